"""Warnings and notes on the service life: steps, phases, surroundings and proof tests."""

from collections.abc import Iterator

from fepost.analysis.assignment import DRY, environment_of
from fepost.analysis.job import Job
from fepost.analysis.limits import PROOF_RANGE
from fepost.analysis.model_summary import ModelSummary
from fepost.analysis.result_loader import options_of
from fepost.analysis.results import PhaseResult, ProofResult
from fepost.analysis.service_life import LifePhase, Loading
from fepost.base.errors import InputError
from fepost.base.probability import probability_of
from fepost.base.warning import CodedWarning
from fepost.fracture import checks
from fepost.fracture.history import Phase
from fepost.fracture.material import Population
from fepost.inputs.units import format_time

_HIGHER = 1.001  # an earlier step's tension over the last one's, from which it counts as higher
_ROUNDING = 1e-6  # of the largest stress
_HOTTER_K = 0.5
_PAST_THE_END = 1 + 1e-9


def _felt(summary: ModelSummary) -> Iterator[tuple[Phase, Population, Population]]:
    """Each phase of each domain, with the flaws as they are then and as the job's material has them."""
    for domain in summary.pattern.by_domain:
        for phase in domain.history.phases:
            yield phase, domain.environments[phase.environment], domain.environments[0]


def check_ranges(job: Job, summary: ModelSummary) -> float:
    """Refuse temperatures and times that the materials do not cover. Returns the longest time that they do."""
    spans, longest = summary.extremes.temperatures, float("inf")
    if (coldest := min((low for low, _ in spans.values()), default=1.0)) <= 0:
        raise InputError(f"The temperature falls to {coldest:.4g} K. Check its `unit`.")
    for phase, population, _ in _felt(summary):
        span = spans.get(phase.number)
        if span and job.phases[phase.number].temperature:
            checks.check_temperatures(population, *span)
        if population.growth and not phase.is_proof:
            longest = min(longest, population.growth.longest_time(span[1] if span else None))
    checks.check_time(max(job.times), longest)
    return longest


def _held_steps(summary: ModelSummary) -> Iterator[CodedWarning]:
    for place, is_temperature, peaks in summary.extremes.held_steps:
        if len(peaks) < 2:
            continue
        step, last = max(peaks, key=peaks.__getitem__), max(peaks)
        remedy = f'Set history = "transient" or step = {step} in {place}.'
        if is_temperature and peaks[step] > peaks[last] + _HOTTER_K:
            yield CodedWarning(
                "earlier-step-hotter",
                f"The temperature of the last step was used, but the earlier step {step} is hotter "
                f"({checks.celsius(peaks[step])} against {checks.celsius(peaks[last])}). {remedy}",
            )
        if (
            not is_temperature
            and peaks[step] > _HIGHER * max(peaks[last], 0) + _ROUNDING * summary.extremes.component
        ):
            yield CodedWarning(
                "earlier-step-higher",
                f"The last step was used, but the earlier step {step} has higher tension "
                f"({peaks[step]:.4g} against {peaks[last]:.4g} MPa). {remedy}",
            )


def _last_row(phase: LifePhase) -> float:
    """The latest time in the phase's tables, curve and `step_times` that do not repeat."""
    times = [0.0]
    for each in (*phase.loads, phase.temperature):
        if each is not None and each.history != "repeated":
            rows = each.table if isinstance(each, Loading) else each.curve
            times += [*(each.step_times or ()), *(time for time, _ in rows or ())]
    return max(times)


def _left_out(job: Job) -> Iterator[CodedWarning]:
    for phase in job.phase[:-1]:
        if (end := _last_row(phase)) > (duration := phase.duration or 0.0) * _PAST_THE_END:
            yield CodedWarning(
                "rows-after-the-phase",
                f"A table, curve or `step_times`{job.of_phase(phase)} goes on to {format_time(end)}, but that phase "
                f"lasts {format_time(duration)}, so the rest never acts. Their times count from the start of their "
                "own phase. Correct them, or lengthen its `duration`.",
            )
    files = {options_of(job, phase, load).file for phase in job.phases for load in phase.loads}
    if job.model.file not in files:
        yield CodedWarning(
            "result-not-used",
            f"Every phase names a result file of its own, so the stress of {job.model.file or 'the given mesh'} "
            "is not used. Leave out `file` in the phases that should have it.",
        )


