"""Synthetic laboratory data of a known material. Run this file to write the tables beside it again.

The material has the parameters of `alumina-hip-brine`, but no number here was measured.
"""

from pathlib import Path

import numpy as np

M, STRENGTH, N, B = 10.4, 369.0, 20.0, 0.3914 * 3600  # MPa and s
TOUGHNESS, Y = 4.0, 2 / np.sqrt(np.pi)  # MPa·√m
VOLUME_M, VOLUME_STRENGTH = 6.0, 400.0  # a second population, for the table with origins
BAR = {"width": "4.4 mm", "height": "3.5 mm", "inner_span": "20 mm", "outer_span": "40 mm"}
NOTCHED_BAR = {
    "load": "45 N",
    "span": "40 mm",
    "width": "4 mm",
    "height": "5 mm",
    "notch": "2 mm",
    "youngs_modulus": "380 GPa",
}


def strengths(random, count=15):
    return {"strength (MPa)": STRENGTH * random.weibull(M, count)}


def origins(random, count=30):
    """Each bar breaks from the weaker of two flaws."""
    surface, volume = STRENGTH * random.weibull(M, count), VOLUME_STRENGTH * random.weibull(VOLUME_M, count)
    return {
        "strength (MPa)": np.minimum(surface, volume),
        "origin": np.where(surface < volume, "surface", "volume"),
    }


def lifetimes(random, count=15, stresses=(217, 173, 155, 140), limit_h=400):
    stress = np.repeat(np.array(stresses, float), count)
    inert = STRENGTH * random.weibull(M, len(stress))
    life = np.maximum(B / stress**2 * ((inert / stress) ** (N - 2) - 1), 0) / 3600
    return {
        "stress (MPa)": stress,
        "time (h)": np.minimum(life, limit_h),
        "runout": np.where(life > limit_h, "yes", "no"),
    }


def stress_rates(random, count=15, rates=(0.01, 1, 100, 10_000)):
    """Solves σ^(n+1) = B·(n + 1)·rate·(σc^(n−2) − σ^(n−2)) by bisection."""
    rate = np.repeat(np.array(rates, float), count)
    inert = STRENGTH * random.weibull(M, len(rate))
    low, high = 0 * inert, inert
    for _ in range(50):
        stress = (low + high) / 2
        broken = stress ** (N + 1) > B * (N + 1) * rate * (inert ** (N - 2) - stress ** (N - 2))
        low, high = np.where(broken, low, stress), np.where(broken, stress, high)
    return {"rate (MPa/s)": rate, "strength (MPa)": stress}


def notched(random, count=600, noise_um=0.002):
    """NOTCHED_BAR until just before it breaks, by equations 13 and 14 of Fett and Munz."""
    load, span, width, height, modulus = 45.0, 40.0, 4.0, 5.0, 380e3
    x = np.linspace(0.4, 0.8, 40_001)
    terms = 1.4925 + 0.685 * x - 2.8325 * x**2 + 2.085 * x**3 + 1.35 * x**4
    shape = (1.99 - x * (1 - x) / (1 + x) ** 2 * terms) / ((1 + 2 * x) * (1 - x) ** 1.5)
    intensity = 1.5 * load * span / (width * height**2) * np.sqrt(x * height / 1000) * shape
    speed = 2 * TOUGHNESS**2 / (B * Y**2 * (N - 2)) * (intensity / TOUGHNESS) ** N

    def integral(values):
        return np.append(0, np.cumsum(np.diff(x) * (values[1:] + values[:-1]) / 2))

    time = integral(height / 1000 / speed)
    growth = 1000 * load * 4.5 * span**2 / (height**2 * modulus * width) * integral(shape**2 * x)
    readings = np.linspace(0, 0.998 * time[-1], count)
    return {
        "time (s)": readings,
        "displacement (µm)": np.interp(readings, time, growth) + random.normal(0, noise_um, count),
    }


def write(folder):
    random = np.random.default_rng(1)
    for make in (strengths, lifetimes, stress_rates, origins, notched):
        columns = make(random)
        rows = [
            [cell if isinstance(cell, str) else f"{cell:.5g}" for cell in row]
            for row in zip(*columns.values(), strict=True)
        ]
        lines = ["# Synthetic data", *map(",".join, [columns, *rows])]
        (folder / f"{make.__name__.replace('_', '-')}.csv").write_text(
            "\n".join(lines) + "\n", encoding="utf-8"
        )


if __name__ == "__main__":
    write(Path(__file__).parent)
