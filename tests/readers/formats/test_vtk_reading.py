import json
import subprocess
import sys

import meshio
import numpy as np
import pytest
import pyvista as pv
from support.reader_samples import (
    PLANE,
    assert_field,
    assert_straight,
    at_nodes,
    box,
    centres,
    columns,
    corners,
    linear,
    load,
    stressed,
    write_pvd,
    write_pvtu,
    write_vtkhdf,
)
from vtkmodules.vtkFiltersSources import vtkCellTypeSource
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from fepost.base.errors import InputError


def halves(grid, overlap=0):
    x = centres(grid)[:, 0]
    return [grid.extract_cells(x < 2 + overlap), grid.extract_cells(x > 2 - overlap)]


def cells_of_type(vtk_type, order=2):
    source = vtkCellTypeSource()
    source.SetCellType(vtk_type)
    source.SetCellOrder(order)
    source.SetBlocksDimensions(2, 2, 2)
    source.SetOutputPrecision(1)
    source.Update()
    grid = pv.wrap(source.GetOutput())
    grid.clear_data()
    grid.point_data["stress"] = linear(grid.points)
    return grid


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_plain_files(tmp_path, suffix, binary):
    path = tmp_path / f"é ü{suffix}"
    stressed().save(path, binary=binary)
    model = load(path)
    assert_field(model, atol=1e-3)
    assert model.files == [path]


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_files_from_meshio_in_single_precision(tmp_path, suffix):
    grid = box()
    data = {"stress": linear(grid.points).astype("f4")}
    meshio.Mesh(grid.points.astype("f4"), [("hexahedron", corners(grid).astype("i4"))], data).write(
        tmp_path / f"a{suffix}"
    )
    assert_field(load(tmp_path / f"a{suffix}"), atol=1e-4)


@pytest.mark.parametrize("suffix", [None, ".vti"])
def test_image_grids(tmp_path, suffix):
    grid = pv.ImageData(dimensions=(4, 3, 3), spacing=(0.1, 2, 3))
    grid.cell_data["stress"] = linear(centres(grid))
    if suffix:
        grid.save(tmp_path / "a.vti")
    model = load(tmp_path / "a.vti" if suffix else grid)
    assert_field(model)
    np.testing.assert_allclose(model.mesh.points[model.mesh.groups[0].nodes[0, 2]], [0.1, 2, 0])


def test_polydata():
    grid = pv.Plane(i_resolution=3, j_resolution=3)
    grid["stress"] = linear(grid.points)
    assert_field(load(grid, **PLANE))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("vtk_type", [69, 70, 71, 72, 73])
def test_lagrange_cells(tmp_path, vtk_type, order):
    cells_of_type(vtk_type, order).save(tmp_path / "a.vtu")
    model = load(tmp_path / "a.vtu", **(PLANE if vtk_type < 71 else {}))
    assert model.mesh.groups[0].element.degree == order
    assert_straight(model.mesh)


def test_lagrange_hexahedra_under_the_wrong_file_version(tmp_path):
    grid = cells_of_type(72)
    cells = [("VTK_LAGRANGE_HEXAHEDRON", corners(grid))]
    meshio.Mesh(grid.points, cells, {"stress": grid["stress"]}).write(tmp_path / "a.vtu")
    assert_straight(load(tmp_path / "a.vtu").mesh)


def test_cubic_cells_are_refused_by_name():
    with pytest.raises(InputError, match="Lagrange hexahedron of 64 nodes"):
        load(cells_of_type(72, 3))


def test_boundary_cells_and_unused_nodes_may_lack_stress():
    grid = box()
    cells = {pv.CellType.QUAD: corners(grid)[:5, :4], pv.CellType.HEXAHEDRON: corners(grid)}
    mixed = pv.UnstructuredGrid(cells, np.vstack([grid.points, [9, 9, 9]]))
    mixed.cell_data["stress"] = np.where((mixed.celltypes == 9)[:, None], np.nan, linear(centres(mixed)))
    assert load(mixed).mesh.cell_count == 36
    assert_field(load(mixed))
    mixed.cell_data.clear()
    mixed.point_data["stress"] = np.vstack([linear(grid.points), [np.nan] * 6])
    assert_field(load(mixed))
    assert np.isnan(mixed["stress"][-1]).all()


@pytest.mark.parametrize("overlap", ["none", "ghosts", "unmarked"])
def test_partitions_are_joined(tmp_path, overlap):
    grid = box()
    grid.cell_data["stress"] = linear(centres(grid))
    pieces = halves(grid, overlap != "none")
    for piece, side in zip(pieces, (1, -1), strict=True) if overlap == "ghosts" else ():
        ghost = side * (centres(piece)[:, 0] - 2) > 0
        piece["stress"][ghost] = 1e5
        piece.cell_data["vtkGhostType"] = ghost.astype(np.uint8)
    path = write_pvtu(tmp_path / "a.pvtu", [*pieces, pv.UnstructuredGrid()])
    model = load(path)
    assert (model.mesh.cell_count, len(model.mesh.points), len(model.files)) == (36, 80, 4)
    assert_field(model)
    (tmp_path / "a_1.vtu").unlink()
    with pytest.raises(InputError, match="a_1.vtu is missing"):
        load(path)


