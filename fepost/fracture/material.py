"""A material as its file describes it: flaw populations, their specimens and their growth laws."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_serializer, model_validator

from fepost.base.errors import InputError
from fepost.fracture.sampling import Tested, Uncertainty
from fepost.inputs.schema import (
    GrowthConstant,
    Length,
    Listed,
    Number,
    Positive,
    Section,
    Speed,
    Strength,
    Temperature,
    Toughness,
    Word,
    reads,
    word,
    writes,
)
from fepost.inputs.units import KINDS, quantity

Modulus = Annotated[Number, Field(gt=0, le=1000)]
Exponent = Annotated[Number, Field(gt=2)]
Fraction = Annotated[Number, Field(ge=0, lt=1)]


class BendBar(Section):
    """A rectangular bar in three- or four-point bending."""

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
        """∫(σ/σmax)^p over the volume (mm³) or the surface (mm²). `exponent` may be an array."""
        length = self.inner_span + (self.outer_span - self.inner_span) / (exponent + 1)
        if kind == "volume":
            return self.width * self.height * length / (2 * (exponent + 1))
        return (self.width + self.height / (exponent + 1)) * length


class PowerLaw(Section):
    """v = A·Kⁿ. `B` is as measured on the specimens; `B_flaw` is as computed from a v-K curve."""

    law: Literal["power"]
    n: Exponent
    B: GrowthConstant | None = None
    B_flaw: GrowthConstant | None = None
    threshold: Fraction = 0.0
    toughness: Toughness | None = None  # with Y, only to state crack speeds
    Y: Positive | None = None
    activation_energy: Annotated[float, reads("molar energy"), writes("molar energy")] | None = None
    reference_temperature: Temperature | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.B is None) == (self.B_flaw is None):
            raise InputError('the power law needs `B`, as in B = "0.39 MPa^2 h", or `B_flaw`, but not both.')
        if self.activation_energy is not None and self.reference_temperature is None:
            raise InputError("`activation_energy` needs the `reference_temperature` at which B holds.")
        return self


class OneSecondLaw(Section):
    """The population's m and strength describe the stress that breaks a specimen in one second."""

    law: Literal["one-second"]
    n: Exponent


class TableLaw(Section):
    """Any v(K), interpolated on logarithmic axes and continued with its end slopes."""

    law: Literal["table"]
    K: list[Toughness]
    v: list[Speed]
    toughness: Toughness
    Y: Positive
    threshold: Fraction = 0.0

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if len(self.K) != len(self.v) or len(self.K) < 2:
            raise InputError("`K` and `v` need the same number of values, at least two.")
        for row in range(1, len(self.K)):
            if self.K[row] <= self.K[row - 1] or self.v[row] < self.v[row - 1]:
                raise InputError(f"`K` must rise and `v` must not fall, but value {row + 1} does. Sort them.")
        if not self.threshold and math.log(self.v[1] / self.v[0]) <= 2 * math.log(self.K[1] / self.K[0]):
            raise InputError(
                "the table starts with a slope n ≤ 2, so even a flaw of no size would grow to failure. "
                "Add a slower point, or a `threshold`."
            )
        return self


class ThermalActivationLaw(Section):
    """Mianowski's bond rupture. A holds at `reference_temperature` and is proportional to 1/T."""

    law: Literal["thermal-activation"]
    A: Annotated[Number, Field(gt=0, le=600)]
    alpha: Positive = 1.6
    frequency: Annotated[float, Field(gt=0), reads("frequency"), writes("frequency")] = 1e13
    reference_temperature: Temperature | None = None


def _law(data: Any) -> Any:
    return {**data, "law": word(data.get("law", "power"))} if isinstance(data, Mapping) else data


Growth = Annotated[
    PowerLaw | OneSecondLaw | TableLaw | ThermalActivationLaw,
    Field(discriminator="law"),
    BeforeValidator(_law),
]


class CyclicGrowth(Section):
    """True fatigue: each cycle lowers S^(n−2) by σmax^n·(1 − R)^q / B, with q = n unless given."""

    n: Exponent
    B: Annotated[float, Field(gt=0), reads("squared stress"), writes("squared stress")]
    range_exponent: Positive | None = None


class TemperatureRow(Section):
    """Parameters at one temperature. What a row leaves out is the population's own value."""

    at: Temperature
    m: Modulus | None = None
    strength: Strength | None = None
    n: Exponent | None = None
    B: GrowthConstant | None = None


class Population(Section):
    """One kind of flaw, with the Weibull distribution that it gives the reference specimen."""

    name: str = ""
    kind: Annotated[Literal["surface", "volume"], Word]
    m: Modulus
    strength: Strength
    specimen: BendBar | None = None
    size: Positive | None = None  # mm³ or mm² in uniform tension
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
        law = self.growth.law if self.growth else None
        if self.cyclic and law in ("one-second", "thermal-activation"):
            raise InputError(
                f"a `cyclic` term wears down the inert strength, which the {law} law does not describe. "
                "Use it with the power or table law, or alone."
            )
        for row in self.temperature:
            if (row.B and law != "power") or (row.n and law not in ("power", "one-second")):
                raise InputError("a temperature row gives `n` or `B`, but `growth` has no such parameter.")
            if row.B and getattr(self.growth, "activation_energy", None) is not None:
                raise InputError("B depends on temperature twice. Keep the rows or `activation_energy`.")
        if len({row.at for row in self.temperature}) < len(self.temperature):
            raise InputError("two temperature rows have the same `at`. Merge them.")
        return self

    def effective_size(self, exponent: Any) -> Any:
        """The reference specimen's effective size at this exponent, in mm³ or mm²."""
        if self.specimen is not None:
            return self.specimen.effective_size(self.kind, exponent)
        return self.size + 0 * exponent


class Material(Section):
    """A material file. docs/materials.md explains every key."""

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
