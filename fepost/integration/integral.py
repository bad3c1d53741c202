"""The integral of one integrand over some element sets, with the error of every rule under control.

R = ∫⟨H⟩ dV, or dA on a surface, for each of the integrand's columns. `adaptive` refines the rule in space. Under
a proportional load, the rule over crack orientations is then refined on a risk-weighted sample of points. Under any
other, the estimates with which the integrand was prepared are checked against what the integral has shown.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from fepost.base import progress
from fepost.base.arrays import TINY, Bools, Floats, Ints
from fepost.base.threads import chunks, in_threads
from fepost.fracture.history import RiskQuery
from fepost.fracture.spectrum import Spectrum
from fepost.integration.adaptive import AdaptiveQuadrature, Batch, refine
from fepost.integration.element_set import ElementSet, Points
from fepost.integration.integrand import Integrand
from fepost.integration.nodal_fields import NodalFields
from fepost.integration.nonproportional import NonProportionalIntegrand
from fepost.integration.preparation import prepared, with_settled_level
from fepost.integration.proportional import ProportionalIntegrand
from fepost.integration.rules import weighted_sample

_INNER_SHARE = 0.25  # of the tolerance, for orientations and time steps
_SAMPLED_REGIONS = 64  # with two points each
_UNPROVED_SHARE = (
    1e-3  # of a region's bound: what it counts for in a sample, though a proof test leaves it no risk
)
_MEAN_SLACK = 2.0  # an estimate of the mean density that was so many times too high is mended
# Of the tolerance. The survivors' risk is a difference, which enlarges errors that the estimates take for small.
_LEAST_AFTER_PROOF = 0.8
_LEAST_BOUND = 1e-250
_MOST_ROUNDS = 12
_REFINING_WORK = 30_000  # for the progress line: about so many coarse elements take as long as a refinement
_LANES = 8  # partial spectra; a fixed number, so that the sum does not depend on the threads


@dataclass
class Sample:
    """Points (1, point) that stand for the whole: Σ size·⟨H⟩ estimates the integral."""

    points: Points
    sizes: Floats
    importance: Floats  # (column, point); the density, under a proportional load
    counts: Ints


@dataclass
class Integral:
    """Sums and absolute errors for each column, and the rule that gave them."""

    integrand: ProportionalIntegrand | NonProportionalIntegrand
    quadratures: list[AdaptiveQuadrature]
    total: Floats
    error: Floats

    def _batches(self) -> list[tuple[int, Callable[[], Batch]]]:
        return [(number, batch) for number, each in enumerate(self.quadratures) for batch in each.batches()]

    def by_element(self, query: RiskQuery) -> list[Floats]:
        """The integral over each element of each element set, for any query that the rule suits."""
        if query in self.integrand.queries:
            return [each.by_element(self.integrand.queries.index(query)) for each in self.quadratures]
        integrand = self.integrand.for_queries([query])

        def integrate(item: tuple[int, Callable[[], Batch]]) -> tuple[int, Ints, Floats]:
            batch = item[1]()
            return (
                item[0],
                batch.elements,
                (integrand.evaluate(batch.points)[0][0] * batch.weights).sum(axis=0),
            )

        sums: list[Floats] = [np.zeros(len(each.element_set)) for each in self.quadratures]
        for number, elements, values in in_threads(integrate, self._batches()):
            np.add.at(sums[number], elements, values)
        return sums

    def answer(self, query: RiskQuery) -> tuple[float, float]:
        """The integral and its error. Other queries than the columns' are as good as the worst column."""
        if query in self.integrand.queries:
            column = self.integrand.queries.index(query)
            return float(self.total[column]), float(self.error[column])
        risk = sum(spectrum.risk(query) for spectrum in self.spectra)
        return risk, risk * float((self.error / np.maximum(self.total, 1e-300)).max())

    @cached_property
    def spectra(self) -> list[Spectrum]:
        """Of a `ProportionalIntegrand` integrand, for each of its loadings that loads any flaw."""
        integrand, batches = self.integrand, self._batches()
        assert isinstance(integrand, ProportionalIntegrand)

        def lane(which: slice) -> Floats:
            spectra = np.zeros((len(integrand.loadings), len(integrand.grid.stresses)))
            for _, make in batches[which]:
                batch = make()
                for spectrum, values in zip(spectra, integrand.principals(batch.points.flat()), strict=True):
                    for some, stress, weights in integrand.flaws(values):
                        integrand.grid.deposit(spectrum, stress, weights, batch.weights.ravel()[some])
            return spectra

        sums = reduce(np.add, in_threads(lane, chunks(len(batches), 1 + max(len(batches) // _LANES, 3))))
        return [
            Spectrum(loading, integrand.grid.stresses[sizes > 0], sizes[sizes > 0])
            for loading, sizes in zip(integrand.loadings, sums, strict=True)
            if sizes.any()
        ]

    def _shares(self, counted: Bools) -> tuple[Floats, list[Floats]]:
        """What makes each counted column's sum 1, and each region's share of them: coarse elements, then subcells."""
        values = [np.hstack([each.coarse_value, each.value]) for each in self.quadratures]
        if self.integrand.has_proof:  # a flaw that is safe here may not be under another load or material
            values = [
                own + _UNPROVED_SHARE * each.bounded_by_region()
                for own, each in zip(values, self.quadratures, strict=True)
            ]
        total = (
            np.sum([each.sum(axis=1) for each in values], axis=0) if self.integrand.has_proof else self.total
        )
        scale = np.divide(1, total, out=np.zeros_like(total), where=counted & (total > TINY))
        return scale, [np.einsum("k,kn->n", scale, each) for each in values]

    def sample(
        self, power: float = 1.0, column: int | None = None, regions: int = _SAMPLED_REGIONS
    ) -> Sample | None:
        """Points picked in proportion to their risk, or with `power` < 1 more widely. None without risk."""
        integrand: Integrand = self.integrand
        scale, shares = self._shares(np.array([column in (None, each) for each in range(len(self.total))]))
        if not scale.any():
            return None
        if column is not None and isinstance(self.integrand, NonProportionalIntegrand):
            integrand, scale = self.integrand.with_columns([self.integrand.columns[column]]), scale[[column]]
        share = np.concatenate(shares) ** power
        picked, counts = weighted_sample(share, regions)
        stands_for = counts * share.sum() / (counts.sum() * share[picked])
        work, done, offset = [], 0, 0
        for each, own in zip(self.quadratures, shares, strict=True):
            here = picked[(picked >= offset) & (picked < offset + len(own))] - offset
            coarse = here < len(each.element_set)
            for make in each.batches(here[coarse], here[~coarse] - len(each.element_set)):
                which = slice(done, done := done + len(make.args[0]))
                work.append((make, stands_for[which], 2 * int(counts[which].sum())))
            offset += len(own)

        def thinned(item: tuple[Callable[[], Batch], Floats, int]) -> Sample | None:
            batch, count = item[0](), item[2]
            points, sizes = batch.points.flat().singly(), (batch.weights * item[1]).ravel()
            density = _importance(integrand, points)
            chance = sizes * np.einsum("k,kn->n", scale, density) ** power
            if not chance.any():
                return None
            kept, repeats = weighted_sample(chance, count)
            weights = sizes[kept] / chance[kept] * repeats * chance.sum() / count
            return Sample(points.pick(kept), weights, density[:, kept], repeats)

        parts = [each for each in map(thinned, work) if each]
        if not parts:
            return None
        return Sample(
            Points.joined([each.points for each in parts]),
            np.concatenate([each.sizes for each in parts]),
            np.hstack([each.importance for each in parts]),
            np.concatenate([each.counts for each in parts]),
        )


def _importance(integrand: Integrand, points: Points) -> Floats:
    """(column, point) at points (1, point)."""
    count = points.stress.shape[-1]
    parts = chunks(count, max(1, min(50_000 // integrand.cost, max(count // 4, 512 // integrand.cost))))
    return np.hstack(list(in_threads(lambda which: integrand.importance(points.pick(which)), parts)))


def _tune(
    integral: Integral, first: ProportionalIntegrand, tolerance: float, floor: float
) -> tuple[ProportionalIntegrand, Floats]:
    """Refine the inner rules on a sample until a further step changes little: the integrand, its relative error."""
    integrand: Integrand = first
    errors = np.zeros((len(integrand.refinements()), len(integral.total)))
    sample = integral.sample() if len(errors) else None
    if sample is None:
        return first, errors.sum(axis=0)
    allowed, density = _INNER_SHARE * tolerance / len(errors), sample.importance
    for rule, error in enumerate(errors):
        error[:] = tolerance  # stands if the rule is already at its finest
        while (finer := integrand.refinements()[rule]) is not None:
            better = _importance(finer, sample.points)
            change = (better - density) * sample.sizes / np.maximum(better @ sample.sizes, 1e-300)[:, None]
            bias = change.sum(axis=1)
            # Errors that differ from point to point mostly cancel; the sample shows the rest only so well.
            scatter = (
                (change - bias[:, None] * sample.counts / sample.counts.sum()) ** 2 / sample.counts
            ).sum(1)
            error[:] = 1.5 * (np.abs(bias) + 2 * np.sqrt(scatter))
            if (error * integral.total <= allowed * np.maximum(integral.total, floor)).all():
                break
            integrand, density = finer, better
    assert isinstance(integrand, ProportionalIntegrand)
    return integrand, errors.sum(axis=0)


def _refined(
    element_sets: list[ElementSet],
    nodal_fields: NodalFields,
    integrand: ProportionalIntegrand | NonProportionalIntegrand,
    tolerance: float,
    floor: float,
) -> Integral:
    """In space. The error is that of space and of what the integrand itself knows."""
    quadratures, sizes = [], [len(each) for each in element_sets]
    # The larger the mesh, the less of it is refined.
    shares = progress.shares([*sizes, _REFINING_WORK + 0.2 * sum(sizes)])
    for each, share in zip(element_sets, shares[:-1], strict=True):
        with progress.part(share):
            quadratures.append(AdaptiveQuadrature(each, nodal_fields, integrand))
    total, error = refine(quadratures, tolerance, floor)
    return Integral(integrand, quadratures, total, error + total * integrand.error)


def _checked(
    integral: Integral, integrand: NonProportionalIntegrand, floor: float
) -> NonProportionalIntegrand:
    """The same integrand if its mean density and its timelines suit the integral that it gave, else a better one."""
    size, columns = sum(float(each.element_set.sizes.sum()) for each in integral.quadratures), []
    for number, column in enumerate(integrand.columns):
        mean = max(float(integral.total[number]), floor) / (size + TINY)
        column = (
            replace(column, mean_density=mean / 2) if column.mean_density > _MEAN_SLACK * mean else column
        )
        if not integrand.timelines[number].is_exact and (sample := integral.sample(column=number)):
            settled = with_settled_level(integrand, column, sample.points.flat(), sample.sizes)
            column = settled if settled.level > column.level else column
        columns.append(column)
    return integrand if columns == integrand.columns else integrand.with_columns(columns)


def integrate(
    element_sets: list[ElementSet],
    nodal_fields: NodalFields,
    integrand: ProportionalIntegrand | NonProportionalIntegrand,
    tolerance: float,
    floor: float = 0.0,
) -> Integral:
    """Each column to a tolerance, relative to it or to `floor`. The result's error says whether that was reached."""
    if isinstance(integrand, NonProportionalIntegrand):
        integrand = prepared(integrand, element_sets, nodal_fields, floor)
    for _ in range(_MOST_ROUNDS):
        with progress.part(0.9):  # one round is the rule
            integral = _refined(element_sets, nodal_fields, integrand, tolerance, floor)
        better: ProportionalIntegrand | NonProportionalIntegrand
        if isinstance(integrand, NonProportionalIntegrand):
            better = _checked(integral, integrand, floor)
        else:
            better, inner_error = _tune(integral, integrand, tolerance, floor)
            integral.error = integral.error + integral.total * inner_error
            # Just past the assured life only a narrow cap of orientations counts, which the rule may miss.
            missed = (integral.total == 0) & (
                np.max([each.highest_bound for each in integral.quadratures], axis=0) > _LEAST_BOUND
            )
            finer = integrand.refinements() if missed.any() and better is integrand else []
            better = finer[0] if finer and isinstance(finer[0], ProportionalIntegrand) else better
        if better is integrand:
            break
        integrand = better
    if integrand.history.has_proof:
        integral.error = np.maximum(integral.error, _LEAST_AFTER_PROOF * tolerance * integral.total)
    return integral
