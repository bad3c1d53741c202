"""The second implementation, against closed forms and SciPy's integrators."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import dblquad, quad, solve_ivp
from scipy.optimize import brentq
from support import forward
from support.forward import timeline
from support.forward.description import (
    INERT,
    Bar,
    Block,
    Curve,
    Cyclic,
    Face,
    Growth,
    Hole,
    Life,
    Load,
    Material,
    Phase,
    Population,
    Sine,
)
from support.forward.rainflow import rainflow
from support.forward.risk import solve

YEAR = 31557600.0
BAR = Bar(4, 3, 20, 40)
FACES = tuple(Face(200, np.eye(3)[list(pair)]) for pair in ((0, 1), (1, 2), (0, 2)))
POWER = Growth("power", n=20, B_flaw=1000)
TABLE = Growth("table", K=(1.2, 2.4, 3.2, 3.9), v=(8.2e-14, 8.2e-8, 2.41e-7, 8.2e-4), toughness=4, Y=1.3)


def over_time(rows, repeats=False):
    """The same at both ends of one block."""
    values = np.array([[[value, value]] for _, value in rows], float)
    return Curve(np.array([time for time, _ in rows], float), values, repeats)


def load(*principal, table=None, repeats=False, sine=None):
    stress = over_time([(0, np.diag([*principal, 0, 0][:3]))])
    return Load(stress, Curve(*np.array(table or [(0, 1)], float).T, repeats), sine)


def flaws(growth=None, kind="volume", **keys):
    """Unless changed, the cube's risk is (S/300)^10."""
    keys = {"m": 10, "strength": 300, "specimen": 1000} | keys
    return Material("a", (Population(kind, growth=growth, **keys),))


def life(material, time, *phases, holes=(), **keys):
    """Loads in place of phases make one endless phase."""
    phases = (Phase(np.inf, phases),) if isinstance(phases[0], Load) else phases
    return Life((Block(material, 1000, FACES, keys.pop("dry", None), holes),), phases, (time,), **keys)


def check(described, right, known_to=1e-7):
    truth = solve(described)
    risk, error = truth.risks[0]
    assert truth.sure
    assert abs(risk - right) <= error + known_to * right


def rank(strength):
    return (strength / 300) ** 10


def test_it_imports_nothing_from_fepost():
    for path in Path(forward.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "fepost" not in ast.unparse(node) and "support" not in ast.unparse(node)


def test_rainflow_counts_the_example_of_the_standard():
    values = np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2.0]) + 5
    counts = {}
    for a, b, count in rainflow(values, False):
        counts[abs(values[a] - values[b])] = counts.get(abs(values[a] - values[b]), 0) + count
    assert counts == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@pytest.mark.parametrize("criterion", ["pia", "max-principal", "nsa", "coplanar", "mts", "shetty"])
def test_every_criterion_returns_the_specimens_strength_and_life(criterion):
    material = flaws(Growth("power", n=20, B=1000), penny=True)
    check(life(material, 0, load(100), criterion=criterion), rank(100))
    check(life(material, 1e9, load(100), criterion=criterion), rank(100 * 1e10 ** (1 / 18)))


@pytest.mark.parametrize("turned", [False, True])
def test_shear_criterion_beside_compression(turned):
    principal = np.array([100, -60, -180.0])

    def density(polar, around):
        normal = np.array([np.cos(polar), np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around)])
        return rank(np.linalg.norm(principal * normal)) * np.sin(polar)

    def closing(around):
        return np.arctan(np.sqrt(100 / (60 * np.cos(around) ** 2 + 180 * np.sin(around) ** 2)))

    right = dblquad(density, 0, np.pi / 2, 0, closing)[0] * 2 / np.pi * 11
    trace = Load(over_time([(0, np.full((3, 3), 1e-7 * turned))]))
    check(life(flaws(), 0, load(*principal), trace, criterion="coplanar"), right)


def test_a_crack_bears_its_shear_up_to_the_moment_at_which_it_closes():
    def density(angle):
        c, s = np.cos(angle), np.sin(angle)
        across = min(300, 100 * c * c / (s * s))
        return rank(max(100 * c, np.hypot(100 * c, across * s)))

    right = (
        quad(density, 0, np.pi / 2, points=[np.pi / 6])[0] / quad(lambda a: np.cos(a) ** 10, 0, np.pi / 2)[0]
    )
    pressed = load(0, -300, table=[(0, 0), (1, 1)])
    described = life(flaws(kind="surface"), 1, load(100), pressed, criterion="coplanar")
    check(replace(described, blocks=(replace(described.blocks[0], faces=FACES[:1]),)), right / 5)


