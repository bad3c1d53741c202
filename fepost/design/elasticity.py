"""Axisymmetric heat conduction and linear elasticity on a container's grid, with scikit-fem."""

from itertools import pairwise
from typing import Any

import numpy as np
import skfem
from scipy.interpolate import make_interp_spline
from scipy.sparse.linalg import splu

from fepost.base.arrays import Floats, Ints
from fepost.design.container import SectionGrid
from fepost.mesh.elements import ELEMENTS

_GAUSS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_EDGE = ELEMENTS["line3"].shape_functions((_GAUSS[:, None] + 1) / 2)[:, [0, 2, 1]]  # (point, node in a row)
_EDGE_SLOPE = np.stack([_GAUSS - 0.5, -2 * _GAUSS, _GAUSS + 0.5], axis=1)


def _strain(displacement: Any, radius: Floats) -> Floats:
    """Radial, axial, hoop and (tensor) shear strain."""
    gradient = displacement.grad
    hoop = np.asarray(displacement)[0] / radius
    return np.array([gradient[0, 0], gradient[1, 1], hoop, (gradient[0, 1] + gradient[1, 0]) / 2])


def _stress(strain: Floats, poisson: float) -> Floats:
    """Hooke's law for a Young's modulus of one."""
    stress = strain / (1 + poisson)
    stress[:3] += stress[:3].sum(axis=0) * poisson / (1 - 2 * poisson)
    return stress


def _nodal_areas(line: Floats) -> Floats:
    """For a column of nodes, each one's ∫N·r ds of the outward normal's x and y, and of one: (node, 3)."""
    nodes = np.arange(0, len(line) - 1, 2)[:, None] + np.arange(3)
    radius = line[nodes, 0] @ _EDGE.T
    dx, dy = (line[nodes, axis] @ _EDGE_SLOPE.T for axis in (0, 1))
    areas = np.zeros((len(line), 3))
    for column, measure in enumerate((-dy, dx, np.hypot(dx, dy))):
        np.add.at(areas[:, column], nodes, (_WEIGHTS * radius * measure) @ _EDGE)
    return areas


