"""Running a job from Python, and its result with the methods that save, plot and report it."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from fepost.analysis.job import Job, read_job
from fepost.analysis.pipeline import assess_source
from fepost.analysis.results import AssessmentResult
from fepost.api.job_keys import JobKeys
from fepost.base import progress
from fepost.base.checksums import StampedFile
from fepost.base.errors import InputError
from fepost.base.threads import check_threads, use_threads
from fepost.output.fields.writers import check_field_output, write_fields
from fepost.output.report.page import check_report_output

if TYPE_CHECKING:
    import meshio
    import pyvista
    from matplotlib.figure import Figure


@dataclass
class Assessment(AssessmentResult):
    """The failure probability of a part over time, as `run` and `assess` return it.

    The attributes are the keys of the JSON in docs/job.md. Lists follow `times_s`, sizes are those of the whole
    part, and None means unbounded or not asked for. The error that is stated is that of the integration; the
    stress field is taken as exact. An assessment can be pickled.

    Attributes
    ----------
    times_s : list of float
        The job's times in s, in its order.
    failure_probability, risk, risk_error : list of float
        Pf = 1 − exp(−risk), the risk of rupture, and its estimated absolute error.
    cells : int
    volume_mm3, area_mm2, peak_stress_mpa : float
    populations : list of PopulationResult
    hot_spots : list of HotSpot
        Where the risk gathers at the latest time.
    target, meets_target, allowable_load_factor, life_s
        With a target: whether it is met at the latest time, and the load multiple and time that just meet it.
    proof : ProofResult or None
    phases : list of PhaseResult or None
        Where the job has [[phase]] tables.
    bounds : Bounds or None
        Confidence bounds, where the material has an uncertainty.
    risk_without_recovery : list of float or None
        The risk with the stress as the file has it, where it was recovered to the nodes.
    criteria : dict or None
        With `compare_criteria`: the failure probabilities under each criterion.
    warnings : list of CodedWarning
        Reasons to doubt the result. Each is a str with a stable `code`.
    notes : list of str
    job : Job
    """

    def __post_init__(self) -> None:
        self._as_assessed = {name: StampedFile.of(name) for name in self.input_files}

    @property
    def _inputs(self) -> dict[Path, StampedFile]:
        """By the names that the job gave them, whatever the working folder is now."""
        return {name: self._as_assessed.get(name) or StampedFile.of(name) for name in self.input_files}

    def to_pyvista(self, time_index: int | None = None) -> "pyvista.UnstructuredGrid":
        """The mesh with the result arrays of docs/output.md.

        Parameters
        ----------
        time_index : int, optional
            Into `times_s`. The default is the latest time.

        Returns
        -------
        pyvista.UnstructuredGrid
            A copy, which may be changed freely.

        Raises
        ------
        InputError
            If the result file must be read again for it, and has changed.
        """
        from fepost.output.fields.grids import to_pyvista

        return to_pyvista(self, self.last_index if time_index is None else time_index)

    def to_meshio(self, time_index: int | None = None) -> "meshio.Mesh":
        """The mesh with the result arrays, for meshio.

        Parameters
        ----------
        time_index : int, optional
            Into `times_s`. The default is the latest time.

        Returns
        -------
        meshio.Mesh
            With one cell block for each type of cell, and the stress as one array for each component.

        Raises
        ------
        InputError
            If the mesh has 13-node pyramids or 15-node wedges, which meshio 5.3 cannot hold.
        """
        from fepost.output.fields.meshio_mesh import to_meshio

        return to_meshio(self, self.last_index if time_index is None else time_index)

    def save(self, path: str | Path) -> None:
        """Write the fields, whole or not at all.

        Parameters
        ----------
        path : str or Path
            Ending in .vtu or .pvtu for the latest time, or in .pvd or .e (Exodus) for all times.

        Raises
        ------
        InputError
            If the path is an input or cannot be written, or if the result file must be read again and has changed.
        """
        check_field_output(Path(path), [each.path for each in self._inputs.values()])
        write_fields(self, Path(path))

    def report(self, path: str | Path) -> None:
        """Write the report, one page that needs no network.

        Parameters
        ----------
        path : str or Path
            Ending in .html.

        Raises
        ------
        InputError
            As for `save`.
        """
        from fepost.output.report.assessment import write_run_report

        check_report_output(Path(path), [each.path for each in self._inputs.values()])
        write_run_report(self, Path(path), {name: each.checksum() for name, each in self._inputs.items()})

    def plot(self, over: Literal["time", "load"] = "time") -> "Figure":
        """Plot the failure probability.

        Parameters
        ----------
        over : {"time", "load"}
            The horizontal axis: the service time, or the multiple of the load at the latest time.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from fepost.output.report.plots import plot_assessment

        return plot_assessment(self, over)

    def _repr_html_(self) -> str:
        from fepost.output.report.assessment import notebook_table

        return notebook_table(self)


