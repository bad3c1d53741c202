"""New fields never stand beside old totals, whatever happens to the input after it was assessed."""

import os
import pickle
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista as pv
from support import reader_samples as samples
from support.partition_files import write_pvtu
from support.samples import assess, material

from fepost.base import stamps
from fepost.base.errors import InputError
from fepost.inputs.model_options import ModelOptions
from fepost.readers.formats import vtk_files
from fepost.readers.partitions.pieces import open_pieces

OPTIONS = ModelOptions(length_unit="mm", stress_unit="MPa")


def touch(path):
    os.utime(path, ns=(0, path.stat().st_mtime_ns + 10**9))


def saved(result, path):
    result.save(path)
    grid = pv.read(path)
    return {"points": grid.points, "cells": grid.cell_connectivity, **grid.point_data, **grid.cell_data}


def partitioned(folder, count=2):
    grid = samples.stressed((count, 1, 1))
    return write_pvtu(folder / "a.pvtu", grid, samples.centres(grid)[:, 0].astype(int))


@pytest.mark.parametrize(("change", "message"), [(touch, "has changed"), (Path.unlink, "has been removed")])
@pytest.mark.parametrize("name", ["a.e", "a.frd", "a.h5"])
def test_arrays_that_are_read_again_are_refused(tmp_path, name, change, message):
    path = {
        "a.e": lambda: samples.box_exodus(tmp_path / name),
        "a.frd": lambda: samples.write_frd(tmp_path / name, samples.box()),
        "a.h5": lambda: samples.write_xdmf(tmp_path / "a.xdmf", samples.box()),
    }[name]()
    result = assess(path, material())
    change(tmp_path / name)
    with pytest.raises(InputError, match=f"{name} {message}"):
        result.save(tmp_path / "out.vtu")
    assert not (tmp_path / "out.vtu").exists()


def test_another_step_is_refused_and_the_one_in_memory_is_not(tmp_path):
    for step in range(2):
        samples.stressed().save(tmp_path / f"{step}.vtu")
    path = samples.write_pvd(tmp_path / "a.pvd", [(0, "0.vtu"), (1, "1.vtu")])
    model = samples.load(path)
    for step in range(2):
        touch(tmp_path / f"{step}.vtu")
    samples.assert_field(model, step=1)
    with pytest.raises(InputError, match="0.vtu has changed"):
        model.stress(0)


def test_a_single_vtu_may_be_deleted(tmp_path):
    samples.stressed().save(tmp_path / "a.vtu")
    result = assess(tmp_path / "a.vtu", material())
    before = saved(result, tmp_path / "before.vtu")
    (tmp_path / "a.vtu").unlink()
    np.testing.assert_equal(saved(result, tmp_path / "after.vtu"), before)


def test_a_namesake_in_another_working_folder_is_not_read(tmp_path, monkeypatch):
    (tmp_path / "other").mkdir()
    samples.box_exodus(tmp_path / "a.e")
    samples.box_exodus(tmp_path / "other" / "a.e", times=(0.0, 2.0))
    monkeypatch.chdir(tmp_path)
    result = assess("a.e", material())
    before = saved(result, tmp_path / "before.vtu")
    assert samples.load("a.e").files == [Path("a.e")]
    monkeypatch.chdir(tmp_path / "other")
    np.testing.assert_equal(saved(result, tmp_path / "after.vtu"), before)


def test_a_streamed_result_is_not_exported_from_changed_files(tmp_path):
    result = assess(partitioned(tmp_path), material(), output=tmp_path / "first.pvtu")
    touch(tmp_path / "a_1.vtu")
    with pytest.raises(InputError, match="a_1.vtu has changed"):
        result.save(tmp_path / "second.pvtu")


def test_a_loader_keeps_its_stamps_and_checks_only_its_own_file(tmp_path, monkeypatch):
    loaders = pickle.loads(pickle.dumps(open_pieces(partitioned(tmp_path, 4), OPTIONS)))
    touch(tmp_path / "a_3.vtu")
    with pytest.raises(InputError, match="a_3.vtu has changed"):
        loaders[3]()
    seen, stamp = [], stamps._stamp
    monkeypatch.setattr(stamps, "_stamp", lambda path: seen.append(path.name) or stamp(path))
    loaders[0]().stress(0)
    assert seen == ["a_0.vtu"] * 2


def test_a_file_that_changes_while_it_is_read_is_refused(tmp_path, monkeypatch):
    path, read = partitioned(tmp_path), vtk_files.read_xml
    monkeypatch.setattr(vtk_files, "read_xml", lambda file: (read(file), touch(file))[0])
    with pytest.raises(InputError, match="a_0.vtu has changed"):
        open_pieces(path, OPTIONS)


@pytest.mark.parametrize("library", ["pyvista", "meshio"])
@pytest.mark.parametrize("location", ["point_data", "cell_data"])
def test_a_mesh_in_memory_may_be_changed_by_its_owner(tmp_path, library, location):
    grid = samples.box()
    places = grid.points if location == "point_data" else samples.centres(grid)
    getattr(grid, location)["stress"] = samples.linear(places)
    points, stress = np.asarray(grid.points), np.asarray(grid["stress"])
    nodes = pv.convert_array(grid.GetCells().GetConnectivityArray()).reshape(-1, 8)
    data = {location: {"stress": stress if location == "point_data" else [stress]}}
    mesh = grid if library == "pyvista" else meshio.Mesh(points, [("hexahedron", nodes)], **data)
    before = saved(assess(mesh, material()), tmp_path / "before.vtu")
    result = assess(mesh, material())
    stress *= 2
    points *= 3
    nodes[:] = nodes[::-1].copy()
    np.testing.assert_equal(saved(result, tmp_path / "after.vtu"), before)
