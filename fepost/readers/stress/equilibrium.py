"""Test an assumed order of components against equilibrium, div σ = 0, on a sample of the mesh.

The test speaks only for an order that fits clearly better. A uniform field fits every order, and a field
that some order merely turns into a divergence-free one, with no terms that cancel, proves nothing.
"""

import numpy as np
from numpy.typing import ArrayLike

from fepost.base.arrays import Floats, Ints
from fepost.base.warning import CodedWarning
from fepost.mesh.elements import Element
from fepost.mesh.model import Mesh
from fepost.readers.geometry import Geometry
from fepost.readers.raw import LARGEST, spread
from fepost.readers.stress.components import Labels, order_text, slots, tensors
from fepost.readers.stress.orders import Order

_SAMPLE = 1500
_CLEARLY = 0.4  # a better order leaves at most this share of the imbalance
_EXACTLY = 1e-3  # the same for a linear field, whose three equations are easily met by chance
_MATRIX = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])

Sample = tuple[Floats, Floats, Floats]  # values (place, column); the same × axis, differentiated; x ÷ size


def _size(values: ArrayLike) -> float:
    return float(np.sqrt(np.square(values).sum()))


def _gradients(element: Element, corners: Floats) -> tuple[Floats, Floats]:
    """At the centres of cells (cell, node, axis): the shape functions' gradients, and the cells' sizes."""
    centre, steps = element.nodes.mean(axis=0), 1e-4 * np.eye(element.dimension)
    natural = (element.shape_functions(centre + steps) - element.shape_functions(centre - steps)) / 2e-4
    jacobian = np.einsum("in,cna->cia", natural, corners)
    share = {"tri": 1 / 2, "tet": 1 / 6, "wedge": 1 / 2, "pyramid": 1 / 3}.get(element.shape, 1)
    size = np.abs(np.linalg.det(jacobian)) * share
    jacobian[size == 0] = np.eye(element.dimension)
    return np.einsum("cai,in->cna", np.linalg.inv(jacobian), natural) * (size > 0)[:, None, None], size