def test_one_file_of_several_pieces(tmp_path):
    texts = []
    for piece in halves(stressed()):
        writer = vtkXMLUnstructuredGridWriter()
        writer.SetInputData(piece)
        writer.SetDataModeToBinary()
        writer.WriteToOutputStringOn()
        writer.Write()
        texts.append(writer.GetOutputString())
    (tmp_path / "a.vtu").write_text(
        texts[0].split("</UnstructuredGrid>")[0] + texts[1].split("<UnstructuredGrid>")[1]
    )
    model = load(tmp_path / "a.vtu")
    assert (model.mesh.cell_count, len(model.mesh.points)) == (36, 80)
    assert_field(model)
    np.testing.assert_allclose(model.original(0).point["stress"], linear(model.mesh.points))


@pytest.mark.parametrize("saved", [False, True])
def test_blocks_keep_their_names_and_their_own_stress(tmp_path, saved):
    def source():
        tree = pv.MultiBlock({"Element Blocks": pv.MultiBlock({"body": left, "lid": right})})
        tree["Side Sets"] = pv.MultiBlock({"top": box((1, 1, 0))})
        return (tree.save(tmp_path / "a.vtm") or tmp_path / "a.vtm") if saved else tree

    left, right = halves(stressed())
    right["stress"] = 2 * right["stress"]
    model = load(source())
    assert model.mesh.block_names == ["body", "lid"]
    points, stress = at_nodes(model)
    np.testing.assert_allclose(stress, linear(points) * np.repeat(model.mesh.block + 1, 8)[:, None])
    del right.point_data["stress"]
    with pytest.raises(InputError, match='"lid" = "none"'):
        at_nodes(load(source()))
    assert not at_nodes(load(source(), skip_block=lambda name, number: name == "lid"))[1][18 * 8 :].any()


def test_blocks_from_a_cell_array():
    grid = stressed()
    grid.cell_data["MaterialIDs"] = np.arange(36) % 2 * 5
    grid.cell_data["zone"] = np.arange(36.0) % 3
    grid.cell_data["density"] = np.full(36, 3.9)
    assert load(grid).mesh.block_ids == [0, 5]
    mesh = load(grid, block_array="zone").mesh
    assert mesh.block_names == ["0", "1", "2"] and (mesh.block == grid["zone"]).all()
    for name, cause in (("zones", "Did you mean 'zone'"), ("density", "whole number")):
        with pytest.raises(InputError, match=cause):
            load(grid, block_array=name)


@pytest.mark.parametrize("kind", ["pvd", "series", "vtkhdf"])
def test_steps(tmp_path, kind):
    path, entries = tmp_path / f"a.{kind}", [(0.5 * step, f"{step}.vtu") for step in (2, 0, 1)]
    for time, name in entries:
        grid = stressed()
        grid["stress"] *= 2 * time
        grid.save(tmp_path / name)
    if kind == "pvd":
        write_pvd(path, entries)
    elif kind == "series":
        path.write_text(json.dumps({"files": [{"name": name, "time": time} for time, name in entries]}))
    else:
        write_vtkhdf(path, box(), [0, 1, 2])
    model = load(path)
    assert model.step_times == [0, 0.5, 1]
    for step in (1, 2, 0):
        assert_field(model, lambda points, step=step: step * linear(points), step)


def test_a_changing_mesh_is_read_one_step_at_a_time(tmp_path):
    stressed((2, 2, 2)).save(tmp_path / "0.vtu")
    stressed().save(tmp_path / "1.vtu")
    path = write_pvd(tmp_path / "a.pvd", [(0, "0.vtu"), (1, "1.vtu")])
    assert (load(path, step=0).mesh.cell_count, load(path).mesh.cell_count) == (8, 36)
    with pytest.raises(InputError, match="mesh changes"):
        load(path).stress(0)


def test_scalars_and_unrecovered_stress():
    grid = box()
    grid.cell_data["stress"], grid.cell_data["heat"] = linear(centres(grid)), np.arange(36.0)
    grid.point_data["Temperature"] = grid.points[:, 0]
    model = load(grid)
    for field, expected in (
        (model.scalar("temperature", 0), grid.points[corners(grid), :1]),
        (load(grid, recovery="none").scalar("heat", 0), grid["heat"][:, None, None]),
        (model.unrecovered(0), grid["stress"][:, None]),
    ):
        assert (field.values[field.rows[0]] == expected).all()
    with pytest.raises(InputError, match="Did you mean 'heat'"):
        model.scalar("heats", 0)


def test_the_mesh_in_memory_is_not_changed():
    grid = box((3, 3, 0))
    grid["stress"] = columns(linear(grid.points), "xx yy xy")
    before = grid.copy()
    at_nodes(
        load(
            grid,
            lambda *block: 0.3,
            geometry="plane-strain",
            thickness="1 m",
            stress_unit="Pa",
            length_unit="m",
        )
    )
    assert grid == before


def test_a_vtu_needs_no_slow_library(tmp_path):
    stressed().save(tmp_path / "a.vtu")
    script = (
        "import sys; from fepost.readers.load import load_model;"
        "from fepost.inputs.model_options import ModelOptions;"
        "load_model(sys.argv[1], ModelOptions(length_unit='mm', stress_unit='MPa')).stress(0);"
        "print(*{'pyvista', 'scipy', 'numba', 'netCDF4', 'h5py', 'meshio'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.vtu"]).split()


def test_two_results_at_one_time_are_refused(tmp_path):
    for name in ("0.vtu", "1.vtu"):
        stressed().save(tmp_path / name)
    with pytest.raises(InputError, match="same cells twice"):
        load(write_pvd(tmp_path / "a.pvd", [(0, "0.vtu"), (0, "1.vtu")]))
