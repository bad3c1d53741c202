"""A fit as the keys of a material file."""

from dataclasses import replace
from typing import Any

import numpy as np

from fepost.base.errors import InputError
from fepost.estimation.classical import CrackVelocityCurve
from fepost.estimation.estimates import LONG_CRACKS, NotchedEstimate, SeriesEstimate
from fepost.estimation.options import LifetimeOptions, StrengthOptions
from fepost.estimation.populations import PopulationFit, fit_populations
from fepost.estimation.specimens import Specimens
from fepost.fracture.material import Population
from fepost.inputs.schema import parse
from fepost.inputs.tables import words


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
    observed, tested = fit.observed, dict[str, Any]()
    if fit.best.n is not None:
        log_time = observed.log_held_time(fit.best.n)
        longest = np.lexsort((observed.log_stress, log_time))[-1]
        tested["time"] = f"{np.exp(log_time[longest]):.4g} s"
        tested["stress"] = f"{np.exp(observed.log_stress[longest]):.4g} MPa"
    if fit.curve:
        tested["speed"] = f"{fit.curve.v[0]:.3g} m/s"
    if observed.sizes is not None:
        tested["size_ratio"] = round(
            float(np.exp(observed.sizes.log_ratio(np.array([[fit.best.m]])).max(initial=0))), 3
        )
    return tested


def _population_keys(fit: PopulationFit, specimens: Specimens, options: StrengthOptions) -> dict[str, Any]:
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
    keys["uncertainty"] = {"specimens": len(fit.observed.broke), **fit.sampling.summary(m)}
    return keys | {"tested": _tested(fit) or None}


def _table_law(curve: CrackVelocityCurve, speed_factor: float = 1.0) -> dict[str, Any]:
    return {
        "law": "table",
        "K": [f"{each:.8g} MPa m^0.5" for each in curve.K],
        "v": [f"{each * speed_factor:.8g} m/s" for each in curve.v],
        "toughness": f"{curve.toughness:.10g} MPa m^0.5",
        "Y": curve.Y,
    }


def _flaw_speed_factor(keys: dict[str, Any], n: float) -> float:
    """The calibration rule for a curve from ranked specimens: B/B_flaw, by which the flaws are faster."""
    population = parse(Population, keys)
    m, size = population.m, population.effective_size
    return float((size(m) / size(m * n / (n - 2))) ** ((n - 2) / m))


def _series_keys(estimate: SeriesEstimate) -> dict[str, Any]:
    fits, specimens, options = estimate.populations, estimate.specimens, estimate.options
    _check_complete(fits, specimens)
    names = ", ".join(each.table.file.name for each in estimate.series if each.table.file)
    source = f"fepost fit {estimate.test} ({names or 'data in memory'})"
    keys: dict[str, Any] = {"name": options.name, "source": source, "poisson": options.poisson}
    if not any(fit.law for fit in fits):
        keys["limits"] = "Fast fracture only: no crack growth was measured."
    populations = [_population_keys(fit, specimens, options) for fit in fits]
    if isinstance(options, LifetimeOptions) and options.law == "table":
        # The curve assumes no power law, so the strengths must not lean on one either.
        inert = {words(fit.name): fit for fit in fit_populations(estimate.series[1:], specimens, options, [])}
        for population, fit in zip(populations, fits, strict=True):
            if fit.curve:
                own = _population_keys(inert.get(words(fit.name)) or inert[""], specimens, options)
                population |= {key: own[key] for key in ("m", "strength", "uncertainty")}
                population["growth"] = _table_law(fit.curve, _flaw_speed_factor(population, fit.curve.n))
    return keys | {"population": populations}


def _table_curve(measured: CrackVelocityCurve, n: float) -> CrackVelocityCurve:
    """Rising values only. Noise must not set the slope that continues a table, so n leads up to the first."""
    rising = np.unique(np.maximum.accumulate(measured.K), return_index=True)[1]
    k, v = measured.K[rising], np.maximum.accumulate(measured.v[rising])
    return replace(measured, K=np.append(k[0] * 10 ** (-1 / n), k), v=np.append(v[0] / 10, v))


def _notched_keys(estimate: NotchedEstimate) -> dict[str, Any]:
    """The base material with this growth law. Its bounds then cover m and the strength only."""
    base, curve, bar = estimate.base_material, estimate.curve, estimate.options
    if base is None or not bar.toughness:
        raise InputError(
            "A v-K curve holds no strength. A material also needs --material, with the inert strengths "
            "(as `fepost fit strength -o` writes them), and --toughness."
        )
    growth = _table_law(_table_curve(curve, estimate.n))
    if bar.law == "power":
        power = {"law": "power", "n": estimate.n, "B_flaw": f"{estimate.B_flaw:.10g} MPa^2 s"}
        growth = power | {key: growth[key] for key in ("toughness", "Y")}
    keys = base.model_dump(mode="json", exclude_defaults=True)
    for population in keys["population"]:
        if population.get("growth", {}).get("law") == "one-second":
            raise InputError("A v-K curve needs inert strengths, but --material has one-second ones.")
        size_ratio = population.get("tested", {}).get("size_ratio")
        population["tested"] = {"speed": f"{curve.v.min():.3g} m/s", "size_ratio": size_ratio}
        population["growth"] = growth
        if (known := population.get("uncertainty", {})).get("quantiles"):
            known |= {"quantiles": known["quantiles"][:2], "time": None}
            known |= {"correlation": [row[:2] for row in known["correlation"][:2]]}
    source = f"Strength: {base.source or base.name}. Crack growth: fepost fit notched"
    return keys | {"name": bar.name, "source": source, "environment": None, "limits": LONG_CRACKS}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.10g}") if isinstance(value, float) else value


def material_keys(estimate: SeriesEstimate | NotchedEstimate) -> dict[str, Any]:
    """The keys of the material file, to ten digits. Raises InputError if the fit lacks something for them."""
    keys = _series_keys(estimate) if isinstance(estimate, SeriesEstimate) else _notched_keys(estimate)
    return {key: _rounded(value) for key, value in keys.items() if value is not None}
