"""One scenario's cases, the walls that it needs next, and what they add up to."""

import math
import warnings

from fepost.base.errors import InputError
from fepost.base.probability import probability_of, risk_of
from fepost.base.warning import CodedWarning
from fepost.design import search
from fepost.design.cases import CaseResult
from fepost.design.result import Design, Wall
from fepost.design.scenario import Scenario


def _small_bar_warnings(caught: list[warnings.WarningMessage]) -> list[CodedWarning]:
    """Those that `fepost.calc` gave, less that of missing growth data, which the cases give too."""
    said = [each.message.args[0] for each in caught if isinstance(each.message, UserWarning)]
    coded = [
        each if isinstance(each, CodedWarning) else CodedWarning("library-warning", str(each))
        for each in said
    ]
    return [each.prefixed("Small bar: ") for each in coded if each.code != "no-crack-growth"]


class ThicknessSearch:
    """Seeks three walls at once: for the target, for the target with confidence, and by the small bar."""

    def __init__(self, scenario: Scenario) -> None:
        from fepost.calc import allowable_stress

        self.scenario = scenario
        self.cases: dict[float, CaseResult] = {}
        self.warnings = list(scenario.warnings)
        admissible = risk_of(scenario.target)
        self.limits = {"risk": admissible, "upper_risk": admissible}
        try:
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
                self.limits["peak_stress_mpa"] = allowable_stress(
                    scenario.material, time=f"{scenario.life!r} s", probability=scenario.target
                )
            self.warnings += _small_bar_warnings(caught)
        except InputError as error:
            self.warnings.append(
                CodedWarning("no-small-bar-stress", f"The small bar has no allowable stress: {error}")
            )

    @property
    def finished(self) -> dict[float, CaseResult]:
        return {wall: each for wall, each in sorted(self.cases.items()) if each.error is None}

    def _curve(self, key: str) -> search.Curve:
        """Empty where there is no such quantity, as a confidence bound for an exact material."""
        if key not in self.limits or all(getattr(each, key) is None for each in self.finished.values()):
            return {}
        curve: dict[float, float | None] = dict.fromkeys(self.cases)
        for wall, case in self.finished.items():
            value = getattr(case, key)
            if value is None and case.risk in (0, math.inf):  # then any material gives the same
                value = case.risk
            curve[wall] = None if value is None else search.excess(value, self.limits[key])
        return curve

    def next_walls(self, round_number: int) -> set[float]:
        wanted: set[float] = set()
        for key in self.limits:
            curve = self._curve(key)
            if key != "risk" and (ranges := search.admissible_ranges(curve)):  # only the thinnest is reported
                curve = {wall: value for wall, value in curve.items() if wall <= ranges[0][0]}
            wanted |= search.next_walls(curve, round_number)
        return wanted - set(self.cases)

    def row(self, wall: float, case: CaseResult) -> Wall:
        density, volume, upper = self.scenario.properties.density, case.volume_mm3, case.upper_risk
        return Wall(
            wall_mm=wall,
            failure_probability=probability_of(case.risk),
            failure_probability_upper=None if upper is None else probability_of(upper),
            peak_stress_mpa=case.peak_stress_mpa if math.isfinite(case.peak_stress_mpa) else None,
            volume_mm3=volume,
            mass_kg=density * volume * 1e-9 if density and volume else None,
            mesh_change=case.mesh_change,
        )

    def _thinnest(self, key: str) -> Wall | None:
        ranges = search.admissible_ranges(self._curve(key))
        return self.row(ranges[0][0], self.cases[ranges[0][0]]) if ranges else None

    def conclude(self, solved: dict[float, CaseResult]) -> Design:
        """The answer. Its table lists `solved`: the cases, less any that are interpolated."""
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
            design.warnings += finished[design.shown.wall_mm].warnings + self._range_warnings(design)
            design.notes += finished[design.shown.wall_mm].notes
        design.warnings += [
            CodedWarning("case-failed", f"The case of {wall:g} mm failed: {why}")
            for wall, why in design.failed.items()
        ]
        return design

    def _range_warnings(self, design: Design) -> list[CodedWarning]:
        walls, found = sorted(self.cases), []
        if design.chosen is None:
            if design.best and design.best.wall_mm == walls[-1]:
                found.append(
                    CodedWarning(
                        "best-at-range-end", "The risk is least at the end of the range. Try thicker walls."
                    )
                )
        elif design.chosen.wall_mm == walls[0]:
            found.append(
                CodedWarning(
                    "wall-at-range-start",
                    f"{walls[0]:g} mm is the start of the range, and a thinner wall may do.",
                )
            )
        elif self.cases[walls[walls.index(design.chosen.wall_mm) - 1]].error:
            found.append(
                CodedWarning(
                    "thinner-case-failed",
                    f"The case just below {design.chosen.wall_mm:g} mm failed, so a thinner wall may do.",
                )
            )
        if not any(each.risk for each in self.finished.values()):
            found.append(
                CodedWarning(
                    "no-tension-at-any-wall",
                    "The flaws of this material see no tension at any wall, so buckling or crushing sets the "
                    "wall, not this study.",
                )
            )
        return found
