"""What the quadrature needs of an integrand: the risk per unit size, for several queries at once.

The integrand is ⟨H⟩ = Σ weight·H(σe) over the flaws at a point, per mm³ or mm². Stresses are in MPa.

Array axes
----------
column
    The quantities that are integrated together: the queries, then any further ones that steer the rule.
point, region
    The points of an element or a subcell, and the elements or subcells.
"""

import math
from typing import Protocol

import numpy as np

from fepost.base.arrays import Bools, Floats
from fepost.fracture.strength_model import FlawStrengthModel
from fepost.integration.element_set import Points

LEAST_ORDER, MOST_ORDER = 7, 192  # of the rule over crack orientations
FLAW_NUMBERS = 1 << 17  # flaws times samples worked on at once
_ORIENTATION_PARTS = 10  # the first rule aims at one of so many parts of the tolerance
_SHARPNESS_PRECISION = 1e4  # a criterion's `peak_sharpness` is for an error of one part in so many
_HIDDEN_STRESS = 1e100  # MPa; puts a point that is not visible out of the running


class Integrand(Protocol):
    """The risk per unit size of one flaw population under one history."""

    strength_model: FlawStrengthModel

    @property
    def error(self) -> Floats:
        """The relative error that is known beforehand, (column,)."""

    @property
    def cost(self) -> int:
        """Roughly the work at one point, in tensors. It keeps batches small and brief."""

    @property
    def has_proof(self) -> bool:
        """Whether `bound` counts flaws that a proof test has removed, so that it may be far above the density."""

    @property
    def has_jumps(self) -> bool:
        """Whether the density may jump from place to place, though the stress is smooth."""

    def evaluate(self, points: Points, visible: Bools | None = None) -> tuple[Floats, Floats]:
        """The integrand at points.

        Parameters
        ----------
        points : Points
            Their last axes are (point, region).
        visible : (point, region) array of bool, optional
            The points that count in the bound. By default all.

        Returns
        -------
        density : (column, point, region) array
            ⟨H⟩, per mm³ or mm².
        bound : (column, region) array
            As `bound` gives it, for the visible points.
        """

    def bound(self, points: Points) -> tuple[Floats, Floats]:
        """A limit on H wherever the stress is a weighted mean of that at a region's points.

        Given an element's Bézier coefficients, it therefore holds everywhere inside the element.

        Parameters
        ----------
        points : Points
            Their last axes are (point, region).

        Returns
        -------
        bound : (column, region) array
            H of the worst flaw that such a stress can have.
        tension : (point, region) array
            The largest principal stress, in MPa.
        """

    def hidden_by_proof(self, points: Points, column: int, allowance: Floats) -> Floats:
        """Where `has_proof`: each region's greatest density if service needed `allowance` (region,) more of ln H."""

    def importance(self, points: Points) -> Floats:
        """(column, point) at points (1, point): about their density, to pick a sample by."""

    def refinements(self) -> list["Integrand | None"]:
        """For each inner rule that is tuned on a sample, a copy with that rule finer; None if it is at its finest."""


def first_order(strength_model: FlawStrengthModel) -> int:
    """The order of an orientation rule that usually suffices.

    About the worst orientation, σe^p is a peak whose width falls as 1/√p. So the order is

        sharpness · √(p · ln(10/tolerance) / ln 10⁴)

    with p the greatest exponent with which the risk can rise.
    """
    sharpness = strength_model.criterion.peak_sharpness
    digits = math.log(_ORIENTATION_PARTS / strength_model.tolerance) / math.log(_SHARPNESS_PRECISION)
    order = math.ceil(sharpness * math.sqrt(strength_model.exponents[1] * digits))
    return min(max(LEAST_ORDER, order), MOST_ORDER)


def extremes(first: Floats, last: Floats, visible: Bools | None) -> tuple[Floats, Floats]:
    """The greatest σ1 and the least σ3 among each region's visible points.

    Parameters
    ----------
    first, last : (..., point, region) arrays
        The largest and the smallest principal stress, in MPa.
    visible : (point, region) array of bool or None
        None stands for all.

    Returns
    -------
    first, last : (..., region) arrays
    """
    if visible is not None and not visible.all():
        first, last = np.where(visible, first, -_HIDDEN_STRESS), np.where(visible, last, _HIDDEN_STRESS)
    return first.max(axis=-2), last.min(axis=-2)
