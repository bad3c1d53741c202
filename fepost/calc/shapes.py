"""Simple bodies, each as its size (mm³ or mm²) over its stress under a unit load."""

from typing import NamedTuple

import numpy as np

from fepost.arrays import Floats
from fepost.fracture.material import BendBar
from fepost.fracture.orientations import gauss


class Shape(NamedTuple):
    """`sizes[i]` has the largest principal stress `stress[i]`, and `second` times that across it."""

    stress: Floats
    sizes: Floats
    second: float = 0.0


def _graded(end: float, panels: int) -> tuple[Floats, Floats]:
    """A rule on [0, end] that resolves a boundary layer at 0, whatever its width."""
    edges = np.append(0.0, np.geomspace(1e-5 * end, end, panels))
    nodes, weights = gauss(5)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def uniform(size: float) -> Shape:
    return Shape(np.ones(1), np.array([size]))


def _tapers(level: float, once: float, twice: float) -> Shape:
    """Sizes over which the stress is level, falls linearly to zero in one direction, and falls so in two."""
    depth, weights = _graded(30.0, 60)  # in −ln σ
    stress = np.exp(-depth)
    return Shape(np.append(1.0, stress), np.append(level, (once + twice * depth) * stress * weights))


def bend_bar(bar: BendBar, kind: str, lost_face: float = 0.0) -> Shape:
    """The tensile half of a bar, less `lost_face` mm² of the face between its inner rollers."""
    inner, outer = bar.inner_span, bar.outer_span - bar.inner_span
    if kind == "volume":
        section = bar.width * bar.height / 2
        return _tapers(0.0, section * inner, section * outer)
    return _tapers(bar.width * inner - lost_face, bar.width * outer + bar.height * inner, bar.height * outer)
