"""`fepost paraview install`."""

import argparse
from pathlib import Path

from fepost.cli.console import DONE, print_json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=["install"], help="place the plugin")
    parser.add_argument(
        "--folder", type=Path, help="where (default: a folder of PV_PLUGIN_PATH, or else ParaView's settings)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def execute(arguments: argparse.Namespace) -> int:
    from fepost.paraview.install import default_folder, install, searched_folders

    path = install(arguments.folder or default_folder())
    if arguments.json:
        print_json({"schema": 1, "file": str(path)})
        return DONE
    print(f"Wrote {path}")
    if path.parent in searched_folders():
        print("ParaView loads it when it next starts.")
    else:
        print("In ParaView, choose Tools > Manage Plugins > Load New, pick that file, and tick Auto Load.")
    print("Then select a result, and choose Filters > fepost > Failure Probability.")
    print("Debian's ParaView 5.11 loads no Python plugin until you type this in its Python Shell:")
    print("    import inspect; inspect.getargspec = inspect.getfullargspec")
    return DONE
