"""Follow a flaw forwards in time, and search the least initial state with which it survives."""

import numpy as np
from numba import njit

from .flaw import CLOSED, ONE_SECOND, PIECE, POWER, TABLE, THERMAL, compiled, cut, parabola
from .rainflow import rainflow

FOLLOWED, INSTANT, JUMP = 0, 1, 2
STEP = np.dtype(
    [
        ("kind", "i8"),  # an INSTANT is no part of the rainflow sequence
        ("cell", "i8"),
        ("afresh", "i8"),  # whether a rainflow sequence starts here
        ("samples", "i8", 3),  # of a JUMP: the sample cycles at its start, middle and end
        ("cycles", "f8"),
    ]
)
# Under a power law with fixed parameters, u = exp(p·(y − origin)) falls by an amount that is free of y.
SHORTCUT = np.dtype(
    [
        ("p", "f8"),  # 0 where that does not hold
        ("fall", "f8"),
        ("needed", "f8"),  # the least u that gets through the piece
        ("grows_below", "f8"),
        ("rests_above", "f8"),
        ("peak", "f8"),  # the highest critical y
        ("wear", "f8", 2),  # what the ranges that end at the piece's start and end take from (s/σ0)^(n−2)
    ]
)
SAMPLE = np.dtype(
    [
        ("pieces", "i8", 2),
        ("terms", "i8", 2),  # rows (c, p): the cycle lowers y by the sum of c·exp(−p·y)
        ("summed", "i8"),  # whether those hold the static growth too
        ("peak", "f8"),
    ]
)
FAILED = -np.inf
allocating = njit(cache=True, error_model="numpy")


@compiled
def _between(logs, at):
    """Interpolate three logarithms. Next to a zero of the quantity a parabola would overshoot."""
    first, middle, last = logs
    if abs(first - 2 * middle + last) < 1:
        return parabola(first, middle, last, at)
    return first + (middle - first) * 2 * at if at < 0.5 else last + (middle - last) * 2 * (1 - at)


@compiled
def _highest(first, middle, last):
    bend = first - 2 * middle + last
    if -1 < bend < 0 and abs(last - first) < -2 * bend:
        return middle - (last - first) ** 2 / (8 * bend)
    return max(first, middle, last)


@compiled
def _simpson(logs, a, b):
    """The integral of a rate from a to b, and the share of it that lies before the middle."""
    first, last = np.exp(_between(logs, a)), np.exp(_between(logs, b))
    middle = np.exp(_between(logs, (a + b) / 2))
    total = first + 4 * middle + last
    share = (5 * first + 8 * middle - last) / (4 * total) if total > 0 else 0.5
    return total * (b - a) / 6, min(max(share, 0.0), 1.0)


@compiled
def _log_rate(piece, rule, k, y, initial):
    """ln(−dy/dt) at one of the piece's three moments."""
    m = piece.m[k]
    log_ratio = (piece.critical[k] - y) / m
    if rule.law == TABLE:
        i = 0
        while i < rule.knots - 2 and log_ratio > rule.log_K[i + 1]:
            i += 1
        slope = (rule.log_v[i + 1] - rule.log_v[i]) / (rule.log_K[i + 1] - rule.log_K[i])
        own = 2 * y / m + rule.log_v[i] + slope * (log_ratio - rule.log_K[i])
    elif rule.law == THERMAL:
        own = piece.exponent[k] * np.exp(2 * min(log_ratio, 0.5)) - (y - initial) / (1.5 * m)
    else:
        own = -piece.exponent[k] * y
    return min(max(piece.log_rate[k] + own, -600.0), 600.0)


@compiled
def _log_rates(piece, rule, y, initial):
    return (
        _log_rate(piece, rule, 0, y, initial),
        _log_rate(piece, rule, 1, y, initial),
        _log_rate(piece, rule, 2, y, initial),
    )


@compiled
def _resting(piece, rule):
    """The y above which the flaw rests."""
    critical, m = piece.critical, piece.m
    return critical[0] + m[0] * rule.rest, critical[1] + m[1] * rule.rest, critical[2] + m[2] * rule.rest


@compiled
def _growing(piece, rule, start, y):
    """The part of the piece after `start` in which a flaw of this y is above its threshold."""
    if rule.rest == 0:
        return start, 1.0
    resting = _resting(piece, rule)
    before, after = _between(resting, start) >= y, resting[2] >= y
    if before == after:
        return start, 1.0 if before else start
    a, b = start, 1.0
    for _ in range(30):
        if (_between(resting, (a + b) / 2) >= y) == before:
            a = (a + b) / 2
        else:
            b = (a + b) / 2
    return (start, a) if before else (b, 1.0)


@compiled
def _grows(piece, rule):
    return rule.law != 0 and piece.duration > 0 and (piece.stress[1] > 0 or rule.law == THERMAL)


