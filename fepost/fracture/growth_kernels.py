"""Crack growth under any history, followed backwards in time.

The state is y = ln H, the least risk density that a flaw must have at that moment to survive all that follows. Its
strength then is s = σ0·exp(y/m). Going back, a peak stress lifts s to that stress, and growth lifts it by what
the growth will take away. A flaw's history is σe at samples, linear between, and counts while `opening` > 0.
"""

import math

import numpy as np

from fepost.base.arrays import Floats
from fepost.base.jit import inline, kernel
from fepost.fracture.growth_laws import NO_GROWTH, ONE_SECOND, POWER, TABLE, THERMAL

# Columns of `parameters`, which may change from sample to sample. For THERMAL, N holds A.
# SHIFT moves the sample by that share of a step, to where the parameters have a kink.
M, LOG_SCALE, N, LOG_B, SHIFT = range(5)
# Columns of `laws`. RATE is Y²/(2·KIc²) or 3ν; a table's rows ln(K/KIc), ln v follow from FIRST_ROW on.
KIND, THRESHOLD, REACH, RATE, CYCLIC_N, CYCLIC_LOG_B, CYCLIC_Q, ROWS, FIRST_ROW = range(9)
# Columns of `stages`.
FIRST, LAST, ENVIRONMENT, CYCLES, FATIGUES, STEADY = range(6)
# Rows of one flaw's `path`.
_STRESS, _OPENING, _STEP, _FATIGUE = range(4)


@inline
def _open_part(path: Floats, k: int) -> tuple[float, float, float]:
    """σe at the start and end of the open part of the segment that ends at sample k, and its duration."""
    a, b, p, q = path[_STRESS, k - 1], path[_STRESS, k], path[_OPENING, k - 1], path[_OPENING, k]
    if path[_STEP, k] <= 0 or (p <= 0 and q <= 0):
        return 0.0, 0.0, 0.0
    if p > 0 and q > 0:
        return a, b, path[_STEP, k]
    part = p / (p - q)
    edge = max(a + (b - a) * part, 0.0)
    return (a, edge, path[_STEP, k] * part) if p > 0 else (edge, b, path[_STEP, k] * (1 - part))


@inline
def _open_stress(path: Floats, k: int) -> float:
    return path[_STRESS, k] if path[_OPENING, k] > 0 else 0.0


@inline
def _peak(path: Floats, first: int, last: int) -> float:
    peak = _open_stress(path, first)
    for k in range(first + 1, last + 1):
        a, b, _ = _open_part(path, k)
        peak = max(peak, a, b, _open_stress(path, k))
    return peak


@inline
def _ramp_mean(a: float, b: float, a_n: float, b_n: float, n: float) -> float:
    """The mean of xⁿ as x runs from a to b, given aⁿ and bⁿ."""
    if abs(a - b) <= 1e-7 * (a + b):
        return (a_n + b_n) / 2
    return (a_n * a - b_n * b) / ((n + 1) * (a - b))


@inline
def _power(
    s: float, path: Floats, first: int, last: int, n: float, q: float, log_gain: float, peaks: bool
) -> float:
    """Closed form: s^q grows by gain·∫σⁿ dt. With `peaks` (q = n − 2), s never falls below the stress."""
    unit = max(s, _peak(path, first, last))
    if unit <= 0:
        return 0.0
    gain = math.exp(min(log_gain + (n - q) * math.log(unit), 650.0))
    need = (s / unit) ** q
    known = known_q = 0.0  # one segment's start is the next one's end
    for k in range(last, first - 1, -1):
        if peaks and path[_OPENING, k] > 0 and (k == last or path[_STEP, k + 1] <= 0):
            need = max(need, (path[_STRESS, k] / unit) ** q)
        if k == first:
            break
        a, b, time = _open_part(path, k)
        if time <= 0:
            continue
        a, b = a / unit, b / unit
        b_q = known_q if b == known else b**q
        a_q = b_q if a == b else a**q
        known, known_q = a, a_q
        a_n, b_n = (a_q * a * a, b_q * b * b) if n > q else (a_q, b_q)
        need = (max(need, b_q) if peaks else need) + gain * time * _ramp_mean(a, b, a_n, b_n, n)
        if peaks:
            need = max(need, a_q)
            fall = (a - b) / time
            if fall > 0 and gain * b**3 < q * fall < gain * a**3:  # a flaw can fail during the unloading
                x = (q * fall / gain) ** (1 / 3)
                need = max(need, x**q + gain * (a_n * a - x ** (n + 1)) / ((n + 1) * fall))
    return float(unit * need ** (1 / q))


