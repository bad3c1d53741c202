"""The study file: what to design for, and where the stress fields come from."""

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from fepost.analysis.service_life import (
    Environment,
    Loading,
    MaterialChoice,
    Names,
    TemperatureSource,
    materials_in,
)
from fepost.base.errors import InputError
from fepost.design.container import Contour
from fepost.fracture.service import CriterionName
from fepost.inputs.model_options import ModelOptions
from fepost.inputs.schema import (
    Duration,
    FilePath,
    Length,
    Listed,
    Number,
    Positive,
    Probability,
    Section,
    Strength,
    Stress,
    Time,
    Word,
    folder_of,
    parse,
    reads,
    writes,
)
from fepost.inputs.text import read_toml

EVERY_MATERIAL = "*"
BUILT_IN_LOADS = ("internal_pressure", "external_pressure", "axial_force", "heat_flow", "residual_stress")
THINNEST = 1e-4  # of the inner radius: the least wall that the built-in solver takes

Value = TypeVar("Value")
LoadTable = list[tuple[float, float]]  # time in s, value; a constant has one row


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def _tables(given: Any) -> Any:
    """A value, a table over time, or a list of these to sweep, as a list of tables."""
    is_table = (
        _is_list(given) and given and all(_is_list(row) and not any(map(_is_list, row)) for row in given)
    )
    choices = given if _is_list(given) and not is_table else [given]
    return [each if _is_list(each) else [("0 s", each)] for each in choices]


def _in_order(rows: LoadTable) -> LoadTable:
    for number in range(1, len(rows)):
        if rows[number][0] < rows[number - 1][0]:
            raise InputError(f"row {number + 1} goes back in time. Sort the rows; repeat a time for a jump.")
        if number > 1 and rows[number][0] == rows[number - 2][0]:
            raise InputError(f"row {number + 1} is the third at one time. Give a peak its duration.")
    return rows


def _odds(given: Any) -> Any:
    """Odds such as "1 in 40000" or "1/40000", as a number."""
    if not isinstance(given, str) or not (odds := re.fullmatch(r"\s*1\s*(?:/|in|:)\s*(.*?)\s*", given)):
        return given
    if not re.fullmatch(r"[1-9]\d*|[1-9]\d{0,2}([ ,']\d{3})+|[1-9](\.\d+)?e\d{1,2}", odds[1]):
        raise InputError(f"cannot read the count in '{given}'. Write it as in \"1 in 40000\".")
    return 1 / float(re.sub("[ ,']", "", odds[1]))


def _words(command: Any) -> Any:
    if not isinstance(command, str):
        return command
    joined = re.sub(r"\{\{\s*(\w+)\s*\}\}", r"{{\1}}", command)
    words = [word.strip('"') for word in shlex.split(joined, posix=os.name != "nt")]
    if shell := {"|", "<", ">", ">>", "&&", "||", ";", "2>&1"}.intersection(words):
        raise InputError(f"'{shell.pop()}' needs a shell, and none is used. Put the steps in a script.")
    return words


Sweep = Annotated[list[Value], Listed, Field(min_length=1)]
OverTime = Annotated[
    list[Annotated[list[tuple[Time, Value]], Field(min_length=1), AfterValidator(_in_order)]],
    BeforeValidator(_tables),
    Field(min_length=1),
]
ByMaterial = Annotated[
    dict[str, Value],
    BeforeValidator(lambda given: given if isinstance(given, Mapping) else {EVERY_MATERIAL: given}),
]
Pressure = Annotated[Stress, Field(ge=0)]


