"""Placing the plugin, with this installation's program, materials and criteria filled in."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

from fepost.base.atomic import check_output, write_text
from fepost.fracture.criteria import CRITERIA
from fepost.fracture.library import built_in

FILE_NAME = "fepost_plugin.py"


def searched_folders() -> list[Path]:
    """The folders from which ParaView loads plugins by itself."""
    return [Path(each).absolute() for each in os.environ.get("PV_PLUGIN_PATH", "").split(os.pathsep) if each]


def default_folder() -> Path:
    """The first writable folder that ParaView searches, or else one among its settings."""
    settings = os.environ.get("APPDATA" if sys.platform == "win32" else "XDG_CONFIG_HOME")
    own = Path(settings or Path.home() / ".config", "ParaView", "Plugins")
    return next((each for each in searched_folders() if os.access(each, os.W_OK)), own)


def _program() -> list[str]:
    script = shutil.which("fepost", path=sysconfig.get_path("scripts"))
    return [script] if script else [sys.executable, "-P", "-m", "fepost"]


def install(folder: Path) -> Path:
    """Write the plugin into `folder`, and return its path."""
    text = Path(__file__).with_name("plugin.py").read_text(encoding="utf-8")
    text = text.replace("MATERIALS: list[str] = []", f"MATERIALS: list[str] = {list(built_in())!a}")
    text = text.replace('PROGRAM: list[str] = ["fepost"]', f"PROGRAM: list[str] = {_program()!a}")
    text = text.replace("CRITERIA: list[str] = []", f"CRITERIA: list[str] = {list(CRITERIA)!a}")
    path = folder.absolute() / FILE_NAME
    check_output(path, [])
    write_text(path, text)
    return path
