"""Quadrature rules on the unit cube, and each element's shape functions as Bézier polynomials on it."""

from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from math import comb

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.mesh.elements import SHAPES, Element

# Where a face of the cube collapses, tangents vanish. Geometry is taken this far inside.
_INSIDE = 1e-9


def jacobi(count: int, power: int = 0) -> tuple[Floats, Floats]:
    """Gauss nodes on [0, 1] for integrands that hold a factor (1 − x)^power, and their plain weights."""
    k = np.arange(count, dtype=float)
    total = 2 * k + power
    diagonal = -(power**2) / np.maximum(total * (total + 2), 1)
    beside = 2 * k[1:] * (k[1:] + power) / (total[1:] * np.sqrt(total[1:] ** 2 - 1))
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1))
    nodes = (roots + 1) / 2
    return nodes, vectors[0] ** 2 / (power + 1) / (1 - nodes) ** power


GAUSS = jacobi(4)
LOBATTO = (
    np.array([_INSIDE, 0.5 - 0.05**0.5, 0.5 + 0.05**0.5, 1 - _INSIDE]),
    np.array([1, 5, 5, 1]) / 12,
)


def greville(degree: int) -> Floats:
    """Where the Bézier coefficients stand."""
    return np.linspace(_INSIDE, 1 - _INSIDE, degree + 1)


def bernstein(degree: int, x: Floats, derivative: bool = False) -> Floats:
    """The Bernstein polynomials or their derivatives, (point, polynomial)."""
    if derivative:
        lower = np.pad(bernstein(degree - 1, x), ((0, 0), (1, 1)))
        return degree * (lower[:, :-1] - lower[:, 1:])
    return np.stack([comb(degree, i) * x**i * (1 - x) ** (degree - i) for i in range(degree + 1)], axis=1)


def tensor_product(factors: list[Floats]) -> Floats:
    """The last axis of the cube runs fastest."""
    return np.ascontiguousarray(reduce(np.kron, factors))


@cache
def to_bezier(element: Element) -> Floats:
    """(coefficient, node). Any field lies in the convex hull of its coefficients."""
    along = np.linspace(0, 1, element.degree + 1)
    lattice = np.array(list(product(along, repeat=element.dimension)))
    basis = tensor_product([bernstein(element.degree, along)] * element.dimension)
    return _tidy(np.linalg.solve(basis, element.shape_functions(element.from_cube(lattice))))


def _tidy(matrix: Floats) -> Floats:
    return np.ascontiguousarray(np.where(np.abs(matrix) < 1e-14, 0.0, matrix))


def collapse_powers(element: Element) -> list[int]:
    """For each axis, the power of (1 − x) in the Jacobian of the collapse."""
    return [sum(axis in by for by in SHAPES[element.shape].collapses) for axis in range(element.dimension)]


@dataclass(frozen=True)
class Rule:
    """Matrices from nodal values to points of a whole element."""

    values: Floats  # (point, node)
    slopes: Floats  # (axis · point, node), along the cube's axes
    weights: Floats


def _rule(element: Element, axes: list[tuple[Floats, Floats]]) -> Rule:
    def matrix(along: int | None) -> Floats:
        factors = [bernstein(element.degree, x, axis == along) for axis, (x, _) in enumerate(axes)]
        return tensor_product(factors) @ to_bezier(element)

    slopes = np.vstack([matrix(axis) for axis in range(element.dimension)])
    return Rule(_tidy(matrix(None)), _tidy(slopes), tensor_product([weights for _, weights in axes]))


@cache
def gauss_rule(element: Element, count: int) -> Rule:
    """Exact to degree 2·count − 1 on the natural element."""
    return _rule(element, [jacobi(count, power) for power in collapse_powers(element)])


@cache
def lattice_rule(element: Element) -> Rule:
    """The corners, and the middles of a quadratic element. Weights undo the collapse, to show det J itself."""
    x = np.linspace(1e-4, 1 - 1e-4, element.degree + 1)
    inner = np.linspace(0, 1, element.degree + 1)
    return _rule(
        element, [(x, (1 - x) ** -p) if p else (inner, inner * 0 + 1) for p in collapse_powers(element)]
    )


@cache
def control_rule(element: Element) -> Rule:
    """The Bézier coefficients, with the tangents where each stands."""
    x = greville(element.degree)
    rule = _rule(element, [(x, x * 0 + 1)] * element.dimension)
    return Rule(to_bezier(element), rule.slopes, rule.weights)


@cache
def node_rule(element: Element) -> Rule:
    """The nodes themselves, with tangents from the natural coordinates, which never collapse on a face."""
    steps = 0.5 * np.eye(element.dimension)  # central differences are exact for these polynomials
    slopes = [
        element.shape_functions(element.nodes + h) - element.shape_functions(element.nodes - h) for h in steps
    ]
    return Rule(np.eye(len(element.nodes)), _tidy(np.vstack(slopes)), np.ones(len(element.nodes)))


def weighted_sample(weights: Floats, count: int) -> tuple[Ints, Ints]:
    """Evenly spaced picks along the running sum: the distinct indices, and how often each came up."""
    running = np.cumsum(weights)
    return np.unique(
        np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1]), return_counts=True
    )
