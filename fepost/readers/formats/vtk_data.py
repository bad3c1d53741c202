"""VTK and PyVista data sets as partitions. The data set is never changed, and its arrays are not copied."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from fepost.base.errors import InputError
from fepost.readers.blocks import block_name
from fepost.readers.formats.guard import printable
from fepost.readers.formats.vtk_cells import raw_mesh_of
from fepost.readers.integration_points import rule
from fepost.readers.raw import CELL, NODE, POINT, RawMesh, RawPartition, Variable

_GHOST_BITS = 1 | 8 | 32  # duplicate, refined and hidden cells
_BLOCK_NUMBERS = ("ObjectId", "object_id")
# OpenGeoSys's number of integration points at the orders 2 and 3.
_OGS_POINTS = {
    "line": (2, 3),
    "tri": (3, 4),
    "quad": (4, 9),
    "tet": (5, 14),
    "pyramid": (5, 13),
    "wedge": (6, 21),
    "hex": (8, 27),
}


def _text(name: str | bytes | None) -> str:
    return printable(name.decode("latin-1") if isinstance(name, bytes) else name or "")


def _view(array: Any) -> np.ndarray:
    convert: Callable[[Any], np.ndarray] = vtk_to_numpy  # VTK does not annotate it
    return np.asarray(convert(array))


def _arrays(data: Any) -> Iterator[tuple[str, tuple[str, ...], np.ndarray]]:
    for index in range(data.GetNumberOfArrays()):
        array = data.GetArray(index)
        if array is None or array.IsA("vtkBitArray") or not array.GetNumberOfTuples():
            continue
        width = array.GetNumberOfComponents()
        names = tuple(_text(array.GetComponentName(c)) for c in range(width * array.HasAComponentName()))
        yield _text(array.GetName()), names, _view(array).reshape(-1, width)


def _by_cell(values: np.ndarray, raw_mesh: RawMesh) -> np.ndarray | None:
    """Field data that lists the integration points of one cell after another, as a row for each cell."""
    count = raw_mesh.cell_count
    for order in (0, 1) if len({group.element.shape for group in raw_mesh.groups}) > 1 else ():
        points = np.zeros(count, dtype=np.int64)
        for group in raw_mesh.groups:
            points[group.cells] = _OGS_POINTS[group.element.shape][order]
        if points.sum() == len(values):
            padded = np.full((count, points.max(), values.shape[1]), np.nan)
            padded[np.arange(points.max()) < points[:, None]] = values
            return padded.reshape(count, -1)
    each, rest = divmod(len(values), count)
    shapes = [group.element.shape for group in raw_mesh.groups]
    usual = all(each in (1, *_OGS_POINTS[shape]) or rule(shape, each) is not None for shape in shapes)
    return values.reshape(count, -1) if usual and not rest else None


def _unstructured(data: Any) -> Any:
    if data.IsA("vtkUnstructuredGrid"):
        return data
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    append = vtkAppendFilter()
    append.SetOutputPointsPrecision(1)  # double
    append.AddInputData(data)
    append.Update()
    grid = append.GetOutput()
    grid.GetFieldData().ShallowCopy(data.GetFieldData())
    return grid


def _raw_mesh(grid: Any) -> RawMesh:
    if grid.GetPoints() is None:
        raise ValueError("it has cells but no points")
    points = np.ascontiguousarray(_view(grid.GetPoints().GetData()), dtype=np.float64)
    try:
        types = grid.GetCellTypes()
    except TypeError:  # before VTK 9.6
        types = grid.GetCellTypesArray()
    cells = grid.GetCells()
    flat = (types, cells.GetOffsetsArray(), cells.GetConnectivityArray())
    return raw_mesh_of(points, *(_view(array) for array in flat))


def _partition(data: Any) -> RawPartition:
    grid = _unstructured(data)
    raw_mesh = _raw_mesh(grid)
    arrays, time = {}, None
    for location, attributes, count in (
        (NODE, grid.GetPointData(), len(raw_mesh.points)),
        (CELL, grid.GetCellData(), raw_mesh.cell_count),
    ):
        for name, components, values in _arrays(attributes):
            if len(values) != count:
                raise ValueError(f"the array '{name}' has {len(values)} values for {count} {location}s")
            if name not in ("vtkGhostType", "vtkGhostLevels"):
                arrays[Variable(name, location, values.shape[1], components)] = values
            elif location == CELL:
                flags = values[:, 0].astype(np.int64)
                raw_mesh.ghost = (flags & _GHOST_BITS if name == "vtkGhostType" else flags) != 0
    for name, components, values in _arrays(grid.GetFieldData()):
        if name.lower() in ("timevalue", "time") and values.size == 1:
            time = float(values[0, 0])
        elif name.lower().endswith("_ip") and (rows := _by_cell(values, raw_mesh)) is not None:
            arrays[Variable(name, POINT, values.shape[1], components)] = rows
    partition = RawPartition.holding(raw_mesh, arrays)
    partition.time = time
    return partition


def _leaves(data: Any, name: str) -> Iterator[tuple[str, Any]]:
    if data is None:
        return
    if data.IsA("vtkDataSet"):
        yield name, data
    elif data.IsA("vtkPartitionedDataSet"):
        for index in range(data.GetNumberOfPartitions()):
            yield from _leaves(data.GetPartition(index), name)
    elif data.IsA("vtkMultiBlockDataSet") or data.IsA("vtkPartitionedDataSetCollection"):
        tree = data.IsA("vtkMultiBlockDataSet")
        for index in range(data.GetNumberOfBlocks() if tree else data.GetNumberOfPartitionedDataSets()):
            child = data.GetBlock(index) if tree else data.GetPartitionedDataSet(index)
            own = _text(data.GetMetaData(index).Get(data.NAME())) if data.HasMetaData(index) else ""
            yield from _leaves(child, block_name(own or f"{name} {index + 1}".strip(), name))
    else:
        raise InputError(f"a {data.GetClassName()} is no finite-element mesh. Give an unstructured grid.")


def put_in_block(partitions: list[RawPartition], name: str, ordinal: int) -> list[RawPartition]:
    """Make the partitions one named block. Its number is the one from Exodus, where ParaView has kept that."""
    for partition in partitions if name else ():
        numbers = [v for v in partition.variables if v.location == CELL and v.name in _BLOCK_NUMBERS]
        partition.raw_mesh.blocks = [(name, int(partition.read(numbers)[0][0, 0]) if numbers else ordinal)]
    return partitions


def partitions_of(data: Any) -> list[RawPartition]:
    """The partitions of a data set, or of a tree of them."""
    partitions: list[RawPartition] = []
    ordinals: dict[str, int] = {}
    for name, leaf in _leaves(data, ""):
        ordinal = ordinals.setdefault(name, len(ordinals) + 1)
        if leaf.GetNumberOfCells():
            partitions += put_in_block([_partition(leaf)], name, ordinal)
    return partitions
