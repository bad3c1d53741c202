"""A flaw population's parameters, calibrated for a criterion, and the risk density that a history gives a flaw.

    H = (S/σ0)^m,     σ0^m = σθ^m·E(m),     B_flaw = B·(E(m′)/E(m))^((n − 2)/m),     m′ = m·n/(n − 2)

S is the least initial strength with which the flaw survives, in MPa, and H is per mm³ or mm². E(p) is the reference
specimen's effective size at the exponent p, times ⟨σe^p⟩ under a unit uniaxial stress. So a model of the specimen
gives back the specimen's own strengths and lives. A flaw keeps its H when temperature or environment change.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.errors import InputError
from fepost.base.gauss import gauss_table
from fepost.fracture.criteria import Criterion
from fepost.fracture.cycle_windows import Resolution
from fepost.fracture.growth import lanes
from fepost.fracture.growth.path import new_path
from fepost.fracture.growth.rates import NOTHING
from fepost.fracture.growth.records import GIVEN, LAW, LOG_B, LOG_SCALE, Accuracy, Flaws, Laws, M, N
from fepost.fracture.growth.sweep import sweep_flaws
from fepost.fracture.growth_laws import NO_GROWTH, ONE_SECOND, POWER, THERMAL
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.material import Population
from fepost.fracture.sampling import Draws
from fepost.fracture.timeline import Timeline, timeline_of

LEAST_LOG_DENSITY, MOST_LOG_DENSITY = -700, 600  # below, H is 0. Only a unit mistake reaches the cap.
SWEEP_SHARE = 1 / 30  # of the tolerance, for following one flaw through a timeline
_AFTER_PROOF = 0.03  # of that: the survivors' risk is a difference, so service is followed more closely
_FINEST_TOLERANCE = 1e-11
_ROUNDING = 1e-11  # of ln H: a smaller rise in service is none
_GAUSS_RULES = 8
_CHORDS = (
    1.13  # in half a period, over √(n + 8) and the fourth root of 1/tolerance: a twentieth of the tolerance
)


class FlawDensity(NamedTuple):
    """What a history gives each of some flaws."""

    log_density: Floats  # ln H, proof tests included; −∞ for a flaw that never opens
    share: Floats  # of H that counts: a proof test has removed the flaws that it would break

    @property
    def counted(self) -> Floats:
        """The risk per unit size."""
        return self.share * risk_density(self.log_density)


def risk_density(log_density: Floats) -> Floats:
    """H from ln H, always finite."""
    out = np.zeros(np.shape(log_density))
    return np.exp(np.minimum(log_density, MOST_LOG_DENSITY), out=out, where=log_density > LEAST_LOG_DENSITY)


def flaws_at(
    mode: int,
    stress: Floats,
    temperature: Floats | None,
    point: Ints | None = None,
    *,
    normal: Floats | None = None,
    axis: Ints | None = None,
    criterion: Criterion | None = None,
) -> Flaws:
    """`Flaws` in the layout that the kernels are compiled for; by default one at each point.

    A surface's tensors (3, field, point) are taken as those of a plane stress in xy.
    """
    if mode != GIVEN and len(stress) == 3:
        plane, stress = stress, np.zeros((6, *stress.shape[1:]))
        stress[[0, 1, 3]] = plane
    point = np.arange(stress.shape[2]) if point is None else point
    return Flaws(
        mode,
        np.require(stress, np.float64, ["C", "W"]),
        np.empty((0, 0)) if temperature is None else np.require(temperature, np.float64, ["C", "W"]),
        np.ascontiguousarray(point, dtype=np.int64),
        np.empty((3, 0)) if normal is None else np.ascontiguousarray(normal),
        np.empty(0, dtype=np.int64) if axis is None else np.ascontiguousarray(axis, dtype=np.int64),
        np.zeros(len(point), dtype=np.int64),
        float(criterion.normal_share) if criterion else 1.0,
        float(criterion.shear_factor) if criterion else 0.0,
    )


@dataclass(frozen=True)
class FlawStrengthModel:
    """One flaw population in each of its environments.

    Attributes
    ----------
    criterion : Criterion
    environments : tuple of Population
        The same flaws wherever the history takes them. The first is the job's own material.
    tolerance : float
        The relative error of the risk that is aimed at.
    """

    criterion: Criterion
    environments: tuple[Population, ...]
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
        """As the job's material has it."""
        return self.environments[0]

    @property
    def is_thermal(self) -> bool:
        """Whether any parameter depends on temperature."""
        return any(each.depends_on_temperature for each in self.environments)

    @cached_property
    def is_closed_form(self) -> bool:
        """Whether ∫σeⁿ dt/B and the peaks alone decide."""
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
        """The least and the greatest power of the stress with which the risk can rise: m, and m·n/(n − 2)."""
        moduli, slopes = [], [math.inf]
        for each in self.environments:
            moduli += [each.m, *(row.m for row in each.temperature if row.m)]
            if each.growth and each.growth.least_exponent() < math.inf:
                slopes += [each.growth.least_exponent(), *(row.n for row in each.temperature if row.n)]
            if each.cyclic:
                slopes.append(each.cyclic.n)
        return min(moduli), max(moduli) / (1 - 2 / min(slopes))

    def longest_time(self, hottest: float | None) -> float:
        """The time past which a growth law has no answer, at temperatures up to `hottest`."""
        return min(
            (each.growth.longest_time(hottest) for each in self.environments if each.growth), default=math.inf
        )

    def timeline(self, history: History, query: RiskQuery, level: int = 1) -> Timeline:
        """The samples for a query. At the `level` 1, waves and cycles are about as fine as the tolerance needs."""
        exponent = max(
            (each.growth.steepest_exponent() for each in self.environments if each.growth), default=3.0
        )
        chords = math.ceil(_CHORDS * math.sqrt(exponent + 8) / min(self.tolerance, 0.01) ** 0.25)
        is_additive = self.is_closed_form and not any(each.temperature for each in self.environments)
        counts_cycles = any(each.cyclic for each in self.environments)
        return timeline_of(history, query, Resolution(level, exponent, chords, is_additive, counts_cycles))

    def _log_size(self, population: Population, exponent: Floats) -> Floats:
        """ln E(p)."""
        return np.asarray(
            np.log(population.effective_size(exponent)) + self.criterion.log_uniaxial_mean(exponent)
        )

    def _to_flaw(self, population: Population, m: Floats, n: Floats) -> Floats:
        """ln(B_flaw/B)."""
        return (n - 2) / m * (self._log_size(population, m * n / (n - 2)) - self._log_size(population, m))

    def parameters(
        self, environment: int, places: Floats | None = None, draws: Draws | None = None
    ) -> Floats:
        """(material, place, 4): m, ln σ0, n (or A) and ln B_flaw, before any activation energy.

        The first place has the base values, and the others those at the temperatures `places` in K. `draws` are
        other values for the first environment's parameters. They scale its table and the other environments.
        """
        population, own = self.environments[environment], self.population
        constants, rows = population.rate_constants, sorted(population.temperature, key=lambda row: row.at)

        def column(base: float, by_row: list[float]) -> Floats:
            tabulated: Floats | list[float] = (
                np.interp(places, [row.at for row in rows], by_row) if rows and places is not None else []
            )
            return np.append(base, tabulated)[None]

        m = column(population.m, [row.m or population.m for row in rows])
        log_strength = np.log(
            column(population.strength, [row.strength or population.strength for row in rows])
        )
        n = column(constants.n, [row.n or constants.n for row in rows])
        base = constants.log_B if constants.kind in (POWER, ONE_SECOND) else 0.0
        log_b = column(base, [math.log(row.B) if row.B else base for row in rows])
        if draws is not None:
            m = m * draws.m[:, None] / own.m
            log_strength = log_strength + np.log(draws.strength[:, None] / own.strength)
            if population.growth is not None and population.growth == own.growth:
                if draws.n is not None:
                    n = 2 + (n - 2) * (draws.n[:, None] - 2) / (constants.n - 2)
                if draws.log_B is not None:
                    log_b = log_b + draws.log_B[:, None] - constants.log_B
        if constants.is_from_specimens:
            log_b = log_b + self._to_flaw(population, m, n)
        out = np.empty((*m.shape, 4))
        out[..., M], out[..., N], out[..., LOG_B] = m, n, log_b
        out[..., LOG_SCALE] = log_strength + self._log_size(population, m) / m
        return out

    def laws_for(self, draws: Draws | None) -> Laws:
        """All that the kernels need to know of the population, as it stands or as drawn."""
        every = [each.rate_constants for each in self.environments]
        most_rows = max(len(each.temperature) for each in self.environments)
        subdivisions = min(
            math.ceil(4 / math.sqrt(self.tolerance)), 4096
        )  # the error falls with their square
        count, places = 1 if draws is None else len(draws.m), 2 + max(most_rows - 1, 0) * subdivisions
        laws, parameters = np.zeros(len(every), dtype=LAW), np.zeros((count, len(every), places, 4))
        temperatures = np.zeros((len(every), most_rows))
        speeds = np.zeros((len(every), max(len(each.table) for each in every), 2))
        overload = next((each.overload for each in every if each.kind != NO_GROWTH), 1.0)
        for number, (population, own) in enumerate(zip(self.environments, every, strict=True)):
            rows, law = sorted(row.at for row in population.temperature), laws[number]
            grid = (
                np.interp(
                    np.arange((len(rows) - 1) * subdivisions + 1) / subdivisions, range(len(rows)), rows
                )
                if rows
                else None
            )
            found = self.parameters(number, grid, draws)
            parameters[:, number, : found.shape[1]], temperatures[number, : len(rows)] = found, rows
            speeds[number, : len(own.table)] = np.reshape(own.table, (-1, 2))
            law["kind"], law["threshold"], law["prefactor"] = own.kind, own.threshold, own.prefactor
            law["log_overload"] = math.log(overload if own.kind == NO_GROWTH else own.overload)
            law["activation_temperature"], law["reference_temperature"] = (
                own.activation_temperature,
                own.reference_temperature,
            )
            law["speed_rows"], law["temperature_rows"] = len(own.table), len(rows)
            law["steepest"] = population.growth.steepest_exponent() if population.growth else 0.0
            if cyclic := population.cyclic:
                law["cyclic_n"], law["cyclic_q"] = cyclic.n, cyclic.range_exponent or cyclic.n
                law["cyclic_log_B"] = math.log(cyclic.B) + self._to_flaw(
                    population, np.array(population.m), np.array(cyclic.n)
                )
        kinds = {each.kind for each in every}
        return Laws(
            laws, parameters, temperatures, subdivisions, speeds, ONE_SECOND in kinds, THERMAL in kinds
        )

    @cached_property
    def laws(self) -> Laws:
        """For the population as it stands."""
        return self.laws_for(None)

    def _sweep(self, timeline: Timeline, flaws: Flaws, laws: Laws, accuracy: Accuracy) -> Floats:
        out, is_unsure = np.empty(len(flaws.point)), np.ones(len(flaws.point), dtype=bool)
        samples, gauss = timeline.samples, gauss_table(_GAUSS_RULES)
        if self.is_closed_form:
            lanes.sweep_lanes(samples, laws, flaws, accuracy, gauss, *lanes.new_work(), out, is_unsure)
        if is_unsure.any():
            sweep_flaws(
                samples, laws, flaws, accuracy, np.flatnonzero(is_unsure), gauss, new_path(samples, laws), out
            )
        out[out < NOTHING / 1e10] = -np.inf
        return out

    def follow(
        self,
        timeline: Timeline,
        flaws: Flaws,
        *,
        laws: Laws | None = None,
        reference: Floats | None = None,
        allowance: Floats | None = None,
    ) -> FlawDensity:
        """Follow flaws through a timeline.

        Parameters
        ----------
        timeline : Timeline
        flaws : Flaws
        laws : Laws, optional
            Of drawn materials, which `flaws.material` picks from.
        reference, allowance : (point,) arrays, optional
            See `Accuracy`. By default every flaw is followed to the same relative error, and gets no allowance.
        """
        count, is_proved = flaws.stress.shape[2], timeline.service_start > 0
        accuracy = Accuracy(
            max(self.tolerance * SWEEP_SHARE * (_AFTER_PROOF if is_proved else 1), _FINEST_TOLERANCE),
            np.full(count, NOTHING) if reference is None else np.maximum(reference, NOTHING),
            np.zeros(count) if allowance is None else np.ascontiguousarray(allowance, dtype=float),
            timeline.counts_losses,
        )
        needed = self._sweep(timeline, flaws, laws or self.laws, accuracy)
        if not is_proved:
            return FlawDensity(needed, np.ones(len(needed)))
        with np.errstate(invalid="ignore"):
            excess = needed - self._sweep(timeline.proved, flaws, laws or self.laws, accuracy)
            return FlawDensity(needed, np.where(excess > _ROUNDING, -np.expm1(-excess), 0.0))

    def strength(self, log_density: Floats) -> Floats:
        """S in MPa for ln H, at the population's own base parameters."""
        own = self.laws.parameters[0, 0, 0]
        return np.asarray(np.exp(own[LOG_SCALE] + log_density / own[M]))
