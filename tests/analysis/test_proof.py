"""Proof tests."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import plain
from support.lives import codes, steps_in, turned
from support.samples import POWER, along_x, assess, cube, material, reference_points

PROOF = {"factor": 1.5, "duration": "10 s"}


def ranks(stress, time, factor=1.5, duration=10, proof_b=1400, b=1400):
    """H of the proof alone, and of proof and service."""
    damage, peak = duration * (factor * stress) ** 20 / proof_b, (factor * stress) ** 18
    both = np.maximum(peak, stress**18 + time * stress**20 / b)
    return [((damage + each) ** (1 / 18) / 300) ** 10 for each in (peak, both)]


def bent():
    points = reference_points(12)
    return plain.one_cell(12, points, along_x(100 * points[:, 1]))


def conditional(time, factor=1.5, load=1.0):
    before, after = ranks(100 * load * (np.arange(200_000) + 0.5) / 200_000, time, factor)
    return (after - before).mean()


@pytest.mark.parametrize("own_file", [False, True])
def test_conditional_risk_and_assured_life(tmp_path, own_file):
    assured = 1400 * (1.5**18 - 1) / 100**2
    times = [0, 0.9999 * assured, 1.05 * assured, 10 * assured, 1e9]
    bent().save(tmp_path / "proof.vtu")
    proof = PROOF | ({"file": tmp_path / "proof.vtu"} if own_file else {})
    result = assess(bent(), material(growth=POWER), times, proof=proof, target=1e-3)
    assert result.risk[:2] == [0, 0]
    assert result.risk[2:] == pytest.approx([conditional(t) for t in times[2:]], rel=1e-3, abs=0)
    lost = ranks(100 * (np.arange(200_000) + 0.5) / 200_000, 0)[0].mean()
    assert result.proof.share_lost == pytest.approx(-np.expm1(-lost), rel=1e-3)
    assert result.proof.assured_life_s == pytest.approx(assured, rel=2e-4)
    target = -np.log1p(-1e-3)
    assert result.life_s == pytest.approx(brentq(lambda t: conditional(t) - target, assured, 1e9), rel=3e-3)
    assert result.proof.factor_for_target == pytest.approx(
        brentq(lambda f: conditional(1e9, f) - target, 1.5, 5), rel=3e-4
    )
    load = result.allowable_load_factor
    assert conditional(1e9, 1.5 / load if own_file else 1.5, load) == pytest.approx(target, rel=2e-3)


@pytest.mark.parametrize(
    ("given", "b"), [("inert", np.inf), (material(growth=POWER | {"B": "9000 MPa^2 s"}), 9000)]
)
def test_the_proof_has_its_own_growth(given, b):
    before, after = ranks(100.0, 1e4, proof_b=b)
    result = assess(
        cube([100, 0, 0, 0, 0, 0]), material(growth=POWER), [1e4], proof=PROOF | {"material": given}
    )
    assert (result.risk[0], result.proof.share_lost) == pytest.approx(
        (after - before, -np.expm1(-before)), rel=1e-4
    )


@pytest.mark.parametrize("time", [209, 300, 1e5])
def test_a_narrow_cap_of_orientations_is_found(time):
    """Just past the assured life, only cracks almost normal to the stress can fail."""
    stress = 100 * ((np.arange(2_000_000) + 0.5) / 2_000_000) ** 2
    b = 1400 * (21 / (2 * 10 * 20 / 18 + 1)) ** 1.8
    time *= b / 1400
    before, after = ranks(stress, time, proof_b=b, b=b)
    result = assess(cube([100, 0, 0, 0, 0, 0]), material(growth=POWER), [time], proof=PROOF, criterion="nsa")
    expected = 21 * (after - before).mean()
    assert abs(result.risk[0] - expected) <= max(result.risk_error[0], 1e-3 * expected) < 0.2 * expected
    assert (result.risk_error[0] > 1e-3 * result.risk[0]) == any(
        "tolerance" in each for each in result.warnings
    )


def test_a_proof_in_another_direction_assures_nothing(tmp_path):
    cube([0, 150, 0, 0, 0, 0]).save(tmp_path / "across.vtu")
    proof = {"file": tmp_path / "across.vtu", "duration": "0 s"}
    result = assess(cube([100, 0, 0, 0, 0, 0]), material(growth=POWER), [0], proof=proof, criterion="nsa")
    squares = plain.crack_normals(3, 400_000) ** 2
    expected = 21 * np.maximum((squares[:, 0] / 3) ** 10 - (squares[:, 1] / 2) ** 10, 0).mean()
    assert result.risk[0] == pytest.approx(expected, rel=1e-3)
    assert result.proof.assured_life_s == 0


def test_without_growth_the_proof_lasts_for_ever():
    result = assess(bent(), material(), [1e10], proof=PROOF, target=1e-3)
    assert (result.risk, result.proof.assured_life_s, result.life_s) == ([0], None, None)


def test_a_proof_that_misses_part_of_a_cell(tmp_path):
    """Its tension along y, where that along x falls short, does nothing for the flaws that service loads."""
    points = reference_points(12)
    plain.one_cell(
        12,
        points,
        along_x(100 + 200 * (2 * points[:, 1] - 1))
        - np.outer(300 * (2 * points[:, 1] - 1), [0, 1, 0, 0, 0, 0]),
    ).save(tmp_path / "proof.vtu")
    proof = {"file": tmp_path / "proof.vtu", "duration": "0 s"}
    result = assess(cube([100, 0, 0, 0, 0, 0]), material(), proof=proof, criterion="max-principal")
    u = (np.arange(100_000) + 0.5) / 50_000 - 1
    expected = np.maximum(100.0**10 - np.maximum(100 + 200 * u, 0) ** 10, 0).mean() / 300.0**10
    assert result.risk[0] == pytest.approx(expected, rel=1e-3) and result.proof.assured_life_s == 0


@pytest.mark.parametrize(
    ("stress", "risk"),
    [([0, 150, 0, 0, 0, 0], 3.0**-10), ([150, 20, 0, 0, 0, 0], 0), ([150, 150, 0, 0, 0, 0], 0)],
)
def test_pia_credits_a_proof_only_on_each_flaws_own_plane(tmp_path, stress, risk):
    cube(stress).save(tmp_path / "proof.vtu")
    result = assess(
        cube([100, 0, 0, 0, 0, 0]), material(), proof={"file": tmp_path / "proof.vtu", "duration": "0 s"}
    )
    assert result.risk[0] == pytest.approx(risk, rel=1e-3, abs=0)
    assert "proof-direction" not in codes(result)


@pytest.mark.parametrize(
    ("criterion", "later", "warns"),
    [
        ("pia", [turned(99, seed=1), turned(98, seed=2)], True),
        ("pia", [turned(0, 99), turned(0, 0, 98)], False),
        ("nsa", [turned(99, seed=1), turned(98, seed=2)], False),
    ],
)
def test_a_warning_where_service_turns_further_than_pia_follows(tmp_path, criterion, later, warns):
    path = steps_in(tmp_path / "a", range(3), stress=[turned(100), *later])
    life = [{"duration": "1 s", "load": {"step": step}} for step in range(3)]
    result = assess(path, material(), [3], phase=[life[0] | {"proof": True}, *life], criterion=criterion)
    assert ("proof-direction" in codes(result)) == warns


def test_bounds_just_past_the_assured_life():
    result = assess(bent(), material(growth=POWER, uncertainty={"specimens": 15}), [207.5], proof=PROOF)
    low, high = result.bounds.failure_probability[0]
    assert 0 < low < result.failure_probability[0] < high
