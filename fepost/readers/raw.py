"""What every format gives: a series of steps, each made of pieces that can be read alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.mesh.model import CellGroup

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
    """The cells of one piece, of any dimension, numbered as in the file."""

    points: Floats
    cell_count: int
    groups: list[CellGroup]
    unsupported: dict[str, int] = field(default_factory=dict)  # cell type → its dimension
    ghost: Bools | None = None
    blocks: list[tuple[str, int]] = field(default_factory=list)  # name and number, where the format has them
    block: Ints | None = None  # (cell,) index into `blocks`; None where there is at most one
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
    """One partition or block at one step. `read` gives (row, value) arrays, NaN where a block has none."""

    topology: RawMesh
    variables: list[Variable]
    read: Callable[[Sequence[Variable]], list[np.ndarray]]
    time: float | None = None  # where the piece itself states it

    @classmethod
    def holding(cls, topology: RawMesh, arrays: dict[Variable, np.ndarray]) -> "RawPartition":
        """A piece whose arrays are in memory."""
        return cls(topology, list(arrays), partial(_look_up, arrays))


def _look_up(arrays: dict[Variable, np.ndarray], variables: Sequence[Variable]) -> list[np.ndarray]:
    return [arrays[variable] for variable in variables]


@dataclass
class TimeSeries:
    """A result. `parts(step)` gives one reader for each file of that step, and reads no data itself."""

    format: str
    times: list[float]
    parts: Callable[[int], list[Callable[[], list[RawPartition]]]]
    files: list[Path] = field(default_factory=list)
    warnings: list[CodedWarning] = field(default_factory=list)

    @classmethod
    def of(cls, format: str, pieces: list[RawPartition], files: list[Path]) -> "TimeSeries":
        """A single step that has been read already."""
        time = next((piece.time for piece in pieces if piece.time is not None), 0.0)
        return cls(format, [time], lambda step: [lambda: pieces], files)

    def pieces(self, step: int) -> list[RawPartition]:
        return _without_twins([piece for part in self.parts(step) for piece in part()])


def _read_either(
    first: RawPartition, second: RawPartition, variables: Sequence[Variable]
) -> list[np.ndarray]:
    return [(first if each in first.variables else second).read([each])[0] for each in variables]


def _without_twins(pieces: list[RawPartition]) -> list[RawPartition]:
    """Copies of one mesh that each hold other arrays become one piece."""
    dimensions = [
        max((group.element.dimension for group in each.topology.groups), default=0) for each in pieces
    ]
    top, kept, seen = max([2, *dimensions]), list[RawPartition](), dict[bytes, int]()
    for piece, dimension in zip(pieces, dimensions, strict=True):
        own = piece.topology
        index = seen.setdefault(own.points[:: 1 + len(own.points) // 50].tobytes(), len(kept))
        twin = kept[index] if index < len(kept) and dimension == top else None
        if twin is None or not twin.topology.same_cells(own):
            kept.append(piece)
        elif set(twin.variables) & set(piece.variables):
            raise InputError(
                "one step of the result holds the same cells twice, each time with the same arrays. If these "
                "are different steps or load cases, give each its own time, or open one of them alone."
            )
        else:
            variables = list(dict.fromkeys(twin.variables + piece.variables))
            kept[index] = RawPartition(
                twin.topology, variables, partial(_read_either, twin, piece), twin.time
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
