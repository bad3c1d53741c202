import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.mesh_builders import CELL_TYPES, combined, face_centres, grid, model_of, tube

from fepost.mesh.surface import find_surface


def check(mesh, is_inner, guessed, turned=False, **settings):
    """The skins are those that `is_inner` gives from the faces' centres, and warn if they are guessed."""
    upright = mesh.points
    if turned:
        mesh.points = Rotation.random(random_state=2).apply(upright) + 9
    surface = find_surface(model_of(mesh, **settings))
    mesh.points = upright
    expected = is_inner(*face_centres(mesh, surface).T)
    assert (surface.select(["outer"]) == ~expected).all()
    assert not expected.any() or (surface.select(["inner"]) == expected).all()
    assert guessed is None or any("encircles" in line for line in surface.warnings) == guessed


def within(*bounds):
    return lambda *x: np.all(
        [(low <= v) & (v <= high) for v, (low, high) in zip(x, bounds, strict=False)], axis=0
    )


def hollow(name, counts, *bounds):
    return grid(name, counts, keep=lambda *x: ~within(*bounds)(*x))


def bore(radius, low, high):
    return lambda x, y, z: (np.hypot(x, y) < radius + 1e-9) & (low - 1e-9 < z) & (z < high + 1e-9)


def can(name, round_count, turn=1.0, lid=True, height=6):
    """Radius 3 about a cavity of radius 2 from z = 1, with cells collapsed on the axis."""
    top = height - 1 if lid else height
    counts = (3, round_count, height)
    return tube(name, counts, 0, 3, height, turn, keep=lambda r, _, z: (r > 2) | (z < 1) | (z > top))


def nothing(x, y, z):
    return np.zeros(len(x), dtype=bool)


@pytest.mark.parametrize("name", CELL_TYPES)
def test_a_closed_box(name):
    cavity = [(1, 3)] * (2 if name.startswith(("tri", "quad")) else 3)
    check(hollow(name, (4, 4, 4), *cavity), within(*cavity), guessed=False)


@pytest.mark.parametrize("planes", [1, 2, 3])
def test_halves_quarters_and_eighths(planes):
    cavity = [(0, 3)] * planes + [(1, 3)] * (3 - planes)
    mesh = hollow("tet4", (4, 4, 4), *cavity)
    check(mesh, within(*cavity), False, symmetry_planes=[(axis, 0.0) for axis in range(planes)])


def test_a_recess_in_a_closed_container_is_outer():
    mesh = grid("hex8", (5, 5, 9), keep=lambda x, y, z: ~within((1, 4), (1, 4))(x, y) | (abs(z - 2.5) == 2))
    check(mesh, within((1, 4), (1, 4), (1, 4)), guessed=False)


def test_a_body_inside_the_cavity_is_inner():
    insert = grid("hex8", (1, 1, 1), lambda x, y, z: (x + 2, y + 2, z + 2))
    check(combined(hollow("hex8", (5, 5, 5), *[(1, 4)] * 3), insert), within(*[(1, 4)] * 3), guessed=False)


@pytest.mark.parametrize("cells", [2, 3, 5, 7])
def test_a_lid_tied_to_its_body(cells):
    body = hollow("hex8", (6, 6, 4), (1, 5), (1, 5), (1, 4))
    lid = grid("tet4", (cells, cells, 1), lambda x, y, z: (x * 6 / cells, y * 6 / cells, z + 4))
    cavity = within((1.0 - 1e-9, 5 + 1e-9), (1.0 - 1e-9, 5 + 1e-9), (1, 4))
    mesh = combined(body, lid)
    surface = find_surface(model_of(mesh))
    x, y, z = face_centres(mesh, surface).T
    clear = (z != 4) | (abs(np.maximum(abs(x - 3), abs(y - 3)) - 2) > 1e-6)  # not centred on the rim's edge
    assert (surface.select("inner") == cavity(x, y, z))[clear].all()


@pytest.mark.parametrize(
    ("cavity", "planes", "guessed"),
    [
        ([(0, 2), (1, 3)], [], False),
        ([(0, 2), (0, 3)], [(1, 0.0)], False),
        ([(0, 2), (1, 4)], [], True),
    ],
)
def test_axisymmetric_containers_and_cups(cavity, planes, guessed):
    mesh = hollow("quad8", (3, 4), *cavity)
    check(mesh, within(*cavity), guessed, geometry="axisymmetric", symmetry_planes=planes)


def test_an_axisymmetric_pipe_with_a_groove():
    mesh = grid("tri3", (3, 5), lambda r, h: (r + 4, h), keep=lambda r, h: (r < 1) | (h != 2.5))
    check(mesh, lambda r, h, _: r == 4, True, geometry="axisymmetric")


def test_a_quarter_of_a_plane_ring():
    mesh = tube("quad4", (2, 6), turn=0.25)
    check(mesh, bore(1, 0, 0), False, symmetry_planes=[(0, 0.0), (1, 0.0)])


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("length", [0.05, 1.9, 40])
def test_open_tubes_and_rings(length, turned):
    check(tube("tet4", (2, 14, 5), length=length), bore(1, 0, length), True, turned)


@pytest.mark.parametrize("planes", [[], [(2, 0.0)], [(2, 0.0), (2, 3.0)]])
def test_a_quarter_tube(planes):
    mesh = tube("hex20", (2, 5, 3), turn=0.25)
    check(mesh, bore(1, 0, 3), None, symmetry_planes=[(0, 0.0), (1, 0.0), *planes])


@pytest.mark.parametrize("turned", [False, True])
def test_a_cup(turned):
    check(can("hex8", 12, lid=False), bore(2, 1, 6), True, turned)


def test_the_space_between_flanges_is_outer():
    mesh = tube("hex8", (4, 12, 5), 1, 5, 5, keep=lambda r, _, z: (r < 1) | (z != 2.5))
    check(mesh, bore(1, 0, 5), True)


def test_the_space_between_two_tubes_is_outer():
    first, second = tube("hex8", (1, 12, 4)), tube("hex8", (1, 12, 4))
    second.points[:, 0] += 4.3
    check(combined(first, second), lambda x, y, z: np.hypot(np.minimum(abs(x), abs(x - 4.3)), y) < 1, True)


@pytest.mark.parametrize("copies", [3, 4, 12, 72])
def test_sectors(copies):
    check(tube("hex8", (2, 4, 3), turn=1 / copies), bore(1, 0, 3), True, copies=copies)
    off_cuts = lambda x, y, z: abs(np.arctan2(y, x) * copies / np.pi - 1) < 0.99  # noqa: E731
    mesh = can("hex8", 3, turn=1 / copies)
    check(mesh, lambda *x: bore(2, 1, 5)(*x) & off_cuts(*x), False, copies=copies)


def test_a_sector_with_one_symmetry_plane():
    check(tube("hex8", (2, 4, 3), turn=1 / 8), bore(1, 0, 3), True, copies=4, symmetry_planes=[(1, 0.0)])


@pytest.mark.parametrize("copies", [1, 4])
def test_notches_and_corners_are_outer(copies):
    check(hollow("hex8", (9, 8, 3), (4, 5), (1, 8)), nothing, False, copies=copies)
    check(hollow("hex8", (6, 5, 3), (1, 6), (1, 5)), nothing, False, copies=copies)


def test_a_crack_like_slit_is_outer():
    for name in ("quad4", "hex8"):
        mesh = hollow(name, (3, 8, 8), (1, 2), (1, 8))
        mesh.points[:, 0] = np.interp(mesh.points[:, 0], range(4), [0, 1, 1.01, 2])
        check(mesh, nothing, None)
