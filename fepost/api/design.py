"""The thinnest container wall that meets a failure probability. docs/design.md explains the study."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fepost.api.assessment import Assessment
from fepost.base import progress
from fepost.base.threads import check_threads, use_threads
from fepost.design.pipeline import plan_study, run_study
from fepost.design.result import StudyData
from fepost.design.study import Study, read_study
from fepost.output.report.design import present_study
from fepost.output.report.design_files import check_outputs, whole_container, write_output, write_study_report
from fepost.output.report.page import render_notebook
from fepost.output.report.terminal import render_text

if TYPE_CHECKING:
    import meshio
    import pyvista
    from matplotlib.figure import Figure


class StudyResult(StudyData):
    """The designs of a study, one for each combination of its sweeps.

    `design_wall` returns one. `print` or a notebook shows it as tables, and it can be pickled. It keeps totals
    only: fields and the report's pictures are assessed again when you ask for them, and are refused if your
    result files have changed or gone since the study ran.

    Attributes
    ----------
    designs : list of Design
        One for each material, load, life and target.
    governing : Design
        One that no wall meets, or else the one that needs the thickest wall.
    wall_mm : float or None
        The governing design's wall. None if no wall in the range meets its target.
    failure_probability : float or None
        Of one container with that wall, or with the best if none will do.
    warnings : list of str
        Reasons to doubt the designs. Each has a stable `code`.
    notes : list of str
        What was assumed or done.
    study : Study
        What was asked.
    input_files : dict of Path to str
        The files that were read, each with the SHA-256 that it had then.
    cache : Path
        The folder that keeps the finished cases.
    cases_computed, cases_reused : int
        How many cases were assessed, and how many were taken from the cache.
    """

    def _whole(self, design: int | None) -> Assessment:
        return Assessment(**vars(whole_container(self, design)))

    def to_pyvista(self, design: int | None = None) -> "pyvista.UnstructuredGrid":
        """The whole container in 3-D, with its result arrays at the end of the life.

        Parameters
        ----------
        design : int, optional
            An index into `designs`. The default is the governing design.

        Returns
        -------
        pyvista.UnstructuredGrid
            The chosen wall, or else the best. Between result files, the next thicker file.

        Raises
        ------
        InputError
            If the design has no wall to show, or its files have changed or gone since the study ran.
        """
        return self._whole(design).to_pyvista()

    def to_meshio(self, design: int | None = None) -> "meshio.Mesh":
        """The same mesh and arrays as `to_pyvista`, for meshio.

        Parameters
        ----------
        design : int, optional
            An index into `designs`. The default is the governing design.

        Returns
        -------
        meshio.Mesh
            As from `Assessment.to_meshio`.

        Raises
        ------
        InputError
            As `to_pyvista` and `Assessment.to_meshio` do.
        """
        return self._whole(design).to_meshio()

    def save(self, path: str | Path) -> None:
        """Write the table, the plot or the governing design's fields.

        Parameters
        ----------
        path : str or Path
            Ends in .csv or .json for the table, .png, .svg or .pdf for the plot, or .vtu, .pvd or .e for the fields.

        Raises
        ------
        InputError
            If `path` has another ending, is an input or cannot be written; for fields, also as `to_pyvista`.
        """
        write_output(self, Path(path))

    def report(self, path: str | Path) -> None:
        """Write the tables, the plot, pictures of the governing design and the settings as one HTML page.

        Parameters
        ----------
        path : str or Path
            Ends in .html.

        Raises
        ------
        InputError
            If `path` has another ending, is an input or cannot be written, or if the governing design's files
            have changed or gone since the study ran.
        """
        write_study_report(self, Path(path))

    def plot(self) -> "Figure":
        """Draw the failure probability and the mass against the thickness.

        Returns
        -------
        matplotlib.figure.Figure
            A curve for each material, load and life, with the targets and the chosen walls marked.
        """
        from fepost.output.report.design_plot import plot_study

        return plot_study(self)

    def __str__(self) -> str:
        return render_text(present_study(self))

    def _repr_html_(self) -> str:
        return render_notebook(present_study(self))


def design_wall(
    study: str | PathLike[str] | Mapping[str, Any] | Study,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
) -> StudyResult:
    """Find the thinnest wall that meets a failure probability, and write the outputs that the study names.

    Only fracture under tension is assessed: buckling and crushing are not. Finished cases are kept in the study's
    `cache`, so a stopped study resumes.

    Parameters
    ----------
    study : path, mapping or Study
        A TOML file, a dictionary with its keys, or a `Study`.
    threads : int, optional
        The most threads to use, for the cases and the work within them together. The default is
        NUMBA_NUM_THREADS, or else one for each core.
    scheduler : str, optional
        The address of a Dask cluster to run the cases on. Its workers must see the same files and cache.

    Returns
    -------
    StudyResult
        Its `wall_mm` is None if no wall in the range meets the target. A case that fails is among its `warnings`.

    Raises
    ------
    InputError
        If the study is wrong, an output cannot be written, or every case fails.
    """
    check_threads(threads)
    plan = plan_study(study if isinstance(study, Study) else read_study(study))
    check_outputs(plan.study, plan.input_files)
    with use_threads(threads), progress.part(stage="Designing the wall"):
        with progress.part(0.8 if plan.study.report else 0.95):
            result = StudyResult(**vars(run_study(plan, scheduler)))
        for path in plan.study.output:
            with progress.part(0.3, f"Writing {path.name}"):
                result.save(path)
        if plan.study.report:
            with progress.part(1.0, "Writing the report"):
                result.report(plan.study.report)
    return result
