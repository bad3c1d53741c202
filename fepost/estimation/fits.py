"""The fits to strengths, lives and stress rates."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.estimation import classical, material_file
from fepost.estimation.intervals import anderson_darling, trend
from fepost.estimation.options import LifetimeOptions, Options, RateOptions
from fepost.estimation.populations import PopulationFit, fit_populations
from fepost.estimation.result import Fit, Panels
from fepost.estimation.series import Data, SpecimenSeries, load_table, read_series
from fepost.estimation.specimens import Specimens, find_specimens
from fepost.inputs.schema import parse
from fepost.inputs.tables import words
from fepost.output.report import fit as summary

_FEWEST_STRENGTHS = 5
_POOR_FIT = 0.05
_TREND_SHOWN = 6.63  # chi-squared at p = 0.01


def _read(test: str, data: Data, inert: Data | None, options: Options) -> list[SpecimenSeries]:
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


def _check_levels(series: SpecimenSeries, has_inert: bool, warnings: list[str]) -> None:
    """n must show in a change of the set value, or else against the inert strengths."""
    what, values = ("stress", series.stress) if series.rate is None else ("rate", series.rate)
    if series.runout.all():
        raise InputError(f"No specimen of {series.table.place} failed. Test at a higher stress.")
    if series.time is not None and not series.time[~series.runout].any():
        raise InputError(f"All failures of {series.table.place} came on loading. Test at a lower stress.")
    levels = len(classical.group(values[~series.runout]))
    if levels == 1 and (not has_inert or what == "rate"):
        raise InputError(
            f"All failures of {series.table.place} are at one {what}, which cannot give n. Test at another"
            + (", or give the inert strengths with --inert." if what == "stress" else ".")
        )
    if levels == 1:
        warnings.append("All failures are at one stress, so n rests on the scatter of the lives alone.")
    if levels == 2 and what == "rate":
        warnings.append("Two stress rates cannot show a plateau. Test at a third.")
    if series.time is not None and (series.time[~series.runout] == series.time.max()).sum() > 1:
        warnings.append(
            "Several specimens failed at exactly the longest time. If those tests were stopped, mark them "
            "in a column 'runout'."
        )


def _doubts(series: Sequence[SpecimenSeries], fits: list[PopulationFit], p_value: float) -> list[str]:
    doubts = []
    if p_value < _POOR_FIT:
        doubts.append(
            f"The data do not follow the fitted distribution (Anderson-Darling p = {p_value:.2g}), so its "
            "tail is in doubt. Look at the plot for outliers, mixed batches or a second kind of flaw."
        )
    for each in series:
        if not 1 <= (middle := np.median(each.stress)) <= 20_000:
            doubts.append(f"The stresses of {each.table.place} are near {middle:.3g} MPa. Check their unit.")
    for fit in fits:
        if fit.best.n is not None and fit.spread.interval("n")[1] > 2 * fit.best.n:
            doubts.append(
                "The tests barely fix n. Use the bounds of `fepost run`, or test over a wider range."
            )
            break
    return doubts


def _check_trend(series: SpecimenSeries, risks: Floats, warnings: list[str]) -> None:
    """With inert strengths the scatter alone gives an n, even one that the levels contradict."""
    what, levels = ("stress", series.stress) if series.rate is None else ("rate", series.rate)
    held = np.ones(len(series), dtype=bool) if series.time is None else series.time > 0
    if trend(risks[held], 1.0 - series.runout[held], levels[held]) > _TREND_SHOWN:
        warnings.append(
            f"The results do not change with the {what} as the fitted n says, so a long life is in doubt. "
            "Check the columns, and look at the plot for mixed batches or a second mechanism."
        )


def _notes(test: str, fits: list[PopulationFit], has_inert: bool) -> list[str]:
    notes = []
    if fits[0].tests.log_size is not None:
        notes.append(
            "Specimens of different sizes are pooled; the strength is that of the reference specimen."
        )
    if any(fit.law == "one-second" for fit in fits):
        notes.append("Without inert strengths, m and the strength are those of failure in one second.")
    if test == "rate" and not has_inert and any(fit.law == "power" for fit in fits):
        notes.append("The strengths reach a plateau at high rates, which gives the inert strength and B.")
    return notes


def _material(
    test: str, series: list[SpecimenSeries], fits: list[PopulationFit], specimens: Specimens, options: Options
) -> dict[str, Any]:
    names = ", ".join(each.table.file.name for each in series if each.table.file) or "data in memory"
    keys = material_file.material_keys(fits, specimens, options, f"fepost fit {test} ({names})")
    if isinstance(options, LifetimeOptions) and options.law == "table":
        # The curve assumes no power law, so the strengths must not lean on one either.
        alone = {words(fit.name): fit for fit in fit_populations(series[1:], specimens, options, [])}
        for population, fit in zip(keys["population"], fits, strict=True):
            if fit.curve:
                own = material_file.population_keys(
                    alone.get(words(fit.name)) or alone[""], specimens, options
                )
                population |= {key: own[key] for key in ("m", "strength", "uncertainty")}
                factor = material_file.flaw_speed_factor(population, fit.curve.n)
                population["growth"] = material_file.table_law(fit.curve, factor)
    return keys


def _add_classical(
    series: list[SpecimenSeries], fits: list[PopulationFit], options: LifetimeOptions
) -> list[str]:
    """Evaluate each population as Fett, Keller and Munz do, and return the notes on that."""
    growing = [fit for fit in fits if fit.law]
    for fit in growing:
        fit.classical = classical.evaluate(series, fit.tests.broke > 0.5, options)
    has_curves = all(fit.curve for fit in growing)
    if options.law == "table":
        if not has_curves:
            raise InputError("A table law needs --inert, --toughness, and five lives that fall as K rises.")
        return ["The material takes the v-K curve as exact, and m and strength from the inert tests alone."]
    lack = "five lives that fall as K rises" if options.toughness else "--toughness"
    return [f"The v-K curve from ranked lives and strengths needs {lack}."] * (
        len(series) > 1 and not has_curves
    )


def _fit(test: str, data: Data, inert: Data | None, options: Options) -> Fit:
    series = _read(test, data, inert, options)
    warnings = [warning for each in series for warning in each.table.warnings]
    if test != "strength":
        _check_levels(series[0], inert is not None, warnings)
    specimens = find_specimens(series, options, warnings)
    fits = fit_populations(series, specimens, options, warnings)
    runout = np.concatenate([each.runout for each in series])
    risks = np.sum([fit.risks() for fit in fits], axis=0)
    goodness = anderson_darling(risks, 1.0 - runout)
    warnings += _doubts(series, fits, goodness["p_value"])
    if test != "strength":
        _check_trend(series[0], risks[: len(series[0])], warnings)
    notes = _notes(test, fits, inert is not None)
    if isinstance(options, LifetimeOptions):
        notes += _add_classical(series, fits, options)

    populations = [fit.to_dict() for fit in fits]
    numbers: dict[str, Any] = {"specimens": len(runout), "runouts": int(runout.sum())}
    if len(fits) == 1:
        numbers |= populations[0]
    if fits[0].name:
        numbers["populations"] = populations
    numbers["goodness_of_fit"] = goodness

    def panels() -> Panels:
        from fepost.output.report.fit_plots import series_panels

        return series_panels(series, fits)

    read = " and ".join(f"{len(each)} specimens from {each.table.place}" for each in series)
    return Fit(
        warnings,
        notes,
        _title=f"{test.capitalize()} fit: {read}",
        _verdict=summary.verdict(populations),
        _numbers=numbers,
        _tables=summary.tables(populations, numbers, specimens),
        _panels=panels,
        _material=partial(_material, test, series, fits, specimens, options),
        _inputs=[each.table.file for each in series if each.table.file],
        _settings=options.model_dump(mode="json"),
    )


def fit_strength(data: Data, **options: Any) -> Fit:
    """Weibull parameters from strengths: a file, columns by name, or plain numbers with `stress_unit`.

    The options are the flags of `fepost fit strength`, as in `inner_span="20 mm"`; see docs/fitting.md.
    """
    return _fit("strength", data, None, parse(Options, options))


def fit_lifetime(data: Data, inert: Data | None = None, **options: Any) -> Fit:
    """Weibull and crack-growth parameters from lives under held loads, and inert strengths if any."""
    return _fit("lifetime", data, inert, parse(LifetimeOptions, options))


def fit_rate(data: Data, inert: Data | None = None, **options: Any) -> Fit:
    """Weibull and crack-growth parameters from strengths at several stress rates, and inert ones if any."""
    return _fit("rate", data, inert, parse(RateOptions, options))
