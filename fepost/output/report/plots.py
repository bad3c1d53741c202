"""A run's failure probability over time and over load."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fepost.analysis.results import AssessmentResult
from fepost.base.arrays import Floats
from fepost.base.errors import InputError, nearest
from fepost.base.probability import probability_of
from fepost.inputs.units import YEAR_S, format_time
from fepost.output.fields.metadata import ascending_times
from fepost.output.report.style import COLOURS, new_figure

_POINTS = 48
_DECADES_OF_TIME = 6


def plot_assessment(assessment: AssessmentResult, over: str = "time") -> Figure:
    """Failure probability over "time" or over "load", with the target and any confidence bounds."""
    plots = {"time": _over_time, "load": _over_load}
    if over not in plots:
        raise InputError(f"There is no plot over '{over}'. {nearest(str(over), plots)}")
    figure, axes = new_figure(5.0, 3.7)
    shown = plots[over](assessment, axes)
    if assessment.target is not None:
        axes.axhline(
            assessment.target, color=COLOURS[1], linestyle="--", label=f"Target, {assessment.target:.3g}"
        )
        shown.append(assessment.target)
    positive = [each for each in shown if each > 0] or [1e-6, 1.0]
    axes.set_ylim(max(min(positive) / 10, 5e-324), min(max(positive) * 10, 1.5))
    axes.set_yscale("log")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _probability(assessment: AssessmentResult, times_s: Floats, multiple: float) -> Floats:
    assert assessment.risk_curve is not None
    return probability_of(np.asarray(assessment.risk_curve(times_s, multiple)))


def _points(axes: Axes, at: Any, probability: Floats, label: str, joined: bool) -> None:
    """Computed values. A zero has no place on the logarithmic axis, so it is marked on its lower edge."""
    at, zero = np.asarray(at), probability == 0
    if not zero.all():
        axes.plot(
            at[~zero], probability[~zero], "o:" if joined else "o", color=COLOURS[0], label=label, zorder=3
        )
    if zero.any():
        edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(at[zero], probability[zero], "v", color=COLOURS[0], label="Exactly 0", **edge)


def _bounds(assessment: AssessmentResult, axes: Axes, at: Any, indices: list[int]) -> list[float]:
    if assessment.bounds is None:
        return []
    lower, upper = np.array(assessment.bounds.failure_probability)[indices].T
    label = f"{100 * assessment.bounds.confidence:g} % confidence bounds"
    axes.vlines(
        at, np.fmax(lower, 5e-324), upper, color=COLOURS[5], linewidth=5, alpha=0.6, label=label, zorder=1
    )
    return [*lower, *upper]


def _over_time(assessment: AssessmentResult, axes: Axes) -> list[float]:
    """Draw, and return the probabilities that must be in view."""
    order = ascending_times(assessment)
    times, probability = np.array(assessment.times_s), np.array(assessment.failure_probability)
    later = [index for index in order if times[index] > 0] or order
    last = times[later[-1]]
    unit = format_time(last).split()[1]
    size = {"yr": YEAR_S, "d": 86400.0, "h": 3600.0, "s": 1.0}[unit]
    shown = list(probability)
    if last > 0:
        axes.set_xscale("log")
        if assessment.risk_curve is None and times[later[0]] == last:  # one point spans no range
            axes.set_xlim(last / size / 10, last / size * 10)
    else:
        axes.set_xticks([0])
    if assessment.risk_curve is not None and last > 0:
        curve_times = np.geomspace(min(times[later[0]], last / 10**_DECADES_OF_TIME), last, _POINTS)
        curve = _probability(assessment, curve_times, 1.0)
        axes.plot(curve_times / size, curve, color=COLOURS[0])
        shown += list(curve[curve > curve[-1] * 1e-12])
    # Between phases the risk may jump, so a straight line would mislead.
    is_joined = assessment.risk_curve is None and not assessment.job.phase
    _points(axes, times[later] / size, probability[later], "At the job's times", is_joined)
    life = assessment.life_s
    if assessment.risk_curve is None and assessment.target and not assessment.meets_target and life:
        axes.plot(
            life / size, assessment.target, "D", color="black", label=f"Life, {format_time(life)}", zorder=3
        )
        axes.set_xlim(min(life, times[later[0]]) / size / 2, last / size * 2)
    if later != order and probability[order[0]] > 0:
        axes.axhline(
            probability[order[0]], color="0.35", linestyle="-.", linewidth=1, label="On loading (time 0)"
        )
    shown += _bounds(assessment, axes, times[later] / size, later)
    axes.set(xlabel=f"Service time ({unit})", ylabel="Failure probability")
    return shown


def _over_load(assessment: AssessmentResult, axes: Axes) -> list[float]:
    """Draw, and return the probabilities that must be in view."""
    last, allowable = assessment.last_index, assessment.allowable_load_factor
    time, probability = assessment.times_s[last], assessment.failure_probability[last]
    shown = [probability]
    allowed = [each for each in (assessment.bounds and assessment.bounds.allowable_load_factor) or [] if each]
    marked = [1.0, allowable or 1.0, *allowed]
    low, high = 0.75 * min(marked), 1.35 * max(marked)
    if assessment.risk_curve is not None:
        multiples = np.geomspace(low, high, _POINTS)
        curve = np.array([_probability(assessment, np.array([time]), float(each))[0] for each in multiples])
        axes.plot(multiples, curve, color=COLOURS[0])
        shown += list(curve[curve > curve[-1] * 1e-12])
    _points(axes, [1.0], np.array([probability]), "The job's load", False)
    shown += _bounds(assessment, axes, [1.0], [last])
    if allowable and assessment.target is not None:
        axes.plot(
            allowable, assessment.target, "D", color="black", label=f"Allowable, {allowable:.3g}", zorder=3
        )
        if len(allowed) == 2:
            axes.hlines(
                assessment.target, allowed[0], allowed[1], color=COLOURS[5], linewidth=5, alpha=0.6, zorder=1
            )
    axes.set(xlim=(low, high), xscale="log" if high > 20 * low else "linear")
    axes.set(xlabel="Multiple of the job's load", ylabel=f"Failure probability after {format_time(time)}")
    return shown
