"""Outputs of several files, replaced whole or not at all.

`out.pvd` names files in `out_pvd/run-N/`. Each run fills a folder of its own and then replaces the index in
one step, so the index always names a complete set, even if the process is killed.

The files are first written to a folder with a random name inside that, and moved out once complete. A cluster's
worker may carry on after its run was interrupted, or after it was given up for dead; it then finds that folder gone,
and cannot touch the files of this or a later run.
"""

import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fepost.base.atomic import replacing

_RUN = re.compile(r"run-([0-9]+)")
_PART = re.compile(r"time-[0-9]+(-piece-[0-9]+)?\.p?vtu")
_DRAFTS = ".drafts-"


def companion_folder(index: Path) -> Path:
    return index.with_name(f"{index.stem}_{index.suffix[1:].lower()}")


def _runs(index: Path) -> dict[Path, int]:
    folder = companion_folder(index)
    entries = list(folder.iterdir()) if folder.is_dir() else []
    return {each: int(hit[1]) for each in entries if (hit := _RUN.fullmatch(each.name))}


def _parts(run: Path) -> list[Path]:
    if run.is_symlink() or not run.is_dir():
        return []
    return [each for each in run.iterdir() if _PART.fullmatch(each.name)]


def companions(index: Path) -> list[Path]:
    """The files that writing `index` anew will remove."""
    return [part for run in _runs(index) for part in _parts(run)]


def _discard(drafts: Path) -> None:
    """Renamed first, so that no worker adds a file while it is being emptied."""
    with suppress(OSError):
        shutil.rmtree(drafts.rename(drafts.with_name(drafts.name + "-old")))


@contextmanager
def drafts_folder(run: Path) -> Iterator[Path]:
    """Give a new folder in `run` for unfinished files. Whatever is left in it is removed."""
    drafts = run.absolute() / f"{_DRAFTS}{secrets.token_hex(8)}"
    try:
        drafts.mkdir()
        yield drafts
    finally:
        _discard(drafts)


def _remove(run: Path) -> None:
    """Remove fepost's own files, and their folders where nothing else is in them."""
    with suppress(OSError):
        for part in _parts(run):
            part.unlink()
        for drafts in [] if run.is_symlink() else list(run.glob(f"{_DRAFTS}*")):  # of a run that was killed
            _discard(drafts)
        run.rmdir()
        run.parent.rmdir()


@contextmanager
def replacing_series(index: Path) -> Iterator[tuple[Path, Path]]:
    """Give a temporary name for the index, and an empty folder for the files that it names."""
    run = None
    complete = False
    try:
        with replacing(index) as temporary:
            earlier = _runs(index)
            fresh = companion_folder(index) / f"run-{max(earlier.values(), default=0) + 1}"
            fresh.mkdir(parents=True)
            run = fresh
            before = index.stat().st_ino if index.exists() else None
            yield temporary, run
        complete = True
    finally:
        # An interrupt can also come just after the index was replaced; the new files must then stay.
        if run and not complete and before == (index.stat().st_ino if index.exists() else None):
            _remove(run)
    for each in earlier:
        _remove(each)
