"""`fepost paraview install`."""

import argparse
from pathlib import Path

from fepost.cli.main import DONE


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=["install"], help="place the plugin")
    parser.add_argument(
        "--folder", type=Path, help="where (default: a folder of PV_PLUGIN_PATH, or else ParaView's settings)"
    )


def execute(arguments: argparse.Namespace) -> int:
    from fepost.paraview.install import default_folder, install, searched_folders

    path = install(arguments.folder or default_folder())
    print(f"Wrote {path}")
    if path.parent in searched_folders():
        print("ParaView loads it when it next starts.")
    else:
        print("In ParaView, choose Tools > Manage Plugins > Load New, pick that file, and tick Auto Load.")
    print("Then select a result, and choose Filters > fepost > Failure Probability.")
    print("Debian's ParaView 5.11 loads no Python plugin until you type this in its Python Shell:")
    print("    import inspect; inspect.getargspec = inspect.getfullargspec")
    return DONE
