"""Load cycles: their rainflow count, and growth over very many of them at their mean rate."""

import math

from fepost.base.arrays import Floats
from fepost.base.jit import helper
from fepost.fracture.growth.path import Path, start_of
from fepost.fracture.growth.ramps import Moment, Setting, moment_at, rate_at
from fepost.fracture.growth.rates import NOTHING, level, logarithm, steepest_exponent
from fepost.fracture.growth.records import LOG_SCALE, Laws, M, Samples
from fepost.fracture.growth_laws import NO_GROWTH, ONE_SECOND, POWER, THERMAL

_ROUNDING = 1e-12  # of the stress: a smaller change is no reversal
_MOST_GAUSS_POINTS = 8
_FAR_BELOW = 25.0  # ln of the ratio of two s^(n−2), of which the smaller is of no account


@helper
def _add_used(used: float, more: float, exponent: float) -> float:
    """Two strengths that cycles use up, as one: their powers add."""
    high, low = max(used, more), min(used, more)
    return float(high * (1 + (low / high) ** exponent) ** (1 / exponent)) if low > 0 else high


@helper
def _charge(path: Path, samples: Samples, laws: Laws, early: int, late: int, cycles: float) -> None:
    """Put the damage of a range between two nodes at the later one. `path.spare` holds each node's run."""
    number = int(path.spare[late])
    run = samples.runs[number]
    law, a, b = laws.laws[run.environment], path.stress[early], path.stress[late]
    if law.cyclic_n and a != b:
        log_damage = law.cyclic_n * math.log(max(a, b)) + law.cyclic_q * math.log(abs(a - b) / max(a, b))
        used = math.exp((log_damage + math.log(cycles * run.count) - law.cyclic_log_B) / (law.cyclic_n - 2))
        if run.block < 0:
            path.fatigue[late] = _add_used(path.fatigue[late], used, law.cyclic_n - 2)
        else:
            path.run_fatigue[number] = _add_used(path.run_fatigue[number], used, law.cyclic_n - 2)


@helper
def _push(path: Path, samples: Samples, laws: Laws, node: int, bottom: int, top: int) -> tuple[int, int]:
    """Take one more node into the three-point rainflow count, whose open turns are turns[bottom:top]."""
    turns, now = path.turns, path.stress[node]
    if top > bottom:
        latest = path.stress[turns[top - 1]]
        if abs(now - latest) <= _ROUNDING * now:
            return bottom, top
        if top - bottom >= 2 and (now - latest) * (latest - path.stress[turns[top - 2]]) > 0:
            top -= 1
    turns[top], top = node, top + 1
    while top - bottom >= 3:
        a, b = path.stress[turns[top - 3]], path.stress[turns[top - 2]]
        if abs(now - b) < abs(b - a) - _ROUNDING * max(a, b):
            break
        is_half = top - bottom == 3
        _charge(path, samples, laws, turns[top - 3], turns[top - 2], 0.5 if is_half else 1.0)
        if is_half:
            bottom += 1
        else:
            turns[top - 3], top = node, top - 2
    return bottom, top


@helper
def count_cycles(path: Path, samples: Samples, laws: Laws) -> None:
    """Rainflow counting (ASTM E1049) of every sequence, into `path.fatigue` and `path.run_fatigue`.

    A sequence that repeats is gone through from its highest peak round to that peak, so that all its cycles close.
    """
    order, start = samples.by_sequence, 0
    while start < len(order):
        stop, highest = start, path.first_node[order[start]]
        while stop < len(order) and samples.runs[order[stop]].sequence == samples.runs[order[start]].sequence:
            for node in range(path.first_node[order[stop]], path.first_node[order[stop] + 1]):
                path.spare[node] = order[stop]
                highest = node if path.stress[node] > path.stress[highest] else highest
            stop += 1
        repeats, bottom, top = samples.runs[order[start]].block >= 0, 0, 0
        for turn in range(2 if repeats else 1):
            for place in range(start, stop):
                for node in range(path.first_node[order[place]], path.first_node[order[place] + 1]):
                    if not repeats or (node <= highest if turn else node >= highest):
                        bottom, top = _push(path, samples, laws, node, bottom, top)
        for at in range(bottom, top - 1):
            _charge(path, samples, laws, path.turns[at], path.turns[at + 1], 0.5)
        start = stop


