"""The risk per unit size at points, for several questions at once.

`Scaled` serves one field times a factor, by table. `General` follows every flaw through the history.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from fepost.arrays import Bools, Floats, Ints
from fepost.compiled import chunks
from fepost.fracture import orientations
from fepost.fracture.growth import Resistance, rank
from fepost.fracture.history import History, Question, Timeline
from fepost.fracture.response import MOST_SUBSTEPS, Exposure, Response
from fepost.fracture.spectrum import FlawSet
from fepost.fracture.tensors import add_pressure, combine, principal
from fepost.integration.patches import Points
from fepost.integration.rules import weighted_sample
from fepost.integration.table import StressGrid

_MOST_ORDER = 192
_CONDENSED = 128  # flaws that stand for all when the material is varied
_FLAW_NUMBERS = 1 << 17  # flaws times samples worked on at once


class Integrand(Protocol):
    """Arrays end in (point, region), and results start with the column."""

    resistance: Resistance

    @property
    def error(self) -> Floats:
        """Each column's relative error that is known beforehand."""

    @property
    def cost(self) -> int:
        """Roughly the number of stresses worked out at one point."""

    def evaluate(self, points: Points, visible: Bools | None = None) -> tuple[Floats, Floats]:
        """The density at each point, and `bound` of the visible points."""

    def bound(self, points: Points) -> tuple[Floats, Floats]:
        """The rank of the worst flaw that any mixture of a region's points can have, and each one's σ1."""

    def refinements(self) -> list["Integrand | None"]:
        """For each inner rule, the same with that rule finer; None where it can be no finer."""


def first_order(resistance: Resistance) -> int:
    """An orientation rule that usually suffices: the peak's width falls with the root of the exponent."""
    digits = math.log(10 / resistance.tolerance) / math.log(1e4)
    width = 2.4 if resistance.criterion.name == "nsa" else 2.0
    return min(max(7, math.ceil(width * math.sqrt(resistance.exponents[1] * digits))), _MOST_ORDER)


def _extremes(first: Floats, last: Floats, visible: Bools | None) -> tuple[Floats, Floats]:
    if visible is not None and not visible.all():
        first, last = np.where(visible, first, -1e100), np.where(visible, last, 1e100)
    return first.max(axis=-2), last.min(axis=-2)


@dataclass
class Scaled:
    """The stress is Σ mix·field + pressure, times the history's factor."""

    resistance: Resistance
    history: History
    mix: tuple[float, ...]
    pressure: float
    grid: StressGrid
    questions: list[Question]
    powers: list[float] = field(default_factory=list)  # further columns σe^p, that stand for other questions
    order: int = 0

    @cached_property
    def exposures(self) -> list[Exposure]:
        factors = self.history.timeline(Question(1e30)).factors
        signs = [sign for sign in (1, -1) if (sign * factors > 0).any()] or [1]
        return [Exposure(self.resistance, self.history, sign) for sign in signs]

    @cached_property
    def responses(self) -> list[list[Response]]:
        bottom, top = self.grid.stresses[[0, -1]]
        return [[each.response(asked, bottom, top) for asked in self.questions] for each in self.exposures]

    @cached_property
    def tables(self) -> list[Floats]:
        stresses = self.grid.stresses
        powers = [rank(power * np.log(stresses / stresses[-1] * 32)) for power in self.powers]
        return [np.array([each(stresses) for each in responses] + powers) for responses in self.responses]

    @cached_property
    def _ceilings(self) -> list[Floats]:
        """The tables, never falling."""
        return (
            [np.maximum.accumulate(each, axis=1) for each in self.tables]
            if self.history.proof
            else self.tables
        )

    @property
    def error(self) -> Floats:
        sampled = np.max([[each.error for each in responses] for responses in self.responses], axis=0)
        return np.append(sampled, np.zeros(len(self.powers))) + self.grid.error

    @property
    def cost(self) -> int:
        return 1

    def principals(self, points: Points) -> list[Floats]:
        """For each exposure."""
        stress = points.stress[:, 0]
        if self.mix != (1.0,) or self.pressure:
            stress = np.einsum("cf...,f->c...", points.stress, self.mix)
            add_pressure(stress, self.pressure)
        return [principal(stress if each.sign > 0 else -stress) for each in self.exposures]

    def flaws(self, values: Floats) -> Iterator[tuple[slice, Floats, Floats | None]]:
        """The flaws under principal stresses (rank, point), some points at a time."""
        criterion = self.resistance.criterion
        each = self.order**2 if len(values) == 3 else 2 * self.order
        for which in chunks(values.shape[1], _FLAW_NUMBERS // each if criterion.is_oriented else 1 << 30):
            yield which, *criterion.flaws(values[:, which], self.order)

    def _worst(self, values: list[Floats], visible: Bools | None = None) -> Floats:
        largest = [self.resistance.criterion.largest(*_extremes(v[0], v[-1], visible)) for v in values]
        return np.sum(
            [self.grid.look_up(t, s[None]) for t, s in zip(self._ceilings, largest, strict=True)], axis=0
        )

    def evaluate(self, points: Points, visible: Bools | None = None) -> tuple[Floats, Floats]:
        values = self.principals(points)
        sides = []
        for table, each in zip(self.tables, values, strict=True):
            parts = [self.grid.look_up(table, s, w) for _, s, w in self.flaws(each.reshape(len(each), -1))]
            sides.append(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1))
        density = sides[0] if len(sides) == 1 else sides[0] + sides[1]
        return density.reshape(-1, *values[0].shape[1:]), self._worst(values, visible)

    def bound(self, points: Points) -> tuple[Floats, Floats]:
        values = self.principals(points)
        return self._worst(values), values[0][0] if len(values) == 1 else np.maximum(
            values[0][0], values[1][0]
        )

    def pictured(self, points: Points, column: int) -> Floats:
        """The density and the largest S at flat points."""
        out = np.zeros((2, points.stress.shape[-1]))
        for table, responses, values in zip(
            self.tables, self.responses, self.principals(points), strict=True
        ):
            for which, stress, weights in self.flaws(values):
                out[0, which] += self.grid.look_up(table[column : column + 1], stress, weights)[0]
            largest = self.resistance.criterion.largest(values[0], values[-1])
            if id(responses[column]) not in self._strengths:
                log_ranks = responses[column].log_rank_at(self.grid.stresses)
                self._strengths[id(responses[column])] = self.resistance.strength(log_ranks)[None]
            out[1] = np.maximum(
                out[1], self.grid.look_up(self._strengths[id(responses[column])], largest[None])[0]
            )
        return out

    @cached_property
    def _strengths(self) -> dict[int, Floats]:
        return {}

    def compression_ratio(self, points: Points) -> Floats:
        """At flat points, on the side that carries more risk."""
        values = self.principals(points)
        side = np.argmax(
            [self.grid.look_up(t[:1], v[:1])[0] for t, v in zip(self.tables, values, strict=True)], axis=0
        )
        return np.choose(side, [-v[-1] / np.maximum(v[0], 1e-100) for v in values])

    def _at_order(self, order: int) -> Self:
        other = replace(self, order=order)
        other.__dict__.update(responses=self.responses, tables=self.tables)
        return other

    def refinements(self) -> list[Integrand | None]:
        if not self.resistance.criterion.is_oriented:
            return []
        return [self._at_order(math.ceil(1.5 * self.order)) if self.order < _MOST_ORDER else None]

    def asking(self, questions: list[Question]) -> Self:
        return replace(self, questions=questions, powers=[])


