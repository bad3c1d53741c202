"""A v-K curve from the displacement of a notched bar under a held three-point load.

After Fett and Munz, "Lifetime evaluation of ceramic materials", equations 12 to 14: the displacement gives
the compliance, the compliance the crack depth, and the depth the stress intensity.
"""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from fepost.base.arrays import Floats
from fepost.base.checksums import checksums
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.estimation.classical import CrackVelocityCurve
from fepost.estimation.estimates import LONG_CRACKS, NotchedEstimate
from fepost.estimation.options import NotchedOptions
from fepost.estimation.result import FitResult
from fepost.estimation.series import LabData, find_columns, load_table
from fepost.fracture.library import load_material
from fepost.inputs.tables import DataTable

_DEEPEST = 0.95  # of the height
_SEGMENTS = 25


def shape_factor(depth: Any) -> Any:
    """Y in K = σ·√a·Y, for the relative depth a/W and a span of 8·W."""
    polynomial = np.polyval([1.35, 2.085, -2.8325, 0.685, 1.4925], depth)
    bracket = 1.99 - depth * (1 - depth) / (1 + depth) ** 2 * polynomial
    return bracket / ((1 + 2 * depth) * (1 - depth) ** 1.5)


def compliance_integral(start: float) -> tuple[Floats, Floats]:
    """Relative depths α from `start` on, and ∫Y²·α dα up to each."""
    depth = start + (_DEEPEST - start) * np.linspace(0, 1, 4001) ** 2
    slope = shape_factor(depth) ** 2 * depth
    return depth, np.append(0, np.cumsum(np.diff(depth) * (slope[1:] + slope[:-1]) / 2))


