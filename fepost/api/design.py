"""Running a study."""

from collections.abc import Mapping
from contextlib import nullcontext
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from fepost.analysis.results import AssessmentResult
from fepost.base import progress
from fepost.base.errors import InputError
from fepost.design import search
from fepost.design.built_in import BuiltIn
from fepost.design.cases import Runner, StressSource, cache_folder
from fepost.design.result import Design, StudyResult
from fepost.design.result_files import ResultFiles, file_warnings, interpolate, interpolation_warnings
from fepost.design.scenario import scenarios
from fepost.design.solver import UserSolver, stopped_on_interrupt
from fepost.design.study import Study
from fepost.design.thickness_search import ThicknessSearch
from fepost.inputs.schema import parse
from fepost.inputs.text import read_toml
from fepost.output.report.design_files import check_outputs

NOT_ASSESSED = "Only fracture under tension is assessed. Buckling and crushing are not."


def design_wall(study: str | Path | Mapping[str, Any], *, scheduler: str | None = None) -> StudyResult:
    """The thinnest wall that meets the target, for a study file or a dictionary with its keys.

    Writes the `output` and `report` that the study names. With the address of a Dask `scheduler`, the cases
    run on that cluster.
    """
    origin = None if isinstance(study, Mapping) else Path(study)
    return run_study(parse(Study, read_toml(origin) if origin else study, origin), origin, scheduler)


def run_study(study: Study, origin: Path | None, scheduler: str | None) -> StudyResult:
    """Run a study that was read from the file `origin`, if from any."""
    inquiries = [ThicknessSearch(scenario) for scenario in scenarios(study)]
    folder, warnings = cache_folder(study.cache)
    source = _source(study, origin.parent if origin else Path(), folder)
    inputs = _inputs(study, origin, source)
    check_outputs(study, inputs)
    runner = Runner(source, folder, scheduler)
    if isinstance(source, ResultFiles):
        designs = _interpolated(study, inquiries, runner, list(source.files))
        inputs += sorted(runner.inputs - set(inputs))
    else:
        assert study.wall
        if isinstance(source, UserSolver):
            source.check(inquiries[0].scenario, *study.wall)
        with stopped_on_interrupt() if study.solver else nullcontext():
            _search(inquiries, runner, search.scan(study.wall[0], study.wall[1], study.scan))
        designs = [inquiry.conclude(inquiry.outcomes) for inquiry in inquiries]
    if not any(each.table for each in designs):
        wall, why = next(iter(designs[0].failed.items()))
        raise InputError(f"Every case failed. The first, of {wall:g} mm: {why}")
    if isinstance(source, BuiltIn):
        for inquiry, answer in zip(inquiries, designs, strict=True):
            if answer.shown:
                answer.warnings += source.buckling_warnings(inquiry.scenario, answer.shown.wall_mm)

    @cache
    def fields(number: int) -> tuple[float, AssessmentResult]:
        return _assessed(source, inquiries[number], designs[number])

    result = StudyResult(
        designs, folder, runner.computed, runner.reused, warnings, _notes(study), study, inputs, fields
    )
    for path in study.output:
        result.save(path)
    if study.report:
        result.report(study.report)
    return result


def _source(study: Study, study_folder: Path, cases: Path) -> StressSource:
    if study.container:
        return BuiltIn(study.container)
    return UserSolver(study.solver, study_folder, cases) if study.solver else ResultFiles(study.result)


def _inputs(study: Study, origin: Path | None, source: StressSource) -> list[Path]:
    materials = [*study.material, study.environment and study.environment.dry]
    files = [origin, *(each.file for each in materials if each), *(each.file for each in study.result)]
    return [path for path in files if path] + (source.inputs if isinstance(source, UserSolver) else [])


def _notes(study: Study) -> list[str]:
    notes = [NOT_ASSESSED]
    if study.containers > 1:
        notes.append(
            f"`target` holds for any failure among {study.containers} containers. The targets and "
            "probabilities shown are those of one container."
        )
    return notes


def _search(inquiries: list[ThicknessSearch], runner: Runner, scanned: list[float]) -> None:
    """Rounds of cases, each round in parallel, until no inquiry wants more."""
    wanted = [(inquiry, wall) for inquiry in inquiries for wall in scanned]
    for round_number in count():
        progress.report(f"Search round {round_number + 1}: {len(wanted)} cases")
        outcomes = runner.run([(inquiry.scenario, wall) for inquiry, wall in wanted])
        for (inquiry, wall), outcome in zip(wanted, outcomes, strict=True):
            inquiry.outcomes[wall] = outcome
        wanted = [(each, wall) for each in inquiries for wall in sorted(each.next_walls(round_number))]
        if not wanted:
            return


def _interpolated(
    study: Study, inquiries: list[ThicknessSearch], runner: Runner, walls: list[float]
) -> list[Design]:
    """Assess every file, then search between those that could be read."""
    outcomes = iter(runner.run([(inquiry.scenario, wall) for inquiry in inquiries for wall in walls]))
    thin, thick = study.wall or (walls[0], walls[-1])
    designs = []
    for inquiry in inquiries:
        solved = {wall: next(outcomes) for wall in walls}
        files = {wall: outcome for wall, outcome in solved.items() if outcome.error is None}
        span = [wall for wall in (thin, thick) if files and min(files) <= wall <= max(files)]
        wanted = {*span, *(wall for wall in files if thin <= wall <= thick)}
        if files and len(span) < 2:
            inquiry.warnings.append(
                f"The files cover only {min(files):g} to {max(files):g} mm of the range {thin:g} to "
                f"{thick:g} mm, and nothing is extrapolated. Add files to search the rest."
            )
        for round_number in count():
            inquiry.outcomes.update({wall: interpolate(files, wall) for wall in wanted})
            if not (wanted := inquiry.next_walls(round_number)):
                break
        answer = inquiry.conclude(solved)
        answer.warnings += dict.fromkeys(file_warnings(files))
        if answer.shown:
            wall = answer.shown.wall_mm
            answer.warnings += interpolation_warnings(files, wall)
            if wall not in files:
                answer.notes.append(
                    f"The wall of {wall:g} mm is interpolated. Fields and pictures are those of the file for "
                    f"{min(each for each in files if each > wall):g} mm."
                )
        designs.append(answer)
    return designs


def _assessed(
    source: StressSource, inquiry: ThicknessSearch, answer: Design
) -> tuple[float, AssessmentResult]:
    """The design's own wall, or the next thicker one that has a file."""
    if answer.shown:
        wall = min(row.wall_mm for row in answer.table if row.wall_mm >= answer.shown.wall_mm)
        _, assessment = source.assess(inquiry.scenario, wall)
        if assessment:
            return wall, assessment
    raise InputError(f"There are no fields for {answer.label}: no wall of it is left to show. Widen `wall`.")
