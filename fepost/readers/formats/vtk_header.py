"""What the head of a VTK XML file says, without importing VTK."""

import re
from pathlib import Path


def xml_type(path: Path) -> str | None:
    """The `type` of a VTK XML file."""
    with path.open("rb") as stream:
        found = re.search(rb"<VTKFile[^>]*?\stype\s*=\s*[\"'](\w+)", stream.read(2**16))
    return found[1].decode() if found else None
