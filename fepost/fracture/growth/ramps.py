"""Growth over one stretch of a flaw's path, going back from its late end to its early one.

The state y is held between two curves. Below lies the level of the stress itself, since a weaker flaw would
break. Above lies the level of the stress over the threshold, since a stronger flaw rests.

A power law under a linear stress has a closed form. All else is stepped, with a step size of the flaw's own. A
step is passed over only if a bound on its growth is negligible, and is accepted only if it is short enough that
this bound is near the growth that was found. So no growth can hide between the points of the rule.
"""

import math
from typing import NamedTuple

from fepost.base.jit import helper
from fepost.fracture.growth.path import Path, is_straight, stress_at, temperature_at
from fepost.fracture.growth.rates import (
    NOTHING,
    Parameters,
    level,
    logarithm,
    parameters_at,
    rate,
    steepest_exponent,
)
from fepost.fracture.growth.records import Laws, M
from fepost.fracture.growth_laws import NO_GROWTH, ONE_SECOND, POWER, TABLE

Moment = tuple[float, Parameters]  # ln σe, and the parameters

_RESOLVED = 400.0  # the most by which a step's bound may exceed its growth
_MOST_BEND = 0.2  # of ln(rate) over a step, from the change of its exponent
_KINK_ERROR = 0.01  # of the growth, for each unit by which a table's row bends ln(rate) within a step
_SHORTEST = 1e-13  # of a stretch: a step that is accepted whatever it shows
_MOST_STEPS = 20_000  # after them, the rest of a stretch gets its upper bound
_NO_STRENGTH = 20.0  # ln of the peak stress over a strength that is as good as none


class Setting(NamedTuple):
    """What stays the same along a run."""

    material: int
    environment: int
    y_start: float  # for thermal activation: the y at the start of the history, as far as it is known
    tolerance: float  # on y, in proportion to a step's share of the growth
    negligible: float  # a change of y that any one step may leave out


@helper
def moment_at(path: Path, laws: Laws, setting: Setting, k: int, u: float, is_open: bool) -> Moment:
    parameters = parameters_at(laws, setting.material, setting.environment, temperature_at(path, k, u))
    return logarithm(stress_at(path, k, u)) if is_open else NOTHING, parameters


@helper
def rate_at(laws: Laws, setting: Setting, y: float, moment: Moment) -> tuple[float, float]:
    return rate(laws, setting.environment, y, moment[0], moment[1], setting.y_start)


@helper
def _after(y: float, growth: float, fall: float) -> float:
    """y after the `growth` that the first rate would give, if the rate falls as exp(−fall·Δy)."""
    return y + (math.log1p(fall * growth) / fall if fall > 1e-9 else growth)


@helper
def _power_ramp(
    y: float, early: float, late: float, time: float, parameters: Parameters, has_peaks: bool
) -> float:
    """s^q grows by ∫σeⁿ dt/B. With `has_peaks`, q = n − 2 and s never falls below σe; else q = n."""
    m, log_scale, n, log_b = parameters
    q = n - 2 if has_peaks else n
    log_unit = max(log_scale + y / m, math.log(max(early, late)))
    unit = math.exp(log_unit)
    gain = math.exp(min((n - q) * log_unit - log_b, 600.0))
    a, b = early / unit, late / unit
    a_n, b_n = a**n, b**n
    mean = (a_n + b_n) / 2 if abs(a - b) <= 1e-7 * (a + b) else (a_n * a - b_n * b) / ((n + 1) * (a - b))
    need = math.exp(q * (log_scale + y / m - log_unit)) + gain * time * mean
    fall = (a - b) / time
    if (
        has_peaks and fall > 0 and gain * b**3 < q * fall < gain * a**3
    ):  # a flaw can fail during the unloading
        x = (q * fall / gain) ** (1 / 3)
        need = max(need, x**q + gain * (a_n * a - x ** (n + 1)) / ((n + 1) * fall))
    return max(y, m * (log_unit + logarithm(need) / q - log_scale))


