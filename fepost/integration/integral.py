"""The integral of one integrand over some element sets, with the error of every rule under control.

R = ∫⟨H⟩ dV, or dA on a surface, for each of the integrand's columns. `adaptive` refines the rule in space. Here
the integrand's inner rules, over crack orientations and time steps, are refined on a risk-weighted sample of points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.threads import chunks, in_threads
from fepost.fracture.history import RiskQuery
from fepost.fracture.spectrum import FlawSet, Spectrum
from fepost.integration.adaptive import AdaptiveQuadrature, Batch, refine
from fepost.integration.element_set import ElementSet, Points
from fepost.integration.integrand import Integrand
from fepost.integration.nodal_fields import NodalFields
from fepost.integration.nonproportional import NonProportionalIntegrand
from fepost.integration.proportional import ProportionalIntegrand
from fepost.integration.rules import weighted_sample

_INNER_SHARE = 0.25  # of the tolerance, for orientations and time steps
_SAMPLED_REGIONS = 64  # with two points each
_LANES = 8  # partial spectra; a fixed number, so that the sum does not depend on the threads


@dataclass
class Sample:
    """Points (1, point) that stand for the whole: Σ size·density estimates the integral."""

    points: Points
    sizes: Floats
    density: Floats  # (column, point)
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

    def flaws(self, query: RiskQuery) -> list[FlawSet]:
        """A few flaws that stand for all, also when the material's parameters change."""
        integrand = self.integrand
        if isinstance(integrand, ProportionalIntegrand):
            return [spectrum.flaws(query) for spectrum in self.spectra]
        column = integrand.queries.index(query)
        sample = self.sample(0.6, column) or self.sample(0.6)
        if sample is None:
            return []
        return [integrand.condensed(integrand.timelines[column], sample.points.flat(), sample.sizes)]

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

    def sample(self, power: float = 1.0, column: int | None = None) -> Sample | None:
        """Points picked in proportion to their risk, or with `power` < 1 more widely. None without risk."""
        counted = (self.total > 1e-300) & [column in (None, each) for each in range(len(self.total))]
        if not counted.any():
            return None
        scale = np.divide(1, self.total, out=np.zeros_like(self.total), where=counted)
        shares = [
            np.concatenate([np.einsum("k,kn->n", scale, part) for part in (each.coarse_value, each.value)])
            for each in self.quadratures
        ]
        share = np.concatenate(shares) ** power
        picked, counts = weighted_sample(share, _SAMPLED_REGIONS)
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
            density = _densities(self.integrand, points)
            chance = sizes * np.einsum("k,kn->n", scale, density) ** power
            if not chance.any():
                return None
            kept, repeats = weighted_sample(chance, count)
            weights = sizes[kept] / chance[kept] * repeats * chance.sum() / count
            return Sample(points.pick(kept), weights, density[:, kept], repeats)

        parts = [each for each in map(thinned, work) if each]
        if not parts:
            return None
        temperatures = [each.points.temperature for each in parts if each.points.temperature is not None]
        stress = np.concatenate([each.points.stress for each in parts], axis=-1)
        return Sample(
            Points(stress, np.concatenate(temperatures, axis=-1) if temperatures else None),
            np.concatenate([each.sizes for each in parts]),
            np.hstack([each.density for each in parts]),
            np.concatenate([each.counts for each in parts]),
        )


def _densities(integrand: Integrand, points: Points) -> Floats:
    """(column, point) at points (1, point)."""
    count = points.stress.shape[-1]
    parts = chunks(count, max(1, min(50_000 // integrand.cost, max(count // 4, 512 // integrand.cost))))
    return np.hstack(list(in_threads(lambda which: integrand.evaluate(points.pick(which))[0][:, 0], parts)))


def _tune(
    integral: Integral, tolerance: float, floor: float
) -> tuple[ProportionalIntegrand | NonProportionalIntegrand, Floats]:
    """Refine the inner rules on a sample until a further step changes little: the integrand, its relative error."""
    integrand: Integrand = integral.integrand
    errors = np.zeros((len(integrand.refinements()), len(integral.total)))
    sample = integral.sample() if len(errors) else None
    if sample is None:
        return integral.integrand, errors.sum(axis=0)
    allowed, density = _INNER_SHARE * tolerance / len(errors), sample.density
    for rule, error in enumerate(errors):
        error[:] = tolerance  # stands if the rule is already at its finest
        while (finer := integrand.refinements()[rule]) is not None:
            better = _densities(finer, sample.points)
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
    assert isinstance(integrand, ProportionalIntegrand | NonProportionalIntegrand)
    return integrand, errors.sum(axis=0)


def integrate(
    element_sets: list[ElementSet],
    nodal_fields: NodalFields,
    integrand: ProportionalIntegrand | NonProportionalIntegrand,
    tolerance: float,
    floor: float = 0.0,
) -> Integral:
    """Each column to a tolerance, relative to it or to `floor`. The result's error says whether that was reached."""
    # A general history starts with rough inner rules, so a rough pass first shows how fine they must be.
    rough = isinstance(integrand, NonProportionalIntegrand) and bool(integrand.refinements())
    for _ in range(12):
        quadratures = [
            AdaptiveQuadrature(element_set, nodal_fields, integrand) for element_set in element_sets
        ]
        integral = Integral(
            integrand, quadratures, *refine(quadratures, max(tolerance, 0.3) if rough else tolerance, floor)
        )
        tuned, inner_error = _tune(integral, tolerance * (0.7 if rough else 1), floor)
        if isinstance(integrand, ProportionalIntegrand) and tuned is integrand:
            # Just past the assured life only a narrow cap of orientations counts, which the rule may miss.
            missed = (integral.total == 0) & (
                np.max([each.highest_bound for each in quadratures], axis=0) > 1e-250
            )
            finer = integrand.refinements() if missed.any() else []
            tuned = finer[0] if finer and isinstance(finer[0], ProportionalIntegrand) else tuned
        if tuned is integrand and rough:
            integral.total, integral.error = refine(quadratures, tolerance, floor)
            tuned, inner_error = _tune(integral, tolerance, floor)
        integral.error = integral.error + integral.total * (inner_error + integrand.error)
        if tuned is integrand:
            break
        integrand, rough = tuned, False
    return integral
