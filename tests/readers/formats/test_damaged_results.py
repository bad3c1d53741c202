import os
import re
import signal

import netCDF4
import numpy as np
import pytest
from support.reader_samples import (
    assert_field,
    at_nodes,
    box,
    box_exodus,
    linear,
    load,
    stressed,
    write_frd,
    write_pvd,
    write_pvtu,
    write_vtkhdf,
    write_xdmf,
)
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from fepost.base.errors import InputError
from fepost.readers.formats import guard, vtk_files


def saved(path, **options):
    stressed().save(path, **options)
    return path


def appended(path):
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(stressed())
    writer.SetFileName(str(path))
    writer.EncodeAppendedDataOff()
    writer.SetCompressorTypeToNone()
    writer.Write()
    return path


WRITERS = {
    "zlib.vtu": saved,
    "text.vtu": lambda path: saved(path, binary=False),
    "raw.vtu": appended,
    "binary.vtk": saved,
    "text.vtk": lambda path: saved(path, binary=False),
    "a.pvtu": lambda path: write_pvtu(path, [stressed()]),
    "a.pvd": lambda path: write_pvd(path, [(0, saved(path.with_name("0.vtu")).name)]),
    "a.vtkhdf": lambda path: write_vtkhdf(path, box()),
    "classic.e": box_exodus,
    "netcdf4.e": lambda path: box_exodus(path, format="NETCDF4"),
    "a.xdmf": lambda path: write_xdmf(path, box()),
    "a.frd": lambda path: write_frd(path, box()),
}
ROUNDS = int(os.environ.get("FEPOST_FUZZ_ROUNDS", "10"))


@pytest.mark.parametrize("name", WRITERS)
def test_cuts_and_flipped_bytes_end_in_a_result_or_a_refusal(tmp_path, capfd, name):
    path, random = WRITERS[name](tmp_path / name), np.random.default_rng(list(name.encode()))
    expected = at_nodes(load(path))[1]
    for victim in sorted(tmp_path.iterdir()):
        whole = victim.read_bytes()
        for turn in range(ROUNDS):
            data, cut = bytearray(whole), turn % 3 == 0
            for place in random.integers(
                len(data) if turn % 2 else min(len(data), 1500), size=random.integers(1, 4)
            ):
                data[place] ^= 1 << random.integers(8)
            victim.write_bytes(whole[: random.integers(len(whole))] if cut else data)
            try:
                stress = at_nodes(load(path))[1]
            except InputError as error:
                assert str(error).isprintable()
            else:
                assert np.array_equal(stress, expected) if cut else np.isfinite(stress).all()
        victim.write_bytes(whole)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["zlib.vtu", "raw.vtu", "text.vtu"])
def test_large_files_are_checked_in_place(tmp_path, monkeypatch, capfd, name):
    monkeypatch.setattr(vtk_files, "ISOLATED_XML_BYTES", 0)
    path = WRITERS[name](tmp_path / name)
    whole = path.read_bytes()
    at_nodes(load(path))
    path.write_bytes(whole[: len(whole) // 2] + whole[-40:])
    with pytest.raises(InputError, match="damaged"):
        load(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_crash_while_reading_is_a_refusal(tmp_path):
    with pytest.raises(InputError, match="crashes"):
        guard.guarded(saved(tmp_path / "a.vtu"), lambda: signal.raise_signal(signal.SIGSEGV))


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("zlib.vtu", rb'(NumberOfPoints=")80'),
        ("text.vtu", rb'(NumberOfCells=")36'),
        ("text.vtk", rb"(POINTS )80"),
    ],
)
def test_a_claim_of_more_data_than_the_file_holds(tmp_path, name, pattern):
    path = WRITERS[name](tmp_path / name)
    path.write_bytes(re.sub(pattern, rb"\g<1>2000000000", path.read_bytes()))
    with pytest.raises(InputError, match="claims"):
        load(path)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("connect1", 81, "node 81, which is out of range"),
        ("connect1", 0, "node 0, which is out of range"),
        ("coordx", np.nan, "coordinates"),
        ("vals_nod_var4", np.inf, "NaN, infinite"),
        ("vals_nod_var4", netCDF4.default_fillvals["f8"], "unwritten"),
        ("time_whole", np.nan, "time of a step"),
    ],
)
def test_bad_numbers(tmp_path, key, value, cause):
    with netCDF4.Dataset(box_exodus(tmp_path / "a.e"), "a") as file:
        file[key][(-1,) * file[key].ndim] = value
    with pytest.raises(InputError, match=cause):
        at_nodes(load(tmp_path / "a.e"))


def test_things_that_are_no_result(tmp_path):
    (tmp_path / "empty.vtu").touch()
    (tmp_path / "job.odb").write_text("binary")
    (tmp_path / "a.vtk").write_text("# vtk DataFile", encoding="utf-16")
    causes = {
        "a.vtk": "UTF-16",
        "empty.vtu": "empty",
        "job.odb": "does not read",
        "absent.e": "does not exist",
        "": "folder",
    }
    for source, cause in [*((tmp_path / name, cause) for name, cause in causes.items()), ([1], "no result")]:
        with pytest.raises(InputError, match=cause):
            load(source)


@pytest.mark.parametrize(
    "heading",
    [
        "TENSORS s float",
        "TENSORS6 s double",
        "SCALARS s float 6\nLOOKUP_TABLE default",
        "FIELD f 1\ns 6 4 float",
    ],
)
@pytest.mark.parametrize("after", ["", "VECTORS u float\n" + "0 " * 12])
def test_a_short_array_in_a_legacy_text_file(tmp_path, heading, after):
    mesh = "POINTS 4 float 0 0 0 1 0 0 0 1 0 0 0 1\nCELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n10\nPOINT_DATA 4"
    start = f"# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET UNSTRUCTURED_GRID\n{mesh}\n{heading}\n"
    path, count = tmp_path / "a.vtk", 36 if "TENSORS " in heading else 24
    path.write_text(start + "7\n" * count + after)
    assert (at_nodes(load(path))[1] == 7).all()
    path.write_text(start + "7\n" * (count - 1) + after)
    with pytest.raises(InputError, match=f"claims {count} numbers"):
        load(path)


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_only_the_stress_must_be_finite(tmp_path, binary, value):
    grid = box()
    grid["margin"] = np.full((grid.n_points, 3), value)
    grid["stress"] = linear(grid.points)
    grid.save(tmp_path / "sound.vtu", binary=binary)
    assert_field(load(tmp_path / "sound.vtu"))
    grid["stress"] = np.full((grid.n_points, 6), value)
    grid.save(tmp_path / "diverged.vtu", binary=binary)
    with pytest.raises(InputError, match="NaN, infinite"):
        at_nodes(load(tmp_path / "diverged.vtu"))


def test_exodus_written_by_hand(tmp_path):
    path = box_exodus(tmp_path / "a.e", times=(1.0,))
    with netCDF4.Dataset(path, "a") as file:
        file.renameVariable("time_whole", "other")
    assert_field(load(path))
    with netCDF4.Dataset(path, "a") as file:
        file["connect1"].delncattr("elem_type")
    with pytest.raises(InputError, match="connect1 has no elem_type"):
        load(path)
