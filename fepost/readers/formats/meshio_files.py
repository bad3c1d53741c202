"""Formats that have no reader of their own are read by meshio, with checks on what it would drop unseen."""

import io
import re
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path

import meshio

from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.readers.formats.guard import damaged, guarded, printable
from fepost.readers.formats.meshio_data import partition_of
from fepost.readers.raw import RawPartition, TimeSeries


def read_mesh(
    path: Path, format: str, read: Callable[[], meshio.Mesh]
) -> tuple[meshio.Mesh, list[CodedWarning]]:
    """What `read` gets from meshio, which prints its complaints and exits on some. Call it in `guarded`."""
    said = io.StringIO()
    try:
        with redirect_stdout(said), redirect_stderr(said):
            mesh = read()
    except (InputError, MemoryError, PermissionError):
        raise
    except (Exception, SystemExit) as error:
        cause = said.getvalue() if isinstance(error, SystemExit) else f"{type(error).__name__} {error}"
        raise InputError(
            f"{path} is damaged, or uses a part of the {format} format that meshio does not read "
            f"({printable(cause)}). Export it again, or as VTU."
        ) from None
    if remark := printable(said.getvalue()):
        return mesh, [CodedWarning("meshio-remark", f"While reading {path.name}, meshio said: {remark}")]
    return mesh, []


def without_results(path: Path) -> InputError:
    """The refusal of a file that is only a mesh."""
    return InputError(
        f"{path} holds a mesh, but no stress or other results. Give the file that the solver wrote, with "
        "all components of the stress."
    )


def _open(path: Path, format: str, read: Callable[[], meshio.Mesh]) -> TimeSeries:
    def convert() -> tuple[RawPartition, list[CodedWarning]]:
        mesh, remarks = read_mesh(path, format, read)
        partition, warnings = partition_of(mesh)
        return partition, remarks + warnings

    partition, warnings = guarded(path, convert)
    if all(re.match(r"\w+:\w+$", each.name) for each in partition.variables):  # tags, as in nastran:ref
        raise without_results(path)
    return TimeSeries.of(format, [partition], [path], warnings)


class _Lines:
    """A text stream that fails at its end, where meshio would ask for another line for ever."""

    def __init__(self, text: str) -> None:
        self._stream = io.StringIO(text)
        self.read, self.tell, self.seek = self._stream.read, self._stream.tell, self._stream.seek

    def readline(self) -> str:
        if line := self._stream.readline():
            return line
        raise EOFError("the file ends too soon")


def _text(path: Path) -> str:
    """These formats have no closing mark: only the last line break shows that the last number is whole."""
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    if not text[-1].isspace():
        raise InputError(
            f"{path} ends within a line, so it may be truncated. Copy it again or, if it is whole, add a "
            "line break at its end."
        )
    return text


def _read_tecplot(path: Path) -> meshio.Mesh:
    """meshio stops after the first zone, and loses a variable whose name it cannot split or has seen."""
    text = _text(path)
    if (zones := len(re.findall(r"(?im)^[ \t]*ZONE\b", text))) > 1:
        raise InputError(
            f"{path} has {zones} zones, as blocks or as steps, and only the first could be read. Open it in "
            "ParaView, and save it as VTU or PVD."
        )
    lines = _Lines(text)
    mesh = meshio.read(lines, "tecplot")
    if re.match(r"(?:\s|#.*\n)*[-+.\d]", lines.read()):
        raise damaged(path, "its zone holds more numbers than its header says")
    listed = re.search(r'(?im)^[ \t]*VARIABLES\s*=(.*(?:\n[ \t]*".*)*)', text)
    names = re.findall(r'"[^"]*"|[^\s,]+', listed[1] if listed else "")
    if len(names) != mesh.points.shape[1] + len(mesh.point_data) + len(mesh.cell_data):
        raise InputError(
            f"the variables of {path} cannot be told apart. Give each a name of its own, without spaces."
        )
    return mesh


def _check_avs(path: Path, lines: list[str]) -> None:
    """meshio keeps the last of two arrays of one name, and leaves the values of an unlisted row to chance."""

    def numbers(start: int, count: int) -> list[int]:
        return sorted(int(line.split(None, 1)[0]) for line in lines[start : start + count])

    nodes, cells, node_data, cell_data, model_data = map(int, lines[0].split())
    position = 1 + nodes + cells
    for start, count, present in ((1, nodes, node_data), (1 + nodes, cells, cell_data)):
        if not present:
            continue
        arrays = len(lines[position].split()) - 1
        labels = {line.split(",")[0].strip() for line in lines[position + 1 : position + 1 + arrays]}
        if len(labels) < arrays:
            raise InputError(f"two arrays of {path} have the same name. Give each a name of its own.")
        position += 1 + arrays
        listed = numbers(position, count)
        if listed != numbers(start, count) or len(set(listed)) < count:
            raise damaged(path, "its data does not list each node or cell once")
        position += count
    if lines[position:] and not model_data:
        raise damaged(path, "it holds more than its first line says, perhaps further steps")


def _read_avs(path: Path) -> meshio.Mesh:
    lines = [line for line in _text(path).splitlines() if line.strip() and not line.startswith("#")]
    _check_avs(path, lines)
    return meshio.read(io.StringIO("\n".join(lines)), "avsucd")


def open_tecplot(path: Path) -> TimeSeries:
    """A Tecplot text file with one finite-element zone."""
    return _open(path, "Tecplot", partial(_read_tecplot, path))


def open_avs(path: Path) -> TimeSeries:
    """An AVS-UCD text file with one step."""
    return _open(path, "AVS-UCD", partial(_read_avs, path))


def open_other(path: Path) -> TimeSeries:
    """Any other format of meshio's. Its name is given, so that meshio tries no reader but that one."""
    format = next(name for name in meshio.extension_to_filetypes[path.suffix.lower()] if name != "gmsh")
    return _open(path, format, partial(meshio.read, path, format))
