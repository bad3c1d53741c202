"""meshio's meshes and formats, end to end against closed forms.

The files in gmsh_files were written by Gmsh 4.15: a box of 2 × 1 × 1 whose volume is the group "body", with
its base as a group of faces. At the times 1 and 2 the stress xx is 100 x and 50 x at the nodes, or 200 and
100 in the elements.
"""

import copy
import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import pyvista as pv
from support.mesh_builders import grid
from support.reader_samples import LABELS, assert_field, assert_straight, columns, linear, load
from support.samples import along_x, assess, material, reference_points, rotation, voigt

from fepost.base.errors import InputError
from fepost.readers.formats import registry
from fepost.readers.raw import EXODUS_TO_VTK

GMSH_FILES = Path(__file__).with_name("gmsh_files")
BY_ROWS = "xx xy xz yx yy yz zx zy zz"
PLANE = {"geometry": "plane-stress", "thickness": "1 mm"}
UNIFORM = 2 * (200 / 300) ** 10  # the risk of 2 mm³ at 200 MPa
LINEAR = UNIFORM / 11  # and where the stress rises to that from zero
TYPES = {
    "tetra": "tet4", "tetra10": "tet10", "hexahedron": "hex8", "hexahedron20": "hex20",
    "hexahedron27": "hex27", "wedge": "wedge6", "wedge15": "wedge15", "wedge18": "wedge18",
    "pyramid": "pyramid5", "pyramid13": "pyramid13", "triangle": "tri3", "triangle6": "tri6",
    "quad": "quad4", "quad8": "quad8", "quad9": "quad9",
}  # fmt: skip


def risk(source, **keys):
    return assess(source, material(), **keys).risk[0]


def codes(result):
    return [warning.code for warning in result.warnings]


def bar(kind="hexahedron", counts=(2, 1, 1), **data):
    """A bar of 2 × 1 × 1, by default with a stress that rises along it to 200 MPa."""
    mesh = grid(
        TYPES[kind],
        counts,
        place=lambda *x: [a * s / n for a, s, n in zip(x, (2, 1, 1), counts, strict=False)],
    )
    block = meshio.CellBlock("tetra" if mesh.dimension == 3 else "quad", mesh.groups[0].nodes)
    block.type = kind  # meshio 5.3 cannot make a block of wedge15 or pyramid13 by name
    data = data or {"point_data": {"stress": along_x(100 * mesh.points[:, 0])}}
    return meshio.Mesh(mesh.points[:, : mesh.dimension], [block], **data)


def mixed(**data):
    """The bar as a face, a hexahedron, a line, and six tetrahedra."""
    left, right = grid("hex8", (1, 1, 1)), grid("tet4", (1, 1, 1), place=lambda x, y, z: (x + 1, y, z))
    cells = [
        ("quad", left.groups[0].nodes[:, :4]),
        ("hexahedron", left.groups[0].nodes),
        ("line", [[0, 1]]),
        ("tetra", right.groups[0].nodes + 8),
    ]
    stress = [np.zeros(1), along_x([200.0]), np.full((1, 6), np.nan), along_x([100.0] * 6)]
    cell_data = {"stress": stress, **data.pop("cell_data", {})}
    return meshio.Mesh(np.vstack([left.points, right.points]), cells, cell_data=cell_data, **data)


@pytest.mark.parametrize("kind", TYPES)
def test_every_cell_type_gives_the_closed_form(kind):
    mesh = bar(kind)
    assert risk(mesh, **(PLANE if mesh.points.shape[1] == 2 else {})) == pytest.approx(LINEAR, rel=2e-3)


@pytest.mark.parametrize("vtk_type", [10, 12, 13, 14, 24, 25, 29, 32])
def test_node_orders_are_those_that_meshio_makes_of_vtks(tmp_path, vtk_type):
    points = reference_points(vtk_type)
    cell = pv.UnstructuredGrid([len(points), *range(len(points))], [vtk_type], points)
    cell["stress"] = along_x([200.0] * len(points))
    cell.save(tmp_path / "cell.vtu")
    mesh = meshio.read(tmp_path / "cell.vtu")
    volume = {10: 1 / 6, 24: 1 / 6, 13: 1 / 2, 32: 1 / 2, 14: 1 / 3}.get(vtk_type, 1)
    assert_straight(load(mesh).mesh)
    assert risk(mesh) == pytest.approx(volume * UNIFORM / 2, rel=1e-6)


