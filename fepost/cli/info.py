"""`fepost info`: what a result file holds, what would be taken as stress, and a job file to start from."""

import argparse
import json
from pathlib import Path
from typing import Any

from fepost.base import progress
from fepost.cli.console import DONE, print_json, print_warnings
from fepost.output.report.tables import Table, aligned

_MOST = 40  # names in one list


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results", metavar="RESULTS", type=Path, help="a VTK, Exodus, XDMF or CalculiX result"
    )
    parser.add_argument("--stress", metavar="NAME", help="the stress array, or the stem of its components")
    parser.add_argument(
        "--location", choices=("node", "cell", "integration-point"), help="where it is stored"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _key(key: str, value: str, remark: str = "", active: bool = True) -> str:
    line = f"{'' if active else '# '}{key} = {json.dumps(value, ensure_ascii=False)}"
    return f"{line:<36} # {remark}" if remark else line


def _job(path: Path, found: dict[str, Any]) -> str:
    """Units and geometry are left for the user to state: no file does, and a guess would pass unnoticed."""
    lines = [
        _key("material", "alumina-hip-brine", "a file, or a name from `fepost materials`"),
        'times = ["0 s", "1000 yr"]',
        "",
        "[model]",
        _key("file", path.as_posix(), "relative to the job file"),
        _key("length_unit", "mm", "required: the file does not say", active=False),
        _key("stress_unit", "MPa", "required: the file does not say", active=False),
    ]
    if stress := found["stress"]:
        lines += [_key("stress", stress["name"]), _key("location", stress["location"])]
        if stress["order_basis"].startswith("assumed"):
            lines.append(_key("component_order", stress["component_order"], "assumed", active=False))
    else:
        names = dict.fromkeys(candidate["name"] for candidate in found["candidates"]) or ["NAME"]
        lines += [_key("stress", name, "choose one", active=False) for name in names]
    if found["dimension"] == 2:
        lines += [
            _key("geometry", "axisymmetric", "required; or plane-stress, plane-strain", active=False),
            _key("thickness", "1 mm", "required for plane models", active=False),
        ]
    return "\n".join(lines) + "\n"


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST]) + (f" and {len(names) - _MOST} more" if len(names) > _MOST else "")


def _sets(sets: list[dict[str, Any]], size: str) -> str:
    numbers = ["" if each["name"] == str(each["id"]) else f"number {each['id']}; " for each in sets]
    return _some([f"{each['name']} ({n}{size}: {each[size]})" for each, n in zip(sets, numbers, strict=True)])


def _rows(path: Path, found: dict[str, Any]) -> list[tuple[str, str]]:
    times, files, left_out = found["times"], len(found["files"]), found["cells_left_out"]
    types = ", ".join(f"{count} {name}" for name, count in found["cell_types"].items())
    bounds = zip("xyz", found["bounds"], strict=True)
    rows = [
        ("File", f"{path} ({found['format']}{f', {files} files' * (files > 1)})"),
        ("Mesh", f"{found['dimension']}-D, {found['points']} nodes, {found['cells']} cells: {types}"),
        ("Left out", f"{left_out} ghost cells or cells of lower dimension" * (left_out > 0)),
        ("Extent", ", ".join(f"{axis} {low:g} to {high:g}" for axis, (low, high) in bounds)),
        ("Steps", f"{len(times)}, at times {times[0]:g} to {times[-1]:g}" if len(times) > 1 else "1"),
        ("Blocks", _sets(found["blocks"], "cells")),
        ("Side sets", _sets(found["side_sets"], "faces")),
    ]
    for title, location in (("At nodes", "node"), ("At cells", "cell"), ("At int. pts", "integration-point")):
        arrays = [(a["name"], a["components"]) for a in found["arrays"] if a["location"] == location]
        rows.append((title, _some([name + f" ({width})" * (width > 1) for name, width in arrays])))
    rows.append(("Set aside", _some([f"{name} ({what})" for name, what in found["set_aside"].items()])))
    if not (stress := found["stress"]):
        return [*rows, ("Stress", f"none is taken: {found['problem']}")]
    return [
        *rows,
        ("Stress", f"'{stress['name']}' at {stress['location'].replace('-', ' ')}s: {stress['reason']}"),
        ("Also at", ", ".join(f'location = "{location}"' for location in stress["also_at"])),
        ("Components", f"{stress['component_order']} ({stress['order_basis']})"),
        (
            "Values",
            "{:g} to {:g} at the last step".format(*stress["range"]) if stress["range"] else "all NaN",
        ),
    ]


def execute(arguments: argparse.Namespace) -> int:
    from fepost.readers.contents import describe_contents

    with progress.part(stage="Reading the results"):
        found = describe_contents(arguments.results, arguments.stress, arguments.location)
    job = _job(arguments.results, found)
    if arguments.json:
        print_json({"schema": 1, **found, "job": job})
    else:
        print(aligned(Table([], [row for row in _rows(arguments.results, found) if row[1]])))
        print("\nA job file to start from. Save it, fill in what is required, and give it to `fepost run`:\n")
        print(job, end="")
    print_warnings(found["warnings"])
    return DONE
