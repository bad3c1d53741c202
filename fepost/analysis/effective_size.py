"""A population's effective size: that which, in uniform tension at its peak stress, has the same risk."""

from dataclasses import replace

import numpy as np

from fepost.analysis.job import Job
from fepost.analysis.model_summary import ModelSummary
from fepost.fracture.history import RiskQuery
from fepost.fracture.risk_table import ProportionalLoading

_ORIENTATIONS = 48


def _uniform_density(loading: ProportionalLoading, query: RiskQuery, peak: float) -> float:
    """The risk of a unit size in uniaxial tension whose peak over time is `peak`."""
    factors, criterion = (
        loading.strength_model.timeline(loading.history, query).factors,
        loading.strength_model.criterion,
    )
    loading = replace(loading, sign=1 if factors.max() >= -factors.min() else -1)
    uniaxial = np.zeros((3 if criterion.kind == "volume" else 2, 1))
    uniaxial[0] = top = peak / max(np.abs(factors).max(), 1e-100)
    stress, weights = criterion.flaws(uniaxial, _ORIENTATIONS)
    bottom = top * 1e-3 ** (3 / loading.strength_model.exponents[0])  # below it lies 1e-9 of the risk
    density = loading.risk_table(query, bottom, 2 * top)(np.maximum(stress, bottom)) * (stress > bottom)
    return float((density if weights is None else density * weights).sum())


def effective_size(job: Job, summary: ModelSummary, number: int) -> float | None:
    """Of the whole part at the latest time, in mm³ or mm². None with a proof, or unless the load is proportional."""
    domains = [each for each in summary.pattern.by_domain if each.population == number and each.risk]
    peak, query = summary.extremes.population_tensions[number], RiskQuery(max(job.times))
    loadings = [each.loading for each in domains if each.loading]
    if len(loadings) < len(domains) or not domains or peak <= 0 or job.last_proof is not None:
        return None
    distinct = [each for place, each in enumerate(loadings) if each not in loadings[:place]]
    units = [_uniform_density(each, query, peak) for each in distinct]
    if not all(1e-290 < unit < 1e250 for unit in units):
        return None
    sizes = (
        each.risk / units[distinct.index(loading)] for each, loading in zip(domains, loadings, strict=True)
    )
    return summary.geometry.multiplicity * sum(sizes)
