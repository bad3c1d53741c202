"""A v-K curve from the displacement of a notched bar under a held three-point load.

After Fett and Munz, "Lifetime evaluation of ceramic materials", equations 12 to 14: the displacement gives
the compliance, the compliance the crack depth, and the depth the stress intensity.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import stdtrit

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.estimation import material_file
from fepost.estimation.classical import CrackVelocityCurve
from fepost.estimation.options import NotchedOptions
from fepost.estimation.result import Fit, Panels
from fepost.estimation.series import Data, find_columns, load_table
from fepost.fracture.library import load_material
from fepost.fracture.material import Material
from fepost.inputs.schema import parse
from fepost.inputs.tables import DataTable
from fepost.output.report import fit as summary
from fepost.output.report import page

_DEEPEST = 0.95  # of the height
_SEGMENTS = 25
_LONG_CRACKS = (
    "Long cracks overstate n for natural flaws, often fourfold or more, because their resistance rises as "
    "they grow. A life from this curve may be far too long. For design, use `fepost fit lifetime`."
)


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


def _table_curve(measured: CrackVelocityCurve, n: float) -> CrackVelocityCurve:
    """Rising values only. Noise must not set the slope that continues a table, so n leads up to the first."""
    rising = np.unique(np.maximum.accumulate(measured.K), return_index=True)[1]
    k, v = measured.K[rising], np.maximum.accumulate(measured.v[rising])
    return replace(measured, K=np.append(k[0] * 10 ** (-1 / n), k), v=np.append(v[0] / 10, v))


def _material(
    base: Material | None, curve: CrackVelocityCurve, numbers: dict[str, Any], bar: NotchedOptions
) -> dict[str, Any]:
    """The base material with this growth law. Its bounds then cover m and the strength only."""
    if base is None or not bar.toughness:
        raise InputError(
            "A v-K curve holds no strength. A material also needs --material, with the inert strengths "
            "(as `fepost fit strength -o` writes them), and --toughness."
        )
    growth = material_file.table_law(_table_curve(curve, numbers["n"]))
    if bar.law == "power":
        power = {"law": "power", "n": numbers["n"], "B_flaw": f"{numbers['B_flaw_mpa2_s']:.10g} MPa^2 s"}
        growth = power | {key: growth[key] for key in ("toughness", "Y")}
    keys = base.model_dump(mode="json", exclude_defaults=True)
    for population in keys["population"]:
        if population.get("growth", {}).get("law") == "one-second":
            raise InputError("A v-K curve needs inert strengths, but --material has one-second ones.")
        size_ratio = population.get("tested", {}).get("size_ratio")
        population["tested"] = {"speed": f"{curve.v.min():.3g} m/s", "size_ratio": size_ratio}
        population["growth"] = growth
        if (known := population.get("uncertainty", {})).get("quantiles"):
            known |= {"quantiles": known["quantiles"][:2], "time": None}
            known |= {"correlation": [row[:2] for row in known["correlation"][:2]]}
    source = f"Strength: {base.source or base.name}. Crack growth: fepost fit notched"
    return keys | {"name": bar.name, "source": source, "environment": None, "limits": _LONG_CRACKS}


def _doubts(curve: CrackVelocityCurve, bar: NotchedOptions) -> list[str]:
    doubts, (k, v) = [_LONG_CRACKS], curve.points
    if len(curve.v) < len(v):
        doubts.append(
            f"The crack first slowed down {v[0] / v.min():.3g} times while K rose: its resistance rises. "
            "The fit takes only the later, accelerating part, so natural flaws are faster."
        )
    if abs(bar.span / bar.height / 8 - 1) > 0.25:
        doubts.append(f"The bar's Y holds for a span of 8 heights, but this is {bar.span / bar.height:.3g}.")
    if bar.toughness and k.max() > 1.05 * bar.toughness:
        doubts.append(f"K reached {k.max():.3g} MPa·√m, above the toughness, and the bar held. Check both.")
    return doubts


def fit_notched(data: Data, **options: Any) -> Fit:
    """A v-K curve from columns of time and displacement that start when the full load is reached.

    Needs `load`, `span`, `width`, `height`, `notch` and `youngs_modulus`; see docs/fitting.md.
    """
    bar = parse(NotchedOptions, options)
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
    numbers: dict[str, Any] = {"n": n, "n_interval": interval, "B_flaw_mpa2_s": None}
    if bar.toughness:
        log_b = math.log(2 / (bar.Y**2 * (n - 2))) - log_a - (n - 2) * math.log(bar.toughness)
        numbers["B_flaw_mpa2_s"] = math.exp(min(max(log_b, -700), 700))
    numbers["v_k"] = {"K_mpa_sqrt_m": k.tolist(), "v_m_s": v.tolist(), "crack_mm": depth.tolist()}

    def panels() -> Panels:
        from fepost.output.report.fit_plots import notched_panels

        return notched_panels(time, crack, replace(curve, v=np.exp(log_a + n * np.log(curve.K))))

    ranges = [
        [label, f"{values.min():.4g} to {values.max():.4g}"]
        for label, values in (("Crack depth (mm)", depth), ("K (MPa·√m)", k), ("Speed (m/s)", v))
    ]
    return Fit(
        table.warnings + _doubts(curve, bar),
        [],
        _title=f"Notched bar: {len(time)} readings from {table.place}",
        _verdict=summary.verdict([numbers]),
        _numbers=numbers,
        _tables=[summary.parameter_table(numbers, "Power law"), page.Table([], ranges, "Range of the curve")],
        _panels=panels,
        _material=partial(_material, base, curve, numbers, bar),
        _inputs=[file for file in (table.file, base.file if base else None) if file],
        _settings=bar.model_dump(mode="json"),
    )
