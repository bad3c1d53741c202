"""Adaptive quadrature in space.

1. Every element gets two Gauss points an axis. Its Bézier coefficients bound the stress in between, so tension
   that no point sees is still known of. Where the density is smooth, the error is taken to grow with the fourth
   power of its spread; the constant is measured on a sample of those very elements.
2. Elements with too large an error get four Gauss points an axis, checked against four Lobatto points, which
   reach the corners. Boxes are halved along their roughest axis until the errors sum to the tolerance.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fepost.base import progress
from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.jit import kernel
from fepost.base.threads import chunks, in_threads
from fepost.integration import kernels, rules
from fepost.integration.element_set import ElementSet, Points, Subcells
from fepost.integration.integrand import Integrand
from fepost.integration.nodal_fields import NodalFields

_COARSE_SHARE, _FINE_SHARE = 0.3, 0.4  # of the tolerance; the rest is for orientations, time steps and tables
_SMOOTH_SPREAD = 3.0  # ln(greatest/least density) up to which the error model is used
_FIRST_CONSTANT = 1 / 250  # of that model: twice what an exponential has
_AUDITED = 192  # elements on which it is measured
_HIDDEN = 3.0  # a bound this many times what the points saw means that they may have missed the peak
_SAFETY = 3.0  # at a kink, as where principal stresses cross, the two rules can err alike
_NARROWEST = 2.0**-30
_MOST_BOXES = 400_000  # besides 16 for each element


@dataclass
class Batch:
    """Quadrature points (point, region) of some regions."""

    points: Points
    weights: Floats
    elements: Ints


@kernel
def _judge(
    density: Floats,
    weights: Floats,
    sizes: Floats,
    peak: Floats,
    seen: Floats,
    start: int,
    out: Floats,
    highest: Floats,
) -> None:
    """From the coarse rule: out[:, column, start + element] = the integral, its modelled and its bounded error."""
    count = len(sizes)
    total, sums, least, greatest = np.full(count, 1e-300), np.empty(count), np.empty(count), np.empty(count)
    for point in range(len(weights)):
        for i in range(count):
            total[i] += weights[point, i]
    for column in range(len(density)):
        for i in range(count):
            sums[i], least[i], greatest[i] = 0.0, np.inf, 0.0
        for point in range(len(weights)):
            for i in range(count):
                value = density[column, point, i]
                sums[i] += value * weights[point, i]
                least[i] = value if value < least[i] else least[i]
                greatest[i] = value if value > greatest[i] else greatest[i]
        for i in range(count):
            mean, spread = sums[i] / total[i], np.inf
            if least[i] > 0 and seen[column, i] > 0:
                spread = math.log(max(greatest[i] / least[i], peak[column, i] / seen[column, i], 1.0))
            smooth = spread < _SMOOTH_SPREAD
            out[0, column, start + i] = mean * sizes[i]
            out[1, column, start + i] = mean * sizes[i] * spread * (0.02 + spread**3) if smooth else 0.0
            out[2, column, start + i] = 0.0 if smooth else max(peak[column, i], mean) * sizes[i]
            highest[column] = max(highest[column], seen[column, i])


class AdaptiveQuadrature:
    """The regions into which one patch is cut, with their integrals (column, region)."""

    def __init__(self, patch: ElementSet, channels: NodalFields, integrand: Integrand) -> None:
        self.patch, self.channels, self.integrand = patch, channels, integrand
        columns = len(integrand.error)
        # A coarse element's error is either modelled, up to the constant, or bounded outright.
        self._coarse = np.empty((3, columns, len(patch)))
        self.coarse_value, self._modelled, self._bounded = self._coarse
        self.is_coarse = np.ones(len(patch), dtype=bool)
        self._constant, self._audits = _FIRST_CONSTANT, 0
        self.boxes = patch.whole(np.empty(0, dtype=np.int64))
        self.value, self.error = np.empty((2, columns, 0))
        self._axis: Ints = np.empty(0, dtype=np.int64)
        parts = chunks(len(patch), self._at_once(2))
        self.seen = np.zeros(columns)  # the highest rank of any flaw at any point
        for seen in progress.counted(
            in_threads(self._survey, parts), len(parts), f"Integrating {len(patch)} elements"
        ):
            self.seen = np.maximum(self.seen, seen)

    def _at_once(self, points_an_axis: int) -> int:
        width = self.channels.width + 6 * (self.integrand.cost - 1) + len(self.coarse_value)
        return self.patch.regions_at_once(points_an_axis**self.patch.element.dimension, width)

    def _survey(self, which: slice) -> Floats:
        points, weights, control = self.patch.coarse(self.channels, which)
        density, seen = self.integrand.evaluate(points)
        peak, sizes = self.integrand.bound(control)[0], self.patch.sizes[which]
        highest = np.zeros(len(seen))
        _judge(density, weights, sizes, peak, seen, which.start, self._coarse, highest)
        return highest

    def coarse_error(self) -> Floats:
        return self._constant * self._modelled + self._bounded

    def coarse_error_sum(self) -> Floats:
        return self._constant * self._modelled.sum(axis=1) + self._bounded.sum(axis=1)

    def _integrate(self, boxes: Subcells) -> tuple[Floats, Floats, Ints]:
        fields = self.patch.fine(self.channels, boxes)
        sums, densities, seen = [], [], np.zeros(1)
        for grid in ("lobatto", "gauss"):
            points, weights = fields.on(grid)
            size = weights.sum(axis=0)
            density, worst = self.integrand.evaluate(points, weights > 1e-7 * size)
            sums.append(np.einsum("kqn,qn->kn", density, weights))
            densities.append(density)
            seen = np.maximum(seen, worst)
        peak, first = self.integrand.bound(fields.control())
        error = _SAFETY * np.abs(sums[1] - sums[0])
        missed = np.where(peak > _HIDDEN * seen, peak * size, 0.0)
        widths = boxes.stop - boxes.start
        roughness = _roughness(densities, len(widths))
        blind = (missed > error).any(axis=0)
        if blind.any():
            lattice = first.reshape(*(self.patch.element.degree + 1,) * len(widths), -1)
            changes = np.array(
                [np.ptp(lattice, axis=a).reshape(-1, len(boxes)).max(0) for a in range(len(widths))]
            )
            roughness = np.where(blind, changes / (changes.max(axis=0) + 1e-300), roughness)
        # Whatever the indicators say, no axis is left far behind the others.
        roughness = np.where(widths < widths.max(axis=0) / 4096, -1.0, roughness + 1e-9 * widths)
        return sums[1], np.maximum(error, missed), roughness.argmax(axis=0)

    def _add(self, boxes: Subcells, keep: Bools | slice = slice(None)) -> Floats:
        if not len(boxes):
            return self.value[:, :0]
        # Few and cheap boxes are done before a thread has started.
        size = min(self._at_once(4), max(len(boxes) // 4, 256 // self.integrand.cost, 1))
        batches = [boxes[which] for which in chunks(len(boxes), size)]
        parts = progress.counted(
            in_threads(self._integrate, batches), len(batches), f"Refining {len(boxes)} regions"
        )
        value, error, axis = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        self.boxes = self.boxes[keep] + boxes  # type: ignore[index]
        self.value, self.error = (
            np.hstack([self.value[:, keep], value]),
            np.hstack([self.error[:, keep], error]),
        )
        self._axis = np.concatenate([self._axis[keep], axis])
        return value

    def promote(self, elements: Ints) -> Floats:
        """Give whole elements the fine rule, and return their new integrals."""
        self.is_coarse[elements] = False
        self._coarse[:, :, elements] = 0
        return self._add(self.patch.whole(elements))

    def audit(self, scale: Floats, allowed: float) -> bool:
        """Measure the error model's constant on elements that are left coarse. True if it has grown."""
        doubt = (self._modelled * scale).max(axis=0)
        if self._audits >= 4 or doubt.sum() < allowed / 10:
            return False
        self._audits += 1
        sample, counts = rules.weighted_sample(doubt, _AUDITED)
        before = self.coarse_value[:, sample]
        found = (np.abs(self.promote(sample) - before) * scale).max(axis=0)
        earlier, self._constant = (
            self._constant,
            max(2 * np.average(found / doubt[sample], weights=counts), 1e-3),
        )
        return bool(self._constant > 1.5 * earlier)

    def split(self, which: Bools) -> int:
        which = which & ((self.boxes.stop - self.boxes.start).min(axis=0) > _NARROWEST)
        self._add(self.boxes[which].halves(self._axis[which]), ~which)
        return 2 * int(which.sum())

    def total(self) -> Floats:
        return self.coarse_value.sum(axis=1) + self.value.sum(axis=1)

    def by_element(self, column: int) -> Floats:
        return self.coarse_value[column] + np.bincount(
            self.boxes.element, self.value[column], len(self.patch)
        )

    def _coarse_batch(self, elements: Ints) -> Batch:
        points, weights, _ = self.patch.coarse(self.channels, elements)
        return Batch(
            points, weights * (self.patch.sizes[elements] / (weights.sum(axis=0) + 1e-300)), elements
        )

    def _fine_batch(self, boxes: Subcells) -> Batch:
        return Batch(*self.patch.fine(self.channels, boxes).on("gauss"), boxes.element)

    def batches(self, elements: Ints | None = None, boxes: Ints | None = None) -> Iterator[partial[Batch]]:
        """The final rule, or its part on some coarse elements and boxes, to be made a batch at a time.

        The one argument of each is its regions.
        """
        coarse = np.flatnonzero(self.is_coarse) if elements is None else elements
        fine = self.boxes if boxes is None else self.boxes[boxes]
        for which in chunks(len(coarse), self._at_once(2)):
            yield partial(self._coarse_batch, coarse[which])
        for which in chunks(len(fine), self._at_once(4)):
            yield partial(self._fine_batch, fine[which])


