"""Histories that invite a wrong risk without a warning, each against a closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import plain
from support.lives import (
    AIR,
    HOT,
    IN_AIR,
    INERT,
    WET,
    Held,
    after,
    codes,
    hot_b,
    mean_b,
    rank,
    seconds,
    steps_in,
    turned,
    unit_part,
)
from support.samples import assess, cube, mapped, material

ARRAY = {"array": "T", "unit": "K"}
CLOSE = {"rel": 2e-3, "abs": 0}
KINDS = pytest.mark.parametrize("kind", ["volume", "surface"])
FLAWS = pytest.mark.parametrize(
    ("kind", "criterion"),
    [("volume", "pia"), ("surface", "max-principal"), ("surface", "nsa"), ("volume", "shetty")],
)
FORMS = pytest.mark.parametrize("phased", [False, True], ids=["short", "phases"])


def proved(phased, proof, **service):
    """A proof test and service, as [proof] or as phases. The service keys are `load` and `temperature`."""
    if not phased:
        return {"proof": proof, **service}
    own = {key: proof[key] for key in ("duration", "material") if key in proof}
    return {"phase": [{"proof": True, "load": {"factor": proof["factor"]}, **own}, service]}


@FLAWS
@FORMS
def test_the_few_flaws_that_fail_while_a_proved_part_cools(tmp_path, kind, criterion, phased):
    """On coarse time steps no flaw that passed the proof test fails at all."""
    grid, model = unit_part(kind)
    path = steps_in(tmp_path / "a", [0, 3e9], grid, stress=[turned(55, kind=kind)] * 2, T=[440, 290])
    service, keys = Held(55, 3e9, b=mean_b(440, 290)), {"kind": kind, "criterion": criterion}
    factor = 0.96 * 300 * rank(service) ** 0.1 / 55
    proof = {"factor": factor, "duration": "5 s", "material": "inert"}
    life = proved(phased, proof, load={"history": "transient"}, temperature=ARRAY)
    result = assess(
        path, material(kind, growth=HOT), [3e9], criterion=criterion, time_unit="s", **life, **model
    )
    assert result.risk[0] == pytest.approx(after([Held(55 * factor, 0)], service, **keys), **CLOSE)


@KINDS
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_damage_that_peaks_between_two_steps(tmp_path, kind, tolerance):
    """The stress falls as the temperature rises, so that neither end nor the middle shows the damage."""
    grid, model = unit_part(kind)
    stress = [turned(90, -20, kind=kind), turned(35, -70, kind=kind)]
    path = steps_in(tmp_path / "a", [0, 1e8], grid, stress=stress, T=[280, 700])
    share = (np.arange(200_000) + 0.5) / 200_000
    felt = 90 - 55 * share
    needed = (felt**18 + np.cumsum(felt**20 / hot_b(280 + 420 * share)) * 1e8 / len(share)).max() ** (1 / 18)
    keys = {"history": "transient", "time_unit": "s", "temperature": ARRAY, "tolerance": tolerance}
    result = assess(path, material(kind, growth=HOT), [1e8], **keys, **model)
    assert result.risk[0] == pytest.approx((needed / 300) ** 10, rel=tolerance)


def test_a_plateau_and_a_threshold_under_a_load_that_comes_and_goes(tmp_path):
    k, v = [1.0, 2.2, 3.0, 3.6], [3e-13, 4e-8, 9e-8, 5e-4]
    growth = {"law": "table", "K": [f"{each} MPa m^0.5" for each in k], "v": [f"{each} m/s" for each in v]}
    growth |= {"toughness": "3.6 MPa m^0.5", "Y": 1.25, "threshold": 0.55}
    times, tensions = [0, 9e3, 4e4, 7e4], [95, -30, 110, 60]
    stress = [turned(each, -10 * step - 5) for step, each in enumerate(tensions)]
    path = steps_in(tmp_path / "a", times, stress=stress)

    def speed(at):
        return np.exp(np.interp(np.log(at), np.log(k), np.log(v))) if at >= 0.55 * 3.6 else 0.0

    result = assess(path, material(growth=growth), [7e4], history="transient", time_unit="s")
    needed = plain.surviving_strength(speed, times, tensions, 3.6, 1.25)
    assert result.risk[0] == pytest.approx((needed / 300) ** 10, **CLOSE)


@KINDS
@pytest.mark.parametrize("threshold", [0.45, 0.7])
@FORMS
def test_growth_starts_where_a_ramp_passes_the_threshold(kind, threshold, phased):
    def margin(s):
        return s**18 - 120.0**18 - (120.0**21 - (threshold * s) ** 21) * 2e4 / (21 * 120 * 1400)

    halves = [{"duration": "1.5e4 s", "load": {"table": seconds((0, 0), (1.5e4, 0.75))}}]
    halves += [{"load": {"table": seconds((0, 0.75), (5e3, 1))}}]
    life = {"phase": halves} if phased else {"table": seconds((0, 0), (2e4, 1))}
    grid, model = unit_part(kind, turned(120, kind=kind))
    result = assess(grid, material(kind, growth=WET | {"threshold": threshold}), [2e4], **life, **model)
    assert result.risk[0] == pytest.approx((brentq(margin, 120, 120 / threshold) / 300) ** 10, rel=1e-3)


@FLAWS
def test_the_proof_is_a_multiple_of_loads_that_act_together(kind, criterion):
    early, late = seconds((0, 0.9), (50, 0.9), (50, 0)), seconds((0, 0), (50, 0), (50, 0.7))
    grid, model = unit_part(kind, turned(100, kind=kind))
    life = {"table": early, "case": {"table": late}, "proof": {"factor": 1.15, "duration": "3 s"}}
    result = assess(grid, material(kind, growth=WET), [1e7], criterion=criterion, **life, **model)
    expected = after([Held(1.15 * 90, 3)], Held(90, 50), Held(70, 1e7 - 50), kind=kind, criterion=criterion)
    assert result.risk[0] == pytest.approx(expected, **CLOSE)


@KINDS
@FORMS
def test_a_cycle_is_not_cut_where_it_passes_a_held_stress_across_it(tmp_path, kind, phased):
    grid, model = unit_part(kind, turned(80, kind=kind))
    grid["across"] = np.tile(turned(0, 55, kind=kind), (grid.n_points, 1))
    load = {"sine": {"ratio": 0.1, "period": "2 s"}, "case": {"stress": "across"}}
    life = {"phase": [{"duration": "8e4 s", "load": load}, {"load": load}]} if phased else {"load": load}
    flawed = material(kind, cyclic={"n": 14, "B": "4e3 MPa^2", "range_exponent": 5})
    result = assess(grid, flawed, [2e5], stress="stress", **life, **model)
    needed = (80.0**12 + 1e5 * 80.0**14 * 0.9**5 / 4e3) ** (1 / 12)
    assert result.risk[0] == pytest.approx((needed / 300) ** 10 + (55 / 300) ** 10, **CLOSE)


@KINDS
@FORMS
@pytest.mark.parametrize("residual", [0, 1e-3])
def test_a_proof_gives_no_credit_to_flaws_that_it_closes(kind, phased, residual):
    grid, model = unit_part(kind, turned(130, -90, kind=kind))
    grid["residual"] = np.tile([residual, 0, 0, 0, 0, 0.0], (grid.n_points, 1))
    load = {"sine": {"ratio": -1, "period": "4 s"}, "case": {"stress": "residual", "fixed": True}}
    life = proved(phased, {"factor": 1.3, "duration": "2 s"}, load=load)
    result = assess(grid, material(kind), [10], stress="stress", **life, **model)
    assert result.risk[0] == pytest.approx(0.3**10, **CLOSE)


@FORMS
@pytest.mark.parametrize("rows", [2, 8, 30])
def test_a_slow_cycle_stays_whole_beside_a_periodic_load(phased, rows):
    """Six rises and falls, in many rows each, with a sine of no height."""
    shares = np.arange(6 * rows + 1) / rows
    load = {
        "table": seconds(*zip(1e4 * shares, 1 - abs(2 * (shares % 1) - 1), strict=True)),
        "sine": {"ratio": 1, "period": "777 s"},
    }
    life = {"phase": [{"duration": "6e4 s", "load": load}, {"load": {"factor": 0}}]} if phased else load
    flawed = material(cyclic={"n": 16, "B": "500 MPa^2", "range_exponent": 3})
    result = assess(cube(turned(110)), flawed, [6.1e4], **life)
    assert result.risk[0] == pytest.approx(((6 * 110.0**16 / 500) ** (1 / 14) / 300) ** 10, **CLOSE)


@KINDS
@FORMS
def test_thermal_activation_keeps_its_alpha_in_an_inert_proof(kind, phased):
    flawed = material(kind, growth={"law": "thermal-activation", "A": 67.955, "alpha": 1.6})
    grid, model = unit_part(kind, turned(96, kind=kind))
    life = proved(phased, {"factor": 1.9, "duration": "1 h", "material": "inert"})
    result = assess(grid, flawed, [8.495e9], **life, **model)  # Mianowski's life at 0.64 of the strength
    lost = (1.9 * 96 / 1.6 / 300) ** 10
    assert result.risk[0] == pytest.approx(0.5**10 - lost, **CLOSE)
    assert result.proof.share_lost == pytest.approx(-np.expm1(-lost), **CLOSE)


@KINDS
@FORMS
def test_an_inert_proof_gives_a_one_second_strength_no_credit(kind, phased):
    flawed = material(kind, growth={"law": "one-second", "n": 24})
    grid, model = unit_part(kind, turned(70, kind=kind))
    life = proved(phased, {"factor": 2.2, "duration": "30 s", "material": "inert"})
    result = assess(grid, flawed, [1e9], **life, **model)
    assert result.risk[0] == pytest.approx((70 * 1e9 ** (1 / 24) / 300) ** 10, **CLOSE)
    assert "one-second-proof" in codes(result)


@FORMS
def test_the_temperature_follows_the_steps_of_a_load_case(tmp_path, phased):
    path = steps_in(tmp_path / "a", [0, 1e9], stress=[turned(25)] * 2, T=[410, 310])
    life = {"load": {"case": {"history": "transient"}}, "temperature": ARRAY}
    result = assess(
        path, material(growth=HOT), [1e9], time_unit="s", **({"phase": [life]} if phased else life)
    )
    assert result.risk[0] == pytest.approx(rank(Held(50, 1e9, b=mean_b(410, 310))), **CLOSE)


@FORMS
@pytest.mark.parametrize("source", ["array", "curve"])
def test_the_temperature_repeats_with_the_load(tmp_path, phased, source):
    path = steps_in(tmp_path / "a", [0, 300, 1000], stress=[turned(45)] * 3, T=[305, 395, 305])
    curve = {"curve": seconds((0, 305), (300, 395), (1000, 305), unit="K")}
    life = {"load": {"history": "repeated"}, "temperature": ARRAY if source == "array" else curve}
    result = assess(
        path, material(growth=HOT), [1e9], time_unit="s", **({"phase": [life]} if phased else life)
    )
    assert result.risk[0] == pytest.approx(rank(Held(45, 1e9, b=mean_b(305, 395))), **CLOSE)
    assert ("temperature-cycle-unclear" in codes(result)) == (source == "curve")


@FLAWS
@FORMS
def test_a_part_that_starts_dry_is_proved_dry(kind, criterion, phased):
    grid, model = unit_part(kind, turned(60, kind=kind))
    life = proved(phased, {"factor": 2.0, "duration": "1 d"})
    life["environment"] = {"dry": material(kind, growth=AIR), "wet_from": "2e9 s"}
    result = assess(grid, material(kind, growth=WET), [9e9], criterion=criterion, **life, **model)
    service = Held(60, 2e9, **IN_AIR), Held(60, 7e9)
    expected = after([Held(120, 86400, **IN_AIR)], *service, kind=kind, criterion=criterion)
    assert result.risk[0] == pytest.approx(expected, **CLOSE)


@FORMS
@pytest.mark.parametrize(("thermal", "warns"), [([70, 10], True), ([10, 70], False)])
def test_a_load_case_that_leaves_out_a_higher_step(tmp_path, phased, thermal, warns):
    path = steps_in(tmp_path / "a", [0, 1], stress=[turned(each) for each in thermal])
    life = {"load": {"case": {"file": path, "name": "thermal"}}}
    result = assess(cube(turned(30)), material(), **({"phase": [life]} if phased else life))
    assert result.risk[0] == pytest.approx(rank(Held(30 + thermal[-1], 0, **INERT)), **CLOSE)
    assert any("'thermal'" in each for each in result.warnings if each.code == "earlier-step-higher") == warns


@FORMS
@pytest.mark.parametrize(
    ("stress", "pressure", "keys"),
    [((25, -15, -40), 20, {}), ((-60, -90, 110), 0, {}), ((0, 0, 120), 15, {"toughness": "3 MPa m^0.5"})],
    ids=["fluid", "axial", "gradient"],
)
def test_the_wall_of_a_hole_that_is_not_meshed(phased, stress, pressure, keys):
    """Fluid presses on the wall, Poisson's ratio acts on the hoop stress's wave alone, and Z spares the axis."""
    hole = {"position": ["0.5 mm"] * 3, "axis": [1, 0, 0], "radius": "0.1 mm", "length": "1 mm", **keys}
    first, second, along = stress
    life = {"load": {"crack_face_pressure": f"{pressure} MPa"}}
    life = {"phase": [{"duration": "1 s", "load": {"factor": 0.5}}, life]} if phased else life
    part = cube([along, first, second, 0, 0, 0])
    risks = [assess(part, material("surface"), [2], hole=holes, **life).risk[0] for holes in ([hole], [])]
    wave = -2 * (first - second) * np.cos(2 * np.linspace(0, np.pi, 1000, endpoint=False))
    on_wall = np.array([first + second + wave + pressure, along + 0.25 * wave]) + pressure
    expected = 0.2 * np.pi * ((np.maximum(on_wall, 0) / 300) ** 10).sum(axis=0).mean()
    assert risks[0] == pytest.approx(risks[1] + expected, rel=1e-3)
    assert expected > 0.1 * risks[1]


@pytest.mark.parametrize(("hoop", "axial"), [(0, 100), (100, 60)])
def test_the_gradient_factor_of_a_meshed_hole_spares_the_axial_stress(hoop, axial):
    def place(unit):
        r = 1 + unit[:, 0]
        return np.c_[r, unit[:, 1], 0 * r], np.outer(r**0, [0, axial, hoop, 0, 0, 0])

    ring = mapped(28, (1, 1), place)
    hole = {"radius": "1 mm", "position": ["0 mm"] * 3, "axis": [0, 1, 0], "meshed": True}
    hole["toughness"] = "3 MPa m^0.5"
    plain_wall, credited = (
        assess(ring, material("surface"), hole=holes, geometry="axisymmetric").risk[0]
        for holes in ([], [hole])
    )
    most = 2 * np.pi * (hoop / 300) ** 10
    assert plain_wall - credited <= most + 1e-3 * plain_wall
    assert plain_wall - credited >= 0.5 * most - 1e-3 * plain_wall


@FORMS
def test_a_fixed_load_does_not_make_the_proof_needless(phased):
    """The preload alone removes the weak flaws, but only in a test: without one the target is missed."""
    grid = cube(turned(2))
    grid["preload"] = np.tile(turned(160), (8, 1))
    load = {"case": {"stress": "preload", "fixed": True}}
    life = proved(phased, {"factor": 1.4, "duration": "2 s"}, load=load)
    if phased:
        life["phase"][0]["load"] |= load
    assert rank(Held(162, 0)) > 1e-3 > after([Held(160, 0)], Held(162, 0))
    result = assess(grid, material(), [100], stress="stress", target=1e-3, **life)
    assert 0 < result.proof.factor_for_target < 1e-3
    assert any("missed without a proof test" in note for note in result.notes)
    assert assess(grid, material(), [100], stress="stress", target=1e-2, **life).proof.factor_for_target == 0
