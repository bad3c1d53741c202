"""A model's cells and surface as measured element sets."""

from dataclasses import replace

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.errors import InputError
from fepost.integration.element_set import ElementSet
from fepost.mesh.model import Model
from fepost.mesh.surface import find_surface


def subset(element_set: ElementSet, keep: Bools) -> list[ElementSet]:
    """The element set with only some of its elements; nothing if none are left."""
    if keep.all():
        return [element_set]
    return (
        [replace(element_set, members=element_set.members[keep], sizes=element_set.sizes[keep])]
        if keep.any()
        else []
    )


class MeasuredMesh:
    """`faces` follow one numbering: the surface's own faces, then the flat sides of a plane-stress model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        mesh, points = model.mesh, model.coordinates
        extent = {"solid": 1.0, "axisymmetric": None}.get(model.geometry, model.thickness_mm)
        self.cells = [
            ElementSet(
                g.element,
                points,
                g,
                number,
                np.arange(len(g.cells)),
                np.arange(len(g.element.nodes)),
                False,
                extent,
            )
            for number, g in enumerate(mesh.groups)
        ]
        self._measure_cells()
        self.surface = find_surface(model)
        self.faces: list[tuple[ElementSet, np.ndarray | None]] = []  # with each face's index in the surface
        for cells in self.cells:
            member, in_group = cells.group.find(self.surface.cell)
            for side, (element, local) in enumerate(cells.element.sides):
                index = np.flatnonzero(in_group & (self.surface.side == side))
                if len(index):
                    face = replace(
                        cells, element=element, members=member[index], local=np.array(local), is_surface=True
                    )
                    self.faces.append((face, index))
            if model.geometry == "plane-stress":
                self.faces.append((replace(cells, is_surface=True, extent=2.0), None))
        for element_set, _ in self.faces:
            element_set.measure()
        if not self.volume > 0:
            raise InputError("The cells have no volume. Check the mesh's coordinates and the `geometry`.")

    def _measure_cells(self) -> None:
        tangled = np.sort(np.concatenate([element_set.measure() for element_set in self.cells]))
        if len(tangled):
            listed = ", ".join(map(str, tangled[:8])) + ", …" * (len(tangled) > 8)
            where = ", ".join(f"{value:.5g}" for value in self.centre(int(tangled[0])))
            raise InputError(
                f"{len(tangled)} cell(s) are tangled: the Jacobian changes sign in cell {listed} (counted from "
                f"0; the first is near {where}). Repair the mesh there, or check the order of the cells' nodes."
            )

    def nodes_of(self, cell: int) -> Ints:
        """The node numbers of a cell."""
        for group in self.model.mesh.groups:
            (member,), (here,) = group.find(np.array([cell]))
            if here:
                return np.asarray(group.nodes[member])
        raise IndexError(cell)

    def centre(self, cell: int) -> Floats:
        """In the file's frame and unit."""
        return np.asarray(self.model.mesh.points[self.nodes_of(cell)].mean(axis=0))

    @property
    def volume(self) -> float:
        return float(sum(element_set.sizes.sum() for element_set in self.cells))

    @property
    def area(self) -> float:
        return float(sum(element_set.sizes.sum() for element_set, _ in self.faces))

    def select(self, names: list[str] | None) -> list[Bools]:
        """For each of `faces`, which belong to these side sets or skins. Flat sides count as outer."""
        if names is None:
            return [np.ones(len(element_set), dtype=bool) for element_set, _ in self.faces]
        chosen = self.surface.select(names)
        flat = bool({"all", "outer"} & {name.strip().lower() for name in names})
        return [
            np.full(len(element_set), flat) if index is None else chosen[index]
            for element_set, index in self.faces
        ]

    def in_blocks(self, element_set: ElementSet, blocks: tuple[int, ...]) -> Bools:
        mesh = self.model.mesh
        if len(blocks) == len(mesh.block_names):
            return np.ones(len(element_set), dtype=bool)
        return np.isin(mesh.block[element_set.cells], blocks)
