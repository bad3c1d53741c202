"""The usual quick estimate, as the baseline: volume flaws only, from each cell's mean stress.

python benchmarks/one_point.py IN.vtu OUT.vtu
"""

import sys

import numpy as np
import pyvista

LIFE_S = 1000 * 365.25 * 86400


def estimate(path: str) -> pyvista.UnstructuredGrid:
    mesh = pyvista.read(path).point_data_to_cell_data(pass_point_data=True)
    matrices = mesh.cell_data["stress"][:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    tension = np.linalg.eigvalsh(matrices).clip(min=0)
    ranks = (tension / 476 * (1 + tension**2 * (LIFE_S / 1409)) ** (1 / 18)) ** 10.4
    mesh.cell_data["risk"] = ranks.sum(axis=1) * mesh.compute_cell_sizes(length=False, area=False)["Volume"]
    return mesh


if __name__ == "__main__":
    result = estimate(sys.argv[1])
    result.save(sys.argv[2])
    print(result.cell_data["risk"].sum())
