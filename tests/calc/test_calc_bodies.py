"""The functions of fepost.calc against closed forms, quadrature and meshed runs."""

import math

import numpy as np
import pytest
import pyvista
from scipy.integrate import quad

import fepost
from fepost import InputError, calc

BAR = {"type": "four-point", "width": "4 mm", "height": "3 mm", "inner_span": "10 mm", "outer_span": "30 mm"}
POWER = {"law": "power", "n": 20, "B": "1400 MPa^2 s"}
LAWS = {
    "power": {"growth": POWER},
    "threshold": {"growth": {**POWER, "threshold": 0.4}},
    "one-second": {"growth": {"law": "one-second", "n": 27}},
    "thermal": {"growth": {"law": "thermal-activation", "A": 67.955}},
    "cyclic": {"growth": POWER, "cyclic": {"n": 15, "B": "1e5 MPa^2"}},
    "table": {
        "growth": {
            "law": "table",
            "K": ["1 MPa m^0.5", "2 MPa m^0.5", "4 MPa m^0.5"],
            "v": ["1e-15 m/s", "1e-7 m/s", "1e-3 m/s"],
            "toughness": "4 MPa m^0.5",
            "Y": 1.128,
        }
    },
}


def flaws(kind="surface", **keys):
    return {
        "kind": kind,
        "m": 10,
        "strength": "300 MPa",
        **({} if "size" in keys else {"specimen": BAR}),
        **keys,
    }


def material(*populations):
    return {"poisson": 0.25, "population": list(populations)}


def risk(probability):
    return -math.log1p(-probability)


def run(edges, stress, **job):
    mesh = pyvista.StructuredGrid(*np.meshgrid(*edges, indexing="ij")).cast_to_unstructured_grid()
    mesh.point_data["stress"] = np.outer(stress(*mesh.points.T), [1, 0, 0, 0, 0, 0])
    return fepost.assess(mesh, length_unit="mm", stress_unit="MPa", samples=0, **job)


def meshed_bar(peak, **job):
    edges = [-15.0, -5, 5, 15], [-1.5, 1.5], [0.0, 4]
    return run(edges, lambda x, y, z: peak * np.minimum(1, 1.5 - abs(x) / 10) * y / 1.5, **job)


@pytest.mark.parametrize("seed", range(12))
def test_the_own_specimen_gives_back_its_distribution(seed):
    random = np.random.default_rng(seed)
    m, n, probability = random.uniform(3, 60), random.uniform(5, 100), 10 ** random.uniform(-12, -0.1)
    own = material(flaws(["surface", "volume"][seed % 2], m=m, growth={**POWER, "n": n}))
    keys = {"probability": probability, "criterion": ["pia", "nsa", "coplanar", "shetty", "mts"][seed % 5]}
    inert = 300 * risk(probability) ** (1 / m)
    assert calc.allowable_stress(own, time="0 s", **keys) == pytest.approx(inert, rel=1e-6)
    delayed = (1400 * inert ** (n - 2) / 1e18) ** (1 / n)
    assert calc.allowable_stress(own, time="1e18 s", **keys) == pytest.approx(delayed, rel=1e-5)
    assert calc.life(own, stress=f"{delayed} MPa", **keys) == pytest.approx(1e18, rel=1e-3)


@pytest.mark.parametrize("law", LAWS)
def test_a_bar_agrees_with_its_mesh_under_every_law(law):
    both = material(flaws(**LAWS[law]), flaws("volume", m=7, strength="500 MPa"))
    found = calc.failure_probability(both, stress="100 MPa", time="1e6 s", criterion="shetty")
    meshed = meshed_bar(100, material=both, times="1e6 s", criterion="shetty")
    assert risk(found) == pytest.approx(meshed.risk[0], rel=1e-3)


@pytest.mark.parametrize("law", ["power", "one-second", "cyclic"])
def test_a_reversed_bar_agrees_with_its_mesh(law):
    own, sine = material(flaws(**LAWS[law])), {"ratio": -1.2, "period": "1 s"}
    found = calc.failure_probability(own, stress="100 MPa", time="1e6 s", sine=sine)
    assert risk(found) == pytest.approx(
        meshed_bar(100, material=own, times="1e6 s", sine=sine).risk[0], rel=2e-3
    )


