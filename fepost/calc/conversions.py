"""From one test to another: between sizes, from bending to tension, from a held load to a sine wave."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.calc.arguments import AnyBar, AnyMaterial, caution, checked, flawed_size, optional
from fepost.calc.shapes import graded
from fepost.fracture.growth_laws import Exponent, OneSecondLaw, PowerLaw
from fepost.fracture.library import load_material
from fepost.fracture.material import BendBar, Modulus, Population
from fepost.inputs.schema import Duration, Number, Strength, Word

_Kind = Annotated[Literal["surface", "volume"], Word]
_Exponent = Annotated[Exponent, Field(le=1e6)]
_Ratio = Annotated[Number, Field(ge=-1e6, le=1)]


def _population(material: AnyMaterial | None, **explicit: object) -> Population | None:
    """The material's one population. Without a material, the `explicit` parameters stand in for it."""
    for name, value in explicit.items():
        if (value is None) == (material is None):
            raise InputError(f"Give either `material` or `{name}`.")
    if material is None:
        return None
    first, *others = load_material(material).population
    if others:
        raise InputError(
            "The material has several flaw populations, which no single factor converts. "
            "Ask for the allowable stress or the life of each case instead."
        )
    return first


def _scaled(stress: float, m: float, size: float, new_size: float) -> float:
    log_factor = (math.log(size) - math.log(new_size)) / m
    if abs(log_factor) > 200:
        raise InputError(f"With m = {m:g} these sizes are too far apart. Check m and their units.")
    return stress * math.exp(log_factor)


def scale_strength(
    material: AnyMaterial | None = None,
    *,
    to_size: str,
    from_size: str | None = None,
    stress: str | None = None,
    m: float | None = None,
) -> float:
    """The strength of another size in uniform tension, at the same failure probability.

        σ_to = σ_from · (from_size/to_size)^(1/m)

    One flaw population must rule both sizes. This converts inert and one-second strengths. For a long life
    under the power law the exponent is m·n/(n − 2), so ask `allowable_stress` instead.

    Parameters
    ----------
    material : str, Path, dict or Material, optional
        A library name, a material file, a dictionary or a loaded material, with one flaw population. It gives
        m, and the defaults of `from_size` and `stress`.
    to_size : str
        The new effective volume or area, with its unit, as in "0.472 m^3".
    from_size : str, optional
        The effective size that has the strength `stress`. By default that of the material's specimen.
    stress : str, optional
        The known strength, as in "369 MPa". By default the material's characteristic strength.
    m : float, optional
        The Weibull modulus. Give it or `material`, not both.

    Returns
    -------
    float
        The strength of `to_size`, in MPa.

    Raises
    ------
    InputError
        If a value is out of range or lacks its unit, if one is missing, if volumes and areas are mixed, or if
        the material has several flaw populations.
    """
    flaws = _population(material, m=m)
    new_size, kind = flawed_size(to_size, flaws.kind if flaws else None)
    if from_size is not None:
        size = flawed_size(from_size, kind)[0]
    elif flaws:
        size = flaws.effective_size(flaws.m)
    else:
        raise InputError("Give `from_size`, the effective size that has this strength, or a `material`.")
    strength = flaws.strength if flaws and stress is None else checked(Strength, stress=stress)
    return _scaled(strength, flaws.m if flaws else checked(Modulus, m=m), size, new_size)


