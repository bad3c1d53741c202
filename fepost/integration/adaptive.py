"""Adaptive quadrature of the risk of rupture, R = ∫ρ dV (dA for surface flaws).

ρ is the risk density, in 1/mm³ or 1/mm². It goes with about the m-th power of the stress, so nearly all of R
lies in a few elements. Two rules share the work.

**The coarse rule** gives every element two Gauss points an axis. With Q the element's integral and s the
spread of its density, ln(greatest ρ / least ρ), its error is taken as

    C · Q · s · (0.02 + s³)      where s < 3: the modelled error
    max(ρ_bound · size, Q)       elsewhere: the bounded error

Two Gauss points are exact for a cubic, hence the fourth power of s. C starts at 1/250, and is then measured on
a sample of the very elements that it judges. ρ_bound comes from the element's Bézier coefficients, which bound
the stress everywhere inside, so tension that no point meets is still known of.

**The fine rule** takes over the elements whose error is too large. It has four Gauss points an axis, checked
against four Lobatto points, which reach the corners. Its error is taken as

    3 · |Q_Gauss − Q_Lobatto|,   but at least ρ_bound · size where the points may have missed the peak

The subcells with the largest errors are halved along their roughest axis until the errors sum to the tolerance.
Under a history, errors of opposite sign are allowed to cancel: see `_fine_error`.

Array axes
----------
column
    One of the risks that are integrated together, such as those at several times.
point
    A quadrature point of one region.
region
    A whole element under the coarse rule, or a subcell under the fine one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fepost.base import progress
from fepost.base.arrays import TINY, Bools, Floats, Ints
from fepost.base.jit import kernel
from fepost.base.threads import chunks, in_threads
from fepost.integration import kernels, rules
from fepost.integration.element_set import ElementSet, Points, Subcells
from fepost.integration.integrand import Integrand
from fepost.integration.nodal_fields import STRESS_COMPONENTS, NodalFields

# The shares of the tolerance. The rest is for orientations, time steps and tables.
_COARSE_SHARE, _FINE_SHARE = 0.3, 0.4
_COARSE_AIM, _FINE_AIM = 0.8, 0.6  # of its share: a pass aims lower, so that one pass usually suffices
_COARSE_SLACK = 1.2  # halving moves the total; the coarse share may be passed by this without another round
_LARGEST_CUT = 1e-3  # of the error: the least that one pass of halving leaves alone
_LEAST_TOTAL = 1e-30  # of its error: stands in for a total that no point has met yet

# The coarse rule's error model, C · Q · s · (_LINEAR_TERM + s³).
_SMOOTH_SPREAD = 3.0  # the s up to which it is used
_LINEAR_TERM = 0.02  # rules below s = 0.27, where s⁴ alone would let a distorted element pass as exact
_FIRST_CONSTANT = 1 / 250  # C until it is measured: twice the 1/480 of an exponential density
_LEAST_CONSTANT = 1e-3  # however well the sample does
_CALIBRATION_ELEMENTS = 192  # in the sample on which C is measured
_CALIBRATION_SAFETY = 2.0  # on the measured C, for the scatter of the sample
_CALIBRATION_GROWTH = 1.5  # if C grows by more than this, the elements are judged anew
_MOST_CALIBRATIONS = 4  # of one element set: each costs the fine rule on a sample
_CALIBRATION_THRESHOLD = 0.1  # of the allowed error: below it even C = 1 would do no harm

# The fine rule's error.
_KINK_SAFETY = 3.0  # at a kink, as where principal stresses cross, the two rules can err alike
_SCATTER_SAFETY = 1.5  # times the root of the squared errors, which hold that factor of safety already
_HIDDEN_PEAK = 3.0  # a bound this many times the points' greatest density means that they may have missed it
_PROOF_SAFETY = (
    2.0  # between the points service may be higher by the bound's excess, and the proof lower by as much
)
_LEAST_ALLOWANCE = 1e-3  # of ln H: a smaller excess is the bound's own error
# Of the subcell: a lighter point, as on a collapsed face, does not count as meeting a peak.
_LEAST_WEIGHT = 1e-7

# The choice of the axis to halve.
_QUADRATIC_WEIGHT = 0.2  # of the density's quadratic term in the roughness; the cubic one has 1
_MOST_ASPECT = 4096  # an axis this many times narrower than the widest is not halved again
_TIE_BREAK = 1e-9  # times the width: of equally rough axes, the widest is halved
_NARROWEST = 2.0**-30  # of the element: halving ends here, even at a singularity

# The limit on the work, in subcells. It grows for a tighter tolerance, and falls for a costly integrand.
# On the progress line a round takes up to this share of what is left, and half of that if it has so many subcells.
_ROUND_PROGRESS, _SMALL_ROUND = 0.5, 200
_MOST_SUBCELLS = 400_000  # down to _USUAL_TOLERANCE, for an integrand of _USUAL_COST
_USUAL_TOLERANCE, _USUAL_COST = 1e-3, 8
_TOLERANCE_POWER = 0.4  # the error falls with the 8th power of the width, so the count rises with about 3/8
_SUBCELLS_AN_ELEMENT = 16  # besides, so that the size of a mesh alone never uses the limit up

_LEAST_BATCHES = 4  # of subcells, so that threads can share them
_LEAST_BATCH_COST = 256  # subcells times the integrand's cost: less is done before a thread has started

# Errors are sorted into classes by the leading bits of a float: 11 of the exponent, and 2 for four an octave.
_CLASS_BITS = 13


@dataclass
class Batch:
    """The quadrature points of some regions.

    Attributes
    ----------
    points : Points
        The stresses and temperatures; their last axes are (point, region).
    weights : (point, region) array
        The volume or area that each point stands for, in mm³ or mm².
    elements : (region,) array
        The element of each region, as an index into its element set.
    """

    points: Points
    weights: Floats
    elements: Ints


class _SubcellIntegrals(NamedTuple):
    """What the fine rule finds on some subcells."""

    value: Floats  # (column, subcell), the risk
    error: Floats  # (column, subcell), absolute
    difference: Floats  # (column, subcell), the part of that error which the two rules show, with its sign
    split_axis: Ints  # (subcell,), the axis along which halving would gain most


@kernel
def _estimate_coarse(
    density: Floats,
    weights: Floats,
    sizes: Floats,
    bound: Floats,
    sampled_peak: Floats,
    start: int,
    value: Floats,
    modelled_error: Floats,
    bounded_error: Floats,
    highest: Floats,
) -> None:
    """The coarse rule's integrals and errors on consecutive elements. The module's docstring has the model.

    The spread s is the larger of that between the points, and that from the points up to the bound.

    Parameters
    ----------
    density : (column, point, element) array
        The risk density at the Gauss points.
    weights : (point, element) array
        Their weights. They give only the mean density, so a uniform one is exact on a distorted element too.
    sizes : (element,) array
        The volumes or areas, in mm³ or mm².
    bound, sampled_peak : (column, element) arrays
        The risk density of the worst flaw: anywhere in the element, and at its Gauss points.
    start : int
        The place of the first element in the three outputs that follow.
    value : (column, element of the set) array
        Output: the integral Q.
    modelled_error : (column, element of the set) array
        Output: Q · s · (0.02 + s³), still without C; 0 where the density is not smooth.
    bounded_error : (column, element of the set) array
        Output: the most that the integral can be; 0 where the density is smooth.
    highest : (column,) array
        Output: raised to the greatest `sampled_peak`.
    """
    count = len(sizes)
    weight_sums = np.full(count, TINY)
    sums, least, greatest = np.empty(count), np.empty(count), np.empty(count)
    for point in range(len(weights)):
        for i in range(count):
            weight_sums[i] += weights[point, i]
    for column in range(len(density)):
        for i in range(count):
            sums[i], least[i], greatest[i] = 0.0, np.inf, 0.0
        for point in range(len(weights)):
            for i in range(count):
                here = density[column, point, i]
                sums[i] += here * weights[point, i]
                least[i] = here if here < least[i] else least[i]
                greatest[i] = here if here > greatest[i] else greatest[i]
        for i in range(count):
            mean, spread = sums[i] / weight_sums[i], np.inf
            if least[i] > 0 and sampled_peak[column, i] > 0:
                spread = math.log(
                    max(greatest[i] / least[i], bound[column, i] / sampled_peak[column, i], 1.0)
                )
            smooth, at = spread < _SMOOTH_SPREAD, start + i
            value[column, at] = mean * sizes[i]
            modelled_error[column, at] = (
                mean * sizes[i] * spread * (_LINEAR_TERM + spread**3) if smooth else 0.0
            )
            bounded_error[column, at] = 0.0 if smooth else max(bound[column, i], mean) * sizes[i]
            highest[column] = max(highest[column], sampled_peak[column, i])


class AdaptiveQuadrature:
    """The regions into which one element set is cut, with their integrals and errors.

    Making one applies the coarse rule to every element. `refine` then brings it to a tolerance.

    Parameters
    ----------
    element_set : ElementSet
        The cells or faces, already measured.
    nodal_fields : NodalFields
        The stresses and temperatures at their nodes.
    integrand : Integrand
        Turns these into the risk density.

    Attributes
    ----------
    is_coarse : (element,) array of bool
        Which elements are still under the coarse rule.
    coarse_value : (column, element) array
        Their risks; 0 for the others.
    subcells : Subcells
        The regions under the fine rule. They fill the other elements exactly.
    value, error : (column, subcell) arrays
        The subcells' risks and absolute errors.
    difference : (column, subcell) array
        The error with its sign, where the two rules have shown it; 0 where it comes from a bound.
    bounded_risk : (column, element) array
        The bound times the size, if the integrand has a proof test; else without elements.
    highest_bound : (column,) array
        The greatest risk density H of any one flaw at any of the coarse rule's points.
    """

    def __init__(self, element_set: ElementSet, nodal_fields: NodalFields, integrand: Integrand) -> None:
        self.element_set, self.nodal_fields, self.integrand = element_set, nodal_fields, integrand
        columns, count = len(integrand.error), len(element_set)
        self.is_coarse = np.ones(count, dtype=bool)
        self.coarse_value: Floats = np.empty((columns, count))
        self._modelled_error: Floats = np.empty((columns, count))
        self._bounded_error: Floats = np.empty((columns, count))
        self._error_constant, self._calibrations = _FIRST_CONSTANT, 0
        self.subcells = element_set.whole(np.empty(0, dtype=np.int64))
        self.value: Floats = np.empty((columns, 0))
        self.error: Floats = np.empty((columns, 0))
        self.difference: Floats = np.empty((columns, 0))
        self._split_axis: Ints = np.empty(0, dtype=np.int64)
        self.bounded_risk: Floats = np.zeros((columns, count if integrand.has_proof else 0))
        parts = chunks(count, self._batch_size(rules.COARSE_POINTS))
        self.highest_bound: Floats = np.zeros(columns)
        for highest in progress.counted(in_threads(self._integrate_coarse, parts), len(parts)):
            self.highest_bound = np.maximum(self.highest_bound, highest)

    def _batch_size(self, points_an_axis: int) -> int:
        """How many regions to work on at once."""
        width = (
            self.nodal_fields.width + STRESS_COMPONENTS * (self.integrand.cost - 1) + len(self.coarse_value)
        )
        return self.element_set.regions_at_once(points_an_axis**self.element_set.element.dimension, width)

    def _integrate_coarse(self, which: slice) -> Floats:
        """Store the coarse rule's results on some elements. Returns their greatest H, (column,)."""
        points, weights, control_points = self.element_set.coarse(self.nodal_fields, which)
        density, sampled_peak = self.integrand.evaluate(points)
        bound, _ = self.integrand.bound(control_points)
        if self.integrand.has_proof:
            self.bounded_risk[:, which] = bound * self.element_set.sizes[which]
        highest = np.zeros(len(sampled_peak))
        _estimate_coarse(
            density,
            weights,
            self.element_set.sizes[which],
            bound,
            sampled_peak,
            which.start,
            self.coarse_value,
            self._modelled_error,
            self._bounded_error,
            highest,
        )
        return highest

    def coarse_error(self) -> Floats:
        """The absolute error of `coarse_value`, (column, element)."""
        return self._error_constant * self._modelled_error + self._bounded_error

    def coarse_error_sum(self) -> Floats:
        """The sum of `coarse_error` over the elements, (column,)."""
        modelled: Floats = self._modelled_error.sum(axis=1)
        bounded: Floats = self._bounded_error.sum(axis=1)
        return self._error_constant * modelled + bounded

    def _integrate_fine(self, subcells: Subcells) -> _SubcellIntegrals:
        """Apply the fine rule to some subcells."""
        fields = self.element_set.fine(self.nodal_fields, subcells)
        integrals, densities, sampled_peak = {}, {}, np.zeros(1)
        for grid in (rules.Grid.LOBATTO, rules.Grid.GAUSS):
            points, weights = fields.on(grid)
            size = weights.sum(axis=0)  # the Gauss grid's, once the loop has ended
            densities[grid], peak = self.integrand.evaluate(points, weights > _LEAST_WEIGHT * size)
            integrals[grid] = np.einsum("kqn,qn->kn", densities[grid], weights)
            sampled_peak = np.maximum(sampled_peak, peak)
        bound, largest_principal = self.integrand.bound(fields.control_points())
        rule_error = _KINK_SAFETY * np.abs(integrals[rules.Grid.GAUSS] - integrals[rules.Grid.LOBATTO])
        hidden_risk = np.where(bound > _HIDDEN_PEAK * sampled_peak, bound * size, 0.0)
        if self.integrand.has_proof:
            # Where no point fails, the stress between them may still be high enough to.
            allowance = _PROOF_SAFETY * np.log((bound + TINY) / (sampled_peak + TINY))
            is_doubtful = (sum(integrals.values()) == 0) & (allowance > _LEAST_ALLOWANCE) & (hidden_risk == 0)
            for column in np.flatnonzero(is_doubtful.any(axis=1)).tolist():
                some = np.flatnonzero(is_doubtful[column])
                raised = self.integrand.hidden_by_proof(points.pick(some), column, allowance[column, some])
                hidden_risk[column, some] = raised * size[some]

        widths = subcells.widths
        roughness = _density_roughness(densities, len(widths))
        # Where the points have missed the peak, their densities cannot tell along which axis it lies.
        peak_is_hidden = (hidden_risk > rule_error).any(axis=0)
        if peak_is_hidden.any():
            lattice = largest_principal.reshape(*self.element_set.lattice_shape, -1)
            roughness = np.where(peak_is_hidden, _stress_roughness(lattice), roughness)
        too_narrow = widths < widths.max(axis=0) / _MOST_ASPECT
        split_axis = np.where(too_narrow, -1.0, roughness + _TIE_BREAK * widths).argmax(axis=0)
        difference = (
            _KINK_SAFETY
            * (integrals[rules.Grid.GAUSS] - integrals[rules.Grid.LOBATTO])
            * (rule_error > hidden_risk)
        )
        return _SubcellIntegrals(
            integrals[rules.Grid.GAUSS], np.maximum(rule_error, hidden_risk), difference, split_axis
        )

    def _add_subcells(self, subcells: Subcells, keep: Bools | slice = slice(None)) -> Floats:
        """Integrate new subcells, and `keep` these of the old. Returns the new risks, (column, subcell)."""
        if not len(subcells):
            return self.value[:, :0]
        size = min(
            self._batch_size(rules.FINE_POINTS),
            max(len(subcells) // _LEAST_BATCHES, _LEAST_BATCH_COST // self.integrand.cost, 1),
        )
        batches = [subcells[which] for which in chunks(len(subcells), size)]
        share = _ROUND_PROGRESS * len(subcells) / (len(subcells) + _SMALL_ROUND)
        parts = progress.counted(in_threads(self._integrate_fine, batches), len(batches), share=share)
        new = _SubcellIntegrals(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))
        self.subcells = self.subcells[keep] + subcells
        self.value = np.hstack([self.value[:, keep], new.value])
        self.error = np.hstack([self.error[:, keep], new.error])
        self.difference = np.hstack([self.difference[:, keep], new.difference])
        self._split_axis = np.concatenate([self._split_axis[keep], new.split_axis])
        return new.value

    def use_fine_rule(self, elements: Ints) -> Floats:
        """Move whole elements from the coarse rule to the fine one. Returns their risks, (column, element)."""
        self.is_coarse[elements] = False
        for coarse in (self.coarse_value, self._modelled_error, self._bounded_error):
            coarse[:, elements] = 0
        return self._add_subcells(self.element_set.whole(elements))

    def calibrate_error_model(self, scale: Floats, allowed: float) -> bool:
        """Measure the constant C, by giving the fine rule to a sample of the elements that are still coarse.

        Elements are picked in proportion to their modelled error, so the mean ratio of the true error to the
        modelled one is that of the sums.

        Parameters
        ----------
        scale : (column, 1) array
            Turns absolute errors into relative ones.
        allowed : float
            The relative error that the coarse elements of this set may have together.

        Returns
        -------
        bool
            Whether C has grown so much that the elements must be judged anew.
        """
        modelled = (self._modelled_error * scale).max(axis=0)
        if self._calibrations >= _MOST_CALIBRATIONS or modelled.sum() < _CALIBRATION_THRESHOLD * allowed:
            return False
        self._calibrations += 1
        sample, counts = rules.weighted_sample(modelled, _CALIBRATION_ELEMENTS)
        coarse = self.coarse_value[:, sample]
        actual = (np.abs(self.use_fine_rule(sample) - coarse) * scale).max(axis=0)
        measured = np.average(actual / modelled[sample], weights=counts)
        earlier = self._error_constant
        self._error_constant = max(_CALIBRATION_SAFETY * measured, _LEAST_CONSTANT)
        return bool(self._error_constant > _CALIBRATION_GROWTH * earlier)

    def split(self, which: Bools) -> int:
        """Halve the subcells marked in `which`, unless they are too narrow. Returns the number of halves."""
        which = which & (self.subcells.widths.min(axis=0) > _NARROWEST)
        self._add_subcells(self.subcells[which].halves(self._split_axis[which]), keep=~which)
        return 2 * int(which.sum())

    def total(self) -> Floats:
        """The risk of the whole element set, (column,)."""
        total: Floats = self.coarse_value.sum(axis=1) + self.value.sum(axis=1)
        return total

    def by_element(self, column: int) -> Floats:
        """The risk of each element, (element,)."""
        coarse: Floats = self.coarse_value[column]
        return coarse + np.bincount(self.subcells.element, self.value[column], len(self.element_set))

    def bounded_by_region(self) -> Floats:
        """`bounded_risk` of the coarse elements (0 for the others), then of the subcells: (column, region)."""
        shares = self.bounded_risk[:, self.subcells.element] * self.subcells.widths.prod(axis=0)
        return np.hstack([self.bounded_risk * self.is_coarse, shares])

    def _coarse_batch(self, elements: Ints) -> Batch:
        points, weights, _ = self.element_set.coarse(self.nodal_fields, elements)
        return Batch(
            points, weights * (self.element_set.sizes[elements] / (weights.sum(axis=0) + TINY)), elements
        )

    def _fine_batch(self, subcells: Subcells) -> Batch:
        return Batch(
            *self.element_set.fine(self.nodal_fields, subcells).on(rules.Grid.GAUSS), subcells.element
        )

    def batches(self, elements: Ints | None = None, subcells: Ints | None = None) -> Iterator[partial[Batch]]:
        """The points and weights of the rule as it now stands, to integrate something else with.

        Parameters
        ----------
        elements, subcells : arrays of int, optional
            Only these coarse elements, and only these subcells. By default all of them.

        Yields
        ------
        functools.partial
            Call it, in any thread, to make one `Batch`. Its one argument, `args[0]`, holds the regions.
        """
        coarse = np.flatnonzero(self.is_coarse) if elements is None else elements
        fine = self.subcells if subcells is None else self.subcells[subcells]
        for which in chunks(len(coarse), self._batch_size(rules.COARSE_POINTS)):
            yield partial(self._coarse_batch, coarse[which])
        for which in chunks(len(fine), self._batch_size(rules.FINE_POINTS)):
            yield partial(self._fine_batch, fine[which])


