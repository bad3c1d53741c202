"""One run, as a sequence of stages: from a job and its meshes to the result."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from fepost.analysis import diagnostics, life_diagnostics
from fepost.analysis.confidence import confidence_bounds
from fepost.analysis.effective_size import effective_size
from fepost.analysis.job import Job
from fepost.analysis.limits import RiskEvaluator
from fepost.analysis.model_summary import ModelSummary
from fepost.analysis.partition import IntegrationRequest, RiskTotals
from fepost.analysis.partitioned import PartitionedAnalysis
from fepost.analysis.phase_shares import end_queries, phase_results
from fepost.analysis.proof import JUST_SHORT
from fepost.analysis.results import AssessmentResult, Bounds, PhaseResult, PopulationResult, ProofResult
from fepost.analysis.sources import FieldSource, RiskCurve
from fepost.base import progress
from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.base.probability import probability_of
from fepost.base.warning import CodedWarning
from fepost.fracture.criteria import CRITERIA
from fepost.fracture.history import RiskQuery
from fepost.inputs.units import format_time
from fepost.integration.reduction import SEARCH_FLAWS
from fepost.mesh.model import Model

_FEWEST_FLAWS = 128  # that stand for a domain of one partition


def assess_source(source: object, job: Job, scheduler: str | None = None) -> AssessmentResult:
    """Assess a result file, or a PyVista or meshio mesh. No file is written."""
    with progress.part(0.05 if job.target else 0.1, "Reading the results"):
        analysis = PartitionedAnalysis.of_source(source, job, scheduler)
    return _assess(analysis, scheduler is not None)


def assess_model(model: Model, job: Job) -> AssessmentResult:
    """Assess a model that is already in memory."""
    return _assess(PartitionedAnalysis.of_model(model, job), False)


def _assess(analysis: PartitionedAnalysis, has_scheduler: bool) -> AssessmentResult:
    with progress.part(1 / (1 + sum(_later_work(analysis.job, None))), "Integrating the risk"):
        run = _integrate(analysis)
    recovery, comparison, search, proving, bounding = progress.shares(_later_work(run.job, run))
    populations = _populations(run)
    with progress.part(recovery, "Checking the stress recovery"):
        without_recovery = _without_recovery(run)
    with progress.part(comparison, "Comparing the criteria"):
        criteria, refusals = _compare_criteria(run)
    with progress.part(search):
        limits = _find_limits(run)
    with progress.part(proving, "Assessing the proof test"):
        proof, phases = _evaluate_proof(run), _share_among_phases(run)
    with progress.part(bounding, "Finding the confidence bounds"):
        bounds = _bound_confidence(run, limits.allowable_load)
    warnings = diagnostics.warnings(run.job, run.summary, populations, without_recovery)
    warnings += dict.fromkeys([*life_diagnostics.warnings(run.job, run.summary, phases), *refusals])
    notes = [
        *diagnostics.notes(run.job, run.summary, populations),
        *life_diagnostics.notes(run.job, proof),
        *limits.notes,
    ]
    if has_scheduler and analysis.scheduler is None:
        notes.append("The cluster was not used: only a partitioned result is spread over it.")
    summary, meshed = run.summary, run.totals.risk.sum(axis=0)
    return AssessmentResult(
        times_s=list(run.job.times),
        risk=run.over_time(run.totals.risk).sum(axis=0).tolist(),
        risk_error=run.over_time(run.totals.error).sum(axis=0).tolist(),
        cells=summary.geometry.cells,
        volume_mm3=summary.geometry.volume * summary.geometry.multiplicity,
        area_mm2=summary.geometry.area * summary.geometry.multiplicity,
        peak_stress_mpa=summary.extremes.tension + 0.0,
        populations=populations,
        hot_spots=[
            replace(spot, share=min(spot.share / float(meshed[0]), 1.0))
            for spot in summary.pattern.hot_spots
            if meshed[0]
        ],
        warnings=warnings,
        notes=notes,
        job=run.job,
        description=summary.provenance.description,
        input_files=list(dict.fromkeys([*summary.provenance.files, *run.job.input_files])),
        partitions=[
            FieldSource(load, run.request, meshed[run.columns].tolist(), len(analysis.partitions) == 1)
            for load in analysis.partitions
        ],
        risk_curve=RiskCurve(run.evaluator, summary.geometry.multiplicity, JUST_SHORT * run.longest_time)
        if summary.has_curve
        else None,
        allowable_load_factor=_finite(limits.allowable_load),
        life_s=_finite(limits.life),
        proof=proof,
        bounds=bounds,
        phases=phases,
        risk_without_recovery=without_recovery,
        criteria=criteria,
    )


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


@dataclass
class _Run:
    """What the first stage found, and the later ones start from."""

    job: Job
    request: IntegrationRequest
    totals: RiskTotals
    summary: ModelSummary
    evaluator: RiskEvaluator
    longest_time: float  # for which the growth laws have an answer

    @property
    def columns(self) -> list[int]:
        """For each of the job's times, its place among the request's queries."""
        return [self.request.queries.index(RiskQuery(time)) for time in self.job.times]

    def over_time(self, totals: Floats) -> Floats:
        """From the mesh's (population, query) to the whole part's (population, time)."""
        return self.summary.geometry.multiplicity * totals[:, self.columns]

    def again(self, *, criterion: str, recovered: bool = True) -> list[float]:
        """The whole part's risk at the job's times, from another integration."""
        queries = self.request.queries[: max(self.columns) + 1]
        totals = self.evaluator.analysis.totals(IntegrationRequest(queries, criterion, recovered=recovered))
        return [float(risk) for risk in self.over_time(totals.risk).sum(axis=0)]


def _later_work(job: Job, run: _Run | None) -> list[float]:
    """For the progress line: the stages after the first, in multiples of it. Without `run`, as far as the job tells."""
    searches = 0.0 if job.target is None else 0.1 if run and run.evaluator.is_exact else 1.0
    return [
        float(run.summary.provenance.is_recovered) if run else 0.1,
        (len(CRITERIA) - 1.0) * job.compare_criteria,
        0.6 * searches,
        0.4 * searches * (job.last_proof is not None),
        (0.05 + 0.1 * searches) * (job.samples > 0),
    ]


def _integrate(analysis: PartitionedAnalysis) -> _Run:
    """The risk at the job's times, with the summary of the mesh."""
    job = analysis.job
    materials = [each for each in (job.material, *job.materials.values()) if each]
    uncertain = job.samples > 0 and any(p.uncertainty for each in materials for p in each.population)
    queries = tuple(RiskQuery(time) for time in sorted(set(job.times), reverse=True))
    lost = [RiskQuery(max(job.times), lost=True)] if job.last_proof is not None else []
    searching = job.target is not None
    flaws = max(int(SEARCH_FLAWS / math.sqrt(len(analysis.partitions))), _FEWEST_FLAWS)
    request = IntegrationRequest(
        tuple(dict.fromkeys([*queries, *lost, *(end_queries(job) if job.phase else [])])),
        job.criterion,
        for_other_queries=searching,
        spectra=searching or uncertain,
        flaws=flaws if searching or uncertain else 0,
    )
    totals, summary = analysis.totals_and_summary(request)
    longest = life_diagnostics.check_ranges(job, summary)
    if lost and all(each.loading for each in summary.pattern.by_domain):
        # Before the assured life, a risk is only what interpolation in the tables leaves.
        start = job.proved_until or -1.0
        assured = [
            column for column, query in enumerate(queries) if start < query.time < summary.assured_life
        ]
        totals.risk[:, assured] = totals.error[:, assured] = 0
    return _Run(job, request, totals, summary, RiskEvaluator(analysis, request, totals, summary), longest)


