"""Single VTK files (XML, legacy and VTKHDF), read by VTK with its complaints turned into refusals."""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from vtkmodules.vtkCommonCore import vtkLogger, vtkObject, vtkOutputWindow, vtkStringOutputWindow

from fepost.base.errors import InputError
from fepost.readers.formats.guard import EXPANSION, check_claim, damaged, guarded, printable, refusing
from fepost.readers.formats.vtk_data import partitions_of
from fepost.readers.formats.vtk_header import xml_type
from fepost.readers.formats.vtk_legacy import check_legacy
from fepost.readers.raw import POINT, FileReader, RawPartition, TimeSeries

ISOLATED_XML_BYTES = 16 * 2**20  # larger files are read in place, which saves a copy of their data
_GRIDS = ("UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData")
# VTK cannot read back the range that it notes for an array with NaN or infinite values; it reads the values.
_HARMLESS = re.compile(r"Reader will attempt to read|Attempting|Error reading InformationKey element")


@contextmanager
def _complaints_raised() -> Iterator[None]:
    """VTK reports a failure as a message, and carries on with whatever is in memory."""
    window, before = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    shown, verbosity = vtkObject.GetGlobalWarningDisplay(), vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(window)
    vtkObject.GlobalWarningDisplayOn()
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkLogger.SetStderrVerbosity(verbosity)
        vtkObject.SetGlobalWarningDisplay(shown)
        vtkOutputWindow.SetInstance(before)
    said = window.GetOutput()
    text = said.decode("latin-1") if isinstance(said, bytes) else said
    for message in re.split(r"(?:ERROR|Generic Warning|Warning): In .*\n", text):
        if message.strip() and not _HARMLESS.search(message):
            cause = re.sub(r"^\w+ \(\w+\): | for file: .*", "", message.strip())
            raise ValueError(f"VTK says: {printable(cause)}")


def _run(reader: Any, update: Any = None) -> list[RawPartition]:
    with _complaints_raised():
        (update or reader.Update)()
    data = reader.GetOutputDataObject(0)
    if data is None:
        raise ValueError("VTK finds no mesh in it")
    return partitions_of(data)


def _count_xml_pieces(path: Path) -> int:
    """The number of partitions, once the file has been seen to be whole and able to hold what it claims."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text:
        if b"</VTKFile>" not in text[-4096:]:
            raise damaged(path, "it is truncated, and ends before </VTKFile>")
        packed = re.search(rb"compressor\s*=\s*[\"']\w*?(LZMA)?DataComp", text[: 2**16])
        count = claimed = position = 0
        while (position := text.find(b"<", position) + 1) > 0:
            if text[position : position + 12] == b"AppendedData":
                break
            if text[position : position + 5] == b"Piece":
                count += 1
                tag = text[position : text.find(b">", position)]
                claimed += sum(int(n) for n in re.findall(rb"NumberOf\w+\s*=\s*[\"']\s*(\d+)", tag))
    check_claim(path, 6 * claimed, (10 * EXPANSION if packed[1] else EXPANSION) if packed else 1)
    return count


def read_xml(path: Path) -> list[RawPartition]:
    from vtkmodules import vtkIOXML

    kind = refusing(path, partial(xml_type, path))
    if kind not in _GRIDS:
        raise damaged(path, "it holds no VTK grid" + (f", but the type '{kind}'" if kind else ""))
    count = refusing(path, partial(_count_xml_pieces, path))

    def read(index: int, count: int) -> list[RawPartition]:
        reader = getattr(vtkIOXML, f"vtkXML{kind}Reader")()
        reader.SetFileName(str(path))
        if count == 1:
            return _run(reader)
        partitions = _run(reader, partial(reader.UpdatePiece, index, count, 0))
        for partition in partitions:  # field data belongs to the whole file
            partition.variables = [variable for variable in partition.variables if variable.location != POINT]
        return partitions

    count = max(count, 1) if kind in _GRIDS[:2] else 1
    guard = guarded if path.stat().st_size <= ISOLATED_XML_BYTES else refusing
    return guard(path, lambda: [partition for index in range(count) for partition in read(index, count)])


def read_legacy(path: Path) -> list[RawPartition]:
    from vtkmodules.vtkIOLegacy import vtkGenericDataObjectReader

    def read() -> list[RawPartition]:
        check_legacy(path)
        reader = vtkGenericDataObjectReader()
        reader.SetFileName(str(path))
        for kind in ("Scalars", "Vectors", "Normals", "Tensors", "Fields"):
            getattr(reader, f"ReadAll{kind}On")()
        return _run(reader)

    return guarded(path, read)


def open_legacy(path: Path) -> TimeSeries:
    return TimeSeries.of("legacy VTK", read_legacy(path), [path])


def open_vtkhdf(path: Path) -> TimeSeries:
    import h5py
    from vtkmodules.vtkIOHDF import vtkHDFReader

    def read_times() -> list[float]:
        with h5py.File(path, "r") as file:
            if "VTKHDF" not in file:
                raise InputError(f"{path} is HDF5, but no result that fepost knows. Give its .xdmf file.")
            root = file["VTKHDF"]
            if "Points" in root:
                check_claim(path, root["Points"].nbytes)
            holders = [root, *(item for item in root.values() if isinstance(item, h5py.Group))]
            steps = next((holder["Steps/Values"] for holder in holders if "Steps/Values" in holder), [0.0])
            return [float(time) for time in steps[:]]

    def read(step: int) -> list[RawPartition]:
        reader = vtkHDFReader()
        reader.SetFileName(str(path))
        return _run(reader, partial(reader.UpdateTimeStep, times[step]) if len(times) > 1 else None)

    times = guarded(path, read_times)
    return TimeSeries(
        "VTKHDF",
        times,
        lambda step: [FileReader(partial(guarded, path, partial(read, step)), (path,))],
        [path],
    )
