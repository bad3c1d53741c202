"""The formats that fepost reads: how each is recognised, and what opens it.

To add one, write a module with a function from a `Path` to a `TimeSeries`, and add an entry to `FORMATS`.
"""

import os
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from fepost.base.errors import InputError
from fepost.base.stamps import FileStamps
from fepost.readers.formats.exodus_series import first_partition
from fepost.readers.formats.guard import damaged, refusing
from fepost.readers.formats.in_memory import open_in_memory
from fepost.readers.raw import LARGEST, TimeSeries

_HEAD_BYTES = 2**16
_HDF5 = rb"\A\x89HDF"


@dataclass(frozen=True)
class Signature:
    """How a kind of file is recognised. The patterns are sought in its first 64 KiB.

    Attributes
    ----------
    content : bytes or None
        A regular expression that settles it, whatever the file is called.
    endings : tuple of str
        Endings of the name, in lower case, that settle it too.
    endings_need : bytes
        A regular expression that must be found for the ending to count, where other files share it.
    """

    content: bytes | None = None
    endings: tuple[str, ...] = ()
    endings_need: bytes = b""

    def matches(self, path: Path, head: bytes) -> bool:
        """Whether the file, which starts with `head`, is of this kind."""
        if self.content is not None and re.search(self.content, head):
            return True
        return path.name.lower().endswith(self.endings) and bool(re.search(self.endings_need, head))


@dataclass(frozen=True)
class Format:
    """One format of results.

    Attributes
    ----------
    name : str
        As the advice on what to export names it.
    signature : Signature
        How its files are recognised.
    opener : str
        "module:function", of a module in this package, which is imported only for such a file. The function
        takes the file's absolute `Path`, and returns a `TimeSeries` or raises `InputError`.
    advised : bool
        Whether that advice lists it.
    """

    name: str
    signature: Signature
    opener: str
    advised: bool = True

    def open(self, path: Path) -> TimeSeries:
        """Open a file of this format."""
        module, function = self.opener.split(":")
        series: TimeSeries = getattr(import_module(f"{__package__}.{module}"), function)(path)
        return series


# Of meshio's other formats, few of which can hold results. None of them is one that has a reader here.
_MESHIO_ENDINGS = (
    ".bdf", ".dato", ".f3grid", ".fem", ".inp", ".mdpa", ".mesh", ".meshb", ".msh", ".nas", ".obj", ".off",
    ".ply", ".post", ".stl", ".su2", ".ugrid", ".vol",
)  # fmt: skip

# The first that matches opens the file, and no other is tried. Those that meshio reads come last.
FORMATS = (
    Format(
        "VTKHDF",
        Signature(rb"(?s)\A\x89HDF.*VTKHDF", (".vtkhdf", ".hdf", ".h5", ".hdf5"), _HDF5),
        "vtk_files:open_vtkhdf",
    ),
    Format("Exodus", Signature(rb"\ACDF|" + _HDF5), "exodus_series:open_exodus"),
    Format(
        "VTK file series", Signature(endings=(".series",)), "vtk_collections:open_file_series", advised=False
    ),
    Format("VTU, PVTU, PVD, VTM", Signature(rb"<VTKFile"), "vtk_collections:open_xml"),
    Format("legacy VTK", Signature(rb"(?i)\A\s*# vtk"), "vtk_files:open_legacy"),
    Format("XDMF", Signature(rb"<Xdmf"), "xdmf:open_xdmf"),
    Format("CalculiX .frd", Signature(rb"\A    1C", (".frd",)), "frd:open_frd"),
    Format("Gmsh", Signature(rb"(?m)^\$MeshFormat\r?$"), "gmsh:open_gmsh"),
    Format(
        "Tecplot",
        Signature(None, (".dat", ".tec", ".tp", ".plt"), rb"(?im)^[ \t]*VARIABLES\s*="),
        "meshio_files:open_tecplot",
    ),
    Format(
        "AVS-UCD",
        Signature(None, (".avs", ".ucd", ".inp"), rb"\A(?:#.*\n)*(?:[ \t]*\d+\b){5}[ \t\r]*\n"),
        "meshio_files:open_avs",
    ),
    Format(
        "others of meshio's", Signature(endings=_MESHIO_ENDINGS), "meshio_files:open_other", advised=False
    ),
)

# Files that are recognised only to say what to do with them. They are looked for first.
_NOT_READ = {
    Signature(
        rb"\Aversion https://git-lfs"
    ): "is a Git LFS pointer, not the result itself. Run `git lfs pull`.",
    Signature(rb"\A(?:\xff\xfe|\xfe\xff|\xef\xbb\xbf#)"): (
        "is UTF-16, or starts with a byte-order mark. Save it as plain ASCII text."
    ),
    Signature(rb"(?s)\A\x89HDF.*INFOS_GENERALES", (".med", ".rmed", ".mmed"), _HDF5): (
        "is a MED file, which fepost does not read. Open it in ParaView or Salome's ParaVis, and save it as "
        "VTU with the nodal stress SIGM_NOEU."
    ),
}


def _advised() -> str:
    *names, last = (each.name for each in FORMATS if each.advised)
    return f"one of {', '.join(names)} and {last}"


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


def _format_of(path: Path) -> Format:
    head = refusing(path, lambda: _head(path))
    if not head:
        raise damaged(path, "it is empty")
    for signature, advice in _NOT_READ.items():
        if signature.matches(path, head):
            raise InputError(f"{path} {advice}")
    for each in FORMATS:
        if each.signature.matches(path, head):
            return each
    raise InputError(f"{path} is damaged, or in a format that fepost does not read. Export {_advised()}.")


def _open_file(path: Path) -> TimeSeries:
    """Later steps are read by absolute paths, so that the working folder may change."""
    before = FileStamps.of([path])
    series = _format_of(path).open(path.absolute())
    series.stamps = FileStamps(series.stamps.stamps | before.stamps)
    if not path.is_absolute():  # the user is shown them as they were given
        here = Path.cwd()
        series.files = [
            file.relative_to(here) if file.is_relative_to(here) else file for file in series.files
        ]
    return series


def open_series(source: object) -> TimeSeries:
    """Open a result, whatever its format.

    Parameters
    ----------
    source : path, PyVista or VTK data set, meshio.Mesh, or TimeSeries
        A series is returned as it is.

    Returns
    -------
    TimeSeries
        With at least one step.

    Raises
    ------
    InputError
        If the result is missing, damaged, or in no format that fepost reads.
    """
    if isinstance(source, TimeSeries):
        return source
    if not isinstance(source, str | os.PathLike):
        return open_in_memory(source)
    path = Path(source)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give the result file in it: {_advised()}.")
    found = path if os.path.isfile(path) else refusing(path, lambda: first_partition(path))
    if found is None:
        raise InputError(f"{path} does not exist, or is no file. Check the path.")
    series = _open_file(found)
    if not series.times:
        raise damaged(path, "it lists no step")
    if not all(abs(time) < LARGEST for time in series.times):
        raise damaged(path, "the time of a step is no number, as when a solver is stopped while it writes")
    return series
