"""Noticing that a file has changed since it was read."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from fepost.base.errors import InputError


class ChangedInputError(InputError):
    """A file is no longer as it was when it was read. Nothing that needs it may carry on without it."""


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class FileStamps:
    """The size and the modification time that some files had."""

    stamps: dict[Path, tuple[int, int] | None]

    @classmethod
    def of(cls, paths: Iterable[Path]) -> "FileStamps":
        """As the files are now."""
        return cls({path.absolute(): _stamp(path) for path in paths})

    def check(self) -> None:
        """Refuse to go on if any has changed: what is read now would not belong to what was read before."""
        for path, before in self.stamps.items():
            if (now := _stamp(path)) != before:
                raise ChangedInputError(
                    f"{path} has {'changed' if now else 'been removed'} since it was first read, so its fields "
                    "would not match the totals. Run the job again, once the solver has finished."
                )
