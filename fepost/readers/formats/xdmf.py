"""XDMF 2 and 3 with unstructured grids, whose numbers are in HDF5, raw binary or the XML itself.

meshio's readers take only the layout that meshio writes: here includes, references, and temporal and spatial
collections are followed wherever they are.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from math import prod
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element as Xml

import h5py
import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.mesh.elements import ELEMENTS
from fepost.readers.formats.guard import check_claim, guarded, printable, refusing, require_file
from fepost.readers.formats.vtk_cells import raw_mesh_of
from fepost.readers.raw import CELL, NODE, FileReader, RawMesh, RawPartition, TimeSeries, Variable

# XDMF's name and number of each cell type. Their nodes are in VTK's order.
_CELLS = {
    "triangle": (4, "tri3"),
    "quadrilateral": (5, "quad4"),
    "tetrahedron": (6, "tet4"),
    "pyramid": (7, "pyramid5"),
    "wedge": (8, "wedge6"),
    "hexahedron": (9, "hex8"),
    "edge3": (34, "line3"),
    "quadrilateral9": (35, "quad9"),
    "triangle6": (36, "tri6"),
    "quadrilateral8": (37, "quad8"),
    "tetrahedron10": (38, "tet10"),
    "pyramid13": (39, "pyramid13"),
    "wedge15": (40, "wedge15"),
    "wedge18": (41, "wedge18"),
    "hexahedron20": (48, "hex20"),
    "hexahedron27": (50, "hex27"),
}
_BY_NAME = {key: ELEMENTS[name] for long, (_, name) in _CELLS.items() for key in (long, name)}
_BY_NUMBER = {number: ELEMENTS[name] for number, name in _CELLS.values()}
_COUNTED = {1: 2, 2: 4, 3: 7}  # polyvertex, polyline and polygon, which state their size, as VTK types
_DEEPEST = 20


def _word(node: Xml, *keys: str, default: str = "") -> str:
    return next((node.attrib[key] for key in keys if key in node.attrib), default).lower().replace("_", "")


def _shape(item: Xml) -> list[int]:
    return [int(size) for size in item.attrib["Dimensions"].split()]


def _mixed(points: Floats, flat: np.ndarray) -> RawMesh:
    types, sizes, is_node, position = [], [], np.ones(len(flat), dtype=bool), 0
    while position < len(flat):
        number = int(flat[position])
        if number not in _BY_NUMBER and number not in _COUNTED:
            return RawMesh(points, 1, [], {f"XDMF type {number}": 3})
        head = 2 if number in _COUNTED else 1
        types.append(_COUNTED.get(number) or _BY_NUMBER[number].vtk_type)
        sizes.append(max(int(flat[position + 1]), 0) if head == 2 else len(_BY_NUMBER[number].nodes))
        is_node[position : position + head] = False
        position += head + sizes[-1]
    return raw_mesh_of(points, np.array(types), np.cumsum([0, *sizes]), flat[is_node])


class _Document:
    def __init__(self, path: Path) -> None:
        self.path, self.root = path, ElementTree.parse(path).getroot()
        self._latest: dict[tuple[Xml, Xml], RawMesh] = {}
        self._files: dict[str, Path] = {}

    def _select(self, xpath: str) -> list[Xml]:
        """The few forms of XPath that writers use."""
        xpath = re.sub(r"^xpointer\((.*)\)$", r"\1", xpath.strip())
        if found := re.fullmatch(r"(.*)/\*\[(self::.*)\]", xpath):
            tags = re.findall(r"self::(\w+)", found[2])
            return [child for parent in self._select(found[1])[:1] for child in parent if child.tag in tags]
        return self.root.findall("." + re.sub(r"^/+Xdmf", "", xpath))

    def children(self, node: Xml, tag: str) -> list[Xml]:
        found = []
        for child in node:
            link = child.get("xpointer") if child.tag.endswith("include") else child.get("Reference")
            targets = [child] if link is None else self._select((child.text or "") if link == "XML" else link)
            if not targets or (child.tag.endswith("include") and link is None):
                raise ValueError("it refers to a part that it does not hold")
            found += [target for target in targets if target.tag == tag]
        return found

    def _file(self, name: str) -> Path:
        name = name.strip()
        if name not in self._files:  # looked for once: whether it has gone since is for the stamps to say
            self._files[name] = require_file(self.path.parent / name.replace("\\", "/"), self.path)
        return self._files[name]

    def files(self, grid: Xml | None = None) -> list[Path]:
        """The files with the numbers of one grid, or of all."""
        found = (
            list(self.root.iter("DataItem"))
            if grid is None
            else [
                item
                for tag in ("Topology", "Geometry", "Attribute")
                for holder in self.children(grid, tag)
                for item in self.children(holder, "DataItem")
            ]
        )
        items = [(_word(item, "Format"), item.text or "") for item in found]
        names = [
            text.rsplit(":", 1)[0] if form == "hdf" else text
            for form, text in items
            if form in ("hdf", "binary")
        ]
        return [self._file(name) for name in dict.fromkeys(name.strip() for name in names)]

    def numbers(self, item: Xml) -> np.ndarray:
        form, text, shape = _word(item, "Format", default="xml"), (item.text or "").strip(), _shape(item)
        if _word(item, "ItemType", "Type", default="uniform") in ("hyperslab", "function", "coordinates"):
            raise InputError(f"{self.path} computes its arrays from others. Save it as VTU from ParaView.")
        whole = "int" in _word(item, "NumberType", "DataType")
        if form == "hdf":
            name, key = text.rsplit(":", 1)
            values = guarded(self._file(name), partial(_dataset, self._file(name), key))
        elif form == "binary":
            order = ">" if _word(item, "Endian") == "big" else "<"
            kind = np.dtype(f"{order}{'i' if whole else 'f'}{item.get('Precision', '4')}")
            check_claim(self._file(text), prod(shape) * kind.itemsize, 1)
            values = np.fromfile(self._file(text), kind, prod(shape), offset=int(item.get("Seek", "0")))
        else:
            values = np.array(text.split(), dtype=np.float64)
        if values.dtype.kind not in "iuf" or values.size != prod(shape):
            raise ValueError(f"an array claims {prod(shape)} numbers, and holds {values.size}")
        return values.astype(values.dtype.newbyteorder("="), copy=False).reshape(shape)

    def _points(self, geometry: Xml) -> Floats:
        arrays = [self.numbers(item) for item in self.children(geometry, "DataItem")]
        axes = len(_word(geometry, "GeometryType", "Type", default="xyz"))
        points = np.column_stack([each.ravel() for each in arrays]).reshape(-1, axes)
        return np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - axes))), dtype=np.float64)

    def _raw_mesh(self, cells: Xml, geometry: Xml) -> RawMesh:
        kind = _word(cells, "TopologyType", "Type")
        if kind != "mixed" and kind not in _BY_NAME:
            low = kind in ("polyvertex", "polyline")
            return RawMesh(np.zeros((1, 3)), 1, [], {printable(kind): 1 if low else 3})
        points = self._points(geometry)
        flat = self.numbers(self.children(cells, "DataItem")[0]).astype(np.int64).ravel()
        if kind == "mixed":
            return _mixed(points, flat)
        offsets = np.arange(0, len(flat) + 1, len(_BY_NAME[kind].nodes))
        types = np.full(len(offsets) - 1, _BY_NAME[kind].vtk_type)
        return raw_mesh_of(points, types, offsets, flat - int(cells.get("BaseOffset", "0")))

    def partition(self, grid: Xml) -> list[RawPartition]:
        mesh = [self.children(grid, tag) for tag in ("Topology", "Geometry")]
        if not all(mesh):
            raise ValueError("a grid lacks its topology or its geometry")
        key = mesh[0][0], mesh[1][0]
        if key not in self._latest:
            self._latest = {key: self._raw_mesh(*key)}
        raw_mesh, items = self._latest[key], {}
        counts = {NODE: len(raw_mesh.points), CELL: raw_mesh.cell_count}
        for attribute in self.children(grid, "Attribute") if raw_mesh.groups else ():
            location = {"node": NODE, "cell": CELL}.get(_word(attribute, "Center", default="node"))
            if location and (item := self.children(attribute, "DataItem")):
                name = printable(attribute.get("Name", ""))
                width, rest = divmod(prod(_shape(item[0])), counts[location])
                if rest or not width:
                    raise ValueError(f"the array '{name}' does not match the number of {location}s")
                items[Variable(name, location, width)] = item[0]

        def read(variables: Sequence[Variable]) -> list[np.ndarray]:
            return refusing(
                self.path, lambda: [self.numbers(items[v]).reshape(-1, v.width) for v in variables]
            )

        return [RawPartition(raw_mesh, list(items), read)]

    def grids(self, node: Xml, time: float | None, depth: int = 0) -> Iterator[tuple[float | None, Xml]]:
        """Every plain grid below `node`, with its time."""
        if depth > _DEEPEST:
            raise ValueError("a grid includes itself")
        clock = next(iter(self.children(node, "Time")), None)
        time = float(clock.attrib["Value"]) if clock is not None and "Value" in clock.attrib else time
        members = self.children(node, "Grid")
        if not members and node.tag == "Grid":
            yield time, node
        times: Sequence[float | None] = [time] * len(members)
        if _word(node, "CollectionType") == "temporal":
            times = range(len(members))
            if clock is not None and _word(clock, "TimeType") == "list":
                times = self.numbers(self.children(clock, "DataItem")[0]).ravel().tolist()
        for member, own in zip(members, times, strict=True):
            yield from self.grids(member, own, depth + 1)

    def steps(self) -> dict[float, list[Xml]]:
        """Grids without a time, or without arrays, only lend their mesh to those that have them."""
        grids = [each for domain in self.children(self.root, "Domain") for each in self.grids(domain, None)]
        grids = [each for each in grids if self.children(each[1], "Attribute")] or grids
        steps: dict[float, list[Xml]] = {}
        for time, grid in [each for each in grids if each[0] is not None] or grids:
            steps.setdefault(float(time or 0), []).append(grid)
        return steps


def _dataset(path: Path, key: str) -> np.ndarray:
    with h5py.File(path, "r") as file:
        check_claim(path, file[key].nbytes)
        return np.asarray(file[key])


def open_xdmf(path: Path) -> TimeSeries:
    document = refusing(path, partial(_Document, path))
    steps = refusing(path, document.steps)
    times = sorted(steps)

    def reader(grid: Xml) -> FileReader:
        files = refusing(path, partial(document.files, grid))
        return FileReader(partial(refusing, path, partial(document.partition, grid)), tuple(files))

    def readers(step: int) -> list[FileReader]:
        return [reader(grid) for grid in steps[times[step]]]

    return TimeSeries("XDMF", times, readers, [path, *refusing(path, document.files)])
