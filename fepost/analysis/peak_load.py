"""The moment at which a sum of loads peaks, of which a proof test is a multiple."""

from dataclasses import replace

import numpy as np

from fepost.base.arrays import Floats
from fepost.fracture.amplitudes import LoadAmplitude
from fepost.fracture.history import History, Phase, RiskQuery
from fepost.fracture.tensors import combine, principal
from fepost.fracture.timeline import timeline_of
from fepost.integration.element_set import ElementSet, Points
from fepost.integration.nodal_fields import NodalFields
from fepost.integration.node_values import at_nodes

_CYCLES = (
    1000  # of the longest period, after the last row that does not repeat: time enough for all loads to meet
)


def peak_load(
    amplitudes: list[LoadAmplitude], cells: list[ElementSet], nodal_fields: NodalFields
) -> tuple[list[tuple[int, float]], int]:
    """The fields and their factors at that moment, with every wave at 1; and for a single load, the number of its row.

    Where all scale one field it is the largest factor of either sign, and otherwise the highest tension at any node.
    """
    if len(amplitudes) == 1:
        index, weight = (
            np.array(amplitudes[0].curve.fields)[:, None],
            np.array(amplitudes[0].curve.factors)[:, None],
        )
    else:
        plain = tuple(replace(each, wave=None) for each in amplitudes)
        end = max(each.curve.times[-1] for each in plain) + _CYCLES * max(
            each.period or 0.0 for each in plain
        )
        samples = timeline_of(History((Phase(plain),)), RiskQuery(end)).samples
        index, weight = samples.field, samples.weight
    fields = set(index[weight != 0].tolist())
    if len(fields) <= 1:
        factors = weight.sum(axis=1).tolist()
        moment = max(range(len(factors)), key=lambda place: (abs(factors[place]), factors[place]))
        return [(min(fields, default=amplitudes[0].curve.fields[0]), factors[moment])], moment

    def tensions(points: Points) -> Floats:
        return np.asarray(principal(combine(points.stress, index, weight))[0].max(axis=0))

    moment = 0
    if not all(each.curve.is_constant for each in amplitudes):
        found = [peaks for each in cells for _, peaks in at_nodes(each, nodal_fields, tensions, len(index))]
        moment = int(np.max(found, axis=0).argmax())
    return list(zip(index[moment].tolist(), weight[moment].tolist(), strict=True)), moment
