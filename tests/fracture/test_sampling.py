import math

import numpy as np
import pytest
from scipy import integrate, stats
from support.lab_data import BAR, lab

from fepost import InputError, load_material
from fepost.estimation.likelihood import weibull
from fepost.fitting import fit_lifetime
from fepost.fracture.extrapolation import extrapolation_notes
from fepost.fracture.library import built_in
from fepost.fracture.sampling import draw
from fepost.inputs.units import YEAR_S


def population(**keys):
    plain = {"kind": "volume", "m": 10, "strength": "300 MPa", "size": "1 mm^3"}
    return load_material({"population": [plain | keys]}).population[0]


@pytest.mark.parametrize("specimens", [5, 15, 200])
def test_bounds_from_a_count_cover_a_far_tail(specimens):
    """Each fit's bounds follow from one set of draws, since those only shift and scale with the fit."""
    drawn = draw(population(m=1, strength="1 MPa", uncertainty={"specimens": specimens}), 1000, 0)
    below = []
    for logs in np.log(np.random.default_rng(1).weibull(1, (2000, specimens))):
        m, scale = weibull(logs, np.ones(specimens))
        below.append(np.mean(drawn.m * (m * (-20 - scale) - np.log(drawn.strength)) < -20))
    assert np.mean(np.array(below) < 0.05) == pytest.approx(0.05, abs=0.018)
    assert np.mean(np.array(below) > 0.95) == pytest.approx(0.05, abs=0.018)


def test_a_fitted_material_keeps_the_fits_intervals():
    random = np.random.default_rng(0)
    fit = fit_lifetime(lab.lifetimes(random), lab.strengths(random), **BAR)
    drawn, numbers = draw(fit.material.population[0], 4000, 0), fit.to_dict()
    assert drawn.uncertain == ("m", "strength", "n", "B")
    for values, key in (
        (drawn.m, "m_interval"),
        (drawn.n, "n_interval"),
        (drawn.strength, "strength_interval_mpa"),
    ):
        assert np.quantile(values, [0.05, 0.95]) == pytest.approx(numbers[key], rel=0.01)
    assert np.quantile(drawn.log_B, [0.05, 0.95]) == pytest.approx(
        np.log(numbers["B_interval_mpa2_s"]), abs=0.15
    )


@pytest.mark.parametrize("count", [0, 1, 1000])
def test_draws_are_valid_and_repeatable(count):
    few = population(uncertainty={"specimens": 3})
    drawn = draw(few, count, 7)
    assert len(drawn.m) == count and (drawn.m > 0).all() and np.isfinite(np.log(drawn.strength)).all()
    assert (drawn.m == draw(few, count, 7).m).all()


def test_other_seeds_are_independent_and_no_uncertainty_is_exact():
    some = population(uncertainty={"specimens": 15})
    assert abs(stats.spearmanr(draw(some, 1000, 0).m, draw(some, 1000, 1).m)[0]) < 0.1
    exact = draw(population(), 3, 0)
    assert (list(exact.m), exact.uncertain) == ([10] * 3, ())


def test_a_damaged_distribution_is_refused():
    damaged = {
        "specimens": 15,
        "quantiles": [[-1, 0, 1]] * 2,
        "correlation": [[1, 2], [2, 1]],
        "centres": [0, 0],
    }
    with pytest.raises(InputError, match="Repeat the fit"):
        population(uncertainty=damaged)


def test_the_reach_in_time_size_and_speed():
    nagra = load_material("alumina-hip-brine").population[0]
    (note,) = extrapolation_notes(nagra, 1000 * YEAR_S, 1.024e6, 48)
    strength = 48 * (1000 * YEAR_S * 48**2 / lab.B) ** (1 / 18)
    speed = 2 * 16 / (lab.B * lab.Y**2 * 18) * (48 / strength) ** 20
    assert "22000 times the longest test" in note and "10000 times the specimen" in note
    assert f"{speed:.0e} m/s against the slowest measured, 1e-11 m/s" in note
    assert extrapolation_notes(nagra, 3600, 100, 200) == []


def test_the_reach_of_a_table():
    law = {"law": "table", "K": ["2 MPa m^0.5", "4 MPa m^0.5"], "v": ["1e-9 m/s", "1e-3 m/s"]}
    table = population(growth=law | {"toughness": "4 MPa m^0.5", "Y": 1})

    def speed(k):
        return 1e-9 * (k / 2) ** math.log2(1e6)

    life = 2 / 50**2 * integrate.quad(lambda k: k / speed(k), 1, 4)[0]
    assert "down to 1e-15 m/s" in extrapolation_notes(table, life, None, 50)[0]


@pytest.mark.parametrize("name", built_in())
def test_a_built_in_material_states_its_basis(name):
    material = load_material(name)
    assert material.source and material.environment and material.limits
    assert ("Fast fracture only" in material.limits) == (material.population[0].growth is None)


@pytest.mark.parametrize(
    ("name", "stress"), [("alumina-pnc", 103.44), ("zirconia-pnc", 321.70), ("titania-pnc", 11.529)]
)
def test_the_pnc_materials_allow_the_reports_stresses(name, stress):
    flaws = load_material(name).population[0]
    allowed = flaws.strength * (-math.log1p(-1 / 40000)) ** (1 / flaws.m) / 3.1536e10 ** (1 / flaws.growth.n)
    assert allowed == pytest.approx(stress, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "mean_kgf"),
    [
        ("silicon-carbide-pnc", 42.01),
        ("alumina-pnc-corroded", 28.53),
        ("zirconia-pnc-corroded", 29.63),
        ("silicon-carbide-pnc-corroded", 42.25),
        ("titania-pnc-corroded", 14.97),
    ],
)
def test_the_pnc_materials_have_the_reports_means(name, mean_kgf):
    flaws = load_material(name).population[0]
    assert stats.weibull_min.mean(flaws.m, scale=flaws.strength) == pytest.approx(
        9.80665 * mean_kgf, rel=1e-4
    )
