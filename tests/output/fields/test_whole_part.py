import numpy as np
import pytest
from support.made_results import FLATS, SOLIDS, made, row_of_cells

from fepost.analysis.results import PartitionFields
from fepost.mesh.elements import ELEMENTS
from fepost.mesh.model import Arrays
from fepost.output.fields.grids import whole_part

FRAMES = [(0, 1, 2), (1, 0, 2), (0, 2, 1), (2, 0, 1)]


def jacobians(grid):
    """The determinant near the middle of each cell, by differences of the shape functions."""
    by_type = {element.vtk_type: element for element in ELEMENTS.values()}
    result = []
    for cell in grid.cell:
        element = by_type[cell.type]
        at = element.nodes.mean(axis=0)
        slopes = element.shape_functions(at + 1e-6 * np.eye(3)) - element.shape_functions(at[None])
        result.append(np.linalg.det(slopes @ cell.points / 1e-6))
    return np.array(result)


def with_arrays(result, arrays):
    piece = result.partitions[0]()
    result.partitions = [lambda: PartitionFields(piece.model, lambda index: arrays)]
    return result


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("name", FLATS)
def test_a_revolved_cell_has_the_volume_of_pappus_and_keeps_its_risk(name, frame):
    result = made(row_of_cells([name], frame=frame), geometry="axisymmetric", frame=frame)
    grid = whole_part(result, sectors=72).to_pyvista()
    area, radius = (0.5, 4 / 3) if name.startswith("tri") else (1.0, 1.5)
    assert (jacobians(grid) > 0).all()
    assert jacobians(grid).sum() * area == pytest.approx(2 * np.pi * radius * area, rel=2e-3)
    assert np.ptp(grid.points[:, frame[1]]) == pytest.approx(1)
    assert grid["risk"].sum() / result.risk[2] == pytest.approx(1)
    assert grid["origin_probability"].sum() == pytest.approx(1)
    assert set(grid.cell_connectivity) == set(range(grid.n_points))


@pytest.mark.parametrize("frame", FRAMES)
def test_extruding_uses_the_thickness_in_the_file_unit_for_cells_of_either_sense(frame):
    mesh = row_of_cells(FLATS, frame=frame)
    mesh.points[mesh.groups[2].nodes, frame[1]] *= -1
    grid = whole_part(made(mesh, geometry="plane-stress", frame=frame, thickness_mm=250, mm_per_unit=1000))
    np.testing.assert_allclose(jacobians(grid.to_pyvista()), 0.25, rtol=1e-5)


@pytest.mark.parametrize("frame", FRAMES)
def test_revolved_stress_has_its_hoop_component_along_the_circle(frame):
    mesh = row_of_cells(["quad8"], frame=frame)
    radial, axial, hoop = ("xyz"[axis] for axis in frame)
    names = [hoop * 2, radial * 2, axial * 2, axial + radial]
    arrays = Arrays(
        {"S": np.tile([7.0, 2.0, 3.0, 5.0], (8, 1)), "S_xx": np.ones(8)}, {"risk": np.ones(1)}, {"S": names}
    )
    grid = whole_part(with_arrays(made(mesh, geometry="axisymmetric", frame=frame), arrays)).to_pyvista()
    tensors = grid["S"][:, [0, 3, 5, 3, 1, 4, 5, 4, 2]].reshape(-1, 3, 3)
    along = np.eye(3)[frame[1]]
    outward = grid.points * (1 - along)
    outward /= np.linalg.norm(outward, axis=1)[:, None]
    around = np.cross(along, outward)
    np.testing.assert_allclose(np.einsum("pij,pj->pi", tensors, around), 7 * around, atol=1e-12)
    np.testing.assert_allclose(np.einsum("pij,pj->pi", tensors, outward), 2 * outward + 5 * along, atol=1e-12)
    assert "S_xx" not in grid.point_data


def test_mirror_images_are_right_handed_with_mirrored_shear():
    mesh = row_of_cells(SOLIDS)
    result = made(mesh, symmetry_planes=[(0, 0.5), (2, -1.0)])
    grid, piece = whole_part(result).to_pyvista(), result.to_pyvista()
    np.testing.assert_allclose(jacobians(grid), 1, rtol=1e-4)
    assert grid["risk"].sum() / piece["risk"].sum() == pytest.approx(4)
    assert grid["origin_probability"].sum() == pytest.approx(1)
    for place, signs in [([-1, 0, 0], [1, 1, 1, -1, 1, -1]), ([-1, 0, -2], [1, 1, 1, -1, -1, 1])]:
        image = grid.find_closest_point(place)
        np.testing.assert_allclose(grid.points[image], place)
        np.testing.assert_allclose(grid["S"][image], piece["S"][piece.find_closest_point([2, 0, 0])] * signs)
