"""Values at cell centres or integration points, carried to the nodes."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.threads import chunks
from fepost.base.warning import CodedWarning
from fepost.mesh.elements import ELEMENTS, Element
from fepost.mesh.model import CellGroup, Field, Mesh
from fepost.mesh.patches import PatchFit
from fepost.mesh.topology import connect

REACH = 6  # rings of cells around a node that can change its recovered value
_CHUNK = 1 << 13
_LARGE_CELLS = 500_000


def extrapolation(element: Element, natural: Floats) -> Floats:
    """The matrix (node, point) of the richest polynomial that values at these points determine."""
    family = [each for each in ELEMENTS.values() if each.shape == element.shape]
    for basis in sorted(family, key=lambda each: -len(each.nodes)):
        at_points = basis.shape_functions(natural)
        if len(basis.nodes) <= len(element.nodes) and np.linalg.matrix_rank(at_points, 1e-6) == len(
            basis.nodes
        ):
            return basis.shape_functions(element.nodes) @ np.linalg.pinv(at_points)
    centre = natural.mean(axis=0)  # too few points for that: linear along the directions that they span
    slopes = (element.nodes - centre) @ np.linalg.pinv(natural - centre, 1e-6) if len(natural) > 1 else 0
    return np.asarray(np.full((len(element.nodes), len(natural)), 1 / len(natural)) + slopes)


class Recovery:
    """Turns each group's values (cell, point, component) into a `Field`. Built once for a mesh.

    `natural` gives each group's integration points (point, axis). Without them a cell has one value, which
    stands at its parametric centre: for a linear cell, the mean of its corners.
    """

    def __init__(
        self, mesh: Mesh, coordinates: Floats, natural: Sequence[Floats | None] | None = None
    ) -> None:
        self._mesh, self._coordinates = mesh, coordinates
        self._recoveries = 0
        self._to_points, self._to_nodes, self._spans = [], [], []
        for group, given in zip(mesh.groups, natural or [None] * len(mesh.groups), strict=True):
            element = group.element
            centre = element.nodes[: element.corner_count].mean(axis=0, keepdims=True)
            points = centre if given is None else np.asarray(given, dtype=float)
            self._to_points.append(element.shape_functions(points))
            self._to_nodes.append(extrapolation(element, points))
            self._spans.append(np.linalg.matrix_rank(points - points[0], 1e-6) == element.dimension)

    def as_is(self, values: Sequence[Floats]) -> Field:
        """Each cell by itself: constant, or the polynomial through its integration points."""
        parts = [v if m.shape[1] == 1 else m @ v for v, m in zip(values, self._to_nodes, strict=True)]
        flat = np.concatenate([part.reshape(-1, part.shape[2]) for part in parts], dtype=np.float64)
        return Field(flat, self._own_rows)

    def recover(self, values: Sequence[Floats]) -> Field:
        """A field that is continuous within each block.

        Planes through patches of cells flatten every peak, so what they miss at the cells' own points is
        recovered in turn and added.

        The planes take more memory than the mesh and its stress, and a held load needs them once. A large mesh
        therefore keeps them only from the second call on.
        """
        groups, fit = self._split[0], self._fit
        means = np.empty((self._mesh.cell_count, values[0].shape[2]))
        for group, own in zip(groups, values, strict=True):
            for part in chunks(len(group.cells), _CHUNK):
                means[group.cells[part]] = own[part].mean(axis=1, dtype=np.float64)
        nodal = fit(means)
        for index, part, missed in self._residuals(values, nodal):
            means[groups[index].cells[part]] = missed.mean(axis=1)
        fit(means, onto=nodal)
        if any(matrix.shape[1] > 1 for matrix in self._to_nodes):
            nodal += self._averaged_residual(values, nodal)
        self._recoveries += 1
        if self._recoveries == 1 and self._mesh.cell_count > _LARGE_CELLS:
            del self._fit
        return Field(nodal, [group.nodes for group in groups])

    @cached_property
    def unresolved(self) -> Ints:
        """The cells in which the gradient along some direction cannot be recovered, or not trusted."""
        groups = [group for group, spans in zip(self._split[0], self._spans, strict=True) if not spans]
        found = [
            g.cells[self._fit.unresolved[g.nodes].any(axis=1) | self._fit.spanning[g.cells]] for g in groups
        ]
        cells = np.concatenate([np.empty(0, dtype=np.int64), *found])
        return cells[cells < self._mesh.cell_count - self._mesh.halo]

    @property
    def warnings(self) -> list[CodedWarning]:
        """What limits `recover` on this mesh."""
        warning = CodedWarning(
            "one-cell-through-wall",
            "The mesh, or a block of it, has only one cell through the wall, so the stress gradient through "
            "the wall cannot be recovered: bending is missed there and the risk may be far too low. Use at "
            "least two cells through the wall, or export nodal or integration-point stress.",
        )
        return [warning] if len(self.unresolved) else []

    @cached_property
    def _own_rows(self) -> list[Ints]:
        rows, start = [], 0
        for group, matrix in zip(self._mesh.groups, self._to_nodes, strict=True):
            cells, nodes = group.nodes.shape
            each = 1 if matrix.shape[1] == 1 else nodes
            rows.append(start + each * np.arange(cells)[:, None] + np.arange(nodes) % each)
            start += cells * each
        return rows

    @cached_property
    def _split(self) -> tuple[list[CellGroup], Floats]:
        """The groups and points with coincident nodes joined, and with a node for each block that meets."""
        mesh, label = self._mesh, connect(self._mesh).label
        count = len(label)
        joined = bool((label != np.arange(count)).any())
        rows, origin = [label[g.nodes] if joined else g.nodes for g in mesh.groups], np.arange(count)
        if mesh.block.min() != mesh.block.max():
            blocks = [mesh.block[group.cells, None].astype(np.int64) for group in mesh.groups]
            owner = np.empty(count, dtype=np.int64)
            for nodes, block in zip(rows, blocks, strict=True):
                owner[nodes] = block
            foreign = [owner[nodes] != block for nodes, block in zip(rows, blocks, strict=True)]
            keys = [(n + count * b)[f] for n, b, f in zip(rows, blocks, foreign, strict=True)]
            extra = np.unique(np.concatenate(keys))
            rows = [nodes.copy() for nodes in rows]
            for nodes, where, key in zip(rows, foreign, keys, strict=True):
                nodes[where] = count + np.searchsorted(extra, key)
            origin = np.append(origin, extra % count)
        points = self._coordinates
        if len(origin) > count or mesh.dimension < 3:
            points = points[origin]
            points[:, mesh.dimension :] = 0
        return [CellGroup(g.element, n, g.cells) for g, n in zip(mesh.groups, rows, strict=True)], points

    @cached_property
    def _fit(self) -> PatchFit:
        groups, points = self._split
        samples = np.empty((self._mesh.cell_count, 3))
        for group, shape in zip(groups, self._to_points, strict=True):
            for part in chunks(len(group.cells), _CHUNK):
                samples[group.cells[part]] = shape.mean(axis=0) @ points.take(group.nodes[part], axis=0)
        return PatchFit(groups, points, samples)

    def _residuals(self, values: Sequence[Floats], nodal: Floats) -> Iterator[tuple[int, slice, Floats]]:
        """By group and chunk of cells: the given values less those that the nodes give at the same points."""
        for index, group in enumerate(self._split[0]):
            for part in chunks(len(group.cells), _CHUNK):
                interpolated = self._to_points[index] @ nodal.take(group.nodes[part], axis=0)
                yield index, part, values[index][part] - interpolated

    def _averaged_residual(self, values: Sequence[Floats], nodal: Floats) -> Floats:
        """What is left at the integration points, extrapolated in each cell and averaged at the nodes."""
        total, count = np.zeros(nodal.shape[::-1]), np.zeros(len(nodal))
        for index, part, missed in self._residuals(values, nodal):
            if missed.shape[1] > 1:
                nodes = self._split[0][index].nodes[part].ravel()
                at_nodes = (self._to_nodes[index] @ missed).reshape(len(nodes), -1)
                np.add.at(count, nodes, 1.0)
                for component, column in zip(total, at_nodes.T, strict=True):
                    np.add.at(component, nodes, column)
        return (total / np.maximum(count, 1)).T
