"""The neutral model that readers make and everything else uses."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.warning import CodedWarning
from fepost.mesh.elements import Element
from fepost.mesh.regions import Surface


@dataclass
class CellGroup:
    """All the cells of one element type."""

    element: Element
    nodes: Ints  # (cell, node), C-contiguous int64, in VTK's order
    cells: Ints  # (cell,) each one's number in the mesh, ascending

    def find(self, cells: Ints) -> tuple[Ints, Bools]:
        """Where these cells of the mesh stand in the group, and which of them it has at all."""
        members = np.minimum(np.searchsorted(self.cells, cells), len(self.cells) - 1)
        return members, self.cells[members] == cells


@dataclass
class Mesh:
    """Cells of one dimension. Points, and the order of the cells, are the file's."""

    points: Floats  # (point, 3), C-contiguous float64, in the file's frame and length unit
    groups: list[CellGroup]
    block: Ints  # (cell,) index into block_names
    block_names: list[str] = field(default_factory=lambda: ["1"])
    block_ids: list[int] = field(default_factory=lambda: [1])  # the file's numbers; jobs may use either
    side_sets: dict[str, Ints] = field(default_factory=dict)  # (face, 2): cell, index into Element.sides
    side_set_ids: dict[str, int] = field(default_factory=dict)
    halo: int = 0  # while a partition is read: so many last cells are its neighbours', lent for recovery

    @property
    def cell_count(self) -> int:
        return len(self.block)

    @property
    def dimension(self) -> int:
        return self.groups[0].element.dimension


@dataclass
class Field:
    """Values at the nodes of every cell: values[rows[group][cell, node]].

    For a continuous field `rows` are the groups' own `nodes`. Other rows let it jump between cells. Every
    step of one array has the same rows.
    """

    values: Floats  # (row, component), C-contiguous float64
    rows: list[Ints]  # for each group (cell, node), C-contiguous int64


@dataclass
class Arrays:
    """Named arrays on a mesh, as a file holds them."""

    point: dict[str, np.ndarray] = field(default_factory=dict)
    cell: dict[str, np.ndarray] = field(default_factory=dict)
    component_names: dict[str, list[str]] = field(default_factory=dict)


@dataclass
class Model:
    """A mesh with its stress, read a step at a time.

    Computation uses the working frame: the file's axes in the order `frame`. There a 2-D model lies in the
    xy plane, and an axisymmetric one has x radial, y axial and z hoop.
    """

    mesh: Mesh
    stress: Callable[[int], Field]  # step ≥ 0 → MPa, xx yy zz xy yz xz in the working frame, tension > 0
    step_times: list[float] = field(default_factory=lambda: [0.0])  # as in the file
    mm_per_unit: float = 1.0
    geometry: str = "solid"  # solid | axisymmetric | plane-stress | plane-strain
    frame: tuple[int, int, int] = (0, 1, 2)
    thickness_mm: float = 1.0  # plane models
    symmetry_planes: list[tuple[int, float]] = field(default_factory=list)  # the file's axis and unit
    copies: int = 1
    unrecovered: Callable[[int], Field] | None = None  # where `stress` is recovered: the values as they stand
    scalar: Callable[[str, int], Field] | None = None  # (array name, step) → one component, as in the file
    original: Callable[[int], Arrays] | None = None  # step → the file's stress arrays, for the output
    description: str = ""  # what was taken as stress, in one line
    files: list[Path] = field(default_factory=list)  # every file that it is read from
    warnings: list[CodedWarning] = field(default_factory=list)  # may grow as steps are read
    surface: Surface | None = None  # given to a partition, which cannot tell cuts from surface by itself

    @property
    def multiplicity(self) -> int:
        """How many such meshes make the whole part."""
        return int(2 ** len(self.symmetry_planes)) * self.copies

    @cached_property
    def coordinates(self) -> Floats:
        """The points in mm, in the working frame."""
        points = self.mesh.points if self.frame == (0, 1, 2) else self.mesh.points[:, list(self.frame)]
        return np.ascontiguousarray(points if self.mm_per_unit == 1 else points * self.mm_per_unit)