@compiled
def _log_fall_in_cycle(sample, pieces, rules, terms, y, initial):
    fall = 1e-260
    for i in range(sample.terms[0], sample.terms[1]):
        fall += np.exp(min(terms[i, 0] - terms[i, 1] * y, 600.0))
    if not sample.summed:
        for j in range(sample.pieces[0], sample.pieces[1]):
            piece = pieces[j]
            rule = rules[piece.rules]
            if _grows(piece, rule):
                a, b = _growing(piece, rule, 0.0, y)
                if b > a:
                    fall += piece.duration * _simpson(_log_rates(piece, rule, y, initial), a, b)[0]
    return np.log(fall)


@compiled
def _log_falls(step, piece, rule, known, y, initial):
    """The three rates of a piece in a second, or of a jump in a cycle."""
    if step.kind != JUMP:
        return _log_rates(piece, rule, y, initial)
    pieces, rules, samples, terms = known
    first = _log_fall_in_cycle(samples[step.samples[0]], pieces, rules, terms, y, initial)
    if step.samples[0] == step.samples[2]:
        return first, first, first
    middle = _log_fall_in_cycle(samples[step.samples[1]], pieces, rules, terms, y, initial)
    return first, middle, _log_fall_in_cycle(samples[step.samples[2]], pieces, rules, terms, y, initial)


@compiled
def _march(step, piece, rule, critical, known, y, initial, stride):
    """y after a piece or a jump, in strides. Within one, the rate is taken as exponential in y."""
    span = step.cycles if step.kind == JUMP else piece.duration
    a, length = 0.0, 1.0
    while a < 1:
        end = 1.0
        if step.kind != JUMP:
            a, end = _growing(piece, rule, a, y)
            if end < 1 and end - a < 1e-8 or end <= a:
                break
        logs = _log_falls(step, piece, rule, known, y, initial)
        while True:
            b = min(a + length, end)
            fall, share = _simpson(logs, a, b)
            fall *= span
            speeding = 0.0
            if 1e-5 < fall <= stride:
                later = _simpson(_log_falls(step, piece, rule, known, y - fall, initial), a, b)[0]
                speeding = np.log(later * span / fall)
            excess = max(fall / stride, speeding / (3 * stride))
            if excess <= 1:
                break
            length = (b - a) * max(0.8 / excess, 0.01)
            if length < 1e-15:
                return FAILED
        if abs(speeding) > 1e-9:
            fall *= -np.log1p(-speeding) / speeding
        if rule.breaks_at_peak:
            before, after = _between(critical, a), _between(critical, b) + fall
            if _highest(before, _between(critical, (a + b) / 2) + share * fall, after) >= y:
                return FAILED
        if b < end:
            length = (b - a) * min(0.8 / max(excess, 1e-9), 4.0)
        a, y = b, y - fall
        if length < 1e-15:
            return FAILED
    return y


@compiled
def _worn(piece, rule, k, wear, y):
    p = (rule.cyclic_n - 2) / piece.m[k]
    left = 1 - np.exp(np.log(wear) - p * y)
    y = y + np.log(left) / p if left > 0 else FAILED
    return y if y > piece.critical[k] else FAILED


