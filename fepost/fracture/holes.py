"""Cylindrical holes, after Evans, Biswas and Fulrath.

The stress falls along a radial crack of depth a at a hole of radius r, so its stress intensity is less than the
stress on the wall suggests. The wall's stress is therefore multiplied by

    Z = F(a/r)/F(0),     F(x) = 1.07 + 1.37/(0.52 + x)

where the crack is the critical one under the remote stress σ:

    F(x)·√x = √(πα)/2,     α = (KIc/σ)²/r

The material is linear-elastic and isotropic, and the hole is long and small beside the part.
"""

import math

import numpy as np

from fepost.base.arrays import Floats

# The fit F(x) = _DEEP_CRACK + _RISE/(_RISE_DEPTH + x): its value far from the wall, and its rise towards it.
_DEEP_CRACK, _RISE, _RISE_DEPTH = 1.07, 1.37, 0.52
_BISECTIONS = 60  # more than a float has bits
_MM_IN_A_METRE = 1000


def _shape_factor(depth: float) -> float:
    """F(a/r): K of a radial crack at a hole, over that of the same crack under the remote stress."""
    return _DEEP_CRACK + _RISE / (_RISE_DEPTH + depth)


def gradient_factor(alpha: float) -> float:
    """Z, the credit for the fall of stress along the critical crack.

    Parameters
    ----------
    alpha : float
        α = (KIc/σ)²/r, from `crack_size_ratio`.

    Returns
    -------
    float
        1 for a crack that is small beside the hole, falling to 0.29 for a deep one.
    """
    wanted = math.sqrt(math.pi * alpha) / 2
    low, high = 0.0, wanted  # of √(a/r); F > 1
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if _shape_factor(middle**2) * middle < wanted else (low, middle)
    return _shape_factor(low**2) / _shape_factor(0)


def crack_size_ratio(toughness: float, stress: float, radius: float) -> float:
    """α = (KIc/σ)²/r, which has no unit, from KIc in MPa√m, the remote stress in MPa and the radius in mm."""
    return (toughness / stress) ** 2 / (radius / _MM_IN_A_METRE)


def wall_stress(remote: Floats, axis: Floats, poisson: float, angles: Floats) -> Floats:
    """Kirsch's stress on the wall of a long hole in a body under a uniform stress.

    With r radial, θ around and z along the hole, and the remote stress resolved on these directions:

        hoop = 3·σθ − σr,     axial = σz + 2ν·(σθ − σr),     shear = 2·τθz

    The material around the hole keeps its axial strain, so the axial stress changes by ν times the change of the
    stress across the axis. A fluid in the hole adds its pressure to the hoop stress; that is left to the caller.

    Parameters
    ----------
    remote : (..., 3, 3) array
        The stress without the hole, in MPa.
    axis : (3,) array
        The hole's direction.
    poisson : float
    angles : (angle,) array
        Around the axis, in radians, from any direction across it.

    Returns
    -------
    (3, ..., angle) array
        The hoop, axial and shear stress, in MPa.
    """
    along = axis / np.linalg.norm(axis)
    first = np.cross(along, np.eye(3)[np.abs(along).argmin()])
    first /= np.linalg.norm(first)
    radial = np.outer(np.cos(angles), first) + np.outer(np.sin(angles), np.cross(along, first))
    around = np.cross(along, radial)

    def component(one: Floats, other: Floats) -> Floats:
        one, other = np.broadcast_arrays(one, other, radial)[:2]
        return np.asarray(np.einsum("ai,...ij,aj->...a", one, remote, other))

    across = component(around, around) - component(radial, radial)
    hoop = 2 * component(around, around) + across
    return np.array([hoop, component(along, along) + 2 * poisson * across, 2 * component(around, along)])
