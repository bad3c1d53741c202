"""Quadrature over crack normals that ends exactly where the cracks close.

A crack with the unit normal n feels the normal stress σn = n·σ·n and the shear τ, with σn² + τ² = |σ·n|². It is
open while σn > 0. Every criterion that depends on the orientation has the equivalent stress

    σe = a·σn + (1 − a)·√(σn² + k·τ²)

where a is its `normal_share` and k its `shear_factor`. All orientations are equally likely: over the sphere for
volume flaws, and over the circle in the tangent plane for surface flaws. The mean of a function is Σ weight·f(σe)
over a rule's "flaws", one for each normal. Stresses are in MPa; n1, n2, n3 are along the principal axes.

With principal stresses s1 ≥ s2 ≥ s3, the open cracks of one octant are swept by meridians:

- s2 ≥ 0: a belt about axis 3, with n3 from 0 to the closing line;
- s2 < 0: a cap about axis 1, an ellipse in (n2, n3) that is mapped on the unit disc.

Both maps scale with the open region, so a small tension beside a large compression keeps all its points.
Along a meridian the squares of the normal's components are linear in one variable u.
"""

import math
from functools import cache

import numpy as np

from fepost.base.arrays import TINY, Floats, Ints
from fepost.base.jit import inline, kernel
from fepost.fracture.tensors import as_matrices

# Meridians for each point along one: the integrand is periodic across them, so fewer do.
_MERIDIAN_SHARE = 0.7
_BELT_U, _BELT_WEIGHT, _CAP_U, _CAP_WEIGHT = range(4)  # the rows of the rule along a meridian
_ZERO_PRINCIPAL = 1e-12  # of the largest: a smaller principal stress is rounding, and must not split the rule
_ZERO_NORMAL_SQUARED = 1e-26  # of |σ·n|²: a smaller σn² is rounding, and must not open the crack
_XX, _YY, _ZZ, _XY, _YZ, _XZ = range(6)  # the rows of a tensor in a volume
# The signs that turn a normal of one quadrant or octant into all that differ; n and −n are the same crack.
_MIRRORS: dict[int, list[tuple[int, ...]]] = {
    2: [(1, 1), (1, -1)],
    3: [(1, 1, 1), (1, 1, -1), (1, -1, 1), (1, -1, -1)],
}


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1], each (count,)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def _sphere_rule(order: int) -> tuple[Floats, Floats]:
    """cos² of each meridian's longitude, (meridian,), and the rule along a meridian, (4 rows, order)."""
    count = math.ceil(_MERIDIAN_SHARE * order)
    cosines = np.cos((np.arange(count) + 0.5) * np.pi / (2 * count)) ** 2
    both_halves, belt_weights = gauss(2 * order)
    height, cap_weights = gauss(order)
    rule = np.empty((4, order))
    rule[_BELT_U], rule[_BELT_WEIGHT] = (2 * both_halves[order:] - 1) ** 2, 2 * belt_weights[order:] / count
    rule[_CAP_U], rule[_CAP_WEIGHT] = 1 - height**2, height * cap_weights / count
    return cosines, rule


