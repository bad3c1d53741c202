"""Least-squares planes through the values of patches of cells, as one linear map from cells to nodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.jit import kernel
from fepost.base.threads import chunks, in_threads
from fepost.mesh.elements import SHAPES
from fepost.mesh.layers import spanning_simplices
from fepost.mesh.model import CellGroup
from fepost.mesh.topology import free_sides, side_corners

# A patch resolves a direction if the variance of its samples along it is this share of its cells' own.
_RESOLVED = 0.01
_WELL_RESOLVED = 0.1
_OPPOSITE_SIDES = {"quad": ((0, 2), (1, 3)), "wedge": ((3, 4),), "hex": ((0, 2), (1, 3), (4, 5))}
_CHUNK = 1 << 15
_MEMBER_BITS = 32


def _keys(owners: Ints, members: Ints) -> Ints:
    """One number for each pair, which sorts by owner and then by member."""
    keys: Ints = np.left_shift(owners, _MEMBER_BITS, dtype=np.int64)
    keys |= members
    return keys


@dataclass
class _Lists:
    """List k is members[start[k]:start[k + 1]], ascending. Members are kept in 32 bits, which halves the memory."""

    start: Ints
    members: Ints

    @staticmethod
    def of(owners: Ints, members: Ints, count: int) -> "_Lists":
        """From pairs, each kept once."""
        return _Lists._of_keys(_keys(owners, members), count)

    @staticmethod
    def around_corners(groups: list[CellGroup], count: int) -> "_Lists":
        """For each of `count` nodes, the cells that have it as a corner."""
        keys = [_keys(g.nodes[:, : g.element.corner_count], g.cells[:, None]).ravel() for g in groups]
        keys = keys if len(keys) == 1 else [np.concatenate(keys)]
        return _Lists._of_keys(keys.pop(), count)

    @staticmethod
    def _of_keys(keys: Ints, count: int) -> "_Lists":
        keys.sort()
        new = np.append(True, keys[1:] != keys[:-1])[: len(keys)]
        keys = keys if new.all() else keys[new]
        start = np.searchsorted(keys, np.arange(count + 1) << _MEMBER_BITS)
        return _Lists(start, keys.astype(np.uint32))  # the low bits

    def with_pairs(self, owners: Ints, members: Ints) -> "_Lists":
        """With these members added."""
        count = len(self.start) - 1
        keys = np.repeat(np.arange(count) << _MEMBER_BITS, self.sizes)
        keys |= self.members
        keys = np.append(keys, _keys(owners, members))
        return _Lists._of_keys(keys, count)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    def expand(self, which: Ints) -> tuple[Ints, Ints]:
        """The members of these lists, each with its list's place in `which`."""
        first = self.start[which]
        sizes = self.start[which + 1] - first
        place = np.repeat(np.arange(len(which)), sizes)
        members = self.members[np.arange(len(place)) + (first - np.cumsum(sizes) + sizes)[place]]
        return place, members.astype(np.int64)


@kernel
def _moments(start: Ints, members: Ints, samples: Floats, shapes: Floats, out: Floats) -> None:
    """For each patch: the samples' mean (3), their scatter about it (9), and the sum of the shapes (9)."""
    for patch in range(len(out)):
        first, last = start[patch], start[patch + 1]
        for k in range(first, last):
            for i in range(3):
                out[patch, i] += samples[members[k], i] / (last - first)
        for k in range(first, last):
            cell = members[k]
            for i in range(3):
                offset = samples[cell, i] - out[patch, i]
                for j in range(3):
                    out[patch, 3 + 3 * i + j] += offset * (samples[cell, j] - out[patch, j])
                    out[patch, 12 + 3 * i + j] += shapes[cell, i, j]


@kernel
def _evaluate(
    terms: Ints, factors: Floats, start: Ints, members: Ints, samples: Floats, values: Floats, out: Floats
) -> None:
    """A term (node, patch) weighs each cell by f₀ + f₁₂₃ · (its sample's offset from the patch's first)."""
    for term in range(len(terms)):
        node, patch = terms[term, 0], terms[term, 1]
        first = members[start[patch]]
        for k in range(start[patch], start[patch + 1]):
            cell, weight = members[k], factors[term, 0]
            for i in range(3):
                weight += factors[term, 1 + i] * (samples[cell, i] - samples[first, i])
            for component in range(values.shape[1]):
                out[node, component] += weight * values[cell, component]


