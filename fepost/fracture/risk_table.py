"""A flaw's risk density as a table over its equivalent stress, for a proportional load.

Where the stress is one field times a factor f(t), a flaw with the equivalent stress σe in that field feels
σe·f(t) while it is open. Its risk density H = (S/σ0)^m then depends on σe alone, whatever the growth law and the
history. So H(σe) is worked out once, at some knots, and every point of the mesh looks it up. This assumes that
the temperature is the same everywhere.

After a proof test only the share 1 − H_proof/H counts, since the flaws that it would break are gone. Stresses are
in MPa, and H is per mm³ or mm².
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.threads import chunks, in_threads
from fepost.fracture.growth.records import GIVEN
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.resolution import settle_level
from fepost.fracture.strength_model import (
    LEAST_LOG_DENSITY,
    MOST_LOG_DENSITY,
    SWEEP_SHARE,
    FlawStrengthModel,
    flaws_at,
    risk_density,
)
from fepost.fracture.timeline import Timeline

_FIRST_SPACING, _FINEST_SPACING = 0.4, 1e-8  # of a table's knots, in ln σ
_END_MARGIN = 1e-6  # in ln σ: the table reaches so far past its ends, against rounding
_UNLOADED = -1e4  # stands for ln H = −∞, so that it can be interpolated
_LEAST_SHARE = 1e-2  # the error of a smaller share is taken relative to this
_PROBE_OCTAVES, _PROBE_STEP = 12, 0.5  # the stresses that test a timeline: so many halvings down from the top
# Flaws times samples in one task. A law without a closed form costs about 40 times as much.
_CLOSED_FORM_BATCH, _STEPPED_BATCH = 200_000, 5000
# The tolerance is divided by these, for the knots where they are cheap and where dear.
_CHEAP_KNOT_PARTS, _DEAR_KNOT_PARTS = 100, 15
_MOST_KNOTS = 30  # over the root of the allowed error: the most intervals that are halved at once
_CHEAP_SAMPLES = 20  # a closed form on fewer samples makes knots cheap
_LEAST_TOLERANCE = 1e-9  # of the knots: below it, rounding would halve them for ever


@dataclass
class RiskTable:
    """ln H and the share of H that counts, each linear in ln σe between the knots and constant beyond them.

    Attributes
    ----------
    log_stress : (knot,) array
        ln(σe / MPa), ascending.
    log_density, share : (knot,) arrays
        ln H, and the share: 1 without a proof test.
    error : float
        The relative error, from the time steps and the knots.
    """

    log_stress: Floats
    log_density: Floats
    share: Floats
    error: float

    def log_density_at(self, stress: Floats) -> Floats:
        """ln H at equivalent stresses in MPa, in their shape."""
        return np.interp(np.log(stress), self.log_stress, self.log_density)

    def __call__(self, stress: Floats) -> Floats:
        """The risk per unit size, share · H, at equivalent stresses in MPa, in their shape."""
        logs = np.log(stress)
        densities = risk_density(np.interp(logs, self.log_stress, self.log_density))
        return (
            densities if self.share.min() == 1 else densities * np.interp(logs, self.log_stress, self.share)
        )


@dataclass(frozen=True)
class ProportionalLoading:
    """The flaws of one population that a proportional load opens in one of its two directions.

    Attributes
    ----------
    strength_model : FlawStrengthModel
    history : History
        Its loads all multiply the field with the number 0.
    sign : {1, -1}
        +1 for the flaws that the field opens, −1 for those that the reversed field opens.
    """

    strength_model: FlawStrengthModel
    history: History
    sign: int = 1

    def log_risk_density(self, timeline: Timeline, stress: Floats) -> tuple[Floats, Floats]:
        """Follow flaws through a timeline.

        Parameters
        ----------
        timeline : Timeline
            Of this history.
        stress : (flaw,) array
            σe at a factor of 1, in MPa.

        Returns
        -------
        log_density, share : (flaw,) arrays
            ln H, finite even for an unloaded flaw, and the share of H that counts.
        """

        def some(which: slice) -> tuple[Floats, Floats]:
            return self.strength_model.follow(
                timeline, flaws_at(GIVEN, self.sign * stress[None, None, which], None)
            )

        at_once = (_CLOSED_FORM_BATCH if self.strength_model.is_closed_form else _STEPPED_BATCH) // len(
            timeline
        )
        log_density, share = np.concatenate(
            list(in_threads(some, chunks(len(stress), max(at_once, 1)))), axis=1
        )
        return np.maximum(log_density, _UNLOADED), share

    def timeline(self, query: RiskQuery, top: float) -> tuple[Timeline, float]:
        """A timeline whose waves and cycles are fine enough.

        Parameters
        ----------
        query : RiskQuery
        top : float
            The greatest σe that the timeline must serve, in MPa.

        Returns
        -------
        timeline : Timeline
        error : float
            The relative error of H on it; zero where the history is followed exactly.
        """
        probes = top * 0.5 ** np.arange(0, _PROBE_OCTAVES, _PROBE_STEP)
        at_level = partial(self.strength_model.timeline, self.history, query)

        def measure(level: int) -> list[tuple[Floats, Floats]]:
            """Service on its own too, since a proof test may hide its error."""
            timeline = at_level(level)
            alone = [timeline.service] if timeline.service_start and timeline.has_service else []
            return [self.log_risk_density(each, probes) for each in (timeline, *alone)]

        def difference(coarse: list[tuple[Floats, Floats]], fine: list[tuple[Floats, Floats]]) -> float:
            return max(float(_difference(*pair).max()) for pair in zip(coarse, fine, strict=True))

        level, error = settle_level(at_level, measure, difference, self.strength_model.tolerance)
        is_exact = self.history.is_held and self.strength_model.is_closed_form
        return at_level(level), error + (0.0 if is_exact else 2 * SWEEP_SHARE * self.strength_model.tolerance)

    def risk_table(self, query: RiskQuery, bottom: float, top: float) -> RiskTable:
        """Tabulate H, halving each interval until its middle lies on the chord.

        Where S is proportional to the stress, ln H is a straight line, and its ends suffice.

        Parameters
        ----------
        query : RiskQuery
        bottom, top : float
            The least and the greatest σe, in MPa. Both are positive.
        """
        timeline, error = self.timeline(query, top)
        cheap = self.strength_model.is_closed_form and len(timeline) < _CHEAP_SAMPLES
        parts = _CHEAP_KNOT_PARTS if cheap else _DEAR_KNOT_PARTS
        allowed = max(self.strength_model.tolerance / parts, _LEAST_TOLERANCE)
        count = 2 if self.strength_model.is_homogeneous else 2 + int(np.log(top / bottom) / _FIRST_SPACING)
        logs = np.linspace(np.log(bottom) - _END_MARGIN, np.log(top) + _END_MARGIN, count)
        # The rows of knots, and of the intervals' left and right ends, are ln σe, ln H and the share.
        knots = np.array([logs, *self.log_risk_density(timeline, np.exp(logs))])
        most_knots = _MOST_KNOTS / np.sqrt(allowed)
        found, left, right = [knots], knots[:, :-1], knots[:, 1:]
        while left.size:
            chord = (left + right) / 2
            middle = np.array([chord[0], *self.log_risk_density(timeline, np.exp(chord[0]))])
            found.append(middle)
            missed = _difference(chord[1:], middle[1:])
            rough = missed > allowed
            rough &= right[0] - left[0] > _FINEST_SPACING
            rough &= (right[1] > LEAST_LOG_DENSITY) & (left[1] < MOST_LOG_DENSITY)
            if rough.sum() > most_knots:  # only noise can be rough in so many places
                error, rough = error + float(np.median(missed[rough])), rough & False
            left, right = (
                np.hstack([left[:, rough], middle[:, rough]]),
                np.hstack([middle[:, rough], right[:, rough]]),
            )
        knots = np.hstack(found)
        log_stress, log_density, share = knots[:, np.argsort(knots[0])]
        return RiskTable(log_stress, log_density, share, error + allowed / 3)


def _difference(one: Floats | tuple[Floats, Floats], other: Floats | tuple[Floats, Floats]) -> Floats:
    """The relative difference of two (ln H, share)."""
    return np.abs(one[0] - other[0]) + np.abs(one[1] - other[1]) / np.maximum(other[1], _LEAST_SHARE)
