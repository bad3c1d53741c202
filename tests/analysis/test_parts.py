"""Whole parts against closed forms, and what must not change the risk."""

import numpy as np
import pytest
import pyvista as pv
from scipy.integrate import quad
from support import plain
from support.samples import (
    POWER,
    along_x,
    assess,
    bend_bar,
    box,
    mapped,
    material,
    population,
    rotation,
    voigt,
)

import fepost

INNER, OUTER, PRESSURE = 10.0, 18.0, 60.0
BOTH = material("volume", "surface", growth=POWER)


def lame(r, dimension):
    """Radial and hoop stress of a cylinder (2) or a sphere (3) under inner pressure."""
    mean = PRESSURE * INNER**dimension / (OUTER**dimension - INNER**dimension)
    return mean * (1 - (OUTER / r) ** dimension), mean * (1 + (OUTER / r) ** dimension / (dimension - 1))


def cylinder(cells):
    def place(unit):
        r, angle = INNER + (OUTER - INNER) * unit[:, 0], unit[:, 1] * np.pi / 2
        (radial, hoop), c, s = lame(r, 2), np.cos(angle), np.sin(angle)
        stress = [
            radial * c * c + hoop * s * s,
            radial * s * s + hoop * c * c,
            0 * r,
            (radial - hoop) * c * s,
            0 * r,
            0 * r,
        ]
        return np.stack([r * c, r * s, 5 * unit[:, 2]], axis=1), np.stack(stress, axis=1)

    return mapped(29, (cells, 2 * cells, 1), place)


def sphere(cells):
    def place(unit):
        r, angle = INNER + (OUTER - INNER) * unit[:, 0], unit[:, 1] * np.pi / 2
        (radial, hoop), c, s = lame(r, 3), np.cos(angle), np.sin(angle)
        stress = [
            radial * c * c + hoop * s * s,
            radial * s * s + hoop * c * c,
            hoop,
            (radial - hoop) * c * s,
            0 * r,
            0 * r,
        ]
        return np.stack([r * c, r * s, 0 * r], axis=1), np.stack(stress, axis=1)

    return mapped(28, (cells, 2 * cells), place)


def test_thick_cylinder_converges_to_lame():
    def density(r):
        return (lame(r, 2)[1] / 300) ** 10 * 2 * np.pi * r

    ring = quad(density, INNER, OUTER)[0]
    exact = np.array([5 * ring, 5 * (density(INNER) + density(OUTER)) + 2 * ring])
    errors = []
    for cells in (2, 4, 8):
        result = assess(cylinder(cells), BOTH, symmetry_planes=["x=0", "y=0"], tolerance=1e-5)
        errors.append(np.abs([each.risk[0] for each in result.populations] / exact - 1).max())
    assert errors[0] > 6 * errors[1] > 36 * errors[2] and errors[2] < 1e-3
    assert result.volume_mm3 == pytest.approx(5 * np.pi * (OUTER**2 - INNER**2), rel=1e-5)


def test_thick_sphere_converges_to_lame():
    def density(r):
        return 2 * (lame(r, 3)[1] / 300) ** 10 * 4 * np.pi * r**2

    exact = np.array([quad(density, INNER, OUTER)[0], density(INNER) + density(OUTER)])
    errors = []
    for cells in (3, 6, 12):
        result = assess(sphere(cells), BOTH, geometry="axisymmetric", symmetry_planes="y=0", tolerance=1e-5)
        errors.append(np.abs([each.risk[0] for each in result.populations] / exact - 1).max())
    assert errors[0] > 6 * errors[1] > 36 * errors[2] and errors[2] < 1e-3
    assert result.area_mm2 == pytest.approx(4 * np.pi * (OUTER**2 + INNER**2), rel=1e-5)


def test_only_the_wet_skin_has_crack_growth():
    inner, outer = (
        2 * 4 * np.pi * r**2 * (plain.held_strength(lame(r, 3)[1], t, 20, 1400) / 300) ** 10
        for r, t in ((INNER, 0), (OUTER, 1e10))
    )
    keys = {"geometry": "axisymmetric", "symmetry_planes": "y=0"}
    flawed = material("surface", growth=POWER)
    wet = assess(sphere(8), flawed, [1e10], environment={"wet": "outer", "dry": "inert"}, **keys)
    assert wet.risk[0] == pytest.approx(inner + outer, rel=1e-3)
    only = assess(sphere(8), flawed, [1e10], surfaces={"surface flaws": "outer"}, **keys)
    assert only.risk[0] == pytest.approx(outer, rel=1e-3)
    assert any("without flaws" in warning for warning in only.warnings)


