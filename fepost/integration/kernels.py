"""Compiled building blocks of the quadrature: gathering, interpolation, Jacobians and surface stress.

The last axis of every array runs over regions (elements or subcells), and is the one that vectorises. Each public
function shapes the arrays for the kernel above it, which fills `out` and checks no index.
"""

import math

import numpy as np

from fepost.base.arrays import TINY, Floats, Ints
from fepost.base.jit import kernel

_BLOCK = 256  # regions at a time, so that the rows of a block stay in the first-level cache
_TERMS = 4  # of a matrix row that one pass adds up; `_contract` is written out for this number
_ROUNDING = 1e-12  # of the normal stresses: a smaller stress in the tangent plane is only their rounding


@kernel
def _pick_rows(rows: Ints, cells: Ints, local: Ints, out: Ints) -> None:
    for i in range(len(cells)):
        row = rows[cells[i]]
        for node in range(len(local)):
            out[node, i] = row[local[node]]


def pick_rows(rows: Ints, cells: Ints, local: Ints) -> Ints:
    """rows[cells][:, local] of a table (cell, node) such as the connectivity, transposed to (node, cell)."""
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
    """values[rows] of a table (row, component), with the component first: (component, *rows.shape)."""
    out = np.empty((values.shape[1], *rows.shape))
    _gather(values, np.ascontiguousarray(rows).reshape(-1), out.reshape(len(out), -1))
    return out


@kernel
def _contract(matrix: Floats, operand: Floats, out: Floats) -> None:
    """out[outer, row, i] = Σ matrix[row, column] · operand[outer, column, i], skipping the matrix's zeros.

    Each row's other entries are listed first, padded with zeros. A pass then adds four of them: the columns
    a, b, c, d times the factors p, q, r, s.
    """
    rows, width = matrix.shape
    columns, factors = np.zeros((rows, width + _TERMS), dtype=np.uint64), np.zeros((rows, width + _TERMS))
    used = np.zeros(rows, dtype=np.int64)
    for row in range(rows):
        for column in range(width):
            if matrix[row, column] != 0:
                columns[row, used[row]], factors[row, used[row]] = column, matrix[row, column]
                used[row] += 1
    for outer in range(len(operand)):
        for start in range(0, operand.shape[2], _BLOCK):
            first, last = np.uint64(start), np.uint64(min(start + _BLOCK, operand.shape[2]))
            for row in range(rows):
                for at in range(0, max(used[row], 1), _TERMS):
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
                                p * operand[outer, a, i]
                                + q * operand[outer, b, i]
                                + r * operand[outer, c, i]
                                + s * operand[outer, d, i]
                            )
                    else:
                        for i in range(first, last):
                            out[outer, row, i] += (
                                p * operand[outer, a, i]
                                + q * operand[outer, b, i]
                                + r * operand[outer, c, i]
                                + s * operand[outer, d, i]
                            )


def contract(matrix: Floats, operand: Floats, axis: int = -2) -> Floats:
    """Apply a matrix along one axis of an array. Unlike BLAS, it starts no threads of its own.

    Parameters
    ----------
    matrix : (row, column) array
        Such as shape functions, (point, node).
    operand : (..., column, ...) array
        Such as nodal values, (value, node, element).
    axis : int
        The axis of `operand` that is summed over.

    Returns
    -------
    (..., row, ...) array
    """
    axis %= operand.ndim
    before, after = operand.shape[:axis], operand.shape[axis + 1 :]
    out = np.empty((*before, len(matrix), *after))
    outer, inner = math.prod(before), math.prod(after)
    flat = np.ascontiguousarray(operand).reshape(outer, operand.shape[axis], inner)
    _contract(matrix, flat, out.reshape(outer, len(matrix), inner))
    return out


