"""A life in [[phase]] tables, against closed forms: its files, surroundings, proofs, outputs and messages."""

import html
import pickle
import re
import tomllib

import netCDF4
import numpy as np
import pytest
import pyvista as pv
from support.lives import (
    AIR,
    HOT,
    IN_AIR,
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
)
from support.partition_files import write_pvd, write_pvtu
from support.samples import UNITS, along_x, assess, box, cube, material

import fepost
from fepost.output.report.assessment import present_run
from fepost.output.report.terminal import render_text
from fepost.output.view import pictures

CLOSE = {"rel": 1e-3, "abs": 0}
DAY, YEAR = 86400, 31557600
FLAWED, DRY = material(growth=WET), {"dry": material(growth=AIR)}
ARRAY = {"array": "T", "unit": "K"}


def part(stress=100.0):
    return cube(along_x([stress]))


def phase(factor=1.0, duration=None, **keys):
    return {"load": {"factor": factor}, **({} if duration is None else {"duration": f"{duration} s"}), **keys}


def two_blocks():
    """1 mm³ each, at 100 MPa."""
    grid = box((2, 1, 1), (2, 1, 1), lambda p: along_x(np.full(len(p), 100.0)))
    grid.cell_data["block"] = [1, 2]
    return grid


@pytest.mark.parametrize("criterion", ["pia", "max-principal", "nsa", "shetty"])
def test_held_loads_one_after_another(criterion):
    life = [phase(1.3, 50), phase(-2, 1e3), phase(0.9, 1e6), phase(0.7)]
    times = [0, 50, 1050, 2050, 1e10]
    first = [Held(130, 50)]
    stages = [[Held(130, 0)], first, first, [*first, Held(90, 1e3)]]
    stages += [[*first, Held(90, 1e6), Held(70, 1e10 - 1_001_050)]]
    result = assess(cube(turned(100)), FLAWED, times, phase=life, criterion=criterion)
    assert result.risk == pytest.approx([rank(*each, criterion=criterion) for each in stages], **CLOSE)


def test_a_phase_has_not_begun_on_its_border():
    life = [phase(1, 10), phase(1.2, 0), phase(2)]
    result = assess(part(), material(), [9, 10, 10.001], phase=life)
    assert result.risk == pytest.approx([(each / 3) ** 10 for each in (1, 1.2, 2)], **CLOSE)


@pytest.mark.parametrize("has_model_file", [True, False])
def test_each_phase_reads_its_own_file_in_its_own_units(tmp_path, has_model_file):
    part(120).save(tmp_path / "handling.vtu")
    in_metres = part(-80e6)
    in_metres.points = in_metres.points / 1000
    in_metres.save(tmp_path / "burial.vtu")
    burial = {"length_unit": "m", "stress_unit": "Pa", "compression_positive": True}
    life = [
        {"duration": "300 s", "load": {"file": tmp_path / "handling.vtu"}},
        {"load": burial | {"file": tmp_path / "burial.vtu", "case": {"factor": 0.125}}},
    ]
    model = UNITS | ({"file": tmp_path / "handling.vtu"} if has_model_file else {})
    result = fepost.run({"material": FLAWED, "times": ["1e5 s"], "model": model, "phase": life})
    assert result.risk[0] == pytest.approx(rank(Held(120, 300), Held(90, 1e5 - 300)), **CLOSE)
    assert result.volume_mm3 == pytest.approx(1) and not result.warnings
    assert re.search("Also read +burial.vtu: lengths in m, stress in Pa", render_text(present_run(result)))
    assert {tmp_path / "handling.vtu", tmp_path / "burial.vtu"} <= set(result.input_files)


@pytest.mark.parametrize("history", ["transient", "repeated"])
def test_step_times_count_from_the_start_of_their_phase(tmp_path, history):
    path = steps_in(tmp_path / "a", [1, 2, 3], stress=along_x([0, 100, 0]))
    load = {"history": history, "step_times": ["0 s", "3e5 s", "1e6 s"]}
    life = [{"duration": "5e6 s", "load": {"step": 0}}, {"load": load}]
    result = assess(path, FLAWED, [5.15e6, 2.5e7], phase=life)
    cycles = 20 if history == "repeated" else 1
    expected = [rank(Held(50, 1.5e5 / 21)), rank(Held(100, cycles * 1e6 / 21))]
    assert result.risk == pytest.approx(expected, **CLOSE)