@inline
def _table_mean(law: Floats, low: float, high: float) -> float:
    """The mean crack speed as K/KIc runs from low to high."""
    rows, total = int(law[ROWS]), 0.0
    log_low, log_high = math.log(low), math.log(high)
    for row in range(rows - 1):
        at = FIRST_ROW + 2 * row
        start = log_low if row == 0 else max(log_low, law[at])
        stop = log_high if row == rows - 2 else min(log_high, law[at + 2])
        if start > stop:
            continue
        n = (law[at + 3] - law[at + 1]) / (law[at + 2] - law[at])
        top = math.exp(min(law[at + 1] + n * (stop - law[at]), 600.0))
        if high - low <= 1e-9 * high:
            return top
        total -= top * math.exp(stop) * math.expm1((n + 1) * (start - stop)) / (n + 1)
    return total / (high - low)


@inline
def _loss(
    y: float, path: Floats, par: Floats, law: Floats, k: int, s: float, cut: float, y_start: float
) -> float:
    """The fall of y over the segment that ends at sample k, if y stood still. Nothing grows below `cut`·s."""
    m, n = (par[k - 1, M] + par[k, M]) / 2, (par[k - 1, N] + par[k, N]) / 2
    a, b, time = _open_part(path, k)
    low, high = min(a, b) / s, max(a, b) / s
    if law[KIND] == THERMAL:
        top, bottom = (
            min(n * (high * law[REACH]) ** 2 - n, 500.0),
            min(n * (low * law[REACH]) ** 2 - n, 500.0),
        )
        mean = math.exp(top) * (math.expm1(bottom - top) / (bottom - top) if bottom < top else 1.0)
        intact = 1.0 if y_start == -np.inf else math.exp((y - y_start) / (1.5 * m))
        return float(m * law[RATE] * (mean * time + math.exp(-n) * (path[_STEP, k] - time)) / intact)
    if time <= 0 or high <= cut or law[KIND] == NO_GROWTH:
        return 0.0
    if low < cut:
        time *= (high - cut) / (high - low)
        low = cut
    if law[KIND] == TABLE:
        return float(m * law[RATE] * s * s * time * _table_mean(law, low, high))
    mean = time * _ramp_mean(low, high, low**n, high**n, n)
    if law[KIND] == ONE_SECOND:
        return float(m * mean / n)
    return float(m * mean * s * s * math.exp(-(par[k - 1, LOG_B] + par[k, LOG_B]) / 2) / (n - 2))


@inline
def _passes(width: float, rate0: float, rate1: float) -> float:
    """∫dy/rate over `width`, with ln(rate) linear."""
    fall = math.log(rate0 / rate1)
    return width / rate0 * (math.expm1(fall) / fall if abs(fall) > 1e-12 else 1.0)