def test_a_table_of_a_power_law_gives_its_life_under_a_wave():
    constant = 2 * 4**2 / (1.128**2 * 18 * 1e-3)
    table = {**LAWS["table"]["growth"], "K": ["0.4 MPa m^0.5", "4 MPa m^0.5"], "v": ["1e-23 m/s", "1e-3 m/s"]}
    power = {"law": "power", "n": 20, "B_flaw": f"{constant} MPa^2 s"}
    keys = {"stress": "60 MPa", "probability": 1e-3, "sine": {"ratio": 0.1, "period": "1 s"}}
    tabled, closed = (calc.life(material(flaws(growth=law)), **keys) for law in (table, power))
    assert tabled == pytest.approx(closed, rel=2e-3)


def test_other_bodies_scale_with_their_effective_size():
    both = material(flaws(size="2 mm^2"), flaws("volume", m=5, size="3 mm^3"))
    keys = {"stress": "30 MPa", "time": "0 s"}
    uniform = calc.failure_probability(both, area="1 m^2", volume="1 cm^3", **keys)
    assert risk(uniform) == pytest.approx(1e6 / 2 * 1e-10 + 1e3 / 3 * 1e-5, rel=1e-6)
    bar = {"type": "three-point", "width": "4 mm", "height": "3 mm", "span": "30 mm"}
    area, volume = (4 + 3 / 11) * 30 / 11, 4 * 3 * 30 / (2 * 6**2)
    bent = calc.failure_probability(both, specimen=bar, **keys)
    assert risk(bent) == pytest.approx(area / 2 * 1e-10 + volume / 3 * 1e-5, rel=1e-6)
    with pytest.raises(InputError, match="has surface flaws.*`area`"):
        calc.failure_probability(both, volume="1 cm^3", **keys)


def test_a_tiny_probability_keeps_its_digits():
    found = calc.failure_probability(material(flaws(m=30)), stress="30 MPa", time="0 s")
    assert found == pytest.approx(1e-30, rel=1e-6, abs=0)


def test_lives_at_their_limits():
    halted = material(flaws(**LAWS["threshold"]))
    assert calc.life(halted, stress="200 MPa", probability=1e-3) == 0
    assert calc.life(halted, stress="50 MPa", probability=1e-3) == math.inf
    with pytest.warns(UserWarning, match="fast fracture only"):
        assert calc.life(material(flaws()), stress="50 MPa", probability=1e-3) == math.inf
    with pytest.raises(InputError, match="no answer past"):
        calc.allowable_stress(material(flaws(**LAWS["thermal"])), time="1e20 s", probability=1e-3)


def test_temperature_moves_b_by_arrhenius():
    law = {**POWER, "activation_energy": "80 kJ/mol", "reference_temperature": "300 K"}
    warm = material(flaws(growth=law))
    hot, cold = (
        calc.life(warm, stress="40 MPa", probability=1e-3, temperature=t) for t in ("350 K", "300 K")
    )
    assert hot / cold == pytest.approx(math.exp(80e3 / 8.314462618 * (1 / 350 - 1 / 300)), rel=1e-5)
    with pytest.warns(UserWarning, match="depends on temperature"):
        calc.life(warm, stress="40 MPa", probability=1e-3)
    tabled = material(flaws(temperature=[{"at": "300 K"}, {"at": "400 K", "m": 8}]))
    with pytest.raises(InputError, match="Add rows"):
        calc.allowable_stress(tabled, time="0 s", probability=0.5, temperature="500 K")


@pytest.mark.filterwarnings("ignore:A reversed load")
@pytest.mark.parametrize(("ratio", "n"), [(1, 20), (0.5, 5), (0, 400), (-0.3, 2.5), (-4, 20)])
def test_cyclic_life_is_the_mean_over_a_cycle(ratio, n):
    wave = (1 + ratio) / 2 + (1 - ratio) / 2 * np.sin(np.arange(200_000) * 2 * np.pi / 200_000)
    expected = 3600 / np.mean(np.maximum(wave, 0) ** n)
    assert calc.cyclic_life(static_life="1 h", ratio=ratio, n=n) == pytest.approx(expected, rel=1e-6)


def test_cyclic_life_refuses_true_fatigue():
    with pytest.raises(InputError, match="cyclic"):
        calc.cyclic_life(material(flaws(**LAWS["cyclic"])), static_life="1 h", ratio=0)


