import re
import shutil
import subprocess

import h5py
import meshio
import numpy as np
import pytest
from support.reader_samples import (
    assert_field,
    assert_straight,
    at_nodes,
    box,
    centres,
    columns,
    corners,
    linear,
    load,
    write_frd,
    write_xdmf,
)

from fepost.base.errors import InputError
from fepost.mesh.elements import ELEMENTS

FULL = "xx xy xz yx yy yz zx zy zz"


@pytest.mark.parametrize("data_format", ["HDF", "XML", "Binary"])
def test_xdmf_tensor6(tmp_path, data_format):
    model = load(write_xdmf(tmp_path / "a.xdmf", box(), data_format))
    assert_field(model)
    assert "also come in other orders" in model.warnings[0]


def test_xdmf_steps_on_mixed_cells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = box()
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(
            grid.points, [("quad", corners(grid)[:3, :4]), ("hexahedron", corners(grid))]
        )
        for time in (0, 1):
            stress = time * columns(linear(centres(grid)), FULL).reshape(-1, 3, 3)
            writer.write_data(time, cell_data={"stress": [stress[:3], stress]})
    model = load(tmp_path / "a.xdmf")
    assert model.step_times == [0, 1] and model.mesh.cell_count == 36
    assert_field(model)
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match="a.h5 is missing"):
        load(tmp_path / "a.xdmf")


def test_xdmf_with_a_grid_for_each_function(tmp_path):
    grid = box()
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(
            x=grid.points, cells=corners(grid), u=grid.points, sigma=columns(linear(grid.points), FULL)
        )
    mesh = "xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]/*[self::Topology or self::Geometry])"
    functions = "".join(
        f"""<Grid Name="{name}" GridType="Collection" CollectionType="Temporal"><Grid GridType="Uniform">
        <xi:include xpointer="{mesh}"/>
        <Time Value="2"/><Attribute Name="{name}" Center="Node">
        <DataItem Dimensions="80 {width}" Format="HDF">a.h5:/{name}</DataItem></Attribute></Grid></Grid>"""
        for name, width in (("u", 3), ("sigma", 9))
    )
    (tmp_path / "a.xdmf").write_text(
        f"""<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain><Grid GridType="Uniform">
        <Topology TopologyType="Hexahedron">
        <DataItem Dimensions="36 8" Format="HDF">a.h5:/cells</DataItem></Topology>
        <Geometry GeometryType="XYZ"><DataItem Dimensions="80 3" Format="HDF">a.h5:/x</DataItem></Geometry>
        </Grid>{functions}</Domain></Xdmf>"""
    )
    model = load(tmp_path / "a.xdmf")
    assert model.step_times == [2] and model.mesh.cell_count == 36
    assert_field(model)


def test_frd_from_windows(tmp_path):
    path = write_frd(tmp_path / "a.frd", box())
    path.write_bytes(re.sub(rb" ?(\d\.\d{5}E.)", rb"\g<1>0", path.read_bytes()).replace(b"\n", b"\r\n"))
    model = load(path)
    assert model.mesh.block_names == ["ALUMINA"]
    assert_field(model, atol=1e-3)


def test_frd_with_stress_on_a_node_set_only(tmp_path):
    with pytest.raises(InputError, match="unwritten"):
        at_nodes(load(write_frd(tmp_path / "a.frd", box(), range(40))))


def solve(folder, points, kind, cards):
    """One cell under a uniform strain in two steps. With E = 1000 and ν = 0 the stress is known."""
    if not shutil.which("ccx"):
        pytest.skip("CalculiX (ccx) is not installed")
    numbers = [str(node) for node in range(len(points) + 1)]
    lines = ["*NODE", *(f"{n},{x},{y},{z}" for n, (x, y, z) in enumerate(points, start=1))]
    lines += [f"*ELEMENT,TYPE={kind},ELSET=ALL", ",".join(["1", *numbers[1:16]]) + "," * (len(points) > 15)]
    lines += [",".join(numbers[16:])] * (len(points) > 15)
    lines += ["*MATERIAL,NAME=M", "*ELASTIC", "1000,0", "*SOLID SECTION,ELSET=ALL,MATERIAL=M"]
    for factor in (0.5, 1):
        moved = factor * points @ (columns(STRESS, FULL).reshape(3, 3) / 1000)
        axes = range(2 if kind.startswith("CAX") else 3)
        fixed = [f"{n + 1},{a + 1},{a + 1},{moved[n, a]:.8f}" for n in range(len(points)) for a in axes]
        lines += ["*STEP", "*STATIC", "*BOUNDARY", *fixed, *cards, "*END STEP"]
    (folder / "a.inp").write_text("\n".join(lines) + "\n")
    subprocess.run(["ccx", "a"], cwd=folder, check=True, capture_output=True)
    return folder / "a.frd"


STRESS = np.array([6.0, 5, 4, 3, 2, 1])


@pytest.mark.parametrize(
    "cards", [["*NODE FILE", "U", "*EL FILE", "S,E"], ["*NODE OUTPUT", "U", "*ELEMENT OUTPUT", "S"]]
)
@pytest.mark.parametrize("name", ["tet4", "tet10", "hex8", "hex20", "wedge6", "wedge15"])
def test_calculix_in_text_and_binary(tmp_path, name, cards):
    element = ELEMENTS[name]
    model = load(solve(tmp_path, element.nodes, f"C3D{len(element.nodes)}", cards))
    assert model.mesh.groups[0].element is element and len(model.step_times) == 2
    assert_straight(model.mesh)
    assert_field(model, lambda points: np.tile(STRESS, (len(points), 1)), atol=1e-3)


def test_calculix_axisymmetric_cells_written_as_a_sector(tmp_path):
    points = np.c_[ELEMENTS["quad8"].nodes + [2, 0], np.zeros(8)]
    assert "OUTPUT=2D" in load(solve(tmp_path, points, "CAX8", ["*EL FILE,OUTPUT=3D", "S"])).warnings[0]
    model = load(solve(tmp_path, points, "CAX8", ["*EL FILE,OUTPUT=2D", "S"]), geometry="axisymmetric")
    assert_straight(model.mesh)
    assert not model.warnings
