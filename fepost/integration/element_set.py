"""Cells, faces and edges of one element type, turned into points, weights and tensors."""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.threads import chunks, in_threads
from fepost.integration import kernels, rules
from fepost.integration.nodal_fields import NodalFields
from fepost.mesh.elements import Element
from fepost.mesh.model import CellGroup

_CHUNK_NUMBERS = 1_400_000  # points times channels worked on at once: within the cache, yet little Python
_SLIGHT_FOLD = 0.02  # of the mean Jacobian: what meshers leave in the corner of a curved cell


class Points(NamedTuple):
    """The state at quadrature points."""

    stress: Floats  # (component, field, ...): 6 components, or 3 in a surface
    heat: Floats | None  # (field, ...)

    def flat(self) -> "Points":
        heat = None if self.heat is None else self.heat.reshape(len(self.heat), -1)
        return Points(self.stress.reshape(*self.stress.shape[:2], -1), heat)

    def singly(self) -> "Points":
        """Flat points as regions of one point each."""
        return Points(self.stress[:, :, None], None if self.heat is None else self.heat[:, None])

    def pick(self, which: Ints | slice) -> "Points":
        """Some along the last axis."""
        return Points(self.stress[..., which], None if self.heat is None else self.heat[..., which])


@dataclass
class Subcells:
    """Parts of elements, in the coordinates of the unit cube."""

    element: Ints  # (box,) index into the patch
    start: Floats  # (axis, box)
    stop: Floats

    def __len__(self) -> int:
        return len(self.element)

    def __getitem__(self, which: np.ndarray | slice) -> "Subcells":
        return Subcells(self.element[which], self.start[:, which], self.stop[:, which])

    def __add__(self, other: "Subcells") -> "Subcells":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Subcells(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def halves(self, axis: Ints) -> "Subcells":
        middle = (self.start + self.stop) / 2
        cut = np.arange(len(self.start))[:, None] == axis
        lower = Subcells(self.element, self.start, np.where(cut, middle, self.stop))
        return lower + Subcells(self.element, np.where(cut, middle, self.start), self.stop)


@dataclass
class ElementSet:
    """Like elements: cells of one group, or the same side of them."""

    element: Element
    coordinates: Floats
    group: CellGroup
    group_number: int
    members: Ints  # index into the group
    local: Ints  # the element's nodes among the cell's
    is_surface: bool = False
    extent: float | None = 1.0  # multiplies the size; None for 2πr
    sizes: Floats = field(default_factory=lambda: np.empty(0))  # of each element, set by `measure`

    def __len__(self) -> int:
        return len(self.members)

    @property
    def cells(self) -> Ints:
        return self.group.cells[self.members]

    def regions_at_once(self, points: int, channels: int) -> int:
        """How many regions of so many points to work on at once."""
        return max(1, _CHUNK_NUMBERS // (points * (channels + 12)))

    def whole(self, elements: Ints) -> Subcells:
        shape = (self.element.dimension, len(elements))
        return Subcells(elements, np.zeros(shape), np.ones(shape))

    def nodes(self, which: Ints | slice) -> Ints:
        """Point numbers, (node, element)."""
        return kernels.pick_rows(self.group.nodes, self.members[which], self.local)

    def _nodal(self, channels: NodalFields, which: Ints | slice) -> tuple[Floats, Floats]:
        nodes = self.nodes(which)
        rows = [source.rows[self.group_number] for source in channels.sources]
        picked = [
            nodes if each is self.group.nodes else kernels.pick_rows(each, self.members[which], self.local)
            for each in rows
        ]
        return channels.take(picked), kernels.gather(self.coordinates, nodes)

    def points(self, channels: NodalFields, values: Floats, tangents: Floats | None) -> Points:
        """From channel values (channel, ...)."""
        count = 6 * channels.field_count
        stress = values[:count].reshape(6, -1, *values.shape[1:])
        if self.is_surface and tangents is not None:
            stress = kernels.in_plane(stress, tangents)
        return Points(stress, values[count:] if channels.heat else None)

    def _jacobian(self, tangents: Floats) -> Floats:
        """Signed for cells."""
        if tangents.shape[1] == 3:
            return kernels.determinants(tangents)
        if tangents.shape[1] == 1:
            return np.sqrt((tangents[:, 0] ** 2).sum(axis=0))
        (ax, bx), (ay, by), (az, bz) = tangents
        if self.group.element.dimension == 2:
            return ax * by - ay * bx
        return np.sqrt((ay * bz - az * by) ** 2 + (az * bx - ax * bz) ** 2 + (ax * by - ay * bx) ** 2)

    def _weights(self, jacobian: Floats, weights: Floats, radius: Floats | None) -> Floats:
        out = np.abs(jacobian)
        out *= weights[:, None] * (2 * np.pi if self.extent is None else self.extent)
        return out if radius is None else out * np.abs(radius)

    def _tangents(self, rule: rules.Rule, positions: Floats) -> Floats:
        slopes = kernels.contract(rule.slopes, positions)
        return slopes.reshape(3, self.element.dimension, -1, positions.shape[-1])

    def _rule_weights(self, rule: rules.Rule, positions: Floats, jacobian: Floats) -> Floats:
        radius = kernels.contract(rule.values, positions[0]) if self.extent is None else None
        return self._weights(jacobian, rule.weights, radius)

    def measure(self) -> Ints:
        """Set `sizes`. Returns the cells whose Jacobian changes sign."""
        element = self.element
        is_cell = element is self.group.element and not self.is_surface
        rule = rules.gauss_rule(element, element.degree + (1 if is_cell else 3))

        def part(which: slice) -> tuple[Floats, Ints]:
            positions = kernels.gather(self.coordinates, self.nodes(which))
            jacobian = self._jacobian(self._tangents(rule, positions))
            sizes = self._rule_weights(rule, positions, jacobian).sum(axis=0)
            if not is_cell:
                return sizes, np.empty(0, dtype=np.int64)
            lattice = rules.lattice_rule(element)
            corners = self._jacobian(self._tangents(lattice, positions)) * lattice.weights[:, None]
            low, high = corners.min(axis=0), corners.max(axis=0)
            inside = (jacobian.min(axis=0) < 0) & (jacobian.max(axis=0) > 0)
            suspects = np.flatnonzero(inside | ((low < 0) & (high > 0)))
            corners, scale = corners[:, suspects], np.ptp(positions[:, :, suspects], axis=1).max(axis=0)
            fold, typical = np.minimum(-low, high)[suspects], np.abs(corners).mean(axis=0)
            tangled = (inside[suspects] | (fold > _SLIGHT_FOLD * typical)) & (
                typical > 1e-7 * scale**element.dimension
            )
            return sizes, which.start + suspects[tangled]

        parts = list(in_threads(part, chunks(len(self), self.regions_at_once(len(rule.weights), 6))))
        self.sizes = np.concatenate([sizes for sizes, _ in parts])
        return self.group.cells[self.members[np.concatenate([tangled for _, tangled in parts])]]

    def at_nodes(self, channels: NodalFields, which: Ints | slice) -> Points:
        values, positions = self._nodal(channels, which)
        return self.points(channels, values, self._tangents(rules.node_rule(self.element), positions))

    def coarse(self, channels: NodalFields, which: Ints | slice) -> tuple[Points, Floats, Points]:
        """Two Gauss points an axis on whole elements, their weights, and the Bézier coefficients."""
        values, positions = self._nodal(channels, which)
        rule, control = rules.gauss_rule(self.element, 2), rules.control_rule(self.element)
        tangents = self._tangents(rule, positions)
        weights = self._rule_weights(rule, positions, self._jacobian(tangents))
        points = self.points(channels, kernels.contract(rule.values, values), tangents)
        if self.element.degree > 1 or self.is_surface:  # else the nodes are the coefficients
            values = kernels.contract(control.values, values)
        control_tangents = self._tangents(control, positions) if self.is_surface else None
        return points, weights, self.points(channels, values, control_tangents)

    def fine(self, channels: NodalFields, boxes: Subcells) -> "SubcellFields":
        """The fields on parts of elements."""
        lattice = (self.element.degree + 1,) * self.element.dimension
        coefficients = []
        for nodal in self._nodal(channels, boxes.element):
            each = kernels.contract(rules.to_bezier(self.element), nodal).reshape(-1, *lattice, len(boxes))
            kernels.restrict(each, boxes.start, boxes.stop)
            coefficients.append(each)
        return SubcellFields(self, channels, *coefficients)


@cache
def _along(degree: int, grid: str) -> tuple[Floats, Floats, Floats]:
    """Values, slopes and weights along one axis of a grid."""
    x, weights = {"gauss": rules.GAUSS, "lobatto": rules.LOBATTO}.get(grid) or (rules.greville(degree),) * 2
    return rules.bernstein(degree, x), rules.bernstein(degree, x, derivative=True), weights


@dataclass
class SubcellFields:
    """Bézier coefficients (channel, *lattice, box), evaluated one axis at a time."""

    patch: ElementSet
    channels: NodalFields
    values: Floats
    positions: Floats

    def _apply(self, coefficients: Floats, grid: str, slope_axis: int = -1) -> Floats:
        values, slopes, _ = _along(self.patch.element.degree, grid)
        for axis in reversed(range(self.patch.element.dimension)):
            coefficients = kernels.contract(slopes if axis == slope_axis else values, coefficients, axis + 1)
        return coefficients.reshape(len(coefficients), -1, coefficients.shape[-1])

    def _tangents(self, grid: str) -> Floats:
        axes = range(self.patch.element.dimension)
        relative = self.positions - self.positions[(slice(None), *(slice(1) for _ in axes))]
        return np.stack([self._apply(relative, grid, axis) for axis in axes], axis=1)

    def on(self, grid: str) -> tuple[Points, Floats]:
        """Four "gauss" or "lobatto" points an axis, and their weights."""
        patch, tangents = self.patch, self._tangents(grid)
        weights = rules.tensor_product([_along(patch.element.degree, grid)[2]] * patch.element.dimension)
        radius = self._apply(self.positions[:1], grid)[0] if patch.extent is None else None
        points = patch.points(self.channels, self._apply(self.values, grid), tangents)
        return points, patch._weights(patch._jacobian(tangents), weights, radius)

    def control(self) -> Points:
        values = self.values.reshape(len(self.values), math.prod(self.values.shape[1:-1]), -1)
        return self.patch.points(
            self.channels, values, self._tangents("control") if self.patch.is_surface else None
        )
