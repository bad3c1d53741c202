"""The generator of synthetic data and the coverage simulation, which live outside the package."""

import importlib.util
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LAB = ROOT / "examples_meshes" / "lab"

_spec = importlib.util.spec_from_file_location(
    "interval_coverage", ROOT / "benchmarks" / "interval_coverage.py"
)
simulation = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(simulation)
lab = simulation.lab

BAR = simulation.BAR


def flags(options):
    return [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
