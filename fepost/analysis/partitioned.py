"""The whole part: one mesh, or the pieces of a partitioned result taken one at a time."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

from fepost.analysis.assignment import Assignment
from fepost.analysis.job import Job
from fepost.analysis.model_summary import ModelSummary, summarise
from fepost.analysis.partition import IntegrationRequest, PartitionAnalysis, RiskTotals
from fepost.base.workers import open_workers
from fepost.mesh.model import Model
from fepost.readers.load import load_model

_STREAMED_CELLS = 100_000  # a smaller partitioned result is joined, unless its output is partitioned too


@dataclass(frozen=True)
class ResultLoader:
    """How to read a job's results, and its other files and arrays in the same way."""

    source: Any
    job: Job

    def __call__(self, file: Path | None, stress: str | None, step: int) -> Model:
        options, blocks = self.job.model, Assignment.of(self.job)
        if stress is not None:
            options = options.model_copy(update={"stress": stress})
        return load_model(file or self.source, options, blocks.poisson, step=step, skip_block=blocks.skips)

    @property
    def step(self) -> int:
        return -1 if self.job.load.step is None else self.job.load.step

    def partition_loaders(self, scheduler: str | None) -> list[Callable[[], Model]] | None:
        """Loaders of the pieces, if the result is partitioned and should stay so."""
        job, blocks = self.job, Assignment.of(self.job)
        if not isinstance(self.source, Path) or self.source.suffix.lower() in (".vtu", ".vtk") or job.hole:
            return None
        others: list[Any] = [*job.load.case, *([job.proof] if job.proof else [])]
        if any(each.file or each.stress for each in others):
            return None
        if job.proof and any(each.follows_steps for each in (job.load, *job.load.case)):
            return None  # the proof's step is chosen over the whole part
        from fepost.readers.partitions.files import total_cells
        from fepost.readers.partitions.pieces import open_pieces

        cells = total_cells(self.source)
        series = [job.output] if job.output and job.output.suffix.lower() in (".pvtu", ".pvd") else []
        if cells is None or (cells < _STREAMED_CELLS and scheduler is None and not series):
            return None
        selected = [name for names in job.surfaces.values() for name in names]
        selected += job.environment.wet or [] if job.environment else []
        return open_pieces(
            self.source.absolute(),
            job.model,
            blocks.poisson,
            self.step,
            blocks.skips,
            selected,
            scheduler=scheduler,
            writes=[next(filter(Path.exists, path.absolute().parents)) for path in series],
        )


@dataclass(frozen=True)
class InMemory:
    """The loader of a mesh that is kept."""

    partition: PartitionAnalysis

    def __call__(self) -> PartitionAnalysis:
        return self.partition


def _open_partition(load: Callable[[], Model], job: Job) -> PartitionAnalysis:
    return PartitionAnalysis(load(), job)


def _integrate_partition(
    request: IntegrationRequest, summarised: bool, make: Callable[[], PartitionAnalysis]
) -> tuple[RiskTotals, ModelSummary | None]:
    partition = make()
    return (partition.totals(request), summarise(partition, request) if summarised else None)


@dataclass
class PartitionedAnalysis:
    """`partitions` load each partition afresh. A single mesh is kept instead."""

    job: Job
    partitions: list[Callable[[], PartitionAnalysis]]
    scheduler: str | None = None
    reads: tuple[Path, ...] = ()  # what a worker must see in order to take part

    @classmethod
    def of_model(cls, model: Model, job: Job, loader: ResultLoader | None = None) -> "PartitionedAnalysis":
        return cls(job, [InMemory(PartitionAnalysis(model, job, loader))])

    @classmethod
    def of_source(cls, source: Any, job: Job, scheduler: str | None = None) -> "PartitionedAnalysis":
        loader = ResultLoader(source, job)
        if loaders := loader.partition_loaders(scheduler):
            seen = source if source.exists() else source.parent  # a decomposed result may go by its stem
            return cls(
                job, [partial(_open_partition, load, job) for load in loaders], scheduler, (seen.absolute(),)
            )
        return cls.of_model(loader(None, None, loader.step), job, loader)

    def _map(
        self, request: IntegrationRequest, summarised: bool
    ) -> Iterator[tuple[RiskTotals, ModelSummary | None]]:
        work = partial(_integrate_partition, request, summarised)
        with open_workers(self.scheduler, reads=self.reads) as workers:
            yield from workers.map(work, self.partitions, f"Working on {len(self.partitions)} pieces")

    def totals(self, request: IntegrationRequest) -> RiskTotals:
        return reduce(operator.add, (found[0] for found in self._map(request, False)))

    def totals_and_summary(self, request: IntegrationRequest) -> tuple[RiskTotals, ModelSummary]:
        """The first pass: the totals, with the summary of the mesh."""
        totals, found = reduce(
            lambda a, b: (a[0] + b[0], a[1] and b[1] and a[1] + b[1]), self._map(request, True)
        )
        assert found is not None
        return totals, found
