"""Studies on the user's result files and solver, with a cube whose stress depends on the wall."""

import json
import os
import sys
import time

import numpy as np
import pytest
from support.design_cases import COPY, cube, cube_stress, files, solver

from fepost.api.design import design_wall
from fepost.base.errors import InputError

WALL = 2000 / cube_stress(1e-3)  # where the stress is 2000 / wall


def test_files_are_interpolated_and_listed_as_they_are(tmp_path):
    result = design_wall(files(tmp_path, [60, 20, 30, 90]))
    assert result.wall_mm == pytest.approx(WALL, rel=3e-4)
    assert [row.wall_mm for row in result.governing.table] == [20, 30, 60, 90]
    assert result.to_pyvista()["max_principal_stress_mpa"].max() == pytest.approx(2000 / 60)
    assert any("file for 60 mm" in note for note in result.notes)


def test_a_bent_curve_is_followed_and_a_coarse_one_is_doubted(tmp_path):
    def stress(wall):
        return 20 + 40000 / wall**2

    close = design_wall(files(tmp_path, range(25, 60, 5), stress))
    assert close.wall_mm == pytest.approx(np.sqrt(40000 / (cube_stress(1e-3) - 20)), rel=1e-3)
    assert not any("interpolated" in each for each in close.warnings)
    assert any(
        "Solve that wall" in each for each in design_wall(files(tmp_path, [10, 20, 90], stress)).warnings
    )


def test_nothing_is_extrapolated(tmp_path):
    short = design_wall(files(tmp_path, [20, 30, 35]) | {"wall": ["10 mm", "100 mm"]})
    assert short.wall_mm is None and short.governing.best.wall_mm == 35
    assert any("nothing is extrapolated" in each for each in short.warnings)
    thick = design_wall(files(tmp_path, [50, 60]))
    assert thick.wall_mm == 50 and any("thinner wall may do" in each for each in thick.warnings)
    with pytest.raises(InputError, match="extrapolated"):
        design_wall(files(tmp_path, [20, 30]) | {"wall": ["35 mm", "100 mm"]})


def test_a_file_without_tension_is_not_interpolated_toward(tmp_path):
    assert design_wall(files(tmp_path, [20, 30, 60], lambda wall: 200 - 4 * wall)).wall_mm == 60


def test_a_damaged_file_is_reported_and_the_others_stand(tmp_path):
    study = files(tmp_path, [20, 30, 45, 60])
    (tmp_path / "45.vtu").write_text(cube(44)[:300])
    result = design_wall(study)
    assert result.wall_mm == pytest.approx(WALL, rel=3e-4)
    assert list(result.governing.failed) == [45] and any("45 mm failed" in each for each in result.warnings)


def test_only_what_a_change_touches_is_recomputed(tmp_path):
    study = files(tmp_path, [20, 30, 60])
    assert design_wall(study).cases_computed == 3
    assert design_wall(study | {"target": 1e-4}).cases_computed == 0
    assert design_wall(study | {"life": ["1 yr", "2 yr"]}).cases_computed == 3
    before = (tmp_path / "60.vtu").stat()
    (tmp_path / "60.vtu").write_text(cube(2000 / 60).replace("33.3", "43.3"))
    os.utime(tmp_path / "60.vtu", ns=(before.st_atime_ns, before.st_mtime_ns))
    changed = design_wall(study)
    assert (changed.cases_computed, changed.cases_reused) == (1, 2)
    assert changed.governing.table[-1].peak_stress_mpa == pytest.approx(43.333, rel=1e-4)
    scaled = design_wall(study | {"load": {"factor": 0.5}})
    assert scaled.governing.table[0].peak_stress_mpa == pytest.approx(50)


@pytest.mark.parametrize(
    "damage", [lambda text: text[:40], lambda text: text.replace('"risk": ', '"risk": -')]
)
def test_a_damaged_cache_entry_is_recomputed(tmp_path, damage):
    study = files(tmp_path, [20, 30, 60])
    first = design_wall(study)
    entry = min(first.cache.iterdir())
    entry.write_text(damage(entry.read_text()))
    second = design_wall(study)
    assert second.cases_computed == 1 and second.governing.table == first.governing.table


