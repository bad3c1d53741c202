"""Quadrature rules on the unit cube, and each element's shape functions as Bézier polynomials on it.

Along one axis, a field of degree p is Σ c_i · B_i(ξ), with the Bernstein polynomials

    B_i(ξ) = (p choose i) · ξ^i · (1 − ξ)^(p − i),      0 ≤ ξ ≤ 1

They are never negative and sum to 1, so the field is everywhere a weighted mean of its Bézier coefficients c_i.
That is what bounds the stress between the quadrature points. An element has the product of these over its axes.
Points and coefficients are numbered with the cube's last axis running fastest. Nothing here has a unit.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, reduce
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.mesh.elements import SHAPES, Element

COARSE_POINTS, FINE_POINTS = 2, 4  # quadrature points an axis, of the adaptive quadrature's two rules

_INSIDE = 1e-9  # where a face of the cube collapses, tangents vanish; geometry is taken this far inside
_JACOBIAN_INSIDE = 1e-4  # the same where J is divided by the collapse, which must leave it some digits
_ROUNDING = 1e-14  # a smaller entry of a matrix is made an exact zero, which `kernels.contract` skips


class LineRule(NamedTuple):
    """A quadrature rule on [0, 1]: ∫f dξ ≈ Σ weights · f(nodes). Both arrays are (point,)."""

    nodes: Floats
    weights: Floats


class Grid(Enum):
    """The points at which a subcell is evaluated."""

    GAUSS = auto()  # gives the integral; exact to degree 7
    LOBATTO = auto()  # checks it, and reaches the corners; exact to degree 5
    CONTROL = auto()  # where the Bézier coefficients stand; no quadrature rule


def jacobi(count: int, power: int = 0) -> LineRule:
    """The Gauss-Jacobi rule on [0, 1], from the eigenvalues of its recurrence (Golub and Welsch).

    Parameters
    ----------
    count : int
        The number of points.
    power : int
        The rule is exact for (1 − ξ)^power times a polynomial of degree 2·count − 1. With 0 it is Gauss-Legendre.

    Returns
    -------
    LineRule
        Its weights apply to the whole integrand, the factor (1 − ξ)^power included.
    """
    k = np.arange(count, dtype=float)
    total = 2 * k + power
    diagonal = -(power**2) / np.maximum(total * (total + 2), 1)
    beside = 2 * k[1:] * (k[1:] + power) / (total[1:] * np.sqrt(total[1:] ** 2 - 1))
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1))
    nodes = (roots + 1) / 2
    return LineRule(nodes, vectors[0] ** 2 / (power + 1) / (1 - nodes) ** power)


_LOBATTO_OFFSET = 0.05**0.5  # of the inner two points from the middle: 1/(2√5)
FINE_RULES = {
    Grid.GAUSS: jacobi(FINE_POINTS),
    Grid.LOBATTO: LineRule(
        nodes=np.array([_INSIDE, 0.5 - _LOBATTO_OFFSET, 0.5 + _LOBATTO_OFFSET, 1 - _INSIDE]),
        weights=np.array([1, 5, 5, 1]) / 12,
    ),
}


def greville(degree: int) -> Floats:
    """Where the Bézier coefficients stand along one axis, ξ = i/degree: (coefficient,)."""
    return np.linspace(_INSIDE, 1 - _INSIDE, degree + 1)


def bernstein(degree: int, x: Floats, *, derivative: bool = False) -> Floats:
    """The Bernstein polynomials B_i, or their derivatives, at the points `x`: (point, polynomial)."""
    if derivative:
        lower = np.pad(bernstein(degree - 1, x), ((0, 0), (1, 1)))
        return degree * (lower[:, :-1] - lower[:, 1:])
    return np.stack([comb(degree, i) * x**i * (1 - x) ** (degree - i) for i in range(degree + 1)], axis=1)


def tensor_product(factors: list[Floats]) -> Floats:
    """The weights or the matrix for the whole cube, from one for each axis. The last axis runs fastest."""
    return np.ascontiguousarray(reduce(np.kron, factors))


@cache
def to_bezier(element: Element) -> Floats:
    """The matrix (coefficient, node) from an element's nodal values to its Bézier coefficients."""
    along = np.linspace(0, 1, element.degree + 1)
    lattice = np.array(list(product(along, repeat=element.dimension)))
    basis = tensor_product([bernstein(element.degree, along)] * element.dimension)
    return _without_rounding(np.linalg.solve(basis, element.shape_functions(element.from_cube(lattice))))