def _highest_terms(nodes: Floats) -> Floats:
    """The matrix (term, node) from values at four nodes to their cubic and weighted quadratic Legendre terms."""
    _, _, quadratic, cubic = np.linalg.inv(np.polynomial.legendre.legvander(2 * nodes - 1, 3))
    return np.array([cubic, _QUADRATIC_WEIGHT * quadratic])


_HIGHEST_TERMS = {grid: _highest_terms(rule.nodes) for grid, rule in rules.FINE_RULES.items()}


def _density_roughness(densities: dict[rules.Grid, Floats], dimension: int) -> Floats:
    """How far the density is from linear along each axis: (axis, subcell) from (column, point, subcell)."""
    greatest = np.maximum(*(density.max(axis=1, keepdims=True) for density in densities.values())) + TINY
    count = greatest.shape[-1]
    roughness = np.zeros((dimension, count))
    for grid, density in densities.items():
        relative = (density / greatest).sum(axis=0).reshape(*(rules.FINE_POINTS,) * dimension, -1)
        for axis in range(dimension):
            terms = kernels.contract(_HIGHEST_TERMS[grid], relative, axis)
            roughness[axis] += np.abs(terms).reshape(-1, count).sum(axis=0)
    return roughness


def _stress_roughness(stress: Floats) -> Floats:
    """The range of a stress along each axis, over the largest range: (axis, subcell) from (*lattice, subcell)."""
    count = stress.shape[-1]
    ranges = np.array(
        [np.ptp(stress, axis=axis).reshape(-1, count).max(0) for axis in range(stress.ndim - 1)]
    )
    relative: Floats = ranges / (ranges.max(axis=0) + TINY)
    return relative


