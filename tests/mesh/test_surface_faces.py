from collections import Counter

import numpy as np
import pytest
from support.mesh_builders import CELL_TYPES, combined, exploded, face_centres, grid, model_of, tube

from fepost.base.errors import InputError
from fepost.mesh.elements import ELEMENTS, SHAPES
from fepost.mesh.model import CellGroup, Mesh
from fepost.mesh.surface import find_surface


def faces_of(mesh, **settings):
    surface = find_surface(model_of(mesh, **settings))
    return list(zip(surface.cell.tolist(), surface.side.tolist(), strict=True))


def counted_once(mesh):
    """Brute force, by node number."""
    sides = {
        (int(cell), side): frozenset(nodes[list(corners)].tolist())
        for group in mesh.groups
        for cell, nodes in zip(group.cells, group.nodes, strict=True)
        for side, corners in enumerate(SHAPES[group.element.shape].sides)
    }
    count = Counter(sides.values())
    return sorted(face for face, key in sides.items() if count[key] == 1 and len(key) >= mesh.dimension)


def shifted(name, counts, by, scale=1.0):
    return grid(name, counts, lambda x, *rest: (x * scale + by, *(each * scale for each in rest)))


@pytest.mark.parametrize("name", CELL_TYPES)
def test_a_porous_mesh_has_the_faces_of_brute_force_however_it_is_numbered(name):
    random = np.random.default_rng(3)
    mesh = grid(name, (4, 4, 3), keep=lambda x, *_: random.random(len(x)) < 0.7, jitter=0.08)
    expected = counted_once(mesh)
    assert faces_of(mesh) == expected
    assert faces_of(exploded(mesh, noise=1e-7)) == expected


def test_single_precision_far_from_the_origin_is_joined():
    mesh = grid("hex8", (3, 3, 3), lambda x, y, z: (x + 5000, y, z), jitter=0.1)
    apart = exploded(mesh, noise=3e-8)
    apart.points = apart.points.astype(np.float32).astype(float)
    assert faces_of(apart) == counted_once(mesh)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_narrow_gap_stays_open(offset):
    mesh = combined(shifted("hex8", (2, 2, 2), offset), shifted("hex8", (2, 2, 2), offset + 2.0001))
    assert len(faces_of(mesh)) == 48


def test_a_thin_layer_does_not_close_up():
    mesh = grid("hex8", (3, 1, 1), lambda x, y, z: (np.interp(x, range(4), [0, 1e-3, 1, 1e4]), y, z))
    assert faces_of(exploded(mesh)) == counted_once(mesh)


def test_linear_cells_join_quadratic_ones():
    mesh = combined(grid("hex8", (2, 2, 2)), shifted("hex20", (2, 2, 2), 2))
    surface = find_surface(model_of(mesh))
    assert (len(surface.cell), surface.warnings) == (2 * 4 + 4 * 8, [])


def test_a_collapsed_hexahedron_joins_a_tetrahedron():
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -1.0]])
    groups = [
        CellGroup(ELEMENTS["hex8"], np.array([[0, 1, 2, 2, 3, 3, 3, 3]]), np.array([0])),
        CellGroup(ELEMENTS["tet4"], np.array([[0, 2, 1, 4]]), np.array([1])),
    ]
    assert faces_of(Mesh(points, groups, np.zeros(2, int))) == [
        (0, 0),
        (0, 1),
        (0, 3),
        (1, 0),
        (1, 1),
        (1, 2),
    ]


@pytest.mark.parametrize(("name", "count"), [("hex8", 8 * 2 + 2 * 8 * 3), ("quad4", 8)])
def test_cells_collapsed_onto_an_axis_and_a_seam_make_no_surface(name, count):
    surface = find_surface(model_of(tube(name, (3, 8, 2), inner=0)))
    assert (len(surface.cell), surface.warnings) == (count, [])


@pytest.mark.parametrize("name", ["hex8", "tet10", "quad4"])
def test_a_hanging_interface_stays_surface_with_a_warning(name):
    coarse, fine = grid(name, (2, 2, 2)), shifted(name, (3, 3, 3), 2, scale=2 / 3)
    surface = find_surface(model_of(combined(coarse, fine)))
    assert len(surface.cell) == len(counted_once(coarse)) + len(counted_once(fine))
    assert "tied" in surface.warnings[0] and "x = 2," in surface.warnings[0]


