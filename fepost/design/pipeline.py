"""From a study to its designs: plan, search, conclude."""

from contextlib import nullcontext
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from fepost.base import progress
from fepost.base.checksums import checksums
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.design import search
from fepost.design.built_in import BuiltInContainer
from fepost.design.cases import CaseResult, CaseRunner, StressSource, cache_folder
from fepost.design.result import Design, StudyData
from fepost.design.result_files import ResultFiles, file_warnings, interpolate, interpolation_warnings
from fepost.design.scenario import Scenario, scenarios
from fepost.design.shown_case import ShownCase
from fepost.design.solver import UserSolver, stopped_on_interrupt
from fepost.design.study import Study
from fepost.design.thickness_search import ThicknessSearch

_NOT_ASSESSED = "Only fracture under tension is assessed. Buckling and crushing are not."


@dataclass(frozen=True)
class StudyPlan:
    """A study that has been checked, before any case is run."""

    study: Study
    scenarios: list[Scenario]
    source: StressSource
    cache: Path
    warnings: list[CodedWarning]
    checksums: dict[Path, str]  # of the inputs but the result files, which each case notes as it reads them

    @property
    def input_files(self) -> list[Path]:
        """What no output may replace."""
        return [*self.checksums, *(each.file.absolute() for each in self.study.result)]


def plan_study(study: Study) -> StudyPlan:
    """Spell out the sweeps, and find the cache and the source of stress. Raises InputError."""
    swept, files = scenarios(study), study.input_files
    cache, warnings = cache_folder(study.cache)
    source: StressSource
    if study.container:
        source = BuiltInContainer(study.container)
    elif study.solver:
        assert study.wall
        source = UserSolver(study.solver, study.folder, cache)
        source.check(swept[0], *study.wall)
        files += source.inputs
    else:
        source = ResultFiles(study.result)
    return StudyPlan(study, swept, source, cache, warnings, checksums(files))


def run_study(plan: StudyPlan, scheduler: str | None = None) -> StudyData:
    """Find the wall of each scenario. Raises InputError if every case fails."""
    runner = CaseRunner(plan.source, plan.cache, scheduler)
    searches = [ThicknessSearch(scenario) for scenario in plan.scenarios]
    if isinstance(plan.source, ResultFiles):
        solved = _assess_files(searches, runner, list(plan.source.files))
        designs = list(map(_design_between_files, searches, solved))
    else:
        solved = _search_in_rounds(searches, runner, plan.study)
        designs = list(map(ThicknessSearch.conclude, searches, solved))
    _require_a_finished_case(designs)
    _add_buckling_warnings(plan, designs)
    return StudyData(
        designs=designs,
        cache=plan.cache,
        cases_computed=runner.computed,
        cases_reused=runner.reused,
        study=plan.study,
        input_files=_input_checksums(plan, runner),
        study_warnings=plan.warnings,
        study_notes=_notes(plan.study),
        shown_cases=[
            _shown_case(plan.source, *each) for each in zip(plan.scenarios, designs, solved, strict=True)
        ],
    )


def _search_in_rounds(
    searches: list[ThicknessSearch], runner: CaseRunner, study: Study
) -> list[dict[float, CaseResult]]:
    """Scan the range, then run rounds of cases in parallel until no search wants more. Each search's cases."""
    assert study.wall
    scanned = search.scan(study.wall[0], study.wall[1], study.scan)
    wanted = [(each, wall) for each in searches for wall in scanned]
    with stopped_on_interrupt() if study.solver else nullcontext():
        for round_number in count():
            with progress.part(0.4, "Narrowing down the wall" if round_number else "Scanning the walls"):
                cases = runner.run([(each.scenario, wall) for each, wall in wanted])
            for (each, wall), case in zip(wanted, cases, strict=True):
                each.cases[wall] = case
            wanted = [(each, wall) for each in searches for wall in sorted(each.next_walls(round_number))]
            if not wanted:
                break
    return [each.cases for each in searches]


def _assess_files(
    searches: list[ThicknessSearch], runner: CaseRunner, walls: list[float]
) -> list[dict[float, CaseResult]]:
    """Every file under each search's scenario, by its wall."""
    cases = iter(runner.run([(each.scenario, wall) for each in searches for wall in walls]))
    return [{wall: next(cases) for wall in walls} for _ in searches]


def _design_between_files(thickness: ThicknessSearch, solved: dict[float, CaseResult]) -> Design:
    """Search by interpolation between the files that could be read."""
    thin, thick = thickness.scenario.study.wall or (min(solved), max(solved))
    files = {wall: case for wall, case in solved.items() if case.error is None}
    span = [wall for wall in (thin, thick) if files and min(files) <= wall <= max(files)]
    wanted = {*span, *(wall for wall in files if thin <= wall <= thick)}
    if files and len(span) < 2:
        thickness.warnings.append(
            CodedWarning(
                "range-not-covered",
                f"The files cover only {min(files):g} to {max(files):g} mm of the range {thin:g} to "
                f"{thick:g} mm, and nothing is extrapolated. Add files to search the rest.",
            )
        )
    for round_number in count():
        thickness.cases.update({wall: interpolate(files, wall) for wall in wanted})
        if not (wanted := thickness.next_walls(round_number)):
            break
    design = thickness.conclude(solved)
    design.warnings += dict.fromkeys(file_warnings(files))
    if design.shown:
        wall = design.shown.wall_mm
        design.warnings += interpolation_warnings(files, wall)
        if wall not in files:
            design.notes.append(
                f"The wall of {wall:g} mm is interpolated. Fields and pictures are those of the file for "
                f"{min(each for each in files if each > wall):g} mm."
            )
    return design


def _require_a_finished_case(designs: list[Design]) -> None:
    if not any(each.table for each in designs):
        wall, why = next(iter(designs[0].failed.items()))
        raise InputError(f"Every case failed. The first, of {wall:g} mm: {why}")


def _add_buckling_warnings(plan: StudyPlan, designs: list[Design]) -> None:
    if isinstance(plan.source, BuiltInContainer):
        for scenario, design in zip(plan.scenarios, designs, strict=True):
            if design.shown:
                design.warnings += plan.source.buckling_warnings(scenario, design.shown.wall_mm)


def _input_checksums(plan: StudyPlan, runner: CaseRunner) -> dict[Path, str]:
    """Of every input as the study saw it. No case has noted that of a file that could not be read."""
    known = plan.checksums | dict(sorted(runner.inputs.items()))
    return known | checksums(path for path in plan.input_files if path not in known)


def _notes(study: Study) -> list[str]:
    notes = [_NOT_ASSESSED]
    if study.containers > 1:
        notes.append(
            f"`target` holds for any failure among {study.containers} containers. The targets and "
            "probabilities shown are those of one container."
        )
    return notes


def _shown_case(
    source: StressSource, scenario: Scenario, design: Design, solved: dict[float, CaseResult]
) -> ShownCase | None:
    """None where the design has no wall, or only one that corrodes through and so has no volume."""
    if design.shown is None:
        return None
    wall = min(row.wall_mm for row in design.table if row.wall_mm >= design.shown.wall_mm)
    return None if solved[wall].volume_mm3 is None else ShownCase(source, scenario, wall, solved[wall])
