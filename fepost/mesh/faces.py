"""The geometry of a mesh's free faces, taken from their corners."""

from dataclasses import dataclass, fields

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.mesh.model import Mesh
from fepost.mesh.topology import Topology, side_corners


@dataclass
class Faces:
    """Faces in the working frame and the file's length unit.

    The edges of a 2-D model are drawn out along z into strips, so that one ray caster serves both.
    """

    cell: Ints
    side: Ints
    vertices: Ints  # (face, 4) alike where corners coincide; shorter faces repeat one
    corners: Floats  # (face, 4, 3)
    centre: Floats  # (face, 3)
    normal: Floats  # (face, 3) outward, of unit length
    area: Floats  # of an edge, its length
    size: Floats  # a typical length
    depth: Floats  # from the face to the centre of its cell

    def __len__(self) -> int:
        return len(self.cell)

    def take(self, which: Ints | Bools) -> "Faces":
        return Faces(*(getattr(self, each.name)[which] for each in fields(self)))

    @staticmethod
    def join(parts: list["Faces"]) -> "Faces":
        if len(parts) == 1:
            return parts[0]
        return Faces(*(np.concatenate([getattr(p, each.name) for p in parts]) for each in fields(Faces)))


def dot(a: Floats, b: Floats) -> Floats:
    """Row by row."""
    return np.asarray(np.einsum("ij,ij->i", a, b))


def free_faces(mesh: Mesh, frame: tuple[int, int, int], topology: Topology) -> Faces:
    """The faces without a neighbour, by cell and side. Those without area are left out."""
    parts = []
    points = mesh.points if frame == (0, 1, 2) else mesh.points[:, list(frame)]
    for group in mesh.groups:
        free = topology.free[group.cells]
        outermost = np.flatnonzero(free)
        row, side = np.nonzero(
            np.unpackbits(free[outermost, None].astype(np.uint8), axis=1, bitorder="little")
        )
        row, count = outermost[row], group.element.corner_count
        nodes = group.nodes[row[:, None], side_corners(group.element)[side]]
        corners = points.take(nodes, axis=0)
        inside = np.einsum("fcx->fx", points.take(group.nodes[row, :count], axis=0)) / count
        if mesh.dimension == 2:
            corners = corners[:, [0, 1, 1, 0]]
            length = np.hypot(*(corners[:, 1, :2] - corners[:, 0, :2]).T)
            corners[:, :, 2], inside[:, 2] = length[:, None] * [-0.5, -0.5, 0.5, 0.5], 0
        centre = np.einsum("fcx->fx", corners) / 4
        triangle = np.flatnonzero((nodes[:, 2] == nodes[:, 3]) & (mesh.dimension == 3))
        centre[triangle] = corners[triangle, :3].mean(axis=1)
        first, second = corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]
        normal = np.cross(first, second) / 2
        area = np.sqrt(dot(normal, normal))
        real = area > 1e-12 * (dot(first, first) + dot(second, second))
        normal /= np.where(real, area, 1)[:, None]
        depth, size = dot(normal, centre - inside), np.sqrt(area)
        normal[depth < 0] *= -1
        area = area if mesh.dimension == 3 else size
        vertices = topology.label[nodes]
        part = Faces(group.cells[row], side, vertices, corners, centre, normal, area, size, np.abs(depth))
        parts.append(part if real.all() else part.take(real))
    faces = Faces.join(parts)
    return faces if len(parts) == 1 else faces.take(np.argsort(faces.cell, kind="stable"))
