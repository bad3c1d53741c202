"""All that happens to a flaw, and the timeline of samples that stands for it up to a given time.

The stress is σ(t) = Σ amplitude(t)·field, plus the pressure in wet cracks. A `Timeline` samples it, linear
between the samples, in stages: the proof test, the time while dry, and service. Many equal cycles make one stage
with their number. Times are in s, stresses in MPa and temperatures in K.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.fracture.amplitudes import Curve, LoadAmplitude, Samples, Window, sample

SERVICE, DRY, PROOF = 0, 1, 2  # environments
UNITY = -1  # as a temperature field: the value 1 everywhere
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
_SHORT_CYCLE = 1e-6  # of a span: slow amplitudes can be taken to stand still during it
_NO_TEMPERATURE = LoadAmplitude(Curve(factors=(0.0,), fields=(UNITY,)))


class RiskQuery(NamedTuple):
    """One risk that is asked for: that of failure by `time`, in s."""

    time: float
    load: float = 1.0  # multiple of the job's load
    proof: float = 1.0  # multiple of the job's proof factor
    lost: bool = False  # the risk of the proof test itself


@dataclass(frozen=True)
class ProofTerm:
    """One field of the proof load."""

    field: int
    factor: float
    follows_load: bool
    follows_proof: bool


@dataclass(frozen=True)
class ProofLoad:
    """The proof test: the sum of its terms, held for `duration` s, with `pressure` MPa in the cracks."""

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
    bend: Floats  # the multiple of σe's second difference to take from it
    index: Ints
    weight: Floats
    temperature_index: Ints  # the same for the temperature
    temperature_weight: Floats
    environments: Ints
    pressure: Floats
    stages: list[Stage]
    conditional: bool  # the first stage is a proof test that the part has survived

    @property
    def factors(self) -> Floats:
        """The stress as a multiple of the field, where there is only one."""
        return np.asarray(self.weight.sum(axis=1))


@dataclass(frozen=True)
class History:
    """The loads, the temperature and the environment over time. Amplitudes that repeat share one period."""

    amplitudes: tuple[LoadAmplitude, ...]
    temperature: LoadAmplitude | None = None
    pressure: float = 0.0  # in the cracks, while they are wet
    wet_from: float = 0.0
    proof: ProofLoad | None = None
    temperature_step: float = 0.0  # the most that a temperature field changes from one step to the next

    @property
    def fields(self) -> set[int]:
        """The numbers of the stress fields that service or the proof test uses."""
        in_proof = {term.field for term in self.proof.terms} if self.proof else set()
        return in_proof.union(*(amplitude.curve.fields for amplitude in self.amplitudes))

    @property
    def scales(self) -> bool:
        """Whether a load multiple multiplies every stress."""
        if self.proof and (self.proof.pressure or not all(term.follows_load for term in self.proof.terms)):
            return False
        return not self.pressure and not any(amplitude.fixed for amplitude in self.amplitudes)

    @property
    def signs(self) -> list[int]:
        """Of one field's factor: those that it can take under any load multiple."""
        if len({amplitude.fixed for amplitude in self.amplitudes}) > 1:
            return [1, -1]
        factors = self.timeline(RiskQuery(1e30)).factors
        return [sign for sign in (1, -1) if (sign * factors > 0).any()] or [1]

    @property
    def period(self) -> float | None:
        """Of the load cycle in s, if anything repeats."""
        return next((amplitude.period for amplitude in self._all_amplitudes if amplitude.period), None)

    @property
    def _all_amplitudes(self) -> tuple[LoadAmplitude, ...]:
        return (*self.amplitudes, self.temperature or _NO_TEMPERATURE)

    def without_proof(self) -> "History":
        """The same service, with no proof test before it."""
        return replace(self, proof=None)

    def timeline(self, query: RiskQuery, substeps: int = 1, last_cycles: int = 1) -> Timeline:
        """The samples up to query.time. Their number does not depend on the number of cycles.

        The first cycle and the `last_cycles` are followed one by one, and those between by their mean rate.
        Where something else changes meanwhile, `substeps` raises the number at both ends too.
        """
        end, wet, amplitudes = query.time, self.wet_from, self._all_amplitudes
        spans = [(0.0, min(wet, end), DRY)] * (wet > 0) + [(wet, end, SERVICE)] * (wet <= end)
        parts = [
            (Stage(0, 0, environment, window.cycles), sample(amplitudes, window, substeps))
            for start, stop, environment in spans
            for window in self._windows(start, stop, substeps, last_cycles)
        ]
        if any(
            amplitude.sine for amplitude in amplitudes
        ):  # the phase is unknown, so the trough too counts at once
            trough = sample(amplitudes, Window(0.0, 0.0, (self.period or 0.0) / 2), 1)
            parts.insert(0, (Stage(0, 0, spans[0][2], fatigues=False), trough))
        multiples = np.array(
            [1.0 if amplitude.fixed else query.load for amplitude in self.amplitudes] + [1.0]
        )
        parts = [(stage, each._replace(weight=each.weight * multiples[:, None])) for stage, each in parts]
        if self.proof:
            test = (Stage(0, 0, PROOF, fatigues=False), _proof_samples(self.proof, query, parts[0][1]))
            parts = [test] if query.lost else [test, *parts]
        sizes = [len(each.step) for _, each in parts]
        ends = np.cumsum(sizes).tolist()
        stages = [
            s._replace(first=end - size, last=end - 1)
            for (s, _), size, end in zip(parts, sizes, ends, strict=True)
        ]
        step, bend, index, weight = (
            np.concatenate(column) for column in zip(*(p for _, p in parts), strict=True)
        )
        environments = np.repeat([stage.environment for stage in stages], sizes)
        pressures = np.zeros(3)
        pressures[[SERVICE, PROOF]] = self.pressure, self.proof.pressure if self.proof else 0.0
        return Timeline(
            step,
            bend,
            index[:, :-1].reshape(len(step), -1),
            weight[:, :-1].reshape(len(step), -1),
            index[:, -1],
            weight[:, -1],
            environments,
            pressures[environments],
            stages,
            conditional=self.proof is not None and not query.lost,
        )

    def _windows(self, start: float, stop: float, substeps: int, last_cycles: int) -> list[Window]:
        period = self.period
        if period is None:
            return [Window(start, stop - start)]
        slow = [
            amplitude.curve
            for amplitude in self._all_amplitudes
            if not amplitude.repeats and not amplitude.curve.is_constant
        ]
        cuts = [start, *sorted({t for curve in slow for t in curve.times if start < t < stop}), stop]
        windows = []
        for early, late in zip(cuts, cuts[1:], strict=False):
            phase = math.fmod(early, period)
            drifts = any(curve.times[0] < late and early < curve.times[-1] for curve in slow)
            frozen = period < _SHORT_CYCLE * (late - early)
            first = substeps if drifts and not frozen else 1
            last, pieces = max(first, last_cycles), substeps if drifts else 1
            if late - early <= (first + last + 3 * pieces) * period:
                windows.append(Window(early, late - early, phase))
                continue
            lead, tail = first * period + (period - phase) % period, last * period + math.fmod(late, period)
            between = (late - early - lead - tail) / pieces
            windows.append(Window(early, lead, phase))
            for piece in range(pieces):
                for place, share in _GAUSS if drifts else [(0.5, 1.0)]:
                    middle, cycles = early + lead + between * (piece + place), between * share / period
                    windows.append(Window(middle, period, 0.0, period / 2, cycles, frozen))
            windows.append(Window(late, tail, before=tail))
        return windows


def _proof_samples(proof: ProofLoad, query: RiskQuery, service: Samples) -> Samples:
    index, weight = service.fields[[0, 0]], service.weight[[0, 0]]
    weight[:, :-1] = 0
    for slot, term in enumerate(proof.terms):
        multiple = query.load**term.follows_load * query.proof**term.follows_proof
        index[:, slot // 2, slot % 2], weight[:, slot // 2, slot % 2] = term.field, term.factor * multiple
    if proof.temperature is not None:
        index[:, -1], weight[:, -1] = UNITY, (proof.temperature, 0.0)
    return Samples(np.array([0.0, proof.duration]), np.zeros(2), index, weight)
