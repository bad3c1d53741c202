"""Cylindrical holes, after Evans, Biswas and Fulrath."""

import math

import numpy as np

from fepost.base.arrays import Floats


def _shape_factor(depth: float) -> float:
    """F(a/r): K of a radial crack at a hole, over that of the same crack under the remote stress."""
    return 1.07 + 1.37 / (0.52 + depth)


def gradient_factor(alpha: float) -> float:
    """Z ≤ 1, the credit for the fall of stress along the critical crack. α = (KIc/σ)²/r."""
    wanted = math.sqrt(math.pi * alpha) / 2
    low, high = 0.0, wanted  # of √(a/r); F > 1
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _shape_factor(middle**2) * middle < wanted else (low, middle)
    return _shape_factor(low**2) / _shape_factor(0)


def crack_size_ratio(toughness: float, stress: float, radius: float) -> float:
    """α from KIc in MPa√m, the remote stress in MPa and the radius in mm."""
    return (toughness / stress) ** 2 / (radius / 1000)


def wall_stress(remote: Floats, axis: Floats, poisson: float, angles: Floats) -> Floats:
    """Kirsch's stress on the wall of a long hole: (hoop, axial, shear; ..., angle) from matrices (..., 3, 3).

    The axial stress is the remote one plus ν times the hoop stress.
    """
    along = axis / np.linalg.norm(axis)
    first = np.cross(along, np.eye(3)[np.abs(along).argmin()])
    first /= np.linalg.norm(first)
    radial = np.outer(np.cos(angles), first) + np.outer(np.sin(angles), np.cross(along, first))
    around = np.cross(along, radial)

    def component(one: Floats, other: Floats) -> Floats:
        one, other = np.broadcast_arrays(one, other, radial)[:2]
        return np.einsum("ai,...ij,aj->...a", one, remote, other)

    hoop = 3 * component(around, around) - component(radial, radial)
    return np.array([hoop, component(along, along) + poisson * hoop, 2 * component(around, along)])
