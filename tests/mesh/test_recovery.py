import tracemalloc
from itertools import product

import numpy as np
import pytest
from support.mesh_builders import CELL_TYPES, combined, exploded, grid, tube

from fepost.mesh.elements import ELEMENTS
from fepost.mesh.recovery import Recovery

GRADIENT = np.random.default_rng(0).normal(size=(3, 6))


def linear(x):
    return x @ GRADIENT + 2


def lame(x):
    """The Cartesian stress of a tube from r = 1 to 2 under inner pressure: xx, yy, xy."""
    square = x[..., 0] ** 2 + x[..., 1] ** 2
    cos, sin = (x[..., 0] ** 2 - x[..., 1] ** 2) / square, 2 * x[..., 0] * x[..., 1] / square
    return np.stack([1 - 4 / square * cos, 1 + 4 / square * cos, -4 / square * sin], axis=-1) / 5


def gauss(name, order):
    element = ELEMENTS[name]
    line = (np.polynomial.legendre.leggauss(order)[0] + 1) / 2
    return element.from_cube(np.array(list(product(line, repeat=element.dimension))))


def sampled(mesh, field, natural=None):
    values = []
    for group, points in zip(mesh.groups, natural or [None] * len(mesh.groups), strict=True):
        element = group.element
        points = element.nodes[: element.corner_count].mean(axis=0)[None] if points is None else points
        values.append(field(element.shape_functions(points) @ mesh.points[group.nodes]))
    return values


def at_nodes(field):
    return np.concatenate([field.values[rows].reshape(rows.size, -1) for rows in field.rows])


def positions(mesh):
    return np.concatenate([mesh.points[group.nodes].reshape(-1, 3) for group in mesh.groups])


def recovered(mesh, field, natural=None):
    return at_nodes(Recovery(mesh, mesh.points, natural).recover(sampled(mesh, field, natural)))


def error(mesh, field, natural=None):
    return np.abs(recovered(mesh, field, natural) - field(positions(mesh))).max()


@pytest.mark.parametrize("name", CELL_TYPES)
@pytest.mark.parametrize("counts", [(2, 2, 2), (4, 3, 3)])
def test_linear_fields_are_exact_on_distorted_curved_cells(name, counts):
    mesh = grid(name, counts, jitter=0.1)
    assert error(mesh, linear) < 1e-11
    assert error(mesh, linear, [gauss(name, 2)]) < 1e-11
    assert Recovery(mesh, mesh.points).warnings == []


def test_linear_fields_are_exact_on_flat_graded_cells_far_from_the_origin():
    mesh = grid("hex8", (5, 4, 3), lambda x, y, z: (1e4 + 3**x, y + 1e-3 * z, 1e-4 * z), jitter=0.1)
    assert error(mesh, linear) < 1e-7


def test_linear_fields_are_exact_on_a_random_triangulation():
    from scipy.spatial import Delaunay

    mesh = grid("tet4", (4, 4, 4), jitter=0.3)
    nodes = Delaunay(mesh.points).simplices.astype(np.int64)
    mesh.groups[0].nodes, mesh.groups[0].cells = nodes, np.arange(len(nodes))
    mesh.block = np.zeros(len(nodes), dtype=int)
    assert error(mesh, linear) < 1e-9


def test_mixed_cells_with_and_without_integration_points():
    wedges = grid("wedge6", (2, 2, 2), lambda x, y, z: (x + 1, y, z))
    mesh = combined(grid("hex20", (1, 2, 2)), wedges)
    assert error(mesh, linear) < 1e-12
    assert error(mesh, linear, [gauss("hex20", 3), None]) < 1e-12
    assert error(mesh, linear, [gauss("hex20", 2), np.array([[1, 1, 0.63], [1, 1, 2.37]]) / 3]) < 1e-12


@pytest.mark.parametrize("name", ["hex20", "tet4", "quad4"])
def test_duplicated_nodes_are_seen_across(name):
    mesh = tube(name, (3, 5, 3), turn=0.25)
    np.testing.assert_allclose(recovered(exploded(mesh), lame), recovered(mesh, lame), atol=1e-12)