@helper
def _slope(
    path: Path, laws: Laws, setting: Setting, k: int, u: float, is_open: bool, y: float, fall: float, z: float
) -> float:
    """dz/dt for z = (exp(fall·Δy) − 1)/fall, in which a power law has a constant rate."""
    z = max(z, 0.0)
    return rate_at(laws, setting, _after(y, z, fall), moment_at(path, laws, setting, k, u, is_open))[0] * (
        1 + fall * z
    )


@helper
def _dormand_prince(
    path: Path,
    laws: Laws,
    setting: Setting,
    k: int,
    late: float,
    step: float,
    time: float,
    is_open: bool,
    y: float,
    fall: float,
) -> tuple[float, float]:
    """One step of Dormand and Prince's pair of the orders 5 and 4: the growth z, and its error."""
    a = time * _slope(path, laws, setting, k, late, is_open, y, fall, 0.0)
    b = time * _slope(path, laws, setting, k, late - 0.2 * step, is_open, y, fall, a / 5)
    c = time * _slope(path, laws, setting, k, late - 0.3 * step, is_open, y, fall, (3 * a + 9 * b) / 40)
    z = 44 / 45 * a - 56 / 15 * b + 32 / 9 * c
    d = time * _slope(path, laws, setting, k, late - 0.8 * step, is_open, y, fall, z)
    z = 19372 / 6561 * a - 25360 / 2187 * b + 64448 / 6561 * c - 212 / 729 * d
    e = time * _slope(path, laws, setting, k, late - 8 / 9 * step, is_open, y, fall, z)
    z = 9017 / 3168 * a - 355 / 33 * b + 46732 / 5247 * c + 49 / 176 * d - 5103 / 18656 * e
    f = time * _slope(path, laws, setting, k, late - step, is_open, y, fall, z)
    z = 35 / 384 * a + 500 / 1113 * c + 125 / 192 * d - 2187 / 6784 * e + 11 / 84 * f
    g = time * _slope(path, laws, setting, k, late - step, is_open, y, fall, z)
    error = 71 / 57600 * a - 71 / 16695 * c + 71 / 1920 * d - 17253 / 339200 * e + 22 / 525 * f - g / 40
    return max(z, 0.0), abs(error)


@helper
def _head_start(laws: Laws, setting: Setting, y: float, moment: Moment, time: float) -> float:
    """A y that the flaw passes within `time` at this moment's stress, however low it starts."""
    law, parameters = laws.laws[setting.environment], moment[1]
    steepest = steepest_exponent(laws, setting.environment, parameters) / parameters[M]
    if law.kind == ONE_SECOND:
        return max(y, level(moment[0], parameters) + math.log(time) / steepest)
    passed = max(y, level(moment[0] - law.log_overload, parameters))
    start = passed
    for _ in range(30):
        growth = rate_at(laws, setting, passed, moment)[0] * time * steepest
        if growth < 3:
            break
        passed += math.log(growth) / steepest
    if law.threshold:
        passed = min(passed, level(moment[0] - math.log(law.threshold), parameters))
    return passed if passed > start else y


@helper
def _leads(
    laws: Laws, setting: Setting, offset: float, late: Moment, middle: Moment, early: Moment, time: float
) -> tuple[float, float, float, float, float]:
    """For the curve of the level of σe·exp(offset): its values at the three moments, and how much more a flaw on
    it would grow in `time` than the curve rises, at the late and at the early end."""
    b, c, a = (
        level(late[0] + offset, late[1]),
        level(middle[0] + offset, middle[1]),
        level(early[0] + offset, early[1]),
    )
    m, top = early[1][M], max(a, b, c)
    at_b, at_c, at_a = math.exp((b - top) / m), math.exp((c - top) / m), math.exp((a - top) / m)  # ∝ σe/σ0
    lead_b = rate_at(laws, setting, b, late)[0] * time - m * (4 * at_c - 3 * at_b - at_a) / (at_b + 1e-100)
    lead_a = rate_at(laws, setting, a, early)[0] * time - m * (3 * at_a - 4 * at_c + at_b) / (at_a + 1e-100)
    doubt = m * abs(at_a - 2 * at_c + at_b)  # the slopes are those of a parabola
    return b, c, a, lead_b - doubt if at_b > 0 else NOTHING, lead_a + doubt


