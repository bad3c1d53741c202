"""The library's two ways in."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from fepost.analysis.assessment import Assessment
from fepost.analysis.engine import assess_whole
from fepost.analysis.whole import Whole
from fepost.compiled import use_threads
from fepost.errors import InputError
from fepost.inputs.job import Job, read_job
from fepost.output.page import check_report_output
from fepost.output.writers import check_field_output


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
        whole = Whole.of_source(source, job, scheduler)
        result = assess_whole(whole)
        if scheduler is not None and whole.scheduler is None:
            result.notes.append("The cluster was not used: only a partitioned result is spread over it.")
        _check_outputs(job, result._inputs)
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