class Flaws(NamedTuple):
    """Flaws with their histories."""

    stress: Floats  # (flaw, sample)
    opening: Floats
    weight: Floats  # (flaw,)
    point: Ints


@dataclass
class General:
    """Any sum of fields over time, with parameters that may differ from point to point."""

    resistance: Resistance
    history: History
    questions: list[Question]
    scales: list[float]  # multiply the stress, for each question
    order: int = 0
    substeps: int = 1

    @cached_property
    def timelines(self) -> list[Timeline]:
        timelines = [
            self.resistance.timeline(self.history, question, self.substeps) for question in self.questions
        ]
        return [
            replace(each, weight=each.weight * scale)
            for each, scale in zip(timelines, self.scales, strict=True)
        ]

    @property
    def error(self) -> Floats:
        return np.zeros(len(self.questions))

    @property
    def cost(self) -> int:
        return max(len(timeline.step) for timeline in self.timelines)

    @staticmethod
    def tensors(points: Points, timeline: Timeline) -> Floats:
        """(component, ..., sample)."""
        stress = combine(points.stress, timeline.index, timeline.weight)
        if timeline.pressure.any():
            add_pressure(stress, timeline.pressure)
        return stress

    def flaws(self, tensors: Floats, values: Floats) -> Iterator[Flaws]:
        """The flaws of flat points with these tensors and principal stresses, some at a time."""
        criterion, count, samples = self.resistance.criterion, *values.shape[1:]
        if not criterion.is_oriented:
            for stress in values if criterion.name == "pia" else values[:1]:
                yield Flaws(stress, stress, np.ones(count), np.arange(count))
            return
        # The rule ends at the closing line of the sample that is worst for the point.
        largest = criterion.largest(values[0], values[-1])
        loaded = np.flatnonzero(largest.max(axis=1) > 0)
        each = 6 * self.order**2 if len(values) == 3 else 8 * self.order
        for some in (loaded[which] for which in chunks(len(loaded), max(_FLAW_NUMBERS // each, 1))):
            normals, weights = orientations.all_normals(
                tensors[:, some, largest[some].argmax(axis=1)], self.order
            )
            point, flaw = np.nonzero(weights)
            for which in chunks(len(point), max(_FLAW_NUMBERS // samples, 1)):
                at, low, high = point[which], point[which.start], point[which.stop - 1] + 1
                stress, opening = orientations.resolve(
                    tensors[:, some[low:high]],
                    at - low,
                    normals[at, flaw[which]],
                    criterion.normal_share,
                    criterion.shear_factor,
                )
                yield Flaws(stress, opening, weights[at, flaw[which]], some[at])

    def _demand(self, timeline: Timeline, flaws: Flaws, parameters: Floats) -> tuple[Floats, Floats]:
        owner = flaws.point if len(parameters) > 1 else None
        return self.resistance.demand(timeline, flaws.stress, flaws.opening, parameters, owner)

    def condensed(self, timeline: Timeline, points: Points, sizes: Floats) -> FlawSet:
        """A sample of the flaws at flat points, picked more widely than in proportion to their risk."""
        tensors = self.tensors(points, timeline)
        values, parameters = principal(tensors), self.resistance.parameters_over(timeline, points.heat)

        def chances() -> Iterator[tuple[Flaws, Floats, Floats]]:
            for flaws in self.flaws(tensors, values):
                log_rank, share = self._demand(timeline, flaws, parameters)
                weight = flaws.weight * sizes[flaws.point]
                yield flaws, weight, weight * (rank(log_rank) * (share + 1e-3)) ** 0.6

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
        heat = points.heat[:, point] if points.heat is not None and self.resistance.is_thermal else None
        return FlawSet(replace(self.resistance, tolerance=0.1), timeline, stress, opening, weight, heat)

    def _worst(
        self, timeline: Timeline, values: Floats, heat: Floats | None, visible: Bools | None
    ) -> Floats:
        """ln H for principal stresses (rank, point, region, sample)."""
        first, last = (np.moveaxis(each, -1, 0) for each in (values[0], values[-1]))
        stress = self.resistance.criterion.largest(*_extremes(first, last, visible)).T
        flaws = Flaws(stress, stress, np.ones(len(stress)), np.arange(len(stress)))
        heats = [None] if heat is None else [heat.min(axis=1), heat.max(axis=1)]
        timeline = replace(timeline, conditional=False)
        ranks = [
            self._demand(timeline, flaws, self.resistance.parameters_over(timeline, h))[0] for h in heats
        ]
        return np.max(ranks, axis=0)

    def evaluate(self, points: Points, visible: Bools | None = None) -> tuple[Floats, Floats]:
        shape, flat = points.stress.shape[2:], points.flat()
        density, seen = np.zeros((len(self.questions), math.prod(shape))), []
        for sums, timeline in zip(density, self.timelines, strict=True):
            tensors = self.tensors(flat, timeline)
            values, parameters = principal(tensors), self.resistance.parameters_over(timeline, flat.heat)
            for flaws in self.flaws(tensors, values):
                log_rank, share = self._demand(timeline, flaws, parameters)
                sums += np.bincount(flaws.point, flaws.weight * share * rank(log_rank), len(sums))
            seen.append(self._worst(timeline, values.reshape(len(values), *shape, -1), points.heat, visible))
        return density.reshape(-1, *shape), rank(np.array(seen))

    def bound(self, points: Points) -> tuple[Floats, Floats]:
        values = [principal(self.tensors(points, timeline)) for timeline in self.timelines]
        worst = [self._worst(t, v, points.heat, None) for t, v in zip(self.timelines, values, strict=True)]
        return rank(np.array(worst)), np.max([each[0].max(axis=-1) for each in values], axis=0)

    def required_strength(self, points: Points) -> Floats:
        """The largest S at flat points, (question, point)."""
        alone = points.singly()
        return self.resistance.strength(
            np.array(
                [self._worst(t, principal(self.tensors(alone, t)), alone.heat, None) for t in self.timelines]
            )
        )

    def pictured(self, points: Points, column: int) -> Floats:
        """The density and the largest S at flat points."""
        one = replace(self, questions=[self.questions[column]], scales=[self.scales[column]])
        return np.vstack([one.evaluate(points.singly())[0][:, 0], one.required_strength(points)])

    def compression_ratio(self, points: Points) -> Floats:
        """At flat points, at the worst moment of the first question."""
        values = principal(self.tensors(points, self.timelines[0]))
        worst = self.resistance.criterion.largest(values[0], values[-1]).argmax(axis=1)
        first, last = values[[0, -1]][:, np.arange(len(worst)), worst]
        return -last / np.maximum(first, 1e-100)

    def refinements(self) -> list[Integrand | None]:
        finer: list[Integrand | None] = []
        if self.resistance.criterion.is_oriented:
            finer.append(
                replace(self, order=math.ceil(1.5 * self.order)) if self.order < _MOST_ORDER else None
            )
        shorter = replace(self, substeps=2 * self.substeps)
        if sum(len(t.step) for t in shorter.timelines) > sum(len(t.step) for t in self.timelines):
            finer.append(shorter if self.substeps < MOST_SUBSTEPS and shorter.cost < 200_000 else None)
        return finer

    def asking(self, questions: list[Question]) -> Self:
        return replace(self, questions=questions, scales=[1.0] * len(questions))
