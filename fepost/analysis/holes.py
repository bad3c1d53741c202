"""Holes in a model: the faces of a meshed one, and a stand-in surface for one that is too small to mesh."""

import numpy as np

from fepost.analysis.job import Hole
from fepost.analysis.measured_mesh import MeasuredMesh
from fepost.base.arrays import TINY, Bools, Floats
from fepost.base.errors import InputError
from fepost.fracture.holes import wall_stress
from fepost.fracture.tensors import as_matrices
from fepost.integration.element_set import ElementSet
from fepost.integration.nodal_fields import FieldStack, NodalFields
from fepost.mesh.elements import ELEMENTS
from fepost.mesh.model import CellGroup

_ON_WALL = 0.05  # of the radius
_STRIPS = 128  # quadratic faces around the hole
_OUTSIDE = 0.05  # of a cell: how far a position may miss it, as on a faceted surface


def _label(hole: Hole) -> str:
    return f"The hole '{hole.name}'" if hole.name else "A hole"


def _placed(measured: MeasuredMesh, hole: Hole) -> tuple[Floats, Floats]:
    """Its position and unit axis in the working frame."""
    position, axis = (
        np.array(each, dtype=float)[list(measured.model.frame)] for each in (hole.position, hole.axis)
    )
    if measured.model.geometry == "axisymmetric":  # turned about the axis into the meshed half plane
        angle = np.arctan2(position[2], position[0])
        turn = np.array([[np.cos(angle), 0, np.sin(angle)], [0, 1, 0], [-np.sin(angle), 0, np.cos(angle)]])
        position, axis = turn @ position, turn @ axis
    if measured.model.geometry != "solid":
        position[2] = measured.model.coordinates[0, 2]
    return position, axis / np.linalg.norm(axis)


def wall_faces(measured: MeasuredMesh, hole: Hole) -> list[Bools]:
    """For each of the mesh's sets of faces, which lie on a meshed hole."""
    if hole.surface is not None:
        chosen = measured.select(hole.surface)
        return [mask & (index is not None) for mask, (_, index) in zip(chosen, measured.faces, strict=True)]
    position, axis = _placed(measured, hole)
    masks = []
    for element_set, index in measured.faces:
        offset = element_set.coordinates[element_set.nodes(slice(None))] - position
        along = offset @ axis
        radius = np.linalg.norm(offset - along[..., None] * axis, axis=-1)
        on_wall = (np.abs(radius / hole.radius - 1) < _ON_WALL) & (
            np.abs(along) <= 0.51 * (hole.length or np.inf)
        )
        masks.append(on_wall.all(axis=0) & (index is not None))
    if not any(mask.any() for mask in masks):
        raise InputError(f"{_label(hole)} matches no face of the mesh. Check its position, axis and radius.")
    return masks


def around_hole(measured: MeasuredMesh, hole: Hole) -> Floats:
    """The axis of a meshed hole: as given, or else the direction that lies best in all of its faces."""
    if hole.axis is not None and any(hole.axis):
        return _placed(measured, hole.model_copy(update={"position": hole.position or (0.0, 0.0, 0.0)}))[1]
    if measured.model.geometry != "solid":
        return np.array([0.0, 1.0, 0.0] if measured.model.geometry == "axisymmetric" else [0.0, 0.0, 1.0])
    spread = np.zeros((3, 3))
    for (element_set, _), mask in zip(measured.faces, wall_faces(measured, hole), strict=True):
        corners = element_set.coordinates[
            element_set.nodes(np.flatnonzero(mask))[: element_set.element.corner_count]
        ]
        normals = np.cross(corners[2] - corners[0], corners[-1] - corners[1])
        spread += normals.T @ (normals / (np.linalg.norm(normals, axis=1, keepdims=True) + TINY))
    return np.asarray(np.linalg.eigh(spread)[1][:, 0])