def _invert(scatter: Floats, shape: Floats) -> tuple[Floats, Bools]:
    """The inverses, and whether every direction is resolved."""
    rows = scatter.transpose(1, 0, 2)
    adjugate = np.stack([np.cross(rows[i - 2], rows[i - 1]) for i in range(3)], axis=1)
    determinant = np.einsum("pi,pi->p", rows[0], adjugate[:, 0])
    sound = determinant > 1e-14 * scatter[:, 0, 0] * scatter[:, 1, 1] * scatter[:, 2, 2]
    inverse = adjugate / np.where(sound, determinant, 1)[:, None, None]
    return inverse, sound & (np.einsum("pij,pij->p", inverse, shape) * _RESOLVED < 1)


def _invert_resolved(scatter: Floats, shape: Floats, most: Ints, least: float) -> tuple[Floats, Ints]:
    """The inverses within the `most` best resolved directions, and how many of them reach `least`."""
    size, axes = np.linalg.eigh(shape)
    whiten = axes / np.sqrt(np.maximum(size, 1e-14 * size[:, -1:] + 1e-100))[:, None, :]
    share, turn = np.linalg.eigh(whiten.transpose(0, 2, 1) @ scatter @ whiten)
    dimension = scatter.shape[1]
    rank = np.minimum((share >= least).sum(axis=1), most)
    kept = np.arange(dimension) >= dimension - rank[:, None]
    basis = np.linalg.qr(whiten @ turn)[0] * kept[:, None, :]  # at right angles to what is not resolved
    reduced = basis.transpose(0, 2, 1) @ scatter @ basis
    return basis @ np.linalg.pinv(reduced, hermitian=True) @ basis.transpose(0, 2, 1), rank


@dataclass
class _Planes:
    """What the plane of each patch needs. Only corner nodes have a patch, and so a row."""

    row: Ints  # (node,)
    mean: Floats  # (row, 3) of the samples
    inverse: Floats  # (row, 3, 3) of their scatter


