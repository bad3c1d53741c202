"""Small meshes whose volume and faces are known exactly, and the result files that hold fields on them."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from support.forward.description import Face

from .dice import quantity

X, Y, Z = np.eye(3)
HEXAHEDRON = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
SIDES = 24  # of a ring
IN_BASE_UNITS = {"mm": 1, "m": 1000, "MPa": 1, "Pa": 1e-6, "GPa": 1000, "s": 1, "min": 60, "h": 3600}
PLAIN = {"length_unit": "mm", "stress_unit": "MPa", "time_unit": "s", "component_order": "xx yy zz xy yz xz"}


@dataclass
class Part:
    points: np.ndarray
    cells: np.ndarray
    volume: float  # of each block
    faces: tuple[Face, ...]  # likewise
    blocks: int = 1
    keys: dict = field(default_factory=dict)  # of [model]

    def at_nodes(self, values):
        """From values (block, end, ...) to (node, ...). A block runs along x."""
        x = self.points[: len(self.points) // self.blocks, 0]
        along = ((x - x.min()) / np.ptp(x)).reshape((-1,) + (1,) * (values.ndim - 2))
        return np.concatenate([first + along * (last - first) for first, last in values])


def _grid(counts, sizes, without=None):
    nodes = {node: index for index, node in enumerate(product(*(range(count + 1) for count in counts)))}
    corners = [corner[: len(counts)] for corner in HEXAHEDRON[: 2 ** len(counts)]]
    cells = [cell for cell in product(*map(range, counts)) if cell != without]
    points = np.pad(np.array(list(nodes)) / counts * sizes, ((0, 0), (0, 3 - len(counts))))
    return points, np.array([[nodes[tuple(np.add(cell, corner))] for corner in corners] for cell in cells])


def _box_faces(a, b, c, surface="outer"):
    sides = Face(2 * a * b, np.array([X, Y]), surface), Face(2 * a * c, np.array([X, Z]), surface)
    return *sides, Face(2 * b * c, np.array([Y, Z]), surface, end=0.0)


def _with_two_ends(faces):
    end = replace(faces[2], area=faces[2].area / 2)
    return *faces[:2], end, replace(end, end=1.0)


def box(sizes, cells_along, graded):
    faces = _box_faces(*sizes)
    return Part(
        *_grid((cells_along, 1, 1), sizes), np.prod(sizes), _with_two_ends(faces) if graded else faces
    )


def plate(sizes, cells_along, graded):
    keys = {"geometry": "plane-stress", "thickness": quantity(sizes[2], "mm")}
    solid = box(sizes, cells_along, graded)
    return Part(*_grid((cells_along, 1), sizes[:2]), solid.volume, solid.faces, keys=keys)


def two_blocks(sizes, cells_along, graded):
    one = box(sizes, cells_along, graded)
    points = np.concatenate([one.points, one.points + 2 * sizes[0] * X])
    cells = np.concatenate([one.cells, one.cells + len(one.points)])
    return Part(points, cells, one.volume, one.faces, 2, {"block_array": "block"})


def hollow_box(sizes):
    faces = _box_faces(*sizes) + _box_faces(*np.divide(sizes, 3), "inner")
    return Part(*_grid((3, 3, 3), sizes, without=(1, 1, 1)), np.prod(sizes) * 26 / 27, faces)


def ring(hole, outer_radius, height):
    """A prism about z with a meshed hole. Its stress must be the same in all directions across z."""
    angles = 2 * np.pi * np.arange(SIDES) / SIDES
    radii = hole.radius, outer_radius
    points = np.array([(r * np.cos(a), r * np.sin(a), z) for a in angles for r in radii for z in (0, height)])
    cells = [[(side + j) % SIDES * 4 + 2 * i + k for i, j, k in HEXAHEDRON] for side in range(SIDES)]
    section = SIDES / 2 * np.sin(2 * np.pi / SIDES) * (outer_radius**2 - hole.radius**2)
    around = 2 * SIDES * np.sin(np.pi / SIDES) * height
    faces = (
        Face(2 * section, np.array([X, Y])),
        Face(around * outer_radius, np.array([Y, Z])),
        Face(around * hole.radius, np.array([Y, Z]), "inner", hole=hole),
    )
    return Part(points, np.array(cells), section * height, faces)


def _data_array(name, values, kind="Float64"):
    values = np.asarray(values)
    text = " ".join(map(repr, values.ravel().tolist()))
    components = values.size // len(values)
    return f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="ascii">{text}</DataArray>'


@dataclass
class ResultFile:
    name: str
    count: int  # of steps
    keys: dict  # its units and conventions, as a job states them
    times: np.ndarray | None = None  # s; None while no history relies on them
    stresses: dict = field(default_factory=dict)  # (step, block, end, 3, 3) in MPa
    scalars: dict = field(default_factory=dict)  # (step, block, end)

    def _step(self, part, step):
        pairs = [["xyz".index(letter) for letter in each] for each in self.keys["component_order"].split()]
        scale = (-1 if self.keys.get("compression_positive") else 1) / IN_BASE_UNITS[self.keys["stress_unit"]]
        rows, columns = np.transpose(pairs)
        arrays = {name: scale * values[step][..., rows, columns] for name, values in self.stresses.items()}
        arrays |= {name: values[step] for name, values in self.scalars.items()}
        count, corners = part.cells.shape
        return "".join(
            [
                '<VTKFile type="UnstructuredGrid" version="0.1"><UnstructuredGrid>',
                f'<Piece NumberOfPoints="{len(part.points)}" NumberOfCells="{count}"><PointData>',
                *(_data_array(name, part.at_nodes(values)) for name, values in arrays.items()),
                "</PointData><CellData>",
                _data_array("block", 1 + np.arange(count) * part.blocks // count, "Int32")
                * (part.blocks > 1),
                "</CellData><Points>",
                _data_array("Points", part.points / IN_BASE_UNITS[self.keys["length_unit"]]),
                "</Points><Cells>",
                _data_array("connectivity", part.cells.ravel(), "Int64"),
                _data_array("offsets", corners * np.arange(1, count + 1), "Int64"),
                _data_array("types", np.full(count, 12 if corners == 8 else 9), "UInt8"),
                "</Cells></Piece></UnstructuredGrid></VTKFile>",
            ]
        )

    def texts(self, part):
        """The collection and its steps, by file name."""
        unit, stem = IN_BASE_UNITS[self.keys["time_unit"]], self.name.removesuffix(".pvd")
        times = range(1, self.count + 1) if self.times is None else (self.times / unit).tolist()
        rows = "".join(
            f'<DataSet timestep="{time!r}" file="{stem}-{i}.vtu"/>' for i, time in enumerate(times)
        )
        steps = {f"{stem}-{step}.vtu": self._step(part, step) for step in range(self.count)}
        return steps | {self.name: f'<VTKFile type="Collection"><Collection>{rows}</Collection></VTKFile>'}
