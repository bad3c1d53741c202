"""Regenerate overpack.vtu, overpack.e and bend_bar.vtu:  python make_examples.py [FOLDER]

The overpack needs CalculiX (`ccx`) on the PATH. Units are mm, N and MPa. Nothing of fepost is used, so the
files test its readers.
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import netCDF4
import numpy as np
import pyvista

RADIUS, HEIGHT, FILLET, WALL = 250.0, 1200.0, 50.0, 140.0
PRESSURE, YOUNGS_MODULUS, POISSON = 60.0, 380e3, 0.25
COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")  # the order of both CalculiX and VTK

# Cells: around the quarter; along the end's ring, the fillet and half the cylinder; through the wall.
AROUND, RING, ROUND, ALONG, LAYERS = 12, 13, 5, 6, 7
CORE = 33.0  # side of the square block on the axis
# A 20-node brick's nodes on a 3 × 3 × 3 lattice, in the order of CalculiX and VTK.
BRICK = np.array(
    [
        [int(digit) for digit in node]
        for node in "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 001 201 221 021".split()  # noqa: SIM905
    ]
)
EXODUS_ORDER = [*range(12), 16, 17, 18, 19, 12, 13, 14, 15]
EXODUS_SIDES = {"inner": 5, "outer": 6}

# A patch of the inner surface: (along the meridian, around the axis), each 0 to 1 → point, outward normal.
Patch = Callable[[float, float], tuple[np.ndarray, np.ndarray]]


@dataclass
class Solid:
    points: np.ndarray
    cells: np.ndarray
    skins: dict[str, np.ndarray]  # the cells at the inner and at the outer surface


def _revolved(radius: float, z: float, tilt: float, around: float) -> tuple[np.ndarray, np.ndarray]:
    outward = np.array([np.cos(around * np.pi / 2), np.sin(around * np.pi / 2), 0])
    up = np.array([0, 0, 1.0])
    return radius * outward + z * up, np.sin(tilt) * outward + np.cos(tilt) * up


def _core(x: float, y: float) -> tuple[np.ndarray, np.ndarray]:
    return np.array([CORE * x, CORE * y, HEIGHT / 2]), np.array([0, 0, 1.0])


def _ring(along: float, around: float) -> tuple[np.ndarray, np.ndarray]:
    start, normal = _core(min(1, 2 - 2 * around), min(1, 2 * around))
    end, _ = _revolved(RADIUS - FILLET, HEIGHT / 2, 0, around)
    return start + (0.4 * along + 0.6 * along**2) * (end - start), normal


def _fillet(along: float, around: float) -> tuple[np.ndarray, np.ndarray]:
    tilt = along * np.pi / 2
    return _revolved(
        RADIUS - FILLET * (1 - np.sin(tilt)), HEIGHT / 2 - FILLET * (1 - np.cos(tilt)), tilt, around
    )


def _cylinder(along: float, around: float) -> tuple[np.ndarray, np.ndarray]:
    graded = 0.3 * along + 0.7 * along**2
    return _revolved(RADIUS, (HEIGHT / 2 - FILLET) * (1 - graded), np.pi / 2, around)


def _mirrored(patch: Patch, along: float, around: float) -> tuple[np.ndarray, np.ndarray]:
    point, normal = patch(1 - along, around)
    return point * [1, 1, -1], normal * [1, 1, -1]


def quarter_overpack() -> Solid:
    """The quarter x ≥ 0, y ≥ 0: patches of the inner surface, pushed outward through the wall."""
    patches: list[tuple[Patch, int, int]] = [
        (_core, AROUND // 2, AROUND // 2),
        (_ring, RING, AROUND),
        (_fillet, ROUND, AROUND),
        (_cylinder, ALONG, AROUND),
    ]
    patches += [(partial(_mirrored, patch), rows, columns) for patch, rows, columns in patches]
    edges = np.linspace(0, 1, LAYERS + 1)
    depths = WALL * np.interp(
        np.arange(2 * LAYERS + 1) / 2, range(LAYERS + 1), 0.05 * edges + 0.95 * edges**2
    )
    positions, layers = [], []
    for patch, rows, columns in patches:
        for row, column, layer in product(range(rows), range(columns), range(LAYERS)):
            layers.append(layer)
            for i, j, k in BRICK:
                point, normal = patch((row + i / 2) / rows, (column + j / 2) / columns)
                positions.append(point + depths[2 * layer + k] * normal)
    points, nodes = np.unique(np.round(positions, 6) + 0.0, axis=0, return_inverse=True)
    skins = {"inner": np.equal(layers, 0).nonzero()[0], "outer": np.equal(layers, LAYERS - 1).nonzero()[0]}
    return Solid(points, nodes.reshape(-1, 20), skins)


def deck(solid: Solid) -> str:
    """The CalculiX input: symmetry on the cuts, one node held along the axis, pressure outside."""
    lines = ["*NODE"]
    lines += [f"{node},{x:.6f},{y:.6f},{z:.6f}" for node, (x, y, z) in enumerate(solid.points, 1)]
    lines.append("*ELEMENT,TYPE=C3D20R,ELSET=WALL")
    for cell, nodes in enumerate(solid.cells + 1, 1):
        lines += [",".join(map(str, [cell, *nodes[:15]])) + ",", ",".join(map(str, nodes[15:]))]
    lines += ["*MATERIAL,NAME=ALUMINA", "*ELASTIC", f"{YOUNGS_MODULUS},{POISSON}"]
    lines += ["*SOLID SECTION,ELSET=WALL,MATERIAL=ALUMINA", "*BOUNDARY"]
    for axis in range(3):
        held = np.flatnonzero(solid.points[:, axis] == 0) + 1
        lines += [f"{node},{axis + 1}" for node in (held if axis < 2 else held[:1])]
    lines += ["*STEP", "*STATIC", "*DLOAD", *(f"{cell},P2,{PRESSURE}" for cell in solid.skins["outer"] + 1)]
    return "\n".join([*lines, "*NODE FILE", "U", "*EL FILE", "S", "*END STEP", ""])


def solve(solid: Solid) -> tuple[np.ndarray, np.ndarray]:
    """Displacement and stress at the nodes, from CalculiX."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "overpack.inp").write_text(deck(solid))
        subprocess.run(["ccx", "overpack"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        text = Path(folder, "overpack.frd").read_text()

    def block(name: str, width: int) -> np.ndarray:
        lines = text.split(f" -4  {name}")[1].split("\n -3")[0].splitlines()
        rows = [[line[13 + 12 * k :][:12] for k in range(width)] for line in lines if line.startswith(" -1")]
        return np.array(rows, dtype=float).reshape(len(solid.points), width)

    return block("DISP", 3), block("STRESS", 6)


def write_vtu(path: Path, grid: pyvista.UnstructuredGrid, stress: np.ndarray) -> None:
    grid.point_data["stress"] = stress
    for index, name in enumerate(COMPONENTS):
        grid.GetPointData().GetArray("stress").SetComponentName(index, name.upper())
    grid.save(path)


def write_exodus(path: Path, solid: Solid, variables: dict[str, np.ndarray]) -> None:
    """One block, one step, nodal variables, and the two skins as side sets."""
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        version = np.float32(8.03)
        file.setncatts({"api_version": version, "version": version, "title": "Alumina overpack (mm, MPa)"})
        file.setncatts({"floating_point_word_size": np.int32(8), "file_size": np.int32(1)})
        file.createDimension("time_step", None)

        def put(name: str, kind: str, values: object, **dimensions: int) -> netCDF4.Variable:
            for dimension, size in dimensions.items():
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, kind, tuple(dimensions))
            variable[:] = values
            return variable

        def put_names(name: str, dimension: str, names: list[str]) -> None:
            letters = np.array(names, dtype="S33").view("S1").reshape(len(names), 33)
            put(name, "S1", letters, **{dimension: len(names), "len_name": 33})

        count = len(solid.points)
        file.createDimension("num_elem", len(solid.cells))
        put("time_whole", "f8", [1.0], time_step=1)
        put_names("coor_names", "num_dim", ["x", "y", "z"])
        for axis, column in zip("xyz", solid.points.T, strict=True):
            put(f"coord{axis}", "f8", column, num_nodes=count)
        put_names("eb_names", "num_el_blk", ["alumina"])
        put("eb_status", "i4", [1], num_el_blk=1)
        put("eb_prop1", "i4", [1], num_el_blk=1).setncattr("name", "ID")
        nodes = solid.cells[:, EXODUS_ORDER] + 1
        put("connect1", "i4", nodes, num_el_in_blk1=len(nodes), num_nod_per_el1=20).elem_type = "HEX20"
        put_names("ss_names", "num_side_sets", list(solid.skins))
        put("ss_status", "i4", [1, 1], num_side_sets=2)
        put("ss_prop1", "i4", [1, 2], num_side_sets=2).setncattr("name", "ID")
        for number, (name, cells) in enumerate(solid.skins.items(), 1):
            size = {f"num_side_ss{number}": len(cells)}
            put(f"elem_ss{number}", "i4", cells + 1, **size)
            put(f"side_ss{number}", "i4", EXODUS_SIDES[name], **size)
        put_names("name_nod_var", "num_nod_var", list(variables))
        for number, values in enumerate(variables.values(), 1):
            put(f"vals_nod_var{number}", "f8", values[None], time_step=1, num_nodes=count)


def write_overpack(folder: Path) -> None:
    solid = quarter_overpack()
    displacement, stress = solve(solid)
    grid = pyvista.UnstructuredGrid({pyvista.CellType.QUADRATIC_HEXAHEDRON: solid.cells}, solid.points)
    grid.point_data["displacement"] = displacement
    write_vtu(folder / "overpack.vtu", grid, stress)
    names = [f"disp_{axis}" for axis in "xyz"] + [f"stress_{name}" for name in COMPONENTS]
    columns = np.hstack([displacement, stress]).T
    write_exodus(folder / "overpack.e", solid, dict(zip(names, columns, strict=True)))


def write_bend_bar(folder: Path) -> None:
    """A 45 × 4.4 × 3.5 mm bar on spans of 20 and 40 mm, with the synthetic stress of beam theory."""
    ticks = np.linspace(-22.5, 22.5, 19), np.linspace(-2.2, 2.2, 3), np.linspace(-1.75, 1.75, 5)
    grid = pyvista.StructuredGrid(*np.meshgrid(*ticks, indexing="ij")).cast_to_unstructured_grid()
    x, _, z = grid.points.T
    stress = np.zeros((grid.n_points, 6))
    stress[:, 0] = 48.22 * np.interp(abs(x), [10, 20], [1, 0]) * -z / 1.75
    write_vtu(folder / "bend_bar.vtu", grid, stress)


if __name__ == "__main__":
    if not shutil.which("ccx"):
        sys.exit("CalculiX is missing. Install it (Debian: calculix-ccx) so that `ccx` is on the PATH.")
    destination = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    destination.mkdir(parents=True, exist_ok=True)
    write_overpack(destination)
    write_bend_bar(destination)
