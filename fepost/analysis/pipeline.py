"""From a job and its meshes to the assessment."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fepost.analysis import diagnostics
from fepost.analysis.confidence import confidence_bounds
from fepost.analysis.fields import result_arrays
from fepost.analysis.job import Job
from fepost.analysis.limits import RiskEvaluator
from fepost.analysis.model_summary import ModelSummary
from fepost.analysis.partition import IntegrationRequest, PartitionAnalysis
from fepost.analysis.partitioned import PartitionedAnalysis
from fepost.analysis.results import AssessmentResult, PartitionFields, PopulationResult, ProofResult
from fepost.base import progress
from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.fracture.criteria import CRITERIA
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.risk_table import ProportionalLoading
from fepost.inputs.units import format_time
from fepost.mesh.model import Model


def assess_model(model: Model, job: Job) -> AssessmentResult:
    """Assess a model that is already in memory."""
    return assess_whole(PartitionedAnalysis.of_model(model, job))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _probability(risk: float) -> float:
    return -math.expm1(-risk) + 0.0


def _uniform_density(exposure: ProportionalLoading, question: RiskQuery, peak: float) -> float:
    """The risk of a unit size in uniaxial tension whose peak over time is `peak`."""
    factors, criterion = exposure.history.timeline(question).factors, exposure.resistance.criterion
    exposure = replace(exposure, sign=1 if factors.max() >= -factors.min() else -1)
    uniaxial = np.zeros((3 if criterion.kind == "volume" else 2, 1))
    uniaxial[0] = top = peak / max(np.abs(factors).max(), 1e-100)
    stress, weights = criterion.flaws(uniaxial, 48)
    bottom = top * 1e-3 ** (3 / exposure.resistance.exponents[0])
    density = exposure.response(question, bottom, 2 * top)(np.maximum(stress, bottom)) * (stress > bottom)
    return float((density if weights is None else density * weights).sum())


def _effective_size(job: Job, survey: ModelSummary, number: int) -> float | None:
    """The size that, in uniform tension at the population's peak stress, has its risk at the last time."""
    risks: dict[History | None, float] = {}
    for population, history, risk in survey.domain_risks:
        if population == number and risk:
            risks[history] = risks.get(history, 0.0) + risk
    if None in risks or not risks or survey.peaks[number] <= 0 or job.proof:
        return None
    resistance, question = (
        survey.populations[number].resistance(job, job.criterion),
        RiskQuery(max(job.times)),
    )
    units = [
        _uniform_density(ProportionalLoading(resistance, each), question, survey.peaks[number])
        for each in risks
        if each
    ]
    if not all(1e-290 < unit < 1e250 for unit in units):
        return None
    return survey.multiplicity * sum(risk / unit for risk, unit in zip(risks.values(), units, strict=True))


def _piece(
    make: Callable[[], PartitionAnalysis], request: IntegrationRequest, totals: list[float], alone: bool
) -> PartitionFields:
    part = make()
    return PartitionFields(
        part.model,
        lambda index: result_arrays(part, request, RiskQuery(part.job.times[index]), totals[index], alone),
    )


def _inputs(job: Job, files: list[Path]) -> list[Path]:
    return list(dict.fromkeys([*files, *job.input_files]))


