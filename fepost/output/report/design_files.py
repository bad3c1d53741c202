"""A study's files: the table, the plot, the fields and the report."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

from fepost.base.atomic import check_output, write_text
from fepost.base.errors import InputError
from fepost.design.result import StudyResult, Wall
from fepost.design.study import Study
from fepost.output.fields.writers import EXODUS, SERIES, check_field_output
from fepost.output.report.design import design_table, facts, verdict, wall_table
from fepost.output.report.page import Picture, ReportSection, check_report_output, write_page

_TABLES, _PLOTS, _FIELDS = (".csv", ".json"), (".png", ".svg", ".pdf"), (".vtu", *SERIES, *EXODUS)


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


def _csv(result: StudyResult) -> str:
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


def write_output(result: StudyResult, path: Path) -> None:
    """Write what the file's ending names."""
    _check(path, result._inputs)
    suffix = path.suffix.lower()
    if suffix == ".csv":
        write_text(path, _csv(result))
    elif suffix == ".json":
        write_text(path, json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n")
    elif suffix in _PLOTS:
        from fepost.output.report.style import save_figure

        save_figure(result.plot(), path)
    else:
        result._whole(None).save(path)


def write_report(result: StudyResult, path: Path) -> None:
    from fepost.output.report.risk_pictures import risk_pictures

    check_report_output(path, result._inputs)
    governing, several = result.governing, len(result.designs) > 1
    plot = Picture("Failure probability at the end of the life, against the wall thickness.", result.plot())
    sections = [ReportSection("Result", [design_table(result) if several else facts(governing), plot])]
    try:
        wall, assessment = result._fields(result.designs.index(governing))
        sections.append(
            ReportSection(f"{governing.label} with a wall of {wall:g} mm", risk_pictures(assessment))
        )
    except InputError as error:
        sections.append(ReportSection("The container", [Picture("The risk in 3-D.", None, str(error))]))
    for design in result.designs:
        tables = [facts(design)] * several + [wall_table(design)] * bool(design.table)
        sections.append(
            ReportSection(design.label if several else "Failure probability by thickness", tables)
        )
    write_page(
        path,
        title="Wall-thickness design",
        verdict=verdict(result),
        passed=result.wall_mm is not None,
        sections=[*sections, ReportSection("Notes", result.notes)],
        warnings=result.warnings,
        inputs=result._inputs,
        settings=result._study.model_dump(mode="json"),
    )
