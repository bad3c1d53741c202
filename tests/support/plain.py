"""The plain version: the same physics in NumPy, with VTK's shape functions and dense fixed rules.

It shares no code with fepost, and is the reference for the compiled, adaptive path.
"""

from functools import cache
from itertools import product

import numpy as np
import pyvista as pv
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from vtkmodules.vtkCommonDataModel import vtkGenericCell

SIMPLEX_AXES = {5: 2, 22: 2, 10: 3, 24: 3, 13: 2, 26: 2, 32: 2}  # VTK type: leading axes that form a simplex


def vtk_cell(kind):
    generic = vtkGenericCell()
    generic.SetCellType(int(kind))
    return generic.GetRepresentativeCell()


@cache
def dense_rule(kind, count):
    """Shape functions (point, node), their slopes (point, axis, node) and weights."""
    cell = vtk_cell(kind)
    dimension, nodes = cell.GetCellDimension(), cell.GetNumberOfPoints()
    x, w = np.polynomial.legendre.leggauss(count)
    points = np.array(list(product((x + 1) / 2, repeat=dimension)))
    weights = np.prod(list(product(w / 2, repeat=dimension)), axis=1)
    for axis in range(1, SIMPLEX_AXES.get(kind, 0)):
        points[:, :axis] *= 1 - points[:, [axis]]
        weights *= (1 - points[:, axis]) ** axis

    def shape(at):
        out = np.zeros((len(at), nodes))
        for row, point in zip(out, np.pad(at, ((0, 0), (0, 3 - dimension))), strict=True):
            cell.InterpolateFunctions(point, row)
        return out

    slopes = [(shape(points + h) - shape(points - h)) / 0.2 for h in 0.1 * np.eye(dimension)]
    return shape(points), np.stack(slopes, axis=1), weights


def matrices(stress):
    return stress[..., [0, 3, 5, 3, 1, 4, 5, 4, 2]].reshape(*stress.shape[:-1], 3, 3)


def volume_points(grid, count=24):
    """Tensors and weights."""
    for cell in grid.cell:
        values, slopes, weights = dense_rule(int(cell.type), count)
        sizes = np.abs(np.linalg.det(slopes @ cell.points)) * weights
        yield matrices(values @ grid["stress"][cell.point_ids]), sizes


def faces(grid, count):
    """For every face of a grid of one cell: positions, 3-D tensors, tangents and weights."""
    (cell,) = grid.cell
    for face in cell.faces:
        values, slopes, weights = dense_rule(int(face.type), count)
        stress = matrices(values @ grid["stress"][face.point_ids])
        yield values @ face.points, stress, slopes @ face.points, weights


def surface_points(grid, count=96):
    """2 × 2 tensors and weights on a grid of one cell."""
    for _, stress, tangents, weights in faces(grid, count):
        basis = np.linalg.qr(tangents.transpose(0, 2, 1))[0]
        areas = np.linalg.norm(np.cross(tangents[:, 0], tangents[:, 1]), axis=1) * weights
        yield basis.transpose(0, 2, 1) @ stress @ basis, areas


def linear_volume_integral(grid, gradient, offset, power, count=96):
    """∫ max(g·x + c, 0)^p dV over one cell, as a flux through its faces."""
    flux = 0.0
    for points, _, tangents, weights in faces(grid, count):
        level = np.maximum(points @ gradient + offset, 0)
        flux += (level ** (power + 1) * (np.cross(tangents[:, 0], tangents[:, 1]) @ gradient)) @ weights
    return abs(flux) / (power + 1) / (gradient @ gradient)


def held_strength(stress, time, n=None, b=None):
    stress = np.maximum(stress, 0)
    return stress if n is None else stress * (1 + time * stress**2 / b) ** (1 / (n - 2))


def pia_risk(points, m, strength, time=0.0, n=None, b=None):
    """For a unit specimen in uniform tension."""
    return sum(
        ((held_strength(np.linalg.eigvalsh(stress), time, n, b) / strength) ** m).sum(axis=1) @ sizes
        for stress, sizes in points
    )


