"""Studies of the built-in container, against closed forms and CalculiX."""

import json
import shutil
import tomllib

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from support.design_cases import (
    EXAMPLES,
    LIFE_S,
    SPHERE,
    lame_hoop,
    lame_risk,
    nagra_risk,
    saved,
    sphere,
    thermal_hoop,
)

import fepost
from fepost.api.design import design_wall
from fepost.design.built_in import BuiltInContainer
from fepost.design.scenario import scenarios
from fepost.design.study import Study
from fepost.inputs.schema import parse

HEATED = {"expansion": "8e-6 1/K", "conductivity": "30 W/m/K", "youngs_modulus": "380 GPa"}


def lame_wall(pressure, probability, life=LIFE_S):
    return brentq(lambda wall: np.log(lame_risk(pressure, wall, life) / -np.log1p(-probability)), 1, 1000)


def one_case(study, wall):
    parsed = parse(Study, study)
    return BuiltInContainer(parsed.container).assess(scenarios(parsed)[0], wall)[0]


def test_the_minimal_study_gives_lames_wall(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    study = {key: value for key, value in sphere(tmp_path).items() if key not in ("scan", "samples", "cache")}
    status, out, _ = cli("design", saved(tmp_path, study | {"container": SPHERE}), "--json")
    data = json.loads(out)
    assert status == 0
    assert data["wall_mm"] == pytest.approx(lame_wall(5, 1e-3), rel=1e-3)
    assert 0.99e-3 < data["failure_probability"] <= 1e-3
    assert data["admissible_mm"] == [[data["wall_mm"], 300]]
    for row in data["table"]:
        expected = -np.expm1(-lame_risk(5, row["wall_mm"]))
        assert row["failure_probability"] == pytest.approx(expected, rel=0.01, abs=1e-13)
    assert data["with_confidence"]["wall_mm"] > data["wall_mm"]
    assert data["with_confidence"]["failure_probability_upper"] == pytest.approx(1e-3, rel=0.01)
    # 48.2206 MPa holds for 8.76e6 h, and the stress for a life goes as its 20th root.
    allowed = 48.2206 * (8.76e6 * 3600 / LIFE_S) ** (1 / 20)
    by_bar = brentq(lambda wall: lame_hoop(5, wall, 250) - allowed, 1, 300)
    assert by_bar < 20 and data["small_bar"]["wall_mm"] == 20
    assert data["small_bar_stress_mpa"] == pytest.approx(allowed, rel=1e-4)
    assert any("Buckling and crushing are not" in note for note in data["notes"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["home", "study.toml"]


def test_sweeps_give_each_combination_its_own_wall(tmp_path):
    container = sphere(tmp_path)["container"] | {"density": "3.9 g/cm^3"}
    load = {"internal_pressure": ["8 MPa", "12 MPa"]}
    result = design_wall(sphere(tmp_path, life=["1 yr", "1000 yr"], load=load, container=container))
    expected = [lame_wall(pressure, 1e-3, life) for pressure in (8, 12) for life in (LIFE_S / 1000, LIFE_S)]
    assert [each.wall_mm for each in result.designs] == pytest.approx(expected, rel=1e-3)
    assert result.wall_mm == max(each.wall_mm for each in result.designs)
    last = result.designs[-1]
    mass = 3.9e-6 * 4 / 3 * np.pi * ((250 + last.wall_mm) ** 3 - 250**3)
    assert last.chosen.mass_kg == pytest.approx(mass, rel=1e-3)
    assert lame_hoop(12, last.small_bar.wall_mm, 250) == pytest.approx(48.219, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "each"),
    [({"target": "1 in 40,000"}, 1 / 40000), ({"target": 0.5, "containers": 1000}, 1 - 0.5**0.001)],
)
def test_a_target_for_many_containers(tmp_path, keys, each):
    assert design_wall(sphere(tmp_path, **keys)).wall_mm == pytest.approx(lame_wall(5, each), rel=1e-3)


def heated_risk(wall, flow):
    scale = 380e3 * 8e-6 / 0.03 / 0.75
    hoops = {r: lame_hoop(5, wall, r) + scale * thermal_hoop(wall, r, flow) for r in (250, 250 + wall)}
    return sum(nagra_risk(4 * np.pi * r**2, s, LIFE_S * s**20) for r, s in hoops.items() if s > 0)


def test_heat_closes_the_admissible_range_from_above_and_then_altogether(cli, tmp_path):
    container = sphere(tmp_path)["container"] | HEATED
    load = {"internal_pressure": "5 MPa", "heat_flow": ["3 kW", "6 kW"]}
    status, out, _ = cli(
        "design", saved(tmp_path, sphere(tmp_path, container=container, load=load)), "--json"
    )
    data = json.loads(out)
    assert status == 3 and data["wall_mm"] is None
    least = minimize_scalar(lambda wall: np.log(heated_risk(wall, 6000)), bounds=(20, 300))
    assert data["best_wall_mm"] == pytest.approx(least.x, rel=0.02)
    assert data["failure_probability"] == pytest.approx(-np.expm1(-np.exp(least.fun)), rel=0.01)
    ends = [brentq(lambda wall: heated_risk(wall, 3000) - 1.0005e-3, *span) for span in ((20, 90), (90, 300))]
    assert data["designs"][0]["admissible_mm"] == [pytest.approx(ends, rel=5e-3)]


def test_a_residual_stress_adds_and_is_not_scaled(tmp_path):
    load = {"internal_pressure": "2.5 MPa", "factor": 2, "residual_stress": "6 MPa"}
    assert one_case(sphere(tmp_path, load=load), 50.0).risk == pytest.approx(
        lame_risk(5, 50, residual=6), rel=0.01
    )


@pytest.mark.parametrize(
    ("table", "loss"),
    [
        ([(0, 5)], 20),
        ([(0, 0), (2000, 10)], 0),
        ([(0, 6), (1000, 3)], 20),
        ([(0, 2), (300, 2), (300, 6), (310, 6), (310, 2)], 0),
        ([(0, 5), (1500, 5), (1500, 50)], 0),
    ],
)
def test_changing_loads_and_corrosion_against_direct_integration(tmp_path, table, loss):
    rows = [[f"{years} yr", f"{pressure} MPa"] for years, pressure in table]
    load = {"internal_pressure": rows, "corrosion_rate": f"{loss} µm/yr"}
    expected = 0
    for side in (0, 1):

        def hoop(years, side=side):
            wall = 60 - loss * years / 1000
            return lame_hoop(np.interp(years, *zip(*table, strict=True)), wall, 250 + side * wall)

        damage = quad(lambda years: hoop(years) ** 20, 0, 1000, points=[300, 310])[0] * LIFE_S / 1000
        expected += nagra_risk(4 * np.pi * (250 + 60 * side) ** 2, hoop(1000), damage)
    assert one_case(sphere(tmp_path, load=load), 60.0).risk == pytest.approx(expected, rel=0.01)


def test_a_wall_that_corrodes_through_fails_for_certain(tmp_path):
    load = {"internal_pressure": "5 MPa", "corrosion_rate": "0.1 mm/yr"}
    result = design_wall(sphere(tmp_path, wall=["20 mm", "90 mm"], load=load))
    assert result.wall_mm is None and result.failure_probability == 1
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["table"][0]["peak_stress_mpa"] is None


def test_a_sphere_under_outer_pressure_is_warned_of_buckling(tmp_path):
    result = design_wall(sphere(tmp_path, wall=["5 mm", "50 mm"], load={"external_pressure": "60 MPa"}))
    critical = 2 * 380e3 * (5 / 252.5) ** 2 / np.sqrt(3 * (1 - 0.25**2))
    assert result.wall_mm == 5 and result.failure_probability == 0
    assert any(f"buckling pressure, {critical:.3g} MPa" in each for each in result.warnings)
    assert any("see no tension" in each for each in result.warnings)
    safe = design_wall(sphere(tmp_path, wall=["20 mm", "50 mm"], load={"external_pressure": "60 MPa"}))
    assert not any("classical" in each for each in safe.warnings)


def overpack_study(tmp_path):
    study = tomllib.loads((EXAMPLES / "overpack_study.toml").read_text(encoding="utf-8"))
    return study | {"cache": str(tmp_path), "samples": 0}


def test_the_cylinder_agrees_with_the_solid_calculix_example(tmp_path):
    solid = fepost.run(EXAMPLES / "overpack.toml")
    case = one_case(overpack_study(tmp_path), 140.0)
    assert case.risk == pytest.approx(solid.risk[-1], rel=0.03)
    assert case.volume_mm3 == pytest.approx(solid.volume_mm3, rel=1e-3)
    assert case.mesh_change <= 0.005
    assert not case.warnings


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_calculix_study_agrees_with_the_built_in_cylinder(cli, tmp_path):
    status, out, _ = cli("design", EXAMPLES / "calculix/study.toml", "--cache", tmp_path, "--json")
    data = json.loads(out)
    assert status == 0 and not data["failed"]
    risk = one_case(overpack_study(tmp_path), data["wall_mm"]).risk
    assert risk == pytest.approx(data["failure_probability"], rel=0.03)