def _differences(nodes: Floats) -> Floats:
    """The third and, weighted less, the second Legendre coefficient from values at four nodes."""
    return np.linalg.inv(np.polynomial.legendre.legvander(2 * nodes - 1, 3))[[3, 2]] * [[1.0], [0.2]]


_DIFFERENCES = [_differences(rules.LOBATTO[0]), _differences(rules.GAUSS[0])]


def _roughness(densities: list[Floats], dimension: int) -> Floats:
    """(axis, region), from the densities on the Lobatto and the Gauss grid."""
    top = np.maximum(*(density.max(axis=1, keepdims=True) for density in densities)) + 1e-300
    roughness = np.zeros((dimension, top.shape[-1]))
    for density, differences in zip(densities, _DIFFERENCES, strict=True):
        grid = (density / top).sum(axis=0).reshape(*(4,) * dimension, -1)
        for axis in range(dimension):
            roughness[axis] += (
                np.abs(kernels.contract(differences, grid, axis)).reshape(-1, top.shape[-1]).sum(0)
            )
    return roughness


def _worst(errors: list[Floats], allowed: float) -> list[Bools]:
    """The largest errors, such that the others sum to at most `allowed`. Equal errors go together."""
    shift, bins = 50, 1 << 13  # four classes an octave, from the bits
    classes = [np.abs(each).view(np.int64) >> shift for each in errors]
    sums = np.sum([np.bincount(c, each, bins) for c, each in zip(classes, errors, strict=True)], axis=0)
    kept = np.searchsorted(np.cumsum(sums), allowed, side="right")
    return [each >= kept for each in classes]


