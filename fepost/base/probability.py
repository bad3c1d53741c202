"""Risk of rupture R and failure probability Pf = 1 − exp(−R), accurate where both are tiny."""

from typing import overload

import numpy as np

from fepost.base.arrays import Floats


@overload
def probability_of(risk: float) -> float: ...
@overload
def probability_of(risk: Floats) -> Floats: ...
def probability_of(risk: float | Floats) -> float | Floats:
    """Pf for a risk, or for each of an array. It is never a negative zero."""
    probability = 0.0 - np.expm1(-risk)
    return probability if isinstance(risk, np.ndarray) else float(probability)


@overload
def risk_of(probability: float) -> float: ...
@overload
def risk_of(probability: Floats) -> Floats: ...
def risk_of(probability: float | Floats) -> float | Floats:
    """R for a failure probability, or for each of an array. Certain failure is an infinite risk."""
    with np.errstate(divide="ignore"):
        risk = 0.0 - np.log1p(-probability)
    return risk if isinstance(probability, np.ndarray) else float(risk)
