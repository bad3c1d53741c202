"""A material as its file describes it: flaw populations, their specimens and their growth laws.

A population breaks its reference specimen, at the peak stress σ, with the probability

    Pf = 1 − exp(−(σ/σθ)^m)

There is no threshold stress. A file gives every quantity with its unit; here they are held in mm, MPa, s and K.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_serializer, model_validator

from fepost.base.errors import InputError
from fepost.fracture.growth_laws import CyclicGrowth, Exponent, Growth, RateConstants
from fepost.inputs.schema import (
    Duration,
    GrowthConstant,
    Length,
    Listed,
    Number,
    Positive,
    Section,
    Speed,
    Strength,
    Temperature,
    Word,
    parse,
    reads,
    word,
    writes,
)
from fepost.inputs.text import read_toml
from fepost.inputs.units import KINDS, quantity

_MOST_MODULUS = 1000  # far above any brittle material's
_LEAST_SPECIMENS = 3  # two fix m and the strength, and say nothing of their scatter
_LEAST_PIVOTS, _MOST_PIVOTS = 2, 4  # those of m and the strength; with those of n and B
_LARGEST_PIVOT = 1e3  # pivots are logarithms

Modulus = Annotated[Number, Field(gt=0, le=_MOST_MODULUS)]


class BendBar(Section):
    """A rectangular bar in three- or four-point bending, as a slender elastic beam.

    Attributes
    ----------
    type : {"three-point", "four-point"}
    width, height : float
        b and h in mm. The load acts along the height.
    inner_span, outer_span : float
        Li and Lo in mm. Li is zero in three-point bending.
    """

    type: Annotated[Literal["three-point", "four-point"], Word]
    width: Length
    height: Length
    inner_span: Annotated[float, Field(ge=0), reads("length"), writes("length")] = 0.0
    outer_span: Length

    @model_validator(mode="before")
    @classmethod
    def _span(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "span" in data and "outer_span" not in data:
            return {"outer_span" if key == "span" else key: value for key, value in data.items()}
        return data

    @model_validator(mode="after")
    def _spans(self) -> Self:
        if (self.type == "four-point") != (self.inner_span > 0):
            raise InputError("a four-point bar needs an `inner_span`, and a three-point bar has none.")
        if self.inner_span > self.outer_span:
            raise InputError("`inner_span` exceeds `outer_span`. Swap them.")
        return self

    def effective_size(self, kind: str, exponent: Any) -> Any:
        """∫(σ/σmax)^p over the half that is in tension.

        With L = Li + (Lo − Li)/(p + 1), it is b·h·L/(2(p + 1)) for the volume and (b + h/(p + 1))·L for the surface.

        Parameters
        ----------
        kind : {"volume", "surface"}
        exponent : float or array
            p: the Weibull modulus, or the higher power that crack growth gives.

        Returns
        -------
        float or array
            In mm³ or mm².
        """
        length = self.inner_span + (self.outer_span - self.inner_span) / (exponent + 1)
        if kind == "volume":
            return self.width * self.height * length / (2 * (exponent + 1))
        return (self.width + self.height / (exponent + 1)) * length


class Uncertainty(Section):
    """The sampling distribution of a population's parameters, in the pivots that `sampling` defines.

    Attributes
    ----------
    specimens : int
        The number of strength tests. Alone, it gives the distribution of m and the strength.
    quantiles : (pivot, 3) list or None
        The 5, 50 and 95 % quantiles of each pivot. A fit writes this and the following.
    correlation : (pivot, pivot) list or None
        Of the pivots' normal scores.
    centres : (float, float) or None
        The stated ln(risk) at which pivots 1 and 3 are taken.
    time : float or None
        The life at the centre of the delayed failures, in s.
    """

    specimens: Annotated[int, Field(ge=_LEAST_SPECIMENS)]
    quantiles: list[tuple[Number, Number, Number]] | None = None
    correlation: list[list[Number]] | None = None
    centres: tuple[Number, Number] | None = None
    time: Duration | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.quantiles is None and self.correlation is None:
            return self
        count, rows = len(self.quantiles or []), self.correlation or []
        if not (
            _LEAST_PIVOTS <= count <= _MOST_PIVOTS
            and all(
                -_LARGEST_PIVOT < low < middle < high < _LARGEST_PIVOT
                for low, middle, high in self.quantiles or []
            )
            and [len(row) for row in rows] == [count] * count
            and np.allclose(rows, np.transpose(rows))
            and np.allclose(np.diag(rows), 1)
            and np.linalg.eigvalsh(rows)[0] > 0
            and self.centres is not None
            and (count == _LEAST_PIVOTS or self.time is not None)
        ):
            raise InputError("this is not what a fit wrote. Repeat the fit, or keep `specimens` alone.")
        return self


class Tested(Section):
    """How far the tests behind a population went. It serves only the notes on extrapolation.

    Attributes
    ----------
    time, stress : float or None
        The longest test, as a held load: its duration in s and its stress in MPa.
    speed : float or None
        Of the slowest crack, in m/s.
    size_ratio : float or None
        The effective size of the largest specimen over that of the reference one.
    """

    time: Duration | None = None
    stress: Strength | None = None
    speed: Speed | None = None
    size_ratio: Annotated[Number, Field(ge=1)] | None = None


class TemperatureRow(Section):
    """Parameters at one temperature. What a row leaves out is the population's own value.

    Attributes
    ----------
    at : float
        The temperature in K.
    m, strength, n, B : float or None
        As in the population and its growth law: the strength in MPa, B in MPa²·s.
    """

    at: Temperature
    m: Modulus | None = None
    strength: Strength | None = None
    n: Exponent | None = None
    B: GrowthConstant | None = None


class Population(Section):
    """One kind of flaw, with the Weibull distribution that it gives the reference specimen.

    Attributes
    ----------
    name : str
    kind : {"volume", "surface"}
    m : float
        The Weibull modulus.
    strength : float
        σθ in MPa: the peak stress that breaks 63.2 % of the reference specimens.
    specimen, size : BendBar or float
        That specimen, or its size in uniform tension in mm³ or mm². One of them is None.
    crack : {"griffith", "penny"}
        The cracks' shape, which decides how much shear they feel.
    growth, cyclic : GrowthLaw, CyclicGrowth or None
        Slow crack growth under load, and under load cycles.
    temperature : list of TemperatureRow
        Parameters by temperature, linear between the rows (B on a logarithmic scale).
    uncertainty : Uncertainty or None
        Without it the parameters are taken as exact.
    tested : Tested or None
    """

    name: str = ""
    kind: Annotated[Literal["surface", "volume"], Word]
    m: Modulus
    strength: Strength
    specimen: BendBar | None = None
    size: Positive | None = None
    crack: Annotated[Literal["griffith", "penny"], Word] = "griffith"
    growth: Growth | None = None
    cyclic: CyclicGrowth | None = None
    temperature: list[TemperatureRow] = []
    uncertainty: Uncertainty | None = None
    tested: Tested | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_and_size(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or (kind := word(data.get("kind"))) not in ("surface", "volume"):
            return data
        data = {"name": f"{kind} flaws", **data}
        if data.get("size") is not None:
            data["size"] = quantity(data["size"], "volume" if kind == "volume" else "area")
        return data

    @field_serializer("size")
    def _size_with_unit(self, size: float | None) -> str | None:
        unit = KINDS["volume" if self.kind == "volume" else "area"][0]
        return None if size is None else f"{size!r} {unit}"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.specimen is None) == (self.size is None):
            raise InputError("the strength needs its `specimen`, or its `size` in uniform tension; not both.")
        if self.kind == "surface" and self.crack == "penny":
            raise InputError('a penny crack lies inside the volume. Use crack = "griffith" at the surface.')
        law = self.growth
        if self.cyclic and law and law.strength_meaning != "inert":
            raise InputError(
                f"a `cyclic` term wears down the inert strength, which the {law.law} law does not describe. "
                "Use it with the power or table law, or alone."
            )
        for row in self.temperature:
            if any(getattr(row, name) and not (law and name in law.row_parameters) for name in ("n", "B")):
                raise InputError("a temperature row gives `n` or `B`, but `growth` has no such parameter.")
            if row.B and self.rate_constants.reference_temperature:
                raise InputError("B depends on temperature twice. Keep the rows or `activation_energy`.")
        if len({row.at for row in self.temperature}) < len(self.temperature):
            raise InputError("two temperature rows have the same `at`. Merge them.")
        return self

    @property
    def rate_constants(self) -> RateConstants:
        """Of its growth law, or of none."""
        return self.growth.rate_constants() if self.growth else RateConstants()

    @property
    def depends_on_temperature(self) -> bool:
        """Whether any parameter does."""
        return bool(self.temperature or self.rate_constants.reference_temperature)

    def without_growth(self) -> Self:
        """The same flaws in an inert environment."""
        return self.model_copy(update={"growth": None, "cyclic": None})

    def effective_size(self, exponent: Any) -> Any:
        """The reference specimen's effective size at this exponent, in mm³ or mm²."""
        if self.specimen is not None:
            return self.specimen.effective_size(self.kind, exponent)
        return self.size + 0 * exponent