def _mark_largest(errors: list[Floats], allowed: float) -> list[Bools]:
    """Mark the largest errors of all the arrays, such that the others sum to at most `allowed`.

    Errors are sorted only into classes, which takes linear time. Equal errors are marked together, so a
    symmetric part is refined symmetrically.
    """
    shift = np.finfo(np.float64).bits - 1 - _CLASS_BITS  # the sign bit is clear
    classes = [np.abs(each).view(np.int64) >> shift for each in errors]
    sums = [np.bincount(own, each, 1 << _CLASS_BITS) for own, each in zip(classes, errors, strict=True)]
    first_marked = np.searchsorted(np.cumsum(np.sum(sums, axis=0)), allowed, side="right")
    return [each >= first_marked for each in classes]


def _subcell_budget(quadratures: list[AdaptiveQuadrature], tolerance: float) -> float:
    """How many subcells halving may make before the tolerance is given up."""
    tighter = math.pow(_USUAL_TOLERANCE / tolerance, _TOLERANCE_POWER)
    budget = _MOST_SUBCELLS * max(1.0, tighter) / max(quadratures[0].integrand.cost // _USUAL_COST, 1)
    return budget + _SUBCELLS_AN_ELEMENT * sum(len(each.element_set) for each in quadratures)


def _relative_scale(total: Floats, error: Floats, floor: float) -> Floats:
    """The factor (column, 1) that turns an absolute error into one relative to the total, or to `floor`."""
    reference: Floats = np.maximum(np.maximum(total, _LEAST_TOTAL * error), floor + TINY)
    return 1 / reference[:, None]


def _fine_error(quadratures: list[AdaptiveQuadrature]) -> tuple[Floats, Floats]:
    """The error of all subcells together, and the sum of their absolute errors: (column,) each.

    Where the integrand jumps, a surface of discontinuity cuts many subcells, each at another place. Their errors
    then have either sign, and add as a random walk does. What they have in common shows in the signed sum.
    """
    absolute = np.sum([each.error.sum(axis=1) for each in quadratures], axis=0)
    if not quadratures[0].integrand.has_jumps:
        return absolute, absolute
    differences = np.hstack([each.difference for each in quadratures])
    largest = np.abs(differences).max(axis=1, initial=0) + TINY
    scatter = largest * np.sqrt(((differences / largest[:, None]) ** 2).sum(axis=1))
    bounded = np.maximum(absolute - np.abs(differences).sum(axis=1), 0.0)
    return np.minimum(
        absolute, bounded + np.abs(differences.sum(axis=1)) + _SCATTER_SAFETY * scatter
    ), absolute


def refine(quadratures: list[AdaptiveQuadrature], tolerance: float, floor: float) -> tuple[Floats, Floats]:
    """Refine in place until each column meets the tolerance, or the work grows unreasonable.

    Parameters
    ----------
    quadratures : list of AdaptiveQuadrature
        One for each element set, all with the same integrand. The tolerance holds for their sum.
    tolerance : float
        The relative error wanted. This uses about 0.7 of it, and leaves the rest to the integrand.
    floor : float
        The error of a smaller risk than this counts relative to this.

    Returns
    -------
    total, error : (column,) arrays
        The risks and their absolute errors. Only the error says whether the tolerance was met.
    """
    budget = _subcell_budget(quadratures, tolerance)
    coarse_allowed = _COARSE_SHARE * tolerance
    while True:
        # 1. Take the worst elements from the coarse rule, until the rest are within its share.
        total = np.sum([each.total() for each in quadratures], axis=0)
        coarse_error = np.sum([each.coarse_error_sum() for each in quadratures], axis=0)
        scale = _relative_scale(total, coarse_error, floor)
        if (coarse_error * scale[:, 0]).max() > coarse_allowed:
            errors = [(each.coarse_error() * scale).max(axis=0) for each in quadratures]
            marked = _mark_largest(errors, _COARSE_AIM * coarse_allowed)
            for each, which in zip(quadratures, marked, strict=True):
                each.use_fine_rule(np.flatnonzero(which))
            continue

        # 2. Check the error model on the elements that it has let pass, in every set.
        grown = [each.calibrate_error_model(scale, coarse_allowed / len(quadratures)) for each in quadratures]
        if any(grown):
            continue

        # 3. Halve the worst subcells, until all are within the fine rule's share.
        coarse_total = np.sum([each.coarse_value.sum(axis=1) for each in quadratures], axis=0)
        while True:
            total = coarse_total + np.sum([each.value.sum(axis=1) for each in quadratures], axis=0)
            fine_error, absolute_error = _fine_error(quadratures)
            scale = _relative_scale(total, fine_error, floor)
            relative_error = (fine_error * scale[:, 0]).max()
            if relative_error <= _FINE_SHARE * tolerance or budget <= 0:
                break
            # While the total is far from known, only the very worst subcells are worth halving.
            left_alone = max(_FINE_AIM * _FINE_SHARE * tolerance, _LARGEST_CUT * relative_error)
            weights = (
                scale
                * np.divide(fine_error, absolute_error, out=np.ones(len(total)), where=absolute_error > 0)[
                    :, None
                ]
            )
            marked = _mark_largest([(each.error * weights).max(axis=0) for each in quadratures], left_alone)
            added = sum(each.split(which) for each, which in zip(quadratures, marked, strict=True))
            budget = budget - added if added else 0

        # 4. If the total has fallen, the coarse rule's error now weighs more, and may need another round.
        coarse_error = np.sum([each.coarse_error_sum() for each in quadratures], axis=0)
        if (coarse_error * scale[:, 0]).max() <= _COARSE_SLACK * coarse_allowed or budget <= 0:
            return total, fine_error + coarse_error
