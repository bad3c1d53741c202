"""A result as a `meshio.Mesh`."""

import meshio
import numpy as np

from fepost.analysis.results import AssessmentResult
from fepost.base.arrays import Floats, Ints
from fepost.base.errors import InputError
from fepost.mesh.model import CellGroup
from fepost.output.fields.grids import merged
from fepost.output.fields.metadata import field_data, scalar_arrays
from fepost.readers.formats.meshio_data import MESHIO_ELEMENTS

_MESHIO_TYPES = {element: cell_type for cell_type, element in MESHIO_ELEMENTS.items()}


def _upright_wedges(nodes: Ints, points: Floats) -> Ints:
    """Linear wedges as meshio orders them: the normal of the triangle 0, 1, 2 points into the cell.

    Solvers' files hold either order, so each wedge is judged by its shape.
    """
    base, top = points[nodes[:, :3]], points[nodes[:, 3:]]
    middle = (base + top) / 2
    normal = np.cross(middle[:, 1] - middle[:, 0], middle[:, 2] - middle[:, 0])
    is_inverted = (normal * (top - base).sum(axis=1)).sum(axis=1) < 0
    return np.where(is_inverted[:, None], nodes[:, [0, 2, 1, 3, 5, 4]], nodes)


def _cell_block(group: CellGroup, points: Floats) -> meshio.CellBlock:
    """Except for the linear wedge, meshio's node order is VTK's."""
    name = group.element.name
    nodes = _upright_wedges(group.nodes, points) if name == "wedge6" else group.nodes.copy()
    try:
        return meshio.CellBlock(_MESHIO_TYPES[name], nodes)
    except KeyError:  # meshio 5.3 has names for pyramid13 and wedge15, but makes no block of them
        raise InputError(
            f"meshio {meshio.__version__} cannot hold the mesh's {name} cells. "
            'Use to_pyvista(), or save("out.vtu").'
        ) from None


def to_meshio(result: AssessmentResult, time_index: int) -> meshio.Mesh:
    """The mesh with the arrays and the field data that a .vtu at this time holds.

    There is one cell block for each type of cell; the cell array `cell_index` has each cell's number, from 0,
    in the assessed mesh. meshio names no components, and its formats disagree on their order, so each
    component is an array of its own: `S_xx`, `S_yy`, ...

    Parameters
    ----------
    result : AssessmentResult
        A partitioned one is joined in memory.
    time_index : int
        Into `result.times_s`.

    Returns
    -------
    meshio.Mesh
        It shares no memory with the result.

    Raises
    ------
    InputError
        If meshio has no such type of cell.
    """
    time_index = range(len(result.times_s))[time_index]
    model, arrays = merged(result, time_index)
    mesh = model.mesh
    on_cells = scalar_arrays(arrays.cell, arrays) | {"cell_index": np.arange(mesh.cell_count)}
    return meshio.Mesh(
        mesh.points.copy(),
        [_cell_block(group, mesh.points) for group in mesh.groups],
        point_data={name: np.array(values) for name, values in scalar_arrays(arrays.point, arrays).items()},
        cell_data={name: [values[group.cells] for group in mesh.groups] for name, values in on_cells.items()},
        field_data={name: np.array(values) for name, values in field_data(result, model, time_index).items()},
    )
