"""Warnings and notes: reasons to doubt a result, each with what to do about it."""

from collections.abc import Iterator

import numpy as np

from fepost.analysis.job import Job
from fepost.analysis.model_summary import ModelSummary
from fepost.analysis.results import AssessmentResult
from fepost.base.errors import InputError
from fepost.fracture.extrapolation import extrapolation_notes
from fepost.fracture.history import DRY, SERVICE
from fepost.fracture.material import Population
from fepost.inputs.units import format_time


def _celsius(kelvin: float) -> str:
    return f"{kelvin - 273.15:.4g} °C"


def _every_population(job: Job, survey: ModelSummary) -> Iterator[tuple[Population, bool]]:
    """Each population of service, then whether it is that of the proof test instead."""
    for flawed in survey.populations:
        service, dry, proof = flawed.resistance(job, job.criterion).environments
        yield from ((service, False), (dry, False), (proof, True))


def check_ranges(job: Job, survey: ModelSummary) -> float:
    """Refuse temperatures and times that the materials do not cover. Returns the longest time that they do."""
    if survey.temperatures and survey.temperatures[0] <= 0:
        raise InputError(f"The temperature falls to {survey.temperatures[0]:.4g} K. Check its `unit`.")
    for population, in_proof in _every_population(job, survey):
        span = survey.temperatures
        if in_proof:
            span = (job.proof.temperature,) * 2 if job.proof and job.proof.temperature else None
        rows = [row.at for row in population.temperature]
        if span and rows and (span[0] < min(rows) - 0.5 or span[1] > max(rows) + 0.5):
            raise InputError(
                f"The temperature runs from {_celsius(span[0])} to {_celsius(span[1])}, but the table of "
                f"'{population.name}' only from {_celsius(min(rows))} to {_celsius(max(rows))}. "
                "Add rows that cover it, or check the temperature's unit."
            )
    hottest = survey.temperatures[1] if survey.temperatures else None
    longest = min(each.resistance(job, job.criterion).longest_time(hottest) for each in survey.populations)
    if max(job.times) >= longest:
        raise InputError(
            f"The thermal-activation law has no answer past {format_time(longest)}: by then it breaks even an "
            f"unloaded part. Ask for less than {format_time(max(job.times))}, or check A."
        )
    return longest


def _accuracy(result: AssessmentResult, job: Job) -> Iterator[str]:
    for each in result.populations:
        worst = max(
            (error / max(risk, 1e-300) for risk, error in zip(each.risk, each.risk_error, strict=True))
        )
        if worst > job.tolerance and max(each.risk_error) > 1e-280:
            how = f"{100 * worst:.2g} %" if worst < 1 else "more than the risk itself"
            yield (
                f"The tolerance of {job.tolerance:g} was not reached for '{each.name}': the estimated error is "
                f"{how}. Add `risk_error` to the risk to stay on the safe side."
            )
    plain, risk = result.risk_without_recovery, result.risk[result.last_index]
    if plain and max(plain[result.last_index], risk) > 2 * min(plain[result.last_index], risk):
        yield (
            f"The risk is {risk:.3g} with recovery of the stress to the nodes, and {plain[result.last_index]:.3g} "
            "without. So large a gap means that the mesh is too coarse for its stress gradients: refine it."
        )


def _units(job: Job, survey: ModelSummary) -> Iterator[str]:
    populations = [each.population for each in survey.populations]
    weakest, strongest = (pick(each.strength for each in populations) for pick in (min, max))
    check = f"Is this a unit mistake? The stress was read in {job.model.stress_unit}."
    if survey.largest == 0:
        yield "The stress is zero everywhere. Check that the step is a loaded one, and the load's factor."
    elif survey.peak > 10 * strongest or survey.largest > 300 * strongest:
        yield f"The stress reaches {survey.largest:.3g} MPa, far above the strength of {strongest:.3g} MPa. {check}"
    elif survey.largest < 1e-3 * weakest:
        yield f"The stress is at most {survey.largest:.3g} MPa, far below the strength of {weakest:.3g} MPa. {check}"
    extent = float(np.ptp(survey.box, axis=0).max())
    detailed = survey.cells >= 200 and all(each.specimen for each in populations)
    if extent < (3 if detailed else 0.999) or extent > 50_000:
        yield (
            f"The mesh is {extent:.3g} mm across. Is this a unit mistake? "
            f"Its lengths were read in {job.model.length_unit}."
        )


def _concentration(survey: ModelSummary, total: float) -> Iterator[str]:
    """A point singularity has its risk in a few cells, a sharp edge in one row of them."""
    risk, volume, sharp = survey.riskiest.T
    risks, volumes, sharp_risks = np.cumsum([risk, volume, risk * sharp], axis=1)
    few = min(5 if survey.geometry == "solid" else 2, survey.cells / 20)
    for share, most, sharp_share in ((0.5, few, 0.0), (0.7, survey.cells / 15, 0.7)):
        count = int(np.searchsorted(risks, share * total)) + 1
        if not total > 0 or count > min(most, len(risks)) or volumes[count - 1] > 0.08 * survey.volume:
            continue
        if sharp_risks[count - 1] >= sharp_share * risks[count - 1]:
            where = ", ".join(f"{value:.4g}" for value in survey.spots[0].position)
            yield (
                f"A few cells ({count} of {survey.cells}, near {where}) carry "
                f"{100 * risks[count - 1] / total:.0f} % of the risk. At a singular corner or a point load, "
                "refinement never converges: model the real fillet or contact. Otherwise refine the mesh there."
            )
            return


