"""Confidence bounds of a run, against each drawn material put through the closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import plain
from support.samples import along_x, assess, box, cube, material

import fepost
from fepost.fracture.sampling import draw

GROWTH = {"law": "power", "n": 20, "B_flaw": "1400 MPa^2 s"}
UNCERTAIN = material(growth=GROWTH, uncertainty={"specimens": 15})


def drawn_risks(time, load=1.0):
    """A stress that falls linearly from 40 MPa to nothing, in 1000 mm³."""
    draws = draw(fepost.load_material(UNCERTAIN).population[0], 1000, 0)
    needed = plain.held_strength(40 * load * (np.arange(2000) + 0.5) / 2000, time, 20, 1400)
    return 1000 * ((needed / draws.strength[:, None]) ** draws.m[:, None]).mean(axis=1)


@pytest.mark.parametrize(("general", "within"), [(False, 0.01), (True, 0.15)])
def test_bounds_on_probability_and_load(general, within):
    grid = box((2, 2, 2), (10, 10, 10), lambda p: along_x(20 + 4 * p[:, 2]))
    grid["other"] = np.tile([0, 0, -1.0, 0, 0, 0], (grid.n_points, 1))
    cases = [{"stress": "other", "table": [["0 s", 0], ["1 s", 1]]}] * general
    bounds = assess(grid, UNCERTAIN, [0, 1e6], target=1e-3, stress="stress", case=cases).bounds
    for time, found in zip([0, 1e6], bounds.failure_probability, strict=True):
        assert found == pytest.approx(
            -np.expm1(-np.quantile(drawn_risks(time), [0.05, 0.95])), rel=within, abs=0
        )
    loads = [
        brentq(lambda x, q=q: np.quantile(drawn_risks(1e6, x), q) - 1.0005e-3, 0.1, 5, rtol=1e-5)
        for q in (0.95, 0.05)
    ]
    assert bounds.allowable_load_factor == pytest.approx(loads, rel=within / 5)
    assert list(bounds.drivers) == ["m", "strength"] and bounds.drivers["m"] > 0.8
    assert bounds.exact == ["n", "B"]


def test_no_bounds_without_samples_or_uncertainty():
    grid = cube([100, 0, 0, 0, 0, 0])
    assert (
        assess(grid, UNCERTAIN, samples=0).bounds is None
        and "bounds" not in assess(grid, material()).to_dict()
    )


def test_bounds_of_an_unloaded_part_are_zero():
    bounds = assess(cube([-100, 0, 0, 0, 0, 0]), UNCERTAIN, [1], target=1e-3).bounds
    assert (bounds.failure_probability, bounds.allowable_load_factor) == ([[0, 0]], [None, None])
