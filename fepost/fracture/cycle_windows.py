"""One phase as a few windows of time, however many load cycles it has.

Each curve and each wave is a track, with a coordinate that is piecewise linear in time: the number of the curve's
row, or the wave's cycles so far. Tracks are sorted into clocks: first those that do not repeat, then those of each
period, from the longest to the shortest. Between two rows of the slower clocks, the first and the last cycles of
the next clock are followed one by one. Those between are represented by single cycles at Gauss points in time,
each with the number of cycles that it stands for. The same is done within each of these windows for the clock
after, so daily cycles can ride on yearly ones. Times are in s, and are kept relative to the window: a cycle may
be shorter than the rounding of the service time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.gauss import gauss_legendre
from fepost.fracture.amplitudes import LoadAmplitude

_SAME_PERIOD = 1e-12
_FROZEN = 1e-6  # of the time between two slower rows: during so short a cycle, the slower tracks stand still
_GAUSS_POINTS = 4  # in each piece of a drift
_SPREAD_A_PIECE = 5.0  # ln of the change in the rate of growth that so many points can follow
_TEMPERATURE_SPREAD = (
    4.0  # the same for a temperature that moves, until a finer resolution shows that it is more
)
_MOST_JOINED, _MOST_JOINED_FAST = (
    8,
    512,
)  # cycles of a clock, and of the next, that are joined into a common one
_LOCKED = 0.01  # cycles by which two clocks may slip in all, and still count as keeping step
_MOST_BEATS = 16  # per unit of resolution: more slips than this are averaged as if any two phases could meet


class Resolution(NamedTuple):
    """How finely cycles are represented. Doubling `level` refines everything."""

    level: int
    exponent: float  # the greatest power of the stress with which the rate of growth rises
    chords: int  # in half a period of a wave, at the level 1; they grow with its root
    is_additive: bool  # the damage of a cycle does not depend on the flaw's state, so its mean rate is exact
    counts_cycles: bool = False  # a cyclic term would take any step back in time for a reversal of the load


class Track(NamedTuple):
    """A curve or a wave of one amplitude, in one cycle if it repeats."""

    amplitude: int
    is_wave: bool
    times: Floats  # of its rows, at which the coordinate is 0, 1, 2, … (a wave: 0, ½ and 1)
    spreads: Floats  # between two rows: by about how much ln(rate of growth) may change


class Window(NamedTuple):
    """Moments, between which every track's coordinate is linear in time."""

    times: Floats  # (moment,) from 0
    coordinates: Floats  # (moment, track)
    repeats: float = 1.0  # how often it happens
    block: int = -1  # see `records.RUN`
    sequence: int = -1


def _tracks(
    amplitudes: tuple[LoadAmplitude, ...], has_temperature: bool, exponent: float
) -> Iterator[tuple[float, Track]]:
    """Each with its period, which is infinite if it does not repeat."""
    for number, each in enumerate(amplitudes):
        curve, factors = each.curve, np.array(each.curve.factors)
        if not curve.is_constant:
            change = np.abs(np.diff(factors)) / (
                np.maximum(np.abs(factors[1:]), np.abs(factors[:-1])) + 1e-300
            )
            change = np.where(np.diff(curve.fields) != 0, 1.0, change)
            is_temperature = has_temperature and number == len(amplitudes) - 1
            spreads = _TEMPERATURE_SPREAD * (change > 0) if is_temperature else exponent * change
            yield (
                curve.times[-1] if each.repeats else math.inf,
                Track(number, False, np.array(curve.times), spreads),
            )
        if each.wave and each.wave.ratio != 1:
            spreads = np.full(2, exponent * min(abs(1 - each.wave.ratio), 1.0))
            yield each.wave.period, Track(number, True, each.wave.period * np.array([0.0, 0.5, 1.0]), spreads)


def _merged(window: Window, rows: dict[int, tuple[Floats, Floats]], has_first_jump: bool) -> Window:
    """The window with a moment at every row of more tracks, given by number as (times, coordinates).

    A jump at the window's very start belongs to the window before, unless `has_first_jump`.
    """
    columns = {n: (window.times, each) for n, each in enumerate(window.coordinates.T)} | rows
    times = np.unique(np.concatenate([window.times, *(own for own, _ in rows.values())]))
    times = times[(times >= 0) & (times <= window.times[-1])]
    places = {}
    for number, (own, _) in columns.items():
        left, right = np.searchsorted(own, times, "left"), np.searchsorted(own, times, "right")
        if number in rows and not has_first_jump:
            left[0] = max(left[0], right[0] - 1)
        places[number] = left, right
    copies = np.max(
        [np.ones(len(times), dtype=int), *(right - left for left, right in places.values())], axis=0
    )
    at = np.repeat(np.arange(len(times)), copies)
    turn = np.arange(len(at)) - np.repeat(np.cumsum(copies) - copies, copies)
    coordinates = np.empty((len(at), len(columns)))
    for number, (own, values) in columns.items():
        left, right = (each[at] for each in places[number])
        on_row = values[np.maximum(np.minimum(left + turn, right - 1), 0)]
        coordinates[:, number] = np.where(right > left, on_row, np.interp(times, own, values)[at])
    return window._replace(times=times[at], coordinates=coordinates)


