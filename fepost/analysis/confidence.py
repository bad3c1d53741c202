"""Confidence bounds: the part's risk under materials drawn from the sampling distribution."""

import math
from functools import partial
from typing import Any

import numpy as np

from fepost.analysis.limits import LOAD_RANGE, RiskEvaluator
from fepost.analysis.results import Bounds
from fepost.base import progress
from fepost.base.arrays import Floats
from fepost.base.probability import probability_of
from fepost.base.roots import crossing
from fepost.base.threads import in_threads
from fepost.fracture.flaw_sample import FlawSample
from fepost.fracture.growth.records import Laws
from fepost.fracture.history import RiskQuery
from fepost.fracture.material import Population
from fepost.fracture.sampling import Draws, draw
from fepost.fracture.strength_model import FlawStrengthModel

_NEAR = 2.0  # a sample whose risk is within this factor of the full rule's is scaled to it
_EXACT_PRECISION, _SAMPLED_PRECISION = (
    1e-3,
    2e-2,
)  # of the risk at a bound on the load: from spectra, and from samples
_NEAR_IN_RISK = 1.0  # in ln(risk): so far from an integration, its sample still serves for a bound
_ROUNDS = 4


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


class _DrawnRisks:
    """The whole part's risk under each drawn material."""

    def __init__(self, evaluator: RiskEvaluator, draws: list[Draws]) -> None:
        self.evaluator, self.draws = evaluator, draws
        self._laws: list[tuple[int, FlawStrengthModel, Laws]] = []

    def _of(
        self, number: int, flaws: FlawSample, query: RiskQuery, *, after_proof: bool = True
    ) -> tuple[Floats, float]:
        """The risk of one sample of the population `number`: for each draw, and for the material as it stands."""
        model = flaws.strength_model
        laws = next((laws for own, each, laws in self._laws if own == number and each == model), None)
        if laws is None:
            self._laws.append((number, model, laws := model.laws_for(self.draws[number])))
        drawn, nominal = (
            flaws.drawn_risks(query, each, after_proof=after_proof) for each in (laws, model.laws)
        )
        return drawn, float(nominal[0])

    def __call__(self, query: RiskQuery, origin: RiskQuery) -> Floats:
        """The few flaws of `origin` give each draw's risk relative to the nominal one, which the full rule gives."""
        total, multiplicity = np.zeros(len(self.draws[0].m)), self.evaluator.summary.geometry.multiplicity
        samples = self.evaluator.drawn_flaws(origin)
        for number, exact in enumerate(self.evaluator.risks(query, origin)):
            own = [flaws for each, flaws in samples if each == number]
            if not self.draws[number].uncertain or not own:
                total += exact
                continue
            drawn, nominal = (
                multiplicity * sum(each)
                for each in zip(*(self._of(number, flaws, query) for flaws in own), strict=True)
            )
            if exact / _NEAR < nominal < exact * _NEAR:
                drawn = drawn * (exact / nominal)
            elif exact > nominal:
                # Just past a proof's assured life they miss the few that fail. These vary as all flaws do.
                every, unit = (
                    sum(each)
                    for each in zip(
                        *(self._of(number, flaws, query, after_proof=False) for flaws in own), strict=True
                    )
                )
                drawn = drawn + (exact - nominal) * (every / unit if unit else 1.0)
            total += drawn
        return total


def _load_bound(risks: _DrawnRisks, time: float, tail: float, start: float) -> float:
    """The load multiple at which this quantile of the risk meets the target."""
    evaluator, job = risks.evaluator, risks.evaluator.analysis.job
    # Where all stress scales with the load, the same flaws carry the risk at every load.
    scales = (
        job.last_proof is None
        and not job.hole
        and all(each.history.scales for each in evaluator.summary.pattern.by_domain)
    )
    precision = _EXACT_PRECISION if evaluator.is_exact else _SAMPLED_PRECISION

    def bound(origin: RiskQuery, load: float) -> float:
        return float(np.quantile(risks(RiskQuery(time, load), origin), tail))

    root = start
    for _ in range(_ROUNDS):
        origin = evaluator.origin_for(RiskQuery(time, root))
        root = crossing(
            partial(bound, origin), evaluator.target_risk, root, LOAD_RANGE, evaluator.slope, precision
        )
        asked = RiskQuery(time, min(max(root, LOAD_RANGE[0]), LOAD_RANGE[1]))
        is_near = scales or abs(math.log(asked.load / origin.load)) * evaluator.slope < _NEAR_IN_RISK
        if (
            evaluator.is_exact
            or asked == origin
            or (is_near and evaluator.scatter(asked, origin) < precision)
        ):
            break
        evaluator.integrated(asked)
        root = asked.load
    return root


def confidence_bounds(evaluator: RiskEvaluator, times: list[float], allowable: float | None) -> Bounds:
    """`allowable` is the load multiple of the material as it stands, if there is a target."""
    job, summary = evaluator.analysis.job, evaluator.summary
    populations = [each.population for each in summary.populations]
    draws = [draw(population, job.samples, seed) for seed, population in enumerate(populations)]
    tails, risks = [(1 - job.confidence) / 2, (1 + job.confidence) / 2], _DrawnRisks(evaluator, draws)
    distinct = sorted(set(times))
    found = in_threads(lambda query: risks(query, evaluator.origin_for(query)), map(RiskQuery, distinct))
    by_time = dict(zip(distinct, progress.counted(found, len(distinct), share=0.3), strict=True))
    loads: list[float | None] | None = None
    if allowable is not None and job.target is not None:
        start = allowable if 0 < allowable < math.inf else 1.0
        roots = [_load_bound(risks, distinct[-1], tail, start) for tail in reversed(tails)]
        loads = [root if math.isfinite(root) else None for root in roots]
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
