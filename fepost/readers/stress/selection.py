"""Take the stress from an opened result: which tensor, in which order, with which values."""

from functools import partial

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.readers.geometry import Geometry
from fepost.readers.raw import LARGEST, spread
from fepost.readers.solver_output import SolverOutput
from fepost.readers.stress.candidates import Candidate
from fepost.readers.stress.components import order_text, parse_order
from fepost.readers.stress.detection import Choice, choose
from fepost.readers.stress.orders import Order, assumed_order

_SAMPLE_ROWS = 20_000


def candidate_values(output: SolverOutput, candidate: Candidate, step: int) -> Floats:
    """The candidate as (row, integration point, column), unchecked. A whole array is not copied."""
    variables = candidate.variables
    arrays = dict(zip(variables, output.arrays(variables, step), strict=True))
    flat = [column for point in candidate.columns for column in point]
    if flat == [(variables[0], index) for index in range(variables[0].width)]:
        values = arrays[variables[0]]
    else:
        values = np.stack([arrays[variable][:, index] for variable, index in flat], axis=1)
    with np.errstate(invalid="ignore"):
        return np.asarray(values, dtype=np.float64).reshape(len(values), -1, candidate.width)


def loaded_values(output: SolverOutput, candidate: Candidate) -> Floats:
    """The values at the mesh's own step or, where that is unloaded, at another on the same mesh."""
    own = candidate_values(output, candidate, output.step)
    if _loaded(own):
        return own
    for step in sorted(range(len(output.series.times)), key=lambda step: abs(step - output.step))[1:]:
        try:
            values = candidate_values(output, candidate, step)
        except InputError:
            continue
        if values.shape == own.shape and _loaded(values):
            return values
    return own


def _is_average(output: SolverOutput, geometry: Geometry, nodal: Candidate, cell: Candidate) -> bool:
    """Whether the nodal values stay within those of the cells around each node, as averages do.

    Values that are extrapolated to the surface leave that range wherever the stress varies.
    """
    labels = [component_order(output, candidate, geometry).labels for candidate in (nodal, cell)]
    pairs = [
        (labels[0].index(each), labels[1].index(each)) for each in labels[0] if each and each in labels[1]
    ]
    at_nodes, at_cells = (
        np.nan_to_num(loaded_values(output, candidate)[:, 0], posinf=0, neginf=0)
        for candidate in (nodal, cell)
    )
    peak = max(np.abs(at_cells[:, column]).max() for _, column in pairs) if pairs else 0.0
    varies = False
    for node_column, cell_column in pairs:
        low, high = np.full(len(output.mesh.points), np.inf), np.full(len(output.mesh.points), -np.inf)
        for group in output.mesh.groups:
            around = np.repeat(at_cells[group.cells, cell_column], group.nodes.shape[1])
            np.minimum.at(low, group.nodes.ravel(), around)
            np.maximum.at(high, group.nodes.ravel(), around)
        value, used = at_nodes[output.assembly.point_rows, node_column], low <= high
        if output.rim is not None:
            used &= ~output.rim
        if ((value < low - 1e-4 * peak) | (value > high + 1e-4 * peak))[used].any():
            return False
        varies |= bool((high - low)[used].max(initial=0) > 1e-3 * peak)
    return varies


def choose_stress(output: SolverOutput, geometry: Geometry, name: str | None, location: str | None) -> Choice:
    """The tensor to assess. `name` and `location` are the job's `stress` and `location`."""
    return choose(output.variables, geometry, name, location, partial(_is_average, output, geometry))


def component_order(
    output: SolverOutput, candidate: Candidate, geometry: Geometry, typed: str | None = None
) -> Order:
    """The order of the candidate's columns: as the file names them, as the job does, or as is usual."""
    given = None if typed is None else parse_order(typed, candidate.width)
    if candidate.labels is not None:
        named = [label and "".join(sorted(label)) for label in candidate.labels]
        if given and [label and "".join(sorted(label)) for label in given] != named:
            output.warnings.append(
                CodedWarning(
                    "component-order-unused",
                    "component_order is not used: the file names its components "
                    f"{order_text(candidate.labels)}.",
                )
            )
        return Order(candidate.labels, "named in the file")
    if given:
        return Order(given, "from component_order")
    values = loaded_values(output, candidate)
    sample = values[spread(len(values), _SAMPLE_ROWS)].reshape(-1, candidate.width)
    sample = sample[(np.abs(sample) < LARGEST).all(axis=1)]
    return assumed_order(candidate, sample, geometry, output.variables, output.series.format)


def _loaded(values: Floats) -> bool:
    return any((np.abs(rows) > 0).any() for rows in (values[spread(len(values), 100)], values))
