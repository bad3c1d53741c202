"""The load, the life and the proof factor at which the risk just meets the target.

Under a proportional load the spectra answer every query exactly. Otherwise a search runs on the small sample of
flaws that the last integration left, and the mesh is integrated again only where the search ends.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from fepost.analysis.model_summary import ModelSummary
from fepost.analysis.partition import IntegrationRequest, RiskTotals
from fepost.analysis.partitioned import PartitionedAnalysis
from fepost.base import progress
from fepost.base.arrays import TINY, Floats
from fepost.base.probability import risk_of
from fepost.base.roots import LONGEST_S, SHORTEST_S, crossing
from fepost.fracture.flaw_sample import FlawSample
from fepost.fracture.history import RiskQuery
from fepost.fracture.spectrum import Spectrum

LOAD_RANGE = (1e-9, 1e12)
PROOF_RANGE = (1e-9, 1e6)
_TIME_SLOPE = 0.5  # about d ln(risk)/d ln(time)
_EXACT_PARTS, _SAMPLED_PARTS = 300, 3  # the tolerance over these is a search's precision
_MARGIN = 0.3  # of the tolerance: a search on integrals aims so far below the target, to end on the safe side
_FLOOR = 0.01  # of the target: of a smaller risk, a search needs only the order of magnitude
_SLOPE_ERROR = 0.02  # of a sample's ln(risk) over the way from where it was drawn
_NEAR = 0.1  # in ln(risk), as the slope would have it: farther away, flaws that the sample lacks may matter
_ROUNDS = 5  # of searching on a sample; then every value is an integration


@dataclass
class RiskEvaluator:
    """The whole part's risk for any query."""

    analysis: PartitionedAnalysis
    request: IntegrationRequest
    totals: RiskTotals
    summary: ModelSummary
    _integrated: dict[RiskQuery, RiskTotals] = field(default_factory=dict)

    @property
    def is_exact(self) -> bool:
        """Whether spectra stand for the whole part."""
        return self.totals.spectra is not None and not self.totals.samples

    def integrated(self, query: RiskQuery) -> tuple[RiskTotals, int]:
        """The totals of an integration that has this query, and its column there."""
        if query in self.request.queries:
            return self.totals, self.request.queries.index(query)
        if query not in self._integrated:
            floor = (
                _FLOOR
                * self.target_risk
                / (self.summary.geometry.multiplicity * len(self.analysis.partitions))
            )
            request = replace(self.request, queries=(query,), for_other_queries=False, floor=floor)
            with progress.part(0.7):  # most searches need one or two
                self._integrated[query] = self.analysis.totals(request)
        return self._integrated[query], 0

    def halves(self, query: RiskQuery, origin: RiskQuery) -> Floats:
        """(population, 2): two halves of each population's risk, from what the integration of `origin` left."""
        totals = self.integrated(origin)[0]
        found = np.zeros((len(totals.risk), 2))
        for number, spectrum in totals.spectra or []:
            found[number] += spectrum.risk(query) / 2
        for number, reduced in totals.samples.get(origin, []):
            found[number] += reduced.for_searches.halves(query)
        return self.summary.geometry.multiplicity * found

    def risks(self, query: RiskQuery, origin: RiskQuery | None = None) -> Floats:
        """Of each population: from the spectra if they stand for all, else estimated from `origin`, else integrated."""
        origin = origin or (self.request.queries[0] if self.is_exact else None)
        if origin is not None and query != origin and query not in self.request.queries:
            return np.asarray(self.halves(query, origin).sum(axis=1))
        totals, column = self.integrated(query)
        return self.summary.geometry.multiplicity * totals.risk[:, column]

    def __call__(self, query: RiskQuery, origin: RiskQuery | None = None) -> float:
        return float(self.risks(query, origin).sum())

    def spectra(self) -> list[Spectrum]:
        """Of all populations, under a proportional load. They are made now if the first pass left them out."""
        if self.totals.spectra is None:
            self.totals.spectra = self.analysis.totals(replace(self.request, spectra=True)).spectra
        return [spectrum for _, spectrum in self.totals.spectra or []]

    def drawn_flaws(self, origin: RiskQuery) -> list[tuple[int, FlawSample]]:
        """The few flaws on which drawn materials are tried, each with its population."""
        totals = self.integrated(origin)[0]
        found = [(number, spectrum.flaws()) for number, spectrum in totals.spectra or []]
        found += [(number, reduced.for_draws) for number, reduced in totals.samples.get(origin, [])]
        return [(number, flaws.roughly()) for number, flaws in found]

    def origin_for(self, query: RiskQuery) -> RiskQuery:
        """Of the integrations so far, the one that differs least from a query, and only in its load."""
        if self.is_exact:
            return self.request.queries[0]
        known = [
            each
            for each in (*self.request.queries, *self._integrated)
            if each == query._replace(load=each.load)
        ]
        return min(known, key=lambda each: abs(math.log(each.load / query.load)))

    def scatter(self, query: RiskQuery, origin: RiskQuery) -> float:
        """The relative error of an estimate from `origin`, as the two halves of its sample show it."""
        first, second = self.halves(query, origin).sum(axis=0) / (
            self.halves(origin, origin).sum(axis=0) + TINY
        )
        return float(abs(first - second) / (first + second + TINY))

    def solve(
        self, query_at: Callable[[float], RiskQuery], start: float, limits: tuple[float, float], slope: float
    ) -> float:
        """The x at which the risk of query_at(x) meets the job's target; 0 or infinity if beyond the limits."""
        job, target = self.analysis.job, self.target_risk
        if not self.is_exact:
            return self._solve_on_samples(query_at, start, limits, slope)
        precision = job.tolerance / _EXACT_PARTS
        root = crossing(lambda x: self(query_at(x)), target, start, limits, slope, precision)
        if job.last_proof is not None and 0 < root < math.inf:
            # After a proof test the risk lies in the spectrum's tail, which a rule made for the root resolves.
            origin = query_at(root)
            root = crossing(lambda x: self(query_at(x), origin), target, root, limits, slope, precision)
        return root

    def _solve_on_samples(
        self, query_at: Callable[[float], RiskQuery], x: float, limits: tuple[float, float], slope: float
    ) -> float:
        job = self.analysis.job
        target, precision = self.target_risk * (1 - _MARGIN * job.tolerance), job.tolerance / _SAMPLED_PARTS
        (low, high), earlier_miss = limits, math.inf

        def estimate(origin: RiskQuery, at: float) -> float:
            return self(query_at(at), origin)

        for _ in range(_ROUNDS):
            origin = query_at(x)
            miss = math.log(self(origin) / target + TINY)
            is_above = (miss > 0) == (slope > 0)  # the root lies below x
            if abs(miss) <= precision:
                return x
            if x == (limits[0] if is_above else limits[1]):
                return 0.0 if is_above else math.inf
            if abs(miss - earlier_miss) < precision:  # the sample has a jump here, which the part has not
                break
            (low, high), earlier_miss = (low, x) if is_above else (x, high), miss
            root = crossing(partial(estimate, origin), target, x, (low, high), slope, precision / 10)
            if low < root < high:
                # A hole's credit moves with the load, which its sample does not know.
                is_near = abs(math.log(root / x) * slope) <= _NEAR and not job.hole
                if is_near and _SLOPE_ERROR * abs(miss) + self.scatter(query_at(root), origin) <= precision:
                    return root
            elif (root := min(max(root, low), high)) not in limits:
                break
            x = root
        return crossing(lambda y: self(query_at(y)), target, x, limits, slope, precision)

    def allowable_load(self) -> float:
        """The multiple of the load that just meets the target at the latest time."""
        time = self.request.queries[0].time
        return self.solve(lambda load: RiskQuery(time, load), 1.0, LOAD_RANGE, self.slope)

    def life(self, longest: float) -> float:
        """The time, after the last proof test and before `longest`, at which the risk reaches the target."""
        start = self.analysis.job.proved_until
        if self.is_exact and not start and self(RiskQuery(0.0)) >= self.target_risk:
            return 0.0
        # A sample serves best from the first of the job's times at which the target is passed.
        times = sorted(time for time in self.analysis.job.times if time > start)
        passed = [time for time in times if not self.is_exact and self(RiskQuery(time)) > self.target_risk]
        first = (passed[:1] or times[-1:] or [start + 1.0])[0]
        limits = (max(SHORTEST_S, 1e-11 * start), min(longest - start, LONGEST_S))
        if limits[1] <= limits[0]:
            return math.inf
        return start + self.solve(
            lambda time: RiskQuery(first if time == first - start else start + time),
            min(first - start, limits[1]),
            limits,
            _TIME_SLOPE,
        )

    def proof_multiple(self) -> float:
        """Of the last proof test's load, to meet the target. 0 if the part meets it without that test."""
        time = self.request.queries[0].time
        if self(RiskQuery(time, proof=0.0)) <= self.target_risk:
            return 0.0
        found = self.solve(lambda multiple: RiskQuery(time, proof=multiple), 1.0, PROOF_RANGE, -self.slope)
        return max(found, PROOF_RANGE[0])  # at the least, the test's fixed loads do it alone

    @property
    def target_risk(self) -> float:
        return risk_of(self.analysis.job.target or 0.0)

    @property
    def slope(self) -> float:
        """About d ln(risk)/d ln(load)."""
        return min(each.population.m for each in self.summary.populations)
