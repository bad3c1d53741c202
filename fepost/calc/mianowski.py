"""Mianowski's durability: the life of a material held at a ratio σ/f of its short-term strength."""

import math

import numpy as np

from fepost.base.errors import InputError
from fepost.base.roots import crossing
from fepost.calc.arguments import checked
from fepost.fracture.amplitudes import Curve, LoadAmplitude
from fepost.fracture.criteria import IndependentAction
from fepost.fracture.growth_laws import ThermalActivationLaw
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.material import Population
from fepost.fracture.risk_table import ProportionalLoading
from fepost.fracture.strength_model import FlawStrengthModel
from fepost.inputs.schema import Duration, Positive, parse
from fepost.inputs.units import format_time

_PRECISION = 1e-9
_CONSTANTS = (1e-3, 600.0)  # the range of A


def _loading(A: float, alpha: float, frequency: str) -> ProportionalLoading:
    """A flaw whose risk density is the strength that it needs."""
    law = parse(
        ThermalActivationLaw, {"law": "thermal-activation", "A": A, "alpha": alpha, "frequency": frequency}
    )
    flaws = parse(
        Population, {"kind": "volume", "m": 1, "strength": "1 MPa", "size": "1 mm^3", "growth": law}
    )
    strength_model = FlawStrengthModel(IndependentAction("volume"), (flaws,), _PRECISION)
    return ProportionalLoading(strength_model, History.of(LoadAmplitude(Curve())))


def _needed(loading: ProportionalLoading, time: float) -> float:
    """f/σ with which the material lasts this long."""
    if time >= loading.strength_model.longest_time(None):
        return math.inf
    log_density = loading.log_risk_density(
        loading.strength_model.timeline(loading.history, RiskQuery(time)), np.ones(1)
    )[0]
    return math.exp(min(log_density[0], 600))


def durability(*, stress_ratio: float, A: float, alpha: float = 1.6, frequency: str = "1e13 Hz") -> float:
    """The life of a material that is held at a ratio σ/f of its short-term strength.

    Mianowski's thermal-activation law, for a held load at one temperature, and a strength without scatter.

    Parameters
    ----------
    stress_ratio : float
        σ/f, the held stress over the short-term strength.
    A : float
        The activation energy over kT; `calibrate_durability` finds it from a test.
    alpha : float, default 1.6
        α, the σ/f at which the bonds break at once.
    frequency : str, default "1e13 Hz"
        ν, the frequency at which the bonds vibrate, with its unit.

    Returns
    -------
    float
        In s. It is 0 from σ/f = α on, and at most exp(A)/(2ν), by when the law breaks even an unloaded part.

    Raises
    ------
    InputError
        If a value is out of range or lacks its unit.
    """
    loading, ratio = _loading(A, alpha, frequency), checked(Positive, stress_ratio=stress_ratio)
    if ratio * _needed(loading, 0.0) >= 1 - _PRECISION:
        return 0.0
    longest = loading.strength_model.longest_time(None)
    found = crossing(lambda time: _needed(loading, time), 1 / ratio, 1.0, (1e-40, longest), 0.02, _PRECISION)
    return min(found, longest)


def durability_ratio(*, life: str, A: float, alpha: float = 1.6, frequency: str = "1e13 Hz") -> float:
    """The ratio σ/f of its short-term strength at which a material lasts for `life`.

    Mianowski's thermal-activation law, for a held load at one temperature, and a strength without scatter.

    Parameters
    ----------
    life : str
        The life wanted, with its unit, as in "150 yr".
    A : float
        The activation energy over kT; `calibrate_durability` finds it from a test.
    alpha : float, default 1.6
        α, the σ/f at which the bonds break at once.
    frequency : str, default "1e13 Hz"
        ν, the frequency at which the bonds vibrate, with its unit.

    Returns
    -------
    float
        σ/f, the held stress over the short-term strength.

    Raises
    ------
    InputError
        If a value is out of range or lacks its unit, or if the life reaches exp(A)/(2ν), by when the law
        breaks even an unloaded part.
    """
    loading, time = _loading(A, alpha, frequency), checked(Duration, life=life)
    if time >= (longest := loading.strength_model.longest_time(None)):
        raise InputError(
            f"The law has no answer past {format_time(longest)}: by then it breaks even an unloaded part. "
            "Ask for a shorter life, or check A."
        )
    return 1 / _needed(loading, time)


def calibrate_durability(
    *, stress_ratio: float, life: str, alpha: float = 1.6, frequency: str = "1e13 Hz"
) -> float:
    """The constant A that gives one measured life.

    Mianowski's thermal-activation law, for a held load at one temperature, and a strength without scatter.

    Parameters
    ----------
    stress_ratio : float
        σ/f, the held stress over the short-term strength.
    life : str
        The life measured under it, with its unit, as in "5000 s".
    alpha : float, default 1.6
        α, the σ/f at which the bonds break at once.
    frequency : str, default "1e13 Hz"
        ν, the frequency at which the bonds vibrate, with its unit.

    Returns
    -------
    float
        A, the activation energy over kT at the temperature of the test.

    Raises
    ------
    InputError
        If a value is out of range or lacks its unit, if `stress_ratio` is not below `alpha`, or if no A up to
        600 gives this life.
    """
    ratio, time = checked(Positive, stress_ratio=stress_ratio), checked(Duration, life=life)
    if ratio >= checked(Positive, alpha=alpha):
        raise InputError(f"At σ/f = {ratio:g} the bonds break at once. Give a `stress_ratio` below `alpha`.")

    def allowed(A: float) -> float:
        return 1 / _needed(_loading(min(A, _CONSTANTS[1]), alpha, frequency), time)

    found = crossing(allowed, ratio, 100.0, _CONSTANTS, 1.0, _PRECISION)
    if not 0 < found < math.inf:
        raise InputError(
            f"No A up to {_CONSTANTS[1]:g} gives this life. Check the life and the stress ratio."
        )
    return found
