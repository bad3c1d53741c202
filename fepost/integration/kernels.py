"""Compiled building blocks. The last axis of every array runs over regions, and is the one that vectorises."""

import math

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.jit import kernel

_BLOCK = 256


@kernel
def _pick_rows(rows: Ints, cells: Ints, local: Ints, out: Ints) -> None:
    for i in range(len(cells)):
        row = rows[cells[i]]
        for node in range(len(local)):
            out[node, i] = row[local[node]]


def pick_rows(rows: Ints, cells: Ints, local: Ints) -> Ints:
    """rows[cells][:, local], as (node, cell)."""
    out = np.empty((len(local), len(cells)), dtype=np.int64)
    _pick_rows(rows, cells, local, out)
    return out


@kernel
def _gather(values: Floats, rows: Ints, out: Floats) -> None:
    for start in range(0, len(rows), _BLOCK):
        some = rows[start : start + _BLOCK]
        for component in range(values.shape[1]):
            target = out[component, start : start + _BLOCK]
            for i in range(len(some)):
                target[i] = values[np.uint64(some[i]), component]


def gather(values: Floats, rows: Ints) -> Floats:
    """values[rows], with the component first."""
    out = np.empty((values.shape[1], *rows.shape))
    _gather(values, np.ascontiguousarray(rows).reshape(-1), out.reshape(len(out), -1))
    return out


@kernel
def _contract(matrix: Floats, source: Floats, out: Floats) -> None:
    """Four terms a pass, skipping the matrix's zeros, on blocks that stay in the first-level cache."""
    rows, width = matrix.shape
    columns, factors = np.zeros((rows, width + 4), dtype=np.uint64), np.zeros((rows, width + 4))
    used = np.zeros(rows, dtype=np.int64)
    for row in range(rows):
        for column in range(width):
            if matrix[row, column] != 0:
                columns[row, used[row]], factors[row, used[row]] = column, matrix[row, column]
                used[row] += 1
    for outer in range(len(source)):
        for start in range(0, source.shape[2], _BLOCK):
            first, last = np.uint64(start), np.uint64(min(start + _BLOCK, source.shape[2]))
            for row in range(rows):
                for at in range(0, max(used[row], 1), 4):
                    a, b, c, d = (
                        columns[row, at],
                        columns[row, at + 1],
                        columns[row, at + 2],
                        columns[row, at + 3],
                    )
                    p, q, r, s = (
                        factors[row, at],
                        factors[row, at + 1],
                        factors[row, at + 2],
                        factors[row, at + 3],
                    )
                    if at == 0:
                        for i in range(first, last):
                            out[outer, row, i] = (
                                p * source[outer, a, i]
                                + q * source[outer, b, i]
                                + r * source[outer, c, i]
                                + s * source[outer, d, i]
                            )
                    else:
                        for i in range(first, last):
                            out[outer, row, i] += (
                                p * source[outer, a, i]
                                + q * source[outer, b, i]
                                + r * source[outer, c, i]
                                + s * source[outer, d, i]
                            )


def contract(matrix: Floats, source: Floats, axis: int = -2) -> Floats:
    """Apply a matrix along one axis. Unlike BLAS, it starts no threads of its own."""
    axis %= source.ndim
    before, after = source.shape[:axis], source.shape[axis + 1 :]
    out = np.empty((*before, len(matrix), *after))
    outer, inner = math.prod(before), math.prod(after)
    flat = np.ascontiguousarray(source).reshape(outer, source.shape[axis], inner)
    _contract(matrix, flat, out.reshape(outer, len(matrix), inner))
    return out


@kernel
def _restrict(coefficients: Floats, start: Floats, stop: Floats) -> None:
    for outer in range(coefficients.shape[0]):
        for inner in range(coefficients.shape[2]):
            first, second = coefficients[outer, 0, inner], coefficients[outer, 1, inner]
            if coefficients.shape[1] == 2:
                for i in range(len(start)):
                    a, rise = first[i], second[i] - first[i]
                    first[i], second[i] = a + start[i] * rise, a + stop[i] * rise
                continue
            third = coefficients[outer, 2, inner]
            for i in range(len(start)):
                a, slope, u, v = first[i], second[i] - first[i], start[i], stop[i]
                bend = third[i] - second[i] - slope
                first[i] = a + (2 * slope + bend * u) * u
                second[i] = a + slope * (u + v) + bend * u * v
                third[i] = a + (2 * slope + bend * v) * v


