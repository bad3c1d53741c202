"""A result's partitions with their fields, for an output that one process writes."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from fepost.analysis.results import AssessmentResult, PartitionFields
from fepost.analysis.sources import StoredFields
from fepost.base.workers import Workers, open_workers


def field_workers(
    assessment: AssessmentResult, scheduler: str | None, *writes: Path
) -> AbstractContextManager[Workers]:
    """Those who work out the fields: a cluster's, which must see the result's file and the folders `writes`."""
    return open_workers(scheduler, reads=assessment.input_files[:1], writes=writes)


def each_partition(
    assessment: AssessmentResult, time_indices: list[int], scheduler: str | None
) -> Iterator[Callable[[], PartitionFields]]:
    """A loader for each partition, in order. With a cluster it holds the finished arrays at these times."""
    if scheduler is None:
        yield from assessment.partitions
        return
    work = partial(StoredFields.of, time_indices=time_indices)
    with field_workers(assessment, scheduler) as workers:
        yield from workers.map(work, assessment.partitions, "Working out the fields", large=True)