@helper
def _log_ratio(y: float, moment: Moment) -> float:
    """ln(σe/s)."""
    return moment[0] - moment[1][LOG_SCALE] - y / moment[1][M]


@helper
def _passing(
    path: Path, laws: Laws, setting: Setting, k: int, y: float, wanted: float, high: float, low: float
) -> float:
    """The place between `high` and `low` at which ln(σe/s) falls through `wanted`, by the Illinois method."""
    above = math.exp(_log_ratio(y, moment_at(path, laws, setting, k, high, True)) - wanted) - 1
    below = math.exp(_log_ratio(y, moment_at(path, laws, setting, k, low, True)) - wanted) - 1
    middle = high
    for _ in range(30 if above > 0 > below else 0):
        middle = high + (low - high) * above / (above - below)
        miss = math.exp(_log_ratio(y, moment_at(path, laws, setting, k, middle, True)) - wanted) - 1
        if abs(miss) < 0.01 * setting.tolerance:
            break
        if miss > 0:
            high, above, below = middle, miss, below / 2
        else:
            low, below, above = middle, miss, above / 2
    return middle


@helper
def _smooth_mean(
    path: Path,
    laws: Laws,
    setting: Setting,
    gauss: Floats,
    k: int,
    y: float,
    a: float,
    b: float,
    spread: float,
    is_open: bool,
) -> float:
    """∫dy/dt du from a to b at a fixed y, where the rate is smooth and changes by about exp(spread)."""
    # Gauss's error on an exponential is about (spread/(3·points))^(2·points).
    points = 1
    while points < _MOST_GAUSS_POINTS and (spread / (3 * points + 1.5)) ** (2 * points) > setting.tolerance:
        points += 1
    panels = (
        min(1 + int(spread / (25 * setting.tolerance ** (1 / 16))), 200)
        if points == _MOST_GAUSS_POINTS
        else 1
    )
    total = 0.0
    for panel in range(panels):
        for point in range(points):
            u = a + (b - a) * (panel + gauss[points - 1, 0, point]) / panels
            moment = moment_at(path, laws, setting, k, u, is_open)
            total += gauss[points - 1, 1, point] * rate_at(laws, setting, y, moment)[0]
    return total * abs(b - a) / panels


@helper
def _stretch_mean(path: Path, laws: Laws, setting: Setting, gauss: Floats, node: int, y: float) -> float:
    """∫dy/dt du over the stretch that ends at a node, cut at the threshold and at the rows of a v-K table."""
    law, k, is_open = laws.laws[setting.environment], path.sample[node], path.is_open[node] > 0
    high, low = start_of(path, node), path.share[node]
    one, other = (
        moment_at(path, laws, setting, k, high, is_open),
        moment_at(path, laws, setting, k, low, is_open),
    )
    if _log_ratio(y, one) < _log_ratio(y, other):
        high, low, one, other = low, high, other, one
    top, bottom = _log_ratio(y, one), _log_ratio(y, other)
    exponent = steepest_exponent(laws, setting.environment, one[1])
    if law.kind == THERMAL:  # its exponent falls with the stress
        exponent = 1.5 * one[1][M] * rate_at(laws, setting, y, one)[1]
    warm, cool = rate_at(laws, setting, y, one)[0], rate_at(laws, setting, y, (one[0], other[1]))[0]
    spread = 1.2 * abs(math.log((warm + 1e-300) / (cool + 1e-300)))
    if is_open:
        middle = moment_at(path, laws, setting, k, (high + low) / 2, True)[0]
        most = max(one[0], other[0])
        a, b, c = math.exp(one[0] - most), math.exp(other[0] - most), math.exp(middle - most)
        spread += (exponent + 4) * abs(a - b) + 3 * math.sqrt(exponent * abs(a + b - 2 * c))
    spread /= abs(high - low)
    rest = math.log(law.threshold) if law.threshold else NOTHING
    if law.threshold and top <= rest:
        return 0.0
    end = _passing(path, laws, setting, k, y, rest, high, low) if law.threshold and bottom < rest else low
    total, start = 0.0, high
    for row in range(law.speed_rows - 2, 0, -1):
        kink = laws.speeds[setting.environment, row, 0]
        if max(bottom, rest) < kink < top:
            cut = _passing(path, laws, setting, k, y, kink, start, end)
            total += _smooth_mean(
                path, laws, setting, gauss, k, y, start, cut, spread * abs(cut - start), True
            )
            start = cut
    return total + _smooth_mean(
        path, laws, setting, gauss, k, y, start, end, spread * abs(end - start), is_open
    )


