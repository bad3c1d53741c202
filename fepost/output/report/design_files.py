"""A study's files: the table, the plot, the fields and the report."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

from fepost.analysis.results import AssessmentResult
from fepost.base.atomic import check_output, write_text
from fepost.base.errors import InputError
from fepost.design.result import StudyData, Wall
from fepost.design.study import Study
from fepost.output.fields.grids import whole_part
from fepost.output.fields.writers import EXODUS, SERIES, check_field_output, write_fields
from fepost.output.report.design import present_study
from fepost.output.report.page import check_report_output, write_report

_TABLES, _PLOTS, _FIELDS = (".csv", ".json"), (".png", ".svg", ".pdf"), (".vtu", *SERIES, *EXODUS)
_SECTORS = 24  # around the axis of a revolved container


def _check(path: Path, inputs: Sequence[Path]) -> None:
    if path.suffix.lower() in _FIELDS:
        check_field_output(path, inputs)
    elif path.suffix.lower() in (*_TABLES, *_PLOTS):
        check_output(path, inputs)
    else:
        raise InputError(
            f"The output {path} has no known ending. Use .csv or .json for the table, .png, .svg or .pdf for "
            "the plot, or .vtu, .pvd or .e for the fields."
        )


def check_outputs(study: Study, inputs: Sequence[Path]) -> None:
    """Refuse, before any work, an output of an unknown format or one that would replace an input."""
    for path in study.output:
        _check(path, inputs)
    if study.report:
        check_report_output(study.report, inputs)


def _as_text(text: str) -> str:
    """A spreadsheet takes a cell that starts with one of these as a formula; also after a semicolon."""
    line = " ".join(text.replace(";", ",").split())
    return "'" + line if line.startswith(("=", "+", "-", "@")) else line


def _csv(result: StudyData) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    loads = list(dict.fromkeys(key for design in result.designs for key in design.load))
    writer.writerow(["material", *loads, "life_s", "target", *(each.name for each in fields(Wall)), "status"])
    for design in result.designs:
        levels = [design.load.get(key, "1") for key in loads]  # only a factor of one is ever left out
        start = [*map(_as_text, (design.material, *levels)), design.life_s, design.target]
        rows = {wall: [wall, *[None] * (len(fields(Wall)) - 1), "failed"] for wall in design.failed}
        for row in design.table:
            met = row.failure_probability <= design.target
            rows[row.wall_mm] = [*astuple(row), "admissible" if met else "inadmissible"]
        if design.shown:
            rows[design.shown.wall_mm] = [*astuple(design.shown), "chosen" if design.chosen else "best"]
        writer.writerows(start + rows[wall] for wall in sorted(rows))
    return text.getvalue()


def whole_container(result: StudyData, design: int | None) -> AssessmentResult:
    """The fields of `designs[design]`, or of the governing design, revolved and mirrored to the whole part."""
    return whole_part(result.shown_case(design).assessment(), sectors=_SECTORS)


def write_output(result: StudyData, path: Path) -> None:
    """Write what the file's ending names."""
    _check(path, list(result.input_files))
    suffix = path.suffix.lower()
    if suffix == ".csv":
        write_text(path, _csv(result))
    elif suffix == ".json":
        write_text(path, json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n")
    elif suffix in _PLOTS:
        from fepost.output.report.design_plot import plot_study
        from fepost.output.report.style import save_figure

        save_figure(plot_study(result), path)
    else:
        write_fields(whole_container(result, None), path)


def write_study_report(result: StudyData, path: Path) -> None:
    """Write the HTML report. Its pictures show the fields, so it is refused if their files have changed."""
    if case := result.shown_cases[result.designs.index(result.governing)]:
        case.check_unchanged()
    settings = result.study.model_dump(mode="json")
    write_report(present_study(result), path, inputs=result.input_files, settings=settings)
