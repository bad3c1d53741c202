"""The fits to strengths, lives and stress rates."""

import numpy as np

from fepost.base.checksums import checksums
from fepost.base.errors import InputError
from fepost.estimation import classical, diagnostics
from fepost.estimation.estimates import SeriesEstimate, SeriesTest
from fepost.estimation.intervals import anderson_darling
from fepost.estimation.options import LifetimeOptions, StrengthOptions
from fepost.estimation.populations import PopulationFit, fit_populations
from fepost.estimation.result import FitResult
from fepost.estimation.series import LabData, SpecimenSeries, load_table, read_series
from fepost.estimation.specimens import find_specimens

_FEWEST_STRENGTHS = 5


def _read(
    test: SeriesTest, data: LabData, inert: LabData | None, options: StrengthOptions
) -> list[SpecimenSeries]:
    """The series of the test itself, then that of the inert strengths."""
    table = load_table(data, test, options, options.sheet)
    other = (
        None
        if inert is None
        else load_table(inert, "strength", options, getattr(options, "inert_sheet", None))
    )
    series = [read_series(table, test, options, other)]
    if other is not None:
        series.append(read_series(other, "strength", options, table))
    if (test == "strength" or other is not None) and len(series[-1]) < _FEWEST_STRENGTHS:
        raise InputError(
            f"{series[-1].table.place} has too few strengths: {len(series[-1])}, where a fit needs at least "
            f"{_FEWEST_STRENGTHS}. Test more specimens; 30 are usual."
        )
    return series


def _notes(test: SeriesTest, fits: list[PopulationFit], has_inert: bool) -> list[str]:
    notes = []
    if fits[0].observed.sizes is not None:
        notes.append(
            "Specimens of different sizes are pooled; the strength is that of the reference specimen."
        )
    if any(fit.law == "one-second" for fit in fits):
        notes.append("Without inert strengths, m and the strength are those of failure in one second.")
    if test == "rate" and not has_inert and any(fit.law == "power" for fit in fits):
        notes.append("The strengths reach a plateau at high rates, which gives the inert strength and B.")
    return notes


def _add_classical(
    series: list[SpecimenSeries], fits: list[PopulationFit], options: LifetimeOptions
) -> list[str]:
    """Evaluate each population as Fett, Keller and Munz do, and return the notes on that."""
    growing = [fit for fit in fits if fit.law]
    for fit in growing:
        fit.classical = classical.evaluate(series, fit.observed.broke > 0.5, options)
    has_curves = all(fit.curve for fit in growing)
    if options.law == "table":
        if not has_curves:
            raise InputError("A table law needs --inert, --toughness, and five lives that fall as K rises.")
        return ["The material takes the v-K curve as exact, and m and strength from the inert tests alone."]
    lack = "five lives that fall as K rises" if options.toughness else "--toughness"
    return [f"The v-K curve from ranked lives and strengths needs {lack}."] * (
        len(series) > 1 and not has_curves
    )


def fit_series(test: SeriesTest, data: LabData, inert: LabData | None, options: StrengthOptions) -> FitResult:
    """Read the specimens, fit each fracture origin, and check how well the fit describes them."""
    series = _read(test, data, inert, options)
    warnings = [warning for each in series for warning in each.table.warnings]
    if test != "strength":
        warnings += diagnostics.check_levels(series[0], has_inert=inert is not None)
    specimens = find_specimens(series, options, warnings)
    fits = fit_populations(series, specimens, options, warnings)
    risks = np.sum([fit.risks() for fit in fits], axis=0)
    goodness = anderson_darling(risks, 1.0 - np.concatenate([each.runout for each in series]))
    warnings += diagnostics.fit_warnings(series, fits, goodness["p_value"])
    if test != "strength":
        warnings += diagnostics.trend_warnings(series[0], risks[: len(series[0])])
    notes = _notes(test, fits, inert is not None)
    if isinstance(options, LifetimeOptions):
        notes += _add_classical(series, fits, options)
    estimate = SeriesEstimate(test, series, specimens, fits, goodness, options)
    return FitResult(
        warnings, notes, estimate, checksums(each.table.file for each in series if each.table.file)
    )
