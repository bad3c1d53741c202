"""How often the 90 % intervals of the fits cover the truth, on synthetic series of 15 specimens.

    python benchmarks/interval_coverage.py [REPEATS] [CASE ...]

Pf is that of a part with 1e4 mm² of surface in uniform tension, where it is 1e-6: at once for
the strength fits, else after 1000 years. Its bounds come from the written material, as in `fepost run`.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from fepost import InputError, load_material
from fepost.fitting import fit_lifetime, fit_notched, fit_rate, fit_strength
from fepost.fracture.sampling import Draws, draw
from fepost.inputs.units import YEAR_S

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples_meshes" / "lab"))
import synthetic as lab  # noqa: E402

SIZE, RISK, LIFE = 1e4, 1e-6, 1000 * YEAR_S
BAR = {"kind": "surface", **lab.BAR}
INERT = {"m": lab.M, "strength": lab.STRENGTH}
POWER = INERT | {"n": lab.N, "log_B": np.log(lab.B)}
ONE_SECOND = {
    "m": lab.M * lab.N / (lab.N - 2),
    "strength": (lab.B * lab.STRENGTH ** (lab.N - 2)) ** (1 / lab.N),
    "n": lab.N,
}
SLOW = (0.001, 0.03, 1, 30)  # MPa/s, well below the plateau


def log_risk(population, drawn, stress):
    m, size = drawn.m, population.effective_size
    log_s = np.log(stress)
    if drawn.log_B is not None:
        n = drawn.n
        log_b = drawn.log_B + (n - 2) / m * np.log(size(m * n / (n - 2)) / size(m))
        log_s = log_s + np.logaddexp(0, np.log(LIFE * stress**2) - log_b) / (n - 2)
    elif drawn.n is not None:
        log_s = log_s + np.log(LIFE) / drawn.n
    return m * (log_s - np.log(drawn.strength)) + np.log(SIZE / size(m))


def covers_pf(population, truth):
    true = Draws(**truth)
    stress = brentq(lambda stress: log_risk(population, true, stress) - np.log(RISK), 1e-3, 1e3)
    low, high = np.quantile(log_risk(population, draw(population, 1000, 0), stress), [0.05, 0.95])
    return {"Pf": low <= np.log(RISK) <= high, "Pf above its upper bound": np.log(RISK) > high}


def covers(fit, truth, name=None):
    numbers, populations = fit.to_dict(), fit.material.population
    at = [each.name for each in populations].index(name) if name else 0
    numbers = numbers["populations"][at] if name else numbers
    truth = truth or (POWER if numbers["law"] == "power" else ONE_SECOND)
    keys = {"m": "m_interval", "strength": "strength_interval_mpa", "n": "n_interval"}
    found = {
        key: numbers[keys[key]][0] <= truth[key] <= numbers[keys[key]][1] for key in keys if key in truth
    }
    if "log_B" in truth:
        found["B"] = numbers["B_interval_mpa2_s"][0] <= lab.B <= numbers["B_interval_mpa2_s"][1]
    return found | covers_pf(populations[at], truth)


def count_only(random):
    """Published values, with `uncertainty = { specimens = 15 }`."""
    numbers = fit_strength(lab.strengths(random)).to_dict()
    keys = {"kind": "surface", "m": numbers["m"], "strength": f"{numbers['strength_mpa']} MPa"}
    keys |= {"specimen": {"type": "four-point", **lab.BAR}, "uncertainty": {"specimens": 15}}
    return covers_pf(load_material({"population": [keys]}).population[0], INERT)


def pooled(random):
    area = np.repeat([100.0, 2000.0], 15)
    strength = lab.strengths(random, 30)["strength (MPa)"] * (100 / area) ** (1 / lab.M)
    return covers(fit_strength({"strength (MPa)": strength, "effective area (mm2)": area}), INERT)


def notched(random):
    low, high = fit_notched(lab.notched(random), **lab.NOTCHED_BAR).to_dict()["n_interval"]
    return {"n": low <= lab.N <= high}


CASES = {
    "strength": lambda random: covers(fit_strength(lab.strengths(random), **BAR), INERT),
    "count-only": count_only,
    "origins": lambda random: covers(fit_strength(lab.origins(random), **BAR), INERT, "surface"),
    "pooled": pooled,
    "lifetime": lambda random: covers(
        fit_lifetime(lab.lifetimes(random), lab.strengths(random), **BAR), POWER
    ),
    "lifetime-alone": lambda random: covers(fit_lifetime(lab.lifetimes(random), **BAR), ONE_SECOND),
    "rate": lambda random: covers(fit_rate(lab.stress_rates(random), lab.strengths(random), **BAR), POWER),
    "rate-alone": lambda random: covers(fit_rate(lab.stress_rates(random, rates=SLOW), **BAR), None),
    "rate-alone-plateau": lambda random: covers(fit_rate(lab.stress_rates(random), **BAR), None),
    "notched": notched,
}


def simulate(case, repeats):
    """Each interval's share of hits, and the share of series that the fit refused."""
    hits = defaultdict(list)
    for seed in range(repeats):
        try:
            found = CASES[case](np.random.default_rng(seed)) | {"refused": False}
        except InputError:
            found = {"refused": True}
        for key, hit in found.items():
            hits[key].append(hit)
    return {key: float(np.mean(each)) for key, each in hits.items()}


if __name__ == "__main__":
    for case in sys.argv[2:] or CASES:
        shares = simulate(case, int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
        print(
            f"{case}:", ", ".join(f"{key} {100 * share:.1f} %" for key, share in shares.items()), flush=True
        )