def test_stress_that_falls_along_the_part():
    stress = Curve.held([[np.diag([100, 0, 0]), np.diag([-100, 0, 0])]])
    check(life(flaws(), 0, Load(stress)), rank(100) / 22)


def test_threshold_on_a_ramp():
    n, k, B, rise = 18.4, 0.6, 1e7, 6e7

    def left(S):
        return (
            S ** (n - 2) - 100 ** (n - 2) - (100 ** (n + 1) - (k * S) ** (n + 1)) * rise / ((n + 1) * 100 * B)
        )

    material = flaws(Growth("power", n=n, B_flaw=B, threshold=k))
    check(life(material, rise, load(100, table=[(0, 0), (rise, 1)])), rank(brentq(left, 100, 100 / k)))


def test_a_flaw_can_break_on_a_falling_ramp():
    stress = np.linspace(100, 0, 200001)
    needed = stress**18 + (100.0**21 - stress**21) / (21 * 50 * 1000)
    check(life(flaws(POWER), 2, load(100, table=[(0, 1), (2, 0)])), rank(needed.max() ** (1 / 18)))


def test_table_under_a_held_load():
    def speed(K):
        return np.exp(np.interp(np.log(K), np.log(TABLE.K), np.log(TABLE.v)))

    time = 2 / 130**2 * quad(lambda K: K / speed(K), 1.6, 3.9, points=TABLE.K[1:3])[0]
    check(life(flaws(TABLE), time, load(100)), rank(100 * 4 / 1.6))


def test_thermal_activation_under_a_held_load():
    def pace(broken):
        return np.exp(68 * (1 - (100 / (1.6 * 120 * (1 - broken) ** 1.5)) ** 2)) / 2e13

    time = quad(pace, 0, 1 - (100 / (1.6 * 120)) ** (2 / 3))[0]
    material = flaws(Growth("thermal-activation", A=68))
    check(life(material, time, load(100)), rank(120))
    proof = Phase(5, (load(176),), proof=True, materials=(INERT,))
    check(life(material, time, proof, Phase(np.inf, (load(100),))), rank(120) - rank(110))


def test_one_second_strengths_get_no_credit_for_a_peak():
    material, service = flaws(Growth("one-second", n=25)), Phase(np.inf, (load(100),))
    proof = Phase(0.1, (load(150),), proof=True)
    both = (0.1 * 150.0**25 + 1e6 * 100.0**25) ** (1 / 25)
    check(life(material, 1e6, proof, service), rank(both) - rank(150 * 0.1 ** (1 / 25)))
    check(life(material, 1e6, replace(proof, materials=(INERT,)), service), rank(100 * 1e6 ** (1 / 25)))
    assert solve(life(material, 1e6, proof, service)).lost[0] == pytest.approx(rank(150), rel=1e-5)


@pytest.mark.parametrize("cycles", [3, 1e9])
def test_sine_with_static_and_cyclic_growth(cycles):
    material = flaws(POWER, cyclic=Cyclic(20, 500, 4))
    mean = quad(lambda angle: (0.6 + 0.4 * np.cos(angle)) ** 20, 0, np.pi)[0] / np.pi
    needed = 1 + cycles * 100**2 * (2 * mean / 1000 + 0.8**4 / 500)
    check(life(material, 2 * cycles, load(100, sine=Sine(0.2, 2))), rank(100 * needed ** (1 / 18)))


def test_many_cycles_of_rising_amplitude():
    material, time = flaws(cyclic=Cyclic(20, 1e6, 20)), 2.0**30
    rising = load(100, table=[(0, 0), (time, 1)], sine=Sine(-1, 1))
    check(life(material, time, rising), rank(100 * (1 + time * 100**2 / 21e6) ** (1 / 18)))


@pytest.mark.parametrize("growth", [replace(TABLE, threshold=0.45), replace(POWER, threshold=0.62)])
def test_jumping_over_cycles_equals_following_them(growth, monkeypatch):
    saw = load(100, table=[(0, 0.2), (1, 1), (3, 0.6), (4, 0.9), (8, 0.2)], repeats=True)
    described = life(flaws(growth, cyclic=Cyclic(12, 1e5, 3)), 8 * 450.5, saw, load(10, sine=Sine(-1, 16)))
    jumped = solve(described).risks[0]
    monkeypatch.setattr(timeline, "MOST_FOLLOWED", 1000)
    check(described, jumped[0], jumped[1] / jumped[0])


