"""The SHA-256 of input files, by which a result says what it was made from."""

import hashlib
from collections.abc import Iterable
from pathlib import Path


def checksum(path: Path) -> str:
    """Of the file's content; empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def checksums(paths: Iterable[Path]) -> dict[Path, str]:
    """The checksum that each file has now, by its absolute path."""
    return {path.absolute(): checksum(path) for path in paths}
