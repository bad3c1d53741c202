"""What a history's integrand must know beforehand: the mean risk density, and its timeline's resolution."""

from dataclasses import replace
from functools import partial

import numpy as np

from fepost.base.arrays import TINY, Floats
from fepost.fracture.resolution import settle_level
from fepost.integration.element_set import ElementSet, Points
from fepost.integration.nodal_fields import NodalFields
from fepost.integration.nonproportional import NonProportionalIntegrand, RiskColumn
from fepost.integration.rules import weighted_sample

_SURVEYED_WORK = 40_000  # elements times samples, in each element set, from which the mean is first estimated
_ROUGH_TOLERANCE = 0.1
_CAUTION = 0.5  # times that estimate: too high a mean would let too much pass as negligible
_PROBES = 16  # points on which a timeline's resolution is tried
_PROBE_POWER = 0.5  # of their bound, in proportion to which they are picked: more widely than their risk
_LEAST_SHARE = 0.03  # of the risk without the proof test: the error of a smaller one counts relative to this


def _surveyed(element_sets: list[ElementSet], nodal_fields: NodalFields, most: int) -> tuple[Points, Floats]:
    """The coarse rule's points in some elements, spread evenly, and the size that each stands for."""
    parts, sizes = [], []
    for each in element_sets:
        some = np.arange(len(each))
        if len(each) > most:  # an even stride would follow the mesh's own rows
            some = np.unique((np.arange(most) * (np.sqrt(5) - 1) / 2 % 1 * len(each)).astype(np.int64))
        points, weights, _ = each.coarse(nodal_fields, some)
        parts.append(points.flat())
        sizes.append(weights.ravel() * len(each) / len(some))
    states, places = Points.joined(parts).distinct()
    return states, np.asarray(np.bincount(places, np.concatenate(sizes)), dtype=float)


def with_settled_level(
    integrand: NonProportionalIntegrand, column: RiskColumn, points: Points, sizes: Floats
) -> RiskColumn:
    """The column with a timeline that is fine enough at these flat points, and no coarser than it was.

    Points are picked by their bound, and service is tried on its own too, so that a proof test hides nothing.
    """
    single = integrand.with_columns([replace(column, mean_density=0.0)])
    if single.timelines[0].is_exact:
        return column
    chance = (sizes * single.bound(points.singly())[0][0]) ** _PROBE_POWER
    if not chance.any():
        return column
    picked, counts = weighted_sample(chance, _PROBES)
    probes, places = points.pick(picked).distinct()
    weights = np.bincount(places, sizes[picked] * counts / chance[picked])

    def measure(level: int) -> Floats:
        at_level = single.with_columns([replace(single.columns[0], level=level)])
        risk = at_level.at(probes, 0)
        alone = (
            replace(risk, timeline=risk.timeline.service)
            if risk.timeline.service_start and risk.timeline.has_service
            else None
        )
        counted = risk.summed(at_level.flaws(risk))
        return np.array([counted, alone.summed(at_level.flaws(alone)) if alone else counted])

    def difference(coarse: Floats, fine: Floats) -> float:
        counted, alone = fine @ weights
        return float(
            (
                np.abs(coarse - fine)
                @ weights
                / (np.array([max(counted, _LEAST_SHARE * alone), alone]) + TINY)
            ).max()
        )

    timeline = partial(integrand.strength_model.timeline, integrand.history, column.query)
    level, error = settle_level(
        timeline, measure, difference, integrand.strength_model.tolerance, column.level
    )
    return replace(column, level=level, level_error=error)


def prepared(
    integrand: NonProportionalIntegrand,
    element_sets: list[ElementSet],
    nodal_fields: NodalFields,
    floor: float,
) -> NonProportionalIntegrand:
    """From a rough look at a few elements. `floor` is a risk below which the error need not be relative."""
    size = sum(float(each.sizes.sum()) for each in element_sets)
    points, sizes = _surveyed(element_sets, nodal_fields, max(_SURVEYED_WORK // (8 * integrand.cost), 16))
    rough = replace(integrand, strength_model=replace(integrand.strength_model, tolerance=_ROUGH_TOLERANCE))
    columns = []
    for number, column in enumerate(integrand.columns):
        risk = rough.at(points, number)
        total = _CAUTION * float(risk.summed(rough.flaws(risk)) @ sizes)
        column = replace(column, mean_density=max(total, floor) / (size + TINY))
        columns.append(with_settled_level(integrand, column, points, sizes))
    return integrand.with_columns(columns)
