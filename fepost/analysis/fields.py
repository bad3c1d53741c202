"""The result arrays of one mesh."""

from collections.abc import Callable, Iterable

import numpy as np

from fepost.analysis.load_fields import step_index
from fepost.analysis.partition import IntegrationRequest, PartitionAnalysis
from fepost.analysis.result_loader import is_read_alike, main_result, options_of
from fepost.base.arrays import Floats
from fepost.base.probability import probability_of
from fepost.fracture.history import RiskQuery
from fepost.integration.element_set import ElementSet, Points
from fepost.integration.nodal_fields import NodalFields
from fepost.integration.node_values import Tension, at_nodes
from fepost.mesh.model import Arrays


def greatest(
    out: Floats,
    element_sets: Iterable[ElementSet],
    nodal_fields: NodalFields,
    function: Callable[[Points], Floats],
    cost: int,
) -> Floats:
    """Raise out[row, point] to function(points)[row], so that a jump between cells shows its higher side."""
    for element_set in element_sets:
        for nodes, values in at_nodes(element_set, nodal_fields, function, cost):
            for row, each in zip(out, values.reshape(len(out), -1), strict=True):
                np.maximum.at(row, nodes, each)
    return out


def cell_risk(partition: PartitionAnalysis, request: IntegrationRequest, query: RiskQuery) -> Floats:
    """Each cell's volume risk plus that of its faces."""
    risk = np.zeros(partition.model.mesh.cell_count)
    for domain, integral in zip(partition.domains, partition.integrals(request), strict=True):
        for element_set, values in zip(domain.element_sets, integral.by_element(query), strict=True):
            np.add.at(risk, element_set.cells, values)
    return risk


def _shown_step(partition: PartitionAnalysis, time: float) -> int:
    """The main result's step whose stress goes with a time: the held one, or the latest that has been reached."""
    job, history = partition.job, partition.loads.history
    (options, step), number = main_result(job), history.spans(RiskQuery(time))[-1].phase.number
    keys, amplitude = job.phases[number], history.phases[number].amplitudes[0]
    if not is_read_alike(options_of(job, keys, keys.load), options):
        return step_index(partition.model, step)
    if not keys.load.follows_steps:
        return step_index(partition.model, keys.load.step)
    time, period = time - history.starts[number], amplitude.curve.times[-1]
    time = time % period if amplitude.repeats and time > period else time
    return max(int(np.searchsorted(amplitude.curve.times, time, side="right")) - 1, 0)


def result_arrays(
    partition: PartitionAnalysis, request: IntegrationRequest, query: RiskQuery, total: float, alone: bool
) -> Arrays:
    """The arrays at one time. `total` is the risk of all meshed pieces then; `alone`: this is the only one."""
    model, count = partition.model, len(partition.model.mesh.points)
    risk = cell_risk(partition, request, query) if total else np.zeros(model.mesh.cell_count)
    density = {"volume": np.zeros(count), "surface": np.zeros(count)}
    strength = np.zeros(count)
    pairs = list(zip(partition.domains, partition.integrals(request), strict=True))
    for number, assigned in enumerate(partition.populations):
        found = np.zeros((2, count))
        for domain, integral in pairs:
            if domain.population == number and domain.is_meshed:
                integrand = integral.integrand
                if query not in integrand.queries:
                    integrand = integrand.for_queries([query])
                field_function = integrand.field_function(integrand.queries.index(query))
                greatest(found, domain.element_sets, domain.nodal_fields, field_function, integrand.cost)
        density[assigned.population.kind] += found[0]
        np.maximum(strength, found[1], out=strength)
    tension = Tension(partition.loads.history, query.time)
    largest = greatest(
        np.full((1, count), -np.inf),
        partition.measured.cells,
        partition.loads.nodal_fields,
        tension,
        tension.cost,
    )[0]
    largest[np.isinf(largest)] = 0  # points of no cell
    original = model.original(_shown_step(partition, query.time)) if model.original else Arrays()
    point = {
        "volume_risk_per_mm3": density["volume"],
        "surface_risk_per_mm2": density["surface"],
        "max_principal_stress_mpa": largest,
        "required_strength_mpa": strength,
    }
    shares = risk / ((risk.sum() if alone else total) or 1)
    cell = {"risk": risk, "failure_probability": probability_of(risk), "origin_probability": shares}
    return Arrays(original.point | point, original.cell | cell, original.component_names)
