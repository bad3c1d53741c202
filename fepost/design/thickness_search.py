"""One scenario's cases, the walls that it needs next, and what they add up to."""

import math
import warnings

from fepost.base.errors import InputError
from fepost.design import search
from fepost.design.cases import Outcome
from fepost.design.result import Design, Wall
from fepost.design.scenario import Scenario


class ThicknessSearch:
    """Seeks three walls at once: for the target, for the target with confidence, and by the small bar."""

    def __init__(self, scenario: Scenario) -> None:
        from fepost.calc import allowable_stress

        self.scenario = scenario
        self.outcomes: dict[float, Outcome] = {}
        self.warnings = list(scenario.warnings)
        admissible = -math.log1p(-scenario.target)
        self.limits = {"risk": admissible, "upper_risk": admissible}
        try:
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as doubts:
                self.limits["peak_stress_mpa"] = allowable_stress(
                    scenario.material, time=f"{scenario.life!r} s", probability=scenario.target
                )
            said = (str(each.message) for each in doubts if each.category is UserWarning)
            # The cases give their own warning of missing growth data.
            self.warnings += [f"Small bar: {text}" for text in said if "fast fracture only" not in text]
        except InputError as error:
            self.warnings.append(f"The small bar has no allowable stress: {error}")

    @property
    def finished(self) -> dict[float, Outcome]:
        return {wall: each for wall, each in sorted(self.outcomes.items()) if each.error is None}

    def _curve(self, key: str) -> search.Curve:
        """Empty where there is no such quantity, as a confidence bound for an exact material."""
        if key not in self.limits or all(getattr(each, key) is None for each in self.finished.values()):
            return {}
        curve: dict[float, float | None] = dict.fromkeys(self.outcomes)
        for wall, outcome in self.finished.items():
            value = getattr(outcome, key)
            if value is None and outcome.risk in (0, math.inf):  # then any material gives the same
                value = outcome.risk
            curve[wall] = None if value is None else search.excess(value, self.limits[key])
        return curve

    def next_walls(self, round_number: int) -> set[float]:
        wanted: set[float] = set()
        for key in self.limits:
            curve = self._curve(key)
            if key != "risk" and (ranges := search.admissible_ranges(curve)):  # only the thinnest is reported
                curve = {wall: value for wall, value in curve.items() if wall <= ranges[0][0]}
            wanted |= search.next_walls(curve, round_number)
        return wanted - set(self.outcomes)

    def row(self, wall: float, outcome: Outcome) -> Wall:
        density, volume, upper = self.scenario.solid.density, outcome.volume_mm3, outcome.upper_risk
        return Wall(
            wall_mm=wall,
            failure_probability=-math.expm1(-outcome.risk) + 0.0,
            failure_probability_upper=None if upper is None else -math.expm1(-upper) + 0.0,
            peak_stress_mpa=outcome.peak_stress_mpa if math.isfinite(outcome.peak_stress_mpa) else None,
            volume_mm3=volume,
            mass_kg=density * volume * 1e-9 if density and volume else None,
            mesh_change=outcome.mesh_change,
        )

    def _thinnest(self, key: str) -> Wall | None:
        ranges = search.admissible_ranges(self._curve(key))
        return self.row(ranges[0][0], self.outcomes[ranges[0][0]]) if ranges else None

    def conclude(self, solved: dict[float, Outcome]) -> Design:
        """The answer. Its table lists `solved`: the outcomes, less any that are interpolated."""
        scenario, finished = self.scenario, self.finished
        chosen = self._thinnest("risk")
        best = min(finished, key=lambda wall: finished[wall].risk, default=None)
        design = Design(
            label=scenario.label,
            material=scenario.material_name,
            load=scenario.load_text,
            life_s=scenario.life,
            target=scenario.target,
            admissible_mm=search.admissible_ranges(self._curve("risk")),
            chosen=chosen,
            best=None if chosen or best is None else self.row(best, finished[best]),
            confidence=scenario.study.confidence if self._curve("upper_risk") else None,
            with_confidence=self._thinnest("upper_risk"),
            small_bar_stress_mpa=self.limits.get("peak_stress_mpa"),
            small_bar=self._thinnest("peak_stress_mpa"),
            table=[self.row(wall, each) for wall, each in sorted(solved.items()) if each.error is None],
            failed={wall: each.error for wall, each in sorted(solved.items()) if each.error is not None},
            warnings=self.warnings,
        )
        if design.shown:
            design.warnings += finished[design.shown.wall_mm].warnings + self._doubts(design)
            design.notes += finished[design.shown.wall_mm].notes
        design.warnings += [f"The case of {wall:g} mm failed: {why}" for wall, why in design.failed.items()]
        return design

    def _doubts(self, design: Design) -> list[str]:
        walls, found = sorted(self.outcomes), []
        if design.chosen is None:
            if design.best and design.best.wall_mm == walls[-1]:
                found.append("The risk is least at the end of the range. Try thicker walls.")
        elif design.chosen.wall_mm == walls[0]:
            found.append(f"{walls[0]:g} mm is the start of the range, and a thinner wall may do.")
        elif self.outcomes[walls[walls.index(design.chosen.wall_mm) - 1]].error:
            found.append(
                f"The case just below {design.chosen.wall_mm:g} mm failed, so a thinner wall may do."
            )
        if not any(each.risk for each in self.finished.values()):
            found.append(
                "The flaws of this material see no tension at any wall, so buckling or crushing sets the "
                "wall, not this study."
            )
        return found
