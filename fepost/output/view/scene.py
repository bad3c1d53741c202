"""What a 3-D picture shows: the whole part's skin, a cut through it, and a colour scale."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvista

from fepost.base.arrays import Floats
from fepost.base.errors import InputError, nearest
from fepost.mesh.elements import ELEMENTS
from fepost.mesh.model import Arrays, CellGroup, Mesh
from fepost.output.fields.grids import as_grid
from fepost.output.fields.metadata import RESULT_ARRAYS
from fepost.output.fields.saved import SavedResult
from fepost.output.fields.sweep import reflections, swept

VALUES = "values"
DECADES = 6
_REVOLVED_CELLS = 400_000  # fewer sectors keep a fine mesh near this


@dataclass(frozen=True)
class Plane:
    """A cut. What lies on the side that `normal` points to is removed."""

    origin: Floats
    normal: Floats

    def remainder(self, surface: Any) -> Any:
        return surface.clip(normal=self.normal, origin=self.origin)


def _flat_mesh(grid: pyvista.UnstructuredGrid) -> Mesh:
    groups, starts = [], np.asarray(grid.GetCells().GetOffsetsArray())
    for element in ELEMENTS.values():
        if len(cells := np.flatnonzero(grid.celltypes == element.vtk_type)):
            nodes = grid.cell_connectivity[starts[cells, None] + np.arange(len(element.nodes))]
            groups.append(CellGroup(element, nodes.astype(np.int64), cells))
    return Mesh(np.array(grid.points), groups, np.zeros(grid.n_cells, int))


def _image(surface: Any, signs: Floats, shift: Floats) -> Any:
    image = surface.copy()
    image.points = signs * surface.points + shift
    return image.flip_faces() if signs.prod() < 0 else image


class Scene:
    """One array of a saved result. Risks and probabilities are held as their decimal logarithm."""

    def __init__(self, result: SavedResult, array: str | None = None) -> None:
        self.result, self.array = result, array or result.metadata.main_array
        if self.array not in RESULT_ARRAYS:
            raise InputError(f"There is no result array '{self.array}'. {nearest(self.array, RESULT_ARRAYS)}")
        self.logarithmic = not self.array.endswith("_mpa")
        self._images = reflections(result.metadata)
        self._kept: tuple[int, list[Any]] | None = None
        self._skins: dict[int, tuple[Any, float, float]] = {}
        self.latest = len(result.times_s) - 1
        self.bounds = np.array(self.skin(self.latest).bounds).reshape(3, 2)

    def _solid(self, grid: Any) -> Any:
        """The piece in 3-D, with the one array VALUES."""
        if self.array not in grid.array_names:
            raise InputError(f"{self.result.path} has no array '{self.array}'. Choose another with --array.")
        on_points, values = self.array in grid.point_data, np.array(grid[self.array], float)
        if self.result.metadata.geometry != "solid":
            # As a block's number, the value is carried over unchanged: a ring's risk is not divided.
            arrays = Arrays({"block": values}, {}) if on_points else Arrays({}, {"block": values})
            sectors = 4 * int(np.clip(_REVOLVED_CELLS / grid.n_cells / 4, 3, 16))
            grid = as_grid(*swept(_flat_mesh(grid), arrays, self.result.metadata, sectors))
            values = np.array(grid["block"])
        if self.logarithmic:
            values = np.log10(np.fmax(values, np.finfo(float).smallest_subnormal))
            values = np.fmax(values, values.max() - DECADES - 3)  # zeros would sharpen every edge
        grid.clear_data()
        (grid.point_data if on_points else grid.cell_data)[VALUES] = values
        return grid

    def _solids(self, time_index: int) -> Iterator[Any]:
        """The pieces, one in memory at a time. A single piece is kept for the next cut."""
        if self._kept and self._kept[0] == time_index:
            yield from self._kept[1]
            return
        self._kept = None
        for number, grid in enumerate(self.result.pieces(time_index)):
            solid = self._solid(grid)
            yield solid
            only = number == 0
        self._kept = (time_index, [solid]) if only else None

    def _outside(self, time_index: int) -> tuple[Any, float, float]:
        if time_index not in self._skins:
            skins, low, high = [], math.inf, -math.inf
            for solid in self._solids(time_index):
                skin = _skin(solid)
                skins += [_image(skin, *image) for image in self._images]
                low, high = min(low, solid[VALUES].min()), max(high, solid[VALUES].max())
            self._skins = {index: each for index, each in self._skins.items() if index == self.latest}
            self._skins[time_index] = _together(skins), float(low), float(high)
        return self._skins[time_index]

    def skin(self, time_index: int) -> Any:
        """The faces of the whole part."""
        return self._outside(time_index)[0]

    def section(self, time_index: int, plane: Plane) -> Any:
        """Where the plane meets the whole part."""
        sections = []
        for solid in self._solids(time_index):
            for signs, shift in self._images:
                cut = solid.slice(normal=signs * plane.normal, origin=signs * (plane.origin - shift))
                sections += [_image(cut, signs, shift)] if cut.n_cells else []
        return _together(sections)

    def scale(self, time_index: int) -> tuple[float, float]:
        """The ends of the colour scale: the decades below the latest peak, and down to this time's peak."""
        (_, low, high), (_, last_low, last_high) = self._outside(time_index), self._outside(self.latest)
        if not self.logarithmic:
            low, high = min(low, last_low), max(high, last_high)
            return (0.0, high) if high > 0 else (min(low, high - 1), 0.0)
        if max(high, last_high) < -323:
            return -float(DECADES), 0.0
        top = math.ceil(max(high, last_high))
        bottom = top - DECADES if high < -323 else min(top - DECADES, math.ceil(high) - DECADES // 2)
        return float(bottom), float(top)

    @property
    def size(self) -> float:
        return float(np.linalg.norm(np.ptp(self.bounds, axis=1)))

    def hot_spots(self, plane: Plane | None) -> dict[int, Floats]:
        """By number, each hot spot or the first mirror image of it that the cut leaves."""
        spots = {}
        for number, spot in enumerate(self.result.metadata.hot_spots, 1):
            for signs, shift in self._images:
                point = signs * np.array([*spot["position"], 0.0][:3]) + shift
                if plane is None or (point - plane.origin) @ plane.normal < 0.01 * self.size:
                    spots[number] = point
                    break
        return spots

    @property
    def round_axis(self) -> int | None:
        """The axis of a part that is revolved, or that is equally wide in two directions."""
        if self.result.metadata.geometry != "solid":
            return self.result.metadata.frame[1] if self.result.metadata.geometry == "axisymmetric" else None
        extent = np.ptp(self.bounds, axis=1)
        return next((a for a in (2, 1, 0) if math.isclose(extent[a - 1], extent[a - 2], rel_tol=0.02)), None)

    def default_cut(self) -> Plane:
        """A lengthwise cut through the first hot spot, or through the middle. A plane model needs none."""
        centre, extent, unit = self.bounds.mean(axis=1), np.ptp(self.bounds, axis=1), np.eye(3)
        offset, metadata = self.hot_spots(None).get(1, centre) - centre, self.result.metadata
        if metadata.geometry.startswith("plane"):
            return Plane(centre + 0.52 * extent * unit[metadata.frame[2]], unit[metadata.frame[2]])
        if metadata.geometry == "axisymmetric":
            origin, normal = centre, unit[metadata.frame[2]]
        elif (axis := self.round_axis) is not None:
            origin, normal = centre, np.cross(offset, unit[axis])
            length = np.linalg.norm(normal)
            normal = normal / length if length > 1e-3 * self.size else unit[axis - 1]
            normal = max(normal, -normal, key=lambda side: len(self.hot_spots(Plane(centre, side))))
        else:
            across = min(np.argsort(extent)[:2], key=lambda a: abs(offset[a]) / extent[a])
            normal = unit[across] * (1 if offset[across] >= 0 else -1)
            origin = centre + normal * min(abs(offset[across]), 0.45 * extent[across])
        # Just off the nodes and faces that meshes often have there.
        return Plane(origin - 1e-4 * (extent @ np.abs(normal)) * normal, normal)


def _skin(solid: Any) -> Any:
    from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

    surface = vtkDataSetSurfaceFilter()
    surface.SetInputData(solid)
    surface.Update()
    return pyvista.wrap(surface.GetOutput())


def _together(surfaces: list[Any]) -> Any:
    return surfaces[0].append_polydata(*surfaces[1:]) if surfaces else pyvista.PolyData()
