"""Surfaces and recovery on meshes that solvers wrote."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.mesh_builders import face_centres

from fepost.inputs.model_options import ModelOptions
from fepost.mesh.faces import free_faces
from fepost.mesh.surface import find_surface
from fepost.mesh.topology import connect
from fepost.readers.load import load_model

EXAMPLES = Path(__file__).parents[2] / "examples_meshes"


def load(path, **keys):
    return load_model(path, ModelOptions(length_unit="mm", stress_unit="MPa", **keys))


def test_surface_sizes(shared):
    folder = shared / "solver-files"
    rows = [row for row in json.loads((folder / "expected.json").read_text()) if "surface" in row]
    assert rows
    for row in rows:
        model = load(folder / row["file"], **row["model"])
        surface, faces = find_surface(model), free_faces(model.mesh, model.frame, connect(model.mesh))
        faces = faces.take(np.isin(8 * faces.cell + faces.side, 8 * surface.cell + surface.side))
        turn = 2 * np.pi * faces.centre[:, 0] if model.geometry == "axisymmetric" else 1
        assert (faces.area * turn).sum() == pytest.approx(row["surface"]["size"], rel=1e-4), row["file"]
        assert bool(surface.warnings) == (row["file"] in ("ccx_tet10_hex20.vtu", "sierra_hex8_sphere.ex2"))


def test_the_cares_disc_has_the_risk_of_plate_theory(shared):
    model = load(shared / "solver-files/cares_disc_axisymmetric.e", geometry="axisymmetric")
    field, (group,) = model.stress(len(model.step_times) - 1), model.mesh.groups
    line, weights = np.polynomial.legendre.leggauss(4)
    shape = group.element.shape_functions(np.array([(a, b) for a in line for b in line]) / 2 + 0.5)
    corners, stress = model.coordinates[group.nodes], shape @ field.values[field.rows[0]]
    area = np.ptp(corners[..., 0], axis=1) * np.ptp(corners[..., 1], axis=1)  # the cells are rectangles
    volume = 2 * np.pi * (shape @ corners)[..., 0] * np.outer(area, np.outer(weights, weights) / 4)
    tension = np.linalg.eigvalsh(stress[..., [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]).clip(0)
    assert (((tension / 350.864) ** 28.53).sum(axis=-1) * volume).sum() == pytest.approx(2.51, rel=0.02)


def test_the_overpack_s_outer_skin_is_its_side_set():
    models = [
        load(EXAMPLES / name, symmetry_planes=["x=0", "y=0"]) for name in ("overpack.e", "overpack.vtu")
    ]
    surfaces = [find_surface(model) for model in models]
    assert "outer" in models[0].mesh.side_sets and not models[1].mesh.side_sets
    named, found = (face_centres(m.mesh, s)[s.select("outer")] for m, s in zip(models, surfaces, strict=True))
    np.testing.assert_allclose(np.sort(named, axis=0), np.sort(found, axis=0), atol=1e-3)
    assert surfaces[1].warnings == []
