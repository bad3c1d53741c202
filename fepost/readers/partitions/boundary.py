"""The free faces of a whole part, gathered from its partitions."""

from dataclasses import replace

import numpy as np

from fepost.mesh.elements import ELEMENTS
from fepost.mesh.faces import Faces
from fepost.mesh.model import CellGroup
from fepost.mesh.topology import free_sides, node_reach, rounding, weld


def _without_cuts(faces: Faces, dimension: int) -> Faces:
    """Join the corners by position, and strike out the faces that then have a twin."""
    points = faces.corners.reshape(-1, 3) * (np.arange(3) < dimension)
    own = CellGroup(ELEMENTS["quad4"], np.arange(len(points)).reshape(-1, 4), np.arange(len(faces)))
    tolerance = rounding(points)
    thin = np.repeat(0.1 * faces.depth, 4)
    vertices = weld(points, tolerance, lambda: np.minimum(node_reach(points, [own], tolerance), thin))[
        own.nodes
    ]
    free = free_sides([(vertices, own.cells, np.arange(4)[None])], len(points), len(faces), dimension)
    return replace(faces, vertices=vertices).take(free > 0)


class Boundary:
    """Cuts are struck out as the partitions come, so that only the advancing front of them is held."""

    def __init__(self, dimension: int) -> None:
        self._dimension = dimension
        self._parts: list[Faces] = []

    def add(self, faces: Faces, first_cell: int) -> None:
        self._parts.append(replace(faces, cell=faces.cell + first_cell))
        if sum(map(len, self._parts[1:])) > len(self._parts[0]):
            self._parts = [self.faces()]

    def faces(self) -> Faces:
        return _without_cuts(Faces.join(self._parts), self._dimension)