@compiled
def _survives(initial, steps, first, shortcuts, known, origin, stride):
    pieces, rules, samples, _ = known
    y, u, p = initial, 0.0, 0.0  # while p is not 0, u holds the state
    for index in range(len(steps)):
        step = steps[index]
        for j in range(first[step.cell], first[step.cell] + 1 if step.kind == JUMP else first[step.cell + 1]):
            piece, short = pieces[j], shortcuts[j]
            rule = rules[piece.rules]
            if step.kind == JUMP:
                y, p = origin + np.log(u) / p if p else y, 0.0
                a, b, c = samples[step.samples[0]], samples[step.samples[1]], samples[step.samples[2]]
                y = _march(step, piece, rule, (a.peak, b.peak, c.peak), known, y, initial, stride)
                if y == FAILED:
                    return False
                continue
            for k in range(3):
                if k != 1:
                    if short.wear[k // 2] > 0:
                        y, p = origin + np.log(u) / p if p else y, 0.0
                        y = _worn(piece, rule, k, short.wear[k // 2], y)
                elif short.peak > CLOSED or rule.law == THERMAL:
                    if short.p != p:
                        y, p = origin + np.log(u) / p if p else y, short.p
                        u = np.exp(p * (y - origin))
                    if p and u <= short.grows_below:
                        if u <= short.needed:
                            return False
                        u -= short.fall
                    elif not (p and u > short.rests_above):
                        y, p = origin + np.log(u) / p if p else y, 0.0
                        if rule.breaks_at_peak and y <= short.peak:
                            return False
                        if _grows(piece, rule):
                            critical = piece.critical[0], piece.critical[1], piece.critical[2]
                            y = _march(step, piece, rule, critical, known, y, initial, stride)
                if y == FAILED:
                    return False
    return True


@compiled
def _find_shortcut(short, piece, rule, origin):
    p, critical = piece.exponent[0], piece.critical
    short.p = 0.0
    if rule.law not in (POWER, ONE_SECOND) or p != piece.exponent[2] or not _grows(piece, rule):
        return
    logs = piece.log_rate[0] - p * origin, piece.log_rate[1] - p * origin, piece.log_rate[2] - p * origin
    mean, share = _simpson(logs, 0.0, 1.0)
    short.p, short.fall = p, p * mean * piece.duration
    short.needed, short.grows_below, short.rests_above = short.fall, np.inf, np.inf
    if rule.breaks_at_peak:
        middle = np.log(np.exp(p * (critical[1] - origin)) + share * short.fall + 1e-300)
        last = np.log(np.exp(p * (critical[2] - origin)) + short.fall + 1e-300)
        short.needed = np.exp(_highest(p * (critical[0] - origin), middle, last))
    if rule.rest:
        resting = _resting(piece, rule)
        short.grows_below = np.exp(p * (min(resting) - origin))
        short.rests_above = np.exp(p * (max(resting) - origin))


@allocating
def _ranges(pieces, rules, points, closed):
    """(point, wear) for the later end of each range. The point 2·j is the start of piece j, and 2·j + 1 its end."""
    values = np.empty(len(points))
    for i in range(len(points)):
        values[i] = pieces[points[i] // 2].stress[points[i] % 2 * 2]
    found = []
    for a, b, count in rainflow(values, closed):
        piece = pieces[points[b] // 2]
        rule, high = rules[piece.rules], max(values[a], values[b])
        if rule.cyclic_n:
            strength = (high / np.exp(piece.log_scale[points[b] % 2 * 2])) ** (rule.cyclic_n - 2)
            swing = (abs(values[a] - values[b]) / high) ** rule.cyclic_q
            found.append((points[b], count * strength * high**2 * swing / rule.cyclic_B))
    return found


@allocating
def _book_wear(steps, first, pieces, rules, shortcuts, points):
    for j in range(first[-1]):
        shortcuts[j].wear[0], shortcuts[j].wear[1] = 0.0, 0.0
    count = 0
    for index in range(len(steps) + 1):
        if count and (index == len(steps) or steps[index].afresh):
            for point, wear in _ranges(pieces, rules, points[:count], False):
                shortcuts[point // 2].wear[point % 2] += wear
            count = 0
        if index < len(steps) and steps[index].kind == FOLLOWED:
            for point in range(2 * first[steps[index].cell], 2 * first[steps[index].cell + 1]):
                points[count] = point
                count += 1


@allocating
def _sum_cycle(sample, pieces, rules, shortcuts, origin, terms, count, points):
    """Reduce a sample cycle to its peak and its terms, which start at the row `count`. Returns the next row."""
    start, stop = sample.pieces[0], sample.pieces[1]
    sample.peak, sample.summed, sample.terms[0] = CLOSED, 1, count
    p, fall, top = 0.0, 0.0, 2 * start
    for j in range(start, stop):
        rule = rules[pieces[j].rules]
        sample.peak = max(sample.peak, shortcuts[j].peak)
        for point in (2 * j, 2 * j + 1):
            if pieces[j].stress[point % 2 * 2] > pieces[top // 2].stress[top % 2 * 2]:
                top = point
        if _grows(pieces[j], rule):
            if rule.rest or shortcuts[j].p == 0 or (p and shortcuts[j].p != p):
                sample.summed = 0
            p, fall = shortcuts[j].p, fall + shortcuts[j].fall
    if sample.summed and fall > 0:
        terms[count, 0], terms[count, 1] = np.log(fall / p) + p * origin, p
        count += 1
    if rules[pieces[start].rules].cyclic_n:
        length = 2 * (stop - start)
        for i in range(length + 1):
            points[i] = 2 * start + (top - 2 * start + i) % length
        for point, wear in _ranges(pieces, rules, points[: length + 1], True):
            piece = pieces[point // 2]
            p = (rules[piece.rules].cyclic_n - 2) / piece.m[point % 2 * 2]
            if count > sample.terms[0] and terms[count - 1, 1] == p:
                terms[count - 1, 0] = np.logaddexp(terms[count - 1, 0], np.log(wear / p))
            else:
                terms[count, 0], terms[count, 1] = np.log(wear / p), p
                count += 1
    sample.terms[1] = count
    return count


@compiled
def _peak(steps, first, shortcuts):
    peak = CLOSED
    for index in range(len(steps)):
        if steps[index].kind != JUMP:
            for j in range(first[steps[index].cell], first[steps[index].cell + 1]):
                peak = max(peak, shortcuts[j].peak)
    return peak


@compiled
def _search(low, high, precision, proved, steps, first, shortcuts, known, origin, stride):
    """A failing and a surviving initial y that are close together, from a first guess at the two.

    They need be less close the farther they lie above `proved`, the y from which they will be subtracted.
    """
    reach = 0.25
    if _survives(high, steps, first, shortcuts, known, origin, stride):
        while _survives(low, steps, first, shortcuts, known, origin, stride):
            low, high, reach = low - reach, low, 4 * reach
            if reach > 2000:
                return FAILED, FAILED
    else:
        low, high = high, high + reach
        while not _survives(high, steps, first, shortcuts, known, origin, stride):
            low, high, reach = high, high + 4 * reach, 4 * reach
            if reach > 2000:
                return np.nan, np.nan
    while high - low > 1.5 * max(precision, 2e-6 * min(low - proved, 1.0)):
        if _survives((low + high) / 2, steps, first, shortcuts, known, origin, stride):
            high = (low + high) / 2
        else:
            low = (low + high) / 2
    return low, high


@allocating
def densities(flaws, criterion, cells, rules, steps, cycles, questions, stride):
    """(flaw, 2, question): the risk density H that a flaw adds, and the error that subtracting leaves in it.

    A question is two counts of steps: those that have happened, and those up to the end of the last proof.
    `cycles` has the range of cells of each sample cycle, and `stride` is the most that y may fall at once.
    """
    pieces, shortcuts = np.empty(6 * len(cells), PIECE), np.zeros(6 * len(cells), SHORTCUT)
    first, points = np.empty(len(cells) + 1, np.int64), np.empty(12 * len(cells) + 1, np.int64)
    samples, terms = np.zeros(len(cycles), SAMPLE), np.empty((6 * len(cells) + len(cycles), 2))
    known = pieces, rules, samples, terms
    asked, least = np.zeros(len(steps) + 1, np.bool_), np.full(len(steps) + 1, FAILED)
    proofs, cyclic, precision = np.zeros(len(steps) + 1, np.bool_), False, 1e-10
    for q in range(len(questions)):
        asked[questions[q, 0]] = asked[questions[q, 1]] = True
        proofs[questions[q, 1]] = True
    for i in range(len(rules)):
        cyclic |= rules[i].cyclic_n > 0
    found = np.zeros((len(flaws), 2, len(questions)))
    for f in range(len(flaws)):
        cut(cells, rules, (flaws[f, 0], flaws[f, 1], flaws[f, 2], flaws[f, 3]), criterion, pieces, first)
        origin = CLOSED
        for j in range(first[-1]):
            shortcuts[j].peak = _highest(pieces[j].critical[0], pieces[j].critical[1], pieces[j].critical[2])
            origin = max(origin, shortcuts[j].peak)
        if origin == CLOSED:
            continue
        for j in range(first[-1]):
            _find_shortcut(shortcuts[j], pieces[j], rules[pieces[j].rules], origin)
        count = 0
        for i in range(len(cycles)):
            samples[i].pieces[0], samples[i].pieces[1] = first[cycles[i, 0]], first[cycles[i, 1]]
            count = _sum_cycle(samples[i], pieces, rules, shortcuts, origin, terms, count, points)
        low = high = proved_y = FAILED
        for stop in range(1, len(steps) + 1):
            if asked[stop]:
                least[stop], peak = FAILED, _peak(steps[:stop], first, shortcuts)
                if peak == CLOSED:
                    continue
                if high < peak:
                    low, high = peak - precision / 2, peak + precision / 2
                if cyclic:
                    _book_wear(steps[:stop], first, pieces, rules, shortcuts, points)
                low, high = _search(
                    low,
                    high,
                    precision,
                    np.inf if proofs[stop] else proved_y,
                    steps[:stop],
                    first,
                    shortcuts,
                    known,
                    origin,
                    stride,
                )
                least[stop] = (low + high) / 2
                proved_y = least[stop] if proofs[stop] else proved_y
        for q in range(len(questions)):
            end, proved = questions[q, 0], questions[q, 1]
            y = least[end]
            if not rules[0].breaks_at_peak:
                y = max(y, _peak(steps[proved:end], first, shortcuts))
            found[f, 0, q] = np.exp(y) - np.exp(least[proved])
            # A proof that ends a long growth can leave a true difference too small for the search to see.
            if (
                y != least[proved]
                or y > _peak(steps[:proved], first, shortcuts) + 1e-3
                or not rules[0].breaks_at_peak
            ):
                found[f, 1, q] = 2 * precision * np.exp(least[proved])
    return found