def test_temperature_rows_against_an_integration_backwards():
    rows = ({"at": 300}, {"at": 400, "m": 8, "strength": 250, "n": 14, "B": 10})

    def rise(time, y):
        hot = 1 - time / 1e4
        m, scale, n, B = 10 - 2 * hot, 300 - 50 * hot, 20 - 6 * hot, 1000 * 0.01**hot
        strength = scale * np.exp(y / m)
        return -m / (n - 2) * (100 / strength) ** n * strength**2 / B

    right = np.exp(solve_ivp(rise, (1e4, 0), [np.log(rank(100))], "LSODA", rtol=1e-10, atol=1e-12).y[0, -1])
    cooling = Phase(np.inf, (load(100),), over_time([(0, 400), (1e4, 300)]))
    check(life(flaws(Growth("power", n=20, B=1000), rows=rows, specimen=1), 1e4, cooling), 1000 * right)


def test_proof_before_a_cooling_service():
    growth = Growth("power", n=20, B=1409, activation_energy=1e5, reference_temperature=343)
    material = flaws(growth, "surface", m=10.4, strength=369, specimen=BAR)
    proof = Phase(10, (load(4.4 * 40),), proof=True, materials=(INERT,))
    service = Phase(np.inf, (load(40),), over_time([(0, 423), (1000 * YEAR, 303)]))
    check(life(material, 1000 * YEAR, proof, service), 4.753e-3, known_to=3e-4)


def test_phases_add_up_around_a_proof_in_mid_life():
    stages = [(100, 1e4, False), (170, 2, True), (120, 1e3, False), (110, np.inf, False)]
    phases = [Phase(time, (load(stress),), proof=proof) for stress, time, proof in stages]
    described = life(flaws(POWER), 0, *phases, dry=INERT, wet_from=4e3)
    truth = solve(replace(described, times=(1e4, 1e4 + 1, 1e4 + 2 + 1e3 + 1e5)))
    grown = np.cumsum(
        [stress**20.0 * time / 1000 for stress, time in ((100, 6e3), (170, 2), (120, 1e3), (110, 1e5))]
    )
    first, lost, _, last = rank((grown + np.array([100.0, 170, 120, 110]) ** 18) ** (1 / 18))
    assert truth.risks[:, 0] == pytest.approx([first, 0, last - lost], rel=1e-5)
    assert [risk for risk, _ in truth.phase_losses] == pytest.approx([first, lost - first, 0, 0], rel=1e-5)
    third = max(rank((grown[2] + 120.0**18) ** (1 / 18)), lost)
    assert [risk for risk, _ in truth.phase_risks] == pytest.approx(
        [0, 0, third - lost, last - third], rel=1e-5
    )


def test_pia_keeps_its_flaws_when_principal_stresses_change_places():
    material, cycled = flaws(cyclic=Cyclic(20, 1e3, 20)), load(60, sine=Sine(0, 1))
    check(life(material, 1e6, cycled, load(0, 40)), rank(60 * (1 + 1e6 * 60**2 / 1e3) ** (1 / 18)) + rank(40))
    proof = Phase(1, (load(180, -122.4),), proof=True)
    check(life(flaws(), 0, proof, Phase(np.inf, (load(150, -102, sine=Sine(-1, 1)), load(1e-9)))), rank(102))


def test_pia_takes_the_worse_frame_where_axes_turn():
    turned = np.array([[60, 30, 0], [30, 60, 0], [0, 0, 0]])
    phases = Phase(1, (load(100),)), Phase(np.inf, (Load(over_time([(0, turned)])),))
    frames = [rank(100) + rank(60), rank(90) + rank(50), rank(100) + rank(30)]
    check(life(flaws(), 2, *phases), max(frames))


@pytest.mark.parametrize(
    ("stress", "pressure"), [((10, -30, -30), 30), ((-100, -100, 80), 0), ((90, 0, 40), 5)]
)
def test_wall_of_a_small_hole(stress, pressure):
    x, y, z = stress
    wave = -2 * (x - y) * np.cos(np.linspace(0, 2 * np.pi, 2000, endpoint=False))
    wall = sum(rank(np.maximum(each + pressure, 0)) for each in (x + y + wave + pressure, z + wave / 4))
    faces = 400 * rank(np.maximum(np.add(stress, pressure), 0)).sum()
    phase, hole = Phase(np.inf, (load(*stress),), pressure=pressure), Hole(0.5, None, 10, np.eye(3))
    check(life(flaws(kind="surface"), 0, phase, holes=(hole,)), (faces + np.pi * 10 * wall.mean()) / 1000)


def test_toughness_lowers_only_the_hoop_stress():
    wall = Face(
        1000, np.eye(3)[:2], hole=Hole(1.6, 100 * 0.0016**0.5)
    )  # α = 1, for which Evans has Z = 0.91783
    described = life(flaws(kind="surface"), 0, load(300, 250))
    described = replace(described, blocks=(replace(described.blocks[0], faces=(wall,)),))
    check(described, rank(0.91783 * 300) + rank(250), known_to=1e-4)
