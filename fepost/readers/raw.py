"""What every format gives: a series of steps, each made of partitions that can be read alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.errors import InputError
from fepost.base.stamps import FileStamps
from fepost.base.warning import CodedWarning
from fepost.mesh.model import CellGroup

Data = TypeVar("Data")

NODE, CELL, POINT = "node", "cell", "integration-point"
LARGEST = 1e30  # beyond any stress or coordinate, and below netCDF's mark of a value never written

# Where the nodes of an element are in another order than in VTK. CalculiX results follow Exodus.
_HEX20 = [*range(12), *range(16, 20), *range(12, 16)]
EXODUS_TO_VTK = {
    "hex20": _HEX20,
    "hex27": [*_HEX20, 23, 24, 25, 26, 21, 22, 20],
    "wedge15": [*range(9), 12, 13, 14, 9, 10, 11],
    "wedge18": [*range(9), 12, 13, 14, 9, 10, 11, 15, 16, 17],
}


@dataclass(frozen=True)
class Variable:
    """One array of a file. At integration points a cell's row holds `width` values for each point."""

    name: str
    location: str
    width: int = 1
    component_names: tuple[str, ...] = ()


@dataclass
class RawMesh:
    """The cells of one partition, of any dimension, numbered as in the file."""

    points: Floats
    cell_count: int
    groups: list[CellGroup]
    unsupported: dict[str, int] = field(default_factory=dict)  # cell type → its dimension
    ghost: Bools | None = None
    blocks: list[tuple[str, int]] = field(default_factory=list)  # name and number, where the format has them
    block: Ints | None = None  # (cell,) index into `blocks`; None where there is at most one
    loose_blocks: bool = False  # the blocks are only sets of cells, and yield to an array of materials
    side_sets: dict[tuple[str, int], Ints] = field(default_factory=dict)  # name, number → (cell, side)

    def same_cells(self, other: "RawMesh") -> bool:
        """Whether both hold the same nodes in the same cells. The nodes may have moved."""
        return self is other or (
            self.points.shape == other.points.shape
            and self.cell_count == other.cell_count
            and np.array_equal(np.asarray(self.ghost), np.asarray(other.ghost))
            and len(self.groups) == len(other.groups)
            and all(
                np.array_equal(mine.cells, theirs.cells) and np.array_equal(mine.nodes, theirs.nodes)
                for mine, theirs in zip(self.groups, other.groups, strict=True)
            )
        )


@dataclass
class RawPartition:
    """One partition or block at one step.

    Attributes
    ----------
    raw_mesh : RawMesh
        Its points and cells.
    variables : list of Variable
        The arrays that it has.
    read : callable
        Gives a (row, value) array for each variable asked for, NaN where a block has none.
    time : float or None
        Where the partition itself states it.
    in_memory : bool
        Whether `read` has no more need of a file.
    """

    raw_mesh: RawMesh
    variables: list[Variable]
    read: Callable[[Sequence[Variable]], list[np.ndarray]]
    time: float | None = None
    in_memory: bool = False

    @classmethod
    def holding(cls, raw_mesh: RawMesh, arrays: dict[Variable, np.ndarray]) -> "RawPartition":
        """A partition whose arrays are in memory."""
        return cls(raw_mesh, list(arrays), partial(_look_up, arrays), in_memory=True)


def _look_up(arrays: dict[Variable, np.ndarray], variables: Sequence[Variable]) -> list[np.ndarray]:
    return [arrays[variable] for variable in variables]


def _if_unchanged(stamps: FileStamps, read: Callable[..., Data], *arguments: object) -> Data:
    stamps.check()
    try:
        return read(*arguments)
    finally:
        stamps.check()  # a file that changed meanwhile explains any failure, too


@dataclass(frozen=True)
class FileReader:
    """Reads one file at one step when it is called, and refuses once its files have changed.

    Attributes
    ----------
    read : callable
        Gives the partitions that the file holds.
    files : tuple of Path
        Those that `read`, or the `read` of its partitions, takes data from. Empty for data in memory.
    cell_count : int or None
        Where a header has told it.
    stamps : FileStamps
        Of `files`, as they were when the result was opened. `TimeSeries.readers` fills it in.
    """

    read: Callable[[], list[RawPartition]]
    files: tuple[Path, ...]
    cell_count: int | None = None
    stamps: FileStamps = field(default_factory=lambda: FileStamps({}))

    def __call__(self) -> list[RawPartition]:
        return [
            each if each.in_memory else replace(each, read=partial(_if_unchanged, self.stamps, each.read))
            for each in _if_unchanged(self.stamps, self.read)
        ]


