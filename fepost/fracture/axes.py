"""Principal axes over a history, and the flaws that `pia` and `max-principal` put on them.

Under one field times a factor the principal axes stand still, and each has its own flaw. Under any history that is
kept: three flaws lie normal to the axes of the moment of highest tension, and feel the normal stress on their planes
throughout. Where the axes turn, those flaws may miss the worst, so a second frame is tried: that of the moment with
the most shear in the first. docs/theory.md has the whole rule.

Tensors are (component, point, sample) with xx yy zz xy yz xz, in MPa. Those of a surface lie in the xy plane.
"""

import math
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.jit import helper, inlined, kernel
from fepost.fracture.tensors import principal_of

Vector = tuple[float, float, float]
Tensor = tuple[float, float, float, float, float, float]

EQUAL_STRESSES = 1e-3  # of the peak tension: closer principal stresses leave their axes to other moments
# Of the peak tension: up to the first shear the axes count as standing still, and from the second as turning.
STILL_SHEAR, TURNING_SHEAR = 0.01, 0.03
_TIE = 1 + 1e-9  # of equal moments, the first is taken


@inlined
def tensor_at(tensors: Floats, point: int, k: int) -> Tensor:
    t = tensors
    return t[0, point, k], t[1, point, k], t[2, point, k], t[3, point, k], t[4, point, k], t[5, point, k]


@inlined
def resolved(t: Tensor, a: Vector, b: Vector) -> float:
    """a·σ·b."""
    along_x = t[0] * b[0] + t[3] * b[1] + t[5] * b[2]
    along_y = t[3] * b[0] + t[1] * b[1] + t[4] * b[2]
    return a[0] * along_x + a[1] * along_y + a[2] * (t[5] * b[0] + t[4] * b[1] + t[2] * b[2])


@inlined
def mixed(p: float, a: Vector, q: float, b: Vector) -> Vector:
    """p·a + q·b."""
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@inlined
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _square(a: Vector) -> float:
    return a[0] * a[0] + a[1] * a[1] + a[2] * a[2]


@helper
def _lone_axis(t: Tensor, is_plane: bool) -> tuple[Vector, Vector, Vector, bool]:
    """The axis whose principal stress lies farthest from the other two, two directions across it, and whether it is
    the first axis (else the last)."""
    if is_plane:
        return (0.0, 0.0, 1.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), False
    first, second, third = principal_of(t[0], t[1], t[2], t[3], t[4], t[5])
    is_first = first - second > second - third
    value = first if is_first else third
    a, b, c = (t[0] - value, t[3], t[5]), (t[3], t[1] - value, t[4]), (t[5], t[4], t[2] - value)
    axis = _cross(a, b)
    for other in (_cross(b, c), _cross(c, a)):
        axis = other if _square(other) > _square(axis) else axis
    axis = mixed(1 / math.sqrt(_square(axis)), axis, 0.0, axis) if _square(axis) > 1e-280 else (0.0, 0.0, 1.0)
    across = _cross(axis, (1.0, 0.0, 0.0) if abs(axis[0]) < 0.7 else (0.0, 1.0, 0.0))
    across = mixed(1 / math.sqrt(_square(across)), across, 0.0, across)
    return axis, across, _cross(axis, across), is_first


@inlined
def _deviator(t: Tensor, u: Vector, v: Vector) -> tuple[float, float]:
    """In the plane of u and v: half the difference of the normal stresses, and the shear."""
    return (resolved(t, u, u) - resolved(t, v, v)) / 2, resolved(t, u, v)


@helper
def _turned(u: Vector, v: Vector, half: float, shear: float) -> tuple[Vector, Vector]:
    """u and v turned onto the greater and the lesser principal axis of that deviator."""
    radius = math.sqrt(half * half + shear * shear)
    if radius < 1e-140:
        return u, v
    cos, sin = (half + radius, shear) if half >= 0 else (shear, radius - half)
    unit = 1 / math.sqrt(cos * cos + sin * sin)
    return mixed(cos * unit, u, sin * unit, v), mixed(-sin * unit, u, cos * unit, v)


@helper
def axes_of(t: Tensor, is_plane: bool) -> tuple[Vector, Vector, Vector]:
    """The principal axes by falling stress. The normal of a surface comes last."""
    axis, u, v, is_first = _lone_axis(t, is_plane)
    half, shear = _deviator(t, u, v)
    u, v = _turned(u, v, half, shear)
    return (axis, u, v) if is_first else (u, v, axis)


