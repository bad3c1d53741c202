"""The examples give their stated results, and their script regenerates them."""

import importlib
import json
import math
import re
import shutil
import subprocess
from pathlib import Path

import jinja2
import numpy as np
import pytest
import pyvista

import fepost

EXAMPLES = Path(__file__).resolve().parent.parent / "examples_meshes"
needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")


def overpack(file, **keys):
    units = {"length_unit": "mm", "stress_unit": "MPa"}
    return fepost.assess(file, material="alumina-hip-brine", times=["0 s", "1000 yr"], **units, **keys)


@pytest.fixture(scope="module")
def solid():
    return overpack(EXAMPLES / "overpack.vtu", symmetry_planes=["x=0", "y=0"])


def test_the_bend_bar_gives_the_published_probability(cli):
    status, out, _ = cli("run", EXAMPLES / "bend_bar.toml", "--json")
    assert status == 0
    assert json.loads(out)["failure_probability"][-1] == pytest.approx(1e-3, rel=1.5e-3)


def test_the_overpack_meets_its_target_and_has_its_stated_size(cli):
    status, out, _ = cli("run", EXAMPLES / "overpack.toml", "--json")
    data = json.loads(out)
    assert status == 0 and 1e-6 < data["failure_probability"][-1] < 1e-4

    def enclosed(wall):  # by Pappus's rule
        round_ = 50 + wall
        end = np.pi * (200**2 * round_ + 200 * np.pi * round_**2 / 2 + 2 * round_**3 / 3)
        return np.pi * (250 + wall) ** 2 * 1100 + 2 * end

    assert data["volume_mm3"] == pytest.approx(enclosed(140) - enclosed(0), rel=1e-4)


def test_both_formats_hold_the_same_result(solid):
    exodus = overpack(EXAMPLES / "overpack.e", symmetry_planes=["x=0", "y=0"])
    assert exodus.risk == pytest.approx(solid.risk, rel=1e-9, abs=0)
    assert all((EXAMPLES / name).stat().st_size < 3e6 for name in ("overpack.e", "overpack.vtu"))


def test_a_dry_inside_keeps_the_risk_of_fast_fracture(solid):
    sealed = fepost.run(EXAMPLES / "overpack_dry_inside.toml")
    assert sealed.risk[-1] == pytest.approx(solid.risk[0], rel=2e-3, abs=0)


def test_the_overpacks_life_is_that_of_its_equivalent_held_time(cli, solid):
    status, out, _ = cli("run", EXAMPLES / "overpack_life.toml", "--json")
    data = json.loads(out)
    assert status == 0 and data["warnings"] == []
    # With n = 20 and m = 10.4, the risk of a long life goes as (∫ factor^n dt)^(m/(n − 2)).
    ramp = 100 * (0.75**21 - 0.1**21) / (21 * 0.65)
    buried = ramp + 650 * 0.75**20
    lost = solid.risk[0] * 1.2**10.4
    risks = [solid.risk[1] * (years / 1000) ** (10.4 / 18) - lost for years in (buried, buried + 200)]
    assert [each["risk"] for each in data["phases"]] == pytest.approx(
        [0, 0, risks[0], risks[1] - risks[0]], rel=3e-3, abs=0
    )
    assert data["proof"]["share_lost"] == pytest.approx(lost, rel=3e-3, abs=0)


def write_inputs_of_the_manuals_life(folder):
    """A cube in uniform tension for each result file, and two materials that feel the temperature."""

    def cube(name, stress, size=100.0, temperature=20.0):
        mesh = pyvista.ImageData(dimensions=(2, 2, 2), spacing=(size,) * 3).cast_to_unstructured_grid()
        mesh["stress"] = np.outer(np.ones(8), [stress, 0, 0, 0, 0, 0])
        mesh["temperature"] = np.full(8, temperature)
        mesh.save(folder / name)

    cube("pressure.vtu", 20)
    cube("lifting.vtu", 35e6, size=0.1)
    for step, (stress, temperature) in enumerate([(40, 150.0), (25, 120.0), (10, 60.0)]):
        cube(f"cooling-{step}.vtu", stress, temperature=temperature)
    steps = "".join(f'<DataSet timestep="{step}" file="cooling-{step}.vtu"/>' for step in range(3))
    (folder / "cooling.pvd").write_text(
        f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>'
    )
    for name, constant in (("brine", 0.4), ("air", 400)):
        (folder / f"alumina-in-{name}.toml").write_text(
            f"""[[population]]
kind = "surface"
m = 10
strength = "370 MPa"
size = "100 mm^2"
[population.growth]
n = 20
B = "{constant} MPa^2 h"
activation_energy = "80 kJ/mol"
reference_temperature = "70 degC"
"""
        )


def test_the_life_on_the_job_page_runs(tmp_path):
    page = (EXAMPLES.parent / "docs/job.md").read_text(encoding="utf-8")
    (job,) = (each for each in re.findall(r"```toml\n(.*?)```", page, re.DOTALL) if "[[phase]]" in each)
    (tmp_path / "life.toml").write_text(job, encoding="utf-8")
    write_inputs_of_the_manuals_life(tmp_path)
    result = fepost.run(tmp_path / "life.toml")
    assert [each.name for each in result.phases] == ["pressure test", "handling", "storage", "burial"]
    assert [each.start_s for each in result.phases] == [None, 0, 86400, 86400 * (1 + 50 * 365.25)]
    assert result.phases[0].risk_lost > 0 and result.phases[1].risk > 0 and result.phases[2].risk > 0
    assert result.warnings == []


@needs_calculix
def test_calculix_gives_the_same_risk_as_a_solid_quarter_and_axisymmetric(solid, tmp_path):
    template = jinja2.Template((EXAMPLES / "calculix/container.inp").read_text(), trim_blocks=True)
    (tmp_path / "container.inp").write_text(template.render(vars(math), wall=140) + "\n")
    subprocess.run(["ccx", "container"], cwd=tmp_path, check=True, capture_output=True)
    section = overpack(tmp_path / "container.frd", geometry="axisymmetric", symmetry_planes=["y=0"])
    assert section.risk == pytest.approx(solid.risk, rel=0.03, abs=0)
    assert section.area_mm2 == pytest.approx(solid.area_mm2, rel=1e-4)


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return importlib.import_module("make_examples")


def test_the_script_makes_the_committed_mesh_and_bar(script, tmp_path):
    made, kept = script.quarter_overpack(), pyvista.read(EXAMPLES / "overpack.vtu")
    assert np.allclose(made.points[made.cells.ravel()], kept.points[kept.cell_connectivity])
    script.write_bend_bar(tmp_path)
    bars = [pyvista.read(folder / "bend_bar.vtu")["stress"] for folder in (tmp_path, EXAMPLES)]
    assert np.allclose(*bars)


@needs_calculix
def test_the_script_solves_and_writes_a_coarser_overpack(script, solid, tmp_path, monkeypatch):
    for name, cells in {"AROUND": 4, "RING": 7, "ROUND": 3, "ALONG": 3, "LAYERS": 5}.items():
        monkeypatch.setattr(script, name, cells)
    script.write_overpack(tmp_path)
    coarse = overpack(tmp_path / "overpack.e", symmetry_planes=["x=0", "y=0"])
    assert coarse.peak_stress_mpa == pytest.approx(solid.peak_stress_mpa, rel=0.03)
    second_opinion = pyvista.read(tmp_path / "overpack.e")[0][0]["stress_xx"]
    assert np.allclose(second_opinion.max(), pyvista.read(tmp_path / "overpack.vtu")["stress"][:, 0].max())
