"""A synthetic thick tube under inner pressure and bending, with its stress in mm and MPa."""

from pathlib import Path

import numpy as np
import pyvista as pv

BORE, OUTSIDE, LENGTH = 250.0, 390.0, 1200.0
PRESSURE, BENDING = 8.0, 10.0
GROWTH = 'growth = { law = "power", n = 20, B = "1409 MPa^2 s" }'
CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
TETRAHEDRA = [[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]]
EDGES = np.array([[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]])


def stress_at(points: np.ndarray) -> np.ndarray:
    """Lamé's solution, plus bending that peaks at mid-length."""
    x, y, z = points.T
    axial = PRESSURE / ((OUTSIDE / BORE) ** 2 - 1)
    swing = axial * OUTSIDE**2 / (x * x + y * y) ** 2
    stress = np.zeros((len(points), 6))
    stress[:, 0], stress[:, 1] = axial - swing * (x * x - y * y), axial + swing * (x * x - y * y)
    stress[:, 2] = axial + BENDING * x / OUTSIDE * np.sin(np.pi * z / LENGTH)
    stress[:, 3] = -2 * swing * x * y
    return stress


def tube(cells: float, quadratic: bool = False, at_cells: bool = False) -> pv.UnstructuredGrid:
    """About so many linear bricks, or quadratic tetrahedra, with the stress at the nodes or the cells' centres."""
    order = 2 if quadratic else 1
    layers = max(2, round((cells / (768 if quadratic else 128)) ** (1 / 3)))
    counts = layers * np.array([1, 16, 8])
    shape = order * counts + [1, 0, 1]
    across, around, along = np.indices(shape).reshape(3, -1) / (order * counts[:, None])
    radius = BORE + (OUTSIDE - BORE) * across
    points = np.c_[radius * np.cos(2 * np.pi * around), radius * np.sin(2 * np.pi * around), LENGTH * along]
    offsets = CORNERS[None]
    if quadratic:
        corners = CORNERS[TETRAHEDRA]
        offsets = np.concatenate([2 * corners, corners[:, EDGES].sum(axis=2)], axis=1)
    origins = order * np.indices(counts).reshape(3, -1)
    columns = [
        np.ravel_multi_index(origins + each[:, None], shape, mode="wrap") for each in offsets.reshape(-1, 3)
    ]
    kind = pv.CellType.QUADRATIC_TETRA if quadratic else pv.CellType.HEXAHEDRON
    grid = pv.UnstructuredGrid({kind: np.stack(columns, axis=1).reshape(-1, offsets.shape[1])}, points)
    if at_cells:
        grid.cell_data["stress"] = stress_at(grid.cell_centers().points)
    else:
        grid.point_data["stress"] = stress_at(points)
    return grid


def saved(folder: Path, cells: float, quadratic: bool = False, at_cells: bool = False) -> Path:
    """The tube as a compressed .vtu, made once."""
    path = folder / f"tube-{cells:g}{'-tet10' * quadratic}{'-cell-stress' * at_cells}.vtu"
    if not path.exists():
        tube(cells, quadratic, at_cells).save(path)
    return path


def material(folder: Path, kinds: tuple[str, ...] = ("volume", "surface"), more: str = "") -> Path:
    path = folder / f"{'-'.join(kinds)}{'-more' * bool(more)}.toml"
    sizes = {"volume": "1 mm^3", "surface": "1 mm^2"}
    rows = (
        f'kind = "{kind}"\nm = 10.4\nstrength = "476 MPa"\nsize = "{sizes[kind]}"\n{GROWTH}\n{more}'
        for kind in kinds
    )
    path.write_text("".join(f"[[population]]\n{row}\n" for row in rows))
    return path


def in_pieces(folder: Path, cells: float, count: int, at_cells: bool = False) -> Path:
    """The tube as a .pvtu of equal sectors."""
    path = folder / f"tube-{cells:g}{'-cell-stress' * at_cells}-in-{count}.pvtu"
    if not path.exists():
        grid, data = tube(cells, at_cells=at_cells), "PCellData" if at_cells else "PPointData"
        x, y, _ = grid.cell_centers().points.T
        sector = ((np.arctan2(y, x) / np.pi + 1) / 2 * count).astype(int)
        for number in range(count):
            piece = grid.extract_cells(sector == number, pass_cell_ids=False, pass_point_ids=False)
            piece.save(folder / f"{path.stem}-{number}.vtu")
        path.write_text(
            f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><{data}>'
            f'<PDataArray type="Float64" Name="stress" NumberOfComponents="6"/></{data}>'
            '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
            + "".join(f'<Piece Source="{path.stem}-{number}.vtu"/>' for number in range(count))
            + "</PUnstructuredGrid></VTKFile>"
        )
    return path


def in_steps(folder: Path, cells: float, count: int) -> Path:
    """A .pvd in which a torsion comes and goes, so that the principal axes rotate."""
    path = folder / f"tube-{cells:g}-{count}-steps.pvd"
    if not path.exists():
        grid, rows = tube(cells), []
        base, (x, y, _) = np.array(grid["stress"]), grid.points.T
        for step in range(count):
            grid["stress"] = base + 4 * np.sin(0.7 * step) * np.c_[np.zeros((len(x), 4)), x, -y] / OUTSIDE
            grid.save(folder / f"{path.stem}-{step}.vtu")
            rows.append(f'<DataSet timestep="{step}" file="{path.stem}-{step}.vtu"/>')
        path.write_text(f'<VTKFile type="Collection"><Collection>{"".join(rows)}</Collection></VTKFile>')
    return path
