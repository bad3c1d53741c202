"""Where in a mesh the risk sits."""

from collections.abc import Iterator

import numpy as np

from fepost.analysis.partition import PartitionAnalysis
from fepost.analysis.results import HotSpot
from fepost.base.arrays import Bools, Floats, Ints
from fepost.integration.element_set import ElementSet
from fepost.integration.node_values import Tension

RISKIEST_CELLS = 100
SPOTS = 5
_SPOT_RADIUS = 0.1  # of the mesh's diagonal
_NEAR_PEAK = 0.8


def _in_groups(
    partition: PartitionAnalysis, cells: Ints, tension: Tension
) -> Iterator[tuple[ElementSet, Bools, Ints, Floats]]:
    """For each element set: which of the cells it has, their places in it, and their tension (node, cell)."""
    for element_set in partition.measured.cells:
        members, here = element_set.group.find(cells)
        if here.any():
            yield (
                element_set,
                here,
                members[here],
                tension(element_set.at_nodes(partition.loads.nodal_fields, members[here])),
            )


def riskiest_cells(partition: PartitionAnalysis, risk: Floats, tension: Tension) -> Floats:
    """(cell, 3) by falling risk: the risk, the volume, and whether the tension peaks at a point or an edge."""
    cells = np.argpartition(-risk, min(RISKIEST_CELLS, len(risk) - 1))[:RISKIEST_CELLS]
    cells = cells[np.argsort(-risk[cells])]
    out = np.stack([risk[cells]] * 3, axis=1)
    for element_set, here, members, nodal in _in_groups(partition, cells, tension):
        corners = nodal[: element_set.element.corner_count]
        out[here, 1] = element_set.sizes[members]
        out[here, 2] = (corners >= _NEAR_PEAK * corners.max(axis=0)).sum(
            axis=0
        ) < element_set.element.dimension
    return out


def _position(partition: PartitionAnalysis, cell: int, tension: Tension) -> list[float]:
    """The mean of a cell's nodes, drawn to those with the highest tension."""
    ((element_set, _, members, nodal),) = _in_groups(partition, np.array([cell]), tension)
    weights = (np.maximum(nodal[:, 0], 0) / max(nodal.max(), 1e-300)) ** 20 + 1e-300
    points = partition.model.mesh.points[element_set.nodes(members)[:, 0]]
    return [float(each) for each in np.average(points, axis=0, weights=weights)]


def hot_spots(
    partition: PartitionAnalysis, risk: Floats, tension: Tension, diagonal_mm: float
) -> list[HotSpot]:
    """Balls about the riskiest cells, taken one after the other while they matter. Shares are still risks."""
    mesh, total = partition.model.mesh, risk.sum()
    cells = np.flatnonzero(risk > 1e-3 * total / len(risk))
    corners = np.empty((2, mesh.cell_count), dtype=np.int64)  # two that lie across each cell, for its middle
    for group in mesh.groups:
        across = {"hex": 6, "wedge": 4, "pyramid": 4, "tet": 3}.get(group.element.shape, 2)
        corners[0, group.cells], corners[1, group.cells] = group.nodes[:, 0], group.nodes[:, across]
    ends = corners[:, cells]
    x, y, z = (np.add(*(column - column[0]).astype(np.float32)[ends]) / 2 for column in mesh.points.T)
    left, radius = risk[cells], _SPOT_RADIUS * diagonal_mm / partition.model.mm_per_unit
    spots: list[HotSpot] = []
    while len(spots) < SPOTS and left.any():
        top = left.argmax()
        near = np.flatnonzero((x - x[top]) ** 2 + (y - y[top]) ** 2 + (z - z[top]) ** 2 <= radius**2)
        inside, cell = float(left[near].sum()), int(cells[top])
        if spots and inside < 0.01 * total:
            break
        spots.append(
            HotSpot(
                _position(partition, cell, tension), mesh.block_names[mesh.block[cell]], cell, inside, radius
            )
        )
        left[near] = 0
    return sorted(spots, key=lambda spot: -spot.share)
