"""Holes, against Evans, Biswas and Fulrath."""

import numpy as np
import pytest
from support import plain
from support.samples import POWER, assess, cube, mapped, material

import fepost

A10, RADIUS, LENGTH = 14063.2, 1.6, 2.0
Z = {1: 0.91783, 5: 0.52794}  # by α
BIAXIAL = 1 + 0.25**10


def plate_with_hole():
    """A quarter of a disc of ten radii about the hole, with Kirsch's stress for 100 MPa along x."""

    def place(unit):
        r, angle = RADIUS * 10 ** unit[:, 0], unit[:, 1] * np.pi / 2
        q, cos2, c, s = (RADIUS / r) ** 2, np.cos(2 * angle), np.cos(angle), np.sin(angle)
        rr, tt = 50 * (1 - q + (1 - 4 * q + 3 * q * q) * cos2), 50 * (1 + q - (1 + 3 * q * q) * cos2)
        rt = -50 * (1 + 2 * q - 3 * q * q) * np.sin(2 * angle)
        xx, yy = rr * c * c + tt * s * s - 2 * rt * c * s, rr * s * s + tt * c * c + 2 * rt * c * s
        stress = [xx, yy, 0.25 * (xx + yy), (rr - tt) * c * s + rt * cos2, 0 * r, 0 * r]
        return np.stack([r * c, r * s, 0 * r], axis=1), np.stack(stress, axis=1)

    return mapped(28, (8, 24), place), {
        "geometry": "plane-strain",
        "thickness": f"{LENGTH} mm",
        "symmetry_planes": ["x=0", "y=0"],
    }


def toughness(alpha, stress=100):
    return f"{stress * (alpha * RADIUS / 1000) ** 0.5} MPa m^0.5"


@pytest.mark.parametrize("alpha", [None, 1, 5])
def test_meshed_hole(alpha):
    grid, keys = plate_with_hole()
    hole = {"radius": f"{RADIUS} mm", "position": ["0 mm"] * 3, "axis": [0, 0, 1], "meshed": True}
    holes = [hole | {"toughness": toughness(alpha)}] if alpha else []
    result = assess(grid, material("surface"), hole=holes, **keys)
    fields = result.to_pyvista()
    at_hole = np.linalg.norm(fields.cell_centers().points, axis=1) < 2 * RADIUS
    expected = 4 * RADIUS * LENGTH * A10 * BIAXIAL * (Z.get(alpha, 1) / 3) ** 10
    assert 4 * fields["risk"][at_hole].sum() == pytest.approx(expected, rel=1e-3)


def small(**more):
    return {
        "radius": f"{RADIUS} mm",
        "length": f"{LENGTH} mm",
        "position": ["0.3 mm"] * 3,
        "axis": [0, 1, 1],
        **more,
    }


@pytest.mark.parametrize("alpha", [None, 5])
def test_hole_that_is_not_meshed(alpha):
    hole = small(toughness=toughness(alpha)) if alpha else small()
    result = assess(cube([100, 0, 0, 0, 0, 0]), material("surface"), hole=hole)
    expected = (4 + 4 * RADIUS * LENGTH * A10 * BIAXIAL * Z.get(alpha, 1) ** 10) / 3**10
    assert result.risk[0] == pytest.approx(expected, rel=1e-3)
    assert result.to_pyvista()["risk"].sum() == pytest.approx(result.risk[0])


def test_a_crack_that_grows_gets_the_credit_of_its_first_size():
    needed = plain.held_strength(300, 1e6, 20, 1400) / 3
    result = assess(
        cube([100, 0, 0, 0, 0, 0]),
        material("surface", growth=POWER),
        [1e6],
        hole=small(toughness=toughness(1, needed)),
    )
    hoop = Z[1] * 100 * (4 * np.sin((np.arange(10000) + 0.5) / 10000 * np.pi / 2) ** 2 - 1)
    wall = 2 * np.pi * RADIUS * LENGTH * ((plain.held_strength(hoop, 1e6, 20, 1400) / 300) ** 10).mean()
    assert result.risk[0] == pytest.approx(
        wall + 4 * (plain.held_strength(100, 1e6, 20, 1400) / 300) ** 10, rel=1e-3
    )


@pytest.mark.parametrize(
    ("flaws", "hole", "message"),
    [
        ("surface", small(position=["3 mm"] * 3), "outside the mesh"),
        ("volume", small(), "no surface population"),
        ("surface", small(meshed=True, toughness="4 MPa m^0.5"), "matches no face"),
    ],
)
def test_holes_that_would_be_lost_are_refused(flaws, hole, message):
    with pytest.raises(fepost.InputError, match=message):
        assess(cube([100, 0, 0, 0, 0, 0]), material(flaws), hole=hole)


def test_a_hole_anywhere_around_an_axisymmetric_part():
    def place(unit):
        r = 5 + 5 * unit[:, 0]
        return np.c_[r, 10 * unit[:, 1], 0 * r], np.outer(10 * r, [0, 0, 1, 0, 0, 0])

    ring, keys = mapped(28, (1, 1), place), {"geometry": "axisymmetric"}
    hole = small(position=["5.4 mm", "5 mm", "7.2 mm"], axis=[3, 0, 4])
    added = (
        assess(ring, material("surface"), hole=hole, **keys).risk[0]
        - assess(ring, material("surface"), **keys).risk[0]
    )
    assert added == pytest.approx(4 * RADIUS * LENGTH * A10 * BIAXIAL * 0.3**10, rel=1e-3)
