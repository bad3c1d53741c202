"""Which nodes coincide, and which sides of cells have no neighbour."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fepost.arrays import Floats, Ints
from fepost.compiled import chunks, inline, kernel
from fepost.mesh.elements import SHAPES, Element
from fepost.mesh.model import CellGroup, Mesh

_COINCIDENT = 1e-6  # of the model's extent
_SINGLE_PRECISION = 2.5e-7  # of the largest coordinate, where the file holds float32
_SHARE_OF_EDGE = 0.05  # nodes further apart than this share of a cell's shortest edge stay apart
_COLLAPSED = 1e-4  # of a cell's longest edge
_SWEEP = np.array([0.5377, 0.6614, 0.5229])  # a unit vector along which no regular mesh lines up


@dataclass
class Topology:
    """How the cells of a mesh are joined."""

    label: Ints  # (point,) the lowest-numbered point at the same position
    free: Ints  # (cell,) bit s is set where side s has no neighbour
    duplicates: Ints  # cells that repeat an earlier one; they have no free sides


def side_corners(element: Element) -> Ints:
    """The corners of each side, (side, 4). Shorter sides repeat their last corner."""
    sides = SHAPES[element.shape].sides
    return np.array([side + side[-1:] * (4 - len(side)) for side in sides], dtype=np.int64)


@inline
def _scramble(value: int) -> int:
    value = (value ^ (value >> 31) ^ 0x2545F4914F6CDD1D) * 0x5851F42D4C957F2D
    value = (value ^ (value >> 29)) * 0x14057B7EF767814F
    return value ^ (value >> 32)


@kernel
def _pair_sides(
    nodes: Ints,
    cells: Ints,
    sides: Ints,
    least: int,
    label: Ints,
    head: Ints,
    waiting: Ints,
    state: Ints,
    free: Ints,
) -> None:
    """Each side waits in a list at its lowest node until its twin comes, and both are struck out.

    A row of `waiting` is (hash of the distinct corners, 8·cell + side, next row); `state` is (first vacant
    row, rows ever used). Sides with fewer than `least` distinct corners are collapsed, and left out.
    """
    vacant, used = state[0], state[1]
    for row in range(len(cells)):
        cell = cells[row]
        for side in range(len(sides)):
            a, b = label[nodes[row, sides[side, 0]]], label[nodes[row, sides[side, 1]]]
            c, d = label[nodes[row, sides[side, 2]]], label[nodes[row, sides[side, 3]]]
            new_b, new_c, new_d = b != a, (c != a) & (c != b), (d != a) & (d != b) & (d != c)
            if 1 + new_b + new_c + new_d < least:
                continue
            key = _scramble(a) + new_b * _scramble(b) + new_c * _scramble(c) + new_d * _scramble(d)
            lowest = min(min(a, b), min(c, d))
            before, at = -1, head[lowest]
            while at >= 0 and waiting[at, 0] != key:
                before, at = at, waiting[at, 2]
            if at >= 0:
                free[waiting[at, 1] >> 3] ^= 1 << (waiting[at, 1] & 7)
                if before < 0:
                    head[lowest] = waiting[at, 2]
                else:
                    waiting[before, 2] = waiting[at, 2]
                waiting[at, 2], vacant = vacant, at
            else:
                if vacant >= 0:
                    at, vacant = vacant, waiting[vacant, 2]
                else:
                    at, used = used, used + 1
                waiting[at, 0], waiting[at, 1], waiting[at, 2] = key, 8 * cell + side, head[lowest]
                head[lowest] = at
                free[cell] |= 1 << side
    state[0], state[1] = vacant, used


def free_sides(tables: list[tuple[Ints, Ints, Ints]], label: Ints, cell_count: int, dimension: int) -> Ints:
    """The bits of each cell's unshared sides. A table is (nodes, cell numbers, corners of the sides)."""
    head = np.full(len(label), -1, dtype=np.int64)
    waiting = np.empty((sum(len(cells) * len(sides) for _, cells, sides in tables), 3), dtype=np.int64)
    state, free = np.array([-1, 0], dtype=np.int64), np.zeros(cell_count, dtype=np.uint8)
    for nodes, cells, sides in tables:
        _pair_sides(nodes, cells, sides, dimension, label, head, waiting, state, free)
    return free


@kernel
def _hash_cells(nodes: Ints, cells: Ints, corners: int, label: Ints, bits: Ints, keys: Ints) -> None:
    for row in range(len(cells)):
        key = 0
        for corner in range(corners):
            point = label[nodes[row, corner]]
            x, y, z = bits[point, 0], bits[point, 1], bits[point, 2]
            key += _scramble(x + (y ^ (y >> 32)) * 0x5851F42D4C957F2D + (z ^ (z >> 30)) * 0x14057B7EF767814F)
        keys[cells[row]] = key


