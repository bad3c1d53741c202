"""The free faces of a whole part, gathered from its partitions."""

from dataclasses import replace

import numpy as np

from fepost.mesh.elements import ELEMENTS
from fepost.mesh.faces import Faces
from fepost.mesh.model import CellGroup
from fepost.mesh.topology import free_sides, node_reach, rounding, weld


def renumbered(faces: Faces, first_cell: int) -> Faces:
    """The faces of a mesh whose cells come after `first_cell` others."""
    return replace(faces, cell=faces.cell + first_cell)


def without_cuts(dimension: int, *parts: Faces) -> Faces:
    """Join the parts' corners by position, and strike out the faces that then have a twin."""
    faces = Faces.join(list(parts))
    points = faces.corners.reshape(-1, 3) * (np.arange(3) < dimension)
    own = CellGroup(ELEMENTS["quad4"], np.arange(len(points)).reshape(-1, 4), np.arange(len(faces)))
    tolerance = rounding(points)
    thin = np.repeat(0.1 * faces.depth, 4)
    vertices = weld(points, tolerance, lambda: np.minimum(node_reach(points, [own], tolerance), thin))[
        own.nodes
    ]
    free = free_sides([(vertices, own.cells, np.arange(4)[None])], len(points), len(faces), dimension)
    return replace(faces, vertices=vertices).take(free > 0)
