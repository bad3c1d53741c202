"""One fit for each fracture origin. A specimen that broke from another origin survived this one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.errors import InputError, nearest
from fepost.base.warning import CodedWarning
from fepost.estimation.classical import ClassicalEstimates, CrackVelocityCurve
from fepost.estimation.intervals import SamplingDistribution, sampling_distribution, unbiasing_factor
from fepost.estimation.likelihood import Observations, most_likely, stated
from fepost.estimation.options import StrengthOptions
from fepost.estimation.series import SpecimenSeries
from fepost.estimation.specimens import PooledSizes, Specimens
from fepost.fracture.sampling import Pivots
from fepost.inputs.tables import words

_FEWEST = 3  # failures of one origin in one kind of test
_FEW = 10
# Twice the gain in log-likelihood that shows crack growth, shows a plateau, and hints at one.
_GROWTH_SHOWN, _PLATEAU_SHOWN, _PLATEAU_HINTED = 4.0, 5.4, 1.0


@dataclass
class PopulationFit:
    """The fit of one flaw population."""

    name: str  # its origin; "" where none are given
    kind: str | None
    observed: Observations
    best: Pivots
    sampling: SamplingDistribution
    classical: ClassicalEstimates | None = None

    @property
    def curve(self) -> CrackVelocityCurve | None:
        return self.classical.curve if self.classical else None

    @property
    def failures(self) -> int:
        return int((self.observed.broke == 1).sum())

    @property
    def law(self) -> str | None:
        return None if self.best.n is None else "one-second" if self.best.log_B is None else "power"

    @property
    def m_unbiased(self) -> float:
        plain = self.law is None and self.observed.sizes is None and self.failures == len(self.observed.broke)
        return self.best.m * (unbiasing_factor(self.failures) if plain else self.sampling.unbiasing_factor())

    def risks(self) -> Floats:
        """The risk that each specimen had reached at the end of its test."""
        log_risk, _ = self.observed.log_risk(stated(self.best))
        return np.exp(log_risk).ravel()

    def to_dict(self) -> dict[str, Any]:
        best, interval = self.best, self.sampling.interval
        data: dict[str, Any] = {"name": self.name} if self.name else {}
        data |= {"failures": self.failures, "m": best.m, "m_unbiased": self.m_unbiased}
        data |= {"m_interval": interval("m"), "strength_mpa": best.strength}
        data |= {"strength_interval_mpa": interval("strength")}
        if best.n is not None:
            data |= {"law": self.law, "n": best.n, "n_interval": interval("n"), "B_mpa2_s": None}
        if best.log_B is not None:
            limits = np.exp(np.minimum(interval("log_B"), 700)).tolist()
            data |= {"B_mpa2_s": math.exp(best.log_B), "B_interval_mpa2_s": limits}
        return data | (self.classical.to_dict() if self.classical else {})


def _origins(all_series: Sequence[SpecimenSeries]) -> tuple[list[str], Ints]:
    """The origins as first spelt, and each specimen's index among them; −1 where it is unknown."""
    labels = [label for series in all_series for label in series.origin or [""] * len(series)]
    spelt = {words(label): label for label in reversed(labels) if label}
    keys = list(dict.fromkeys(words(label) for label in labels if label))
    if len(keys) < 2:
        return [spelt[keys[0]] if keys else ""], np.zeros(len(labels), int)
    for series in all_series:
        if not any(series.origin or []):
            raise InputError(
                f"{series.table.place} gives no origins, but the other table has {len(keys)}. "
                "Add them, or fit all flaws as one population with --column origin=none."
            )
    index = {key: at for at, key in enumerate(keys)}
    return [spelt[key] for key in keys], np.array([index.get(words(label), -1) for label in labels])


def _law(observed: Observations, name: str, has_inert: bool) -> str | None:
    """The law that these failures can show, if they are enough for it."""
    known = observed.broke == 1
    late = known & observed.delayed
    early = known & ~observed.delayed & ~observed.on_loading
    needs = [("strength", early, _FEWEST)] if has_inert else []
    if late.any() or not has_inert:
        needs.append(("crack-growth", late, _FEWEST + (not has_inert)))
    for test, failed, fewest in needs:
        whose = f" from the origin '{name}'" if name else ""
        if failed.sum() < fewest:
            remedy = (
                "Give it a like origin's name, or use --column origin=none" if name else "Test more specimens"
            )
            raise InputError(
                f"Too few failures{whose} in the {test} tests: {failed.sum()}, where a fit needs at least "
                f"{fewest}. {remedy}."
            )
        results = observed.log_stress[failed], np.maximum(observed.log_time[failed], -99)
        if max(map(np.ptp, results)) < 1e-9:
            raise InputError(f"The results{whose} of the {test} tests are identical. Check the column.")
    return None if not late.any() else "power" if has_inert else "one-second"


