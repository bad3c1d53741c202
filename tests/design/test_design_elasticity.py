"""The built-in solver against closed forms."""

import numpy as np
import pytest
from support.design_cases import lame_hoop, thermal_hoop

from fepost.design.container import Contour, SectionGrid
from fepost.design.elasticity import unit_stresses

SPHERE, LONG = Contour(250, 500, 250), Contour(250, 6000, 60)


def solved(contour, wall, poisson=0.25, refinement=3):
    grid = SectionGrid.for_wall(contour, wall, refinement)
    fields = unit_stresses(grid, wall, poisson)
    return grid.points(wall), {name: field.reshape(*grid.shape, 6) for name, field in fields.items()}


@pytest.mark.parametrize(("wall", "poisson"), [(2, 0.3), (60, 0.0), (300, 0.35)])
def test_sphere_follows_lame_and_the_thermal_solution(wall, poisson):
    points, fields = solved(SPHERE, wall, poisson)
    radius = np.linalg.norm(points, axis=-1)
    hoop = lame_hoop(1, wall, radius)
    assert fields["internal_pressure"][..., 2] == pytest.approx(hoop, abs=2e-3 * hoop.max())
    # Equal pressure on both sides is hydrostatic.
    assert fields["external_pressure"][..., 2] == pytest.approx(-1 - hoop, abs=2e-3 * hoop.max())
    thermal = thermal_hoop(wall, radius, 1) / (1 - poisson)
    assert fields["heat_flow"][..., 2] == pytest.approx(thermal, abs=2e-3 * abs(thermal).max())


def test_middle_of_a_long_cylinder_follows_the_tube_formulas():
    inner, outer = 250, 330
    points, fields = solved(LONG, outer - inner)
    radius, ring = points[-1, :, 0], outer**2 - inner**2
    tube = inner**2 / ring * np.stack([1 - outer**2 / radius**2, 1 + 0 * radius, 1 + outer**2 / radius**2], 1)
    assert fields["internal_pressure"][-1, :, :3] == pytest.approx(tube, abs=2e-3)
    assert fields["axial_force"][-1, :, 1] == pytest.approx(1 / (np.pi * ring), rel=1e-3)
    flat, fillet = 190, 60
    area = 2 * np.pi * (flat**2 + np.pi * fillet * flat + 2 * fillet**2 + inner * (6000 - 2 * fillet))
    log = np.log(outer / inner)
    drop = inner * log / area
    outside = drop / (2 * 0.75 * log) * (1 - 2 * inner**2 / ring * log)
    assert fields["heat_flow"][-1, -1, 1:3] == pytest.approx(outside, rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_any_shape_is_hydrostatic_under_equal_pressures_and_carries_its_axial_force(seed):
    random = np.random.default_rng(seed)
    radius = random.uniform(50, 500)
    contour = Contour(radius, radius * random.uniform(2.1, 8), radius * random.uniform(0.05, 1))
    points, fields = solved(contour, radius * random.uniform(0.05, 0.8), random.uniform(0.1, 0.35), 2)
    both = (fields["internal_pressure"] + fields["external_pressure"]).reshape(-1, 6)
    assert abs(both - [-1, -1, -1, 0, 0, 0]).max() < 1e-5
    ring = 2 * np.pi * points[-1, :, 0] * fields["axial_force"][-1, :, 1]
    force = (ring[:-1:2] + 4 * ring[1::2] + ring[2::2]) @ np.diff(points[-1, ::2, 0]) / 6
    assert force == pytest.approx(1, rel=0.01)


def test_residual_stress_lies_in_the_plane_of_the_wall():
    points, fields = solved(SPHERE, 50, refinement=1)
    x, y = np.moveaxis(points / np.linalg.norm(points, axis=-1, keepdims=True), -1, 0)
    expected = np.stack([1 - x * x, 1 - y * y, 1 + 0 * x, -x * y], axis=-1)
    assert fields["residual_stress"][..., :4] == pytest.approx(expected, abs=1e-12)
