from pathlib import Path

import pytest

from fepost.cli.main import main

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared():
    """Public solver files and reference data, kept beside the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "solver-files").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: (exit status, standard output, standard error)."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
