"""Reference elements: nodes in VTK's order, sides in Exodus's order, and shape functions.

Every element is also the image of the unit cube (square, interval) under a map that collapses some of the
cube's faces. In the cube's coordinates every shape function is a polynomial of degree one or two along each
axis, so one integrator serves all elements.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from fepost.base.arrays import Floats

Indices = tuple[int, ...]


@dataclass(frozen=True)
class Shape:
    """What the elements of one shape share. `collapses[a]` lists the axes whose far end shrinks axis a."""

    corners: tuple[Indices, ...]
    edges: tuple[Indices, ...]
    sides: tuple[Indices, ...]
    collapses: tuple[Indices, ...]


def _rows(text: str) -> tuple[Indices, ...]:
    return tuple(tuple(int(digit) for digit in row) for row in text.split())


SHAPES = {
    "line": Shape(_rows("0 1"), _rows("01"), (), ((),)),
    "tri": Shape(_rows("00 10 01"), _rows("01 12 20"), _rows("01 12 20"), ((1,), ())),
    "quad": Shape(_rows("00 10 11 01"), _rows("01 12 23 30"), _rows("01 12 23 30"), ((), ())),
    "tet": Shape(
        _rows("000 100 010 001"), _rows("01 12 20 03 13 23"), _rows("013 123 032 021"), ((1, 2), (2,), ())
    ),
    "pyramid": Shape(
        _rows("000 100 110 010 001"),
        _rows("01 12 23 30 04 14 24 34"),
        _rows("014 124 234 043 0321"),
        ((2,), (2,), ()),
    ),
    "wedge": Shape(
        _rows("000 100 010 001 101 011"),
        _rows("01 12 20 34 45 53 03 14 25"),
        _rows("0143 1254 0352 021 345"),
        ((1,), (), ()),
    ),
    "hex": Shape(
        _rows("000 100 110 010 001 101 111 011"),
        _rows("01 12 23 30 45 56 67 74 04 15 26 37"),
        _rows("0154 1265 2376 0473 0321 4567"),
        ((), (), ()),
    ),
}


@dataclass(frozen=True)
class Element:
    """One cell type. Nodes are the corners, then the middles of the edges, then of `centres`."""

    shape: str
    degree: int
    vtk_type: int
    centres: tuple[Indices, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.shape}{len(self.nodes)}"

    @property
    def dimension(self) -> int:
        return len(SHAPES[self.shape].collapses)

    @property
    def corner_count(self) -> int:
        return len(SHAPES[self.shape].corners)

    @cached_property
    def parents(self) -> tuple[Indices, ...]:
        """For each node, the corners in whose middle it lies."""
        shape = SHAPES[self.shape]
        corners = tuple((corner,) for corner in range(self.corner_count))
        return corners + (shape.edges + self.centres if self.degree == 2 else ())

    @cached_property
    def nodes(self) -> Floats:
        """Natural coordinates of the nodes, (node, axis)."""
        corners = np.array(SHAPES[self.shape].corners, dtype=float)
        return np.array([corners[list(parents)].mean(axis=0) for parents in self.parents])

    @cached_property
    def sides(self) -> tuple[tuple["Element", Indices], ...]:
        """Each side's own element, and its nodes among this element's."""
        node_of = {frozenset(parents): node for node, parents in enumerate(self.parents)}
        sides = []
        for corners in SHAPES[self.shape].sides:
            shape = {2: "line", 3: "tri", 4: "quad"}[len(corners)]
            wanted = [(c,) for c in range(len(corners))] + [*SHAPES[shape].edges, range(len(corners))]
            keys = dict.fromkeys(frozenset(corners[c] for c in parents) for parents in wanted)
            nodes = tuple(node_of[key] for key in keys if key in node_of)
            sides.append((ELEMENTS[f"{shape}{len(nodes)}"], nodes))
        return tuple(sides)

    def _monomials(self, natural: Floats) -> Floats:
        """The terms that span the shape functions, (point, term)."""
        degree, terms = self.degree, []
        for powers in product(range(degree + 1), repeat=self.dimension):
            if self.shape in ("tri", "tet", "pyramid"):
                kept = sum(powers) <= degree
            elif self.shape == "wedge":
                flat = sum(powers[:2])
                kept = flat <= degree and (bool(self.centres) or (flat, powers[2]) != (2, 2))
            else:
                kept = bool(self.centres) or powers.count(2) <= 1
            if kept:
                terms.append(np.prod(natural**powers, axis=1))
        if self.shape == "pyramid":  # Bedrosian's rational terms, which match the neighbours' faces
            x, y, z = natural.T
            rational = x * y / np.where(z < 1, 1 - z, 1)
            terms += [rational] if degree == 1 else [rational, rational * x, rational * y]
        return np.stack(terms, axis=1)

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self._monomials(self.nodes))

    def shape_functions(self, natural: Floats) -> Floats:
        """Values at natural coordinates (point, axis), as (point, node)."""
        return self._monomials(np.asarray(natural, dtype=float)) @ self._inverse

    def from_cube(self, cube: Floats) -> Floats:
        """Natural coordinates of points of the unit cube, (point, axis)."""
        collapses = SHAPES[self.shape].collapses
        columns = [cube[:, a] * np.prod(1 - cube[:, list(by)], axis=1) for a, by in enumerate(collapses)]
        return np.stack(columns, axis=1)


ELEMENTS = {
    element.name: element
    for element in (
        Element("line", 1, 3),
        Element("line", 2, 21),
        Element("tri", 1, 5),
        Element("tri", 2, 22),
        Element("quad", 1, 9),
        Element("quad", 2, 23),
        Element("quad", 2, 28, _rows("0123")),
        Element("tet", 1, 10),
        Element("tet", 2, 24),
        Element("pyramid", 1, 14),
        Element("pyramid", 2, 27),
        Element("wedge", 1, 13),
        Element("wedge", 2, 26),
        Element("wedge", 2, 32, _rows("0143 1254 2035")),
        Element("hex", 1, 12),
        Element("hex", 2, 25),
        Element("hex", 2, 29, _rows("0473 1265 0154 3762 0123 4567 01234567")),
    )
}
