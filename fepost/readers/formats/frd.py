"""CalculiX results (.frd), in text or binary.

The file is indexed once, and a block of results is parsed only when it is asked for. A cell's material
number is its block, and a node that a block of results leaves out has NaN there.
"""

import mmap
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.warning import CodedWarning
from fepost.mesh.elements import ELEMENTS
from fepost.mesh.model import CellGroup
from fepost.readers.formats.guard import printable, refusing
from fepost.readers.raw import EXODUS_TO_VTK, NODE, FileReader, RawMesh, RawPartition, TimeSeries, Variable

_NAMES = "hex8 wedge6 tet4 hex20 wedge15 tet10 tri3 tri6 quad4 quad8 line2 line3"
_TYPES = {code: ELEMENTS[name] for code, name in enumerate(_NAMES.split(), start=1)}
_MODES = {2: "vibration mode", 4: "buckling mode"}


@dataclass(frozen=True)
class _Table:
    """Rows of a node number and `width` values. Formats 0 and 1 are text, 2 single and 3 double precision."""

    start: int
    end: int
    rows: int
    width: int
    format: int


@dataclass
class _Step:
    time: float
    analysis: int
    tables: dict[Variable, _Table]


@contextmanager
def _mapped(path: Path) -> Iterator[mmap.mmap]:
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text:
        yield text


def _row_type(width: int, format: int) -> np.dtype:
    return np.dtype([("node", "<i4"), ("values", "<f4" if format == 2 else "<f8", (width,))])


def _end_of_text(text: mmap.mmap) -> int:
    end = text.find(b"\n -3", text.tell() - 1)
    if end < 0:
        raise ValueError("it is truncated within a block")
    return end + 1


def _skip_table(text: mmap.mmap, rows: int, width: int, format: int) -> _Table:
    start = text.tell()
    end = _end_of_text(text) if format < 2 else start + rows * _row_type(width, format).itemsize
    if not start <= end <= len(text):
        raise ValueError("it is truncated within a block")
    text.seek(end)
    return _Table(start, end, rows, width, format)


def _numbers(lines: bytes) -> list[bytes]:
    """Each line starts with a key, and a minus sign may be all that parts two numbers."""
    if re.search(rb"E[-+]\d{3}", lines[:200]):  # older Windows builds fill the field with a longer exponent
        lines = re.sub(rb"(?<=\d)(?=\d\.\d{5}E)", b" ", lines)
    lines = (b"\n" + lines).replace(b"\n -1", b" ").replace(b"\n -2", b" ")
    return lines.replace(b"-", b" -").replace(b"E -", b"E-").replace(b"e -", b"e-").split()


def _read_table(text: mmap.mmap, table: _Table) -> tuple[Ints, Floats]:
    data = text[table.start : table.end]
    if table.format >= 2:
        rows = np.frombuffer(data, _row_type(table.width, table.format))
        return rows["node"], rows["values"].astype(np.float64)
    numbers = np.array(_numbers(data), dtype=np.float64)
    if len(numbers) != table.rows * (table.width + 1):
        raise ValueError(f"a block claims {table.rows} nodes, and holds another number")
    numbers = numbers.reshape(-1, table.width + 1)
    return numbers[:, 0].astype(np.int64), numbers[:, 1:]


