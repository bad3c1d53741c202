import os
import subprocess
import sys
import weakref
from pathlib import Path

import meshio
import netCDF4
import numpy as np
import pytest
import pyvista as pv
from support.made_results import (
    COMPONENTS,
    FLATS,
    SOLIDS,
    cell_risk,
    centres,
    made,
    point_stress,
    row_of_cells,
)
from vtkmodules.vtkIOIOSS import vtkIOSSReader

import fepost
from fepost.base.errors import InputError
from fepost.mesh.elements import ELEMENTS
from fepost.output.fields.saved import SavedResult
from fepost.output.fields.series import companions
from fepost.output.fields.writers import check_field_output

FORMATS = ["out.vtu", "out.pvtu", "out.pvd", "out.e"]
TIMES = [0.0, 10.0, 3e10]


def grid_centres(grid):
    return np.array([grid.get_cell(cell).points.mean(axis=0) for cell in range(grid.n_cells)])


def check_arrays(grid, time):
    np.testing.assert_allclose(grid.cell_data["risk"], cell_risk(grid_centres(grid), time), rtol=1e-14)
    data = grid.point_data
    stress = data["S"] if "S" in data else np.column_stack([data[f"S_{each}"] for each in COMPONENTS])
    np.testing.assert_allclose(stress, point_stress(grid.points), rtol=1e-14)


def ioss(path, time, side_sets=False):
    reader = vtkIOSSReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    if side_sets:
        reader.GetElementBlockSelection().DisableAllArrays()
        reader.GetSideSetSelection().EnableAllArrays()
    reader.UpdateTimeStep(time)
    data = reader.GetOutputDataObject(0)
    return {
        data.GetMetaData(index).Get(data.NAME()): pv.wrap(data.GetPartition(index, 0))
        for index in range(data.GetNumberOfPartitionedDataSets())
        if data.GetNumberOfPartitions(index)
    }


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("name", ["out.vtu", "out.pvtu", None])
@pytest.mark.parametrize("pieces", [1, 3])
def test_latest_time_keeps_cells_points_and_tiny_risks(tmp_path, name, pieces):
    order = list(np.random.default_rng(1).permutation(SOLIDS * 2))
    meshes = [row_of_cells(order, start=100 * piece) for piece in range(pieces)]
    result = made(meshes, mm_per_unit=1000.0)
    if name:
        result.save(tmp_path / name)
    grid = pv.read(tmp_path / name) if name else result.to_pyvista()
    assert list(grid.celltypes) == [ELEMENTS[each].vtk_type for each in order] * pieces
    assert np.array_equal(grid.points, np.vstack([mesh.points for mesh in meshes]))
    assert list(grid.cell_data["block"]) == [7, 3] * len(SOLIDS) * pieces
    assert [grid.GetPointData().GetArray("S").GetComponentName(i) for i in range(6)] == COMPONENTS
    assert grid.field_data["total_failure_probability"][0] == result.failure_probability[2] > 0
    check_arrays(grid, 3e10)


@pytest.mark.parametrize("pieces", [1, 2])
def test_series_ascends_with_each_time_once(tmp_path, pieces):
    path = tmp_path / "bar & <rod> é.PVD"
    made([row_of_cells(["hex8", "tet4"], start=9 * piece) for piece in range(pieces)]).save(path)
    reader = pv.PVDReader(path)
    assert reader.time_values == TIMES
    for time in TIMES:
        reader.set_active_time_value(time)
        grid = reader.read()[0]
        assert grid.n_cells == 2 * pieces
        check_arrays(grid, time)


def test_meshio_reads_every_size(tmp_path):
    for cells in range(1, 25):
        mesh = row_of_cells(["tet4"] * cells)
        made(mesh).save(tmp_path / "out.vtu")
        read = meshio.read(tmp_path / "out.vtu")
        assert np.array_equal(read.points, mesh.points)
        assert np.array_equal(read.cell_data["risk"][0], cell_risk(centres(mesh), 3e10))
        assert np.array_equal(read.point_data["S"], point_stress(mesh.points))


def test_a_grid_can_be_changed_without_changing_the_result():
    result = made(row_of_cells(["hex8"]))
    result.to_pyvista().points[:] = 0
    assert result.to_pyvista().volume == pytest.approx(1)


@pytest.mark.parametrize("name", SOLIDS + FLATS)
def test_exodus_nodes_and_sides_as_ioss_reads_them(tmp_path, name):
    mesh, sides = row_of_cells([name] * 3), ELEMENTS[name].sides
    mesh.side_sets = {f"side{side}": np.array([[1, side]]) for side in range(len(sides))}
    made(mesh).save(tmp_path / "out.e")
    blocks = ioss(tmp_path / "out.e", 10.0)
    assert {name: grid.n_cells for name, grid in blocks.items()} == {"lid": 2, "body": 1}
    points = mesh.points[mesh.groups[0].nodes[1]]
    assert np.array_equal(blocks["body"].get_cell(0).points, points)
    check_arrays(blocks["lid"], 10.0)
    faces = ioss(tmp_path / "out.e", 10.0, side_sets=True)
    for side, (_, nodes) in enumerate(sides):
        assert set(map(tuple, faces[f"side{side}"].points)) == set(map(tuple, points[list(nodes)]))


