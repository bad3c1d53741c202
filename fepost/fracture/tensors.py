"""Stress tensors and their principal stresses, in MPa, with tension positive.

The first axis of an array of tensors is the component: xx yy zz xy yz xz in a volume, and xx yy xy in the tangent
plane of a surface. Its length tells the two apart.
"""

import math

import numpy as np

from fepost.base.arrays import TINY, Floats, Ints
from fepost.base.jit import inlined, kernel

# Two equal principal stresses come out of the cubic with half their digits. A tension below this share of
# the stress beside it is that rounding, as in a rotated bar under pure compression.
ROUNDING = 1e-7
_BLOCK = 256  # tensors at a time, so that the work stays in the first-level cache
# Where the three rows of a block start. One flat array lets the compiler see that they do not overlap.
_ROW_1, _ROW_2, _ROW_3 = 0, _BLOCK, 2 * _BLOCK
# A polynomial for cos(arccos(r)/3) on [0, 1], by rising power: so close that two Newton steps reach rounding.
_GUESS_0, _GUESS_1, _GUESS_2, _GUESS_3, _GUESS_4 = 0.866025404, 0.16650, -0.04587, 0.01746, -0.004115404


@inlined
def _invariants(
    xx: float, yy: float, zz: float, xy: float, yz: float, xz: float
) -> tuple[float, float, float]:
    """The mean stress, ±2ρ with the sign of J3, and |cos 3θ|."""
    mean = (xx + yy + zz) * (1 / 3)
    a, b, c, d, e, f = xx - mean, yy - mean, zz - mean, xy, yz, xz
    square = (a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) * (1 / 6)
    radius = math.sqrt(square)
    j3 = a * (b * c - e * e) - d * (d * c - e * f) + f * (d * e - b * f)
    return mean, 2 * radius if j3 >= 0 else -2 * radius, min(abs(j3) / (2 * radius * square + TINY), 1.0)


@inlined
def _roots(mean: float, size: float, r: float) -> tuple[float, float, float]:
    """The principal stresses from these."""
    x = _GUESS_0 + r * (_GUESS_1 + r * (_GUESS_2 + r * (_GUESS_3 + r * _GUESS_4)))
    x -= ((4 * x * x - 3) * x - r) / (12 * x * x - 3)
    x -= ((4 * x * x - 3) * x - r) / (12 * x * x - 3)
    split = math.sqrt(max(0.75 * (1 - x * x), 0.0))  # sin θ · √3/2
    lone, far = mean + size * x, mean - size * (0.5 * x + split)
    first, middle, last = max(lone, far), mean - size * (0.5 * x - split), min(lone, far)
    noise = ROUNDING * max(first, -last)
    return (
        min(first, 0.0) if first < noise else first,
        min(middle, 0.0) if middle < noise else middle,
        min(last, 0.0) if last < noise else last,
    )


@inlined
def principal_of(
    xx: float, yy: float, zz: float, xy: float, yz: float, xz: float
) -> tuple[float, float, float]:
    """For kernels: the principal stresses in falling order, from the invariants J2 and J3 of the deviator.

        σ = mean + 2ρ · cos(θ + 2πk/3),     ρ = √(J2/3),     cos 3θ = J3/(2ρ³)

    x = cos θ comes from Newton's method on 4x³ − 3x = |cos 3θ|, without branches or trigonometry, so that it
    vectorises. It gives the principal stress that lies apart from the other two, and these follow from it.
    """
    mean, size, r = _invariants(xx, yy, zz, xy, yz, xz)
    return _roots(mean, size, r)