def _duplicates(mesh: Mesh, label: Ints) -> Ints:
    keys = np.empty(mesh.cell_count, dtype=np.int64)
    bits = np.ascontiguousarray(mesh.points, dtype=np.float64).view(np.int64)
    for group in mesh.groups:
        _hash_cells(group.nodes, group.cells, group.element.corner_count, label, bits, keys)
    ordered = np.sort(keys)
    if (ordered[1:] != ordered[:-1]).all():
        return np.empty(0, dtype=np.int64)
    return np.sort(np.argsort(keys, kind="stable")[1:][ordered[1:] == ordered[:-1]])


def _join(mesh: Mesh, label: Ints) -> Topology:
    duplicates, tables = _duplicates(mesh, label), []
    for group in mesh.groups:
        kept = ~np.isin(group.cells, duplicates) if len(duplicates) else slice(None)
        tables.append((group.nodes[kept], group.cells[kept], side_corners(group.element)))
    return Topology(label, free_sides(tables, label, mesh.cell_count, mesh.dimension), duplicates)


@kernel
def _link_near(points: Floats, along: Floats, reach: Floats, link: Ints) -> None:
    """Link each point to the first of an earlier cluster within both their reaches. `along` ascends."""
    for i in range(len(points)):
        link[i] = i
        j = i - 1
        while j >= 0 and along[i] - along[j] <= reach[i]:
            x, y, z = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1], points[i, 2] - points[j, 2]
            limit = min(reach[i], reach[j])
            if x * x + y * y + z * z <= limit * limit:
                link[i] = link[j]
                break
            j -= 1


def rounding(points: Floats) -> float:
    """How far apart two writings of one position may be."""
    if not len(points):
        return 0.0
    axes = np.ascontiguousarray(points.T)
    low, high = axes.min(axis=1), axes.max(axis=1)
    with np.errstate(over="ignore"):
        single = bool((axes.astype(np.float32) == axes).all())
    largest = max(-low.min(), high.max())
    return float(_COINCIDENT * (high - low).max() + (_SINGLE_PRECISION if single else 1e-14) * largest)


def weld(points: Floats, reach: Callable[[float], Floats]) -> Ints:
    """For each point, the first one at its position. `reach(rounding)` limits how far each may be moved."""
    tolerance = rounding(points)
    along = points @ _SWEEP
    order = np.argsort(along)
    ordered, along = points[order], along[order]
    link, own = np.empty_like(order), np.arange(len(points))
    _link_near(ordered, along, np.full(len(points), tolerance), link)
    if (link == own).all():
        return own
    _link_near(ordered, along, np.minimum(reach(tolerance), tolerance)[order], link)
    first = np.full(len(points), len(points))
    np.minimum.at(first, link, order)
    own[order] = first[link]
    return own


def node_reach(points: Floats, groups: list[CellGroup], tolerance: float) -> Floats:
    """How far each point may move without closing up a small cell."""
    reach = np.full(len(points), np.inf)
    for group in groups:
        start, end = np.array(SHAPES[group.element.shape].edges).T
        for part in chunks(len(group.nodes), 1 << 14):
            nodes = group.nodes[part]
            edges = points[nodes[:, start]] - points[nodes[:, end]]
            lengths = np.sqrt(np.einsum("cex,cex->ec", edges, edges))
            collapsed = lengths <= np.minimum(tolerance, _COLLAPSED * lengths.max(axis=0))
            shortest = np.where(collapsed, np.inf, lengths).min(axis=0)
            np.minimum.at(reach, nodes.ravel(), np.repeat(_SHARE_OF_EDGE * shortest, nodes.shape[1]))
    return reach


def connect(mesh: Mesh) -> Topology:
    """Join the cells by node number, then by position."""
    label = np.arange(len(mesh.points), dtype=np.int64)
    topology = _join(mesh, label)
    exposed, outermost = np.zeros(len(label), dtype=bool), []
    for group in mesh.groups:
        rows = np.flatnonzero(topology.free[group.cells])
        nodes, free = group.nodes[rows], topology.free[group.cells[rows]]
        outermost.append(CellGroup(group.element, nodes, group.cells[rows]))
        for side, (_, own) in enumerate(group.element.sides):
            exposed[nodes[np.ix_(free & (1 << side) > 0, own)]] = True
    candidates = np.flatnonzero(exposed)
    first = weld(mesh.points[candidates], lambda limit: node_reach(mesh.points, outermost, limit)[candidates])
    if (first == np.arange(len(first))).all():
        return topology
    label[candidates] = candidates[first]
    return _join(mesh, label)


def components(members: Ints) -> Ints:
    """Number the rows of (row, member) from 0, alike where a chain of common members joins them."""
    distinct = np.unique(members)
    members = np.searchsorted(distinct, members)
    root = np.arange(len(distinct))
    while True:
        roots = root[members]
        lowest = roots.min(axis=1)
        if (roots == lowest[:, None]).all():
            return np.unique(lowest, return_inverse=True)[1]
        np.minimum.at(root, roots.ravel(), np.repeat(lowest, members.shape[1]))
        while not np.array_equal(root, higher := root[root]):
            root = higher
