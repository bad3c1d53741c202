"""One likelihood for every test: a result gives the strength S that the specimen had, and S is Weibull.

    inert test          S = σ
    power law           S = σ·(1 + t·σ²/B)^(1/(n−2))
    one-second law      S = σ·(t / 1 s)^(1/n)

A constant stress rate does the damage of its last stress held for t = σ / ((n + 1)·rate).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize

from fepost.base.arrays import Bools, Floats
from fepost.estimation.series import SpecimenSeries
from fepost.estimation.specimens import PooledSizes
from fepost.fracture.sampling import Draws, Pivots

_CHUNK = 40_000  # values at a time
_STEP = 1e-4


@dataclass(frozen=True)
class Observations:
    """The specimens of all series, as one flaw population sees them."""

    log_stress: Floats
    log_time: Floats  # until the end of the test; −∞ for an inert one, and for a failure on loading
    ramp: Bools  # a constant stress rate
    on_loading: Bools  # broke before its held stress was reached
    broke: Floats  # 1 if by this population, 0 if not or not at all, else the probability that it did
    sizes: PooledSizes | None = None  # None where all specimens are alike

    @classmethod
    def of(cls, all_series: Sequence[SpecimenSeries]) -> "Observations":
        def columns(series: SpecimenSeries) -> tuple[Any, ...]:
            none = np.zeros(len(series))
            time = series.stress / series.rate if series.rate is not None else series.time
            with np.errstate(divide="ignore"):
                log_time = np.log(none if time is None else time)
            ramp, on_loading = none + (series.rate is not None), (log_time == -np.inf) & (time is not None)
            return np.log(series.stress), log_time, ramp > 0, on_loading, 1.0 - series.runout

        stress, time, ramp, on_loading, broke = map(
            np.concatenate, zip(*map(columns, all_series), strict=True)
        )
        return cls(stress, time, ramp, on_loading, broke)

    @property
    def delayed(self) -> Bools:
        return np.isfinite(self.log_time)

    def log_held_time(self, n: float | Floats) -> Floats:
        """ln of the time, in s, for which the last stress would have to be held to do the test's damage."""
        return np.where(self.ramp, self.log_time - np.log(n + 1), self.log_time)

    def log_risk(self, draws: Draws) -> tuple[Floats, Floats]:
        """ln(risk) at the end of each test, and its slope against the ln of what was measured.

        Both have the shape (draws, specimens).
        """
        m, log_s = draws.m[:, None], self.log_stress
        slope: Any = 1.0
        if draws.n is not None:
            n = draws.n[:, None]
            held = self.delayed & ~self.ramp
            if draws.log_B is None:
                log_s = log_s + np.where(self.delayed, self.log_held_time(n), 0) / n
                slope = 1 / n + ~held
            else:
                damage = np.exp(np.minimum(self.log_held_time(n) + 2 * log_s - draws.log_B[:, None], 700))
                log_s = log_s + np.log1p(damage) / (n - 2)
                slope = damage / (1 + damage) / (n - 2) * (1 + 2 * self.ramp) + ~held + 1e-300
        log_risk = m * (log_s - np.log(draws.strength)[:, None])
        if self.sizes is not None:
            log_risk = log_risk + self.sizes.log_ratio(m)
        return log_risk, m * slope + 0 * log_risk

    def log_likelihood(self, draws: Draws) -> Floats:
        log_risk, slope = self.log_risk(draws)
        risk = np.exp(np.clip(log_risk, -700, 200))
        total = (log_risk + np.log(slope)) @ (self.broke * ~self.on_loading)
        below = self.broke * self.on_loading
        if below.any():
            total += np.log(-np.expm1(-risk[:, self.on_loading])) @ below[self.on_loading]
        return total - risk @ (1 - below)

    def at(self, base: Pivots, pivots: Floats) -> Floats:
        """The log-likelihood for pivots of shape (2 to 4, draws)."""
        chunks = np.array_split(
            pivots, min(pivots.shape[1], 1 + pivots.shape[1] * len(self.broke) // _CHUNK), 1
        )
        return np.concatenate([self.log_likelihood(base.parameters(chunk)) for chunk in chunks])


def dimension(base: Pivots) -> int:
    return 2 + (base.n is not None) + (base.log_B is not None)


def stated(base: Pivots) -> Draws:
    """The stated parameters as a single draw."""
    return base.parameters(np.zeros((dimension(base), 1)))


def weibull(logs: Floats, broke: Floats) -> tuple[float, float]:
    """The most likely modulus, and ln of the scale, for right-censored values; the modulus is at most 1e4."""
    below_top = logs - logs.max()
    mean = broke @ below_top / broke.sum()

    def score(m: float) -> float:
        weights = np.exp(m * below_top)
        return float(1 / m + mean - weights @ below_top / weights.sum())

    m = brentq(score, 1e-4, 1e4, xtol=1e-13) if score(1e4) < 0 else 1e4
    return m, float(logs.max() + np.log(np.exp(m * below_top).sum() / broke.sum()) / m)


def derivatives(observed: Observations, base: Pivots, point: Floats) -> tuple[float, Floats, Floats]:
    """The negative log-likelihood at these pivots, with its gradient and its Hessian."""
    size = len(point)
    steps = _STEP * np.eye(size)
    corners = [steps[:, :, None] * a + steps[:, None, :] * b for a in (1, -1) for b in (1, -1)]
    offsets = np.concatenate([np.zeros((size, 1)), *(each.reshape(size, -1) for each in corners)], axis=1)
    values = -observed.at(base, point[:, None] + offsets)
    up, across, back, down = values[1:].reshape(4, size, size)
    return values[0], np.diag(up - down) / (4 * _STEP), (up + down - across - back) / (4 * _STEP**2)


def _centred(observed: Observations, base: Pivots) -> Pivots:
    """The same parameters, with their pivots taken where the tests say most."""
    log_risk = observed.log_risk(stated(base))[0][0]
    weight = np.exp(log_risk - log_risk.max())
    if observed.sizes is not None:
        log_risk = log_risk - observed.sizes.log_ratio(np.array([[base.m]]))[0]
    if base.n is None:
        return replace(base, centres=(float(np.average(log_risk, weights=weight)), 0.0))
    log_time = np.where(observed.delayed, observed.log_held_time(base.n), 0)
    late = np.ones_like(weight)
    if base.log_B is not None:
        late = observed.delayed * (1 + np.tanh((log_time + 2 * observed.log_stress - base.log_B) / 2)) / 2
    early = late if base.log_B is None else 1 - late
    centres = [float(np.average(log_risk, weights=weight * each + 1e-300)) for each in (early, late)]
    time = float(np.exp(np.average(log_time, weights=weight * late + 1e-300)))
    return replace(base, centres=(centres[0], centres[1]), time=time)


def _climb(observed: Observations, base: Pivots) -> Pivots:
    """The nearest maximum, by Newton's method in a trust region."""
    known: dict[bytes, tuple[float, Floats, Floats]] = {}

    def at(point: Floats) -> tuple[float, Floats, Floats]:
        if point.tobytes() not in known:
            known[point.tobytes()] = derivatives(observed, base, point)
        return known[point.tobytes()]

    found = minimize(
        lambda point: at(point)[:2],
        np.zeros(dimension(base)),
        method="trust-exact",
        jac=True,
        hess=lambda point: at(point)[2],
        options={"gtol": 1e-7 * len(observed.broke), "maxiter": 60, "max_trust_radius": 3.0},
    )
    best = base.parameters(found.x[:, None])
    n, log_b = (None if each is None else float(each[0]) for each in (best.n, best.log_B))
    return _centred(observed, Pivots(float(best.m[0]), float(best.strength[0]), n, log_b))


def _start(observed: Observations, n: float | None, law: str | None) -> Pivots:
    """Fair parameters for a guess of n: B from the slowest and the fastest tests, then m and the strength."""
    log_b = None
    if law == "power" and n is not None:
        broke, log_time = observed.broke > 0, observed.log_held_time(n)
        slow = broke & (log_time >= np.median(log_time[broke & observed.delayed]))
        fast = broke & ~observed.delayed & ~observed.on_loading
        if not fast.any():
            fast = broke & (log_time <= np.quantile(log_time[broke & observed.delayed], 0.2))
        damage = np.median(log_time[slow] + n * observed.log_stress[slow])
        log_b = float(damage - (n - 2) * np.median(observed.log_stress[fast]))
    logs = replace(observed, sizes=None).log_risk(stated(Pivots(1.0, 1.0, n, log_b)))[0][0]
    m, log_strength = weibull(logs, observed.broke)
    return Pivots(m, float(np.exp(log_strength)), n, log_b)


def most_likely(observed: Observations, law: str | None) -> tuple[Pivots, float]:
    """The maximum-likelihood parameters under a growth law or none, and their log-likelihood."""

    def height(base: Pivots) -> float:
        return float(observed.log_likelihood(stated(base))[0])

    guesses = [None] if law is None else np.geomspace(4, 400, 24).tolist()
    best = _centred(observed, max((_start(observed, n, law) for n in guesses), key=height))
    if law is not None or observed.sizes is not None:
        best = _climb(observed, _climb(observed, best))
    return best, height(best)
