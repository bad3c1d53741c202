"""Partitions against the merged model."""

import pickle
import tracemalloc
from itertools import product

import numpy as np
import pytest
from support.partition_files import as_grid, centres, stress_at, write_decomposed, write_pvd, write_pvtu

from fepost.base.errors import InputError
from fepost.inputs.model_options import ModelOptions
from fepost.mesh.elements import ELEMENTS
from fepost.mesh.surface import find_surface
from fepost.readers.formats import guard
from fepost.readers.load import load_model
from fepost.readers.partitions import index as partition_index
from fepost.readers.partitions.files import total_cells
from fepost.readers.partitions.pieces import open_pieces


@pytest.fixture(autouse=True)
def as_large_partitions(monkeypatch):
    """Partitions are read in this process, and the reader's choices are made on a part of each."""
    monkeypatch.setattr(guard, "ISOLATED_BYTES", 0)
    monkeypatch.setattr(partition_index, "_SAMPLE_CELLS", 20)


def options(**keys):
    return ModelOptions(length_unit="mm", stress_unit="MPa", **keys)


def by_cell(models, read):
    return np.concatenate([read(model) for model in models])


def nodal(field):
    return field.values[field.rows[0]]


def faces(models, name):
    found, first = [], 0
    for model in models:
        surface = find_surface(model)
        found += (8 * (surface.cell + first) + surface.side)[surface.select([name])].tolist()
        first += model.mesh.cell_count
    return found


def compare(path, names=("all", "outer"), **keys):
    merged = load_model(path, options(**keys))
    partitions = [pickle.loads(pickle.dumps(load))() for load in open_pieces(path, options(**keys))]
    readings = [
        lambda m: m.coordinates[m.mesh.groups[0].nodes],
        lambda m: m.mesh.block,
        *(lambda m, step=step: nodal(m.stress(step)) for step in range(len(merged.step_times))),
        *([lambda m: nodal(m.unrecovered(0))] if merged.unrecovered else []),
    ]
    for read in readings:
        expected = read(merged)
        np.testing.assert_allclose(
            by_cell(partitions, read), expected, rtol=0, atol=1e-11 * abs(expected).max()
        )
    for name in names:
        assert faces(partitions, name) == faces([merged], name)
    for partition in partitions:
        for key in ("description", "step_times", "files", "frame", "multiplicity"):
            assert getattr(partition, key) == getattr(merged, key)
        assert (partition.mesh.block_names, partition.mesh.block_ids) == (
            merged.mesh.block_names,
            merged.mesh.block_ids,
        )
    assert {line for partition in partitions for line in partition.warnings} == set(merged.warnings)
    return merged, partitions


def scattered(data, count, seed=0):
    """Partitions with ragged cuts."""
    random, x = np.random.default_rng(seed), centres(data)
    sites = x[random.choice(len(x), count, replace=False)]
    return (np.linalg.norm(x[:, None] - sites, axis=2) + random.uniform(0, 1, (len(x), count))).argmin(axis=1)


def container(name, counts=(16, 5, 5)):
    def wall(x, y, z):
        return (abs(x - counts[0] / 2) > counts[0] / 2 - 2) | (y > 3) | (abs(z - 2.5) > 1)

    return as_grid(name, counts, keep=wall, place=lambda x, y, z: (x + 0.1 * np.sin(y + z), y, z))


@pytest.mark.parametrize(("name", "ghosts"), [("hex8", None), ("hex20", "marked"), ("tet4", None)])
def test_cell_stress_in_a_half_container_of_two_materials(tmp_path, name, ghosts):
    data = container(name)
    data.cell_data["stress"] = stress_at(centres(data))
    data.cell_data["MaterialIDs"] = np.where(centres(data)[:, 0] < 11, 5, 3)
    path = write_pvtu(tmp_path / "a.pvtu", data, scattered(data, 4), ghosts)
    compare(path, ("all", "outer", "inner"), symmetry_planes=["y=0"])


