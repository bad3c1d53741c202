"""Quadrature over crack normals that ends exactly where the cracks close.

With principal stresses s1 ≥ s2 ≥ s3, the open cracks of one octant are swept by meridians:

- s2 ≥ 0: a belt about axis 3, with n3 from 0 to the closing line;
- s2 < 0: a cap about axis 1, an ellipse in (n2, n3) that is mapped on the unit disc.

Both maps scale with the open region, so a small tension beside a large compression keeps all its points.
Along a meridian the squares of the normal's components are linear in one variable u.
"""

import math
from functools import cache

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.jit import inline, kernel
from fepost.fracture.tensors import as_matrices


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def _sphere_rule(order: int) -> tuple[Floats, Floats]:
    """cos² of each meridian, and the rows (u, weight) on a belt and (u, weight) on a cap."""
    count = math.ceil(0.7 * order)
    cosines = np.cos((np.arange(count) + 0.5) * np.pi / (2 * count)) ** 2
    both_halves, belt_weights = gauss(2 * order)
    height, cap_weights = gauss(order)
    belt = [(2 * both_halves[order:] - 1) ** 2, 2 * belt_weights[order:] / count]
    return cosines, np.array([*belt, 1 - height**2, height * cap_weights / count])


@inline
def _meridian(s1: float, s2: float, s3: float, cos2: float) -> tuple[float, ...]:
    """n1² = base1 + slope1·u, n3² = slope3·u; the solid angle is scale·weight/√(1 − bend·u)."""
    on_cap = s2 < 0
    equator = s1 * cos2 + s2 * (1 - cos2)
    top = s1 if on_cap else equator
    reach3 = max(top, 0.0) / (top - s3) if s3 < 0 < top else (1.0 if s3 >= 0 else 0.0)
    reach2 = s1 / (s1 - s2) if s2 < 0 < s1 else 1.0
    bend = reach2 * cos2 + reach3 * (1 - cos2) if on_cap else 0.0
    base1 = 1.0 if on_cap else cos2
    slope1 = -bend if on_cap else -reach3 * cos2
    slope3 = reach3 * (1 - cos2) if on_cap else reach3
    return base1, slope1, slope3, math.sqrt(reach2 * reach3), bend


@kernel
def _open_on_sphere(
    principal: Floats, cosines: Floats, rule: Floats, a: float, k: float, stress: Floats, weight: Floats
) -> None:
    count, order = principal.shape[1], rule.shape[1]
    first, second, third = principal[0], principal[1], principal[2]
    normal0, normal1, square0 = np.empty(count), np.empty(count), np.empty(count)
    square1, scales, bends = np.empty(count), np.empty(count), np.empty(count)
    for meridian in range(len(cosines)):
        for i in range(count):
            s1, s2, s3 = first[i], second[i], third[i]
            base1, slope1, slope3, scales[i], bends[i] = _meridian(s1, s2, s3, cosines[meridian])
            normal0[i] = s2 + (s1 - s2) * base1
            normal1[i] = (s1 - s2) * slope1 + (s3 - s2) * slope3
            square0[i] = s2 * s2 * (1 - base1) + s1 * s1 * base1
            square1[i] = (s1 * s1 - s2 * s2) * slope1 + (s3 * s3 - s2 * s2) * slope3
        for step in range(order):
            belt_u, belt_weight, cap_u, cap_weight = (
                rule[0, step],
                rule[1, step],
                rule[2, step],
                rule[3, step],
            )
            stresses, weights = stress[meridian * order + step], weight[meridian * order + step]
            for i in range(count):
                u = cap_u if bends[i] > 0 else belt_u
                normal = normal0[i] + normal1[i] * u
                root = math.sqrt(max((1 - k) * normal * normal + k * (square0[i] + square1[i] * u), 0.0))
                stresses[i] = a * normal + (1 - a) * root
            for i in range(count):
                share = cap_weight if bends[i] > 0 else belt_weight
                weights[i] = scales[i] * share / math.sqrt(1 - bends[i] * cap_u)


@kernel
def _normals_on_sphere(principal: Floats, cosines: Floats, rule: Floats, out: Floats) -> None:
    """out[point, flaw] = n1², n2², n3², weight."""
    order = rule.shape[1]
    for i in range(principal.shape[1]):
        s1, s2, s3 = principal[0, i], principal[1, i], principal[2, i]
        for meridian in range(len(cosines)):
            base1, slope1, slope3, scale, bend = _meridian(s1, s2, s3, cosines[meridian])
            row = 2 if s2 < 0 else 0
            for step in range(order):
                u, flaw = rule[row, step], out[i, meridian * order + step]
                flaw[0], flaw[2] = base1 + slope1 * u, slope3 * u
                flaw[1] = max(1 - flaw[0] - flaw[2], 0.0)
                flaw[3] = scale * rule[row + 1, step] / math.sqrt(1 - bend * u)


