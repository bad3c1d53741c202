"""One flaw's equivalent stress over time, cut at nodes into stretches on which it only rises or only falls.

A place in time is a sample k and a share u of the way to it from sample k − 1. On a fixed plane σe is convex in
u, and so is the first principal stress; the third is concave. So each turns at most once between two samples.
"""

import math
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.jit import helper
from fepost.fracture.growth.records import GIVEN, PLANE, SORTED, UNITY, Flaws, Laws, Samples
from fepost.fracture.tensors import principal_of

_NORMAL, _TEMPERATURE = 3, 6  # columns of `Path.state`
_PARTS_FOR_THE_SECOND = 8  # in which the second principal stress is searched for its turns
_HALVINGS = 24  # to find a turn
_MOST_CUTS = 4 + _PARTS_FOR_THE_SECOND  # between two samples, besides those at temperature rows
_STRAIGHT = 1e-9  # a relative bend that is only rounding


class Path(NamedTuple):
    """Working memory, filled anew for each flaw."""

    state: Floats  # (sample, 7): the tensor, or the traction and σn; then the temperature
    flaw: Floats  # mode, axis, a and k
    # For each node:
    sample: Ints
    share: Floats
    stress: Floats  # σe, or 0 while the flaw is closed
    is_open: Ints  # on the stretch that ends at the node
    fatigue: Floats  # the strength that load cycles use up there
    spare: Floats
    turns: Ints  # the stack of the rainflow count
    # For each run:
    first_node: Ints  # with one more entry at the end
    run_fatigue: Floats  # the strength that repeated cycles use up, at one run of their sequence
    cuts: Floats


def new_path(samples: Samples, laws: Laws) -> Path:
    """Memory for the paths of one history."""
    count, runs, cuts = len(samples.duration), len(samples.runs), _MOST_CUTS + laws.temperatures.shape[1]
    sample, is_open, turns = np.empty((3, count * (cuts + 2) + 2), dtype=np.int64)
    share, stress, fatigue, spare = np.empty((4, len(sample)))
    nodes = (sample, share, stress, is_open, fatigue, spare, turns)
    return Path(
        np.empty((count, 7)),
        np.empty(4),
        *nodes,
        np.empty(runs + 1, np.int64),
        np.empty(runs),
        np.empty(cuts),
    )


@helper
def _between(path: Path, k: int, u: float, column: int) -> float:
    return float(
        path.state[k, column] if u == 1 else path.state[k - 1, column] * (1 - u) + path.state[k, column] * u
    )


@helper
def temperature_at(path: Path, k: int, u: float) -> float:
    return _between(path, k, u, _TEMPERATURE)


@helper
def stress_at(path: Path, k: int, u: float) -> float:
    """σe as if the flaw were open."""
    if path.flaw[0] == SORTED:
        first, second, third = principal_of(
            _between(path, k, u, 0),
            _between(path, k, u, 1),
            _between(path, k, u, 2),
            _between(path, k, u, 3),
            _between(path, k, u, 4),
            _between(path, k, u, 5),
        )
        return first if path.flaw[1] == 0 else second if path.flaw[1] == 1 else third
    normal, share, shear_factor = _between(path, k, u, _NORMAL), float(path.flaw[2]), float(path.flaw[3])
    if shear_factor == 0:
        return normal
    traction = _between(path, k, u, 0) ** 2 + _between(path, k, u, 1) ** 2 + _between(path, k, u, 2) ** 2
    square = (1 - shear_factor) * normal * normal + shear_factor * traction
    return share * normal + (1 - share) * math.sqrt(max(square, 0.0))


@helper
def is_straight(path: Path, k: int, start: float, stop: float, a: float, b: float) -> bool:
    """Whether σe is linear in time between two places, at which it is a and b."""
    if path.flaw[0] != SORTED and path.flaw[3] == 0:
        return True
    first, second = stress_at(path, k, 0.7 * start + 0.3 * stop), stress_at(path, k, 0.2 * start + 0.8 * stop)
    return abs(first - 0.7 * a - 0.3 * b) + abs(second - 0.2 * a - 0.8 * b) <= _STRAIGHT * (abs(a) + abs(b))