@inlined
def _distortion(t: Tensor) -> float:
    """Twice the square of the von Mises stress."""
    return (
        (t[0] - t[1]) ** 2 + (t[1] - t[2]) ** 2 + (t[2] - t[0]) ** 2 + 6 * (t[3] ** 2 + t[4] ** 2 + t[5] ** 2)
    )


@helper
def _frame(
    tensors: Floats, point: int, moment: int, is_plane: bool, least: float
) -> tuple[Vector, Vector, Vector]:
    """The axes at a moment. Those that it leaves open, within `least`, are of the moment that differs most there."""
    t = tensor_at(tensors, point, moment)
    first, second, third = principal_of(t[0], t[1], t[2], t[3], t[4], t[5])
    for k in range(tensors.shape[2] if not is_plane and max(first - second, second - third) < least else 0):
        other = tensor_at(tensors, point, k)
        t = other if _distortion(other) > _TIE * _distortion(t) else t
    axis, u, v, _ = _lone_axis(t, is_plane)
    half, shear = _deviator(t, u, v)
    for k in range(tensors.shape[2] if 4 * (half * half + shear * shear) < least * least else 0):
        other_half, other_shear = _deviator(tensor_at(tensors, point, k), u, v)
        if other_half**2 + other_shear**2 > _TIE * (half * half + shear * shear):
            half, shear = other_half, other_shear
    u, v = _turned(u, v, half, shear)
    return u, v, axis


@kernel
def _find_frames(
    tensors: Floats,
    tension: Floats,
    start: int,
    is_plane: bool,
    normals: Floats,
    peaks: Floats,
    shears: Floats,
) -> None:
    along = np.empty((4, tensors.shape[2]))  # the three normal stresses, and the square of the shear
    for point in range(len(tension)):
        moment = start
        for k in range(start, tension.shape[1]):
            moment = (
                k
                if tension[point, k] > tension[point, moment] + (_TIE - 1) * abs(tension[point, moment])
                else moment
            )
        peak = tension[point, moment]
        for frame in range(2):
            a, b, c = _frame(tensors, point, moment, is_plane, EQUAL_STRESSES * peak)
            for k in range(tensors.shape[2]):
                t = tensor_at(tensors, point, k)
                along[0, k], along[1, k], along[2, k] = (
                    resolved(t, a, a),
                    resolved(t, b, b),
                    resolved(t, c, c),
                )
                along[3, k] = resolved(t, a, b) ** 2 + resolved(t, b, c) ** 2 + resolved(t, c, a) ** 2
            moment = start
            for k in range(start, tensors.shape[2]):
                moment = k if along[3, k] > _TIE * along[3, moment] else moment
            shears[frame, point] = math.sqrt(along[3, moment]) / peak
            for axis, direction in enumerate((a, b, c)):
                highest = 0.0
                for k in range(start, tensors.shape[2]):
                    highest = max(highest, along[axis, k])
                peaks[frame, axis, point] = highest
                for component in range(3):
                    normals[component, frame, axis, point] = direction[component]
            if shears[frame, point] <= STILL_SHEAR:
                break


class Frames(NamedTuple):
    """The two frames of each point. Where the axes stand still there is no second, and all of it is 0."""

    normals: Floats  # (component, frame, axis, point)
    peaks: Floats  # (frame, axis, point) the greatest normal stress in service, at least 0
    second_weight: (
        Floats  # (point,) from 0 where the axes stand still in the first frame, to 1 where they turn
    )
    sorted_weight: Floats  # the same for the better of the two frames
    least_shear: Floats  # (point,) in that frame, over the peak tension


def find_frames(tensors: Floats, tension: Floats, service_start: int, is_plane: bool) -> Frames:
    """For points that are under tension in service. `tension` (point, sample) is the largest principal stress."""
    count = len(tension)
    normals, peaks, shears = np.zeros((3, 2, 3, count)), np.zeros((2, 3, count)), np.zeros((2, count))
    _find_frames(
        np.ascontiguousarray(tensors),
        np.ascontiguousarray(tension),
        service_start,
        is_plane,
        normals,
        peaks,
        shears,
    )
    weights = np.clip((shears - STILL_SHEAR) / (TURNING_SHEAR - STILL_SHEAR), 0.0, 1.0)
    return Frames(normals, peaks, weights[0], weights.min(axis=0), shears.min(axis=0))
