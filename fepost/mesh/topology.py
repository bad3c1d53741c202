"""Which nodes coincide, and which sides of cells have no neighbour."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.jit import helper, kernel
from fepost.base.threads import chunks, in_threads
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


@helper
def _scramble(value: int) -> int:
    value = (value ^ (value >> 31) ^ 0x2545F4914F6CDD1D) * 0x5851F42D4C957F2D
    value = (value ^ (value >> 29)) * 0x14057B7EF767814F
    return value ^ (value >> 32)


@kernel
def _pair_sides(
    nodes: Ints, cells: Ints, sides: Ints, least: int, head: Ints, waiting: Ints, state: Ints, free: Ints
) -> None:
    """Each side waits in a list at its lowest node until its twin comes, and both are struck out.

    A row of `waiting` is (hash of the distinct corners, 8·cell + side, next row), and row 0 ends every list.
    `state` is (first vacant row, rows ever used), then room for one cell's hashes. Sides with fewer than
    `least` distinct corners are collapsed, and left out. Unsigned indices spare the test for negative ones.
    """
    index = np.uint64
    vacant, used, corners = state[0], state[1], 0
    for side in range(len(sides)):
        for k in range(4):
            corners = max(corners, sides[side, k] + 1)
    for row in range(len(cells)):
        cell, bits = cells[row], 0
        for corner in range(corners):
            state[2 + corner] = _scramble(nodes[row, corner])
        for side in range(len(sides)):
            i, j, k, m = sides[side, 0], sides[side, 1], sides[side, 2], sides[side, 3]
            a, b, c, d = state[index(2 + i)], state[index(2 + j)], state[index(2 + k)], state[index(2 + m)]
            new_b, new_c, new_d = b != a, (c != a) & (c != b), (d != a) & (d != b) & (d != c)
            if 1 + new_b + new_c + new_d < least:
                continue
            key = a + new_b * b + new_c * c + new_d * d
            lowest = min(nodes[row, index(i)], nodes[row, index(j)])
            owner = index(min(lowest, min(nodes[row, index(k)], nodes[row, index(m)])))
            before, at = index(0), index(head[owner])
            while at and waiting[at, 0] != key:
                before, at = at, index(waiting[at, 2])
            if at:
                free[index(waiting[at, 1] >> 3)] ^= 1 << (waiting[at, 1] & 7)
                if before:
                    waiting[before, 2] = waiting[at, 2]
                else:
                    head[owner] = waiting[at, 2]
                waiting[at, 2], vacant = vacant, np.int64(at)
            else:
                if vacant:
                    at = index(vacant)
                    vacant = waiting[at, 2]
                else:
                    at, used = index(used), used + 1
                waiting[at, 0], waiting[at, 1], waiting[at, 2] = key, 8 * cell + side, head[owner]
                head[owner] = at
                bits |= 1 << side
        free[cell] ^= bits
    state[0], state[1] = vacant, used


def free_sides(
    tables: list[tuple[Ints, Ints, Ints]], point_count: int, cell_count: int, dimension: int
) -> Ints:
    """The bits of each cell's unshared sides. A table is (nodes, cell numbers, corners of the sides)."""
    head, free = np.zeros(point_count, dtype=np.int64), np.zeros(cell_count, dtype=np.uint8)
    waiting = np.empty((1 + sum(len(cells) * len(sides) for _, cells, sides in tables), 3), dtype=np.int64)
    state = np.array([0, 1] + [0] * 8, dtype=np.int64)
    for nodes, cells, sides in tables:
        _pair_sides(nodes, cells, sides, dimension, head, waiting, state, free)
    return free


@kernel
def _hash_cells(nodes: Ints, cells: Ints, corners: int, point_keys: Ints, keys: Ints) -> None:
    for row in range(len(cells)):
        key = 0
        for corner in range(corners):
            key += point_keys[np.uint64(nodes[row, corner])]
        keys[cells[row]] = key


@kernel
def _hash_points(bits: Ints, keys: Ints) -> None:
    for point in range(len(keys)):
        keys[point] = _scramble(bits[point, 0] + _scramble(bits[point, 1] + _scramble(bits[point, 2])))


def cell_keys(mesh: Mesh, groups: list[CellGroup]) -> Ints:
    """A hash of each cell, alike where the corners have exactly the same positions."""
    point_keys, keys = np.empty(len(mesh.points), dtype=np.int64), np.empty(mesh.cell_count, dtype=np.int64)
    _hash_points(np.ascontiguousarray(mesh.points, dtype=np.float64).view(np.int64), point_keys)
    for group in groups:
        _hash_cells(group.nodes, group.cells, group.element.corner_count, point_keys, keys)
    return keys


def _duplicates(mesh: Mesh, groups: list[CellGroup]) -> Ints:
    keys = cell_keys(mesh, groups)
    ordered = np.sort(keys)
    if (ordered[1:] != ordered[:-1]).all():
        return np.empty(0, dtype=np.int64)
    return np.sort(np.argsort(keys, kind="stable")[1:][ordered[1:] == ordered[:-1]])


def _join(mesh: Mesh, groups: list[CellGroup]) -> tuple[Ints, Ints]:
    """The free sides and the duplicated cells, by these groups' node numbers."""
    tables = [(group.nodes, group.cells, side_corners(group.element)) for group in groups]
    pair = partial(free_sides, tables, len(mesh.points), mesh.cell_count, mesh.dimension)
    free, duplicates = in_threads(lambda work: work(), [pair, partial(_duplicates, mesh, groups)])
    if len(duplicates):
        for number, (nodes, cells, sides) in enumerate(tables):
            kept = ~np.isin(cells, duplicates)
            tables[number] = nodes[kept], cells[kept], sides
        free = pair()
    return free, duplicates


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


def weld(points: Floats, tolerance: float, reach: Callable[[], Floats] | None = None) -> Ints:
    """For each point, the first one at its position. `reach` limits how far each may be moved."""
    along = points @ _SWEEP
    order = np.argsort(along)
    ordered, along = points[order], along[order]
    link, own = np.empty_like(order), np.arange(len(points))
    _link_near(ordered, along, np.full(len(points), tolerance), link)
    if (link == own).all():
        return own
    if reach is not None:
        _link_near(ordered, along, np.minimum(reach(), tolerance)[order], link)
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
    topology = Topology(label, *_join(mesh, mesh.groups))
    exposed, outermost = np.zeros(len(label), dtype=bool), []
    for group in mesh.groups:
        rows = np.flatnonzero(topology.free[group.cells])
        nodes, free = group.nodes[rows], topology.free[group.cells[rows]]
        outermost.append(CellGroup(group.element, nodes, group.cells[rows]))
        for side, (_, own) in enumerate(group.element.sides):
            exposed[nodes[free & (1 << side) > 0][:, own]] = True
    candidates = np.flatnonzero(exposed)
    points = mesh.points[candidates]
    tolerance = rounding(points)
    first = weld(points, tolerance, lambda: node_reach(mesh.points, outermost, tolerance)[candidates])
    if (first == np.arange(len(first))).all():
        return topology
    label[candidates] = candidates[first]
    return Topology(label, *_join(mesh, [CellGroup(g.element, label[g.nodes], g.cells) for g in mesh.groups]))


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
