"""Gmsh's .msh, versions 2.2 and 4.1, in text or binary.

meshio reads the mesh. The views are read here: meshio keeps only the last step of each, and ignores the
numbers of the nodes and elements that the values belong to.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np
from numpy.typing import DTypeLike

from fepost.base.arrays import Floats, Ints
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.readers.formats.guard import damaged, guarded, printable
from fepost.readers.formats.meshio_data import partition_of
from fepost.readers.formats.meshio_files import read_mesh, without_results
from fepost.readers.raw import CELL, NODE, FileReader, RawPartition, TimeSeries, Variable

_MESH_SECTIONS = ("MeshFormat", "PhysicalNames", "Entities", "Nodes", "Elements")
_VIEW_SECTIONS = {"NodeData": NODE, "ElementData": CELL}
_BY_ROWS = ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz")
_START = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")

Step = tuple[int, float]  # its index and its time


@dataclass
class _View:
    """One section of data: a view at one step, or one partition's share of that."""

    variable: Variable
    step: Step
    tags: Ints
    values: Floats


class _Numbers:
    """Takes the numbers of a section in turn."""

    def __init__(self, body: bytes, binary: bool) -> None:
        self._body, self._position = body, 0
        self._parsed = None if binary else np.array(body.split(), dtype=np.float64)

    def take(self, kind: DTypeLike, count: int) -> np.ndarray:
        start = self._position
        if self._parsed is None:
            self._position += np.dtype(kind).itemsize * count
            return np.frombuffer(self._body, kind, count, start)
        self._position += count
        return self._parsed[start : self._position].astype(kind).reshape(count)


def _sections(path: Path) -> Iterator[tuple[str, bytes]]:
    text, position = path.read_bytes(), 0
    while found := _START.match(text, position):
        name, closing = found[1].decode(), b"$End" + found[1]
        end = text.find(closing, found.end())
        if end < 0:
            raise damaged(path, f"it is truncated, and ends before $End{name}")
        yield name, text[found.end() : end]
        position = end + len(closing)
    if text[position:].strip():
        raise damaged(path, "it has text outside its sections")


def _view(location: str, body: bytes, binary: bool) -> _View:
    stream = io.BytesIO(body)
    texts, reals, integers = ([stream.readline() for _ in range(int(stream.readline()))] for _ in range(3))
    name = printable(texts[0].decode("utf-8", "replace")).strip('"') if texts else ""
    index, width, count = map(int, integers[:3])
    data = stream.read()
    if binary:
        row = np.dtype([("tag", "i4"), ("values", "f8", (width,))])
        if data[count * row.itemsize :].strip():
            raise ValueError(f"the view '{name}' holds more values than it says")
        rows = np.frombuffer(data, row, count)
        tags, values = rows["tag"], rows["values"]
    else:
        table = np.array(data.split(), dtype=np.float64).reshape(count, 1 + width)
        tags, values = table[:, 0], table[:, 1:]
    variable = Variable(name, location, width, _BY_ROWS if width == 9 else ())
    return _View(variable, (index, float(reals[0]) if reals else 0.0), tags.astype(np.int64), values)


def _tags_4(sections: dict[str, bytes], binary: bool, size: str, widths: list[int]) -> dict[str, Ints]:
    """The numbers of the nodes and elements, in the file's order. `widths` are each block's nodes a cell."""
    nodes, cells = (_Numbers(sections[name], binary) for name in ("Nodes", "Elements"))
    node_tags, cell_tags = [], []
    for _ in range(nodes.take(size, 4)[0]):
        nodes.take("i4", 3)
        count = int(nodes.take(size, 1)[0])
        node_tags.append(nodes.take(size, count))
        nodes.take("f8", 3 * count)
    cells.take(size, 4)
    for width in widths:
        cells.take("i4", 3)
        cell_tags.append(cells.take(size, int(cells.take(size, 1)[0]) * (1 + width))[:: 1 + width])
    return {
        NODE: np.concatenate(node_tags).astype(np.int64),
        CELL: np.concatenate(cell_tags).astype(np.int64),
    }


def _tags_2(sections: dict[str, bytes], binary: bool, widths: Ints) -> dict[str, Ints]:
    """As `_tags_4`, with the nodes of each cell in `widths`."""
    (node_count, nodes), (_, cells) = (sections[name].split(b"\n", 1) for name in ("Nodes", "Elements"))
    if not binary:
        node_tags, cell_tags = (
            np.array([int(line.split(None, 1)[0]) for line in body.strip().splitlines()])
            for body in (nodes, cells)
        )
        return {NODE: node_tags, CELL: cell_tags}
    numbers, runs, done = _Numbers(cells, binary), [], 0
    while done < len(widths):
        _, count, labels = map(int, numbers.take("i4", 3))
        width = 1 + labels + int(widths[done])
        runs.append(numbers.take("i4", count * width)[::width])
        done += count
    return {NODE: np.arange(1, int(node_count) + 1), CELL: np.concatenate(runs)}  # meshio checks the first


