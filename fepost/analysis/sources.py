"""What a result keeps in order to give its fields and its curves later. Both can be pickled.

A single mesh stays in memory, and is replaced by its finished arrays when it is pickled. A partitioned
result keeps its loaders, which read the files again and refuse any that have changed.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fepost.analysis.fields import result_arrays
from fepost.analysis.limits import RiskEvaluator
from fepost.analysis.partition import IntegrationRequest, PartitionAnalysis
from fepost.analysis.partitioned import InMemory
from fepost.analysis.results import PartitionFields
from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.fracture.history import RiskQuery
from fepost.fracture.spectrum import Spectrum
from fepost.mesh.model import Arrays, Field, Model


@dataclass
class FieldSource:
    """Gives the result arrays of one partition, at any of the job's times."""

    load: Callable[[], PartitionAnalysis]
    request: IntegrationRequest
    totals: list[float]  # the risk of all partitions together, at each of the job's times
    is_alone: bool  # there is no other partition

    def __call__(self) -> PartitionFields:
        partition = self.load()
        return PartitionFields(partition.model, partial(self._arrays, partition))

    def _arrays(self, partition: PartitionAnalysis, time_index: int) -> Arrays:
        query = RiskQuery(partition.job.times[time_index])
        return result_arrays(partition, self.request, query, self.totals[time_index], self.is_alone)

    def __reduce__(self) -> tuple[Any, ...]:
        if not isinstance(self.load, InMemory):
            return FieldSource, (self.load, self.request, self.totals, self.is_alone)
        stored = StoredFields.of(self, range(len(self.totals)))
        return StoredFields, (stored.model, stored.arrays)


def _not_stored(step: int) -> Field:
    raise InputError("A stored result holds only the steps that its fields show. Run the job again.")


@dataclass
class StoredFields:
    """A mesh with its result arrays at some of the job's times."""

    model: Model
    arrays: dict[int, Arrays]  # by index into the times

    @classmethod
    def of(cls, load: Callable[[], PartitionFields], time_indices: Iterable[int]) -> "StoredFields":
        """Work out a partition's arrays, and let go of its readers."""
        fields = load()
        readers = dict.fromkeys(("unrecovered", "scalar", "original", "surface"))
        model = replace(fields.model, stress=_not_stored, **readers)  # type: ignore[arg-type]
        return cls(model, {index: fields.fields(index) for index in time_indices})

    def __call__(self) -> PartitionFields:
        return PartitionFields(self.model, self.arrays.__getitem__)


@dataclass
class RiskCurve:
    """The whole part's risk over time and load, from its spectra. They are made when first needed."""

    source: RiskEvaluator | list[Spectrum]
    multiplicity: int
    longest_time: float

    def _spectra(self) -> list[Spectrum]:
        if isinstance(self.source, RiskEvaluator):
            self.source = self.source.spectra()
        return self.source

    def __call__(self, times: Floats, load: float) -> Floats:
        """At these times in s, under `load` times the job's load."""
        queries = [RiskQuery(min(float(time), self.longest_time), float(load)) for time in np.ravel(times)]
        return np.asarray(
            self.multiplicity * np.array([sum(each.risk(q) for each in self._spectra()) for q in queries])
        )

    def __getstate__(self) -> dict[str, Any]:
        if isinstance(self.source, RiskEvaluator) and isinstance(
            self.source.analysis.partitions[0], InMemory
        ):
            self._spectra()
        return vars(self)
