"""What a proof test assures: the time up to which no flaw that passed it can fail."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fepost.analysis.domains import Domain
from fepost.analysis.partition import PartitionAnalysis
from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.roots import LONGEST_S, SHORTEST_S
from fepost.base.threads import use_threads
from fepost.fracture.history import RiskQuery
from fepost.fracture.risk_table import ProportionalLoading
from fepost.integration.element_set import Points
from fepost.integration.integral import Integral
from fepost.integration.node_values import at_nodes
from fepost.integration.nonproportional import NonProportionalIntegrand
from fepost.integration.proportional import ProportionalIntegrand

JUST_SHORT = 0.999  # of the time at which a growth law ends
_LARGEST_STRIDE = 1e15  # of the bisection, in time
_FINE_ORDER = 32.0  # of the rule over crack normals, at the nodes that fail first
_NEAR_FAILURE = 0.5  # in ln H: a node within this of failing under the usual rule gets the fine one
_UNSEEN_SHEAR = 0.25  # of the peak tension: with more in both frames, a third direction may hide a flaw
_UNSEEN_SHARE = 0.01  # of the risk that service would have without the test


def _last_safe(fails: Callable[[float, Ints], Bools], count: int, limit: float, precision: float) -> float:
    """Bisect in ln t below `limit`, keeping only the candidates that fail first."""
    high = min(limit, LONGEST_S)
    candidates = np.flatnonzero(fails(high, np.arange(count))) if count and limit else np.zeros(0, dtype=int)
    if not len(candidates):
        return limit
    low = SHORTEST_S
    if fails(low, candidates).any():
        return 0.0
    while high > low * (1 + precision):
        middle = min(math.sqrt(low) * math.sqrt(high), low * _LARGEST_STRIDE)
        failing = fails(middle, candidates)
        low, high, candidates = (
            (low, middle, candidates[failing]) if failing.any() else (middle, high, candidates)
        )
    return low


def _by_stress(
    loading: ProportionalLoading, start: float, stresses: Floats, time: float, which: Ints
) -> Bools:
    timeline = loading.timeline(RiskQuery(start + time), stresses.max())[0]
    return loading.log_risk_density(timeline, stresses[which])[1] > 0


def _proportional(
    domain: Domain, integral: Integral, integrand: ProportionalIntegrand, start: float, limit: float
) -> float:
    def largest(points: Points) -> list[float]:
        return [
            integrand.strength_model.criterion.largest(v[0], v[-1]).max()
            for v in integrand.principals(points)
        ]

    found = [peak for each in domain.element_sets for _, peak in at_nodes(each, domain.nodal_fields, largest)]
    for loading, peak in zip(integrand.loadings, np.max(found, axis=0), strict=True):
        # A quadratic field can peak between its nodes.
        inside = [
            each.stress[-2] for each in integral.spectra if each.loading == loading and len(each.stress) > 1
        ]
        if (top := max([peak, *inside])) > 0:
            stresses = top * np.geomspace(0.01, 1, 16)
            limit = _last_safe(partial(_by_stress, loading, start, stresses), len(stresses), limit, 1e-7)
    return limit


def _general(
    domain: Domain, integral: Integral, integrand: NonProportionalIntegrand, start: float, limit: float
) -> float:
    """At the nodes, where it is usually shortest, and where the rule found risk. Each batch starts from the last."""
    column, is_oriented = (
        replace(integrand.columns[0], mean_density=0.0),
        integrand.strength_model.criterion.is_oriented,
    )

    def fails(
        points: Points, time: float, which: Ints, *, is_fine: bool = False, allowance: float = 0.0
    ) -> Bools:
        then = integrand.with_columns([replace(column, query=RiskQuery(start + time))])
        risk = then.at(points.pick(which), 0)
        flaws = (
            risk.on_crack_planes(np.full(len(risk.loaded), _FINE_ORDER))
            if is_fine
            else then.flaws(risk, np.full(len(which), allowance))
        )
        return risk.summed(flaws) > 0

    def search(points: Points) -> None:
        nonlocal limit
        points = points.distinct()[0]
        count = points.stress.shape[-1]
        limit = _last_safe(partial(fails, points), count, limit, 1e-4)
        if is_oriented and 0 < limit < math.inf:
            near = np.flatnonzero(fails(points, limit, np.arange(count), allowance=_NEAR_FAILURE))
            limit = _last_safe(partial(fails, points.pick(near), is_fine=True), len(near), limit, 1e-4)

    if sample := integral.sample(column=0):
        search(sample.points.flat())
    with use_threads(1):
        for each in domain.element_sets:
            list(at_nodes(each, domain.nodal_fields, search, integrand.cost))
    return limit


def proof_turns(integral: Integral) -> bool:
    """Whether, after a proof test, a criterion without crack planes meets tension in too many directions to follow."""
    integrand = integral.integrand
    if not isinstance(integrand, NonProportionalIntegrand) or integrand.strength_model.criterion.is_oriented:
        return False
    sample = integral.sample(column=0) if integrand.timelines[0].service_start else None
    if sample is None:
        return False
    risk = integrand.at(sample.points.flat(), 0, leaves_out=False)
    if not len(risk.loaded):
        return False
    weights = (sample.sizes * sample.importance[0])[risk.loaded]
    return bool(weights[risk.unseen_shear() > _UNSEEN_SHEAR].sum() > _UNSEEN_SHARE * weights.sum())


def assured_life(partition: PartitionAnalysis, integrals: list[Integral]) -> float:
    """On the service clock, for the last proof test. It ends with the next test; infinite if no survivor fails."""
    job = partition.job
    start = job.proved_until
    limit = job.next_proof - start
    for domain, integral in zip(partition.domains, integrals, strict=True):
        integrand = integral.integrand
        limit = max(min(limit, JUST_SHORT * integrand.strength_model.longest_time(None) - start), 0.0)
        if isinstance(integrand, ProportionalIntegrand):
            limit = _proportional(domain, integral, integrand, start, limit)
        else:
            limit = _general(domain, integral, integrand, start, limit)
    return start + limit
