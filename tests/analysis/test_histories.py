"""Load histories and growth laws, against direct integration of the crack-growth equation."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from support import plain
from support.samples import (
    POWER,
    along_x,
    assess,
    box,
    cube,
    material,
    plate,
    population,
    rotation,
    series,
    voigt,
)

import fepost
from fepost.fracture.criteria import CRITERIA

TENSION = [100.0, 0, 0, 0, 0, 0]
KIC, Y = 4.0, 1.128
K, V = [0.8, 2.0, 3.0, 4.0], [1e-14, 1e-7, 2e-7, 1e-3]
TABLE = {
    "law": "table",
    "K": [f"{k} MPa m^0.5" for k in K],
    "v": [f"{v} m/s" for v in V],
    "toughness": "4 MPa m^0.5",
    "Y": Y,
}
THERMAL = {"law": "thermal-activation", "A": 67.955, "alpha": 1.6, "frequency": "1e13 Hz"}
TIMES, FACTORS = [0, 40, 300, 300, 2000, 2010, 9000], [0, 1.3, 1.1, 0.2, 1.0, -0.5, 0.9]


def rows(times, factors):
    return [[f"{time!r} s", factor] for time, factor in zip(times, factors, strict=True)]


def strength(result):
    """S of a unit size with m = 10 and 300 MPa. 1e-4 of it is 1e-3 of the risk."""
    return 300 * np.array(result.risk) ** 0.1


def power_speed(k, threshold=0.0):
    return 2 / (1400 * Y**2 * 18 * KIC**18) * k**20 * (k >= threshold * KIC)


def table_speed(k):
    slope = np.log(V[1] / V[0]) / np.log(K[1] / K[0])
    return V[0] * (k / K[0]) ** slope if k < K[0] else np.exp(np.interp(np.log(k), np.log(K), np.log(V)))


LAWS = {
    "power": (POWER, power_speed),
    "threshold": (POWER | {"threshold": 0.62}, lambda k: power_speed(k, 0.62)),
    "table": (TABLE, table_speed),
}


def finely(times, tensors, count=200):
    times = np.asarray(times, dtype=float)
    at = np.linspace(0, len(times) - 1, count * (len(times) - 1) + 1)
    low = np.minimum(at.astype(int), len(times) - 2)
    part = (at - low)[:, None, None]
    return np.interp(at, np.arange(len(times)), times), tensors[low] * (1 - part) + tensors[low + 1] * part


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("general", [False, True])
def test_factor_table_against_the_growth_equation(law, general):
    """With a second field of no account, every flaw is followed on its own in place of a table lookup."""
    growth, speed = LAWS[law]
    grid = cube(TENSION)
    grid["other"] = np.tile([0, 0, -1.0, 0, 0, 0], (8, 1))
    load = {"table": rows(TIMES, FACTORS), "case": [{"stress": "other"}] * general}
    result = assess(grid, material(growth=growth), [20, 3e4], load=load, stress="stress")
    stresses = 100 * np.array([*FACTORS, FACTORS[-1]])
    expected = [
        plain.surviving_strength(speed, *h, KIC, Y) for h in (([0, 20], [0, 65]), ([*TIMES, 3e4], stresses))
    ]
    assert strength(result) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("law", LAWS)
def test_repeated_block_against_the_growth_equation(law):
    growth, speed = LAWS[law]
    result = assess(
        cube(TENSION),
        material(growth=growth),
        [975],
        history="repeated",
        table=rows([0, 70, 100], [0.2, 1.2, 0.2]),
    )
    times = [100 * cycle + t for cycle in range(10) for t in (0, 70)] + [975]
    stresses = [20, 120] * 10 + [120 - 100 * 5 / 30]
    assert strength(result)[0] == pytest.approx(
        plain.surviving_strength(speed, times, stresses, KIC, Y), rel=1e-4
    )


def test_a_flaw_can_fail_while_unloading():
    times, tensors = finely([0, 50], np.array([np.diag([100.0, 0, 0]), np.zeros((3, 3))]), 20000)
    result = assess(cube(TENSION), material(growth=POWER), [100], table=rows([0, 50], [1, 0]))
    assert result.risk[0] == pytest.approx(
        plain.history_risk(times, tensors, "pia", 10, 300, 20, 1400), rel=1e-4
    )


def test_a_peak_just_beside_the_crest_of_a_sine_counts():
    load = {"table": rows([0, 2], [1, 1.2]), "sine": {"ratio": 0, "period": "1 s"}}
    times = np.linspace(0, 1.5, 150_001)
    peak = 100 * ((1 + 0.1 * times) * (1 + np.cos(2 * np.pi * times)) / 2).max()
    assert strength(assess(cube(TENSION), material(), [1.5], **load))[0] == pytest.approx(peak, rel=3e-5)


def test_a_spike_of_no_duration_counts():
    result = assess(cube(TENSION), material(), [0.5, 1, 2], table=rows([0, 1, 1, 1], [1, 1, 2, 1]))
    assert strength(result) == pytest.approx([100, 200, 200], rel=1e-5)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("kind", ["volume", "surface"])
def test_rotating_principal_axes(tmp_path, criterion, kind):
    steps = np.array(
        [
            np.zeros((3, 3)),
            np.diag([100, -60, 0]),
            [[10, 80, 0], [80, 20, 0], [0, 0, 0]],
            np.diag([-40, 85, 0]),
        ]
    )
    if kind == "volume":
        steps[2, 2, 2] = 30
        steps = rotation(2) @ steps @ rotation(2).T
    grid, model = (cube(0), {}) if kind == "volume" else plate(0)
    path = series(tmp_path, grid, [0, 1, 2, 4], stress=voigt(steps))
    result = assess(
        path,
        material(kind, growth=POWER),
        [300],
        criterion=criterion,
        history="transient",
        time_unit="min",
        **model,
    )
    size = 3 if kind == "volume" else 2
    times, tensors = finely([0, 60, 120, 240, 300], steps[[0, 1, 2, 3, 3], :size, :size], 250)
    expected = plain.history_risk(
        times, tensors, criterion, 10, 300, 20, 1400, count=8000 if size == 3 else 3000
    )
    if criterion == "pia":
        # Or flaws that stay normal to the axes of the highest tension, or of the most shear on those.
        for axes in np.linalg.eigh(steps[1:3, :size, :size])[1]:
            normal = np.maximum(np.einsum("if,tij,jf->ft", axes, tensors, axes), 0)
            expected = max(expected, ((plain.history_strength(times, normal, 20, 1400) / 300) ** 10).sum())
    assert result.risk[0] == pytest.approx(expected, rel=2e-3)
    assert result.risk_error[0] <= 1e-3 * result.risk[0]


def test_steps_on_disk_give_the_same_risk(tmp_path, monkeypatch):
    random = np.random.default_rng(1)
    grid = box((3, 3, 3), (2, 2, 2), lambda p: along_x(p[:, 0]))
    stress = [50 * random.normal(size=6) + grid.points @ random.normal(size=(3, 6)) * 5 for _ in range(5)]
    path, keys = series(tmp_path, grid, range(5), stress=stress), {"history": "transient", "time_unit": "s"}
    kept = assess(path, material("volume", "surface", growth=POWER), [2.5, 10], **keys)
    monkeypatch.setattr("fepost.integration.nodal_fields._MEMORY_BYTES", 1000)
    assert assess(path, material("volume", "surface", growth=POWER), [2.5, 10], **keys).risk == kept.risk
    assert kept.to_pyvista(0)["risk"].sum() == pytest.approx(kept.risk[0])


def test_repeated_steps(tmp_path):
    path = series(tmp_path, cube(0), [5, 6, 7], stress=[0, TENSION, [0, 0, -50, 0, 0, 0]])
    result = assess(path, material(growth=POWER), [2e12], history="repeated", time_unit="s")
    assert strength(result)[0] == pytest.approx(100 * (2e12 / 21 * 1e4 / 1400) ** (1 / 18), rel=1e-4)


@pytest.mark.parametrize(("n", "ratio"), [(20, -1), (5, 0.1), (400, 0.5), (20, 1), (20, -2)])
@pytest.mark.parametrize("cycles", [1e3, 1e12])
def test_sine_wave(n, ratio, cycles):
    def mean(sign):
        return (
            quad(
                lambda a: max(sign * ((1 + ratio) / 2 + (1 - ratio) / 2 * np.cos(a)), 0) ** n,
                0,
                np.pi,
                points=[0.2, 3],
            )[0]
            / np.pi
        )

    time, flawed = cycles * 0.02, material(growth=POWER | {"n": n})
    ranks = [
        ((max(peak, 0) ** (n - 2) + time * mean(sign) * stress**2 / 1400) ** (1 / (n - 2)) * stress / 300)
        ** 10
        for sign, peak, stress in ((1, 1, 100), (-1, -ratio, 80))
    ]
    result = assess(cube([100, -80, 0, 0, 0, 0]), flawed, [time], sine={"ratio": ratio, "period": "0.02 s"})
    assert result.risk[0] == pytest.approx(sum(ranks), rel=1e-3)


@pytest.mark.parametrize("criterion", ["max-principal", "shetty"])
def test_reversed_shear(criterion):
    angle = np.linspace(0, 2 * np.pi, 401)
    tensors = np.cos(angle)[:, None, None] * np.diag([100.0, -80, 0])
    expected = plain.history_risk(angle / (2 * np.pi) * 1e9, tensors, criterion, 10, 300, 20, 1400, 20000)
    result = assess(
        cube([100, -80, 0, 0, 0, 0]),
        material(growth=POWER),
        [1e9],
        criterion=criterion,
        sine={"ratio": -1, "period": "1 s"},
    )
    assert result.risk[0] == pytest.approx(expected, rel=1e-3)


def test_sine_waves_of_different_periods_add_up():
    angle = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    stress = 30 * (1 + np.cos(angle)) + 20 * (1 + np.cos(700 * angle))
    case = {"factor": 0.4, "sine": {"ratio": 0, "period": "1 s"}}
    keys = {"factor": 0.6, "sine": {"ratio": 0, "period": "700 s"}, "case": case}
    result = assess(cube(TENSION), material(growth=POWER), [7e8], **keys)
    assert strength(result)[0] == pytest.approx((7e8 * (stress**20).mean() / 1400) ** (1 / 18), rel=1e-4)


def test_sine_wave_with_a_rising_amplitude():
    keys = {"sine": {"ratio": -1, "period": "1 s"}, "table": rows([0, 1e8], [0, 1])}
    expected = 100 * (1e8 / 21 * 0.0880985 * 1e4 / 1400) ** (1 / 18)
    assert strength(assess(cube(TENSION), material(growth=POWER), [1e8], **keys))[0] == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize("criterion", ["pia", "mts"])
def test_residual_stress_under_a_rising_pressure(tmp_path, criterion):
    residual = np.array([[-30, 40, 0], [40, 50, 0], [0, 0, 10.0]])
    cube(voigt(residual)).save(tmp_path / "residual.vtu")

    def run(factor, **keys):
        case = {"file": tmp_path / "residual.vtu", "fixed": True}
        load = {"factor": factor, "table": rows([0, 1e3], [0, 1]), "case": [case]}
        return assess(cube(TENSION), material(growth=POWER), [1e3], criterion=criterion, load=load, **keys)

    result = run(1.2, target=0.01)
    times, tensors = finely([0, 1e3], np.array([residual, residual + np.diag([120, 0, 0])]), 500)
    assert result.risk[0] == pytest.approx(
        plain.history_risk(times, tensors, criterion, 10, 300, 20, 1400, 20000), rel=1e-3
    )
    assert run(1.2 * result.allowable_load_factor).failure_probability[0] == pytest.approx(0.01, rel=2e-3)


def test_threshold_under_a_held_load():
    result = assess(cube(TENSION), material(growth=POWER | {"threshold": 0.5}), [1, 1e12], target=0.1)
    assert strength(result) == pytest.approx([plain.held_strength(100, 1, 20, 1400), 200], rel=1e-5)
    assert result.life_s is None


def test_one_second_law():
    flawed = material(growth={"law": "one-second", "n": 27})
    assert strength(assess(cube(TENSION), flawed, [0, 0.5, 1e6])) == pytest.approx(
        [100, 100, 100 * 1e6 ** (1 / 27)], rel=1e-5
    )
    ramp = assess(cube(TENSION), flawed, [14, 2800], table=rows([0, 14, 14, 2800], [0, 2, 0, 3]))
    assert strength(ramp) == pytest.approx(
        [200, (0.5 * 200.0**27 + 2786 / 28 * 300.0**27) ** (1 / 27)], rel=1e-5
    )
    wave = assess(
        cube(TENSION),
        material(growth={"law": "one-second", "n": 20}),
        [1e6],
        sine={"ratio": -1, "period": "1 s"},
    )
    assert strength(wave)[0] == pytest.approx(100 * (1e6 * 0.0880985) ** (1 / 20), rel=1e-4)


@pytest.mark.parametrize("time", [1e-3, 10, 1e5, 3e10])
def test_table_law_under_a_held_load(time):
    def life(s):
        return (
            2
            / (Y * 100) ** 2
            * quad(lambda k: k / table_speed(k), KIC * 100 / s, KIC, points=K[:3], limit=200)[0]
        )

    expected = brentq(lambda s: life(s) - time, 100, 1000)
    assert strength(assess(cube(TENSION), material(growth=TABLE), [time]))[0] == pytest.approx(
        expected, rel=3e-5
    )


def test_thermal_activation_gives_mianowskis_lives():
    lives = {0.32: 9.412e13, 0.64: 8.495e9, 0.96: 5001.0, 1.28: 1.567e-5}
    result = assess(cube(TENSION), material(growth=THERMAL), [0, *lives.values()])
    assert 100 / strength(result) == pytest.approx([1.6, *lives], rel=5e-5)
    with pytest.raises(fepost.InputError, match="no answer past"):
        assess(cube(TENSION), material(growth=THERMAL), [1e17])


def test_thermal_activation_under_a_ramp():
    def life(s):
        """Time as a function of the broken share of bonds, up to the moment when the rest gives way."""

        def load(u, t):
            return t[0] / 1e4 * 100 / (s * 1.6 * (1 - u) ** 1.5)

        def early(t, u):
            return [2e13 * np.exp(-67.955 * (1 - min(load(u[0], [t]), 1) ** 2))]

        def running(t, u):
            return u[0] - 0.2

        running.terminal = True
        return solve_ivp(early, (0, 2e4), [0], events=running, rtol=1e-8, atol=1e-12, max_step=50).t[-1]

    result = assess(cube(TENSION), material(growth=THERMAL), [1e4], table=rows([0, 1e4], [0, 1]))
    assert strength(result)[0] == pytest.approx(brentq(lambda s: life(s) - 1e4, 80, 130), rel=1e-4)


@pytest.mark.parametrize("cycles", [3, 1e4, 1e12])
def test_cyclic_term(cycles):
    cyclic, keys = {"n": 12, "B": "1e5 MPa^2", "range_exponent": 4}, {"sine": {"ratio": 0.2, "period": "1 s"}}
    each = 100.0**12 * 0.8**4 / 1e5
    alone = assess(cube(TENSION), material(cyclic=cyclic), [0, cycles], **keys)
    assert strength(alone) == pytest.approx([100, (100.0**10 + cycles * each) ** 0.1], rel=1e-4)
    if cycles > 100:
        static = quad(lambda a: (60 + 40 * np.cos(a)) ** 20, 0, np.pi)[0] / np.pi / 1400

        def count(s):
            return quad(
                lambda y: 1 / (each * np.exp(-10 * y) / 10 + static * np.exp(-18 * y) / 18),
                np.log(100),
                np.log(s),
                epsrel=1e-6,
            )[0]

        both = assess(cube(TENSION), material(cyclic=cyclic, growth=POWER), [cycles], **keys)
        assert strength(both)[0] == pytest.approx(brentq(lambda s: count(s) - cycles, 101, 1e4), rel=1e-4)


def test_rainflow_keeps_a_large_range_whole():
    table = rows(range(5), [0, 0.7, 0.5, 1, 0])
    flawed = material(cyclic={"n": 4, "B": "1e5 MPa^2"})
    result = assess(cube(TENSION), flawed, [4e6], history="repeated", table=table)
    assert strength(result)[0] == pytest.approx((1e4 + 1e6 * (100.0**4 + 20.0**4) / 1e5) ** 0.5, rel=1e-5)


STEPS = [
    (200, 1e3, 10, 400, 30, 300),
    (120, 1e6, 7, 330, 15, 2000),
    (230, 10, 12, 420, 40, 100),
    (60, 1e7, 10, 400, 20, 300),
]


@pytest.mark.parametrize("array", [False, True])
def test_changing_temperature(tmp_path, array):
    table = [
        {"at": f"{300 + i} K", "m": m, "strength": f"{s} MPa", "n": n, "B": f"{b} MPa^2 s"}
        for i, (_, _, m, s, n, b) in enumerate(STEPS)
    ]
    flawed = material(growth=POWER, temperature=table)
    times = np.repeat(np.cumsum([0, *(step[1] for step in STEPS)]), 2)[1:-1].tolist()
    factors, kelvins = (
        np.repeat([step[0] / 100 for step in STEPS], 2).tolist(),
        np.repeat([300, 301, 302, 303], 2),
    )
    if array:
        times = (times + 1e-6 * np.arange(8)).tolist()
        path = series(tmp_path, cube(0), times, stress=np.outer(factors, TENSION), T=kelvins)
        result = assess(
            path,
            flawed,
            times[-1:],
            history="transient",
            time_unit="s",
            temperature={"array": "T", "unit": "K"},
        )
    else:
        curve = [[f"{t} s", f"{k} K"] for t, k in zip(times, kelvins, strict=True)]
        result = assess(
            cube(TENSION), flawed, times[-1:], table=rows(times, factors), temperature={"curve": curve}
        )
    assert result.risk[0] == pytest.approx(4.140818, rel=1e-4)


ARRHENIUS = POWER | {"activation_energy": "80 kJ/mol", "reference_temperature": "70 degC"}


def arrhenius(celsius):
    return 1400 * np.exp(80e3 / 8.314462618 * (1 / (celsius + 273.15) - 1 / 343.15))


def test_arrhenius_with_a_cooling_curve():
    curve = {"curve": [["0 s", "150 °C"], ["1e9 s", "40 °C"]]}
    damage = 1e9 * quad(lambda x: 1 / arrhenius(150 - 110 * x), 0, 1)[0] + 2e9 / arrhenius(40)
    result = assess(cube(TENSION), material(growth=ARRHENIUS), [3e9], temperature=curve)
    assert strength(result)[0] == pytest.approx(100 * (1 + 1e4 * damage) ** (1 / 18), rel=1e-4)


def test_temperature_that_varies_over_the_part():
    grid = cube(TENSION)
    grid["T"] = 20 + 130 * grid.points[:, 0]
    expected = quad(lambda x: (plain.held_strength(100, 1e6, 20, arrhenius(20 + 130 * x)) / 300) ** 10, 0, 1)[
        0
    ]
    result = assess(grid, material(growth=ARRHENIUS), [1e6], temperature={"array": "T", "unit": "degC"})
    assert result.risk[0] == pytest.approx(expected, rel=1e-3)


def test_dry_then_wet():
    dry = material(growth={"law": "power", "n": 30, "B": "500 MPa^2 s"})
    result = assess(
        cube(TENSION), material(growth=POWER), [1e5, 1.01e7], environment={"dry": dry, "wet_from": "1e7 s"}
    )
    wet = plain.held_strength(100, 1e5, 20, 1400)
    assert strength(result) == pytest.approx(
        [plain.held_strength(100, 1e5, 30, 500), (wet**28 + 1e7 * 100.0**30 / 500) ** (1 / 28)], rel=1e-4
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"history": "transient"}, "time_unit"),
        ({"step": 3}, "no step 3"),
        ({"history": "transient", "step": 0}, "Remove `step`"),
        ({"table": rows([1, 0], [1, 1])}, "back in time"),
        (
            {"environment": {"dry": material(growth={"law": "one-second", "n": 9}), "wet_from": "1 s"}},
            "one law",
        ),
        ({"environment": {"dry": {"population": [population("surface")]}}}, "no volume population"),
        ({"temperature": {"value": "500 K"}}, "Add rows"),
    ],
)
def test_meaningless_histories_are_refused(keys, message):
    flawed = material(growth=POWER, temperature=[{"at": "300 K", "m": 9}, {"at": "400 K", "m": 8}])
    with pytest.raises(fepost.InputError, match=message):
        assess(cube(TENSION), flawed, [1], **keys)


@pytest.mark.parametrize("array", [False, True])
def test_a_weak_row_of_the_temperature_table_is_not_stepped_over(tmp_path, array):
    at, strengths, constants = [20, 100, 200, 400], [300, 200, 300, 300], [1400, 1, 1400, 1400]
    celsius = np.linspace(400, 20, 38001)
    stress = np.linspace(100, 120, len(celsius))

    def run(flawed):
        if not array:
            curve = {"curve": [["0 s", "400 degC"], ["1000 s", "20 degC"]]}
            return assess(cube(TENSION), flawed, [1000], temperature=curve, table=rows([0, 1000], [1, 1.2]))
        path = series(tmp_path, cube(0), [0, 1000], stress=along_x([100, 120]), T=[400, 20])
        return assess(
            path, flawed, [1000], history="transient", time_unit="s", temperature={"array": "T", "unit": "C"}
        )

    weak = run(
        material(
            temperature=[{"at": f"{t} C", "strength": f"{s} MPa"} for t, s in zip(at, strengths, strict=True)]
        )
    )
    assert weak.risk[0] == pytest.approx((stress / np.interp(celsius, at, strengths)).max() ** 10, rel=1e-4)
    table = [{"at": f"{t} C", "B": f"{b} MPa^2 s"} for t, b in zip(at, constants, strict=True)]
    damage = 1000 * (stress**20 / np.exp(np.interp(celsius, at, np.log(constants)))).mean()
    assert strength(run(material(growth=POWER, temperature=table)))[0] == pytest.approx(
        (120.0**18 + damage) ** (1 / 18), rel=1e-4
    )


@pytest.mark.parametrize("cycles", [10, 100, 3000])
def test_cycles_while_cooling(cycles):
    time = (np.arange(600 * cycles) + 0.5) / 60
    block, factors = [0, 1, 2, 10], [1, 1, 0, 1]
    load = np.interp(time % 10, block, factors)
    damage = (load**20 / arrhenius(np.interp(time, [0, 10 * cycles], [150, 30]))).sum() / 60 * 1e4
    curve = {"curve": [["0 s", "150 degC"], [f"{10 * cycles} s", "30 degC"]]}
    keys = {"history": "repeated", "table": rows(block, factors), "temperature": curve}
    result = assess(cube(TENSION), material(growth=ARRHENIUS), [10 * cycles], **keys)
    assert strength(result)[0] == pytest.approx(100 * (1 + damage) ** (1 / 18), rel=1e-4)


def test_a_temperature_in_the_cells_is_recovered():
    grid = box((2, 2, 2), (1, 1, 1), lambda p: along_x(np.full(len(p), 100.0)))
    grid.cell_data["T"] = 85 + 130 * grid.cell_centers().points[:, 1]
    expected = quad(lambda x: (plain.held_strength(100, 1e6, 20, arrhenius(20 + 130 * x)) / 300) ** 10, 0, 1)[
        0
    ]
    result = assess(grid, material(growth=ARRHENIUS), [1e6], temperature={"array": "T", "unit": "degC"})
    assert result.risk[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("criterion", ["pia", "max-principal"])
def test_the_allowable_load_overcomes_a_fixed_compression(criterion):
    case = {"factor": -2, "fixed": True}
    result = assess(cube(TENSION), material(), target=1e-3, case=case, criterion=criterion)
    assert result.allowable_load_factor == pytest.approx(2 + 3 * 1.0005e-3**0.1, rel=1e-4)


def test_one_dry_material_for_two_blocks_is_refused():
    grid = box((2, 1, 1), (2, 1, 1), lambda p: along_x(np.full(len(p), 100.0)))
    grid.cell_data["block"] = [1, 2]
    with pytest.raises(fepost.InputError, match="different materials"):
        assess(
            grid,
            material(),
            materials={"2": material(strength=200)},
            environment={"dry": material(), "wet_from": "1 s"},
        )
    stronger = assess(grid, material(), environment={"dry": material(strength=400), "wet_from": "1 s"})
    assert any("another m, strength" in warning for warning in stronger.warnings)
