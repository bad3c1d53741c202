"""The classical evaluations of static tests, after Fett, Keller and Munz (Nagra NTB 85-51)."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from fepost.base.arrays import Bools, Floats, Ints
from fepost.estimation.likelihood import weibull
from fepost.estimation.options import LifetimeOptions
from fepost.estimation.series import SpecimenSeries

Function = Callable[[Floats], Floats]

_LEVEL_WIDTH = 0.02  # stresses within this fraction belong to one level
_CURVE_POINTS = 9


@dataclass(frozen=True)
class StressLevel:
    """The static tests at one stress. None is what they cannot give."""

    stress_mpa: float
    specimens: int
    runouts: int
    median_life_s: float | None
    lifetime_modulus: float | None
    n: float | None  # from the lifetime modulus m/(n − 2)


@dataclass(frozen=True)
class MedianLine:
    """The straight line through ln(median life) against ln(stress)."""

    n: float
    n_reversed: float  # from ln(stress) on ln(life)
    stress_at_1_h_mpa: float
    B_mpa2_s: float | None


@dataclass(frozen=True)
class CrackVelocityCurve:
    """Crack speed (m/s) against stress intensity (MPa·√m): the measured points and the curve through them."""

    K: Floats
    v: Floats
    points: tuple[Floats, Floats]
    toughness: float | None
    Y: float

    @property
    def n(self) -> float:
        return float(np.polyfit(np.log(self.K), np.log(self.v), 1)[0])

    def to_dict(self) -> dict[str, Any]:
        return {"n": self.n, "K_mpa_sqrt_m": self.K.tolist(), "v_m_s": self.v.tolist()}


@dataclass(frozen=True)
class ClassicalEstimates:
    """All that the lives of one population give without the joint likelihood."""

    levels: list[StressLevel]
    line: MedianLine | None
    curve: CrackVelocityCurve | None

    def to_dict(self) -> dict[str, Any]:
        return {
            "levels": list(map(asdict, self.levels)),
            "median_line": asdict(self.line) if self.line else None,
            "v_k": self.curve.to_dict() if self.curve else None,
        }


def group(values: Floats) -> list[Ints]:
    """The indices at each level of a set value, from the lowest up."""
    levels: list[list[int]] = []
    for index in np.argsort(values):
        if not levels or values[index] > values[levels[-1][0]] * (1 + _LEVEL_WIDTH):
            levels.append([])
        levels[-1].append(int(index))
    return [np.array(level) for level in levels]


def lifetime_exponent(m: float, lifetime_modulus: float) -> float:
    return m / lifetime_modulus + 2


def growth_constant(n: float, stress: float, life: float, strength: float) -> float:
    """B, in MPa² s, if a specimen of this inert strength has this life."""
    return life * stress**2 * math.exp(min((n - 2) * math.log(stress / strength), 500))


def ranked(values: Floats, broke: Bools) -> tuple[Ints, Floats]:
    """The failures in rising order, and their heights ln ln(1/(1 − F)) on a Weibull plot.

    F = i/(N + 1), with the ranks adjusted for survivors.
    """
    order = np.lexsort((~broke, values))
    left = (len(values) - np.arange(len(values)))[broke[order]]
    return order[broke[order]], np.log(-np.cumsum(np.log(left / (left + 1))))


def levels(stress: Floats, time: Floats, broke: Bools, m: float | None) -> list[StressLevel]:
    """Each level's Weibull distribution of lives; with under three lives, their plain median."""
    found = []
    for level in group(stress):
        lives, failed = time[level], broke[level]
        median = modulus = None
        if len(np.unique(lives[failed])) >= 3 and lives.min() > 0:
            modulus, log_scale = weibull(np.log(lives), 1.0 * failed)
            median = math.exp(log_scale + math.log(math.log(2)) / modulus)
        elif failed[lives <= (middle := float(np.median(lives)))].all() and 2 * failed.sum() > len(level):
            median = middle or None
        n = lifetime_exponent(m, modulus) if m and modulus else None
        found.append(
            StressLevel(float(stress[level].mean()), len(level), int((~failed).sum()), median, modulus, n)
        )
    return found


