"""The integrand for one field times a factor: each flaw looks its risk up in a table."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from fepost.base.arrays import Bools, Floats
from fepost.base.threads import chunks
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.risk_table import ProportionalLoading, RiskTable
from fepost.fracture.strength_model import FlawStrengthModel, risk_density
from fepost.fracture.tensors import add_pressure, principal
from fepost.integration.element_set import Points
from fepost.integration.integrand import FLAW_NUMBERS, MOST_ORDER, Integrand, extremes
from fepost.integration.stress_grid import StressGrid


@dataclass
class ProportionalIntegrand:
    """The stress is Σ mix·field + pressure, times the history's factor."""

    strength_model: FlawStrengthModel
    history: History
    mix: tuple[float, ...]
    pressure: float
    grid: StressGrid
    queries: list[RiskQuery]
    powers: list[float] = field(default_factory=list)  # further columns σe^p, that stand for other queries
    order: int = 0

    @cached_property
    def loadings(self) -> list[ProportionalLoading]:
        return [ProportionalLoading(self.strength_model, self.history, sign) for sign in self.history.signs]

    @cached_property
    def risk_tables(self) -> list[list[RiskTable]]:
        bottom, top = self.grid.stresses[[0, -1]]
        return [[each.risk_table(query, bottom, top) for query in self.queries] for each in self.loadings]

    @cached_property
    def tables(self) -> list[Floats]:
        stresses = self.grid.stresses
        powers = [risk_density(power * np.log(stresses / stresses[-1] * 32)) for power in self.powers]
        return [
            np.array([each(stresses) for each in risk_tables] + powers) for risk_tables in self.risk_tables
        ]

    @cached_property
    def _ceilings(self) -> list[Floats]:
        """The tables, never falling."""
        return (
            [np.maximum.accumulate(each, axis=1) for each in self.tables]
            if self.history.proof
            else self.tables
        )

    @property
    def error(self) -> Floats:
        sampled = np.max([[each.error for each in risk_tables] for risk_tables in self.risk_tables], axis=0)
        return np.append(sampled, np.zeros(len(self.powers))) + self.grid.error

    @property
    def cost(self) -> int:
        return 4 if self.strength_model.criterion.is_oriented else 1

    def principals(self, points: Points) -> list[Floats]:
        """For each loading."""
        stress = points.stress[:, 0]
        if self.mix != (1.0,) or self.pressure:
            stress = np.einsum("cf...,f->c...", points.stress, self.mix)
            add_pressure(stress, self.pressure)
        return [principal(stress if each.sign > 0 else -stress) for each in self.loadings]

    def flaws(self, values: Floats) -> Iterator[tuple[slice, Floats, Floats | None]]:
        """The flaws under principal stresses (principal, point), some points at a time."""
        criterion = self.strength_model.criterion
        each = self.order**2 if len(values) == 3 else 2 * self.order
        for which in chunks(values.shape[1], FLAW_NUMBERS // each if criterion.is_oriented else 1 << 30):
            yield which, *criterion.flaws(values[:, which], self.order)

    def _worst(self, values: list[Floats], visible: Bools | None = None) -> Floats:
        largest = [self.strength_model.criterion.largest(*extremes(v[0], v[-1], visible)) for v in values]
        return reduce(
            np.add, (self.grid.look_up(t, s[None]) for t, s in zip(self._ceilings, largest, strict=True))
        )

    def evaluate(self, points: Points, visible: Bools | None = None) -> tuple[Floats, Floats]:
        values = self.principals(points)
        sides = []
        for table, each in zip(self.tables, values, strict=True):
            parts = [self.grid.look_up(table, s, w) for _, s, w in self.flaws(each.reshape(len(each), -1))]
            sides.append(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1))
        return reduce(np.add, sides).reshape(-1, *values[0].shape[1:]), self._worst(values, visible)

    def bound(self, points: Points) -> tuple[Floats, Floats]:
        values = self.principals(points)
        return self._worst(values), values[0][0] if len(values) == 1 else np.maximum(
            values[0][0], values[1][0]
        )

    def field_function(self, column: int) -> Callable[[Points], Floats]:
        """The function that gives the density and the largest S at flat points."""
        grid, strength_model = self.grid, self.strength_model
        densities = [table[column : column + 1] for table in self.tables]
        strengths = [
            strength_model.strength(each[column].log_density_at(grid.stresses))[None]
            for each in self.risk_tables
        ]

        def at(points: Points) -> Floats:
            out = np.zeros((2, points.stress.shape[-1]))
            for density, strength, values in zip(densities, strengths, self.principals(points), strict=True):
                for which, stress, weights in self.flaws(values):
                    out[0, which] += grid.look_up(density, stress, weights)[0]
                largest = strength_model.criterion.largest(values[0], values[-1])
                out[1] = np.maximum(out[1], grid.look_up(strength, largest[None])[0])
            return out

        return at

    def compression_ratio(self, points: Points) -> Floats:
        """At flat points, on the side that carries more risk."""
        values = self.principals(points)
        side = np.argmax(
            [self.grid.look_up(t[:1], v[:1])[0] for t, v in zip(self.tables, values, strict=True)], axis=0
        )
        return np.choose(side, [-v[-1] / np.maximum(v[0], 1e-100) for v in values])

    def prepared(self) -> Self:
        """With its tables built, before threads share them."""
        _ = self._ceilings
        return self

    def _at_order(self, order: int) -> Self:
        other = replace(self, order=order)
        other.__dict__.update(risk_tables=self.risk_tables, tables=self.tables)
        return other

    def refinements(self) -> list[Integrand | None]:
        if not self.strength_model.criterion.is_oriented:
            return []
        return [self._at_order(math.ceil(1.5 * self.order)) if self.order < MOST_ORDER else None]

    def for_queries(self, queries: list[RiskQuery]) -> Self:
        return replace(self, queries=queries, powers=[]).prepared()
