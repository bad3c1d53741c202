"""A `meshio.Mesh` as a partition. The mesh is never changed."""

from dataclasses import replace
from math import prod

import meshio
import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.mesh.elements import ELEMENTS
from fepost.mesh.model import CellGroup
from fepost.readers.formats.guard import printable
from fepost.readers.formats.vtk_cells import raw_mesh_of
from fepost.readers.raw import (
    CELL,
    EXODUS_TO_VTK,
    NODE,
    POINT,
    RawMesh,
    RawPartition,
    Variable,
    join_groups,
    spread,
)

MESHIO_ELEMENTS = {
    "line": "line2", "line3": "line3", "triangle": "tri3", "triangle6": "tri6",
    "quad": "quad4", "quad8": "quad8", "quad9": "quad9", "tetra": "tet4", "tetra10": "tet10",
    "pyramid": "pyramid5", "pyramid13": "pyramid13", "wedge": "wedge6", "wedge15": "wedge15",
    "wedge18": "wedge18", "hexahedron": "hex8", "hexahedron20": "hex20", "hexahedron27": "hex27",
}  # fmt: skip
# meshio's nodes are in VTK's order. Its linear wedge is the mirror image, which is the same cell.
_VTK_TYPES = {name: ELEMENTS[own].vtk_type for name, own in MESHIO_ELEMENTS.items()} | {
    "polygon": 7,
    "VTK_LAGRANGE_TRIANGLE": 69,
    "VTK_LAGRANGE_QUADRILATERAL": 70,
    "VTK_LAGRANGE_TETRAHEDRON": 71,
    "VTK_LAGRANGE_HEXAHEDRON": 72,
    "VTK_LAGRANGE_WEDGE": 73,
    "VTK_LAGRANGE_PYRAMID": 74,
}
# Except that meshio 5.3 leaves this cell of Gmsh, and those of Exodus, in the file's order.
_GMSH_TO_VTK = {"wedge18": [*range(6), 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16]}
_SAMPLE_CELLS = 200
_TAG_ARRAYS = ("gmsh:physical", "avsucd:material", "medit:ref", "nastran:ref")
_SQUARE: dict[tuple[int, ...], tuple[str, ...]] = {
    (n, n): tuple(row + column for row in "xyz"[:n] for column in "xyz"[:n]) for n in (2, 3)
}
_IN_NO_SET = "unassigned"


def _points(mesh: meshio.Mesh) -> Floats:
    points = np.asarray(mesh.points, dtype=np.float64)
    if not points.size:
        return np.empty((0, 3))
    if points.ndim != 2 or points.shape[1] > 3:
        raise ValueError(f"its points have the shape {points.shape}, and need 2 or 3 coordinates each")
    if any(block.dim > points.shape[1] for block in mesh.cells if len(block)):
        raise ValueError(f"its points have {points.shape[1]} coordinates, which is too few for its cells")
    return np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))


def _in_vtk_order(group: CellGroup, points: Floats) -> Ints:
    """The nodes in that one of the orders in use which puts them nearest to the middles of their edges."""
    element = group.element
    rivals = [table[element.name] for table in (_GMSH_TO_VTK, EXODUS_TO_VTK) if element.name in table]
    if not rivals:
        return group.nodes
    places = points[group.nodes[spread(len(group.nodes), _SAMPLE_CELLS)]]
    middles = np.stack([places[:, list(parents)].mean(axis=1) for parents in element.parents], axis=1)
    orders = [list(range(len(element.nodes))), *rivals]
    best = min(orders, key=lambda order: float(np.square(places[:, order] - middles).sum()))
    return np.ascontiguousarray(group.nodes[:, best])


