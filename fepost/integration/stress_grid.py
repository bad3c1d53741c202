"""Functions of stress, tabulated on a grid that the bits of a float index without any logarithm.

The grid has 2^bits equal steps in each octave (each doubling of the stress). Read as an integer, a positive float
is its exponent followed by its mantissa. So its leading bits number the step that it lies in, and the others say
how far along that step it is. Between two grid stresses a function is linear. For σ^p the relative error is at most

    (p / 2^bits)² / 8

Looking a value up and depositing a weight are transposes of each other, so sums over cells and sums over the
spectrum (the size of material at each grid stress) agree to rounding. Stresses are in MPa.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.jit import kernel

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023  # of a double-precision float
_TOLERANCE_PARTS = 300  # interpolation may take one of so many parts of the tolerance
_LEAST_BITS, _MOST_BITS = 10, 16  # a coarser grid saves nothing worth having; a finer one outgrows the cache
_MOST_OCTAVES = 48  # a stress further below the top is rounding
_RISK_OCTAVES = 1000  # a function that has fallen by 2^1000 is at the end of a float's range
_SPARE_OCTAVES = 12  # beyond that, since the stresses may lie well below the top
_LEAST_STRESS = 1e-100  # MPa; stands in for the top of an unloaded model


@kernel
def _look_up(bits: Ints, weights: Floats, table: Floats, shift: int, base: int, out: Floats) -> None:
    """See `StressGrid.look_up`. `bits` are the stresses read as integers, and no `weights` means 1 for all."""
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
    """See `StressGrid.deposit`. Each flaw is shared between the two grid stresses around its own."""
    mask, unit, last = (1 << shift) - 1, 1.0 / (1 << shift), len(spectrum) - 2
    for i in range(bits.shape[1]):
        for flaw in range(len(bits)):
            at = (bits[flaw, i] >> shift) - base
            if at >= 0:
                weight = weights[flaw, i] * sizes[i] if len(weights) else sizes[i]
                part = (bits[flaw, i] & mask) * unit
                spectrum[np.uint64(min(at, last))] += weight * (1 - part)
                spectrum[np.uint64(min(at, last) + 1)] += weight * part


def _bits_and_weights(stress: Floats, weights: Floats | None) -> tuple[Ints, Floats]:
    """The first two arguments of the kernels."""
    bits = np.ascontiguousarray(stress).view(np.int64)
    return bits, np.empty((0, 0)) if weights is None else np.ascontiguousarray(weights)


@dataclass(frozen=True)
class StressGrid:
    """A grid of stresses from 2^(top − octaves) to 2^top MPa. A stress below it counts as none.

    Attributes
    ----------
    top : int
        log₂ of the greatest stress. No stress that is looked up may exceed it.
    bits : int
        log₂ of the number of steps in an octave.
    octaves : int
        The number of octaves.
    error : float
        The relative error of linear interpolation.
    """

    top: int
    bits: int
    octaves: int
    error: float

    @classmethod
    def covering(cls, stress: float, exponents: tuple[float, float], tolerance: float) -> "StressGrid":
        """A grid that is wide and fine enough for a risk density.

        Parameters
        ----------
        stress : float
            The greatest stress that can occur, in MPa.
        exponents : (float, float)
            The least and the greatest power of the stress with which the tabulated functions rise.
        tolerance : float
            The relative tolerance of the whole integration.
        """
        least_power, greatest_power = exponents
        steps = greatest_power / math.sqrt(8 * tolerance / _TOLERANCE_PARTS)  # the error's equation, solved
        bits = min(max(math.ceil(math.log2(steps)), _LEAST_BITS), _MOST_BITS)
        octaves = min(_MOST_OCTAVES, _SPARE_OCTAVES + math.ceil(_RISK_OCTAVES / least_power))
        top = math.ceil(math.log2(max(stress, _LEAST_STRESS)))
        return cls(top, bits, octaves, (greatest_power / 2**bits) ** 2 / 8)

    @property
    def _index(self) -> tuple[int, int]:
        """`shift` and `base`: a stress with the bits b lies in the step (b >> shift) − base."""
        return _MANTISSA_BITS - self.bits, (_EXPONENT_BIAS + self.top - self.octaves) << self.bits

    @cached_property
    def stresses(self) -> Floats:
        """The grid itself, ascending, in MPa: (grid,)."""
        shift, base = self._index
        return ((base + np.arange((self.octaves << self.bits) + 1, dtype=np.int64)) << shift).view(np.float64)

    def look_up(self, table: Floats, stress: Floats, weights: Floats | None = None) -> Floats:
        """Σ weight · table(stress) over the flaws of each point.

        Parameters
        ----------
        table : (column, grid) array
            The functions' values at `stresses`.
        stress : (flaw, point) array
            The flaws' equivalent stresses, in MPa and in double precision.
        weights : (flaw, point) array, optional
            Their weights in the average over orientations. By default 1.

        Returns
        -------
        (column, point) array
        """
        out = np.empty((len(table), stress.shape[1]))
        _look_up(*_bits_and_weights(stress, weights), table, *self._index, out)
        return out

    def deposit(self, spectrum: Floats, stress: Floats, weights: Floats | None, sizes: Floats) -> None:
        """Add flaws to a spectrum, in place, such that spectrum · table gains Σ size · `look_up`.

        Parameters
        ----------
        spectrum : (grid,) array
            The size at each of `stresses`, in mm³ or mm².
        stress, weights : (flaw, point) arrays
            As for `look_up`.
        sizes : (point,) array
            The size that each point stands for, in mm³ or mm².
        """
        _deposit(*_bits_and_weights(stress, weights), np.ascontiguousarray(sizes), *self._index, spectrum)