def test_conversions_keep_the_probability():
    own = material(flaws())
    tension, large = calc.bend_to_tension(own), calc.scale_strength(own, to_size="1 m^2")
    for stress, area in ((tension, f"{2 * (4 + 3) * 30} mm^2"), (large, "1 m^2")):
        assert risk(
            calc.failure_probability(own, stress=f"{stress} MPa", time="0 s", area=area)
        ) == pytest.approx(1)
    explicit = calc.bend_to_tension(stress="1 MPa", m=10, kind="volume", specimen=BAR)
    assert explicit == pytest.approx((2 * 30 * 11**2 / (20 + 10 * 11)) ** -0.1)


@pytest.mark.parametrize(
    "keys",
    [{}, {"criterion": "shetty"}, {"sine": {"ratio": -3, "period": "1 s"}}],
    ids=["pia", "shetty", "sine"],
)
@pytest.mark.parametrize("toughness", [None, "2 MPa m^0.5"])
def test_a_hole_agrees_with_one_in_a_run(keys, toughness):
    own = material(flaws(growth=POWER))
    hole = {"radius": "0.5 mm", "length": "5 mm", "toughness": toughness}
    job = {"material": own, "times": "1e4 s", **keys}
    placed = {**hole, "position": ["0.5 mm"] * 3, "axis": [0, 0, 1]}
    whole, drilled = (
        run([[0.0, 1.0]] * 3, lambda x, y, z: 30 + 0 * x, hole=holes, **job).risk[0]
        for holes in ([], [placed])
    )
    found = calc.hole(own, stress="30 MPa", time="1e4 s", **hole, **keys)
    assert risk(found.failure_probability) == pytest.approx(drilled - whole, rel=3e-3)


def test_a_bar_with_a_hole_counts_all_of_its_tension():
    """At m = 3 the outer spans and the poles of the hole in the compressed half both show."""
    own = material(flaws(m=3, size="1 mm^2"))
    keys = {"radius": "0.2 mm", "specimen": BAR, "time": "0 s"}
    found = calc.bar_with_hole(own, stress="30 MPa", **keys)
    around = quad(lambda angle: abs(1 - 2 * math.cos(2 * angle)) ** 3, 0, math.pi / 2)[0]
    around += quad(lambda angle: abs(2 * 0.25 * math.cos(2 * angle)) ** 3, 0, math.pi / 2)[0]  # axial
    area = (4 + 3 / 4) * (10 + 20 / 4) - math.pi * 0.2**2 + 2 * 0.2 * 3 * around / 4
    assert risk(found.failure_probability) == pytest.approx(area * 1e-3, rel=1e-6)
    back = calc.bar_with_hole(own, probability=found.failure_probability, **keys)
    assert back.stress_mpa == pytest.approx(30)


def test_the_gradient_credit_is_that_of_the_initial_crack():
    own = material(flaws(size="1 mm^2", growth=POWER))
    strength = 90 * (1 + 1e9 * 90**2 / 1400) ** (1 / 18)
    toughness = strength / 3 * math.sqrt(5 * 1e-3)  # α = 5, where the paper's equations give 0.52794
    keys = {"radius": "1 mm", "length": "5 mm", "stress": "30 MPa", "time": "1e9 s"}
    found = calc.hole(own, toughness=f"{toughness} MPa m^0.5", **keys)
    assert found.gradient_factor == pytest.approx(0.52794, abs=5e-6)


@pytest.mark.parametrize("seed", range(6))
def test_durability_is_mianowskis_integral(seed):
    random = np.random.default_rng(seed)
    A, alpha = random.uniform(10, 300), random.uniform(1.2, 2.5)
    ratio = alpha * random.uniform(0.05, 0.95)
    end = 1 - (ratio / alpha) ** (2 / 3)
    life = quad(lambda u: math.exp(A * (1 - (ratio / alpha) ** 2 / (1 - u) ** 3)), 0, end, epsabs=0)[0] / 2e12
    law = {"alpha": alpha, "frequency": "1e12 Hz"}
    assert calc.durability(stress_ratio=ratio, A=A, **law) == pytest.approx(life, rel=1e-5, abs=0)
    assert calc.durability_ratio(life=f"{life} s", A=A, **law) == pytest.approx(ratio, rel=1e-6)
    assert calc.calibrate_durability(stress_ratio=ratio, life=f"{life} s", **law) == pytest.approx(
        A, rel=1e-6
    )


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(InputError, match="'criterion'"):
        calc.life("alumina-hip-brine", stress="50 MPa", probability=0.5, criteria="nsa")
