"""The case whose fields stand for a design. A study keeps only totals, so the fields are assessed again."""

import math
from dataclasses import dataclass, field
from typing import Any

from fepost.analysis.results import AssessmentResult
from fepost.base.errors import InputError
from fepost.design.cases import CaseResult, StressSource
from fepost.design.scenario import Scenario

_SAME_RISK = 1e-3  # relative; a solver that is run again may round differently


@dataclass
class ShownCase:
    """A design's own wall, or the next thicker one that has a result file, with what the study found there."""

    source: StressSource
    scenario: Scenario
    wall_mm: float
    totals: CaseResult
    _assessment: AssessmentResult | None = field(default=None, init=False, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves the mesh behind."""
        return vars(self) | {"_assessment": None}

    def check_unchanged(self) -> None:
        """Raise InputError if a file that the fields come from has changed or gone since the study ran."""
        self.source.check_unchanged(self.scenario, self.wall_mm, self.totals)

    def assessment(self) -> AssessmentResult:
        """The case with its fields. Raises InputError if they would not belong to the study's totals."""
        self.check_unchanged()
        if self._assessment is None:
            again, assessment = self.source.assess(self.scenario, self.wall_mm)
            assert assessment is not None, "only a wall that corrodes through has none, and it is not shown"
            if not math.isclose(again.risk, self.totals.risk, rel_tol=_SAME_RISK):
                raise InputError(
                    f"The stress at a wall of {self.wall_mm:g} mm has changed since the study ran: its risk is "
                    f"now {again.risk:.4g}, and was {self.totals.risk:.4g}. Run the study again with an empty cache."
                )
            self._assessment = assessment
        return self._assessment
