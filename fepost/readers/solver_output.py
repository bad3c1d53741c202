"""An opened result: its mesh at one step, and its arrays at any step. It needs no units."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from fepost.base.arrays import Bools, Floats
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.readers.assembly import assemble
from fepost.readers.formats.registry import open_series
from fepost.readers.geometry import Geometry
from fepost.readers.raw import LARGEST, RawPartition, Variable, spread
from fepost.readers.stress.candidates import Candidate
from fepost.readers.stress.components import order_text, parse_order
from fepost.readers.stress.detection import Choice, choose
from fepost.readers.stress.orders import Order, assumed_order

_SAMPLE_ROWS = 20_000


class SolverOutput:
    """Only the step read last is kept in memory."""

    def __init__(self, source: Any, step: int = -1, block_array: str | None = None) -> None:
        self.series = open_series(source)
        self.step = self._index(step)
        pieces = self.series.pieces(self.step)
        self.assembly = assemble(pieces, block_array)
        self.mesh = self.assembly.mesh
        self.variables = self.assembly.variables(pieces)
        self.warnings = self.series.warnings + self.assembly.warnings
        self._latest: tuple[int, list[RawPartition]] | None = (self.step, pieces)
        self.rim: Bools | None = None  # in a sample of a mesh: the points whose cells are not all present

    def _index(self, step: int) -> int:
        count = len(self.series.times)
        if not -count <= step < count:
            raise InputError(
                f"there is no step {step}: the result has {count} step{'s' * (count > 1)}, numbered from 0. "
                "Choose one of them, or -1 for the last."
            )
        return step % count

    def pieces(self, step: int) -> list[RawPartition]:
        step, latest = self._index(step), self._latest
        if latest is None or latest[0] != step:
            latest = self._latest = None  # free the old step before reading the new one
            pieces = self.series.pieces(step)
            if not self.assembly.holds(pieces):
                raise InputError(
                    f"the mesh changes: step {step} lies on another mesh than step {self.step}, so no flaw "
                    "can be followed between them. Assess one step as a held load, or solve on a fixed mesh."
                )
            for piece, topology in zip(pieces, self.assembly.topologies, strict=True):
                piece.topology = topology
            latest = self._latest = step, pieces
        return latest[1]

    def arrays(self, variables: list[Variable], step: int) -> list[np.ndarray]:
        return self.assembly.gather(self.pieces(step), variables)

    def values(self, candidate: Candidate, step: int) -> Floats:
        """The candidate as (row, integration point, column), unchecked. A whole array is not copied."""
        variables = candidate.variables
        arrays = dict(zip(variables, self.arrays(variables, step), strict=True))
        flat = [column for point in candidate.columns for column in point]
        if flat == [(variables[0], index) for index in range(variables[0].width)]:
            values = arrays[variables[0]]
        else:
            values = np.stack([arrays[variable][:, index] for variable, index in flat], axis=1)
        with np.errstate(invalid="ignore"):
            return np.asarray(values, dtype=np.float64).reshape(len(values), -1, candidate.width)

    def loaded_values(self, candidate: Candidate) -> Floats:
        """The values at the mesh's own step or, where that is unloaded, at another on the same mesh."""
        own = self.values(candidate, self.step)
        for step in self._other_steps if not _loaded(own) else ():
            try:
                values = self.values(candidate, step)
            except InputError:
                continue
            if values.shape == own.shape and _loaded(values):
                return values
        return own

    @cached_property
    def _other_steps(self) -> list[int]:
        steps = [step for step in range(len(self.series.times)) if step != self.step]
        return sorted(steps, key=lambda step: abs(step - self.step))

    def _is_average(self, geometry: Geometry, nodal: Candidate, cell: Candidate) -> bool:
        """Whether the nodal values stay within those of the cells around each node, as averages do.

        Values that are extrapolated to the surface leave that range wherever the stress varies.
        """
        labels = [self.order(candidate, geometry).labels for candidate in (nodal, cell)]
        pairs = [
            (labels[0].index(each), labels[1].index(each)) for each in labels[0] if each and each in labels[1]
        ]
        at_nodes, at_cells = (
            np.nan_to_num(self.loaded_values(candidate)[:, 0], posinf=0, neginf=0)
            for candidate in (nodal, cell)
        )
        peak = max(np.abs(at_cells[:, column]).max() for _, column in pairs) if pairs else 0.0
        varies = False
        for node_column, cell_column in pairs:
            low, high = np.full(len(self.mesh.points), np.inf), np.full(len(self.mesh.points), -np.inf)
            for group in self.mesh.groups:
                around = np.repeat(at_cells[group.cells, cell_column], group.nodes.shape[1])
                np.minimum.at(low, group.nodes.ravel(), around)
                np.maximum.at(high, group.nodes.ravel(), around)
            value, used = at_nodes[self.assembly.point_rows, node_column], low <= high
            if self.rim is not None:
                used &= ~self.rim
            if ((value < low - 1e-4 * peak) | (value > high + 1e-4 * peak))[used].any():
                return False
            varies |= bool((high - low)[used].max(initial=0) > 1e-3 * peak)
        return varies

    def choose(self, geometry: Geometry, name: str | None, location: str | None) -> Choice:
        return choose(self.variables, geometry, name, location, partial(self._is_average, geometry))

    def order(self, candidate: Candidate, geometry: Geometry, typed: str | None = None) -> Order:
        """The order of the candidate's columns: as the file names them, as the job does, or as is usual."""
        given = None if typed is None else parse_order(typed, candidate.width)
        if candidate.labels is not None:
            named = [label and "".join(sorted(label)) for label in candidate.labels]
            if given and [label and "".join(sorted(label)) for label in given] != named:
                self.warnings.append(
                    CodedWarning(
                        "component-order-unused",
                        "component_order is not used: the file names its components "
                        f"{order_text(candidate.labels)}.",
                    )
                )
            return Order(candidate.labels, "named in the file")
        if given:
            return Order(given, "from component_order")
        values = self.loaded_values(candidate)
        sample = values[spread(len(values), _SAMPLE_ROWS)].reshape(-1, candidate.width)
        sample = sample[(np.abs(sample) < LARGEST).all(axis=1)]
        return assumed_order(candidate, sample, geometry, self.variables, self.series.format)


def _loaded(values: Floats) -> bool:
    return any((np.abs(rows) > 0).any() for rows in (values[spread(len(values), 100)], values))