class Container(Section):
    """The built-in container. A property given here takes the place of the material's own."""

    shape: Annotated[Literal["sphere", "cylinder"], Word]
    inner_radius: Length
    inner_height: Length | None = None
    ends: Annotated[Literal["flat", "hemispherical"], Word] | None = None
    fillet: Annotated[float, reads("length"), writes("length")] | None = None
    youngs_modulus: ByMaterial[Strength] = {}
    poisson: ByMaterial[Annotated[Number, Field(gt=-1, lt=0.5)]] = {}
    density: ByMaterial[Annotated[float, Field(gt=0), reads("density"), writes("density")]] = {}
    expansion: ByMaterial[Annotated[float, reads("expansion"), writes("expansion")]] = {}
    conductivity: ByMaterial[
        Annotated[float, Field(gt=0), reads("conductivity"), writes("conductivity")]
    ] = {}
    mesh_tolerance: Annotated[Number, Field(ge=1e-3, le=0.5)] = 0.005

    @property
    def contour(self) -> Contour:
        radius = self.inner_radius
        height, fillet = self.inner_height or 2 * radius, self.fillet or radius
        # A rounding error in the units must not leave a sliver of straight wall.
        fillet = radius if abs(radius - fillet) < 1e-6 * radius else fillet
        return Contour(radius, 2 * fillet if abs(height - 2 * fillet) < 1e-6 * radius else height, fillet)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.shape == "sphere":
            if extra := [key for key in ("inner_height", "ends", "fillet") if getattr(self, key) is not None]:
                raise InputError(f'a sphere has no `{extra[0]}`. Remove it, or set shape = "cylinder".')
            return self
        if self.inner_height is None:
            raise InputError("a cylinder needs its `inner_height`, measured along the axis. Add it.")
        if self.ends == "hemispherical" and self.fillet is not None:
            raise InputError('hemispherical ends have no `fillet`. Remove it, or set ends = "flat".')
        if self.ends != "hemispherical" and (self.fillet or 0) < self.inner_radius / 1000:
            raise InputError(
                "flat ends need the inner radius of their `fillet`, at least 1/1000 of `inner_radius`: a "
                'sharp corner has no finite stress. Give it, or set ends = "hemispherical".'
            )
        if self.contour.flat < 0:
            raise InputError("`fillet` exceeds `inner_radius`. Reduce it.")
        if self.contour.side < 0:
            raise InputError(
                f"`inner_height` includes both ends. Make it {2 * self.contour.fillet:g} mm or more."
            )
        return self


class ContainerLoads(Loading):
    """The loads of the built-in container, or how the fields of result files act. A list is swept."""

    internal_pressure: OverTime[Pressure] | None = None
    external_pressure: OverTime[Pressure] | None = None
    axial_force: OverTime[Annotated[float, reads("force"), writes("force")]] | None = None
    heat_flow: OverTime[Annotated[float, reads("power"), writes("power")]] | None = None
    residual_stress: OverTime[Pressure] | None = None
    corrosion_rate: Sweep[Annotated[float, Field(ge=0), reads("speed"), writes("speed")]] | None = None
    factor: Sweep[Positive] = [1.0]  # type: ignore[assignment]
    crack_face_pressure: Pressure = 0.0


class ResultFile(Section):
    """The user's result for one thickness."""

    wall: Length
    file: FilePath


class Solver(Section):
    """The user's program, run in a fresh folder for each thickness."""

    command: Annotated[
        list[Annotated[str, BeforeValidator(str)]], BeforeValidator(_words), Field(min_length=1)
    ]
    template: FilePath
    result: str
    files: Annotated[list[FilePath], Listed] = []
    time_limit: Duration = 3600.0