def _solve(matrix: Any, loads: Floats, held: Ints) -> Floats:
    free = np.setdiff1d(np.arange(matrix.shape[0]), held)
    factors = splu(
        matrix[free][:, free].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    solution = np.zeros(loads.shape)
    solution[free] = factors.solve(loads[free])
    return solution


def _temperature(basis: Any, node: Ints, inner_areas: Floats) -> Floats:
    """For unit conductivity and a unit flow, spread evenly over the inside; the outside is at zero."""
    conduction = skfem.BilinearForm(lambda u, v, w: (u.grad * v.grad).sum(axis=0) * w.x[0])
    supply = np.zeros(basis.N)
    supply[node[:, 0]] = inner_areas / (4 * np.pi * inner_areas.sum())
    return _solve(conduction.assemble(basis), supply, node[:, -1])


def _turned(stress: Floats, angle: Floats) -> Floats:
    """From (radial, axial, hoop, shear) to (meridional, normal, hoop, shear); −angle turns back."""
    xx, yy, hoop, xy = np.moveaxis(stress, -1, 0)
    cos, sin = np.cos(2 * angle), np.sin(2 * angle)
    mean, half = (xx + yy) / 2, (xx - yy) / 2
    deviation = half * cos - xy * sin
    return np.stack([mean + deviation, mean - deviation, hoop, half * sin + xy * cos], axis=-1)


def _at_nodes(grid: SectionGrid, sampled: Floats) -> Floats:
    """Stress at the 2 × 2 Gauss points, where it is most accurate, to the nodes by cubic splines.

    Both are (load, row, column, component): the first in x and y, the second in the wall's own frame.
    """

    def gauss(nodes: Floats) -> Floats:
        offsets: Floats = np.diff(nodes[::2])[:, None] * [-1, 1] / np.sqrt(12)
        return (nodes[1::2, None] + offsets).ravel()

    along = gauss(grid.along)
    local = _turned(sampled, grid.tilt(along)[:, None])
    across = make_interp_spline(gauss(grid.levels), local, axis=2)(grid.levels)
    nodal = np.zeros((len(sampled), *grid.shape, 4))
    for start, stop in pairwise(grid.joints):  # the gradient jumps where the curvature does
        spline = make_interp_spline(along[start:stop], across[:, start:stop], axis=1)
        nodal[:, start : stop + 1] += spline(grid.along[start : stop + 1])
    nodal[:, list(grid.joints[1:-1])] /= 2
    return nodal


def unit_stresses(grid: SectionGrid, wall: float, poisson: float) -> dict[str, Floats]:
    """Nodal stress (node, xx yy zz xy yz xz) in MPa, with zz the hoop stress, for one unit of each load.

    Pressures and the residual stress are 1 MPa and the axial force is 1 N. The heat flow is that at which
    Young's modulus × expansion × flow / conductivity is 1 MPa·mm.
    """
    rows, columns = grid.shape
    points = grid.points(wall)
    lattice = skfem.MeshQuad.init_tensor(np.arange(0.0, rows, 2), np.arange(0.0, columns, 2))
    quadratic = skfem.MeshQuad2.from_mesh(lattice)
    row, column = np.rint(quadratic.doflocs).astype(int)
    mesh = skfem.MeshQuad2(np.ascontiguousarray(points[row, column].T), quadratic.t)
    node = np.empty(grid.shape, dtype=int)
    node[row, column] = np.arange(len(row))
    dofs = 2 * node[..., None] + [0, 1]
    scalar = skfem.Basis(mesh, skfem.ElementQuad2(), intorder=4)
    vector = scalar.with_element(skfem.ElementVector(skfem.ElementQuad2()))
    inner, outer = _nodal_areas(points[:, 0]), _nodal_areas(points[:, -1])
    temperature = _temperature(scalar, node, inner[:, 2])

    # The form runs for every pair of shape functions, so each one's strain is worked out beforehand.
    radius = np.asarray(vector.global_coordinates())[0]
    strain = {id(shape): _strain(shape, radius) for (shape,) in vector.basis}
    twice_shear = np.array([1, 1, 1, 2])[:, None, None]
    work = {key: _stress(each, poisson) * twice_shear * radius for key, each in strain.items()}
    stiffness = skfem.BilinearForm(lambda u, v, _: np.einsum("k...,k...", work[id(u)], strain[id(v)]))
    expansion = skfem.LinearForm(lambda v, w: w.heat * work[id(v)][:3].sum(axis=0))

    end_area = np.pi * (grid.contour.radius + wall) ** 2
    loads = np.zeros((vector.N, 4))
    loads[dofs[:, 0], 0] = inner[:, :2]
    loads[dofs[:, -1], 1] = -outer[:, :2]
    loads[dofs[:, -1, 1], 2] = outer[:, 1] / end_area
    loads[:, 3] = expansion.assemble(vector, heat=scalar.interpolate(temperature))
    displacements = _solve(stiffness.assemble(vector), loads, np.concatenate([dofs[0, :, 0], dofs[-1, :, 1]]))

    sampling = skfem.Basis(mesh, vector.elem, intorder=2)
    radius = np.asarray(sampling.global_coordinates())[0]
    strains = np.array([_strain(sampling.interpolate(each), radius) for each in displacements.T])
    strains[3, :3] -= np.asarray(sampling.with_element(scalar.elem).interpolate(temperature))
    row, column = np.floor(lattice.mapping().F(sampling.X)).astype(int)
    sampled = np.empty((4, rows - 1, columns - 1, 4))
    sampled[:, row, column] = [np.moveaxis(_stress(each, poisson), 0, -1) for each in strains]

    local = np.concatenate([_at_nodes(grid, sampled), np.broadcast_to([1.0, 0, 1, 0], (1, *grid.shape, 4))])
    tilt = grid.tilt(grid.along)
    # The tractions are known, so a free surface carries no spurious tension.
    local[:, :, [0, -1], 1::2] = 0
    local[0, :, 0, 1] = local[1, :, -1, 1] = -1
    local[2, :, -1, 1::2] = np.stack([np.cos(tilt) ** 2, -np.cos(tilt) * np.sin(tilt)], axis=1) / end_area
    stress = np.zeros((len(local), rows * columns, 6))
    stress[..., :4] = _turned(local, -tilt[:, None]).reshape(len(local), -1, 4)
    names = "internal_pressure", "external_pressure", "axial_force", "heat_flow", "residual_stress"
    return dict(zip(names, stress, strict=True))
