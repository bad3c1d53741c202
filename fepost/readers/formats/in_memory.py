"""Meshes that a program hands over. Their owner may change them later, so what is used is copied."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.readers.raw import RawPartition, TimeSeries, Variable


class _OwnArrays:
    """Copies each array when it is first read. Those that are never used cost no memory."""

    def __init__(self, partition: RawPartition) -> None:
        self._read = partition.read
        self._copies: dict[Variable, np.ndarray] = {}

    def __call__(self, variables: Sequence[Variable]) -> list[np.ndarray]:
        new = [each for each in variables if each not in self._copies]
        self._copies.update(zip(new, map(np.copy, self._read(new)), strict=True))
        return [self._copies[each] for each in variables]


def _detached(partition: RawPartition) -> RawPartition:
    mesh = partition.raw_mesh
    groups = [replace(group, nodes=group.nodes.copy()) for group in mesh.groups]
    own = replace(mesh, points=mesh.points.copy(), groups=groups)
    return replace(partition, raw_mesh=own, read=_OwnArrays(partition))


def _convert(data: object) -> tuple[list[RawPartition], list[CodedWarning]]:
    if hasattr(data, "IsA") and data.IsA("vtkDataObject"):
        from fepost.readers.formats.vtk_data import partitions_of

        return partitions_of(data), []
    if "meshio" in sys.modules and isinstance(data, sys.modules["meshio"].Mesh):  # its owner has imported it
        from fepost.readers.formats.meshio_data import partition_of

        partition, warnings = partition_of(data)
        return [partition], warnings
    raise InputError(
        f"a {type(data).__name__} is no result. Give a file's path or a PyVista mesh, or a meshio.Mesh."
    )


def open_in_memory(data: object) -> TimeSeries:
    """A PyVista or VTK data set, or a `meshio.Mesh`, as one step. It is never changed."""
    try:
        partitions, warnings = _convert(data)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the mesh is inconsistent: {error}. Correct it.") from None
    return TimeSeries.of("mesh in memory", [_detached(each) for each in partitions], [], warnings)
