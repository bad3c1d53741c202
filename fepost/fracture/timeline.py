"""A history up to some time, as the samples that the growth kernels follow."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.fracture.amplitudes import LoadAmplitude
from fepost.fracture.cycle_windows import PhaseWindows, Resolution, Track, Window
from fepost.fracture.growth.records import RUN, UNITY, Samples
from fepost.fracture.history import History, RiskQuery, Span

ROUGH = Resolution(1, 1.0, 4, True)  # enough to find the peaks of a load
_BESIDE_A_CREST = np.array([0.4, 0.12, 0.0])  # in chords, and back to the crest


@dataclass(frozen=True)
class Timeline:
    """Samples of a history, between which stress and temperature are linear in time.

    Attributes
    ----------
    samples : Samples
    is_exact : bool
        Whether they are the history itself. If not, they stand for waves or for many cycles, at some resolution.
    counts_losses : bool
        It is asked for the parts that a proof test breaks, not for those that pass.
    """

    samples: Samples
    is_exact: bool
    counts_losses: bool = False

    def __len__(self) -> int:
        return len(self.samples.duration)

    @property
    def factors(self) -> Floats:
        """The stress as a multiple of the field, where there is only one: (sample,)."""
        return np.asarray(self.samples.weight.sum(axis=1))

    @cached_property
    def service_start(self) -> int:
        """The first sample after the last proof test; 0 without one."""
        proved = self.samples.runs[self.samples.runs["is_proved"] > 0]
        return int(proved["last"][-1]) + 1 if len(proved) else 0

    @cached_property
    def proved(self) -> Self:
        """Up to the end of the last proof test, where `service_start` says that there is one."""
        runs, order = self.samples.runs, self.samples.by_sequence
        kept = int((runs["is_proved"] > 0).sum())
        return replace(
            self, samples=self.samples._replace(runs=runs[:kept].copy(), by_sequence=order[order < kept])
        )

    @cached_property
    def service(self) -> Self:
        """What comes after that test, as if the part were new."""
        runs, order = self.samples.runs, self.samples.by_sequence
        first = int((runs["is_proved"] > 0).sum())
        return replace(
            self,
            samples=self.samples._replace(
                runs=runs[first:].copy(), by_sequence=order[order >= first] - first
            ),
        )

    @property
    def has_service(self) -> bool:
        """False during a proof test."""
        return self.service_start < len(self)

    @cached_property
    def unconditional(self) -> Self:
        """With the proof tests as ordinary loads."""
        runs = self.samples.runs.copy()
        runs["is_proved"] = 0
        return replace(self, samples=self.samples._replace(runs=runs))

    @cached_property
    def direct(self) -> Self:
        """For flaws that have one field for each sample, the pressure included."""
        own = np.arange(len(self), dtype=np.int64)[:, None]
        samples = self.samples._replace(field=own, weight=np.ones(own.shape), pressure=np.zeros(len(own)))
        return replace(self, samples=samples)


class _Unscaled(NamedTuple):
    """A timeline at the multiples 1, and which of its terms each multiple acts on: (sample, term)."""

    timeline: Timeline
    follows_load: Bools
    follows_proof: Bools


def timeline_of(history: History, query: RiskQuery, resolution: Resolution = ROUGH) -> Timeline:
    """The samples for a query. Their number does not depend on the number of load cycles."""
    found, follows_load, follows_proof = _unscaled(
        history, query._replace(load=1.0, proof=float(query.proof != 0)), resolution
    )
    weight = (
        found.samples.weight
        * np.where(follows_load, query.load, 1.0)
        * np.where(follows_proof, query.proof, 1.0)
    )
    return replace(found, samples=found.samples._replace(weight=weight))


def _with_chords(window: Window, tracks: list[Track], resolution: Resolution) -> tuple[Window, Floats]:
    """More moments, so that straight chords follow the waves; and for each track and moment, the share by which
    to enlarge its wave.

    A chord's mean misses a smooth curve's by a twelfth of the second difference. The old moments stay as they are,
    as peaks are there, so their neighbours make up for them. This raises the order of integrals from two to four.
    """
    is_wave = np.array([track.is_wave for track in tracks], dtype=bool)
    if not is_wave.any() or len(window.times) < 2:
        return window, np.zeros(window.coordinates.shape)
    cycles = np.abs(np.diff(window.coordinates, axis=0)) * is_wave * (np.diff(window.times) > 0)[:, None]
    chords = round(resolution.chords * resolution.level**0.5)
    parts = np.maximum(np.ceil(2 * chords * cycles.max(axis=1) - 1e-6), 1).astype(int)
    old = np.repeat(np.arange(len(parts)), parts)
    step = np.arange(len(old)) - np.repeat(np.cumsum(parts) - parts, parts)
    share = step / parts[old]
    both = np.column_stack([window.times, window.coordinates])
    fine = np.vstack([both[old] + (both[old + 1] - both[old]) * share[:, None], both[-1]])
    weight = (step > 0) * (1 + 0.5 * (step == 1) + 0.5 * (step == parts[old] - 1)) / 12
    enlarged = weight[:, None] * (2 * np.pi * cycles / parts[:, None])[old] ** 2
    places, glances = _beside_crests(both, is_wave & (not resolution.counts_cycles), parts)
    fine = np.insert(fine, places, glances, axis=0)
    enlarged = np.insert(np.vstack([enlarged, np.zeros(len(tracks))]), places, 0.0, axis=0)
    return window._replace(times=fine[:, 0], coordinates=fine[:, 1:]), enlarged


def _beside_crests(moments: Floats, is_wave: Bools, chords: Ints) -> tuple[Ints, Floats]:
    """Moments of no duration that show the load just beside a wave's crests and troughs, and where they belong.

    Where another track moves too, the peak lies beside the crest, and may be nearer to it than the first chord's
    end at several levels running. `moments` is (moment, 1 + track): the time, then the coordinates.
    """
    steps = np.diff(moments, axis=0)
    moves = (steps[:, 1:] != 0) & (steps[:, :1] > 0)
    is_crest = is_wave & (np.abs(2 * moments[:, 1:] - np.rint(2 * moments[:, 1:])) < 1e-9)
    chord, ends = steps / chords[:, None], np.cumsum(chords)
    chord[:, 0] = 0
    places, found = [], []
    for side, way, place in ((slice(1, None), -1, ends), (slice(None, -1), 1, ends - chords)):
        some = (is_crest[side] & moves).any(axis=1) & (moves.sum(axis=1) > 1)
        glances = moments[side][some, None] + way * _BESIDE_A_CREST[:, None] * chord[some, None]
        places.append(np.repeat(place[some] + 1, len(_BESIDE_A_CREST)))
        found.append(glances.reshape(-1, moments.shape[1]))
    return np.concatenate(places), np.concatenate(found)


def _terms(
    amplitudes: tuple[LoadAmplitude, ...], tracks: list[Track], coordinates: Floats, enlarged: Floats
) -> tuple[Ints, Floats]:
    """Each amplitude's two fields and their weights: (moment, amplitude, 2)."""
    shape = (len(coordinates), len(amplitudes), 2)
    index, weight = np.zeros(shape, dtype=np.int64), np.zeros(shape)
    for number, each in enumerate(amplitudes):
        index[:, number], weight[:, number, 0] = each.curve.fields[0], each.curve.factors[0]
    for track, place in zip(tracks, coordinates.T, strict=True):
        if not track.is_wave:
            curve = amplitudes[track.amplitude].curve
            low = np.clip(place.astype(int), 0, len(curve.times) - 1)
            rows, part = np.stack([low, np.minimum(low + 1, len(curve.times) - 1)], axis=1), place - low
            factors, fields = np.array(curve.factors)[rows], np.array(curve.fields)[rows]
            # On one field there is one term, and a constant factor stays exactly that.
            is_one = fields[:, 0] == fields[:, 1]
            first = np.where(
                is_one, factors[:, 0] + (factors[:, 1] - factors[:, 0]) * part, factors[:, 0] * (1 - part)
            )
            index[:, track.amplitude] = fields
            weight[:, track.amplitude] = np.stack(
                [first, np.where(is_one, 0.0, factors[:, 1] * part)], axis=1
            )
    for track, place, more in zip(tracks, coordinates.T, enlarged.T, strict=True):
        if track.is_wave and (wave := amplitudes[track.amplitude].wave):
            swing = np.cos(2 * np.pi * (place % 1)) * (1 + more)
            weight[:, track.amplitude] *= ((1 + wave.ratio) / 2 + (1 - wave.ratio) / 2 * swing)[:, None]
    return index, weight