def refine(patches: list[AdaptiveQuadrature], tolerance: float, floor: float) -> tuple[Floats, Floats]:
    """Refine until each column meets the tolerance, or the work grows unreasonable: the sums and their errors."""
    budget = _MOST_BOXES * max(1.0, (1e-3 / tolerance) ** 0.4) / max(patches[0].integrand.cost // 8, 1)
    budget += 16 * sum(len(each.patch) for each in patches)

    def scale_of(total: Floats, error: Floats) -> Floats:
        return 1 / np.maximum(np.maximum(total, 1e-30 * error), floor + 1e-300)[:, None]

    while True:
        total = np.sum([each.total() for each in patches], axis=0)
        coarse_error = np.sum([each.coarse_error_sum() for each in patches], axis=0)
        scale, allowed = scale_of(total, coarse_error), _COARSE_SHARE * tolerance
        if (coarse_error * scale[:, 0]).max() > allowed:
            chosen = _worst([(each.coarse_error() * scale).max(axis=0) for each in patches], 0.8 * allowed)
            for each, which in zip(patches, chosen, strict=True):
                each.promote(np.flatnonzero(which))
            continue
        grown = [each.audit(scale, allowed / len(patches)) for each in patches]
        if any(grown):
            continue
        coarse_total = np.sum([each.coarse_value.sum(axis=1) for each in patches], axis=0)
        while True:
            total = coarse_total + np.sum([each.value.sum(axis=1) for each in patches], axis=0)
            error = np.sum([each.error.sum(axis=1) for each in patches], axis=0)
            scale = scale_of(total, error)
            excess = (error * scale[:, 0]).max()
            if excess <= _FINE_SHARE * tolerance or budget <= 0:
                break
            # While the total is far from known, only the very worst boxes are worth halving.
            rest = max(0.6 * _FINE_SHARE * tolerance, 1e-3 * excess)
            chosen = _worst([(each.error * scale).max(axis=0) for each in patches], rest)
            added = sum(each.split(which) for each, which in zip(patches, chosen, strict=True))
            budget = budget - added if added else 0
        coarse_error = np.sum([each.coarse_error_sum() for each in patches], axis=0)
        if (coarse_error * scale[:, 0]).max() <= 1.2 * allowed or budget <= 0:
            return total, error + coarse_error