def _raw_mesh(mesh: meshio.Mesh) -> RawMesh:
    raw_mesh = RawMesh(_points(mesh), 0, [])
    for block in filter(len, mesh.cells):
        first, count = raw_mesh.cell_count, len(block)
        raw_mesh.cell_count += count
        if block.type not in _VTK_TYPES:
            raw_mesh.unsupported[block.type] = block.dim
            continue
        nodes = np.asarray(block.data)
        if nodes.ndim != 2 or nodes.dtype.kind not in "iu":
            raise ValueError(f"its {block.type} cells are no rows of whole node numbers")
        types, offsets = np.full(count, _VTK_TYPES[block.type]), nodes.shape[1] * np.arange(count + 1)
        own = raw_mesh_of(raw_mesh.points, types, offsets, nodes.astype(np.int64, copy=False).ravel())
        raw_mesh.unsupported |= own.unsupported
        for group in own.groups:
            in_order = _in_vtk_order(group, raw_mesh.points)
            raw_mesh.groups.append(replace(group, nodes=in_order, cells=first + group.cells))
    raw_mesh.groups = join_groups(raw_mesh.groups)
    return raw_mesh


def _numbers(name: str, data: object, count: int, of: str) -> np.ndarray | None:
    """None for text and other objects. Masked values become NaN."""
    values = np.asarray(data)
    if values.dtype.kind == "c":
        raise InputError(f"the array '{name}' is complex. Give the real stress of one instant.")
    if values.dtype.kind not in "iuf":
        return None
    if values.shape[:1] != (count,):
        raise ValueError(f"the array '{name}' has the shape {values.shape} for {count} {of}")
    return np.where(data.mask, np.nan, values) if isinstance(data, np.ma.MaskedArray) else values


def _variable(name: str, location: str, shape: tuple[int, ...]) -> Variable:
    """`shape` is that of one node's or cell's values. A cell's may start with its integration points."""
    if location == CELL and len(shape) > 1 and shape not in _SQUARE and shape[0] > 1 < shape[-1]:
        location, shape = POINT, shape[1:]
    square = shape[-2:] if prod(shape[:-2]) == 1 else ()
    return Variable(printable(name), location, prod(shape), _SQUARE.get(square, ()))


def _cell_array(mesh: meshio.Mesh, name: str, dimension: int) -> tuple[Variable, np.ndarray] | None:
    """One array over all blocks. Cells of lower dimension are not assessed, and take zeros."""
    if len(mesh.cell_data[name]) != len(mesh.cells):
        raise ValueError(f"the cell array '{name}' needs one entry for each of {len(mesh.cells)} cell blocks")
    given = {
        index: values
        for index, (block, data) in enumerate(zip(mesh.cells, mesh.cell_data[name], strict=True))
        if len(block) and block.dim == dimension
        if (values := _numbers(name, data, len(block), f"{block.type} cells")) is not None
    }
    variables = {_variable(name, CELL, values.shape[1:]) for values in given.values()}
    if len(variables) > 1:
        raise ValueError(f"the cell array '{name}' has other components in one cell block than in another")
    if not variables:
        return None
    width, rows = max(prod(values.shape[1:]) for values in given.values()), []
    for index, block in enumerate(mesh.cells):
        if index not in given:
            absent = len(block) and block.dim == dimension
            rows.append(np.full((len(block), width), np.nan if absent else np.int8(0)))
            continue
        own = given[index].reshape(len(block), -1)
        lacking = width - own.shape[1]  # blocks may differ in their number of integration points
        rows.append(np.c_[own, np.full((len(own), lacking), np.nan)] if lacking else own)
    return variables.pop(), np.concatenate(rows)


def _arrays(mesh: meshio.Mesh, dimension: int) -> dict[Variable, np.ndarray]:
    arrays = {}
    for name, data in mesh.point_data.items():
        values = _numbers(name, data, len(mesh.points), "points")
        if values is not None and values.size:
            arrays[_variable(name, NODE, values.shape[1:])] = values.reshape(len(values), -1)
    found = (_cell_array(mesh, name, dimension) for name in mesh.cell_data)
    return arrays | dict(each for each in found if each and each[0].width)


