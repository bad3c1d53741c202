"""Where a curve over the wall thickness lies below its limit.

The curve need not fall. It is scanned first; then every crossing is closed in on, and every dip or hump that
might hide two more crossings is explored. The search keeps no state: from the points known so far it names
the next ones, so that these can run in parallel, and a stopped study takes the same path again.
"""

import math
from collections.abc import Mapping
from itertools import groupby, pairwise

import numpy as np

Curve = Mapping[float, float | None]  # wall → ln(value / limit), at most 0 if admissible; None if it failed

_WALL_TOLERANCE = 2e-4  # relative, at a crossing
_EXTREME_TOLERANCE = 0.01  # relative, at a dip or a hump
_HUMP_REACH = math.log(1e3)  # a hump further below the limit than this is taken to stay below
_MOST_FAILURES = 3  # between two finished cases


def excess(value: float, limit: float) -> float:
    return math.log(value) - math.log(limit) if value > 0 else -math.inf


def _wall(logarithm: float) -> float:
    return float(f"{math.exp(logarithm):.5g}")


def scan(thinnest: float, thickest: float, count: int) -> list[float]:
    """Walls at equal ratios, rounded where that keeps them apart."""
    digits = 3 if math.log(thickest / thinnest) / count > 0.02 else 6
    inside = {float(f"{wall:.{digits}g}") for wall in np.geomspace(thinnest, thickest, count)[1:-1]}
    return [thinnest, *sorted(wall for wall in inside if thinnest < wall < thickest), thickest]


def _finished(curve: Curve) -> list[tuple[float, float]]:
    return sorted((wall, value) for wall, value in curve.items() if value is not None)


def _root(points: list[tuple[float, float]], left: int) -> float | None:
    """ln(wall) of the crossing after point `left`, by inverse interpolation; None beside an infinity."""
    ends = points[left : left + 2]
    if not all(math.isfinite(value) for _, value in ends):
        return None
    beside = sorted(points[max(left - 1, 0) : left] + points[left + 2 : left + 3], key=lambda p: abs(p[1]))
    for chosen in (sorted(ends + beside[:1]), ends):
        walls, values = np.log([wall for wall, _ in chosen]), np.array([value for _, value in chosen])
        if np.isfinite(values).all() and abs(np.sign(np.diff(values)).sum()) == len(values) - 1:
            others = [np.delete(values, k) for k in range(len(values))]
            root = walls @ [np.prod(rest / (rest - own)) for rest, own in zip(others, values, strict=True)]
            if math.log(ends[0][0]) <= root <= math.log(ends[1][0]):
                return float(root)
    return None


def _toward_crossing(points: list[tuple[float, float]], left: int, bisect: bool) -> list[float]:
    low, high = (math.log(wall) for wall, _ in points[left : left + 2])
    if high - low <= _WALL_TOLERANCE:
        return []
    root = _root(points, left)
    if root is None or bisect:
        return [_wall((low + high) / 2)]
    margin = 0.6 * _WALL_TOLERANCE  # a root beside an end is overstepped, which closes the bracket
    return [_wall(min(max(root, low + margin), high - margin))]


def _around_failures(walls: list[float]) -> list[float]:
    """The middle of the widest gap between two finished walls and the failed ones between them."""
    low, high = max(pairwise(map(math.log, walls)), key=lambda gap: gap[1] - gap[0])
    return [_wall((low + high) / 2)] if len(walls) - 2 < _MOST_FAILURES else []


def _around_extreme(points: list[tuple[float, float]], place: int) -> list[float]:
    wall, value = points[place]
    beside = [points[other] for other in (place - 1, place + 1) if 0 <= other < len(points)]
    is_dip = value > 0 and all(value < other for _, other in beside)
    is_hump = -_HUMP_REACH < value <= 0 and all(value > other for _, other in beside)
    if not (is_dip or is_hump):
        return []
    gaps = [gap for other, _ in beside if abs(gap := math.log(other / wall)) > _EXTREME_TOLERANCE]
    if len(beside) == 1:  # at the end of the range one look shows whether the curve turns
        return [_wall(math.log(wall) + math.copysign(0.9 * _EXTREME_TOLERANCE, gap)) for gap in gaps]
    return [_wall(math.log(wall) + gap / 2) for gap in gaps]


def next_walls(curve: Curve, round_number: int) -> set[float]:
    """The walls to assess next; none once the admissible ranges are known."""
    points = _finished(curve)
    wanted = []
    for left, ((thin, thin_value), (thick, thick_value)) in enumerate(pairwise(points)):
        if (thin_value <= 0) == (thick_value <= 0):
            continue
        between = sorted(wall for wall in curve if thin <= wall <= thick)
        if len(between) > 2:
            wanted += _around_failures(between)
        else:  # every other late round halves the bracket, so the search ends on any curve
            wanted += _toward_crossing(points, left, bisect=round_number > 4 and round_number % 2 == 1)
    for place in range(len(points)):
        wanted += _around_extreme(points, place)
    return set(wanted) - set(curve)


def admissible_ranges(curve: Curve) -> list[list[float]]:
    """[thinnest, thickest] of each run of admissible walls. A failed case ends a run."""
    runs = groupby(sorted(curve), key=lambda wall: (value := curve[wall]) is not None and value <= 0)
    return [[walls[0], walls[-1]] for admissible, run in runs if admissible and (walls := list(run))]