@pytest.mark.parametrize(
    ("geometry", "area"), [("plane-stress", 2 * 6 + 2 * 3 * 0.5), ("plane-strain", 2 * 3 * 0.5)]
)
@pytest.mark.parametrize("triangles", [False, True])
def test_plane_models(geometry, area, triangles):
    grid = pv.Plane(i_size=3, j_size=2, i_resolution=3, j_resolution=2)
    grid = (grid.triangulate() if triangles else grid).cast_to_unstructured_grid()
    grid["stress"] = along_x(np.full(grid.n_points, 300.0))
    result = assess(grid, BOTH, geometry=geometry, thickness="0.5 mm")
    assert [each.risk[0] for each in result.populations] == pytest.approx([3, area], rel=1e-5)


def test_nagra_bar():
    result = assess(bend_bar(48.22), "alumina-hip-brine", [0, 8.76e6 * 3600], target=1e-3)
    assert result.failure_probability[1] == pytest.approx(1e-3, rel=1e-3)
    assert result.allowable_load_factor * 48.22 == pytest.approx(48.2206, rel=1e-4)
    assert result.life_s == pytest.approx(8.76e6 * 3600, rel=3e-3)
    assert assess(bend_bar(369), "alumina-hip-brine").populations[0].effective_size == pytest.approx(
        102.398, rel=1e-3
    )


def varied(points):
    x, y, z = points.T
    return np.stack([80 + 9 * x * y, 40 * np.sin(z), -30 * y, 12 * x, 5 * z * y, 20 + 0 * x], axis=1)


@pytest.fixture(scope="module", params=["pia", "shetty"])
def base(request):
    grid = box((5, 4, 3), (4, 3, 2), varied)
    return grid, request.param, assess(grid, BOTH, [0, 1e8], criterion=request.param)


def test_rotation_leaves_the_risk(base):
    grid, criterion, result = base
    turned, turn = grid.copy(), rotation(7)
    turned.points = grid.points @ turn.T + 1000
    turned["stress"] = voigt(turn @ plain.matrices(np.asarray(grid["stress"])) @ turn.T)
    assert assess(turned, BOTH, [0, 1e8], criterion=criterion).risk == pytest.approx(result.risk, rel=1e-4)


def test_units_leave_the_risk(base):
    grid, criterion, result = base
    other = grid.copy()
    other.points, other["stress"] = grid.points / 1000, grid["stress"] * 1e6
    again = assess(other, BOTH, [0, 1e8], criterion=criterion, length_unit="m", stress_unit="Pa")
    assert again.risk == pytest.approx(result.risk, rel=1e-5)


def test_numbering_leaves_the_risk(base):
    grid, criterion, result = base
    random = np.random.default_rng(2)
    order = random.permutation(grid.n_points)
    nodes = random.permutation(np.argsort(order)[grid.cells_dict[12]])[:, [1, 5, 6, 2, 0, 4, 7, 3]]
    other = pv.UnstructuredGrid({12: nodes}, grid.points[order])
    other["stress"] = grid["stress"][order]
    assert assess(other, BOTH, [0, 1e8], criterion=criterion).risk == pytest.approx(result.risk, rel=1e-4)


def test_threads_leave_the_risk():
    grid = box((30, 30, 20), (4, 3, 2), varied)
    one, three = (assess(grid, BOTH, [0, 1, 10, 1e8], threads=count, target=0.1) for count in (1, 3))
    assert one.to_dict() == three.to_dict()


@pytest.mark.parametrize("cells", [(1, 1, 1), (7, 3, 2), (40, 30, 20)])
@pytest.mark.parametrize("tetrahedra", [False, True])
def test_refinement_leaves_the_risk_of_a_linear_field(cells, tetrahedra):
    grid = box(cells, (2, 2, 2), lambda p: along_x(60 + p @ [20, 10, 5]))
    corners = [
        (sx * sy * sz, 60 + 20 * sx + 10 * sy + 5 * sz) for sx in (1, -1) for sy in (1, -1) for sz in (1, -1)
    ]
    exact = sum(sign * value**13 for sign, value in corners) / (11 * 12 * 13 * 1000 * 300**10)
    result = assess(grid.triangulate() if tetrahedra else grid, material())
    assert abs(result.risk[0] - exact) <= result.risk_error[0] <= 1e-3 * exact


