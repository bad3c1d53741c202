"""The keys of a job that say what happens to the part: loads, temperature, surroundings, proof tests and phases."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from fepost.base.errors import InputError
from fepost.fracture.library import find_material
from fepost.fracture.material import Material
from fepost.fracture.service import SHORTEST_PERIOD_S, Sine
from fepost.inputs.model_options import LengthUnit, Location, StressUnit, TimeUnit
from fepost.inputs.schema import (
    FilePath,
    Listed,
    Number,
    Positive,
    Section,
    Stress,
    Temperature,
    Time,
    Word,
    folder_of,
    listed,
    parse,
    word,
)
from fepost.inputs.text import resolve_path
from fepost.inputs.units import temperature_scale

INERT: Literal["inert"] = "inert"  # as a material: the job's own flaws, which do not grow


def named_material(given: Any, info: ValidationInfo) -> Any:
    """A name or a path becomes its material."""
    return find_material(given, folder_of(info)) if isinstance(given, str | Path) else given


def _surroundings(given: Any, info: ValidationInfo) -> Any:
    def one(choice: Any) -> Any:
        return (
            INERT
            if word(choice) == INERT or choice is None
            else parse(Material, named_material(choice, info))
        )

    if (
        isinstance(given, Mapping)
        and given
        and not set(given) <= set(Material.model_fields)
        and "population" not in given
    ):
        return {str(block): one(choice) for block, choice in given.items()}
    return one(given)


def materials_in(choice: object) -> list[Material]:
    """Those that a key names: one, one for each block, or none."""
    return [
        each
        for each in (choice.values() if isinstance(choice, dict) else [choice])
        if isinstance(each, Material)
    ]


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


def _rising(times: list[float]) -> list[float]:
    for number in range(1, len(times)):
        if times[number] < times[number - 1]:
            raise InputError(
                f"time {number + 1} is before time {number}. Give them in the order of the file's steps."
            )
    if len(times) > 1 and times[-1] - times[0] < SHORTEST_PERIOD_S:
        raise InputError("all steps have the same time. Give each the service time at which it acts.")
    return times


def _wet(given: Any) -> Any:
    if isinstance(given, str) and word(given) in ("true", "false", "yes", "no"):
        return word(given) in ("true", "yes")
    if not isinstance(given, bool) and not listed(given):
        return False
    return given if isinstance(given, bool) else [str(name) for name in listed(given)]


def _load_of_phase(given: Any) -> Any:
    if not isinstance(given, Mapping | Section):
        raise InputError('this is a table of keys, as in load = { file = "a.vtu", factor = 1.5 }.')
    for key in given if isinstance(given, Mapping) else ():
        if key in LifePhase.model_fields and key not in PhaseLoad.model_fields:
            raise InputError(f"'{key}' is a key of the phase, not of its load. Move it out of `load`.")
    return given


def _temperature_of_phase(given: Any) -> Any:
    """One value may stand alone, as it does in [proof]."""
    return {"value": given} if isinstance(given, str | int | float) else given


MaterialChoice = Annotated[Material, BeforeValidator(named_material)]
# The same flaws in other surroundings: a material, "inert", or one of these for each block.
Surroundings = Annotated[
    Material | Literal["inert"] | dict[str, Material | Literal["inert"]], BeforeValidator(_surroundings)
]
FactorTable = Annotated[list[tuple[Time, Number]], _from_file(None), AfterValidator(_in_order)]
TemperatureTable = Annotated[
    list[tuple[Time, Temperature]], _from_file("temperature"), AfterValidator(_in_order)
]
StepTimes = Annotated[list[Time], Listed, Field(min_length=1), AfterValidator(_rising)]
Names = Annotated[list[Annotated[str, BeforeValidator(str)]], Listed, Field(min_length=1)]
HistoryKind = Annotated[Literal["held", "transient", "repeated"], Word]
Pressure = Annotated[Stress, Field(ge=0)]


class Loading(Section):
    """How one stress field acts over time."""

    history: HistoryKind = "held"
    step: int | None = None
    step_times: StepTimes | None = None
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
        if self.step_times and not self.follows_steps:
            raise InputError(
                "`step_times` says when each of the file's steps acts, but this load uses only one step. "
                'Set history = "transient", without `table` or `sine`.'
            )
        if (
            self.history == "repeated"
            and self.table
            and self.table[-1][0] - self.table[0][0] < SHORTEST_PERIOD_S
        ):
            raise InputError("a repeated table must last for some time. Add a row with a later time.")
        return self


class OwnResult(Section):
    """A load's own result file or array, and how to read it where that differs from [model]."""

    file: FilePath | None = None
    stress: str | None = None
    length_unit: LengthUnit | None = None
    stress_unit: StressUnit | None = None
    time_unit: TimeUnit | None = None
    location: Location | None = None
    component_order: str | None = None
    compression_positive: bool | None = None

    @property
    def reading(self) -> dict[str, Any]:
        """The keys of [model] that it replaces."""
        return {key: value for key in OwnResult.model_fields if (value := getattr(self, key)) is not None}


