"""Principal stresses. Tensors are columns: xx yy zz xy yz xz in a volume, xx yy xy in a surface."""

import math

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.jit import kernel

# Two equal principal stresses come out of the cubic with half their digits. A tension below this share of
# the stress beside it is that rounding, as in a rotated bar under pure compression.
_ROUNDING = 1e-7
_BLOCK = 256


@kernel
def _principal_3d(tensors: Floats, out: Floats) -> None:
    """Newton's method on 4x³ − 3x = |cos 3θ|, without branches or trigonometry, so that it vectorises."""
    block = np.empty(3 * _BLOCK)
    for start in range(0, tensors.shape[1], _BLOCK):
        stop = min(start + _BLOCK, tensors.shape[1])
        xx, yy, zz = tensors[0, start:stop], tensors[1, start:stop], tensors[2, start:stop]
        xy, yz, xz = tensors[3, start:stop], tensors[4, start:stop], tensors[5, start:stop]
        for i in range(stop - start):
            mean = (xx[i] + yy[i] + zz[i]) * (1 / 3)
            a, b, c, d, e, f = xx[i] - mean, yy[i] - mean, zz[i] - mean, xy[i], yz[i], xz[i]
            square = (a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) * (1 / 6)
            radius = math.sqrt(square)
            third = a * (b * c - e * e) - d * (d * c - e * f) + f * (d * e - b * f)
            block[i] = mean
            block[_BLOCK + i] = 2 * radius if third >= 0 else -2 * radius
            block[2 * _BLOCK + i] = min(abs(third) / (2 * radius * square + 1e-300), 1.0)
        for i in range(stop - start):
            mean, size, r = block[i], block[_BLOCK + i], block[2 * _BLOCK + i]
            x = 0.866025404 + r * (0.16650 + r * (-0.04587 + r * (0.01746 - r * 0.004115404)))
            x -= ((4 * x * x - 3) * x - r) / (12 * x * x - 3)
            x -= ((4 * x * x - 3) * x - r) / (12 * x * x - 3)
            split = math.sqrt(max(0.75 * (1 - x * x), 0.0))
            lone, far = mean + size * x, mean - size * (0.5 * x + split)
            first, last = max(lone, far), min(lone, far)
            middle = mean - size * (0.5 * x - split)
            noise = _ROUNDING * max(first, -last)
            block[i] = min(first, 0.0) if first < noise else first
            block[_BLOCK + i] = min(middle, 0.0) if middle < noise else middle
            block[2 * _BLOCK + i] = min(last, 0.0) if last < noise else last
        for rank in range(3):
            source, target = block[rank * _BLOCK :], out[rank, start:stop]
            for i in range(stop - start):
                target[i] = source[i]


def principal(tensors: Floats) -> Floats:
    """Principal stresses in falling order: (6, ...) → (3, ...), and (3, ...) → (2, ...)."""
    if len(tensors) == 3:
        mean = (tensors[0] + tensors[1]) / 2
        radius = np.sqrt((tensors[0] - mean) ** 2 + tensors[2] ** 2)
        values = np.stack([mean + radius, mean - radius])
        values[(values > 0) & (values < _ROUNDING * (np.abs(mean) + radius))] = 0
        return values
    out = np.empty((3, *tensors.shape[1:]))
    _principal_3d(np.ascontiguousarray(tensors).reshape(6, -1), out.reshape(3, -1))
    return out


@kernel
def _combine(fields: Floats, index: Ints, weight: Floats, out: Floats) -> None:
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
    """Σ_j weight[i, j] · fields[:, index[i, j]]: (component, field, ...) → (component, ..., i)."""
    out, used = np.zeros((len(fields), *fields.shape[2:], len(index))), weight.any(axis=0)
    _combine(
        np.ascontiguousarray(fields).reshape(*fields.shape[:2], -1),
        np.ascontiguousarray(index.T[used], dtype=np.int64),
        np.ascontiguousarray(weight.T[used]),
        out.reshape(len(out), -1, len(index)),
    )
    return out


def as_matrices(tensors: Floats) -> Floats:
    """(6, n) → (n, 3, 3), and (3, n) → (n, 2, 2)."""
    order = [[0, 3, 5], [3, 1, 4], [5, 4, 2]] if len(tensors) == 6 else [[0, 2], [2, 1]]
    return np.moveaxis(tensors[order], -1, 0)


def add_pressure(tensors: Floats, pressure: Floats | float) -> None:
    """Fluid in a crack adds its pressure to the normal stress on every plane. In place."""
    tensors[: 3 if len(tensors) == 6 else 2] += pressure
