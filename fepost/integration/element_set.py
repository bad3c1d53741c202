"""Cells, faces and edges of one element type, turned into quadrature points, weights and stress tensors.

Every element is the image x(ξ) of the unit cube, square or line; a tetrahedron, wedge, pyramid or triangle is a
cube with some faces collapsed. A quadrature point of weight w on the cube stands for the size

    w · |J| · extent      in mm³ or mm²

J is det(∂x/∂ξ) in a cell, and the area or the length that the tangents ∂x/∂ξ span on a face or an edge. The extent
is 1 in 3-D, the thickness of a plane model, or 2πr in an axisymmetric one. Fields are interpolated with the
element's own shape functions, on the undeformed mesh. Lengths are in mm, stresses in MPa, temperatures in K.

Array axes
----------
xyz
    The three global coordinates.
axis
    The axes ξ of the unit cube: 3 in a solid cell, 2 on a face or in a 2-D cell, 1 on an edge.
value
    The numbers that `NodalFields` holds at one place: all stress components, then the temperatures.
lattice
    The Bézier coefficients: one array axis of length degree + 1 for each axis of the cube.
point, region
    The quadrature points of an element or a subcell, and the elements or subcells. The region comes last.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.threads import chunks, in_threads
from fepost.integration import kernels, rules
from fepost.integration.nodal_fields import STRESS_COMPONENTS, NodalFields
from fepost.mesh.elements import Element
from fepost.mesh.model import CellGroup

_BATCH_NUMBERS = 1_400_000  # floats worked on at once: within the cache, yet with little time in Python
_GEOMETRY_NUMBERS = 12  # floats at a point besides its fields: 3 coordinates and 9 tangent components
# Gauss points an axis beyond the element's degree, to measure it. On a curved face J is a root, and needs more.
_EXTRA_CELL_POINTS, _EXTRA_FACE_POINTS = 1, 3
_SLIGHT_FOLD = 0.02  # of the mean Jacobian: what meshers leave in the corner of a curved cell
_ACROSS_THE_AXIS = (
    1e-12  # the squared sine between a face's normal and a hole's axis, below which they are one
)
_FLAT_CELL = 1e-7  # of the cube around a cell: in a smaller cell the sign of the Jacobian is only rounding

_STATES = 1.2345e12  # up to the largest value: more, and rounding would tell equal ones apart


class Points(NamedTuple):
    """The state at some points. The last axes, `...`, are (point, region), or just (point,) if they are flat.

    Attributes
    ----------
    stress : (component, field, ...) array
        In MPa: xx yy zz xy yz xz in a volume, and xx yy xy in the tangent plane of a surface.
    temperature : (field, ...) array or None
        The temperature in K, if the job has a temperature field.
    """

    stress: Floats
    temperature: Floats | None

    @classmethod
    def joined(cls, parts: list["Points"]) -> "Points":
        """One after the other along the last axis."""
        temperatures = [each.temperature for each in parts if each.temperature is not None]
        return cls(
            np.concatenate([each.stress for each in parts], axis=-1),
            np.concatenate(temperatures, axis=-1) if temperatures else None,
        )

    def flat(self) -> "Points":
        """The same points along one axis."""
        temperature = (
            None if self.temperature is None else self.temperature.reshape(len(self.temperature), -1)
        )
        return Points(self.stress.reshape(*self.stress.shape[:2], -1), temperature)

    def singly(self) -> "Points":
        """Flat points as regions of one point each."""
        return Points(
            self.stress[:, :, None], None if self.temperature is None else self.temperature[:, None]
        )

    def pick(self, which: Ints | slice) -> "Points":
        """Some of them, along the last axis."""
        return Points(
            self.stress[..., which], None if self.temperature is None else self.temperature[..., which]
        )

    def distinct(self) -> tuple["Points", Ints]:
        """Of flat points, each state once, as far as rounding lets them be told apart; and each point's place there."""
        fields = [self.stress.reshape(-1, self.stress.shape[-1])]
        fields += [] if self.temperature is None else [self.temperature]
        rounded = np.vstack([np.rint(each * (_STATES / (np.abs(each).max() + 1e-200))) for each in fields])
        rows = np.ascontiguousarray(rounded.T, dtype=np.int64)
        _, first, places = np.unique(rows.view(f"V{rows.strides[0]}"), return_index=True, return_inverse=True)
        return self.pick(first), places.ravel()