def _check_outputs(job: Job, inputs: list[Path]) -> None:
    if job.output is not None:
        check_field_output(job.output, inputs)
    if job.report is not None:
        check_report_output(job.report, inputs)


def _execute(job: Job, source: object, threads: int | None, scheduler: str | None) -> Assessment:
    if source is None:
        for phase in job.phase:
            if phase.load.file is None:
                raise InputError(
                    f"the load{job.of_phase(phase)} names no result file, and 'model.file' is missing. "
                    "Give one of them."
                )
        raise InputError("the key 'model.file' is missing. Name the result file in [model].")
    check_threads(threads)
    _check_outputs(job, job.input_files)
    assessing, writing, reporting = progress.shares(
        [2.0 if job.target else 1.0, 0.3 * bool(job.output), 1.0 * bool(job.report)]
    )
    with use_threads(threads), progress.part(stage="Assessing"):
        with progress.part(assessing):
            result = Assessment(**vars(assess_source(source, job, scheduler)))
        _check_outputs(job, result.input_files)
        if job.output is not None:
            with progress.part(writing, "Writing the fields"):
                write_fields(result, job.output, scheduler)
        if job.report is not None:
            with progress.part(reporting, "Writing the report"):
                result.report(job.report)
    return result


def load_job(job: str | PathLike[str] | Mapping[str, Any], **keys: Unpack[JobKeys]) -> Job:
    """Read and check a job without running it.

    Parameters
    ----------
    job : str, Path or dict
        A TOML file, or a dictionary with the same keys.
    **keys
        Replace the job's own, as the flags of `fepost run` do. Those of [model] and [load] are taken directly.

    Returns
    -------
    Job

    Raises
    ------
    InputError
        If a key is unknown, missing or wrong. The message names the cause and the remedy.
    """
    return read_job(job, **keys)


def run(
    job: str | PathLike[str] | Mapping[str, Any] | Job,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Assessment:
    """Run a job, and write the `output` and `report` that it names.

    Parameters
    ----------
    job : str, Path, dict or Job
        A TOML file, a dictionary with the same keys, or a job from `load_job`.
    threads : int, optional
        The most threads to use. The default is all cores. It never changes the result.
    scheduler : str, optional
        The address of a Dask scheduler, over whose workers a partitioned result is spread.

    Returns
    -------
    Assessment

    Raises
    ------
    InputError
        If the job or the result file cannot be used. The message names the cause and the remedy.
    """
    job = job if isinstance(job, Job) else read_job(job)
    return _execute(job, job.model.file, threads, scheduler)


def assess(
    results: "str | PathLike[str] | pyvista.DataObject | meshio.Mesh",
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    **keys: Unpack[JobKeys],
) -> Assessment:
    """Assess a result file, or a mesh in memory.

    Parameters
    ----------
    results : str, Path, pyvista.DataObject or meshio.Mesh
        With the stress at its points or cells. It is never changed.
    threads, scheduler
        As for `run`.
    **keys
        Those of a job file (docs/job.md), with the keys of [model] and [load] also taken directly. `material`,
        `times`, `length_unit` and `stress_unit` have no default.

    Returns
    -------
    Assessment

    Raises
    ------
    InputError
        If a key or the mesh cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> assess("part.vtu", material="alumina-hip-brine", length_unit="mm", stress_unit="MPa", times="1000 yr")
    """
    if isinstance(results, str | PathLike):
        return run(read_job({}, **keys, file=Path(results)), threads=threads, scheduler=scheduler)
    job = read_job({}, **keys)
    if job.phase and all(phase.load.file for phase in job.phase):
        raise InputError(
            "Every phase names a result file of its own, so this mesh would not be used. "
            "Leave out `file` in the phases that should have it, or use `run`."
        )
    return _execute(job, results, threads, scheduler)
