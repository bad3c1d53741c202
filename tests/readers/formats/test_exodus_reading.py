import numpy as np
import pytest
import pyvista as pv
from support.reader_samples import (
    PLANE,
    assert_field,
    assert_straight,
    at_nodes,
    box,
    box_exodus,
    centres,
    columns,
    components,
    corners,
    gauss_points,
    linear,
    load,
    write_exodus,
)
from vtkmodules.vtkIOExodus import vtkExodusIIReader
from vtkmodules.vtkIOIOSS import vtkIOSSReader, vtkIOSSWriter

from fepost.base.errors import InputError
from fepost.mesh.elements import ELEMENTS


def two_blocks(path, second_has_stress=True, **extra):
    grid = box()
    stress = components(linear(centres(grid)))
    cell = {
        name: [values[:24], values[24:] if second_has_stress else None] for name, values in stress.items()
    }
    blocks = {"body": ("hex8", corners(grid)[:24]), "": ("HEXAHEDRON", corners(grid)[24:])}
    return write_exodus(path, grid.points, blocks, cell=cell, **extra)


@pytest.mark.parametrize("real", ["f4", "f8"])
@pytest.mark.parametrize(
    "format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_every_kind_of_netcdf(tmp_path, format, real):
    path = box_exodus(tmp_path / "a.exo", format=format, real=real, times=(0, 1, 2))
    model = load(path)
    assert model.step_times == [0, 1, 2]
    assert_field(model, step=1, atol=1e-4)
    assert_field(model, lambda points: 2 * linear(points), atol=1e-4)
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(InputError, match="damaged or incomplete"):
        load(path)


@pytest.mark.parametrize("name", ["tet10", "hex20", "hex27", "wedge15", "wedge18", "pyramid13"])
def test_node_order_against_vtks_writer(tmp_path, name):
    element = ELEMENTS[name]
    grid = pv.UnstructuredGrid({element.vtk_type: np.arange(len(element.nodes))[None]}, element.nodes)
    grid.point_data.update(components(linear(grid.points)))
    writer = vtkIOSSWriter()
    writer.SetFileName(str(tmp_path / "a.e"))
    writer.SetInputData(grid)
    writer.Write()
    model = load(tmp_path / "a.e")
    assert model.mesh.groups[0].element is element
    assert_straight(model.mesh)
    assert_field(model)


@pytest.mark.parametrize("reader", [vtkIOSSReader(), vtkExodusIIReader()])
def test_blocks_as_paraviews_readers_give_them(tmp_path, reader):
    reader.SetFileName(str(two_blocks(tmp_path / "a.e", times=(1,))))
    reader.UpdateInformation()
    if isinstance(reader, vtkExodusIIReader):
        reader.SetAllArrayStatus(reader.ELEM_BLOCK, 1)
    reader.Update()
    model = load(reader.GetOutputDataObject(0), recovery="none")
    assert model.mesh.block_ids == [10, 20] and model.mesh.block_names[0] == "body"
    np.testing.assert_allclose(at_nodes(model)[1][::8], linear(centres(box())))


def test_a_block_without_stress_must_be_left_out_by_the_job(tmp_path):
    path = two_blocks(tmp_path / "a.e", second_has_stress=False)
    with pytest.raises(InputError, match=r'\[materials\] "20" = "none"'):
        at_nodes(load(path))
    points, stress = at_nodes(load(path, skip_block=lambda name, number: number == 20))
    np.testing.assert_allclose(stress[: 24 * 8], linear(points[: 24 * 8]))
    assert not stress[24 * 8 :].any()


def side_points(mesh, name):
    group = mesh.groups[0]
    return np.array(
        [mesh.points[group.nodes[cell, group.element.sides[side][1]]] for cell, side in mesh.side_sets[name]]
    )


def test_side_sets_skip_cells_of_lower_dimension(tmp_path):
    grid = box()
    blocks = {"bars": ("BAR2", corners(grid)[:2, :2]), "body": ("HEX8", corners(grid))}
    top = [(cell + 3, 6) for cell in range(24, 36)]
    path = write_exodus(
        tmp_path / "a.e", grid.points, blocks, components(linear(grid.points)), side_sets={"top": top}
    )
    mesh = load(path).mesh
    assert (mesh.block_names, mesh.side_set_ids) == (["body"], {"top": 100})
    assert side_points(mesh, "top").shape == (12, 4, 3) and (side_points(mesh, "top")[..., 2] == 3).all()


@pytest.mark.parametrize(("kind", "side"), [("QUAD4", 1), ("SHELL4", 1), ("SHELL4", 3)])
@pytest.mark.parametrize(("cells", "turn", "y"), [((1, 2, 3), 0, 0), ((7, 8, 9), 2, 3)])
def test_sides_of_flat_cells_in_either_numbering(tmp_path, kind, side, cells, turn, y):
    grid = box((3, 3, 0))
    sets = {"edge": [(cell, side + turn) for cell in cells]}
    stress = components(linear(grid.points))
    path = write_exodus(
        tmp_path / "a.e", grid.points[:, :2], {"b": (kind, corners(grid))}, stress, side_sets=sets
    )
    assert (side_points(load(path, **PLANE).mesh, "edge")[..., 1] == y).all()


def test_decomposed_and_adaptive(tmp_path):
    for stage, cells, times in (("", (2, 2, 2), (0, 0.5)), ("-s002", (4, 3, 3), (1,))):
        grid = box(cells)
        for rank in range(2):
            piece = grid.extract_cells((centres(grid)[:, 0] > 1) == rank)
            box_exodus(tmp_path / f"a.e{stage}.2.{rank}", piece, times=times, processors=2)
    for name in ("a.e", "a.e.2.0", "a.e.2.1"):
        model = load(tmp_path / name)
        assert (model.step_times, model.mesh.cell_count, len(model.mesh.points)) == ([0, 0.5, 1], 36, 80)
        assert_field(model)
    assert_field(load(tmp_path / "a.e", step=1), lambda points: linear(points) / 2, step=1)
    with pytest.raises(InputError, match="mesh changes"):
        model.stress(1)
    (tmp_path / "a.e-s002.2.1").rename(tmp_path / "alone.e")
    with pytest.raises(InputError, match=r"a.e-s002.2.1 is missing"):
        load(tmp_path / "a.e.2.0")
    with pytest.raises(InputError, match="one of 2 pieces"):
        load(tmp_path / "alone.e")


def test_a_gap_in_an_adaptive_series_is_refused(tmp_path):
    for name in ("a.e", "a.e-s002", "a.e-s004"):
        box_exodus(tmp_path / name)
    with pytest.raises(InputError, match="a.e-s003 is missing"):
        load(tmp_path / "a.e")


def through_pyvista(path, pattern, order):
    grid = box()
    stress = columns(linear(grid.points), order)
    nodal = {pattern.format(label): stress[:, index] for index, label in enumerate(order.split())}
    return pv.read(write_exodus(path, grid.points, {"body": ("HEX8", corners(grid))}, nodal, times=(1,)))


@pytest.mark.parametrize("order", ["xx yy zz xy xz yz", "xx yy zz xy yz zx", "xx xy xz yy yz zz"])
def test_components_that_the_legacy_reader_joins(tmp_path, order):
    data = through_pyvista(tmp_path / "a.e", "stress_{}", order)
    data["Element Blocks"].combine().save(tmp_path / "a.vtu")
    for source in (data, tmp_path / "a.vtu"):
        assert_field(load(source), atol=1e-4)


def test_joined_components_without_a_mark_get_a_warning(tmp_path):
    data = through_pyvista(tmp_path / "a.e", "S{}", "xx yy zz xy xz yz")
    assert "component_order" in load(data).warnings[0]


def test_joined_components_at_integration_points(tmp_path):
    grid, order = box(), "xx yy zz xy xz yz"
    stress = columns(linear(gauss_points(grid)), order)
    cell = {
        f"ipt0{point + 1}_stress_{label}": [stress[:, point, index]]
        for point in range(8)
        for index, label in enumerate(order.split())
    }
    path = write_exodus(tmp_path / "a.e", grid.points, {"b": ("HEX8", corners(grid))}, cell=cell, times=(1,))
    assert_field(load(pv.read(path)), atol=1e-4)