@inline
def _march(
    y: float,
    count: float,
    path: Floats,
    par: Floats,
    law: Floats,
    first: int,
    last: int,
    steady: bool,
    static: float,
    cyclic: float,
    floor: float,
    y_start: float,
    eps: float,
) -> float:
    """Undo `count` passes through first..last by adaptive quadrature of dN/dy, at a cost free of `count`.

    `static` (if not negative) and `cyclic` are the strengths that one pass uses up by a plain power law.
    `floor` (if not negative) is the stress below which nothing grows, in place of the threshold.
    """
    m = par[first, M]
    rates = np.empty(3)
    width, left, stale = 0.1 * m, count, 0
    for _ in range(100_000):
        for slot in range(stale, 3):
            at = y + width * slot / 2
            s = math.exp(par[first, LOG_SCALE] + at / m)
            rate = m * (cyclic / s) ** (law[CYCLIC_N] - 2) / (law[CYCLIC_N] - 2) if cyclic > 0 else 0.0
            if static >= 0:
                rate += m * (static / s) ** (par[first, N] - 2) / (par[first, N] - 2)
            else:
                for k in range(first + 1, last + 1):
                    if not steady:
                        s = math.exp(
                            (par[k - 1, LOG_SCALE] + par[k, LOG_SCALE]) / 2
                            + 2 * at / (par[k - 1, M] + par[k, M])
                        )
                    rate += _loss(
                        at, path, par, law, k, s, floor / s if floor >= 0 else law[THRESHOLD], y_start
                    )
            rates[slot] = rate if rate > 1e-290 else 0.0
            if slot == 0:
                if rates[0] * left < 10 * eps:
                    return float(y + rates[0] * left)
                width = min(width, 1.01 * rates[0] * left)
        stale = 1
        if y > 1e5:
            break
        if rates[2] <= 0 or rates[1] <= 0:  # growth stops within the step
            if width < eps:
                break
            width /= 2
            continue
        half = _passes(width / 2, rates[0], rates[1])
        whole = half + _passes(width / 2, rates[1], rates[2])
        # An error in the number of passes moves the final y by that times the final rate.
        fall = max(math.log(rates[0] / rates[2]), 1.0)
        effect = width / (fall * whole) if whole >= left else min(rates[2], 10 / count)
        error = abs(whole - _passes(width, rates[0], rates[2])) * effect
        if not error <= eps and width > eps:
            width /= 2
            continue
        if whole >= left:
            slot = 0 if half >= left else 1
            left -= half * slot
            slope = 2 * math.log(rates[slot] / rates[slot + 1]) / width
            gain = left * rates[slot]
            return float(
                y + slot * width / 2 + (math.log1p(slope * gain) / slope if abs(slope) > 1e-12 else gain)
            )
        y, left, rates[0] = y + width, left - whole, rates[2]
        if error < eps / 6:
            width *= 2
    return y


@inline
def _grow(
    y: float,
    count: float,
    path: Floats,
    par: Floats,
    law: Floats,
    first: int,
    last: int,
    steady: bool,
    cyclic: float,
    y_start: float,
    eps: float,
) -> float:
    """Undo the growth of `count` passes through first..last."""
    m, n = (par[first, M] + par[last, M]) / 2, (par[first, N] + par[last, N]) / 2
    log_scale = (par[first, LOG_SCALE] + par[last, LOG_SCALE]) / 2
    peak, static = _peak(path, first, last), -1.0
    if peak <= 0 and (law[KIND] != THERMAL or y == -np.inf):
        return y
    s, once = math.exp(log_scale + y / m), last == first + 1
    a, b, _ = _open_part(path, last)
    # Going back along a stress that falls or stays, growth that has set in goes on up to the threshold's limit.
    floor = law[THRESHOLD] * s if once and cyclic == 0 and (a == b or (a > b and count == 1)) else -1.0
    ceiling = (
        max(y, m * (math.log(peak / law[THRESHOLD]) - log_scale)) if law[THRESHOLD] and not cyclic else np.inf
    )
    if ceiling == y:
        return y
    if law[KIND] <= ONE_SECOND and (steady or once):
        q = n if law[KIND] == ONE_SECOND else n - 2
        log_gain = -(par[first, LOG_B] + par[last, LOG_B]) / 2
        if cyclic > 0:
            if law[THRESHOLD] == 0:
                static = _power(0.0, path, first, last, n, q, log_gain, cyclic < 0)
        else:
            grown = _power(s, path, first, last, n, q, log_gain + math.log(count), cyclic < 0)
            if law[THRESHOLD] == 0 or (
                once and min(a, b) >= (floor if floor >= 0 else law[THRESHOLD] * grown)
            ):
                return min(max(y, m * (math.log(grown) - log_scale)), ceiling)
    # Far below the stress, a flaw passes through in no time.
    below = 15 / n if law[KIND] == ONE_SECOND else 0.5
    y = max(y, m * (math.log(peak * law[REACH]) - log_scale - below))
    return min(
        _march(y, count, path, par, law, first, last, steady, static, cyclic, floor, y_start, eps), ceiling
    )


