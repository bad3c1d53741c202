"""Where a file's integration points lie. No format says so, and solvers number them differently.

The means of the cells need no order, and recovering them predicts how the stress varies within each cell.
The file's points are matched to the places of a Gauss rule by that prediction.
"""

from itertools import permutations, product

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.mesh.elements import Element

_NEGLIGIBLE = 2e-3  # of the peak stress: points that differ by less may be swapped
_MISFIT = 0.05  # of the variation within the cells, squared: what a fitting order may leave unexplained

# Barycentric coordinates, each standing for all its permutations (Hammer and Stroud; Dunavant; Walkington).
_SIMPLEX_RULES: dict[tuple[str, int], list[tuple[float, ...]]] = {
    ("tri", 3): [(1 / 6, 1 / 6)],
    ("tri", 4): [(1 / 3, 1 / 3), (0.2, 0.2)],
    ("tri", 6): [(0.445948490915965,) * 2, (0.091576213509771,) * 2],
    ("tri", 7): [(1 / 3, 1 / 3), (0.470142064105115,) * 2, (0.101286507323456,) * 2],
    ("tet", 4): [(0.138196601125011,) * 3],
    ("tet", 5): [(0.25,) * 3, (1 / 6,) * 3],
    ("tet", 14): [
        (0.092735250310891,) * 3,
        (0.310885919263301,) * 3,
        (0.04550370412565, 0.04550370412565, 0.45449629587435),
    ],
}
_WEDGE_RULES = {6: (3, 2), 9: (3, 3), 18: (6, 3), 21: (7, 3)}  # points in the triangle, and along the axis


def _gauss(count: int) -> Floats:
    return (np.polynomial.legendre.leggauss(count)[0] + 1) / 2


def rule(shape: str, count: int) -> Floats | None:
    """Natural coordinates (point, axis) of the usual rule with so many points, in no particular order."""
    if shape in ("quad", "hex"):
        dimension = 2 if shape == "quad" else 3
        along = round(count ** (1 / dimension))
        return np.array(list(product(_gauss(along), repeat=dimension))) if along**dimension == count else None
    if shape == "wedge" and count in _WEDGE_RULES:
        flat, along = _WEDGE_RULES[count]
        return np.array([(*point, z) for z in _gauss(along) for point in _simplex_rule("tri", flat)])
    return _simplex_rule(shape, count) if (shape, count) in _SIMPLEX_RULES else None


def _simplex_rule(shape: str, count: int) -> Floats:
    orbits = [np.round([*start, 1 - sum(start)], 12) for start in _SIMPLEX_RULES[shape, count]]
    return np.array(sorted({point[1:] for orbit in orbits for point in permutations(orbit)}))


def reach(element: Element, count: int) -> float:
    """How far a linear field rises from a cell's centre to its corners, over its rise to the points."""
    places = rule(element.shape, count)
    if places is None or count == 1:
        return 2.0
    corners = element.nodes[: element.corner_count]
    centre = corners.mean(axis=0)
    return float(
        np.linalg.norm(corners - centre, axis=1).max() / np.linalg.norm(places - centre, axis=1).max()
    )


def is_uniform(values: Floats, peak: float) -> bool:
    """Whether the points (cell, point, component) of every cell agree."""
    return bool(np.ptp(values, axis=1).max(initial=0) <= _NEGLIGIBLE * peak)


def locate(element: Element, values: Floats, predicted: Floats, peak: float) -> Floats | None:
    """The natural coordinates of the points of `values` (cell, point, component), if the field shows them.

    `predicted` is the recovered field at the nodes, (cell, node, component).
    """
    from scipy.optimize import linear_sum_assignment

    places = rule(element.shape, values.shape[1])
    if places is None:
        return None
    actual, expected = (
        (each - each.mean(axis=1, keepdims=True)).transpose(1, 0, 2).reshape(len(places), -1) / peak
        for each in (values, element.shape_functions(places) @ predicted)
    )
    _, order = linear_sum_assignment(actual @ expected.T, maximize=True)
    expected = expected[order]
    seen, agreed, foreseen = (
        _between(a @ b.T) for a, b in ((actual, actual), (actual, expected), (expected, expected))
    )
    matters = seen > max(0.02 * seen.max(), _NEGLIGIBLE**2)
    # Locking adds its own pattern to the points of a brick, and a few cells may agree by chance.
    least = min(0.4 + 0.5 / np.sqrt(len(values)) + 0.2 * (element.shape not in ("quad", "hex")), 0.8)
    shown = (agreed > least * np.sqrt(np.abs(seen * foreseen))) & (foreseen > 0.04 * seen)
    return places[order] if shown[matters].all() else None


def usual_order(element: Element, values: Floats, corners: Ints) -> Floats | None:
    """The first of the common orders in which the field is linear in each cell and continuous between them.

    This serves where one cell spans the wall. It cannot tell the wall's two sides apart.
    """
    places = rule(element.shape, values.shape[1])
    _, node, uses = np.unique(corners.ravel(), return_inverse=True, return_counts=True)
    if places is None or uses.max() == 1:
        return None
    vertices = element.nodes[: element.corner_count]
    orders = [places[:, [1, 0, 2]] if element.shape == "wedge" else places[:, ::-1], places]
    if element.shape in ("quad", "hex") and len(places) == len(vertices):
        orders.insert(1, _gauss(2)[vertices.astype(int)])
    variation = np.sum((values - values.mean(axis=1, keepdims=True)) ** 2)
    for order in orders:
        basis = np.c_[np.ones(len(order)), order]
        slopes = np.linalg.pinv(basis) @ values
        at_corners = (np.c_[np.ones(len(vertices)), vertices] @ slopes).reshape(len(node), -1)
        mean = np.stack([np.bincount(node, column) / uses for column in at_corners.T], axis=1)
        if (
            np.sum((basis @ slopes - values) ** 2) + np.sum((at_corners - mean[node]) ** 2)
            < _MISFIT * variation
        ):
            return order
    return None


def _between(products: Floats) -> Floats:
    """(aᵢ − aⱼ)·(bᵢ − bⱼ) for every two points, from aᵢ·bⱼ."""
    own = np.diag(products)
    return own[:, None] + own - products - products.T
