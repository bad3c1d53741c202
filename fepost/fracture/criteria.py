"""Failure criteria: from a stress state to the flaws at a point, each with an equivalent stress σe and a weight.

Stresses are in MPa, tension positive. Principal stresses are in falling order along the first axis of an
array: three for volume flaws, two for surface flaws. `CRITERIA` at the end lists every criterion; the job's
schema, the command line and the ParaView plugin take their names from it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.errors import InputError
from fepost.base.gauss import gauss_legendre

if TYPE_CHECKING:
    from fepost.fracture.material import Material, Population

_UNIAXIAL_ANGLES = 128  # Gauss points over a quarter circle: enough for exponents of some thousands
_MOST_EXACT_EXPONENTS = 2048  # more are interpolated between so many


@dataclass(frozen=True)
class Criterion(ABC):
    """A criterion as it applies to one flaw population.

    Attributes
    ----------
    kind : {"volume", "surface"}
    normal_share, shear_factor : float
        a and k in σe = a·σn + (1 − a)·√(σn² + k·τ²), with the normal stress σn > 0 and the shear stress τ on
        the crack's plane. The defaults give σe = σn.
    """

    name: ClassVar[str]  # as users type it
    is_oriented: ClassVar[bool] = False  # whether it averages over crack normals
    peak_sharpness: ClassVar[float] = 2.0  # orientations that a rule needs, over √m: more for a narrow peak
    # Whether a load and its reverse open separate flaws, whose risks add. If not, one flaw feels both.
    reversal_opens_other_flaws: ClassVar[bool] = False
    # Without crack planes: whether the risks of the flaws on the principal axes add. If not, the worst one counts.
    adds_principal_flaws: ClassVar[bool] = False

    kind: str
    normal_share: float = 1.0
    shear_factor: float = 0.0

    @classmethod
    def of(cls, population: "Population", material: "Material") -> Self:
        """With the constants of this population and material."""
        return cls(population.kind)

    @abstractmethod
    def flaws(self, principal: Floats, order: int) -> tuple[Floats, Floats | None]:
        """The flaws at points with the principal stresses `principal` (axis, point).

        Returns σe (flaw, point), and weights of the same shape unless they are all 1. The risk per unit size
        is Σ weight·H(σe). `order` is that of the rule over crack normals. Without one there are no weights,
        and under a history each row is one flaw.
        """

    def equivalent(self, normal: Floats, shear_squared: Floats) -> Floats:
        """σe of an open crack, from σn and τ²."""
        root = np.sqrt(normal**2 + self.shear_factor * np.maximum(shear_squared, 0))
        return self.normal_share * normal + (1 - self.normal_share) * root

    def largest(self, first: Floats, last: Floats) -> Floats:
        """The largest σe of any flaw whose principal stresses lie between `last` and `first`.

        It is on Mohr's outer circle: at the tangent to a line of constant σe, or at an end of the open arc.
        Where no crack is open it is `first`, which is then at most zero.
        """
        a, k = self.normal_share, self.shear_factor
        if not k:
            return first
        centre, radius = (first + last) / 2, (first - last) / 2
        # With σn = centre + x on the circle, σe is stationary where a·√(σn² + k·τ²) = (1 − a)·(k·x − σn).
        spread = a**2 + (1 - a) ** 2 * (k - 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            root = a * np.sqrt(k * (centre**2 + (k - 1) * radius**2) / spread)
            tangent = centre + (centre**2 * (2 * a - 1) + a**2 * k * radius**2) / (spread * (root - centre))
        tangent = np.where(np.isfinite(tangent), tangent, first)
        best = first
        for normal in (np.clip(tangent, np.maximum(last, 0), first), np.maximum(last, 0)):
            best = np.maximum(best, self.equivalent(normal, (first - normal) * (normal - last)))
        return np.where(first > 0, best, first)

    def log_uniaxial_mean(self, exponent: Floats | float) -> Floats:
        """ln ⟨σe^p⟩ under a unit uniaxial stress, for each exponent p. It calibrates the criterion."""
        return np.zeros(np.shape(exponent))


class IndependentAction(Criterion):
    """The principle of independent action: each positive principal stress loads a flaw of its own."""

    name = "pia"
    reversal_opens_other_flaws = adds_principal_flaws = True

    def flaws(self, principal: Floats, order: int) -> tuple[Floats, None]:
        return principal, None


class MaximumPrincipalStress(Criterion):
    """Only the largest principal stress counts."""

    name = "max-principal"

    def flaws(self, principal: Floats, order: int) -> tuple[Floats, None]:
        return principal[:1], None


class CrackPlaneCriterion(Criterion):
    """Batdorf's model: plane cracks of every orientation, equally likely, that count while σn > 0."""

    is_oriented = reversal_opens_other_flaws = True

    @classmethod
    @abstractmethod
    def constants(cls, material: "Material") -> tuple[float, float]:
        """a and k for a Griffith crack, with 0 ≤ a ≤ 1 and k ≥ 0."""

    @classmethod
    def of(cls, population: "Population", material: "Material") -> Self:
        normal_share, shear_factor = cls.constants(material)
        if population.crack == "penny" and shear_factor:
            if material.poisson is None:
                raise InputError(
                    f"Penny cracks under `{cls.name}` need Poisson's ratio. Give the material `poisson`."
                )
            shear_factor *= (2 / (2 - material.poisson)) ** 2  # such a crack feels 2τ/(2 − ν)
        return cls(population.kind, normal_share, shear_factor)

    def flaws(self, principal: Floats, order: int) -> tuple[Floats, Floats]:
        from fepost.fracture.orientations import open_cracks

        return open_cracks(principal, order, self.normal_share, self.shear_factor)

    def log_uniaxial_mean(self, exponent: Floats | float) -> Floats:
        exponents = np.asarray(exponent, dtype=float)
        if exponents.size > _MOST_EXACT_EXPONENTS:
            grid = np.geomspace(exponents.min(), exponents.max(), _MOST_EXACT_EXPONENTS)
            return np.asarray(np.interp(exponents, grid, self.log_uniaxial_mean(grid)))
        nodes, weights = gauss_legendre(_UNIAXIAL_ANGLES)
        angle = nodes * np.pi / 2  # between the crack's normal and the stress
        if self.kind == "volume":
            weights = weights * np.sin(angle) * np.pi / 2
        logs = np.log(self.equivalent(np.cos(angle) ** 2, (np.sin(angle) * np.cos(angle)) ** 2))
        terms = np.exp(exponents[..., None] * (logs - logs.max()))
        return np.asarray(exponents * logs.max() + np.log((terms * weights).sum(axis=-1)))


