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
    """The probability of failure within `time` under the peak tension `stress`.

    The body is a bend bar after beam theory, or a size in uniform tension. The material's flaw populations
    fail independently. The answer is a best estimate, without confidence bounds.

    Parameters
    ----------
    material : str, Path, dict or Material
        A library name, a material file, a dictionary with such a file's keys, or the result of
        `load_material`.
    stress : str
        The peak tension with its unit, as in "50 MPa". In a bend bar it is that of the outer fibre.
    time : str
        The time under load, with its unit, as in "1000 yr". "0 s" is fast fracture.
    specimen : dict or BendBar, optional
        A bend bar: `type` ("three-point" or "four-point"), `width`, `height`, `outer_span`, and for four
        points `inner_span`. Without it, `volume` and `area`, the body is the material's own specimen.
    volume, area : str, optional
        A size in uniform tension, in place of a bar, as in "480 mm^3" or "4 m^2". Give one for each kind of
        flaw that the material has.
    **service
        `criterion`: as in a job; by default "pia", the principle of independent action.
        `sine`: such as {"ratio": -1, "period": "0.02 s"}, which makes the stress the peak of a sine wave; by
        default it is held.
        `temperature`: with its unit, for a material that depends on it.

    Returns
    -------
    float
        Pf = 1 − exp(−R), where R is the risk of rupture.

    Raises
    ------
    InputError
        If a value is out of range or lacks its unit, if both a bar and a size are given, or if a kind of flaw
        has no size.

    Warns
    -----
    UserWarning
        For any reason to doubt the answer, such as a material without crack-growth data.
    """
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
    """The peak tension under which the failure probability reaches `probability` at `time`.

    The body is a bend bar after beam theory, or a size in uniform tension. The material's flaw populations
    fail independently. The answer is a best estimate, without confidence bounds.

    Parameters
    ----------
    material : str, Path, dict or Material
        A library name, a material file, a dictionary with such a file's keys, or the result of
        `load_material`.
    time : str
        The time under load, with its unit, as in "1000 yr". "0 s" is fast fracture.
    probability : float
        The failure probability, between 0 and 1.
    specimen : dict or BendBar, optional
        A bend bar: `type` ("three-point" or "four-point"), `width`, `height`, `outer_span`, and for four
        points `inner_span`. Without it, `volume` and `area`, the body is the material's own specimen.
    volume, area : str, optional
        A size in uniform tension, in place of a bar, as in "480 mm^3" or "4 m^2". Give one for each kind of
        flaw that the material has.
    **service
        `criterion`: as in a job; by default "pia", the principle of independent action.
        `sine`: such as {"ratio": -1, "period": "0.02 s"}, which makes the stress the peak of a sine wave; by
        default it is held.
        `temperature`: with its unit, for a material that depends on it.

    Returns
    -------
    float
        In MPa. In a bend bar it is the stress of the outer fibre.

    Raises
    ------
    InputError
        If a value is out of range or lacks its unit, if both a bar and a size are given, or if a kind of flaw
        has no size.

    Warns
    -----
    UserWarning
        For any reason to doubt the answer, such as a material without crack-growth data.
    """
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
    """The time at which the failure probability reaches `probability` under the peak tension `stress`.

    The body is a bend bar after beam theory, or a size in uniform tension. The material's flaw populations
    fail independently. The answer is a best estimate, without confidence bounds.

    Parameters
    ----------
    material : str, Path, dict or Material
        A library name, a material file, a dictionary with such a file's keys, or the result of
        `load_material`.
    stress : str
        The peak tension with its unit, as in "50 MPa". In a bend bar it is that of the outer fibre.
    probability : float
        The failure probability, between 0 and 1.
    specimen : dict or BendBar, optional
        A bend bar: `type` ("three-point" or "four-point"), `width`, `height`, `outer_span`, and for four
        points `inner_span`. Without it, `volume` and `area`, the body is the material's own specimen.
    volume, area : str, optional
        A size in uniform tension, in place of a bar, as in "480 mm^3" or "4 m^2". Give one for each kind of
        flaw that the material has.
    **service
        `criterion`: as in a job; by default "pia", the principle of independent action.
        `sine`: such as {"ratio": -1, "period": "0.02 s"}, which makes the stress the peak of a sine wave; by
        default it is held.
        `temperature`: with its unit, for a material that depends on it.

    Returns
    -------
    float
        In s: 0 if loading alone exceeds the probability, and `inf` if it is never reached.

    Raises
    ------
    InputError
        If a value is out of range or lacks its unit, if both a bar and a size are given, or if a kind of flaw
        has no size.

    Warns
    -----
    UserWarning
        For any reason to doubt the answer, such as a material without crack-growth data.
    """
    body = _body(material, specimen, volume, area, service)
    return body.life(checked(Strength, stress=stress), checked(Probability, probability=probability))
