"""Field files: .vtu and .pvtu hold the latest time, .pvd and Exodus all times."""

import os
import secrets
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fepost.analysis.results import AssessmentResult, PartitionFields
from fepost.base import progress
from fepost.base.atomic import check_output, replacing
from fepost.base.errors import InputError
from fepost.output.fields import vtk_xml
from fepost.output.fields.fetching import field_workers
from fepost.output.fields.grids import merged
from fepost.output.fields.metadata import ascending_times, field_data, output_arrays
from fepost.output.fields.series import companion_folder, companions, drafts_folder, replacing_series

SERIES = (".pvd", ".pvtu")
EXODUS = (".e", ".exo", ".ex2")


def check_field_output(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, an output of an unknown format or one that would replace an input."""
    suffix, inputs = path.suffix.lower(), list(inputs)
    if suffix not in (".vtu", *SERIES, *EXODUS):
        raise InputError(
            f"The output {path} has no known ending. Use .vtu or .pvtu for the latest time, "
            "or .pvd or .e (Exodus) for all times."
        )
    try:
        check_output(path, inputs)
        folder = companion_folder(path) if suffix in SERIES else path.parent
        existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        replaced = {each.resolve() for each in companions(path)} if suffix in SERIES else set()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another name.") from None
    if not existing.is_dir():
        raise InputError(f"Cannot write {path}: {existing} is a file, not a folder. Choose another name.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write {path}: the folder {existing} is read-only. Choose another place.")
    for each in inputs:
        if replaced and each.resolve() in replaced:
            raise InputError(
                f"The input {each} is part of the output {path}, and would be lost. Choose another name."
            )


def write_fields(assessment: AssessmentResult, path: Path, scheduler: str | None = None) -> None:
    """Write the mesh with its result, in the format that the ending names.

    Parameters
    ----------
    assessment : AssessmentResult
    path : Path
    scheduler : str, optional
        The address of a Dask scheduler. Its workers then work out the fields of a result that is in partitions,
        and write the pieces of a .pvtu or .pvd. A single file is written by this process.
    """
    scheduler = scheduler if len(assessment.partitions) > 1 else None
    check_field_output(path, assessment.input_files)
    suffix = path.suffix.lower()
    if suffix in EXODUS:
        from fepost.output.fields.exodus import write_exodus

        with replacing(path) as temporary:
            write_exodus(temporary, assessment, scheduler)
    elif suffix in SERIES:
        _write_series(assessment, path, scheduler)
    else:
        model, arrays = merged(assessment, assessment.last_index, scheduler)
        with replacing(path) as temporary:
            vtk_xml.write_vtu(
                temporary, model.mesh, arrays, field_data(assessment, model, assessment.last_index)
            )


def _write_series(assessment: AssessmentResult, path: Path, scheduler: str | None) -> None:
    """A .pvtu, or a .pvd of .vtu or .pvtu, with one piece in memory at a time."""
    over_time = path.suffix.lower() == ".pvd"
    times = ascending_times(assessment) if over_time else [assessment.last_index]
    partitioned = len(assessment.partitions) > 1 or not over_time
    names = [
        [
            f"time-{step}-piece-{n}.vtu" if partitioned else f"time-{step}.vtu"
            for n in range(len(assessment.partitions))
        ]
        for step in range(len(times))
    ]
    with replacing_series(path) as (index, folder):
        with drafts_folder(folder) as drafts, field_workers(assessment, scheduler, drafts) as workers:
            work = partial(_write_piece, _totals_only(assessment), times, drafts)
            written = workers.map(work, assessment.partitions, f"Writing {path.name}")
            for number, piece in enumerate(written):
                for draft, at_step in zip(piece, names, strict=True):
                    draft.path.rename(folder / at_step[number])
        declarations = [draft.declarations for draft in piece]
        prefix = folder.relative_to(path.parent).as_posix() + "/"
        if not over_time:
            text = vtk_xml.pvtu_text(declarations[0], [prefix + name for name in names[0]])
        else:
            files = [f"time-{step}.{'pvtu' if partitioned else 'vtu'}" for step in range(len(times))]
            for step, file in enumerate(files if partitioned else []):
                (folder / file).write_text(
                    vtk_xml.pvtu_text(declarations[step], names[step]), encoding="utf-8"
                )
            text = vtk_xml.pvd_text(
                (assessment.times_s[time], prefix + file) for time, file in zip(times, files, strict=True)
            )
        index.write_text(text, encoding="utf-8")


def _totals_only(assessment: AssessmentResult) -> AssessmentResult:
    """Without all that grows with the mesh, since it goes to every task."""
    values = {each.name: getattr(assessment, each.name) for each in fields(AssessmentResult)}
    return replace(AssessmentResult(**values), partitions=[], risk_curve=None, input_files=[])


class _Draft(NamedTuple):
    path: Path
    declarations: list[str]  # what a .pvtu must say of its arrays


def _write_piece(
    totals: AssessmentResult, times: list[int], folder: Path, load: Callable[[], PartitionFields]
) -> list[_Draft]:
    """One .vtu for each time. Their names are random, so that a task and its repetition share no file."""
    with progress.part(0.2):
        piece, drafts = load(), []
    for time, share in zip(times, progress.shares([1] * len(times)), strict=True):
        path = folder / secrets.token_hex(8)
        with progress.part(share):
            content = piece.model.mesh, output_arrays(piece, time), field_data(totals, piece.model, time)
        vtk_xml.write_vtu(path, *content)
        drafts.append(_Draft(path, vtk_xml.pvtu_declarations(*content)))
        del content
    return drafts
