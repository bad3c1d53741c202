"""Check that a legacy VTK file holds what it claims: VTK fills a text array that ends early with zeros."""

import re
from pathlib import Path

import numpy as np

from fepost.readers.formats.guard import check_claim, damaged, printable

_WIDTHS = {b"VECTORS": 3, b"NORMALS": 3, b"TENSORS": 9, b"TENSORS6": 6}
_TYPE = rb"(?:float|double|int|long|short|char|unsigned_\w+|vtk\w+)\b"
_HEADING = re.compile(
    rb"\n[ \t]*(?:(?P<count>POINT_DATA|CELL_DATA)\s+(?P<rows>\d+)"
    rb"|POINTS\s+(?P<points>\d+)\s+\w+"
    rb"|CELL_TYPES\s+(?P<cells>\d+)"
    rb"|SCALARS\s+\S+\s+" + _TYPE + rb"\s+(?P<scalars>\d*)\s*LOOKUP_TABLE\s+\S+"
    rb"|(?P<kind>VECTORS|NORMALS|TENSORS6?)[ \t]+\S+[ \t]+"
    + _TYPE
    + rb"|\S+[ \t]+(?P<width>\d+)[ \t]+(?P<tuples>\d+)[ \t]+"
    + _TYPE
    + rb"|(?!nan|inf)[a-z])",
    re.IGNORECASE,
)


def _claimed(heading: re.Match[bytes], rows: int) -> int:
    if heading["scalars"] is not None:
        return rows * int(heading["scalars"] or 1)
    if heading["kind"]:
        return rows * _WIDTHS[heading["kind"].upper()]
    if heading["width"]:
        return int(heading["width"]) * int(heading["tuples"])
    return 3 * int(heading["points"] or 0) + int(heading["cells"] or 0)


def check_legacy(path: Path) -> None:
    with path.open("rb") as stream:
        stream.readline(2**16)
        stream.readline(2**16)
        if stream.readline(2**16).strip().upper() != b"ASCII":
            found = re.search(rb"^POINTS\s+(\d+)", stream.read(2**16), re.MULTILINE | re.IGNORECASE)
            return check_claim(path, 6 * int(found[1]) if found else 0, 1)
        text = b"\n" + stream.read()
    headings, rows = list(_HEADING.finditer(text)), 0
    for heading, end in zip(headings, [*(each.start() for each in headings[1:]), len(text)], strict=False):
        rows = int(heading["rows"] or rows)
        blank = np.frombuffer(text, np.uint8)[heading.end() : end] <= ord(" ")
        held, claimed = np.count_nonzero(blank[:-1] & ~blank[1:]), _claimed(heading, rows)
        if held < claimed:
            title = printable(heading[0].decode("latin-1"))
            raise damaged(path, f"it is truncated: '{title}' claims {claimed} numbers, and {held} follow")