def bend_to_tension(
    material: AnyMaterial | None = None,
    *,
    stress: str | None = None,
    specimen: AnyBar | None = None,
    m: float | None = None,
    kind: str | None = None,
) -> float:
    """The uniform tension that breaks a bar between its outer rollers as often as the bend `stress`.

        σ_tension = σ_bend · (effective size in bending/whole size)^(1/m)

    The whole size is the bar's volume or surface between the outer rollers. As `scale_strength` does, this
    converts inert and one-second strengths of one flaw population.

    Parameters
    ----------
    material : str, Path, dict or Material, optional
        A library name, a material file, a dictionary or a loaded material, with one flaw population. It gives
        m, the kind of flaw, and the defaults of `stress` and `specimen`.
    stress : str, optional
        The outer-fibre stress, as in "369 MPa". By default the material's characteristic strength.
    specimen : dict or BendBar, optional
        The bar: `type`, `width`, `height`, `outer_span`, and for four points `inner_span`. By default the
        material's own.
    m : float, optional
        The Weibull modulus. Give it or `material`, not both.
    kind : {"surface", "volume"}, optional
        Where the flaws lie. Give it or `material`, not both.

    Returns
    -------
    float
        The tension, in MPa.

    Raises
    ------
    InputError
        If a value is out of range or lacks its unit, if one is missing, or if the material has several flaw
        populations.
    """
    flaws = _population(material, m=m, kind=kind)
    bar = optional(BendBar, specimen=specimen) or (flaws.specimen if flaws else None)
    if bar is None:
        raise InputError("Give the bend bar: its width, height and spans.")
    modulus, where = (flaws.m, flaws.kind) if flaws else (checked(Modulus, m=m), checked(_Kind, kind=kind))
    strength = flaws.strength if flaws and stress is None else checked(Strength, stress=stress)
    section = bar.width * bar.height if where == "volume" else 2 * (bar.width + bar.height)
    return _scaled(strength, modulus, bar.effective_size(where, modulus), section * bar.outer_span)


def _exponent(flaws: Population) -> float:
    law = flaws.growth
    halts = isinstance(law, PowerLaw) and law.threshold > 0
    if not isinstance(law, PowerLaw | OneSecondLaw) or halts or flaws.cyclic:
        raise InputError(
            "One factor converts a life only under a power or one-second law, with no threshold and no cyclic "
            "term. Ask for the life under the sine wave instead."
        )
    return law.n


def cyclic_life(
    material: AnyMaterial | None = None, *, static_life: str, ratio: float, n: float | None = None
) -> float:
    """The life under a sine wave, from the life under its peak stress held.

        life = static_life / (the mean of (σ/σ_peak)^n over a cycle, counting tension only)

    After Fett and Munz: the cracks grow as under a held load while they are in tension, with no true fatigue.
    The life must span many cycles; their period then has no effect.

    Parameters
    ----------
    material : str, Path, dict or Material, optional
        A library name, a material file, a dictionary or a loaded material, with one flaw population. It gives
        n, from a power or one-second law.
    static_life : str
        The life under the held stress, with its unit, as in "100 h".
    ratio : float
        The least stress over the peak, at most 1. It is −1 for a fully reversed load.
    n : float, optional
        The crack-growth exponent. Give it or `material`, not both.

    Returns
    -------
    float
        The life, in s.

    Raises
    ------
    InputError
        If a value is out of range or lacks its unit, or if the material has several flaw populations, another
        growth law, a threshold or a cyclic term.

    Warns
    -----
    UserWarning
        If `ratio` is negative: the cracks that only the reversed load opens are left out, so the life may be
        too long.
    """
    flaws = _population(material, n=n)
    exponent = _exponent(flaws) if flaws else checked(_Exponent, n=n)
    held, least = checked(Duration, static_life=static_life), checked(_Ratio, ratio=ratio)
    mean, amplitude = (1 + least) / 2, (1 - least) / 2
    phase, weights = graded(math.acos(-mean / amplitude) if least < 0 else math.pi, 60)
    if least < 0:
        caution(
            CodedWarning(
                "reversed-cracks-left-out",
                "A reversed load also opens the cracks that the held one closed, as on a bend bar's other side. "
                "This conversion leaves them out; the life under a sine wave counts them.",
            )
        )
    integral = float(weights @ np.maximum(mean + amplitude * np.cos(phase), 0) ** exponent)
    return float(held * math.pi / integral)