@pytest.mark.parametrize("kind", ["hexahedron20", "hexahedron27"])
def test_nodes_that_meshio_left_in_the_order_of_exodus(kind):
    mesh = bar(kind)
    mesh.cells[0].data = mesh.cells[0].data[:, np.argsort(EXODUS_TO_VTK[TYPES[kind]])]
    assert risk(mesh) == pytest.approx(LINEAR, rel=2e-3)


@pytest.mark.parametrize("layout", ["six", "nine", "square", "scalars"])
@pytest.mark.parametrize("location", ["node", "cell"])
def test_layouts_of_an_oblique_tension(layout, location):
    axis = rotation(3)[0]
    six = np.tile(voigt(200 * np.outer(axis, axis)), (12 if location == "node" else 2, 1))
    arrays = {
        "six": {"stress": six},
        "nine": {"stress": columns(six, BY_ROWS)},
        "square": {"stress": columns(six, BY_ROWS).reshape(-1, 3, 3)},
        "scalars": {f"S{label}": six[:, index] for index, label in enumerate(LABELS)},
    }[layout]
    by_block = {name: [values] for name, values in arrays.items()}
    mesh = bar(point_data=arrays) if location == "node" else bar(cell_data=by_block)
    assert risk(mesh) == pytest.approx(UNIFORM, rel=1e-6)


def test_a_square_tensor_of_a_plane_model_and_integration_points():
    plane = bar("quad", point_data={"stress": np.tile([[0.0, 0], [0, 200]], (6, 1, 1))})
    assert risk(plane, **PLANE) == pytest.approx(UNIFORM, rel=1e-6)
    solid = bar(cell_data={"stress": [np.tile(along_x([200.0]), (2, 8, 1))]})
    assert "integration points" in load(solid).description
    assert risk(solid) == pytest.approx(UNIFORM, rel=1e-6)


def test_several_blocks_keep_their_own_stress_and_the_mesh_is_not_changed():
    mesh = mixed(cell_sets={"all": [[0], [0], [0], range(6)], "hot": [None, [0], [], None]})
    before = copy.deepcopy(mesh)
    assert risk(mesh, recovery="none") == pytest.approx((2 / 3) ** 10 + (1 / 3) ** 10, rel=1e-6)
    blocks = {"hot": "none", "unassigned": material()}
    assert assess(mesh, None, materials=blocks).risk[0] == pytest.approx((1 / 3) ** 10, rel=1e-6)
    for each in (mesh, before):
        each.cells = [(block.type, block.data) for block in each.cells]
    np.testing.assert_equal(vars(mesh), vars(before))


def test_blocks_from_tags_and_from_sets():
    tags = [[7], [7], [1], [8] * 6]
    named = mixed(cell_data={"gmsh:physical": tags}, field_data={"base": [7, 2], "body": [7, 3]})
    assert (load(named).mesh.block_names, load(named).mesh.block_ids) == (["body", "8"], [7, 8])
    one_set = {"part": [None, [0], None, range(6)]}
    assert load(mixed(cell_sets=one_set)).mesh.block_names == ["part"]
    assert load(mixed(cell_sets=one_set, cell_data={"material": tags})).mesh.block_names == ["7", "8"]
    overlapping = load(mixed(cell_sets={"a": [None, [0], None, [0]], "b": [None, None, None, [0, 1]]}))
    assert overlapping.mesh.block_names == ["1"] and codes(overlapping) == ["cell-sets-overlap"]


def test_cells_that_cannot_be_assessed_are_never_dropped():
    mesh = bar()
    mesh.cells.append(meshio.CellBlock("pyramid14", [np.arange(14) % 12]))
    with pytest.raises(InputError, match="type pyramid14"):
        risk(mesh)
    shell = bar("quad")
    shell.points = np.c_[shell.points, shell.points[:, 0] ** 2]
    with pytest.raises(InputError, match="shell"):
        risk(shell, **PLANE)
    beside = bar()
    beside.points, beside.point_data["stress"] = np.r_[beside.points, [[5, 5, 5]]], along_x([200.0] * 13)
    beside.cells.append(meshio.CellBlock("triangle", [[0, 1, 12]]))
    assert "shells-left-out" in codes(assess(beside, material()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.point_data.update(stress=np.zeros((5, 6))), "for 12 points"),
        (lambda m: m.point_data.update(stress=np.zeros((12, 6), complex)), "complex"),
        (lambda m: m.point_data.update(stress=np.ma.masked_greater(m.point_data["stress"], 150)), "NaN"),
        (lambda m: m.point_data.clear(), "no stress tensor"),
        (lambda m: m.cell_data.update(T=[]), "one entry for each"),
        (lambda m: m.cell_sets.update(a=[[2]]), "cells that its hexahedron block lacks"),
        (lambda m: m.cells[0].data.fill(-1), "out of range"),
        (lambda m: setattr(m, "points", m.points[:, :2]), "too few"),
        (lambda m: m.cells.clear(), "no cells"),
    ],
)
def test_an_inconsistent_mesh_is_refused(change, message):
    mesh = bar()
    change(mesh)
    with pytest.raises(InputError, match=message):
        risk(mesh)


