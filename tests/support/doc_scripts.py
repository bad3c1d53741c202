"""The scripts that write pages of the manual."""

import importlib.util
from pathlib import Path


def doc_script(name):
    """A fresh copy of docs/NAME.py, as a module."""
    spec = importlib.util.spec_from_file_location(name, Path(__file__).parents[2] / "docs" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
