"""A simple body under a held or sinusoidal load. Its risk comes from the code that serves meshes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from warnings import warn

import numpy as np

from fepost.analysis.roots import LONGEST_S, SHORTEST_S, crossing
from fepost.calc.shapes import Shape
from fepost.errors import InputError
from fepost.fracture.criteria import Criterion
from fepost.fracture.growth import Resistance, depends_on_temperature
from fepost.fracture.history import UNITY, Curve, History, Question, Track
from fepost.fracture.material import Material, Population
from fepost.fracture.response import Exposure
from fepost.fracture.spectrum import Spectrum
from fepost.inputs.job import Sine
from fepost.inputs.units import format_time

_HELD_TOLERANCE, _SINE_TOLERANCE = 1e-5, 1e-3
_ORIENTATIONS = 48


def caution(text: str) -> None:
    warn(text, UserWarning, stacklevel=2)


@dataclass
class Body:
    """The flaws of a body. A stress is the nominal one, of which each shape's stresses are multiples."""

    material: Material
    criterion: str = "pia"
    sine: Sine | None = None
    temperature: float | None = None
    _parts: list[tuple[Spectrum, Callable[[float], float]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        thermal = any(depends_on_temperature(each) for each in self.material.population)
        if thermal and self.temperature is None:
            caution("The material depends on temperature, but none is given. Its base values were used.")
        if self.temperature is not None and not thermal:
            caution("Nothing in the material depends on temperature. The given one has no effect.")
        for population in self.material.population:
            rows = [row.at for row in population.temperature]
            if self.temperature and rows and not min(rows) - 0.5 <= self.temperature <= max(rows) + 0.5:
                raise InputError(
                    f"The temperature is {self.temperature:.4g} K, but the table of '{population.name}' runs "
                    f"only from {min(rows):.4g} to {max(rows):.4g} K. Add rows that cover it."
                )

    def add(
        self,
        population: Population,
        shape: Shape,
        mirrored: bool = False,
        factor: Callable[[float], float] = lambda stress: 1.0,
    ) -> None:
        """Flaws in `shape`, whose stress is multiplied by `factor` of the nominal stress.

        `mirrored` adds the same shape under compression, which a reversed load opens.
        """
        criterion = Criterion.of(self.criterion, population, self.material)
        principal = np.array([[1.0], [max(shape.second, 0.0)], [0.0]])
        if population.kind == "surface":
            principal = np.array([[1.0], [shape.second]])
        flaws, weights = criterion.flaws(principal, _ORIENTATIONS)
        stress = (flaws * shape.stress).ravel()
        sizes = ((np.ones_like(flaws) if weights is None else weights) * shape.sizes).ravel()
        opened = (stress > 0) & (sizes > 0)
        stress, index = np.unique(stress[opened], return_inverse=True)
        sizes = np.bincount(index, sizes[opened]).astype(float)

        load = Track(Curve(), sine=(self.sine.ratio, self.sine.period) if self.sine else None)
        heat = Track(Curve(factors=(self.temperature,), fields=(UNITY,))) if self.temperature else None
        tolerance = _HELD_TOLERANCE if load.is_constant else _SINE_TOLERANCE
        resistance = Resistance(criterion, (population,) * 3, tolerance)
        for sign in (1, -1) if mirrored and self.sine and self.sine.ratio < 0 else (1,):
            exposure = Exposure(resistance, History((load,), heat), sign)
            self._parts.append((Spectrum(exposure, stress, sizes), factor))

    def _risk(self, stress: float, time: float) -> float:
        return sum(part.risk(Question(time, stress * factor(stress))) for part, factor in self._parts)

    @property
    def _longest_time(self) -> float:
        return min(part.exposure.resistance.longest_time(self.temperature) for part, _ in self._parts)

    def _check_time(self, time: float) -> None:
        if time >= self._longest_time:
            raise InputError(
                f"The thermal-activation law has no answer past {format_time(self._longest_time)}: by then it "
                "breaks even an unloaded part. Ask for a shorter time or a higher stress, or check A."
            )
        if time > 0 and not any(each.growth or each.cyclic for each in self.material.population):
            caution(
                "The material has no crack-growth data, so it answers fast fracture only: "
                "the answer is unsafe if its cracks grow."
            )

    def _check_stress(self, stress: float) -> None:
        strengths = [each.strength for each in self.material.population]
        if not 1e-3 * min(strengths) < stress < 10 * max(strengths):
            caution(
                f"The stress of {stress:.3g} MPa is far from the strength of {min(strengths):.3g} MPa. "
                "Is this a unit mistake?"
            )

    def failure_probability(self, stress: float, time: float) -> float:
        self._check_stress(stress)
        self._check_time(time)
        return -math.expm1(-self._risk(stress, time))

    def allowable_stress(self, time: float, probability: float) -> float:
        self._check_time(time)
        weakest = min(self.material.population, key=lambda each: each.strength)
        return crossing(
            lambda stress: self._risk(stress, time),
            -math.log1p(-probability),
            weakest.strength / 2,
            (1e-12, 1e12),
            weakest.m,
            1e-7,
        )

    def life(self, stress: float, probability: float) -> float:
        self._check_stress(stress)
        target = -math.log1p(-probability)
        if self._risk(stress, 0.0) >= target:
            return 0.0
        limits = SHORTEST_S, min(self._longest_time, LONGEST_S)
        found = crossing(lambda time: self._risk(stress, time), target, 1e6, limits, 0.5, 1e-8)
        self._check_time(min(found, LONGEST_S))
        return found
