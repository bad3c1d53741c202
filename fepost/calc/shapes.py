"""Simple bodies, each as its size (mm³ or mm²) over its stress under a unit load."""

from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.gauss import gauss_legendre
from fepost.fracture.material import BendBar


class StressedSize(NamedTuple):
    """`sizes[i]` has the principal stress `stress[i]`, of either sign, and across it `second[i]`, or none."""

    stress: Floats
    sizes: Floats
    second: Floats | None = None


def graded(end: float, panels: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, end] that resolve a boundary layer at 0, whatever its width."""
    edges = np.append(0.0, np.geomspace(1e-5 * end, end, panels))
    nodes, weights = gauss_legendre(5)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def uniform(size: float) -> StressedSize:
    return StressedSize(np.ones(1), np.array([size]))


def _bent(level: float, once: float, twice: float) -> StressedSize:
    """Both halves of a bent body, from the sizes of one: where its stress is level, and where it falls
    linearly to zero in one direction and in two."""
    depth, weights = graded(30.0, 60)  # in −ln σ
    stress = np.exp(-depth)
    sizes = np.append(level, (once + twice * depth) * stress * weights)
    return StressedSize(np.outer([1, -1], np.append(1.0, stress)).ravel(), np.tile(sizes, 2))


def bend_bar(bar: BendBar, kind: str, lost_face: float = 0.0) -> StressedSize:
    """A bar under a unit outer-fibre stress, less `lost_face` mm² of each face between its inner rollers."""
    inner, outer = bar.inner_span, bar.outer_span - bar.inner_span
    if kind == "volume":
        section = bar.width * bar.height / 2
        return _bent(0.0, section * inner, section * outer)
    return _bent(bar.width * inner - lost_face, bar.width * outer + bar.height * inner, bar.height * outer)


def hole_wall(radius: float, length: float, poisson: float) -> StressedSize:
    """The wall of a hole across a unit remote stress: Kirsch's hoop stress, and the axial stress that goes with it."""
    nodes, weights = gauss_legendre(48)
    spans = np.array([[np.pi / 6], [np.pi / 3]])  # a quarter of it: in compression, then in tension
    angles = np.array([[0.0], [np.pi / 6]]) + spans * nodes
    hoop = 4 * np.sin(angles.ravel()) ** 2 - 1
    return StressedSize(hoop, 4 * radius * length * (spans * weights).ravel(), poisson * (hoop - 1))


def bent_hole_wall(radius: float, height: float, poisson: float) -> StressedSize:
    """The wall of a hole through the height of a bar under a unit outer-fibre stress."""
    around, along = hole_wall(radius, height / 2, poisson), _bent(0.0, 1.0, 0.0)
    stress, sizes = np.outer(around.stress, along.stress), np.outer(around.sizes, along.sizes)
    return StressedSize(stress.ravel(), sizes.ravel(), poisson * (stress - along.stress).ravel())
