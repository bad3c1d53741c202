"""The job: which results, which material, which load, and what to report."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from fepost.base.errors import InputError, nearest
from fepost.fracture.criteria import DEFAULT_CRITERION
from fepost.fracture.library import find_material
from fepost.fracture.material import Material
from fepost.fracture.service import SHORTEST_PERIOD_S, CriterionName, Sine
from fepost.inputs.model_options import ModelOptions
from fepost.inputs.schema import (
    Coordinate,
    FilePath,
    Length,
    Listed,
    Number,
    Positive,
    Probability,
    Section,
    Stress,
    Temperature,
    Time,
    Toughness,
    Word,
    folder_of,
    parse,
    word,
)
from fepost.inputs.text import read_toml, resolve_path
from fepost.inputs.units import temperature_scale


def _material(given: Any, info: ValidationInfo) -> Any:
    return find_material(given, folder_of(info)) if isinstance(given, str | Path) else given


def _material_or(nothing: str) -> BeforeValidator:
    return BeforeValidator(lambda given, info: None if word(given) == nothing else _material(given, info))


def _from_file(kind: str | None) -> BeforeValidator:
    def rows(given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str | Path):
            return given
        from fepost.inputs.curves import read_curve

        path = resolve_path(given, folder_of(info))
        (info.context or {}).get("files", []).append(path)
        return read_curve(path, kind)

    return BeforeValidator(rows)


def _in_order(rows: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if not rows:
        raise InputError("the table is empty. Give rows of time and value.")
    for number in range(1, len(rows)):
        if rows[number][0] < rows[number - 1][0]:
            raise InputError(f"row {number + 1} goes back in time. Sort the rows; repeat a time for a jump.")
    return rows


MaterialChoice = Annotated[Material, BeforeValidator(_material)]
FactorTable = Annotated[list[tuple[Time, Number]], _from_file(None), AfterValidator(_in_order)]
Curve = Annotated[list[tuple[Time, Temperature]], _from_file("temperature"), AfterValidator(_in_order)]
Names = Annotated[list[Annotated[str, BeforeValidator(str)]], Listed, Field(min_length=1)]


class Loading(Section):
    """How one stress field acts over time."""

    history: Annotated[Literal["held", "transient", "repeated"], Word] = "held"
    step: int | None = None
    factor: Number = 1.0
    sine: Sine | None = None
    table: FactorTable | None = None

    @property
    def follows_steps(self) -> bool:
        """Whether the file's own time steps are the history."""
        return self.history != "held" and self.table is None and self.sine is None

    @model_validator(mode="after")
    def _one_history(self) -> Self:
        if self.history == "transient" and (self.table or self.sine):
            raise InputError(
                "a transient history comes from the file's steps, while `table` and `sine` scale one step. "
                "Remove one of them, or add the other as a [[load.case]]."
            )
        if self.follows_steps and self.step is not None:
            raise InputError(f"`step` picks one step, but a {self.history} history uses all. Remove `step`.")
        if (
            self.history == "repeated"
            and self.table
            and self.table[-1][0] - self.table[0][0] < SHORTEST_PERIOD_S
        ):
            raise InputError("a repeated table must last for some time. Add a row with a later time.")
        if self.history == "repeated" and self.table and self.sine:
            raise InputError("a repeated table and a sine wave have two periods. Put the wave in the table.")
        return self


class LoadCase(Loading):
    """A further field on the same mesh, added to the main load."""

    name: str = ""
    file: FilePath | None = None
    stress: str | None = None
    fixed: bool = False  # true for a residual stress: load factors and proof factors leave it alone


class Load(Loading):
    """The main load."""

    crack_face_pressure: Annotated[Stress, Field(ge=0)] = 0.0
    case: Annotated[list[LoadCase], Listed] = []


class Proof(Section):
    """A test that every part passes before service."""

    factor: Positive = 1.0
    duration: Time
    file: FilePath | None = None
    stress: str | None = None
    step: int | None = None
    material: Annotated[Material | None, _material_or("inert")] = None
    temperature: Temperature | None = None
    crack_face_pressure: Annotated[Stress, Field(ge=0)] = 0.0

    @property
    def has_own_field(self) -> bool:
        return self.file is not None or self.stress is not None or self.step is not None

    @property
    def is_inert(self) -> bool:
        return self.material is None and "material" in self.model_fields_set


class TemperatureSource(Section):
    """The temperature: an array of the result file, a curve over time, or one value."""

    array: str | None = None
    unit: str | None = None
    curve: Curve | None = None
    value: Temperature | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(each is not None for each in (self.array, self.curve, self.value)) != 1:
            raise InputError("give exactly one of `array`, `curve` and `value`.")
        if self.array is not None and self.unit is None:
            raise InputError('the array needs its `unit`: "K", "degC" or "degF".')
        if self.unit is not None:
            temperature_scale(self.unit)
        return self


