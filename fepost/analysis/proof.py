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
from fepost.fracture.history import PROOF, RiskQuery
from fepost.fracture.risk_table import ProportionalLoading
from fepost.fracture.tensors import as_matrices, principal
from fepost.integration.element_set import Points
from fepost.integration.integral import Integral
from fepost.integration.node_values import at_nodes
from fepost.integration.nonproportional import NonProportionalIntegrand
from fepost.integration.proportional import ProportionalIntegrand


def _last_safe(fails: Callable[[float, Ints], Bools], count: int, limit: float, precision: float) -> float:
    """Bisect in ln t below `limit`, keeping only the candidates that fail first."""
    high = min(limit, LONGEST_S)
    candidates = np.flatnonzero(fails(high, np.arange(count)))
    if not len(candidates):
        return limit
    low = SHORTEST_S
    if fails(low, candidates).any():
        return 0.0
    while high > low * (1 + precision):
        middle = min(math.sqrt(low) * math.sqrt(high), low * 1e15)
        failing = fails(middle, candidates)
        low, high, candidates = (
            (low, middle, candidates[failing]) if failing.any() else (middle, high, candidates)
        )
    return low


def _by_stress(loading: ProportionalLoading, stresses: Floats, time: float, which: Ints) -> Bools:
    return (
        loading.log_risk_density(loading.timeline(RiskQuery(time), stresses.max())[0], stresses[which])[1] > 0
    )


def _scaled(domain: Domain, integral: Integral, integrand: ProportionalIntegrand, limit: float) -> float:
    def largest(points: Points) -> list[float]:
        return [
            integrand.strength_model.criterion.largest(v[0], v[-1]).max()
            for v in integrand.principals(points)
        ]

    peaks = np.max(
        [
            each
            for element_set in domain.element_sets
            for _, each in at_nodes(element_set, domain.nodal_fields, largest)
        ],
        axis=0,
    )
    for loading, peak in zip(integrand.loadings, peaks, strict=True):
        # A quadratic field can peak between its nodes.
        inside = [
            each.stress[-2] for each in integral.spectra if each.loading == loading and len(each.stress) > 1
        ]
        if (top := max([peak, *inside])) > 0:
            stresses = top * np.geomspace(0.01, 1, 16)
            limit = _last_safe(partial(_by_stress, loading, stresses), len(stresses), limit, 1e-7)
    return limit


def _general(domain: Domain, integral: Integral, integrand: NonProportionalIntegrand, limit: float) -> float:
    """At the nodes, where it is usually shortest, and at the points of the rule. Each starts from the last."""

    def search(order: int, points: Points) -> None:
        nonlocal limit

        def fails(time: float, which: Ints) -> Bools:
            at_time = replace(integrand, queries=[RiskQuery(time)], scales=integrand.scales[:1], order=order)
            return np.asarray(at_time.evaluate(points.pick(which).singly())[0][0, 0] > 0)

        limit = _last_safe(fails, points.stress.shape[-1], limit, 1e-4) if limit else 0.0

    with use_threads(1):
        for element_set in domain.element_sets:
            list(
                at_nodes(
                    element_set,
                    domain.nodal_fields,
                    partial(search, max(integrand.order, 24)),
                    integrand.cost,
                )
            )
    for quadrature in integral.quadratures:
        for make in quadrature.batches() if limit else ():
            search(integrand.order, make().points.flat())
    return limit


def proof_turns(domain: Domain, integral: Integral, peak: float) -> bool:
    """Whether a criterion that knows no directions meets a proof whose tension lies across that of service."""
    integrand = integral.integrand
    if (
        not isinstance(integrand, NonProportionalIntegrand)
        or integrand.strength_model.criterion.is_oriented
        or peak <= 0
    ):
        return False
    timeline = domain.history.timeline(integrand.queries[0])
    if not timeline.conditional:
        return False

    def turned(points: Points) -> bool:
        tensors = NonProportionalIntegrand.tensors(points, timeline)
        tension = principal(tensors)[0]
        point, sample = np.nonzero((tension > 0.7 * peak) & (timeline.environments != PROOF))
        point, sample = (each[:: 1 + len(point) // 5000] for each in (point, sample))
        service, proof = as_matrices(tensors[:, point, sample]), as_matrices(tensors[:, point, 0])
        values, axes = np.linalg.eigh(service)
        along = np.einsum("pia,pij,pja->pa", axes, proof, axes)
        credited = np.linalg.eigvalsh(proof)
        return bool(((values > 0.7 * peak) & (credited > 0.7 * peak) & (along < 0.9 * credited)).any())

    return any(
        found
        for element_set in domain.element_sets
        for _, found in at_nodes(element_set, domain.nodal_fields, turned, len(timeline.step))
    )


def assured_life(partition: PartitionAnalysis, integrals: list[Integral]) -> float:
    """Infinite if no survivor of the proof can ever fail."""
    limit = math.inf
    for domain, integral in zip(partition.domains, integrals, strict=True):
        integrand = integral.integrand
        longest = 0.999 * integrand.strength_model.longest_time(None)
        limit = min(limit, longest)
        if limit and isinstance(integrand, ProportionalIntegrand):
            limit = _scaled(domain, integral, integrand, limit)
        elif limit and isinstance(integrand, NonProportionalIntegrand):
            limit = _general(domain, integral, integrand, limit)
    return limit
