"""Where a risk reaches its target."""

import math
from collections.abc import Callable

SHORTEST_S, LONGEST_S = 1e-12, 1e250


def crossing(
    risk: Callable[[float], float],
    target: float,
    start: float,
    limits: tuple[float, float],
    slope: float,
    precision: float,
) -> float:
    """The x at which risk(x) = target, within `precision` of the risk; 0 or infinity if beyond `limits`.

    The risk rises with x if `slope`, a guess of d ln(risk)/d ln(x), is positive, and falls otherwise. It may be
    zero, flat or jump; at a jump the answer is on the safe side. Each value may cost a whole integration, so
    the search is a secant in logarithms, where the risk is nearly linear, kept inside a bracket.
    """
    low, high = math.log(limits[0]), math.log(limits[1])

    def miss(log: float) -> float:
        value = risk(math.exp(log))
        return math.log(value) - math.log(target) if value > 0 else -math.inf

    here = min(max(math.log(start), low), high)
    off, stride = miss(here), 0.0
    while abs(off) > precision:
        step = -off / slope if math.isfinite(off) else math.copysign(0.5, slope)
        step = math.copysign(max(abs(step), 2 * stride), step)
        if here == (high if step > 0 else low):
            return math.inf if step > 0 else 0.0
        before, off_before, stride = here, off, abs(step)
        here = min(max(here + step, low), high)
        off = miss(here)
        if (off > 0) != (off_before > 0):
            break
        if math.isfinite(off - off_before) and (seen := (off - off_before) / (here - before)) / slope > 0.1:
            slope, stride = seen, stride * (abs(off) > abs(off_before) / 2)
    for _ in range(200):
        if abs(off) <= precision:
            return math.exp(here)
        if abs(here - before) < 1e-3 * precision:
            break
        share = off / (off - off_before) if math.isfinite(off - off_before) else 0.5
        middle = here + (before - here) * min(max(share, 1e-3), 1 - 1e-3)
        off_middle = miss(middle)
        if (off_middle > 0) != (off > 0):
            before, off_before = here, off
        else:
            pull = 1 - off_middle / off  # Anderson and Björck: the end that stays is pulled in
            off_before *= pull if pull > 0 else 0.5
        here, off = middle, off_middle
    return math.exp(here if off < 0 else before)
