"""From the parameters of specimens to those of single flaws."""

from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev

from .description import Bar
from .flaw import CRITERIA, LAWS, MAX_KNOTS, RULES, equivalent

GAS_CONSTANT = 8.314462618


def criterion_of(name, material, population):
    """The criterion's number, and the factor on the shear stress in it."""
    shear = 2 / (2 - material.poisson) if population.penny else 1.0
    return CRITERIA.get(name, 0), shear * (2 / material.shetty_constant if name == "shetty" else 1)


@cache
def _log_uniaxial_mean(criterion, kind):
    """ln⟨σe^p⟩ under a unit uniaxial stress, as a function of ln p."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    angle = (nodes + 1) * np.pi / 4
    weights = weights * (np.sin(angle) if kind == "volume" else 1)
    stress = np.array([equivalent(np.cos(a) ** 2, np.cos(a) * np.sin(a), *criterion) for a in angle])
    return Chebyshev.interpolate(
        lambda log_p: np.log(stress ** np.exp(log_p)[:, None] @ weights / weights.sum()), 20, np.log([2, 120])
    )


def log_effective_size(p, name, material, population):
    """ln E(p) of docs/theory.md."""
    size = population.specimen
    if isinstance(size, Bar):
        length = size.inner_span + (size.outer_span - size.inner_span) / (p + 1)
        if population.kind == "volume":
            size = length * size.width * size.height / (2 * (p + 1))
        else:
            size = length * (size.width + size.height / (p + 1))
    if name not in CRITERIA:
        return np.log(size)
    mean = _log_uniaxial_mean(criterion_of(name, material, population), population.kind)
    return np.log(size) + mean(np.log(p))


def _log_flaw_over_specimen(m, n, *whose):
    return (n - 2) / m * (log_effective_size(m * n / (n - 2), *whose) - log_effective_size(m, *whose))


def parameters(temperature, name, material, population):
    """m, ln σ0, n, and ln B_flaw or Mianowski's A along a last axis. A temperature of None gives the base ones."""
    whose, growth = (name, material, population), population.growth

    def local(key, base, scale=float):
        if temperature is None or not population.rows:
            return scale(base)
        rows = population.rows
        return np.interp(
            temperature, [row["at"] for row in rows], [scale(row.get(key, base)) for row in rows]
        )

    m, n, constant = local("m", population.m), 0.0, 0.0
    log_scale = np.log(local("strength", population.strength)) + log_effective_size(m, *whose) / m
    if growth is not None:
        n, reference = local("n", growth.n), growth.reference_temperature
        warmed = temperature is not None and reference is not None
        if growth.law == "power":
            if growth.B is None:
                constant = np.log(growth.B_flaw)
            else:
                constant = local("B", growth.B, np.log) + _log_flaw_over_specimen(m, n, *whose)
            if warmed:
                constant = constant + growth.activation_energy / GAS_CONSTANT * (
                    1 / temperature - 1 / reference
                )
        elif growth.law == "thermal-activation":
            constant = growth.A * (reference / temperature if warmed else 1)
    return np.stack(np.broadcast_arrays(m, log_scale, n, constant), axis=-1)


def rules(name, material, population, inert):
    """What does not change with temperature, as one record of `RULES`."""
    record, growth, cyclic = np.zeros((), RULES), population.growth, population.cyclic
    law = growth.law if growth else None
    record["law"] = 0 if inert else LAWS[law]
    record["breaks_at_peak"] = law != "one-second"
    record["log_alpha"] = np.log(growth.alpha) if law == "thermal-activation" else 0
    if growth and growth.threshold:
        record["rest"] = -np.log(growth.threshold)
    if law == "thermal-activation":
        record["log_speed"] = np.log(3 * growth.frequency)
    if law == "table":
        record["log_speed"] = np.log((growth.Y / growth.toughness) ** 2 / 2)
        record["knots"] = count = len(growth.K)
        record["log_K"] = np.pad(np.log(np.divide(growth.K, growth.toughness)), (0, MAX_KNOTS - count))
        record["log_v"] = np.pad(np.log(growth.v), (0, MAX_KNOTS - count))
    if cyclic and not inert:
        record["cyclic_n"], record["cyclic_q"] = cyclic.n, cyclic.range_exponent
        shift = _log_flaw_over_specimen(population.m, cyclic.n, name, material, population)
        record["cyclic_B"] = cyclic.B * np.exp(shift)
    return record
