"""A study's result as an object: pickles, fields that are assessed again, warnings' codes and threads."""

import hashlib
import os
import pickle
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from support.design_cases import COPY, PLAIN, cube, files, solver, sphere
from support.other_process import outputs, outputs_elsewhere

from fepost.api.design import design_wall
from fepost.base.errors import InputError
from fepost.base.threads import thread_count, use_threads
from fepost.design.result_files import ResultFiles
from fepost.design.study import Study

BAR = {"type": "three-point", "width": "4 mm", "height": "3 mm", "outer_span": "40 mm"}


def test_a_pickled_study_gives_the_same_in_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    here = Path()
    Path("plain.toml").write_text(tomli_w.dumps(PLAIN))
    studies = [
        sphere(here),
        files(here, [20, 30, 60]) | {"material": "plain.toml", "target": [1e-3, 1e-4]},
        solver(here),
    ]
    results = list(map(design_wall, studies))
    endings = [".csv", ".json", ".vtu"]
    before = [outputs(each, tmp_path / str(number), endings) for number, each in enumerate(results)]
    assert outputs_elsewhere(results, tmp_path / "elsewhere", endings) == before


def edit_unseen(path):
    """Neither the size nor the time of the file shows the change."""
    before = path.stat()
    path.write_text(path.read_text().replace("33.3", "43.3"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(("change", "word"), [(edit_unseen, "changed"), (Path.unlink, "been removed")])
@pytest.mark.parametrize("from_cache", [False, True])
def test_fields_are_refused_once_their_file_has_changed(tmp_path, change, word, from_cache):
    study = files(tmp_path, [20, 30, 60])
    result = design_wall(study)
    if from_cache:
        result = pickle.loads(pickle.dumps(design_wall(study)))
    numbers = result.to_dict()
    change(tmp_path / "60.vtu")
    exports = [result.to_pyvista, result.to_meshio]
    exports += [lambda: result.save(tmp_path / "out.vtu"), lambda: result.report(tmp_path / "out.html")]
    for export in exports:
        with pytest.raises(InputError, match=f"60.vtu has {word} since the study ran"):
            export()
    assert not list(tmp_path.glob("out.*"))
    result.save(tmp_path / "out.csv")
    assert result.to_dict() == numbers
    (tmp_path / "60.vtu").write_text(cube(2000 / 60))
    assert result.to_pyvista()["max_principal_stress_mpa"].max() == pytest.approx(2000 / 60)


def test_the_report_lists_the_files_as_the_study_read_them(tmp_path):
    result = design_wall(files(tmp_path, [20, 30, 60]))
    (tmp_path / "20.vtu").write_text(cube(1))
    result.report(tmp_path / "out.html")
    assert hashlib.sha256(cube(2000 / 20).encode()).hexdigest() in (tmp_path / "out.html").read_text("utf-8")


def test_a_run_that_left_the_cache_is_repeated_only_if_it_is_the_same(tmp_path):
    scale = tmp_path / "scale.txt"  # read by the solver, but not named in the study
    scale.write_text("0")
    script = f"{COPY}\nif open({str(scale)!r}).read() != '0': open('out.vtu', 'w').write({cube(9)!r})"
    result = design_wall(solver(tmp_path, script))

    def fields_without_the_runs():
        for run in result.cache.glob("wall-*"):
            shutil.rmtree(run)
        return pickle.loads(pickle.dumps(result)).to_pyvista()

    assert fields_without_the_runs()["max_principal_stress_mpa"].max() == pytest.approx(2000 / result.wall_mm)
    scale.write_text("1")
    with pytest.raises(InputError, match="has changed since the study ran: its risk is now"):
        fields_without_the_runs()
    (tmp_path / "solve.py").write_text(COPY)
    with pytest.raises(InputError, match=r"solve\.py has changed since the study ran"):
        fields_without_the_runs()


def test_a_study_object_is_run_and_any_design_goes_to_meshio(tmp_path):
    result = design_wall(Study(**sphere(tmp_path, target=[1e-2, 1e-4])))
    for number, design in enumerate(result.designs):
        mesh = result.to_meshio(number)
        assert np.abs(mesh.points).max() == pytest.approx(250 + design.wall_mm)
        assert sum(map(np.sum, mesh.cell_data["risk"])) == pytest.approx(design.target, rel=0.02)


def test_a_wall_that_corrodes_through_has_no_fields(tmp_path):
    load = {"internal_pressure": "5 MPa", "corrosion_rate": "1 mm/yr"}
    result = design_wall(sphere(tmp_path, load=load))
    assert "corroded-through" in result.to_dict()["warning_codes"]
    with pytest.raises(InputError, match="no wall of it is left to show"):
        result.to_pyvista()


def test_a_table_of_loads_is_not_overwritten(tmp_path):
    table = tmp_path / "load.csv"
    table.write_text("time (yr),factor\n0,1\n1,1\n")
    with pytest.raises(InputError, match="also an input"):
        design_wall(files(tmp_path, [20, 60]) | {"load": {"table": str(table)}, "output": str(table)})


def coded(data):
    return dict(zip(data["warnings"], data["warning_codes"], strict=True))


def test_codes_survive_the_cache_and_prefixes(tmp_path):
    study = files(tmp_path, [20, 30, 45, 90], lambda wall: 2000 / wall * (wall < 90)) | {
        "target": [1e-3, 0.9]
    }
    first, second = (design_wall(study).to_dict() for _ in range(2))
    assert (first["cases_reused"], second["cases_computed"]) == (0, 0)
    assert coded(second) == coded(first)
    assert [
        code for text, code in coded(second).items() if text.startswith("At 90 mm: The stress is zero")
    ] == ["zero-stress"]
    assert coded(second)["target 0.9: 20 mm is the start of the range, and a thinner wall may do."] == (
        "wall-at-range-start"
    )
    assert ["wall-at-range-start" in coded(each).values() for each in second["designs"]] == [False, True]


def test_the_small_bar_passes_on_its_warnings_but_that_which_the_cases_give(tmp_path):
    (population,) = PLAIN["population"]
    unlike = [
        population | {"name": "pores"},
        {"kind": "surface", "m": 10, "strength": "900 MPa", "specimen": BAR},
    ]
    found = coded(design_wall(files(tmp_path, [20, 30, 60]) | {"material": {"population": unlike}}).to_dict())
    assert [code for text, code in found.items() if text.startswith("Small bar: ")] == ["specimens-differ"]
    assert list(found.values()).count("no-crack-growth") == 1


@pytest.mark.parametrize("way", ["keyword", "context", "environment"])
@pytest.mark.parametrize(("limit", "share"), [(1, 1), (2, 1), (6, 2)])
def test_three_cases_share_the_thread_limit(tmp_path, monkeypatch, way, limit, share):
    seen, assess = {}, ResultFiles.assess

    def watched(*arguments):
        seen[threading.get_ident()] = thread_count()
        return assess(*arguments)

    monkeypatch.setattr(ResultFiles, "assess", watched)
    monkeypatch.setenv("NUMBA_NUM_THREADS", str(limit if way == "environment" else 64))
    with use_threads(limit if way == "context" else None):
        design_wall(files(tmp_path, [20, 30, 60]), threads=limit if way == "keyword" else None)
    assert set(seen.values()) == {share} and len(seen) * share <= limit