def _physical_names(mesh: meshio.Mesh) -> dict[str, tuple[int, int]]:
    """The number and the dimension of each of Gmsh's named groups."""
    named = mesh.field_data.items() if "gmsh:physical" in mesh.cell_data else ()
    return {name: (int(pair[0]), int(pair[1])) for name, pair in named if np.shape(pair) == (2,)}


def _cell_sets(mesh: meshio.Mesh, dimension: int) -> dict[str, Ints]:
    """The assessed cells of each set that has any, by their numbers in the whole mesh."""
    sets, physical = {}, _physical_names(mesh)
    starts = np.cumsum([0, *map(len, mesh.cells)])
    for name, by_block in mesh.cell_sets.items():
        if name.startswith("gmsh:") or name in physical:
            continue
        if len(by_block) != len(mesh.cells):
            raise ValueError(
                f"the cell set '{name}' needs one entry for each of {len(mesh.cells)} cell blocks"
            )
        members = []
        for block, start, listed in zip(mesh.cells, starts, by_block, strict=False):
            if listed is not None and len(listed) and block.dim == dimension:
                cells = np.asarray(listed)
                if cells.dtype.kind not in "iu" or cells.min() < 0 or cells.max() >= len(block):
                    raise ValueError(f"the cell set '{name}' lists cells that its {block.type} block lacks")
                members.append(start + np.unique(cells).astype(np.int64))
        if members:
            sets[printable(name)] = np.concatenate(members)
    return sets


def _blocks_from_sets(raw_mesh: RawMesh, sets: dict[str, Ints], assessed: int) -> list[CodedWarning]:
    """A set of all cells, which many decks have, gives way to the others."""
    sets = {name: cells for name, cells in sets.items() if len(cells) < assessed} or dict([*sets.items()][:1])
    names, block = [*sets, _IN_NO_SET], np.full(raw_mesh.cell_count, len(sets))
    for index, (name, cells) in enumerate(sets.items()):
        if (earlier := block[cells].min()) < index:
            text = (
                f"The cell sets '{names[earlier]}' and '{name}' overlap, so no cell set is taken as a block. "
                "Keep only one set for each material, or name a cell array in block_array."
            )
            return [CodedWarning("cell-sets-overlap", text)]
        block[cells] = index
    raw_mesh.block, raw_mesh.blocks = block, [(name, number) for number, name in enumerate(names, start=1)]
    return []


def _blocks_from_tags(raw_mesh: RawMesh, tags: np.ndarray, names: dict[int, str]) -> None:
    numbers, raw_mesh.block = np.unique(tags, return_inverse=True)
    raw_mesh.blocks = [(names.get(number, str(number)), number) for number in map(int, numbers)]


def partition_of(mesh: meshio.Mesh) -> tuple[RawPartition, list[CodedWarning]]:
    """The mesh with its arrays. Its blocks are its cell sets, or else the tags of the format it came from.

    Raises
    ------
    ValueError
        If its cells, arrays or sets do not fit one another.
    """
    raw_mesh, warnings = _raw_mesh(mesh), []
    dimension = max((block.dim for block in mesh.cells if len(block)), default=0)
    arrays = _arrays(mesh, dimension)
    if sets := _cell_sets(mesh, dimension):
        assessed = sum(len(block) for block in mesh.cells if block.dim == dimension)
        warnings = _blocks_from_sets(raw_mesh, sets, assessed)
    tags = next((arrays[key] for name in _TAG_ARRAYS if (key := Variable(name, CELL)) in arrays), None)
    if raw_mesh.block is None and tags is not None and (tags % 1 == 0).all():
        physical = _physical_names(mesh).items()
        names = {number: printable(name) for name, (number, own) in physical if own == dimension}
        _blocks_from_tags(raw_mesh, tags[:, 0], names)
    raw_mesh.loose_blocks = True
    return RawPartition.holding(raw_mesh, arrays), warnings