def test_a_cache_that_cannot_be_written_costs_only_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    result = design_wall(files(tmp_path, [20, 30, 60]) | {"cache": str(tmp_path / "20.vtu" / "cases")})
    assert result.wall_mm == pytest.approx(WALL, rel=3e-4)
    assert "Cannot keep cases" in result.warnings[0]


def test_the_solver_runs_once_for_each_deck_and_keeps_its_log(tmp_path):
    path = solver(tmp_path)
    result = design_wall(path)
    assert result.wall_mm == pytest.approx(WALL, rel=3e-4)
    logs = sorted(result.cache.glob("*/solver.log"))
    assert [log.read_text().strip() for log in logs] == ["solved"] * len(result.governing.table)
    path.write_text(path.read_text().replace("1 yr", "2 yr"))
    assert design_wall(path).cases_computed == len(logs)
    assert sorted(result.cache.glob("*/solver.log")) == logs
    (tmp_path / "solve.py").write_text(COPY + "  # edited")
    design_wall(path)
    assert len(list(result.cache.glob("*/solver.log"))) == 2 * len(logs)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ("sys.exit(7)", "status 7"),
        ("sys.exit(0)", "wrote no out.vtu"),
        ("open('out.vtu', 'w').write('<VTKFile'); sys.exit(0)", "out.vtu"),
    ],
)
def test_a_failed_run_is_reported_and_tried_again_next_time(cli, tmp_path, failure, message):
    path = solver(tmp_path, f"import sys\nif float(sys.argv[1]) == 80: {failure}\n{COPY}")
    status, out, err = cli("design", path, "--json")
    data = json.loads(out)
    assert status == 0 and data["wall_mm"] == pytest.approx(WALL, rel=3e-4)
    (failed,) = data["failed"]
    assert failed["wall_mm"] == 80 and message in failed["error"] and "solver.log" in err
    assert design_wall(path).cases_computed == 1
    assert len(list(tmp_path.glob("cases/wall-80mm-*"))) == 2


@pytest.mark.skipif(os.name == "nt", reason="needs process groups and pipes by name")
def test_the_time_limit_ends_the_solver_and_its_children(cli, tmp_path):
    os.mkfifo(tmp_path / "alive")
    reader = os.open(tmp_path / "alive", os.O_RDONLY | os.O_NONBLOCK)
    script = f"import os, time; held = open({str(tmp_path / 'alive')!r}, 'w'); os.fork(); time.sleep(90)"
    status, _, err = cli("design", solver(tmp_path, script, time_limit="0.4 s"))
    assert status == 2 and "Every case failed" in err and "time_limit" in err
    for _ in range(200):  # the pipe reads as ended once no process holds it
        try:
            assert os.read(reader, 1) == b""
            return os.close(reader)
        except BlockingIOError:
            time.sleep(0.05)
    pytest.fail("a child of the solver is still running")


def test_no_shell_sees_the_command(tmp_path):
    script = f"import sys; print(sys.argv[1:]); {COPY}"
    result = design_wall(solver(tmp_path, script, command=[sys.executable, "solve.py", "$HOME; a > b", "*"]))
    assert next(result.cache.glob("*/solver.log")).read_text().startswith("['$HOME; a > b', '*']")


@pytest.mark.parametrize(
    ("keys", "deck", "message"),
    [
        ({"command": "no-such-solver deck"}, None, "not a program"),
        ({"command": "python solve.py > out.vtu"}, None, "needs a shell"),
        ({"command": [sys.executable, "solve.py"]}, "fixed", "does not use the thickness"),
        ({}, "{{ wal }}", "'wal' is undefined"),
        ({}, "a\n{{ wall", "line 2"),
        ({"result": "../out.vtu"}, None, "folder of the run"),
        ({"files": ["mesh.inc"]}, None, "does not exist"),
    ],
)
def test_a_bad_solver_table_is_refused_before_any_run(cli, tmp_path, keys, deck, message):
    path = solver(tmp_path, **keys)
    if deck:
        (tmp_path / "deck.txt").write_text(deck)
    status, _, err = cli("design", path)
    assert status == 2 and message in err and not list(tmp_path.glob("cases/*"))


def test_a_suspect_file_is_named_even_far_from_the_chosen_wall(tmp_path):
    result = design_wall(files(tmp_path, [20, 30, 45, 60, 90], lambda wall: 2000 / wall * (wall < 90)))
    assert any(each.startswith("At 90 mm: The stress is zero") for each in result.warnings)
