"""One load, or the temperature, over time. Times are in s."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Curve:
    """factors[i] times the field fields[i] at times[i]: linear between, and held beyond. A repeated time is a jump."""

    times: tuple[float, ...] = (0.0,)
    factors: tuple[float, ...] = (1.0,)
    fields: tuple[int, ...] = (0,)

    @classmethod
    def held(cls, field: int, factor: float) -> "Curve":
        """One field times a constant factor."""
        return cls(factors=(factor,), fields=(field,))

    @property
    def is_constant(self) -> bool:
        return len(set(self.factors)) == 1 and len(set(self.fields)) == 1


class Wave(NamedTuple):
    """The factor (1 + ratio)/2 + (1 − ratio)/2·cos(2π·t/period): 1 at the time 0, and `ratio` half a period later."""

    ratio: float
    period: float


@dataclass(frozen=True)
class LoadAmplitude:
    """A curve, perhaps repeated or multiplied by a wave.

    Attributes
    ----------
    repeats : bool
        The curve starts at 0, and again each time that it ends.
    follows_load, follows_proof : bool
        Whether a query's load multiple, and its proof multiple, multiply it.
    """

    curve: Curve
    repeats: bool = False
    wave: Wave | None = None
    follows_load: bool = True
    follows_proof: bool = False

    @property
    def period(self) -> float | None:
        """None unless it really goes through cycles."""
        if self.wave and self.wave.ratio != 1:
            return self.wave.period
        return self.curve.times[-1] if self.repeats and not self.curve.is_constant else None

    @property
    def is_constant(self) -> bool:
        return self.curve.is_constant and self.period is None

    def multiple(self, load: float, proof: float) -> float:
        """What multiplies it under these multiples of the job's load and proof."""
        return (load if self.follows_load else 1.0) * (proof if self.follows_proof else 1.0)
