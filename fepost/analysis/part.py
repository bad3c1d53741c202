"""One mesh under a job: its integrals, and the tally of them that can be added to other pieces'."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fepost.analysis.assignment import Flawed, flaw_populations
from fepost.analysis.body import Body
from fepost.analysis.domains import Domain, find_domains
from fepost.analysis.loading import Loads, Opener
from fepost.arrays import Floats
from fepost.fracture.history import Question
from fepost.fracture.spectrum import FlawSet, Spectrum
from fepost.inputs.job import Job
from fepost.integration.integral import Integral, integrate
from fepost.integration.scaled import Scaled
from fepost.mesh.model import Model


@dataclass(frozen=True)
class Request:
    """What to integrate. The questions share one load, and the first is the one that matters most."""

    questions: tuple[Question, ...]
    criterion: str
    recovered: bool = True
    widely: bool = False  # other times and loads will be asked of the result
    spectra: bool = False
    flaws: bool = False
    floor: float = 0.0  # the tolerance is relative to the risk or to this, whichever is larger


@dataclass
class Tally:
    """Sums over meshed pieces. `spectra` is None unless they were asked for and stand for every domain."""

    risk: Floats  # (population, question)
    error: Floats
    spectra: list[tuple[int, Spectrum]] | None = None
    flaws: dict[Question, list[tuple[int, FlawSet]]] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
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
        return Tally(self.risk + other.risk, self.error + other.error, spectra, flaws)


class Part:
    """Reads the fields and measures the mesh once, however often it is integrated."""

    def __init__(self, model: Model, job: Job, opener: Opener | None = None) -> None:
        self.model, self.job = model, job
        self.populations: list[Flawed] = flaw_populations(job, model.mesh)
        self.loads = Loads(job, model, opener)
        self.body = Body(model)
        self.domains, self.bare_area = find_domains(self.body, self.loads, self.populations)
        self._kept: tuple[Request, list[Integral]] | None = None

    @cached_property
    def _unrecovered(self) -> list[Domain]:
        loads = Loads(self.job, self.model, self.loads.opener, recovered=False, models=self.loads.models)
        return find_domains(self.body, loads, self.populations)[0]

    def integrals(self, request: Request) -> list[Integral]:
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

    def tally(self, request: Request) -> Tally:
        integrals = self.integrals(request)
        shape = (len(self.populations), len(request.questions))
        scaled = all(isinstance(integral.integrand, Scaled) for integral in integrals)
        tally = Tally(np.zeros(shape), np.zeros(shape), [] if scaled and request.spectra else None)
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
