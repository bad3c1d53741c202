"""A population's effective size: that which, in uniform tension at its peak stress, has the same risk."""

from dataclasses import replace

import numpy as np

from fepost.analysis.job import Job
from fepost.analysis.model_summary import ModelSummary
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.risk_table import ProportionalLoading

_ORIENTATIONS = 48


def _uniform_density(loading: ProportionalLoading, query: RiskQuery, peak: float) -> float:
    """The risk of a unit size in uniaxial tension whose peak over time is `peak`."""
    factors, criterion = loading.history.timeline(query).factors, loading.strength_model.criterion
    loading = replace(loading, sign=1 if factors.max() >= -factors.min() else -1)
    uniaxial = np.zeros((3 if criterion.kind == "volume" else 2, 1))
    uniaxial[0] = top = peak / max(np.abs(factors).max(), 1e-100)
    stress, weights = criterion.flaws(uniaxial, _ORIENTATIONS)
    bottom = top * 1e-3 ** (3 / loading.strength_model.exponents[0])  # below it lies 1e-9 of the risk
    density = loading.risk_table(query, bottom, 2 * top)(np.maximum(stress, bottom)) * (stress > bottom)
    return float((density if weights is None else density * weights).sum())


def effective_size(job: Job, summary: ModelSummary, number: int) -> float | None:
    """Of the whole part at the latest time, in mm³ or mm². None with a proof, or unless the load is proportional."""
    risks: dict[History | None, float] = {}
    for population, history, risk in summary.pattern.by_domain:
        if population == number and risk:
            risks[history] = risks.get(history, 0.0) + risk
    peak = summary.extremes.population_tensions[number]
    if None in risks or not risks or peak <= 0 or job.proof:
        return None
    strength_model, query = (
        summary.populations[number].strength_model(job, job.criterion),
        RiskQuery(max(job.times)),
    )
    units = [
        _uniform_density(ProportionalLoading(strength_model, each), query, peak) for each in risks if each
    ]
    if not all(1e-290 < unit < 1e250 for unit in units):
        return None
    sizes = (risk / unit for risk, unit in zip(risks.values(), units, strict=True))
    return summary.geometry.multiplicity * sum(sizes)