class Study(Section):
    """A wall-thickness study, with the keys of a study file. docs/design.md explains every key.

    Give quantities as strings with their units, as in `Study(life="1000 yr", ...)`, and tables as dictionaries.
    The attributes then hold mm, MPa and s. A list for `material`, `life`, `target` or a load is a sweep, and
    each combination gets its own design. Exactly one of `container`, `result` and `solver` gives the stress.

    Attributes
    ----------
    material : list of Material
        Given as built-in names, files or dictionaries.
    life : list of float
        Service times in s.
    target : list of float
        The admissible probability that any of the `containers` fails; "1 in 40000" works too.
    containers : int
        How many like containers share the target.
    wall : list of float or None
        The range to search in mm, as built. Result files may leave it out, for their span.
    scan : int
        Walls in the first scan, at equal ratios.
    confidence : float
        The one-sided level of the wall that allows for the material's uncertainty.
    samples : int
        Materials drawn for that wall; 0 leaves it out.
    criterion, tolerance, surfaces, temperature, environment
        As in a `Job`.
    output : list of Path
        Files to write, as by `StudyResult.save`.
    report : Path or None
        The HTML report to write.
    cache : Path or None
        The folder for finished cases; ~/.cache/fepost/design by default.
    container : Container or None
        The built-in sphere or cylinder.
    result : list of ResultFile
        Your result files, each with its `wall`.
    solver : Solver or None
        Your solver's command and deck template.
    model : ModelOptions or None
        The units and the geometry of your files or your solver's results.
    load : ContainerLoads
        The built-in container's loads, or how the stress of your results acts over time.

    Raises
    ------
    pydantic.ValidationError
        If a key is wrong. `design_wall` checks a file or a dictionary itself, and raises `InputError`.
    """

    material: Sweep[MaterialChoice]
    life: Sweep[Time]
    target: Sweep[Annotated[Probability, BeforeValidator(_odds)]]
    containers: Annotated[int, Field(ge=1, le=10**12)] = 1
    wall: list[Length] | None = None
    scan: Annotated[int, Field(ge=3, le=200)] = 12
    confidence: Annotated[Number, Field(ge=0.75, le=0.995)] = 0.95  # one-sided
    samples: Annotated[int, Field(ge=0, le=100_000)] = 1000
    criterion: CriterionName = "pia"
    tolerance: Annotated[Number, Field(ge=1e-8, le=0.5)] = 1e-3
    output: Annotated[list[FilePath], Listed] = []
    report: FilePath | None = None
    cache: FilePath | None = None
    container: Container | None = None
    result: Annotated[list[ResultFile], Listed] = []
    solver: Solver | None = None
    model: ModelOptions | None = None
    load: ContainerLoads = Field(default_factory=ContainerLoads)
    surfaces: dict[str, Names] = {}
    temperature: TemperatureSource | None = None
    environment: Environment | None = None
    _files: list[Path] = []
    _folder: Path = Path()

    @property
    def folder(self) -> Path:
        """Where the study's file lies; the working folder if it has none."""
        return self._folder

    @property
    def input_files(self) -> list[Path]:
        """The study's own file, and the tables and materials that were read with it."""
        materials = [*self.material, *materials_in(self.environment and self.environment.dry)]
        return [*self._files, *(each.file for each in materials if each and each.file)]

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        if info.context:
            self._files, self._folder = list(info.context["files"]), folder_of(info)
        if sum(map(bool, (self.container, self.result, self.solver))) != 1:
            raise InputError("give exactly one source of stress: [container], [[result]] or [solver].")
        if self.wall is None and not self.result:
            raise InputError('the key \'wall\' is missing. Give the range to search: ["20 mm", "300 mm"].')
        if self.wall is not None and (len(self.wall) != 2 or self.wall[0] >= self.wall[1]):
            raise InputError('`wall` is the range to search, the thinner first: ["20 mm", "300 mm"].')
        if self.container:
            self._check_built_in(self.container)
        else:
            self._check_files()
        return self

    def _check_built_in(self, container: Container) -> None:
        assert self.wall
        if self.model:
            raise InputError(
                "[model] describes result files, and the built-in container has none. Remove it."
            )
        if foreign := sorted(self.load.model_fields_set & set(Loading.model_fields) - {"factor"}):
            raise InputError(
                f"load.{foreign[0]} acts on result files. Give a changing load of the built-in container as "
                'a table, as in external_pressure = [["0 yr", "0 MPa"], ["100 yr", "30 MPa"]].'
            )
        tables = [table for key in BUILT_IN_LOADS for table in getattr(self.load, key) or []]
        if not any(value for table in tables for _, value in table):
            raise InputError(f"the container has no load. Under [load], give {', '.join(BUILT_IN_LOADS)}.")
        if self.wall[0] <= THINNEST * container.inner_radius or self.wall[1] > 100 * container.inner_radius:
            raise InputError("`wall` must lie between 1/10000 and 100 times `inner_radius`. Check the units.")

    def _check_files(self) -> None:
        if self.model is None:
            raise InputError("the table [model] is missing. Give the files' `length_unit` and `stress_unit`.")
        if self.model.file is not None:
            raise InputError("model.file is not used: each thickness has its own file. Remove it.")
        if foreign := sorted(self.load.model_fields_set & {*BUILT_IN_LOADS, "corrosion_rate"}):
            raise InputError(
                f"load.{foreign[0]} acts only on the built-in container. Apply it in your solver; "
                "`factor` scales the fields that it gives."
            )
        walls = sorted(each.wall for each in self.result)
        if len(set(walls)) < len(walls) or len(walls) == 1:
            raise InputError("[[result]] needs at least two files, each with a `wall` of its own.")
        if walls and self.wall and (self.wall[0] >= walls[-1] or self.wall[1] <= walls[0]):
            raise InputError(
                f"`wall` lies outside the files' {walls[0]:g} to {walls[-1]:g} mm, and nothing is "
                "extrapolated. Add result files, or change the range."
            )


def read_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """A study from its TOML file, or from a dictionary with the same keys. Raises InputError."""
    if isinstance(study, Mapping):
        return parse(Study, study)
    return parse(Study, read_toml(Path(study)), Path(study))
