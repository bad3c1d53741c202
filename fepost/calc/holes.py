"""A cylindrical hole, and a bend bar with one, after Evans, Biswas and Fulrath."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Unpack

from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.calc import shapes
from fepost.calc.analytical_specimen import AnalyticalSpecimen, Service, SpecimenFlaws
from fepost.calc.arguments import AnyBar, AnyMaterial, caution, checked, optional
from fepost.fracture.holes import crack_size_ratio, gradient_factor
from fepost.fracture.library import load_material
from fepost.fracture.material import BendBar
from fepost.inputs.schema import Length, Probability, Strength, Time, Toughness

_CORNER_FACTOR = 1.33  # on K, where a crack meets both the wall and a face
_WIDE_HOLE = 0.1  # of the bar's width: beyond it the stress concentration exceeds 3 by more than 1 %


@dataclass(frozen=True)
class HoleResult:
    """The answer about a hole. Two of the first three attributes are as given, and the third was found.

    Attributes
    ----------
    stress_mpa : float
        The remote stress, or that at the outer fibre of the bar without its hole, in MPa.
    time_s : float
        The time under load, in s. A life is 0 if loading alone exceeds the probability, and `inf` if unbounded.
    failure_probability : float
        Of the wall, or of the whole bar with it.
    gradient_factor : float
        Z ≤ 1, the factor on the wall's stress for its fall along a crack. It is 1 without a toughness.
    """

    stress_mpa: float
    time_s: float
    failure_probability: float
    gradient_factor: float


class _Hole:
    """A hole's wall in a body, and the question about them."""

    def __init__(
        self, body: AnalyticalSpecimen, radius: str, toughness: str | None, corner_cracks: bool
    ) -> None:
        self.body, self.radius = body, checked(Length, radius=radius)
        self.toughness = optional(Toughness, toughness=toughness)
        self.corner = _CORNER_FACTOR if checked(bool, corner_cracks=corner_cracks) else 1.0
        self.walls: list[SpecimenFlaws] = []

    def gradient(self, strength: float) -> float:
        """Z of the crack that has this strength: the initial one, since a life passes while it is small."""
        if self.toughness is None:
            return 1.0
        return gradient_factor(crack_size_ratio(self.toughness, max(strength, 1e-9) / 3, self.radius))

    def add_wall(self, shape: Callable[[float, float, float], shapes.StressedSize], length: float) -> None:
        material = self.body.material
        on_wall = [each for each in material.population if each.kind == "surface"]
        if not on_wall:
            raise InputError(
                "A hole acts on surface flaws, and the material has none. Add a surface population."
            )
        if material.poisson is None:
            raise InputError("A hole needs Poisson's ratio. Give the material `poisson`.")
        if len(on_wall) < len(material.population):
            caution(
                CodedWarning(
                    "hole-volume-flaws-left-out",
                    "The hole's effect on the volume flaws around it is not counted. Mesh it to include them.",
                )
            )
        wall = shape(self.radius, length, material.poisson)
        for population in on_wall:
            self.walls.append(self.body.add(population, wall, self.gradient, self.corner))

    def solve(self, stress: str | None, time: str | None, probability: float | None) -> HoleResult:
        if (stress, time, probability).count(None) != 1:
            raise InputError("Give two of `stress`, `time` and `probability`; the third is the answer.")
        load, seconds = optional(Strength, stress=stress), optional(Time, time=time)
        share = optional(Probability, probability=probability)
        if load is None:
            load = self.body.allowable_stress(seconds, share)
        elif seconds is None:
            seconds = self.body.life(load, share)
        else:
            share = self.body.failure_probability(load, seconds)
        needed = max(
            each.required_strength(load, seconds if seconds < math.inf else 0) for each in self.walls
        )
        return HoleResult(load, seconds, share, self.gradient(needed))