def test_a_curved_tie_is_noticed_and_a_thin_wall_is_none():
    sleeve = combined(tube("hex8", (1, 24, 3)), tube("hex8", (1, 17, 4), inner=2, outer=3))
    assert "tied" in find_surface(model_of(sleeve)).warnings[0]
    for name in ("hex8", "tet4", "wedge6"):
        assert find_surface(model_of(tube(name, (1, 24, 3), outer=1.001))).warnings == []


@pytest.mark.parametrize("own_nodes", [False, True])
def test_duplicated_cells_hide_no_surface(own_nodes):
    mesh = grid("hex8", (3, 2, 2))
    twice = combined(mesh, mesh)
    if not own_nodes:
        twice.groups[0].nodes %= len(mesh.points)
    assert faces_of(twice) == counted_once(mesh)
    assert "12 cell(s)" in find_surface(model_of(twice)).warnings[0]


def test_symmetry_planes_are_no_surface():
    mesh = grid("tet10", (2, 2, 2))
    surface = find_surface(model_of(mesh, symmetry_planes=[(0, 0.0), (2, 2.000001)], mm_per_unit=1e3))
    centres = face_centres(mesh, surface)
    assert len(centres) == 4 * 8 and centres[:, 0].min() > 0 and centres[:, 2].max() < 2


def test_a_foil_keeps_the_face_opposite_its_symmetry_plane():
    mesh = grid("hex8", (1, 1, 1), lambda x, y, z: (x, y, 2e-6 * z))
    assert faces_of(mesh, symmetry_planes=[(2, 0.0)]) == [(0, side) for side in (0, 1, 2, 3, 5)]


def test_the_axis_is_no_surface_in_any_frame():
    mesh = grid("quad8", (2, 3), lambda r, h: (h, 0 * r + 7, r))
    settings = {"geometry": "axisymmetric", "frame": (2, 0, 1), "symmetry_planes": [(0, 0.0)]}
    centres = face_centres(mesh, find_surface(model_of(mesh, **settings)))
    assert len(centres) == 5 and ((centres[:, 2] == 2) | (centres[:, 0] == 3)).all()


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("hex8", {"symmetry_planes": [(0, 1.0)]}, "x=1 cuts through the mesh"),
        ("hex8", {"symmetry_planes": [(1, -1.0)]}, "y=-1 touches no face"),
        ("hex8", {"symmetry_planes": [(1, 0.0), (1, 1e-9)]}, "listed twice"),
        ("quad4", {"symmetry_planes": [(2, 0.0)]}, "double the part"),
        ("quad4", {"symmetry_planes": [(0, 0.0)], "geometry": "axisymmetric"}, "double the part"),
    ],
)
def test_wrong_symmetry_planes_are_refused(name, settings, words):
    with pytest.raises(InputError, match=words):
        faces_of(grid(name, (2, 2, 2)), **settings)


def test_a_plane_tangent_to_the_part_is_refused():
    with pytest.raises(InputError, match="touches no face"):
        faces_of(tube("hex8", (1, 400, 1)), symmetry_planes=[(0, 2.0)])


def test_side_sets_select_by_name_or_id_and_win_over_skins():
    mesh = grid("hex8", (2, 1, 1))
    mesh.side_sets = {
        "Top": np.array([[0, 5], [1, 5]]),
        "outer": np.array([[1, 1]]),
        "mid": np.array([[0, 1]]),
    }
    mesh.side_set_ids = {"Top": 10, "outer": 20, "mid": 30}
    surface = find_surface(model_of(mesh))
    centres = face_centres(mesh, surface)
    for names in (["Top"], "top", [10], ["10"]):
        assert (surface.select(names) == (centres[:, 2] == 1)).all()
    assert centres[surface.select(["outer"])].tolist() == [[2, 0.5, 0.5]]
    assert surface.select(["all"]).sum() == 10 and surface.warnings == []
    assert surface.select(["Top", "outer", "mid"]).sum() == 3 and "'mid'" in surface.warnings[0]
    for name, words in (("tpo", "Did you mean 'Top'"), ("mid", "no exterior face"), ("inner", "no cavity")):
        with pytest.raises(InputError, match=words):
            surface.select([name])
