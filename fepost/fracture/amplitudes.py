"""One load or temperature over time, and several of them sampled together over a window of time.

An amplitude is linear between its knots, and a sine wave may multiply it. Fields are named by their number in
`NodalFields`. Times are in s.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats, Ints

_SINE_CHORDS = 24  # in half a period, before refinement


@dataclass(frozen=True)
class Curve:
    """factors[i] times fields[i] at times[i], linear between and held beyond. A time may repeat: a jump."""

    times: tuple[float, ...] = (0.0,)
    factors: tuple[float, ...] = (1.0,)
    fields: tuple[int, ...] = (0,)

    @property
    def is_constant(self) -> bool:
        """Whether neither the factor nor the field ever changes."""
        return len(set(self.factors)) == 1 and len(set(self.fields)) == 1


@dataclass(frozen=True)
class LoadAmplitude:
    """One load, or the temperature, over time."""

    curve: Curve
    repeats: bool = False  # the curve starts at 0, and again each time that it ends
    sine: tuple[float, float] | None = None  # (ratio, period) of a wave that multiplies the curve
    fixed: bool = False  # load multiples leave it alone

    @property
    def period(self) -> float | None:
        """In s, if it repeats or has a sine wave."""
        return self.sine[1] if self.sine else self.curve.times[-1] if self.repeats else None

    @property
    def is_constant(self) -> bool:
        """Whether it has the same value at all times."""
        return self.curve.is_constant and (self.sine is None or self.sine[0] == 1)


class Window(NamedTuple):
    """`duration` from the time `start − before`, at which the cycle is at `phase`.

    Times are kept relative to the window, since a cycle may be shorter than the rounding of `start`.
    """

    start: float
    duration: float
    phase: float = 0.0
    before: float = 0.0
    cycles: float = 0.0  # if positive: it stands for so many cycles
    frozen: bool = False  # amplitudes that do not repeat keep their value at `start`


class Samples(NamedTuple):
    """The value of amplitude t at sample i is Σ_j weight[i, t, j] · field[fields[i, t, j]]."""

    step: Floats  # the time since the previous sample
    bend: Floats  # see `_bends`
    fields: Ints
    weight: Floats


class _Knots(NamedTuple):
    times: Floats
    factors: Floats
    fields: Ints


def _bends(chords: int) -> Floats:
    """For the knots of equal chords: the multiple of the second difference to take from each.

    A chord's mean misses a smooth curve's by a twelfth of the second difference. The ends stay, as peaks are
    there, so their neighbours make up for them. This raises the order of integrals from two to four.
    """
    bends = np.ones(chords + 1)
    bends[1] += 0.5
    bends[-2] += 0.5
    bends[[0, -1]] = 0
    return bends / 12


def _sine(ratio: float, period: float, chords: int) -> _Knots:
    """One period from peak to peak."""
    half = np.cos(np.pi * np.arange(chords + 1) / chords) * (1 + _bends(chords) * (np.pi / chords) ** 2)
    wave = (1 + ratio) / 2 + (1 - ratio) / 2 * np.concatenate([half, half[-2::-1]])
    return _Knots(np.linspace(0, period, len(wave)), wave, np.zeros(len(wave), dtype=int))


def _unrolled(cycle: _Knots, window: Window) -> _Knots:
    period = cycle.times[-1]
    turns = np.arange(int((window.phase + window.duration) / period) + 1)
    times = np.maximum.accumulate((cycle.times + period * turns[:, None]).ravel()) - window.phase
    return _Knots(times, np.tile(cycle.factors, len(turns)), np.tile(cycle.fields, len(turns)))


def _in_window(amplitude: LoadAmplitude, window: Window) -> _Knots:
    knots = _Knots(
        np.array(amplitude.curve.times), np.array(amplitude.curve.factors), np.array(amplitude.curve.fields)
    )
    if amplitude.repeats:
        return _unrolled(knots, window)
    if not window.frozen:
        return knots._replace(times=knots.times - window.start + window.before)
    index, weight = _blend(knots, np.interp([window.start], knots.times, np.arange(len(knots.times))))
    return _Knots(np.array([-1e30, 1e30]) * window.duration, 2 * weight[0], index[0])  # halfway throughout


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


def sample(amplitudes: tuple[LoadAmplitude, ...], window: Window, substeps: int) -> Samples:
    """At every knot of every amplitude, and `substeps` times as finely wherever something changes."""
    chords = round(_SINE_CHORDS * substeps**0.5)
    curves = [_in_window(amplitude, window) for amplitude in amplitudes]
    waves = {
        n: _unrolled(_sine(*amplitude.sine, chords), window)
        for n, amplitude in enumerate(amplitudes)
        if amplitude.sine
    }
    times, positions = _positions([*curves, *waves.values()], window.duration)
    bend = np.zeros(len(times))
    if substeps > 1 and not waves and len(times) > 1:
        moves = (np.diff(positions, axis=0) != 0) & [not amplitude.is_constant for amplitude in amplitudes]
        parts = np.where(moves.any(axis=1) & (np.diff(times) > 0), substeps, 1)
        knots, ends = np.arange(len(times)), np.append(0, np.cumsum(parts))
        fine = np.interp(np.arange(ends[-1] + 1), ends, knots)
        times, *columns = (np.interp(fine, knots, each) for each in (times, *positions.T))
        positions, bend = (
            np.stack(columns, axis=1),
            _bends(substeps)[np.rint(fine % 1 * substeps).astype(int)],
        )
    blends = [_blend(curve, position) for curve, position in zip(curves, positions.T, strict=False)]
    index, weight = (np.stack(each, axis=1) for each in zip(*blends, strict=True))
    for (number, wave), position in zip(waves.items(), positions.T[len(curves) :], strict=True):
        weight[:, number] *= _blend(wave, position)[1].sum(axis=1, keepdims=True)
    return Samples(np.diff(times, prepend=0.0), bend, index, weight)
