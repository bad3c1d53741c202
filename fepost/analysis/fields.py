"""The result arrays of one mesh."""

from collections.abc import Callable, Iterable

import numpy as np

from fepost.analysis.load_history import step_index
from fepost.analysis.partition import IntegrationRequest, PartitionAnalysis
from fepost.base.arrays import Floats
from fepost.base.probability import probability_of
from fepost.fracture.history import RiskQuery
from fepost.integration.element_set import ElementSet, Points
from fepost.integration.nodal_fields import NodalFields
from fepost.integration.node_values import Tension, at_nodes
from fepost.mesh.model import Arrays


def greatest(
    out: Floats,
    patches: Iterable[ElementSet],
    channels: NodalFields,
    function: Callable[[Points], Floats],
    cost: int,
) -> Floats:
    """Raise out[row, point] to function(points)[row], so that a jump between cells shows its higher side."""
    for patch in patches:
        for nodes, values in at_nodes(patch, channels, function, cost):
            for row, each in zip(out, values.reshape(len(out), -1), strict=True):
                np.maximum.at(row, nodes, each)
    return out


def cell_risk(part: PartitionAnalysis, request: IntegrationRequest, question: RiskQuery) -> Floats:
    """Each cell's volume risk plus that of its faces."""
    risk = np.zeros(part.model.mesh.cell_count)
    for domain, integral in zip(part.domains, part.integrals(request), strict=True):
        for patch, values in zip(domain.patches, integral.by_element(question), strict=True):
            np.add.at(risk, patch.cells, values)
    return risk


def _shown_step(part: PartitionAnalysis, time: float) -> int:
    """The file's step whose stress goes with a time: the held one, or the latest that has been reached."""
    if not part.job.load.follows_steps:
        return step_index(part.model, part.job.load.step)
    track = part.loads.history.tracks[0]
    time = time % track.period if track.period and time > track.period else time
    return max(int(np.searchsorted(track.curve.times, time, side="right")) - 1, 0)


def result_arrays(
    part: PartitionAnalysis, request: IntegrationRequest, question: RiskQuery, total: float, alone: bool
) -> Arrays:
    """The arrays at one time. `total` is the risk of all meshed pieces then; `alone`: this is the only one."""
    model, count = part.model, len(part.model.mesh.points)
    risk = cell_risk(part, request, question) if total else np.zeros(model.mesh.cell_count)
    density = {"volume": np.zeros(count), "surface": np.zeros(count)}
    strength = np.zeros(count)
    pairs = list(zip(part.domains, part.integrals(request), strict=True))
    for number, flawed in enumerate(part.populations):
        found = np.zeros((2, count))
        for domain, integral in pairs:
            if domain.population == number and domain.is_meshed:
                integrand = integral.integrand
                if question not in integrand.questions:
                    integrand = integrand.asking([question])
                picture = integrand.picture(integrand.questions.index(question))
                greatest(found, domain.patches, domain.channels, picture, integrand.cost)
        density[flawed.population.kind] += found[0]
        np.maximum(strength, found[1], out=strength)
    tension = Tension(part.loads.history, question.time)
    largest = greatest(
        np.full((1, count), -np.inf), part.body.cells, part.loads.channels, tension, tension.cost
    )[0]
    largest[np.isinf(largest)] = 0  # points of no cell
    original = model.original(_shown_step(part, question.time)) if model.original else Arrays()
    point = {
        "volume_risk_per_mm3": density["volume"],
        "surface_risk_per_mm2": density["surface"],
        "max_principal_stress_mpa": largest,
        "required_strength_mpa": strength,
    }
    shares = risk / ((risk.sum() if alone else total) or 1)
    cell = {"risk": risk, "failure_probability": probability_of(risk), "origin_probability": shares}
    return Arrays(original.point | point, original.cell | cell, original.component_names)