def _partition_warnings(path: Path, elements: bytes, binary: bool) -> list[CodedWarning]:
    """In version 2 an element's partitions follow its first three tags. No file says how many there are."""
    first = elements.split(b"\n", 1)[1]
    if _Numbers(first[:12] if binary else first[: first.find(b"\n")], binary).take("i4", 3)[2] <= 3:
        return []
    text = (
        f"The mesh of {path.name} is partitioned. If each partition was saved in a file of its own, the "
        "others are not assessed, and the risk is too low: save the whole part in one file."
    )
    return [CodedWarning("gmsh-partitioned", text)]


def _meshio_mesh(sections: dict[str, bytes]) -> meshio.Mesh:
    """meshio is shown the file without its views."""
    with TemporaryDirectory() as folder:
        bare = Path(folder, "mesh.msh")
        with bare.open("wb") as stream:
            for name, body in sections.items():
                stream.writelines([f"${name}\n".encode(), body, f"$End{name}\n".encode()])
        return meshio.gmsh.read(bare)


def _arrays(path: Path, views: list[_View], tags: dict[str, Ints]) -> dict[Step, dict[Variable, Floats]]:
    """Each step's arrays, NaN where a view has no value."""
    order = {location: np.argsort(own, kind="stable") for location, own in tags.items()}
    steps: dict[Step, dict[Variable, Floats]] = {}
    for view in views:
        variable, known = view.variable, tags[view.variable.location]
        places = np.searchsorted(known, view.tags, sorter=order[variable.location])
        rows = order[variable.location][places.clip(max=len(known) - 1)]
        if (known[rows] != view.tags).any():
            raise InputError(
                f"the view '{variable.name}' of {path} has values for {variable.location}s that the file's "
                "mesh lacks. Put every volume into a physical group, and save the mesh with its views again."
            )
        arrays = steps.setdefault(view.step, {})
        values = arrays.setdefault(variable, np.full((len(known), variable.width), np.nan))
        before = values[rows]
        values[rows] = view.values
        clash = (before != view.values) & ~np.isnan(before)
        if clash.any() or not np.array_equal(values[rows], view.values, equal_nan=True):
            raise InputError(
                f"{path} gives two values of '{variable.name}' for one {variable.location} at step "
                f"{view.step[0]}. Give each view its own name, and each step its own time."
            )
    return steps


def _read(path: Path) -> tuple[list[tuple[float, RawPartition]], list[CodedWarning]]:
    found = list(_sections(path))
    names = [name for name, _ in found]
    sections = {name: body for name, body in found if name in _MESH_SECTIONS}
    version, kind, size = (word.decode() for word in sections["MeshFormat"].split()[:3])
    binary = kind == "1"
    if not version.startswith("2") and version != "4.1":
        raise InputError(
            f"{path} is in version {printable(version)} of Gmsh's format. Save it as 4.1 or 2.2."
        )
    if "PartitionedEntities" in names or names.count("Nodes") > 1 or names.count("Elements") > 1:
        raise InputError(
            f"{path} holds partitions, or several meshes. Save the part as one unpartitioned mesh."
        )
    if "ElementNodeData" in names:
        raise InputError(
            f"{path} has a view with values at each element's own nodes ($ElementNodeData), which fepost "
            "does not read. Export the stress at the nodes or for the elements, and leave that view out."
        )
    views = [_view(_VIEW_SECTIONS[name], body, binary) for name, body in found if name in _VIEW_SECTIONS]
    if not views:
        raise without_results(path)
    if "Nodes" not in sections or "Elements" not in sections:
        raise InputError(f"{path} holds views, but no mesh. Save the mesh and its views in one file.")
    mesh, warnings = read_mesh(path, "Gmsh", partial(_meshio_mesh, sections))
    bare, more = partition_of(mesh)
    widths = [block.data.shape[1] for block in mesh.cells]
    if version == "4.1":
        tags = _tags_4(sections, binary, f"u{size}", widths)
    else:
        tags = _tags_2(sections, binary, np.repeat(widths, [len(block) for block in mesh.cells]))
        warnings += _partition_warnings(path, sections["Elements"], binary)
    for location, count in ((NODE, len(bare.raw_mesh.points)), (CELL, bare.raw_mesh.cell_count)):
        if not len(np.unique(tags[location])) == len(tags[location]) == count:
            raise damaged(path, f"its {location}s do not each have a number of their own")
    steps = _arrays(path, views, tags)
    if len({view.variable for view in views}) == sum(map(len, steps.values())) and len(steps) > 1:
        steps = {max(steps): {key: each for arrays in steps.values() for key, each in arrays.items()}}
    labels = dict(zip(bare.variables, bare.read(bare.variables), strict=True))
    return [
        (step[1], RawPartition.holding(bare.raw_mesh, labels | steps[step])) for step in sorted(steps)
    ], warnings + more


def open_gmsh(path: Path) -> TimeSeries:
    """A mesh with views at its nodes or elements. Views that have one step each are taken together."""
    steps, warnings = guarded(path, partial(_read, path))

    def readers(step: int) -> list[FileReader]:
        return [FileReader(lambda: [steps[step][1]], ())]

    return TimeSeries("Gmsh", [time for time, _ in steps], readers, [path], warnings)
