"""The load, the life and the proof factor at which the risk just meets the target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from fepost.analysis.model_summary import ModelSummary
from fepost.analysis.partition import IntegrationRequest, RiskTotals
from fepost.analysis.partitioned import PartitionedAnalysis
from fepost.base import progress
from fepost.base.probability import risk_of
from fepost.base.roots import LONGEST_S, SHORTEST_S, crossing
from fepost.fracture.history import RiskQuery
from fepost.fracture.spectrum import FlawSet, Spectrum

LOAD_RANGE = (1e-9, 1e12)


@dataclass
class RiskEvaluator:
    """The whole part's risk for any query: from the spectra where they hold, else by a new integration."""

    analysis: PartitionedAnalysis
    request: IntegrationRequest
    totals: RiskTotals
    summary: ModelSummary
    _integrated: dict[RiskQuery, RiskTotals] = field(default_factory=dict)

    def has_spectra_for(self, load: float = 2.0) -> bool:
        """Whether queries at this load are answered without the mesh."""
        spectra = self.totals.spectra
        if spectra is None:
            return False
        # Where a held sum of fields does not scale, its load is part of the spectrum.
        mixed = self.analysis.job.load.crack_face_pressure or any(
            case.fixed for case in self.analysis.job.load.case
        )
        return load == self.request.queries[0].load or not mixed

    def integrated(self, query: RiskQuery, spectra: bool = False) -> RiskTotals:
        if query not in self._integrated or spectra:
            progress.report("Searching for the limits: integrating again")
            # Far below the target, a search needs only the order of magnitude.
            floor = (
                0.01
                * (self.analysis.job.target or 0)
                / self.summary.geometry.multiplicity
                / len(self.analysis.partitions)
            )
            request = replace(
                self.request, queries=(query,), for_other_queries=False, spectra=spectra, floor=floor
            )
            self._integrated[query] = self.analysis.totals(request)
        return self._integrated[query]

    def risks(self, query: RiskQuery) -> list[float]:
        """Of each population."""
        if query in self.request.queries:
            risks = self.totals.risk[:, self.request.queries.index(query)].tolist()
        elif self.has_spectra_for(query.load):
            risks = [0.0] * len(self.totals.risk)
            for number, spectrum in self.totals.spectra or []:
                risks[number] += spectrum.risk(query)
        else:
            risks = self.integrated(query).risk[:, 0].tolist()
        return [self.summary.geometry.multiplicity * risk for risk in risks]

    def __call__(self, query: RiskQuery) -> float:
        return sum(self.risks(query))

    def spectra(self) -> list[Spectrum]:
        """Of all populations, under a proportional load. They are made now if the first pass left them out."""
        if self.totals.spectra is None:
            self.totals.spectra = self.analysis.totals(replace(self.request, spectra=True)).spectra
        return [spectrum for _, spectrum in self.totals.spectra or []]

    def flaws(self, query: RiskQuery) -> list[tuple[int, FlawSet]]:
        if self.has_spectra_for(query.load):
            return [(number, spectrum.flaws(query)) for number, spectrum in self.totals.spectra or []]
        totals = self.totals if query in self.request.queries else self.integrated(query)
        return totals.flaws.get(query, [])

    def solve(
        self, query_at: Callable[[float], RiskQuery], start: float, limits: tuple[float, float], slope: float
    ) -> float:
        """The x at which the risk of ask(x) meets the job's target."""
        job, target = self.analysis.job, self.target_risk
        from_spectra = self.has_spectra_for(query_at(2 * start).load)
        precision = job.tolerance / (300 if from_spectra else 3)
        root = crossing(lambda x: self(query_at(x)), target, start, limits, slope, precision)
        if from_spectra and job.proof and 0 < root < math.inf:
            # After a proof test the risk lies in the spectrum's tail, which a rule made for the root resolves.
            at_root = query_at(root)
            closer = RiskEvaluator(
                self.analysis,
                replace(self.request, queries=(at_root,)),
                self.integrated(at_root, spectra=True),
                self.summary,
            )
            root = crossing(lambda x: closer(query_at(x)), target, root, limits, slope, precision)
        return root

    def allowable_load(self) -> float:
        time = self.request.queries[0].time
        return self.solve(lambda load: RiskQuery(time, load), 1.0, LOAD_RANGE, self.slope)

    def life(self, longest: float) -> float:
        if self(RiskQuery(0.0)) >= self.target_risk:
            return 0.0
        start = self.request.queries[0].time or 1.0
        return self.solve(RiskQuery, start, (SHORTEST_S, min(longest, LONGEST_S)), 0.5)

    def proof_multiple(self) -> float:
        """0 if the part meets the target without a proof test."""
        time = self.request.queries[0].time
        if self(RiskQuery(time, proof=1e-9)) <= self.target_risk:
            return 0.0
        return self.solve(lambda multiple: RiskQuery(time, proof=multiple), 1.0, (1e-9, 1e6), -self.slope)

    @property
    def target_risk(self) -> float:
        return risk_of(self.analysis.job.target or 0.0)

    @property
    def slope(self) -> float:
        return min(each.population.m for each in self.summary.populations)