def written(path, format, **options):
    mesh = bar(counts=(4, 2, 2))
    stress = mesh.point_data.pop("stress")
    if format == "tecplot":
        mesh.point_data = {f"S{label}": stress[:, index] for index, label in enumerate(LABELS)}
    else:
        mesh.point_data["stress"] = columns(stress, BY_ROWS)
    mesh.write(path, format, **options)
    return path


FILES = [
    ("a.msh", "gmsh"),
    ("a.msh", "gmsh22"),
    ("a.dat", "tecplot"),
    ("a.avs", "avsucd"),
    ("a.inp", "avsucd"),
]


@pytest.mark.parametrize("forks", [True, False])
@pytest.mark.parametrize(("name", "format"), FILES)
def test_files_give_the_closed_form_and_are_refused_when_cut_short(
    tmp_path, monkeypatch, capfd, name, format, forks
):
    path = written(tmp_path / name, format)
    whole = path.read_bytes()
    capfd.readouterr()
    if not forks:
        monkeypatch.delattr(os, "fork")
    assert risk(path) == pytest.approx(LINEAR, rel=2e-3)
    for size in (len(whole) - 3, whole.rindex(b"\n", 0, -1) + 1, whole.index(b"\n", len(whole) // 2) + 1):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="damaged|truncated"):
            risk(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "first", "warned"),
    [
        ("wedge18_text_4", LINEAR, False),
        ("nodes_binary_4", LINEAR, False),
        ("elements_binary_2", UNIFORM, False),
        ("partitioned_text_2", LINEAR, True),
    ],
)
def test_files_of_gmsh_itself_keep_all_their_steps(name, first, warned):
    path = GMSH_FILES / f"{name}.msh"
    model = load(path)
    assert (model.step_times, model.mesh.block_names) == ([1, 2], ["body"])
    assert ("gmsh-partitioned" in codes(model)) == warned
    assert risk(path, step=0) == pytest.approx(first, rel=2e-3)
    assert risk(path, step=1) == pytest.approx(first / 2**10, rel=2e-3)


def gmsh_text(path, *views, section="NodeData"):
    """Two hexahedra whose nodes are numbered 10, 20, ... A view is a name, a step, nodes, and a factor."""
    mesh = bar()
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", "12"]
    lines += [f"{10 * n + 10} {x} {y} {z}" for n, (x, y, z) in enumerate(mesh.points)]
    lines += ["$EndNodes", "$Elements", "2"]
    lines += [
        f"{n + 1} 5 2 1 1 " + " ".join(map(str, 10 * row + 10)) for n, row in enumerate(mesh.cells[0].data)
    ]
    lines += ["$EndElements"]
    values = columns(linear(mesh.points), BY_ROWS)
    for name, step, nodes, factor in views:
        lines += [f"${section}", "1", f'"{name}"', "1", str(step), "3", str(step), "9", str(len(nodes))]
        lines += [f"{10 * n + 10} " + " ".join(map(str, factor * values[n % 12])) for n in nodes]
        lines += [f"$End{section}"]
    path.write_text("\n".join(lines))
    return path


def test_gmsh_values_go_to_the_nodes_that_they_name(tmp_path):
    shares = ("stress", 0, [11, 3, 7, 5, 9, 1, 0], 1), ("stress", 0, [10, 8, 6, 4, 2, 0], 1)
    assert_field(load(gmsh_text(tmp_path / "a.msh", *shares, ("strain", 1, range(12), 0))))


@pytest.mark.parametrize(
    ("views", "section", "message"),
    [
        ([], "NodeData", "a mesh, but no stress"),
        ([("strain", 0, range(12), 1)], "NodeData", "no stress tensor. Its arrays are: .*strain"),
        ([("stress", 0, range(11), 1)], "NodeData", "NaN"),
        ([("stress", 0, range(13), 1)], "NodeData", "nodes that the file's mesh lacks"),
        ([("stress", 0, range(12), 2), ("stress", 0, range(12), 1)], "NodeData", "two values of 'stress'"),
        ([("stress", 0, range(12), 1)], "ElementNodeData", "ElementNodeData"),
    ],
)
def test_what_a_gmsh_file_would_lose_is_refused(tmp_path, views, section, message):
    with pytest.raises(InputError, match=message):
        risk(gmsh_text(tmp_path / "a.msh", *views, section=section))


@pytest.mark.parametrize(
    ("name", "format", "change", "message"),
    [
        ("a.dat", "tecplot", lambda text: text + text[text.index("ZONE") :], "2 zones"),
        ("a.dat", "tecplot", lambda text: text.replace("ELEMENTS = 16", "ELEMENTS = 15"), "more numbers"),
        ("a.dat", "tecplot", lambda text: text.replace("Syy", "Sxx"), "cannot be told apart"),
        ("a.avs", "avsucd", lambda text: text + text, "further steps"),
        ("a.avs", "avsucd", lambda text: "\n44 ".join(text.rsplit("\n45 ", 1)), "each node or cell once"),
    ],
)
def test_what_meshio_would_drop_is_refused(tmp_path, name, format, change, message):
    path = written(tmp_path / name, format)
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=message):
        risk(path)


