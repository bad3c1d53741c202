"""A synthetic service life for the example's container: it cools while the pressure on it rises."""

from pathlib import Path

import numpy as np
import pyvista as pv

MESH = Path(__file__).resolve().parent.parent / "examples_meshes" / "overpack.vtu"
YEARS = (0.0, *np.logspace(-1, 3, 19))
# The wall lies around a cylinder of this radius and half length, from this distance on. All in mm.
CORE_RADIUS, CORE_HALF_LENGTH, GAP, WALL = 200.0, 550.0, 50.0, 140.0
HALF_LIFE_YEARS, YEARS_TO_FULL_PRESSURE, THERMAL_STRESS_MPA = 30.0, 100.0, 30.0

POPULATION = """[[population]]
kind = "{kind}"
m = 10
strength = "{strength}"
size = "{size}"
uncertainty.specimens = 30
[population.growth]
law = "power"
n = 20
B = "0.4 MPa^2 h"
activation_energy = "60 kJ/mol"
reference_temperature = "70 degC"
"""
SHARED_KEYS = """material = "ceramic.toml"
model.file = "life.pvd"
model.length_unit = "mm"
model.stress_unit = "MPa"
model.time_unit = "yr"
model.symmetry_planes = ["x=0", "y=0"]
"""
TRANSIENT = 'load.history = "transient"\ntemperature = { array = "temperature", unit = "degC" }\n'
PLAIN = 'times = ["1000 yr"]\nsamples = 0\n'
FULL = 'times = ["1 yr", "10 yr", "100 yr", "1000 yr"]\ntarget = 1e-3\noutput = "out.pvd"\n'


def _write_steps(folder: Path) -> None:
    """The thermal stress lies in the wall's plane and decays with the heat, so the principal axes turn."""
    example = pv.read(MESH)
    outward = np.array(example.points, dtype=float)
    radius = np.linalg.norm(outward[:, :2], axis=1, keepdims=True)
    outward[:, :2] *= 1 - CORE_RADIUS / np.maximum(radius, CORE_RADIUS)
    outward[:, 2] = np.sign(outward[:, 2]) * np.maximum(np.abs(outward[:, 2]) - CORE_HALF_LENGTH, 0)
    length = np.linalg.norm(outward, axis=1)
    (x, y, z), through_wall = outward.T / length, (length - GAP) / WALL
    in_plane = np.column_stack([1 - x * x, 1 - y * y, 1 - z * z, -x * y, -y * z, -x * z])
    thermal = THERMAL_STRESS_MPA * (2 * through_wall[:, None] - 1) * in_plane
    rows = ""
    for number, year in enumerate(YEARS):
        heat, step = 2 ** (-year / HALF_LIFE_YEARS), example.copy()
        step.clear_data()
        step["stress"] = min(year / YEARS_TO_FULL_PRESSURE, 1) * example["stress"] + heat * thermal
        step["temperature"] = 40 + 100 * heat * (1 - 0.15 * through_wall)
        step.save(folder / f"life-{number}.vtu")
        rows += f'<DataSet timestep="{year}" file="life-{number}.vtu"/>'
    (folder / "life.pvd").write_text(f'<VTKFile type="Collection"><Collection>{rows}</Collection></VTKFile>')


def jobs(folder: Path) -> dict[str, Path]:
    """The last step held, and the whole life under two criteria: plain, and with a target, bounds and output."""
    folder.mkdir(exist_ok=True)
    _write_steps(folder)
    (folder / "ceramic.toml").write_text(
        "poisson = 0.25\n"
        + POPULATION.format(kind="surface", strength="550 MPa", size="100 mm^2")
        + POPULATION.format(kind="volume", strength="600 MPa", size="100 mm^3")
    )
    texts = {"held": f'{PLAIN}temperature.value = "70 degC"\n'}
    for criterion in ("pia", "shetty"):
        for name, keys in (("plain", PLAIN), ("full", FULL)):
            texts[f"{criterion}-{name}"] = f'criterion = "{criterion}"\n{keys}{TRANSIENT}'
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(SHARED_KEYS + text)
    return {name: folder / f"{name}.toml" for name in texts}
