"""What one flaw feels: a timeline's cells, cut into pieces in which it is open or closed and its stress monotone.

The state of a flaw is y = m·ln(s/σ0), with s its present strength. Whatever changes within a cell or a piece is
given at its start, middle and end.
"""

import numpy as np
from numba import njit

CRITERIA = {"nsa": 0, "coplanar": 1, "mts": 2, "shetty": 2}
POWER, ONE_SECOND, TABLE, THERMAL = 1, 2, 3, 4
LAWS = {None: 0, "power": POWER, "one-second": ONE_SECOND, "table": TABLE, "thermal-activation": THERMAL}
MAX_KNOTS = 8
RULES = np.dtype(
    [
        ("law", "i8"),
        ("breaks_at_peak", "i8"),
        ("log_alpha", "f8"),
        ("rest", "f8"),  # −ln(threshold), or 0 without one
        ("log_speed", "f8"),
        ("knots", "i8"),
        ("log_K", "f8", MAX_KNOTS),  # over the toughness
        ("log_v", "f8", MAX_KNOTS),
        ("cyclic_n", "f8"),
        ("cyclic_q", "f8"),
        ("cyclic_B", "f8"),
    ]
)
CELL = np.dtype(
    [
        ("stress", "f8", (3, 6)),  # xx yy zz xy yz xz
        ("parameters", "f8", (3, 4)),  # as `calibration.parameters` gives them
        ("duration", "f8"),
        ("rules", "i8"),
        ("held", "i8"),
    ]
)
PIECE = np.dtype(
    [
        ("stress", "f8", 3),  # equivalent, and 0 while closed
        ("m", "f8", 3),
        ("log_scale", "f8", 3),
        ("critical", "f8", 3),  # the y at which it breaks
        ("log_rate", "f8", 3),  # the part of ln(−dy/dt) that is free of y
        ("exponent", "f8", 3),  # p of a rate in proportion to exp(−p·y), or Mianowski's A
        ("duration", "f8"),
        ("rules", "i8"),
    ]
)
CLOSED = -1e4  # the critical y of a closed flaw
ROUNDING = 1e-13  # of the sum of a tensor's components
# For functions that make no arrays: counting references to them would take most of the time.
compiled = njit(cache=True, error_model="numpy", _nrt=False)


@compiled
def equivalent(normal, shear, criterion, shear_factor):
    if criterion == 0:
        return normal
    both = np.sqrt(normal**2 + (shear_factor * shear) ** 2)
    return both if criterion == 1 else (normal + both) / 2


@compiled
def parabola(first, middle, last, at):
    return first + at * ((last - first) + (at - 1) * 2 * ((first - middle) + (last - middle)))


@compiled
def _principal(xx, yy, zz, xy, yz, xz, rank):
    """By Jacobi's rotations, which keep equal and vanishing principal stresses exact."""
    small = 1e-15 * (abs(xx) + abs(yy) + abs(zz))
    for _ in range(30):
        if abs(xy) + abs(yz) + abs(xz) <= small:
            break
        if abs(xy) > small / 4:
            half = (yy - xx) / (2 * xy)
            tangent = np.copysign(1.0, half) / (abs(half) + np.sqrt(half * half + 1))
            cosine = 1 / np.sqrt(tangent * tangent + 1)
            xx, yy, xy = xx - tangent * xy, yy + tangent * xy, 0.0
            xz, yz = cosine * (xz - tangent * yz), cosine * (yz + tangent * xz)
        xx, yy, zz, xy, yz, xz = yy, zz, xx, yz, xz, xy
    if rank == 2:
        return max(min(xx, yy), min(max(xx, yy), zz))
    return max(xx, yy, zz) if rank == 1 else min(xx, yy, zz)


@compiled
def _felt(cell, at, flaw, criterion):
    """Whether the flaw is open at a share of the cell, and its equivalent stress if it were."""
    s = cell.stress
    xx, yy = parabola(s[0, 0], s[1, 0], s[2, 0], at), parabola(s[0, 1], s[1, 1], s[2, 1], at)
    zz, xy = parabola(s[0, 2], s[1, 2], s[2, 2], at), parabola(s[0, 3], s[1, 3], s[2, 3], at)
    yz, xz = parabola(s[0, 4], s[1, 4], s[2, 4], at), parabola(s[0, 5], s[1, 5], s[2, 5], at)
    x, y, z, rank = flaw
    noise = ROUNDING * (
        np.abs(s[1, 0]) + abs(s[1, 1]) + abs(s[1, 2]) + abs(s[1, 3]) + abs(s[1, 4]) + abs(s[1, 5])
    )
    if rank:
        normal = _principal(xx, yy, zz, xy, yz, xz, rank)
        return normal > noise, normal
    tx, ty, tz = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z
    normal = tx * x + ty * y + tz * z
    shear = np.sqrt((tx - normal * x) ** 2 + (ty - normal * y) ** 2 + (tz - normal * z) ** 2)
    return normal > noise, equivalent(normal, shear, criterion[0], criterion[1])