def _phases(job: Job) -> Iterator[CodedWarning]:
    latest, last = max(job.times), job.phases[-1]
    if job.phases_begun < len(job.phases):
        names = ", ".join(
            f"'{job.phase_name(number)}'" for number in range(job.phases_begun, len(job.phases))
        )
        yield CodedWarning(
            "phases-not-reached",
            f"The latest time, {format_time(latest)}, comes before the phase {names}, which therefore adds no risk. "
            "Add a later time to `times`.",
        )
    if last.duration is not None and latest > (end := job.clock.starts[-1] + last.duration) * _PAST_THE_END:
        yield CodedWarning(
            "past-the-last-phase",
            f"The phases end after {format_time(end)}, but {format_time(latest)} is asked for. The last phase was "
            "taken to go on. Lengthen it, or leave out its `duration`.",
        )
    for phase in job.phases:
        if phase.wet is False and phase.load.crack_face_pressure:
            yield CodedWarning(
                "pressure-while-dry",
                f"The `crack_face_pressure`{job.of_phase(phase)} has no effect, since that phase is dry. "
                "Name the surfaces that the fluid reaches in `wet`.",
            )


def _surroundings(job: Job, summary: ModelSummary) -> Iterator[CodedWarning]:
    for phase, population, own in _felt(summary):
        keys = job.phases[phase.number]
        if phase.environment == DRY and job.environment is None and (own.growth or own.cyclic):
            yield CodedWarning(
                "no-dry-material",
                "The part is dry at some place or time, but the job does not say how cracks grow then. They were taken "
                'to grow as when wet. Add [environment] with dry = "inert", or with a material that was tested in air.',
            )
        if any(
            getattr(population, key) != getattr(own, key) for key in ("m", "strength", "specimen", "size")
        ):
            is_own = environment_of(job, phase.number) is not None
            role = (
                "dry material"
                if not is_own
                else f"material{job.of_phase(keys)}"
                if job.phase
                else "proof material"
            )
            yield CodedWarning(
                "environment-changes-strength",
                f"The {role} gives '{own.name}' another m, strength or specimen than in service, and "
                "these were used there. If only the crack growth differs, make them the same.",
            )
        is_one_second = own.growth is not None and own.growth.strength_meaning == "one-second"
        if phase.is_proof and is_one_second and (population.growth is None or (keys.duration or 0.0) < 1):
            yield CodedWarning(
                "one-second-proof",
                f"'{own.name}' has a one-second strength, which is no inert strength. A proof test that is inert, or "
                "shorter than a second, need not break the flaws that its stress suggests, so it gets credit only for "
                "the crack growth during it. Hold it for longer in the service environment, or use the power law.",
            )


def _temperatures(job: Job, summary: ModelSummary) -> Iterator[CodedWarning]:
    felt = list(_felt(summary))
    is_given = any(phase.temperature for phase in job.phases[-1:] if not job.phase) or any(
        each.temperature for each in job.phase
    )
    yield from checks.temperature_warnings([population for _, population, _ in felt], is_given)
    for phase, population, _ in felt if is_given else ():
        if (
            phase.temperature is None
            and population.depends_on_temperature
            and phase.number < job.phases_begun
        ):
            yield CodedWarning(
                "temperature-missing",
                f"The material depends on temperature, but the phase '{job.phase_name(phase.number)}' has none. "
                "Its base values were used there.",
            )


def warnings(job: Job, summary: ModelSummary, phases: list[PhaseResult] | None) -> Iterator[CodedWarning]:
    """Every reason to doubt that the life is the one that was meant."""
    yield from (
        *_held_steps(summary),
        *_phases(job),
        *_left_out(job),
        *_temperatures(job, summary),
        *_surroundings(job, summary),
    )
    if summary.pattern.proof_turns:
        yield CodedWarning(
            "proof-direction",
            f"In service the tension turns through many directions, and `{job.criterion}` follows only a few of them. "
            "It may credit the proof test for flaws that it never loaded. Use `nsa` or another criterion that "
            "follows each crack's plane.",
        )
    before = probability_of(sum(each.risk_lost for each in phases or () if not each.proof))
    if job.target is not None and before > job.target:
        yield CodedWarning(
            "failures-before-proof",
            f"The failure probability is that of the parts that passed the last proof test. In the phases before it, "
            f"{before:.3g} of the parts fail, which alone is above the target. If such failures count, add them.",
        )


def notes(job: Job, proof: ProofResult | None) -> Iterator[str]:
    """What the reader should know of a sound life."""
    if job.target is not None:
        for number, phase in enumerate(job.phase):
            if phase.proof:
                verb = "multiplies" if phase.follows_load else "does not multiply"
                yield f"The allowable load factor {verb} the load of the proof test '{job.phase_name(number)}'."
    if (
        proof
        and job.last_proof is not None
        and proof.factor_for_target == PROOF_RANGE[0] * job.phases[job.last_proof].load.factor
    ):
        reason = (
            "the parts that fail before the test, or under its fixed loads alone, no longer count"
            if job.proved_until
            else "the fixed loads alone, held for the test's duration, remove enough flaws"
        )
        yield f"The target is missed without a proof test, but any proof factor will do: {reason}."
