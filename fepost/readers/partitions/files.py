"""The files of a partitioned result, read one at a time, whole or in part."""

import mmap
import os
import re
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fepost.base.arrays import Ints
from fepost.mesh.model import CellGroup
from fepost.readers.assembly import Assembly, assemble
from fepost.readers.formats.guard import refusing
from fepost.readers.formats.registry import open_series
from fepost.readers.raw import CELL, NODE, RawMesh, RawPartition, TimeSeries, Variable

Part = Callable[[], list[RawPartition]]  # reads one file at one step


def open_partitioned(source: Any) -> TimeSeries | None:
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


def _claimed_cells(part: Any) -> int:
    """`part` is a partial: of an Exodus file's method, or of a function of a VTK file's path."""
    if hasattr(part.func, "__self__"):
        return sum(part.func.__self__.header.block_sizes)

    def claim() -> int:
        with (
            part.args[0].open("rb") as stream,
            mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text,
        ):
            start = max(text.find(b"<Piece"), 0)
            found = re.search(rb"NumberOfCells\s*=\s*[\"']\s*(\d+)", text[start : start + 1000])
        return int(found[1]) if found else 0

    return refusing(part.args[0], claim)


def total_cells(path: Any) -> int | None:
    """The cells, ghosts included, that the pieces' headers claim at the last step. None if it is one file."""
    series = open_partitioned(path)
    parts = series.parts(len(series.times) - 1) if series else []
    return sum(map(_claimed_cells, parts)) if len(parts) > 1 else None


def read_once(part: Part) -> list[RawPartition]:
    """Read a file through a copy of its reader, which would otherwise keep the mesh."""
    return deepcopy(part)()


def _no_cells() -> RawPartition:
    """Beside this piece, another is taken as one of many: its ghost cells are dropped without a warning."""
    return RawPartition.holding(RawMesh(np.empty((0, 3)), 0, []), {})


def assemble_alone(piece: RawPartition, block_array: str | None) -> Assembly:
    return assemble([piece, _no_cells()], block_array)


def _subset(topology: RawMesh, cells: Ints) -> tuple[RawMesh, Ints]:
    """These cells, which ascend, and the numbers that their points had."""
    number = np.full(topology.cell_count, -1)
    number[cells] = np.arange(len(cells))
    held = [(group, kept) for group in topology.groups if (kept := number[group.cells] >= 0).any()]
    points = np.unique(np.concatenate([cells[:0], *(group.nodes[kept].ravel() for group, kept in held)]))
    groups = [
        CellGroup(g.element, np.searchsorted(points, g.nodes[kept]), number[g.cells[kept]])
        for g, kept in held
    ]
    block = None if topology.block is None else topology.block[cells]
    subset = RawMesh(topology.points[points], len(cells), groups, blocks=topology.blocks, block=block)
    subset.side_sets = {label: faces[:0].copy() for label, faces in topology.side_sets.items()}
    return subset, points


def _cut_out(part: Part, piece: RawPartition, cells: Ints, wanted: Sequence[Variable]) -> RawPartition:
    """Some cells of the piece that `part` gave, with the arrays `wanted` and those that may name blocks.

    The rest of the piece is let go, and read again if another array is asked for.
    """
    topology, points = _subset(piece.topology, cells)

    def cut(source: RawPartition, variables: Sequence[Variable]) -> dict[Variable, np.ndarray]:
        arrays = zip(variables, source.read(variables), strict=True)
        return {each: values[points if each.location == NODE else cells] for each, values in arrays}

    by_array = topology.block is None
    held = cut(
        piece,
        [v for v in piece.variables if v in wanted or (by_array and (v.location, v.width) == (CELL, 1))],
    )

    def read(variables: Sequence[Variable]) -> list[np.ndarray]:
        if lacking := [each for each in variables if each not in held]:
            held.update(cut(read_once(part)[0], lacking))
        return [held[each] for each in variables]

    return RawPartition(topology, piece.variables, read)


class Excerpt:
    """Some cells of one file, at any step. Those of the step that gave the mesh are kept."""

    def __init__(
        self, index: int, part: Part, piece: RawPartition, cells: Ints, wanted: Sequence[Variable]
    ) -> None:
        self.index, self.cells, self.wanted = index, cells, wanted
        self.piece, self._cell_count = _cut_out(part, piece, cells, wanted), piece.topology.cell_count

    def again(self, parts: list[Part]) -> list[RawPartition]:
        """The cells at the step of these parts, or nothing if the mesh has changed."""
        part = parts[self.index]
        pieces = [piece for piece in read_once(part) if piece.topology.cell_count == self._cell_count]
        return [_cut_out(part, piece, self.cells, self.wanted) for piece in pieces]


@dataclass
class Files:
    """A partitioned result, in a form that pickles."""

    format: str
    times: list[float]
    parts: list[list[Part]]  # by step and file
    step: int  # gives the mesh

    def series(self, excerpts: list[Excerpt], whole: tuple[int, RawPartition] | None = None) -> TimeSeries:
        """A result of one whole file (its index, and its piece at `step`), then excerpts from others."""
        own = deepcopy([parts[whole[0] : whole[0] + 1] if whole else [] for parts in self.parts])

        def read(step: int) -> list[RawPartition]:
            if step == self.step:
                pieces = [*(whole[1:] if whole else ()), *(each.piece for each in excerpts)]
            elif len(self.parts[step]) == len(self.parts[self.step]):
                pieces = [piece for part in own[step] for piece in part()]
                pieces += [piece for each in excerpts for piece in each.again(self.parts[step])]
            else:
                pieces = []
            return [*pieces, _no_cells()]

        return TimeSeries(self.format, self.times, lambda step: [partial(read, step)])
