"""The integrand for one field times a factor: each flaw looks its risk up in a table.

    ⟨H⟩ = Σ over loadings Σ over flaws of weight · table(σe)

A loading is one direction of the load: the field, and its reverse if the factor ever turns negative. This assumes
that the two open separate flaws, and that the material's parameters are the same at every point. The growth law
and the history are all in the tables, so the work at a point does not depend on them. Stresses are in MPa, and
⟨H⟩ is per mm³ or mm². `integrand` names the array axes; flat points have the one axis (point,).
"""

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

_GRID_HEADROOM = 32  # the grid's top is about so many times the largest stress component, or more
_ORIENTED_COST = 4  # of a point with crack orientations, in tensors
_ALL_POINTS = 1 << 30  # as the size of a batch
_ORDER_GROWTH = 1.5  # from one orientation rule to the next
_LEAST_TENSION = 1e-100  # MPa; a divisor where there is none


@dataclass
class ProportionalIntegrand:
    """An `Integrand` for the stress (Σ mix·field + pressure) times the history's factor.

    Attributes
    ----------
    strength_model : FlawStrengthModel
    history : History
        Of the one combined field.
    mix : tuple of float
        The multiple of each stress field.
    pressure : float
        In the cracks, in MPa. It adds to every normal stress.
    grid : StressGrid
        It must cover every σe that can occur.
    queries : list of RiskQuery
        One column each.
    powers : list of float
        Exponents p of further columns σe^p. They make the rule suit queries that are asked later.
    order : int
        Of the rule over crack orientations.
    """

    strength_model: FlawStrengthModel
    history: History
    mix: tuple[float, ...]
    pressure: float
    grid: StressGrid
    queries: list[RiskQuery]
    powers: list[float] = field(default_factory=list)
    order: int = 0

    @cached_property
    def loadings(self) -> list[ProportionalLoading]:
        """One for each sign that the history's factor takes."""
        return [ProportionalLoading(self.strength_model, self.history, sign) for sign in self.history.signs]

    @cached_property
    def risk_tables(self) -> list[list[RiskTable]]:
        """For each loading and each query."""
        bottom, top = self.grid.stresses[[0, -1]]
        return [[each.risk_table(query, bottom, top) for query in self.queries] for each in self.loadings]

    @cached_property
    def tables(self) -> list[Floats]:
        """For each loading, the columns' values on the grid: (column, grid)."""
        stresses = self.grid.stresses
        powers = [
            risk_density(power * np.log(stresses / stresses[-1] * _GRID_HEADROOM)) for power in self.powers
        ]
        return [
            np.array([each(stresses) for each in risk_tables] + powers) for risk_tables in self.risk_tables
        ]

    @cached_property
    def _ceilings(self) -> list[Floats]:
        """The tables' running maxima, for bounds: after a proof test, a table need not rise with the stress."""
        return (
            [np.maximum.accumulate(each, axis=1) for each in self.tables]
            if self.history.has_proof
            else self.tables
        )

    @property
    def error(self) -> Floats:
        """The relative error of the tables and the grid, (column,)."""
        sampled = np.max([[each.error for each in risk_tables] for risk_tables in self.risk_tables], axis=0)
        return np.append(sampled, np.zeros(len(self.powers))) + self.grid.error

    @property
    def cost(self) -> int:
        """See `Integrand.cost`."""
        return _ORIENTED_COST if self.strength_model.criterion.is_oriented else 1

    @property
    def has_proof(self) -> bool:
        """Never: the tables' bounds leave out what a proof test has removed."""
        return False

    @property
    def has_jumps(self) -> bool:
        """Never."""
        return False

    def hidden_by_proof(self, points: Points, column: int, allowance: Floats) -> Floats:
        """Nothing is."""
        return np.zeros(len(allowance))

    def importance(self, points: Points) -> Floats:
        """The density itself."""
        return self.evaluate(points)[0][:, 0]

    def principals(self, points: Points) -> list[Floats]:
        """For each loading, the principal stresses in falling order: (principal, ...), in MPa."""
        if self.mix.count(0.0) == len(self.mix) - 1 and 1.0 in self.mix and not self.pressure:
            stress = points.stress[:, self.mix.index(1.0)]
        else:
            stress = np.einsum("cf...,f->c...", points.stress, self.mix)
            add_pressure(stress, self.pressure)
        return [principal(stress if each.sign > 0 else -stress) for each in self.loadings]

    def flaws(self, values: Floats) -> Iterator[tuple[slice, Floats, Floats | None]]:
        """The flaws at points, a batch of points at a time.

        Parameters
        ----------
        values : (principal, point) array
            The principal stresses, in MPa.

        Yields
        ------
        which : slice
            The batch's points.
        stress : (flaw, point) array
            σe, in MPa.
        weights : (flaw, point) array or None
            Of the average over orientations. None stands for 1.
        """
        criterion = self.strength_model.criterion
        per_point = self.order**2 if len(values) == 3 else 2 * self.order
        for which in chunks(
            values.shape[1], FLAW_NUMBERS // per_point if criterion.is_oriented else _ALL_POINTS
        ):
            yield which, *criterion.flaws(values[:, which], self.order)

    def _worst(self, values: list[Floats], visible: Bools | None = None) -> Floats:
        """H of each region's worst flaw, summed over the loadings: (column, region)."""
        largest = [self.strength_model.criterion.largest(*extremes(v[0], v[-1], visible)) for v in values]
        return reduce(
            np.add, (self.grid.look_up(t, s[None]) for t, s in zip(self._ceilings, largest, strict=True))
        )

    def evaluate(self, points: Points, visible: Bools | None = None) -> tuple[Floats, Floats]:
        """See `Integrand.evaluate`."""
        values = self.principals(points)
        sides = []
        for table, each in zip(self.tables, values, strict=True):
            parts = [self.grid.look_up(table, s, w) for _, s, w in self.flaws(each.reshape(len(each), -1))]
            sides.append(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1))
        return reduce(np.add, sides).reshape(-1, *values[0].shape[1:]), self._worst(values, visible)

    def bound(self, points: Points) -> tuple[Floats, Floats]:
        """See `Integrand.bound`."""
        values = self.principals(points)
        return self._worst(values), reduce(np.maximum, (each[0] for each in values))

    def field_function(self, column: int) -> Callable[[Points], Floats]:
        """The function that gives a query's result fields at flat points.

        It returns (2, point): ⟨H⟩, and the largest required strength S of any flaw, in MPa.
        """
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
        """−σ3/σ1 at flat points, for the loading that carries more risk there: (point,)."""
        values = self.principals(points)
        side = np.argmax(
            [self.grid.look_up(t[:1], v[:1])[0] for t, v in zip(self.tables, values, strict=True)], axis=0
        )
        return np.asarray(np.choose(side, [-v[-1] / np.maximum(v[0], _LEAST_TENSION) for v in values]))

    def prepared(self) -> Self:
        """With its tables built, before threads share them."""
        _ = self._ceilings
        return self

    def _at_order(self, order: int) -> Self:
        """With another orientation rule, and the tables that are already built."""
        other = replace(self, order=order)
        other.__dict__.update(risk_tables=self.risk_tables, tables=self.tables)
        return other

    def refinements(self) -> list[Integrand | None]:
        """See `Integrand.refinements`. The tables have settled the time steps, so only the orientations remain."""
        if not self.strength_model.criterion.is_oriented:
            return []
        return [self._at_order(math.ceil(_ORDER_GROWTH * self.order)) if self.order < MOST_ORDER else None]

    def for_queries(self, queries: list[RiskQuery]) -> Self:
        """The same rule and grid, with a column for each of these queries."""
        return replace(self, queries=queries, powers=[]).prepared()
