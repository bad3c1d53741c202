"""The cells of other partitions that stress recovery in one partition depends on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.mesh.faces import free_faces
from fepost.mesh.model import Mesh
from fepost.mesh.recovery import REACH
from fepost.mesh.topology import connect, rounding, weld
from fepost.readers.partitions.files import Excerpt, assemble_alone, read_once
from fepost.readers.raw import FileReader, Variable


@dataclass
class _Rim:
    """The corner nodes on a partition's free faces, and how many cells lie between each and the own partition."""

    points: Floats
    distance: Ints


def rings(mesh: Mesh, label: Ints, distance: Ints) -> Iterator[Bools]:
    """The cells within one, two, ... rings of the nodes at distance 0. Lowers `distance` as it goes."""
    corners = [label[group.nodes[:, : group.element.corner_count]] for group in mesh.groups]
    cells, ring = np.zeros(mesh.cell_count, dtype=bool), 0
    while True:
        near, ring = distance <= ring, ring + 1
        for group, nodes in zip(mesh.groups, corners, strict=True):
            new = near[nodes].any(axis=1) & ~cells[group.cells]
            cells[group.cells[new]] = True
            distance[nodes[new]] = np.minimum(distance[nodes[new]], ring)
        yield cells


def _exposed(mesh: Mesh, frame: tuple[int, int, int]) -> tuple[Ints, Ints]:
    """Each point's first twin, and the corner nodes of the free faces."""
    connectivity = connect(mesh)
    return connectivity.label, np.unique(free_faces(mesh, frame, connectivity).vertices)


def _within(rim: _Rim, box: Floats) -> _Rim:
    kept = (rim.distance < REACH) & ((rim.points >= box[0]) & (rim.points <= box[1])).all(axis=1)
    return _Rim(rim.points[kept], rim.distance[kept])


def _inherited(points: Floats, rims: list[_Rim], tolerance: float) -> Ints:
    """The least distance that the rims have at each point."""
    twin = weld(np.concatenate([points, *(rim.points for rim in rims)]), tolerance)
    least = np.full(len(twin), REACH)
    np.minimum.at(least, twin[len(points) :], np.concatenate([rim.distance for rim in rims]))
    return least[twin[: len(points)]]


def find_halo(
    own: int,
    mesh: Mesh,
    frame: tuple[int, int, int],
    readers: list[FileReader],
    bounds: dict[int, Floats],
    wanted: Sequence[Variable],
) -> list[Excerpt]:
    """Follow the rings of cells around `mesh` from partition to partition, with one neighbour in memory at a time.

    `bounds` holds the lowest and highest corner of every part that has cells.
    """
    tolerance = rounding(np.concatenate(list(bounds.values())))
    boxes = {other: box + [[-tolerance], [tolerance]] for other, box in bounds.items() if other != own}
    exposed = _exposed(mesh, frame)[1]
    rims = {own: _Rim(mesh.points[exposed], np.zeros(len(exposed), dtype=np.int64))}
    found: dict[int, Excerpt] = {}

    def brings_nearer(source: int, other: int) -> bool:
        rim = _within(rims[source], boxes[other])
        if other not in rims or not len(rim.points):
            return bool(len(rim.points))
        return bool((_inherited(rims[other].points, [rim], tolerance) < rims[other].distance).any())

    def visit(other: int) -> None:
        (partition,) = read_once(readers[other])
        assembly = assemble_alone(partition, None)
        label, exposed = _exposed(assembly.mesh, frame)
        points, distance = assembly.mesh.points[exposed], np.full(len(label), REACH)
        distance[exposed] = _inherited(
            points, [_within(rim, boxes[other]) for rim in rims.values()], tolerance
        )
        cells = np.flatnonzero(assembly.kept[0])[
            next(islice(rings(assembly.mesh, label, distance), REACH - 1, None))
        ]
        rims[other] = _Rim(points, distance[exposed])
        if len(cells):
            found[other] = Excerpt(other, readers[other], partition, cells, wanted)

    waiting = [own]
    while waiting:
        source = waiting.pop(0)
        if source != own:
            visit(source)
        waiting += [
            other for other in boxes if other not in (source, *waiting) and brings_nearer(source, other)
        ]
    return [found[other] for other in sorted(found)]
