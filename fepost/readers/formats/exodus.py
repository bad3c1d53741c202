"""One Exodus II file, read through netCDF."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import netCDF4
import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.errors import InputError
from fepost.mesh.elements import ELEMENTS, SHAPES
from fepost.mesh.model import CellGroup
from fepost.readers.formats.guard import check_claim, guarded, printable, refusing
from fepost.readers.formats.netcdf import is_whole_classic
from fepost.readers.formats.vtk_cells import check_nodes
from fepost.readers.raw import CELL, EXODUS_TO_VTK, NODE, RawMesh, RawPartition, Variable, join_groups

Result = TypeVar("Result")

_SHAPES = {"HEX": "hex", "TET": "tet", "WED": "wedge", "PYR": "pyramid", "QUA": "quad", "TRI": "tri"}
_LOW_DIMENSIONS = {"SPH": 0, "CIR": 0, "POI": 0, "NOD": 0, "BAR": 1, "BEA": 1, "TRU": 1, "EDG": 1, "ROD": 1}
_LOW_DIMENSIONS |= {"LIN": 1, "SPR": 1, "SHE": 2, "QUA": 2, "TRI": 2, "NSI": 2}


@dataclass
class Header:
    times: list[float]
    numbers: dict[Variable, int]  # each variable's number in the file, from 1
    block_sizes: list[int]
    node_count: int
    processors: int


def _length(file: Any, dimension: str) -> int:
    return len(file.dimensions[dimension]) if dimension in file.dimensions else 0


def _names(file: Any, key: str, count: int = 0) -> list[str]:
    if key not in file.variables:
        return [""] * count
    names = []
    for row in file[key][:]:
        raw = row.encode() if isinstance(row, str) else row.tobytes().split(b"\0")[0]
        names.append(printable(raw.decode("utf-8", "replace")))
    return names


def _labels(file: Any, prefix: str, count: int) -> list[tuple[str, int]]:
    """The name and number of each block or side set. One without a name goes by its number."""
    key = f"{prefix}_prop1"
    numbers = file[key][:] if key in file.variables else range(1, count + 1)
    names = _names(file, f"{prefix}_names", count)
    return [(name or str(number), int(number)) for name, number in zip(names, numbers, strict=True)]


def _header(path: Path, file: Any) -> Header:
    if "num_dim" not in file.dimensions:
        raise InputError(f"{path} is netCDF or HDF5, but no Exodus file. For XDMF, give the .xdmf file.")
    sizes = [_length(file, f"num_el_in_blk{b + 1}") for b in range(_length(file, "num_el_blk"))]
    check_claim(path, 8 * (_length(file, "num_nodes") + sum(sizes) + _length(file, "time_step")))
    if sum(sizes) != _length(file, "num_elem") and "num_elem" in file.dimensions:
        raise ValueError(f"its blocks hold {sum(sizes)} of its {_length(file, 'num_elem')} cells")
    numbers = {}
    for location, key in ((NODE, "name_nod_var"), (CELL, "name_elem_var")):
        for number, name in enumerate(_names(file, key), start=1):
            repeated = Variable(name, location) in numbers  # as when long names were cut short
            numbers[Variable(f"{name} #{number}" if repeated else name, location)] = number
    steps = file["time_whole"][:] if "time_whole" in file.variables else None
    if steps is None and _length(file, "time_step") > 1:
        raise ValueError("it has several steps, and no time_whole with their times")
    times = [0.0] * _length(file, "time_step") if steps is None else [float(time) for time in steps]
    return Header(times, numbers, sizes, _length(file, "num_nodes"), _length(file, "num_processors"))


def _points(file: Any) -> Floats:
    points = np.zeros((_length(file, "num_nodes"), 3))
    for axis in range(_length(file, "num_dim") if len(points) else 0):
        points[:, axis] = file["coord"][axis] if "coord" in file.variables else file["coord" + "xyz"[axis]][:]
    return points


def _counts_faces_first(group: CellGroup, cells: Ints, sides: Ints, shell: bool) -> bool:
    """Whether the sides of these 2-D cells are numbered as a shell's: its two faces, then its edges.

    Writers differ, whatever they call the cells. Where both readings are possible, the one that puts more
    sides on the boundary is taken.
    """
    edges = np.array(SHAPES[group.element.shape].edges)
    if sides.max() >= len(edges) or sides.min() < 2 or not shell:
        return bool(sides.max() >= len(edges))
    ends = np.sort(group.nodes[:, edges], axis=2)
    keys = ends[..., 0] * (ends.max() + 1) + ends[..., 1]
    _, edge, uses = np.unique(keys, return_inverse=True, return_counts=True)
    free = (uses[edge] == 1).reshape(keys.shape)
    rows = np.searchsorted(group.cells, cells)
    return bool(free[rows, sides - 2].sum() >= free[rows, sides].sum())


def _side_sets(file: Any, raw_mesh: RawMesh, shells: set[str]) -> None:
    labels = _labels(file, "ss", _length(file, "num_side_sets"))
    listed = [np.zeros((0, 3), dtype=np.int64)]
    for index in range(len(labels)):
        if f"elem_ss{index + 1}" in file.variables:
            cells, sides = (file[f"{key}_ss{index + 1}"][:].astype(np.int64) - 1 for key in ("elem", "side"))
            listed.append(np.column_stack([cells, sides, np.full(len(cells), index)]))
    cells, sides, owner = np.concatenate(listed).T
    kept = np.zeros(len(cells), dtype=bool)
    wrong = (cells < 0) | (cells >= raw_mesh.cell_count) | (sides < 0)
    for group in raw_mesh.groups if len(cells) else ():
        mine = np.isin(cells, group.cells)
        flat, shell = group.element.dimension == 2, group.element.name in shells
        if flat and mine.any() and _counts_faces_first(group, cells[mine], sides[mine], shell):
            sides[mine] -= 2
        wrong |= mine & (sides >= len(group.element.sides))
        kept |= mine & (sides >= 0)
    if wrong.any():
        raise ValueError(f"a cell or side of the side set '{labels[owner[wrong][0]][0]}' is out of range")
    for index, label in enumerate(labels):
        raw_mesh.side_sets[label] = np.column_stack([cells, sides])[kept & (owner == index)]


def _raw_mesh(sizes: list[int], file: Any) -> RawMesh:
    raw_mesh = RawMesh(_points(file), sum(sizes), [], blocks=_labels(file, "eb", len(sizes)))
    raw_mesh.block = np.repeat(np.arange(len(sizes)), sizes)
    shells = set()
    for index, size in enumerate(sizes):
        if not size:
            continue
        if f"facconn{index + 1}" in file.variables:
            raw_mesh.unsupported["NFACED"] = 3
            continue
        connect = file[f"connect{index + 1}"]
        if "elem_type" not in connect.ncattrs():
            raise ValueError(f"connect{index + 1} has no elem_type to name its cells")
        kind = printable(str(connect.elem_type).split("\0")[0]).upper()
        width = connect.shape[-1]
        shape = _SHAPES.get(kind[:3], {"SHE": "tri" if width in (3, 6) else "quad"}.get(kind[:3]))
        element = ELEMENTS.get(f"{shape}{width}")
        if element is None:
            name = kind if re.search(r"\d$", kind) or width == 1 else f"{kind}{width}"
            raw_mesh.unsupported[name] = 1 if name == "SHELL2" else _LOW_DIMENSIONS.get(kind[:3], 3)
            continue
        nodes = connect[:].astype(np.int64).reshape(size, width) - 1
        check_nodes(nodes, len(raw_mesh.points), first=1)
        if element.name in EXODUS_TO_VTK:
            nodes = np.ascontiguousarray(nodes[:, EXODUS_TO_VTK[element.name]])
        if "SHELL" in kind:
            shells.add(element.name)
        raw_mesh.groups.append(CellGroup(element, nodes, sum(sizes[:index]) + np.arange(size)))
    raw_mesh.groups = join_groups(raw_mesh.groups)
    _side_sets(file, raw_mesh, shells)
    return raw_mesh


def _values(header: Header, step: int, variables: Sequence[Variable], file: Any) -> list[np.ndarray]:
    arrays = []
    present = file["elem_var_tab"][:] if "elem_var_tab" in file.variables else None
    for variable in variables:
        number = header.numbers[variable]
        if variable.location == NODE:
            together = "vals_nod_var" in file.variables
            values = (
                file["vals_nod_var"][step, number - 1] if together else file[f"vals_nod_var{number}"][step]
            )
            arrays.append(values.reshape(header.node_count, 1))
            continue
        blocks = []
        for block, size in enumerate(header.block_sizes):
            key = f"vals_elem_var{number}eb{block + 1}"
            held = size and key in file.variables and (present is None or present[block, number - 1])
            blocks.append(file[key][step].reshape(size) if held else np.full(size, np.nan))
        arrays.append(np.concatenate(blocks)[:, None])
    return arrays


class ExodusFile:
    """The file is open only while something is being read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._classic = refusing(path, partial(is_whole_classic, path))
        self.header = guarded(path, partial(self._with_file, partial(_header, path)))

    def _with_file(self, read: Callable[[Any], Result]) -> Result:
        with netCDF4.Dataset(self.path) as file:
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            return read(file)

    def _read(self, read: Callable[[Any], Result]) -> Result:
        """Past its header a netCDF-3 file is plain numbers, which cannot upset the library."""
        return (refusing if self._classic else guarded)(self.path, partial(self._with_file, read))

    @cached_property
    def raw_mesh(self) -> RawMesh:
        return self._read(partial(_raw_mesh, self.header.block_sizes))

    def partitions(self, step: int) -> list[RawPartition]:
        def read(variables: Sequence[Variable]) -> list[np.ndarray]:
            return self._read(partial(_values, self.header, step, variables))

        variables = list(self.header.numbers) if self.header.times else []
        return [RawPartition(self.raw_mesh, variables, read)] if sum(self.header.block_sizes) else []