@pytest.mark.parametrize("forks", [True, False])
def test_a_deck_has_no_results_and_meshio_neither_prints_nor_exits(tmp_path, monkeypatch, capfd, forks):
    if not forks:
        monkeypatch.delattr(os, "fork")
    for name in ("deck.inp", "deck.bdf", "deck.mesh"):
        bar(point_data={}).write(tmp_path / name)
        with pytest.raises(InputError, match="a mesh, but no stress"):
            risk(tmp_path / name)
    capfd.readouterr()
    (tmp_path / "a.off").write_text("no mesh\n")
    with pytest.raises(InputError, match="meshio does not read"):
        risk(tmp_path / "a.off")
    assert capfd.readouterr() == ("", "")


def test_med_is_refused_by_name(tmp_path):
    for name in ("a.rmed", "fort.80"):
        with h5py.File(tmp_path / name, "w") as file:
            file.create_group("INFOS_GENERALES")
        with pytest.raises(InputError, match="MED file.*VTU"):
            risk(tmp_path / name)


def test_formats_with_their_own_reader_never_import_meshio(tmp_path):
    for name in ("a.vtu", "a.vtk", "a.xdmf", "a.e"):
        bar().write(tmp_path / name)
        whole = (tmp_path / name).read_bytes()
        (tmp_path / f"cut_{name}").write_bytes(whole[: len(whole) // 2])
        (tmp_path / f"headless_{name}").write_bytes(whole[len(whole) // 2 :])
        (tmp_path / f"{name}.msh").write_bytes(whole[: len(whole) // 2])
    script = (
        "import sys, contextlib; from fepost.base.errors import InputError\n"
        "from fepost.readers.contents import describe_contents\n"
        "for name in sys.argv[1:]:\n"
        "    with contextlib.suppress(InputError): describe_contents(name)\n"
        "print('meshio' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, *tmp_path.iterdir()], capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr


def test_info_gives_the_codes_of_warnings_made_in_the_child_process(cli):
    status, out, _ = cli("info", GMSH_FILES / "partitioned_text_2.msh", "--json")
    found = json.loads(out)
    assert (status, found["format"]) == (0, "Gmsh")
    assert found["warning_codes"] == ["meshio-remark", "gmsh-partitioned"] and len(found["warnings"]) == 2


def test_one_entry_adds_a_format_and_its_name_to_the_advice(tmp_path, monkeypatch):
    path = written(tmp_path / "a.dat", "tecplot").rename(tmp_path / "a.new")
    with pytest.raises(InputError, match="Export one of .*Exodus, .*Tecplot"):
        risk(path)
    entry = registry.Format("Newcomer", registry.Signature(endings=(".new",)), "meshio_files:open_tecplot")
    monkeypatch.setattr(registry, "FORMATS", (*registry.FORMATS, entry))
    assert risk(path) == pytest.approx(LINEAR, rel=2e-3)
    with pytest.raises(InputError, match="Export one of .*Exodus, .* and Newcomer"):
        risk(path.rename(tmp_path / "a.old"))
