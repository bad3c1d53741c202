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

from fepost.base.arrays import TINY, Floats
from fepost.base.gauss import gauss_legendre
from fepost.base.jit import helper, kernel

# Meridians for each point along one: the integrand is periodic across them, so fewer do.
_MERIDIAN_SHARE = 0.7
_BELT_U, _BELT_WEIGHT, _CAP_U, _CAP_WEIGHT = range(4)  # the rows of the rule along a meridian


@cache
def _sphere_rule(order: int) -> tuple[Floats, Floats]:
    """cos² of each meridian's longitude, (meridian,), and the rule along a meridian, (4 rows, order)."""
    count = math.ceil(_MERIDIAN_SHARE * order)
    cosines = np.cos((np.arange(count) + 0.5) * np.pi / (2 * count)) ** 2
    both_halves, belt_weights = gauss_legendre(2 * order)
    height, cap_weights = gauss_legendre(order)
    rule = np.empty((4, order))
    rule[_BELT_U], rule[_BELT_WEIGHT] = (2 * both_halves[order:] - 1) ** 2, 2 * belt_weights[order:] / count
    rule[_CAP_U], rule[_CAP_WEIGHT] = 1 - height**2, height * cap_weights / count
    return cosines, rule


@helper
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


def _on_circle(principal: Floats, order: int) -> tuple[Floats, Floats]:
    """sin² of the angle from axis 1, and the weights, over the open arc: (flaw, point)."""
    first, last = principal
    nodes, weights = gauss_legendre(2 * order)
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
