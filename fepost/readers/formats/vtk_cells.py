"""VTK's cell types as fepost's elements."""

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.errors import InputError
from fepost.mesh.elements import ELEMENTS, Element
from fepost.mesh.model import CellGroup
from fepost.readers.raw import RawMesh, join_groups

_BY_TYPE = {element.vtk_type: element for element in ELEMENTS.values()}
_GRID_CELLS = {8: ("quad4", [0, 1, 3, 2]), 11: ("hex8", [0, 1, 3, 2, 4, 5, 7, 6])}  # pixel and voxel
_LAGRANGE_HEX = 72
# Types whose number of nodes varies: name, dimension, and the elements that they may be.
_FAMILIES = {
    0: ("empty cell", 0, ""),
    1: ("vertex", 0, ""),
    2: ("vertex", 0, ""),
    4: ("polyline", 1, ""),
    6: ("triangle strip", 2, "tri3"),
    7: ("polygon", 2, "tri3 quad4"),
    30: ("quadratic-linear quad", 2, ""),
    31: ("quadratic-linear wedge", 3, ""),
    33: ("biquadratic-quadratic hexahedron", 3, ""),
    34: ("biquadratic triangle", 2, ""),
    35: ("cubic line", 1, ""),
    36: ("quadratic polygon", 2, ""),
    37: ("triquadratic pyramid", 3, ""),
    42: ("polyhedron", 3, ""),
    68: ("Lagrange curve", 1, ""),
    69: ("Lagrange triangle", 2, "tri3 tri6"),
    70: ("Lagrange quadrilateral", 2, "quad4 quad9"),
    71: ("Lagrange tetrahedron", 3, "tet4 tet10"),
    _LAGRANGE_HEX: ("Lagrange hexahedron", 3, "hex8 hex27"),
    73: ("Lagrange wedge", 3, "wedge6 wedge18"),
    74: ("Lagrange pyramid", 3, "pyramid5"),
    75: ("Bezier curve", 1, ""),
    76: ("Bezier triangle", 2, "tri3"),
    77: ("Bezier quadrilateral", 2, "quad4"),
    78: ("Bezier tetrahedron", 3, "tet4"),
    79: ("Bezier hexahedron", 3, "hex8"),
    80: ("Bezier wedge", 3, "wedge6"),
}


def check_nodes(nodes: Ints, point_count: int, first: int = 0) -> None:
    """Refuse a node number that is out of range. The file counts from `first`."""
    if nodes.size and nodes.view(f"u{nodes.itemsize}").max() >= point_count:
        wrong = nodes[(nodes < 0) | (nodes >= point_count)][0] + first
        raise InputError(
            f"a cell refers to node {wrong}, which is out of range: the mesh has {point_count} nodes. "
            "The file is damaged: export it again."
        )


def _element(vtk_type: int, size: int) -> Element | None:
    if vtk_type in _BY_TYPE or vtk_type in _GRID_CELLS:
        element = _BY_TYPE.get(vtk_type) or ELEMENTS[_GRID_CELLS[vtk_type][0]]
        if len(element.nodes) != size:
            raise ValueError(f"a {element.name} cell has {size} nodes")
        return element
    names = _FAMILIES[vtk_type][2].split() if vtk_type in _FAMILIES else []
    return next((ELEMENTS[name] for name in names if len(ELEMENTS[name].nodes) == size), None)


def _lagrange_edges(points: Floats, nodes: Ints) -> Ints:
    """VTK 9 swapped two edges of the Lagrange hexahedron, and writers mislabel which order they use."""
    along = points[nodes[:, [2, 6]]].sum(axis=1) - points[nodes[:, [3, 7]]].sum(axis=1)
    swapped = np.einsum("ca,ca->c", points[nodes[:, 18]] - points[nodes[:, 19]], along) < 0
    nodes = nodes.copy()
    nodes[swapped, 18:20] = nodes[swapped, 19:17:-1]
    return nodes


def raw_mesh_of(points: Floats, types: Ints, offsets: Ints, connectivity: Ints) -> RawMesh:
    """Group cells given in VTK's flat form. A mesh of one type is not copied."""
    sizes = np.diff(offsets)
    raw_mesh = RawMesh(points, len(types), [])
    if not len(types):
        return raw_mesh
    if len(sizes) != len(types) or offsets[0] != 0 or offsets[-1] != len(connectivity) or sizes.min() < 0:
        raise ValueError("its cell offsets do not match its cells")
    check_nodes(connectivity, len(points))
    connectivity = np.ascontiguousarray(connectivity, dtype=np.int64)
    uniform = types.min() == types.max() and sizes.min() == sizes.max()
    kinds = sizes[: 1 if uniform else None].astype(np.int64) * 256 + types[: 1 if uniform else None]
    for kind in kinds if uniform else np.unique(kinds):
        size, vtk_type = divmod(int(kind), 256)
        element = _element(vtk_type, size)
        if element is None:
            name, dimension, _ = _FAMILIES.get(vtk_type, (f"VTK type {vtk_type}", 3, ""))
            raw_mesh.unsupported[f"{name} of {size} nodes" if size > 1 else name] = dimension
            continue
        nodes: Ints
        if uniform:
            cells, nodes = np.arange(len(types)), connectivity.reshape(-1, size)
        else:
            cells = np.flatnonzero(kinds == kind)
            nodes = connectivity[offsets[cells, None] + np.arange(size)]
        if vtk_type in _GRID_CELLS:
            nodes = np.ascontiguousarray(nodes[:, _GRID_CELLS[vtk_type][1]])
        if vtk_type == _LAGRANGE_HEX and element.degree == 2:
            nodes = _lagrange_edges(points, nodes)
        raw_mesh.groups.append(CellGroup(element, nodes, cells))
    raw_mesh.groups = join_groups(raw_mesh.groups)
    return raw_mesh
