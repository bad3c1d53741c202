"""The life of one place in the part, cut into cells of time. Long runs of cycles become jumps."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from . import calibration
from .description import INERT, Curve
from .flaw import CELL, RULES
from .growth import FOLLOWED, INSTANT, JUMP, STEP

MOST_FOLLOWED = 400  # cycles in a phase
MOST_IN_COMMON_PERIOD = 1500
THREE = np.array([0, 0.5, 1])


@dataclass(frozen=True)
class Place:
    block: int
    kind: str
    along: float = 0.0  # from one end of the block to the other
    surface: str | None = None  # None for volume flaws and for holes that are not meshed


@dataclass
class Timeline:
    cells: np.ndarray  # of CELL, but for the stress
    stress: np.ndarray  # (cell, 3, 3, 3)
    pressure: np.ndarray  # (cell,)
    corners: np.ndarray  # whether a cell starts, and whether it ends, at a corner of the history
    rules: np.ndarray
    steps: np.ndarray
    cycles: np.ndarray
    stops: dict[tuple[int, float], int]  # the steps up to (phase, time within it)
    doubt: float  # the relative error of jumping over cycles that drift, which refining does not show


def starts(life):
    """When each phase starts, on the clock of the times. Proofs before the clock starts are all at 0."""
    found, clock, running = [], 0.0, False
    for phase in life.phases:
        found.append(clock)
        running |= not phase.proof
        clock += phase.duration if running else 0
    return found


def sample(curve, origin, offsets):
    """A curve at origin + offsets (cell, 3). Each cell lies between two rows; an instant follows a jump."""
    times, values = curve.times, curve.values
    if len(times) == 1:
        return np.broadcast_to(values[0], offsets.shape + values.shape[1:])
    if curve.repeats:
        at = math.fmod(origin, curve.period) + offsets
        at = at - curve.period * np.floor(at[:, 1:2] / curve.period)
    else:
        at = origin + offsets
    after = np.searchsorted(times, at[:, 1], "right")
    low, high = np.maximum(after - 1, 0), np.minimum(after, len(times) - 1)
    share = (at - times[low, None]) / np.where(high > low, times[high] - times[low], 1)[:, None]
    share = np.clip(share, 0, 1).reshape(share.shape + (1,) * (values.ndim - 1))
    return values[low, None] + share * (values[high] - values[low])[:, None]


def _with_rows_at(curve, levels):
    """The same curve, with a row wherever it crosses one of the levels."""
    rows = [(curve.times[0], curve.values[0])]
    for (t0, a), (t1, b) in pairwise(zip(curve.times, curve.values, strict=True)):
        crossed = sorted((each for each in levels if min(a, b) < each < max(a, b)), reverse=bool(b < a))
        rows += [(t0 + (t1 - t0) * (each - a) / (b - a), each) for each in crossed] + [(t1, b)]
    return Curve(*np.array(rows).T, curve.repeats)


class _PhaseHere:
    """A phase at one place. With `slow`, all but the fast cycles stands still at that time."""

    def __init__(self, phase, place, length, levels, fineness, level):
        def here(curve):
            ends = curve.values[:, place.block]
            return replace(curve, values=ends[:, 0] + place.along * (ends[:, 1] - ends[:, 0]))

        self.loads = [replace(load, stress=here(load.stress)) for load in phase.loads]
        self.temperature = phase.temperature and _with_rows_at(here(phase.temperature), levels)
        curves = [each for load in self.loads for each in (load.stress, load.factor)] + [self.temperature]
        self.curves = [each for each in curves if each and len(each.times) > 1]
        self.sines = [load.sine for load in self.loads if load.sine]
        self.fineness, self.level = fineness, level
        periods = sorted({each.period for each in self.curves + self.sines if each.period})
        self.fast, self.period = [], None
        while periods and length > MOST_FOLLOWED * periods[0]:
            common = periods[0] * math.lcm(
                *(Fraction(each / periods[0]).limit_denominator(64).numerator for each in periods)
            )
            whole = all(abs(common / each - round(common / each)) < 1e-12 for each in periods)
            if whole and common <= MOST_IN_COMMON_PERIOD * periods[0]:
                self.fast, self.period = periods, common
                break
            periods.pop()

    def corners(self, origin, length, fast):
        """The offsets from 0 to `length` at which the fast, or the other, histories bend."""
        found = [np.array([0, length])]
        for each in self.curves + self.sines:
            if (each.period in self.fast) == fast:
                times = each.times if isinstance(each, Curve) else np.array([0, each.period / 2])
                if each.period:
                    repeats = each.period * np.arange(length // each.period + 2)
                    found.append((times + repeats[:, None]).ravel() - math.fmod(origin, each.period))
                else:
                    found.append(times - origin)
        found = np.unique(np.concatenate(found))
        return found[(found >= 0) & (found <= length)]

    def _clock(self, each, origin, offsets, slow):
        return (origin, offsets) if slow is None or each.period in self.fast else (slow, 0 * offsets)

    def stresses(self, origin, offsets, slow=None, swing=None):
        """Each load's stress (cell, 3, 3, 3). `swing` holds the sines at their peak (1) or trough (−1)."""
        for load in self.loads:
            factor = sample(load.factor, *self._clock(load.factor, origin, offsets, slow))
            if load.sine:
                start, later = self._clock(load.sine, origin, offsets, slow)
                turns = (math.fmod(start, load.sine.period) + later) / load.sine.period % 1
                wave = swing or np.cos(2 * np.pi * turns)
                factor = factor * (1 + (1 - load.sine.ratio) * (wave - 1) / 2)
            yield factor[..., None, None] * sample(
                load.stress, *self._clock(load.stress, origin, offsets, slow)
            )

    def temperatures(self, origin, offsets, slow=None):
        return self.temperature and sample(
            self.temperature, *self._clock(self.temperature, origin, offsets, slow)
        )

    def change(self, origin, offsets, slow=None):
        """How many cells each stretch needs at the coarsest level, but for the sines."""
        ends = np.array([each[:, ::2] for each in self.stresses(origin, offsets, slow, swing=1)])
        size = np.linalg.norm(ends, axis=(3, 4)).max(axis=2).sum(axis=0)
        moved = np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=(2, 3)).sum(axis=0)
        needed = 14 * self.fineness * np.sqrt(moved / np.maximum(size, 1e-300))
        if self.temperature:
            needed = needed + np.ptp(self.temperatures(origin, offsets, slow), axis=1) / 8
        return needed

    def cells(self, origin, length, slow=None):
        """The offsets (cell, 3) of a stretch that is followed in full, and its corners."""
        edges = self.corners(origin, length, fast=True)
        if slow is None:
            edges = np.union1d(edges, self.corners(origin, length, fast=False))
        widths = np.diff(edges)
        needed = self.change(origin, edges[:-1, None] + widths[:, None] * THREE, slow)
        waves = [each.period for each in self.sines if slow is None or each.period in self.fast]
        if waves:
            needed = np.maximum(needed, 2 * math.ceil(12 * max(self.fineness, 0.7)) * widths / min(waves))
        counts = np.where(needed > 0, self.level * np.ceil(needed - 1e-9).clip(1), 1).astype(int)
        owner = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        shares = (rank[:, None] + [0, 1]) / counts[owner, None]
        corners = shares == [0, 1]
        if not waves:
            shares = np.sin(np.pi / 2 * shares) ** 2
        shares = shares[:, :1] + np.diff(shares) * THREE
        return edges[owner, None] + widths[owner, None] * shares, corners


