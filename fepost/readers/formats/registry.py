"""Recognise a result by its content, and open it. Each library is imported only for its own format."""

import codecs
import os
from pathlib import Path
from typing import Any

from fepost.base.errors import InputError
from fepost.readers.formats.exodus_series import first_piece, open_exodus
from fepost.readers.formats.guard import damaged, refusing
from fepost.readers.raw import LARGEST, TimeSeries

_KNOWN = "VTU, PVTU, PVD, VTM, legacy VTK, VTKHDF, Exodus, XDMF and CalculiX .frd"


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(2**16)


def _open_file(path: Path) -> TimeSeries:
    head, suffix = refusing(path, lambda: _head(path)), path.suffix.lower()
    if not head:
        raise damaged(path, "it is empty")
    if head.startswith(b"\x89HDF") and (suffix in (".vtkhdf", ".hdf", ".h5", ".hdf5") or b"VTKHDF" in head):
        from fepost.readers.formats.vtk_files import open_vtkhdf

        return open_vtkhdf(path)
    if head.startswith((b"CDF", b"\x89HDF")):
        return open_exodus(path)
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF8 + b"#")):
        raise InputError(f"{path} is UTF-16, or starts with a byte-order mark. Save it as plain ASCII text.")
    if b"<VTKFile" in head or suffix == ".series":
        from fepost.readers.formats.vtk_collections import open_file_series, open_xml

        return open_file_series(path) if suffix == ".series" else open_xml(path)
    if head.lstrip().lower().startswith(b"# vtk"):
        from fepost.readers.formats.vtk_files import read_legacy

        return TimeSeries.of("legacy VTK", read_legacy(path), [path])
    if b"<Xdmf" in head:
        from fepost.readers.formats.xdmf import open_xdmf

        return open_xdmf(path)
    if suffix == ".frd" or head.startswith(b"    1C"):
        from fepost.readers.formats.frd import open_frd

        return open_frd(path)
    if head.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the result itself. Run `git lfs pull`.")
    raise InputError(f"{path} is damaged, or in a format that fepost does not read. Export one of {_KNOWN}.")


def _open_memory(data: Any) -> TimeSeries:
    if not hasattr(data, "IsA") or not data.IsA("vtkDataObject"):
        raise InputError(f"a {type(data).__name__} is no result. Give a file's path or a PyVista mesh.")
    from fepost.readers.formats.vtk_data import pieces_of

    try:
        return TimeSeries.of("mesh in memory", pieces_of(data), [])
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the mesh is inconsistent: {error}. Correct it.") from None


def open_series(source: Any) -> TimeSeries:
    """`source` is a path, or a PyVista or VTK data set. A series is returned as it is."""
    if isinstance(source, TimeSeries):
        return source
    if not isinstance(source, str | os.PathLike):
        return _open_memory(source)
    path = Path(source)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give the result file in it: one of {_KNOWN}.")
    found = path if os.path.isfile(path) else refusing(path, lambda: first_piece(path))
    if found is None:
        raise InputError(f"{path} does not exist, or is no file. Check the path.")
    series = _open_file(found)
    if not series.times:
        raise damaged(path, "it lists no step")
    if not all(abs(time) < LARGEST for time in series.times):
        raise damaged(path, "the time of a step is no number, as when a solver is stopped while it writes")
    return series
