"""Small synthetic meshes, materials and histories for the tests of the core."""

import numpy as np
import pyvista as pv
from scipy.spatial.transform import Rotation
from support import plain

import fepost

UNITS = {"length_unit": "mm", "stress_unit": "MPa"}
SOLIDS = {
    "tet4": 10,
    "tet10": 24,
    "hex8": 12,
    "hex20": 25,
    "hex27": 29,
    "wedge6": 13,
    "wedge15": 26,
    "wedge18": 32,
    "pyramid5": 14,
    "pyramid13": 27,
}
POWER = {"law": "power", "n": 20, "B": "1400 MPa^2 s"}


def population(kind="volume", m=10, strength=300, **more):
    size = "1 mm^3" if kind == "volume" else "1 mm^2"
    return {"kind": kind, "m": m, "strength": f"{strength} MPa", "size": size, **more}


def material(*kinds, **more):
    return {"poisson": 0.25, "population": [population(kind, **more) for kind in kinds or ["volume"]]}


def voigt(matrix):
    return np.asarray(matrix, dtype=float)[..., [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]


def rotation(seed):
    return Rotation.random(random_state=seed).as_matrix()


def reference_points(kind):
    """The nodes of a straight-sided cell."""
    points = np.array(plain.vtk_cell(kind).GetParametricCoords()).reshape(-1, 3)
    if kind in (14, 27):  # VTK's parametric pyramid is a collapsed cube
        points[4] = 0.5, 0.5, 1
        points[9:13] = (points[:4] + points[4])[: len(points[9:13])] / 2
    return points


def distorted(kind, random, amount=0.05):
    points = reference_points(kind)
    points = (points + random.uniform(-amount, amount, points.shape)) * random.uniform(0.6, 2, 3)
    return points @ rotation(random.integers(1 << 30)).T


def cube(stress):
    """1 mm³ under a uniform stress."""
    return plain.one_cell(12, reference_points(12), stress)


def plate(stress, size=1.0):
    """A plane-stress square whose flat sides have 1 mm² and whose edges have none to speak of."""
    points = reference_points(9) * [1, 0.5, 0] * size
    return plain.one_cell(9, points, stress), {"geometry": "plane-stress", "thickness": "1e-9 mm"}


def box(cells, size, stress):
    """Linear hexahedra about the origin, with stress(points) at the nodes."""
    axes = [
        np.linspace(-length / 2, length / 2, count + 1) for count, length in zip(cells, size, strict=True)
    ]
    grid = pv.StructuredGrid(*np.meshgrid(*axes, indexing="ij")).cast_to_unstructured_grid()
    grid["stress"] = stress(np.asarray(grid.points))
    return grid


def along_x(values):
    return np.outer(values, [1, 0, 0, 0, 0, 0])


def bend_bar(peak):
    """The specimen of `alumina-hip-brine` between its outer supports."""
    return box(
        (4, 1, 2),
        (40, 4.4, 3.5),
        lambda p: along_x(peak * p[:, 2] / 1.75 * np.minimum(2 - abs(p[:, 0]) / 10, 1)),
    )


def mapped(kind, cells, place):
    """Quadratic quadrilaterals (28) or hexahedra (29): place(unit coordinates) gives points and stress."""
    dimension = len(cells)
    shape = [2 * count + 1 for count in cells]
    unit = np.indices(shape).reshape(dimension, -1).T / (np.array(shape) - 1)
    offsets = np.rint(2 * reference_points(kind)[:, :dimension]).astype(int)
    origins = 2 * np.indices(cells).reshape(dimension, -1).T
    nodes = np.ravel_multi_index(tuple(np.moveaxis(origins[:, None] + offsets, 2, 0)), shape)
    points, stress = place(unit)
    grid = pv.UnstructuredGrid({kind: nodes}, points)
    grid["stress"] = stress
    return grid


def series(folder, grid, times, **arrays):
    """A .pvd file. Each array is a list with one value, for all points or for each, at every step."""
    rows = []
    for step, time in enumerate(times):
        for name, values in arrays.items():
            shape = (grid.n_points, 6) if name == "stress" else grid.n_points
            grid[name] = np.broadcast_to(values[step], shape).astype(float)
        grid.save(folder / f"step{step}.vtu")
        rows.append(f'<DataSet timestep="{time!r}" file="step{step}.vtu"/>')
    path = folder / "steps.pvd"
    path.write_text(f'<VTKFile type="Collection"><Collection>{"".join(rows)}</Collection></VTKFile>')
    return path


def assess(grid, material, times=(0,), **keys):
    return fepost.assess(grid, material=material, times=[f"{t!r} s" for t in times], **(UNITS | keys))
