"""A run as an HTML report, and as a table in a notebook."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fepost.analysis.job import Job
from fepost.inputs.units import format_time
from fepost.output.fields.metadata import ascending_times
from fepost.output.report.page import (
    Picture,
    ReportSection,
    Table,
    check_report_output,
    notebook_html,
    write_page,
)

if TYPE_CHECKING:
    from fepost.analysis.results import AssessmentResult


def _percent(share: float) -> str:
    return "< 0.1 %" if 0 < share < 0.001 else f"{100 * share:.1f} %"


def _factor(factor: float | None) -> str:
    return "unbounded" if factor is None else f"{factor:.4g}"


def _life(seconds: float | None) -> str:
    return "unbounded" if seconds is None else format_time(seconds)


def _verdict(assessment: "AssessmentResult") -> str:
    last, target = assessment.last_index, assessment.target
    probability, bounds = assessment.failure_probability[last], assessment.bounds
    digits = next(
        (d for d in range(3, 17) if target is None or f"{probability:.{d}g}" != f"{target:.{d}g}"), 3
    )
    subject = "The failure probability" + (
        " of a part that passed the proof test" if assessment.proof else ""
    )
    text = f"{subject} is {probability:.{digits}g} after {format_time(assessment.times_s[last])}"
    if bounds:
        lower, upper = bounds.failure_probability[last]
        text += f" ({100 * bounds.confidence:g} % bounds: {lower:.2g} to {upper:.2g})"
    if target is None:
        return text + "."
    if not assessment.meets_target:
        return f"{text}. The target of {target:g} is missed."
    return f"{text}. The target of {target:g} is met" + (
        ", but not by the upper bound." if bounds and upper > target else "."
    )


def _limits(assessment: "AssessmentResult") -> list[Table]:
    if assessment.target is None:
        return []
    rows = [("Allowable multiple of the load", _factor(assessment.allowable_load_factor))]
    if (bounds := assessment.bounds) and bounds.allowable_load_factor:
        rows.append(
            (
                f"Its {100 * bounds.confidence:g} % bounds",
                " to ".join(map(_factor, bounds.allowable_load_factor)),
            )
        )
    return [Table([], [*rows, ("Life until the target is reached", _life(assessment.life_s))])]


def _times(assessment: "AssessmentResult") -> Table:
    columns: dict[str, list[Any]] = {
        "Time": [format_time(time) for time in assessment.times_s],
        "Failure probability": assessment.failure_probability,
    }
    if assessment.bounds:
        for end, name in enumerate(("Lower bound", "Upper bound")):
            columns[name] = [f"{pair[end]:.2g}" for pair in assessment.bounds.failure_probability]
    columns["Risk"] = assessment.risk
    columns["Integration error of the risk"] = [f"{error:.1g}" for error in assessment.risk_error]
    if assessment.risk_without_recovery is not None:
        columns["Risk without stress recovery"] = assessment.risk_without_recovery
    return Table(
        list(columns), [[each[index] for each in columns.values()] for index in ascending_times(assessment)]
    )


def _populations(assessment: "AssessmentResult") -> Table:
    last, rows = assessment.last_index, []
    for each in assessment.populations:
        unit = "mm³" if each.kind == "volume" else "mm²"
        share = _percent(each.risk[last] / assessment.risk[last]) if assessment.risk[last] > 0 else None
        effective = None if each.effective_size is None else f"{each.effective_size:.4g} {unit}"
        sizes = [f"{each.size:.4g} {unit}", effective, f"{each.peak_stress_mpa:.4g} MPa"]
        rows.append([each.name, each.kind, share, each.risk[last], *sizes, each.material])
    return Table(
        ["Population", "Kind", "Share", "Risk", "Size", "Effective size", "Peak stress", "Material"], rows
    )


def _hot_spots(assessment: "AssessmentResult") -> list[Table | str]:
    if not assessment.hot_spots:
        return []
    unit, rows = assessment.job.model.length_unit, []
    for number, spot in enumerate(assessment.hot_spots, 1):
        noise = 1e-9 * max(np.abs(spot.position).max(), spot.radius)
        position = ", ".join(f"{x if abs(x) > noise else 0:.5g}" for x in spot.position)
        rows.append([number, position, spot.block, _percent(spot.share), f"{spot.radius:.3g}", spot.cell])
    return [
        Table(["Hot spot", f"x, y, z ({unit})", "Block", "Share", f"Within ({unit})", "Cell, from 0"], rows),
        "A share is of the meshed piece's risk, so it includes the spot's mirror images and copies. "
        "In a picture, a number without its dot lies behind the surface.",
    ]


def _proof(assessment: "AssessmentResult") -> list[Table]:
    if (proof := assessment.proof) is None:
        return []
    rows: list[tuple[str, Any]] = [("Share of the parts lost in the test", proof.share_lost)]
    rows.append(("Assured life, with no failure at all", _life(proof.assured_life_s)))
    if assessment.target is not None:
        factor = proof.factor_for_target
        rows.append(("Proof factor that meets the target", "none will do" if factor is None else factor))
    return [Table([], rows)]


def _uncertainty(assessment: "AssessmentResult") -> list[Table | str]:
    if (bounds := assessment.bounds) is None:
        return []
    drivers = [
        (name, _percent(share)) for name, share in sorted(bounds.drivers.items(), key=lambda each: -each[1])
    ]
    return [
        f"The {100 * bounds.confidence:g} % bounds come from {bounds.samples} samples of the material. "
        "They do not cover errors of the mesh, the loads or the model.",
        Table(["Parameter", "Share of the variance of ln(risk)"], drivers),
        *([f"Taken as exact: {', '.join(bounds.exact)}."] if bounds.exact else []),
    ]


def _criteria(assessment: "AssessmentResult") -> list[Table]:
    rows = [
        (name + (" (the job's)" if name == assessment.job.criterion else ""), values[assessment.last_index])
        for name, values in (assessment.criteria or {}).items()
    ]
    return (
        [Table(["Criterion", f"Failure probability after {format_time(max(assessment.times_s))}"], rows)]
        if rows
        else []
    )


def _model(assessment: "AssessmentResult") -> Table:
    return Table(
        [],
        [
            ("Read", assessment.description),
            ("Criterion", assessment.job.criterion),
            ("Cells", assessment.cells),
            ("Volume of the whole part", f"{assessment.volume_mm3:.4g} mm³"),
            ("Surface of the whole part", f"{assessment.area_mm2:.4g} mm²"),
            ("Peak stress", f"{assessment.peak_stress_mpa:.4g} MPa"),
        ],
    )


def job_settings(job: Job) -> dict[str, Any]:
    """The job, its materials written out, as the keys of a job file."""
    settings = job.model_dump(mode="json", exclude_none=True, exclude={"output", "report"})
    settings["materials"] = {block: settings["materials"].get(block) or "none" for block in job.materials}
    if job.proof and job.proof.is_inert:
        settings["proof"]["material"] = "inert"
    if job.environment and job.environment.dry is None:
        settings["environment"]["dry"] = "inert"
    return settings


def write_run_report(assessment: "AssessmentResult", path: Path) -> None:
    from fepost.output.report.plots import plot_assessment
    from fepost.output.view.pictures import risk_pictures

    check_report_output(path, assessment.input_files)
    sparse = " Only the computed points are shown." if assessment.risk_curve is None else ""
    plots = [
        Picture(f"Failure probability over {over}.{sparse}", plot_assessment(assessment, over))
        for over in ("time", "load")
    ]
    file = assessment.job.model.file
    write_page(
        path,
        title=f"Failure probability: {file.name}" if file else "Failure probability",
        verdict=_verdict(assessment),
        passed=assessment.meets_target,
        sections=[
            ReportSection("Over time and load", [*plots, *_limits(assessment), _times(assessment)]),
            ReportSection("Where the risk sits", [*risk_pictures(assessment), *_hot_spots(assessment)]),
            ReportSection(
                f"Flaw populations after {format_time(max(assessment.times_s))}", [_populations(assessment)]
            ),
            ReportSection("Proof test", _proof(assessment)),
            ReportSection("Uncertainty of the material", _uncertainty(assessment)),
            ReportSection("Criteria side by side", _criteria(assessment)),
            ReportSection("Model", [_model(assessment)]),
            ReportSection("Notes", assessment.notes),
        ],
        warnings=assessment.warnings,
        inputs=assessment.input_files,
        settings=job_settings(assessment.job),
    )


def notebook_table(assessment: "AssessmentResult") -> str:
    tables = [
        _times(assessment),
        *_limits(assessment),
        _populations(assessment),
        *_proof(assessment),
        *_criteria(assessment),
    ]
    return notebook_html(_verdict(assessment), tables, assessment.warnings)
