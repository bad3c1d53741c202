"""Functions of stress, tabulated on a grid that the bits of a float index without any logarithm.

The grid has 2^bits equal steps in each octave. Looking a value up and depositing a weight are transposes of
each other, so sums over cells and sums over the spectrum agree to rounding.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.jit import kernel

_MANTISSA = 52
_OCTAVES = 48


@kernel
def _look_up(bits: Ints, weights: Floats, table: Floats, shift: int, base: int, out: Floats) -> None:
    mask, unit, last = (1 << shift) - 1, 1.0 / (1 << shift), table.shape[1] - 2
    for column in range(len(table)):
        values, sums = table[column], out[column]
        sums[:] = 0.0
        for flaw in range(len(bits)):
            row = bits[flaw]
            for i in range(len(row)):
                at = (row[i] >> shift) - base  # a negative stress has negative bits
                if at >= 0:
                    low, high = values[np.uint64(min(at, last))], values[np.uint64(min(at, last) + 1)]
                    weight = weights[flaw, i] if len(weights) else 1.0
                    sums[i] += weight * (low + (high - low) * ((row[i] & mask) * unit))


@kernel
def _deposit(bits: Ints, weights: Floats, sizes: Floats, shift: int, base: int, spectrum: Floats) -> None:
    mask, unit, last = (1 << shift) - 1, 1.0 / (1 << shift), len(spectrum) - 2
    for i in range(bits.shape[1]):
        for flaw in range(len(bits)):
            at = (bits[flaw, i] >> shift) - base
            if at >= 0:
                weight = weights[flaw, i] * sizes[i] if len(weights) else sizes[i]
                part = (bits[flaw, i] & mask) * unit
                spectrum[np.uint64(min(at, last))] += weight * (1 - part)
                spectrum[np.uint64(min(at, last) + 1)] += weight * part


def _flat(stress: Floats, weights: Floats | None) -> tuple[Ints, Floats]:
    bits = np.ascontiguousarray(stress).view(np.int64)
    return bits, np.empty((0, 0)) if weights is None else np.ascontiguousarray(weights)


@dataclass(frozen=True)
class StressGrid:
    """Stresses up to 2^top. Below the grid lies rounding: 2^−48 of the top."""

    top: int
    bits: int
    octaves: int
    error: float  # of linear interpolation, relative

    @classmethod
    def covering(cls, stress: float, exponents: tuple[float, float], tolerance: float) -> "StressGrid":
        """A grid for functions that rise with a power between `exponents`."""
        bits = min(max(math.ceil(math.log2(exponents[1] / math.sqrt(8 * tolerance / 300))), 10), 16)
        octaves = min(_OCTAVES, 12 + math.ceil(1000 / exponents[0]))
        top = math.ceil(math.log2(max(stress, 1e-100)))
        return cls(top, bits, octaves, (exponents[1] / 2**bits) ** 2 / 8)

    @property
    def _index(self) -> tuple[int, int]:
        return _MANTISSA - self.bits, (1023 + self.top - self.octaves) << self.bits

    @cached_property
    def stresses(self) -> Floats:
        shift, base = self._index
        return ((base + np.arange((self.octaves << self.bits) + 1, dtype=np.int64)) << shift).view(np.float64)

    def look_up(self, table: Floats, stress: Floats, weights: Floats | None = None) -> Floats:
        """Σ over flaws of weight · table(stress): (column, grid) and (flaw, point) → (column, point)."""
        out = np.empty((len(table), stress.shape[1]))
        _look_up(*_flat(stress, weights), table, *self._index, out)
        return out

    def deposit(self, spectrum: Floats, stress: Floats, weights: Floats | None, sizes: Floats) -> None:
        """Add the flaws (flaw, point) of points with these sizes to the spectrum."""
        _deposit(*_flat(stress, weights), np.ascontiguousarray(sizes), *self._index, spectrum)