@helper
def _try_step(
    path: Path,
    laws: Laws,
    setting: Setting,
    k: int,
    u: float,
    step: float,
    time: float,
    is_open: bool,
    y: float,
) -> tuple[float, float]:
    """The y at u − step, and the factor for the next step's size. If that is below 1, the step has failed, and y
    is only an upper bound."""
    law, small = laws.laws[setting.environment], setting.negligible
    late = moment_at(path, laws, setting, k, u, is_open)
    middle = moment_at(path, laws, setting, k, u - step / 2, is_open)
    early = moment_at(path, laws, setting, k, u - step, is_open)
    top = max(late[0], early[0])

    floor, hump = NOTHING, 0.0
    if top > NOTHING and not laws.has_one_second:
        b, c, floor, lead_b, lead_a = _leads(laws, setting, -law.log_overload, late, middle, early, time)
        if (
            lead_b < 0 and lead_a < 0 and y <= max(b + small, floor - _NO_STRENGTH * early[1][M] / 2)
        ):  # the stress outruns the growth throughout
            return max(y, floor), 2.0
        if lead_b < 0 < lead_a:  # the flaw may fail within the step, as the stress falls
            bulge = (
                max(2 * c - b - floor, 0.0) / 4 if law.temperature_rows and min(b, floor) > NOTHING else 0.0
            )
            hump = min(-lead_b, lead_a) / 2 if max(b, c, floor) + bulge > y else 0.0
    highest = max(y, floor + hump)
    bound = time * max(
        rate_at(laws, setting, y, (top, late[1]))[0], rate_at(laws, setting, y, (top, early[1]))[0]
    )
    if hump > setting.tolerance:
        return highest + bound, 0.5
    if bound <= small:
        return max(y, floor), 4.0

    roof_late = roof_middle = roof_early = lead_late = lead_early = -NOTHING
    if law.threshold:
        roof_late, roof_middle, roof_early, lead_late, lead_early = _leads(
            laws, setting, -math.log(law.threshold), late, middle, early, time
        )
    lowest_roof = min(roof_late, roof_middle, roof_early)
    highest_roof = max(roof_late, roof_middle, roof_early)
    if law.threshold and law.temperature_rows and lowest_roof > NOTHING:
        highest_roof += max(2 * roof_middle - roof_late - roof_early, 0.0) / 4  # the strength may bend it
    if y >= highest_roof - small:
        return max(y, floor), 2.0
    rises, slides = roof_late <= roof_middle <= roof_early, lead_late >= 0 and lead_early >= 0
    if law.threshold and rises and slides and y >= roof_late - setting.tolerance:
        return max(y, roof_early), 2.0

    fall = max(rate_at(laws, setting, y, (top, middle[1]))[1], 0.0)
    growth, error = _dormand_prince(path, laws, setting, k, u, step, time, is_open, y, fall)
    grown = _after(y, growth, fall)
    # The pair's estimate holds only while the rate's own exponent changes smoothly and little.
    falls = (
        rate_at(laws, setting, y, late)[1],
        rate_at(laws, setting, grown, early)[1],
        rate_at(laws, setting, y, early)[1],
        rate_at(laws, setting, grown, late)[1],
    )
    bend = max(falls) - min(falls) if min(late[0], early[0]) > NOTHING else 0.0
    if law.kind == TABLE and bend:  # the step may pass a row
        error += _KINK_ERROR * growth * bend * (grown - y + middle[1][M] * abs(late[0] - early[0]))
    error /= 1 + fall * growth
    allowed = small + setting.tolerance * min(max(fall, 0.2) * (grown - y), 1.0)
    upper = max(min(highest + bound, highest_roof), highest)
    if bound > _RESOLVED * growth or bend * (grown - y) > _MOST_BEND:
        return upper, 0.4
    # No accuracy is needed where the flaw ends on one of the two curves in any case.
    allowed = max(allowed, 0.1 * (floor - grown), 0.1 * min(grown - highest_roof, 1.0))
    change = 0.85 * (allowed / (error + 1e-300)) ** 0.2
    if not error <= allowed:
        return upper, max(min(change, 0.7), 0.1) if change == change else 0.1
    change = min(max(change, 1.0), 5.0)
    if grown <= lowest_roof:
        return max(grown, floor), change
    if rises and y <= roof_late + setting.tolerance:
        if lead_early >= 0 and grown >= roof_early:
            return roof_early, change
        if lead_late <= 0 and lead_early <= 0:
            return max(min(grown, roof_early), floor), change
    most, least = min(grown, highest_roof), max(y, min(grown, lowest_roof))
    return max(most, floor), 0.5 if most - least > setting.tolerance else 1.5


