"""The library's two ways in."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fepost.analysis.job import Job, read_job
from fepost.analysis.partitioned import PartitionedAnalysis
from fepost.analysis.pipeline import assess_whole
from fepost.analysis.results import AssessmentResult
from fepost.base.errors import InputError
from fepost.base.threads import use_threads
from fepost.output.fields.writers import check_field_output
from fepost.output.report.page import check_report_output

if TYPE_CHECKING:
    import meshio
    import pyvista


class Assessment(AssessmentResult):
    """The result of a job, with its outputs."""

    def to_pyvista(self, time_index: int | None = None) -> "pyvista.UnstructuredGrid":
        """The mesh with the result arrays, at the latest time or at times_s[time_index]."""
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
        """Write the fields: .vtu or .pvtu (the latest time), .pvd or .e (all times)."""
        from fepost.output.fields.writers import write_fields

        write_fields(self, Path(path))

    def report(self, path: str | Path) -> None:
        """Write the HTML report."""
        from fepost.output.report.assessment import write_run_report

        write_run_report(self, Path(path))

    def plot(self, **options: Any) -> Any:
        """Failure probability over time, as a Matplotlib figure."""
        from fepost.output.report.plots import plot_assessment

        return plot_assessment(self, **options)

    def _repr_html_(self) -> str:
        from fepost.output.report.assessment import notebook_table

        return notebook_table(self)


def _check_outputs(job: Job, inputs: list[Path]) -> None:
    if job.output is not None:
        check_field_output(job.output, inputs)
    if job.report is not None:
        check_report_output(job.report, inputs)


def _execute(job: Job, source: Any, threads: int | None, scheduler: str | None) -> Assessment:
    if source is None:
        raise InputError("the key 'model.file' is missing. Name the result file in [model].")
    if threads is not None and threads < 1:
        raise InputError(f"{threads} threads cannot work. Give 1 or more.")
    _check_outputs(job, job.input_files)
    with use_threads(threads):
        whole = PartitionedAnalysis.of_source(source, job, scheduler)
        result = Assessment(**vars(assess_whole(whole)))
        if scheduler is not None and whole.scheduler is None:
            result.notes.append("The cluster was not used: only a partitioned result is spread over it.")
        _check_outputs(job, result.input_files)
        if job.output is not None:
            result.save(job.output)
        if job.report is not None:
            result.report(job.report)
    return result


def run(
    job: str | PathLike[str] | Mapping[str, Any] | Job,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Assessment:
    """Run a job, given as its TOML file or as a dictionary with the same keys, and write its outputs."""
    job = job if isinstance(job, Job) else read_job(job)
    return _execute(job, job.model.file, threads, scheduler)


def assess(
    results: Any, *, threads: int | None = None, scheduler: str | None = None, **keys: Any
) -> Assessment:
    """Assess a result file or a PyVista mesh.

    `keys` are those of a job file, with the keys of [model] and [load] also taken directly:

        assess("part.vtu", material="alumina-hip-brine", length_unit="mm", stress_unit="MPa", times="1000 yr")
    """
    if isinstance(results, str | PathLike):
        return run(read_job({}, **keys, file=Path(results)), threads=threads, scheduler=scheduler)
    return _execute(read_job({}, **keys), results, threads, scheduler)