@dataclass
class PhaseWindows:
    """Cuts one phase into windows.

    Attributes
    ----------
    amplitudes : tuple of LoadAmplitude
        The loads, and then the temperature if `has_temperature`.
    labels : iterator of int
        Gives unused numbers for blocks and sequences.
    """

    amplitudes: tuple[LoadAmplitude, ...]
    has_temperature: bool
    resolution: Resolution
    labels: Iterator[int] = field(default_factory=count)

    def __post_init__(self) -> None:
        found = sorted(
            _tracks(self.amplitudes, self.has_temperature, self.resolution.exponent),
            key=lambda each: -each[0],
        )
        self.tracks = [track for _, track in found]
        self.periods, self._clocks = [math.inf], [list[int]()]
        for number, (period, _) in enumerate(found):
            if not math.isclose(period, self.periods[-1], rel_tol=_SAME_PERIOD):
                self.periods.append(period)
                self._clocks.append([])
            self._clocks[-1].append(number)

    def windows(self, start: float, duration: float, sequence: int) -> list[Window]:
        """From `start` on the amplitudes' clock. Those that happen once belong to the rainflow `sequence`."""
        times = np.array([0.0, duration] if duration else [0.0])
        whole = Window(times, np.zeros((len(times), len(self.tracks))), sequence=sequence)
        phases = np.array([start, *(math.fmod(start, period) for period in self.periods[1:])])
        return list(self._with_clock(whole, 0, phases, start == 0))

    def _rows(self, number: int, clock: int, phase: float, duration: float) -> tuple[Floats, Floats]:
        """A track's times from `phase` on, over at least `duration`, and its coordinates then."""
        track, period = self.tracks[number], self.periods[clock]
        own = np.arange(len(track.times)) / (2.0 if track.is_wave else 1.0)
        if not clock:
            return track.times - phase, own
        turns = np.arange(int((phase + duration) / period) + 1)[:, None]
        if track.is_wave:
            cycles = np.append((own[:2] + turns).ravel(), len(turns))
            return cycles * period - phase, cycles
        times = np.minimum(track.times / track.times[-1], 1.0) + turns
        return times.ravel() * period - phase, np.tile(own, len(turns))

    def _with_clock(
        self, window: Window, clock: int, phases: Floats, has_first_jump: bool = False
    ) -> Iterator[Window]:
        """Follow this clock's tracks through the window, from the clocks' `phases` at its start."""
        rows = {n: self._rows(n, clock, phases[clock], window.times[-1]) for n in self._clocks[clock]}
        window = _merged(window, rows, has_first_jump)
        if clock + 1 == len(self.periods):
            yield window
            return
        # Rows that are only a few cycles apart stay together.
        is_long = np.diff(window.times) > self._fewest_cycles(1) * self.periods[clock + 1]
        borders = sorted(
            {
                0,
                len(window.times) - 1,
                *np.flatnonzero(is_long).tolist(),
                *(np.flatnonzero(is_long) + 1).tolist(),
            }
        )
        for first, last in pairwise(borders * 2 if len(borders) == 1 else borders):
            part = window._replace(
                times=window.times[first : last + 1] - window.times[first],
                coordinates=window.coordinates[first : last + 1],
            )
            then = self._advanced(phases, float(window.times[first]))
            if last == first + 1 and is_long[first]:
                yield from self._compressed(part, clock + 1, then, has_first_jump and not first)
            else:
                yield from self._with_clock(part, clock + 1, then, has_first_jump and not first)

    def _advanced(self, phases: Floats, time: float) -> Floats:
        return np.array(
            [
                math.fmod(phase + math.fmod(time, period), period)
                for phase, period in zip(phases, self.periods, strict=True)
            ]
        )

    def _fewest_cycles(self, pieces: int) -> int:
        """Fewer are all followed one by one."""
        return 2 * self.resolution.level + 2 + pieces * _GAUSS_POINTS

    def _common_cycles(self, clock: int, cycles: float) -> tuple[int, float]:
        """How many of this clock's cycles bring the faster ones most nearly back to their phases; and how often, in
        so many `cycles`, the pattern of their phases comes round."""
        ratios = [self.periods[clock] / period for period in self.periods[clock + 1 :]]
        ratios = [ratio for ratio in ratios if ratio * _LOCKED < 1e3]  # against faster ones, no phase matters
        if not ratios:
            return 1, 0.0
        most = max(_MOST_JOINED, int(_MOST_JOINED_FAST / ratios[0]) if ratios[0] > 1 else 0)
        beats = [
            cycles * max(abs(joined * ratio - round(joined * ratio)) for ratio in ratios)
            for joined in range(1, min(most, 64) + 1)
        ]
        locked = next((place for place, each in enumerate(beats) if each < _LOCKED), None)
        if locked is not None:
            return locked + 1, 0.0
        best = int(np.argmin(beats[:_MOST_JOINED]))
        return best + 1, beats[best]

    def _compressed(self, pair: Window, clock: int, phases: Floats, has_first_jump: bool) -> Iterator[Window]:
        """The same for a window of two moments that lie many cycles apart."""
        duration, (early, late), level = float(pair.times[1]), pair.coordinates, self.resolution.level
        joined, beats = self._common_cycles(clock, duration / self.periods[clock])
        period = joined * self.periods[clock]
        spread = 0.0
        for track, a, b in zip(self.tracks, early, late, strict=True):
            row = int(min(a, b) * (2 if track.is_wave else 1)) % len(track.spreads)
            spread += track.spreads[row] * min(abs(b - a) * (2 if track.is_wave else 1) * 3, 1.0)
        drifts, is_frozen = spread > 0, period < _FROZEN * duration
        mixes = beats > _MOST_BEATS * level
        if not mixes:  # the slip between the clocks is one more drift
            spread += 2 * _SPREAD_A_PIECE * beats
        pieces = level * math.ceil(spread / _SPREAD_A_PIECE)
        first = level if drifts and not is_frozen else 1
        last = first if self.resolution.is_additive else level
        if duration <= (first + last + 2 + pieces * _GAUSS_POINTS + 4 * level * mixes) * period:
            yield from self._with_clock(pair, clock, phases, has_first_jump)
            return

        def part(start: float, length: float, middle: float | None = None) -> Window:
            ends = (
                np.array([start, start + length]) / duration
                if middle is None
                else np.full(2, middle / duration)
            )
            coordinates = early + np.outer(np.minimum(ends, 1.0), late - early)
            return pair._replace(times=np.array([0.0, length]), coordinates=coordinates)

        def at(time: float) -> Floats:
            """The phases at a time when this clock starts a cycle."""
            then = self._advanced(phases, time)
            then[clock] = 0.0
            return then

        own = self.periods[clock]
        lead = first * period + (own - phases[clock]) % own
        tail = last * period + math.fmod(
            math.fmod(duration, period) + period - math.fmod(lead, period), period
        )
        between = duration - lead - tail
        yield from self._with_clock(part(0.0, lead), clock, phases, has_first_jump)
        places, shares = gauss_legendre(_GAUSS_POINTS) if pieces else (np.array([0.5]), np.ones(1))
        for piece in range(max(pieces, 1)):
            for place, share in zip(places, shares, strict=True):
                middle = lead + between * (piece + place) / max(pieces, 1)
                cycles = pair.repeats * between * share / (max(pieces, 1) * period)
                block = pair.block if pair.block >= 0 else next(self.labels)
                cycle = part(middle - period / 2, period, middle if is_frozen else None)
                cycle = cycle._replace(block=block, sequence=next(self.labels))
                # The faster clocks have slipped by the middle, or take all their phases in turn.
                then, copies = at(lead), 4 * level if mixes else 1
                for faster in range(clock + 1, len(self.periods)):
                    slip = period / self.periods[faster] - round(period / self.periods[faster])
                    then[faster] += (
                        self.periods[faster] * (slip * ((middle - lead) / period - 0.5) % 1) * (beats > 0)
                    )
                for copy in range(copies):
                    turns = np.arange(len(then)) - clock
                    shifted = then + np.where(
                        turns > 0,
                        np.array([0.0, *self.periods[1:]]) * (2 * turns - 1) * copy / (copies * joined),
                        0,
                    )
                    yield from self._with_clock(
                        cycle._replace(repeats=cycles / copies), clock, self._advanced(shifted, 0.0)
                    )
        closing = part(duration - tail, tail)
        closing.coordinates[1] = late
        yield from self._with_clock(closing, clock, at(duration - tail))
