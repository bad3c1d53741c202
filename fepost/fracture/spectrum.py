"""Compact stand-ins for a part, from which other times, loads and materials follow without the mesh.

Both give the risk as R = Σ size·H over their flaws. Stresses are in MPa, sizes in mm³ or mm², temperatures in K.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.threads import chunks
from fepost.fracture.history import RiskQuery, Timeline
from fepost.fracture.risk_table import ProportionalLoading
from fepost.fracture.strength_model import FlawStrengthModel, risk_density

if TYPE_CHECKING:
    from fepost.fracture.sampling import Draws


@dataclass
class FlawSet:
    """A few flaws with their histories, weighted so that they carry a population's risk."""

    strength_model: FlawStrengthModel
    timeline: Timeline
    stress: Floats  # (flaw, sample)
    opening: Floats
    sizes: Floats  # (flaw,)
    temperature: Floats | None = None  # (field, flaw)

    def risk(self, draws: "Draws | None" = None) -> Floats:
        """For each drawn material, or for the material as it stands."""
        strength_model, timeline = self.strength_model, self.timeline
        count = 1 if draws is None else len(draws.m)
        total, parameters = np.zeros(count), None
        at_once = 1 if self.temperature is not None else 200_000 // (count * len(timeline.step))
        for which in chunks(len(self.sizes), at_once):
            if self.temperature is not None or parameters is None:
                temperature = None if self.temperature is None else self.temperature[:, which]
                parameters = strength_model.parameters_over(timeline, temperature, draws)
            stress, opening = (np.repeat(each[which], count, axis=0) for each in (self.stress, self.opening))
            log_density, share = strength_model.log_risk_density(
                timeline, stress, opening, parameters, np.arange(len(stress)) % count
            )
            total += np.einsum(
                "f,fd->d", self.sizes[which], (share * risk_density(log_density)).reshape(-1, count)
            )
        return total


@dataclass
class Spectrum:
    """Size over equivalent stress, for flaws that one field times a factor loads."""

    loading: ProportionalLoading
    stress: Floats  # ascending
    sizes: Floats

    def __add__(self, other: "Spectrum") -> "Spectrum":
        stress, index = np.unique(np.concatenate([self.stress, other.stress]), return_inverse=True)
        sizes = np.bincount(index, np.concatenate([self.sizes, other.sizes])).astype(float)
        return Spectrum(self.loading, stress, sizes)

    @cached_property
    def _significant(self) -> slice:
        """All but the low stresses that carry no risk even at half the least exponent."""
        shares = np.cumsum(
            self.sizes * (self.stress / self.stress[-1]) ** (self.loading.strength_model.exponents[0] / 2)
        )
        return slice(int(np.searchsorted(shares, 1e-6 * shares[-1])), None)

    def risk(self, query: RiskQuery) -> float:
        """Σ size·H(σe), for any time, load multiple or proof factor."""
        stress = self.stress[self._significant]
        return float(
            (
                self.loading.risk_table(query, stress[0], stress[-1])(stress) * self.sizes[self._significant]
            ).sum()
        )

    @cached_property
    def _condensed(self) -> tuple[Floats, Floats]:
        """A few classes of stress, each as its two-point Gauss rule in ln σ."""
        m, logs = self.loading.strength_model.exponents[0], np.log(self.stress / self.stress[-1])
        count = 6 if self.loading.history.proof is None else 48
        running = np.cumsum((self.sizes * np.exp(m * logs / 2))[::-1])[::-1]
        classes = np.minimum(count * (running / running[0]) ** 0.6, count - 1).astype(int)
        weights = self.sizes * np.exp(0.8 * m * logs)
        total = np.bincount(classes, weights) + 1e-300
        mean = np.bincount(classes, weights * logs) / total
        second, third = (
            np.bincount(classes, weights * (logs - mean[classes]) ** power) / total for power in (2, 3)
        )
        skew = third / (2 * second + 1e-300)
        reach = np.sqrt(second + skew**2) + 1e-150
        nodes = np.concatenate([mean + skew - reach, mean + skew + reach])
        shares = np.concatenate([total * (1 + skew / reach), total * (1 - skew / reach)]) / 2
        nodes, shares = nodes[shares > 1e-250], shares[shares > 1e-250]
        return self.stress[-1] * np.exp(nodes), shares * np.exp(-0.8 * m * nodes)

    def flaws(self, query: RiskQuery) -> FlawSet:
        """A few flaws that carry about the same risk, also when the material's parameters change."""
        stress, sizes = self._condensed
        rough = replace(self.loading, strength_model=replace(self.loading.strength_model, tolerance=0.1))
        timeline = rough.timeline(query, self.stress[-1])[0]
        histories = np.outer(stress, rough.factors(timeline))
        return FlawSet(rough.strength_model, timeline, histories, histories, sizes)