def _populations(run: _Run) -> list[PopulationResult]:
    summary, risk, error = run.summary, run.over_time(run.totals.risk), run.over_time(run.totals.error)
    return [
        PopulationResult(
            assigned.population.name,
            assigned.population.kind,
            assigned.material.name,
            risk[number].tolist(),
            error[number].tolist(),
            float(summary.geometry.population_sizes[number] * summary.geometry.multiplicity),
            effective_size(run.job, summary, number),
            float(summary.extremes.population_tensions[number]),
        )
        for number, assigned in enumerate(summary.populations)
    ]


def _without_recovery(run: _Run) -> list[float] | None:
    return (
        run.again(criterion=run.job.criterion, recovered=False)
        if run.summary.provenance.is_recovered
        else None
    )


def _compare_criteria(run: _Run) -> tuple[dict[str, list[float]] | None, list[CodedWarning]]:
    """Pf under each criterion, and a warning for each that the material does not allow."""
    if not run.job.compare_criteria:
        return None, []
    found, refusals = {}, []
    own = run.over_time(run.totals.risk).sum(axis=0).tolist()
    for name, share in zip(CRITERIA, progress.shares([1] * len(CRITERIA)), strict=True):
        try:
            with progress.part(share):
                risks = own if name == run.job.criterion else run.again(criterion=name)
            found[name] = [probability_of(risk) for risk in risks]
        except InputError as refusal:
            text = f"`{name}` is missing from the comparison. {refusal}"
            refusals.append(CodedWarning("criterion-left-out", text))
    return found, refusals


class _Limits(NamedTuple):
    """None without a target; infinite where nothing reaches it."""

    allowable_load: float | None
    life: float | None
    notes: list[str]


def _find_limits(run: _Run) -> _Limits:
    if run.job.target is None:
        return _Limits(None, None, [])
    longest = min(JUST_SHORT * run.longest_time, run.job.next_proof)
    with progress.part(0.65, "Finding the allowable load"):
        load = run.evaluator.allowable_load()
    with progress.part(1.0, "Finding the life"):
        life = run.evaluator.life(longest)
    if life == math.inf and longest < math.inf and run.summary.extremes.tension > 0:
        end = (
            "when the next proof test begins"
            if longest == run.job.next_proof
            else "past which the law has no answer"
        )
        return _Limits(load, longest, [f"The life is at least {format_time(longest)}, {end}."])
    return _Limits(load, life, [])


def _evaluate_proof(run: _Run) -> ProofResult | None:
    job = run.job
    if job.last_proof is None:
        return None
    lost = run.evaluator(RiskQuery(max(job.times), lost=True))
    factor = (
        None
        if job.target is None
        else job.phases[job.last_proof].load.factor * run.evaluator.proof_multiple()
    )
    return ProofResult(probability_of(lost), _finite(run.summary.assured_life), _finite(factor))


def _share_among_phases(run: _Run) -> list[PhaseResult] | None:
    return (
        phase_results(run.job, [run.evaluator(each) for each in end_queries(run.job)])
        if run.job.phase
        else None
    )


def _bound_confidence(run: _Run, allowable_load: float | None) -> Bounds | None:
    if not run.job.samples or not any(each.population.uncertainty for each in run.summary.populations):
        return None
    return confidence_bounds(run.evaluator, list(run.job.times), allowable_load)