@inline
def _count_cycles(path: Floats, law: Floats, first: int, last: int, closed: bool) -> float:
    """Rainflow counting. path[_FATIGUE] gets the strength used up at each sample; returns that of all."""
    size, unit, shift = last - first + 1, 0.0, 0
    for k in range(first, last + 1):
        path[_FATIGUE, k] = 0.0
        if _open_stress(path, k) > unit:
            unit, shift = _open_stress(path, k), (k - first) * closed
    if unit <= 0:
        return 0.0
    turns, bottom, top = np.empty(size + 1, dtype=np.int64), 0, 0
    for i in range(size + closed + 1):
        ended = i == size + closed
        if not ended:
            k = first + (i + shift) % size
            now, held = _open_stress(path, k), top - bottom
            latest = _open_stress(path, turns[top - 1]) if held else -1.0
            if now == latest:
                continue
            if held >= 2 and (now - latest) * (latest - _open_stress(path, turns[top - 2])) > 0:
                top -= 1
            turns[top] = k
            top += 1
        while top - bottom >= (2 if ended else 3):
            at = bottom if ended else top - 3
            a, b = _open_stress(path, turns[at]), _open_stress(path, turns[at + 1])
            if not ended and abs(_open_stress(path, turns[top - 1]) - b) < abs(b - a):
                break
            damage = (max(a, b) / unit) ** law[CYCLIC_N] * (abs(b - a) / max(a, b)) ** law[CYCLIC_Q]
            path[_FATIGUE, turns[at + 1]] += damage / 2 if at == bottom else damage
            if at == bottom:
                bottom += 1
            else:
                turns[at] = turns[top - 1]
                top -= 2
    gain, root, total = unit * unit * math.exp(-law[CYCLIC_LOG_B]), 1 / (law[CYCLIC_N] - 2), 0.0
    for k in range(first, last + 1):
        if path[_FATIGUE, k] > 0:
            total += path[_FATIGUE, k]
            path[_FATIGUE, k] = unit * (gain * path[_FATIGUE, k]) ** root
    return float(unit * (gain * total) ** root)


@inline
def _log_density(stress: float, par: Floats, k: int) -> float:
    return par[k, M] * (math.log(stress) - par[k, LOG_SCALE]) if stress > 0 else -np.inf


