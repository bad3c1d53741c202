"""Stress fields from the built-in container, refined until the risk has converged."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from fepost.analysis.job import Job
from fepost.analysis.pipeline import assess_model
from fepost.analysis.results import AssessmentResult
from fepost.base.arrays import Floats
from fepost.base.warning import CodedWarning
from fepost.design.cases import CaseResult
from fepost.design.container import Contour, SectionGrid
from fepost.design.scenario import Scenario
from fepost.design.study import THINNEST, Container, LoadTable
from fepost.mesh.elements import ELEMENTS
from fepost.mesh.model import Arrays, CellGroup, Field, Mesh, Model

_REFINEMENT = 1.5  # from one mesh to the next, along each axis
_MOST_LEVELS, _MOST_CELLS = 7, 8000
_CERTAIN = 30.0  # above this risk the failure probability is 1 on any mesh
_THINNING_STEP, _MOST_THINNING_STEPS = 0.02, 40
_BUCKLING_SHARE = 0.2  # imperfect shells buckle far below the classical pressure


def _level_at(table: LoadTable, time: float, *, after: bool) -> float:
    """The table's value just before or just after `time`; beyond its ends it is held."""
    row = int(np.searchsorted([each for each, _ in table], time, side="right" if after else "left"))
    if row in (0, len(table)):
        return table[min(row, len(table) - 1)][1]
    (start, first), (stop, last) = table[row - 1], table[row]
    return last if time == stop else first + (last - first) * (time - start) / (stop - start)


def load_steps(scenario: Scenario, wall: float) -> list[tuple[float, dict[str, float]]]:
    """(time, the level of each load), close enough that the stress is linear between them."""
    life, rate = scenario.life, scenario.corrosion_rate
    times = {0.0, life, *(time for table in scenario.loads.values() for time, _ in table if time < life)}
    if rate * life:
        if any(len(table) > 1 for table in scenario.loads.values()):
            times.update(*(np.linspace(*span, 5)[1:-1].tolist() for span in pairwise(sorted(times))))
        loss = -math.log1p(-rate * life / wall)
        count = min(math.ceil(loss / _THINNING_STEP), _MOST_THINNING_STEPS)
        times.update(-wall * math.expm1(-loss * step / count) / rate for step in range(1, count))
    steps: list[tuple[float, dict[str, float]]] = []
    for time in sorted(times):
        for after in (False, True):
            step = time, {key: _level_at(table, time, after=after) for key, table in scenario.loads.items()}
            if step not in steps[-1:]:
                steps.append(step)
    return steps if rate * life or any(levels != steps[0][1] for _, levels in steps) else steps[:1]


@lru_cache(maxsize=24)
def _solved(contour: Contour, wall: float, level: int, remaining: float, poisson: float) -> dict[str, Floats]:
    from fepost.design.elasticity import unit_stresses

    return unit_stresses(SectionGrid.for_wall(contour, wall, _REFINEMENT**level), remaining, poisson)


def _unit_field(
    contour: Contour, scenario: Scenario, wall: float, level: int
) -> Callable[[str, float], Floats]:
    """(load, time) → stress of one unit of it. A thinning wall is solved at a few thicknesses."""
    loss = -math.log1p(-scenario.corrosion_rate * scenario.life / wall)
    count = 3 + min(math.ceil(4 * loss), 9) if loss > 1e-3 else 2 if loss > 1e-12 else 1
    knots = loss * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    fields = [
        _solved(contour, wall, level, wall * math.exp(-knot), scenario.properties.poisson) for knot in knots
    ]

    def at(load: str, time: float) -> Floats:
        lost = -math.log1p(-scenario.corrosion_rate * time / wall)
        weights = [np.prod((lost - (rest := np.delete(knots, k))) / (knots[k] - rest)) for k in range(count)]
        return np.tensordot(weights, [each[load] for each in fields], axes=1)

    return at


def _scale(scenario: Scenario, load: str) -> float:
    """From a load's level to the multiple of its unit field."""
    properties = scenario.properties
    if load == "heat_flow" and properties.youngs_modulus and properties.expansion and properties.conductivity:
        return (
            scenario.factor
            * properties.youngs_modulus
            * properties.expansion
            / (properties.conductivity * 1e-3)
        )
    return {"residual_stress": 1.0, "heat_flow": 0.0}.get(load, scenario.factor)


