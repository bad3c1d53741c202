"""Stress fields from the user's result files, one for each thickness, and what lies between them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fepost.analysis.job import Job
from fepost.analysis.pipeline import assess_source
from fepost.analysis.results import AssessmentResult
from fepost.base.checksums import checksum
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.design.cases import CaseResult, require_unchanged
from fepost.design.scenario import Scenario
from fepost.design.study import ResultFile


def file_job(scenario: Scenario, file: Path) -> Job:
    """The job that assesses one result file."""
    assert scenario.study.model
    return scenario.job(scenario.study.model.model_dump(mode="json", exclude_unset=True) | {"file": file}, {})


def assess_file(scenario: Scenario, file: Path) -> AssessmentResult:
    """One result file, under the scenario's material, load and life."""
    return assess_source(file, file_job(scenario, file))


class ResultFiles:
    """The source for a study with [[result]] tables."""

    def __init__(self, results: list[ResultFile]) -> None:
        self.files = {each.wall: each.file.absolute() for each in sorted(results, key=lambda each: each.wall)}
        if len({path.resolve() for path in self.files.values()}) < len(self.files):
            raise InputError("Two [[result]] tables name the same file. Give each thickness its own.")

    def identity(self, scenario: Scenario, wall: float) -> Any:
        file = self.files[wall]
        # A further piece or adaptive step lies beside the file under a longer name.
        stem = file.name.partition(".e")[0] + ".e"
        beside = sorted(path.name for path in file.parent.glob("*.e*") if path.name.startswith(stem))
        return file_job(scenario, file).model_dump(mode="json"), beside

    def assess(self, scenario: Scenario, wall: float) -> tuple[CaseResult, AssessmentResult]:
        file = self.files[wall]
        before = {str(file): checksum(file)}  # a solver may still be writing it
        assessment = assess_file(scenario, file)
        case = CaseResult.of(assessment)
        materials = {
            each.file.absolute() for each in assessment.job.all_materials if each.file
        }  # held in memory
        pieces = [path for path in map(Path.absolute, assessment.input_files) if path not in materials]
        case.inputs = {str(path): checksum(path) for path in pieces} | before
        return case, assessment

    def check_unchanged(self, scenario: Scenario, wall: float, case: CaseResult) -> None:
        require_unchanged({Path(name): known for name, known in case.inputs.items()})


def _between(walls: list[float], values: list[float], wall: float, *, straight: bool) -> float:
    """Monotone cubic, or straight, on logarithmic axes. Beside zero or infinity, the larger neighbour."""
    from scipy.interpolate import PchipInterpolator

    right = int(np.searchsorted(walls, wall))
    usable = [k for k in range(max(right - 2, 0), min(right + 2, len(walls))) if 0 < values[k] < math.inf]
    if not {right - 1, right} <= set(usable):
        return max(values[right - 1 : right + 1])
    rows = [right - 1, right] if straight else usable
    curve = PchipInterpolator(np.log(walls)[rows], np.log(np.array(values)[rows]))
    return math.exp(curve(math.log(wall)))


def interpolate(files: Mapping[float, CaseResult], wall: float, *, straight: bool = False) -> CaseResult:
    """The result at a wall within the span of the files' walls, without the files' warnings."""
    if wall in files:
        return replace(files[wall], warnings=[])
    walls = sorted(files)
    assert walls[0] < wall < walls[-1]
    values: dict[str, Any] = {}
    for key in ("risk", "upper_risk", "peak_stress_mpa", "volume_mm3"):
        column = [getattr(files[each], key) for each in walls]
        values[key] = None if None in column else _between(walls, column, wall, straight=straight)
    return CaseResult(**values, notes=files[walls[np.searchsorted(walls, wall)]].notes)


def file_warnings(files: Mapping[float, CaseResult]) -> list[CodedWarning]:
    """Any file can bend the curve, so the warnings of all are passed on."""
    return [
        warning
        if all(warning in other.warnings for other in files.values())
        else warning.prefixed(f"At {wall:g} mm: ")
        for wall, case in files.items()
        for warning in case.warnings
    ]


def interpolation_warnings(files: Mapping[float, CaseResult], wall: float) -> list[CodedWarning]:
    """Whether the risk at the chosen wall rests on too little."""
    if wall in files:
        return []
    risk, straight = interpolate(files, wall).risk, interpolate(files, wall, straight=True).risk
    if len(files) == 2:
        doubt = "two files cannot show how the curve bends"
    elif abs(straight - risk) > 0.1 * risk:
        doubt = f"a straight line between its neighbours gives {straight / risk:.3g} times the risk"
    else:
        return []
    return [
        CodedWarning(
            "coarse-interpolation",
            f"The wall of {wall:g} mm is interpolated, and {doubt}. Solve that wall and add its file.",
        )
    ]