@pytest.mark.parametrize("repeats", [False, True])
def test_a_temperature_from_a_file_without_stress(tmp_path, repeats):
    bare = cube(0)
    bare.clear_data()
    path = steps_in(tmp_path / "heat", [0, 1, 2], bare, T=[30, 130, 30])
    temperature = {"file": path, "array": "T", "unit": "degC", "time_unit": "d"}
    temperature |= {"history": "repeated"} if repeats else {}
    life = [phase(1, 1e4, temperature="320 K"), phase(0.8, temperature=temperature)]
    result = assess(part(), material(growth=HOT), [1e4 + 1000 * DAY], phase=life)
    warm = 1000 if repeats else 2
    stages = Held(80, warm * DAY, b=mean_b(303.15, 403.15)), Held(80, (1000 - warm) * DAY, b=hot_b(303.15))
    assert result.risk[0] == pytest.approx(rank(Held(100, 1e4, b=hot_b(320)), *stages), **CLOSE)


def test_a_daily_load_beside_a_yearly_temperature():
    year = {"curve": seconds((0, 290), (YEAR // 2, 360), (YEAR, 290), unit="K"), "history": "repeated"}
    day = {"table": seconds((0, 0), (DAY // 2, 0.6), (DAY, 0)), "history": "repeated"}
    life = [phase(0, 777), {"load": day, "temperature": year}]
    result = assess(part(), material(growth=HOT), [777 + 400 * YEAR], phase=life)
    assert result.risk[0] == pytest.approx(rank(Held(60, 400 * YEAR / 21, b=mean_b(290, 360))), **CLOSE)


def test_a_daily_beside_a_yearly_load():
    yearly = {"factor": 0.4, "sine": {"ratio": 0.25, "period": "1 yr"}}
    life = [phase(0, 5), {"load": {"factor": 0.3, "sine": {"ratio": 0, "period": "1 d"}, "case": yearly}}]
    result = assess(part(), FLAWED, [5 + 1000 * YEAR], phase=life)
    wave = np.cos(np.linspace(0, 2 * np.pi, 100, endpoint=False))
    share = np.mean(((15 + 15 * wave + 25 + 15 * wave[:, None]) / 70) ** 20)
    assert result.risk[0] == pytest.approx(rank(Held(70, share * 1000 * YEAR)), **CLOSE)


def test_wet_then_dry_then_wet():
    life = [phase(1, 2e3), phase(1.2, 1e7, wet=False), phase(0.8)]
    stages = Held(100, 2e3), Held(120, 1e7, **IN_AIR), Held(80, 1e7)
    result = assess(part(), FLAWED, [2e3, 1.0002e7, 2.0002e7], phase=life, environment=DRY)
    assert result.risk == pytest.approx([rank(*stages[:count]) for count in (1, 2, 3)], **CLOSE)


def test_wet_from_falls_inside_a_phase():
    life = [phase(1, 1e6), phase(0.9)]
    result = assess(part(), FLAWED, [3.1e6], phase=life, environment=DRY | {"wet_from": "3e6 s"})
    expected = rank(Held(100, 1e6, **IN_AIR), Held(90, 2e6, **IN_AIR), Held(90, 1e5))
    assert result.risk[0] == pytest.approx(expected, **CLOSE)


@pytest.mark.parametrize("outer", ["outer", ["outer"]])
def test_each_surface_is_wet_in_the_phases_that_list_it(outer):
    """A cube with a cavity, under an even tension: 54 mm² outside and 6 mm² inside, two flaws at each point."""
    grid = box((3, 3, 3), (3, 3, 3), lambda p: np.tile([60.0, 60, 60, 0, 0, 0], (len(p), 1)))
    life = [phase(1, 1e8, wet=["inner"]), phase(1, 1e4, wet=outer), phase(1, wet=False)]
    life[1]["load"]["crack_face_pressure"] = "12 MPa"
    grid = grid.extract_cells(np.arange(27) != 13)
    result = assess(grid, material("surface", growth=WET), [1e9], phase=life, environment={"dry": "inert"})
    outside = rank(Held(60, 1e4, pressure=12), kind="surface")
    assert result.risk[0] == pytest.approx(2 * (54 * outside + 6 * rank(Held(60, 1e8))), **CLOSE)


def test_dry_and_proof_materials_by_block():
    life = [phase(1.2, 1e4, proof=True, material={"1": "inert", "2": FLAWED}), phase(1, 1e9, wet=False)]
    life += [phase(1)]
    environment = {"dry": {"1": DRY["dry"], "2": "inert"}}
    result = assess(two_blocks(), FLAWED, [1.0001e9], phase=life, environment=environment)
    expected = [
        after([Held(120, 0)], Held(100, 1e9, **IN_AIR), Held(100, 1e5)),
        after([Held(120, 1e4)], Held(100, 0), Held(100, 1e5)),
    ]
    assert result.to_pyvista()["risk"] == pytest.approx(expected, **CLOSE)


TWO_PROOFS = [
    phase(1.5, 10, proof=True, name="works test"),
    phase(1, 1e5, name="storage"),
    phase(1.6, 100, proof=True, name="inspection"),
    phase(1.1, 1e6, name="transport"),
    phase(0.9, name="burial"),
]
STAGES = Held(150, 10), Held(100, 1e5), Held(160, 100), Held(110, 1e6), Held(90, 1e8 - 1_100_100)


@pytest.mark.parametrize("criterion", ["pia", "nsa"])
def test_each_time_counts_the_parts_that_passed_the_last_proof_before_it(criterion):
    result = assess(part(), FLAWED, [1e5, 100_050, 1e8], phase=TWO_PROOFS, criterion=criterion)
    expected = [after(STAGES[:1], STAGES[1], criterion=criterion), 0]
    expected += [after(STAGES[:3], *STAGES[3:], criterion=criterion)]
    assert result.risk == pytest.approx(expected, **CLOSE)
    assert result.proof.share_lost == pytest.approx(
        -np.expm1(-rank(*STAGES[:3], criterion=criterion)), **CLOSE
    )


def test_each_phases_share():
    result = assess(part(), FLAWED, [1e8], phase=TWO_PROOFS)
    added = np.diff([rank(*STAGES[:count]) for count in range(6)])
    phases = {
        key: [each[key] for each in result.to_dict()["phases"]] for key in result.to_dict()["phases"][0]
    }
    assert phases == {
        "name": [each["name"] for each in TWO_PROOFS],
        "start_s": [None, 0, 1e5, 100_100, 1_100_100],
        "duration_s": [10, 1e5, 100, 1e6, None],
        "proof": [True, False, True, False, False],
        "risk": pytest.approx([0, 0, 0, *added[3:]], rel=3e-3),
        "share": pytest.approx([0, 0, 0, *added[3:] / added[3:].sum()], rel=3e-3),
        "risk_lost": pytest.approx([*added[:3], 0, 0], rel=3e-3),
    }
    assert re.search(r"inspection \(proof test\) +1.157 d +100 s", render_text(present_run(result)))
    assert "phases" not in assess(part(), FLAWED).to_dict()


def test_the_limits_after_a_proof_in_mid_life():
    result = assess(part(), FLAWED, [1e8], phase=TWO_PROOFS, target=0.04)
    life, load, proof = result.life_s, result.allowable_load_factor, result.proof.factor_for_target
    scaled = [each._replace(stress=load * each.stress) for each in STAGES]
    risks = [
        after(STAGES[:3], Held(110, life - 100_100)),
        after(scaled[:3], *scaled[3:]),
        after([*STAGES[:2], Held(100 * proof, 100)], *STAGES[3:]),
    ]
    assert risks == pytest.approx([-np.log1p(-0.04)] * 3, rel=2e-3)


def test_a_proof_that_meets_the_target_only_by_discounting_earlier_failures():
    life = [phase(1.8, 5), phase(1.9, 1, proof=True), {}]
    result = assess(part(), FLAWED, [100], phase=life, target=1e-3)
    assert 0 < result.proof.factor_for_target < 1e-3
    assert any("the parts that fail before the test" in note for note in result.notes)


@pytest.mark.parametrize("criterion", ["pia", "coplanar"])
def test_the_short_forms_are_phases(tmp_path, criterion):
    stress = [turned(40, 20), turned(90, -30, seed=5), turned(60, 10)]
    path = steps_in(tmp_path / "a", [0, 1e5, 1e7], stress=stress, T=[380, 350, 300])
    load = {"history": "transient", "crack_face_pressure": "4 MPa"}
    service = {"load": load, "temperature": ARRAY}
    proof = {"factor": 1.3, "duration": "20 s", "temperature": "295 K", "crack_face_pressure": "2 MPa"}
    test = phase(duration=20, proof=True, temperature={"value": "295 K"})
    test["load"] = {"step": 1, "factor": 1.3, "crack_face_pressure": "2 MPa"}
    keys = {"criterion": criterion, "time_unit": "s"}
    short, phased = (
        assess(path, material("surface", growth=HOT), [1e6, 1e9], **keys, **life)
        for life in ({"proof": proof, **service}, {"phase": [test, service]})
    )
    assert short.risk[0] > 0 and phased.risk == pytest.approx(short.risk, **CLOSE)
    assert phased.proof.share_lost == pytest.approx(short.proof.share_lost, **CLOSE)


def test_a_partitioned_result(tmp_path):
    grid, files = two_blocks(), {}
    for step, stresses in enumerate([(140, 0), (100, 70)]):
        grid["stress"] = np.tile(turned(*stresses), (grid.n_points, 1))
        files[step] = write_pvtu(tmp_path / f"step{step}.pvtu", grid, np.arange(2))
    life = [{"duration": "10 s", "proof": True, "load": {"step": 0}}, phase(1, 1e7, wet=False), phase(1)]
    keys = {"phase": life, "environment": DRY, "output": tmp_path / "out.pvtu"}
    result = assess(write_pvd(tmp_path / "a.pvd", files), FLAWED, [1.1e7], **keys)
    along, across = ([Held(each, 1e7, **IN_AIR), Held(each, 1e6)] for each in (100, 70))
    expected = 2 * (after([Held(140, 10)], *along) + rank(*across))
    assert len(result.partitions) == 2
    assert result.risk[0] == pytest.approx(expected, **CLOSE)
    assert pv.read(tmp_path / "out.pvtu")["risk"].sum() == pytest.approx(expected, **CLOSE)


@pytest.fixture
def full_result(tmp_path):
    """With every kind of key that a phase has."""
    path = steps_in(tmp_path / "a", [1, 2], two_blocks(), stress=along_x([100, 100]), T=[340, 340])
    load = {"file": path, "history": "transient", "step_times": ["0 s", "1e5 s"], "stress_unit": "MPa"}
    life = [
        phase(1.2, 10, proof=True, material={"1": "inert", "2": "inert"}, temperature="340 K"),
        {"name": "hot <b>", "duration": "1e5 s", "load": load, "temperature": ARRAY, "wet": ["outer"]},
        phase(0.9, wet=False, temperature={"curve": seconds((0, 340), (5, 340), unit="K")}),
    ]
    return assess(path, material(growth=HOT), [1e5, 1e12], phase=life, environment=DRY)


FULL = [2 * after([Held(120, 0)], Held(100, 1e5), *more) for more in ([], [Held(90, 1e12, **IN_AIR)])]


def test_fields_over_time(tmp_path, full_result):
    restored = pickle.loads(pickle.dumps(full_result))
    assert restored.to_dict() == full_result.to_dict()
    restored.save(tmp_path / "out.pvd")
    restored.save(tmp_path / "out.e")
    reader = pv.get_reader(tmp_path / "out.pvd")
    for step, expected in enumerate(FULL):
        reader.set_active_time_point(step)
        assert reader.read()[0]["risk"].sum() == pytest.approx(expected, **CLOSE)
    with netCDF4.Dataset(tmp_path / "out.e") as file:
        number = list(netCDF4.chartostring(file["name_elem_var"][:])).index("risk") + 1
        risks = sum(file[f"vals_elem_var{number}eb{block}"][:].sum(axis=1) for block in (1, 2))
    assert list(risks) == pytest.approx(FULL, **CLOSE)


def test_the_plot_draws_no_line_across_phases(tmp_path):
    """A line from a harmless phase to a harsh one would pass the target long after the life has ended."""
    path = steps_in(tmp_path / "a", [0, 1], stress=[turned(10, 5), turned(100)])
    life = [{"duration": "1e3 s", "load": {"step": 0}}, {}]
    result = assess(path, FLAWED, [1e3, 1e8], phase=life, target=1e-3)
    lines = {line.get_label().split(",")[0]: line for line in result.plot().axes[0].lines}
    assert lines["At the job's times"].get_linestyle() == "None"
    assert lines["Life"].get_xydata()[0] == pytest.approx([result.life_s / YEAR, 1e-3])


def test_the_settings_in_the_report_are_the_same_job(tmp_path, full_result, monkeypatch):
    monkeypatch.setattr(pictures, "_PROGRAM", "raise SystemExit(1)")  # no 3-D pictures
    full_result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "hot &lt;b&gt;" in page and "hot <b>" not in page
    settings = tomllib.loads(html.unescape(re.findall(r"<pre[^>]*>(.*?)</pre>", page, re.DOTALL)[-1]))
    job = fepost.load_job(settings)
    assert job.model_dump() == full_result.job.model_dump()
    assert fepost.run(job).risk == pytest.approx(FULL, **CLOSE)


PRESSED = {"load": {"crack_face_pressure": "1 MPa"}}
RAMP = {"load": {"table": seconds((0, 0), (50, 1))}}
BLOCK = {"load": {"history": "repeated", "table": seconds((0, 0), (5, 1), (10, 0))}}
WARM = {"curve": seconds((0, 300), (5, 350), (10, 300), unit="K")}
ONE_SECOND = {"material": material(growth={"law": "one-second", "n": 25})}
HEATED = {"material": material(growth=HOT)}
WARNINGS = {  # the job's keys, phases that earn the warning, and phases that earn none
    "phases-not-reached": ({}, [phase(1, 100), phase()], [phase(1, 99), phase()]),
    "past-the-last-phase": ({}, [phase(1, 50), phase(1, 49)], [phase(1, 50), phase(1, 50)]),
    "rows-after-the-phase": (
        {},
        [phase(1, 40) | RAMP, phase()],
        [phase(1, 50) | RAMP, phase(1, 4) | BLOCK, {}],
    ),
    "pressure-while-dry": (
        {"material": material("surface", growth=WET), "environment": {"dry": "inert"}},
        [PRESSED | {"wet": False}],
        [PRESSED],
    ),
    "no-dry-material": ({}, [phase(wet=False)], [phase(wet=False, material="inert")]),
    "environment-changes-strength": (
        {},
        [phase(material=material(strength=250))],
        [phase(material=DRY["dry"])],
    ),
    "one-second-proof": (ONE_SECOND, [phase(2, 0.5, proof=True), {}], [phase(2, 5, proof=True), {}]),
    "temperature-missing": (
        HEATED,
        [phase(1, 5, temperature="350 K"), {}],
        [phase(1, 5, temperature="350 K"), phase(temperature="300 K")],
    ),
    "temperature-cycle-unclear": (
        HEATED,
        [BLOCK | {"temperature": WARM}],
        [BLOCK | {"temperature": WARM | {"history": "transient"}}],
    ),
    "failures-before-proof": (
        {"target": 1e-3},
        [phase(1.8, 5), phase(1.9, 1, proof=True), {}],
        [phase(0.8, 5), phase(1.9, 1, proof=True), {}],
    ),
}


@pytest.mark.parametrize("code", WARNINGS)
def test_a_warning_comes_only_when_it_is_earned(code):
    keys, doubtful, sound = WARNINGS[code]
    found = [
        codes(assess(part(), times=[100], phase=life, **{"material": FLAWED} | keys))
        for life in (doubtful, sound)
    ]
    assert found == [{code}, set()]


@pytest.mark.parametrize(("keys", "expected"), [({}, {"earlier-step-hotter"}), ({"step": 1}, set())])
def test_a_warning_of_a_hotter_step_that_is_left_out(tmp_path, keys, expected):
    path = steps_in(tmp_path / "a", [0, 1], stress=along_x([50, 100]), T=[400, 300])
    result = assess(path, material(growth=HOT), [100], phase=[{"temperature": ARRAY | keys}])
    assert codes(result) == expected


def test_a_result_that_no_phase_uses(tmp_path):
    for name, stress in (("a.vtu", 100), ("b.vtu", 200)):
        part(stress).save(tmp_path / name)
    life = [{"load": {"file": tmp_path / "a.vtu"}}]
    assert codes(assess(tmp_path / "b.vtu", FLAWED, phase=life)) == {"result-not-used"}
    with pytest.raises(fepost.InputError, match="this mesh would not be used. Leave out `file`"):
        assess(part(200), FLAWED, phase=life)
    with pytest.raises(fepost.InputError, match="load of phase 1 names no result file.*Give"):
        fepost.run({"material": FLAWED, "times": "1 s", "model": UNITS, "phase": [phase(1, 1), *life]})


STEPPED = {"history": "transient", "step_times": ["0 s", "1 s"]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"phase": [{}, {}]}, r"phase\[1\].duration' is missing. Only the last"),
        ({"phase": [phase(1, 1, proof=True)]}, "last phase is a proof test.*Add a phase"),
        ({"phase": [{}], "load": {"factor": 2}}, r"place of \[load\].*Move its keys"),
        ({"phase": [{}], "proof": {"duration": "1 s"}}, r"place of \[proof\].*Move its keys"),
        ({"phase": [{}], "temperature": {"value": "300 K"}}, r"place of \[temperature\].*Move its keys"),
        ({"phase": [{}], "factor": 2}, "each phase has its own load. Give it there"),
        ({"phase": [{"factor": 2}]}, r"phase\[1\]: 'factor' is a key of the phase's load. Write load ="),
        ({"phase": [{"target": 0.1}]}, "whole job.*Move it above"),
        ({"phase": [{"copies": 2}]}, r"whole job.*Move it to \[model\]"),
        ({"phase": [{"load": {"wet": False}}]}, "key of the phase, not of its load. Move"),
        ({"phase": [{"load": 1.5}]}, r"phase\[1\].load: this is a table of keys, as in"),
        ({"phase": [{"temperature": 70}]}, "no unit"),
        ({"phase": [{"name": "hot", "load": STEPPED}]}, "of the phase 'hot' has 2 times.*has 1 steps. Give"),
        ({"phase": [{"load": {"history": "transient"}}]}, "of phase 1.*needs their unit.*`step_times`"),
        ({"phase": [{"load": STEPPED | {"history": "held"}}]}, 'only one step. Set history = "transient"'),
        ({"phase": [{"load": STEPPED | {"step_times": ["2 s", "1 s"]}}]}, "time 2 is before time 1. Give"),
        ({"phase": [{"temperature": {"value": "300 K", "step": 0}}]}, "belongs to a temperature `array`"),
        ({"phase": [{"temperature": WARM | {"history": "held"}}]}, "does not change. Set history"),
        ({"phase": [{"wet": ["outre"]}]}, "'outre'. Did you mean 'outer'"),
        ({"phase": [{"material": {"1": "inert"}}]}, "of phase 1 is given by block, but not for '2'. Add"),
        ({"phase": [{"material": {"lid": "inert"}}]}, "block 'lid', which the model lacks. Known"),
    ],
)
def test_a_refusal_names_the_cause_and_the_remedy(keys, message):
    with pytest.raises(fepost.InputError, match=message):
        assess(two_blocks(), material("volume", "surface", growth=WET), [1], **keys)


def test_a_phase_on_another_mesh_is_refused(tmp_path):
    two_blocks().save(tmp_path / "other.vtu")
    part().scale(1e-3).save(tmp_path / "metres.vtu")
    for name, message in (("other", "same mesh"), ("metres", "its own `length_unit`")):
        with pytest.raises(fepost.InputError, match=f"{name}.vtu is on another mesh.*{message}"):
            assess(part(), FLAWED, phase=[phase(1, 1), {"load": {"file": tmp_path / f"{name}.vtu"}}])
