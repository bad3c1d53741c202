"""The whole part: one mesh, or the pieces of a partitioned result taken one at a time."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

from fepost.analysis.job import Job
from fepost.analysis.model_summary import ModelSummary, summarise
from fepost.analysis.partition import IntegrationRequest, PartitionAnalysis, RiskTotals
from fepost.analysis.result_loader import ResultLoader
from fepost.base import progress
from fepost.base.workers import open_workers
from fepost.mesh.model import Model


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
    with progress.part(0.1):
        partition = make()
    with progress.part(0.9 if summarised else 1.0):
        totals = partition.totals(request)
    return (totals, summarise(partition, request) if summarised else None)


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
        return cls.of_model(loader.main(), job, loader)

    def _map(
        self, request: IntegrationRequest, summarised: bool
    ) -> Iterator[tuple[RiskTotals, ModelSummary | None]]:
        work = partial(_integrate_partition, request, summarised)
        with open_workers(self.scheduler, reads=self.reads) as workers:
            yield from workers.map(work, self.partitions, "")

    def totals(self, request: IntegrationRequest) -> RiskTotals:
        return reduce(operator.add, (found[0] for found in self._map(request, False)))

    def totals_and_summary(self, request: IntegrationRequest) -> tuple[RiskTotals, ModelSummary]:
        """The first pass: the totals, with the summary of the mesh."""
        totals, found = reduce(
            lambda a, b: (a[0] + b[0], a[1] and b[1] and a[1] + b[1]), self._map(request, True)
        )
        assert found is not None
        return totals, found
