"""Failure probability, allowable stress and life of a bend bar or of a uniformly stressed size."""

from collections.abc import Mapping
from typing import Annotated, Any, TypedDict, Unpack

from pydantic import Field

from fepost.calc import shapes
from fepost.calc.arguments import AnyBar, AnyMaterial, checked, optional
from fepost.calc.body import Body, caution
from fepost.errors import InputError, nearest
from fepost.fracture.library import load_material
from fepost.fracture.material import BendBar
from fepost.inputs.job import CriterionName, Sine
from fepost.inputs.schema import Probability, Strength, Temperature, Time, reads

_Volume = Annotated[float, Field(gt=0), reads("volume")]
_Area = Annotated[float, Field(gt=0), reads("area")]


class Conditions(TypedDict, total=False):
    """What is loaded, and how. Without `specimen`, `volume` or `area` it is the material's own specimen."""

    specimen: AnyBar | None  # a bend bar, with the keys that it has in a material file
    volume: str | None  # in uniform tension, for volume flaws
    area: str | None  # in uniform tension, for surface flaws
    criterion: str
    sine: Mapping[str, Any] | None  # {"ratio": -1, "period": "0.02 s"}; the stress is the peak
    temperature: str | None


def _body(material: AnyMaterial, conditions: Conditions) -> Body:
    for key in conditions.keys() - Conditions.__annotations__.keys():
        raise InputError(f"unknown key '{key}'. {nearest(key, Conditions.__annotations__)}")
    bar = optional(BendBar, specimen=conditions.get("specimen"))
    sizes = {
        "volume": optional(_Volume, volume=conditions.get("volume")),
        "surface": optional(_Area, area=conditions.get("area")),
    }
    is_uniform = any(sizes.values())
    if bar and is_uniform:
        raise InputError("Give a bend bar, or a `volume` or `area` in uniform tension, but not both.")
    body = Body(
        load_material(material),
        checked(CriterionName, criterion=conditions.get("criterion", "pia")),
        optional(Sine, sine=conditions.get("sine")),
        optional(Temperature, temperature=conditions.get("temperature")),
    )
    populations = body.material.population
    if not bar and not is_uniform and len({each.specimen for each in populations}) > 1:
        caution(
            "The populations were tested on different specimens, and each was taken on its own. "
            "Give one bend bar, or a volume and an area, for all."
        )
    for population in populations:
        size, own = sizes[population.kind], bar or population.specimen
        if is_uniform and size is None:
            wanted = "volume" if population.kind == "volume" else "area"
            raise InputError(
                f"The material has {population.kind} flaws, so it needs the stressed `{wanted}`."
            )
        if own and not is_uniform:
            body.add(population, shapes.bend_bar(own, population.kind), mirrored=True)
        else:
            body.add(population, shapes.uniform(size or population.size))
    return body


def failure_probability(
    material: AnyMaterial, *, stress: str, time: str, **conditions: Unpack[Conditions]
) -> float:
    """The probability of failure within `time` under the peak tension `stress`."""
    return _body(material, conditions).failure_probability(
        checked(Strength, stress=stress), checked(Time, time=time)
    )


def allowable_stress(
    material: AnyMaterial, *, time: str, probability: float, **conditions: Unpack[Conditions]
) -> float:
    """The peak tension, in MPa, under which the failure probability reaches `probability` at `time`."""
    return _body(material, conditions).allowable_stress(
        checked(Time, time=time), checked(Probability, probability=probability)
    )


def life(
    material: AnyMaterial, *, stress: str, probability: float, **conditions: Unpack[Conditions]
) -> float:
    """The time, in s, at which the failure probability reaches `probability`: 0 if at once, `inf` if never."""
    return _body(material, conditions).life(
        checked(Strength, stress=stress), checked(Probability, probability=probability)
    )
