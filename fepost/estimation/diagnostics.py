"""Whether a series can give its parameters, and reasons to doubt those that it gave."""

from collections.abc import Sequence

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.estimation import classical
from fepost.estimation.intervals import trend
from fepost.estimation.populations import PopulationFit
from fepost.estimation.series import SpecimenSeries

_POOR_FIT = 0.05
_TREND_SHOWN = 6.63  # chi-squared at p = 0.01


def check_levels(series: SpecimenSeries, *, has_inert: bool) -> list[CodedWarning]:
    """n must show in a change of the set value, or else against the inert strengths. Raises InputError."""
    warnings = []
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
        warnings.append(
            CodedWarning(
                "one-stress-level",
                "All failures are at one stress, so n rests on the scatter of the lives alone.",
            )
        )
    if levels == 2 and what == "rate":
        warnings.append(
            CodedWarning("two-stress-rates", "Two stress rates cannot show a plateau. Test at a third.")
        )
    if series.time is not None and (series.time[~series.runout] == series.time.max()).sum() > 1:
        warnings.append(
            CodedWarning(
                "unmarked-runouts",
                "Several specimens failed at exactly the longest time. If those tests were stopped, mark them "
                "in a column 'runout'.",
            )
        )
    return warnings


def fit_warnings(
    series: Sequence[SpecimenSeries], fits: list[PopulationFit], p_value: float
) -> list[CodedWarning]:
    """A poor fit by the Anderson-Darling `p_value`, an unlikely unit, and an n that is barely fixed."""
    warnings = []
    if p_value < _POOR_FIT:
        warnings.append(
            CodedWarning(
                "poor-fit",
                f"The data do not follow the fitted distribution (Anderson-Darling p = {p_value:.2g}), so its "
                "tail is in doubt. Look at the plot for outliers, mixed batches or a second kind of flaw.",
            )
        )
    for each in series:
        if not 1 <= (middle := np.median(each.stress)) <= 20_000:
            warnings.append(
                CodedWarning(
                    "unlikely-test-stress",
                    f"The stresses of {each.table.place} are near {middle:.3g} MPa. Check their unit.",
                )
            )
    for fit in fits:
        if fit.best.n is not None and fit.sampling.interval("n")[1] > 2 * fit.best.n:
            warnings.append(
                CodedWarning(
                    "uncertain-exponent",
                    "The tests barely fix n. Use the bounds of `fepost run`, or test over a wider range.",
                )
            )
            break
    return warnings


def trend_warnings(series: SpecimenSeries, risks: Floats) -> list[CodedWarning]:
    """With inert strengths the scatter alone gives an n, even one that the levels contradict."""
    what, levels = ("stress", series.stress) if series.rate is None else ("rate", series.rate)
    held = np.ones(len(series), dtype=bool) if series.time is None else series.time > 0
    if trend(risks[held], 1.0 - series.runout[held], levels[held]) > _TREND_SHOWN:
        return [
            (
                CodedWarning(
                    "trend-contradicts-exponent",
                    f"The results do not change with the {what} as the fitted n says, so a long life is in doubt. "
                    "Check the columns, and look at the plot for mixed batches or a second mechanism.",
                )
            )
        ]
    return []