class NormalStressAveraging(CrackPlaneCriterion):
    """σe = σn."""

    name = "nsa"
    peak_sharpness = 2.4

    @classmethod
    def constants(cls, material: "Material") -> tuple[float, float]:
        return 1.0, 0.0


class CoplanarEnergyRelease(CrackPlaneCriterion):
    """σe = √(σn² + τ²)."""

    name = "coplanar"

    @classmethod
    def constants(cls, material: "Material") -> tuple[float, float]:
        return 0.0, 1.0


class MaximumTensileStress(CrackPlaneCriterion):
    """σe = (σn + √(σn² + τ²))/2."""

    name = "mts"

    @classmethod
    def constants(cls, material: "Material") -> tuple[float, float]:
        return 0.5, 1.0


class Shetty(CrackPlaneCriterion):
    """σe = (σn + √(σn² + (2τ/C)²))/2, with the material's `shetty_constant` C."""

    name = "shetty"

    @classmethod
    def constants(cls, material: "Material") -> tuple[float, float]:
        return 0.5, (2 / material.shetty_constant) ** 2


CRITERIA: dict[str, type[Criterion]] = {
    criterion.name: criterion
    for criterion in (
        IndependentAction,
        MaximumPrincipalStress,
        NormalStressAveraging,
        CoplanarEnergyRelease,
        MaximumTensileStress,
        Shetty,
    )
}
DEFAULT_CRITERION = IndependentAction.name
CRITERIA_HELP = ", ".join(name + " (default)" * (name == DEFAULT_CRITERION) for name in CRITERIA)