@helper
def _static_growth(
    path: Path, samples: Samples, laws: Laws, setting: Setting, gauss: Floats, first: int, last: int, y: float
) -> float:
    """The growth in y that the runs first..last would give at a fixed y. Stretches of no account are left out."""
    law, total = laws.laws[setting.environment], 0.0
    greatest, rest = 0.0, math.log(law.threshold) if law.threshold else NOTHING
    for is_summing in (False, True):
        for number in range(first, last + 1):
            for node in range(path.first_node[number] + 1, path.first_node[number + 1]):
                k, start = path.sample[node], start_of(path, node)
                time = samples.runs[number].count * samples.duration[k]
                if is_summing:
                    if (
                        path.spare[node] > setting.negligible * greatest / 30
                    ):  # a bound may be 30 times too high
                        total += time * _stretch_mean(path, laws, setting, gauss, node, y)
                    continue
                path.spare[node] = 0.0
                if time * (path.share[node] - start) > 0 and (path.is_open[node] or law.kind == THERMAL):
                    peak = logarithm(max(path.stress[node - 1], path.stress[node]) * path.is_open[node])
                    for u in (start, path.share[node]):
                        moment = (peak, moment_at(path, laws, setting, k, u, False)[1])
                        if not law.threshold or _log_ratio(y, moment) > rest:
                            bound = time * (path.share[node] - start) * rate_at(laws, setting, y, moment)[0]
                            path.spare[node], greatest = max(path.spare[node], bound), max(greatest, bound)
                        if not (law.temperature_rows or law.reference_temperature):
                            break
    return total


@helper
def _passes(width: float, first_rate: float, last_rate: float) -> float:
    """∫dy/rate over `width`, with ln(rate) linear."""
    fall = math.log(first_rate / last_rate)
    return width / first_rate * (math.expm1(fall) / fall if abs(fall) > 1e-12 else 1.0)


@helper
def _cyclic_growth(
    path: Path, samples: Samples, laws: Laws, setting: Setting, first: int, last: int, y: float
) -> float:
    """The same for the cyclic term, at the parameters of each run's peak."""
    exponent, total = laws.laws[setting.environment].cyclic_n - 2, 0.0
    for number in range(first, last + 1):
        if path.run_fatigue[number] > 0:
            parameters = moment_at(path, laws, setting, samples.runs[number].last, 1.0, False)[1]
            excess = (level(math.log(path.run_fatigue[number]), parameters) - y) / parameters[M]
            total += parameters[M] / exponent * math.exp(min(exponent * excess, 600.0))
    return total


