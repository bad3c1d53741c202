"""Confidence bounds that hold for small series.

For complete Weibull samples and regressions, weighting the likelihood with the invariant (right Haar) measure
gives exact confidence bounds on every quantile, and so on every probability. The same measure serves here
for censored and joint fits; benchmarks/interval_coverage.py measures how well. The integral is by
importance sampling on a fixed lattice, so a fit has no random part.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import gammaincinv, ndtri

from fepost.base.arrays import Floats
from fepost.estimation.likelihood import Observations, derivatives, dimension
from fepost.fracture.sampling import Draws, Pivots

_FREEDOM = 5  # of the proposal, a Student distribution
_LEVELS = np.array([0.05, 0.5, 0.95])


@dataclass(frozen=True)
class SamplingDistribution:
    """The sampling distribution of a fit, as weighted pivots."""

    base: Pivots
    pivots: Floats
    weights: Floats

    @property
    def effective_draws(self) -> float:
        return float(1 / (self.weights @ self.weights))

    def _quantiles(self, values: Floats) -> Floats:
        order = np.argsort(values)
        ranks = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return np.asarray(np.interp(_LEVELS, ranks, values[order]))

    def interval(self, name: str) -> list[float]:
        """The 90 % interval of a field of `Draws`."""
        lower, _, upper = self._quantiles(getattr(self.base.parameters(self.pivots), name))
        return [float(lower), float(upper)]

    def unbiasing_factor(self) -> float:
        return float(1 / (self.weights @ np.exp(-self.pivots[0])))

    def draws(self, count: int = 1000) -> Draws:
        """Parameter sets of equal weight."""
        order = np.argsort(self.pivots[0])
        chosen = order[np.searchsorted(np.cumsum(self.weights[order]), (np.arange(count) + 0.5) / count)]
        return self.base.parameters(self.pivots[:, chosen])

    def summary(self, m: float) -> dict[str, Any]:
        """The keys of `Uncertainty`, for a material file that states this m."""
        quantiles = np.array([self._quantiles(each) for each in self.pivots])
        quantiles[0] -= math.log(m / self.base.m)
        # The centres stay at their stresses, where the stated ln(risk) is proportional to m.
        centres = np.array(self.base.centres)
        quantiles[1::2] += (centres * (1 - m / self.base.m))[: len(quantiles) // 2, None]
        scores = np.empty_like(self.pivots)
        for score, order in zip(scores, np.argsort(self.pivots), strict=True):
            rank = np.cumsum(self.weights[order]) - self.weights[order] / 2
            score[order] = ndtri(np.clip(rank, 1e-9, 1 - 1e-9))
        covariance = np.cov(scores, aweights=self.weights) + 1e-4 * np.eye(len(scores))
        deviation = np.sqrt(np.diag(covariance))
        summary = {
            "quantiles": quantiles.round(6).tolist(),
            "correlation": (covariance / np.outer(deviation, deviation)).round(5).tolist(),
            "centres": (centres * m / self.base.m).round(6).tolist(),
        }
        return summary | ({"time": f"{self.base.time:.7g} s"} if self.base.n else {})


def unbiasing_factor(specimens: int) -> float:
    """What makes the most likely modulus of a complete series right on average."""
    return 1 / (1 + 1.37 / (specimens - 1.92))


@cache
def _lattice(size: int, count: int) -> tuple[Floats, Floats]:
    """Evenly spread points of Student's distribution, and their ln(density) but for a constant."""
    unit = (np.sqrt([2, 3, 5, 7, 11])[: size + 1, None] * np.arange(1, count + 1)) % 1
    points = ndtri(unit[:size]) / np.sqrt(gammaincinv(_FREEDOM / 2, unit[size]) * 2 / _FREEDOM)
    return points, -(_FREEDOM + size) / 2 * np.log1p((points**2).sum(axis=0) / _FREEDOM)


def _log_measure(observed: Observations, draws: Draws) -> Floats:
    """Flat in ln(scatter) and in the coefficients of the regression, as a density of pivots."""
    n, ramp = draws.n, observed.ramp.any()
    if n is None:
        return -np.log(draws.m)
    if draws.log_B is None:
        return np.log(n * (n - 2) / draws.m / ((n + 1) ** 3 if ramp else 1))
    return np.log((n - 2) / draws.m**2 * ((n - 2) / (n + 1) ** 3 if ramp else 1))


def sampling_distribution(observed: Observations, base: Pivots) -> SamplingDistribution:
    """The sampling distribution around the most likely parameters."""
    size = dimension(base)
    curvature, axes = np.linalg.eigh(derivatives(observed, base, np.zeros(size))[2])
    mean, covariance = np.zeros(size), 1.5 * (axes / np.maximum(curvature, 0.5)) @ axes.T
    for count in (1024, 1024, 8192) if len(observed.broke) < 500 else (256, 1024):
        points, log_density = _lattice(size, count)
        pivots = mean[:, None] + np.linalg.cholesky(covariance) @ points
        log_weights = (
            observed.at(base, pivots) + _log_measure(observed, base.parameters(pivots)) - log_density
        )
        log_weights[(abs(pivots[::2]) > 5).any(axis=0)] = -np.inf  # m or n off by a factor of 150
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        mean = pivots @ weights
        covariance = 0.1 * covariance + np.cov(pivots, aweights=weights, ddof=0)
    return SamplingDistribution(base, pivots, weights)


def anderson_darling(risks: Floats, broke: Floats) -> dict[str, float]:
    """Whether the risks at failure are exponential, as the fit claims: the statistic and its p-value.

    The p-value is that of a complete Weibull sample with two fitted parameters. A survivor's risk is
    continued at random, which the exponential allows, and the median statistic is taken.
    """
    count = len(risks)
    rest = np.random.default_rng(0).exponential(size=(1 if broke.all() else 51, count)) * (1 - broke)
    ranked = np.sort(np.maximum(risks + rest, 1e-300))
    terms = np.log(-np.expm1(-ranked)) - ranked[:, ::-1]
    statistic = float(np.median(-count - terms @ (2 * np.arange(count) + 1) / count))
    adjusted = statistic * (1 + 0.2 / math.sqrt(count))
    exponent = -0.10 + 1.24 * math.log(adjusted) + 4.48 * adjusted
    return {"anderson_darling": statistic, "p_value": 1 / (1 + math.exp(min(exponent, 700)))}


def trend(risks: Floats, broke: Floats, levels: Floats) -> float:
    """Twice the gain in log-likelihood when the hazard may also be a power of the set stress or rate.

    Where the fit describes every level, this is at most chi-squared with one degree of freedom.
    """
    if not broke.any():
        return 0.0
    logs = np.log(levels) - np.average(np.log(levels), weights=broke)
    exponents = np.linspace(-30, 30, 601)[:, None] / max(np.ptp(logs), 1e-6)
    return float(2 * broke.sum() * np.log(risks.sum() / (np.exp(exponents * logs) @ risks).min()))