@dataclass
class Subcells:
    """Parts of elements. Each is a box in its element's unit cube. `+` joins two lists of them.

    Attributes
    ----------
    element : (subcell,) array
        The element, as an index into its element set.
    start, stop : (axis, subcell) arrays
        The lower and the upper corner, from 0 to 1.
    """

    element: Ints
    start: Floats
    stop: Floats

    def __len__(self) -> int:
        return len(self.element)

    def __getitem__(self, which: Ints | Bools | slice) -> "Subcells":
        return Subcells(self.element[which], self.start[:, which], self.stop[:, which])

    def __add__(self, other: "Subcells") -> "Subcells":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Subcells(*(np.concatenate(pair, axis=-1) for pair in pairs))

    @property
    def widths(self) -> Floats:
        """(axis, subcell), as shares of the element."""
        return self.stop - self.start

    def halves(self, axis: Ints) -> "Subcells":
        """Cut each along its own `axis`, (subcell,): all the lower halves, then all the upper ones."""
        middle = (self.start + self.stop) / 2
        cut = np.arange(len(self.start))[:, None] == axis
        lower = Subcells(self.element, self.start, np.where(cut, middle, self.stop))
        return lower + Subcells(self.element, np.where(cut, middle, self.start), self.stop)


def _around(axis: Floats, tangents: Floats) -> Floats:
    """Two tangents (xyz, 2, ...) of the same surface, of which the first runs around a hole's axis."""
    column = (slice(None), *(None,) * (tangents.ndim - 2))
    second = (
        tangents[:, 1] if tangents.shape[1] == 2 else np.array([0.0, 0.0, 1.0])[column]
    )  # out of a 2-D model's plane
    normal = np.cross(tangents[:, 0], second, axis=0)
    hoop = np.cross(normal, axis[column], axis=0)
    is_across = (hoop**2).sum(axis=0) <= _ACROSS_THE_AXIS * (normal**2).sum(
        axis=0
    )  # the bottom of a blind hole
    hoop = np.where(is_across, tangents[:, 0], hoop)
    return np.stack([hoop, np.cross(normal, hoop, axis=0)], axis=1)


