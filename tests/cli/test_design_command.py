"""What `fepost design` refuses and what it writes."""

import csv
import json

import numpy as np
import pytest
import pyvista
from support.design_cases import PLAIN, lame_hoop, saved, sphere

from fepost.api.design import design_wall

CYLINDER = {"shape": "cylinder", "inner_radius": "250 mm", "inner_height": "1200 mm", "fillet": "50 mm"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lif": "1 yr"}, "Did you mean 'life'"),
        ({"wall": ["300 mm", "20 mm"]}, "the thinner first"),
        ({"wall": ["20 m", "300 m"]}, "Check the units"),
        ({"target": "1 in 40.000"}, "cannot read the count"),
        ({"target": 1}, "less than 1"),
        ({"load": {"internal_pressure": "0 MPa"}}, "has no load"),
        ({"load": {"internal_pressure": "5 mm"}}, "not a unit of stress"),
        ({"load": {"external_pressure": "-5 MPa"}}, "greater than or equal to 0"),
        ({"load": {"internal_pressure": [["2 yr", "1 MPa"], ["1 yr", "2 MPa"]]}}, "back in time"),
        ({"load": {"internal_pressure": [["1 yr", f"{p} MPa"] for p in (1, 9, 1)]}}, "third at one time"),
        ({"load": {"internal_pressure": "5 MPa", "history": "repeated"}}, "acts on result files"),
        ({"load": {"heat_flow": "1 kW"}}, "`expansion`"),
        ({"container": CYLINDER | {"fillet": "0 mm"}}, "sharp corner"),
        ({"container": CYLINDER | {"fillet": "300 mm"}}, "exceeds"),
        ({"container": CYLINDER | {"inner_height": "80 mm"}}, "100 mm or more"),
        ({"container": CYLINDER | {"ends": "hemispherical"}}, "no `fillet`"),
        ({"container": CYLINDER | {"shape": "sphere"}}, "a sphere has no"),
        ({"container": CYLINDER | {"density": {"alumina": "4 g/cm^3"}}}, "'alumina-hip-brine'"),
        ({"result": [{"wall": "1 mm", "file": "a.vtu"}]}, "exactly one source"),
        ({"output": "table.xls"}, "no known ending"),
        ({"report": "study.toml"}, "also an input"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(cli, tmp_path, changes, message):
    status, out, err = cli("design", saved(tmp_path, sphere(tmp_path, **changes)))
    assert (status, out) == (2, "") and message in err
    assert not list(tmp_path.glob("cases/*"))


def test_every_output_holds_the_same_design_and_text_stays_text(cli, tmp_path):
    name = "=1+1;@x <b>$a^$</b>"
    study = sphere(tmp_path, material=PLAIN | {"name": name}, load={"internal_pressure": "2 MPa"})
    outputs = [
        word for suffix in ("csv", "json", "svg", "vtu") for word in ("-o", tmp_path / f"out.{suffix}")
    ]
    status, out, _ = cli("design", saved(tmp_path, study), *outputs, "--report", tmp_path / "out.html")
    data = json.loads((tmp_path / "out.json").read_text())
    wall = data["wall_mm"]
    assert status == 0 and f"is {wall:g} mm" in out and str(tmp_path / "cases") in out

    rows = list(csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [float(row["wall_mm"]) for row in rows] == [row["wall_mm"] for row in data["table"]]
    assert [float(row["wall_mm"]) for row in rows if row["status"] == "chosen"] == [wall]
    assert rows[0]["material"] == "'=1+1,@x <b>$a^$</b>"

    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert f"{wall:g} mm" in page and "&lt;b&gt;" in page and "<b>$" not in page
    assert "Wall thickness (mm)" in (tmp_path / "out.svg").read_text(encoding="utf-8")

    grid = pyvista.read(tmp_path / "out.vtu")
    assert np.abs(grid.bounds) == pytest.approx(250 + wall, rel=1e-6)
    assert grid["risk"].sum() == pytest.approx(-np.log1p(-data["failure_probability"]), rel=2e-3)
    hoop = lame_hoop(2, wall, np.linalg.norm(grid.points, axis=1))
    assert grid["max_principal_stress_mpa"] == pytest.approx(hoop, rel=2e-3)


def test_a_stopped_study_resumes_and_a_new_load_recomputes(tmp_path):
    first = design_wall(sphere(tmp_path))
    for entry in sorted(first.cache.iterdir())[:2]:
        entry.unlink()
    resumed = design_wall(sphere(tmp_path))
    assert (resumed.cases_computed, resumed.cases_reused) == (2, first.cases_computed - 2)
    assert resumed.governing.table == first.governing.table
    assert design_wall(sphere(tmp_path, load={"internal_pressure": "6 MPa"})).cases_reused == 0


def test_a_cluster_gives_the_same_design(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster:
        remote = design_wall(sphere(tmp_path / "remote"), scheduler=cluster.scheduler_address)
    assert remote.cases_computed and remote.governing.table == design_wall(sphere(tmp_path)).governing.table