@helper
def _load(path: Path, samples: Samples, flaws: Flaws, flaw: int, count: int) -> None:
    """The state at the first `count` samples."""
    point, state = flaws.point[flaw], path.state
    path.flaw[0], path.flaw[1] = flaws.mode, flaws.axis[flaw] if flaws.mode == SORTED else 0
    path.flaw[2], path.flaw[3] = flaws.normal_share, flaws.shear_factor if flaws.mode == PLANE else 0.0
    for k in range(count):
        for component in range(len(flaws.stress)):
            total = samples.pressure[k] if component < 2 else 0.0
            for term in range(samples.field.shape[1]):
                total += samples.weight[k, term] * flaws.stress[component, samples.field[k, term], point]
            state[k, component] = total
        if flaws.mode == GIVEN:
            state[k, _NORMAL] = state[k, 0]
        elif flaws.mode == PLANE:
            x, y, z = flaws.normal[0, flaw], flaws.normal[1, flaw], flaws.normal[2, flaw]
            along_x = state[k, 0] * x + state[k, 3] * y + state[k, 5] * z
            along_y = state[k, 3] * x + state[k, 1] * y + state[k, 4] * z
            along_z = state[k, 5] * x + state[k, 4] * y + state[k, 2] * z
            normal = along_x * x + along_y * y + along_z * z
            state[k, 0], state[k, 1], state[k, 2] = along_x, along_y, along_z
            state[k, _NORMAL] = normal
        temperature = 0.0
        for term in range(2):
            field, weight = samples.temperature_field[k, term], samples.temperature_weight[k, term]
            temperature += weight * (1.0 if field == UNITY else flaws.temperature[field, point])
        state[k, _TEMPERATURE] = temperature


@helper
def _rises(path: Path, k: int, u: float, step: float) -> bool:
    return stress_at(path, k, u + step) > stress_at(path, k, u - step)


@helper
def _find_cuts(path: Path, laws: Laws, environment: int, k: int, start: float, stop: float) -> int:
    """Where σe turns, and where the temperature passes a row of its table: sorted into `path.cuts`."""
    count = 0
    if not is_straight(path, k, start, stop, stress_at(path, k, start), stress_at(path, k, stop)):
        parts = _PARTS_FOR_THE_SECOND if path.flaw[0] == SORTED and path.flaw[1] == 1 else 1
        step = 1e-6 * (stop - start)
        low = start + step
        rises = _rises(path, k, low, step)
        for part in range(1, parts + 1):
            end = start + (stop - start) * part / parts - step
            if _rises(path, k, end, step) != rises:
                high = end
                for _ in range(_HALVINGS):
                    middle = (low + high) / 2
                    low, high = (middle, high) if _rises(path, k, middle, step) == rises else (low, middle)
                path.cuts[count], count, rises = (low + high) / 2, count + 1, not rises
            low = end
    before, after = path.state[k - 1, _TEMPERATURE], path.state[k, _TEMPERATURE]
    for row in range(laws.laws[environment].temperature_rows if before != after else 0):
        u = (laws.temperatures[environment, row] - before) / (after - before)
        if start < u < stop:
            place = count
            while place and path.cuts[place - 1] > u:
                path.cuts[place], place = path.cuts[place - 1], place - 1
            path.cuts[place], count = u, count + 1
    return count


@helper
def _add_node(path: Path, node: int, k: int, u: float, stress: float, is_open: bool) -> int:
    path.sample[node], path.share[node], path.stress[node] = k, u, max(stress, 0.0)
    path.is_open[node], path.fatigue[node] = is_open, 0.0
    return node + 1


@helper
def trace(path: Path, samples: Samples, laws: Laws, flaws: Flaws, flaw: int) -> bool:
    """Fill in the path of one flaw. Returns whether it is ever under tension."""
    _load(path, samples, flaws, flaw, samples.runs[len(samples.runs) - 1].last + 1)
    node, can_close = 0, flaws.mode != SORTED
    for number in range(len(samples.runs)):
        run = samples.runs[number]
        path.first_node[number], path.run_fatigue[number] = node, 0.0
        for k in range(run.first, run.last + 1):
            now = path.state[k, _NORMAL] if can_close else 1.0
            before = (path.state[k - 1, _NORMAL] if can_close else 1.0) if samples.duration[k] > 0 else 0.0
            lasts = samples.duration[k] > 0 and (before > 0 or now > 0)
            if lasts:
                start = before / (before - now) if before <= 0 else 0.0
                stop = before / (before - now) if now <= 0 else 1.0
                if before <= 0:  # under a criterion that feels shear, σe jumps as the crack opens
                    node = _add_node(path, node, k, start, 0.0, False)
                    node = _add_node(path, node, k, start, stress_at(path, k, start), False)
                for cut in range(_find_cuts(path, laws, run.environment, k, start, stop)):
                    node = _add_node(path, node, k, path.cuts[cut], stress_at(path, k, path.cuts[cut]), True)
                if now <= 0:
                    node = _add_node(path, node, k, stop, stress_at(path, k, stop), True)
            node = _add_node(
                path, node, k, 1.0, stress_at(path, k, 1.0) if now > 0 else 0.0, lasts and now > 0
            )
    path.first_node[len(samples.runs)] = node
    for each in range(node):  # noqa: SIM110, Numba has no generator expressions
        if path.stress[each] > 0:
            return True
    return False


@helper
def start_of(path: Path, node: int) -> float:
    """The share u at which the stretch starts that ends at this node."""
    return float(path.share[node - 1]) if path.sample[node - 1] == path.sample[node] else 0.0
