"""VTK's XML formats, written directly.

VTK's own writers need a copy of the mesh and a slow import, and some report a full disk only in a log.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fepost.mesh.model import Arrays, Mesh
from fepost.output.fields.metadata import index_type, vtk_cells

_CHUNK_BYTES = 1 << 20
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


def _attributes(**values: Any) -> str:
    printable = {key: re.sub(r"[\x00-\x1f]", " ", str(value)) for key, value in values.items()}
    return "".join(f' {key}="{escape(text)}"' for key, text in printable.items())


def _opening(kind: str) -> str:
    attributes = _attributes(type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile{attributes}>\n<{kind}>'


@dataclass
class Column:
    """One data array, stored as `dtype`."""

    name: str
    values: np.ndarray
    dtype: Any = None
    component_names: Sequence[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        dtype = np.dtype(self.dtype or self.values.dtype)
        self.dtype = (np.dtype(np.uint8) if dtype.kind == "b" else dtype).newbyteorder("<")

    @property
    def byte_count(self) -> int:
        return int(self.values.size * self.dtype.itemsize)

    def attributes(self) -> str:
        text = _attributes(type=f"{_KINDS[self.dtype.kind]}{8 * self.dtype.itemsize}", Name=self.name)
        if self.values.ndim > 1:
            text += _attributes(NumberOfComponents=self.values.shape[1])
        return text + _attributes(**{f"ComponentName{i}": n for i, n in enumerate(self.component_names)})

    def write(self, file: BinaryIO) -> None:
        """The size and the values, converted a little at a time so that no large copy is made."""
        file.write(self.byte_count.to_bytes(8, "little"))
        rows = max(1, _CHUNK_BYTES * len(self.values) // max(1, self.byte_count))
        for start in range(0, len(self.values), rows):
            file.write(np.ascontiguousarray(self.values[start : start + rows], self.dtype).data)


def _sections(mesh: Mesh, arrays: Arrays) -> dict[str, list[Column]]:
    def columns(named: dict[str, np.ndarray]) -> list[Column]:
        return [
            Column(name, each, None, arrays.component_names.get(name, [])) for name, each in named.items()
        ]

    return {
        "PointData": columns(arrays.point),
        "CellData": columns(arrays.cell),
        "Points": [Column("Points", mesh.points, np.float64)],
    }


def _section(tag: str, columns: list[Column], line: Callable[[Column], str]) -> list[str]:
    shown_first = ' Scalars="risk"' if any(column.name == "risk" for column in columns) else ""
    return [f"<{tag}{shown_first}>", *map(line, columns), f"</{tag}>"]


def _field_lines(field_data: dict[str, np.ndarray]) -> list[str]:
    lines = ["<FieldData>"]
    for name, values in field_data.items():
        attributes = Column(name, values).attributes() + _attributes(NumberOfTuples=len(values))
        lines.append(
            f'<DataArray{attributes} format="ascii">{" ".join(map(repr, values.tolist()))}</DataArray>'
        )
    return [*lines, "</FieldData>"]


def write_vtu(path: Path, mesh: Mesh, arrays: Arrays, field_data: dict[str, np.ndarray]) -> None:
    """An unstructured grid, as raw appended binary."""
    connectivity, offsets, types = vtk_cells(mesh)
    index = index_type(max(len(connectivity), len(mesh.points)))
    sections = _sections(mesh, arrays)
    sections["Cells"] = [
        Column("connectivity", connectivity, index),
        Column("offsets", offsets[1:], index),
        Column("types", types),
    ]
    # Last array first: meshio rewrites each offset as it goes, and otherwise may then match the wrong array.
    stored = [column for columns in sections.values() for column in columns][::-1]
    starts, position = {}, 0
    for column in stored:
        starts[id(column)] = position
        position += 8 + column.byte_count

    def line(column: Column) -> str:
        return f'<DataArray{column.attributes()} format="appended" offset="{starts[id(column)]}"/>'

    lines = [_opening("UnstructuredGrid"), *_field_lines(field_data)]
    lines.append(f"<Piece{_attributes(NumberOfPoints=len(mesh.points), NumberOfCells=mesh.cell_count)}>")
    for tag, columns in sections.items():
        lines += _section(tag, columns, line)
    lines += ["</Piece>", "</UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    with path.open("wb") as file:
        file.write("\n".join(lines).encode(errors="replace"))
        for column in stored:
            column.write(file)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def pvtu_declarations(mesh: Mesh, arrays: Arrays, field_data: dict[str, np.ndarray]) -> list[str]:
    """What a .pvtu says of its pieces' arrays, from any one of them."""
    lines = _field_lines(field_data)
    for tag, columns in _sections(mesh, arrays).items():
        lines += _section(f"P{tag}", columns, lambda column: f"<PDataArray{column.attributes()}/>")
    return lines


def pvtu_text(declarations: list[str], sources: Iterable[str]) -> str:
    pieces = [f"<Piece{_attributes(Source=source)}/>" for source in sources]
    return "\n".join(
        [_opening("PUnstructuredGrid"), *declarations, *pieces, "</PUnstructuredGrid>\n</VTKFile>\n"]
    )


def pvd_text(steps: Iterable[tuple[float, str]]) -> str:
    lines = [
        f"<DataSet{_attributes(timestep=repr(float(time)), part=0, file=file)}/>" for time, file in steps
    ]
    return "\n".join([_opening("Collection"), *lines, "</Collection>\n</VTKFile>\n"])
