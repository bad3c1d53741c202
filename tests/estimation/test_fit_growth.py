import numpy as np
import pytest
from scipy import optimize
from support.lab_data import BAR, lab, simulation

from fepost import InputError
from fepost.estimation.classical import growth_constant, lifetime_exponent, ranked_curve
from fepost.estimation.notched import compliance_integral
from fepost.fitting import fit_lifetime, fit_notched, fit_rate

TOUGHNESS = {"toughness": "4 MPa m^0.5"}


class Quantiles:
    """In place of a random generator: each series of `count` holds the quantiles i/(N + 1)."""

    def __init__(self, count):
        self.count = count

    def weibull(self, m, size):
        return np.resize((-np.log(np.arange(1, self.count + 1) / (self.count + 1))) ** (1 / m), size)


def true_speed(k):
    return 2 * lab.TOUGHNESS**2 / (lab.B * lab.Y**2 * (lab.N - 2)) * (np.array(k) / lab.TOUGHNESS) ** lab.N


def test_the_nagra_medians():
    medians = {"stress (MPa)": [217, 173, 155, 140], "time (h)": [0.068, 10.8, 39.06, 440.2]}
    line = fit_lifetime(medians, inert_median="355 MPa").to_dict()["median_line"]
    assert (line["n"], line["n_reversed"]) == pytest.approx((19.6, 19.8), abs=0.05)
    slope, intercept = np.polyfit(*np.log(list(medians.values())), 1)
    assert line["B_mpa2_s"] / 3600 == pytest.approx(np.exp(intercept) / 355 ** (-slope - 2))
    assert growth_constant(20, 188.3, 1, 355) == pytest.approx(0.3916, abs=1e-4)
    assert [lifetime_exponent(10.4, each) for each in (0.808, 1.316, 0.861)] == pytest.approx(
        [14.87, 9.90, 14.08], abs=0.005
    )


@pytest.mark.parametrize(("fit", "make"), [(fit_lifetime, lab.lifetimes), (fit_rate, lab.stress_rates)])
def test_a_large_series_gives_the_truth(fit, make):
    random = Quantiles(200)
    found = fit(make(random, 200), lab.strengths(random, 200)).to_dict()
    assert (found["m"], found["n"]) == pytest.approx((lab.M, lab.N), rel=0.03)
    assert found["strength_mpa"] == pytest.approx(lab.STRENGTH, rel=2e-3)
    assert found["B_mpa2_s"] == pytest.approx(lab.B, rel=0.15)


def test_the_joint_likelihood_against_a_plain_one():
    """With run-outs, and with failures on loading at the highest stress."""
    random = np.random.default_rng(2)
    data, inert = lab.lifetimes(random, stresses=(330, 200, 140)), lab.strengths(random)
    stress, time, runout = data["stress (MPa)"], 3600 * data["time (h)"], data["runout"] == "yes"
    assert runout.any() and (time == 0).any()

    def cost(logs):
        m, strength, n, b = np.exp(logs)

        def risk(t):
            return (stress / strength * (1 + t * stress**2 / b) ** (1 / (n - 2))) ** m

        density = np.exp(-risk(time * 0.999)) - np.exp(-risk(time * 1.001))
        lives = np.where(runout, np.exp(-risk(time)), np.where(time == 0, 1 - np.exp(-risk(0)), density))
        inert_risk = (inert["strength (MPa)"] / strength) ** m
        return -np.log(lives).sum() - (np.log(m * inert_risk) - inert_risk).sum()

    start = np.log([lab.M, lab.STRENGTH, lab.N, lab.B])
    best = optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-7, "maxfev": 4000})
    found = fit_lifetime(data, inert).to_dict()
    assert [found[key] for key in ("m", "strength_mpa", "n", "B_mpa2_s")] == pytest.approx(
        np.exp(best.x), rel=1e-3
    )


def test_the_classical_estimates_give_the_truth():
    random = Quantiles(200)
    found = fit_lifetime(lab.lifetimes(random, 200), lab.strengths(random, 200), **TOUGHNESS).to_dict()
    assert [level["n"] for level in found["levels"]] == pytest.approx([lab.N] * 4, rel=0.03)
    assert found["median_line"]["n"] == pytest.approx(lab.N, rel=0.01)
    assert found["median_line"]["B_mpa2_s"] == pytest.approx(lab.B, rel=0.1)
    assert found["v_k"]["v_m_s"] == pytest.approx(true_speed(found["v_k"]["K_mpa_sqrt_m"]), rel=0.01, abs=0)


def test_the_ranked_curve_follows_a_law_that_is_no_power():
    inert, stress = 369 * Quantiles(30).weibull(10, 30), np.repeat([120.0, 160, 200], 30)
    k = 4 * stress / np.resize(inert, 90)
    # v = 1e-18·exp(9·K), so that ∫K dK/v has a closed form.
    time = 2 / stress**2 * 1e18 * (np.exp(-9 * k) * (9 * k + 1) - np.exp(-36) * 37) / 81
    curve = ranked_curve(stress, time, time > 0, (inert, inert > 0), 4, 1)
    assert curve.v == pytest.approx(1e-18 * np.exp(9 * curve.K), rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("fit", "data"),
    [
        (fit_lifetime, lab.lifetimes(Quantiles(100), 100)),
        (fit_rate, lab.stress_rates(Quantiles(100), 100, simulation.SLOW)),
    ],
)
def test_without_inert_strengths_the_law_is_one_second(fit, data):
    population = fit(data, **BAR).material.population[0]
    assert population.growth.law == "one-second"
    assert population.m == pytest.approx(simulation.ONE_SECOND["m"], rel=0.05)
    assert population.growth.n == pytest.approx(lab.N, rel=0.01)
    assert population.strength == pytest.approx(simulation.ONE_SECOND["strength"], rel=0.01)


