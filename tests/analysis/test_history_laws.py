"""Laws that need no reference: two ways to ask for the same physics give the same risk."""

import numpy as np
import pytest
from support.lives import AIR, HOT, WET, seconds, steps_in
from support.plain import matrices
from support.samples import assess, box, material, rotation, voigt

TOLERANCE = 3e-3
SAME = {"rel": 2 * TOLERANCE, "abs": 0}
TABLE = {
    "law": "table",
    "K": [f"{k} MPa m^0.5" for k in (0.9, 2.1, 2.9, 4)],
    "v": [f"{v} m/s" for v in (2e-14, 6e-8, 3e-7, 1e-3)],
    "toughness": "4 MPa m^0.5",
    "Y": 1.2,
}
SETUPS = {  # criterion, kind of flaws, and how they grow
    "pia-power": ("pia", "volume", {"growth": WET}),
    "pia-table": ("pia", "surface", {"growth": TABLE}),
    "pia-cyclic": ("pia", "volume", {"cyclic": {"n": 16, "B": "20 MPa^2", "range_exponent": 4}}),
    "max-principal-threshold": ("max-principal", "volume", {"growth": WET | {"threshold": 0.55}}),
    "nsa-one-second": ("nsa", "surface", {"growth": {"law": "one-second", "n": 22}}),
    "shetty-power": ("shetty", "surface", {"growth": WET}),
}
EACH_SETUP = pytest.mark.parametrize("setup", SETUPS)
UP_AND_DOWN = [(0, 0.2), (4e3, 1), (1e4, -0.4), (3e4, 0.8)]
ARRAY = {"array": "T", "unit": "K"}


def part(seed, cells=(1, 1, 1)):
    """A cube with two stress fields and a temperature, all linear in space, so that any mesh holds them exactly."""
    random = np.random.default_rng(seed)
    grid = box(cells, (2, 2, 2), lambda p: np.zeros((len(p), 6)))
    for name, principal in (("stress", [70, 30, -20]), ("other", [35, -15, 10])):
        frame = rotation(random.integers(1 << 30))
        grid[name] = voigt(frame @ np.diag(principal) @ frame.T) + grid.points @ random.normal(0, 3, (3, 6))
    grid["T"] = 340 + grid.points @ random.normal(0, 8, 3)
    return grid


def seed_of(setup):
    return list(SETUPS).index(setup)


def run(setup, grid=None, times=(5e4,), **keys):
    criterion, kind, laws = SETUPS[setup]
    keys = {"criterion": criterion, "stress": "stress", "tolerance": TOLERANCE} | keys
    result = assess(part(seed_of(setup)) if grid is None else grid, material(kind, **laws), times, **keys)
    assert result.risk[-1] > 0
    return result


def load(rows=UP_AND_DOWN, factor=1.0):
    """The main field follows the rows, beside the other one, which is held."""
    return {"factor": factor, "table": seconds(*rows), "case": [{"stress": "other", "factor": factor}]}


@EACH_SETUP
def test_splitting_a_load_a_phase_or_the_mesh_changes_nothing(setup):
    whole = run(setup, load=load()).risk
    shares = load() | {"factor": 0.3}
    shares["case"] += [{"factor": 0.7, "table": seconds(*UP_AND_DOWN)}]
    assert run(setup, load=shares).risk == pytest.approx(whole, **SAME)
    phases = [
        {"duration": "7e3 s", "load": load([*UP_AND_DOWN[:2], (7e3, 0.3)])},
        {"load": load([(0, 0.3), (3e3, -0.4), (2.3e4, 0.8)])},
    ]
    assert run(setup, phase=phases).risk == pytest.approx(whole, **SAME)
    assert run(setup, part(seed_of(setup), (2, 1, 1)), load=load()).risk == pytest.approx(whole, **SAME)


@EACH_SETUP
@pytest.mark.parametrize(
    "keys",
    [
        {"table": seconds(*UP_AND_DOWN), "proof": {"factor": 1.1, "duration": "5 s"}},
        {"sine": {"ratio": -0.8, "period": "50 s"}},
    ],
    ids=["proved", "reversed"],
)
def test_a_negligible_second_field_changes_nothing(setup, keys):
    if "proof" in keys and setup == "pia-cyclic":
        keys = keys | {"history": "repeated"}
    case = {"stress": "other", "factor": 1e-7, "fixed": True}
    assert run(setup, case=case, **keys).risk == pytest.approx(run(setup, **keys).risk, **SAME)


@pytest.mark.parametrize(
    ("criterion", "kind"), [("pia", "volume"), ("max-principal", "surface"), ("mts", "surface")]
)
def test_a_uniform_temperature_array_is_its_value(criterion, kind):
    grid = part(11)
    grid["T"] = np.full(grid.n_points, 365.0)
    keys = {"criterion": criterion, "stress": "stress", "tolerance": TOLERANCE}
    keys |= {"sine": {"ratio": -1, "period": "9 s"}, "proof": {"factor": 1.2, "duration": "3 s"}}
    array, value = (
        assess(grid, material(kind, growth=HOT), [1e5], temperature=each, **keys).risk
        for each in (ARRAY, {"value": "365 K"})
    )
    assert value[0] > 0 and array == pytest.approx(value, **SAME)


