"""Bring stress from cells or integration points to the nodes of every cell."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fepost.arrays import Floats, Ints
from fepost.mesh.model import Field, Mesh
from fepost.readers.components import largest_principal
from fepost.readers.integration_points import is_uniform, locate, reach
from fepost.readers.piece import spread

if TYPE_CHECKING:
    from fepost.mesh.recovery import Recovery

_SAMPLE_CELLS = 5000


def constant_in_cells(mesh: Mesh, values: Floats) -> Field:
    """One row of `values` for each cell."""
    rows = [np.repeat(group.cells[:, None], group.nodes.shape[1], axis=1) for group in mesh.groups]
    return Field(np.ascontiguousarray(values, dtype=np.float64), [own.astype(np.int64) for own in rows])


def cell_means(values: Floats, counts: Ints) -> Floats:
    """Of (cell, point, component), which is zero past each cell's own count of points."""
    return values[:, 0] if values.shape[1] == 1 else values.sum(axis=1) / counts[:, None]


class Placement:
    """Values are (cell, point, component), and a cell has its first `counts` points.

    `study` must see a loaded step before integration points are used.
    """

    def __init__(self, mesh: Mesh, coordinates: Floats, counts: Ints) -> None:
        self.mesh, self.coordinates, self.counts = mesh, coordinates, counts
        self.natural: list[Floats] | None = None
        self.bounded = False  # every cell takes the tension of its worst point

    @cached_property
    def _recovery(self) -> "Recovery":
        from fepost.mesh.recovery import Recovery

        return Recovery(self.mesh, self.coordinates, self.natural)

    def _by_group(self, values: Floats) -> list[Floats]:
        means = cell_means(values, self.counts)[:, None]
        if self.natural is None:
            return [means if len(self.mesh.groups) == 1 else means[group.cells] for group in self.mesh.groups]
        values = np.where((self.counts == 1)[:, None, None], means, values)
        return [
            (values if len(places) > 1 else means)[group.cells, : len(places)]
            for group, places in zip(self.mesh.groups, self.natural, strict=True)
        ]

    def _bound(self, values: Floats, extrapolated: bool) -> Field:
        tension = largest_principal(values)
        tension[np.arange(values.shape[1]) >= self.counts[:, None]] = -np.inf
        worst, means = values[np.arange(len(values)), tension.argmax(axis=1)], cell_means(values, self.counts)
        for group in self.mesh.groups if extrapolated else ():
            cells = group.cells
            worst[cells] += (reach(group.element, self.counts[cells].max()) - 1) * (worst - means)[cells]
        return constant_in_cells(self.mesh, worst)

    def recovered(self, values: Floats) -> Field:
        return self._bound(values, True) if self.bounded else self._recovery.recover(self._by_group(values))

    def as_is(self, values: Floats) -> Field:
        if self.bounded:
            return self._bound(values, False)
        if self.natural is None:
            return constant_in_cells(self.mesh, cell_means(values, self.counts))
        return self._recovery.as_is(self._by_group(values))

    def study(self, values: Floats, recover: bool) -> str | None:
        """Find the places of the points. Where the field does not show them, fall back and return a warning."""
        peak = float(np.abs(values).max())
        several = [group.cells[self.counts[group.cells] > 1] for group in self.mesh.groups]
        own = [values[cells, : self.counts[cells].min(initial=values.shape[1])] for cells in several]
        if all(is_uniform(each, peak) for each in own):
            return None
        smooth, natural = self.recovered(values), []
        for group, rows, cells, at_points in zip(self.mesh.groups, smooth.rows, several, own, strict=True):
            places: Floats | None = group.element.nodes[: group.element.corner_count].mean(axis=0)[None]
            if not is_uniform(at_points, peak):
                some = spread(len(cells), _SAMPLE_CELLS)
                predicted = smooth.values[rows[np.searchsorted(group.cells, cells[some])]]
                alike = np.ptp(self.counts[cells]) == 0
                places = locate(group.element, at_points[some], predicted, peak) if alike else None
            if places is None:
                return self._fall_back(values, smooth if recover else self.as_is(values))
            natural.append(places)
        self.natural = natural
        del self._recovery
        return None

    def _fall_back(self, values: Floats, from_means: Field) -> str:
        self.bounded = largest_principal(from_means.values).max() < 0.99 * largest_principal(values).max()
        return "The field does not show the order of the integration points, so " + (
            "each cell takes the stress of its most tensile point throughout. That overstates the risk: export "
            "nodal stress, or refine the mesh, for a closer figure."
            if self.bounded
            else "the mean of each cell is used. That keeps the peak tension, but may lose detail: export nodal "
            "stress to check the result."
        )
