"""Warnings and notes: reasons to doubt a result, each with what to do about it."""

from collections.abc import Iterator

import numpy as np

from fepost.analysis.job import Job
from fepost.analysis.model_summary import ModelSummary
from fepost.analysis.results import PopulationResult
from fepost.base.warning import CodedWarning
from fepost.fracture import checks
from fepost.fracture.extrapolation import extrapolation_notes
from fepost.fracture.history import RiskQuery


def _last_risk(job: Job, results: list[PopulationResult]) -> float:
    return sum(each.risk[job.last_index] for each in results)


def _accuracy(
    job: Job, results: list[PopulationResult], without_recovery: list[float] | None
) -> Iterator[CodedWarning]:
    for each in results:
        worst = max(
            (error / max(risk, 1e-300) for risk, error in zip(each.risk, each.risk_error, strict=True))
        )
        if worst > job.tolerance and max(each.risk_error) > 1e-280:
            how = f"{100 * worst:.2g} %" if worst < 1 else "more than the risk itself"
            yield CodedWarning(
                "tolerance-missed",
                f"The tolerance of {job.tolerance:g} was not reached for '{each.name}': the estimated error is "
                f"{how}. Add `risk_error` to the risk to stay on the safe side.",
            )
    plain, risk = without_recovery, _last_risk(job, results)
    if plain and max(plain[job.last_index], risk) > 2 * min(plain[job.last_index], risk):
        yield CodedWarning(
            "recovery-changes-risk",
            f"The risk is {risk:.3g} with recovery of the stress to the nodes, and {plain[job.last_index]:.3g} "
            "without. So large a gap means that the mesh is too coarse for its stress gradients: refine it.",
        )


def _units(job: Job, summary: ModelSummary) -> Iterator[CodedWarning]:
    populations = [each.population for each in summary.populations]
    if summary.extremes.component == 0:
        yield CodedWarning(
            "zero-stress",
            "The stress is zero everywhere. Check that the step is a loaded one, and the load's factor.",
        )
    else:
        for each in checks.stress_unit_warnings(
            populations, summary.extremes.tension, summary.extremes.component
        ):
            yield CodedWarning(each.code, f"{each} The stress was read in {job.model.stress_unit}.")
    extent = float(np.ptp(summary.geometry.box, axis=0).max())
    detailed = summary.geometry.cells >= 200 and all(each.specimen for each in populations)
    if extent < (3 if detailed else 0.999) or extent > 50_000:
        yield CodedWarning(
            "length-unit",
            f"The mesh is {extent:.3g} mm across. Is this a unit mistake? "
            f"Its lengths were read in {job.model.length_unit}.",
        )


def _concentration(summary: ModelSummary, total: float) -> Iterator[CodedWarning]:
    """A point singularity has its risk in a few cells, a sharp edge in one row of them."""
    risk, volume, sharp = summary.pattern.riskiest_cells.T
    risks, volumes, sharp_risks = np.cumsum([risk, volume, risk * sharp], axis=1)
    few = min(5 if summary.geometry.kind == "solid" else 2, summary.geometry.cells / 20)
    for share, most, sharp_share in ((0.5, few, 0.0), (0.7, summary.geometry.cells / 15, 0.7)):
        count = int(np.searchsorted(risks, share * total)) + 1
        if (
            not total > 0
            or count > min(most, len(risks))
            or volumes[count - 1] > 0.08 * summary.geometry.volume
        ):
            continue
        if sharp_risks[count - 1] >= sharp_share * risks[count - 1]:
            where = ", ".join(f"{value:.4g}" for value in summary.pattern.hot_spots[0].position)
            yield CodedWarning(
                "few-cells",
                f"A few cells ({count} of {summary.geometry.cells}, near {where}) carry "
                f"{100 * risks[count - 1] / total:.0f} % of the risk. At a singular corner or a point load, "
                "refinement never converges: model the real fillet or contact. Otherwise refine the mesh there.",
            )
            return


def _coverage(job: Job, summary: ModelSummary) -> Iterator[CodedWarning]:
    """Tension, surface and time that the result does not see."""
    extremes, geometry, skipped = summary.extremes, summary.geometry, summary.provenance.skipped_blocks
    rounding = 1e-6 * extremes.component
    if skipped:
        yield CodedWarning(
            "blocks-skipped",
            f"Not assessed, as the job says: block {', '.join(skipped)}. Faces that other blocks "
            "share with it count as no surface.",
        )
    if geometry.bare_area:
        yield CodedWarning(
            "bare-surface",
            f"[surfaces] leaves {100 * geometry.bare_area / geometry.area:.3g} % of the surface without flaws. "
            "A dry surface has them too: [environment] keeps them, and stops only their growth.",
        )
    populations, felt = [each.population for each in summary.populations], extremes.population_tensions.max()
    if extremes.tension > 1.25 * felt + rounding and all(each.kind == "surface" for each in populations):
        yield CodedWarning(
            "tension-without-flaws",
            f"The tension reaches {extremes.tension:.4g} MPa, but only {felt:.4g} MPa along the flawed "
            "surface, and the material has no volume flaws to feel the rest. Add a volume population.",
        )
    if (job.hole or any(phase.load.crack_face_pressure for phase in job.phases)) and all(
        each.kind == "volume" for each in populations
    ):
        yield CodedWarning(
            "no-surface-flaws",
            "Crack-face pressure and holes act on surface flaws, and the material has none. Add a surface population.",
        )
    yield from checks.growth_warnings(populations, max(job.times))


def warnings(
    job: Job, summary: ModelSummary, results: list[PopulationResult], without_recovery: list[float] | None
) -> list[CodedWarning]:
    """Every reason to doubt the result, each once."""
    total = _last_risk(job, results) / summary.geometry.multiplicity
    found = [
        *summary.provenance.warnings,
        *_units(job, summary),
        *_accuracy(job, results, without_recovery),
        *_coverage(job, summary),
    ]
    found += _concentration(summary, total)
    if (compressed := summary.pattern.under_compression) > 0.25 * total:
        found.append(
            CodedWarning(
                "compression-dominates",
                f"{100 * compressed / total:.0f} % of the risk comes from points whose compression exceeds "
                f"three times their tension. There `{job.criterion}` is far from where it was calibrated, and can "
                "give over 1000 times the risk of `pia`. Compare the criteria.",
            )
        )
    return list(dict.fromkeys(found))


def notes(job: Job, summary: ModelSummary, results: list[PopulationResult]) -> list[str]:
    """What the reader should know of a sound result."""
    found = list(summary.provenance.notes)
    if (
        summary.extremes.component > 0
        and not any(any(each.risk) for each in results)
        and job.last_proof is None
        and summary.extremes.tension <= 0
    ):
        found.append("There is no tension, so the risk is zero. Crushing and buckling are not assessed.")
    last = max(job.times)
    for number, each in enumerate(results):
        domains = [domain for domain in summary.pattern.by_domain if domain.population == number]
        if each.peak_stress_mpa > 0 and domains:
            # The flaws as they are at the end, where most of the risk is.
            ends = [
                domain.environments[domain.history.spans(RiskQuery(last))[-1].phase.environment]
                for domain in domains
            ]
            population = max(
                ends, key=lambda end: sum(d.risk for d, own in zip(domains, ends, strict=True) if own == end)
            )
            found += extrapolation_notes(population, last, each.effective_size, each.peak_stress_mpa)
    found += [
        f"Limits of the material: {each.material.limits}"
        for each in summary.populations
        if each.material.limits
    ]
    return list(dict.fromkeys(found))