def hole(
    material: AnyMaterial,
    *,
    radius: str,
    length: str,
    stress: str | None = None,
    time: str | None = None,
    probability: float | None = None,
    toughness: str | None = None,
    corner_cracks: bool = False,
    **service: Unpack[Service],
) -> HoleResult:
    """The failure of the wall of a hole across a uniaxial remote stress.

    Give two of `stress`, `time` and `probability`; the third is the answer. The wall has the material's
    surface flaws, under Kirsch's hoop and axial stress in a wide, thick plate. Only the wall
    counts: add its risk to that of the part.

    Parameters
    ----------
    material : str, Path, dict or Material
        A library name, a material file, a dictionary with such a file's keys, or the result of
        `load_material`. It needs surface flaws and `poisson`.
    radius : str
        The hole's radius with its unit, as in "2 mm".
    length : str
        The hole's length, with its unit.
    stress : str, optional
        The remote stress with its unit, as in "10 MPa".
    time : str, optional
        The time under load, with its unit, as in "1000 yr". "0 s" is fast fracture.
    probability : float, optional
        The failure probability, between 0 and 1.
    toughness : str, optional
        KIc, as in "4 MPa m^0.5". It credits the fall of stress along a crack; without it there is no credit.
    corner_cracks : bool, default False
        Raise the stress intensity on the whole wall by 1.33, as for a crack that also meets a face.
    **service
        `criterion`: as in a job; by default "pia", the principle of independent action.
        `sine`: such as {"ratio": -1, "period": "0.02 s"}, which makes the stress the peak of a sine wave; by
        default it is held.
        `temperature`: with its unit, for a material that depends on it.

    Returns
    -------
    HoleResult
        The stress in MPa, the time in s, the failure probability, and the credit Z.

    Raises
    ------
    InputError
        If a value is out of range or lacks its unit, if not exactly two of the three are given, or if the
        material has no surface flaws or no Poisson's ratio.

    Warns
    -----
    UserWarning
        For any reason to doubt the answer, such as volume flaws, which do not feel the hole here.
    """
    drilled = _Hole(AnalyticalSpecimen(load_material(material), service), radius, toughness, corner_cracks)
    drilled.add_wall(shapes.hole_wall, checked(Length, length=length))
    return drilled.solve(stress, time, probability)


def bar_with_hole(
    material: AnyMaterial,
    *,
    radius: str,
    specimen: AnyBar | None = None,
    stress: str | None = None,
    time: str | None = None,
    probability: float | None = None,
    toughness: str | None = None,
    corner_cracks: bool = False,
    **service: Unpack[Service],
) -> HoleResult:
    """The failure of a four-point bend bar, drilled through its height between the inner rollers.

    Give two of `stress`, `time` and `probability`; the third is the answer. The wall and the rest of the bar
    both count. The stress at the hole is that of a wide plate, and only surface flaws feel it.

    Parameters
    ----------
    material : str, Path, dict or Material
        A library name, a material file, a dictionary with such a file's keys, or the result of
        `load_material`. It needs surface flaws and `poisson`.
    radius : str
        The hole's radius with its unit, as in "2 mm".
    specimen : dict or BendBar, optional
        The bar: `type` ("four-point"), `width`, `height`, `inner_span` and `outer_span`. By default the
        material's own.
    stress : str, optional
        The outer-fibre stress of the bar without its hole, with its unit.
    time : str, optional
        The time under load, with its unit, as in "1000 yr". "0 s" is fast fracture.
    probability : float, optional
        The failure probability, between 0 and 1.
    toughness : str, optional
        KIc, as in "4 MPa m^0.5". It credits the fall of stress along a crack; without it there is no credit.
    corner_cracks : bool, default False
        Raise the stress intensity on the whole wall by 1.33, as for a crack that also meets a face.
    **service
        `criterion`: as in a job; by default "pia", the principle of independent action.
        `sine`: such as {"ratio": -1, "period": "0.02 s"}, which makes the stress the peak of a sine wave; by
        default it is held.
        `temperature`: with its unit, for a material that depends on it.

    Returns
    -------
    HoleResult
        The stress in MPa, the time in s, the failure probability, and the credit Z.

    Raises
    ------
    InputError
        As for `hole`, and if there is no single bar, or the hole does not fit its width and inner span.

    Warns
    -----
    UserWarning
        As for `hole`, and if the hole takes more than a tenth of the bar's width.
    """
    body = AnalyticalSpecimen(load_material(material), service)
    drilled = _Hole(body, radius, toughness, corner_cracks)
    bar, *others = {
        optional(BendBar, specimen=specimen) or each.specimen for each in body.material.population
    }
    if bar is None or others:
        raise InputError(
            "The material has no single bend bar of its own. Give the bar's width, height and spans."
        )
    diameter = 2 * drilled.radius
    if diameter >= min(bar.width, bar.inner_span):
        raise InputError(
            f"A hole of diameter {diameter:g} mm does not fit a width of {bar.width:g} mm and an inner span of "
            f"{bar.inner_span:g} mm. Give a four-point bar, and the hole's radius."
        )
    drilled.add_wall(shapes.bent_hole_wall, bar.height)
    for population in body.material.population:
        body.add(population, shapes.bend_bar(bar, population.kind, math.pi * drilled.radius**2))
    if diameter > _WIDE_HOLE * bar.width:
        caution(
            CodedWarning(
                "hole-too-wide",
                f"The hole takes {100 * diameter / bar.width:.0f} % of the bar's width, but its stress is taken as in "
                "a wide plate. The true stress may be higher: mesh the bar to be sure.",
            )
        )
    return drilled.solve(stress, time, probability)