class _Builder:
    def __init__(self, life, place, level):
        self.life, self.place, self.level = life, place, level
        self.parts, self.steps, self.cycles, self.rules = [], [], [], []
        self.cell_count, self.step_count, self.afresh, self.doubt = 0, 0, True, 0.0

    def population(self, material):
        return next(each for each in material.populations if each.kind == self.place.kind)

    def enter(self, phase, clock):
        """Take up the environment of a phase at a time on the clock."""
        life, place = self.life, self.place
        block = life.blocks[place.block]
        reached = phase.wet is not False
        if place.surface:
            reached = reached and place.surface in (life.wet if phase.wet is True else phase.wet)
        wet = reached and clock >= life.wet_from
        material = block.material if wet or block.dry is None else block.dry
        if phase.materials:
            material = phase.materials[place.block]
        inert = material == INERT
        material = block.material if inert else material
        self.whose = life.criterion, material, self.population(material)
        self.rules.append(calibration.rules(*self.whose, inert))
        pressed = place.kind == "surface" and (wet or (reached and phase.pressed_before_wet))
        self.pressure = phase.pressure if pressed else 0.0

    def add_cells(self, here, origin, offsets, corners, slow=None, swing=None):
        cells = np.zeros(len(offsets), CELL)
        stress = sum(here.stresses(origin, offsets, slow, swing))
        cells["parameters"] = calibration.parameters(here.temperatures(origin, offsets, slow), *self.whose)
        cells["duration"], cells["rules"] = offsets[:, 2] - offsets[:, 0], len(self.rules) - 1
        cells["held"] = (stress == stress[:, :1]).all(axis=(1, 2, 3))
        self.parts.append((cells, stress, np.full(len(cells), self.pressure), corners))
        self.cell_count += len(cells)
        return np.arange(self.cell_count - len(cells), self.cell_count)

    def add_steps(self, kind, cells, samples=0, cycles=0):
        steps = np.zeros(len(cells), STEP)
        steps["kind"], steps["cell"], steps["samples"], steps["cycles"] = kind, cells, samples, cycles
        steps["afresh"][0], self.afresh = self.afresh, False
        self.steps.append(steps)
        self.step_count += len(steps)

    def instant(self, here, time, kind=FOLLOWED, swing=None):
        self.add_steps(kind, self.add_cells(here, time, np.zeros((1, 3)), np.ones((1, 2), bool), swing=swing))

    def follow(self, here, start, end):
        self.add_steps(FOLLOWED, self.add_cells(here, start, *here.cells(start, end - start)))

    def sample_cycle(self, here, slow):
        cells = self.add_cells(here, 0.0, *here.cells(0.0, here.period, slow), slow)
        self.cycles.append((cells[0], cells[-1] + 1))
        return len(self.cycles) - 1

    def jump(self, here, start, end, length):
        """Whole periods, through sample cycles at the times of Simpson's rule."""
        others = [each for each in here.curves if each.period not in here.fast]
        drifts = any(
            np.ptp(sample(each, start, (end - start) * THREE[None])[0], axis=0).any() for each in others
        )
        waves = [each.period for each in here.sines if each.period not in here.fast]
        if not drifts and not waves:
            edges, samples = np.array([start, end]), np.full((1, 3), self.sample_cycle(here, start))
        else:
            needed = (
                here.change(start, (end - start) * THREE[None])[0]
                if len(here.fast) == len(here.sines)
                else 10
            )
            count = self.level * math.ceil(
                min(max(needed, 24 * (end - start) / min(waves, default=np.inf), 2), 14)
            )
            edges = start + (end - start) * np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2
            times = np.interp(np.arange(2 * count + 1) / 2, np.arange(count + 1), edges)
            samples = np.array([self.sample_cycle(here, time) for time in times])
            samples = samples[2 * np.arange(count)[:, None] + np.arange(3)]
            self.doubt += 20 * here.period / length
        self.add_steps(JUMP, [self.cell_count - 1] * len(samples), samples, np.diff(edges) / here.period)

    def stretch(self, here, start, end, length):
        if here.period is None:
            self.follow(here, start, end)
            return
        kept = self.level + 1 if here.period < 20 * here.fast[0] else 1
        for a, b in pairwise(start + here.corners(start, end - start, fast=False)):
            first, last = math.ceil(a / here.period) + kept, math.floor(b / here.period) - kept
            if last - first > 2:
                self.follow(here, a, first * here.period)
                self.jump(here, first * here.period, last * here.period, length)
                a = last * here.period
            self.follow(here, a, b)


