"""The risk density of many flaws at once, for the power and one-second laws without a threshold or a cyclic term.

Over a segment between two samples, s^q grows by ∫σeⁿ dt/B, with q = n − 2 (or n). The flaws of a batch, its
lanes, take each segment together, in loops without branches that the compiler turns into vector instructions:

1. σe is convex in time, so its ends bound it. With the least B that bounds the integral. A segment whose bound
   is negligible in every lane is passed over.
2. How much ln(σeⁿ/B) can change follows from the change of the tensor. It gives the number of Gauss points that
   the most demanding lane needs, so no rule is ever checked against another.

What the loops cannot settle, they bound: a failure during unloading, or a kink where two principal stresses
cross. Lanes in which that may matter are marked for `sweep`.
"""

import math
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.jit import helper, inlined, kernel
from fepost.base.vector_math import exp, log, rough_log
from fepost.fracture.growth.rates import NOTHING, parameters_at
from fepost.fracture.growth.records import GIVEN, PLANE, SORTED, UNITY, Accuracy, Flaws, Laws, Samples
from fepost.fracture.growth_laws import NO_GROWTH, POWER
from fepost.fracture.tensors import principal_of

LANES = 128
_VECTOR = 16  # lanes that the compiled loops take at once, or a multiple
_FEWEST_TO_SHARE = 8  # flaws a point, from which its tensors are formed only once
_MOST_GAUSS_POINTS = 8
_MOST_PANELS = 256
_PROOF_TOLERANCE = 1e-2  # of the tolerance: the survivors' risk is a difference of two sweeps
_CLOSING_GAP = (
    0.75  # of the tensor's change: in half a segment, no gap between principal stresses closes by more
)

# The working memory is one array, in rows of LANES numbers. Constant offsets let the compiler see that rows do not
# overlap. A sample has 8 rows: the tensor, or the traction and σn; then the principal stress and the temperature.
_SAMPLE = 8 * LANES
_LATE = _SAMPLE  # the early sample comes first
_X, _Y, _Z, _NORMAL, _YZ, _XZ, _SORTED, _TEMPERATURE = range(0, _SAMPLE, LANES)
_XY = _NORMAL
(
    _NX, _NY, _NZ, _AXIS,  # the flaw
    _M, _LOG_SCALE, _N, _LOG_B,  # its parameters; B at the reference temperature
    _STATE, _APART, _SAVED, _PEAK, _REFERENCE, _DOUBT,  # levels y
    _START, _WIDTH,  # of the part of the segment in which it is open
    _QA, _QB, _QC,  # σn² + k·τ² = QA + QB·u + QC·u²
    _AT_EARLY, _AT_LATE, _TOP, _CHANGE, _BEND, _FALLS,  # σe at that part's ends, its bound, and how it moves
    _LOG_TOP, _LEAST_LOG_B, _BOUND, _LOG_SPREAD, _WEIGHT, _STRESS, _SUM,
    _WORK_SIZE,
) = range(2 * _SAMPLE, 2 * _SAMPLE + 33 * LANES, LANES)  # fmt: skip


class LaneFlaws(NamedTuple):
    """Which flaws are in the lanes. The last lanes repeat the last flaw, to fill whole vectors."""

    flaw: Ints  # (lane,)
    point: Ints
    starts: Ints  # the lanes at which another point begins, and then the number of lanes


def new_work() -> tuple[Floats, LaneFlaws]:
    """The working memory of `sweep_lanes`."""
    return np.zeros(_WORK_SIZE), LaneFlaws(*np.zeros((3, LANES + 1), dtype=np.int64))


@helper
def _keep_as_late(w: Floats, count: int, mode: int) -> None:
    for i in range(count):
        w[_LATE + _X + i], w[_LATE + _Y + i], w[_LATE + _Z + i] = w[_X + i], w[_Y + i], w[_Z + i]
        w[_LATE + _NORMAL + i], w[_LATE + _TEMPERATURE + i] = w[_NORMAL + i], w[_TEMPERATURE + i]
    for i in range(count if mode == SORTED else 0):
        w[_LATE + _YZ + i], w[_LATE + _XZ + i], w[_LATE + _SORTED + i] = (
            w[_YZ + i],
            w[_XZ + i],
            w[_SORTED + i],
        )


