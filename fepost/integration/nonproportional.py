"""The integrand for any history: each flaw is followed through it.

At each point the tensor is formed at every sample of the timeline, and resolved on cracks whose orientation is
fixed in the material. The density is Σ weight·share·H over those flaws. Stresses are in MPa. `Integrand` describes
the methods that the quadrature calls.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.threads import chunks
from fepost.fracture import orientations
from fepost.fracture.history import History, RiskQuery, Timeline
from fepost.fracture.risk_table import MOST_SUBSTEPS
from fepost.fracture.spectrum import FlawSet
from fepost.fracture.strength_model import FlawStrengthModel, risk_density
from fepost.fracture.tensors import add_pressure, combine, principal
from fepost.integration.element_set import Points
from fepost.integration.integrand import FLAW_NUMBERS, MOST_ORDER, Integrand, extremes
from fepost.integration.rules import weighted_sample

_CONDENSED = 128  # flaws that stand for all when the material is varied


class FlawHistories(NamedTuple):
    """Flaws with their histories."""

    stress: Floats  # (flaw, sample)
    opening: Floats
    weight: Floats  # (flaw,)
    point: Ints


@dataclass
class NonProportionalIntegrand:
    """Any sum of fields over time, with parameters that may differ from point to point."""

    strength_model: FlawStrengthModel
    history: History
    queries: list[RiskQuery]
    scales: list[float]  # multiply the stress, for each query
    order: int = 0
    substeps: int = 1

    @cached_property
    def timelines(self) -> list[Timeline]:
        """For each query, with its scale applied."""
        timelines = [
            self.strength_model.timeline(self.history, query, self.substeps) for query in self.queries
        ]
        return [
            replace(each, weight=each.weight * scale)
            for each, scale in zip(timelines, self.scales, strict=True)
        ]

    @property
    def error(self) -> Floats:
        return np.zeros(len(self.queries))

    @property
    def cost(self) -> int:
        criterion = self.strength_model.criterion
        flaws = (6 * self.order**2 if criterion.kind == "volume" else 8 * self.order) * criterion.is_oriented
        return self.sample_count * (1 + flaws // 12)

    @property
    def sample_count(self) -> int:
        """The number of samples in the longest timeline."""
        return max(len(timeline.step) for timeline in self.timelines)

    @staticmethod
    def tensors(points: Points, timeline: Timeline) -> Floats:
        """(component, ..., sample)."""
        stress = combine(points.stress, timeline.index, timeline.weight)
        if timeline.pressure.any():
            add_pressure(stress, timeline.pressure)
        return stress

    def flaws(self, tensors: Floats, values: Floats) -> Iterator[FlawHistories]:
        """The flaws of flat points with these tensors and principal stresses, some at a time."""
        criterion, count, samples = self.strength_model.criterion, *values.shape[1:]
        if not criterion.is_oriented:
            stresses, _ = criterion.flaws(values.reshape(len(values), count * samples), self.order)
            for stress in stresses.reshape(len(stresses), count, samples):
                yield FlawHistories(stress, stress, np.ones(count), np.arange(count))
            return
        # The rule ends at the closing line of the sample that is worst for the point.
        largest = criterion.largest(values[0], values[-1])
        loaded = np.flatnonzero(largest.max(axis=1) > 0)
        each = 6 * self.order**2 if len(values) == 3 else 8 * self.order
        for some in (loaded[which] for which in chunks(len(loaded), max(FLAW_NUMBERS // each, 1))):
            normals, weights = orientations.all_normals(
                tensors[:, some, largest[some].argmax(axis=1)], self.order
            )
            point, flaw = np.nonzero(weights)
            for which in chunks(len(point), max(FLAW_NUMBERS // samples, 1)):
                at, low, high = point[which], point[which.start], point[which.stop - 1] + 1
                stress, opening = orientations.resolve(
                    tensors[:, some[low:high]],
                    at - low,
                    normals[at, flaw[which]],
                    criterion.normal_share,
                    criterion.shear_factor,
                )
                yield FlawHistories(stress, opening, weights[at, flaw[which]], some[at])

    def _log_risk_density(
        self, timeline: Timeline, flaws: FlawHistories, parameters: Floats
    ) -> tuple[Floats, Floats]:
        owner = flaws.point if len(parameters) > 1 else None
        return self.strength_model.log_risk_density(timeline, flaws.stress, flaws.opening, parameters, owner)

    def condensed(self, timeline: Timeline, points: Points, sizes: Floats) -> FlawSet:
        """A sample of the flaws at flat points, picked more widely than in proportion to their risk."""
        tensors = self.tensors(points, timeline)
        values, parameters = (
            principal(tensors),
            self.strength_model.parameters_over(timeline, points.temperature),
        )

        def chances() -> Iterator[tuple[FlawHistories, Floats, Floats]]:
            for flaws in self.flaws(tensors, values):
                log_density, share = self._log_risk_density(timeline, flaws, parameters)
                weight = flaws.weight * sizes[flaws.point]
                yield flaws, weight, weight * (risk_density(log_density) * (share + 1e-3)) ** 0.6

        chance = np.concatenate([np.zeros(0), *(each for _, _, each in chances())])
        counts = np.zeros(len(chance))
        if chance.any():
            picked, repeats = weighted_sample(chance, _CONDENSED)
            counts[picked] = repeats * chance.sum() / _CONDENSED
        empty = np.zeros((0, len(timeline.step)))
        parts: list[tuple[np.ndarray, ...]] = [(empty, empty, np.zeros(0), np.zeros(0, dtype=int))]
        for flaws, weight, own in chances():
            keep = np.flatnonzero(counts[: len(own)])
            stands_for, counts = weight[keep] * counts[keep] / own[keep], counts[len(own) :]
            parts.append((flaws.stress[keep], flaws.opening[keep], stands_for, flaws.point[keep]))
        stress, opening, weight, point = (np.concatenate(each) for each in zip(*parts, strict=True))
        temperature = (
            points.temperature[:, point]
            if points.temperature is not None and self.strength_model.is_thermal
            else None
        )
        return FlawSet(
            replace(self.strength_model, tolerance=0.1), timeline, stress, opening, weight, temperature
        )

    def _worst(
        self, timeline: Timeline, values: Floats, temperature: Floats | None, visible: Bools | None
    ) -> Floats:
        """ln H for principal stresses (principal, point, region, sample)."""
        first, last = (np.moveaxis(each, -1, 0) for each in (values[0], values[-1]))
        stress = self.strength_model.criterion.largest(*extremes(first, last, visible)).T
        flaws = FlawHistories(stress, stress, np.ones(len(stress)), np.arange(len(stress)))
        temperatures = [None] if temperature is None else [temperature.min(axis=1), temperature.max(axis=1)]
        timeline = replace(timeline, conditional=False)
        log_densities = [
            self._log_risk_density(timeline, flaws, self.strength_model.parameters_over(timeline, h))[0]
            for h in temperatures
        ]
        return np.asarray(np.max(log_densities, axis=0))

    def evaluate(self, points: Points, visible: Bools | None = None) -> tuple[Floats, Floats]:
        shape, flat = points.stress.shape[2:], points.flat()
        density, bounds = np.zeros((len(self.queries), math.prod(shape))), []
        for sums, timeline in zip(density, self.timelines, strict=True):
            tensors = self.tensors(flat, timeline)
            values, parameters = (
                principal(tensors),
                self.strength_model.parameters_over(timeline, flat.temperature),
            )
            for flaws in self.flaws(tensors, values):
                log_density, share = self._log_risk_density(timeline, flaws, parameters)
                sums += np.bincount(flaws.point, flaws.weight * share * risk_density(log_density), len(sums))
            bounds.append(
                self._worst(timeline, values.reshape(len(values), *shape, -1), points.temperature, visible)
            )
        return density.reshape(-1, *shape), risk_density(np.array(bounds))

    def bound(self, points: Points) -> tuple[Floats, Floats]:
        values = [principal(self.tensors(points, timeline)) for timeline in self.timelines]
        worst = [
            self._worst(t, v, points.temperature, None) for t, v in zip(self.timelines, values, strict=True)
        ]
        return risk_density(np.array(worst)), np.max([each[0].max(axis=-1) for each in values], axis=0)

    def required_strength(self, points: Points) -> Floats:
        """The largest S at flat points, (query, point)."""
        alone = points.singly()
        return self.strength_model.strength(
            np.array(
                [
                    self._worst(t, principal(self.tensors(alone, t)), alone.temperature, None)
                    for t in self.timelines
                ]
            )
        )

    def field_function(self, column: int) -> Callable[[Points], Floats]:
        """The function that gives the density and the largest S at flat points."""
        one = replace(self, queries=[self.queries[column]], scales=[self.scales[column]])
        return lambda points: np.vstack(
            [one.evaluate(points.singly())[0][:, 0], one.required_strength(points)]
        )

    def compression_ratio(self, points: Points) -> Floats:
        """At flat points, at the worst moment of the first query."""
        values = principal(self.tensors(points, self.timelines[0]))
        worst = self.strength_model.criterion.largest(values[0], values[-1]).argmax(axis=1)
        first, last = values[[0, -1]][:, np.arange(len(worst)), worst]
        return np.asarray(-last / np.maximum(first, 1e-100))

    def refinements(self) -> list[Integrand | None]:
        finer: list[Integrand | None] = []
        if self.strength_model.criterion.is_oriented:
            finer.append(
                replace(self, order=math.ceil(1.5 * self.order)) if self.order < MOST_ORDER else None
            )
        shorter = replace(self, substeps=2 * self.substeps)
        if sum(len(t.step) for t in shorter.timelines) > sum(len(t.step) for t in self.timelines):
            finer.append(
                shorter if self.substeps < MOST_SUBSTEPS and shorter.sample_count < 200_000 else None
            )
        return finer

    def for_queries(self, queries: list[RiskQuery]) -> Self:
        """The same rules, with a column for each of these queries."""
        return replace(self, queries=queries, scales=[1.0] * len(queries))