@dataclass
class ElementSet:
    """Elements of one type that are integrated together: cells of one group, or the same side of each.

    Attributes
    ----------
    element : Element
        The type of what is integrated: that of the cell, or that of its face or edge.
    coordinates : (mesh point, xyz) array
        Of the whole mesh, in mm. In an axisymmetric model x is the radius.
    group : CellGroup
        The cells that the elements are, or are sides of.
    group_number : int
        The group's place in the model, and so in each field's `rows`.
    members : (element,) array
        The cell of each element, as an index into the group.
    local : (node,) array
        The places of the element's nodes among the cell's.
    is_surface : bool
        Whether the flaws are surface flaws, which see only the stress in the tangent plane.
    extent : float or None
        Multiplies every size, as the thickness of a plane model does. None stands for 2πr.
    sizes : (element,) array
        The volumes or areas, in mm³ or mm². Empty until `measure` has run.
    hole_axis : (3,) array or None
        On the wall of a hole, its direction. The first component of the surface's stress is then the hoop stress.
    """

    element: Element
    coordinates: Floats
    group: CellGroup
    group_number: int
    members: Ints
    local: Ints
    is_surface: bool = False
    extent: float | None = 1.0
    sizes: Floats = field(default_factory=lambda: np.empty(0))
    hole_axis: Floats | None = None

    def __len__(self) -> int:
        return len(self.members)

    @property
    def cells(self) -> Ints:
        """The cell of each element, by its number in the model: (element,)."""
        return self.group.cells[self.members]

    @property
    def lattice_shape(self) -> tuple[int, ...]:
        """The number of Bézier coefficients along each axis."""
        return (self.element.degree + 1,) * self.element.dimension

    def regions_at_once(self, points: int, width: int) -> int:
        """How many regions to work on at once, if each has `points` points with `width` numbers at each."""
        return max(1, _BATCH_NUMBERS // (points * (width + _GEOMETRY_NUMBERS)))

    def whole(self, elements: Ints) -> Subcells:
        """These elements, each as one subcell."""
        shape = (self.element.dimension, len(elements))
        return Subcells(elements, np.zeros(shape), np.ones(shape))

    def nodes(self, which: Ints | slice) -> Ints:
        """The mesh points of some elements, (node, element)."""
        return kernels.pick_rows(self.group.nodes, self.members[which], self.local)

    def _nodal(self, nodal_fields: NodalFields, which: Ints | slice) -> tuple[Floats, Floats]:
        """The fields (value, node, element) and the positions (xyz, node, element) of some elements."""
        nodes = self.nodes(which)
        rows = [stack.rows[self.group_number] for stack in nodal_fields.stacks]
        picked = [
            nodes if each is self.group.nodes else kernels.pick_rows(each, self.members[which], self.local)
            for each in rows
        ]
        return nodal_fields.take(picked), kernels.gather(self.coordinates, nodes)

    def points(self, nodal_fields: NodalFields, values: Floats, tangents: Floats | None) -> Points:
        """Sort field values into stress and temperature, and on a surface take the stress in its plane.

        Parameters
        ----------
        nodal_fields : NodalFields
            Says which value is which.
        values : (value, ...) array
            The fields at some points.
        tangents : (xyz, axis, ...) array or None
            ∂x/∂ξ there. Only a surface needs them.
        """
        count = STRESS_COMPONENTS * nodal_fields.field_count
        stress = values[:count].reshape(STRESS_COMPONENTS, -1, *values.shape[1:])
        if self.is_surface and tangents is not None:
            stress = kernels.in_plane(
                stress, tangents if self.hole_axis is None else _around(self.hole_axis, tangents)
            )
        return Points(stress, values[count:] if nodal_fields.temperature else None)

    def jacobian(self, tangents: Floats) -> Floats:
        """J (point, region) from the tangents (xyz, axis, point, region). Only a cell's has a sign."""
        jacobian: Floats
        if self.element.dimension == 3:
            jacobian = kernels.determinants(tangents)
        elif self.element.dimension == 1:
            jacobian = np.sqrt((tangents[:, 0] ** 2).sum(axis=0))
        elif self.group.element.dimension == 2:  # a 2-D cell, in the plane xy
            (ax, bx), (ay, by), _ = tangents
            jacobian = ax * by - ay * bx
        else:  # a face: the length of the cross product
            (ax, bx), (ay, by), (az, bz) = tangents
            jacobian = np.sqrt((ay * bz - az * by) ** 2 + (az * bx - ax * bz) ** 2 + (ax * by - ay * bx) ** 2)
        return jacobian

    def point_sizes(self, jacobian: Floats, weights: Floats, radius: Floats | None) -> Floats:
        """The size w · |J| · extent that each quadrature point stands for.

        Parameters
        ----------
        jacobian : (point, region) array
            J at the points.
        weights : (point,) array
            The rule's weights w on the unit cube.
        radius : (point, region) array or None
            r in mm, in an axisymmetric model.

        Returns
        -------
        (point, region) array
            In mm³ or mm².
        """
        sizes: Floats = np.abs(jacobian)
        sizes *= weights[:, None] * (2 * np.pi if self.extent is None else self.extent)
        if radius is not None:
            sizes *= np.abs(radius)
        return sizes

    def _tangents(self, rule: rules.Rule, positions: Floats) -> Floats:
        """∂x/∂ξ (xyz, axis, point, element) from the positions (xyz, node, element)."""
        tangents = kernels.contract(rule.shape_derivatives, positions)
        return tangents.reshape(len(positions), self.element.dimension, -1, positions.shape[-1])

    def _rule_sizes(self, rule: rules.Rule, positions: Floats, jacobian: Floats) -> Floats:
        """`point_sizes` of a rule on whole elements."""
        radius = kernels.contract(rule.shape_values, positions[0]) if self.extent is None else None
        return self.point_sizes(jacobian, rule.weights, radius)

    def _tangled(self, positions: Floats, jacobian: Floats) -> Ints:
        """The indices of the cells whose Jacobian changes sign: among the Gauss points, or clearly at a node.

        `positions` is (xyz, node, cell), and `jacobian` is J at the Gauss points, (point, cell).
        """
        lattice = rules.lattice_rule(self.element)
        at_nodes = self.jacobian(self._tangents(lattice, positions)) * lattice.weights[:, None]
        low, high = at_nodes.min(axis=0), at_nodes.max(axis=0)
        folds_inside = (jacobian.min(axis=0) < 0) & (jacobian.max(axis=0) > 0)
        suspects = np.flatnonzero(folds_inside | ((low < 0) & (high > 0)))
        fold, typical = np.minimum(-low, high)[suspects], np.abs(at_nodes[:, suspects]).mean(axis=0)
        length = np.ptp(positions[:, :, suspects], axis=1).max(axis=0)
        is_folded: Bools = folds_inside[suspects] | (fold > _SLIGHT_FOLD * typical)
        has_size: Bools = typical > _FLAT_CELL * length**self.element.dimension
        return suspects[is_folded & has_size]

    def measure(self) -> Ints:
        """Set `sizes`, and look for tangled cells.

        Returns
        -------
        array of int
            The cells whose Jacobian changes sign, by their numbers in the model. A cell that is inside out as a
            whole is not among them: its size counts as positive.
        """
        element = self.element
        is_cell = element is self.group.element and not self.is_surface
        rule = rules.gauss_rule(
            element, element.degree + (_EXTRA_CELL_POINTS if is_cell else _EXTRA_FACE_POINTS)
        )

        def measure_some(which: slice) -> tuple[Floats, Ints]:
            positions = kernels.gather(self.coordinates, self.nodes(which))
            jacobian = self.jacobian(self._tangents(rule, positions))
            sizes = self._rule_sizes(rule, positions, jacobian).sum(axis=0)
            if not is_cell:
                return sizes, np.empty(0, dtype=np.int64)
            return sizes, which.start + self._tangled(positions, jacobian)

        batch_size = self.regions_at_once(len(rule.weights), STRESS_COMPONENTS)
        parts = list(in_threads(measure_some, chunks(len(self), batch_size)))
        self.sizes = np.concatenate([sizes for sizes, _ in parts])
        tangled: Ints = np.concatenate([each for _, each in parts])
        return self.group.cells[self.members[tangled]]

    def at_nodes(self, nodal_fields: NodalFields, which: Ints | slice) -> Points:
        """The state at the nodes of some elements; the last axes are (node, element)."""
        values, positions = self._nodal(nodal_fields, which)
        return self.points(nodal_fields, values, self._tangents(rules.node_rule(self.element), positions))

    def coarse(self, nodal_fields: NodalFields, which: Ints | slice) -> tuple[Points, Floats, Points]:
        """The coarse rule, two Gauss points an axis, on the whole elements `which`.

        Returns
        -------
        points : Points
            The state at the Gauss points; the last axes are (point, element).
        weights : (point, element) array
            The size that each stands for, in mm³ or mm².
        control_points : Points
            The Bézier coefficients of the fields. The state anywhere in an element is a weighted mean of these.
        """
        values, positions = self._nodal(nodal_fields, which)
        rule, control = rules.gauss_rule(self.element, rules.COARSE_POINTS), rules.control_rule(self.element)
        tangents = self._tangents(rule, positions)
        weights = self._rule_sizes(rule, positions, self.jacobian(tangents))
        points = self.points(nodal_fields, kernels.contract(rule.shape_values, values), tangents)
        if self.element.degree > 1 or self.is_surface:  # else the nodes are the coefficients
            values = kernels.contract(control.shape_values, values)
        control_tangents = self._tangents(control, positions) if self.is_surface else None
        return points, weights, self.points(nodal_fields, values, control_tangents)

    def fine(self, nodal_fields: NodalFields, subcells: Subcells) -> "SubcellFields":
        """The fields and the geometry on some subcells, exactly as their elements interpolate them."""
        coefficients = []
        for nodal in self._nodal(nodal_fields, subcells.element):
            each = kernels.contract(rules.to_bezier(self.element), nodal)
            each = each.reshape(-1, *self.lattice_shape, len(subcells))
            kernels.restrict(each, subcells.start, subcells.stop)
            coefficients.append(each)
        return SubcellFields(self, nodal_fields, *coefficients)


@cache
def _bernstein_on(grid: rules.Grid, degree: int, *, derivative: bool) -> Floats:
    """The Bernstein polynomials or their derivatives along one axis of a grid, (point, coefficient)."""
    nodes = rules.greville(degree) if grid is rules.Grid.CONTROL else rules.FINE_RULES[grid].nodes
    return rules.bernstein(degree, nodes, derivative=derivative)


@dataclass
class SubcellFields:
    """The fields and the geometry of some subcells, as Bézier polynomials on each subcell's own unit cube.

    Attributes
    ----------
    element_set : ElementSet
        The elements that the subcells are parts of.
    nodal_fields : NodalFields
        Says which value is which.
    values : (value, *lattice, subcell) array
        The coefficients of the fields.
    positions : (xyz, *lattice, subcell) array
        The coefficients of x(ξ), in mm.
    """

    element_set: ElementSet
    nodal_fields: NodalFields
    values: Floats
    positions: Floats

    def _evaluate(self, coefficients: Floats, grid: rules.Grid, derivative_axis: int | None = None) -> Floats:
        """Polynomials (any, *lattice, subcell), or their derivatives, on a grid: (any, point, subcell)."""
        element = self.element_set.element
        for axis in reversed(range(element.dimension)):
            basis = _bernstein_on(grid, element.degree, derivative=axis == derivative_axis)
            coefficients = kernels.contract(basis, coefficients, axis + 1)
        return coefficients.reshape(len(coefficients), -1, coefficients.shape[-1])

    def _tangents(self, grid: rules.Grid) -> Floats:
        """∂x/∂ξ, (xyz, axis, point, subcell)."""
        axes = range(self.element_set.element.dimension)
        # From the subcell's first corner, so that a small one far from the origin keeps its digits.
        relative = self.positions - self.positions[(slice(None), *(slice(1) for _ in axes))]
        return np.stack([self._evaluate(relative, grid, axis) for axis in axes], axis=1)

    def on(self, grid: rules.Grid) -> tuple[Points, Floats]:
        """The fine rule's four Gauss or Lobatto points an axis.

        Returns
        -------
        points : Points
            The state there; the last axes are (point, subcell).
        weights : (point, subcell) array
            The size that each stands for, in mm³ or mm².
        """
        element_set, tangents = self.element_set, self._tangents(grid)
        weights = rules.tensor_product([rules.FINE_RULES[grid].weights] * element_set.element.dimension)
        radius = self._evaluate(self.positions[:1], grid)[0] if element_set.extent is None else None
        points = element_set.points(self.nodal_fields, self._evaluate(self.values, grid), tangents)
        return points, element_set.point_sizes(element_set.jacobian(tangents), weights, radius)

    def control_points(self) -> Points:
        """The Bézier coefficients, which bound the fields; the last axes are (coefficient, subcell)."""
        values = self.values.reshape(len(self.values), math.prod(self.element_set.lattice_shape), -1)
        tangents = self._tangents(rules.Grid.CONTROL) if self.element_set.is_surface else None
        return self.element_set.points(self.nodal_fields, values, tangents)
