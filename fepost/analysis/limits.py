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
    """The whole part's risk for any question: from the spectra where they hold, else by a new integration."""

    whole: PartitionedAnalysis
    request: IntegrationRequest
    tally: RiskTotals
    survey: ModelSummary
    _asked: dict[RiskQuery, RiskTotals] = field(default_factory=dict)

    def is_free(self, load: float = 2.0) -> bool:
        """Whether questions at this load are answered without the mesh."""
        spectra = self.tally.spectra
        if spectra is None:
            return False
        # Where a held sum of fields does not scale, its load is part of the spectrum.
        mixed = self.whole.job.load.crack_face_pressure or any(
            case.fixed for case in self.whole.job.load.case
        )
        return load == self.request.questions[0].load or not mixed

    def integrated(self, question: RiskQuery, spectra: bool = False) -> RiskTotals:
        if question not in self._asked or spectra:
            progress.report("Searching for the limits: integrating again")
            # Far below the target, a search needs only the order of magnitude.
            floor = (
                0.01
                * (self.whole.job.target or 0)
                / self.survey.geometry.multiplicity
                / len(self.whole.parts)
            )
            asked = replace(self.request, questions=(question,), widely=False, spectra=spectra, floor=floor)
            self._asked[question] = self.whole.tally(asked)
        return self._asked[question]

    def risks(self, question: RiskQuery) -> list[float]:
        """Of each population."""
        if question in self.request.questions:
            risks = self.tally.risk[:, self.request.questions.index(question)].tolist()
        elif self.is_free(question.load):
            risks = [0.0] * len(self.tally.risk)
            for number, spectrum in self.tally.spectra or []:
                risks[number] += spectrum.risk(question)
        else:
            risks = self.integrated(question).risk[:, 0].tolist()
        return [self.survey.geometry.multiplicity * risk for risk in risks]

    def __call__(self, question: RiskQuery) -> float:
        return sum(self.risks(question))

    def spectra(self) -> list[Spectrum]:
        """Of all populations, under a proportional load. They are made now if the first pass left them out."""
        if self.tally.spectra is None:
            self.tally.spectra = self.whole.tally(replace(self.request, spectra=True)).spectra
        return [spectrum for _, spectrum in self.tally.spectra or []]

    def flaws(self, question: RiskQuery) -> list[tuple[int, FlawSet]]:
        if self.is_free(question.load):
            return [(number, spectrum.flaws(question)) for number, spectrum in self.tally.spectra or []]
        tally = self.tally if question in self.request.questions else self.integrated(question)
        return tally.flaws.get(question, [])

    def solve(
        self, ask: Callable[[float], RiskQuery], start: float, limits: tuple[float, float], slope: float
    ) -> float:
        """The x at which the risk of ask(x) meets the job's target."""
        job, target = self.whole.job, self.target_risk
        free = self.is_free(ask(2 * start).load)
        precision = job.tolerance / (300 if free else 3)
        root = crossing(lambda x: self(ask(x)), target, start, limits, slope, precision)
        if free and job.proof and 0 < root < math.inf:
            # After a proof test the risk lies in the spectrum's tail, which a rule made for the root resolves.
            asked = ask(root)
            closer = RiskEvaluator(
                self.whole,
                replace(self.request, questions=(asked,)),
                self.integrated(asked, True),
                self.survey,
            )
            root = crossing(lambda x: closer(ask(x)), target, root, limits, slope, precision)
        return root

    def allowable_load(self) -> float:
        time = self.request.questions[0].time
        return self.solve(lambda load: RiskQuery(time, load), 1.0, LOAD_RANGE, self.slope)

    def life(self, longest: float) -> float:
        if self(RiskQuery(0.0)) >= self.target_risk:
            return 0.0
        start = self.request.questions[0].time or 1.0
        return self.solve(RiskQuery, start, (SHORTEST_S, min(longest, LONGEST_S)), 0.5)

    def proof_multiple(self) -> float:
        """0 if the part meets the target without a proof test."""
        time = self.request.questions[0].time
        if self(RiskQuery(time, proof=1e-9)) <= self.target_risk:
            return 0.0
        return self.solve(lambda multiple: RiskQuery(time, proof=multiple), 1.0, (1e-9, 1e6), -self.slope)

    @property
    def target_risk(self) -> float:
        return risk_of(self.whole.job.target or 0.0)

    @property
    def slope(self) -> float:
        return min(each.population.m for each in self.survey.populations)
