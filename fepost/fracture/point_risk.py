"""The risk per unit size at points under any history: each point's flaws, followed through one timeline.

    ⟨H⟩ = Σ over flaws of weight · H

Stress fields are (component, field, point) in MPa, with 6 components in a volume and 3 in a surface. Temperature
fields are (field, point) in K. ⟨H⟩ is per mm³ or mm².
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.fracture.axes import find_frames
from fepost.fracture.crack_normals import SampleStress, crack_normals
from fepost.fracture.growth.levels import sample_levels
from fepost.fracture.growth.records import GIVEN, PLANE, SORTED, Flaws
from fepost.fracture.strength_model import FlawDensity, FlawStrengthModel, flaws_at
from fepost.fracture.tensors import ROUNDING, add_pressure, combine, principal
from fepost.fracture.timeline import Timeline


class WeightedFlaws(NamedTuple):
    """Some flaws, with what they add to their points: weight·density.counted."""

    flaws: Flaws
    weight: Floats  # (flaw,)
    density: FlawDensity


def tensors_over(stress: Floats, timeline: Timeline) -> Floats:
    """(component, ..., sample) from the fields (component, field, ...), with the pressure in the cracks."""
    tensors = combine(stress, timeline.samples.field, timeline.samples.weight)
    if timeline.samples.pressure.any():
        add_pressure(tensors, timeline.samples.pressure)
    return tensors


def envelope(
    strength_model: FlawStrengthModel,
    timeline: Timeline,
    first: Floats,
    last: Floats,
    temperatures: list[Floats | None],
) -> Floats:
    """ln H of a flaw that at every moment feels the greatest σe that any flaw can, the proof counted as a load.

    Parameters
    ----------
    first, last : (place, sample) arrays
        The greatest first and the least last principal stress.
    temperatures : list of (field, place) arrays
        The worst of them is taken.
    """
    criterion = strength_model.criterion
    largest = np.maximum(criterion.largest(first, last), 0.0)
    if criterion.shear_factor and len(timeline) > 1:
        # As cracks open beside a compression, σe rises like a root, and so lies above its chord.
        early, late, lasts = first[:, :-1], first[:, 1:], timeline.samples.duration[1:] > 0
        opens = ((early > 0) != (late > 0)) & lasts
        share = np.where(opens, early / np.where(opens, early - late, 1.0), 0.5)
        there = last[:, :-1] + (last[:, 1:] - last[:, :-1]) * share
        inside = criterion.largest(np.where(opens, np.maximum(early, late), (early + late) / 2), there)
        ends = largest[:, :-1], largest[:, 1:]
        excess = 2 * np.maximum(inside - (ends[0] + ends[1]) / 2, 0.0) * lasts
        raised = [np.where(opens, np.maximum(inside, each), each + excess) for each in ends]
        np.maximum(ends[0], raised[0], out=ends[0])
        np.maximum(ends[1], raised[1], out=ends[1])
    found = [
        strength_model.follow(
            timeline.unconditional.direct, flaws_at(GIVEN, largest.T[None], each)
        ).log_density
        for each in temperatures
    ]
    return np.asarray(np.max(found, axis=0))


@dataclass
class PointRisk:
    """The flaws at some points, under one timeline.

    Attributes
    ----------
    stress, temperature : arrays
        The fields at the points.
    reference : (point,) array
        A flaw whose ln H is below this is followed only to the tolerance times exp(reference).
    harmless : float
        A flaw whose σe never exceeds this, in MPa, is left out.
    """

    strength_model: FlawStrengthModel
    timeline: Timeline
    stress: Floats
    temperature: Floats | None
    reference: Floats
    harmless: float = 0.0

    def __post_init__(self) -> None:
        self.tensors = tensors_over(self.stress, self.timeline)
        self.principal = principal(self.tensors)
        self.largest = self.strength_model.criterion.largest(self.principal[0], self.principal[-1])
        self.count, self._start = self.stress.shape[2], self.timeline.service_start

    @cached_property
    def loaded(self) -> Ints:
        """The points at which service can harm a flaw. Arrays over `loaded` follow this."""
        if not self.timeline.has_service:
            return np.zeros(0, dtype=np.int64)
        first, last = self.principal[0, :, self._start :], self.principal[-1, :, self._start :]
        highest = self.strength_model.criterion.largest(first.max(axis=1), last.min(axis=1))
        return np.flatnonzero(highest > self.harmless)

    @cached_property
    def _sampled(self) -> SampleStress:
        """Over `loaded`, with a surface's tensors in the xy plane."""
        sampled = SampleStress(self.tensors, self.principal, self.largest)
        sampled = sampled if len(self.loaded) == self.count else sampled.pick(self.loaded)
        if len(sampled.tensors) == 6:
            return sampled
        tensors = np.zeros((6, *sampled.largest.shape))
        tensors[[0, 1, 3]] = sampled.tensors
        return sampled._replace(tensors=tensors)

    @cached_property
    def _fields(self) -> Flaws:
        return flaws_at(PLANE, self.stress, self.temperature, criterion=self.strength_model.criterion)

    def _follow(
        self, mode: int, loaded: Ints, detail: Floats | Ints, allowance: Floats | None
    ) -> tuple[Flaws, FlawDensity]:
        """Flaws at points of `loaded`, with their normals or their axes."""
        flaws = self._fields._replace(
            mode=mode, point=self.loaded[loaded], material=np.zeros(len(loaded), np.int64)
        )
        if mode == PLANE:
            flaws = flaws._replace(normal=np.ascontiguousarray(detail, dtype=np.float64))
        else:
            flaws = flaws._replace(axis=np.ascontiguousarray(detail, dtype=np.int64))
        return flaws, self.strength_model.follow(
            self.timeline, flaws, reference=self.reference, allowance=allowance
        )

    @cached_property
    def levels(self) -> Floats:
        """(loaded, sample): about ln H of each sample's worst flaw."""
        out, temperature = np.empty(self._sampled.largest.shape), self._fields.temperature
        temperature = temperature.take(self.loaded, axis=1) if temperature.size else temperature
        sample_levels(
            self.timeline.samples, self.strength_model.laws, self._sampled.largest, temperature, out
        )
        return out

    def on_crack_planes(self, orders: Floats, allowance: Floats | None = None) -> Iterator[WeightedFlaws]:
        """For a criterion that averages over crack normals, with the rule's `orders` (loaded,).

        `allowance` (point,) is added to the ln H that service needs, before the proof test is gone through.
        """
        model = self.strength_model
        for batch in crack_normals(
            self._sampled,
            self.levels,
            orders,
            self._start,
            model.criterion,
            model.exponents[1],
            model.tolerance,
        ):
            flaws, density = self._follow(PLANE, batch.point, batch.normal, allowance)
            yield WeightedFlaws(flaws, batch.weight, density)

    def on_principal_axes(self, allowance: Floats | None = None) -> list[WeightedFlaws]:
        """For `pia` and `max-principal`: the flaws of two fixed frames, and those that follow the sorted stresses."""
        sampled, count, start = self._sampled, len(self.loaded), self._start
        if not count:
            return []
        dimension, criterion = len(sampled.principal), self.strength_model.criterion
        frames = find_frames(sampled.tensors, sampled.largest, start, dimension == 2)
        in_service = sampled.principal[:, :, start:]
        least = np.maximum(ROUNDING * np.maximum(in_service[0], -in_service[-1]).max(axis=1), self.harmless)
        frame, axis, point = np.nonzero(frames.peaks[:, :dimension] > least)
        fixed, fixed_density = self._follow(PLANE, point, frames.normals[:, frame, axis, point], allowance)

        # The second and third stress may peak between samples, but by no more than the first one's rise.
        peaks = criterion.flaws(in_service, 0)[0].max(axis=2)
        peaks[1:] += (
            np.abs(np.diff(in_service[0], axis=1)).max(axis=1, initial=0)
            * (np.arange(1, len(peaks)) == 1)[:, None]
        )
        peaks[2:] = np.minimum(
            peaks[2:] + np.abs(np.diff(in_service[-1], axis=1)).max(axis=1, initial=0) / 2, peaks[1:2]
        )
        turning = frames.sorted_weight if criterion.adds_principal_flaws else np.ones(count)
        rank, at = np.nonzero((peaks > least) & (turning > 0))
        turned, turned_density = self._follow(SORTED, at, rank, allowance)

        if criterion.adds_principal_flaws:
            first, second = np.bincount(frame * count + point, fixed_density.counted, 2 * count).reshape(
                2, count
            )
            to_second = frames.second_weight * (second > first)
            in_frames = first + to_second * (second - first)
            to_sorted = turning * (np.bincount(at, turned_density.counted, count) > in_frames)
            weights = (
                np.array([1 - to_second, to_second])[frame, point] * (1 - to_sorted[point]),
                to_sorted[at],
            )
        else:
            every = np.append(np.where(frame == 1, frames.second_weight[point], 1.0), np.ones(len(at)))
            risks, owners = (
                every * np.append(fixed_density.counted, turned_density.counted),
                np.append(point, at),
            )
            order = np.lexsort((risks, owners))
            is_worst = np.zeros(len(order), dtype=bool)
            is_worst[order[np.diff(owners[order], append=math.inf) > 0]] = True
            weights = (every * is_worst)[: len(point)], (every * is_worst)[len(point) :]
        return [
            WeightedFlaws(fixed, weights[0], fixed_density),
            WeightedFlaws(turned, weights[1], turned_density),
        ]

    def unseen_shear(self) -> Floats:
        """(loaded,): the most shear that service puts on the better of the two frames, over the peak tension."""
        return find_frames(
            self._sampled.tensors, self._sampled.largest, self._start, len(self.principal) == 2
        ).least_shear

    def summed(self, groups: Iterable[WeightedFlaws]) -> Floats:
        """⟨H⟩ at every point."""
        total = np.zeros(self.count)
        for flaws, weight, density in groups:
            total += np.bincount(flaws.point, weight * density.counted, self.count)
        return total
