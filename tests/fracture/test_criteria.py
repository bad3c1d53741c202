"""Criteria, their calibration, and crack-face pressure."""

import csv

import numpy as np
import pytest
from support import plain
from support.samples import POWER, assess, bend_bar, cube, material, plate, rotation, voigt

import fepost
from fepost.fracture.criteria import CRITERIA


def uniform(kind, values, seed, flawed, times, **keys):
    """A unit size under principal stresses in a rotated frame."""
    if kind == "volume":
        turn = rotation(seed)
        return assess(cube(voigt(turn @ np.diag(values) @ turn.T)), flawed, times, **keys)
    turn = np.array([[np.cos(seed), -np.sin(seed), 0], [np.sin(seed), np.cos(seed), 0], [0, 0, 1]])
    grid, model = plate(voigt(turn @ np.diag([*values, 0]) @ turn.T))
    return assess(grid, flawed, times, **model, **keys)


def test_reference_table_of_uniform_states(shared):
    with open(shared / "reference" / "uniform-states.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 90
    for seed, row in enumerate(rows):
        values = [float(row[key]) for key in ("s1_mpa", "s2_mpa", "s3_mpa") if row[key]]
        flawed = material(row["kind"], growth=POWER, crack=row["crack"])
        result = uniform(row["kind"], values, seed, flawed, [0, 10, 1e10], criterion=row["criterion"])
        expected = [float(row[f"risk_at_{time}_s"]) for time in ("0", "10", "1e10")]
        assert result.risk == pytest.approx(expected, rel=1e-3, abs=0), row


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("values", [(60, 30, -20), (60, -10, -90), (60, -200), (60, 45)])
def test_against_brute_force(criterion, values):
    kind = "volume" if len(values) == 3 else "surface"
    tensors = np.array([np.diag(values)] * 2, dtype=float)
    expected = plain.history_risk([0, 1e4], tensors, criterion, 10, 300, 20, 1400, count=600_000)
    result = uniform(kind, values, 4, material(kind, growth=POWER), [1e4], criterion=criterion)
    assert result.risk[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("m", [3, 60])
def test_small_tension_beside_large_compression(m):
    """About the tensile axis the mean is an integral over the cone of open cracks alone."""
    small, large = 0.05, -500.0
    x, w = np.polynomial.legendre.leggauss(400)

    def mean(first, other):
        edge = np.sqrt(-other / (first - other))
        cos = edge + (1 - edge) * (x + 1) / 2
        normal, shear = other + (first - other) * cos**2, (first - other) * cos * np.sqrt(1 - cos**2)
        return ((normal + np.hypot(normal, 2 * shear / 0.82)) / 2) ** m @ w / 2 * (1 - edge)

    result = uniform("volume", (small, large, large), 1, material(m=m, strength=10), [0], criterion="shetty")
    assert result.risk[0] == pytest.approx(mean(small, large) / mean(10, 0), rel=1e-3, abs=0)
    assert any("compression exceeds three times" in warning for warning in result.warnings)


def test_nsa_under_triaxial_tension():
    assert assess(cube([300, 300, 300, 0, 0, 0]), material(), criterion="nsa").risk[0] == pytest.approx(
        21, rel=1e-4
    )


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(
    ("kind", "crack"), [("surface", "griffith"), ("volume", "griffith"), ("volume", "penny")]
)
def test_the_specimen_gives_back_its_own_distribution(criterion, kind, crack):
    flawed = fepost.load_material("alumina-hip-brine").model_dump(mode="json", exclude_none=True)
    flawed["population"][0] |= {"kind": kind, "crack": crack, "uncertainty": None}
    result = assess(bend_bar(100), flawed, [0, 1e9], criterion=criterion)
    needed = plain.held_strength(100, np.array([0, 1e9]), 20, 0.3914 * 3600)
    assert result.risk == pytest.approx((needed / 369) ** 10.4, rel=1e-3)
    assert result.warnings == []


@pytest.mark.parametrize("criterion", ["pia", "shetty"])
def test_crack_face_pressure_opens_surface_cracks(criterion):
    flawed, keys = (
        material("surface", growth=POWER),
        {"criterion": criterion, "crack_face_pressure": "40 MPa"},
    )
    expected = plain.history_risk([0, 1e4], np.array([np.diag([90.0, 10])] * 2), criterion, 10, 300, 20, 1400)
    result = uniform("surface", (25, -15), 2, flawed, [1e4], factor=2, target=1e-2, **keys)
    assert result.risk[0] == pytest.approx(expected, rel=1e-3)
    again = uniform("surface", (25, -15), 2, flawed, [1e4], factor=2 * result.allowable_load_factor, **keys)
    assert again.failure_probability[0] == pytest.approx(1e-2, rel=2e-3)
    assert uniform("volume", (30, 0, 0), 2, material(), [0], **keys).risk[0] == pytest.approx(
        1e-10, rel=1e-3, abs=0
    )


def test_criteria_side_by_side():
    grid, flawed = cube([60, 60, -30, 0, 0, 0]), material()
    table = assess(grid, flawed, compare_criteria=True).to_dict()["criteria"]
    tensors = plain.matrices(np.asarray(grid["stress"][:2]))
    expected = [plain.history_risk([0, 0], tensors, name, 10, 300, 20, 1400, 200_000) for name in CRITERIA]
    assert [table[name][0] for name in CRITERIA] == pytest.approx(expected, rel=1e-3)