@inline
def _sweep(path: Floats, par: Floats, stages: Floats, laws: Floats, y_start: float, eps: float) -> float:
    """ln H at the start of the history. The one-second law keeps the peak apart from the growth."""
    y = apart = -np.inf
    one_second = False
    for environment in range(len(laws)):
        one_second |= laws[environment, KIND] == ONE_SECOND
    for number in range(len(stages) - 1, -1, -1):
        stage = stages[number]
        first, last, cycles, steady = int(stage[FIRST]), int(stage[LAST]), stage[CYCLES], stage[STEADY] > 0
        law = laws[int(stage[ENVIRONMENT])]
        fatigues = law[CYCLIC_N] > 0 and stage[FATIGUES] > 0
        cyclic = _count_cycles(path, law, first, last, cycles > 0) if fatigues else 0.0
        if cycles == 0 and steady and law[KIND] <= POWER and not (law[THRESHOLD] or fatigues or one_second):
            s, n = math.exp(par[first, LOG_SCALE] + y / par[first, M]), par[first, N]
            y = _log_density(_power(s, path, first, last, n, n - 2, -par[first, LOG_B], steady), par, first)
            continue
        # Repeated cycles have their peak once, in the middle. Other samples follow one by one.
        for k in range(1 if cycles > 0 else last, (0 if cycles > 0 else first) - 1, -1):
            if cycles > 0:
                low, high, count, peak = first, last, cycles / 2, -np.inf
                if k == 0 and steady:
                    peak = _log_density(law[REACH] * _peak(path, first, last), par, first)
                elif k == 0:
                    for sample in range(first, last + 1):
                        peak = max(peak, _log_density(law[REACH] * _open_stress(path, sample), par, sample))
            else:
                low, high, count, cyclic = k - 1, k, 1.0, 0.0
                stress = _open_stress(path, k)
                if k > first:
                    stress = max(stress, _open_part(path, k)[1])
                if k < last:
                    stress = max(stress, _open_part(path, k + 1)[0])
                peak = _log_density(law[REACH] * stress, par, k)
            if one_second:
                apart = max(apart, peak)
            else:
                y = max(y, peak)
            if cycles == 0 and fatigues and path[_FATIGUE, k] > 0:
                used, power = _log_density(path[_FATIGUE, k], par, k), (law[CYCLIC_N] - 2) / par[k, M]
                y = max(y, used) + math.log1p(math.exp(-power * abs(y - used))) / power
            if cycles > 0 or (k > first and path[_STEP, k] > 0):
                y = _grow(y, count, path, par, law, low, high, steady, cyclic, y_start, eps)
    return max(y, apart)


@inline
def _trace(stress: Floats, opening: Floats, step: Floats, bend: Floats, par: Floats, path: Floats) -> bool:
    """Fill in one flaw's path. Returns whether it ever opens."""
    loaded, carried = False, 0.0
    for k in range(path.shape[1]):
        path[_STRESS, k], path[_OPENING, k], path[_STEP, k] = stress[k], opening[k], step[k] - carried
        shift, carried = par[k, SHIFT], 0.0
        if shift != 0:
            other, carried = k + 1 if shift > 0 else k - 1, shift * step[k]
            path[_STRESS, k] += abs(shift) * (stress[other] - stress[k])
            path[_OPENING, k] += abs(shift) * (opening[other] - opening[k])
            path[_STEP, k] += carried
        elif bend[k] > 0:
            limit = 0.5 * abs(stress[k])
            path[_STRESS, k] -= min(
                max(bend[k] * (stress[k - 1] - 2 * stress[k] + stress[k + 1]), -limit), limit
            )
        loaded |= opening[k] > 0
    return loaded


@kernel
def log_risk_densities(
    stress: Floats,
    opening: Floats,
    step: Floats,
    bend: Floats,
    parameters: Floats,
    owner: np.ndarray,
    stages: Floats,
    laws: Floats,
    eps: float,
    out: Floats,
) -> None:
    """ln H of the flaws stress[flaw, sample], which have parameters[owner[flaw], sample]."""
    thermal = False
    for environment in range(len(laws)):
        thermal |= laws[environment, KIND] == THERMAL
    samples = int(stages[len(stages) - 1, LAST]) + 1
    path = np.empty((4, samples))
    for flaw in range(len(stress)):
        loaded = _trace(stress[flaw], opening[flaw], step, bend, parameters[owner[flaw]], path)
        # Thermal activation also depends on the initial strength, which is the unknown: a secant iteration.
        y = guess = earlier = -np.inf
        earlier_miss = 0.0
        for turn in range(60 if loaded else 0):
            y = _sweep(path, parameters[owner[flaw]], stages, laws, guess, eps)
            miss = y - guess
            if not thermal or y == -np.inf or abs(miss) < 0.1 * eps:
                break
            slope = (earlier_miss - miss) / (guess - earlier) if turn > 1 else 1.0
            earlier, earlier_miss = guess, miss
            guess = guess + miss / slope if turn > 1 and slope > 1e-3 else y
        out[flaw] = y
