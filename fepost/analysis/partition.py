"""One mesh under a job: its integrals, and their totals, which can be added to other partitions'."""

from dataclasses import KW_ONLY, dataclass, field, replace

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
    """What to integrate. The queries share one load, and the first is the one that matters most."""

    queries: tuple[RiskQuery, ...]
    criterion: str
    _: KW_ONLY
    recovered: bool = True
    for_other_queries: bool = False  # other times and loads will be asked of the result
    spectra: bool = False
    flaws: bool = False
    floor: float = 0.0  # the tolerance is relative to the risk or to this, whichever is larger


@dataclass
class RiskTotals:
    """Sums over meshed pieces. `spectra` is None unless they were asked for and stand for every domain."""

    risk: Floats  # (population, query)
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
                    if n == number and each.loading == spectrum.loading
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
        self.measured = MeasuredMesh(model)
        self.domains, self.bare_area = find_domains(self.measured, self.loads, self.populations)
        self._first_integrals: tuple[IntegrationRequest, list[Integral]] | None = None

    @property
    def _unrecovered(self) -> list[Domain]:
        """Not kept: they are integrated once, and hold a field of their own."""
        loads = LoadHistory(
            self.job, self.model, self.loads.opener, recovered=False, models=self.loads.models
        )
        return find_domains(self.measured, loads, self.populations)[0]

    def integrals(self, request: IntegrationRequest) -> list[Integral]:
        """For each domain. Those of the first request are kept, for the fields."""
        if self._first_integrals and replace(self._first_integrals[0], spectra=request.spectra) == request:
            return self._first_integrals[1]
        integrals = []
        for domain in self.domains if request.recovered else self._unrecovered:
            strength_model = self.populations[domain.population].strength_model(self.job, request.criterion)
            integrand = domain.integrand(strength_model, list(request.queries), request.for_other_queries)
            integrals.append(
                integrate(
                    domain.element_sets, domain.nodal_fields, integrand, self.job.tolerance, request.floor
                )
            )
        self._first_integrals = self._first_integrals or (request, integrals)
        return integrals

    def totals(self, request: IntegrationRequest) -> RiskTotals:
        integrals = self.integrals(request)
        shape = (len(self.populations), len(request.queries))
        scaled = all(isinstance(integral.integrand, ProportionalIntegrand) for integral in integrals)
        totals = RiskTotals(np.zeros(shape), np.zeros(shape), [] if scaled and request.spectra else None)
        for domain, integral in zip(self.domains, integrals, strict=True):
            number = domain.population
            for column, query in enumerate(request.queries):
                risk, error = integral.answer(query)
                totals.risk[number, column] += risk
                totals.error[number, column] += error
                if request.flaws and totals.spectra is None:
                    totals.flaws.setdefault(query, []).extend(
                        (number, each) for each in integral.flaws(query)
                    )
            if totals.spectra is not None:
                totals.spectra += [(number, spectrum) for spectrum in integral.spectra]
        return totals
