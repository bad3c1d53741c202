"""A study's sweeps, spelt out: one scenario for each material, load, life and target."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

from fepost.analysis.job import Job
from fepost.analysis.service_life import Loading
from fepost.base.errors import InputError, nearest
from fepost.base.probability import probability_of, risk_of
from fepost.base.warning import CodedWarning
from fepost.design.study import BUILT_IN_LOADS, EVERY_MATERIAL, Container, LoadTable, Study
from fepost.fracture.material import Material
from fepost.inputs.schema import parse
from fepost.inputs.units import YEAR_S, format_time

_PROPERTIES = ("youngs_modulus", "poisson", "density", "expansion", "conductivity")
_JOB_KEYS = ("criterion", "tolerance", "surfaces", "temperature", "environment")
_UNITS = {"axial_force": "N", "heat_flow": "W"}
_USUAL_POISSON = 0.25
_MOST_SCENARIOS = 1000


@dataclass(frozen=True)
class BulkProperties:
    """What the solver and the scales need of a material: MPa, kg/m³, 1/K and W/m/K."""

    youngs_modulus: float | None
    poisson: float
    density: float | None
    expansion: float | None
    conductivity: float | None


@dataclass(frozen=True)
class Scenario:
    """One question: how thick, for this material, load, life and target?"""

    study: Study
    label: str  # what sets it apart from the study's other scenarios
    material_name: str
    material: Material
    properties: BulkProperties
    life: float
    target: float  # for one container
    loads: dict[str, LoadTable]
    corrosion_rate: float  # mm/s
    factor: float
    load_text: dict[str, str]
    warnings: tuple[CodedWarning, ...]

    def job(self, model: dict[str, Any], load: dict[str, Any], *, bounds: bool = True) -> Job:
        """The job that assesses one wall, given its [model] and what the source sets in [load]."""
        study = self.study
        given = study.load.model_dump(
            mode="json", include=set(Loading.model_fields) | {"crack_face_pressure"}
        )
        keys = {key: getattr(study, key) for key in _JOB_KEYS}
        keys |= {
            "material": self.material,
            "times": [f"{self.life!r} s"],
            "confidence": round(2 * study.confidence - 1, 12),  # a job's bounds are two-sided
            "samples": study.samples if bounds else 0,
            "model": model,
            "load": given | {"factor": self.factor} | load,
        }
        return parse(Job, keys)


def _names(materials: list[Material]) -> list[str]:
    names = [each.file.stem if each.file else each.name or "material" for each in materials]
    return [f"{name} ({place})" if names.count(name) > 1 else name for place, name in enumerate(names, 1)]


def _properties(
    container: Container | None, name: str, material: Material
) -> tuple[BulkProperties, list[CodedWarning]]:
    values: dict[str, Any] = {}
    for key in _PROPERTIES:
        given = getattr(container, key, {})
        values[key] = given.get(name, given.get(EVERY_MATERIAL, getattr(material, key, None)))
    warnings = []
    if values["poisson"] is None:
        values["poisson"] = _USUAL_POISSON
        if container:
            warnings.append(
                CodedWarning(
                    "container-poisson-assumed",
                    f"{name} has no Poisson's ratio, so {_USUAL_POISSON} is taken. Give `poisson`.",
                )
            )
    if container and values["poisson"] > 0.49:
        raise InputError(f"Poisson's ratio of {name} is above 0.49, the solver's limit. Correct `poisson`.")
    return BulkProperties(**values), warnings


def _check_properties(
    study: Study, container: Container, by_material: dict[str, BulkProperties]
) -> list[CodedWarning]:
    for key in _PROPERTIES:
        for name in getattr(container, key).keys() - {EVERY_MATERIAL, *by_material}:
            raise InputError(
                f"container.{key}: '{name}' is no material of the study. {nearest(name, by_material)}"
            )
    thermal = ("youngs_modulus", "expansion", "conductivity")
    if not any(value for table in study.load.heat_flow or [] for _, value in table):
        return []
    for (name, properties), key in product(by_material.items(), thermal):
        if getattr(properties, key) is None:
            raise InputError(f"The heat flow needs the `{key}` of {name}. Add it under [container].")
    return [
        CodedWarning(
            "shared-thermal-property",
            f"One `{key}` serves all materials. Give each its own: {key} = {{ {next(iter(by_material))} = ... }}.",
        )
        for key in thermal
        if len(by_material) > 1 and set(getattr(container, key)) == {EVERY_MATERIAL}
    ]


def _describe(key: str, value: Any) -> str:
    if key == "factor":
        return f"{value:g}"
    if key == "corrosion_rate":
        return f"{value * 1e3 * YEAR_S:.4g} mm/yr"
    unit = _UNITS.get(key, "MPa")
    if len(value) == 1:
        return f"{value[0][1]:g} {unit}"
    return " → ".join(f"{level:g} {unit} at {format_time(time)}" for time, level in value)


def scenarios(study: Study) -> list[Scenario]:
    """Every combination of the swept values."""
    materials = dict(zip(_names(study.material), study.material, strict=True))
    by_material = {name: _properties(study.container, name, material) for name, material in materials.items()}
    shared = []
    if study.container:
        shared = _check_properties(
            study, study.container, {name: by_material[name][0] for name in by_material}
        )
    keys = [key for key in (*BUILT_IN_LOADS, "corrosion_rate", "factor") if getattr(study.load, key)]
    axes: list[list[Any]] = [
        list(materials),
        *(getattr(study.load, key) for key in keys),
        study.life,
        study.target,
    ]
    if (count := math.prod(map(len, axes))) > _MOST_SCENARIOS:
        raise InputError(
            f"The sweeps make {count} designs, and the limit is {_MOST_SCENARIOS}. Split the study."
        )
    found = []
    for name, *levels, life, target in product(*axes):
        chosen = dict(zip(keys, levels, strict=True))
        text = {key: _describe(key, value) for key, value in chosen.items()}
        parts = [name, *(f"{key.replace('_', ' ')} {text[key]}" for key in keys)]
        parts += [format_time(life), f"target {target:.3g}"]
        found.append(
            Scenario(
                study=study,
                label=", ".join(part for part, axis in zip(parts, axes, strict=True) if len(axis) > 1)
                or name,
                material_name=name,
                material=materials[name],
                properties=by_material[name][0],
                life=life,
                target=target
                if study.containers == 1
                else probability_of(risk_of(target) / study.containers),
                loads={key: chosen[key] for key in BUILT_IN_LOADS if key in chosen},
                corrosion_rate=1e3 * chosen.get("corrosion_rate", 0.0),
                factor=chosen["factor"],
                load_text={key: each for key, each in text.items() if (key, each) != ("factor", "1")},
                warnings=(*by_material[name][1], *shared),
            )
        )
    return found