def _best(observed: Observations, law: str | None, name: str, warnings: list[CodedWarning]) -> Pivots:
    best, height = most_likely(observed, law)
    whose = f" for the origin '{name}'" if name else ""
    if law == "one-second" and observed.ramp.any() and observed.broke.sum() >= _FEW:
        full, full_height = most_likely(observed, "power")
        if 2 * (full_height - height) > _PLATEAU_SHOWN:
            best, height = full, full_height
        elif 2 * (full_height - height) > _PLATEAU_HINTED:
            warnings.append(
                CodedWarning(
                    "near-plateau",
                    f"The fastest tests{whose} may be near the plateau, which makes n too high: with one, "
                    f"n would be {full.n:.3g}. Measure inert strengths and give them with --inert.",
                )
            )
    if best.n is not None:
        shown = not observed.ramp.any() or 2 * (height - most_likely(observed, None)[1]) > _GROWTH_SHOWN
        if not (shown and 2.05 < best.n < 2000 and abs(best.log_B or 0) < 600):
            trend = (
                "strength does not clearly rise with the rate"
                if observed.ramp.any()
                else "lives fit no n above 2"
            )
            raise InputError(
                f"The tests give no usable crack-growth exponent{whose}: the {trend}. Check the columns "
                "and their units, or test over a wider range."
            )
    if best.m > 1000:
        raise InputError(f"The results{whose} are all but identical, with m above 1000. Check the column.")
    return best


def _share_unknown(
    by_origin: list[Observations], laws: list[str | None], unknown: Bools
) -> list[Observations]:
    """Share each failure of unknown origin by the populations' hazards, until the likelihood is greatest."""
    for _ in range(50):
        hazards = []
        for observed, law in zip(by_origin, laws, strict=True):
            log_risk, slope = observed.log_risk(stated(most_likely(observed, law)[0]))
            can = (law is not None) | ~observed.delayed | observed.ramp
            hazards.append(np.exp(log_risk[0]) * np.where(observed.on_loading, 1, slope[0]) * can + 1e-300)
        shares = np.minimum(hazards / np.sum(hazards, axis=0), 1 - 1e-12)
        before = np.array([observed.broke for observed in by_origin])
        after = np.where(unknown, shares, before)
        by_origin = [replace(observed, broke=broke) for observed, broke in zip(by_origin, after, strict=True)]
        if abs(after - before).max() < 1e-5:
            break
    return by_origin


def fit_populations(
    all_series: Sequence[SpecimenSeries],
    specimens: Specimens,
    options: StrengthOptions,
    warnings: list[CodedWarning],
) -> list[PopulationFit]:
    """Fit every origin of these series."""
    common = Observations.of(all_series)
    names, origin = _origins(all_series)
    for name in filter(None, options.kind):
        if words(name) not in map(words, names):
            raise InputError(f"--kind names the origin '{name}'. {nearest(name, filter(None, names))}")
    kinds = [specimens.kind_of(name, options) for name in names]
    if specimens.each and common.delayed.any():
        raise InputError("Crack-growth tests need one kind of specimen, but these differ. Use --where.")
    if specimens.each and None in kinds:
        raise InputError("To pool specimens of different sizes, give --kind surface or --kind volume.")
    by_origin = [
        replace(
            common,
            broke=common.broke * (origin == at),
            sizes=PooledSizes(specimens, kind) if specimens.each and kind else None,
        )
        for at, kind in enumerate(kinds)
    ]
    has_inert = any(series.time is None and series.rate is None for series in all_series)
    laws = [_law(observed, name, has_inert) for observed, name in zip(by_origin, names, strict=True)]
    unknown = (origin < 0) & (common.broke > 0)
    if unknown.any():
        by_origin = _share_unknown(by_origin, laws, unknown)
        warnings.append(
            CodedWarning(
                "unknown-origins",
                f"{unknown.sum()} of the failures have no known origin. They are shared among the origins by "
                "likelihood; the bounds do not include that doubt.",
            )
        )
    fits = []
    for name, kind, observed, law in zip(names, kinds, by_origin, laws, strict=True):
        best = _best(observed, law, name, warnings)
        fits.append(fit := PopulationFit(name, kind, observed, best, sampling_distribution(observed, best)))
        subject = f"The origin '{name}'" if name else "The fit"
        if fit.failures < _FEW:
            warnings.append(
                CodedWarning(
                    "few-failures",
                    f"{subject} rests on only {fit.failures} failures. Use its bounds, not its values.",
                )
            )
        if fit.sampling.effective_draws < 300:
            warnings.append(
                CodedWarning(
                    "rough-bounds", f"{subject} is barely fixed by the data, so even its bounds are rough."
                )
            )
        if law is None and common.delayed.any():
            warnings.append(
                CodedWarning(
                    "no-delayed-failure", f"{subject} caused no delayed failure, and gets no crack growth."
                )
            )
    return fits