def test_estimate_holds_on_a_fine_mesh_with_kinks():
    """Most cells keep the coarse rule, whose error is modelled; the principal stresses cross all over."""
    grid = box(
        (24, 24, 1),
        (2, 2, 1),
        lambda p: (
            np.outer(100 + 4 * np.sin(9 * p[:, 0] + 7 * p[:, 1]), [1, -1, 0, 0, 0, 0]) + [0, 200, 0, 0, 0, 0]
        ),
    )
    exact = sum(((np.linalg.eigvalsh(s)[:, -1] / 300) ** 10) @ w for s, w in plain.volume_points(grid, 12))
    result = assess(grid, material(), criterion="max-principal")
    assert abs(result.risk[0] - exact) <= result.risk_error[0] <= 1e-3 * exact


def test_risk_rises_with_load_and_time(base):
    grid, criterion, result = base
    times = [0, *np.geomspace(1e-3, 1e12, 12).tolist()]
    low, high = (np.array(assess(grid, BOTH, times, criterion=criterion, factor=f).risk) for f in (1, 1.01))
    assert (np.diff(low) > 0).all() and (high > low).all()
    assert low[0] == pytest.approx(result.risk[0], rel=1e-3)


def test_limits_meet_the_target(base):
    grid, criterion, _ = base
    result = assess(grid, BOTH, [1e8], criterion=criterion, target=1e-3)
    at_load = assess(grid, BOTH, [1e8], criterion=criterion, factor=result.allowable_load_factor)
    assert at_load.failure_probability[0] == pytest.approx(1e-3, rel=1e-3)
    lasting = assess(grid, BOTH, [1e8], criterion=criterion, factor=0.3, target=1e-3).life_s
    assert assess(grid, BOTH, [lasting], criterion=criterion, factor=0.3).failure_probability[
        0
    ] == pytest.approx(1e-3, rel=1e-3)


def test_life_is_zero_or_unbounded_without_growth():
    grid = box((1, 1, 1), (1, 1, 1), lambda p: along_x(np.full(len(p), 150.0)))
    assert [assess(grid, material(), [5], target=target).life_s for target in (1e-4, 1e-2)] == [0, None]


def test_symmetry_planes_and_copies():
    def field(p):
        return along_x(100 + 10 * p[:, 2])

    whole = assess(box((2, 2, 1), (4, 2, 1), field), BOTH)
    quarter = box((1, 1, 1), (2, 1, 1), field).translate((1, 0.5, 0))
    result = assess(quarter, BOTH, symmetry_planes=["x=0", "y=0"], copies=3)
    assert (result.risk[0], result.volume_mm3, result.area_mm2) == pytest.approx(
        (3 * whole.risk[0], 24, 84), rel=1e-4
    )
    assert result.to_pyvista()["risk"].sum() * 12 == pytest.approx(result.risk[0])


def test_materials_by_block():
    grid = box((3, 1, 1), (3, 1, 1), lambda p: along_x(np.full(len(p), 100.0)))
    grid.cell_data["block"] = [1, 2, 3]
    weak = {"population": [population("surface", m=5, strength=200)]}
    result = assess(grid, material(), materials={"2": weak, "3": "none"})
    assert [each.risk[0] for each in result.populations] == pytest.approx([3.0**-10, 4 * 2.0**-5], rel=1e-5)
    assert any("Not assessed" in warning for warning in result.warnings)
    with pytest.raises(fepost.InputError, match="block '1' has no material"):
        assess(grid, None, materials={"2": weak})
    with pytest.raises(fepost.InputError, match="block '7'"):
        assess(grid, material(), materials={"7": weak})


@pytest.mark.parametrize("index", [0, 2, 4])
def test_result_arrays(index):
    times = [0, 1, 1e3, 1e6, 1e9]
    grid = box((2, 2, 2), (2, 2, 2), lambda p: along_x(100 + 20 * p[:, 2]))
    result = assess(grid, BOTH, times)
    fields, stress = result.to_pyvista(index), np.asarray(grid["stress"][:, 0])
    needed = plain.held_strength(stress, times[index], 20, 1400)
    assert fields["risk"].sum() == pytest.approx(result.risk[index], rel=1e-5)
    assert fields["origin_probability"].sum() == pytest.approx(1)
    np.testing.assert_allclose(fields["failure_probability"], -np.expm1(-fields["risk"]))
    np.testing.assert_allclose(fields["max_principal_stress_mpa"], stress)
    np.testing.assert_allclose(fields["required_strength_mpa"], needed, rtol=1e-5)
    np.testing.assert_allclose(fields["volume_risk_per_mm3"], (needed / 300) ** 10, rtol=1e-4)
    along = np.abs(grid.points[:, 1:]).max(axis=1) == 1
    np.testing.assert_allclose(fields["surface_risk_per_mm2"], along * (needed / 300) ** 10, rtol=1e-4)
    assert grid.array_names == ["stress"]
