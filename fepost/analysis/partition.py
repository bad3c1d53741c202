"""One mesh under a job: its integrals, and the tally of them that can be added to other pieces'."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np

from fepost.analysis.assignment import AssignedPopulation, flaw_populations
from fepost.analysis.domains import Domain, find_domains
from fepost.analysis.job import Job
from fepost.analysis.load_history import LoadHistory, Opener
from fepost.analysis.measured_mesh import MeasuredMesh
from fepost.base.arrays import Floats
from fepost.fracture.history import RiskQuery
from fepost.fracture.spectrum import FlawSet, Spectrum
from fepost.integration.integral import Integral, integrate
from fepost.integration.proportional import ProportionalIntegrand
from fepost.mesh.model import Model


@dataclass(frozen=True)
class IntegrationRequest:
    """What to integrate. The questions share one load, and the first is the one that matters most."""

    questions: tuple[RiskQuery, ...]
    criterion: str
    _: KW_ONLY
    recovered: bool = True
    widely: bool = False  # other times and loads will be asked of the result
    spectra: bool = False
    flaws: bool = False
    floor: float = 0.0  # the tolerance is relative to the risk or to this, whichever is larger


@dataclass
class RiskTotals:
    """Sums over meshed pieces. `spectra` is None unless they were asked for and stand for every domain."""

    risk: Floats  # (population, question)
    error: Floats
    spectra: list[tuple[int, Spectrum]] | None = None
    flaws: dict[RiskQuery, list[tuple[int, FlawSet]]] = field(default_factory=dict)

    def __add__(self, other: "RiskTotals") -> "RiskTotals":
        spectra = None
        if self.spectra is not None and other.spectra is not None:
            spectra = list(self.spectra)
            for number, spectrum in other.spectra:
                same = [
                    i
                    for i, (n, each) in enumerate(spectra)
                    if n == number and each.exposure == spectrum.exposure
                ]
                if same:
                    spectra[same[0]] = (number, spectra[same[0]][1] + spectrum)
                else:
                    spectra.append((number, spectrum))
        flaws = {key: self.flaws.get(key, []) + other.flaws.get(key, []) for key in self.flaws | other.flaws}
        return RiskTotals(self.risk + other.risk, self.error + other.error, spectra, flaws)


class PartitionAnalysis:
    """Reads the fields and measures the mesh once, however often it is integrated."""

    def __init__(self, model: Model, job: Job, opener: Opener | None = None) -> None:
        self.model, self.job = model, job
        self.populations: list[AssignedPopulation] = flaw_populations(job, model.mesh)
        self.loads = LoadHistory(job, model, opener)
        self.body = MeasuredMesh(model)
        self.domains, self.bare_area = find_domains(self.body, self.loads, self.populations)
        self._kept: tuple[IntegrationRequest, list[Integral]] | None = None

    @cached_property
    def _unrecovered(self) -> list[Domain]:
        loads = LoadHistory(
            self.job, self.model, self.loads.opener, recovered=False, models=self.loads.models
        )
        return find_domains(self.body, loads, self.populations)[0]

    def integrals(self, request: IntegrationRequest) -> list[Integral]:
        """For each domain. Those of the first request are kept, for the fields."""
        if self._kept and replace(self._kept[0], spectra=request.spectra) == request:
            return self._kept[1]
        integrals = []
        for domain in self.domains if request.recovered else self._unrecovered:
            resistance = self.populations[domain.population].resistance(self.job, request.criterion)
            integrand = domain.integrand(resistance, list(request.questions), request.widely)
            integrals.append(
                integrate(domain.patches, domain.channels, integrand, self.job.tolerance, request.floor)
            )
        self._kept = self._kept or (request, integrals)
        return integrals

    def tally(self, request: IntegrationRequest) -> RiskTotals:
        integrals = self.integrals(request)
        shape = (len(self.populations), len(request.questions))
        scaled = all(isinstance(integral.integrand, ProportionalIntegrand) for integral in integrals)
        tally = RiskTotals(np.zeros(shape), np.zeros(shape), [] if scaled and request.spectra else None)
        for domain, integral in zip(self.domains, integrals, strict=True):
            number = domain.population
            for column, question in enumerate(request.questions):
                risk, error = integral.answer(question)
                tally.risk[number, column] += risk
                tally.error[number, column] += error
                if request.flaws and tally.spectra is None:
                    tally.flaws.setdefault(question, []).extend(
                        (number, each) for each in integral.flaws(question)
                    )
            if tally.spectra is not None:
                tally.spectra += [(number, spectrum) for spectrum in integral.spectra]
        return tally
