"""Under one field times a factor, a flaw's risk depends on its equivalent stress alone: its risk table."""

from dataclasses import dataclass

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.threads import chunks, in_threads
from fepost.fracture.history import History, RiskQuery, Timeline
from fepost.fracture.strength_model import FlawStrengthModel, risk_density

MOST_SUBSTEPS = 4096
_FIRST_SPACING = 0.4  # in ln σ
_FINEST_SPACING = 1e-8


@dataclass
class RiskTable:
    """ln H and the share of H that counts, linear in ln σe between the knots."""

    log_stress: Floats
    log_density: Floats
    share: Floats
    error: float  # relative, from the time steps and the knots

    def log_density_at(self, stress: Floats) -> Floats:
        return np.interp(np.log(stress), self.log_stress, self.log_density)

    def __call__(self, stress: Floats) -> Floats:
        logs = np.log(stress)
        densities = risk_density(np.interp(logs, self.log_stress, self.log_density))
        return (
            densities if self.share.min() == 1 else densities * np.interp(logs, self.log_stress, self.share)
        )


@dataclass(frozen=True)
class ProportionalLoading:
    """Flaws that feel `sign` times a history's factor: +1 those that the field opens, −1 those it closes."""

    strength_model: FlawStrengthModel
    history: History
    sign: int = 1

    def factors(self, timeline: Timeline) -> Floats:
        return self.sign * timeline.factors

    def log_risk_density(self, timeline: Timeline, stress: Floats) -> tuple[Floats, Floats]:
        """ln H, finite even for an unloaded flaw, and the share that counts."""
        parameters, factors = self.strength_model.parameters_over(timeline), self.factors(timeline)

        def some(which: slice) -> tuple[Floats, Floats]:
            flaws = np.outer(stress[which], factors)
            return self.strength_model.log_risk_density(timeline, flaws, flaws, parameters)

        at_once = (200_000 if self.strength_model.is_closed_form else 5000) // len(factors)
        log_density, share = np.concatenate(
            list(in_threads(some, chunks(len(stress), max(at_once, 1)))), axis=1
        )
        return np.maximum(log_density, -1e4), share

    def timeline(self, query: RiskQuery, top: float) -> tuple[Timeline, float]:
        """A timeline that is fine enough for stresses up to `top`, and its relative error."""
        timeline, history = self.history.timeline(query), self.history
        warms = self.strength_model.is_thermal and history.temperature and not history.temperature.is_constant
        if not warms and (
            all(amplitude.is_constant for amplitude in history.amplitudes)
            or (self.strength_model.is_closed_form and history.period is None)
        ):
            return timeline, 0.0
        probes = top * 0.5 ** np.arange(0, 10, 0.5)
        coarse, substeps = self.log_risk_density(timeline, probes), 1
        while True:
            substeps *= 2
            timeline = self.strength_model.timeline(history, query, substeps)
            fine = self.log_risk_density(timeline, probes)
            error = float(_difference(coarse, fine).max()) / 2  # of the finer one
            if (
                error < self.strength_model.tolerance / 10
                or substeps >= MOST_SUBSTEPS
                or len(timeline.step) > 1e6
            ):
                return timeline, error
            coarse = fine

    def risk_table(self, query: RiskQuery, bottom: float, top: float) -> RiskTable:
        """Sample the risk table between two stresses, halving each interval until its middle is on the chord."""
        timeline, error = self.timeline(query, top)
        cheap = self.strength_model.is_closed_form and len(timeline.step) < 20
        allowed = max(self.strength_model.tolerance / (100 if cheap else 15), 1e-9)
        count = 2 if self.strength_model.is_homogeneous else 2 + int(np.log(top / bottom) / _FIRST_SPACING)
        logs = np.linspace(np.log(bottom) - 1e-6, np.log(top) + 1e-6, count)
        knots = np.array([logs, *self.log_risk_density(timeline, np.exp(logs))])
        found, left, right = [knots], knots[:, :-1], knots[:, 1:]
        while left.size:
            chord = (left + right) / 2
            middle = np.array([chord[0], *self.log_risk_density(timeline, np.exp(chord[0]))])
            found.append(middle)
            rough = _difference(chord[1:], middle[1:]) > allowed
            rough &= (right[0] - left[0] > _FINEST_SPACING) & (right[1] > -700) & (left[1] < 600)
            left, right = (
                np.hstack([left[:, rough], middle[:, rough]]),
                np.hstack([middle[:, rough], right[:, rough]]),
            )
        knots = np.hstack(found)
        log_stress, log_density, share = knots[:, np.argsort(knots[0])]
        return RiskTable(log_stress, log_density, share, error + allowed / 3)


def _difference(one: Floats | tuple[Floats, Floats], other: Floats | tuple[Floats, Floats]) -> Floats:
    """The relative difference of two (ln H, share)."""
    return np.abs(one[0] - other[0]) + np.abs(one[1] - other[1]) / np.maximum(other[1], 1e-2)
