"""One cell at a time: the tolerance holds on any mesh."""

import numpy as np
import pytest
from support import plain
from support.samples import (
    SOLIDS,
    along_x,
    assess,
    cube,
    distorted,
    material,
    reference_points,
    rotation,
    voigt,
)

import fepost
from fepost.fracture.tensors import principal


def risks(result, index=0):
    return [each.risk[index] for each in result.populations]


@pytest.mark.parametrize("m", [3, 10.4, 60])
@pytest.mark.parametrize("name", SOLIDS)
def test_linear_field_in_a_distorted_cell(name, m):
    random = np.random.default_rng([SOLIDS[name], int(m)])
    points, turn = distorted(SOLIDS[name], random), rotation(1)
    gradient = random.normal(size=3)
    gradient *= 130 / np.ptp(points @ gradient)
    offset = 100 - (points @ gradient).max()
    stress = np.outer(points @ gradient + offset, voigt(np.outer(turn[0], turn[0])))
    grid = plain.one_cell(SOLIDS[name], points, stress)
    volume = plain.linear_volume_integral(grid, gradient / 300, offset / 300, m)
    surface = plain.pia_risk(plain.surface_points(grid), m, 300)
    result = assess(grid, material("volume", "surface", m=m))
    assert risks(result) == pytest.approx([volume, surface], rel=1e-3, abs=0)
    assert not any("tolerance" in warning for warning in result.warnings)


@pytest.mark.parametrize("reach", [0.1, 1e-3])
@pytest.mark.parametrize(
    ("name", "corner"), [(name, c) for name in SOLIDS for c in (0, 3, 4) if (c, name[:3]) != (4, "tet")]
)
def test_tension_in_one_small_corner(name, corner, reach):
    """The tension fills a tetrahedron, or a pyramid at a pyramid's apex, in which ∫ is known."""
    points, m = reference_points(SOLIDS[name]), 8
    ends = {
        end
        for edge in plain.one_cell(SOLIDS[name], points, 0).get_cell(0).edges
        for end in edge.point_ids[:2]
        if corner in edge.point_ids[:2]
    }
    edges = points[sorted(ends - {corner})] - points[corner]
    gradient = np.linalg.lstsq(edges, -np.ones(len(edges)), rcond=None)[0] / reach
    volume = reach**3 * (abs(np.linalg.det(edges)) / 6 if len(edges) == 3 else 1 / 3)
    grid = plain.one_cell(SOLIDS[name], points, along_x(100 * (1 + (points - points[corner]) @ gradient)))
    expected = volume * 6 / ((m + 1) * (m + 2) * (m + 3)) / 3**m
    assert assess(grid, material(m=m)).risk[0] == pytest.approx(expected, rel=1e-3, abs=0)


def test_tension_between_the_nodes_of_a_quadratic_cell():
    """No node and no low-order Gauss point is in tension: only a thin slab about x = 0.4."""
    points = reference_points(29)
    grid = plain.one_cell(29, points, along_x(100 * (1 - ((points[:, 0] - 0.4) / 0.02) ** 2)))
    assert (grid["stress"][:, 0] < 0).all()
    x = np.linspace(-1, 1, 20001)
    expected = 0.02 * np.trapezoid((1 - x**2) ** 10, x) / 3**10
    assert assess(grid, material()).risk[0] == pytest.approx(expected, rel=1e-3)


def test_error_estimate_covers_the_true_error():
    random, covered, cases = np.random.default_rng(5), 0, 0
    for case in range(40):
        kind = [10, 24, 12, 25, 29, 13, 26, 14][case % 8]
        points = distorted(kind, random)
        wild = random.normal(size=(len(points), 6)) * random.choice([0, 2, 8])
        stress = (
            40 * random.normal(size=6)
            + points @ random.normal(size=(3, 6)) * random.choice([2, 10, 25])
            + wild
        )
        stress[:, 0] += 60
        m, n = random.uniform(3, 14), random.choice([5, 20, 400])
        grid = plain.one_cell(kind, points, stress)
        growth = {"law": "power", "n": n, "B": "1400 MPa^2 s"}
        result = assess(grid, material("volume", "surface", m=m, growth=growth), [1e6])
        for each, rule in zip(result.populations, (plain.volume_points, plain.surface_points), strict=True):
            exact = plain.pia_risk(rule(grid), m, 300, 1e6, n, 1400)
            assert each.risk[0] == pytest.approx(exact, rel=1e-3, abs=0)
            assert each.risk_error[0] <= 1e-3 * each.risk[0]
            covered, cases = covered + (abs(each.risk[0] - exact) <= each.risk_error[0]), cases + 1
    assert covered >= 0.95 * cases


