"""The summary of a run in the terminal."""

import textwrap
from collections.abc import Iterator, Sequence

from fepost.analysis.results import AssessmentResult
from fepost.inputs.units import format_time

_WIDTH = 100


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table as lines: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  " + "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def _labelled(label: str, text: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=label.ljust(10), subsequent_indent=" " * 10, break_on_hyphens=False
    )


def _factor(value: float | None) -> str:
    return "unbounded" if value is None else f"{value:.4g}"


def _duration(seconds: float | None) -> str:
    return "unbounded" if seconds is None else format_time(seconds)


def _inputs(result: AssessmentResult) -> Iterator[str]:
    job, model = result.job, result.job.model
    name = model.file.name if model.file else "mesh"
    yield _labelled(
        "Read", f"{name}: {result.cells} cells, lengths in {model.length_unit}, stress in {model.stress_unit}"
    )
    if result.description:
        yield _labelled("Stress", result.description)
    copies = 2 ** len(model.symmetry_planes) * model.copies
    whole = f"{model.geometry or 'solid'}" + f", {copies} times the mesh" * (copies > 1)
    yield _labelled(
        "Part",
        f"{whole}: {result.volume_mm3:.4g} mm³, {result.area_mm2:.4g} mm², "
        f"peak tension {result.peak_stress_mpa:.4g} MPa",
    )
    materials = "; ".join(dict.fromkeys(each.material or "unnamed" for each in result.populations))
    yield _labelled("Material", f"{materials} (criterion {job.criterion})")


def _over_time(result: AssessmentResult) -> list[str]:
    table = {
        "Time": [format_time(time) for time in result.times_s],
        "Failure probability" + " after proof" * bool(result.proof): [
            f"{p:.3e}" for p in result.failure_probability
        ],
        "Quadrature error": [
            f"{100 * error / risk:.2g} %" if risk else ""
            for risk, error in zip(result.risk, result.risk_error, strict=True)
        ],
    }
    if result.bounds:
        table[f"{100 * result.bounds.confidence:g} % confidence"] = [
            f"{low:.1e} to {high:.1e}" for low, high in result.bounds.failure_probability
        ]
    return columns([list(table), *zip(*table.values(), strict=True)])


def _populations(result: AssessmentResult) -> list[str]:
    total, rows = result.risk[result.last_index], [["Flaws", "Share", "Effective size", "Peak tension"]]
    for each in result.populations:
        size = (
            f"{each.effective_size:.4g} {'mm³' if each.kind == 'volume' else 'mm²'}"
            if each.effective_size
            else ""
        )
        share = f"{100 * each.risk[result.last_index] / total:.3g} %" if total else ""
        rows.append([each.name, share, size, f"{each.peak_stress_mpa:.4g} MPa"])
    return columns(rows)


def _findings(result: AssessmentResult) -> Iterator[str]:
    job, unit = result.job, result.job.model.length_unit
    for number, spot in enumerate(result.hot_spots[:3]):
        where = ", ".join(f"{value:.4g}" for value in spot.position)
        text = f"{100 * spot.share:.0f} % within {spot.radius:.3g} {unit} of ({where}), block {spot.block}"
        yield _labelled("" if number else "Risk sits", text)
    if result.risk_without_recovery:
        risks = result.risk[result.last_index], result.risk_without_recovery[result.last_index]
        yield _labelled("Recovery", f"the risk is {risks[0]:.4g} with it and {risks[1]:.4g} without")
    if proof := result.proof:
        text = f"{100 * proof.share_lost:.3g} % of the parts break in it; "
        text += f"assured life {_duration(proof.assured_life_s)}"
        if result.target is not None:
            needed = {None: "no factor meets", 0.0: "none is needed for"}.get(proof.factor_for_target)
            text += f"; {needed or f'a factor of {proof.factor_for_target:.4g} meets'} the target"
        yield _labelled("Proof", text)
    if bounds := result.bounds:
        drivers = ", ".join(f"{name} ({100 * share:.0f} %)" for name, share in bounds.drivers.items())
        exact = f"; taken as exact: {', '.join(bounds.exact)}" if bounds.exact else ""
        yield _labelled("Bounds", f"driven by {drivers}{exact}")
    yield from (_labelled("Note", note) for note in result.notes)
    if written := [str(path) for path in (job.output, job.report) if path]:
        yield _labelled("Wrote", ", ".join(written))


def _verdict(result: AssessmentResult) -> Iterator[str]:
    at = f"Pf = {result.failure_probability[result.last_index]:.3g} after {format_time(max(result.times_s))}"
    yield _labelled(
        "Target", f"{'met' if result.meets_target else 'MISSED'}: {at}, against {result.target:g}"
    )
    load = f"allowable load factor {_factor(result.allowable_load_factor)}"
    if result.bounds and result.bounds.allowable_load_factor:
        low, high = map(_factor, result.bounds.allowable_load_factor)
        load += f" ({low} to {high} at {100 * result.bounds.confidence:g} % confidence)"
    yield _labelled("", f"{load}; life {_duration(result.life_s)}")


def summary(result: AssessmentResult) -> str:
    parts = [list(_inputs(result)), _over_time(result), _populations(result)]
    if result.criteria:
        rows = [[name, f"{values[result.last_index]:.3e}"] for name, values in result.criteria.items()]
        parts.append(columns([["Criterion", f"Pf after {format_time(max(result.times_s))}"], *rows]))
    parts.append(list(_findings(result)))
    if result.target is not None:
        parts.append(list(_verdict(result)))
    return "\n\n".join("\n".join(lines) for lines in parts if lines)