@inline
def _meridian(s1: float, s2: float, s3: float, cos2: float) -> tuple[float, ...]:
    """The open part of the meridian whose longitude has this cos²: base1, slope1, slope3, scale, bend.

    Along it n1² = base1 + slope1·u and n3² = slope3·u, for u from 0 to 1. A point's share of the solid angle is
    scale·weight/√(1 − bend·u). On a belt `bend` is 0. `reach2` and `reach3` are n2² and n3² where cracks close.
    """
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
    principal: Floats,
    cosines: Floats,
    rule: Floats,
    normal_share: float,
    shear_factor: float,
    stress: Floats,
    weight: Floats,
) -> None:
    """Fill σe and the weights, (flaw, point), for the principal stresses (3, point).

    Along a meridian σn = normal0 + normal1·u, and σn² + τ² = square0 + square1·u.
    """
    a, k = normal_share, shear_factor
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
            belt_u, belt_weight = rule[_BELT_U, step], rule[_BELT_WEIGHT, step]
            cap_u, cap_weight = rule[_CAP_U, step], rule[_CAP_WEIGHT, step]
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
def _normals_on_sphere(
    principal: Floats, cosines: Floats, rule: Floats, squares: Floats, weight: Floats
) -> None:
    """Fill n1², n2², n3², (point, flaw, 3), and the weights, (point, flaw), of one octant's open cracks."""
    order = rule.shape[1]
    for i in range(principal.shape[1]):
        s1, s2, s3 = principal[0, i], principal[1, i], principal[2, i]
        for meridian in range(len(cosines)):
            base1, slope1, slope3, scale, bend = _meridian(s1, s2, s3, cosines[meridian])
            u_row, weight_row = (_CAP_U, _CAP_WEIGHT) if s2 < 0 else (_BELT_U, _BELT_WEIGHT)
            for step in range(order):
                u, flaw = rule[u_row, step], meridian * order + step
                square = squares[i, flaw]
                square[0], square[2] = base1 + slope1 * u, slope3 * u
                square[1] = max(1 - square[0] - square[2], 0.0)
                weight[i, flaw] = scale * rule[weight_row, step] / math.sqrt(1 - bend * u)


def _on_circle(principal: Floats, order: int) -> tuple[Floats, Floats]:
    """sin² of the angle from axis 1, and the weights, over the open arc: (flaw, point)."""
    first, last = principal
    nodes, weights = gauss(2 * order)
    reach = np.where(last >= 0, 1.0, np.maximum(first, 0) / np.maximum(first - last, TINY))
    sines = reach * np.sin(nodes * np.pi / 2)[:, None] ** 2
    return sines, (weights * np.cos(nodes * np.pi / 2))[:, None] * np.sqrt(reach / (1 - sines))


def open_cracks(
    principal: Floats, order: int, normal_share: float, shear_factor: float
) -> tuple[Floats, Floats]:
    """The rule over the cracks that a stress opens, for a load whose principal axes do not turn.

    Parameters
    ----------
    principal : (3, point) or (2, point) array
        The principal stresses in falling order, in MPa: three in a volume, two in a surface.
    order : int
        The fineness. A volume gets about 0.7·order² flaws, and a surface 2·order.
    normal_share, shear_factor : float
        The criterion's a and k.

    Returns
    -------
    stress : (flaw, point) array
        σe, in MPa.
    weight : (flaw, point) array
        A point's weights sum to the share of its cracks that are open.
    """
    if len(principal) == 2:
        sines, weight = _on_circle(principal, order)
        difference = principal[0] - principal[1]
        normal = principal[0] - difference * sines
        root = np.sqrt(normal**2 + shear_factor * difference**2 * sines * (1 - sines))
        return normal_share * normal + (1 - normal_share) * root, weight
    cosines, rule = _sphere_rule(order)
    stress, weight = np.empty((2, len(cosines) * order, principal.shape[1]))
    _open_on_sphere(
        np.ascontiguousarray(principal), cosines, rule, normal_share, shear_factor, stress, weight
    )
    return stress, weight


