"""One mesh under a job: its integrals, and their totals, which can be added to other partitions'."""

from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from fepost.analysis.assignment import AssignedPopulation, flaw_populations
from fepost.analysis.domains import Domain, find_domains
from fepost.analysis.integrands import general_integrand, has_one_field, quickest_integrand
from fepost.analysis.job import Job
from fepost.analysis.load_fields import LoadFields
from fepost.analysis.load_history import LoadHistory
from fepost.analysis.measured_mesh import MeasuredMesh
from fepost.analysis.result_loader import ResultLoader
from fepost.base import progress
from fepost.base.arrays import Floats
from fepost.fracture.history import RiskQuery
from fepost.fracture.spectrum import Spectrum
from fepost.integration.integral import Integral, integrate
from fepost.integration.nonproportional import NonProportionalIntegrand
from fepost.integration.reduction import ReducedDomain, reduced
from fepost.mesh.model import Model


@dataclass(frozen=True)
class IntegrationRequest:
    """What to integrate. The queries share one load, and the first is the one that matters most."""

    queries: tuple[RiskQuery, ...]
    criterion: str
    _: KW_ONLY
    recovered: bool = True
    for_other_queries: bool = False  # other times and loads will be asked of the result
    spectra: bool = False  # reduce the domains under a proportional load to their spectra
    flaws: int = 0  # and each of the others to about so many flaws, for every time
    floor: float = 0.0  # the tolerance is relative to the risk or to this, whichever is larger


@dataclass
class RiskTotals:
    """Sums over partitions, with what stands for their domains if that was asked for, each with its population."""

    risk: Floats  # (population, query)
    error: Floats
    spectra: list[tuple[int, Spectrum]] | None = None
    samples: dict[RiskQuery, list[tuple[int, ReducedDomain]]] = field(default_factory=dict)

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
        samples = {
            key: self.samples.get(key, []) + other.samples.get(key, [])
            for key in self.samples | other.samples
        }
        return RiskTotals(self.risk + other.risk, self.error + other.error, spectra, samples)


class PartitionAnalysis:
    """Reads the fields and measures the mesh once, however often it is integrated."""

    def __init__(self, model: Model, job: Job, loader: ResultLoader | None = None) -> None:
        self.model, self.job = model, job
        self.populations: list[AssignedPopulation] = flaw_populations(job, model.mesh)
        self.measured = MeasuredMesh(model)
        self.loads = LoadHistory(job, LoadFields(job, model, loader), self.measured.cells)
        self.domains, self.bare_area = find_domains(self.measured, self.loads, self.populations)
        self._first_integrals: tuple[IntegrationRequest, list[Integral]] | None = None

    @property
    def _unrecovered(self) -> list[Domain]:
        """Not kept: they are integrated once, and hold a field of their own."""
        loads = LoadHistory(self.job, replace(self.loads.fields, recovered=False), self.measured.cells)
        return find_domains(self.measured, loads, self.populations)[0]

    def integrals(self, request: IntegrationRequest) -> list[Integral]:
        """For each domain. Those of the first request are kept, for the fields."""
        if self._first_integrals and replace(self._first_integrals[0], spectra=request.spectra) == request:
            return self._first_integrals[1]
        integrals = []
        domains = self.domains if request.recovered else self._unrecovered
        shares = progress.shares([sum(map(len, each.element_sets)) for each in domains])
        for domain, share in zip(domains, shares, strict=True):
            strength_model = self.populations[domain.population].strength_model(
                domain.group, request.criterion, self.job.tolerance
            )
            integrand = quickest_integrand(
                domain, strength_model, list(request.queries), request.for_other_queries
            )
            with progress.part(share):
                integrals.append(
                    integrate(
                        domain.element_sets, domain.nodal_fields, integrand, self.job.tolerance, request.floor
                    )
                )
        self._first_integrals = self._first_integrals or (request, integrals)
        return integrals

    def totals(self, request: IntegrationRequest) -> RiskTotals:
        with progress.part(0.9):
            integrals = self.integrals(request)
        shape = (len(self.populations), len(request.queries))
        totals = RiskTotals(np.zeros(shape), np.zeros(shape), [] if request.spectra else None)
        for domain, integral in zip(self.domains, integrals, strict=True):
            number, has_spectra = domain.population, has_one_field(domain, integral.integrand.strength_model)
            for column, query in enumerate(request.queries):
                risk, error = integral.answer(query)
                totals.risk[number, column] += risk
                totals.error[number, column] += error
                if request.flaws and not has_spectra and not query.lost and query.through is None:
                    totals.samples.setdefault(query, []).append(
                        (number, _reduced(domain, integral, query, request.flaws))
                    )
            if totals.spectra is not None and has_spectra:
                totals.spectra += [(number, spectrum) for spectrum in integral.spectra]
        return totals


def _reduced(domain: Domain, integral: Integral, query: RiskQuery, count: int) -> ReducedDomain:
    own = integral.integrand
    if isinstance(own, NonProportionalIntegrand):
        general = own.for_queries([query])
    else:  # a held sum of fields, of which only some follow the load
        general = general_integrand(domain, own.strength_model, [query])
    return reduced(integral, general, count)
