"""The built-in container: its shape, its mesh and its classical buckling pressure.

Every shape is one contour: a flat end, a quarter circle and a straight side, of which the first and the last
may have no length. The wall is that contour pushed outward, so it is equally thick everywhere.
"""

import math
from dataclasses import dataclass

import numpy as np

from fepost.base.arrays import Floats, Ints

_LATTICE = np.array([(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)])  # quad9


@dataclass(frozen=True)
class Contour:
    """The inside, in mm. A sphere has fillet = radius = height / 2."""

    radius: float
    height: float
    fillet: float

    @property
    def flat(self) -> float:
        """The radius of the end's flat part."""
        return self.radius - self.fillet

    @property
    def side(self) -> float:
        """Half the length of the straight side."""
        return self.height / 2 - self.fillet

    @property
    def is_sphere(self) -> bool:
        return self.flat == 0 and self.side == 0

    def buckling_pressure(self, wall: float, youngs_modulus: float, poisson: float) -> float:
        """Of a perfect thin sphere, or of a long cylinder, which its ends can only stiffen."""
        slenderness = wall / (self.radius + wall / 2)
        if self.is_sphere:
            return 2 * youngs_modulus * slenderness**2 / math.sqrt(3 * (1 - poisson**2))
        return youngs_modulus * slenderness**3 / (4 * (1 - poisson**2))


def _with_middles(edges: Floats) -> Floats:
    return np.interp(np.arange(2 * len(edges) - 1) / 2, np.arange(len(edges)), edges)


def _graded(length: float, first: float, largest: float, refinement: float) -> Floats:
    """Cell edges from 0 to `length`: cells of size `first` at 0, growing smoothly toward `largest`."""
    distance = np.concatenate([[0], np.geomspace(min(first, length) / 100, length, 200)])
    density = 1 / (first + 0.5 * distance) + 1 / largest
    passed = np.concatenate([[0], np.cumsum(np.diff(distance) * (density[1:] + density[:-1]) / 2)])
    cells = math.ceil(refinement * max(2, passed[-1]))
    edges: Floats = np.interp(np.linspace(0, passed[-1], cells + 1), passed, distance)
    return edges


@dataclass(frozen=True)
class SectionGrid:
    """Nine-node cells on the upper half of the section, x radial and y axial.

    Nodes form a lattice (row, column). Rows run from the axis to the plane y = 0, columns outward through
    the wall. One grid serves any wall, so that a corroding wall keeps its connectivity.
    """

    contour: Contour
    along: Floats  # (row,) distance from the axis along the inner surface
    levels: Floats  # (column,) depth as a share of the wall
    joints: tuple[int, ...]  # the rows at which a part of the contour starts or ends

    @classmethod
    def for_wall(cls, contour: Contour, wall: float, refinement: float) -> "SectionGrid":
        """A grid that resolves the fillet and the bending beside it; its counts grow with `refinement`."""
        radius, fillet = contour.radius, contour.fillet
        bending = math.sqrt(radius * wall)
        arc = fillet * math.pi / 2
        first = min(arc / 4, bending / 2)
        arc_cells = math.ceil(refinement * (6 if contour.is_sphere else max(6, 2 * arc / bending)))
        parts: list[Floats] = [np.linspace(0, arc, arc_cells + 1)]
        if contour.flat:
            parts.insert(0, contour.flat - _graded(contour.flat, first, radius / 4, refinement)[::-1])
        if contour.side:
            parts.append(_graded(contour.side, first, max(radius, contour.side / 3), refinement))
        edges, joints = np.zeros(1), [0]
        for part in parts:
            edges = np.concatenate([edges, edges[-1] + part[1:]])
            joints.append(2 * len(edges) - 2)
        spread = math.log1p(wall / fillet)
        layers = math.ceil(refinement * (3 + spread + 6 * math.log1p(wall / radius)))
        levels = np.expm1(spread * np.linspace(0, 1, layers + 1)) / math.expm1(spread)
        return cls(contour, _with_middles(edges), _with_middles(levels), tuple(joints))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.along), len(self.levels)

    def tilt(self, along: Floats) -> Floats:
        """The angle from the axis to the outward normal."""
        return np.clip((along - self.contour.flat) / self.contour.fillet, 0, math.pi / 2)

    def points(self, wall: float) -> Floats:
        """(row, column, x or y) in mm."""
        contour, tilt = self.contour, self.tilt(self.along)[:, None]
        reach = contour.fillet + wall * self.levels
        x = np.minimum(self.along, contour.flat)[:, None] + reach * np.sin(tilt)
        y = np.minimum(self.along[-1] - self.along, contour.side)[:, None] + reach * np.cos(tilt)
        x[0], y[-1] = 0, 0
        return np.stack([x, y], axis=-1)

    def cells(self) -> Ints:
        """(row of cells, layer, node): numbers in the flattened lattice, in VTK's order."""
        rows, columns = self.shape
        corner = np.arange(0, rows - 1, 2)[:, None] * columns + np.arange(0, columns - 1, 2)
        offsets: Ints = _LATTICE @ [columns, 1]
        return corner[:, :, None] + offsets
