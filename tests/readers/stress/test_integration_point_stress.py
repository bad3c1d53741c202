import numpy as np
import pytest
from support.reader_samples import (
    PLANE,
    assert_field,
    at_nodes,
    box,
    centres,
    columns,
    components,
    corners,
    gauss_points,
    linear,
    load,
    write_exodus,
)

from fepost.base.errors import InputError


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pattern", ["ipt{:02}_stress_{{}}", "stress_{{}}_{}", "stress_{{}}_qp{}"])
def test_the_field_shows_any_order_of_the_points(pattern, seed):
    grid = box()
    values = linear(gauss_points(grid))[:, np.random.default_rng(seed).permutation(8)]
    for point in range(8):
        grid.cell_data.update(components(values[:, point], pattern.format(point + 1)))
    for recovery in ("patch", "none"):
        model = load(grid, recovery=recovery)
        assert_field(model)
        assert "integration points" in model.description and not model.warnings


@pytest.mark.parametrize(
    "name", [lambda i: f"Cauchy_Stress_{i % 9 + 1}_{i // 9 + 1}", lambda i: f"Stress_{i + 1:02}"]
)
def test_suffixes_that_only_count(tmp_path, name):
    grid = box()
    flat = columns(linear(gauss_points(grid)), "xx xy xz yx yy yz zx zy zz").reshape(grid.n_cells, 72)
    cell = {name(index): [flat[:, index]] for index in range(72)}
    assert_field(load(write_exodus(tmp_path / "a.e", grid.points, {"b": ("hex", corners(grid))}, cell=cell)))


@pytest.mark.parametrize("storage", ["field", "cell"])
def test_points_in_one_array(storage):
    grid = box()
    values = linear(gauss_points(grid))
    if storage == "field":
        grid.field_data["sigma_ip"] = values.reshape(-1, 6)
    else:
        grid.cell_data["stress"] = values.reshape(-1, 48)
    assert_field(load(grid))


def test_triangles():
    grid = box((4, 4, 0)).triangulate()
    weights = np.array([[1, 4, 1], [1, 1, 4], [4, 1, 1]]) / 6
    grid.field_data["sigma_ip"] = columns(linear(weights @ grid.points[corners(grid)]), "xx yy - xy").reshape(
        -1, 4
    )
    assert_field(
        load(grid, recovery="none", **PLANE), lambda points: columns(linear(points), "xx yy - xy - -")
    )


def test_blocks_may_differ_in_their_number_of_points(tmp_path):
    grid = box()
    nodes, full, reduced = corners(grid), linear(gauss_points(grid))[:24], linear(centres(grid))[24:]
    cell = {}
    for point in range(8):
        for index, (name, values) in enumerate(
            components(full[:, point], f"stress_{{}}_{point + 1}").items()
        ):
            cell[name] = [values, None if point else reduced[:, index]]
    blocks = {"full": ("HEX8", nodes[:24]), "reduced": ("HEX8", nodes[24:])}
    points, stress = at_nodes(
        load(write_exodus(tmp_path / "a.e", grid.points, blocks, cell=cell), recovery="none")
    )
    np.testing.assert_allclose(stress[: 24 * 8], linear(points[: 24 * 8]))
    np.testing.assert_allclose(stress[24 * 8 :: 8], reduced)


def bending(points):
    return (points[..., 2:] - 0.5) * np.array([200.0, 0, 0, 0, 0, 0])


def test_one_cell_through_the_wall_keeps_its_bending():
    grid = box((4, 3, 1))
    grid.field_data["stress_ip"] = bending(gauss_points(grid))[:, [0, 4, 2, 6, 1, 5, 3, 7]].reshape(-1, 6)
    model = load(grid)
    assert_field(model, bending)
    assert "sides may be swapped" in model.warnings[0]


@pytest.mark.parametrize("seed", range(5))
def test_an_order_that_cannot_be_shown_loses_no_tension(seed):
    grid = box((1, 1, 1))
    grid.field_data["stress_ip"] = np.random.default_rng(seed).permutation(bending(gauss_points(grid))[0])
    model = load(grid)
    assert at_nodes(model)[1].max() == pytest.approx(100)
    assert "does not show the order" in model.warnings[0]


def test_nan_at_one_point_is_refused():
    grid = box()
    grid.field_data["sigma_ip"] = linear(gauss_points(grid)).reshape(-1, 6)
    grid.field_data["sigma_ip"][15] = np.nan
    with pytest.raises(InputError, match="first in cell 1"):
        at_nodes(load(grid))