def crack_normals(dimension, count):
    """Evenly spread, with no regard for where cracks close."""
    share = (np.arange(count) + 0.5) / count
    if dimension == 2:
        return np.stack([np.cos(np.pi * share), np.sin(np.pi * share)], axis=1)
    turn, ring = np.arange(count) * np.pi * (3 - 5**0.5), np.sqrt(1 - share**2)
    return np.stack([ring * np.cos(turn), ring * np.sin(turn), share], axis=1)


def equivalent_stress(tensors, criterion, count, shear_scale=1.0):
    """(flaw, time) for tensors (time, d, d), and the weight of each flaw."""
    if criterion in ("pia", "max-principal"):
        values = np.maximum(np.linalg.eigvalsh(tensors), 0).T
        return (values if criterion == "pia" else values[-1:]), 1.0
    normals = crack_normals(tensors.shape[-1], count)
    traction = np.einsum("tij,fj->fti", tensors, normals)
    normal = np.einsum("fti,fi->ft", traction, normals)
    shear = shear_scale * np.sqrt(np.maximum((traction**2).sum(axis=2) - normal**2, 0))
    stress = {
        "nsa": lambda: normal,
        "coplanar": lambda: np.hypot(normal, shear),
        "mts": lambda: (normal + np.hypot(normal, shear)) / 2,
        "shetty": lambda: (normal + np.hypot(normal, 2 * shear / 0.82)) / 2,
    }[criterion]()
    return np.where(normal > 0, stress, 0), 1 / count


def history_strength(times, stress, n, b):
    """The power law's S from finely sampled σe (flaw, time), by the trapezoidal rule."""
    unit = stress.max() or 1.0
    x = stress / unit
    rate = x**n * unit**2 / b
    damage = np.cumsum((rate[:, 1:] + rate[:, :-1]) / 2 * np.diff(times), axis=1)
    return unit * (x ** (n - 2) + np.pad(damage, ((0, 0), (1, 0)))).max(axis=1) ** (1 / (n - 2))


def history_risk(times, tensors, criterion, m, strength, n, b, count=4000):
    """Of a unit size, for a material measured on a unit size in uniform tension."""
    uniaxial = np.zeros((1, *tensors.shape[1:]))
    uniaxial[0, 0, 0] = 1
    unit, weight = equivalent_stress(uniaxial, criterion, 400_000)
    size, delayed = ((unit**p).sum() * weight for p in (m, m * n / (n - 2)))
    stress, weight = equivalent_stress(tensors, criterion, count)
    needed = history_strength(times, stress, n, b * (delayed / size) ** ((n - 2) / m))
    return ((needed / strength) ** m).sum() * weight / size


def surviving_strength(speed, times, stresses, toughness, y):
    """The least initial strength that survives a piecewise linear stress, from da/dt = speed(K) itself."""

    def survives(strength):
        log_depth = 2 * np.log(toughness / (y * strength))
        for start, stop, low, high in zip(times, times[1:], stresses, stresses[1:], strict=False):

            def intensity(t, state, span=stop - start, low=low, high=high):
                return y * max(low + (high - low) * t / span, 0) * np.exp(min(state[0], 5) / 2)

            def margin(t, state):
                return toughness - intensity(t, state)

            def rate(t, state):
                return [speed(min(intensity(t, state), toughness)) * np.exp(-np.clip(state[0], -50, 5))]

            margin.terminal = True
            if stop == start:
                continue
            if margin(0, [log_depth]) <= 0:
                return False
            step = (stop - start) / 20
            path = solve_ivp(
                rate, (0, stop - start), [log_depth], events=margin, rtol=1e-11, atol=1e-11, max_step=step
            )
            if path.status != 0:
                return False
            log_depth = path.y[0, -1]
        return True

    peak = max(stresses)
    return brentq(lambda s: 1.0 if survives(s) else -1.0, 0.999 * peak, 10 * peak, rtol=2e-6)


def one_cell(kind, points, stress):
    grid = pv.UnstructuredGrid([len(points), *range(len(points))], [kind], np.asarray(points, dtype=float))
    grid["stress"] = np.broadcast_to(stress, (len(points), 6)).astype(float)
    return grid