def _on_circle(principal: Floats, order: int) -> tuple[Floats, Floats]:
    """sin² of the angle from axis 1, and the weights, over the open arc: (flaw, point)."""
    first, last = principal
    nodes, weights = gauss(2 * order)
    reach = np.where(last >= 0, 1.0, np.maximum(first, 0) / np.maximum(first - last, 1e-300))
    sines = reach * np.sin(nodes * np.pi / 2)[:, None] ** 2
    return sines, (weights * np.cos(nodes * np.pi / 2))[:, None] * np.sqrt(reach / (1 - sines))


def open_cracks(principal: Floats, order: int, a: float, k: float) -> tuple[Floats, Floats]:
    """σe and weights (flaw, point) of the open cracks. With the closed ones the weights would sum to 1."""
    if len(principal) == 2:
        sines, weight = _on_circle(principal, order)
        difference = principal[0] - principal[1]
        normal = principal[0] - difference * sines
        return a * normal + (1 - a) * np.sqrt(normal**2 + k * difference**2 * sines * (1 - sines)), weight
    cosines, rule = _sphere_rule(order)
    stress, weight = np.empty((2, len(cosines) * order, principal.shape[1]))
    _open_on_sphere(np.ascontiguousarray(principal), cosines, rule, a, k, stress, weight)
    return stress, weight


def all_normals(tensors: Floats, order: int) -> tuple[Floats, Floats]:
    """Normals (point, flaw, axis) and weights (point, flaw) of all cracks, split where `tensors` closes them."""
    values, axes = np.linalg.eigh(as_matrices(tensors))
    values[np.abs(values) < 1e-12 * np.abs(values).max(axis=1, keepdims=True)] = 0
    values[~values.any(axis=1)] = 1
    normals, weights = [], []
    # The closed cracks are the open ones of the reversed stress.
    for principal, frame in ((values[:, ::-1].T, axes[:, :, ::-1]), (-values.T, axes)):
        if len(principal) == 2:
            sines, weight = (each.T for each in _on_circle(principal, order))
            squares, mirrors = np.stack([1 - sines, sines], axis=2), [(1, 1), (1, -1)]
        else:
            cosines, rule = _sphere_rule(order)
            out = np.empty((len(values), len(cosines) * order, 4))
            _normals_on_sphere(np.ascontiguousarray(principal), cosines, rule, out)
            squares, weight = out[..., :3], out[..., 3]
            mirrors = [(1, second, third) for second in (1, -1) for third in (1, -1)]  # type: ignore[misc]
        if weight.any():
            normals += [(np.sqrt(squares) * mirror) @ frame.transpose(0, 2, 1) for mirror in mirrors]
            weights += [weight / len(mirrors)] * len(mirrors)
    return np.concatenate(normals, axis=1), np.concatenate(weights, axis=1)


@kernel
def _resolve(tensors: Floats, normals: Floats, a: float, k: float, stress: Floats, opening: Floats) -> None:
    for flaw in range(len(normals)):
        x, y, z, point = normals[flaw, 0], normals[flaw, 1], normals[flaw, 2], int(normals[flaw, 3])
        t, stresses, openings = tensors[point], stress[flaw], opening[flaw]
        for i in range(len(stresses)):
            tx = t[0, i] * x + t[3, i] * y + t[5, i] * z
            ty = t[3, i] * x + t[1, i] * y + t[4, i] * z
            tz = t[5, i] * x + t[4, i] * y + t[2, i] * z
            normal, square = tx * x + ty * y + tz * z, tx * tx + ty * ty + tz * tz
            # Under pure compression σn is zero on a whole circle of normals, but only up to rounding.
            openings[i] = normal if normal * normal > 1e-26 * square else 0.0
            stresses[i] = a * normal + (1 - a) * math.sqrt(max((1 - k) * normal * normal + k * square, 0.0))


def resolve(tensors: Floats, point: np.ndarray, normals: Floats, a: float, k: float) -> tuple[Floats, Floats]:
    """σe and σn (flaw, sample) of the cracks `normals` (flaw, axis) at tensors[:, point[flaw], sample].

    σe goes on smoothly where σn < 0, so that the moment of closing can be interpolated.
    """
    full = np.zeros((tensors.shape[1], 6, tensors.shape[2]))
    full[:, slice(None) if len(tensors) == 6 else [0, 1, 3]] = tensors.transpose(1, 0, 2)
    packed = np.zeros((len(normals), 4))
    packed[:, : normals.shape[1]], packed[:, 3] = normals, point
    stress, opening = np.empty((2, len(normals), tensors.shape[2]))
    _resolve(full, packed, a, k, stress, opening)
    return stress, opening