def _without_rounding(matrix: Floats) -> Floats:
    return np.ascontiguousarray(np.where(np.abs(matrix) < _ROUNDING, 0.0, matrix))


def collapse_powers(element: Element) -> list[int]:
    """For each axis, the power of (1 − ξ) in the Jacobian of the map from the cube to the natural element."""
    return [sum(axis in by for by in SHAPES[element.shape].collapses) for axis in range(element.dimension)]


@dataclass(frozen=True)
class Rule:
    """Some points of a whole element, as matrices that act on its nodal values.

    Attributes
    ----------
    shape_values : (point, node) array
        The shape functions N at the points.
    shape_derivatives : (axis · point, node) array
        ∂N/∂ξ: all points for the cube's first axis, then all for its second, and so on.
    weights : (point,) array
        The quadrature weights on the unit cube.
    """

    shape_values: Floats
    shape_derivatives: Floats
    weights: Floats


def _product_rule(element: Element, lines: list[LineRule]) -> Rule:
    """The rule that has one of `lines` along each axis of the cube."""

    def matrix(derivative_axis: int | None) -> Floats:
        factors = [
            bernstein(element.degree, line.nodes, derivative=axis == derivative_axis)
            for axis, line in enumerate(lines)
        ]
        return tensor_product(factors) @ to_bezier(element)

    return Rule(
        shape_values=_without_rounding(matrix(None)),
        shape_derivatives=_without_rounding(np.vstack([matrix(axis) for axis in range(element.dimension)])),
        weights=tensor_product([line.weights for line in lines]),
    )


@cache
def gauss_rule(element: Element, count: int) -> Rule:
    """`count` Gauss points an axis: exact to degree 2·count − 1 on the natural element."""
    return _product_rule(element, [jacobi(count, power) for power in collapse_powers(element)])


@cache
def lattice_rule(element: Element) -> Rule:
    """The corners, and the middles of a quadratic element, at which to check the sign of the Jacobian.

    It does not integrate: its weights undo the collapse, so that weight · J is that of the natural element.
    """
    inside = np.linspace(_JACOBIAN_INSIDE, 1 - _JACOBIAN_INSIDE, element.degree + 1)
    plain = LineRule(np.linspace(0, 1, element.degree + 1), np.ones(element.degree + 1))
    lines = [
        LineRule(inside, (1 - inside) ** -power) if power else plain for power in collapse_powers(element)
    ]
    return _product_rule(element, lines)


@cache
def control_rule(element: Element) -> Rule:
    """The Bézier coefficients in place of values at points, with the derivatives where each stands."""
    line = LineRule(greville(element.degree), np.ones(element.degree + 1))
    rule = _product_rule(element, [line] * element.dimension)
    return Rule(to_bezier(element), rule.shape_derivatives, rule.weights)


@cache
def node_rule(element: Element) -> Rule:
    """The nodes themselves, with derivatives along the natural coordinates, which never collapse on a face."""
    steps = 0.5 * np.eye(
        element.dimension
    )  # central differences over a unit step: exact for these polynomials
    derivatives = [
        element.shape_functions(element.nodes + h) - element.shape_functions(element.nodes - h) for h in steps
    ]
    count = len(element.nodes)
    return Rule(np.eye(count), _without_rounding(np.vstack(derivatives)), np.ones(count))


def weighted_sample(weights: Floats, count: int) -> tuple[Ints, Ints]:
    """Pick items in proportion to their weights, evenly along the running sum. Nothing in it is random.

    Parameters
    ----------
    weights : (item,) array
        None negative, and not all zero.
    count : int
        The number of picks.

    Returns
    -------
    indices, repeats : arrays of int
        The distinct items that were picked, ascending, and how often each came up.
    """
    running = np.cumsum(weights)
    return np.unique(
        np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1]), return_counts=True
    )