def _locate(measured: MeasuredMesh, position: Floats) -> tuple[ElementSet, int, Floats] | None:
    """The cell that holds a point, and its shape functions there."""
    best, least = None, _OUTSIDE
    for element_set in measured.cells:
        element, nodes = element_set.element, element_set.group.nodes
        near = np.ones(len(nodes), dtype=bool)
        for axis in range(element.dimension):
            along = element_set.coordinates[:, axis][nodes]
            low, high = along.min(axis=1), along.max(axis=1)
            near &= np.abs(position[axis] - (low + high) / 2) <= 0.75 * (high - low)
        steps = np.vstack([np.zeros(element.dimension), 1e-6 * np.eye(element.dimension)])
        for member in np.flatnonzero(near):
            corners, cube = element_set.coordinates[nodes[member]], np.full(element.dimension, 0.5)
            for _ in range(30):
                here, *beside = element.shape_functions(element.from_cube(cube + steps)) @ corners
                move = np.linalg.lstsq((np.array(beside) - here).T / 1e-6, position - here, rcond=1e-9)[0]
                cube = np.clip(cube + move, 0, 1 - 2e-6)
            shape = element.shape_functions(element.from_cube(cube[None]))[0]
            miss = float(np.linalg.norm(shape @ corners - position) / np.ptp(corners, axis=0).max())
            if miss < least:
                best, least = (element_set, int(member), shape), miss
    return best


class SmallHole:
    """The wall of a hole that is not meshed, unrolled into a strip with Kirsch's stress for every field."""

    def __init__(self, measured: MeasuredMesh, hole: Hole) -> None:
        position, self.axis = _placed(measured, hole)
        found = _locate(measured, position)
        if found is None:
            raise InputError(
                f"{_label(hole)} lies outside the mesh. Check its `position` and the length unit."
            )
        self.hole, (self.host, self.member, self.shape) = hole, found
        self.cell = int(self.host.group.cells[self.member])

    def wall(self, nodal_fields: NodalFields, poisson: float | None) -> tuple[ElementSet, NodalFields]:
        """Its faces, and the same fields on them. A last stress field is that of a unit pressure in the hole."""
        if poisson is None:
            raise InputError(f"{_label(self.hole)} needs Poisson's ratio. Give the material `poisson`.")
        angles = np.linspace(0, 2 * np.pi, 2 * _STRIPS + 1)
        points = np.zeros((len(angles), 3, 3))
        points[..., 0], points[..., 1] = (
            self.hole.radius * angles[:, None],
            np.linspace(0, self.hole.length or 0, 3),
        )
        element = ELEMENTS["quad9"]
        around, along = (2 * element.nodes.T).astype(np.int64)
        nodes = 3 * (2 * np.arange(_STRIPS)[:, None] + around) + along
        group = CellGroup(element, nodes, np.full(_STRIPS, self.cell))
        element_set = ElementSet(
            element, points.reshape(-1, 3), group, 0, np.arange(_STRIPS), np.arange(9), True
        )
        element_set.measure()

        def local(stack: FieldStack) -> Floats:
            return stack.take(stack.rows[self.host.group_number][self.member]) @ self.shape

        def spread(values: Floats, count: int) -> FieldStack:
            rows = np.repeat(values.reshape(-1, len(angles)).T, 3, axis=0)
            return FieldStack(np.ascontiguousarray(rows), [nodes], count, [float(np.abs(rows).max())] * count)

        remote = np.concatenate([local(stack) for stack in nodal_fields.stress], axis=1)
        stress = np.zeros((6, remote.shape[1] + 1, len(angles)))
        stress[[0, 1, 3], :-1] = wall_stress(as_matrices(remote), self.axis, poisson, angles)
        stress[0, -1] = 1
        temperatures = [
            spread(np.repeat(local(each), len(angles)), each.count) for each in nodal_fields.temperature
        ]
        return element_set, NodalFields([spread(stress, stress.shape[1])], temperatures)