def _within_cells(mesh: Mesh, axes: list[int], values: Floats, rows: list[Ints]) -> Sample:
    parts = []
    for group, own in zip(mesh.groups, rows, strict=True):
        cells = spread(len(own), 1 + _SAMPLE * len(own) // mesh.cell_count)
        points, stress = mesh.points[group.nodes[cells]][..., axes], values[own[cells]]
        gradients, size = _gradients(group.element, points)
        length = size ** (1 / len(axes))
        weights = group.element.shape_functions(group.element.nodes.mean(axis=0)[None])[0]
        change = np.einsum("cnk,cna,c->cka", stress, gradients, length)
        parts.append((weights @ stress, change, points[..., 0] @ weights / length))
    return tuple(np.concatenate(each) for each in zip(*parts, strict=True))  # type: ignore[return-value]


def _around_nodes(mesh: Mesh, axes: list[int], values: Floats) -> Sample:
    """Gradients of cell values at inner corner nodes, from the forces that the cells put on them."""
    seeds = [
        group.nodes[spread(len(group.nodes), _SAMPLE // 2), : group.element.corner_count]
        for group in mesh.groups
    ]
    nodes = np.unique(
        np.concatenate([seed[np.arange(len(seed)), np.arange(len(seed)) % seed.shape[1]] for seed in seeds])
    )
    chosen = np.zeros(len(mesh.points), dtype=bool)
    chosen[nodes] = True
    count, width = len(nodes), values.shape[1]
    force, closure = np.zeros((count, width, len(axes))), np.zeros((count, len(axes)))
    mean, volume, scale = np.zeros((count, width)), np.zeros(count), np.zeros(count)
    for group in mesh.groups:
        corners = group.nodes[:, : group.element.corner_count]
        cells, corner = np.nonzero(chosen[corners])
        linear = Element(group.element.shape, 1, 0)
        gradients, size = _gradients(linear, mesh.points[corners[cells]][..., axes])
        area = gradients[np.arange(len(cells)), corner] * size[:, None]
        node, stress = np.searchsorted(nodes, corners[cells, corner]), values[group.cells[cells]]
        share = size / linear.corner_count
        np.add.at(force, node, stress[:, :, None] * area[:, None])
        np.add.at(closure, node, area)
        np.add.at(scale, node, np.linalg.norm(area, axis=1))
        np.add.at(mean, node, stress * share[:, None])
        np.add.at(volume, node, share)
    inner = np.linalg.norm(closure, axis=1) < 0.02 * scale
    mean, length = mean[inner] / volume[inner, None], volume[inner] ** (1 / len(axes))
    change = (mean[:, :, None] * closure[inner, None] - force[inner]) * (length / volume[inner])[
        :, None, None
    ]
    return mean, change, mesh.points[nodes[inner], axes[0]] / length


def _imbalance(sample: Sample, labels: Labels, geometry: Geometry) -> tuple[float, float, float]:
    """The size of the divergence, of its part that is not constant, and of its separate terms."""
    values, change, radius = sample
    columns, dimension = slots(labels, geometry), change.shape[2]
    gradient = tensors(change.transpose(0, 2, 1), columns)  # (place, axis, component)
    terms = [gradient[:, axis, _MATRIX[:, axis]] for axis in range(dimension)]
    if geometry.kind == "axisymmetric":
        stress = tensors(values, columns)
        terms.append(np.c_[stress[:, 0] - stress[:, 2], stress[:, 3], 2 * stress[:, 5]] / radius[:, None])
    divergence = np.sum(terms, axis=0)
    return tuple(_size(each) for each in (divergence, divergence - divergence.mean(axis=0), terms))  # type: ignore[return-value]


def _breaks_symmetry(values: Floats, labels: Labels, geometry: Geometry) -> bool:
    """Whether a 2-D model has shear across its plane, and none within it."""
    peak = np.abs(tensors(values, slots(labels, geometry))).max(axis=0, initial=0)
    return bool(peak[4:].max() > 1e-3 * peak.max() and peak[3] < 1e-6 * peak.max())


def _better_order(
    sample: Sample, order: Order, geometry: Geometry, linear: bool
) -> tuple[Labels | None, bool]:
    """The rival that fits clearly better, and whether the assumed order fits clearly better than most."""
    own, own_varying, _ = _imbalance(sample, order.labels, geometry)
    gradient = _size(sample[1])
    if gradient <= 1e-5 * _size(sample[0]):
        return None, False
    fits = [(_imbalance(sample, rival, geometry), rival) for rival in order.rivals]
    for (total, varying, terms), rival in sorted(fits, key=lambda fit: round(fit[0][0] / gradient, 3)):
        cancels = total < _CLEARLY * terms and terms > 0.1 * own
        no_body_force = not linear and own_varying > 0.5 * own and varying < _CLEARLY * own_varying
        if (
            own > 0.05 * gradient
            and total < (_EXACTLY if linear else _CLEARLY) * own
            and (cancels or no_body_force)
        ):
            return rival, False
    return None, sum(own < _CLEARLY * fit[0] for fit, _ in fits) > len(fits) / 2


def _is_linear(mesh: Mesh, values: Floats, rows: list[Ints] | None) -> bool:
    places, found = [], []
    for index, group in enumerate(mesh.groups):
        cells, count = spread(len(group.cells), _SAMPLE), group.element.corner_count
        places.append(mesh.points[group.nodes[cells, :count]].mean(axis=1))
        found.append(
            values[group.cells[cells]] if rows is None else values[rows[index][cells, :count]].mean(axis=1)
        )
    points, stress = np.concatenate(places), np.concatenate(found)
    sound = (np.abs(stress) < LARGEST).all(axis=1)
    points, stress = (each[sound] - each[sound].mean(axis=0) for each in (points, stress))
    rest = stress - points @ np.linalg.lstsq(points, stress, rcond=1e-9)[0]
    return bool(_size(rest) <= 0.01 * _size(stress))


def order_warning(
    mesh: Mesh, geometry: Geometry, order: Order, values: Floats, rows: list[Ints] | None
) -> CodedWarning | None:
    """`values` is (row, column): at the nodes' `rows`, or without them for each cell."""
    axes = list(geometry.frame[: mesh.dimension])
    with np.errstate(all="ignore"):
        sample = (
            _around_nodes(mesh, axes, values) if rows is None else _within_cells(mesh, axes, values, rows)
        )
        sound = (np.abs(sample[1]) < LARGEST).all(axis=(1, 2)) & (np.abs(sample[0]) < LARGEST).all(axis=1)
        sound &= np.isfinite(sample[2]) & ((sample[2] > 0) | (geometry.kind != "axisymmetric"))
    sample = sample[0][sound], sample[1][sound], sample[2][sound]
    better, confirmed = None, False
    if sound.any():
        better, confirmed = _better_order(sample, order, geometry, _is_linear(mesh, values, rows))
    test, some = "equilibrium", np.nan_to_num(values[spread(len(values), _SAMPLE)], posinf=0, neginf=0)
    if better is None and mesh.dimension == 2 and _breaks_symmetry(some, order.labels, geometry):
        fitting = [each for each in order.rivals if not tensors(some, slots(each, geometry))[:, 4:].any()]
        better, test = next(iter(fitting), None), "the symmetry of a 2-D model"
    taken = f"The file does not name its stress components. They are taken as {order_text(order.labels)}"
    if better is not None:
        return CodedWarning(
            "component-order-contradicted",
            f"{taken}. The order {order_text(better)} fits {test} clearly better. Check the solver's "
            f'manual, and set component_order = "{order_text(better)}" or whichever is right.',
        )
    if order.ambiguous and not confirmed:
        return CodedWarning(
            "component-order-unconfirmed",
            f"{taken}. Such files also come in other orders: check it, and set component_order.",
        )
    return None
