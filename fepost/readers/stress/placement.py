"""Bring stress from cells or integration points to the nodes of every cell."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.warning import CodedWarning
from fepost.mesh.model import CellGroup, Field, Mesh
from fepost.readers.integration_points import is_uniform, locate, reach, usual_order
from fepost.readers.raw import spread
from fepost.readers.stress.components import largest_principal

if TYPE_CHECKING:
    from fepost.mesh.recovery import Recovery

_SAMPLE_CELLS = 5000


def constant_in_cells(mesh: Mesh, values: Floats) -> Field:
    """One row of `values` for each cell."""
    rows = [np.repeat(group.cells[:, None], group.nodes.shape[1], axis=1) for group in mesh.groups]
    return Field(
        np.ascontiguousarray(values, dtype=np.float64), [own.astype(np.int64, copy=False) for own in rows]
    )


def cell_means(values: Floats, counts: Ints) -> Floats:
    """Of (cell, point, component), which is zero past each cell's own count of points."""
    return values[:, 0] if values.shape[1] == 1 else values.sum(axis=1) / counts[:, None]


class Placement:
    """Values are (cell, point, component), and a cell has its first `counts` points.

    `study` must see a loaded step before integration points are used.
    """

    def __init__(
        self, mesh: Mesh, coordinates: Floats, counts: Ints, warn: Callable[[CodedWarning], None]
    ) -> None:
        self.mesh, self.coordinates, self.counts, self.warn = mesh, coordinates, counts, warn
        self.natural: list[Floats] | None = None
        self.bounded = False  # every cell takes the tension of its worst point
        self._unstudied = False  # the step that was studied is uniform within each cell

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
        self._watch(values)
        if self.bounded:
            return self._bound(values, True)
        for warning in self._recovery.warnings:
            self.warn(warning)
        return self._recovery.recover(self._by_group(values))

    def as_is(self, values: Floats) -> Field:
        self._watch(values)
        if self.bounded:
            return self._bound(values, False)
        if self.natural is None:
            return constant_in_cells(self.mesh, cell_means(values, self.counts))
        return self._recovery.as_is(self._by_group(values))

    def _several(self, group: CellGroup, values: Floats) -> tuple[Ints, Floats]:
        """The group's cells with more than one point, as its own rows, and the values at their points."""
        rows = np.flatnonzero(self.counts[group.cells] > 1)
        cells = group.cells[rows]
        return rows, values[cells, : self.counts[cells].min(initial=values.shape[1])]

    def _places(
        self, group: CellGroup, values: Floats, smooth: Field, index: int, peak: float
    ) -> Floats | None:
        element, (rows, at_points) = group.element, self._several(group, values)
        if is_uniform(at_points, peak):
            return np.asarray(element.nodes[: element.corner_count].mean(axis=0, keepdims=True))
        if np.ptp(self.counts[group.cells[rows]]):
            return None
        some = spread(len(rows), _SAMPLE_CELLS)
        places = locate(element, at_points[some], smooth.values[smooth.rows[index][rows[some]]], peak)
        if places is None:
            places = usual_order(element, at_points, smooth.rows[index][rows, : element.corner_count])
            if places is not None:
                self.warn(
                    CodedWarning(
                        "integration-point-order-assumed",
                        "The integration points are taken in a common order that makes the field continuous. "
                        "Where one cell spans the wall, its two sides may be swapped: check where the tension "
                        "lies.",
                    )
                )
        return places

    def _is_uniform(self, values: Floats) -> bool:
        peak = float(np.abs(values).max())
        return all(is_uniform(self._several(group, values)[1], peak) for group in self.mesh.groups)

    def study(self, values: Floats, recover: bool) -> None:
        """Find the places of the points. Where the field does not show them, fall back and warn."""
        if self._is_uniform(values):
            self._unstudied = True
            return
        smooth, peak = self._recovery.recover(self._by_group(values)), float(np.abs(values).max())
        found = [self._places(group, values, smooth, i, peak) for i, group in enumerate(self.mesh.groups)]
        natural = [places for places in found if places is not None]
        if len(natural) == len(found):
            self.natural = natural
            del self._recovery
            return
        from_means = smooth if recover else self.as_is(values)
        kept, given = (float(largest_principal(each).max()) for each in (from_means.values, values))
        self.bounded = kept < given - 0.01 * abs(given)
        cause = "The field does not show the order of the integration points"
        if self.bounded:
            self.warn(
                CodedWarning(
                    "integration-points-bounded",
                    f"{cause}, so each cell takes the stress of its most tensile point throughout. The risk "
                    "may be far too high: export nodal stress, or refine the mesh.",
                )
            )
        else:
            self.warn(
                CodedWarning(
                    "integration-points-averaged",
                    f"{cause}, so the mean of each cell is used. That keeps the peak tension, but loses "
                    "detail: export nodal stress to check the result.",
                )
            )

    def _watch(self, values: Floats) -> None:
        if self._unstudied and not self._is_uniform(values):
            self.warn(
                CodedWarning(
                    "integration-points-vary-elsewhere",
                    "The integration points of a cell differ at some steps, but not at the one that should show "
                    "their order. The mean of each cell is used, which may lower the risk: export nodal stress.",
                )
            )
