"""Each warning appears when it should, and only then."""

import numpy as np
import pytest
from support.samples import POWER, along_x, assess, bend_bar, box, cube, material, series


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("distance", "singular"),
    [
        (lambda p: np.linalg.norm(p - [0, 0, 5], axis=1), True),  # a point load
        (lambda p: np.linalg.norm(p[:, :2], axis=1), True),  # a sharp edge
        (lambda p: np.hypot(np.linalg.norm(p, axis=1), 4), False),
    ],
)
def test_singularities(distance, singular):
    grid = box((12, 12, 12), (10, 10, 10), lambda p: along_x(60 / np.sqrt(distance(p) + 0.1)))
    assert warned(assess(grid, material()), "A few cells") == singular


@pytest.mark.parametrize(
    ("keys", "mistake"),
    [
        ({}, False),
        ({"stress_unit": "Pa"}, True),
        ({"stress_unit": "GPa"}, True),
        ({"length_unit": "um"}, True),
    ],
)
def test_unit_mistakes(keys, mistake):
    assert warned(assess(bend_bar(100), "alumina-hip-brine", **keys), "unit mistake") == mistake


def test_pascals_taken_as_megapascals_stay_finite():
    result = assess(bend_bar(1e8), material(m=60, growth=POWER), [1e10], target=1e-3)
    assert result.failure_probability == [1] and np.isfinite(result.risk_error).all() and result.life_s == 0
    assert 1e-7 < result.allowable_load_factor < 1e-6 and warned(result, "unit mistake")


@pytest.mark.parametrize(("last", "step", "expected"), [(60, None, True), (100, None, False), (60, 1, False)])
def test_higher_tension_in_an_earlier_step(tmp_path, last, step, expected):
    path = series(tmp_path, cube(0), [0, 1, 2], stress=along_x([0, 100, last]))
    assert warned(assess(path, material(), step=step), "earlier step 1 has higher tension") == expected


def test_tension_that_no_flaw_feels():
    grid = box((2, 2, 2), (2, 2, 2), lambda p: along_x(100 * (1 - np.abs(p).max(axis=1))))
    assert warned(assess(grid, material("surface")), "no volume flaws")
    assert not warned(assess(grid, material("surface", "volume")), "no volume flaws")


def test_fast_fracture_only():
    assert [warned(assess(bend_bar(100), material(), [t]), "fast fracture only") for t in (0, 1)] == [
        False,
        True,
    ]


def test_recovery_is_compared():
    grid = box((3, 3, 4), (3, 3, 2), lambda p: along_x(p[:, 2]))
    del grid.point_data["stress"]
    grid.cell_data["stress"] = along_x(100 * grid.cell_centers().points[:, 2])
    result = assess(grid, material())
    assert result.risk[0] == pytest.approx(9 / 11 / 3**10, rel=1e-3)
    assert result.risk_without_recovery[0] == pytest.approx(4.5 * (0.75**10 + 0.25**10) / 3**10, rel=1e-3)
    assert warned(result, "too coarse")


def test_tension_that_recovery_smooths_away():
    grid = box((5, 5, 5), (5, 5, 5), lambda p: along_x(p[:, 2]))
    del grid.point_data["stress"]
    grid.cell_data["stress"] = along_x(np.where(np.arange(125) == 62, 100.0, -300))
    assert warned(assess(grid, material()), "too coarse")
