import meshio
import numpy as np
import pytest
import pyvista
from support.made_results import COMPONENTS, FLATS, SOLIDS, cell_risk, made, point_stress, row_of_cells

from fepost import InputError

UNHELD = ["pyramid13", "wedge15"]
HELD = [name for name in SOLIDS if name not in UNHELD]


@pytest.mark.parametrize("names", [HELD, FLATS])
def test_nodes_are_ordered_as_meshio_reads_them_from_vtk(tmp_path, names):
    mesh = row_of_cells(names)
    for group in mesh.groups:
        if group.element.name == "wedge6":  # as meshio expects of a .vtu: the base's normal points out
            group.nodes = group.nodes[:, [0, 2, 1, 3, 5, 4]]
    result = made(mesh)
    result.save(tmp_path / "own.vtu")
    found, expected = result.to_meshio(), meshio.read(tmp_path / "own.vtu")
    assert [(each.type, each.data.tolist()) for each in found.cells] == [
        (each.type, each.data.tolist()) for each in expected.cells
    ]
    found.write(tmp_path / "again.vtu")
    own, again = pyvista.read(tmp_path / "own.vtu"), pyvista.read(tmp_path / "again.vtu")
    np.testing.assert_array_equal(again.celltypes, own.celltypes)
    np.testing.assert_array_equal(again.cell_connectivity, own.cell_connectivity)


def test_wedges_of_either_order_come_out_as_gmsh_prisms():
    mesh = row_of_cells(["wedge6", "wedge6"])
    mesh.groups[0].nodes[1] = mesh.groups[0].nodes[1, [0, 2, 1, 3, 5, 4]]
    found = made(mesh).to_meshio()
    prism = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]]
    for corners in found.points[found.cells_dict["wedge"]]:
        np.testing.assert_array_equal(corners - corners[0], prism)


@pytest.mark.parametrize(
    ("ending", "kinds"),  # meshio cannot read its own XDMF where quadratic cells are mixed with others
    [(None, HELD), ("vtu", HELD), ("xdmf", ["hex8", "wedge6", "tet4", "pyramid5"]), ("xdmf", ["tet10"])],
)
@pytest.mark.parametrize("pieces", [1, 2])
def test_interleaved_cells_keep_their_values(tmp_path, ending, kinds, pieces):
    names = [*kinds, *kinds[::-1]]
    found = made([row_of_cells(names, 2 * len(names) * piece) for piece in range(pieces)]).to_meshio(0)
    if ending:
        found.write(tmp_path / f"a.{ending}")
        found = meshio.read(tmp_path / f"a.{ending}")
    assert len(found.cells) == len(kinds)
    centres = np.vstack([found.points[block.data].mean(axis=1) for block in found.cells])
    values = {name: np.concatenate(blocks) for name, blocks in found.cell_data.items()}
    place = (centres[:, 0] // 2).astype(int)  # cell n starts at x = 1 + 2n
    assert sorted(place) == list(range(pieces * len(names)))
    np.testing.assert_array_equal(values["cell_index"], place)
    np.testing.assert_array_equal(values["block"], np.where(place % 2, 3, 7))
    np.testing.assert_allclose(values["risk"], cell_risk(centres, 10.0), rtol=1e-12)
    stress = np.column_stack([found.point_data[f"S_{name}"] for name in COMPONENTS])
    np.testing.assert_allclose(stress, point_stress(found.points))


def test_the_default_is_the_latest_time_and_the_mesh_is_a_copy():
    result = made(row_of_cells(["hex8"]))
    found = result.to_meshio()
    assert found.field_data["TimeValue"] == [3e10] and result.to_meshio(-1).field_data["TimeValue"] == [10]
    assert found.field_data["total_risk"] == pytest.approx([3.5e-300 * (1 + 3e10)], rel=1e-12, abs=0)
    found.points[:] = found.cells[0].data[:] = 0
    again = result.to_meshio()
    assert again.points.any() and again.cells[0].data.any()


@pytest.mark.parametrize("name", UNHELD)
def test_a_cell_that_meshio_cannot_hold_is_refused(name):
    with pytest.raises(InputError, match=f"cannot hold the mesh's {name} cells.*to_pyvista"):
        made(row_of_cells(["hex8", name])).to_meshio()
