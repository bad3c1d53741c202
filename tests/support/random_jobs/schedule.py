"""The times of a phase. All are binary fractions of an hour, so that rows, borders and periods meet exactly."""

from dataclasses import dataclass, field

import numpy as np

from .dice import Dice


@dataclass
class Schedule:
    dice: Dice
    tick: float
    ticks: int
    rhythm: str
    periods: list[float] = field(default_factory=list)  # those that have been used
    jumps: list[float] = field(default_factory=list)

    def __post_init__(self):
        dice = self.dice
        self.first_period = self.tick * dice.choice([1, 3, 5])
        if self.rhythm == "few-cycles":
            self.first_period = self.slow_period(dice.among({3: 4, 12: 4, 150: 2}))
        else:
            low, high = {"steady-cycles": (2, 9), "calendar": (3, 8)}.get(self.rhythm, (15, 20))
            self.first_period /= 2 ** dice.randint(low, high)

    @property
    def duration(self):
        return self.tick * self.ticks

    @property
    def repeats(self):
        return self.rhythm not in ("held", "no-cycles")

    @property
    def drifts(self):
        """Whether tables that do not repeat may stand beside the cycles."""
        return self.rhythm in ("no-cycles", "few-cycles", "many-cycles")

    @property
    def cycles(self):
        return self.duration / self.first_period if self.repeats else 1

    def slow_period(self, most):
        return self.tick * (2 * round(self.ticks / self.dice.uniform(most / 3, most) / 2) + 0.5)

    def period(self):
        """That of the next thing that repeats. A phase has at most two."""
        dice, period = self.dice, self.first_period
        if len(self.periods) == 1:
            if self.rhythm == "fast-and-slow-cycles":
                period = self.slow_period(3)
            elif self.rhythm == "calendar":
                period *= dice.choice([7, 30, 365])
            elif dice.chance(0.5):
                period *= dice.choice([0.75, 1.3125, 2, 2.75] if self.rhythm == "few-cycles" else [1.5, 2, 3])
        if self.periods and period != self.first_period:
            dice.features.add("two-periods")
        self.periods.append(period)
        return period

    def rows(self, count, repeats):
        """Rising times: one period from 0, or spread over the phase and a little beyond."""
        dice = self.dice
        if repeats:
            return self.period() / 16 * np.array([0, *sorted(dice.sample(range(1, 16), count - 2)), 16])
        ticks = sorted(
            dice.sample([each for each in range(7, int(1.15 * self.ticks), 7) if each != self.ticks], count)
        )
        return self.tick * np.array([ticks[0] * dice.chance(0.25), *ticks[1:]], float)
