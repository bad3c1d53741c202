"""What the quadrature needs of an integrand: the risk per unit size, for several queries at once."""

import math
from typing import Protocol

import numpy as np

from fepost.base.arrays import Bools, Floats
from fepost.fracture.strength_model import FlawStrengthModel
from fepost.integration.element_set import Points

MOST_ORDER = 192
FLAW_NUMBERS = 1 << 17  # flaws times samples worked on at once


class Integrand(Protocol):
    """Arrays end in (point, region), and results start with the column."""

    strength_model: FlawStrengthModel

    @property
    def error(self) -> Floats:
        """Each column's relative error that is known beforehand."""

    @property
    def cost(self) -> int:
        """Roughly the work at one point, in tensors. It keeps batches small and brief."""

    def evaluate(self, points: Points, visible: Bools | None = None) -> tuple[Floats, Floats]:
        """The density at each point, and `bound` of the visible points."""

    def bound(self, points: Points) -> tuple[Floats, Floats]:
        """The risk density of the worst flaw that any mixture of a region's points can have, and each one's σ1."""

    def refinements(self) -> list["Integrand | None"]:
        """For each inner rule, the same with that rule finer; None where it can be no finer."""


def first_order(strength_model: FlawStrengthModel) -> int:
    """An orientation rule that usually suffices: the peak's width falls with the root of the exponent."""
    digits = math.log(10 / strength_model.tolerance) / math.log(1e4)
    width = getattr(strength_model.criterion, "peak_sharpness", 2.0)
    return min(max(7, math.ceil(width * math.sqrt(strength_model.exponents[1] * digits))), MOST_ORDER)


def extremes(first: Floats, last: Floats, visible: Bools | None) -> tuple[Floats, Floats]:
    """The greatest σ1 and the least σ3 among each region's visible points."""
    if visible is not None and not visible.all():
        first, last = np.where(visible, first, -1e100), np.where(visible, last, 1e100)
    return first.max(axis=-2), last.min(axis=-2)