def test_a_plateau_does_not_inflate_n():
    data = lab.stress_rates(Quantiles(30), 30, (0.1, 10, 1e3, 1e5, 1e7))
    assert 1 / np.polyfit(*np.log(list(data.values())), 1)[0] - 1 > 1.5 * lab.N
    found = fit_rate(data).to_dict()
    assert (found["law"], found["n"]) == ("power", pytest.approx(lab.N, rel=0.03))


def test_an_origin_without_delayed_failures_gets_no_growth():
    random = np.random.default_rng(0)
    lives = lab.lifetimes(random) | {"origin": ["Surface"] * 60}
    populations = fit_lifetime(lives, lab.origins(random), **lab.BAR).material.population
    assert {each.kind: each.growth is not None for each in populations} == {"surface": True, "volume": False}


@pytest.mark.parametrize("case", ["lifetime", "rate"])
def test_intervals_cover_the_truth(case):
    shares = simulation.simulate(case, 25)
    assert np.mean([shares[key] for key in ("m", "strength", "n", "B", "Pf")]) == pytest.approx(0.9, abs=0.09)


@pytest.mark.parametrize(
    ("fit", "data", "message"),
    [
        (fit_lifetime, lab.lifetimes(Quantiles(15), stresses=[200]), "one stress.*--inert"),
        (fit_lifetime, lab.lifetimes(Quantiles(15), stresses=[20, 30]), "No specimen"),
        (fit_lifetime, {"stress (MPa)": [100, 100, 200, 200], "time (s)": [1, 2, 30, 40]}, "no usable"),
        (fit_lifetime, {"stress (MPa)": [100, 100, 200, 200], "time (s)": [5, 5, 5, 5]}, "no usable"),
        (fit_lifetime, lab.lifetimes(Quantiles(15), stresses=[600, 700]), "came on loading"),
        (fit_rate, lab.stress_rates(Quantiles(15), rates=[1]), "one rate"),
        (fit_rate, lab.stress_rates(Quantiles(15), rates=[1e8, 1e9, 1e10]), "does not clearly rise"),
    ],
)
def test_tests_that_cannot_give_n_are_refused(fit, data, message):
    with pytest.raises(InputError, match=message):
        fit(data)


def test_the_notched_bars_compliance_agrees_with_the_papers_own_fit():
    """Equations 13 and 14 of Fett and Munz against their equation 15, which as printed is up to 3 % low."""
    x, integral = compliance_integral(0.0)
    printed = (
        1.99**2 / 2 * x**2 / ((1 - x) ** 2 * (1 + 3 * x)) * (1 - 0.8953 * x + 0.69655 * x**2 - 0.38523 * x**3)
    )
    assert integral[x > 0.1] == pytest.approx(printed[x > 0.1], rel=0.035)


@pytest.mark.parametrize(("sign", "offset"), [(1, 0), (-1, 25)])
def test_a_notched_bar_gives_its_law(sign, offset):
    data = lab.notched(np.random.default_rng(0))
    data["displacement (µm)"] = offset + sign * data["displacement (µm)"]
    fit = fit_notched(data, material="alumina-hip-brine", **lab.NOTCHED_BAR, **TOUGHNESS)
    law, curve = fit.material.population[0].growth, fit.to_dict()["v_k"]
    assert (law.n, law.B_flaw) == (pytest.approx(lab.N, rel=0.015), pytest.approx(lab.B, rel=0.1))
    assert curve["v_m_s"] == pytest.approx(true_speed(curve["K_mpa_sqrt_m"]), rel=0.1, abs=0)
    assert "Long cracks overstate n" in fit.warnings[0]


def test_a_crack_that_first_slows_down_is_warned_of():
    time, displacement = lab.notched(np.random.default_rng(0)).values()
    data = {"time (s)": time, "displacement (µm)": displacement - 0.5 * np.expm1(-30 * time / time[-1])}
    assert "first slowed down" in fit_notched(data, **lab.NOTCHED_BAR).warnings[1]


def test_a_record_that_includes_the_loading_or_only_noise_is_refused():
    time, displacement = lab.notched(np.random.default_rng(0)).values()
    noise = np.random.default_rng(0).normal(0, 0.01, len(time))
    for shown, message in ((displacement + 7 * (time > 0), "starts with a jump"), (noise, "too little")):
        with pytest.raises(InputError, match=message):
            fit_notched({"time (s)": time, "displacement (µm)": shown}, **lab.NOTCHED_BAR)


@pytest.mark.parametrize("swapped", [False, True])
def test_lives_that_contradict_the_fitted_exponent(swapped):
    random = np.random.default_rng(5)
    data = lab.lifetimes(random, stresses=(217, 173))
    if swapped:
        data["stress (MPa)"] = data["stress (MPa)"][::-1]
    warnings = fit_lifetime(data, lab.strengths(random)).warnings
    assert any("do not change with the stress" in warning for warning in warnings) == swapped