@pytest.mark.parametrize(("m", "n"), [(3, 5), (60, 5), (3, 400), (60, 400)])
def test_extreme_exponents(m, n):
    points = reference_points(12)
    grid = plain.one_cell(12, points, along_x(100 * (2 * points[:, 1] - 1)))
    x = (np.arange(400_000) + 0.5) / 400_000
    growth = {"law": "power", "n": n, "B": "1400 MPa^2 s"}
    times = [0, 1e-2, 1, 1e3, 3e10]
    expected = [((plain.held_strength(100 * x, t, n, 1400) / 3000) ** m).mean() / 2 for t in times]
    result = assess(grid, material(m=m, strength=3000, growth=growth), times)
    assert result.risk == pytest.approx(expected, rel=1e-3, abs=0)


def test_a_tighter_tolerance_is_met():
    points = reference_points(10)
    grid = plain.one_cell(10, points, along_x(100 * points[:, 2]))
    expected = 1 / (11 * 12 * 13) / 3**10
    assert assess(grid, material(), tolerance=1e-7).risk[0] == pytest.approx(expected, rel=1e-7, abs=0)


def test_an_unreached_tolerance_is_reported(monkeypatch):
    monkeypatch.setattr("fepost.integration.adaptive._NARROWEST", 0.3)
    points = reference_points(12)
    result = assess(plain.one_cell(12, points, along_x(100 - 3000 * points.sum(axis=1))), material())
    assert any("tolerance of 0.001 was not reached" in warning for warning in result.warnings)
    assert result.risk[0] + result.risk_error[0] > 30.0**-3 / (11 * 12 * 13) / 3**10


def test_tiny_probabilities_keep_their_digits():
    assert assess(cube([0.3, 0, 0, 0, 0, 0]), material()).failure_probability[0] == pytest.approx(
        1e-30, rel=1e-5, abs=0
    )


@pytest.mark.parametrize("criterion", ["pia", "shetty"])
def test_rotated_compression_has_no_risk(criterion):
    turn = rotation(3)
    result = assess(
        cube(voigt(-500 * np.outer(turn[0], turn[0]))),
        material("volume", "surface"),
        criterion=criterion,
        target=1e-3,
    )
    assert (result.risk, result.allowable_load_factor, result.life_s) == ([0], None, None)


def test_principal_stresses_agree_with_lapack():
    random = np.random.default_rng(0)
    values = random.normal(size=(3000, 3)) * 10.0 ** random.integers(-3, 9, size=(3000, 1))
    values[::3, 1] = values[::3, 0]
    values[::7] = values[::7, :1]
    turns = np.linalg.qr(random.normal(size=(3000, 3, 3)))[0]
    found = principal(voigt(turns * values[:, None] @ turns.transpose(0, 2, 1)).T).T
    assert np.abs((found - np.sort(values)[:, ::-1]) / np.abs(values).max(axis=1, keepdims=True)).max() < 1e-7


@pytest.mark.parametrize("moved", [{0: (1, 0, 0), 1: (0, 0, 0)}, {6: (0.3, 0.3, 0.3)}])
def test_a_tangled_cell_is_refused(moved):
    points = reference_points(12)
    for node, place in moved.items():
        points[node] = place
    with pytest.raises(fepost.InputError, match="tangled.*cell 0"):
        assess(plain.one_cell(12, points, [50, 0, 0, 0, 0, 0]), material())


def test_mirrored_and_collapsed_cells_are_sound():
    mirrored = reference_points(13) * [1, 1, -1]
    assert assess(plain.one_cell(13, mirrored, [300, 0, 0, 0, 0, 0]), material()).risk[0] == pytest.approx(
        0.5
    )
    collapsed = reference_points(12)[[0, 1, 3, 3, 4, 4, 4, 4]]
    result = assess(plain.one_cell(12, collapsed, [300, 300, 300, 0, 0, 0]), material("volume", "surface"))
    assert risks(result) == pytest.approx([3 / 6, 2 * (1.5 + 3**0.5 / 2)], rel=1e-3)
