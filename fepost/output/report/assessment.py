"""What a run has to say, built once for the terminal, a notebook and the HTML report.

To add a table, write a function that makes it, and give it a section in `present_run`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fepost.analysis.job import Job
from fepost.analysis.result_loader import options_of
from fepost.analysis.results import AssessmentResult
from fepost.inputs.units import format_time
from fepost.output.fields.metadata import ascending_times
from fepost.output.report.page import render_notebook, write_report
from fepost.output.report.presentation import Picture, Presentation, ReportOnly, ReportSection
from fepost.output.report.tables import Table


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %" if 0 < share < 0.001 else f"{100 * share:.1f} %"


def _factor(factor: float | None) -> str:
    return "unbounded" if factor is None else f"{factor:.4g}"


def _life(seconds: float | None) -> str:
    return "unbounded" if seconds is None else format_time(seconds)


def _last_time(result: AssessmentResult) -> str:
    return format_time(result.times_s[result.last_index])


def _verdict(result: AssessmentResult) -> str:
    target, bounds = result.target, result.bounds
    probability = result.failure_probability[result.last_index]
    digits = next(
        (d for d in range(3, 17) if target is None or f"{probability:.{d}g}" != f"{target:.{d}g}"), 3
    )
    subject = "The failure probability" + (" of a part that passed the proof test" if result.proof else "")
    text = f"{subject} is {probability:.{digits}g} after {_last_time(result)}"
    if bounds:
        lower, upper = bounds.failure_probability[result.last_index]
        text += f" ({100 * bounds.confidence:g} % bounds: {lower:.2g} to {upper:.2g})"
    if target is None:
        return text + "."
    if not result.meets_target:
        return f"{text}. The target of {target:g} is missed."
    return f"{text}. The target of {target:g} is met" + (
        ", but not by the upper bound." if bounds and upper > target else "."
    )


def _limits(result: AssessmentResult) -> list[str]:
    if result.target is None:
        return []
    load = f"The allowable load factor is {_factor(result.allowable_load_factor)}"
    if (bounds := result.bounds) and bounds.allowable_load_factor:
        load += f" ({100 * bounds.confidence:g} % bounds: {' to '.join(map(_factor, bounds.allowable_load_factor))})"
    return [f"{load}.", f"The life until the target is reached is {_life(result.life_s)}."]


def _other_results(job: Job) -> list[str]:
    """The further files from which phases take their stress, with the units in which they were read."""
    read = [options_of(job, phase, load) for phase in job.phase for load in phase.loads]
    lines = [
        f"{each.file.name}: lengths in {each.length_unit}, stress in {each.stress_unit}"
        for each in read
        if each.file and each.file != job.model.file
    ]
    return list(dict.fromkeys(lines))


def _model(result: AssessmentResult) -> list[Table]:
    job, model = result.job, result.job.model
    name = model.file.name if model.file else "mesh"
    copies = 2 ** len(model.symmetry_planes) * model.copies
    shape = (model.geometry or "solid") + f", {copies} times the mesh" * (copies > 1)
    size = f"{result.volume_mm3:.4g} mm³, {result.area_mm2:.4g} mm²"
    materials = "; ".join(dict.fromkeys(each.material or "unnamed" for each in result.populations))
    rows = [
        (
            "Read",
            f"{name}: {result.cells} cells, lengths in {model.length_unit}, stress in {model.stress_unit}",
        ),
        ("Stress", result.description),
        *(("Also read", each) for each in _other_results(job)),
        ("Part", f"{shape}: {size}, peak tension {result.peak_stress_mpa:.4g} MPa"),
        ("Material", f"{materials} (criterion {job.criterion})"),
    ]
    if result.risk_without_recovery:
        recovered, raw = result.risk[result.last_index], result.risk_without_recovery[result.last_index]
        rows.append(("Recovery", f"the risk is {recovered:.4g} with it and {raw:.4g} without"))
    return [Table([], [(label, text) for label, text in rows if text])]


def _times(result: AssessmentResult) -> list[Table]:
    columns = {
        "Time": [format_time(time) for time in result.times_s],
        "Failure probability" + " after proof" * bool(result.proof): [
            f"{each:.3e}" for each in result.failure_probability
        ],
    }
    if bounds := result.bounds:
        columns[f"{100 * bounds.confidence:g} % bounds"] = [
            f"{lower:.1e} to {upper:.1e}" for lower, upper in bounds.failure_probability
        ]
    columns["Integration error"] = [
        f"{100 * error / risk:.2g} %" if risk else ""
        for risk, error in zip(result.risk, result.risk_error, strict=True)
    ]
    wide = {
        "Risk": [
            f"{risk:.3e} ± {error:.1g}" for risk, error in zip(result.risk, result.risk_error, strict=True)
        ]
    }
    if result.risk_without_recovery is not None:
        wide["Risk without stress recovery"] = [f"{risk:.3e}" for risk in result.risk_without_recovery]
    columns |= wide
    rows = [[cells[index] for cells in columns.values()] for index in ascending_times(result)]
    return [Table(list(columns), rows, wide_columns=list(wide))]


def _hot_spots(result: AssessmentResult) -> list[Table | ReportOnly]:
    if not result.hot_spots:
        return []
    unit, rows = result.job.model.length_unit, []
    for number, spot in enumerate(result.hot_spots, 1):
        noise = 1e-9 * max(np.abs(spot.position).max(), spot.radius)
        position = ", ".join(f"{x if abs(x) > noise else 0:.5g}" for x in spot.position)
        rows.append([number, _percent(spot.share), f"{spot.radius:.3g}", position, spot.block, spot.cell])
    heads = ["Hot spot", "Share", f"Within ({unit})", f"x, y, z ({unit})", "Block", "Cell, from 0"]
    explanation = (
        "A share is of the meshed piece's risk, so it includes the spot's mirror images and copies. "
        "In a picture, a number without its dot lies behind the surface."
    )
    return [Table(heads, rows, wide_columns=["Cell, from 0"]), ReportOnly(lambda: [explanation])]


def _populations(result: AssessmentResult) -> list[Table]:
    last, rows = result.last_index, []
    for each in result.populations:
        unit = "mm³" if each.kind == "volume" else "mm²"
        share = _percent(each.risk[last] / result.risk[last]) if result.risk[last] > 0 else None
        effective = None if each.effective_size is None else f"{each.effective_size:.4g} {unit}"
        sizes = [f"{each.size:.4g} {unit}", effective, f"{each.peak_stress_mpa:.4g} MPa"]
        rows.append([each.name, each.kind, share, each.risk[last], *sizes, each.material])
    heads = ["Flaws", "Kind", "Share", "Risk", "Size", "Effective size", "Peak tension", "Material"]
    return [Table(heads, rows, wide_columns=["Kind", "Risk", "Size", "Material"])]


def _phases(result: AssessmentResult) -> list[Table]:
    phases = result.phases or []
    has_lost = any(each.proof for each in phases)
    rows = [
        [
            each.name + " (proof test)" * each.proof,
            "before service" if each.start_s is None else format_time(each.start_s),
            "for ever" if each.duration_s is None else format_time(each.duration_s),
            _percent(each.share) if each.risk else None,
            f"{each.risk:.3e}" if each.risk else None,
            *[f"{each.risk_lost:.3e}" if each.risk_lost else None] * has_lost,
        ]
        for each in phases
    ]
    return (
        [Table(["Phase", "Starts", "Lasts", "Share", "Risk", *["Risk up to the proof"] * has_lost], rows)]
        if rows
        else []
    )


def _proof(result: AssessmentResult) -> list[Table]:
    if (proof := result.proof) is None:
        return []
    rows: list[tuple[str, object]] = [
        ("Parts that break in the proof test", f"{100 * proof.share_lost:.4g} %"),
        ("Assured life, with no failure at all", _life(proof.assured_life_s)),
    ]
    if result.target is not None:
        factor = proof.factor_for_target
        needed = "none will do" if factor is None else factor or "no proof test is needed"
        rows.append(("Proof factor that meets the target", needed))
    return [Table([], rows)]


def _uncertainty(result: AssessmentResult) -> list[Table | ReportOnly]:
    if (bounds := result.bounds) is None:
        return []
    ranked = sorted(bounds.drivers.items(), key=lambda each: -each[1])
    text = "driven by " + ", ".join(f"{name} ({_percent(share)})" for name, share in ranked)
    if bounds.exact:
        text += f"; taken as exact: {', '.join(bounds.exact)}"
    explanation = (
        "Each percentage is that parameter's share of the variance of ln(risk). "
        f"The {100 * bounds.confidence:g} % bounds come from {bounds.samples} samples of the material. "
        "They do not cover errors of the mesh, the loads or the model."
    )
    return [Table([], [("Bounds", text)]), ReportOnly(lambda: [explanation])]


def _criteria(result: AssessmentResult) -> list[Table]:
    if not result.criteria:
        return []
    rows = [
        (name + " (the job's)" * (name == result.job.criterion), f"{values[result.last_index]:.3e}")
        for name, values in result.criteria.items()
    ]
    return [Table(["Criterion", f"Failure probability after {_last_time(result)}"], rows)]


def _plots(result: AssessmentResult) -> list[Picture]:
    from fepost.output.report.plots import plot_assessment

    sparse = " Only the computed points are shown." if result.risk_curve is None else ""
    return [
        Picture(f"Failure probability over {over}.{sparse}", plot_assessment(result, over))
        for over in ("time", "load")
    ]


def _risk_pictures(result: AssessmentResult) -> list[Picture]:
    from fepost.output.report.risk_pictures import risk_pictures

    return risk_pictures(result)


def present_run(result: AssessmentResult) -> Presentation:
    """A run's verdict, tables, notes and warnings. Its pictures are drawn only if a report is written."""
    file = result.job.model.file
    plots, pictures = ReportOnly(lambda: _plots(result)), ReportOnly(lambda: _risk_pictures(result))
    return Presentation(
        title=f"Failure probability: {file.name}" if file else "Failure probability",
        verdict=_verdict(result),
        conclusions=_limits(result),
        passed=result.meets_target,
        sections=[
            ReportSection("Model", _model(result)),
            ReportSection("Over time and load", [plots, *_times(result)]),
            ReportSection("Where the risk sits", [pictures, *_hot_spots(result)]),
            ReportSection(f"Flaw populations after {_last_time(result)}", _populations(result)),
            ReportSection(f"Phases up to {_last_time(result)}", _phases(result)),
            ReportSection("Proof test", _proof(result)),
            ReportSection("Uncertainty of the material", _uncertainty(result)),
            ReportSection("Criteria side by side", _criteria(result)),
        ],
        notes=result.notes,
        warnings=result.warnings,
    )


def job_settings(job: Job) -> dict[str, Any]:
    """The job, its materials written out, as the keys of a job file."""
    settings = job.model_dump(mode="json", exclude_none=True, exclude={"output", "report"})
    settings["materials"] = {block: settings["materials"].get(block) or "none" for block in job.materials}
    settings.pop("load" if job.phase else "phase")
    return settings


def write_run_report(result: AssessmentResult, path: Path, checksums: Mapping[Path, str]) -> None:
    """Write a run's HTML report, with the checksum of each input."""
    write_report(present_run(result), path, inputs=checksums, settings=job_settings(result.job))


def notebook_table(result: AssessmentResult) -> str:
    """A run as HTML for a notebook."""
    return render_notebook(present_run(result))
