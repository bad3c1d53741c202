"""One case is one scenario at one thickness. Cases run in parallel, and finished ones are kept on disk."""

import hashlib
import json
import math
import os
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import fepost
from fepost.analysis.results import AssessmentResult
from fepost.base import progress
from fepost.base.atomic import write_text
from fepost.base.errors import InputError
from fepost.base.workers import map_tasks
from fepost.design.scenario import Scenario


@dataclass
class Outcome:
    """What a case gives at the end of the life, or why it gives nothing."""

    risk: float = math.inf
    upper_risk: float | None = None  # the one-sided confidence bound
    peak_stress_mpa: float = math.inf
    volume_mm3: float | None = None
    mesh_change: float | None = None  # relative, of the risk, in the last refinement
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)  # file → checksum, for those that the key lacks
    error: str | None = None

    @classmethod
    def of(cls, assessment: AssessmentResult) -> "Outcome":
        outcome = cls(assessment.risk[-1], None, assessment.peak_stress_mpa, assessment.volume_mm3)
        outcome.warnings, outcome.notes = list(assessment.warnings), list(assessment.notes)
        if assessment.bounds:
            upper = assessment.bounds.failure_probability[-1][1]
            outcome.upper_risk = max(outcome.risk, -math.log1p(-upper) if upper < 1 else math.inf)
        return outcome


class StressSource(Protocol):
    """Where stress fields come from."""

    def identity(self, scenario: Scenario, wall: float) -> Any:
        """Everything that the case depends on, as plain data."""

    def assess(self, scenario: Scenario, wall: float) -> tuple[Outcome, AssessmentResult | None]:
        """Compute the case. Raises InputError if it fails."""


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def checksum(path: Path) -> str:
    """Of the file's content; empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


@cache
def _program() -> str:
    """Changes with fepost's own code, so that no case outlives a correction."""
    return digest([checksum(path) for path in sorted(Path(fepost.__file__).parent.rglob("*.py"))])


def cache_folder(wanted: Path | None) -> tuple[Path, list[str]]:
    """The folder for finished cases, and a warning if it is not the one wanted."""
    home = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    folder = (wanted or Path(home, "fepost", "design")).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder, []
    except OSError as error:
        stand_in = Path(tempfile.mkdtemp(prefix="fepost-design-"))
        return stand_in, [
            f"Cannot keep cases in {folder}: {error.strerror}. They go to {stand_in}, and the study will not "
            "resume by itself. Choose a folder with --cache."
        ]


def _kept(path: Path) -> Outcome | None:
    """The outcome in a cache entry, unless that is absent, damaged or made from other input."""
    try:
        entry = json.loads(path.read_text(encoding="utf-8"))
        if entry["checksum"] != digest([path.stem, entry["outcome"]]):
            return None
        outcome = Outcome(**entry["outcome"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return outcome if all(checksum(Path(name)) == known for name, known in outcome.inputs.items()) else None


def _compute(task: tuple[StressSource, float, list[tuple[Path, Scenario]]]) -> list[Outcome]:
    """All cases of one wall, one after another, since they can share its stress field."""
    source, wall, cases = task
    outcomes = []
    for path, scenario in cases:
        progress.report(f"Assessing a wall of {wall:g} mm")
        try:
            outcome, _ = source.assess(scenario, wall)
        except InputError as error:
            outcome = Outcome(error=str(error))
        else:
            data = asdict(outcome)
            with suppress(InputError):  # a full disk costs only the resumption
                write_text(path, json.dumps({"outcome": data, "checksum": digest([path.stem, data])}))
        outcomes.append(outcome)
    return outcomes


class Runner:
    """Gives the outcomes of cases, computing only those that are not kept."""

    def __init__(self, source: StressSource, folder: Path, scheduler: str | None) -> None:
        self.source, self.folder, self.scheduler = source, folder, scheduler
        self.computed = self.reused = 0
        self._known: dict[Path, Outcome] = {}

    @property
    def inputs(self) -> set[Path]:
        """The result files behind the outcomes so far, with all their pieces."""
        return {Path(name) for outcome in self._known.values() for name in outcome.inputs}

    def _entry(self, scenario: Scenario, wall: float) -> Path:
        return self.folder / f"{digest([_program(), self.source.identity(scenario, wall)])[:32]}.json"

    def run(self, cases: Sequence[tuple[Scenario, float]]) -> list[Outcome]:
        entries = [self._entry(*case) for case in cases]
        missing: dict[float, list[tuple[Path, Scenario]]] = {}
        for entry, (scenario, wall) in dict(zip(entries, cases, strict=True)).items():
            if entry in self._known:
                continue
            if kept := _kept(entry):
                self._known[entry] = kept
                self.reused += 1
            else:
                missing.setdefault(wall, []).append((entry, scenario))
        tasks = [(self.source, wall, batch) for wall, batch in missing.items()]
        done = map_tasks(_compute, tasks, scheduler=self.scheduler) if tasks else []
        for batch, outcomes in zip(missing.values(), done, strict=True):
            self._known.update(zip((entry for entry, _ in batch), outcomes, strict=True))
            self.computed += len(batch)
        return [self._known[entry] for entry in entries]