class Environment(Section):
    """Where and from when the job's material holds. Elsewhere and earlier, `dry` does."""

    dry: Annotated[Material | None, _material_or("inert")]
    wet_from: Time = 0.0
    wet: Names | None = None


class Hole(Section):
    """A cylindrical hole: meshed if it has a `surface`, else too small to mesh and at `position`."""

    name: str = ""
    radius: Length
    surface: Names | None = None
    position: tuple[Coordinate, Coordinate, Coordinate] | None = None
    axis: tuple[Number, Number, Number] | None = None
    length: Length | None = None
    meshed: bool = False
    toughness: Toughness | None = None

    @property
    def is_meshed(self) -> bool:
        return self.meshed or self.surface is not None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.surface is None and (self.position is None or self.axis is None or not any(self.axis)):
            raise InputError("a hole needs its `surface`, or its `position` and a non-zero `axis`.")
        if not self.is_meshed and self.length is None:
            raise InputError("a hole that is not meshed needs its `length`.")
        if self.is_meshed and self.toughness is None:
            raise InputError("the stress-gradient factor of a meshed hole needs `toughness`. Add it.")
        return self


class Job(Section):
    """One assessment, checked and in inside units (mm, MPa, s, K). docs/job.md explains every key.

    Get one from `fepost.load_job` or from an assessment's `job`, and pass it to `fepost.run`. It cannot be
    changed; `model_dump(mode="json", exclude_none=True)` gives its keys with their units.

    Attributes
    ----------
    material : Material or None
        Of every block that `materials` does not name.
    times : list of float
        The service times that are asked for.
    criterion : str
    tolerance : float
        Relative, on each population's risk.
    target : float or None
        The admissible failure probability at the latest time.
    model : ModelOptions
        The result file, and how to read it.
    """

    material: MaterialChoice | None = None
    materials: dict[str, Annotated[Material | None, _material_or("none")]] = {}
    surfaces: dict[str, Names] = {}
    times: Annotated[list[Time], Listed, Field(min_length=1)]
    criterion: CriterionName = DEFAULT_CRITERION
    compare_criteria: bool = False
    tolerance: Annotated[Number, Field(ge=1e-8, le=0.5)] = 1e-3
    target: Probability | None = None
    confidence: Annotated[Number, Field(ge=0.5, le=0.99)] = 0.9
    samples: Annotated[int, Field(ge=0, le=100_000)] = 1000
    output: FilePath | None = None
    report: FilePath | None = None
    model: ModelOptions
    load: Load = Field(default_factory=Load)
    proof: Proof | None = None
    temperature: TemperatureSource | None = None
    environment: Environment | None = None
    hole: Annotated[list[Hole], Listed] = []
    _files: list[Path] = []

    @property
    def last_index(self) -> int:
        """The index of the latest time."""
        return self.times.index(max(self.times))

    @property
    def all_materials(self) -> list[Material]:
        """Those of service, of the proof test and of the dry environment."""
        others = (self.proof and self.proof.material, self.environment and self.environment.dry)
        return [
            each for each in (self.material, *self.materials.values(), *others) if isinstance(each, Material)
        ]

    @property
    def input_files(self) -> list[Path]:
        """The job's own file, and those that it names."""
        named: list[Any] = [self.model, *self.load.case, self.proof, *self.all_materials]
        return list(dict.fromkeys([*self._files, *(each.file for each in named if each and each.file)]))

    @model_validator(mode="after")
    def _has_material(self, info: ValidationInfo) -> Self:
        self._files = list((info.context or {}).get("files", self._files))
        if self.material is None and not any(self.materials.values()):
            raise InputError("the key 'material' is missing. Give a file, or a name from `fepost materials`.")
        return self


def read_job(job: str | PathLike[str] | Mapping[str, Any], **changes: Any) -> Job:
    """A job from its file or its keys. `changes` replace its keys, or those of [model] or [load].

    Paths among the changes are relative to the working folder, not to the file.
    """
    origin = None if isinstance(job, Mapping) else Path(job)
    data = read_toml(origin) if origin else dict(job)  # type: ignore[arg-type]
    data.setdefault("model", {})
    tables = {"model": ModelOptions.model_fields, "load": Load.model_fields}
    for key, value in sorted(changes.items(), key=lambda item: item[0] not in tables):
        table = next((name for name, keys in tables.items() if key in keys), None)
        if table is None and key not in Job.model_fields:
            known = [*Job.model_fields, *ModelOptions.model_fields, *Load.model_fields]
            raise InputError(f"unknown key '{key}'. {nearest(key, known)}")
        if origin and key in ("file", "output", "report"):
            value = Path(value).absolute()
        elif origin and key == "material":
            value = find_material(value, Path())
        if table is None:
            data[key] = value
        elif isinstance(data.setdefault(table, {}), Mapping):
            data[table] = {**data[table], key: value}
    return parse(Job, data, origin)
