"""Failure probability, allowable stress and life of a bend bar or of a uniformly stressed size.

`specimen` is a bend bar, with the keys that it has in a material file. `volume` and `area` are in uniform
tension. Without any of them the body is the material's own specimen.
"""

from typing import Unpack

from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.calc import shapes
from fepost.calc.analytical_specimen import AnalyticalSpecimen, Service
from fepost.calc.arguments import SIZE_KINDS, AnyBar, AnyMaterial, caution, checked, flawed_size, optional
from fepost.fracture.library import load_material
from fepost.fracture.material import BendBar
from fepost.inputs.schema import Probability, Strength, Time


def _body(
    material: AnyMaterial, specimen: AnyBar | None, volume: str | None, area: str | None, service: Service
) -> AnalyticalSpecimen:
    bar = optional(BendBar, specimen=specimen)
    given = {"volume": volume, "surface": area}
    sizes = {kind: flawed_size(size, kind)[0] for kind, size in given.items() if size is not None}
    if bar and sizes:
        raise InputError("Give a bend bar, or a `volume` or `area` in uniform tension, but not both.")
    body = AnalyticalSpecimen(load_material(material), service)
    populations = body.material.population
    if not bar and not sizes and len({each.specimen for each in populations}) > 1:
        caution(
            CodedWarning(
                "specimens-differ",
                "The populations were tested on different specimens, and each was taken on its own. "
                "Give one bend bar, or a volume and an area, for all.",
            )
        )
    for population in populations:
        kind, bent = population.kind, bar or population.specimen
        if sizes and kind not in sizes:
            raise InputError(f"The material has {kind} flaws. Give the stressed `{SIZE_KINDS[kind]}`.")
        if bent and not sizes:
            body.add(population, shapes.bend_bar(bent, kind))
        else:
            body.add(population, shapes.uniform(sizes.get(kind) or population.effective_size(0)))
    for absent in sizes.keys() - {each.kind for each in populations}:
        caution(
            CodedWarning(
                "size-unused",
                f"The material has no {absent} flaws, so the `{SIZE_KINDS[absent]}` has no effect.",
            )
        )
    return body


def failure_probability(
    material: AnyMaterial,
    *,
    stress: str,
    time: str,
    specimen: AnyBar | None = None,
    volume: str | None = None,
    area: str | None = None,
    **service: Unpack[Service],
) -> float:
    """The probability of failure within `time` under the peak tension `stress`."""
    body = _body(material, specimen, volume, area, service)
    return body.failure_probability(checked(Strength, stress=stress), checked(Time, time=time))


def allowable_stress(
    material: AnyMaterial,
    *,
    time: str,
    probability: float,
    specimen: AnyBar | None = None,
    volume: str | None = None,
    area: str | None = None,
    **service: Unpack[Service],
) -> float:
    """The peak tension, in MPa, under which the failure probability reaches `probability` at `time`."""
    body = _body(material, specimen, volume, area, service)
    return body.allowable_stress(checked(Time, time=time), checked(Probability, probability=probability))


def life(
    material: AnyMaterial,
    *,
    stress: str,
    probability: float,
    specimen: AnyBar | None = None,
    volume: str | None = None,
    area: str | None = None,
    **service: Unpack[Service],
) -> float:
    """The time, in s, at which the failure probability reaches `probability`: 0 if at once, `inf` if never."""
    body = _body(material, specimen, volume, area, service)
    return body.life(checked(Strength, stress=stress), checked(Probability, probability=probability))
