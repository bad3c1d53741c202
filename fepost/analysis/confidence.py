"""Confidence bounds: the part's risk under materials drawn from the sampling distribution."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fepost.analysis.limits import LOAD_RANGE, RiskEvaluator
from fepost.analysis.results import Bounds
from fepost.base.arrays import Floats
from fepost.base.probability import probability_of
from fepost.base.roots import crossing
from fepost.base.threads import in_threads
from fepost.fracture.history import RiskQuery
from fepost.fracture.material import Population
from fepost.fracture.sampling import Draws, draw


def _exact(population: Population, draws: Draws) -> list[str]:
    names = ["m", "strength", *(population.growth.parameter_names if population.growth else [])]
    names += ["threshold"] * bool(population.rate_constants.threshold)
    names += ["the cyclic term"] * bool(population.cyclic) + ["the temperature table"] * bool(
        population.temperature
    )
    return [name for name in names if name not in draws.uncertain]


def _drivers(risk: Floats, parameters: dict[str, Floats]) -> dict[str, float]:
    """What each parameter adds, in turn, to the explained variance of ln(risk). They are correlated."""
    logs = np.log(np.maximum(risk, 1e-300))
    residual, shares = logs - logs.mean(), {}
    basis: list[Floats] = []
    variance = float((residual**2).sum())
    for name, values in parameters.items():
        direction = values - values.mean()
        for earlier in basis:
            direction = direction - (direction * earlier).sum() * earlier
        basis.append(direction / max(math.sqrt((direction**2).sum()), 1e-300))
        shares[name] = float((basis[-1] * residual).sum() ** 2 / variance) if variance > 0 else 0.0
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def confidence_bounds(evaluator: RiskEvaluator, times: list[float], allowable: float | None) -> Bounds:
    """`allowable` is the load multiple of the material as it stands, if there is a target."""
    job, summary = evaluator.analysis.job, evaluator.summary
    populations = [each.population for each in summary.populations]
    draws = [draw(population, job.samples, seed) for seed, population in enumerate(populations)]
    tails = [(1 - job.confidence) / 2, (1 + job.confidence) / 2]

    def risks(query: RiskQuery) -> Floats:
        """The few flaws give each draw's risk relative to the nominal one, which the full rule gives."""
        drawn, nominal = np.zeros((len(populations), job.samples)), np.zeros(len(populations))
        sets = evaluator.flaws(query)
        for number, flaws in sets:
            if draws[number].uncertain:
                drawn[number] += flaws.risk(draws[number]) * summary.geometry.multiplicity
                nominal[number] += flaws.risk()[0] * summary.geometry.multiplicity
        for number, exact in enumerate(evaluator.risks(query)):
            if not draws[number].uncertain:
                drawn[number] = exact
            elif 0.5 * exact < nominal[number] < 2 * exact:
                drawn[number] *= exact / nominal[number]
            elif exact > nominal[number]:
                # Just past a proof's assured life they miss the few that fail. These vary as all flaws do.
                every = [
                    replace(f, timeline=replace(f.timeline, conditional=False))
                    for n, f in sets
                    if n == number
                ]
                unit = sum(each.risk()[0] for each in every)
                factors = sum(each.risk(draws[number]) for each in every) / unit if unit else 1.0
                drawn[number] += (exact - nominal[number]) * factors
        return np.asarray(drawn.sum(axis=0))

    distinct = sorted(set(times))
    by_time = dict(zip(distinct, in_threads(risks, map(RiskQuery, distinct)), strict=True))
    loads: list[float | None] | None = None
    if allowable is not None and job.target is not None:
        loads = []
        for tail in reversed(tails):

            def bound(load: float, tail: float = tail) -> float:
                return float(np.quantile(risks(RiskQuery(distinct[-1], load)), tail))

            start, precision = (
                allowable if 0 < allowable < math.inf else 1.0,
                1e-3 if evaluator.has_spectra_for() else 2e-2,
            )
            root = crossing(bound, evaluator.target_risk, start, LOAD_RANGE, evaluator.slope, precision)
            loads.append(root if math.isfinite(root) else None)
    parameters: dict[str, Any] = {}
    exact = []
    for population, drawn in zip(populations, draws, strict=True):
        owner = f" of {population.name}" if len(populations) > 1 else ""
        values = {"m": drawn.m, "strength": np.log(drawn.strength), "n": drawn.n, "B": drawn.log_B}
        parameters |= {name + owner: values[name] for name in drawn.uncertain}
        exact += [name + owner for name in _exact(population, drawn)]
    return Bounds(
        job.confidence,
        job.samples,
        [probability_of(np.quantile(by_time[time], tails)).tolist() for time in times],
        loads,
        _drivers(by_time[distinct[-1]], parameters),
        exact,
    )
