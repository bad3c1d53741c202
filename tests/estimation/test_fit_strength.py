import numpy as np
import pytest
from scipy import optimize, stats
from support.lab_data import BAR, lab, simulation

from fepost import InputError
from fepost.estimation.intervals import anderson_darling, unbiasing_factor
from fepost.estimation.likelihood import weibull
from fepost.fitting import fit_strength


def fit(values, **options):
    return fit_strength(values, stress_unit="MPa", **options).to_dict()


@pytest.mark.parametrize(
    ("file", "where", "m", "strength"),
    [
        ("nist_fuller_glass.csv", {}, 4.63538, 33.6742),
        ("nist_jahanmir_srbsn.csv", {"batch": 1}, 14.0397, 715.767),
        ("nist_jahanmir_srbsn.csv", {"batch": 2}, 9.78843, 639.125),
    ],
)
def test_public_measurements(shared, file, where, m, strength):
    found = fit(shared / "strength-data" / file, where=where)
    assert (found["m"], found["strength_mpa"]) == pytest.approx((m, strength), rel=5e-6)


@pytest.mark.parametrize(
    ("count", "factor"), [(5, 0.693), (10, 0.856), (20, 0.930), (30, 0.953), (80, 0.982)]
)
def test_unbiasing_factors(count, factor):
    found = fit(np.linspace(300, 400, count))
    assert found["m_unbiased"] / found["m"] == pytest.approx(factor, abs=0.0015)


def test_the_unbiased_modulus_is_right_on_average():
    logs = np.log(np.random.default_rng(0).weibull(7, (3000, 12)))
    assert np.mean([weibull(each, np.ones(12))[0] for each in logs]) * unbiasing_factor(12) == pytest.approx(
        7, rel=0.015
    )


def test_origins_censor_each_other_as_in_scipy():
    data = lab.origins(np.random.default_rng(3), 40)
    found = fit(data)["populations"]
    assert {each["name"] for each in found} == {"surface", "volume"}
    for each in found:
        censored = stats.CensoredData.right_censored(data["strength (MPa)"], data["origin"] != each["name"])
        m, _, strength = stats.weibull_min.fit(censored, 8, floc=0, scale=380)
        assert (each["m"], each["strength_mpa"]) == pytest.approx((m, strength), rel=1e-4)


def test_unknown_origins_maximise_the_likelihood_of_either():
    data = lab.origins(np.random.default_rng(3), 40)
    strength, origin = data.values()
    origin[::5] = "?"

    def cost(logs):
        m, scale = np.exp(logs).reshape(2, 2).T[:, :, None]
        risk = (strength / scale) ** m
        possible = np.array([origin != "volume", origin != "surface"])
        return risk.sum() - np.log((m * risk * possible).sum(axis=0)).sum()

    best = np.exp(optimize.minimize(cost, np.log([10, 370, 6, 400])).x)
    found = fit(data)
    by_name = {each["name"]: [each["m"], each["strength_mpa"]] for each in found["populations"]}
    assert by_name["surface"] + by_name["volume"] == pytest.approx(best, rel=1e-3)
    assert "8 of the failures have no known origin" in found["warnings"][0]


def test_bars_of_two_sizes_are_pooled():
    """Quantiles of a known material, so the truth is near without a large sample."""
    inner, outer = np.repeat([[20.0, 0], [40, 20]], [300, 200], axis=1)
    area = (4 + 3 / 11) * (inner + (outer - inner) / 11)
    risks = np.concatenate([-np.log((np.arange(count) + 0.5) / count) for count in (300, 200)])
    data = {
        "strength": 400 * (risks * area[0] / area) ** 0.1,
        "inner span (mm)": inner,
        "outer span (mm)": outer,
    }
    bar = {"stress_unit": "MPa", "width": "4 mm", "height": "3 mm"}
    population = fit_strength(data, kind="surface", **bar).material.population[0]
    assert (population.m, population.strength) == pytest.approx((10, 400), rel=3e-3)
    assert population.specimen.inner_span == 20
    small = fit_strength(
        data, kind="surface", specimen="three-point", outer_span="20 mm", **bar
    ).material.population[0]
    assert small.strength == pytest.approx(400 * (area[0] / area[-1]) ** 0.1, rel=3e-3)
    assert small.tested.size_ratio == pytest.approx(area[0] / area[-1], rel=0.01)
    with pytest.raises(InputError, match="--kind"):
        fit_strength(data, **bar)
    assert "taken as alike" in fit(data)["warnings"][0]


def test_the_interval_of_m_is_the_exact_conditional_one():
    """Given the sample's shape, m has the density m^(N−2)·Πx^m / (Σx^m)^N."""
    values = np.random.default_rng(1).weibull(10, 8)
    m = np.linspace(0.01, 60, 60_000)
    density = m**6 * np.prod(values) ** m / (values ** m[:, None]).sum(axis=1) ** 8
    expected = np.interp([0.05, 0.95], np.cumsum(density) / density.sum(), m)
    assert fit(300 * values)["m_interval"] == pytest.approx(expected, rel=0.01)


def test_intervals_cover_the_truth():
    shares = simulation.simulate("strength", 100)
    assert all(0.82 < shares[key] < 0.97 for key in ("m", "strength", "Pf"))


def test_goodness_of_fit_rejects_one_true_sample_in_twenty():
    rejected = []
    for logs in np.log(np.random.default_rng(0).weibull(7, (2000, 15))):
        m, scale = weibull(logs, np.ones(15))
        rejected.append(anderson_darling(np.exp(m * (logs - scale)), np.ones(15))["p_value"] < 0.05)
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.015)


def test_mixed_batches_are_warned_of():
    values = np.random.default_rng(0).weibull(30, 40) * np.repeat([200, 400], 20)
    assert "do not follow" in fit(values)["warnings"][0]


def test_the_unbiased_material_has_the_same_bounds():
    data = lab.strengths(np.random.default_rng(0))
    likely, unbiased = (
        fit_strength(data, unbiased=each, **BAR).material.population[0] for each in (False, True)
    )
    assert unbiased.m == pytest.approx(likely.m * unbiasing_factor(15))
    for name in ("m", "strength"):
        one, other = (getattr(simulation.draw(each, 100, 0), name) for each in (likely, unbiased))
        assert one == pytest.approx(other, rel=1e-5)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([300, 310, 320, 330], "too few"),
        ([300] * 10, "identical"),
        ([300] * 10 + [300.0001], "identical"),
        ({"strength": range(300, 310), "origin": ["pore"] * 9 + ["edge"]}, "Too few.*'edge'"),
        ({"strength": range(300, 310), "runout": [1] * 10}, "Too few failures"),
        ({"strength": [1, 2], "origin": ["a"]}, "one length"),
    ],
)
def test_too_little_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        fit(data)
