"""One case is one scenario at one thickness. Cases run in parallel, and finished ones are kept on disk."""

import hashlib
import json
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Protocol

from fepost.analysis.results import AssessmentResult
from fepost.base import progress
from fepost.base.atomic import write_text
from fepost.base.checksums import checksum
from fepost.base.errors import InputError
from fepost.base.probability import risk_of
from fepost.base.warning import CodedWarning, warning_keys
from fepost.base.workers import map_tasks
from fepost.design.scenario import Scenario


@dataclass
class CaseResult:
    """What a case gives at the end of the life, or why it gives nothing."""

    risk: float = math.inf
    upper_risk: float | None = None  # the one-sided confidence bound
    peak_stress_mpa: float = math.inf
    volume_mm3: float | None = None
    mesh_change: float | None = None  # relative, of the risk, in the last refinement
    warnings: list[CodedWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)  # result file → checksum; the cache's key lacks them
    error: str | None = None

    @classmethod
    def of(cls, assessment: AssessmentResult) -> "CaseResult":
        case = cls(assessment.risk[-1], None, assessment.peak_stress_mpa, assessment.volume_mm3)
        case.warnings, case.notes = list(assessment.warnings), list(assessment.notes)
        if assessment.bounds:
            upper = assessment.bounds.failure_probability[-1][1]
            case.upper_risk = max(case.risk, risk_of(upper))
        return case

    def to_json(self) -> dict[str, Any]:
        """As a cache entry holds it."""
        return asdict(self) | warning_keys(self.warnings)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "CaseResult":
        """The reverse of `to_json`."""
        keys = dict(data)
        keys["warnings"] = list(map(CodedWarning, keys.pop("warning_codes"), keys["warnings"]))
        return cls(**keys)


class StressSource(Protocol):
    """Where stress fields come from."""

    def identity(self, scenario: Scenario, wall: float) -> Any:
        """Everything that the case depends on, as plain data."""

    def assess(self, scenario: Scenario, wall: float) -> tuple[CaseResult, AssessmentResult | None]:
        """Compute the case. Raises InputError if it fails."""

    def check_unchanged(self, scenario: Scenario, wall: float, case: CaseResult) -> None:
        """Raise InputError if `assess` would now read other input than it did for `case`."""


def require_unchanged(files: Mapping[Path, str]) -> None:
    """Refuse to make fields from a file that no longer has the checksum that the study saw."""
    for path, known in files.items():
        if (now := checksum(path)) != known:
            raise InputError(
                f"{path} has {'changed' if now else 'been removed'} since the study ran, so the fields cannot be "
                "made to match the study's numbers. Restore the file, or run the study again."
            )


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


@cache
def _program() -> str:
    """Changes with fepost's own code, so that no case outlives a correction."""
    return digest([checksum(path) for path in sorted(Path(__file__).parents[1].rglob("*.py"))])


def cache_folder(wanted: Path | None) -> tuple[Path, list[CodedWarning]]:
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
            CodedWarning(
                "cache-not-writable",
                f"Cannot keep cases in {folder}: {error.strerror}. They go to {stand_in}, and the study will not "
                "resume by itself. Choose a folder with --cache.",
            )
        ]


def _kept(path: Path) -> CaseResult | None:
    """The result in a cache entry, unless that is absent, damaged or made from other input."""
    try:
        entry = json.loads(path.read_text(encoding="utf-8"))
        if entry["checksum"] != digest([path.stem, entry["case"]]):
            return None
        case = CaseResult.from_json(entry["case"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return case if all(checksum(Path(name)) == known for name, known in case.inputs.items()) else None


def _compute(task: tuple[StressSource, float, list[tuple[Path, Scenario]]]) -> list[CaseResult]:
    """All cases of one wall, one after another, since they can share its stress field."""
    source, wall, cases = task
    results = []
    for (path, scenario), share in zip(cases, progress.shares([1] * len(cases)), strict=True):
        try:
            with progress.part(share):
                case, _ = source.assess(scenario, wall)
        except InputError as error:
            case = CaseResult(error=str(error))
        else:
            data = case.to_json()
            with suppress(InputError):  # a full disk costs only the resumption
                write_text(path, json.dumps({"case": data, "checksum": digest([path.stem, data])}))
        results.append(case)
    return results


class CaseRunner:
    """Gives the results of cases, computing only those that are not kept."""

    def __init__(self, source: StressSource, folder: Path, scheduler: str | None) -> None:
        self.source, self.folder, self.scheduler = source, folder, scheduler
        self.computed = self.reused = 0
        self._known: dict[Path, CaseResult] = {}

    @property
    def inputs(self) -> dict[Path, str]:
        """The result files behind the cases so far, with all their pieces, and their checksums."""
        return {Path(name): known for case in self._known.values() for name, known in case.inputs.items()}

    def _entry(self, scenario: Scenario, wall: float) -> Path:
        return self.folder / f"{digest([_program(), self.source.identity(scenario, wall)])[:32]}.json"

    def run(self, cases: Sequence[tuple[Scenario, float]]) -> list[CaseResult]:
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
        for batch, results in zip(missing.values(), done, strict=True):
            self._known.update(zip((entry for entry, _ in batch), results, strict=True))
            self.computed += len(batch)
        return [self._known[entry] for entry in entries]
