"""From laboratory data to a material. docs/fitting.md explains the tables and the methods."""

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from fepost.api.fit_keywords import LifetimeKeywords, NotchedKeywords, RateKeywords, StrengthKeywords
from fepost.estimation.notched import fit_notched_bar
from fepost.estimation.options import LifetimeOptions, NotchedOptions, RateOptions, StrengthOptions
from fepost.estimation.result import FitResult
from fepost.estimation.series import LabData
from fepost.estimation.series_fit import fit_series
from fepost.inputs.schema import parse
from fepost.output.report.fit import present_fit
from fepost.output.report.fit_files import write_fit_report, write_material
from fepost.output.report.page import render_notebook
from fepost.output.report.terminal import render_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(FitResult):
    """Fitted parameters with their 90 % intervals, their plots, and the material that they make.

    `fit_strength`, `fit_lifetime`, `fit_rate` and `fit_notched` return one. `to_dict` gives the numbers, and
    `print` or a notebook shows them as tables. A fit holds its data, so it can be pickled and needs no file again.

    Attributes
    ----------
    material : Material
        The fitted material with its uncertainty, for `fepost.assess`.
    warnings : list of str
        Reasons to doubt the fit. Each has a stable `code`.
    notes : list of str
        What was assumed or done.
    estimate : SeriesEstimate or NotchedEstimate
        The data as read, and the fit to them, as arrays. Its layout may change between releases.
    input_files : dict of Path to str
        The files that were read, each with the SHA-256 that it had then.
    """

    def save(self, path: str | Path) -> None:
        """Write the material file.

        Parameters
        ----------
        path : str or Path
            Ends in .toml.

        Raises
        ------
        InputError
            If the fit lacks something for a `material`, or `path` is an input or cannot be written.
        """
        write_material(self, Path(path))

    def plot(self) -> "Figure":
        """Draw the data with the fit.

        Returns
        -------
        matplotlib.figure.Figure
            The Weibull plot and, where cracks grew, the lives or strengths, the strength-probability-time
            diagram and any v-K curve. For a notched bar: the crack's depth and its v-K curve.
        """
        from fepost.output.report.fit_plots import figure_of, panels_of

        return figure_of(list(panels_of(self.estimate).values()))

    def report(self, path: str | Path) -> None:
        """Write the tables, plots, warnings and settings as one HTML page.

        Parameters
        ----------
        path : str or Path
            Ends in .html.

        Raises
        ------
        InputError
            If `path` has another ending, is an input or cannot be written.
        """
        write_fit_report(self, Path(path))

    def __str__(self) -> str:
        return render_text(present_fit(self))

    def _repr_html_(self) -> str:
        return render_notebook(present_fit(self))


def fit_strength(data: LabData, **options: Unpack[StrengthKeywords]) -> Fit:
    """Fit the Weibull modulus m and the characteristic strength to strengths, by maximum likelihood.

    Assumes a two-parameter Weibull distribution for each fracture origin, and no crack growth during the
    tests. Quantities are strings with their units, as in `inner_span="20 mm"`.

    Parameters
    ----------
    data : path, mapping or sequence of float
        A CSV file or .xlsx workbook, columns by name such as a data frame, or plain strengths. The column
        `strength` is needed; `runout`, `origin` and the specimens' dimensions are used if present.
    stress_unit, length_unit, time_unit : str, optional
        The unit of a column whose header has none. Plain strengths need `stress_unit`.
    column : mapping, optional
        A column's header or number by its purpose, as in `{"strength": "MOR"}`.
    where : mapping, optional
        Keep only the rows with these values, as in `{"batch": 2}`.
    sheet : str, optional
        The sheet of a workbook.
    width, height, inner_span, outer_span : str, optional
        The bend bar; `height` is along the load. A material needs the bar, or `size`.
    specimen : {"three-point", "four-point"}, optional
        A three-point bar needs no `inner_span`.
    size : str, optional
        In place of a bar: the volume or area in uniform tension, as in "100 mm^3".
    kind : {"surface", "volume"} or mapping, optional
        Where the flaws lie, for all or by origin. A material needs it, unless `size` or the origin's name tells.
    name : str, optional
        The material's name.
    poisson : float, optional
        The material's Poisson's ratio.
    unbiased : bool, default False
        Give the material the unbiased m, not the most likely one.

    Returns
    -------
    Fit
        m and the strength in MPa, with 90 % intervals.

    Raises
    ------
    InputError
        If the table or a keyword is wrong, or there are under 5 strengths, or under 3 of an origin.

    Examples
    --------
    >>> fit = fit_strength([352, 371, 318, 390, 344, 365], stress_unit="MPa", size="100 mm^2")
    >>> fit.to_dict()["specimens"]
    6
    """
    return Fit(**vars(fit_series("strength", data, None, parse(StrengthOptions, options))))


