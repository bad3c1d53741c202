"""Synthetic meshes of every element type."""

from itertools import permutations

import numpy as np

from fepost.mesh.elements import ELEMENTS, SHAPES
from fepost.mesh.model import CellGroup, Mesh, Model

CELL_TYPES = [name for name, element in ELEMENTS.items() if element.dimension > 1]


def _pattern(shape):
    """The corners of the cells that fill a unit box, (cell, corner, axis)."""
    corners = np.array(SHAPES[shape].corners, dtype=float)
    if shape in ("quad", "hex"):
        return corners[None]
    if shape in ("tri", "wedge"):
        turned = corners.copy()
        turned[:, :2] = 1 - turned[:, :2]
        return np.array([corners, turned])
    if shape == "tet":
        return np.array(
            [np.cumsum([np.zeros(3), *np.eye(3)[list(p)]], axis=0) for p in permutations(range(3))]
        )
    box = np.array(SHAPES["hex"].corners, dtype=float)
    return np.array([[*box[list(side[::-1])], [0.5] * 3] for side in SHAPES["hex"].sides])


def grid(name, counts, place=None, keep=None, jitter=0.0, seed=0):
    """Cells that fill a box of `counts` unit boxes. `keep` picks boxes by their centre; `place` moves points.

    Points that `place` brings together keep their own numbers.
    """
    element = ELEMENTS[name]
    dimension = element.dimension
    boxes = np.array(list(np.ndindex(*counts[:dimension])), dtype=float)
    if keep:
        boxes = boxes[keep(*(boxes + 0.5).T)]
    corners = (boxes[:, None, None] + _pattern(element.shape)).reshape(-1, element.corner_count, dimension)
    spots = np.stack([corners[:, list(parents)].mean(axis=1) for parents in element.parents], axis=1)
    points, nodes = np.unique(spots.reshape(-1, dimension), axis=0, return_inverse=True)
    points += np.random.default_rng(seed).uniform(-jitter, jitter, points.shape)
    if place:
        points = np.column_stack(place(*points.T))
    points = np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))
    group = CellGroup(element, nodes.reshape(len(corners), -1), np.arange(len(corners)))
    return Mesh(points, [group], np.zeros(len(corners), dtype=np.int64))


def combined(*meshes, blocks=False):
    """Meshes side by side, sharing no node numbers."""
    parts, points, cells = {}, 0, 0
    for mesh in meshes:
        for group in mesh.groups:
            parts.setdefault(group.element, []).append((group.nodes + points, group.cells + cells))
        points, cells = points + len(mesh.points), cells + mesh.cell_count
    groups = [CellGroup(e, *map(np.concatenate, zip(*own, strict=True))) for e, own in parts.items()]
    block = np.concatenate([np.full(m.cell_count, k * blocks) for k, m in enumerate(meshes)])
    return Mesh(np.vstack([mesh.points for mesh in meshes]), groups, block)


def exploded(mesh, noise=0.0):
    """Every cell with nodes of its own."""
    (group,) = mesh.groups
    points = mesh.points[group.nodes.ravel()]
    points = points * (1 + np.random.default_rng(1).uniform(-noise, noise, points.shape))
    nodes = np.arange(group.nodes.size).reshape(group.nodes.shape)
    return Mesh(points, [CellGroup(group.element, nodes, group.cells)], mesh.block)


def tube(name, counts, inner=1.0, outer=2.0, length=3.0, turn=1.0, keep=None, base=0.0):
    """A tube about z; `counts` are radial, round and axial."""

    def place(i, j, k=None):
        radius, angle = inner + (outer - inner) * i / counts[0], 2 * np.pi * turn * j / counts[1]
        flat = radius * np.cos(angle), radius * np.sin(angle)
        return flat if k is None else (*flat, base + length * k / counts[2])

    return grid(name, counts, place, keep)


def model_of(mesh, **settings):
    return Model(mesh, None, **{"geometry": "solid" if mesh.dimension == 3 else "plane-strain", **settings})


def face_centres(mesh, surface):
    """The mean of each face's corners."""
    centres = np.empty((len(surface.cell), 3))
    for group in mesh.groups:
        for side, corners in enumerate(SHAPES[group.element.shape].sides):
            own = np.isin(surface.cell, group.cells) & (surface.side == side)
            nodes = group.nodes[np.searchsorted(group.cells, surface.cell[own])]
            centres[own] = mesh.points[nodes[:, list(corners)]].mean(axis=1)
    return centres
