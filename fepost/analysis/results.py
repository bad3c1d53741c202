"""The result of a job, as plain data. `fepost.Assessment` adds the methods that save, plot and report it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from fepost.analysis.job import Job
from fepost.base.arrays import Floats
from fepost.base.probability import probability_of
from fepost.base.warning import CodedWarning, warning_keys
from fepost.mesh.model import Arrays, Model


@dataclass
class PopulationResult:
    """One flaw population of the whole part. Lists follow the times."""

    name: str
    kind: str
    material: str
    risk: list[float]
    risk_error: list[float]
    size: float  # mm³ or mm² that it occupies
    effective_size: float | None  # mm³ or mm² in uniform tension at its peak stress with the same last risk
    peak_stress_mpa: float


@dataclass
class HotSpot:
    """A place where risk gathers at the last time."""

    position: list[float]  # in the file's frame and length unit
    block: str
    cell: int  # the riskiest cell there, counted from 0
    share: float  # of the meshed piece's risk, within `radius` of the position
    radius: float


@dataclass
class ProofResult:
    """What the proof test costs and gives. None means unbounded, or that no factor will do."""

    share_lost: float
    assured_life_s: float | None
    factor_for_target: float | None


@dataclass
class PhaseResult:
    """One of the job's [[phase]] tables, and what it adds by the latest time.

    Attributes
    ----------
    name : str
    start_s : float or None
        On the clock of the times. None for a proof test before service.
    duration_s : float or None
        None if it goes on for ever.
    proof : bool
    risk, share : float
        What it adds to the risk of the parts that passed the last proof test, and its share of that risk. A phase
        that only weakens flaws adds nothing; their failure counts in the phase in which it happens.
    risk_lost : float
        What it adds to the risk of the parts that break before or in that test.
    """

    name: str
    start_s: float | None
    duration_s: float | None
    proof: bool
    risk: float
    share: float
    risk_lost: float


@dataclass
class Bounds:
    """Two-sided confidence bounds from the material's sampling distribution."""

    confidence: float
    samples: int
    failure_probability: list[list[float]]  # [lower, upper] at each time
    allowable_load_factor: list[float | None] | None
    drivers: dict[str, float]  # each parameter's share of the variance of ln(risk) at the last time
    exact: list[str]  # parameters taken as exact


@dataclass
class PartitionFields:
    """A mesh with the result on it. A partitioned run has several, and loads one at a time."""

    model: Model
    fields: Callable[[int], Arrays]  # index into the times → the result arrays, and the input's stress


@dataclass
class AssessmentResult:
    """Failure probability over time, for the whole part. Lists follow `times_s`."""

    times_s: list[float]
    risk: list[float]
    risk_error: list[float]
    cells: int
    volume_mm3: float
    area_mm2: float
    peak_stress_mpa: float
    populations: list[PopulationResult]
    hot_spots: list[HotSpot]
    warnings: list[CodedWarning]
    notes: list[str]
    job: Job = field(repr=False)
    description: str = field(repr=False)  # what was read, in one line
    input_files: list[Path] = field(repr=False)  # every file that the result depends on
    partitions: list[Callable[[], PartitionFields]] = field(repr=False)
    # (times in s, multiple of the load) → the whole part's risk. None where each value costs a new run.
    risk_curve: Callable[[Floats, float], Floats] | None = field(default=None, repr=False)
    allowable_load_factor: float | None = None
    life_s: float | None = None
    proof: ProofResult | None = None
    bounds: Bounds | None = None
    phases: list[PhaseResult] | None = None
    risk_without_recovery: list[float] | None = None
    criteria: dict[str, list[float]] | None = None  # failure probability under each criterion

    @property
    def failure_probability(self) -> list[float]:
        """At each of the times."""
        return [probability_of(risk) for risk in self.risk]

    @property
    def target(self) -> float | None:
        """The admissible failure probability, if the job has one."""
        return self.job.target

    @property
    def meets_target(self) -> bool | None:
        """Whether the failure probability at the latest time is admissible; None without a target."""
        return None if self.target is None else self.failure_probability[self.last_index] <= self.target

    @property
    def last_index(self) -> int:
        """The index of the latest time."""
        return self.times_s.index(max(self.times_s))

    def to_dict(self) -> dict[str, Any]:
        """What `fepost run --json` prints."""
        keys = "times_s failure_probability risk risk_error cells volume_mm3 area_mm2 peak_stress_mpa"
        if self.target is not None:
            keys += " target meets_target allowable_load_factor life_s"
        data: dict[str, Any] = {"schema": 1, "criterion": self.job.criterion}
        data |= {key: getattr(self, key) for key in keys.split()}
        for key in ("populations", "hot_spots", *["phases"] * (self.phases is not None)):
            data[key] = [asdict(each) for each in getattr(self, key)]
        for key in ("proof", "bounds"):
            if getattr(self, key) is not None:
                data[key] = asdict(getattr(self, key))
        for key in ("risk_without_recovery", "criteria", "notes"):
            if getattr(self, key) is not None:
                data[key] = getattr(self, key)
        return data | warning_keys(self.warnings)
