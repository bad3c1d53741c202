"""The SHA-256 of input files, by which a result says what it was made from."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from fepost.base.stamps import ChangedInputError, FileStamps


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


@dataclass(frozen=True)
class StampedFile:
    """An input whose checksum is worked out only when asked for, since a result file may be very large."""

    path: Path  # absolute
    stamps: FileStamps

    @classmethod
    def of(cls, path: Path) -> "StampedFile":
        """As the file is now."""
        return cls(path.absolute(), FileStamps.of([path]))

    def checksum(self) -> str:
        """Of the content that it had when it was stamped, or else why that cannot be known."""
        found = checksum(self.path)
        try:
            self.stamps.check()
        except ChangedInputError:
            return "changed or removed since the run"
        return found
