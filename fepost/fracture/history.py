"""Load histories, and the timeline of samples that stands for one up to a given time."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fepost.arrays import Floats, Ints

SERVICE, DRY, PROOF = 0, 1, 2  # environments
UNITY = -1  # as a temperature field: the value 1 everywhere
_SINE_CHORDS = 24  # in half a period, before refinement
_FEW_CYCLES = 4


class Question(NamedTuple):
    """One risk that is asked for."""

    time: float
    load: float = 1.0  # multiple of the job's load
    proof: float = 1.0  # multiple of the job's proof factor
    lost: bool = False  # the risk of the proof test itself


@dataclass(frozen=True)
class Curve:
    """factors[i] times fields[i] at times[i], linear between and held beyond. A time may repeat: a jump."""

    times: tuple[float, ...] = (0.0,)
    factors: tuple[float, ...] = (1.0,)
    fields: tuple[int, ...] = (0,)

    @property
    def is_constant(self) -> bool:
        return len(set(self.factors)) == 1 and len(set(self.fields)) == 1


@dataclass(frozen=True)
class Track:
    """One load, or the temperature, over time."""

    curve: Curve
    repeats: bool = False  # the curve starts at 0, and again each time that it ends
    sine: tuple[float, float] | None = None  # (ratio, period) of a wave that multiplies the curve
    fixed: bool = False  # load multiples leave it alone

    @property
    def period(self) -> float | None:
        return self.sine[1] if self.sine else self.curve.times[-1] if self.repeats else None

    @property
    def is_constant(self) -> bool:
        return self.curve.is_constant and (self.sine is None or self.sine[0] == 1)


@dataclass(frozen=True)
class ProofTerm:
    """One field of the proof load."""

    field: int
    factor: float
    follows_load: bool
    follows_proof: bool


@dataclass(frozen=True)
class ProofLoad:
    terms: tuple[ProofTerm, ...]
    duration: float
    pressure: float = 0.0
    temperature: float | None = None  # None: that at the start of service


class Stage(NamedTuple):
    """Samples first..last, linear between. They happen once, or stand for `cycles` repetitions."""

    first: int
    last: int
    environment: int
    cycles: float = 0.0
    fatigues: bool = True  # whether its reversals count as load cycles


@dataclass
class Timeline:
    """Samples of a history. The stress at sample i is Σ_j weight[i, j] · field[index[i, j]]."""

    step: Floats  # the time since the previous sample
    index: Ints
    weight: Floats
    pressure: Floats
    heat_index: Ints  # the same for the temperature
    heat_weight: Floats
    stages: list[Stage]
    conditional: bool  # the first stage is a proof test that the part has survived

    @property
    def environments(self) -> Ints:
        sizes = [stage.last - stage.first + 1 for stage in self.stages]
        return np.repeat([stage.environment for stage in self.stages], sizes)


class _Knots(NamedTuple):
    times: Floats
    factors: Floats
    fields: Ints


def _sine(ratio: float, period: float, chords: int) -> _Knots:
    """One period from peak to peak. Inner knots stand outside the curve, so that the chords' mean is on it."""
    phase = np.arange(2 * chords + 1) / (2 * chords)
    wave = np.cos(2 * np.pi * phase) * (1 + (np.pi / chords) ** 2 / 12)
    wave[::chords] = 1, -1, 1
    return _Knots(phase * period, (1 + ratio) / 2 + (1 - ratio) / 2 * wave, np.zeros(len(phase), dtype=int))


def _positions(curves: list[_Knots], duration: float) -> tuple[Floats, Floats]:
    """The union of all knots in [0, duration]: their times, and each curve's fractional knot number there."""
    times = np.unique(np.concatenate([[0.0, duration], *(curve.times for curve in curves)]))
    times = times[(times >= 0) & (times <= duration)]
    spans = [
        (np.searchsorted(c.times, times, "left"), np.searchsorted(c.times, times, "right")) for c in curves
    ]
    copies = np.max([np.maximum(right - left, 1) for left, right in spans], axis=0)
    at = np.repeat(np.arange(len(times)), copies)
    turn = np.arange(len(at)) - np.repeat(np.cumsum(copies) - copies, copies)
    columns = []
    for curve, (left, right) in zip(curves, spans, strict=True):
        between = np.interp(times, curve.times, np.arange(len(curve.times)))
        columns.append(np.where((right > left)[at], np.minimum(left[at] + turn, right[at] - 1), between[at]))
    return times[at], np.stack(columns, axis=1)


