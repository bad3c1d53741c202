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
from support.made_results import made, row_of_cells

from fepost.output.fields.saved import SavedResult
from fepost.output.view.scene import VALUES, Plane, Scene


def saved(tmp_path, result, name="out.pvd"):
    result.save(tmp_path / name)
    return SavedResult(tmp_path / name)


@pytest.mark.parametrize("name", ["out.vtu", "out.pvtu", "out.pvd", "out.e"])
@pytest.mark.parametrize("frame", [(0, 1, 2), (0, 2, 1)])
def test_every_format_rebuilds_the_whole_part(tmp_path, name, frame):
    meshes = [row_of_cells(["quad4", "quad8"], start, frame) for start in (0, 4)]
    meshes[0].side_sets = {"bore": np.array([[0, 3]])}
    result = made(meshes, geometry="axisymmetric", frame=frame, symmetry_planes=[(frame[1], -1.0)])
    scene = Scene(saved(tmp_path, result, name))
    assert scene.result.times_s == ([0.0, 10.0, 3e10] if name in ("out.pvd", "out.e") else [3e10])
    assert scene.result.failure_probability[-1] == result.failure_probability[2]
    np.testing.assert_allclose(scene.bounds[list(frame)], [[-8, 8], [-3, 1], [-8, 8]], atol=1e-6)
    # Four unit squares, on both sides of the axis and of the plane.
    assert scene.section(scene.latest, scene.default_cut()).area == pytest.approx(16, rel=1e-2)


def test_the_scale_spans_the_top_decades_and_reaches_an_early_peak(tmp_path):
    scene = Scene(saved(tmp_path, made(row_of_cells(["hex8"]))))
    assert scene.array == "surface_risk_per_mm2"
    assert scene.skin(2)[VALUES].max() == pytest.approx(np.log10(0.2 * (1 + 3e10)))
    assert scene.scale(2) == (4, 10)
    assert scene.scale(0) == (-3, 10)


def test_a_hot_spot_that_the_cut_removes_shows_on_its_mirror_image(tmp_path):
    scene = Scene(saved(tmp_path, made(row_of_cells(["hex8"]), symmetry_planes=[(0, 0.0)])))
    assert list(scene.hot_spots(None)[1]) == [1.5, 0.5, 0.5]
    assert list(scene.hot_spots(Plane(np.zeros(3), np.array([1.0, 0, 0])))[1]) == [-1.5, 0.5, 0.5]


def test_a_grid_saved_by_pyvista_can_be_viewed(tmp_path):
    made(row_of_cells(["hex8"])).to_pyvista(1).save(tmp_path / "again.vtu")
    assert SavedResult(tmp_path / "again.vtu").times_s == [0.0]


def test_screenshot_needs_no_screen(tmp_path, cli, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    made(row_of_cells(["hex8", "tet10"])).save(tmp_path / "out.e")
    status, out, error = cli(
        "view", tmp_path / "out.e", "--screenshot", tmp_path / "a.png", "--time", "10 s", "--json"
    )
    if "can render" in error and not os.environ.get("CI"):
        pytest.skip("this machine has no OpenGL")
    assert (status, error, json.loads(out)["file"]) == (0, "", str(tmp_path / "a.png"))
    red, _, blue = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"), int)[:, :1000].T
    assert (red > blue + 60).sum() > 3000  # the part, in the scale's warm colours
    assert (blue > red + 100).sum() > 300  # the hot spot's label


def test_bad_requests_name_their_cause(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    result = made(row_of_cells(["hex8"] * 30))
    for name in ("out.pvd", "gone.pvd", "cut.vtu", "cut.e"):
        result.save(name)
    shutil.rmtree("gone_pvd")
    for name in ("cut.vtu", "cut.e"):
        os.truncate(name, int(0.8 * os.path.getsize(name)))
    pv.Cube().cast_to_unstructured_grid().save("solver.vtu")
    for words, cause in [
        (["none.vtu"], "does not exist"),
        (["solver.vtu"], "not a field file of fepost"),
        (["gone.pvd"], "Cannot read"),
        (["cut.vtu"], "damaged"),
        (["cut.e"], "cut short"),
        (["out.pvd", "--time", "5 s"], "0 s, 10 s, 950.6 yr"),
        (["out.pvd", "--array", "rsk"], "Did you mean 'risk'"),
        (["out.pvd", "--screenshot", "a.gif"], ".png"),
        *([(["out.pvd"], "--screenshot")] if sys.platform == "linux" else []),
    ]:
        status, _, error = cli("view", *words)
        assert (status, cause in error) == (2, True), error


@pytest.mark.skipif(
    not (shutil.which("xvfb-run") and shutil.which("xdotool")), reason="needs xvfb-run and xdotool"
)
def test_the_window_follows_the_mouse_and_the_keys(tmp_path):
    made(row_of_cells(["hex8"])).save(tmp_path / "out.pvd")
    script = Path(__file__).parents[2] / "support" / "drive_window.py"
    command = [
        "xvfb-run",
        "-n",
        "170",
        "-a",
        "-s",
        "-screen 0 1280x1024x24 -noreset",
        sys.executable,
        script,
        tmp_path / "out.pvd",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["3e+10 cut", "0 cut", "10 cut", "10 whole", "closed 0"], done.stderr
    assert "Warning" not in done.stderr and "Traceback" not in done.stderr
