"""Small results with several steps, and the closed form of a life that is a row of held loads."""

from typing import NamedTuple

import numpy as np
from support import plain
from support.samples import cube, plate, rotation, series, voigt

WET = {"law": "power", "n": 20, "B_flaw": "1400 MPa^2 s"}
AIR = {"law": "power", "n": 28, "B_flaw": "600 MPa^2 s"}
IN_AIR, INERT = {"n": 28, "b": 600.0}, {"b": np.inf}
HOT = WET | {"activation_energy": "80 kJ/mol", "reference_temperature": "340 K"}


class Held(NamedTuple):
    """A uniaxial stress in MPa for a time in s, under the power law. Fluid presses on the cracks' faces."""

    stress: float
    time: float
    n: float = 20
    b: float = 1400.0
    pressure: float = 0.0


def rank(*stages, criterion="pia", kind="volume"):
    """H of a unit size of `samples.material` that goes through the stages. Pressure is for `pia` on a surface."""
    uniaxial = np.diag([1.0, 0, 0] if kind == "volume" else [1.0, 0])[None]
    shares = plain.equivalent_stress(uniaxial, criterion, 100_000)[0][:, 0]
    needed = np.zeros_like(shares)
    for stress, time, n, b, pressure in reversed(stages):
        felt = np.maximum(stress * shares + pressure, 0)
        needed = (np.maximum(needed, felt) ** (n - 2) + time * felt**n / b) ** (1 / (n - 2))
    return ((needed / 300) ** 10).sum() / (shares**10).sum()


def after(proved, *service, **keys):
    """The risk in service of the parts that passed the stages `proved`."""
    return rank(*proved, *service, **keys) - rank(*proved, **keys)


def hot_b(kelvin):
    """B of `HOT`."""
    return 1400 * np.exp(80e3 / 8.314462618 * (1 / kelvin - 1 / 340))


def mean_b(first, last):
    """The constant B that does the damage of `HOT` while the temperature goes linearly from `first` to `last`."""
    return 1 / np.mean(1 / hot_b(first + (last - first) * (np.arange(20_000) + 0.5) / 20_000))


def turned(*principal, kind="volume", seed=3):
    """Principal stresses as six components in a skew frame; that of a surface is turned in the x-y plane."""
    c, s = np.cos(seed), np.sin(seed)
    frame = rotation(seed) if kind == "volume" else np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
    return voigt(frame @ np.diag([*principal, 0.0, 0.0][:3]) @ frame.T)


def unit_part(kind, stress=0.0):
    """A uniformly stressed part of unit size for flaws of this kind, and its keys of [model]."""
    return (cube(stress), {}) if kind == "volume" else plate(stress)


def steps_in(folder, times, grid=None, **arrays):
    """As `samples.series`, in a folder of its own. The default mesh is the unit cube."""
    folder.mkdir()
    return series(folder, cube(0) if grid is None else grid.copy(), times, **arrays)


def seconds(*rows, unit=None):
    """Rows of (time, value) as a job's table, or with a unit as its curve."""
    return [[f"{time} s", f"{value} {unit}" if unit else value] for time, value in rows]


def codes(result):
    return {warning.code for warning in result.warnings}