@pytest.mark.parametrize("name", ["quad4", "tri6"])
def test_recovery_reaches_through_thin_partitions_and_across_an_empty_one(tmp_path, name):
    data = as_grid(name, (16, 3), place=lambda x, y: (y + 1 + 0.2 * np.sin(x), 0 * x, x))
    data.cell_data["stress"] = stress_at(centres(data))
    owner = np.digitize(centres(data)[:, 2], [3, 4, 5, 5, 6, 8])
    path = write_pvtu(tmp_path / "a.pvtu", data, owner)
    assert len(compare(path, ("outer", "inner"), geometry="axisymmetric")[1]) == 6
    assert total_cells(path) == data.n_cells


def test_one_cell_through_the_wall_is_judged_on_the_whole(tmp_path):
    for layers in (1, 2):
        data = as_grid("hex8", (16, 3, layers))
        data.cell_data["stress"] = stress_at(centres(data))
        merged, _ = compare(write_pvtu(tmp_path / "a.pvtu", data, (centres(data)[:, 0] // 8).astype(int)))
        assert any("through the wall" in line for line in merged.warnings) == (layers == 1)
    compare(write_pvtu(tmp_path / "a.pvtu", data, centres(data)[:, 2].astype(int)))


def test_steps_temperature_and_original_arrays(tmp_path):
    data, steps = as_grid("wedge6", (6, 3, 3), jitter=0.1), {}
    for time in (0, 1, 2):
        data.cell_data["stress"], data.point_data["T"] = (
            stress_at(centres(data), time),
            data.points[:, 0] + time,
        )
        steps[time] = write_pvtu(tmp_path / f"a{time}.pvtu", data, scattered(data, 3))
    merged, partitions = compare(write_pvd(tmp_path / "a.pvd", steps))
    for read in (lambda m: nodal(m.scalar("T", 1)), lambda m: m.original(1).cell["stress"]):
        np.testing.assert_array_equal(by_cell(partitions, read), read(merged))


def test_a_mesh_that_changes_is_refused_between_its_steps(tmp_path):
    steps = {}
    for time in (1, 2):
        data = as_grid("hex8", (4 * time, 2, 2))
        data.cell_data["stress"] = stress_at(centres(data))
        steps[time] = write_pvtu(tmp_path / f"a{time}.pvtu", data, scattered(data, 2))
    loaders = open_pieces(write_pvd(tmp_path / "a.pvd", steps), options(), step=0)
    assert sum(load().mesh.cell_count for load in loaders) == 16
    with pytest.raises(InputError, match="mesh changes"):
        loaders[0]().stress(1)


@pytest.mark.parametrize("averaged", [False, True])
def test_all_partitions_take_the_stress_that_the_whole_takes(tmp_path, averaged):
    """One partition is unloaded, and alone could not tell an average from an extrapolation."""

    def field(x):
        return stress_at(x) * np.maximum(x[:, :1] - 12, 0)

    data = as_grid("hex8", (30, 6, 6))
    data.cell_data["stress"] = field(centres(data))
    data.point_data["stress"] = data.cell_data_to_point_data()["stress"] if averaged else field(data.points)
    merged, partitions = compare(
        write_pvtu(tmp_path / "a.pvtu", data, (centres(data)[:, 0] // 10).astype(int))
    )
    assert ("at cells" in merged.description) == averaged
    if not averaged:
        np.testing.assert_allclose(
            partitions[2].original(0).point["stress"], field(partitions[2].mesh.points)
        )


def test_integration_points_have_one_order_in_all_partitions(tmp_path):
    data, element = as_grid("hex8", (18, 4, 4), jitter=0.05), ELEMENTS["hex8"]
    natural = np.array(list(product([0.5 - 12**-0.5, 0.5 + 12**-0.5], repeat=3)))[[3, 0, 5, 1, 7, 2, 6, 4]]
    places = element.shape_functions(natural) @ data.points[data.cell_connectivity.reshape(-1, 8)]
    values = stress_at(places) * np.maximum(places[..., :1] - 4, 0)
    for point, (index, label) in product(range(8), enumerate(["xx", "yy", "zz", "xy", "yz", "xz"])):
        data.cell_data[f"ipt{point + 1:02}_stress_{label}"] = values[:, point, index]
    merged, _ = compare(write_pvtu(tmp_path / "a.pvtu", data, np.digitize(centres(data)[:, 0], [3, 15])))
    assert "integration points" in merged.description and merged.warnings == []


def test_decomposed_exodus_with_side_sets_and_an_empty_partition(tmp_path):
    data = as_grid("hex8", (10, 4, 5))
    x = centres(data)
    owner = np.where(x[:, 2] < 2, 0, np.where(x[:, 0] < 4, 1, 3))
    path = write_decomposed(tmp_path / "out.e", data, owner, x[:, 2] > 3)
    merged, partitions = compare(path, ("all", "top", 7))
    assert merged.mesh.block_names == ["body", "lid"] and len(faces(partitions, "top")) == 40
    assert total_cells(path) == total_cells(tmp_path / "out.e") == 200
    only = open_pieces(path, options(), surfaces=["Top"])[0]()
    assert not find_surface(only).select(["top"]).any()


def test_symmetry_planes_are_checked_on_the_whole(tmp_path):
    data = as_grid("hex8", (4, 2, 2))
    data.point_data["stress"] = stress_at(data.points)
    path = write_pvtu(tmp_path / "a.pvtu", data, (centres(data)[:, 0] // 2).astype(int))
    compare(path, symmetry_planes=["x=0"])
    with pytest.raises(InputError, match="cuts through the mesh"):
        open_pieces(path, options(symmetry_planes=["x=2"]))


def test_what_cannot_be_streamed_is_left_to_the_merging_reader(tmp_path):
    data = as_grid("hex8", (6, 2, 2))
    data.point_data["stress"] = stress_at(data.points)
    data.save(tmp_path / "a.vtu")
    single = write_pvtu(tmp_path / "b.pvtu", data, np.zeros(24, dtype=int))
    for source in (data, tmp_path / "a.vtu", single, write_pvd(tmp_path / "a.pvd", {0: tmp_path / "a.vtu"})):
        assert open_pieces(source, options()) is None and total_cells(source) is None
    overlapping = write_pvtu(tmp_path / "c.pvtu", data, scattered(data, 2), "unmarked")
    assert open_pieces(overlapping, options()) is None


def test_a_missing_partition_and_a_bad_value_are_refused(tmp_path):
    data = as_grid("hex8", (6, 2, 2))
    data.point_data["stress"] = np.where(data.points[:, :1] == 6, np.nan, stress_at(data.points))
    path = write_pvtu(tmp_path / "a.pvtu", data, (centres(data)[:, 0] // 2).astype(int))
    with pytest.raises(InputError, match="NaN"):
        for load in open_pieces(path, options()):
            load().stress(0)
    (tmp_path / "a_1.vtu").unlink()
    with pytest.raises(InputError, match="a_1.vtu is missing"):
        open_pieces(path, options())


def test_a_partition_needs_far_less_memory_than_the_whole(tmp_path):
    data = as_grid("hex8", (240, 10, 10))
    data.cell_data["stress"] = stress_at(centres(data))
    path = write_pvtu(tmp_path / "a.pvtu", data, (centres(data)[:, 0] // 24).astype(int))

    def peak(load):
        tracemalloc.start()
        try:
            load().stress(0)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    load = open_pieces(path, options())[5]
    load().stress(0)
    assert peak(load) < 0.35 * peak(lambda: load_model(path, options()))


@pytest.mark.parametrize("location", ["node", "cell"])
@pytest.mark.parametrize(
    ("file", "keys"),
    [
        ("lcm_decomposed/cuboid.e.4.0", {}),
        ("ogs_parallel/mesh.pvd", {"geometry": "plane-strain", "thickness": "1 mm"}),
    ],
)
def test_results_of_real_solvers(shared, file, keys, location):
    compare(shared / "solver-files" / file, **keys, **({"location": "node"} if location == "node" else {}))
    compare(shared / "solver-files" / file, **keys, recovery="none" if location == "node" else "patch")
