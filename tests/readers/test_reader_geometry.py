import numpy as np
import pytest
from support.reader_samples import (
    PLANE,
    assert_field,
    at_nodes,
    box,
    centres,
    columns,
    linear,
    load,
    stressed,
)

from fepost.base.errors import InputError

STRAIN = {"geometry": "plane-strain", "thickness": "2 mm"}


@pytest.mark.parametrize(
    ("cells", "options", "order"),
    [
        ((3, 0, 4), STRAIN, "xx zz yy xz yz xy"),
        ((0, 3, 4), STRAIN, "yy zz xx yz xz xy"),
        ((3, 4, 0), {"geometry": "axisymmetric"}, "xx yy zz xy yz xz"),
        ((3, 4, 0), {"geometry": "axisymmetric", "axis": "x"}, "yy xx zz xy xz yz"),
        ((3, 0, 4), {"geometry": "axisymmetric", "axis": "z"}, "xx zz yy xz yz xy"),
    ],
)
def test_any_coordinate_plane_becomes_the_working_frame(cells, options, order):
    model = load(stressed(cells), **options)
    assert_field(model, lambda points: columns(linear(points), order))
    assert model.frame == tuple("xyz".index(label[0]) for label in order.split()[:3])
    assert not model.coordinates[:, 2].any()


@pytest.mark.parametrize(
    "names", ["rr zz tt rz", "RR ZZ THETATHETA ZR", "xx yy hoop xy", "radial axial hoop rz"]
)
def test_cylindrical_components(names):
    grid = box((3, 4, 0))
    for index, name in enumerate(names.split()):
        grid[f"stress_{name}"] = linear(grid.points)[:, index]
    assert_field(
        load(grid, geometry="axisymmetric"), lambda points: columns(linear(points), "xx yy zz xy - -")
    )


@pytest.mark.parametrize("location", ["node", "cell"])
def test_plane_strain_takes_zz_from_each_blocks_poisson_ratio(location):
    grid = box((4, 3, 0))
    grid["stress"] = columns(linear(grid.points if location == "node" else centres(grid)), "xx yy xy")
    grid.cell_data["MaterialIDs"] = np.where(centres(grid)[:, 0] < 2, 7, 9)
    model = load(grid, lambda name, number: {"7": 0.2, "9": 0.4}[name], **STRAIN)
    stress = at_nodes(model)[1]
    ratios = np.repeat(np.where(grid["MaterialIDs"] == 7, 0.2, 0.4), 4)
    np.testing.assert_allclose(stress[:, 2], ratios * (stress[:, 0] + stress[:, 1]))
    assert "Poisson ratio (0.2, 0.4)" in model.warnings[0]
    with pytest.raises(InputError, match="add `poisson`"):
        load(grid, **STRAIN)
    with pytest.raises(InputError, match="missing the component zz"):
        load(grid, geometry="axisymmetric")


def test_a_normal_stress_that_contradicts_the_geometry_is_reported():
    grid = stressed((3, 3, 0))
    assert "in plane stress it is zero" in load(grid, **PLANE).warnings[0]
    grid["stress"][:, 2] = 0
    assert "zero everywhere" in load(grid, **STRAIN).warnings[0]


@pytest.mark.parametrize(
    ("grid", "options", "cause"),
    [
        (stressed((3, 3, 0)), {}, "Set geometry"),
        (stressed((3, 3, 0)), {"geometry": "solid"}, "mesh is 2-D"),
        (stressed((3, 3, 0)), {"geometry": "plane-stress"}, "thickness"),
        (stressed((3, 3, 0)), {"geometry": "axisymmetric", "thickness": "1 mm"}, "for plane models"),
        (stressed((3, 3, 0)), {"geometry": "axisymmetric", "axis": "z"}, "xy plane"),
        (stressed((3, 3, 0)), {"geometry": "axisymmetric", "symmetry_planes": ["x=0"]}, "already whole"),
        (stressed((3, 3, 0)).translate((-1, 0, 0)), {"geometry": "axisymmetric"}, "radius is negative"),
        (stressed((3, 3, 0)).rotate_x(30), PLANE, "shell model"),
        (stressed((3, 0, 0)), {}, "type line2"),
        (stressed(), PLANE, "mesh is 3-D"),
        (stressed(), {"symmetry_planes": ["x=0", "X = 0.0"]}, "twice"),
        (stressed(), {"symmetry_planes": ["x=0", "x=4"]}, "two planes"),
        (stressed(), {"symmetry_planes": ["xy"]}, "no plane"),
        (stressed(), {"step": 1}, "no step 1"),
    ],
)
def test_contradictions_are_refused(grid, options, cause):
    with pytest.raises(InputError, match=cause):
        load(grid, **options)


def test_symmetry_planes_are_in_the_files_unit():
    model = load(stressed(), symmetry_planes=["x=0", "Z = 3e0"], copies=3, length_unit="m")
    assert model.symmetry_planes == [(0, 0.0), (2, 3.0)]
    assert model.multiplicity == 12