@kernel
def _principal_3d(tensors: Floats, out: Floats) -> None:
    """`principal_of` for tensors (6, tensor), into (3, tensor). Two short loops are faster than one long one."""
    block = np.empty(3 * _BLOCK)
    for start in range(0, tensors.shape[1], _BLOCK):
        stop = min(start + _BLOCK, tensors.shape[1])
        xx, yy, zz = tensors[0, start:stop], tensors[1, start:stop], tensors[2, start:stop]
        xy, yz, xz = tensors[3, start:stop], tensors[4, start:stop], tensors[5, start:stop]
        for i in range(stop - start):
            block[_ROW_1 + i], block[_ROW_2 + i], block[_ROW_3 + i] = _invariants(
                xx[i], yy[i], zz[i], xy[i], yz[i], xz[i]
            )
        for i in range(stop - start):
            block[_ROW_1 + i], block[_ROW_2 + i], block[_ROW_3 + i] = _roots(
                block[_ROW_1 + i], block[_ROW_2 + i], block[_ROW_3 + i]
            )
        for row in range(3):
            found, target = block[row * _BLOCK :], out[row, start:stop]
            for i in range(stop - start):
                target[i] = found[i]


def principal(tensors: Floats) -> Floats:
    """The principal stresses, in falling order.

    Parameters
    ----------
    tensors : (6, ...) or (3, ...) array
        In MPa.

    Returns
    -------
    (3, ...) or (2, ...) array
        In MPa. A tension below 1e-7 of the tensor's largest absolute principal stress is rounding, and becomes 0.
    """
    if len(tensors) == 3:
        mean = (tensors[0] + tensors[1]) / 2
        radius = np.sqrt((tensors[0] - mean) ** 2 + tensors[2] ** 2)
        values = np.stack([mean + radius, mean - radius])
        values[(values > 0) & (values < ROUNDING * (np.abs(mean) + radius))] = 0
        return values
    out = np.empty((3, *tensors.shape[1:]))
    _principal_3d(np.ascontiguousarray(tensors).reshape(6, -1), out.reshape(3, -1))
    return out


@kernel
def _combine(fields: Floats, index: Ints, weight: Floats, out: Floats) -> None:
    """Add to `out` (component, point, sample). Here `index` and `weight` are (term, sample)."""
    here = np.empty(fields.shape[1])
    for component in range(len(fields)):
        for point in range(fields.shape[2]):
            for field in range(len(here)):
                here[field] = fields[component, field, point]
            sums = out[component, point]
            for term in range(len(index)):
                for i in range(len(sums)):
                    sums[i] += here[np.uint64(index[term, i])] * weight[term, i]


def combine(fields: Floats, index: Ints, weight: Floats) -> Floats:
    """Superpose stress fields, for each sample (moment) of a history.

        stress[:, ..., sample] = Σ over terms of weight[sample, term] · fields[:, index[sample, term], ...]

    Parameters
    ----------
    fields : (component, field, ...) array
        The tensors of each field at some points, in MPa.
    index, weight : (sample, term) arrays
        The field of each term, and its factor.

    Returns
    -------
    (component, ..., sample) array
        In MPa.
    """
    out, used = np.zeros((len(fields), *fields.shape[2:], len(index))), weight.any(axis=0)
    _combine(
        np.ascontiguousarray(fields).reshape(*fields.shape[:2], -1),
        np.ascontiguousarray(index.T[used], dtype=np.int64),
        np.ascontiguousarray(weight.T[used]),
        out.reshape(len(out), -1, len(index)),
    )
    return out


def as_matrices(tensors: Floats) -> Floats:
    """Symmetric matrices: (tensor, 3, 3) from (6, tensor), and (tensor, 2, 2) from (3, tensor)."""
    order = [[0, 3, 5], [3, 1, 4], [5, 4, 2]] if len(tensors) == 6 else [[0, 2], [2, 1]]
    return np.moveaxis(tensors[order], -1, 0)


def add_pressure(tensors: Floats, pressure: Floats | float) -> None:
    """σ + p·I, in place: fluid in a crack adds its pressure p, in MPa, to the normal stress on every plane."""
    tensors[: 3 if len(tensors) == 6 else 2] += pressure