def _fineness(populations):
    """How much finer than for n = 20 the cells must be."""
    steepest = 0.0
    for each in populations:
        growth = each.growth
        if growth:
            steepest = max(steepest, {"table": 40, "thermal-activation": 50}.get(growth.law, growth.n))
    return max(math.sqrt(steepest / 20), 0.1)


def timeline(life, place, stops, level):
    """The timeline up to the last of the stops, which are (phase, time within it). `level` divides every cell."""
    builder, reached = _Builder(life, place, level), {}
    block, (last, until) = life.blocks[place.block], max(stops)
    materials = [block.material, block.dry] + [
        each.materials[place.block] for each in life.phases if each.materials
    ]
    populations = [builder.population(each) for each in materials if each not in (None, INERT)]
    levels = {row["at"] for each in populations for row in each.rows}
    running = False
    for index, (phase, start) in enumerate(zip(life.phases[: last + 1], starts(life), strict=False)):
        running |= not phase.proof
        length = until if index == last else phase.duration
        endless = index == len(life.phases) - 1
        here = _PhaseHere(phase, place, length, levels, _fineness(populations), level)
        builder.afresh = phase.proof or index == 0 or life.phases[index - 1].proof
        builder.enter(phase, start)
        if here.sines:
            builder.instant(here, 0.0, INSTANT, swing=-1)
        builder.instant(here, 0.0)
        reached[index, 0.0] = builder.step_count
        times = {0.0, length} | {time for owner, time in stops if owner == index}
        if running and 0 < life.wet_from - start < length:
            times.add(life.wet_from - start)
        for a, b in pairwise(sorted(times)):
            builder.stretch(here, a, b, length)
            if b < phase.duration or endless:
                builder.enter(phase, start + b if running else 0.0)
                builder.instant(here, b)
            reached[index, b] = builder.step_count
    return Timeline(
        *(np.concatenate(each) for each in zip(*builder.parts, strict=True)),
        np.array(builder.rules, RULES),
        np.concatenate(builder.steps),
        np.array(builder.cycles, np.int64).reshape(-1, 2),
        reached,
        builder.doubt,
    )
