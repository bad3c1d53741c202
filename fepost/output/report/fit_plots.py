"""The plots of a fit. Each draws on the axes that it is given."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fepost.base.arrays import Floats
from fepost.estimation.classical import CrackVelocityCurve, ranked
from fepost.estimation.estimates import NotchedEstimate, SeriesEstimate
from fepost.estimation.likelihood import Observations, stated
from fepost.estimation.populations import PopulationFit
from fepost.estimation.series import SpecimenSeries
from fepost.fracture.sampling import Draws
from fepost.inputs.units import YEAR_S, format_time
from fepost.output.report.style import COLOURS, new_figure, plain

Panels = dict[str, Callable[[Axes], None]]  # what draws each plot, by its caption

_MARKERS = "os^Dv<>"
_BAND = "90 % bounds"


def figure_of(panels: Sequence[Callable[[Axes], None]]) -> Figure:
    """The panels, two in a row."""
    columns, rows = min(len(panels), 2), (len(panels) + 1) // 2
    figure, first = new_figure(6.0 * columns, 4.3 * rows)
    grid = figure.add_gridspec(rows, columns)
    first.remove()
    for at, panel in enumerate(panels):
        axes = figure.add_subplot(grid[at])
        axes.grid(color="0.88", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        panel(axes)
    return figure


def _points(at: int, hollow: bool = False) -> dict[str, Any]:
    colour = COLOURS[at % len(COLOURS)]
    face = "white" if hollow else colour
    return {"marker": _MARKERS[at % len(_MARKERS)], "color": colour, "mfc": face, "ls": "", "ms": 4.5}


def _plain_ticks(axis: Any) -> None:
    """Ordinary numbers on a logarithmic axis that spans little."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(
        MaxNLocator(7, steps=[1, 2, 5, 10]) if high < 5 * low else LogLocator(subs=(1, 2, 5))
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _probability_axis(axes: Axes, ticks: Sequence[float], limits: tuple[float, float]) -> None:
    axes.set_yticks(np.log(-np.log1p(-np.array(ticks))), [f"{each:g}" for each in ticks])
    axes.set(xscale="log", ylim=limits, ylabel="Failure probability of the specimen")
    _plain_ticks(axes.xaxis)


def _log_risk(draws: Draws, stress: Floats, time: Any = 0.0, ramp: bool = False) -> Floats:
    """ln(risk) of the reference specimen at the end of such tests, by draw."""
    stress, time = np.broadcast_arrays(stress, time)
    no = np.zeros(len(stress), bool)
    with np.errstate(divide="ignore"):
        return Observations(np.log(stress), np.log(time), no | ramp, no, 1.0 * no).log_risk(draws)[0]


def _label(fit: PopulationFit, text: str) -> str:
    return plain(f"{fit.name}: {text}" if fit.name else text)


def _weibull(fits: Sequence[PopulationFit], axes: Axes) -> None:
    """Every result as the strength that it implies for the reference specimen."""
    bottom = -4.0
    for at, fit in enumerate(fits):
        best, colour = fit.best, _points(at)["color"]
        strength = best.strength * (fit.risks() + 1e-300) ** (1 / best.m)
        order, heights = ranked(strength, fit.observed.broke > 0.5)
        late = fit.observed.delayed[order] & (fit.law == "power")
        text = f"m = {best.m:.3g}, {best.strength:.4g} MPa"
        axes.plot(strength[order][~late], heights[~late], **_points(at), label=_label(fit, text))
        if late.any():
            axes.plot(
                strength[order][late],
                heights[late],
                **_points(at, True),
                label=_label(fit, "from delayed failures"),
            )
        stress = np.geomspace(0.85 * strength[order].min(), 1.1 * strength[order].max(), 60)
        axes.plot(stress, best.m * np.log(stress / best.strength), color=colour)
        low, high = np.quantile(_log_risk(fit.sampling.draws(), stress), [0.05, 0.95], axis=0)
        axes.fill_between(stress, low, high, color=colour, alpha=0.15, lw=0, label=None if at else _BAND)
        bottom = min(bottom, heights[0] - 0.7)
    axes.set_xscale("log")
    _probability_axis(axes, [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.632, 0.9, 0.99], (bottom, 2.2))
    what = {None: "Strength", "power": "Inert strength", "one-second": "One-second strength"}[fits[0].law]
    axes.set(xlabel=f"{what} (MPa)", title="Weibull plot")
    axes.legend(loc="upper left", fontsize="small")


def _stress_at(fits: Sequence[PopulationFit], probability: float, value: float, is_rate: bool) -> float:
    """The stress by which this share has failed, after a time or at a rate."""
    stress = np.geomspace(1e-3, 10, 2000) * max(fit.best.strength for fit in fits)
    time = stress / value if is_rate else value
    log_risk = np.logaddexp.reduce([_log_risk(stated(fit.best), stress, time, is_rate)[0] for fit in fits])
    return float(np.exp(np.interp(np.log(-np.log1p(-probability)), log_risk, np.log(stress))))


