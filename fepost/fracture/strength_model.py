"""A population's parameters, calibrated for a criterion, and the risk density of a flaw under a history.

A flaw that needs the initial strength S to survive has the risk density

    H = (S/σ0)^m,    σ0^m = σθ^m · E(m)

E(p) is the reference specimen's effective size at the exponent p, times ⟨σe^p⟩ under a unit uniaxial stress. A B
that was measured on specimens becomes B_flaw = B·(E(m′)/E(m))^((n − 2)/m), with m′ = m·n/(n − 2). Both make a
model of the specimen return the specimen's own data. Stresses are in MPa, times in s and temperatures in K; H is
per mm³ or mm².
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.errors import InputError
from fepost.fracture import growth_kernels as kernels
from fepost.fracture.criteria import Criterion
from fepost.fracture.growth_laws import (
    POWER,
    THERMAL,
)
from fepost.fracture.history import SERVICE, UNITY, History, RiskQuery, Timeline
from fepost.fracture.material import Population
from fepost.fracture.sampling import Draws

# Of ln H. Below the first, H counts as zero. Only a unit mistake reaches the second, which keeps sums finite.
LEAST_LOG_DENSITY, MOST_LOG_DENSITY = -700, 600


@dataclass(frozen=True)
class FlawStrengthModel:
    """One flaw population under a criterion. A flaw keeps its H when temperature or environment changes.

    Attributes
    ----------
    criterion : Criterion
    environments : (Population, Population, Population)
        The population in service, while dry, and in the proof test.
    tolerance : float
        The relative tolerance of the whole integration, of which the growth steps take a small share.
    """

    criterion: Criterion
    environments: tuple[Population, Population, Population]
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        laws = [each.growth for each in self.environments if each.growth]
        for law in laws:
            if law.strength_meaning != "inert" and any(other.law != law.law for other in laws):
                raise InputError(
                    f"'{self.population.name}' has the {law.law} law in one environment and another law in the "
                    f"next. Its {law.strength_meaning} strength cannot be carried over. Use one law throughout."
                )

    @property
    def population(self) -> Population:
        """The population in service."""
        return self.environments[SERVICE]

    @property
    def is_thermal(self) -> bool:
        """Whether any parameter depends on temperature, in any environment."""
        return any(each.depends_on_temperature for each in self.environments)

    @property
    def is_closed_form(self) -> bool:
        """Whether a stress that is linear in time is followed exactly at constant temperature."""
        return not any(
            each.cyclic or (each.growth and not each.growth.is_closed_form) or each.rate_constants.threshold
            for each in self.environments
        )

    @property
    def is_homogeneous(self) -> bool:
        """Whether the required strength is proportional to the stress."""
        return len({each.m for each in self.environments}) == 1 and not any(
            each.cyclic or each.temperature or (each.growth and each.growth.least_exponent() < math.inf)
            for each in self.environments
        )

    @cached_property
    def exponents(self) -> tuple[float, float]:
        """The least and the greatest power of the stress with which the risk can rise."""
        moduli, growth_exponents = [], [math.inf]
        for each in self.environments:
            moduli += [each.m, *(row.m for row in each.temperature if row.m)]
            if each.growth and each.growth.least_exponent() < math.inf:
                growth_exponents += [
                    each.growth.least_exponent(),
                    *(row.n for row in each.temperature if row.n),
                ]
            if each.cyclic:
                growth_exponents.append(each.cyclic.n)
        return min(moduli), max(moduli) / (1 - 2 / min(growth_exponents))

    @cached_property
    def kinks(self) -> list[float]:
        """The temperatures at which a parameter may turn, and a flaw be at its weakest."""
        return sorted({row.at for each in self.environments for row in each.temperature})

    def timeline(self, history: History, query: RiskQuery, substeps: int) -> Timeline:
        """A mean rate is exact for the closed forms. Under other laws the cycles before failure differ."""
        return history.timeline(query, substeps, 1 if self.is_closed_form else min(substeps, 16))

    def longest_time(self, hottest: float | None) -> float:
        """Thermal activation breaks even an unloaded part after this time, and has no answer beyond it."""
        return min(
            (each.growth.longest_time(hottest) for each in self.environments if each.growth), default=math.inf
        )

    def _log_size(self, population: Population, exponent: Any) -> Any:
        """ln E(p)."""
        return np.log(population.effective_size(exponent)) + self.criterion.log_uniaxial_mean(exponent)

    def _to_flaw(self, population: Population, m: Any, n: Any) -> Any:
        """ln(B_flaw/B), by which a model of the specimen gives back the specimen's lives."""
        return (n - 2) / m * (self._log_size(population, m * n / (n - 2)) - self._log_size(population, m))

    def parameters(self, environment: int, temperature: Any = None, draws: Draws | None = None) -> Floats:
        """(..., 4): m, ln σ0, n (or A) and ln B_flaw. `draws` make the first axis, and scale the tables."""
        population = self.environments[environment]
        law, constants = population.growth, population.rate_constants

        def value(name: str, own: float, scale: Any = float) -> Any:
            rows = sorted(population.temperature, key=lambda row: row.at)
            if temperature is None or not rows:
                return scale(own)
            return np.interp(
                temperature, [r.at for r in rows], [scale(getattr(r, name) or own) for r in rows]
            )

        m, log_strength = value("m", population.m), np.log(value("strength", population.strength))
        n = value("n", constants.n)
        log_b: Floats | float = constants.log_B
        if constants.kind == POWER:
            log_b = value("B", math.exp(constants.log_B), math.log)
        if temperature is not None and constants.reference_temperature:
            if constants.kind == THERMAL:
                n = n * constants.reference_temperature / temperature
            else:
                log_b += constants.activation_temperature * (
                    1 / temperature - 1 / constants.reference_temperature
                )
        if draws is not None:
            shape = (-1,) + (1,) * np.ndim(temperature)
            m = m * draws.m.reshape(shape) / self.population.m
            log_strength = log_strength + np.log(draws.strength.reshape(shape) / self.population.strength)
            if law is not None and law == self.population.growth:
                if draws.n is not None:
                    n = 2 + (n - 2) * (draws.n.reshape(shape) - 2) / (constants.n - 2)
                if draws.log_B is not None:
                    log_b = log_b + draws.log_B.reshape(shape) - constants.log_B
        if constants.is_from_specimens:
            log_b = log_b + self._to_flaw(population, m, n)
        log_scale = log_strength + self._log_size(population, m) / m
        return np.stack(np.broadcast_arrays(m, log_scale, n, log_b), axis=-1)

    def parameters_over(
        self, timeline: Timeline, temperature_fields: Floats | None = None, draws: Draws | None = None
    ) -> Floats:
        """(point or draw, sample, 5), given the temperature fields `temperature_fields` (field, point)."""
        temperature = None
        if self.is_thermal and timeline.temperature_weight.any():
            fields = (
                np.ones((1, 1))
                if temperature_fields is None
                else np.vstack([temperature_fields, np.ones(temperature_fields.shape[1])])
            )
            index = (
                timeline.temperature_index
                if temperature_fields is not None
                else np.full_like(timeline.temperature_index, UNITY)
            )
            temperature = np.einsum("sjp,sj->ps", fields[index], timeline.temperature_weight)
        count = len(draws.m) if draws is not None else 1 if temperature is None else len(temperature)
        out = np.zeros((count, len(timeline.step), 5))
        if temperature is not None and temperature_fields is not None:
            temperature, out[..., kernels.SHIFT] = _onto_kinks(temperature, timeline.bend > 0, self.kinks)
        environments = timeline.environments
        for environment in set(environments.tolist()):
            here = environments == environment
            local = None if temperature is None else temperature[:, here]
            if local is None or not local.any():
                out[:, here, :4] = self.parameters(environment, None, draws).reshape(-1, 1, 4)
            else:
                out[:, here, :4] = self.parameters(environment, local if draws is None else local[0], draws)
        return out

    @cached_property
    def _laws(self) -> Floats:
        every = [each.rate_constants for each in self.environments]
        laws = np.zeros((len(every), kernels.FIRST_ROW + 2 * max(len(each.table) for each in every)))
        laws[:, kernels.REACH] = 1 / next(
            (each.overload for each in every[::-1] if each.kind == THERMAL), 1.0
        )
        for row, population, law in zip(laws, self.environments, every, strict=True):
            cyclic = population.cyclic
            row[kernels.KIND], row[kernels.THRESHOLD] = law.kind, law.threshold
            row[kernels.RATE], row[kernels.ROWS] = law.prefactor, len(law.table)
            row[kernels.FIRST_ROW : kernels.FIRST_ROW + 2 * len(law.table)] = np.ravel(law.table)
            if cyclic:
                row[kernels.CYCLIC_N], row[kernels.CYCLIC_Q] = cyclic.n, cyclic.range_exponent or cyclic.n
                row[kernels.CYCLIC_LOG_B] = math.log(cyclic.B) + self._to_flaw(
                    population, population.m, cyclic.n
                )
        return laws

    def log_risk_density(
        self,
        timeline: Timeline,
        stress: Floats,
        opening: Floats,
        parameters: Floats,
        owner: Ints | None = None,
    ) -> tuple[Floats, Floats]:
        """For flaws (flaw, sample) with parameters[owner]: ln H, and the share of H that counts as risk.

        That share is 1, except after a proof test, which has removed the flaws that it would break.
        """
        stages = np.array([(*stage, 0) for stage in timeline.stages], dtype=float)
        for row, stage in zip(stages, timeline.stages, strict=True):
            part = parameters[:, stage.first : stage.last + 1]
            row[kernels.STEADY] = not self.is_thermal or np.allclose(part, part[:, :1], rtol=1e-13, atol=0)
        owners = np.zeros(len(stress), dtype=np.int64) if owner is None else owner.astype(np.int64)
        stress, opening = np.ascontiguousarray(stress), np.ascontiguousarray(opening)

        def sweep(stages: Floats) -> Floats:
            out = np.empty(len(stress))
            eps = max(self.tolerance / 100, 1e-9)
            kernels.log_risk_densities(
                stress,
                opening,
                timeline.step,
                timeline.bend,
                parameters,
                owners,
                stages,
                self._laws,
                eps,
                out,
            )
            return out

        needed = sweep(stages)
        if not timeline.conditional:
            return needed, np.ones(len(needed))
        with np.errstate(invalid="ignore"):
            excess = needed - sweep(stages[:1])
            return needed, np.where(excess > 1e-11, -np.expm1(-excess), 0.0)

    def strength(self, log_density: Floats) -> Floats:
        """S for a risk density, at the population's own parameters."""
        m, log_scale = self.parameters(SERVICE)[:2]
        return np.asarray(np.exp(log_scale + log_density / m))


def _onto_kinks(temperature: Floats, movable: Bools, kinks: list[float]) -> tuple[Floats, Floats]:
    """Move the nearest sample to where a point passes each kink: the new temperatures, and the shifts."""
    moved, shifts = temperature.copy(), np.zeros(temperature.shape)
    for kink in kinks[1:-1]:
        gap = temperature - kink
        point, before = np.nonzero((gap[:, :-1] * gap[:, 1:] < 0) & (movable[:-1] | movable[1:]))
        part = gap[point, before] / (gap[point, before] - gap[point, before + 1])
        later = movable[before + 1] & ((part > 0.5) | ~movable[before])
        moved[point, before + later], shifts[point, before + later] = kink, part - later
    return moved, shifts


def risk_density(log_density: Floats) -> Floats:
    """H from ln H, cut off where it would underflow or overflow."""
    capped = np.minimum(log_density, MOST_LOG_DENSITY)
    return np.exp(capped, out=np.zeros(np.shape(log_density)), where=log_density > LEAST_LOG_DENSITY)
