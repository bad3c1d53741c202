"""The search, on curves whose crossings are known."""

import math
from itertools import count

import numpy as np
import pytest

from fepost.design import search


def explored(function, thin=10.0, thick=300.0):
    curve, wanted = {}, search.scan(thin, thick, 12)
    for round_number in count():
        assert round_number < 40
        curve.update({wall: function(wall) for wall in wanted})
        if not (wanted := search.next_walls(curve, round_number)):
            return curve


@pytest.mark.parametrize("seed", range(40))
def test_finds_both_ends_of_a_window_even_between_two_scanned_walls(seed):
    random = np.random.default_rng(seed)
    middle, width = random.uniform(15, 200), 10 ** random.uniform(-1.7, -0.5)
    steepness = 10 ** random.uniform(0, 2)
    curve = explored(lambda wall: steepness * (math.log(wall / middle) ** 2 - width**2))
    ((thin, thick),) = search.admissible_ranges(curve)
    assert [thin, thick] == pytest.approx(middle * np.exp([-width, width]), rel=5e-4)


def test_finds_a_hump_that_splits_the_range():
    ranges = search.admissible_ranges(explored(lambda wall: 0.04 - 100 * math.log(wall / 55) ** 2))
    assert np.ravel(ranges) == pytest.approx([10, 55 * math.exp(-0.02), 55 * math.exp(0.02), 300], rel=5e-4)


def test_finds_the_least_risk_when_no_wall_will_do():
    curve = explored(lambda wall: 1 + math.log(wall / 280) ** 2)
    assert search.admissible_ranges(curve) == []
    assert min(curve, key=curve.get) == pytest.approx(280, rel=0.01)


def test_a_power_law_takes_few_cases():
    curve = explored(lambda wall: -12 * math.log(wall / 77.7))
    assert search.admissible_ranges(curve)[0][0] == pytest.approx(77.7, rel=3e-4)
    assert len(curve) <= 15


@pytest.mark.parametrize(("above", "below"), [(math.inf, -math.inf), (50.0, -1e-4), (1e-4, -50.0)])
def test_ends_at_a_jump(above, below):
    curve = explored(lambda wall: above if wall < 123.4 else below)
    assert search.admissible_ranges(curve) == [[pytest.approx(123.4, rel=4e-4), 300]]


def test_works_around_failed_cases_and_never_counts_them_as_admissible():
    curve = explored(lambda wall: None if 70 < wall < 90 else math.log(80 / wall))
    ((thin, _),) = search.admissible_ranges(curve)
    assert 90 <= thin < 125
