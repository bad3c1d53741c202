"""All that happens to a flaw: a sequence of phases, each with its loads, temperature and environment.

This is the one record from which stress, temperature, environment, crack-face pressure and proof tests are read.
Times are in s. The service clock starts with the first phase that is no proof test.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from fepost.fracture.amplitudes import LoadAmplitude

_ROUNDING = 1e-12  # of a time: so near to the end of a phase, it is that end


class RiskQuery(NamedTuple):
    """One risk that is asked for."""

    time: float
    load: float = 1.0  # multiple of the job's load
    proof: float = 1.0  # multiple of the last proof test's load; 0 leaves that test out
    lost: bool = (
        False  # not the survivors' risk, but that of the parts that break up to the end of the last proof
    )
    through: int | None = None  # end with the job's phase of this number, if that comes before the time


@dataclass(frozen=True)
class Phase:
    """A stretch of time in one environment.

    Attributes
    ----------
    amplitudes : tuple of LoadAmplitude
        The stress is their sum.
    duration : float
        The last phase lasts for ever.
    temperature : LoadAmplitude or None
        In K. None stands for the material's base values.
    environment : int
        Index into the strength model's environments.
    pressure : float
        Of the fluid in surface cracks, in MPa.
    is_proof : bool
        Only parts that have passed it go on.
    number : int
        Of the job's phase. Where the environment changes within that, it is two phases here.
    offset : float
        The time on the amplitudes' own clock at which it starts: not 0 in the second of those two.
    """

    amplitudes: tuple[LoadAmplitude, ...]
    duration: float = math.inf
    temperature: LoadAmplitude | None = None
    environment: int = 0
    pressure: float = 0.0
    is_proof: bool = False
    number: int = 0
    offset: float = 0.0

    @property
    def all_amplitudes(self) -> tuple[LoadAmplitude, ...]:
        """The loads, and the temperature if there is one."""
        return (*self.amplitudes, self.temperature) if self.temperature else self.amplitudes


class Span(NamedTuple):
    """The part of a phase that a query covers."""

    phase: Phase
    duration: float
    is_proved: bool  # it comes before the end of the last proof test


@dataclass(frozen=True)
class History:
    """Phases that follow one another."""

    phases: tuple[Phase, ...]

    @classmethod
    def of(cls, amplitude: LoadAmplitude, temperature: LoadAmplitude | None = None) -> Self:
        """One load for ever."""
        return cls((Phase((amplitude,), temperature=temperature),))

    @cached_property
    def _hash(self) -> int:
        return hash(self.phases)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type[Self], tuple[tuple[Phase, ...]]]:
        return type(self), (self.phases,)  # a hash does not hold in another process

    @cached_property
    def starts(self) -> list[float]:
        """Of each phase on the service clock; −∞ for the proof tests before it."""
        found, clock = [], -math.inf
        for phase in self.phases:
            clock = clock if phase.is_proof else max(clock, 0.0)
            found.append(clock)
            clock += phase.duration
        return found

    @property
    def amplitudes(self) -> list[LoadAmplitude]:
        """The loads of all phases."""
        return [each for phase in self.phases for each in phase.amplitudes]

    @property
    def fields(self) -> set[int]:
        """The numbers of the stress fields that it uses."""
        return {field for each in self.amplitudes for field in each.curve.fields}

    @property
    def has_proof(self) -> bool:
        return any(phase.is_proof for phase in self.phases)

    @property
    def has_pressure(self) -> bool:
        return any(phase.pressure for phase in self.phases)

    @property
    def is_held(self) -> bool:
        """Whether stress and temperature are constant within each phase."""
        return all(each.is_constant for phase in self.phases for each in phase.all_amplitudes)

    @property
    def scales(self) -> bool:
        """Whether a load multiple multiplies every stress."""
        return not self.has_pressure and all(each.follows_load for each in self.amplitudes)

    @property
    def signs(self) -> list[int]:
        """Where there is one field: the signs that its factor may take under any multiples."""
        found = set()
        for each in self.amplitudes:
            waves = (1.0, each.wave.ratio) if each.wave else (1.0,)
            found |= {
                1 if factor * wave > 0 else -1
                for factor in each.curve.factors
                for wave in waves
                if factor * wave
            }
        return sorted(found, reverse=True) or [1]

    def spans(self, query: RiskQuery) -> list[Span]:
        """What has happened by the query's time. At the very end of a phase the next has not begun, unless it has
        no duration."""
        reached: list[tuple[Phase, float]] = []
        slack = _ROUNDING * query.time
        for place, (phase, start) in enumerate(zip(self.phases, self.starts, strict=True)):
            left = query.time - start
            is_first = place == self.starts.index(0.0)
            begins_at_once = is_first or phase.offset > 0 or phase.duration <= slack
            if left < -slack or (left <= slack and not begins_at_once):
                break
            if query.through is not None and phase.number > query.through:
                break
            is_whole = left >= phase.duration - slack or (query.lost and phase.is_proof)
            if not query.proof and any(each.follows_proof for each in phase.amplitudes):
                phase = replace(phase, amplitudes=(), pressure=0.0, is_proof=False)
            reached.append((phase, phase.duration if is_whole else max(left, 0.0)))
        proved = max((place + 1 for place, (phase, _) in enumerate(reached) if phase.is_proof), default=0)
        if query.lost:
            return [Span(*each, False) for each in (reached[:proved] if query.through is None else reached)]
        return [Span(*each, place < proved) for place, each in enumerate(reached)]

    def in_service(self) -> Self:
        """The loads alone: with no stress during proof tests, and no pressure in the cracks."""
        return type(self)(
            tuple(
                replace(
                    phase,
                    amplitudes=() if phase.is_proof else phase.amplitudes,
                    pressure=0.0,
                    temperature=None,
                )
                for phase in self.phases[self.starts.index(0.0) :]
            )
        )