@helper
def _march(
    path: Path,
    samples: Samples,
    laws: Laws,
    setting: Setting,
    gauss: Floats,
    first: int,
    last: int,
    y: float,
    m: float,
) -> float:
    """Undo half of a block, by adaptive quadrature of its share over y. The cost is free of the number of cycles."""
    law, tolerance = laws.laws[setting.environment], setting.tolerance
    # A plain power law's rate is known at every y from that at one.
    is_plain = law.kind in (NO_GROWTH, POWER, ONE_SECOND) and not (law.threshold or law.temperature_rows)
    origin, known = y, _static_growth(path, samples, laws, setting, gauss, first, last, y)
    fall = rate_at(
        laws, setting, y, (0.0, moment_at(path, laws, setting, samples.runs[first].last, 1.0, False)[1])
    )[1]
    low = known + _cyclic_growth(path, samples, laws, setting, first, last, y)
    width, left, middle, high = 0.1 * m, 0.5, 0.0, -1.0
    for _ in range(100_000):
        if low * left < tolerance or y > 1e5:
            return y + low * left if y <= 1e5 else y
        if width > 1.01 * low * left:
            width, high = 1.01 * low * left, -1.0
        for is_end in (False, True):
            if is_end and high >= 0:
                break
            at = y + (width if is_end else width / 2)
            found = _cyclic_growth(path, samples, laws, setting, first, last, at)
            if is_plain:
                found += known * math.exp(-fall * (at - origin))
            else:
                found += _static_growth(path, samples, laws, setting, gauss, first, last, at)
            middle, high = (middle, found) if is_end else (found, high)
        if high <= 1e-290 or middle <= 1e-290:  # growth stops within the step
            if width < tolerance:
                break
            width, high = width / 2, middle
            continue
        half = _passes(width / 2, low, middle)
        whole = half + _passes(width / 2, middle, high)
        miss = whole - _passes(width, low, high)
        # An error in the share moves the final y by that times the final rate.
        effect = width / (max(math.log(low / high), 1.0) * whole) if whole >= left else min(high, 20.0)
        error = abs(miss) * effect
        if not error <= (2 if whole >= left else 8) * tolerance and width > tolerance:
            width, high = width / 2, middle
            continue
        half, whole = half * (1 + miss / (3 * whole)), whole + miss / 3  # Richardson's extrapolation
        if whole >= left:
            if half < left:
                y, left, low, middle = y + width / 2, left - half, middle, high
            slope = 2 * math.log(low / middle) / width
            return y + (
                math.log1p(max(slope * left * low, -0.99)) / slope if abs(slope) > 1e-12 else left * low
            )
        y, left, low, high = y + width, left - whole, high, -1.0
        if error < 1.5 * tolerance:
            width *= 2
    return y


@helper
def undo_block(
    path: Path, samples: Samples, laws: Laws, setting: Setting, gauss: Floats, first: int, last: int, y: float
) -> tuple[float, float]:
    """The y before the runs first..last of a block, and the level of its peak, which acts in the middle."""
    law, peak, m = laws.laws[setting.environment], NOTHING, 1.0
    for node in range(path.first_node[first], path.first_node[last + 1]):
        if path.stress[node] > 0:
            parameters = moment_at(path, laws, setting, path.sample[node], path.share[node], False)[1]
            own = level(math.log(path.stress[node]) - law.log_overload, parameters)
            peak, m = (own, parameters[M]) if own > peak else (peak, m)
    if peak <= NOTHING:
        if law.kind != THERMAL or y <= NOTHING:
            return y, peak
        m = moment_at(path, laws, setting, samples.runs[first].last, 1.0, False)[1][M]
    # The block's growth alone soon lifts the flaw far above this.
    parameters = moment_at(path, laws, setting, samples.runs[first].last, 1.0, False)[1]
    steepest = max(steepest_exponent(laws, setting.environment, parameters), law.cyclic_n)
    y = max(
        y, peak - m * min(_FAR_BELOW / (steepest - 2), _FAR_BELOW if law.kind in (POWER, ONE_SECOND) else 0.5)
    )
    for half in range(2):
        if law.kind != NO_GROWTH or law.cyclic_n:
            y = _march(path, samples, laws, setting, gauss, first, last, y, m)
        if not half and not laws.has_one_second:
            y = max(y, peak)
    return y, peak
