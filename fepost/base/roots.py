"""Where a risk reaches its target."""

import math
from collections.abc import Callable

SHORTEST_S, LONGEST_S = 1e-12, 1e250  # the limits of a search for a life: beyond them it is 0, or unbounded

_BLIND_STEP = 0.5  # in ln(x), where the risk is zero or infinite and so says nothing of the distance
_LEAST_SLOPE = 0.1  # of the slope so far: a flatter secant would throw the next step far out, and is not used
_MOST_STEPS = 200  # inside the bracket; far more than a continuous risk needs
_JUMP_WIDTH = 1e-3  # times the precision, in ln(x): a bracket this narrow holds a jump of the risk
_END_MARGIN = 1e-3  # of the bracket: a new point keeps this far from its ends, so that it always shrinks


def crossing(
    risk: Callable[[float], float],
    target: float,
    start: float,
    limits: tuple[float, float],
    slope: float,
    precision: float,
) -> float:
    """The x at which risk(x) = target.

    Each value may cost a whole integration, so the search is a secant in logarithms, where a Weibull risk is
    nearly linear. It steps out until it has a bracket, and then stays inside that.

    Parameters
    ----------
    risk : callable
        A monotonic function of a positive x, such as a time, a load factor or a thickness. It may be zero, be
        flat or jump.
    target : float
        The risk wanted; positive.
    start : float
        A first guess of x.
    limits : (float, float)
        The least and the greatest x to try; positive.
    slope : float
        A guess of d ln(risk)/d ln(x), such as m for a stress. Its sign must be right.
    precision : float
        The relative error allowed in the risk.

    Returns
    -------
    float
        x, or 0 or infinity if it lies beyond `limits`. At a jump, the side whose risk is below the target.
    """
    low, high = math.log(limits[0]), math.log(limits[1])

    def miss(log: float) -> float:
        """ln(risk/target) at ln(x)."""
        value = risk(math.exp(log))
        return math.log(value) - math.log(target) if value > 0 else -math.inf

    # Step out until the target is passed. Steps double unless they at least halve the miss.
    here = min(max(math.log(start), low), high)
    off, stride = miss(here), 0.0
    while abs(off) > precision:
        step = -off / slope if math.isfinite(off) else math.copysign(_BLIND_STEP, slope)
        step = math.copysign(max(abs(step), 2 * stride), step)
        if here == (high if step > 0 else low):
            return math.inf if step > 0 else 0.0
        before, off_before, stride = here, off, abs(step)
        here = min(max(here + step, low), high)
        off = miss(here)
        if (off > 0) != (off_before > 0):
            break
        if (
            math.isfinite(rise := off - off_before)
            and (secant := rise / (here - before)) / slope > _LEAST_SLOPE
        ):
            slope, stride = secant, stride * (abs(off) > abs(off_before) / 2)
    # Narrow the bracket between `here` and `before`, by false position.
    for _ in range(_MOST_STEPS):
        if abs(off) <= precision:
            return math.exp(here)
        if abs(here - before) < _JUMP_WIDTH * precision:
            break
        share = off / (off - off_before) if math.isfinite(off - off_before) else 0.5
        middle = here + (before - here) * min(max(share, _END_MARGIN), 1 - _END_MARGIN)
        off_middle = miss(middle)
        if (off_middle > 0) != (off > 0):
            before, off_before = here, off
        else:
            pull = 1 - off_middle / off  # Anderson and Björck: the end that stays is pulled in
            off_before *= pull if pull > 0 else 0.5
        here, off = middle, off_middle
    return math.exp(here if off < 0 else before)