def _blend(curve: _Knots, position: Floats) -> tuple[Ints, Floats]:
    """The two fields and their weights at fractional knot numbers."""
    low = np.minimum(position.astype(int), len(curve.times) - 1)
    knots = np.stack([low, np.minimum(low + 1, len(curve.times) - 1)], axis=1)
    part = position - low
    return curve.fields[knots], curve.factors[knots] * np.stack([1 - part, part], axis=1)


@dataclass(frozen=True)
class History:
    """All that happens to a flaw. Tracks that repeat share one period."""

    tracks: tuple[Track, ...]
    temperature: Track | None = None
    pressure: float = 0.0  # in the cracks, while they are wet
    wet_from: float = 0.0
    proof: ProofLoad | None = None

    @property
    def fields(self) -> set[int]:
        in_proof = {term.field for term in self.proof.terms} if self.proof else set()
        return in_proof.union(*(track.curve.fields for track in self.tracks))

    @property
    def scales(self) -> bool:
        """Whether a load multiple multiplies every stress."""
        if self.proof and (self.proof.pressure or not all(term.follows_load for term in self.proof.terms)):
            return False
        return not self.pressure and not any(track.fixed for track in self.tracks)

    @property
    def period(self) -> float | None:
        return next((track.period for track in self._all_tracks if track.period), None)

    @property
    def _all_tracks(self) -> tuple[Track, ...]:
        return (*self.tracks, self.temperature or Track(Curve(fields=(UNITY,), factors=(0.0,))))

    def timeline(self, question: Question, substeps: int = 1) -> Timeline:
        """The samples up to question.time. Their number does not depend on the number of cycles."""
        parts: list[tuple[Stage, list[np.ndarray]]] = []
        end, wet = question.time, self.wet_from
        spans = [(0.0, min(wet, end), DRY)] * (wet > 0) + [(wet, end, SERVICE)] * (wet <= end)
        if any(track.sine for track in self.tracks):  # the phase is unknown: both extremes count at once
            half = (self.period or 0.0) / 2
            parts.append((Stage(0, 0, spans[0][2], fatigues=False), self._window(0.0, half, 0.0, 1)))
        for start, stop, environment in spans:
            for cycles, samples in self._windows(start, stop, substeps):
                parts.append((Stage(0, 0, environment, cycles), samples))
        follows = np.repeat([not track.fixed for track in self.tracks], 2)
        for stage, samples in parts:
            samples[2] = samples[2] * np.where(follows, question.load, 1.0)
            samples[3] = samples[3] + self.pressure * (stage.environment == SERVICE)
        if self.proof:
            test = (Stage(0, 0, PROOF, fatigues=False), self._proof(self.proof, question, parts[0][1]))
            parts = [test] if question.lost else [test, *parts]
        stages, first = [], 0
        for stage, samples in parts:
            stages.append(stage._replace(first=first, last=first + len(samples[0]) - 1))
            first += len(samples[0])
        columns = [np.concatenate(column) for column in zip(*(samples for _, samples in parts), strict=True)]
        step, index, weight, pressure, heat_index, heat_weight = columns
        conditional = self.proof is not None and not question.lost
        return Timeline(step, index, weight, pressure, heat_index, heat_weight, stages, conditional)

    def _proof(self, proof: ProofLoad, question: Question, start: list[np.ndarray]) -> list[np.ndarray]:
        index, weight = np.zeros_like(start[1][:1]), np.zeros_like(start[2][:1])
        for slot, term in enumerate(proof.terms):
            index[0, slot] = term.field
            weight[0, slot] = (
                term.factor * question.load**term.follows_load * question.proof**term.follows_proof
            )
        heat = [start[4][:1], start[5][:1]]
        if proof.temperature is not None:
            heat = [np.full((1, 2), UNITY), np.array([[proof.temperature, 0.0]])]
        held = [np.repeat(each, 2, axis=0) for each in (index, weight, np.array([proof.pressure]), *heat)]
        return [np.array([0.0, proof.duration]), *held]

    def _windows(self, start: float, stop: float, substeps: int) -> list[tuple[float, list[np.ndarray]]]:
        """(cycles, samples) of the stages that cover a span of time."""
        period = self.period
        if period is None:
            return [(0.0, self._window(start, 0.0, stop - start, substeps))]
        slow = [
            track.curve for track in self._all_tracks if not track.repeats and not track.curve.is_constant
        ]
        cuts = [start, *sorted({t for curve in slow for t in curve.times if start < t < stop}), stop]
        windows = []
        for early, late in zip(cuts, cuts[1:], strict=False):
            phase = math.fmod(early, period)
            if late - early <= _FEW_CYCLES * period:
                windows.append((0.0, self._window(early, phase, late - early, substeps)))
                continue
            # The first and the last cycles are followed one by one. Those between differ only slowly.
            lead, tail = period + (period - phase) % period, period + math.fmod(late, period)
            windows.append((0.0, self._window(early, phase, lead, substeps)))
            between = late - early - lead - tail
            pieces = substeps if any(c.times[0] < late and early < c.times[-1] for c in slow) else 1
            for piece in range(pieces):
                middle = early + lead + between * (piece + 0.5) / pieces
                windows.append((between / period / pieces, self._window(middle, 0.0, period, substeps, True)))
            windows.append((0.0, self._window(late, 0.0, tail, substeps, before=tail)))
        return windows

    def _window(
        self,
        start: float,
        phase: float,
        duration: float,
        substeps: int,
        frozen: bool = False,
        before: float = 0,
    ) -> list[np.ndarray]:
        """Samples for `duration` from the time `start − before`, at which the cycle is at `phase`.

        Times are kept relative to the window, since a cycle may be shorter than the rounding of `start`.
        """

        def unrolled(cycle: _Knots) -> _Knots:
            period = cycle.times[-1]
            turns = np.arange(int((phase + duration) / period) + 1)
            times = np.maximum.accumulate((cycle.times + period * turns[:, None]).ravel()) - phase
            return _Knots(times, np.tile(cycle.factors, len(turns)), np.tile(cycle.fields, len(turns)))

        curves, waves = [], []
        for track in self._all_tracks:
            knots = _Knots(
                *(np.array(each) for each in (track.curve.times, track.curve.factors, track.curve.fields))
            )
            if track.repeats:
                knots = unrolled(knots)
            elif frozen:  # all of the curve's past lies before the window, and its future far beyond
                gap = knots.times - start
                far = 1e9 * duration / max(np.abs(gap[gap != 0]).min(initial=duration), 1e-300)
                knots = knots._replace(times=gap * max(far, 1.0))
            else:
                knots = knots._replace(times=knots.times - start + before)
            curves.append(knots)
            if track.sine:
                waves.append(unrolled(_sine(*track.sine, _SINE_CHORDS * substeps)))
        times, positions = _positions(curves + waves, duration)
        if substeps > 1 and not waves and len(times) > 1:
            moves = (np.diff(positions, axis=0) != 0) & [not track.is_constant for track in self._all_tracks]
            parts = np.where(moves.any(axis=1) & (np.diff(times) > 0), substeps, 1)
            fine = np.interp(
                np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), np.arange(len(times))
            )
            times, *columns = (np.interp(fine, np.arange(len(times)), each) for each in (times, *positions.T))
            positions = np.stack(columns, axis=1)
        blends = [
            _blend(curve, position) for curve, position in zip(curves + waves, positions.T, strict=True)
        ]
        waving = [number for number, track in enumerate(self._all_tracks) if track.sine]
        for number, (_, wave) in zip(waving, blends[len(curves) :], strict=True):
            blends[number] = (blends[number][0], blends[number][1] * wave.sum(axis=1, keepdims=True))
        index, weight = (
            np.concatenate(each, axis=1) for each in zip(*blends[: len(self.tracks)], strict=True)
        )
        return [np.diff(times, prepend=0.0), index, weight, np.zeros(len(times)), *blends[len(self.tracks)]]

    def without_proof(self) -> "History":
        return replace(self, proof=None)
