"""Exodus results in several files: decomposed (out.e.4.0), adaptive (out.e-s002), or both."""

import re
from functools import partial
from pathlib import Path

from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.readers.formats.guard import damaged, require_file
from fepost.readers.raw import FileReader, TimeSeries

_NAME = r"(?P<base>{})(?:-s(?P<stage>\d+))?(?:\.(?P<count>\d+)\.(?P<rank>\d+))?"


def _parts_of(name: str) -> re.Match[str]:
    found = re.fullmatch(_NAME.format(".+?"), name, re.DOTALL)
    assert found
    return found


def _family(path: Path, base: str) -> list[re.Match[str]]:
    pattern = re.compile(_NAME.format(re.escape(base)))
    return [found for file in sorted(path.parent.iterdir()) if (found := pattern.fullmatch(file.name))]


def first_partition(path: Path) -> Path | None:
    """The first partition of the decomposed result that `path`, which does not exist, would be joined from."""
    family = _family(path, path.name) if path.parent.is_dir() else []
    partitions = [found for found in family if found["count"] and not found["stage"]]
    return path.with_name(partitions[0][0]) if len({found["count"] for found in partitions}) == 1 else None


def _stages(path: Path, warnings: list[CodedWarning]) -> list[list[Path]]:
    """The files of each mesh, in order of time."""
    own = _parts_of(path.name)
    family = [found for found in _family(path, own["base"]) if found["count"] == own["count"]]
    stages = sorted({found["stage"] for found in family if found["stage"]}, key=int)
    if own["stage"]:
        if stages[-1] != own["stage"]:
            warnings.append(
                CodedWarning(
                    "later-files-unread",
                    f"{path.name} is read alone. Later steps exist: give {own['base']} for all.",
                )
            )
        names = [f"{own['base']}-s{own['stage']}"]
    else:
        numbers = range(min(2, int(stages[0])), int(stages[-1]) + 1) if stages else range(0)
        digits = len(stages[0]) if stages else 0
        names = [own["base"], *(f"{own['base']}-s{number:0{digits}}" for number in numbers[: len(stages)])]
    endings = [""]
    if own["count"]:
        ranks = range(min(int(own["count"]), len(family) + 1))
        endings = [f".{own['count']}.{rank:0{len(own['rank'])}}" for rank in ranks] or [".0.0"]
    return [[require_file(path.with_name(name + ending), path) for ending in endings] for name in names]


def open_exodus(path: Path) -> TimeSeries:
    from fepost.readers.formats.exodus import ExodusFile

    warnings: list[CodedWarning] = []
    stages = [[ExodusFile(file) for file in files] for files in _stages(path, warnings)]
    steps: list[tuple[list[ExodusFile], int]] = []
    times: list[float] = []
    for files in stages:
        header = max((file.header for file in files), key=lambda each: len(each.times))
        if header.processors > len(files):
            raise InputError(
                f"{path} is one of {header.processors} pieces, and the others are missing. Keep the names "
                f"that the solver gave them, such as out.e.{header.processors}.0, or join them with epu."
            )
        for file in files:
            if file.header.times != header.times and any(file.header.block_sizes):
                raise damaged(file.path, "its steps are not those of the other pieces")
        if times and header.times and header.times[0] < times[-1]:
            warnings.append(
                CodedWarning(
                    "time-goes-back",
                    f"{files[0].path.name} goes back in time. If it is left from an earlier run, remove it.",
                )
            )
        times += header.times
        steps += [(files, step) for step in range(len(header.times))]
    steps = steps or [(stages[0], 0)]

    def readers(step: int) -> list[FileReader]:
        files, own_step = steps[step]
        return [
            FileReader(partial(file.partitions, own_step), (file.path,), sum(file.header.block_sizes))
            for file in files
        ]

    return TimeSeries(
        "Exodus", times or [0.0], readers, [file.path for files in stages for file in files], warnings
    )
