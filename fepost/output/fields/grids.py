"""A result as one mesh: its pieces joined, its whole part, or a PyVista grid."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fepost.analysis.results import AssessmentResult, PartitionFields
from fepost.mesh.model import Arrays, CellGroup, Mesh, Model
from fepost.output.fields.fetching import each_partition
from fepost.output.fields.metadata import Metadata, field_data, output_arrays, vtk_cells
from fepost.output.fields.sweep import mirrored, swept

if TYPE_CHECKING:
    import pyvista


def joined(parts: list[tuple[Mesh, Arrays]]) -> tuple[Mesh, Arrays]:
    """Meshes one after the other, without their side sets. Points on the cuts stay double."""
    if len(parts) == 1:
        return parts[0]
    names = {i: name for mesh, _ in parts for i, name in zip(mesh.block_ids, mesh.block_names, strict=True)}
    place = {block_id: index for index, block_id in enumerate(names)}
    groups: dict[str, list[CellGroup]] = {}
    points = cells = 0
    for mesh, _ in parts:
        for group in mesh.groups:
            moved = CellGroup(group.element, group.nodes + points, group.cells + cells)
            groups.setdefault(group.element.name, []).append(moved)
        points, cells = points + len(mesh.points), cells + mesh.cell_count
    whole = Mesh(
        np.concatenate([mesh.points for mesh, _ in parts]),
        [
            CellGroup(same[0].element, np.vstack([g.nodes for g in same]), np.hstack([g.cells for g in same]))
            for same in groups.values()
        ],
        np.concatenate([np.array([place[i] for i in mesh.block_ids])[mesh.block] for mesh, _ in parts]),
        list(names.values()),
        list(names),
    )
    first = parts[0][1]
    return whole, Arrays(
        {name: np.concatenate([arrays.point[name] for _, arrays in parts]) for name in first.point},
        {name: np.concatenate([arrays.cell[name] for _, arrays in parts]) for name in first.cell},
        first.component_names,
    )


def merged(
    assessment: AssessmentResult, time_index: int, scheduler: str | None = None
) -> tuple[Model, Arrays]:
    """All the pieces at one time. Of the model, only the mesh and the geometry apply to the whole."""
    parts = []
    for load in each_partition(assessment, [time_index], scheduler):
        piece = load()
        parts.append((piece.model.mesh, output_arrays(piece, time_index)))
    mesh, arrays = joined(parts)
    return replace(piece.model, mesh=mesh), arrays


def as_grid(mesh: Mesh, arrays: Arrays) -> "pyvista.UnstructuredGrid":
    """A PyVista grid that shares no memory with its source."""
    import pyvista

    connectivity, offsets, types = vtk_cells(mesh)
    cells = np.insert(connectivity, offsets[:-1], np.diff(offsets))
    grid = pyvista.UnstructuredGrid(cells, types, mesh.points.copy())
    for data, named in ((grid.point_data, arrays.point), (grid.cell_data, arrays.cell)):
        for name, values in named.items():
            data.set_array(np.array(values), name)
            for component, label in enumerate(arrays.component_names.get(name, [])):
                data.VTKObject.GetArray(name).SetComponentName(component, label)
    return grid


def to_pyvista(assessment: AssessmentResult, time_index: int) -> "pyvista.UnstructuredGrid":
    """The mesh with the arrays and the field data that a .vtu at this time holds."""
    time_index = range(len(assessment.times_s))[time_index]
    model, arrays = merged(assessment, time_index)
    grid = as_grid(model.mesh, arrays)
    for name, values in field_data(assessment, model, time_index).items():
        grid.field_data[name] = np.array(values)
    grid.set_active_scalars("risk", preference="cell")
    return grid


def whole_part(assessment: AssessmentResult, sectors: int = 36) -> AssessmentResult:
    """The same result with its fields on the whole part in 3-D, to `save` or to take `to_pyvista`.

    A 2-D model is revolved in `sectors` steps or extruded, and each symmetry plane mirrors it. `copies` are
    not drawn, as their places are unknown, so `risk` sums to the total risk over `copies`, and
    `origin_probability` to 1. Densities keep their values. Stress with components named xx, yy, ... is
    turned with the mesh and comes as xx yy zz xy yz xz; side sets and other input arrays are left out.
    """

    def whole(load: Callable[[], PartitionFields]) -> PartitionFields:
        piece = load()
        metadata = Metadata.of(assessment, piece.model)

        def build(arrays: Arrays) -> tuple[Mesh, Arrays]:
            return mirrored(*swept(piece.model.mesh, arrays, metadata, sectors), metadata)

        model = replace(
            piece.model, mesh=build(Arrays())[0], geometry="solid", frame=(0, 1, 2), symmetry_planes=[]
        )
        return PartitionFields(model, lambda time_index: build(piece.fields(time_index))[1])

    return replace(assessment, partitions=[partial(whole, load) for load in assessment.partitions])