def restrict(coefficients: Floats, start: Floats, stop: Floats) -> None:
    """Bézier coefficients (channel, *lattice, region) become those of the boxes start..stop (axis, region)."""
    shape = coefficients.shape
    for axis in range(len(start)):
        if start[axis].any() or (stop[axis] != 1).any():
            view = coefficients.reshape(math.prod(shape[: axis + 1]), shape[axis + 1], -1, shape[-1])
            _restrict(view, np.ascontiguousarray(start[axis]), np.ascontiguousarray(stop[axis]))


@kernel
def _determinants(t: Floats, out: Floats) -> None:
    ax, ay, az, bx, by, bz, cx, cy, cz = t[0], t[3], t[6], t[1], t[4], t[7], t[2], t[5], t[8]
    for i in range(len(out)):
        out[i] = (
            ax[i] * (by[i] * cz[i] - bz[i] * cy[i])
            + ay[i] * (bz[i] * cx[i] - bx[i] * cz[i])
            + az[i] * (bx[i] * cy[i] - by[i] * cx[i])
        )


def determinants(tangents: Floats) -> Floats:
    """det J from tangents (xyz, axis, point, region)."""
    out = np.empty(tangents.shape[2:])
    _determinants(np.ascontiguousarray(tangents).reshape(9, -1), out.reshape(-1))
    return out


@kernel
def _in_plane(tensors: Floats, tangents: Floats, out: Floats) -> None:
    frames = np.empty((6, tensors.shape[2]))
    for i in range(tensors.shape[2]):
        ax, ay, az = tangents[0, 0, i], tangents[1, 0, i], tangents[2, 0, i]
        bx, by, bz = 0.0, 0.0, 1.0  # the edge of a 2-D model runs out of its plane
        if tangents.shape[1] == 2:
            bx, by, bz = tangents[0, 1, i], tangents[1, 1, i], tangents[2, 1, i]
        scale = 1 / math.sqrt(ax * ax + ay * ay + az * az + 1e-300)
        ax, ay, az = ax * scale, ay * scale, az * scale
        along = ax * bx + ay * by + az * bz
        bx, by, bz = bx - along * ax, by - along * ay, bz - along * az
        scale = 1 / math.sqrt(bx * bx + by * by + bz * bz + 1e-300)
        bx, by, bz = bx * scale, by * scale, bz * scale
        frames[0, i], frames[1, i], frames[2, i], frames[3, i], frames[4, i], frames[5, i] = (
            ax,
            ay,
            az,
            bx,
            by,
            bz,
        )
    for field in range(tensors.shape[1]):
        for i in range(tensors.shape[2]):
            ax, ay, az, bx, by, bz = (
                frames[0, i],
                frames[1, i],
                frames[2, i],
                frames[3, i],
                frames[4, i],
                frames[5, i],
            )
            xx, yy, zz = tensors[0, field, i], tensors[1, field, i], tensors[2, field, i]
            xy, yz, xz = tensors[3, field, i], tensors[4, field, i], tensors[5, field, i]
            tx, ty, tz = xx * ax + xy * ay + xz * az, xy * ax + yy * ay + yz * az, xz * ax + yz * ay + zz * az
            ux, uy, uz = xx * bx + xy * by + xz * bz, xy * bx + yy * by + yz * bz, xz * bx + yz * by + zz * bz
            aa, bb, ab = tx * ax + ty * ay + tz * az, ux * bx + uy * by + uz * bz, tx * bx + ty * by + tz * bz
            # A face under normal stress alone has none in its plane, whatever the rounding.
            real = abs(aa) + abs(bb) + abs(ab) > 1e-12 * (abs(xx) + abs(yy) + abs(zz))
            out[0, field, i], out[1, field, i], out[2, field, i] = aa * real, bb * real, ab * real


def in_plane(tensors: Floats, tangents: Floats) -> Floats:
    """The 2 × 2 part, in the tangent plane, of tensors (6, field, point, region)."""
    out = np.empty((3, *tensors.shape[1:]))
    count = math.prod(tensors.shape[2:])
    flat = [np.ascontiguousarray(each).reshape(*each.shape[:2], count) for each in (tensors, tangents, out)]
    _in_plane(*flat)
    return out