class Material(Section):
    """A brittle material, as its file describes it. docs/materials.md explains every key.

    Get one from `fepost.load_material` or from a fit's `material`, and pass it wherever a material is named.
    It cannot be changed; `model_dump(mode="json", exclude_none=True)` gives its keys with their units.

    Attributes
    ----------
    name, source, environment, limits : str
        What it is, who measured it, in which surroundings, and what it must not be used for.
    poisson : float or None
        Poisson's ratio. Penny cracks, holes and plane strain need it.
    shetty_constant : float
        C of the criterion `shetty`.
    youngs_modulus : float or None
        In MPa. Only design studies and the notched-bar fit use it.
    density : float or None
        In kg/m³, for a container's mass.
    population : list of Population
        The kinds of flaw. They are taken to be independent, so their risks add.
    """

    name: str = ""
    source: str = ""
    environment: str = ""
    limits: str = ""
    poisson: Annotated[Number, Field(gt=-1, le=0.5)] | None = None
    shetty_constant: Positive = 0.82
    youngs_modulus: Strength | None = None
    density: Annotated[float, Field(gt=0), reads("density"), writes("density")] | None = None
    population: Annotated[list[Population], Listed, Field(min_length=1)]
    _file: Path | None = None

    @property
    def file(self) -> Path | None:
        """The file that it was read from."""
        return self._file

    @classmethod
    def from_file(cls, path: Path) -> Self:
        """Read a material file. Without a `name`, the file's own serves."""
        material = parse(cls, {"name": path.stem, **read_toml(path)}, path)
        material._file = path  # noqa: SLF001
        return material
