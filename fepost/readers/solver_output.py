"""An opened result: its mesh at one step, and its arrays at any step. It needs no units."""

import numpy as np

from fepost.base.arrays import Bools
from fepost.base.errors import InputError
from fepost.readers.assembly import assemble
from fepost.readers.formats.registry import open_series
from fepost.readers.raw import RawPartition, Variable

_KEPT_NUMBERS = 1e7  # in all steps of a result that is small enough to keep
_ROWS_A_CELL = 8  # about, where an array has values at the integration points


class SolverOutput:
    """Of a large result, only the step read last is kept in memory.

    A file that has changed since it was opened is refused.
    """

    def __init__(self, source: object, step: int = -1, block_array: str | None = None) -> None:
        self.series = open_series(source)
        self.step = self._index(step)
        partitions = self.series.partitions(self.step)
        self.assembly = assemble(partitions, block_array)
        self.mesh = self.assembly.mesh
        self.variables = self.assembly.variables(partitions)
        self.warnings = self.series.warnings + self.assembly.warnings
        self._kept = {self.step: partitions}
        rows = len(self.mesh.points) + _ROWS_A_CELL * self.mesh.cell_count
        numbers = rows * sum(each.width for each in self.variables) * len(self.series.times)
        self._keeps_all = numbers <= _KEPT_NUMBERS  # the stress and the temperature then share one reading
        self.rim: Bools | None = None  # in a sample of a mesh: the points whose cells are not all present

    def _index(self, step: int) -> int:
        count = len(self.series.times)
        if not -count <= step < count:
            raise InputError(
                f"there is no step {step}: the result has {count} step{'s' * (count > 1)}, numbered from 0. "
                "Choose one of them, or -1 for the last."
            )
        return step % count

    def partitions(self, step: int) -> list[RawPartition]:
        step = self._index(step)
        partitions = self._kept.get(step)
        if partitions is None:
            if not self._keeps_all:
                self._kept.clear()  # free the old step before reading the new one
            partitions = self.series.partitions(step)
            if not self.assembly.holds(partitions):
                raise InputError(
                    f"the mesh changes: step {step} lies on another mesh than step {self.step}, so no flaw "
                    "can be followed between them. Assess one step as a held load, or solve on a fixed mesh."
                )
            for partition, raw_mesh in zip(partitions, self.assembly.raw_meshes, strict=True):
                partition.raw_mesh = raw_mesh
            self._kept[step] = partitions
        return partitions

    def arrays(self, variables: list[Variable], step: int) -> list[np.ndarray]:
        return self.assembly.gather(self.partitions(step), variables)
