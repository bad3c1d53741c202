"""Assessments with known arrays, made without the numerical core."""

import numpy as np

from fepost import Assessment
from fepost.analysis.job import Job
from fepost.analysis.results import HotSpot, PartitionFields, PopulationResult
from fepost.inputs.schema import parse
from fepost.mesh.elements import ELEMENTS
from fepost.mesh.model import Arrays, CellGroup, Mesh, Model

COMPONENTS = ["xx", "yy", "zz", "xy", "yz", "xz"]
SOLIDS = [name for name, element in ELEMENTS.items() if element.dimension == 3]
FLATS = [name for name, element in ELEMENTS.items() if element.dimension == 2]


def row_of_cells(names, start=0.0, frame=(0, 1, 2)):
    """Separate unit cells along the first axis, from 1 + `start`, in the blocks 7 and 3 by turns."""
    points, cells = [], {}
    for number, name in enumerate(names):
        natural = ELEMENTS[name].nodes
        cells.setdefault(name, {})[number] = len(points) + np.arange(len(natural))
        points += list(np.pad(natural, [(0, 0), (0, 3 - natural.shape[1])]) + [1 + start + 2 * number, 0, 0])
    groups = [
        CellGroup(ELEMENTS[name], np.array(list(rows.values())), np.array(list(rows)))
        for name, rows in cells.items()
    ]
    placed = np.ascontiguousarray(np.array(points)[:, np.argsort(frame)])
    return Mesh(placed, groups, np.arange(len(names)) % 2, ["lid", "body"], [7, 3])


def centres(mesh):
    """The mean of each cell's nodes."""
    result = np.empty((mesh.cell_count, 3))
    for group in mesh.groups:
        result[group.cells] = mesh.points[group.nodes].mean(axis=1)
    return result


def cell_risk(centres, time):
    return 1e-300 * (1 + time) * (1 + np.abs(centres).sum(axis=1))


def point_stress(points):
    return points @ np.arange(18.0).reshape(3, 6) + 1


def made(meshes, times=(10.0, 0.0, 3e10, 10.0), job=None, **geometry):
    """An assessment whose arrays are the functions above of position and time."""
    meshes = meshes if isinstance(meshes, list) else [meshes]
    risks = [float(sum(cell_risk(centres(mesh), time).sum() for mesh in meshes)) for time in times]

    def piece(mesh):
        def fields(index):
            risk = cell_risk(centres(mesh), times[index])
            density = 10.0 ** -np.abs(mesh.points).sum(axis=1) * (1 + times[index])
            return Arrays(
                {
                    "volume_risk_per_mm3": density,
                    "surface_risk_per_mm2": 2 * density,
                    "max_principal_stress_mpa": mesh.points[:, 0],
                    "required_strength_mpa": 2 * mesh.points[:, 0],
                    "S": point_stress(mesh.points),
                },
                {"risk": risk, "failure_probability": risk, "origin_probability": risk / risks[index]},
                {"S": COMPONENTS},
            )

        return lambda: PartitionFields(Model(mesh, stress=None, **geometry), fields)

    settings = {"material": "alumina-hip-brine", "times": [f"{time} s" for time in times]}
    settings |= {"model": {"length_unit": "mm", "stress_unit": "MPa"}, **(job or {})}
    return Assessment(
        times_s=list(times),
        risk=risks,
        risk_error=[1e-4 * risk for risk in risks],
        cells=sum(mesh.cell_count for mesh in meshes),
        volume_mm3=2.0,
        area_mm2=12.0,
        peak_stress_mpa=50.0,
        populations=[PopulationResult("cracks", "surface", "alumina", risks, risks, 12.0, 1.5, 50.0)],
        hot_spots=[HotSpot(list(centres(meshes[0])[0]), "lid", 0, 0.6, 1.0)],
        warnings=[],
        notes=[],
        job=parse(Job, settings),
        description="made for a test",
        input_files=[],
        partitions=[piece(mesh) for mesh in meshes],
    )