class PatchFit:
    """Carries one value a cell, known at `samples`, to the nodes. Exact for linear fields.

    After Zienkiewicz and Zhu: an interior corner node takes the plane through the cells around it, and a
    boundary node the mean of its interior neighbours' planes. A node without such neighbours fits a plane of
    its own, which is level in the directions that its patch does not resolve.
    """

    def __init__(self, groups: list[CellGroup], points: Floats, samples: Floats) -> None:
        self._groups, self._points, self._samples = groups, points, samples
        self._dimension = groups[0].element.dimension
        self._patches = _Lists.around_corners(groups, len(points))
        self.unresolved = np.zeros(len(points), dtype=bool)  # nodes whose plane lacks a direction
        tables = [(group.nodes, group.cells, side_corners(group.element)) for group in groups]
        free = free_sides(tables, len(points), len(samples), self._dimension)
        self.spanning = spanning_simplices(groups, points, free)
        used = self._patches.sizes > 0
        planes, donors = self._fit_planes(used, free)
        self._terms = [self._weigh(*request, donors, planes) for request in self._requests(used)]

    def _fit_planes(self, used: Bools, free: Ints) -> tuple[_Planes, _Lists]:
        """The planes, and for each corner node those that it takes."""
        corners = [group.nodes[:, : group.element.corner_count] for group in self._groups]
        boundary, walls = self._boundary(free)
        shapes = self._shapes(corners)
        planes, sound = self._fit_all(used, shapes)
        interior = sound & ~boundary
        donors = self._donors(interior, used & ~interior)
        orphans = np.flatnonzero(used & (donors.sizes == 0))
        if len(orphans):
            wider = self._fit_orphans(orphans, corners, shapes, walls, planes)
            del shapes
            self._patches, donors = self._patches.with_pairs(*wider), donors.with_pairs(orphans, orphans)
        return planes, donors

    def __call__(self, values: Floats, onto: Floats | None = None) -> Floats:
        """(cell, component) → (node, component). The result is added to `onto`, if that is given."""
        out = np.zeros((len(self._points), values.shape[1])) if onto is None else onto
        patches = self._patches

        def add(part: tuple[Ints, Floats]) -> None:  # no two parts share a node
            _evaluate(*part, patches.start, patches.members, self._samples, values, out)

        list(in_threads(add, self._terms))
        return out

    def _shapes(self, corners: list[Ints]) -> Floats:
        """The covariance of each cell's corners."""
        shapes = np.empty((len(self._samples), 3, 3))
        for group, nodes in zip(self._groups, corners, strict=True):
            for part in chunks(len(nodes), _CHUNK):
                offsets = self._points.take(nodes[part], axis=0)
                offsets -= np.einsum("cnx->cx", offsets)[:, None] / nodes.shape[1]
                shapes[group.cells[part]] = offsets.transpose(0, 2, 1) @ offsets / nodes.shape[1]
        return shapes

    def _boundary(self, free: Ints) -> tuple[Bools, Ints]:
        """The nodes on free sides, and in how many directions each cell alone spans the wall."""
        boundary, walls = np.zeros(len(self._points), dtype=bool), np.zeros(len(free), dtype=np.int8)
        for group in self._groups:
            nodes, cells, bits = group.nodes, group.cells, free[group.cells]
            for side, own in enumerate(side_corners(group.element)):
                boundary[nodes[np.ix_(bits & (1 << side) > 0, own)]] = True
            for first, second in _OPPOSITE_SIDES.get(group.element.shape, ()):
                walls[cells] += (bits >> first) & (bits >> second) & 1 > 0
        return boundary, walls

    def _sums(self, start: Ints, members: Ints, shapes: Floats) -> tuple[Floats, Floats, Floats]:
        out = np.zeros((len(start) - 1, 21))
        _moments(start, members, self._samples, shapes, out)
        return out[:, :3], out[:, 3:12].reshape(-1, 3, 3), out[:, 12:].reshape(-1, 3, 3)

    def _fit_all(self, used: Bools, shapes: Floats) -> tuple[_Planes, Bools]:
        """The plane of each patch, and the nodes whose plane resolves every direction."""
        patches, count = self._patches, int(used.sum())
        planes = _Planes(np.cumsum(used) - 1, np.empty((count, 3)), np.empty((count, 3, 3)))
        sound = np.zeros(len(used), dtype=bool)

        def fit(part: slice) -> None:
            nodes = part.start + np.flatnonzero(used[part])
            start, rows = patches.start[np.append(nodes, part.stop)], planes.row[nodes]
            planes.mean[rows], scatter, shape = self._sums(start, patches.members, shapes)
            if self._dimension == 2:
                scatter[:, 2, 2] = 1
            planes.inverse[rows], sound[nodes] = _invert(scatter, shape)

        list(in_threads(fit, chunks(len(used), _CHUNK // 4)))
        return planes, sound

    def _donors(self, interior: Bools, needy: Bools) -> _Lists:
        """Whose planes each node takes: its own, else those across an edge, else a side, else a cell."""
        owners: list[Ints] = [np.flatnonzero(interior)]
        members = owners.copy()
        for level in range(3):
            for group in self._groups:
                count, shape = group.element.corner_count, SHAPES[group.element.shape]
                nodes = group.nodes[needy[group.nodes[:, :count]].any(axis=1)]
                spans = (shape.edges, shape.sides, (tuple(range(count)),))[level]
                for a, b in {pair for span in spans for pair in permutations(span, 2)}:
                    found = needy[nodes[:, a]] & interior[nodes[:, b]]
                    owners.append(nodes[found, a])
                    members.append(nodes[found, b])
            needy[np.concatenate(owners)] = False
        return _Lists.of(np.concatenate(owners), np.concatenate(members), len(interior))

    def _fit_orphans(
        self, orphans: Ints, corners: list[Ints], shapes: Floats, walls: Ints, planes: _Planes
    ) -> tuple[Ints, Ints]:
        """Fit these nodes' own patches, widened by one ring of cells where that is too few.

        Returns the pairs (node, cell) of the patches that were widened.
        """
        ring, dimension = self._patches, self._dimension
        near = np.zeros(len(walls), dtype=bool)
        near[ring.expand(orphans)[1]] = True
        pairs = [
            (g.cells[near[g.cells]], c[near[g.cells]]) for g, c in zip(self._groups, corners, strict=True)
        ]
        corners_of = _Lists.of(
            np.concatenate([np.repeat(cells, nodes.shape[1]) for cells, nodes in pairs]),
            np.concatenate([nodes.ravel() for _, nodes in pairs]),
            len(walls),
        )

        def fit(nodes: Ints, patches: _Lists, least: float) -> tuple[Ints, Ints]:
            rows = planes.row[nodes]
            planes.mean[rows], scatter, shape = self._sums(patches.start, patches.members, shapes)
            most = dimension - np.minimum.reduceat(walls[patches.members], patches.start[:-1])
            own = np.s_[:, :dimension, :dimension]
            planes.inverse[rows] = 0
            planes.inverse[rows, :dimension, :dimension], rank = _invert_resolved(
                scatter[own], shape[own], most, least
            )
            self.unresolved[nodes] = rank < dimension
            return rank, most

        owners, members = [], []
        for part in chunks(len(orphans), _CHUNK // 4):
            nodes = orphans[part]
            place, cells = ring.expand(nodes)
            rank, most = fit(nodes, _Lists.of(place, cells, len(nodes)), _WELL_RESOLVED)
            nodes = nodes[(rank < most) | (rank < dimension - 1) | (np.bincount(place) <= rank + 1)]
            place, cells = ring.expand(nodes)
            at, neighbours = corners_of.expand(cells)
            place, neighbours = _Lists.of(place[at], neighbours, len(nodes)).expand(np.arange(len(nodes)))
            at, cells = ring.expand(neighbours)
            wide = _Lists.of(place[at], cells, len(nodes))
            fit(nodes, wide, _RESOLVED)
            owners.append(np.repeat(nodes, wide.sizes))
            members.append(wide.members)
        return np.concatenate(owners), np.concatenate(members)

    def _requests(self, corner: Bools) -> Iterator[tuple[Ints, Ints]]:
        """Chunks of nodes, each with the corners (node, corner) in whose middle it lies."""
        done, nodes = corner.copy(), np.flatnonzero(corner)
        yield from ((nodes[part], nodes[part, None]) for part in chunks(len(nodes), _CHUNK))
        for group in self._groups:
            for column, parents in list(enumerate(group.element.parents))[group.element.corner_count :]:
                rows = np.flatnonzero(~done[group.nodes[:, column]])
                nodes, first = np.unique(group.nodes[rows, column], return_index=True)
                done[nodes] = True
                for part in chunks(len(nodes), _CHUNK):
                    yield nodes[part], group.nodes[rows[first[part]]][:, parents]

    def _weigh(self, nodes: Ints, parents: Ints, donors: _Lists, planes: _Planes) -> tuple[Ints, Floats]:
        """The terms of `_evaluate`. Each parent's plane is followed half way, as in Hermite interpolation."""
        count, start = parents.shape[1], self._patches.start
        corners = self._points[parents]
        at = (self._points[nodes, None] + (corners - corners.mean(axis=1, keepdims=True)) / 2).reshape(-1, 3)
        place, patch = donors.expand(parents.ravel())
        rows = planes.row[patch]
        mean = planes.mean[rows]
        slope = np.einsum("tij,tj->ti", planes.inverse[rows], at[place] - mean)
        first = self._samples[self._patches.members[start[patch]]]
        level = 1 / (start[patch + 1] - start[patch]) + np.einsum("ti,ti->t", slope, first - mean)
        factors = np.column_stack([level, slope]) / (count * np.bincount(place)[place, None])
        return np.column_stack([nodes[place // count], patch]).astype(np.uint32), factors
