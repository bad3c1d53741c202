"""The sampling distribution of a population's parameters, and sets of parameters drawn from it.

The distribution is one of pivots, which say how far the truth may lie from the stated parameters:

    0  ln(m / m̂)
    1  the change in the specimen's ln(risk) at the centre of the strength tests
    2  ln((n − 2) / (n̂ − 2))
    3  the change in the specimen's ln(risk) at the centre of the delayed failures

They are nearly independent and nearly normal, which m, strength, n and B are not. An error in m then
grows with the distance from the tests, as it should.
"""

import math
from dataclasses import dataclass

import numpy as np

from fepost.base.arrays import Floats
from fepost.fracture.material import Population, Uncertainty

_Z95 = 1.6448536269514722  # the 95 % quantile of the standard normal distribution
_SPARE = 4  # candidates for each draw that is kept
_LARGEST_SIMULATED = 30  # specimens; the pivots of larger series are scaled from these
_MOMENT_MODULUS = 1.28  # π/√6: m is about this over the standard deviation of ln σ
_NEWTON_STEPS = 4  # from that estimate to the maximum of the likelihood
_LEAST_WHITENED = 20  # no more draws than this are too few to have their correlations corrected
_LEAST_SKEW = 1e-9  # stands in for none, where the formula is 0/0
# The far tails of very small series are cut off here, so that every parameter stays finite.
_MODULUS_PIVOTS, _EXPONENT_PIVOTS, _LOG_STRENGTH_SHIFTS = (-10, 5), (-8, 5), (-50, 50)
_MODULUS, _STRENGTH_RISK, _EXPONENT, _DELAYED_RISK = range(4)  # the pivots


@dataclass(frozen=True)
class Draws:
    """Parameter sets that the tests cannot tell apart. None stands for a parameter that does not vary.

    Attributes
    ----------
    m : (draw,) array
        The Weibull modulus.
    strength : (draw,) array
        σθ of the reference specimen, in MPa.
    n, log_B : (draw,) arrays or None
        The growth exponent, and ln(B / MPa² s). B is B_flaw where the law gives that.
    uncertain : tuple of str
        The names of the parameters that vary.
    """

    m: Floats
    strength: Floats
    n: Floats | None = None
    log_B: Floats | None = None
    uncertain: tuple[str, ...] = ("m", "strength")


@dataclass(frozen=True)
class Pivots:
    """The stated parameters, and where their pivots are taken.

    Attributes
    ----------
    m, strength, n, log_B : float
        As in `Draws`. Without `n` no growth parameter varies; `n` without `log_B` is a one-second law.
    centres : (float, float)
        The stated ln(risk) of the specimen at the centre of the strength tests, and of the delayed failures.
    time : float
        The life at the centre of the delayed failures, in s.
    """

    m: float
    strength: float
    n: float | None = None
    log_B: float | None = None
    centres: tuple[float, float] = (0.0, 0.0)
    time: float = 1.0

    def parameters(self, pivots: Floats) -> Draws:
        """Turn pivots p0 … p3 into parameters. With the centre c, and hats for the stated values:

            m = m̂·exp(p0),    ln σθ = ln σ̂θ + c/m̂ − (c + p1)/m,    n = 2 + (n̂ − 2)·exp(p2)

        B is that at which the specimen's ln(risk) at the centre of the delayed failures changes by p3.

        Parameters
        ----------
        pivots : (pivot, draw) array
            Two pivots without `n`, three without `log_B`, else four.
        """
        m = self.m * np.exp(np.clip(pivots[_MODULUS], *_MODULUS_PIVOTS))

        def scale(centre: float, pivot: Floats) -> Floats:
            shift: Floats = np.clip((centre + pivot) / m, *_LOG_STRENGTH_SHIFTS)
            return math.log(self.strength) + centre / self.m - shift

        log_strength = scale(self.centres[0], pivots[_STRENGTH_RISK])
        if self.n is None:
            return Draws(m, np.exp(log_strength))
        n = 2 + (self.n - 2) * np.exp(np.clip(pivots[_EXPONENT], *_EXPONENT_PIVOTS))
        log_time = math.log(self.time)
        if self.log_B is None:
            log_strength += log_time * (1 / n - 1 / self.n)
            return Draws(m, np.exp(log_strength), n, None, ("m", "strength", "n"))
        # The flaw that just fails at the centre has the strength S, with B·S^(n−2) = t·σⁿ.
        stated = math.log(self.strength) + self.centres[1] / self.m
        log_stress = (self.log_B + (self.n - 2) * stated - log_time) / self.n
        flaw = log_strength + stated - scale(self.centres[1], pivots[_DELAYED_RISK])
        log_b = log_time + n * log_stress - (n - 2) * flaw
        return Draws(m, np.exp(log_strength), n, log_b, ("m", "strength", "n", "B"))