def median_line(found: list[StressLevel], median_strength: float | None) -> MedianLine | None:
    """None where fewer than two levels have a median, or life does not fall with stress."""
    points = np.log([(each.stress_mpa, each.median_life_s) for each in found if each.median_life_s])
    if len(points) < 2:
        return None
    (xx, xy), (_, yy) = np.cov(points.T)
    if (n := float(-xy / xx)) <= 2:
        return None
    log_stress, log_life = points.mean(axis=0)
    stress = math.exp(log_stress + (log_life - math.log(3600)) / n)
    constant = growth_constant(n, stress, 3600, median_strength) if median_strength else None
    return MedianLine(n, float(-yy / xy), stress, constant)


def _smoothed(x: Floats, log_life: Floats, degree: int) -> tuple[Function, Function]:
    """ln(σ²·t) over x = ln(K/KIc), and its slope: a polynomial, and a term that ends every life at KIc."""
    steep = 20.0
    for _ in range(8):
        polynomial = Polynomial.fit(x, log_life - np.log(-np.expm1(steep * x)), degree)
        steep = float(np.clip(-polynomial.deriv()(x.max()), 1, 500 / -x.min()))
    return (
        lambda x: polynomial(x) + np.log(-np.expm1(steep * x)),
        lambda x: polynomial.deriv()(x) - steep / np.expm1(-steep * x),
    )


def ranked_curve(
    stress: Floats, time: Floats, broke: Bools, inert: tuple[Floats, Bools], toughness: float, y: float
) -> CrackVelocityCurve | None:
    """Fett and Munz's v-K curve, which assumes no growth law.

    Each life is paired with the inert strength of the same rank, so that K/KIc = σ/σc. Then
    v = −2K² / (Y²·σ²·t) · d ln K / d ln(σ²·t). The slope is that of a polynomial through all levels,
    whose degree rises from one only where that halves the squared error.
    """
    order, heights = ranked(*inert)
    log_strengths = np.log(inert[0][order])
    pairs = []
    for level in group(stress):
        failures, own = ranked(time[level], broke[level])
        inside = (own >= heights[0] - 1e-9) & (own <= heights[-1] + 1e-9) & (time[level[failures]] > 0)
        index = level[failures[inside]]
        log_ratio = np.log(stress[index]) - np.interp(own[inside], heights, log_strengths)
        pairs.append([log_ratio, np.log(time[index] * stress[index] ** 2)])
    log_ratio, log_life = np.concatenate(pairs, axis=1)
    log_ratio, log_life = log_ratio[log_ratio < 0], log_life[log_ratio < 0]
    if len(np.unique(log_ratio)) < 5:
        return None
    grid = np.linspace(log_ratio.min(), log_ratio.max(), _CURVE_POINTS)
    curve, least = None, np.inf
    for degree in range(1, 2 + min(2, len(np.unique(log_ratio)) // 15)):
        life, slope = _smoothed(log_ratio, log_life, degree)
        error = ((life(log_ratio) - log_life) ** 2).sum() + 1e-6
        if error > least / 2 or max(slope(grid).max(), slope(log_ratio).max()) >= 0:
            continue
        smooth, measured = (
            -2 * (toughness / y) ** 2 * np.exp(2 * x - log) / slope(x)
            for x, log in ((grid, life(grid)), (log_ratio, log_life))
        )
        if (np.diff(np.log(smooth)) > 2 * (grid[1] - grid[0])).all():
            points = toughness * np.exp(log_ratio), measured
            curve, least = CrackVelocityCurve(toughness * np.exp(grid), smooth, points, toughness, y), error
    return curve


def evaluate(series: list[SpecimenSeries], broke: Bools, options: LifetimeOptions) -> ClassicalEstimates:
    """`series` are the lives and, if any, the inert strengths; `broke` runs through both."""
    stress, time, count = series[0].stress, series[0].time, len(series[0])
    assert time is not None
    m, median, curve = None, options.inert_median, None
    if len(series) > 1:
        inert = series[1].stress, broke[count:]
        m, log_strength = weibull(np.log(inert[0]), 1.0 * inert[1])
        median = median or math.exp(log_strength) * math.log(2) ** (1 / m)
        if options.toughness:
            curve = ranked_curve(stress, time, broke[:count], inert, options.toughness, options.Y)
    found = levels(stress, time, broke[:count], m)
    return ClassicalEstimates(found, median_line(found, median), curve)
