"""Criteria: from a stress state to the flaws at a point, each with its equivalent stress and weight.

The Batdorf criteria all have the form σe = a·σn + (1 − a)·√(σn² + k·τ²) on open cracks.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.fracture import orientations
from fepost.fracture.material import Material, Population

NAMES = ("pia", "max-principal", "nsa", "coplanar", "mts", "shetty")
_EXACT_EXPONENTS = 2048


@dataclass(frozen=True)
class Criterion:
    """A criterion as it applies to one population."""

    name: str
    kind: str  # volume | surface
    normal_share: float = 1.0  # a
    shear_factor: float = 0.0  # k

    @classmethod
    def of(cls, name: str, population: Population, material: Material) -> "Criterion":
        if name in ("pia", "max-principal", "nsa"):
            return cls(name, population.kind)
        share, factor = {
            "coplanar": (0.0, 1.0),
            "mts": (0.5, 1.0),
            "shetty": (0.5, (2 / material.shetty_constant) ** 2),
        }[name]
        if population.crack == "penny":
            if material.poisson is None:
                raise InputError(
                    f"Penny cracks under `{name}` need Poisson's ratio. Give the material `poisson`."
                )
            factor *= (2 / (2 - material.poisson)) ** 2
        return cls(name, population.kind, share, factor)

    @property
    def is_oriented(self) -> bool:
        """Whether it averages over crack normals."""
        return self.name not in ("pia", "max-principal")

    def equivalent(self, normal: Any, shear_squared: Any) -> Floats:
        """σe of an open crack."""
        root = np.sqrt(normal**2 + self.shear_factor * np.maximum(shear_squared, 0))
        return self.normal_share * normal + (1 - self.normal_share) * root

    def largest(self, first: Floats, last: Floats) -> Floats:
        """The largest σe of any flaw whose principal stresses lie between `last` and `first`.

        It is on Mohr's outer circle: at the tangent to a line of constant σe, or at an end of the open arc.
        Where no crack is open it is `first`, which is then at most zero.
        """
        k = self.shear_factor
        if not k:
            return first
        centre, radius = (first + last) / 2, (first - last) / 2
        if k <= 1:
            tangent = first
        elif self.normal_share:
            tangent = centre + (centre + np.sqrt(centre**2 + (k - 1) * radius**2)) / (k - 1)
        else:
            tangent = centre * k / (k - 1)
        best = first
        for normal in (np.clip(tangent, np.maximum(last, 0), first), np.maximum(last, 0)):
            best = np.maximum(best, self.equivalent(normal, (first - normal) * (normal - last)))
        return np.where(first > 0, best, first)

    def flaws(self, principal: Floats, order: int) -> tuple[Floats, Floats | None]:
        """σe (flaw, point) under principal stresses (rank, point), with weights unless they are all 1."""
        if not self.is_oriented:
            return (principal if self.name == "pia" else principal[:1]), None
        return orientations.open_cracks(principal, order, self.normal_share, self.shear_factor)

    def log_uniaxial_mean(self, exponent: Any) -> Any:
        """ln ⟨σe^p⟩ under a unit uniaxial stress. `exponent` may be an array."""
        if not self.is_oriented:
            return 0.0 * exponent
        exponent = np.asarray(exponent, dtype=float)
        if exponent.size > _EXACT_EXPONENTS:
            grid = np.geomspace(exponent.min(), exponent.max(), _EXACT_EXPONENTS)
            return np.interp(exponent, grid, self.log_uniaxial_mean(grid))
        nodes, weights = orientations.gauss(128)
        angle = nodes * np.pi / 2
        if self.kind == "volume":
            weights = weights * np.sin(angle) * np.pi / 2
        logs = np.log(self.equivalent(np.cos(angle) ** 2, (np.sin(angle) * np.cos(angle)) ** 2))
        terms = np.exp(exponent[..., None] * (logs - logs.max()))
        return exponent * logs.max() + np.log((terms * weights).sum(axis=-1))
