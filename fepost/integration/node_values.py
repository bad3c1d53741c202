"""Values at the nodes of a patch, for pictures and peaks."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.threads import chunks, in_threads
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.tensors import principal
from fepost.integration.element_set import ElementSet, Points
from fepost.integration.nodal_fields import NodalFields
from fepost.integration.nonproportional import NonProportionalIntegrand

Value = TypeVar("Value")


def _distinct(patch: ElementSet, channels: NodalFields) -> tuple[Ints, list[Ints]]:
    """The nodes of cells, each once unless a field jumps there, with their rows in every source."""
    members = slice(None) if len(patch) == len(patch.group.nodes) else patch.members
    nodes = patch.group.nodes[members].ravel()
    all_rows = [source.rows[patch.group_number] for source in channels.sources]
    if all(rows is patch.group.nodes for rows in all_rows):
        used = np.zeros(len(patch.coordinates), dtype=bool)
        used[nodes] = True
        nodes = np.flatnonzero(used)
        return nodes, [nodes] * len(all_rows)
    all_rows = [rows[members].ravel() for rows in all_rows]
    one_place = np.empty(len(patch.coordinates), dtype=np.int64)
    one_place[nodes] = np.arange(len(nodes))
    usual = one_place[nodes]
    keep = usual == np.arange(len(nodes))
    for rows in all_rows:
        keep |= rows != rows[usual]
    return nodes[keep], [rows[keep] for rows in all_rows]


def at_nodes(
    patch: ElementSet, channels: NodalFields, function: Callable[[Points], Value], cost: int = 1
) -> Iterator[tuple[Ints, Value]]:
    """Point numbers, and `function` of the flat points there, a batch at a time. A number may come again."""
    width = channels.width + 6 * (cost - 1)
    if patch.is_surface:

        def on_faces(which: slice) -> tuple[Ints, Value]:
            return patch.nodes(which).ravel(), function(patch.at_nodes(channels, which).flat())

        return in_threads(on_faces, chunks(len(patch), patch.regions_at_once(len(patch.local), width)))
    nodes, rows = _distinct(patch, channels)

    def in_cells(which: slice) -> tuple[Ints, Value]:
        values = channels.take([each[which] for each in rows])
        return nodes[which], function(patch.points(channels, values, None))

    return in_threads(in_cells, chunks(len(nodes), patch.regions_at_once(1, width)))


class Tension:
    """The largest principal stress that the service load has reached by a time."""

    def __init__(self, history: History, time: float) -> None:
        service = History(history.tracks)
        self._timeline = service.timeline(RiskQuery(time))
        self._field = min(service.fields) if len(service.fields) == 1 else None
        self.cost = 1 if self._field is not None else len(self._timeline.step)

    def __call__(self, points: Points) -> Floats:
        if self._field is None:
            return principal(NonProportionalIntegrand.tensors(points, self._timeline))[0].max(axis=-1)
        values, factors = principal(points.stress[:, self._field]), self._timeline.factors
        return np.max([f * values[0 if f > 0 else -1] for f in {factors.min(), factors.max()}], axis=0)