@compiled
def _closing(cell, a, b, flaw, criterion):
    first = _felt(cell, a, flaw, criterion)[0]
    for _ in range(36):
        if _felt(cell, (a + b) / 2, flaw, criterion)[0] == first:
            a = (a + b) / 2
        else:
            b = (a + b) / 2
    return (a + b) / 2


@compiled
def _turning(cell, a, b, flaw, criterion):
    """Where between a and b the stress turns; b if it does not."""
    step = 1e-4 * (b - a)
    start, end = _felt(cell, a, flaw, criterion)[1], _felt(cell, b, flaw, criterion)[1]
    rise = _felt(cell, a + step, flaw, criterion)[1] - start
    if rise * (end - _felt(cell, b - step, flaw, criterion)[1]) >= 0 or abs(rise) < 1e-13 * abs(start):
        return b
    for _ in range(22):
        middle, step = (a + b) / 2, 1e-2 * (b - a)
        if (
            rise * (_felt(cell, middle + step, flaw, criterion)[1] - _felt(cell, middle, flaw, criterion)[1])
            > 0
        ):
            a = middle
        else:
            b = middle + step
    return (a + b) / 2


@compiled
def _fill(piece, cell, rule, a, b, is_open, flaw, criterion):
    piece.duration, piece.rules = cell.duration * (b - a), cell.rules
    given = cell.parameters
    for k in range(3):
        at = a + (b - a) * k / 2
        m, log_scale = (
            parabola(given[0, 0], given[1, 0], given[2, 0], at),
            parabola(given[0, 1], given[1, 1], given[2, 1], at),
        )
        n, constant = (
            parabola(given[0, 2], given[1, 2], given[2, 2], at),
            parabola(given[0, 3], given[1, 3], given[2, 3], at),
        )
        stress = max(_felt(cell, at, flaw, criterion)[1], 0.0) if is_open else 0.0
        critical = m * (np.log(stress) - log_scale - rule.log_alpha) if stress > 0 else CLOSED
        log_rate, exponent = 0.0, 0.0
        if rule.law == POWER:
            log_rate, exponent = (
                np.log(m / (n - 2)) + n * critical / m + 2 * log_scale - constant,
                (n - 2) / m,
            )
        elif rule.law == ONE_SECOND:
            log_rate, exponent = np.log(m / n) + n * critical / m, n / m
        elif rule.law == TABLE:
            log_rate = np.log(m) + rule.log_speed + 2 * log_scale
        elif rule.law == THERMAL:
            log_rate, exponent = np.log(m) + rule.log_speed - constant, constant
        piece.stress[k], piece.m[k], piece.log_scale[k] = stress, m, log_scale
        piece.critical[k], piece.log_rate[k], piece.exponent[k] = critical, log_rate, exponent


@compiled
def cut(cells, rules, flaw, criterion, pieces, first):
    """Fill `pieces`, up to six for a cell, and `first`: the index of each cell's first piece.

    A flaw is (x, y, z, 0) for a normal, or (0, 0, 0, k) to follow the k-th principal stress.
    """
    count = 0
    for index in range(len(cells)):
        cell, first[index] = cells[index], count
        rule, a = rules[cell.rules], 0.0
        is_open = _felt(cell, 0.0, flaw, criterion)[0]
        for half in range(3):
            b = 1.0
            if half < 2:
                if cell.held or _felt(cell, (half + 1) / 2, flaw, criterion)[0] == is_open:
                    continue
                b = _closing(cell, half / 2, (half + 1) / 2, flaw, criterion)
            turn = _turning(cell, a, b, flaw, criterion) if is_open and not cell.held else b
            for start, end in ((a, turn), (turn, b)):
                if end > start:
                    _fill(pieces[count], cell, rule, start, end, is_open, flaw, criterion)
                    count += 1
            a, is_open = b, not is_open
    first[len(cells)] = count