def _read_cells(text: mmap.mmap, count: int, format: int) -> tuple[Ints, Ints]:
    """Every cell's number, type, group, material and nodes in one list, and where each cell starts in it."""
    start = text.tell()
    if format < 2:
        text.seek(_end_of_text(text))
        flat = np.array(_numbers(text[start : text.tell()]), dtype=np.int64)
    else:
        data = text[start : start + count * 4 * 24]
        flat = np.frombuffer(data, "<i4", len(data) // 4).astype(np.int64)
    sizes = {code: 4 + len(element.nodes) for code, element in _TYPES.items()}
    starts, position = list[int](), 0
    while len(starts) < count and position + 1 < len(flat):
        starts.append(position)
        if flat[position + 1] not in sizes:
            raise ValueError(f"cell {flat[position]} has the unknown type {flat[position + 1]}")
        position += sizes[flat[position + 1]]
    if len(starts) != count or position > len(flat) or (format < 2 and position < len(flat)):
        raise ValueError(f"it claims {count} cells, and holds another number")
    if format >= 2:
        text.seek(start + 4 * position)
    return flat, np.array(starts, dtype=np.int64)


def _rows_of(node_ids: Ints, wanted: Ints) -> Ints:
    """The row of each wanted node, or -1."""
    order = np.argsort(node_ids, kind="stable")
    rows = order[np.searchsorted(node_ids, wanted, sorter=order).clip(max=len(order) - 1)]
    return np.where(node_ids[rows] == wanted, rows, -1)


def _raw_mesh(node_ids: Ints, points: Floats, flat: Ints, starts: Ints, names: dict[int, str]) -> RawMesh:
    materials, block = np.unique(flat[starts + 3], return_inverse=True)
    blocks = [(names.get(int(number), str(number)), int(number)) for number in materials]
    raw_mesh = RawMesh(np.ascontiguousarray(points), len(starts), [], blocks=blocks, block=block)
    for code in np.unique(flat[starts + 1]):
        element, cells = _TYPES[code], np.flatnonzero(flat[starts + 1] == code)
        order = np.array(EXODUS_TO_VTK.get(element.name, range(len(element.nodes))))
        ids = flat[starts[cells, None] + 4 + order]
        nodes = _rows_of(node_ids, ids)
        if (nodes < 0).any():
            raise ValueError(f"a cell refers to node {ids[nodes < 0][0]}, which is out of range")
        raw_mesh.groups.append(CellGroup(element, nodes, cells))
    return raw_mesh


def _index_results(text: mmap.mmap, line: bytes, steps: dict[bytes, _Step]) -> None:
    title = text.readline()
    entities = [text.readline() for _ in range(min(int(title[13:18]), 1000))]
    names = tuple(printable(each[5:13].decode("latin-1")) for each in entities if each[33:38].strip() != b"1")
    table = _skip_table(text, int(line[24:36]), len(names), int(line[73:75]))
    step = steps.setdefault(line[6:24] + line[58:63], _Step(float(line[12:24]), int(line[56:58]), {}))
    step.tables[Variable(printable(title[5:13].decode("latin-1")), NODE, len(names), names)] = table


def _index(path: Path) -> tuple[RawMesh, Ints, list[_Step]]:
    nodes, cells, names, steps = None, None, {}, dict[bytes, _Step]()
    with _mapped(path) as text:
        while (line := text.readline()).strip() != b"9999":
            if not line:
                raise ValueError("it is truncated, and ends before its closing line 9999")
            if line.startswith(b"    2C"):
                nodes = _read_table(text, _skip_table(text, int(line[6:36]), 3, int(line[36:])))
            elif line.startswith(b"    3C"):
                cells = _read_cells(text, int(line[6:36]), int(line[36:]))
            elif line.startswith(b"  100C"):
                _index_results(text, line, steps)
            elif found := re.match(rb"    1UMAT([ \d]{5})(\S+)", line):
                names[int(found[1])] = printable(found[2].decode("latin-1"))
            elif line.startswith((b" -1", b" -2", b" -4", b" -5")):
                raise ValueError("a block lacks its first line")
    if nodes is None or cells is None:
        raise ValueError("it has no nodes or no cells")
    return _raw_mesh(*nodes, *cells, names), nodes[0], list(steps.values())


def _values(path: Path, node_ids: Ints, step: _Step, variables: Sequence[Variable]) -> list[np.ndarray]:
    arrays = []
    with _mapped(path) as text:
        for variable in variables:
            ids, values = _read_table(text, step.tables[variable])
            rows = _rows_of(node_ids, ids)
            arrays.append(np.full((len(node_ids), variable.width), np.nan))
            arrays[-1][rows[rows >= 0]] = values[rows >= 0]
    return arrays


def open_frd(path: Path) -> TimeSeries:
    raw_mesh, node_ids, written = refusing(path, partial(_index, path))
    steps = [step for step in written if any(variable.name == "STRESS" for variable in step.tables)]
    warnings = []
    if steps and steps[-1] is not written[-1]:
        warnings.append(
            CodedWarning(
                "later-steps-without-stress",
                f"The file has no stress after the time {steps[-1].time:g}: later steps are not assessed.",
            )
        )
    steps = steps or written or [_Step(0.0, 0, {})]
    for analysis, mode in _MODES.items():
        if numbers := [str(number) for number, step in enumerate(steps) if step.analysis == analysis]:
            warnings.append(
                CodedWarning(
                    "mode-shape-step",
                    f"Step {', '.join(numbers)} of the file is a {mode}, whose stress has no scale.",
                )
            )

    def partitions(step: _Step) -> list[RawPartition]:
        def read(variables: Sequence[Variable]) -> list[np.ndarray]:
            return refusing(path, partial(_values, path, node_ids, step, variables))

        return [RawPartition(raw_mesh, list(step.tables), read)]

    times = [step.time for step in steps]
    return TimeSeries(
        "CalculiX",
        times,
        lambda step: [FileReader(partial(partitions, steps[step]), (path,))],
        [path],
        warnings,
    )