def fit_lifetime(data: LabData, inert: LabData | None = None, **options: Unpack[LifetimeKeywords]) -> Fit:
    """Fit Weibull and crack-growth parameters to lives under held stresses.

    One likelihood takes the lives, the run-outs and the inert strengths σc, with the life
    t = B/σ² · [(σc/σ)^(n−2) − 1]. It assumes that all specimens are alike and fail from the same flaws.

    Parameters
    ----------
    data : path or mapping
        A table with the columns `stress` and `time`, and `runout` if any specimen survived.
    inert : path, mapping or sequence of float, optional
        Inert strengths of like specimens. Without them there is no B, and the law is `one-second`.
    inert_sheet : str, optional
        The sheet of `inert`, if that is a workbook.
    inert_median : str, optional
        The median inert strength, as in "355 MPa", for the classical B from the median lives.
    toughness : str, optional
        KIc, as in "4 MPa m^0.5". The v-K curve needs it, and `inert`.
    Y : float, default 2/√π
        The shape factor of natural flaws, in K = Y·σ·√a.
    law : {"power", "table"}, default "power"
        The material's growth law: the fitted power law, or the v-K curve as a table.
    **options
        The keywords of `fit_strength`, for the table, the specimen and the material.

    Returns
    -------
    Fit
        m, the strength in MPa, n and B in MPa² s with 90 % intervals, and the classical estimates.

    Raises
    ------
    InputError
        If a table or a keyword is wrong, or the lives cannot give an n above 2.
    """
    return Fit(**vars(fit_series("lifetime", data, inert, parse(LifetimeOptions, options))))


def fit_rate(data: LabData, inert: LabData | None = None, **options: Unpack[RateKeywords]) -> Fit:
    """Fit Weibull and crack-growth parameters to strengths at several constant stress rates.

    Uses σ^(n+1) = B·(n + 1)·rate·(σc^(n−2) − σ^(n−2)), which includes the plateau at the inert strength σc.
    It assumes that all specimens are alike and fail from the same flaws.

    Parameters
    ----------
    data : path or mapping
        A table with the columns `rate` and `strength`.
    inert : path, mapping or sequence of float, optional
        Inert strengths of like specimens. Without them the law is `one-second`, unless `data` shows the plateau.
    inert_sheet : str, optional
        The sheet of `inert`, if that is a workbook.
    rate_unit : str, optional
        The unit of the rates, as in "MPa/s", if their header has none.
    toughness : str, optional
        KIc, as in "4 MPa m^0.5", which lets the material give crack speeds.
    Y : float, default 2/√π
        The shape factor of natural flaws, in K = Y·σ·√a.
    **options
        The keywords of `fit_strength`, for the table, the specimen and the material.

    Returns
    -------
    Fit
        m, the strength in MPa, n and B in MPa² s, with 90 % intervals.

    Raises
    ------
    InputError
        If a table or a keyword is wrong, or the strength does not clearly rise with the rate.
    """
    return Fit(**vars(fit_series("rate", data, inert, parse(RateOptions, options))))


def fit_notched(data: LabData, **options: Unpack[NotchedKeywords]) -> Fit:
    """Fit a v-K curve to the displacement of a notched bar under a held three-point load.

    Assumes a span of 8 heights, and that all displacement comes from the crack. Long cracks overstate n for
    natural flaws, so use this fit to compare materials, not to design.

    Parameters
    ----------
    data : path or mapping
        A table with the columns `time` and `displacement`, which starts when the full load is reached.
    load : str
        The held force, as in "45 N".
    span, width, height : str
        The bar, as in "40 mm"; `height` is along the load and the crack.
    notch : str
        The crack's depth at the first row: 0.1 to 0.9 times the height.
    youngs_modulus : str
        As in "380 GPa".
    toughness : str, optional
        KIc, as in "4 MPa m^0.5". B and a material need it.
    Y : float, default 2/√π
        The shape factor of natural flaws, in K = Y·σ·√a.
    material : str or Path, optional
        The built-in material or file that gives the fitted material its inert strengths.
    law : {"power", "table"}, default "power"
        The material's growth law: the fitted power law, or the measured curve.
    column, where, sheet, time_unit, length_unit, name : optional
        As for `fit_strength`.

    Returns
    -------
    Fit
        n with its 90 % interval, the flaws' B in MPa² s, and the curve in MPa·√m and m/s.

    Raises
    ------
    InputError
        If the table or a keyword is wrong, or too little crack growth stands above the noise.
    """
    return Fit(**vars(fit_notched_bar(data, parse(NotchedOptions, options))))
