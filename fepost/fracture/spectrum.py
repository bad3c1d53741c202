"""A part under a proportional load, reduced to size over equivalent stress.

From this spectrum, other times, loads and proof factors follow without the mesh, as R = Σ size·H(σe). Stresses are
in MPa, and sizes in mm³ or mm².
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fepost.base.arrays import Floats
from fepost.fracture.flaw_sample import FlawSample
from fepost.fracture.growth.records import GIVEN
from fepost.fracture.history import RiskQuery
from fepost.fracture.risk_table import ProportionalLoading
from fepost.fracture.strength_model import flaws_at

_CLASSES, _CLASSES_AFTER_PROOF = (
    6,
    48,
)  # of stress, for drawn materials; a proof test cuts the spectrum off sharply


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
        count = _CLASSES_AFTER_PROOF if self.loading.history.has_proof else _CLASSES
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

    def flaws(self) -> FlawSample:
        """A few flaws that carry about the same risk, also when the material's parameters change."""
        stress, sizes = self._condensed
        flaws = flaws_at(GIVEN, self.loading.sign * stress[None, None], None)
        return FlawSample(self.loading.strength_model, self.loading.history, 1, [(flaws, sizes)])