@EACH_SETUP
def test_rotation_and_threads_change_nothing(setup):
    grid, frame = part(seed_of(setup)), rotation(40)
    grid.points = grid.points @ frame.T
    for name in ("stress", "other"):
        grid[name] = voigt(frame @ matrices(np.asarray(grid[name])) @ frame.T)
    one, two = (run(setup, load=load(), threads=count).risk for count in (1, 2))
    assert one == two
    assert run(setup, grid, load=load()).risk == pytest.approx(one, **SAME)


@EACH_SETUP
def test_risk_rises_with_time_and_load(setup):
    times = [0, 2e3, 4e3, 9e3, 3e4, 1e8]
    lower, higher = (np.array(run(setup, times=times, load=load(factor=each)).risk) for each in (1, 1.03))
    assert (lower[1:] >= lower[:-1] * (1 - 2 * TOLERANCE)).all() and lower[-1] > 2 * lower[0]
    assert (higher > 1.2 * lower).all()


HOLE = {"position": ["0.2 mm"] * 3, "axis": [1, 2, 0], "radius": "0.05 mm", "length": "0.5 mm"}
FIXED = {"stress": "other", "fixed": True}


def short_life(factor, proof, **keys):
    return {"factor": factor, "proof": {"factor": proof, "duration": "10 s"}, **keys}


def phased_life(factor, proof):
    ramp = {"factor": factor, "table": seconds((0, 0.5), (1e5, 1)), "case": FIXED}
    phases = [
        {"duration": "1e6 s", "wet": False, "load": {"stress": "other", "factor": 2 * factor}},
        {"duration": "10 s", "proof": True, "load": {"factor": proof * factor, "case": FIXED}},
        {"load": ramp | {"crack_face_pressure": "5 MPa"}},
    ]
    return {"phase": phases, "environment": {"dry": material("surface", growth=AIR)}}


LIVES = {  # the keys at a load factor and a proof factor
    "fixed case": lambda *factors: short_life(*factors, case=FIXED),
    "pressure": lambda *factors: short_life(*factors, crack_face_pressure="15 MPa", criterion="nsa"),
    "temperature": lambda *factors: short_life(*factors, temperature=ARRAY),
    "hole": lambda *factors: short_life(*factors, hole=HOLE | {"toughness": "2 MPa m^0.5"}, case=FIXED),
    "phases": phased_life,
}


@pytest.mark.parametrize("life", LIVES)
def test_a_job_run_again_at_its_limits_meets_its_target(life):
    def again(time=1e8, factor=1.0, proof=1.2, **keys):
        keys |= {"stress": "stress", "tolerance": TOLERANCE} | LIVES[life](factor, proof)
        return assess(part(21), material("surface", growth=HOT), [time], **keys)

    target = again().failure_probability[0] / 5
    result = again(target=target)
    found = [
        again(factor=result.allowable_load_factor),
        again(time=result.life_s),
        again(proof=result.proof.factor_for_target),
    ]
    assert [each.failure_probability[0] for each in found] == pytest.approx([target] * 3, **SAME)


def test_the_limits_of_a_part_that_cools(tmp_path):
    grid = part(22)
    stress, kelvin = [grid["other"] * 2, grid["stress"], grid["stress"] / 2], [grid["T"] + 60, grid["T"], 300]
    path = steps_in(tmp_path / "a", [0, 1e7, 1e9], grid, stress=stress, T=kelvin)

    def again(time=1e9, **keys):
        keys |= {"history": "transient", "time_unit": "s", "temperature": ARRAY, "tolerance": TOLERANCE}
        return assess(path, material(growth=HOT), [time], stress="stress", **keys)

    target = again().failure_probability[0] / 3
    result = again(target=target)
    found = again(factor=result.allowable_load_factor), again(result.life_s)
    assert [each.failure_probability[0] for each in found] == pytest.approx([target] * 2, **SAME)


@pytest.mark.parametrize(("criterion", "kind"), [("pia", "volume"), ("shetty", "surface")])
@pytest.mark.parametrize("proof", [None, {"factor": 1.4, "duration": "10 s"}], ids=["unproved", "proved"])
def test_bounds_from_the_flaw_sample_are_those_of_the_proportional_load(criterion, kind, proof):
    flawed = material(kind, growth=WET, uncertainty={"specimens": 20})
    keys = {"criterion": criterion, "stress": "stress", "target": 1e-4, "samples": 200, "proof": proof}
    exact, sampled = (
        assess(part(23), flawed, [1e4, 1e8], case=case, tolerance=TOLERANCE, **keys).bounds
        for case in ([], FIXED | {"factor": 1e-7})
    )
    assert np.array(sampled.failure_probability) == pytest.approx(
        np.array(exact.failure_probability), rel=0.05, abs=0
    )
    assert sampled.allowable_load_factor == pytest.approx(exact.allowable_load_factor, rel=0.01)