@pytest.mark.parametrize("name", ["hex20", "tet10", "tri3"])
def test_nothing_crosses_a_block_boundary(name):
    mesh = grid(name, (4, 2, 2), jitter=0.05)
    nodes = mesh.groups[0].nodes
    mesh.block = (mesh.points[nodes].mean(axis=1)[:, 0] > 2).astype(int)
    factor = np.where(mesh.block, -7.0, 1.0)[:, None, None]
    field = Recovery(mesh, mesh.points).recover([factor * sampled(mesh, linear)[0]])
    np.testing.assert_allclose(field.values[field.rows[0]], factor * linear(mesh.points[nodes]), atol=1e-10)


def test_blocks_of_one_cell_keep_their_values():
    mesh = grid("hex8", (3, 2, 2), jitter=0.1)
    mesh.block = np.arange(mesh.cell_count)
    recovery, values = Recovery(mesh, mesh.points), sampled(mesh, linear)
    np.testing.assert_allclose(at_nodes(recovery.recover(values)), np.repeat(values[0][:, 0], 8, axis=0))
    assert "through the wall" in recovery.warnings[0]


@pytest.mark.parametrize("name", ["hex8", "hex27", "wedge6"])
def test_one_layer_recovers_the_gradient_along_the_wall(name):
    mesh = grid(name, (4, 3, 1), jitter=0.1)
    mesh.points[:, 2] = np.round(2 * mesh.points[:, 2]) / 20
    assert error(mesh, lambda x: linear(x * [1, 1, 0])) < 1e-11
    assert "through the wall" in Recovery(mesh, mesh.points).warnings[0]


@pytest.mark.parametrize("name", ["hex8", "hex20", "quad4"])
@pytest.mark.parametrize("radius", [10, 1e3, 1e6])
def test_one_curved_layer_does_not_blow_up(name, radius):
    mesh = tube(name, (1, 24, 3), radius, radius + 1, turn=6 / (2 * np.pi * radius))

    def wave(x):
        return np.cos(radius * np.arctan2(x[..., 1:2], x[..., :1]))

    assert error(mesh, wave) < 0.03
    assert Recovery(mesh, mesh.points).warnings


@pytest.mark.parametrize("name", ["hex8", "quad4"])
def test_bending_of_a_thin_curved_wall(name):
    """Each cell holds the stress at its own mid-depth, while a patch's plane sags below the wall."""
    mesh = tube(name, (2, 36, 2), 20, 21)
    depth = np.hypot(*mesh.points[:, :2].T)[mesh.groups[0].nodes] * 2 - 41
    field = Recovery(mesh, mesh.points).recover([depth.mean(axis=1)[:, None, None]])
    assert np.abs(field.values[field.rows[0], 0] - depth).max() < 0.01


@pytest.mark.parametrize("name", ["quad4", "quad8", "tri3", "tri6", "hex8", "tet4", "wedge15"])
def test_lame_converges_at_second_order(name):
    coarse, fine = (error(tube(name, (n, 2 * n, 2), length=2 / n, turn=0.25), lame) for n in (8, 16))
    assert coarse / fine > 3.2 and fine < 0.015


@pytest.mark.parametrize(("name", "most"), [("hex8", 0.0025), ("tet4", 0.008), ("quad8", 0.019)])
def test_the_hoop_stress_at_a_bore_with_four_cells_through_the_wall(name, most):
    mesh = tube(name, (4, 8, 2), 250, 390, length=70, turn=0.25)
    xx, yy, xy = recovered(mesh, lambda x: lame(x / 195))[np.hypot(*positions(mesh).T[:2]) < 250.001].T
    hoop = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
    assert hoop.mean() == pytest.approx((1 + (390 / 250) ** 2) / 5, rel=most)