def assess_whole(whole: PartitionedAnalysis) -> AssessmentResult:
    job = whole.job
    materials = [each for each in (job.material, *job.materials.values()) if each]
    uncertain = job.samples > 0 and any(p.uncertainty for each in materials for p in each.population)
    questions = tuple(RiskQuery(time) for time in sorted(set(job.times), reverse=True))
    columns = [questions.index(RiskQuery(time)) for time in job.times]
    lost = (RiskQuery(0.0, lost=True),) if job.proof else ()
    searching = job.target is not None
    request = IntegrationRequest(
        questions + lost, job.criterion, True, searching, searching or uncertain, uncertain
    )
    tally, survey = whole.first(request)
    longest = diagnostics.check_ranges(job, survey)
    if job.proof and all(
        history for _, history, _ in survey.domain_risks
    ):  # less than a step of their tables
        assured = [column for column, asked in enumerate(questions) if asked.time < survey.assured_life]
        tally.risk[:, assured] = tally.error[:, assured] = 0
    oracle = RiskEvaluator(whole, request, tally, survey)
    risk, error = (survey.multiplicity * each[:, columns] for each in (tally.risk, tally.error))
    meshed = tally.risk.sum(axis=0)
    result = AssessmentResult(
        times_s=list(job.times),
        risk=risk.sum(axis=0).tolist(),
        risk_error=error.sum(axis=0).tolist(),
        cells=survey.cells,
        volume_mm3=survey.volume * survey.multiplicity,
        area_mm2=survey.area * survey.multiplicity,
        peak_stress_mpa=survey.peak + 0.0,
        populations=[
            PopulationResult(
                flawed.population.name,
                flawed.population.kind,
                flawed.material.name,
                risk[number].tolist(),
                error[number].tolist(),
                float(survey.sizes[number] * survey.multiplicity),
                _effective_size(job, survey, number),
                float(survey.peaks[number]),
            )
            for number, flawed in enumerate(survey.populations)
        ],
        hot_spots=[
            replace(spot, share=min(spot.share / float(meshed[0]), 1.0)) for spot in survey.spots if meshed[0]
        ],
        warnings=[],
        notes=[],
        job=job,
        description=survey.description,
        input_files=_inputs(job, survey.files),
        partitions=[
            partial(_piece, make, request, meshed[columns].tolist(), len(whole.parts) == 1)
            for make in whole.parts
        ],
        risk_curve=_curve(oracle, longest) if survey.scales else None,
    )

    def again(**changes: object) -> list[float]:
        asked = replace(IntegrationRequest(questions, job.criterion), **changes)  # type: ignore[arg-type]
        return (survey.multiplicity * whole.tally(asked).risk.sum(axis=0)[columns]).tolist()

    if survey.recovered:
        result.risk_without_recovery = again(recovered=False)
    result.warnings, result.notes = (
        diagnostics.warnings(result, job, survey),
        diagnostics.notes(result, job, survey),
    )
    if job.compare_criteria:
        result.criteria = {}
        for name in CRITERIA:
            progress.report(f"Criterion {name}")
            try:
                risks = result.risk if name == job.criterion else again(criterion=name)
                result.criteria[name] = [_probability(each) for each in risks]
            except InputError as refusal:
                result.warnings.append(f"`{name}` is missing from the comparison. {refusal}")
    allowable = oracle.allowable_load() if searching else None
    if allowable is not None:
        result.allowable_load_factor, result.life_s = (
            _finite(allowable),
            _finite(oracle.life(0.999 * longest)),
        )
        if result.life_s is None and longest < math.inf and survey.peak > 0:
            result.life_s = 0.999 * longest
            result.notes.append(
                f"The life is at least {format_time(result.life_s)}, past which the law has no answer."
            )
    if job.proof:
        result.proof = ProofResult(
            _probability(survey.multiplicity * float(meshed[-1])),
            _finite(survey.assured_life),
            _finite(job.proof.factor * oracle.proof_multiple()) if searching else None,
        )
    if uncertain and any(each.population.uncertainty for each in survey.populations):
        result.bounds = confidence_bounds(oracle, result.times_s, allowable)
    return result


def _curve(oracle: RiskEvaluator, longest: float) -> Callable[[Floats, float], Floats]:
    """Risk over time and load from the spectra, which are made when first needed."""

    def curve(times: Floats, load: float) -> Floats:
        if oracle.tally.spectra is None:
            oracle.tally.spectra = oracle.whole.tally(replace(oracle.request, spectra=True)).spectra
        return np.array(
            [oracle(RiskQuery(min(float(t), 0.999 * longest), float(load))) for t in np.ravel(times)]
        )

    return curve
