"""The job: which results, which material, which load, and what to report."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from fepost.analysis.service_life import (
    Environment,
    LifePhase,
    Load,
    MaterialChoice,
    Names,
    PhaseLoad,
    Proof,
    TemperatureSource,
    materials_in,
    named_material,
    short_form_phases,
)
from fepost.base.errors import InputError, nearest
from fepost.fracture.criteria import DEFAULT_CRITERION
from fepost.fracture.history import History, Phase, RiskQuery
from fepost.fracture.library import find_material
from fepost.fracture.material import Material
from fepost.fracture.service import CriterionName
from fepost.inputs.model_options import ModelOptions
from fepost.inputs.schema import (
    Coordinate,
    FilePath,
    Length,
    Listed,
    Number,
    Probability,
    Section,
    Time,
    Toughness,
    listed,
    parse,
    word,
)
from fepost.inputs.text import read_toml


def _material_or_none(given: Any, info: ValidationInfo) -> Any:
    return None if word(given) == "none" else named_material(given, info)


def _keys_in_place(phase: Any) -> Any:
    for key in phase if isinstance(phase, Mapping) else ():
        if key in LifePhase.model_fields:
            continue
        if key in PhaseLoad.model_fields:
            raise InputError(f"'{key}' is a key of the phase's load. Write load = {{ {key} = … }}.")
        if key in Job.model_fields or key in ModelOptions.model_fields:
            place = "above the file's first table" if key in Job.model_fields else "to [model]"
            raise InputError(f"'{key}' holds for the whole job, not for one phase. Move it {place}.")
    return phase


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
    phases : list of LifePhase
        The part's life: the job's [[phase]] tables, or those that [proof], [load] and [temperature] stand for.
    """

    material: MaterialChoice | None = None
    materials: dict[str, Annotated[Material | None, BeforeValidator(_material_or_none)]] = {}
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
    phase: Annotated[list[Annotated[LifePhase, BeforeValidator(_keys_in_place)]], Listed] = []
    hole: Annotated[list[Hole], Listed] = []
    _files: list[Path] = []

    @property
    def last_index(self) -> int:
        """The index of the latest time."""
        return self.times.index(max(self.times))

    @property
    def phases(self) -> list[LifePhase]:
        """The part's life."""
        return self.phase or short_form_phases(self.load, self.proof, self.temperature)

    def phase_name(self, number: int) -> str:
        """A phase's name as the job gives it, or one made from its place.

        Parameters
        ----------
        number : int
            Into `phases`, from 0.

        Returns
        -------
        str
        """
        return self.phases[number].name or f"phase {number + 1}"

    def of_phase(self, phase: LifePhase) -> str:
        """Words that say in a message which of the [[phase]] tables is meant.

        Parameters
        ----------
        phase : LifePhase
            One of `phases`.

        Returns
        -------
        str
            Such as " of phase 2". It is empty if the job has no such tables.
        """
        number = next((number for number, each in enumerate(self.phase) if each is phase), None)
        return (
            ""
            if number is None
            else f" of the phase '{phase.name}'"
            if phase.name
            else f" of phase {number + 1}"
        )

    @property
    def clock(self) -> History:
        """The phases without their loads: when each starts, and which have begun by a time."""
        last = len(self.phases) - 1
        return History(
            tuple(
                Phase(
                    (),
                    math.inf if number == last else each.duration or 0.0,
                    is_proof=each.proof,
                    number=number,
                )
                for number, each in enumerate(self.phases)
            )
        )

    @property
    def phases_begun(self) -> int:
        """How many phases have begun by the latest time."""
        return len(self.clock.spans(RiskQuery(max(self.times))))

    @property
    def last_proof(self) -> int | None:
        """The number of the last phase among them that is a proof test."""
        return max(
            (number for number, each in enumerate(self.phases[: self.phases_begun]) if each.proof),
            default=None,
        )

    @property
    def proved_until(self) -> float:
        """The time at which that test ends; 0 if it comes before service, or if there is none."""
        return 0.0 if self.last_proof is None else max(self.clock.starts[self.last_proof + 1], 0.0)

    @property
    def next_proof(self) -> float:
        """The time at which a still later proof test starts; infinite if there is none."""
        later = list(zip(self.phases, self.clock.starts, strict=True))[self.phases_begun :]
        return next((start for each, start in later if each.proof), math.inf)

    @property
    def named_surfaces(self) -> list[str]:
        """The side sets and skins in [surfaces], and those that are wet."""
        lists = [
            *self.surfaces.values(),
            self.environment and self.environment.wet,
            *(each.wet for each in self.phase),
        ]
        return [name for names in lists if isinstance(names, list) for name in names]

    @property
    def all_materials(self) -> list[Material]:
        """Those of service, of the dry environment and of single phases."""
        choices = [self.material, *self.materials.values(), self.environment and self.environment.dry]
        return [
            each
            for choice in (*choices, *(phase.material for phase in self.phases))
            for each in materials_in(choice)
        ]

    @property
    def input_files(self) -> list[Path]:
        """The job's own file, and those that it names."""
        named: list[Any] = [
            self.model,
            *(each for phase in self.phases for each in (*phase.loads, phase.temperature)),
            *self.all_materials,
        ]
        return list(dict.fromkeys([*self._files, *(each.file for each in named if each and each.file)]))

    @model_validator(mode="before")
    @classmethod
    def _mesh_of_a_phase(cls, data: Any) -> Any:
        """Where every phase names its file, [model] need not: the first gives the mesh."""
        if (
            not isinstance(data, Mapping)
            or not isinstance(model := data.get("model"), Mapping)
            or model.get("file")
        ):
            return data
        loads = [
            each.get("load") if isinstance(each, Mapping) else None for each in listed(data.get("phase", []))
        ]
        if not loads or not all(isinstance(each, Mapping) and each.get("file") for each in loads):
            return data
        first = next((each for each in loads if each and "length_unit" not in each), loads[0]) or {}
        own = {key: first[key] for key in ("file", "length_unit") if key in first}
        return {**data, "model": {**model, **own}}

    @model_validator(mode="after")
    def _one_life(self) -> Self:
        if not self.phase:
            return self
        for key, is_given in (
            ("load", self.load != Load()),
            ("proof", self.proof),
            ("temperature", self.temperature),
        ):
            if is_given:
                raise InputError(
                    f"[[phase]] takes the place of [{key}], but the job has both. Move its keys into a phase."
                )
        for number, each in enumerate(self.phase):
            if each.duration is None and (each.proof or number < len(self.phase) - 1):
                raise InputError(
                    f"the key 'phase[{number + 1}].duration' is missing. Only the last phase may go on for ever."
                )
        if self.phase[-1].proof:
            raise InputError(
                "the last phase is a proof test, so there is no service to assess. Add a phase after it."
            )
        return self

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
        if table == "load" and changes.get("phase", data.get("phase")):
            raise InputError(
                f"`{key}` changes [load], but in this job each phase has its own load. "
                f"Give it there: load = {{ {key} = … }}."
            )
        if origin and key in ("file", "output", "report"):
            value = Path(value).absolute()
        elif origin and key == "material":
            value = find_material(value, Path())
        if table is None:
            data[key] = value
        elif isinstance(data.setdefault(table, {}), Mapping):
            data[table] = {**data[table], key: value}
    return parse(Job, data, origin)
