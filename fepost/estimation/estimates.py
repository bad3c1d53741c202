"""What a fit found, with the data that it was found from: all that its tables, plots and material need."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fepost.base.arrays import Floats
from fepost.estimation.classical import CrackVelocityCurve
from fepost.estimation.options import NotchedOptions, StrengthOptions
from fepost.estimation.populations import PopulationFit
from fepost.estimation.series import SpecimenSeries
from fepost.estimation.specimens import Specimens
from fepost.fracture.material import Material

SeriesTest = Literal["strength", "lifetime", "rate"]

LONG_CRACKS = (
    "Long cracks overstate n for natural flaws, often fourfold or more, because their resistance rises as "
    "they grow. A life from this curve may be far too long. For design, use `fepost fit lifetime`."
)


@dataclass(frozen=True, eq=False)
class SeriesEstimate:
    """Weibull parameters, and any of crack growth, from series of specimens."""

    test: SeriesTest
    series: list[SpecimenSeries]  # that of the test, then any of inert strengths
    specimens: Specimens
    populations: list[PopulationFit]  # one for each fracture origin
    goodness_of_fit: dict[str, float]  # `anderson_darling` and its `p_value`
    options: StrengthOptions

    def to_dict(self) -> dict[str, Any]:
        """The JSON keys. Those of a lone population stand at the top level."""
        runout = np.concatenate([each.runout for each in self.series])
        populations = [fit.to_dict() for fit in self.populations]
        data: dict[str, Any] = {"specimens": len(runout), "runouts": int(runout.sum())}
        if len(populations) == 1:
            data |= populations[0]
        if self.populations[0].name:
            data["populations"] = populations
        return data | {"goodness_of_fit": dict(self.goodness_of_fit)}


@dataclass(frozen=True, eq=False)
class NotchedEstimate:
    """The power law v = A·K^n of a notched bar's crack, with v in m/s and K in MPa·√m."""

    source: str  # where the readings come from, in words
    time_s: Floats  # (reading,)
    crack_mm: Floats  # (reading,)
    depth_mm: Floats  # (point,) the crack's depth at each of `curve.points`
    curve: CrackVelocityCurve  # its K and v are the accelerating part of its points
    n: float
    n_interval: list[float]  # 90 %
    log_A: float
    base_material: Material | None  # gives the inert strengths of a material
    options: NotchedOptions

    @property
    def B_flaw(self) -> float | None:
        """2 / (A·Y²·(n − 2)·KIc^(n−2)) in MPa² s; None without the toughness KIc."""
        n, bar = self.n, self.options
        if not bar.toughness:
            return None
        log_b = math.log(2 / (bar.Y**2 * (n - 2))) - self.log_A - (n - 2) * math.log(bar.toughness)
        return math.exp(min(max(log_b, -700), 700))

    @property
    def power_law(self) -> CrackVelocityCurve:
        """The fitted line, with the measured points."""
        return replace(self.curve, v=np.exp(self.log_A + self.n * np.log(self.curve.K)))

    def to_dict(self) -> dict[str, Any]:
        """The JSON keys."""
        k, v = self.curve.points
        return {
            "n": self.n,
            "n_interval": list(self.n_interval),
            "B_flaw_mpa2_s": self.B_flaw,
            "v_k": {"K_mpa_sqrt_m": k.tolist(), "v_m_s": v.tolist(), "crack_mm": self.depth_mm.tolist()},
        }
