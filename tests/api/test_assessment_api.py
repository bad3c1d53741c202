"""An assessment as an object: it can be pickled, and never shows new fields beside old totals."""

import hashlib
import pickle
from functools import partial
from pathlib import Path

import pytest
import pyvista as pv
from support.other_process import outputs, outputs_elsewhere
from support.partition_files import centres, write_pvtu
from support.samples import POWER, along_x, assess, box, material

from fepost.base.errors import InputError

UNCERTAIN = material(growth=POWER, uncertainty={"specimens": 30})
ROWS = [{"at": "250 K"}, {"at": "350 K", "strength": "280 MPa"}]
WARM = material(growth=POWER, uncertainty={"specimens": 30}, temperature=ROWS)
LOADS = {
    "proportional": {"temperature": {"value": "300 K"}},
    "not proportional": {
        "temperature": {"array": "T", "unit": "K"},
        "material": WARM,
        "crack_face_pressure": "1 MPa",
    },
}
CODES = {"proportional": "temperature-unused", "not proportional": "no-surface-flaws"}


def bent_bar():
    grid = box((4, 2, 2), (8, 2, 2), lambda points: along_x(20 + 80 * points[:, 2]))
    grid["T"] = 300 + 10 * grid.points[:, 0]
    return grid


def partitioned(folder):
    grid = bent_bar()
    return write_pvtu(folder / "bar.pvtu", grid, (centres(grid)[:, 0] > 0).astype(int))


def assessed(source, material=UNCERTAIN, **keys):
    """With a target and bounds."""
    limits = {"target": 1e-3, "samples": 20, "tolerance": 1e-2}
    return assess(source, material, [0, 100], **limits, **keys)


def streamed(folder, **keys):
    """A partitioned output keeps even a small result in its partitions."""
    result = assessed(partitioned(folder), output=folder / "first.pvtu", **keys)
    assert len(result.partitions) == 2
    return result


@pytest.mark.parametrize("load", LOADS)
def test_a_pickled_assessment_gives_the_same_in_another_folder(tmp_path, monkeypatch, load):
    monkeypatch.chdir(tmp_path)
    here, keys = Path(), LOADS[load]
    bent_bar().save("bar.vtu")
    results = [
        assessed(bent_bar(), **keys),
        assessed("bar.vtu", **keys),
        assessed(partitioned(here), **keys),
        streamed(here, **keys),
    ]
    for result in results:
        assert (result.risk_curve is not None) == (load == "proportional")
        assert result.bounds and result.allowable_load_factor
        assert CODES[load] in [each.code for each in result.warnings]
    endings = [".vtu", ".pvd"]
    after = outputs_elsewhere(results, tmp_path / "elsewhere", endings)
    assert after == [outputs(each, tmp_path / str(number), endings) for number, each in enumerate(results)]


def double_the_stress(path):
    grid = pv.read(path)
    grid["stress"] = 2 * grid["stress"]
    grid.save(path)


@pytest.mark.parametrize(("change", "word"), [(double_the_stress, "changed"), (Path.unlink, "been removed")])
@pytest.mark.parametrize("pickled", [False, True])
def test_a_streamed_result_refuses_changed_files_and_leaves_no_output(tmp_path, change, word, pickled):
    result, folder = streamed(tmp_path), tmp_path / "out"
    folder.mkdir()
    numbers = result.to_dict()
    if pickled:
        result = pickle.loads(pickle.dumps(result))
    change(tmp_path / "bar_1.vtu")  # the later one, so that a writer has already begun
    exports = [result.to_pyvista, result.to_meshio, partial(result.report, folder / "a.html")]
    exports += [partial(result.save, folder / f"a{ending}") for ending in (".vtu", ".pvtu", ".pvd", ".e")]
    for export in exports:
        with pytest.raises(InputError, match=f"bar_1.vtu has {word}"):
            export()
        assert list(folder.iterdir()) == [], export
    assert result.to_dict() == numbers


def test_a_report_never_gives_the_checksum_of_a_file_that_was_not_assessed(tmp_path, monkeypatch):
    monkeypatch.setattr("fepost.output.view.pictures._PROGRAM", "")
    source, page = tmp_path / "bar.vtu", tmp_path / "a.html"
    bent_bar().save(source)
    result = assess(source, material())
    result.report(page)
    assert hashlib.sha256(source.read_bytes()).hexdigest().encode() in page.read_bytes()
    double_the_stress(source)
    result.report(page)
    assert hashlib.sha256(source.read_bytes()).hexdigest().encode() not in page.read_bytes()
    assert b"changed or removed since the run" in page.read_bytes()


def test_the_input_is_not_overwritten_from_another_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bent_bar().save("bar.vtu")
    result, before = assess("bar.vtu", material()), Path("bar.vtu").read_bytes()
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(InputError, match="input"):
        result.save(tmp_path / "bar.vtu")
    assert (tmp_path / "bar.vtu").read_bytes() == before
