"""How fine the rule over crack normals must be under a history, region by region.

Every point starts with an order that follows from the exponent and from its own share of the risk. In each region
the riskiest point is then tried with a coarser and a finer rule, and the whole region is refined until all three
agree. So no region goes unchecked, and no single lucky agreement ends the refinement.

After a proof test only a narrow range of normals may fail, which every rule can miss. Where none is found, service
is made worse by the most that the rule can miss between its points. Only if still none fails is the risk zero.
"""

import math

import numpy as np

from fepost.base.arrays import TINY, Floats, Ints
from fepost.fracture.point_risk import PointRisk
from fepost.integration.integrand import first_order

ORIENTATION_SHARE = 0.15  # of the tolerance
_STEP = math.sqrt(2)  # from one order to the next
_LEAST_ORDER = 2.0
_MOST_ORDER = {3: 160.0, 2: 4000.0}  # in a volume and in a surface
_COARSER_MAY_MISS = 25.0  # times what the rule itself may: the error falls fast from one order to the next
_UNSETTLED_SAFETY = 2.0  # on the spread of the three finest rules, where they still disagree
_MISSED_PEAK = (
    4.0  # times the exponent over the order squared: the most of ln H that can hide between the points
)
_MISJUDGED = 2.0  # in ln H, above the guess
_NEGLIGIBLE = 0.01  # of the tolerance times the mean density
_DENSITY_OVER_WORST = 0.7  # about ⟨H⟩ over the H of the worst sample alone


def settle_orders(risk: PointRisk, regions: int, is_thorough: bool) -> tuple[Floats, float]:
    """⟨H⟩ at flat points, which were (point, region); and the largest error over the allowed one, where above 1.

    With `is_thorough`, three rules must agree outright, and the finest is used.
    """
    if not len(risk.loaded):
        return np.zeros(risk.count), 0.0
    worst = risk.levels[:, risk.timeline.service_start :].max(axis=1)
    density, miss = _settled(risk, regions, is_thorough, worst)
    # The levels are guesses. A point that has proved far riskier than its own must not keep a coarse rule.
    found = np.log(density[risk.loaded] / _DENSITY_OVER_WORST + TINY)
    matters = found > risk.reference[risk.loaded] + math.log(_NEGLIGIBLE * risk.strength_model.tolerance)
    if (matters & (worst < risk.reference[risk.loaded]) & (found > worst + _MISJUDGED)).any():
        return _settled(risk, regions, is_thorough, np.maximum(worst, found))
    return density, miss


def _settled(risk: PointRisk, regions: int, is_thorough: bool, worst: Floats) -> tuple[Floats, float]:
    """The same, from about the ln H of each loaded point's worst flaw."""
    model, loaded, region = risk.strength_model, risk.loaded, risk.loaded % regions
    tolerance, mean = 0.8 * ORIENTATION_SHARE * model.tolerance, np.exp(risk.reference[loaded])
    # The order goes with the root of the number of digits, and a point far below the mean needs few.
    spared = np.logaddexp(0, risk.reference[loaded] - worst - math.log(_DENSITY_OVER_WORST)) - math.log(2)
    digits = np.maximum(1 + spared / math.log(tolerance), 0.0)
    orders = np.maximum(first_order(model) * np.sqrt(digits), _LEAST_ORDER)

    def at(chosen: Ints, order: Floats, allowance: Floats | None = None) -> Floats:
        some = np.zeros(len(loaded))
        some[chosen] = order
        return risk.summed(risk.on_crack_planes(some, allowance))[loaded[chosen]]

    # After a proof test, the most stressed point of a region need not be the one that fails.
    density = at(np.arange(len(loaded)), orders) if risk.timeline.service_start else np.zeros(len(loaded))
    by_risk = np.lexsort((worst, density, region))
    pilots = by_risk[np.diff(region[by_risk], append=regions) > 0]
    pilots = pilots[(digits[pilots] > 0) | (density[pilots] > tolerance * mean[pilots])]
    factors, miss, most = np.ones(regions), 0.0, _MOST_ORDER[len(risk.principal)]
    coarser, own = at(pilots, orders[pilots] / _STEP), at(pilots, orders[pilots])
    while len(pilots):
        order = orders[pilots] * factors[region[pilots]] * _STEP
        finer = at(pilots, order)
        allowed = tolerance * (finer + mean[pilots]) / 2 + TINY
        excess = (
            np.maximum(
                np.abs(own - finer), np.abs(coarser - finer) / (1 if is_thorough else _COARSER_MAY_MISS)
            )
            / allowed
        )
        is_open = excess > 1
        if risk.timeline.service_start and (is_zero := (finer == 0) & ~is_open).any():
            allowance = np.zeros(risk.count)
            allowance[loaded[pilots]] = _MISSED_PEAK * model.exponents[1] / order**2
            is_open[is_zero] = at(pilots[is_zero], order[is_zero], allowance) > allowed[is_zero]
        is_last = order * _STEP > most
        unsettled = _UNSETTLED_SAFETY * np.maximum(np.abs(own - finer), np.abs(coarser - finer)) / allowed
        miss = max(miss, float(unsettled[is_open & is_last].max(initial=0.0)))
        factors[region[pilots[is_open | is_thorough]]] *= _STEP
        pilots, coarser, own = (each[is_open & ~is_last] for each in (pilots, own, finer))
    again = np.flatnonzero(factors[region] > (1 if risk.timeline.service_start else 0))
    density[again] = at(again, orders[again] * factors[region[again]])
    out = np.zeros(risk.count)
    out[loaded] = density
    return out, miss