@inlined
def _component(samples: Samples, flaws: Flaws, k: int, component: int, point: int) -> float:
    total = samples.pressure[k] if component < 2 else 0.0
    for term in range(samples.field.shape[1]):
        total += samples.weight[k, term] * flaws.stress[component, samples.field[k, term], point]
    return float(total)


@helper
def _load_by_point(w: Floats, samples: Samples, flaws: Flaws, batch: LaneFlaws, k: int, points: int) -> None:
    """For the planes of a few points, which share their tensors."""
    for place in range(points):
        start = np.uint64(batch.starts[place])
        point, temperature = batch.point[start], 0.0
        xx, yy, zz = (
            _component(samples, flaws, k, 0, point),
            _component(samples, flaws, k, 1, point),
            _component(samples, flaws, k, 2, point),
        )
        xy, yz, xz = (
            _component(samples, flaws, k, 3, point),
            _component(samples, flaws, k, 4, point),
            _component(samples, flaws, k, 5, point),
        )
        for term in range(2):
            field = samples.temperature_field[k, term]
            temperature += samples.temperature_weight[k, term] * (
                1.0 if field == UNITY else flaws.temperature[field, point]
            )
        # Whole vectors, even if they reach into the next point's lanes: that point comes next.
        length = min(
            -(-(batch.starts[place + 1] - batch.starts[place]) // _VECTOR) * _VECTOR,
            LANES - batch.starts[place],
        )
        v = w[start:]
        for i in range(length):
            x, y, z = v[_NX + i], v[_NY + i], v[_NZ + i]
            along_x, along_y, along_z = (
                xx * x + xy * y + xz * z,
                xy * x + yy * y + yz * z,
                xz * x + yz * y + zz * z,
            )
            v[_X + i], v[_Y + i], v[_Z + i] = along_x, along_y, along_z
            v[_NORMAL + i], v[_TEMPERATURE + i] = along_x * x + along_y * y + along_z * z, temperature


@helper
def _gather(row: Floats, values: Floats, weight: float, batch: LaneFlaws, count: int) -> None:
    for i in range(count if weight else 0):
        row[i] += weight * values[np.uint64(batch.point[i])]


@helper
def _load_sample(
    w: Floats, samples: Samples, flaws: Flaws, batch: LaneFlaws, k: int, count: int, points: int
) -> None:
    """Move the early sample to the late one's place, and load sample k as the early one."""
    _keep_as_late(w, count, flaws.mode)
    if flaws.mode == PLANE and points * _FEWEST_TO_SHARE <= count:
        _load_by_point(w, samples, flaws, batch, k, points)
        return
    for component in range(len(flaws.stress)):
        row = w[_NORMAL if flaws.mode == GIVEN else component * LANES :]
        pressure = samples.pressure[k] if component < 2 else 0.0
        for i in range(count):
            row[i] = pressure
        for term in range(samples.field.shape[1]):
            _gather(
                row, flaws.stress[component, samples.field[k, term]], samples.weight[k, term], batch, count
            )
    shared = 0.0
    for term in range(2):
        shared += samples.temperature_weight[k, term] * (samples.temperature_field[k, term] == UNITY)
    for i in range(count):
        w[_TEMPERATURE + i] = shared
    for term in range(2):
        field = samples.temperature_field[k, term]
        if field != UNITY:
            _gather(
                w[_TEMPERATURE:], flaws.temperature[field], samples.temperature_weight[k, term], batch, count
            )
    if flaws.mode == PLANE:
        for i in range(count):
            x, y, z = w[_NX + i], w[_NY + i], w[_NZ + i]
            along_x = w[_X + i] * x + w[_XY + i] * y + w[_XZ + i] * z
            along_y = w[_XY + i] * x + w[_Y + i] * y + w[_YZ + i] * z
            along_z = w[_XZ + i] * x + w[_YZ + i] * y + w[_Z + i] * z
            w[_X + i], w[_Y + i], w[_Z + i] = along_x, along_y, along_z
            w[_NORMAL + i] = along_x * x + along_y * y + along_z * z
    elif flaws.mode == SORTED:
        _sorted_at(w, count, 0.0)
        for i in range(count):
            w[_SORTED + i] = w[_STRESS + i]


@helper
def _sorted_at(w: Floats, count: int, u: float) -> None:
    """The lanes' own principal stress at a share u of the segment; and in _QA, its gap to the next one."""
    v = 1 - u
    for i in range(count):
        first, second, third = principal_of(
            v * w[_X + i] + u * w[_LATE + _X + i],
            v * w[_Y + i] + u * w[_LATE + _Y + i],
            v * w[_Z + i] + u * w[_LATE + _Z + i],
            v * w[_XY + i] + u * w[_LATE + _XY + i],
            v * w[_YZ + i] + u * w[_LATE + _YZ + i],
            v * w[_XZ + i] + u * w[_LATE + _XZ + i],
        )
        axis, upper, lower = w[_AXIS + i], first - second, second - third
        w[_STRESS + i] = first if axis == 0 else second if axis == 1 else third
        w[_QA + i] = upper if axis == 0 else min(upper, lower) if axis == 1 else lower


@helper
def _shape_on_planes(w: Floats, count: int, a: float, k: float) -> int:
    """Where in the segment each flaw is open, and σe there. Returns how many are open at all."""
    opened = 0
    for i in range(count):
        early, late = w[_NORMAL + i], w[_LATE + _NORMAL + i]
        edge = early / (early - late) if (early > 0) != (late > 0) else 0.0
        start = 0.0 if early > 0 else edge
        w[_START + i], w[_WIDTH + i] = start, (1.0 if late > 0 else edge) - start
        w[_AT_EARLY + i], w[_AT_LATE + i] = max(early, 0.0), max(late, 0.0)
        w[_CHANGE + i], w[_FALLS + i] = abs(late - early) * w[_WIDTH + i], early - late
        opened += (early > 0) | (late > 0)
    for i in range(count if k and opened else 0):
        x, y, z, normal = w[_X + i], w[_Y + i], w[_Z + i], w[_NORMAL + i]
        dx, dy, dz = w[_LATE + _X + i] - x, w[_LATE + _Y + i] - y, w[_LATE + _Z + i] - z
        rise, start, width = w[_LATE + _NORMAL + i] - normal, w[_START + i], w[_WIDTH + i]
        qa = (1 - k) * normal * normal + k * (x * x + y * y + z * z)
        qb = 2 * ((1 - k) * normal * rise + k * (x * dx + y * dy + z * dz))
        qc = (1 - k) * rise * rise + k * (dx * dx + dy * dy + dz * dz)
        w[_QA + i], w[_QB + i], w[_QC + i], stop = qa, qb, qc, start + width
        root = math.sqrt(max(qa + (qb + qc * start) * start, 0.0))
        is_open = max(normal, w[_LATE + _NORMAL + i]) > 0
        w[_AT_EARLY + i] = a * w[_AT_EARLY + i] + (1 - a) * root if is_open else 0.0
        w[_AT_LATE + i] = (
            a * w[_AT_LATE + i] + (1 - a) * math.sqrt(max(qa + (qb + qc * stop) * stop, 0.0))
            if is_open
            else 0.0
        )
        w[_CHANGE + i] = a * w[_CHANGE + i] + (1 - a) * width * math.sqrt(max(qc, 0.0))
        w[_FALLS + i] = -(a * rise * root + (1 - a) * (0.5 * qb + qc * start))
    for i in range(count):
        w[_TOP + i], w[_BEND + i] = max(w[_AT_EARLY + i], w[_AT_LATE + i]), 0.0
    return opened


@helper
def _shape_when_sorted(w: Floats, count: int) -> int:
    """The same for principal stresses. _BEND holds their bend where it may be a kink, or a peak."""
    _sorted_at(w, count, 0.5)
    opened = 0
    for i in range(count):
        early, late, middle = w[_SORTED + i], w[_LATE + _SORTED + i], w[_STRESS + i]
        change = 0.0
        for row in range(3):
            change += (w[_LATE + _X + row * LANES + i] - w[_X + row * LANES + i]) ** 2
            change += 2 * (w[_LATE + _XY + row * LANES + i] - w[_XY + row * LANES + i]) ** 2
        bend, change = middle - (early + late) / 2, math.sqrt(change)
        may_cross = w[_QA + i] < _CLOSING_GAP * change
        # The first is convex and the third concave. The second can rise and fall again where it meets another.
        excess = 0.0 if w[_AXIS + i] == 0 else 2 * abs(bend)
        w[_START + i], w[_WIDTH + i] = 0.0, 1.0
        w[_AT_EARLY + i], w[_AT_LATE + i] = max(early, 0.0), max(late, 0.0)
        w[_TOP + i] = max(max(early, late) + excess, 0.0)
        w[_CHANGE + i] = min(change, abs(late - early) + 8 * abs(bend) + 0.2 * change)
        w[_BEND + i], w[_FALLS + i] = abs(bend) if may_cross else 0.0, early - late + 4 * abs(bend)
        opened += w[_TOP + i] > 0
    return opened


@helper
def _load_parameters(
    w: Floats, laws: Laws, flaws: Flaws, environment: int, batch: LaneFlaws, count: int
) -> None:
    """At the early sample's temperature. The activation energy is left to the segment's own loops."""
    law = laws.laws[environment]
    for i in range(count):
        temperature = w[_TEMPERATURE + i] if law.temperature_rows else 0.0
        material = flaws.material[batch.flaw[i]]
        if i and not temperature and material == flaws.material[batch.flaw[i - 1]]:
            w[_M + i], w[_LOG_SCALE + i], w[_N + i], w[_LOG_B + i] = (
                w[_M + i - 1],
                w[_LOG_SCALE + i - 1],
                w[_N + i - 1],
                w[_LOG_B + i - 1],
            )
            continue
        m, log_scale, n, log_b = parameters_at(laws, material, environment, temperature)
        if temperature > 0 and law.reference_temperature:
            log_b -= law.activation_temperature * (1 / temperature - 1 / law.reference_temperature)
        w[_M + i], w[_LOG_SCALE + i], w[_N + i], w[_LOG_B + i] = m, log_scale, n, log_b


@helper
def _bear(w: Floats, count: int, stress: int, levels: int) -> None:
    """Raise the row `levels` to the level of the row `stress`."""
    for i in range(count):
        own = w[_M + i] * (log(w[stress + i]) - w[_LOG_SCALE + i])
        w[_SUM + i] = own if w[stress + i] > 0 else NOTHING
    row = w[levels:]
    for i in range(count):
        row[i] = max(row[i], w[_SUM + i])


@helper
def _bound_growth(
    w: Floats,
    count: int,
    log_time: float,
    less: float,
    activation: float,
    cold: float,
    log_small: float,
    log_crowd: float,
) -> int:
    """_BOUND: the most that ln s^q can be from this segment alone. _WEIGHT: ln of the share of the flaw's risk that
    may rest on it. Returns in how many lanes that is above exp(log_small). q is n − `less`.

    The errors of exp(log_crowd) segments may add, so a segment's share counts so many times.
    """
    matters = 0
    for i in range(count):
        m, n, log_top = w[_M + i], w[_N + i], log(w[_TOP + i])
        early, late = (
            activation / (w[_TEMPERATURE + i] + cold),
            activation / (w[_LATE + _TEMPERATURE + i] + cold),
        )
        least = min(early, late)
        bound = n * log_top + log_time - least - w[_LOG_B + i]
        own, state = m * (bound / (n - less) - w[_LOG_SCALE + i]), max(w[_STATE + i], w[_SAVED + i])
        # Earlier segments may yet raise H to the reference. What counts then is the share of s^q, not of H.
        below = min(max(own, state) - w[_REFERENCE + i], 0.0) * min((n - less) / m, 1.0)
        weight = min((n - less) / m * (own - state) + log_crowd, 0.0) + below
        weight = weight + rough_log(m / (n - less)) if w[_TOP + i] > 0 else NOTHING
        spread = (n + 4) * w[_CHANGE + i] / (w[_TOP + i] + 1e-300) + 1.3 * abs(early - late) * w[_WIDTH + i]
        w[_LOG_TOP + i], w[_LEAST_LOG_B + i], w[_BOUND + i], w[_WEIGHT + i] = log_top, least, bound, weight
        w[_LOG_SPREAD + i] = rough_log(spread)
        matters += weight > log_small
    return matters


@helper
def _choose_rule(w: Floats, count: int, log_tolerance: float, is_fixed: bool) -> tuple[int, int]:
    """Gauss points and panels. On exp(Δ·u), N points err by Δ^2N·N!⁴/((2N + 1)·(2N)!³).

    With `is_fixed`, the choice does not depend on the states, so that two sweeps through a proof test agree.
    """
    points, panels, constant = 1, 1, 1 / 24
    while panels < _MOST_PANELS:
        limit, short = log_tolerance - math.log(constant) + 2 * points * math.log(panels), 0
        for i in range(count):
            weight = (0.0 if w[_TOP + i] > 0 else NOTHING) if is_fixed else w[_WEIGHT + i]
            short += 2 * points * w[_LOG_SPREAD + i] + weight > limit
        if not short:
            break
        if points < _MOST_GAUSS_POINTS:
            points += 1
            constant *= (
                points**4 * (2 * points - 1) / ((2 * points + 1) * (2 * points * (2 * points - 1)) ** 3)
            )
        else:
            panels += 1 + panels // 3
    return points, panels


@helper
def _add_point(
    w: Floats, flaws: Flaws, count: int, u: float, weight: float, activation: float, cold: float
) -> None:
    """Add one Gauss point to _SUM, the integral over its bound."""
    a = flaws.normal_share
    if flaws.mode == SORTED:
        _sorted_at(w, count, u)
    elif flaws.mode == PLANE and flaws.shear_factor:
        for i in range(count):
            at = w[_START + i] + w[_WIDTH + i] * u
            root = math.sqrt(max(w[_QA + i] + (w[_QB + i] + w[_QC + i] * at) * at, 0.0))
            w[_STRESS + i] = (
                a * (w[_NORMAL + i] + (w[_LATE + _NORMAL + i] - w[_NORMAL + i]) * at) + (1 - a) * root
            )
    else:
        for i in range(count):
            w[_STRESS + i] = w[_AT_EARLY + i] + (w[_AT_LATE + i] - w[_AT_EARLY + i]) * u
    for i in range(count):
        at = w[_START + i] + w[_WIDTH + i] * u
        temperature = w[_TEMPERATURE + i] + (w[_LATE + _TEMPERATURE + i] - w[_TEMPERATURE + i]) * at + cold
        exponent = (
            w[_N + i] * (log(w[_STRESS + i]) - w[_LOG_TOP + i])
            + w[_LEAST_LOG_B + i]
            - activation / temperature
        )
        w[_SUM + i] += weight * w[_WIDTH + i] * exp(exponent)


@helper
def _add_growth(w: Floats, count: int, less: float, doubts_peaks: bool, points: int) -> None:
    """Add _SUM·exp(_BOUND) to s^q, and raise _DOUBT to the level of what may be missing."""
    for i in range(count):
        m, q, log_scale = w[_M + i], w[_N + i] - less, w[_LOG_SCALE + i]
        grown = w[_BOUND + i] + log(w[_SUM + i]) if w[_TOP + i] > 0 else NOTHING
        before = q * (w[_STATE + i] / m + log_scale)
        after = max(before, grown) + log(1 + exp(-abs(before - grown)))
        # A flaw can fail while the stress falls, and so need up to about 0.3·σe^q more than at the segment's ends.
        peak = q * w[_LOG_TOP + i]
        missing = min(peak - 1.2, grown) if doubts_peaks & (w[_FALLS + i] > 0) & (peak > before) else NOTHING
        kink = grown + rough_log(0.5 * w[_N + i] * w[_BEND + i] / (w[_TOP + i] * points * points + 1e-300))
        w[_DOUBT + i] = max(w[_DOUBT + i], m * (max(missing, kink) / q - log_scale))
        w[_STATE + i] = max(m * (after / q - log_scale), w[_STATE + i]) if w[_TOP + i] > 0 else w[_STATE + i]


@helper
def _undo_segment(
    w: Floats,
    laws: Laws,
    flaws: Flaws,
    gauss: Floats,
    environment: int,
    count: int,
    time: float,
    peaks: int,
    tolerance: float,
    crowd: float,
    is_fixed: bool,
) -> None:
    """Go back over the segment between the two samples that are loaded. Its peaks raise the row `peaks`."""
    law = laws.laws[environment]
    if flaws.mode == SORTED:
        opened = _shape_when_sorted(w, count)
    else:
        opened = _shape_on_planes(
            w, count, flaws.normal_share, flaws.shear_factor if flaws.mode == PLANE else 0.0
        )
    if not opened:
        return
    has_temperature = w[_TEMPERATURE] > 0 and law.reference_temperature > 0
    activation, cold = (float(law.activation_temperature), 0.0) if has_temperature else (0.0, 1.0)
    log_time = math.log(max(time, 1e-300)) + (
        activation / law.reference_temperature if has_temperature else 0.0
    )
    less = 2.0 if law.kind == POWER else 0.0
    grows = (
        _bound_growth(
            w,
            count,
            log_time,
            less,
            activation,
            cold,
            NOTHING if is_fixed else math.log(tolerance / 4),
            math.log(crowd),
        )
        > 0
    )
    grows &= law.kind != NO_GROWTH and time > 0
    rises, row, log_least = 0, w[peaks:], NOTHING if is_fixed else math.log(tolerance)
    for i in range(count):
        # A peak far below the reference changes H by at most its own H, or its own share of s^q.
        least = w[_REFERENCE + i] + log_least * max(w[_M + i] / (w[_N + i] - less), 1.0)
        rises += (w[_TOP + i] > 0) & (w[_M + i] * (w[_LOG_TOP + i] - w[_LOG_SCALE + i]) > max(row[i], least))
    if rises:
        _bear(w, count, _AT_LATE, peaks)
    if grows:
        points, panels = _choose_rule(w, count, math.log(tolerance), is_fixed)
        points = max(points, 2) if flaws.mode == SORTED else points
        for i in range(count):
            w[_SUM + i] = 0.0
        for panel in range(panels):
            for point in range(points):
                u, weight = (
                    (panel + gauss[points - 1, 0, point]) / panels,
                    gauss[points - 1, 1, point] / panels,
                )
                _add_point(w, flaws, count, u, weight, activation, cold)
        _add_growth(w, count, less, law.kind == POWER and peaks == _STATE, points * panels)
    if rises:
        _bear(w, count, _AT_EARLY, peaks)
    for i in range(count if rises and flaws.mode == SORTED else 0):
        # What a peak between the ends may add, as a share of s^q.
        m, q = w[_M + i], w[_N + i] - less
        excess = q * (1 - max(w[_AT_EARLY + i], w[_AT_LATE + i]) / (w[_TOP + i] + 1e-300)) * (w[_TOP + i] > 0)
        level = m * (w[_LOG_TOP + i] - w[_LOG_SCALE + i] + min(rough_log(excess), 0.0) / q)
        w[_DOUBT + i] = max(w[_DOUBT + i], level if excess > 0 else NOTHING)


@helper
def _close_block(w: Floats, count: int, less: float, peaks: int) -> None:
    """_STATE is a block's growth alone: put half of it on the state before, then its peak, then the other half."""
    for i in range(count):
        m, q = w[_M + i], w[_N + i] - less
        half, y = q / m * w[_STATE + i] - math.log(2), q / m * w[_SAVED + i]
        y = max(y, half) + log(1 + exp(-abs(y - half)))
        y = max(y, q / m * w[_PEAK + i]) if peaks == _STATE else y
        y = m / q * (max(y, half) + log(1 + exp(-abs(y - half))))
        w[_APART + i] = max(w[_APART + i], w[_PEAK + i]) if peaks == _APART else w[_APART + i]
        w[_STATE + i], w[_SAVED + i] = max(y, NOTHING), NOTHING


@helper
def _sweep_batch(
    w: Floats,
    samples: Samples,
    laws: Laws,
    flaws: Flaws,
    accuracy: Accuracy,
    gauss: Floats,
    batch: LaneFlaws,
    count: int,
    out: Floats,
    is_unsure: Bools,
) -> None:
    points, runs = 0, samples.runs
    for i in range(count):
        if not i or batch.point[i] != batch.point[i - 1]:
            batch.starts[points], points = i, points + 1
        batch.starts[points] = count
        w[_STATE + i] = w[_APART + i] = w[_SAVED + i] = w[_DOUBT + i] = NOTHING
        w[_REFERENCE + i], is_unsure[batch.flaw[i]] = accuracy.reference[batch.point[i]], False
        if flaws.mode == PLANE:
            w[_NX + i], w[_NY + i] = flaws.normal[0, batch.flaw[i]], flaws.normal[1, batch.flaw[i]]
            w[_NZ + i] = flaws.normal[2, batch.flaw[i]]
        elif flaws.mode == SORTED:
            w[_AXIS + i] = flaws.axis[batch.flaw[i]]
    loaded = -1  # the environment whose parameters the lanes hold
    crowd, has_allowance, least_fall = max(len(samples.duration) / 4, 1.0), False, 1e30
    for number in range(len(runs) - 1, -1, -1):
        run = runs[number]
        law, tolerance = (
            laws.laws[run.environment],
            accuracy.tolerance * (_PROOF_TOLERANCE if run.is_proved else 1),
        )
        for i in range(count if run.is_proved and not has_allowance else 0):
            w[_STATE + i] += accuracy.allowance[batch.point[i]]
            w[_APART + i] += accuracy.allowance[batch.point[i]]
        has_allowance |= run.is_proved > 0
        # Peaks act on the state, or stand apart from it, or (in a proof under the one-second law) count for nothing.
        peaks = _STATE
        if laws.has_one_second:
            peaks = _APART if accuracy.counts_proof_peaks or not run.is_proved else _PEAK
        if run.block >= 0 and (number == len(runs) - 1 or runs[number + 1].block != run.block):
            for i in range(count):
                w[_SAVED + i], w[_STATE + i], w[_PEAK + i] = w[_STATE + i], NOTHING, NOTHING
        own_peaks = _PEAK if run.block >= 0 else peaks
        for k in range(run.last, run.first - 1, -1):
            _load_sample(w, samples, flaws, batch, k, count, points)
            if run.environment != loaded or law.temperature_rows:
                loaded = run.environment
                _load_parameters(w, laws, flaws, run.environment, batch, count)
            for i in range(count if law.temperature_rows and k < run.last else 0):
                is_unsure[batch.flaw[i]] |= w[_TEMPERATURE + i] != w[_LATE + _TEMPERATURE + i]
            if k < run.last and samples.duration[k + 1] > 0:
                time = samples.duration[k + 1] * run.count
                _undo_segment(
                    w,
                    laws,
                    flaws,
                    gauss,
                    run.environment,
                    count,
                    time,
                    own_peaks,
                    tolerance,
                    crowd,
                    run.is_proved > 0,
                )
            elif samples.duration[k] <= 0:  # a sample that no segment touches
                _keep_as_late(w, count, flaws.mode)
                _undo_segment(
                    w, laws, flaws, gauss, run.environment, count, 0.0, own_peaks, tolerance, crowd, False
                )
        less = 2.0 if law.kind == POWER else 0.0
        if run.block >= 0 and (number == 0 or runs[number - 1].block != run.block):
            _close_block(w, count, less, peaks)
        for i in range(count):
            least_fall = (
                min(least_fall, (w[_N + i] - less) / w[_M + i]) if law.kind != NO_GROWTH else least_fall
            )
    for i in range(count):
        y = out[batch.flaw[i]] = max(w[_STATE + i], w[_APART + i])
        if w[_DOUBT + i] > NOTHING / 1e10:
            fall = min(least_fall, 3 / w[_M + i]) if least_fall == 1e30 else least_fall
            weight = min(fall * (w[_DOUBT + i] - y), 0.0) + min(
                max(y, w[_DOUBT + i]) - w[_REFERENCE + i], 0.0
            )
            is_unsure[batch.flaw[i]] |= weight > math.log(
                accuracy.tolerance * min(fall, 1.0) * (_PROOF_TOLERANCE if has_allowance else 1)
            )


@kernel
def sweep_lanes(
    samples: Samples,
    laws: Laws,
    flaws: Flaws,
    accuracy: Accuracy,
    gauss: Floats,
    work: Floats,
    batch: LaneFlaws,
    out: Floats,
    is_unsure: Bools,
) -> None:
    """Set `out` to each flaw's ln H, and `is_unsure` where that must be found again by `sweep`."""
    for first in range(0, len(flaws.point), LANES):
        own = min(LANES, len(flaws.point) - first)
        count = own if own < _VECTOR // 2 else -(-own // _VECTOR) * _VECTOR
        for i in range(count):
            batch.flaw[i] = first + min(i, own - 1)
            batch.point[i] = flaws.point[batch.flaw[i]]
        _sweep_batch(work, samples, laws, flaws, accuracy, gauss, batch, count, out, is_unsure)
