"""Triangles and tetrahedra that reach from one side of a wall to the other."""

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.mesh.elements import SHAPES
from fepost.mesh.model import CellGroup

_OPPOSED = -0.9  # the cosine between the normals on the two sides of a wall


def _outward(corners: Floats, apex: Floats) -> Floats:
    """The unit normals of sides (side, corner, axis) that point away from their cells' other corner."""
    across = corners[:, 2] - corners[:, 0] if corners.shape[1] == 3 else [0.0, 0.0, 1.0]
    normal = np.cross(corners[:, 1] - corners[:, 0], across)
    normal *= np.sign(np.einsum("sx,sx->s", normal, corners[:, 0] - apex))[:, None]
    return np.asarray(normal / np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300))


def spanning_simplices(groups: list[CellGroup], points: Floats, free: Ints) -> Bools:
    """The cells with a free side whose other corner lies on a free side that faces the other way.

    `free` holds the bits of each cell's unshared sides.
    """
    spanning, parts = np.zeros(len(free), dtype=bool), []
    for group in groups:
        if group.element.shape in ("tri", "tet"):
            bits = free[group.cells]
            for index, side in enumerate(SHAPES[group.element.shape].sides):
                (other,) = set(range(group.element.corner_count)) - set(side)
                rows = np.flatnonzero(bits & (1 << index))
                parts.append((group.cells[rows], group.nodes[rows][:, side], group.nodes[rows, other]))
    if not parts:
        return spanning
    cells, sides, apex = map(np.concatenate, zip(*parts, strict=True))
    normal = _outward(points[sides], points[apex])
    order = np.argsort(sides.ravel())
    at, stop = (np.searchsorted(sides.ravel()[order], apex, side) for side in ("left", "right"))
    left = np.flatnonzero(at < stop)
    while len(left):  # through the free sides around each apex
        cosine = np.einsum("sx,sx->s", normal[left], normal[order[at[left]] // sides.shape[1]])
        spanning[cells[left[cosine < _OPPOSED]]] = True
        at[left] += 1
        left = left[at[left] < stop[left]]
    return spanning