@dataclass
class TimeSeries:
    """A result, as a format's opener returns it.

    Attributes
    ----------
    format : str
        Its name, as `fepost info` shows it.
    times : list of float
        Of the steps, in the file's unit.
    readers_at : callable
        Gives a `FileReader` for each file of a step, and reads no data itself.
    files : list of Path
        Every file of the result, those of all readers included.
    warnings : list of CodedWarning
        What the user should know about the result as a whole.
    stamps : FileStamps
        Of `files`, taken when the series is made.
    """

    format: str
    times: list[float]
    readers_at: Callable[[int], list[FileReader]]
    files: list[Path] = field(default_factory=list)
    warnings: list[CodedWarning] = field(default_factory=list)
    stamps: FileStamps = field(init=False)

    def __post_init__(self) -> None:
        self.stamps = FileStamps.of(self.files)

    @classmethod
    def of(
        cls,
        format: str,
        partitions: list[RawPartition],
        files: list[Path],
        warnings: Sequence[CodedWarning] = (),
    ) -> "TimeSeries":
        """A single step that has been read already."""
        time = next((partition.time for partition in partitions if partition.time is not None), 0.0)
        return cls(format, [time], lambda step: [FileReader(lambda: partitions, ())], files, list(warnings))

    def readers(self, step: int) -> list[FileReader]:
        """The readers of a step. Each checks only its own files, so that many partitions stay cheap."""
        known = self.stamps.stamps
        return [
            replace(reader, stamps=FileStamps({file: known[file] for file in reader.files}))
            for reader in self.readers_at(step)
        ]

    def partitions(self, step: int) -> list[RawPartition]:
        """Read a step."""
        return _without_twins([partition for reader in self.readers(step) for partition in reader()])


def _read_either(
    first: RawPartition, second: RawPartition, variables: Sequence[Variable]
) -> list[np.ndarray]:
    return [(first if each in first.variables else second).read([each])[0] for each in variables]


def _without_twins(partitions: list[RawPartition]) -> list[RawPartition]:
    """Copies of one mesh that each hold other arrays become one partition."""
    dimensions = [
        max((group.element.dimension for group in each.raw_mesh.groups), default=0) for each in partitions
    ]
    top, kept, seen = max([2, *dimensions]), list[RawPartition](), dict[bytes, int]()
    for partition, dimension in zip(partitions, dimensions, strict=True):
        own = partition.raw_mesh
        index = seen.setdefault(own.points[:: 1 + len(own.points) // 50].tobytes(), len(kept))
        twin = kept[index] if index < len(kept) and dimension == top else None
        if twin is None or not twin.raw_mesh.same_cells(own):
            kept.append(partition)
        elif set(twin.variables) & set(partition.variables):
            raise InputError(
                "one step of the result holds the same cells twice, each time with the same arrays. If these "
                "are different steps or load cases, give each its own time, or open one of them alone."
            )
        else:
            variables = list(dict.fromkeys(twin.variables + partition.variables))
            kept[index] = RawPartition(
                twin.raw_mesh, variables, partial(_read_either, twin, partition), twin.time
            )
    return kept


def join_groups(groups: list[CellGroup]) -> list[CellGroup]:
    """One group for each element, with its cells in ascending order."""
    joined = []
    for element in dict.fromkeys(group.element for group in groups if len(group.cells)):
        same = [group for group in groups if group.element == element]
        if len(same) > 1:
            cells = np.concatenate([group.cells for group in same])
            order = np.argsort(cells, kind="stable")
            same = [CellGroup(element, np.concatenate([group.nodes for group in same])[order], cells[order])]
        joined.append(same[0])
    return joined


def spread(count: int, most: int) -> Ints:
    """At most `most` of the numbers below `count`, ascending, and the same at every call."""
    if count <= most:
        return np.arange(count)
    golden = (np.arange(most) * 0.6180339887498949) % 1  # an even stride would follow the mesh's own rows
    chosen = np.sort((golden * count).astype(np.int64))
    return chosen[np.diff(chosen, prepend=-1) > 0]