def test_exodus_joins_pieces_and_splits_mixed_blocks(tmp_path):
    meshes = [row_of_cells(["hex8", "tet4", "tet4", "hex8"]), row_of_cells(["tet4", "wedge6"], start=20)]
    long_name = "the_outer_skin_of_the_container_where_brine_reaches"
    for mesh in meshes:
        mesh.side_sets, mesh.side_set_ids = {long_name: np.array([[1, 0]])}, {long_name: 12}
    result = made(meshes)
    result.save(tmp_path / "out.exo")
    for time in TIMES:
        blocks = ioss(tmp_path / "out.exo", time).values()
        assert sum(grid.n_cells for grid in blocks) == 6
        for grid in blocks:
            check_arrays(grid, time)
            where = np.vstack([centres(mesh) for mesh in meshes])[grid.cell_data["ids"] - 1]
            np.testing.assert_allclose(grid_centres(grid), where)
    assert set(ioss(tmp_path / "out.exo", 0.0, side_sets=True)[long_name].points[:, 0]) == {3, 4, 23, 24}
    with netCDF4.Dataset(tmp_path / "out.exo") as file:
        assert list(file["time_whole"][:]) == TIMES
        assert list(file["ss_prop1"][:]) == [12]
        assert {7, 3} < set(file["eb_prop1"][:])
        assert list(file["vals_glo_var"][:, 1]) == [result.risk[index] for index in (1, 0, 2)]


@pytest.mark.parametrize("name", FORMATS[1:])
def test_one_piece_is_in_memory_at_a_time(tmp_path, name):
    result = made([row_of_cells(["hex8"], start=3 * piece) for piece in range(3)])
    loaded, alive = [], []

    def watched(load):
        def watch():
            alive.append(sum(each() is not None for each in loaded))
            piece = load()
            loaded.append(weakref.ref(piece.model))
            return piece

        return watch

    result.partitions = [watched(load) for load in result.partitions]
    result.save(tmp_path / name)
    assert set(alive) == {0}


def test_a_shorter_series_removes_the_earlier_files_and_no_others(tmp_path):
    mesh, path = row_of_cells(["hex8"]), tmp_path / "out.pvd"
    made(mesh).save(path)
    own = companions(path)[0].with_name("notes.txt")
    own.write_text("mine")
    made(mesh, times=[5.0]).save(path)
    assert pv.PVDReader(path).time_values == [5.0]
    assert len(list(tmp_path.rglob("*.vtu"))) == 1
    assert own.read_text() == "mine"


@pytest.mark.parametrize("name", FORMATS)
def test_an_interrupt_leaves_the_earlier_output(tmp_path, name):
    made(row_of_cells(["hex8"])).save(tmp_path / name)
    before, result = contents(tmp_path), made([row_of_cells(["tet4"])] * 2)
    load, calls = result.partitions[1], []

    def interrupted():
        calls.append(1)
        if name != "out.e" or len(calls) > 1:
            raise KeyboardInterrupt
        return load()

    result.partitions[1] = interrupted
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path / name)
    assert contents(tmp_path) == before


def test_an_interrupt_just_after_the_index_keeps_the_new_series(tmp_path, monkeypatch):
    made(row_of_cells(["hex8"])).save(tmp_path / "out.pvd")
    replace = os.replace

    def interrupted(source, target):
        replace(source, target)
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        made(row_of_cells(["tet4"] * 2)).save(tmp_path / "out.pvd")
    assert pv.read(tmp_path / "out.pvd")[0].n_cells == 2


FULL_DISK = """
import resource, sys
from support.made_results import made, row_of_cells
from fepost.base.errors import InputError
result = made(row_of_cells(["hex8"] * 300))
for limit in (10, 1000, 30_000, 150_000, 250_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for path in sys.argv[1:]:
        try:
            result.save(path)
        except InputError as error:
            print(error)
assert "pyvista" not in sys.modules and "vtkmodules" not in sys.modules
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_is_reported_and_leaves_the_earlier_output(tmp_path):
    paths = [tmp_path / name for name in FORMATS]
    for path in paths:
        made(row_of_cells(["hex8"])).save(path)
    before = contents(tmp_path)
    done = subprocess.run(
        [sys.executable, "-B", "-c", FULL_DISK, *paths],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("Cannot write") == 5 * len(FORMATS)
    assert contents(tmp_path) == before


def test_bad_outputs_are_refused_before_the_work(tmp_path):
    made(row_of_cells(["hex8"])).save(tmp_path / "out.pvd")
    part = companions(tmp_path / "out.pvd")[0]
    (tmp_path / "link.vtu").symlink_to(part)
    for name, inputs, cause in [
        ("out.csv", [], "no known ending"),
        ("out.pvd", [tmp_path / "out.pvd"], "also an input"),
        ("out.pvd", [part], "part of the output"),
        ("out.pvd", [tmp_path / "link.vtu"], "part of the output"),
        ("out.pvd/inner.vtu", [], "not a folder"),
        ("x" * 300 + ".vtu", [], "Cannot write"),
    ]:
        with pytest.raises(InputError, match=cause):
            check_field_output(tmp_path / name, inputs)


@pytest.mark.parametrize("name", FORMATS)
def test_a_real_output_holds_the_closed_form_and_serves_as_an_input(tmp_path, name):
    bar = pv.ImageData(dimensions=(3, 2, 2)).to_hexahedra()
    bar["stress"] = np.tile([0.0, 0, 0, 100, 0, 0], (bar.n_points, 1))
    flaws = {"kind": "volume", "m": 5, "strength": "400 MPa", "size": "1 mm^3"}
    job = {"material": {"population": [flaws]}, "length_unit": "mm", "stress_unit": "MPa", "times": ["0 s"]}
    fepost.assess(bar, **job).save(tmp_path / name)
    (grid,) = SavedResult(tmp_path / name).pieces(0)
    np.testing.assert_allclose([*grid["risk"], *grid["volume_risk_per_mm3"]], 0.25**5, rtol=1e-3)
    assert fepost.assess(tmp_path / name, **job).risk == pytest.approx([2 * 0.25**5], rel=1e-3)
