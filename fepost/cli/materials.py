"""`fepost materials`: list or print the built-in materials."""

import argparse
from pathlib import Path
from typing import Any

from fepost.cli.console import DONE, print_json
from fepost.output.report.tables import Table, aligned


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="print this material as a file to copy and change")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def execute(arguments: argparse.Namespace) -> int:
    from fepost.fracture.library import built_in, load_material
    from fepost.inputs.text import read_text

    def keys(name: str) -> dict[str, Any]:
        return load_material(name).model_dump(mode="json", exclude_none=True)

    if arguments.json:
        print_json(
            keys(arguments.name)
            if arguments.name
            else {"materials": {name: keys(name) for name in built_in()}}
        )
    elif arguments.name:
        print(read_text(load_material(arguments.name).file or Path()), end="")
    else:
        rows = []
        for name in sorted(built_in()):
            material = load_material(name)
            flaws = material.population[0]
            n = f"{flaws.growth.n:g}" if flaws.growth and hasattr(flaws.growth, "n") else "-"
            limit = "" if flaws.growth else " (fast fracture only)"
            rows.append([name, f"{flaws.m:.3g}", f"{flaws.strength:.0f}", n, f"{material.name}{limit}"])
        print(aligned(Table(["Name", "m", "MPa", "n", "Material"], rows)))
        print("\n`fepost materials NAME` prints one, with its source, environment and limits.")
    return DONE