def _coverage(job: Job, survey: ModelSummary) -> Iterator[str]:
    """Tension, surface and time that the result does not see."""
    if survey.step_peaks:
        step, last = max(survey.step_peaks, key=survey.step_peaks.__getitem__), max(survey.step_peaks)
        if survey.step_peaks[step] > 1.001 * max(survey.step_peaks[last], 0) + 1e-6 * survey.largest:
            yield (
                f"The last step was used, but the earlier step {step} has higher tension "
                f"({survey.step_peaks[step]:.4g} against {survey.step_peaks[last]:.4g} MPa). "
                f'Set history = "transient" or step = {step} in [load].'
            )
    if survey.skipped_blocks:
        yield (
            f"Not assessed, as the job says: block {', '.join(survey.skipped_blocks)}. Faces that other blocks "
            "share with it count as no surface."
        )
    if survey.bare_area:
        yield (
            f"[surfaces] leaves {100 * survey.bare_area / survey.area:.3g} % of the surface without flaws. "
            "A dry surface has them too: [environment] keeps them, and stops only their growth."
        )
    populations = [each.population for each in survey.populations]
    if survey.peak > 1.25 * survey.peaks.max() + 1e-6 * survey.largest and all(
        p.kind == "surface" for p in populations
    ):
        yield (
            f"The tension reaches {survey.peak:.4g} MPa, but only {survey.peaks.max():.4g} MPa along the flawed "
            "surface, and the material has no volume flaws to feel the rest. Add a volume population."
        )
    if (job.load.crack_face_pressure or job.hole) and all(each.kind == "volume" for each in populations):
        yield "Crack-face pressure and holes act on surface flaws, and the material has none. Add a surface population."
    if max(job.times) > 0 and not any(each.growth or each.cyclic for each in populations):
        yield (
            "The material has no crack-growth data, so it answers fast fracture only: "
            "later risks are too low if its cracks grow."
        )
    thermal = any(each.depends_on_temperature for each, _ in _every_population(job, survey))
    if thermal and job.temperature is None:
        yield "The material depends on temperature, but the job has no [temperature]. Its base values were used."
    if job.temperature is not None and not thermal:
        yield "The job gives a temperature, but nothing in the material depends on it. It has no effect."


def _environments(job: Job, survey: ModelSummary) -> Iterator[str]:
    for flawed in survey.populations:
        own, *others = flawed.resistance(job, job.criterion).environments
        for role, other in zip(("dry", "proof"), others, strict=True):
            if (other.m, other.strength, other.specimen, other.size) != (
                own.m,
                own.strength,
                own.specimen,
                own.size,
            ):
                yield (
                    f"The {role} material gives '{own.name}' another m, strength or specimen than in service, and "
                    "these were used there. If only the crack growth differs, make them the same."
                )
    if survey.proof_turns:
        yield (
            f"The proof's tension has another direction than that of service. `{job.criterion}` follows principal "
            "stresses by their rank, so it credits the proof for flaws that it never loaded, and the result is "
            "too low. Use `nsa` or another criterion that follows each crack's plane."
        )


def warnings(result: AssessmentResult, job: Job, survey: ModelSummary) -> list[str]:
    total = result.risk[result.last_index] / survey.multiplicity
    found = [*survey.warnings, *_units(job, survey), *_accuracy(result, job), *_coverage(job, survey)]
    found += [*_environments(job, survey), *_concentration(survey, total)]
    if survey.compressed_risk > 0.25 * total:
        found.append(
            f"{100 * survey.compressed_risk / total:.0f} % of the risk comes from points whose compression exceeds "
            f"three times their tension. There `{job.criterion}` is far from where it was calibrated, and can "
            "give over 1000 times the risk of `pia`. Compare the criteria."
        )
    return list(dict.fromkeys(found))


def notes(result: AssessmentResult, job: Job, survey: ModelSummary) -> list[str]:
    found = list(survey.notes)
    if survey.largest > 0 and not any(result.risk) and not job.proof and survey.peak <= 0:
        found.append("There is no tension, so the risk is zero. Crushing and buckling are not assessed.")
    for number, (flawed, each) in enumerate(zip(survey.populations, result.populations, strict=True)):
        last = max(job.times)
        dry = sum(
            r for n, history, r in survey.domain_risks if n == number and history and history.wet_from > last
        )
        environment = DRY if 2 * dry * survey.multiplicity > each.risk[result.last_index] else SERVICE
        if each.peak_stress_mpa > 0:
            population = flawed.resistance(job, job.criterion).environments[environment]
            found += extrapolation_notes(population, last, each.effective_size, each.peak_stress_mpa)
    found += [
        f"Limits of the material: {each.material.limits}"
        for each in survey.populations
        if each.material.limits
    ]
    return list(dict.fromkeys(found))
