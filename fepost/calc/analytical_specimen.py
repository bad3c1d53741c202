"""A simple body under a held or sinusoidal load. Its risk comes from the code that serves meshes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError, nearest
from fepost.base.probability import probability_of, risk_of
from fepost.base.roots import LONGEST_S, SHORTEST_S, crossing
from fepost.calc.arguments import caution, optional
from fepost.calc.shapes import StressedSize
from fepost.fracture import checks
from fepost.fracture.amplitudes import Curve, LoadAmplitude, Wave
from fepost.fracture.criteria import CRITERIA, DEFAULT_CRITERION, Criterion
from fepost.fracture.growth.records import UNITY
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.material import Material, Population
from fepost.fracture.risk_table import ProportionalLoading
from fepost.fracture.service import CriterionName, Sine
from fepost.fracture.spectrum import Spectrum
from fepost.fracture.strength_model import FlawStrengthModel
from fepost.inputs.schema import Temperature

_HELD_TOLERANCE = 1e-5
# By whether the law has a closed form. The others are stepped through a wave, and stay far within their bound.
_SINE_TOLERANCES = {True: 1e-3, False: 3e-2}
_ORIENTATIONS = 48


class Service(TypedDict, total=False):
    """The keywords that say how a body is loaded."""

    criterion: str
    sine: Mapping[str, Any] | None  # {"ratio": -1, "period": "0.02 s"}; the stress is the peak
    temperature: str | None


def _open_flaws(
    criterion: Criterion, shape: StressedSize, sign: int, gradient: float
) -> tuple[Floats, Floats]:
    """The equivalent stresses of a shape's open flaws, ascending, and the size that has each."""
    states = np.zeros((3 if criterion.kind == "volume" else 2, len(shape.stress)))
    states[0], states[1] = gradient * shape.stress, 0.0 if shape.second is None else shape.second
    principal = np.sort(sign * states, axis=0)[::-1]
    loaded = principal[0] > 0
    stress, weights = criterion.flaws(principal[:, loaded], _ORIENTATIONS)
    size = shape.sizes[loaded] * (np.ones_like(stress) if weights is None else weights)
    is_open = (stress > 0) & (size > 0)
    distinct, index = np.unique(stress[is_open], return_inverse=True)
    return distinct, np.bincount(index, size[is_open]).astype(float)


@dataclass
class SpecimenFlaws:
    """One population in one shape.

    Attributes
    ----------
    gradient : callable or None
        On the wall of a hole: Z for a required strength. It multiplies the hoop stress.
    factor : float
        Multiplies every stress.
    """

    strength_model: FlawStrengthModel
    history: History
    shape: StressedSize
    gradient: Callable[[float], float] | None = None
    factor: float = 1.0

    def __post_init__(self) -> None:
        self._plain = self._spectra(1.0)

    def _spectra(self, gradient: float) -> list[Spectrum]:
        """Of the flaws that the load opens, and of those that its reverse opens."""
        model = self.strength_model
        found = {
            sign: _open_flaws(model.criterion, self.shape, sign, gradient) for sign in self.history.signs
        }
        return [
            Spectrum(ProportionalLoading(model, self.history, sign), *each)
            for sign, each in found.items()
            if len(each[0])
        ]

    def required_strength(self, stress: float, time: float) -> float:
        """The initial strength that the most stressed flaw needs."""
        timeline = self.strength_model.timeline(self.history, RiskQuery(time, stress))
        log_densities = [each.loading.log_risk_density(timeline, each.stress[-1:])[0] for each in self._plain]
        return float(self.strength_model.strength(np.max(log_densities, axis=0))[0])

    def risk(self, stress: float, time: float) -> float:
        gradient = self.gradient(self.required_strength(stress, time)) if self.gradient else 1.0
        spectra = self._plain if gradient == 1 else self._spectra(gradient)
        return sum(each.risk(RiskQuery(time, self.factor * stress)) for each in spectra)


class AnalyticalSpecimen:
    """The flaws of a body. A stress is the nominal one, of which each shape's stresses are multiples."""

    def __init__(self, material: Material, service: Service) -> None:
        for key in service.keys() - Service.__annotations__.keys():
            raise InputError(f"unknown key '{key}'. {nearest(key, Service.__annotations__)}")
        self.material = material
        self.criterion: str = optional(CriterionName, criterion=service.get("criterion")) or DEFAULT_CRITERION
        self.sine: Sine | None = optional(Sine, sine=service.get("sine"))
        self.temperature: float | None = optional(Temperature, temperature=service.get("temperature"))
        self._precision = 1e-4 if self.sine else 1e-8  # of a search, on the risk
        self._flaws: list[SpecimenFlaws] = []
        if self.sine and self.sine.ratio > 1:
            raise InputError(
                "The stress is the wave's peak, so its `ratio` is at most 1. Give least/peak stress."
            )
        caution(*checks.temperature_warnings(material.population, self.temperature is not None))
        for population in material.population if self.temperature else ():
            checks.check_temperatures(population, self.temperature or 0.0, self.temperature or 0.0)

    def add(
        self,
        population: Population,
        shape: StressedSize,
        gradient: Callable[[float], float] | None = None,
        factor: float = 1.0,
    ) -> SpecimenFlaws:
        """Put a population's flaws into a shape."""
        criterion = CRITERIA[self.criterion].of(population, self.material)
        load = LoadAmplitude(Curve(), wave=Wave(self.sine.ratio, self.sine.period) if self.sine else None)
        temperature = (
            LoadAmplitude(Curve(factors=(self.temperature,), fields=(UNITY,))) if self.temperature else None
        )
        strength_model = FlawStrengthModel(criterion, (population,), _HELD_TOLERANCE)
        if self.sine:
            strength_model = replace(
                strength_model, tolerance=_SINE_TOLERANCES[strength_model.is_closed_form]
            )
        self._flaws.append(
            SpecimenFlaws(strength_model, History.of(load, temperature), shape, gradient, factor)
        )
        return self._flaws[-1]

    def _risk(self, stress: float, time: float) -> float:
        risk = sum(each.risk(stress, time) for each in self._flaws)
        if math.isnan(risk):
            raise InputError("These values are too extreme to compute with. Check their exponents and units.")
        return risk

    @property
    def _longest_time(self) -> float:
        return min(each.strength_model.longest_time(self.temperature) for each in self._flaws)

    def _check_time(self, time: float) -> None:
        checks.check_time(time, self._longest_time)
        caution(*checks.growth_warnings(self.material.population, time))

    def _check_stress(self, stress: float) -> None:
        caution(*checks.stress_unit_warnings(self.material.population, stress, stress))

    def failure_probability(self, stress: float, time: float) -> float:
        self._check_stress(stress)
        self._check_time(time)
        return probability_of(self._risk(stress, time))

    def allowable_stress(self, time: float, probability: float) -> float:
        self._check_time(time)
        weakest = min(self.material.population, key=lambda each: each.strength)
        return crossing(
            lambda stress: self._risk(stress, time),
            risk_of(probability),
            weakest.strength / 2,
            (1e-12, 1e12),
            weakest.m,
            self._precision,
        )

    def life(self, stress: float, probability: float) -> float:
        self._check_stress(stress)
        target = risk_of(probability)
        if self._risk(stress, 0.0) >= target:
            return 0.0
        limits = SHORTEST_S, min(self._longest_time, LONGEST_S)
        found = crossing(lambda time: self._risk(stress, time), target, 1e6, limits, 0.5, self._precision)
        self._check_time(min(found, LONGEST_S))
        return found
