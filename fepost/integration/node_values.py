"""Values at the nodes of an element set, for the result fields and the peak stresses.

Where a field jumps between cells, or faces meet at an edge, a node has a value for each side. Stresses are in MPa.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.threads import chunks, in_threads
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.point_risk import tensors_over
from fepost.fracture.tensors import principal
from fepost.fracture.timeline import ROUGH, timeline_of
from fepost.integration.element_set import ElementSet, Points
from fepost.integration.nodal_fields import STRESS_COMPONENTS, NodalFields

Value = TypeVar("Value")

_CHORDS = 48  # in half a period: the peak of two waves together may lie anywhere


def _distinct(element_set: ElementSet, nodal_fields: NodalFields) -> tuple[Ints, list[Ints]]:
    """The nodes of cells, each once unless a field jumps there, with their rows in every stack."""
    members = slice(None) if len(element_set) == len(element_set.group.nodes) else element_set.members
    nodes = element_set.group.nodes[members].ravel()
    all_rows = [stack.rows[element_set.group_number] for stack in nodal_fields.stacks]
    if all(rows is element_set.group.nodes for rows in all_rows):
        used = np.zeros(len(element_set.coordinates), dtype=bool)
        used[nodes] = True
        nodes = np.flatnonzero(used)
        return nodes, [nodes] * len(all_rows)
    all_rows = [rows[members].ravel() for rows in all_rows]
    one_place = np.empty(len(element_set.coordinates), dtype=np.int64)
    one_place[nodes] = np.arange(len(nodes))
    usual = one_place[nodes]
    keep = usual == np.arange(len(nodes))
    for rows in all_rows:
        keep |= rows != rows[usual]
    return nodes[keep], [rows[keep] for rows in all_rows]


def at_nodes(
    element_set: ElementSet, nodal_fields: NodalFields, function: Callable[[Points], Value], cost: int = 1
) -> Iterator[tuple[Ints, Value]]:
    """Apply a function at the nodes of an element set, a batch at a time and in threads.

    Parameters
    ----------
    element_set : ElementSet
        On a surface the function gets the stress in each face's own plane.
    nodal_fields : NodalFields
    function : callable
        Takes `Points` with the one axis (point,).
    cost : int
        Roughly its work at one point, in tensors. It sets the size of a batch.

    Returns
    -------
    iterator of ((point,) array, Value)
        Each batch's node numbers in the mesh, and what the function gave. A node may come more than once.
    """
    width = nodal_fields.width + STRESS_COMPONENTS * (cost - 1)
    if element_set.is_surface:

        def on_faces(which: slice) -> tuple[Ints, Value]:
            points = element_set.at_nodes(nodal_fields, which).flat()
            return element_set.nodes(which).ravel(), function(points)

        faces_at_once = element_set.regions_at_once(len(element_set.local), width)
        return in_threads(on_faces, chunks(len(element_set), faces_at_once))
    nodes, rows = _distinct(element_set, nodal_fields)

    def in_cells(which: slice) -> tuple[Ints, Value]:
        values = nodal_fields.take([each[which] for each in rows])
        return nodes[which], function(element_set.points(nodal_fields, values, None))

    return in_threads(in_cells, chunks(len(nodes), element_set.regions_at_once(1, width)))


class Tension:
    """The largest principal stress that the service load has reached by a time: max σ1(τ) for τ ≤ t.

    The proof test and the pressure in the cracks are left out. σ1 is convex in the tensor, so between two samples
    it is largest at one of them.

    Parameters
    ----------
    history : History
    time : float
        t in s.

    Attributes
    ----------
    cost : int
        The number of tensors that one point takes, for `at_nodes`.
    """

    def __init__(self, history: History, time: float) -> None:
        service = history.in_service()
        self.timeline = timeline_of(service, RiskQuery(time), ROUGH._replace(chords=_CHORDS))
        self._field = min(service.fields) if len(service.fields) == 1 else None
        self.cost = 1 if self._field is not None else len(self.timeline)

    def __call__(self, points: Points) -> Floats:
        """In MPa, with the points' own axes. It is negative where all stress is compression."""
        if self._field is None:
            return np.asarray(principal(tensors_over(points.stress, self.timeline))[0].max(axis=-1))
        values, factors = principal(points.stress[:, self._field]), self.timeline.factors
        return np.asarray(
            np.max([f * values[0 if f > 0 else -1] for f in {factors.min(), factors.max()}], axis=0)
        )
