"""Where to look from, so that the risk is in view."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from fepost.base.arrays import Floats
from fepost.output.view.scene import VALUES, Plane, Scene

# Slopes of the line of sight against the cut's normal, each with how much it is preferred.
_SIDEWAYS = {0.45: 1.0, -0.45: 0.95}
_UPWARDS = {0.35: 1.0, -0.35: 0.95, 0.9: 0.8, -0.9: 0.76}


@dataclass(frozen=True)
class Camera:
    """A parallel projection. `towards` points at the eye; it, `right` and `up` are orthonormal."""

    focus: Floats
    towards: Floats
    right: Floats
    up: Floats
    half_height: float


def _upright(scene: Scene, normal: Floats) -> Floats:
    """A stout round part stands on its axis. Any other lies along its length."""
    extent, axis = np.ptp(scene.bounds, axis=1), scene.round_axis
    if axis is not None and extent[axis] < 3 * extent[axis - 1]:
        return np.asarray(np.eye(3)[axis])
    up = np.cross(normal, np.eye(3)[np.argmax(extent * (1 - np.abs(normal)))])
    return up if up[np.abs(up).argmax()] > 0 else -up


def _coloured_areas(scene: Scene, skin: Any, focus: Floats, reach: float) -> Floats:
    """The area vectors of the faces near the focus, each times its place on the colour scale."""
    if not skin.n_cells:
        return np.zeros((0, 3))
    triangles = skin.triangulate()
    corners = triangles.points[triangles.regular_faces]
    values = triangles[VALUES]
    values = values[triangles.regular_faces].mean(axis=1) if VALUES in triangles.point_data else values
    low, high = scene.scale(scene.latest)
    near = np.linalg.norm(corners - focus, axis=2).min(axis=1) < reach
    weights = near * np.clip((values - low) / (high - low), 0, 1) ** 2
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return np.asarray(weights[:, None] * areas)


def choose_camera(scene: Scene, plane: Plane, cut: bool, close_up: bool) -> Camera:
    """Face the cut, from the side that shows most colour. Frame the part, or its first hot spot."""
    skin, focus, reach = scene.skin(scene.latest), scene.bounds.mean(axis=1), np.inf
    if close_up:
        focus, reach = (
            (scene.hot_spots(None) | scene.hot_spots(plane))[1],
            1.5 * scene.result.metadata.hot_spots[0]["radius"],
        )
    upright = _upright(scene, plane.normal)
    areas = _coloured_areas(scene, plane.remainder(skin) if cut else skin, focus, reach)
    choices = []
    for side, sideways, upwards in product((1,) if cut else (1, -1), _SIDEWAYS, _UPWARDS):
        towards = side * plane.normal + sideways * np.cross(upright, plane.normal) + upwards * upright
        towards /= np.linalg.norm(towards)
        liking = _SIDEWAYS[sideways] * _UPWARDS[upwards] * (1 if side > 0 else 0.9)
        choices.append((liking * np.maximum(areas @ towards, 0).sum(), towards))
    towards = max(choices, key=lambda choice: choice[0])[1]
    right = np.cross(upright, towards) / np.linalg.norm(np.cross(upright, towards))
    up = np.cross(towards, right)
    if close_up:
        return Camera(focus, towards, right, up, reach)
    # Fit what is shown between the title and the colour bar.
    shown = (plane.remainder(skin) if cut else skin).points @ np.array([right, up, towards]).T
    width, height, _ = np.ptp(shown, axis=0)
    focus = (shown.min(axis=0) + shown.max(axis=0)) / 2 @ np.array([right, up, towards])
    return Camera(focus, towards, right, up, max(width / 2.04, height / 1.6))
