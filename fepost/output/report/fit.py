"""A fit in words, tables and pictures, for the terminal, a notebook and the report alike."""

from functools import partial
from typing import Any

from fepost.estimation.estimates import NotchedEstimate, SeriesEstimate
from fepost.estimation.result import FitResult
from fepost.inputs.units import format_time
from fepost.output.report.presentation import Picture, Presentation, ReportOnly, ReportSection
from fepost.output.report.tables import Table

_PARAMETERS = (
    ("Weibull modulus m", "m", "m_interval"),
    ("m, unbiased", "m_unbiased", ""),
    ("Characteristic strength (MPa)", "strength_mpa", "strength_interval_mpa"),
    ("Crack-growth exponent n", "n", "n_interval"),
    ("B (MPa² s)", "B_mpa2_s", "B_interval_mpa2_s"),
    ("B of the flaws (MPa² s)", "B_flaw_mpa2_s", ""),
)


def _parameter_table(numbers: dict[str, Any], caption: str) -> Table:
    rows = [
        [label, numbers[key], "{:.4g} to {:.4g}".format(*numbers[interval]) if interval else ""]
        for label, key, interval in _PARAMETERS
        if numbers.get(key) is not None
    ]
    return Table(["Parameter", "Estimate", "90 % interval"], rows, caption)


def _classical(numbers: dict[str, Any], of: str) -> list[Table]:
    heads = ["Stress (MPa)", "Specimens", "Run-outs", "Median life", "Lifetime modulus", "n from it"]
    rows = [
        [format_time(value) if key == "median_life_s" and value else value for key, value in level.items()]
        for level in numbers["levels"]
    ]
    others = []
    if line := numbers["median_line"]:
        others.append(["Median life on stress", line["n"], line["B_mpa2_s"]])
        others.append(["Stress on median life", line["n_reversed"], None])
    if numbers["v_k"]:
        others.append(["Ranked lives and strengths (v-K)", numbers["v_k"]["n"], None])
    found = [Table(heads, rows, f"Lives at each stress{of}")] if len(rows) <= 20 else []
    return found + (
        [Table(["Method", "n", "B (MPa² s)"], others, f"Classical estimates{of}")] if others else []
    )


def _series_tables(estimate: SeriesEstimate, populations: list[dict[str, Any]]) -> list[Table]:
    found, specimens = [], estimate.specimens
    for numbers in populations:
        of = f", origin '{numbers['name']}'" if "name" in numbers else ""
        found.append(_parameter_table(numbers, f"Maximum likelihood{of}: {numbers['failures']} failures"))
        found += _classical(numbers, of) if "levels" in numbers else []
    facts = [
        [
            "Anderson-Darling test",
            "A² = {anderson_darling:.3g}, p = {p_value:.2g}".format(**estimate.goodness_of_fit),
        ]
    ]
    if not specimens.missing:
        keys = specimens.keys()
        bar = ", ".join(f"{key} {value}" for key, value in keys.get("specimen", {}).items())
        facts.append(["Reference specimen", keys.get("size") or bar.removeprefix("type ").replace("_", " ")])
    return [*found, Table([], facts, "Checks")]


def _notched_tables(estimate: NotchedEstimate) -> list[Table]:
    k, v = estimate.curve.points
    ranges = [
        [label, f"{values.min():.4g} to {values.max():.4g}"]
        for label, values in (("Crack depth (mm)", estimate.depth_mm), ("K (MPa·√m)", k), ("Speed (m/s)", v))
    ]
    return [_parameter_table(estimate.to_dict(), "Power law"), Table([], ranges, "Range of the curve")]


def _verdict(populations: list[dict[str, Any]]) -> str:
    """The main parameters in one sentence."""

    def one(numbers: dict[str, Any]) -> str:
        parts = [
            "{} = {:.4g}{} ({:.4g} to {:.4g})".format(label, numbers[key], unit, *numbers[interval])
            for label, key, unit, interval in (
                ("m", "m", "", "m_interval"),
                ("strength", "strength_mpa", " MPa", "strength_interval_mpa"),
                ("n", "n", "", "n_interval"),
            )
            if key in numbers
        ]
        return (f"{numbers['name']}: " if "name" in numbers else "") + ", ".join(parts)

    return "; ".join(map(one, populations)) + ". The intervals have 90 % confidence."


def _pictures(estimate: SeriesEstimate | NotchedEstimate) -> list[Picture]:
    from fepost.output.report.fit_plots import figure_of, panels_of

    return [Picture(caption, figure_of([panel])) for caption, panel in panels_of(estimate).items()]


def present_fit(fit: FitResult) -> Presentation:
    """What was read, the parameters with their intervals, the checks and the plots."""
    estimate = fit.estimate
    if isinstance(estimate, SeriesEstimate):
        title = f"{estimate.test.capitalize()} fit"
        read = " and ".join(f"{len(each)} specimens from {each.table.place}" for each in estimate.series)
        populations = [each.to_dict() for each in estimate.populations]
        tables = _series_tables(estimate, populations)
    else:
        title, read = "Notched bar", f"{len(estimate.time_s)} readings from {estimate.source}"
        populations, tables = [estimate.to_dict()], _notched_tables(estimate)
    return Presentation(
        title=title,
        verdict=_verdict(populations),
        sections=[
            ReportSection("Results", [f"{title}: {read}", *tables]),
            ReportSection("Plots", [ReportOnly(partial(_pictures, estimate))]),
        ],
        notes=fit.notes,
        warnings=fit.warnings,
    )