@pytest.mark.parametrize("name", ["quad4", "tri6", "hex20", "tet4"])
def test_a_cantilever_converges_at_second_order(name):
    def bending(x):
        return np.stack([(3 - x[..., 0]) * (2 * x[..., 1] - 1), x[..., 1] * (1 - x[..., 1])], axis=-1)

    meshes = [grid(name, (3 * n, n, 2), lambda *x, n=n: [each / n for each in x]) for n in (4, 8)]
    coarse, fine = (error(mesh, bending) for mesh in meshes)
    assert coarse / fine > 3.5 and fine < 0.03


def test_a_peak_is_not_flattened():
    """A plain average of the neighbouring cells would lose 1 − cos(π/12) = 3.4 % of the peak."""
    mesh = grid("quad4", (12, 2), lambda x, y: (x * np.pi / 6 - np.pi, y))
    field = Recovery(mesh, mesh.points).recover(sampled(mesh, lambda x: np.cos(x[..., :1])))
    assert 1 <= field.values.max() < 1.035


@pytest.mark.parametrize("name", CELL_TYPES)
def test_integration_points_resolve_a_single_cell(name):
    element = ELEMENTS[name]
    mesh = grid(name, (1, 1, 1), jitter=0.05)
    natural = [gauss(name, element.degree + 1)]
    nodal = np.random.default_rng(1).normal(size=(len(mesh.points), 2))[mesh.groups[0].nodes]
    recovery, values = Recovery(mesh, mesh.points, natural), [element.shape_functions(natural[0]) @ nodal]
    for field in (recovery.as_is(values), recovery.recover(values)):
        np.testing.assert_allclose(field.values[field.rows[0]], nodal, atol=1e-9)
    assert recovery.warnings == []


def test_reduced_integration_is_extrapolated_linearly():
    mesh = grid("tet10", (1, 1, 1))
    natural = [np.vstack([np.zeros(3), np.eye(3)]) * 0.4472136 + 0.1381966]
    field = Recovery(mesh, mesh.points, natural).as_is(sampled(mesh, linear, natural))
    np.testing.assert_allclose(at_nodes(field), linear(positions(mesh)), atol=1e-12)


def test_one_value_a_cell_stands_as_it_is_and_rows_never_change():
    mesh = combined(grid("hex8", (2, 2, 2)), grid("tet10", (1, 1, 1), lambda x, y, z: (x + 5, y, z)))
    recovery = Recovery(mesh, mesh.points)
    first, second = sampled(mesh, linear), [each.astype(np.float32) for each in sampled(mesh, lame)]
    field = recovery.as_is(first)
    for own, rows in zip(first, field.rows, strict=True):
        assert (field.values[rows] == own).all()
    for method in (recovery.as_is, recovery.recover):
        one, other = method(first), method(second)
        assert other.values.dtype == np.float64 and other.values.flags.c_contiguous
        assert all(a is b for a, b in zip(one.rows, other.rows, strict=True))


@pytest.mark.parametrize("name", ["tet4", "tet10", "tri3", "tri6"])
@pytest.mark.parametrize("layers", [1, 2])
def test_one_layer_of_simplices_gets_the_warning(name, layers):
    for mesh in (grid(name, (layers, 5, 4), jitter=0.05), tube(name, (layers, 24, 3), 10, 11)):
        assert bool(Recovery(mesh, mesh.points).warnings) == (layers == 1)


def test_a_large_mesh_keeps_its_planes_only_from_the_second_step_on(monkeypatch):
    monkeypatch.setattr("fepost.mesh.recovery._LARGE_CELLS", 1000)
    mesh = grid("hex8", (20, 20, 20))
    values, expected, held = sampled(mesh, linear), linear(mesh.points), []
    Recovery(mesh, mesh.points).recover(values)  # loads the kernels
    tracemalloc.start()
    try:
        recovery = Recovery(mesh, mesh.points)
        for _ in range(2):
            assert not recovery.warnings
            assert np.abs(recovery.recover(values).values - expected).max() < 1e-9
            held.append(tracemalloc.get_traced_memory()[0] / mesh.cell_count)
    finally:
        tracemalloc.stop()
    assert held[0] < 20 < held[1] < 170  # bytes a cell
