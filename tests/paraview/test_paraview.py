"""The plugin and the field files in a real ParaView. One session does all the work, as it starts slowly."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
from PIL import Image
from support.made_results import SOLIDS, cell_risk, centres, made, row_of_cells

import fepost
from fepost.fracture.library import built_in
from fepost.paraview.install import install

EXAMPLES = Path(__file__).resolve().parents[2] / "examples_meshes"
MESHES = [row_of_cells(SOLIDS), row_of_cells(["hex8"], start=50)]
RESULT_ARRAYS = {
    "risk",
    "failure_probability",
    "origin_probability",
    "volume_risk_per_mm3",
    "surface_risk_per_mm2",
}
RESULT_ARRAYS |= {"max_principal_stress_mpa", "required_strength_mpa", "block"}


def test_install_fills_in_a_program_that_runs(tmp_path, cli, monkeypatch):
    folder = tmp_path / 'Ann\'s "plug-ins" é'
    assert cli("paraview", "install", "--folder", folder)[0] == 0
    monkeypatch.setenv("PV_PLUGIN_PATH", os.pathsep.join([str(tmp_path / "absent"), str(folder)]))
    assert "loads it when it next starts" in cli("paraview", "install")[1]
    (plugin,) = folder.iterdir()
    assert json.loads(cli("paraview", "install", "--json")[1])["file"] == str(plugin)
    statements = ast.parse(plugin.read_text(encoding="utf-8"), feature_version=(3, 9)).body
    filled = {
        each.target.id: ast.literal_eval(each.value) for each in statements if isinstance(each, ast.AnnAssign)
    }
    assert filled["MATERIALS"] == list(built_in())
    assert {"pia", "max-principal", "nsa", "coplanar", "mts", "shetty"} <= set(filled["CRITERIA"])
    assert Path(filled["PROGRAM"][0]).is_absolute()
    assert subprocess.check_output([*filled["PROGRAM"], "--version"], text=True).split() == [
        "fepost",
        fepost.__version__,
    ]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """What in_paraview.py found, with the messages that ParaView showed for each case; and its folder."""
    if not (shutil.which("pvpython") and shutil.which("xvfb-run")):
        pytest.skip("needs ParaView's pvpython, and xvfb-run")
    folder = tmp_path_factory.mktemp("para view é")
    for name in ("out.vtu", "out.pvtu", "out.pvd", "out.e"):
        made(MESHES).save(folder / name)
    made(MESHES[0]).save(folder / "single.pvd")
    # Two blocks of a unit cube each, side by side, in uniform tension at the second of two steps.
    for step, tension in enumerate([0.0, 100.0]):
        blocks = pv.MultiBlock()
        for x, name in enumerate(["left", "right"]):
            blocks[name] = pv.ImageData(dimensions=(2, 2, 2), origin=(x, 0, 0)).to_hexahedra()
            blocks[name]["stress"] = np.tile([0, 0, tension, 0, 0, 0], (8, 1))
        blocks.save(folder / f"cubes{step}.vtm")
    (folder / "material.toml").write_text(
        '[[population]]\nkind = "surface"\nm = 5\nstrength = "400 MPa"\nsize = "1 mm^2"\n'
    )
    script = Path(__file__).parents[1] / "support" / "in_paraview.py"
    # ParaView closes its probe of the screen and connects again, which fails while the server resets.
    screen = ["xvfb-run", "-n", "140", "-a", "-s", "-screen 0 1280x1024x24 -noreset"]
    command = [*screen, "pvpython", script, install(folder), EXAMPLES, folder]
    # ParaView must find its own Python, not this one.
    path = [each for each in os.get_exec_path() if Path(each) != Path(sys.prefix, "bin")]
    done = subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, "PATH": os.pathsep.join(path)}
    )
    assert (folder / "found.json").exists(), done.stdout + done.stderr
    return json.loads((folder / "found.json").read_text()), folder


@pytest.mark.parametrize("case", ["vtu", "ioss", "legacy exodus", "filtered exodus"])
def test_the_filter_gives_the_total_of_the_command_line_on_the_undeformed_mesh(session, case, cli):
    total = json.loads(cli("run", EXAMPLES / "overpack.toml", "--json")[1])["failure_probability"][-1]
    found = session[0][case]
    assert found["total"] == pytest.approx(total, rel=1e-4), found["messages"]
    assert found["risk"] * 4 == pytest.approx(-np.log1p(-total), rel=1e-4)
    np.testing.assert_allclose(found["bounds"], pv.read(EXAMPLES / "overpack.vtu").bounds, atol=1e-4)
    assert set(found["arrays"]) >= RESULT_ARRAYS
    assert f"failure probability {total:.4g}"[:22] in found["messages"]


def test_blocks_are_joined_at_the_last_step(session):
    found = session[0]["blocks"]
    # The upright sides, 6 mm², carry twice 100 MPa. A surface at the joint would add 2 mm².
    assert found["total"] == pytest.approx(1 - np.exp(-6 * (200 / 400) ** 5), rel=1e-3), found["messages"]
    assert "Only step 1" in found["messages"]


def test_errors_show_and_leave_no_earlier_result(session):
    for case, message in [("bad time", "ambiguous"), ("empty panel", "Set Length Unit, Stress Unit")]:
        assert message in session[0][case]["messages"]
        assert "Traceback" not in session[0][case]["messages"]
        assert (session[0][case]["total"], session[0][case]["arrays"]) == (None, [])


def test_the_screenshot_shows_the_field(session):
    pixels = np.asarray(Image.open(session[1] / "filter.png").convert("RGB"), int)
    assert (pixels[..., 0] > pixels[..., 2] + 60).sum() > 200


@pytest.mark.parametrize("name", ["out.vtu", "out.pvtu", "out.pvd", "single.pvd", "out.e", "out.e, legacy"])
def test_paraview_opens_every_format(session, name):
    steps = session[0][name]
    assert [step["time"] for step in steps] == ([3e10] if name.endswith("vtu") else [0, 10, 3e10])
    meshes = MESHES[:1] if name == "single.pvd" else MESHES
    for step in steps:
        assert set(step["arrays"]) >= RESULT_ARRAYS
        expected = sum(cell_risk(centres(mesh), step["time"]).sum() for mesh in meshes)
        assert step["risk"] == pytest.approx(expected, rel=1e-12, abs=0)
        assert step["cells"] == sum(mesh.cell_count for mesh in meshes)
