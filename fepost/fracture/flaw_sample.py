"""A part reduced to a small set of flaws, each with its fields and the size that it stands for.

R = Σ size·H then follows for any time, load, proof factor or material without the mesh. It is an estimate: a ratio
of two such sums is far more exact than either, so it is used relative to a full integration.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.threads import chunks, in_threads
from fepost.fracture.growth.records import PLANE, SORTED, Flaws, Laws
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.strength_model import FlawStrengthModel, flaws_at
from fepost.fracture.timeline import Timeline

DRAWN_TOLERANCE = 0.1  # for drawn materials: most of the error cancels against the material as it stands
_FLAWS_AT_ONCE = 1 << 19  # times samples, in one task


def picked(flaws: Flaws, which: Ints) -> Flaws:
    """Some of the flaws, with the fields of their own points only."""
    points, point = np.unique(flaws.point[which], return_inverse=True)
    return flaws_at(
        flaws.mode,
        flaws.stress[:, :, points],
        flaws.temperature[:, points] if flaws.temperature.size else None,
        point,
        normal=flaws.normal[:, which] if flaws.mode == PLANE else None,
        axis=flaws.axis[which] if flaws.mode == SORTED else None,
    )._replace(normal_share=flaws.normal_share, shear_factor=flaws.shear_factor)


@dataclass
class FlawSample:
    """Flaws of one population under one history.

    Attributes
    ----------
    level : int
        Of the timelines' resolution.
    groups : list of (Flaws, (flaw,) array)
        The flaws, and the size in mm³ or mm² that each stands for.
    """

    strength_model: FlawStrengthModel
    history: History
    level: int
    groups: list[tuple[Flaws, Floats]]

    def _risks(self, timeline: Timeline) -> list[Floats]:
        return [sizes * self.strength_model.follow(timeline, flaws).counted for flaws, sizes in self.groups]

    def halves(self, query: RiskQuery) -> Floats:
        """The risks of the flaws at even and at odd points. They sum to the risk; their ratio tells its scatter."""
        risks = self._risks(self.strength_model.timeline(self.history, query, self.level))
        halves = (
            np.bincount(flaws.point % 2, each, 2) for (flaws, _), each in zip(self.groups, risks, strict=True)
        )
        return np.asarray(sum(halves, np.zeros(2)))

    def roughly(self) -> Self:
        """The same flaws, followed only as closely as drawn materials need."""
        return replace(self, strength_model=replace(self.strength_model, tolerance=DRAWN_TOLERANCE), level=1)

    def drawn_risks(self, query: RiskQuery, laws: Laws, *, after_proof: bool = True) -> Floats:
        """The risk for each material of `laws`. Without `after_proof`, a proof test counts as one more load."""
        timeline, count = self.strength_model.timeline(self.history, query, self.level), len(laws.parameters)
        timeline = timeline if after_proof else timeline.unconditional

        def some(task: tuple[Flaws, Floats, slice]) -> Floats:
            flaws, sizes, which = task
            each = np.repeat(np.arange(which.start, which.stop), count)
            drawn = picked(flaws, each)._replace(material=np.tile(np.arange(count), which.stop - which.start))
            risks = self.strength_model.follow(timeline, drawn, laws=laws).counted
            return np.asarray(np.einsum("f,fd->d", sizes[which], risks.reshape(-1, count)))

        at_once = _FLAWS_AT_ONCE // (
            count * len(timeline) * (1 if self.strength_model.is_closed_form else 30)
        )
        tasks = [
            (flaws, sizes, which) for flaws, sizes in self.groups for which in chunks(len(sizes), at_once)
        ]
        return np.asarray(sum(in_threads(some, tasks), np.zeros(count)))