def _fatigue(series: Sequence[SpecimenSeries], fits: Sequence[PopulationFit], axes: Axes) -> None:
    """Stress against life, or strength against rate."""
    tests = series[0]
    is_rate = tests.rate is not None
    values = tests.rate if tests.rate is not None else tests.time
    assert values is not None
    shown = values > 0
    axes.plot(
        values[shown & ~tests.runout], tests.stress[shown & ~tests.runout], **_points(0), label="Failed"
    )
    if (survived := shown & tests.runout).any():
        style: dict[str, Any] = _points(1, True) | {"marker": "^" if is_rate else ">", "ms": 7}
        axes.plot(values[survived], tests.stress[survived], **style, label=f"Run-outs ({survived.sum()})")
    grid = np.geomspace(
        values[shown].min() / 5, values.max() * (300 if is_rate and fits[0].law == "power" else 5), 40
    )
    if (lost := ~shown & ~tests.runout).any():
        style = _points(2) | {"marker": "<"}
        axes.plot(np.full(lost.sum(), grid[0]), tests.stress[lost], **style, label="Failed on loading")
    for probability, line, label in (
        (0.5, "-", "Median"),
        (0.05, "--", "5 % and 95 % failed"),
        (0.95, "--", None),
    ):
        stress = [_stress_at(fits, probability, value, is_rate) for value in grid]
        axes.plot(grid, stress, line, color="0.2", lw=1.2, label=label)
    if len(series) > 1:
        axes.axhline(
            float(np.median(series[1].stress)), color=COLOURS[2], ls=":", label="Median inert strength"
        )
    axes.set(xscale="log", yscale="log", xlabel="Stress rate (MPa/s)" if is_rate else "Life (s)")
    axes.set(ylabel="Strength (MPa)" if is_rate else "Stress (MPa)")
    axes.set_title("Strength against stress rate" if is_rate else "Life against stress")
    _plain_ticks(axes.yaxis)
    axes.legend(loc="lower right" if is_rate else "lower left", fontsize="small")


def _strength_probability_time(fits: Sequence[PopulationFit], axes: Axes) -> None:
    times = (1.0, 3600.0, YEAR_S, 1000 * YEAR_S)
    low, high = _stress_at(fits, 1e-6, times[-1], False), _stress_at(fits, 0.99, times[0], False)
    stress = np.geomspace(0.7 * low, 1.1 * high, 80)
    for time, colour, line in zip(times, COLOURS, (":", "-.", "--", "-"), strict=False):
        log_risk = np.logaddexp.reduce([_log_risk(stated(fit.best), stress, time)[0] for fit in fits])
        axes.plot(stress, log_risk, line, color=colour, label=format_time(time))
    drawn = [_log_risk(fit.sampling.draws(), stress, times[-1]) for fit in fits]
    random = np.random.default_rng(0)  # the populations' errors are independent
    bounds = np.quantile(np.logaddexp.reduce(list(map(random.permutation, drawn))), [0.05, 0.95], axis=0)
    axes.fill_between(
        stress, bounds[0], bounds[1], color=COLOURS[3], alpha=0.2, lw=0, label=f"{_BAND}, 1000 yr"
    )
    _probability_axis(axes, [1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.99], (np.log(1e-6), 1.6))
    axes.set(xlabel="Held stress (MPa)", title="Strength, probability and time")
    axes.legend(loc="lower right", fontsize="small")


def _speed(curves: Sequence[tuple[str, CrackVelocityCurve]], axes: Axes) -> None:
    for at, (name, curve) in enumerate(curves):
        axes.plot(*curve.points, **_points(at), label=plain(name or "Measured"))
        axes.plot(curve.K, curve.v, color="0.2", lw=1.2, label=f"n = {curve.n:.3g}")
    axes.set(xscale="log", yscale="log", xlabel="Stress intensity K (MPa·√m)", ylabel="Crack speed (m/s)")
    axes.set_title("v-K curve")
    _plain_ticks(axes.xaxis)
    axes.legend(loc="upper left", fontsize="small")


def _series_panels(series: Sequence[SpecimenSeries], fits: Sequence[PopulationFit]) -> Panels:
    panels: Panels = {"Strengths of the reference specimen, with the fit": partial(_weibull, fits)}
    if any(fit.law for fit in fits):
        panels["The tests of crack growth, with the fit"] = partial(_fatigue, series, fits)
        panels["The specimen under a held load; a larger part is weaker"] = partial(
            _strength_probability_time, fits
        )
    if named := [(fit.name, fit.curve) for fit in fits if fit.curve]:
        panels["Crack speed from ranked lives and strengths"] = partial(_speed, named)
    return panels


def _notched_panels(estimate: NotchedEstimate) -> Panels:
    def depth(axes: Axes) -> None:
        axes.plot(estimate.time_s, estimate.crack_mm, color=COLOURS[0])
        axes.set(xlabel="Time (s)", ylabel="Crack depth (mm)", title="Crack growth")

    return {
        "Crack depth from the compliance": depth,
        "Speed of the long crack": partial(_speed, [("", estimate.power_law)]),
    }


def panels_of(estimate: SeriesEstimate | NotchedEstimate) -> Panels:
    """The plots that these tests can give."""
    if isinstance(estimate, SeriesEstimate):
        return _series_panels(estimate.series, estimate.populations)
    return _notched_panels(estimate)
