"""From an integral to a small set of flaws that stands for it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats
from fepost.fracture.flaw_sample import FlawSample, picked
from fepost.fracture.growth.records import Flaws
from fepost.fracture.point_risk import WeightedFlaws
from fepost.fracture.strength_model import risk_density
from fepost.integration.integral import Integral
from fepost.integration.nonproportional import NonProportionalIntegrand
from fepost.integration.rules import weighted_sample

SEARCH_FLAWS = 2048
_DRAWN_FLAWS = 96  # each is followed once for every drawn material
_FLAWS_A_REGION = 8
# Flaws are picked in proportion to this power of their risk: more widely, since other loads and materials move it.
_POWER = 0.6
_UNPROVED_SHARE = (
    1e-3  # a flaw that the proof test has removed counts with so much of its H, as it may yet matter
)
_NEAR = 3.0  # a sample whose risk is within this factor of the integral's is scaled to it


class ReducedDomain(NamedTuple):
    """Two samples of the same flaws."""

    for_searches: FlawSample
    for_draws: FlawSample


def _thinned(
    groups: list[WeightedFlaws], sizes: Sequence[Floats], count: int
) -> Iterator[tuple[Flaws, Floats, Floats]]:
    """About `count` flaws in all: of each group some, the size that each stands for, and its risk density."""
    chances = [
        size * (risk_density(each.density.log_density) * (each.density.share + _UNPROVED_SHARE)) ** _POWER
        for each, size in zip(groups, sizes, strict=True)
    ]
    chance = np.concatenate([np.zeros(0), *chances])
    if not chance.any():
        return
    which, repeats = weighted_sample(chance, count)
    stands_for, start = repeats * chance.sum() / (count * chance[which]), 0
    for group, size in zip(groups, sizes, strict=True):
        own = (which >= start) & (which < start + len(size))
        if own.any():
            here = which[own] - start
            yield picked(group.flaws, here), size[here] * stands_for[own], group.density.counted[here]
        start += len(size)


def reduced(integral: Integral, integrand: NonProportionalIntegrand, count: int) -> ReducedDomain:
    """About `count` flaws for the one query of `integrand`, which the integral answers too."""
    (query,), asked = integrand.queries, integral.integrand.queries
    column, total = asked.index(query) if query in asked else None, integral.answer(query)[0]
    sample = integral.sample(_POWER, column, max(count // _FLAWS_A_REGION, 8))
    groups, sizes = [], []
    if sample is not None:
        groups = list(integrand.flaws(integrand.at(sample.points.flat(), 0, leaves_out=False)))
        sizes = [each.weight * sample.sizes[each.flaws.point] for each in groups]

    def some(count: int) -> FlawSample:
        found = list(_thinned(groups, sizes, count))
        own = sum(float(size @ density) for _, size, density in found)
        scale = total / own if own / _NEAR < total < own * _NEAR else 1.0
        parts = [(flaws, scale * size) for flaws, size, _ in found]
        return FlawSample(integrand.strength_model, integrand.history, integrand.columns[0].level, parts)

    return ReducedDomain(some(count), some(min(_DRAWN_FLAWS, count)))