@helper
def undo_stretch(
    path: Path,
    laws: Laws,
    setting: Setting,
    k: int,
    start: float,
    stop: float,
    duration: float,
    is_open: bool,
    y: float,
) -> float:
    """The y at `start`, from that at `stop`. `duration` is the time from sample k − 1 to k."""
    law = laws.laws[setting.environment]
    is_steady = temperature_at(path, k, start) == temperature_at(path, k, stop) or not (
        law.temperature_rows or law.reference_temperature
    )
    if law.kind == NO_GROWTH and is_steady:
        return y
    early = stress_at(path, k, start) if is_open else 0.0
    late = stress_at(path, k, stop) if is_open else 0.0
    peak = max(early, late)
    if peak <= 0 and (not laws.has_thermal or y <= NOTHING):
        return y
    is_power = law.kind in (POWER, ONE_SECOND) and min(early, late) >= -1e-9 * peak
    if (
        is_power
        and is_steady
        and (early == late or not law.threshold)
        and is_straight(path, k, start, stop, early, late)
    ):
        parameters = parameters_at(laws, setting.material, setting.environment, temperature_at(path, k, stop))
        grown = _power_ramp(
            y, max(early, 0.0), max(late, 0.0), duration * (stop - start), parameters, law.kind == POWER
        )
        return (
            min(grown, max(y, level(math.log(peak / law.threshold), parameters))) if law.threshold else grown
        )

    if peak > 0 and law.kind != NO_GROWTH:
        # The highest twentieth of the stretch alone brings the flaw far beyond the head start.
        at_peak, near = (
            (start, 0.95 * start + 0.05 * stop) if early > late else (stop, 0.05 * start + 0.95 * stop)
        )
        one, other = (
            moment_at(path, laws, setting, k, at_peak, True),
            moment_at(path, laws, setting, k, near, True),
        )
        y = max(y, level(one[0] - _NO_STRENGTH, one[1]))
        time = 0.005 * setting.tolerance * duration * (stop - start)
        if other[0] > NOTHING:
            y = min(
                _head_start(laws, setting, y, (other[0], one[1]), time),
                _head_start(laws, setting, y, other, time),
            )
    u, step = stop, stop - start
    for count in range(_MOST_STEPS):
        is_last = step >= u - start or count == _MOST_STEPS - 1
        step = u - start if is_last else step
        found, change = _try_step(path, laws, setting, k, u, step, duration * step, is_open, y)
        if change >= 1 or step <= _SHORTEST or count == _MOST_STEPS - 1:
            if is_last:
                return found
            y, u, change = found, u - step, max(change, 1.0 + (step <= _SHORTEST))
        step *= change
    return y
