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
    """The strength, in MPa, of `to_size` in uniform tension at the same probability: σ·(from/to)^(1/m).

    A material gives m, and unless they are given, its characteristic strength and its effective size.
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
    """The uniform tension, in MPa, that breaks a bar between its outer rollers as often as the bend `stress`.

    A material gives m and the kind of flaw, and unless they are given, its strength and its bar.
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
    """The life, in s, under a sine wave between a stress and `ratio` times it, from the life under that stress held.

    After Fett and Munz: the cracks grow as under a held load, while they are in tension.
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
    return held * math.pi / float(weights @ np.maximum(mean + amplitude * np.cos(phase), 0) ** exponent)