class LoadCase(OwnResult, Loading):
    """A further field on the same mesh, added to the main load."""

    name: str = ""
    fixed: bool = False  # true for a residual stress: load factors and proof factors leave it alone


class Load(Loading):
    """The main load."""

    crack_face_pressure: Pressure = 0.0
    case: Annotated[list[LoadCase], Listed] = []


class PhaseLoad(LoadCase, Load):
    """The main load of a phase."""


class Proof(Section):
    """A test that every part passes before service."""

    factor: Positive = 1.0
    duration: Time
    file: FilePath | None = None
    stress: str | None = None
    step: int | None = None
    material: Surroundings | None = None
    temperature: Temperature | None = None
    crack_face_pressure: Pressure = 0.0

    @property
    def has_own_field(self) -> bool:
        return self.file is not None or self.stress is not None or self.step is not None


class TemperatureSource(Section):
    """The temperature: an array of a result file, a curve over time, or one value."""

    array: str | None = None
    unit: str | None = None
    curve: TemperatureTable | None = None
    value: Temperature | None = None
    history: HistoryKind | None = None
    file: FilePath | None = None
    step: int | None = None
    step_times: StepTimes | None = None
    time_unit: TimeUnit | None = None
    length_unit: LengthUnit | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(each is not None for each in (self.array, self.curve, self.value)) != 1:
            raise InputError("give exactly one of `array`, `curve` and `value`.")
        if self.array is not None and self.unit is None:
            raise InputError('the array needs its `unit`: "K", "degC" or "degF".')
        if self.unit is not None:
            temperature_scale(self.unit)
        for key in ("file", "step", "step_times", "time_unit", "length_unit"):
            if self.array is None and getattr(self, key) is not None:
                raise InputError(
                    f"`{key}` belongs to a temperature `array`. Name the array, or remove `{key}`."
                )
        if self.step is not None and (self.step_times or self.history not in (None, "held")):
            raise InputError("`step` picks one step, but this temperature follows all. Remove one of them.")
        if self.history == "held" and (self.step_times or (self.curve and len(self.curve) > 1)):
            raise InputError('a held temperature does not change. Set history = "transient" or "repeated".')
        if (
            self.history == "repeated"
            and self.curve
            and self.curve[-1][0] - self.curve[0][0] < SHORTEST_PERIOD_S
        ):
            raise InputError("a repeated curve must last for some time. Add a row with a later time.")
        return self


class Environment(Section):
    """Where and from when the job's material holds. Elsewhere and earlier, `dry` does."""

    dry: Surroundings
    wet_from: Time = 0.0
    wet: Names | None = None


class LifePhase(Section):
    """One stretch of the part's life. Its tables, curves and steps count from its own start."""

    name: str = ""
    duration: Time | None = None  # None: for ever
    load: Annotated[PhaseLoad, BeforeValidator(_load_of_phase)] = Field(default_factory=PhaseLoad)
    temperature: Annotated[TemperatureSource | None, BeforeValidator(_temperature_of_phase)] = None
    wet: Annotated[bool | list[str], BeforeValidator(_wet)] = True
    proof: bool = False
    material: Surroundings | None = None

    @property
    def loads(self) -> list[LoadCase]:
        """The main load, and then its cases."""
        return [self.load, *self.load.case]

    @property
    def follows_load(self) -> bool:
        """Whether the allowable load factor multiplies its loads: not those of a proof test with a field of its own."""
        return not self.proof or (self.load.file, self.load.stress, self.load.step) == (None, None, None)


def short_form_phases(
    load: Load, proof: Proof | None, temperature: TemperatureSource | None
) -> list[LifePhase]:
    """[load] and [temperature] as one endless phase, after one for [proof].

    A proof test takes from service what it does not say itself; `load_history` fills that in.
    """
    service = LifePhase.model_construct(
        name="service", load=PhaseLoad.model_construct(**dict(load)), temperature=temperature
    )
    if proof is None:
        return [service]
    keys = {key: getattr(proof, key) for key in ("factor", "file", "stress", "step", "crack_face_pressure")}
    test = LifePhase.model_construct(
        name="proof",
        duration=proof.duration,
        load=PhaseLoad.model_construct(**keys),
        temperature=TemperatureSource.model_construct(value=proof.temperature) if proof.temperature else None,
        proof=True,
        material=proof.material,
    )
    return [test, service]
