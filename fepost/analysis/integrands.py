"""The integrand for a domain: a table where its load is proportional, and each flaw's history where it is not."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fepost.analysis.domains import Domain
from fepost.fracture.amplitudes import Curve, LoadAmplitude
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.holes import crack_size_ratio, gradient_factor
from fepost.fracture.strength_model import FlawStrengthModel
from fepost.integration.integrand import first_order
from fepost.integration.node_values import at_nodes
from fepost.integration.nonproportional import NonProportionalIntegrand, RiskColumn
from fepost.integration.proportional import ProportionalIntegrand
from fepost.integration.stress_grid import StressGrid

_CONTROLLED = 3  # queries up to which each has its own error control
_HEADROOM = (
    16  # of the table's top over the largest component at a node: for shear, and for peaks between nodes
)
_PARALLEL = 1e-12
_FEW_ELEMENTS = 200
_STRESS_CONCENTRATION = 3  # at a round hole
_LEAST_STRESS = 1e-9  # MPa


class _OneField(NamedTuple):
    """The stress as (Σ mix·field + pressure) times the history's factor."""

    history: History
    mix: list[float]
    pressure: float


def has_one_field(domain: Domain, strength_model: FlawStrengthModel) -> bool:
    """Whether the flaws see one field, or one sum of fields, times a factor, at every multiple of the load."""
    return _one_field(domain, strength_model, None) is not None


def _one_field(domain: Domain, strength_model: FlawStrengthModel, load: float | None) -> _OneField | None:
    """At this multiple of the load, or at all of them if it is None."""
    history, mix = domain.history, [0.0] * domain.nodal_fields.field_count
    if (domain.hole and domain.hole.toughness) or (
        domain.nodal_fields.temperature and strength_model.is_thermal
    ):
        return None
    if domain.nodal_fields.temperature or not strength_model.is_thermal:
        history = History(tuple(replace(phase, temperature=None) for phase in history.phases))
    found = None
    if len(history.fields) == 1 and not history.has_pressure:
        mix[min(history.fields)] = 1.0
        found = _OneField(_on_first_field(history), mix, 0.0)
    elif all(each.is_constant for each in history.amplitudes) and (
        history.scales or not (load is None or history.has_proof)
    ):
        found = _held_sum(history, len(mix), 1.0 if history.scales or load is None else load)
    if found is None:
        return None
    # Otherwise one flaw feels both directions of the load.
    return (
        found
        if strength_model.criterion.reversal_opens_other_flaws or len(found.history.signs) == 1
        else None
    )


def _on_first_field(history: History) -> History:
    def renumbered(each: LoadAmplitude) -> LoadAmplitude:
        return replace(each, curve=replace(each.curve, fields=(0,) * len(each.curve.fields)))

    return History(
        tuple(replace(phase, amplitudes=tuple(map(renumbered, phase.amplitudes))) for phase in history.phases)
    )


def _held_sum(history: History, field_count: int, load: float) -> _OneField | None:
    """If every phase holds a multiple of the same sum of fields and pressure."""
    sums = np.zeros((len(history.phases), field_count + 1))
    for row, phase in zip(sums, history.phases, strict=True):
        row[-1] = phase.pressure
        for each in phase.amplitudes:
            row[each.curve.fields[0]] += each.curve.factors[0] * each.multiple(load, 1.0)
    mix = next((row for row in sums[::-1] if row.any()), np.eye(field_count + 1)[0])
    factors = sums @ mix / (mix @ mix)
    if np.abs(sums - np.outer(factors, mix)).max() > _PARALLEL * np.abs(sums).max():
        return None
    phases = []
    for phase, factor in zip(history.phases, factors.tolist(), strict=True):
        is_proof = any(each.follows_proof for each in phase.amplitudes)
        amplitude = LoadAmplitude(Curve.held(0, factor), follows_load=history.scales, follows_proof=is_proof)
        phases.append(replace(phase, amplitudes=(amplitude,), pressure=0.0))
    return _OneField(History(tuple(phases)), mix[:-1].tolist(), float(mix[-1]))


def _hoop_factor(domain: Domain, integrand: NonProportionalIntegrand, query: RiskQuery) -> float:
    """Z, taken at the crack that the part starts with, since that is where its life passes."""
    assert domain.hole is not None and domain.hole.toughness is not None
    greatest = integrand.for_queries([query]).greatest_strength
    found = (at_nodes(each, domain.nodal_fields, greatest, integrand.cost) for each in domain.element_sets)
    strength = max(_LEAST_STRESS, *(value for batches in found for _, value in batches))
    return gradient_factor(
        crack_size_ratio(domain.hole.toughness, strength / _STRESS_CONCENTRATION, domain.hole.radius)
    )


def general_integrand(
    domain: Domain, strength_model: FlawStrengthModel, queries: list[RiskQuery]
) -> NonProportionalIntegrand:
    """The one that serves any history."""
    hottest = np.concatenate([np.zeros(0), *(stack.largest for stack in domain.nodal_fields.temperature)])
    is_small = sum(map(len, domain.element_sets)) < _FEW_ELEMENTS
    columns = [RiskColumn(query) for query in queries]
    integrand = NonProportionalIntegrand(
        strength_model, domain.history, columns, hottest, is_small
    ).prepared()
    if not (domain.hole and domain.hole.toughness):
        return integrand
    # The parts that a proof test breaks get the same Z as those that pass it.
    passing = [query._replace(lost=False) for query in queries]
    factors = {query: _hoop_factor(domain, integrand, query) for query in dict.fromkeys(passing)}
    return integrand.with_columns(
        [RiskColumn(query, factors[own]) for query, own in zip(queries, passing, strict=True)]
    )


def quickest_integrand(
    domain: Domain, strength_model: FlawStrengthModel, queries: list[RiskQuery], for_other_queries: bool
) -> ProportionalIntegrand | NonProportionalIntegrand:
    """For queries at one load. With `for_other_queries`, its rule must suit other times and loads too."""
    found = _one_field(domain, strength_model, queries[0].load)
    if found is None:
        return general_integrand(domain, strength_model, queries)
    history, mix, pressure = found
    if len(queries) > _CONTROLLED and not history.has_proof:
        queries, for_other_queries = queries[:1], True
    low, high = strength_model.exponents
    largest = np.abs(mix) @ domain.nodal_fields.largest + abs(pressure)
    top = largest * _HEADROOM * max(2, strength_model.criterion.shear_factor**0.5)
    grid = StressGrid.covering(float(top), (low, high), strength_model.tolerance)
    powers = [low, high] if for_other_queries and low < high else []
    order = first_order(strength_model)
    return ProportionalIntegrand(
        strength_model, history, tuple(mix), pressure, grid, queries, powers, order
    ).prepared()