def _record(table: DataTable, bar: NotchedOptions) -> tuple[Floats, Floats]:
    """Times in s, and crack depths in mm."""
    found = find_columns(table, "notched", bar)
    time = np.array(table.numbers(found["time"], "time", bar.time_unit, "--time-unit"))
    shown = np.array(table.numbers(found["displacement"], "length", bar.length_unit, "--length-unit"))
    if len(time) < 10:
        raise InputError(f"{table.place} has only {len(time)} readings. A curve needs at least 10.")
    if (back := np.flatnonzero(np.diff(time) < 0)).size:
        raise table.error(back[0] + 1, found["time"], "the time goes back. Sort the rows.")
    growth = (shown - shown[0]) * np.sign(shown[-3:].mean() - shown[0])  # a gauge may count downwards
    scale = bar.load * 4.5 * bar.span**2 / (bar.height**2 * bar.youngs_modulus * bar.width)
    elastic = scale * bar.span / (18 * bar.height)  # the deflection without a notch
    if growth[: max(2, len(growth) // 20)].max() > elastic / 2:
        raise InputError(
            f"{table.place} starts with a jump as large as the bar's elastic deflection. Remove the rows "
            "before the full load is reached, and check the units."
        )
    depth, integral = compliance_integral(bar.notch / bar.height)
    whole = np.maximum.accumulate(growth) < scale * integral[-1]  # later, the bar is in two pieces
    if whole.sum() < 10:
        raise InputError(f"The displacements of {table.place} are too large for this bar. Check the units.")
    below = np.minimum(growth / scale, 0) / (integral[1] / (depth[1] - depth[0]))  # noise around the start
    return time[whole], bar.height * (np.interp(growth / scale, integral, depth) + below)[whole]


def _speeds(time: Floats, crack: Floats) -> tuple[Floats, Floats, Floats]:
    """Depth, speed and the speed's relative error over stretches of growth that stand clear of the noise."""
    span = np.maximum(time[2:] - time[:-2], 1e-300)
    between = crack[:-2] + (crack[2:] - crack[:-2]) * (time[1:-1] - time[:-2]) / span
    noise = 1.21 * float(np.median(abs(crack[1:-1] - between)))
    if (steps := np.diff(np.unique(crack))).size and len(steps) < len(crack) / 2:
        noise = max(noise, float(np.median(steps)) / 2)  # the gauge's resolution
    step = max((crack[-3] - crack[0]) / _SEGMENTS, 6 * noise)
    rows, start, highest = [], 0, np.maximum.accumulate(crack)
    while start < len(crack) and (
        end := max(int(np.searchsorted(highest, highest[start] + step)), start + 2)
    ) < len(crack):
        t, a = time[start : end + 1] - time[start : end + 1].mean(), crack[start : end + 1]
        if t @ t > 0 and (speed := t @ a / (t @ t)) > 0:
            bent = (
                np.ptp(np.diff(a)[[0, -1]] / np.maximum(np.diff(t)[[0, -1]], 1e-300)) / speed
                if len(t) < 6
                else 0
            )
            rows.append((a.mean(), speed, math.hypot(noise / speed / math.sqrt(t @ t), 0.003 + bent**2 / 20)))
        start = end + 1
    depth, speed, error = np.array(rows).reshape(-1, 3).T
    return depth, speed, error


def _power_law(log_k: Floats, log_v: Floats, error: Floats) -> tuple[float, float, list[float]]:
    """n, ln A, and the 90 % interval of n."""
    (n, log_a), covariance = np.polyfit(log_k, log_v, 1, w=1 / error, cov=True)
    half = float(stdtrit(len(log_k) - 2, 0.95) * math.sqrt(covariance[0, 0]))
    return float(n), float(log_a), [float(n) - half, float(n) + half]


def _warnings(curve: CrackVelocityCurve, bar: NotchedOptions) -> list[CodedWarning]:
    warnings, (k, v) = [CodedWarning("long-cracks", LONG_CRACKS)], curve.points
    if len(curve.v) < len(v):
        warnings.append(
            CodedWarning(
                "rising-resistance",
                f"The crack first slowed down {v[0] / v.min():.3g} times while K rose: its resistance rises. "
                "The fit takes only the later, accelerating part, so natural flaws are faster.",
            )
        )
    if abs(bar.span / bar.height / 8 - 1) > 0.25:
        warnings.append(
            CodedWarning(
                "unusual-span",
                f"The bar's Y holds for a span of 8 heights, but this is {bar.span / bar.height:.3g}.",
            )
        )
    if bar.toughness and k.max() > 1.05 * bar.toughness:
        warnings.append(
            CodedWarning(
                "k-above-toughness",
                f"K reached {k.max():.3g} MPa·√m, above the toughness, and the bar held. Check both.",
            )
        )
    return warnings


def fit_notched_bar(data: LabData, bar: NotchedOptions) -> FitResult:
    """Turn the displacements into crack depths and speeds, and fit v = A·K^n to the accelerating part."""
    if not 0.1 <= round(bar.notch / bar.height, 6) <= 0.9:
        raise InputError("The notch must be 0.1 to 0.9 times the bar's height. Check --notch and --height.")
    base = load_material(bar.material) if bar.material else None
    table = load_table(data, "notched", bar, bar.sheet)
    time, crack = _record(table, bar)
    depth, speed, error = _speeds(time, crack)
    stress = 1.5 * bar.load * bar.span / (bar.width * bar.height**2)
    k, v = stress * np.sqrt(depth / 1000) * shape_factor(depth / bar.height), speed / 1000
    first = int(np.argmin(v)) if len(v) and v[0] > 2 * v.min() else 0
    if len(v) - first < 4:
        raise InputError(
            f"{table.place} shows too little accelerating crack growth above its noise. Record until the "
            "bar breaks, and check the units."
        )
    curve = CrackVelocityCurve(k[first:], v[first:], (k, v), bar.toughness, bar.Y)
    n, log_a, interval = _power_law(np.log(curve.K), np.log(curve.v), error[first:])
    if n <= 2:
        raise InputError(f"The speeds of {table.place} give n = {n:.3g}, not above 2. Check the record.")
    estimate = NotchedEstimate(table.place, time, crack, depth, curve, n, interval, log_a, base, bar)
    files = (table.file, base.file if base else None)
    return FitResult(table.warnings + _warnings(curve, bar), [], estimate, checksums(filter(None, files)))