def _evenly(pivots: Floats, random: np.random.Generator) -> Floats:
    """One in `_SPARE`, evenly over the ranks of the first pivot, which governs every far tail."""
    return pivots[:, random.permutation(np.argsort(pivots[_MODULUS])[_SPARE // 2 :: _SPARE])]


def _simulated_pivots(specimens: int, count: int, random: np.random.Generator) -> Floats:
    """(2, draw): the errors of maximum-likelihood fits to series of a known material. They are those of any.

    This assumes one population, and a series in which every specimen broke.
    """
    size = min(specimens, _LARGEST_SIMULATED)
    logs = -random.gumbel(size=(size, count * _SPARE))
    top = logs.max(axis=0)
    logs -= top
    mean = logs.mean(axis=0)
    m = _MOMENT_MODULUS / logs.std(axis=0)
    for _ in range(_NEWTON_STEPS):
        weights = np.exp(m * logs)
        total = weights.sum(axis=0)
        weights *= logs
        first = weights.sum(axis=0) / total
        second = (weights * logs).sum(axis=0) / total
        m = np.maximum(m - (first - mean - 1 / m) / (second - first**2 + 1 / m**2), m / 3)
    pivots = _evenly(np.array([-np.log(m), top + np.log(np.exp(m * logs).mean(axis=0)) / m]), random)
    bias, shrink = pivots.mean(axis=1, keepdims=True), (size - 1) / (specimens - 1)
    return np.asarray(bias * shrink + (pivots - bias) * math.sqrt(shrink))


def _fitted_pivots(uncertainty: Uncertainty, count: int, random: np.random.Generator) -> Floats:
    """(pivot, draw): correlated normal scores z, each bent to pass through its three quantiles.

    pivot = q50 + (q95 − q50)·(exp(s·z/z95) − 1)/(exp(s) − 1),    s = ln((q95 − q50)/(q50 − q5))
    """
    low, middle, high = np.array(uncertainty.quantiles).T[:, :, None]
    scores = _evenly(random.standard_normal((len(low), count * _SPARE)), random)
    if count > _LEAST_WHITENED:  # remove the chance part of the means and correlations
        scores -= scores.mean(axis=1, keepdims=True)
        scores = np.linalg.solve(np.linalg.cholesky(np.cov(scores)), scores)
    scores = np.linalg.cholesky(np.array(uncertainty.correlation)) @ scores
    skew = np.log((high - middle) / (middle - low))
    skew[abs(skew) < _LEAST_SKEW] = _LEAST_SKEW
    return np.asarray(middle + (high - middle) * np.expm1(skew * scores / _Z95) / np.expm1(skew))


def draw(population: Population, count: int, seed: int) -> Draws:
    """Parameter sets whose quantiles of any prediction are its confidence bounds.

    Parameters
    ----------
    population : Population
        Without an `uncertainty`, nothing varies. n and B vary only where a fit wrote their pivots.
    count : int
        The number of draws.
    seed : int
        Give independent populations different seeds.
    """
    uncertainty, law = population.uncertainty, population.growth
    if uncertainty is None or count == 0:
        return Draws(np.full(count, population.m), np.full(count, population.strength), uncertain=())
    random = np.random.default_rng(seed)
    if uncertainty.quantiles is None:
        pivots = _simulated_pivots(uncertainty.specimens, count, random)
        return Pivots(population.m, population.strength).parameters(pivots)
    pivots = _fitted_pivots(uncertainty, count, random)
    n = log_b = None
    if law is not None and law.is_closed_form and len(pivots) == 2 + len(law.parameter_names):
        constants = law.rate_constants()
        n, log_b = constants.n, constants.log_B if "B" in law.parameter_names else None
    centres, time = uncertainty.centres or (0.0, 0.0), uncertainty.time or 1.0
    return Pivots(population.m, population.strength, n, log_b, centres, time).parameters(pivots)
