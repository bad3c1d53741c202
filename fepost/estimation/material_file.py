"""A fit as the keys of a material file."""

from typing import Any

import numpy as np

from fepost.base.errors import InputError
from fepost.estimation.classical import CrackVelocityCurve
from fepost.estimation.options import Options
from fepost.estimation.populations import PopulationFit
from fepost.estimation.specimens import Specimens
from fepost.fracture.material import Population
from fepost.inputs.schema import parse


def _check_complete(fits: list[PopulationFit], specimens: Specimens) -> None:
    needs = []
    if specimens.missing:
        flags = ", ".join(specimens.missing).replace(
            "--inner-span", "--inner-span (or --specimen three-point)"
        )
        needs.append(f'the specimen: give {flags} for a bend bar, or --size "100 mm^3" for uniform tension')
    for fit in fits:
        if fit.kind is None:
            start = f"{fit.name}=" if fit.name else ""
            needs.append(f"where the flaws lie: give --kind {start}surface or --kind {start}volume")
    if needs:
        raise InputError(f"A strength belongs to a size, so a material needs {'; and '.join(needs)}.")


def _tested(fit: PopulationFit) -> dict[str, Any]:
    tests, tested = fit.tests, dict[str, Any]()
    if fit.best.n is not None:
        log_time = tests.log_held_time(fit.best.n)
        longest = np.lexsort((tests.log_stress, log_time))[-1]
        tested["time"] = f"{np.exp(log_time[longest]):.4g} s"
        tested["stress"] = f"{np.exp(tests.log_stress[longest]):.4g} MPa"
    if fit.curve:
        tested["speed"] = f"{fit.curve.v[0]:.3g} m/s"
    if tests.log_size is not None:
        tested["size_ratio"] = round(
            float(np.exp(tests.log_size(np.array([[fit.best.m]])).max(initial=0))), 3
        )
    return tested


def population_keys(fit: PopulationFit, specimens: Specimens, options: Options) -> dict[str, Any]:
    """B stays as the specimens gave it: `fepost run` converts it to the flaw's."""
    best, numbers = fit.best, fit.to_dict()
    m = fit.m_unbiased if options.unbiased else best.m
    keys: dict[str, Any] = {"name": fit.name or f"{fit.kind} flaws", "kind": fit.kind, "m": m}
    keys |= {"strength": f"{best.strength:.10g} MPa", **specimens.keys()}
    if fit.law:
        growth = {"law": fit.law, "n": best.n}
        if fit.law == "power":
            growth["B"] = f"{numbers['B_mpa2_s']:.10g} MPa^2 s"
            if toughness := getattr(options, "toughness", None):
                growth |= {"toughness": f"{toughness:.10g} MPa m^0.5", "Y": getattr(options, "Y", None)}
        keys["growth"] = growth
    keys["uncertainty"] = {"specimens": len(fit.tests.broke), **fit.spread.summary(m)}
    return keys | {"tested": _tested(fit) or None}


def material_keys(
    fits: list[PopulationFit], specimens: Specimens, options: Options, source: str
) -> dict[str, Any]:
    _check_complete(fits, specimens)
    keys: dict[str, Any] = {"name": options.name, "source": source, "poisson": options.poisson}
    if not any(fit.law for fit in fits):
        keys["limits"] = "Fast fracture only: no crack growth was measured."
    return keys | {"population": [population_keys(fit, specimens, options) for fit in fits]}


def table_law(curve: CrackVelocityCurve, speed_factor: float = 1.0) -> dict[str, Any]:
    return {
        "law": "table",
        "K": [f"{each:.8g} MPa m^0.5" for each in curve.K],
        "v": [f"{each * speed_factor:.8g} m/s" for each in curve.v],
        "toughness": f"{curve.toughness:.10g} MPa m^0.5",
        "Y": curve.Y,
    }


def flaw_speed_factor(keys: dict[str, Any], n: float) -> float:
    """The calibration rule for a curve from ranked specimens: B/B_flaw, by which the flaws are faster."""
    population = parse(Population, keys)
    m, size = population.m, population.effective_size
    return float((size(m) / size(m * n / (n - 2))) ** ((n - 2) / m))
