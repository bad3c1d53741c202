"""Files that list other VTK files: partitions (.pvtu), blocks (.vtm) and steps (.pvd, .series).

VTK is imported only to read data, which a process that hands the files to a cluster never does.
"""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from fepost.readers.blocks import block_name
from fepost.readers.formats.guard import damaged, printable, refusing, require_file
from fepost.readers.formats.vtk_header import xml_type
from fepost.readers.raw import FileReader, RawPartition, TimeSeries

_PARTITIONED = ("PUnstructuredGrid", "PPolyData", "PStructuredGrid", "PRectilinearGrid", "PImageData")
_TREES = ("vtkMultiBlockDataSet", "vtkPartitionedDataSet", "vtkPartitionedDataSetCollection")
_DEEPEST = 8

Leaf = tuple[str, Path]  # a block's name, and a file of it


def _root(path: Path) -> ElementTree.Element:
    return refusing(path, lambda: ElementTree.parse(path).getroot())


def _beside(path: Path, name: str | None) -> Path:
    if not name:
        raise damaged(path, "one of its entries names no file")
    return require_file(path.parent / name.replace("\\", "/"), path)


def _branches(node: ElementTree.Element, name: str) -> Iterator[tuple[str, str]]:
    partitions = node.tag in ("Piece", "Partitions", "vtkPartitionedDataSet")
    for index, child in enumerate(node):
        if child.tag not in ("DataSet", "Block", "Piece", "Partitions"):
            continue
        own = printable(child.get("name", "")) or f"{name} {index + 1}".strip()
        own = name if partitions else block_name(own, name)
        if child.get("file"):
            yield own, child.attrib["file"]
        yield from _branches(child, own)


def _leaves(path: Path, name: str, lists: list[Path], depth: int = 0) -> list[Leaf]:
    """The files with data that `path` stands for. Those that only list others are added to `lists`."""
    kind = refusing(path, partial(xml_type, path))
    if kind not in _PARTITIONED + _TREES:
        return [(name, path)]
    if depth > _DEEPEST:
        raise damaged(path, "it lists itself")
    lists.append(path)
    body = _root(path).find(kind)
    if body is None:
        raise damaged(path, f"it lacks <{kind}>")
    if kind in _TREES:
        entries: list[tuple[str, str | None]] = list(_branches(body, name))
    else:
        entries = [(name, partition.get("Source")) for partition in body.iter("Piece")]
    return [leaf for own, file in entries for leaf in _leaves(_beside(path, file), own, lists, depth + 1)]


def _read_leaf(path: Path, name: str, ordinal: int) -> list[RawPartition]:
    from fepost.readers.formats.vtk_data import put_in_block
    from fepost.readers.formats.vtk_files import open_vtkhdf, read_legacy, read_xml

    if path.suffix.lower() in (".vtkhdf", ".hdf"):
        return put_in_block(open_vtkhdf(path).partitions(0), name, ordinal)
    return put_in_block((read_legacy if path.suffix.lower() == ".vtk" else read_xml)(path), name, ordinal)


def _series(format: str, path: Path, entries: list[tuple[float, str, Path]]) -> TimeSeries:
    """Entries of one time are the parts of one step."""
    files, steps = [path], dict[float, list[Leaf]]()
    for time, name, file in entries:
        steps.setdefault(time, []).extend(_leaves(file, name, files))
    times = sorted(steps)
    names = list(dict.fromkeys(name for leaves in steps.values() for name, _ in leaves))
    files += [file for leaves in steps.values() for _, file in leaves]

    def readers(step: int) -> list[FileReader]:
        leaves = dict.fromkeys(steps[times[step]])
        return [
            FileReader(partial(_read_leaf, file, name, names.index(name) + 1), (file,))
            for name, file in leaves
        ]

    return TimeSeries(format, times, readers, list(dict.fromkeys(files)))


def _pvd_entries(path: Path) -> list[tuple[float, str, Path]]:
    sets = list(_root(path).iter("DataSet"))
    timed = any("timestep" in entry.attrib for entry in sets)
    return [
        (float(entry.attrib["timestep"]) if timed else 0.0, "", _beside(path, entry.get("file")))
        for entry in sets
    ]


def open_xml(path: Path) -> TimeSeries:
    kind = refusing(path, partial(xml_type, path))
    if kind == "Collection":
        return _series("PVD", path, refusing(path, partial(_pvd_entries, path)))
    if kind in _PARTITIONED + _TREES:
        return _series("VTM" if kind in _TREES else "partitioned VTK XML", path, [(0.0, "", path)])
    from fepost.readers.formats.vtk_files import read_xml

    return TimeSeries.of("VTK XML", read_xml(path), [path])


def open_file_series(path: Path) -> TimeSeries:
    """ParaView's JSON list of steps, such as result.vtu.series."""

    def entries() -> list[tuple[float, str, Path]]:
        listed = json.loads(path.read_bytes())["files"]
        return [(float(entry["time"]), "", _beside(path, entry["name"])) for entry in listed]

    return _series("VTK file series", path, refusing(path, entries))
