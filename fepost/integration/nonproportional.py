"""The integrand for any history: each flaw is followed through it.

It serves turning principal axes, loads with different histories, temperature fields and holes. Work goes where the
risk is. A flaw that could not matter even under its peak stress for the whole time is left out, and the others are
followed to a share of the larger of their own risk and the part's mean. Stresses are in MPa, and ⟨H⟩ is per mm³ or
mm². `integrand` names the array axes.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fepost.base.arrays import TINY, Bools, Floats, Ints
from fepost.fracture.growth.rates import NOTHING
from fepost.fracture.growth.records import GIVEN
from fepost.fracture.history import History, RiskQuery
from fepost.fracture.point_risk import PointRisk, WeightedFlaws, envelope, tensors_over
from fepost.fracture.strength_model import SWEEP_SHARE, FlawStrengthModel, flaws_at, risk_density
from fepost.fracture.tensors import principal
from fepost.fracture.timeline import Timeline
from fepost.integration.element_set import Points
from fepost.integration.integrand import Integrand, extremes, first_order
from fepost.integration.orientation_orders import ORIENTATION_SHARE, settle_orders

_HARMLESS_SHARE = (
    0.003  # of the tolerance times the mean density: the most that a flaw which is left out can add
)
_STRESS_LEVELS = np.geomspace(1e-6, 1e6, 240)  # MPa, among which the harmless stress is sought
_ROUGH_BOUND = 0.1  # the tolerance of bounds
_PEAK_ORDERS = (
    12.0,
    300.0,
)  # of the rules over crack normals with which the worst flaw of a surface is sought
_SURFACE_FIELD_ORDER = 48  # of that rule at the nodes of a surface, for the result fields
_ORIENTED_COST = 4  # of following a point's flaws, over that of the tensors themselves
_ALIKE = 3  # points to a state, from which each state is followed on its own
_STEPPED_COST = 8  # of a law without a closed form


@dataclass(frozen=True)
class RiskColumn:
    """One risk that is integrated.

    Attributes
    ----------
    hoop_factor : float
        On the wall of a hole, Z: it multiplies the first component of the stress, which lies around the hole.
    level : int
        Of the timeline's resolution.
    level_error : float
        The relative error that this leaves.
    mean_density : float
        At most about twice the mean of ⟨H⟩ over the domain; 0 if nothing is known of it.
    """

    query: RiskQuery
    hoop_factor: float = 1.0
    level: int = 1
    level_error: float = 0.0
    mean_density: float = 0.0


@dataclass
class NonProportionalIntegrand:
    """An `Integrand` for any sum of fields over time, with parameters that may differ from point to point.

    Attributes
    ----------
    hottest : (field,) array or None
        The greatest value of each temperature field, in K.
    is_thorough : bool
        There are so few elements that the errors of their orientation rules cannot cancel.
    """

    strength_model: FlawStrengthModel
    history: History
    columns: list[RiskColumn]
    hottest: Floats | None = None
    is_thorough: bool = False
    # The most by which an orientation rule has missed its share of the tolerance, for each column that has any.
    _misses: list[tuple[int, float]] = field(default_factory=list, init=False)

    @property
    def queries(self) -> list[RiskQuery]:
        return [each.query for each in self.columns]

    @cached_property
    def timelines(self) -> list[Timeline]:
        """For each column."""
        return [self.strength_model.timeline(self.history, each.query, each.level) for each in self.columns]

    @property
    def error(self) -> Floats:
        """See `Integrand.error`. It covers the points that have been evaluated so far."""
        misses = np.full(len(self.columns), float(self.strength_model.criterion.is_oriented))
        for column, miss in self._misses:
            misses[column] = max(misses[column], miss)
        shares = 2 * SWEEP_SHARE + ORIENTATION_SHARE * misses
        return np.asarray(
            self.strength_model.tolerance * shares + [each.level_error for each in self.columns]
        )

    @property
    def cost(self) -> int:
        """See `Integrand.cost`."""
        model = self.strength_model
        flaws = (_ORIENTED_COST if model.criterion.is_oriented else 1) * (
            1 if model.is_closed_form else _STEPPED_COST
        )
        return flaws * max(map(len, self.timelines))

    @property
    def has_proof(self) -> bool:
        """See `Integrand.has_proof`."""
        return any(each.service_start for each in self.timelines)

    @property
    def has_jumps(self) -> bool:
        """It does where another moment becomes the worst, since the flaws are placed by that moment."""
        return True

    @cached_property
    def _rough_model(self) -> FlawStrengthModel:
        return replace(self.strength_model, tolerance=_ROUGH_BOUND)

    @cached_property
    def _harmless(self) -> list[float]:
        """For each column, a stress under which no flaw matters, even if it is held throughout at the hottest place."""
        environments = self.strength_model.environments
        if any(
            e.cyclic or e.temperature or e.rate_constants.activation_temperature < 0 for e in environments
        ):
            return [0.0] * len(self.columns)  # a held stress, or the hottest place, need not be the worst
        found = []
        for column, timeline in zip(self.columns, self.timelines, strict=True):
            if self.is_thorough or not column.mean_density:  # nothing worth saving, or nothing known
                found.append(0.0)
                continue
            samples = timeline.unconditional.samples
            held = samples._replace(
                field=np.zeros((len(timeline), 1), np.int64),
                weight=np.ones((len(timeline), 1)),
                pressure=0 * samples.pressure,
            )
            hottest = None if self.hottest is None else np.outer(self.hottest, np.ones(len(_STRESS_LEVELS)))
            flaws = flaws_at(GIVEN, _STRESS_LEVELS[None, None], hottest)
            densities = self._rough_model.follow(replace(timeline, samples=held), flaws).counted
            allowed = _HARMLESS_SHARE * self.strength_model.tolerance * column.mean_density
            found.append(float(_STRESS_LEVELS[densities < allowed].max(initial=0.0)))
        return found

    def prepared(self) -> Self:
        """With all that it keeps worked out, before threads share it."""
        _ = self._harmless, self.strength_model.laws, self._rough_model.laws
        return self

    def _stress(self, points: Points, column: int) -> Floats:
        if (factor := self.columns[column].hoop_factor) == 1:
            return points.stress
        return np.concatenate([factor * points.stress[:1], points.stress[1:]])

    def at(self, points: Points, column: int, *, leaves_out: bool = True) -> PointRisk:
        """The flaws of flat points."""
        mean, count = self.columns[column].mean_density, points.stress.shape[-1]
        reference = np.full(count, math.log(mean) if mean > 0 else NOTHING)
        harmless = self._harmless[column] if leaves_out else 0.0
        stress = self._stress(points, column)
        return PointRisk(
            self.strength_model, self.timelines[column], stress, points.temperature, reference, harmless
        )

    def flaws(self, risk: PointRisk, allowance: Floats | None = None) -> Iterable[WeightedFlaws]:
        """Those of the first orientation rule, which is not checked."""
        if not self.strength_model.criterion.is_oriented:
            return risk.on_principal_axes(allowance)
        return risk.on_crack_planes(
            np.full(len(risk.loaded), float(first_order(self.strength_model))), allowance
        )

    def _density(self, risk: PointRisk, column: int, regions: int) -> Floats:
        if not self.strength_model.criterion.is_oriented:
            return risk.summed(risk.on_principal_axes())
        density, miss = settle_orders(risk, regions, self.is_thorough)
        if miss > 1:
            self._misses.append((column, miss))
        return density

    def _bound(
        self, column: int, values: Floats, temperature: Floats | None, visible: Bools | None
    ) -> Floats:
        """ln H of each region's worst flaw, from the principal stresses (principal, point, region, sample)."""
        first, last = extremes(np.moveaxis(values[0], -1, 0), np.moveaxis(values[-1], -1, 0), visible)
        temperatures: list[Floats | None] = [None if temperature is None else temperature.max(axis=1)]
        rows = sorted({row.at for each in self.strength_model.environments for row in each.temperature})
        if temperature is not None and rows:  # the material may be worst at any row of its table
            coldest, hottest = temperature.min(axis=1), temperature.max(axis=1)
            passed = [row for row in rows if ((coldest < row) & (row < hottest)).any()]
            temperatures += [coldest, *(np.clip(row, coldest, hottest) for row in passed)]
        return envelope(self._rough_model, self.timelines[column], first.T, last.T, temperatures)

    def evaluate(self, points: Points, visible: Bools | None = None) -> tuple[Floats, Floats]:
        """See `Integrand.evaluate`."""
        shape, flat = points.stress.shape[2:], points.flat()
        densities, bounds, regions = [], [], shape[1]
        places: Ints | slice = slice(None)
        if self.is_thorough:  # a uniform stress needs to be followed only once
            states, of_points = flat.distinct()
            if (count := states.stress.shape[-1]) * _ALIKE <= len(of_points):
                flat, places, regions = states, of_points, count
        for column in range(len(self.columns)):
            risk = self.at(flat, column)
            densities.append(self._density(risk, column, regions)[places].reshape(shape))
            values = risk.principal[:, places].reshape(len(risk.principal), *shape, -1)
            bounds.append(self._bound(column, values, points.temperature, visible))
        return np.array(densities), risk_density(np.array(bounds))

    def bound(self, points: Points) -> tuple[Floats, Floats]:
        """See `Integrand.bound`. A proof test counts in it as one more load."""
        bounds, tensions = [], []
        for column, timeline in enumerate(self.timelines):
            values = principal(tensors_over(self._stress(points, column), timeline))
            bounds.append(self._bound(column, values, points.temperature, None))
            tensions.append(values[0].max(axis=-1))
        return risk_density(np.array(bounds)), np.max(tensions, axis=0)

    def hidden_by_proof(self, points: Points, column: int, allowance: Floats) -> Floats:
        """See `Integrand.hidden_by_proof`."""
        risk, shape = self.at(points.flat(), column), points.stress.shape[2:]
        raised = risk.summed(self.flaws(risk, np.broadcast_to(allowance, shape).ravel()))
        return np.asarray(raised.reshape(shape).max(axis=0))

    def importance(self, points: Points) -> Floats:
        """See `Integrand.importance`. It is the bound, so a proof test hides nothing from it."""
        return self.bound(points)[0]

    def _followed(self, risk: PointRisk, order: float) -> Floats:
        """⟨H⟩, and the greatest ln H, with one rule over crack normals: (2, point)."""
        out = np.array([np.zeros(risk.count), np.full(risk.count, -np.inf)])
        is_oriented = self.strength_model.criterion.is_oriented
        for group in (
            risk.on_crack_planes(np.full(len(risk.loaded), order))
            if is_oriented
            else risk.on_principal_axes()
        ):
            out[0] += risk.summed([group])
            np.maximum.at(out[1], group.flaws.point, group.density.log_density)
        return out

    def greatest_strength(self, points: Points) -> float:
        """The largest required strength S in MPa at flat points of a surface, in the first column."""
        model, states = self.strength_model, points.distinct()[0]
        for order in _PEAK_ORDERS if model.criterion.is_oriented else _PEAK_ORDERS[:1]:
            risk = self.at(states, 0, leaves_out=False)
            strength = model.strength(
                self._followed(replace(risk, timeline=risk.timeline.unconditional), order)[1]
            )
            # The worst flaw lies between those of the rule, and may be so much worse.
            states = states.pick(np.flatnonzero(strength * (1 + order**-2) >= strength.max()))
        return float(strength.max())

    def field_function(self, column: int) -> Callable[[Points], Floats]:
        """The function that gives ⟨H⟩, and the largest required strength S in MPa, at flat points: (2, point)."""
        model = self.strength_model
        order = float(first_order(model) if model.criterion.kind == "volume" else _SURFACE_FIELD_ORDER)

        def at(points: Points) -> Floats:
            states, places = points.distinct()
            return at_states(states)[:, places]

        def at_states(points: Points) -> Floats:
            risk = self.at(points, column, leaves_out=False)
            bound = envelope(
                model, risk.timeline, risk.principal[0], risk.principal[-1], [points.temperature]
            )
            # Where there is no risk to speak of, a picture needs only a few digits.
            risk.reference = np.minimum(risk.reference, np.maximum(bound, NOTHING))
            density, worst = self._followed(risk, order)
            if risk.timeline.service_start:  # a flaw that only the proof test opens needs a strength too
                worst = self._followed(replace(risk, timeline=risk.timeline.unconditional), order)[1]
            strength = model.strength(worst)
            if model.criterion.is_oriented:  # the worst flaw lies between those of the rule
                strength = np.clip(model.strength(bound), strength, (1 + order**-2) * strength)
            return np.array([density, strength])

        return at

    def compression_ratio(self, points: Points) -> Floats:
        """−σ3/σ1 at flat points, at the worst moment of service in the first column: (point,)."""
        risk, ratio = self.at(points, 0, leaves_out=False), np.zeros(points.stress.shape[-1])
        if len(risk.loaded):
            start = risk.timeline.service_start
            first, last = risk.principal[[0, -1]][
                :, risk.loaded, start + risk.levels[:, start:].argmax(axis=1)
            ]
            ratio[risk.loaded] = -last / np.maximum(first, math.sqrt(TINY))
        return ratio

    def refinements(self) -> list[Integrand | None]:
        """None: orientations are settled region by region, and the timeline's level by `preparation`."""
        return []

    def with_columns(self, columns: list[RiskColumn]) -> Self:
        """The same history with other columns."""
        return replace(self, columns=columns).prepared()

    def for_queries(self, queries: list[RiskQuery]) -> Self:
        """With a column for each query: its own if it has one, else one like the first."""
        own = dict(zip(self.queries, self.columns, strict=True))
        return self.with_columns(
            [own.get(each) or replace(self.columns[0], query=each, mean_density=0.0) for each in queries]
        )