def _windows(span: Span, cutter: PhaseWindows, sequence: int) -> list[Window]:
    windows = cutter.windows(span.phase.offset, span.duration, sequence)
    is_wave = [track.is_wave for track in cutter.tracks]
    if (
        any(is_wave) and not span.phase.offset
    ):  # a wave's true phase is unknown, so its trough too counts at once
        windows.insert(0, Window(np.zeros(1), np.where(is_wave, 0.5, windows[0].coordinates[:1])))
    return windows


@lru_cache(maxsize=64)
def _unscaled(history: History, query: RiskQuery, resolution: Resolution) -> _Unscaled:
    spans, labels = history.spans(query), count()
    loads = max(1, *(len(span.phase.amplitudes) for span in spans))
    runs: list[tuple[int, int, int, float, int, int, bool]] = []
    parts: list[tuple[Floats, Ints, Floats, Floats, Bools]] = []
    sequence, is_exact, size = next(labels), True, 0
    for place, span in enumerate(spans):
        phase = span.phase
        if place and not phase.offset and (phase.is_proof or spans[place - 1].phase.is_proof):
            sequence = next(labels)
        cutter = PhaseWindows(phase.all_amplitudes, phase.temperature is not None, resolution, labels)
        windows, enlarged = zip(
            *(_with_chords(each, cutter.tracks, resolution) for each in _windows(span, cutter, sequence)),
            strict=True,
        )
        is_exact &= not any(track.is_wave for track in cutter.tracks) and all(
            each.block < 0 for each in windows
        )
        for each in windows:
            runs.append(
                (
                    size,
                    size + len(each.times) - 1,
                    phase.environment,
                    each.repeats,
                    each.block,
                    each.sequence,
                    span.is_proved,
                )
            )
            size += len(each.times)
        durations = np.concatenate(
            [np.maximum(np.diff(each.times, prepend=each.times[0]), 0.0) for each in windows]
        )
        found = _terms(
            phase.all_amplitudes,
            cutter.tracks,
            np.vstack([each.coordinates for each in windows]),
            np.vstack(enlarged),
        )
        # The loads take the first places, and the temperature the last.
        places = [*range(len(phase.amplitudes)), loads][: len(phase.all_amplitudes)]
        index, weight = (
            np.zeros((len(durations), loads + 1, 2), dtype=np.int64),
            np.zeros((len(durations), loads + 1, 2)),
        )
        index[:, loads], follows = UNITY, np.zeros((len(durations), loads, 2), dtype=bool)
        index[:, places], weight[:, places] = found
        for number, load in enumerate(phase.amplitudes):
            follows[:, number] = load.follows_load, load.follows_proof
        parts.append((durations, index, weight, np.full(len(durations), float(phase.pressure)), follows))
    durations, index, weight, pressure, follows = (np.concatenate(each) for each in zip(*parts, strict=True))

    # Each sample's terms that are not zero come first, and as many are kept as any sample has.
    is_zero = weight[:, :-1].reshape(size, -1) == 0
    kept = np.argsort(is_zero, axis=1, kind="stable")[:, : max(1, int((~is_zero).sum(axis=1).max()))]
    records = np.array(runs, dtype=RUN)
    order = np.argsort(records["sequence"], kind="stable")
    samples = Samples(
        durations,
        np.take_along_axis(index[:, :-1].reshape(size, -1), kept, axis=1),
        np.take_along_axis(weight[:, :-1].reshape(size, -1), kept, axis=1),
        pressure,
        index[:, -1].copy(),
        weight[:, -1].copy(),
        records,
        order[records["sequence"][order] >= 0],
    )
    follows_load, follows_proof = (
        np.take_along_axis(follows[..., each], kept // 2, axis=1) for each in range(2)
    )
    return _Unscaled(Timeline(samples, is_exact, query.lost), follows_load, follows_proof)
