"""The files of a partitioned result, read one at a time, whole or in part."""

import mmap
import os
import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from fepost.base.arrays import Ints
from fepost.base.warning import CodedWarning
from fepost.mesh.model import CellGroup
from fepost.readers.assembly import Assembly, assemble
from fepost.readers.formats.guard import refusing
from fepost.readers.formats.registry import open_series
from fepost.readers.raw import CELL, NODE, FileReader, RawMesh, RawPartition, TimeSeries, Variable


def open_partitioned(source: object) -> TimeSeries | None:
    """The result, of which no data is read, unless it is plainly in one file."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    if os.path.isfile(path) and not re.search(r"\.\d+\.\d+$", path.name):

        def head() -> bytes:
            with path.open("rb") as stream:
                return stream.read(4096)

        if not re.search(
            rb"<VTKFile[^>]*\stype\s*=\s*[\"'](Collection|PUnstructuredGrid)", refusing(path, head)
        ):
            return None
    series = open_series(path)
    return series if series.format in ("Exodus", "PVD", "partitioned VTK XML") else None


def _claimed_cells(reader: FileReader) -> int:
    """As the header of an Exodus file has told them, or as a VTK XML file does."""
    if reader.cell_count is not None:
        return reader.cell_count

    def claim() -> int:
        with (
            reader.files[0].open("rb") as stream,
            mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text,
        ):
            start = max(text.find(b"<Piece"), 0)
            found = re.search(rb"NumberOfCells\s*=\s*[\"']\s*(\d+)", text[start : start + 1000])
        return int(found[1]) if found else 0

    return refusing(reader.files[0], claim)


def total_cells(path: object) -> int | None:
    """The cells, ghosts included, that the files' headers claim at the last step. None if it is one file."""
    series = open_partitioned(path)
    readers = series.readers(len(series.times) - 1) if series else []
    return sum(map(_claimed_cells, readers)) if len(readers) > 1 else None


def read_once(reader: FileReader) -> list[RawPartition]:
    """Read a file through a copy of its reader, which would otherwise keep the mesh."""
    return deepcopy(reader)()


def _no_cells() -> RawPartition:
    """Beside this partition, another counts as one of many, and drops its ghost cells without a warning."""
    return RawPartition.holding(RawMesh(np.empty((0, 3)), 0, []), {})


def assemble_alone(partition: RawPartition, block_array: str | None) -> Assembly:
    return assemble([partition, _no_cells()], block_array)


def _subset(raw_mesh: RawMesh, cells: Ints) -> tuple[RawMesh, Ints]:
    """These cells, which ascend, and the numbers that their points had."""
    number = np.full(raw_mesh.cell_count, -1)
    number[cells] = np.arange(len(cells))
    held = [(group, kept) for group in raw_mesh.groups if (kept := number[group.cells] >= 0).any()]
    points = np.unique(np.concatenate([cells[:0], *(group.nodes[kept].ravel() for group, kept in held)]))
    groups = [
        CellGroup(g.element, np.searchsorted(points, g.nodes[kept]), number[g.cells[kept]])
        for g, kept in held
    ]
    block = None if raw_mesh.block is None else raw_mesh.block[cells]
    subset = RawMesh(raw_mesh.points[points], len(cells), groups, blocks=raw_mesh.blocks, block=block)
    subset.side_sets = {label: faces[:0].copy() for label, faces in raw_mesh.side_sets.items()}
    return subset, points


@dataclass
class _CutArrays:
    """Reads the arrays of some points and cells of a file."""

    reader: FileReader
    points: Ints
    cells: Ints
    held: dict[Variable, np.ndarray] = field(default_factory=dict)

    def keep(self, source: RawPartition, variables: Sequence[Variable]) -> None:
        for each, values in zip(variables, source.read(variables), strict=True):
            self.held[each] = values[self.points if each.location == NODE else self.cells]

    def __call__(self, variables: Sequence[Variable]) -> list[np.ndarray]:
        if lacking := [each for each in variables if each not in self.held]:
            self.keep(read_once(self.reader)[0], lacking)
        return [self.held[each] for each in variables]


def _cut_out(
    reader: FileReader, partition: RawPartition, cells: Ints, wanted: Sequence[Variable]
) -> RawPartition:
    """Some cells of the partition that `reader` gave, with the arrays `wanted` and those that may name blocks.

    The rest of the partition is let go, and read again if another array is asked for.
    """
    raw_mesh, points = _subset(partition.raw_mesh, cells)
    by_array = raw_mesh.block is None
    arrays = _CutArrays(reader, points, cells)
    arrays.keep(
        partition,
        [v for v in partition.variables if v in wanted or (by_array and (v.location, v.width) == (CELL, 1))],
    )
    return RawPartition(raw_mesh, partition.variables, arrays)


class Excerpt:
    """Some cells of one file, at any step. Those of the step that gave the mesh are kept."""

    def __init__(
        self, index: int, reader: FileReader, partition: RawPartition, cells: Ints, wanted: Sequence[Variable]
    ) -> None:
        self.index, self.cells, self.wanted = index, cells, wanted
        self.partition, self._cell_count = (
            _cut_out(reader, partition, cells, wanted),
            partition.raw_mesh.cell_count,
        )

    def again(self, readers: list[FileReader]) -> list[RawPartition]:
        """The cells at the step of these parts, or nothing if the mesh has changed."""
        reader = readers[self.index]
        partitions = [
            partition for partition in read_once(reader) if partition.raw_mesh.cell_count == self._cell_count
        ]
        return [_cut_out(reader, partition, self.cells, self.wanted) for partition in partitions]


@dataclass
class PartitionFiles:
    """A partitioned result, in a form that pickles. Each reader has the stamp of its file."""

    format: str
    times: list[float]
    readers: list[list[FileReader]]  # by step and file
    step: int  # gives the mesh
    paths: list[Path]  # every file of the result
    warnings: list[CodedWarning]  # about the result as a whole

    def series(self, excerpts: list[Excerpt], whole: tuple[int, RawPartition] | None = None) -> TimeSeries:
        """A result of one whole file (its index, and its partition at `step`), then excerpts from others."""
        own = deepcopy([readers[whole[0] : whole[0] + 1] if whole else [] for readers in self.readers])

        def read(step: int) -> list[RawPartition]:
            if step == self.step:
                partitions = [*(whole[1:] if whole else ()), *(each.partition for each in excerpts)]
            elif len(self.readers[step]) == len(self.readers[self.step]):
                partitions = [partition for reader in own[step] for partition in reader()]
                partitions += [partition for each in excerpts for partition in each.again(self.readers[step])]
            else:
                partitions = []
            return [*partitions, _no_cells()]

        return TimeSeries(self.format, self.times, lambda step: [FileReader(partial(read, step), ())])
