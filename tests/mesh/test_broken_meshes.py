"""Meshes that later checks refuse must get that far without a crash."""

import numpy as np
import pytest
from support.mesh_builders import CELL_TYPES, grid, model_of

from fepost.base.errors import InputError
from fepost.mesh.recovery import Recovery
from fepost.mesh.surface import find_surface


def damage(mesh, kind, random):
    nodes, points = mesh.groups[0].nodes, mesh.points
    if kind == "rewired":
        nodes.flat[random.integers(nodes.size, size=6)] = random.integers(len(points), size=6)
    elif kind == "outlier":
        points[random.integers(len(points)), 0] = 1e29
    elif kind == "flat":
        points[:, 1] = 0
    elif kind == "point":
        points[:] = 1
    else:
        nodes[0] = nodes[0, 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["rewired", "outlier", "flat", "point", "vanished cell"])
def test_a_result_or_a_refusal(kind):
    random = np.random.default_rng(4)
    for name in CELL_TYPES:
        mesh = grid(name, random.integers(1, 4, 3), jitter=0.05)
        damage(mesh, kind, random)
        values = np.ones((mesh.cell_count, 1, 1))
        assert np.isfinite(Recovery(mesh, mesh.points).recover([values]).values).all()
        try:
            surface = find_surface(model_of(mesh, copies=4))
            assert surface.select(["outer", "inner"]).all()
        except InputError as error:
            assert "no exterior" in str(error)