@kernel
def _restrict(coefficients: Floats, start: Floats, stop: Floats) -> None:
    """Along one axis of degree 1 or 2: coefficients (outer, coefficient, inner, subcell), ends (subcell,).

    A quadratic a + 2·slope·ξ + bend·ξ² has on [u, v] the coefficients f(u, u), f(u, v) and f(v, v) of its blossom
    f(u, v) = a + slope·(u + v) + bend·u·v.
    """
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
    """Turn the Bézier coefficients of whole elements into those of subcells, exactly and in place.

    Parameters
    ----------
    coefficients : (value, *lattice, subcell) array
        Contiguous, and of degree 1 or 2.
    start, stop : (axis, subcell) arrays
        The corners of each subcell in its element's unit cube.
    """
    shape = coefficients.shape
    for axis in range(len(start)):
        if start[axis].any() or (stop[axis] != 1).any():
            view = coefficients.reshape(math.prod(shape[: axis + 1]), shape[axis + 1], -1, shape[-1])
            _restrict(view, np.ascontiguousarray(start[axis]), np.ascontiguousarray(stop[axis]))


@kernel
def _determinants(tangents: Floats, out: Floats) -> None:
    """The triple product a · (b × c) of the tangents (xyz, axis, i)."""
    ax, ay, az = tangents[0, 0], tangents[1, 0], tangents[2, 0]
    bx, by, bz = tangents[0, 1], tangents[1, 1], tangents[2, 1]
    cx, cy, cz = tangents[0, 2], tangents[1, 2], tangents[2, 2]
    for i in range(len(out)):
        out[i] = (
            ax[i] * (by[i] * cz[i] - bz[i] * cy[i])
            + ay[i] * (bz[i] * cx[i] - bx[i] * cz[i])
            + az[i] * (bx[i] * cy[i] - by[i] * cx[i])
        )


def determinants(tangents: Floats) -> Floats:
    """det(∂x/∂ξ) in mm³, (point, region), from the tangents (xyz, axis, point, region) of solid cells."""
    out = np.empty(tangents.shape[2:])
    _determinants(np.ascontiguousarray(tangents).reshape(3, 3, -1), out.reshape(-1))
    return out


@kernel
def _in_plane(tensors: Floats, tangents: Floats, out: Floats) -> None:
    """Make the tangents a and b orthonormal (Gram and Schmidt), then take a·σ·a, b·σ·b and a·σ·b."""
    frames = np.empty((6, tensors.shape[2]))  # the rows ax, ay, az, bx, by, bz
    for i in range(tensors.shape[2]):
        ax, ay, az = tangents[0, 0, i], tangents[1, 0, i], tangents[2, 0, i]
        bx, by, bz = 0.0, 0.0, 1.0  # the edge of a 2-D model runs out of its plane
        if tangents.shape[1] == 2:
            bx, by, bz = tangents[0, 1, i], tangents[1, 1, i], tangents[2, 1, i]
        scale = 1 / math.sqrt(ax * ax + ay * ay + az * az + TINY)
        ax, ay, az = ax * scale, ay * scale, az * scale
        along = ax * bx + ay * by + az * bz
        bx, by, bz = bx - along * ax, by - along * ay, bz - along * az
        scale = 1 / math.sqrt(bx * bx + by * by + bz * bz + TINY)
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
            is_real = abs(aa) + abs(bb) + abs(ab) > _ROUNDING * (abs(xx) + abs(yy) + abs(zz))
            out[0, field, i], out[1, field, i], out[2, field, i] = aa * is_real, bb * is_real, ab * is_real


def in_plane(tensors: Floats, tangents: Floats) -> Floats:
    """The 2 × 2 part of the stress in the tangent plane of a surface.

    Parameters
    ----------
    tensors : (6, field, point, region) array
        xx yy zz xy yz xz, in MPa.
    tangents : (xyz, axis, point, region) array
        Two on a face. One on the edge of a 2-D model, where the second is z: the thickness or the hoop direction.

    Returns
    -------
    (3, field, point, region) array
        xx yy xy, in MPa, with x along the first tangent. The frame is the same for all fields.
    """
    out = np.empty((3, *tensors.shape[1:]))
    count = math.prod(tensors.shape[2:])
    flat = [np.ascontiguousarray(each).reshape(*each.shape[:2], count) for each in (tensors, tangents, out)]
    _in_plane(*flat)
    return out