def container_model(contour: Contour, scenario: Scenario, wall: float, level: int) -> Model:
    """The upper half as built, with the stress at each load step."""
    grid = SectionGrid.for_wall(contour, wall, _REFINEMENT**level)
    lattice = grid.cells()
    nodes = np.ascontiguousarray(lattice.reshape(-1, 9), dtype=np.int64)
    numbers = np.arange(len(nodes)).reshape(lattice.shape[:2])
    skins = {"inner": (numbers[:, 0], 0), "outer": (numbers[:, -1], 2)}
    mesh = Mesh(
        np.pad(grid.points(wall).reshape(-1, 2), ((0, 0), (0, 1))),
        [CellGroup(ELEMENTS["quad9"], nodes, numbers.ravel())],
        np.zeros(len(nodes), dtype=np.int64),
        block_names=["wall"],
        side_sets={
            name: np.stack([cells, np.full_like(cells, side)], 1) for name, (cells, side) in skins.items()
        },
        side_set_ids={"inner": 1, "outer": 2},
    )
    steps, unit_field = load_steps(scenario, wall), _unit_field(contour, scenario, wall, level)

    def stress(step: int) -> Floats:
        time, levels = steps[step]
        parts = [_scale(scenario, key) * levels[key] * unit_field(key, time) for key in levels]
        return np.asarray(np.sum(parts, axis=0))

    components = {"stress": ["xx", "yy", "zz", "xy", "yz", "xz"]}
    return Model(
        mesh,
        lambda step: Field(stress(step), [nodes]),
        step_times=[time for time, _ in steps],
        geometry="axisymmetric",
        symmetry_planes=[(1, 0.0)],
        original=lambda step: Arrays({"stress": stress(step)}, component_names=components),
        description=f"built-in container with a wall of {wall:g} mm",
    )


def _job(scenario: Scenario, *, transient: bool, bounds: bool) -> Job:
    model = {"length_unit": "mm", "stress_unit": "MPa", "time_unit": "s", "geometry": "axisymmetric"}
    load = {"factor": 1.0, "history": "transient" if transient else "held"}
    return scenario.job(model | {"symmetry_planes": "y=0"}, load, bounds=bounds)


def _negligible(scenario: Scenario) -> float:
    """A risk so far below the target that it need not converge."""
    return min(1e-12, scenario.target / 1e3)


class BuiltInContainer:
    """The source for a study with a [container]."""

    def __init__(self, container: Container) -> None:
        self.contour, self.tolerance = container.contour, container.mesh_tolerance

    def identity(self, scenario: Scenario, wall: float) -> Any:
        loads = {key: (table, _scale(scenario, key)) for key, table in scenario.loads.items()}
        job = _job(scenario, transient=False, bounds=True).model_dump(mode="json")
        mesh = self.contour, wall, self.tolerance, _negligible(scenario)
        return mesh, loads, scenario.corrosion_rate, scenario.properties.poisson, job

    def assess(self, scenario: Scenario, wall: float) -> tuple[CaseResult, AssessmentResult | None]:
        if wall - scenario.corrosion_rate * scenario.life < THINNEST * self.contour.radius:
            return CaseResult(
                warnings=[CodedWarning("corroded-through", f"A wall of {wall:g} mm corrodes through.")]
            ), None
        coarser = math.nan
        for level in range(_MOST_LEVELS):
            model = container_model(self.contour, scenario, wall, level)
            assessment = assess_model(
                model, _job(scenario, transient=len(model.step_times) > 1, bounds=level > 0)
            )
            case = CaseResult.of(assessment)
            if level:
                low, high = sorted((coarser, case.risk))
                case.mesh_change = 0.0 if low == high else 1 - low / high
                if case.mesh_change <= self.tolerance or low > _CERTAIN or high < _negligible(scenario):
                    # Refinement has shown that there is no singular point, however few cells carry the risk.
                    case.warnings = [each for each in case.warnings if each.code != "few-cells"]
                    return case, assessment
                if model.mesh.cell_count * _REFINEMENT**2 > _MOST_CELLS:
                    break
            coarser = case.risk
        case.warnings.append(
            CodedWarning(
                "mesh-not-converged",
                f"At a wall of {wall:g} mm the risk has not converged: it still changed by "
                f"{case.mesh_change:.1%} on {model.mesh.cell_count} cells. Allow for that error.",
            )
        )
        return case, assessment

    def check_unchanged(self, scenario: Scenario, wall: float, case: CaseResult) -> None:
        """Nothing can change: the container reads no file."""

    def buckling_warnings(self, scenario: Scenario, wall: float) -> list[CodedWarning]:
        """Whether the outer pressure ever nears the classical buckling pressure of the remaining wall."""
        if wall <= scenario.corrosion_rate * scenario.life:
            return []
        properties, nearest = scenario.properties, (0.0, 0.0, 0.0)
        for time, levels in load_steps(scenario, wall):
            pressure = scenario.factor * (
                levels.get("external_pressure", 0) - levels.get("internal_pressure", 0)
            )
            if pressure <= 0:
                continue
            if properties.youngs_modulus is None:
                return [
                    CodedWarning(
                        "buckling-unknown",
                        "The buckling pressure is unknown. Give `youngs_modulus` under [container].",
                    )
                ]
            left = wall - scenario.corrosion_rate * time
            critical = self.contour.buckling_pressure(left, properties.youngs_modulus, properties.poisson)
            nearest = max(nearest, (pressure / critical, pressure, critical))
        share, pressure, critical = nearest
        if share < _BUCKLING_SHARE:
            return []
        return [
            CodedWarning(
                "near-buckling",
                f"At a wall of {wall:g} mm the net outer pressure of {pressure:.3g} MPa is {share:.0%} of the "
                f"classical buckling pressure, {critical:.3g} MPa. Real shells can buckle at "
                f"{_BUCKLING_SHARE:.0%} of it. Check buckling before you use this wall.",
            )
        ]