def all_normals(tensors: Floats, order: int) -> tuple[Floats, Floats]:
    """The rule over all cracks, open and closed, for a load whose principal axes may turn.

    Parameters
    ----------
    tensors : (6, point) or (3, point) array
        The stress at one moment, in MPa. The rule is split along the line at which this stress closes cracks.
    order : int
        The fineness, as in `open_cracks`.

    Returns
    -------
    normals : (point, flaw, 3) or (point, flaw, 2) array
        Unit normals, in the frame of the tensors.
    weights : (point, flaw) array
        A point's weights sum to 1. Some may be 0.
    """
    values, axes = np.linalg.eigh(as_matrices(tensors))
    values[np.abs(values) < _ZERO_PRINCIPAL * np.abs(values).max(axis=1, keepdims=True)] = 0
    values[~values.any(axis=1)] = 1  # without stress any rule will do
    normals, weights = [], []
    # The closed cracks are the open ones of the reversed stress.
    for principal, frame in ((values[:, ::-1].T, axes[:, :, ::-1]), (-values.T, axes)):
        if len(principal) == 2:
            sines, weight = (each.T for each in _on_circle(principal, order))
            squares = np.stack([1 - sines, sines], axis=2)
        else:
            cosines, rule = _sphere_rule(order)
            weight = np.empty((len(values), len(cosines) * order))
            squares = np.empty((*weight.shape, 3))
            _normals_on_sphere(np.ascontiguousarray(principal), cosines, rule, squares, weight)
        if weight.any():
            mirrors = _MIRRORS[len(principal)]
            normals += [(np.sqrt(squares) * mirror) @ frame.transpose(0, 2, 1) for mirror in mirrors]
            weights += [weight / len(mirrors)] * len(mirrors)
    return np.concatenate(normals, axis=1), np.concatenate(weights, axis=1)


@kernel
def _resolve(
    tensors: Floats,
    point: Ints,
    normals: Floats,
    normal_share: float,
    shear_factor: float,
    stress: Floats,
    opening: Floats,
) -> None:
    """See `resolve`. Here the tensors are (point, 6, sample), and the normals (flaw, 3)."""
    a, k = normal_share, shear_factor
    for flaw in range(len(normals)):
        x, y, z = normals[flaw, 0], normals[flaw, 1], normals[flaw, 2]
        t, stresses, openings = tensors[point[flaw]], stress[flaw], opening[flaw]
        for i in range(len(stresses)):
            tx = t[_XX, i] * x + t[_XY, i] * y + t[_XZ, i] * z  # the traction σ·n
            ty = t[_XY, i] * x + t[_YY, i] * y + t[_YZ, i] * z
            tz = t[_XZ, i] * x + t[_YZ, i] * y + t[_ZZ, i] * z
            normal, square = tx * x + ty * y + tz * z, tx * tx + ty * ty + tz * tz
            # Under pure compression σn is zero on a whole circle of normals, but only up to rounding.
            openings[i] = normal if normal * normal > _ZERO_NORMAL_SQUARED * square else 0.0
            stresses[i] = a * normal + (1 - a) * math.sqrt(max((1 - k) * normal * normal + k * square, 0.0))


def resolve(
    tensors: Floats, point: Ints, normals: Floats, normal_share: float, shear_factor: float
) -> tuple[Floats, Floats]:
    """The stresses on cracks of fixed orientation through a history.

    Parameters
    ----------
    tensors : (6, point, sample) or (3, point, sample) array
        The stress at each sample (moment) of the history, in MPa.
    point : (flaw,) array
        The point at which each flaw lies.
    normals : (flaw, 3) or (flaw, 2) array
        Their unit normals.
    normal_share, shear_factor : float
        The criterion's a and k.

    Returns
    -------
    stress : (flaw, sample) array
        σe, in MPa. It goes on smoothly where σn < 0, so that the moment of closing can be interpolated.
    opening : (flaw, sample) array
        σn, in MPa. The crack is open where it is positive.
    """
    full = np.zeros((tensors.shape[1], 6, tensors.shape[2]))
    full[:, slice(None) if len(tensors) == 6 else [_XX, _YY, _XY]] = tensors.transpose(1, 0, 2)
    spatial = np.zeros((len(normals), 3))
    spatial[:, : normals.shape[1]] = normals
    stress, opening = np.empty((2, len(normals), tensors.shape[2]))
    _resolve(
        full, np.ascontiguousarray(point, np.int64), spatial, normal_share, shear_factor, stress, opening
    )
    return stress, opening
