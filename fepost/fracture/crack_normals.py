"""A rule over crack normals for a whole history, which ends on the lines where cracks close.

Under a criterion that feels shear, a flaw's risk jumps across the line σn = 0 of every sample that matters. So
the half sphere is swept by meridians about a principal axis of the worst sample, and each meridian is cut where it
crosses those lines, with Gauss points between the cuts. The open cracks of the worst sample get the same number of
points however narrow their cone is. A sample whose own worst crack is closed then gets a pole of its own.

Along a meridian the variable is t = tan(θ/2), with θ from the pole. Surface flaws have just two meridians, in the
xy plane. Tensors are (component, point, sample) with xx yy zz xy yz xz, in MPa.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.gauss import gauss_table
from fepost.base.jit import helper, kernel
from fepost.fracture.axes import Vector, axes_of, mixed, resolved, tensor_at
from fepost.fracture.criteria import Criterion

_MOST_SAMPLES, _MOST_POLES = 10, 4  # whose closing lines cut the meridians, and that get a pole
_OF_NO_ACCOUNT = 25.0  # a sample so far below the worst, in ln H, opens no crack that counts
_SLIGHT_COMPRESSION = 0.01  # of the tension: it closes no crack that counts
_NARROW = 0.3  # of the compression: a smaller tension opens only a narrow cone
_MOST_GAUSS_POINTS = 24
_BATCH = 1 << 15  # flaws


class SampleStress(NamedTuple):
    """The stress at some points over a timeline. The last axes are (point, sample)."""

    tensors: Floats  # (6, point, sample)
    principal: Floats  # (3 or 2, point, sample)
    largest: Floats  # the greatest σe of any flaw

    def pick(self, points: Ints) -> "SampleStress":
        return SampleStress(
            self.tensors.take(points, axis=1), self.principal.take(points, axis=1), self.largest[points]
        )


class _Rule(NamedTuple):
    stress: SampleStress
    levels: Floats  # (point, sample) about ln H of each sample's worst flaw
    orders: Floats  # (point,)
    start: int  # the first sample of service
    edge_factor: float  # σe of a crack that just opens, over √(−σ1·σ3)
    exponent: float  # of the stress in the risk
    depth: float  # in ln H below the worst sample: down to here, a closing line matters
    gauss: Floats


class CrackNormals(NamedTuple):
    """Flaws of some points. The weights of all cracks, closed ones included, would sum to 1."""

    point: Ints  # (flaw,) ascending
    normal: Floats  # (3, flaw)
    weight: Floats  # (flaw,)


@helper
def _choose_samples(rule: _Rule, point: int, chosen: Ints, jumps: Floats) -> tuple[int, int, float]:
    """Put into `chosen` the samples that get a pole, and then those whose closing line is a jump that matters.

    Returns how many there are of the first and of both, and the worst sample's level.
    """
    levels, values, is_plane = rule.levels[point], rule.stress.principal, len(rule.stress.principal) == 2
    worst = rule.start
    for k in range(rule.start, len(levels)):
        worst = k if levels[k] > levels[worst] else worst
    for k in range(len(levels)):
        first, last, jumps[k] = values[0, point, k], values[len(values) - 1, point, k], -np.inf
        if first > 0 and -last > _SLIGHT_COMPRESSION * first and levels[k] > levels[worst] - rule.depth:
            edge = rule.edge_factor * math.sqrt(-first * last) / rule.stress.largest[point, k]
            jumps[k] = levels[k] + (
                0.0 if first < -_NARROW * last else rule.exponent * math.log(edge + 1e-300)
            )
    chosen[0], jumps[worst], poles, count = worst, -np.inf, 1, 1
    while count < _MOST_SAMPLES:
        best = worst
        for k in range(len(levels)):
            best = k if jumps[k] > jumps[best] else best
        if jumps[best] <= levels[worst] - rule.depth:
            break
        jumps[best], is_seen = -np.inf, is_plane or best < rule.start or poles == _MOST_POLES
        if not is_seen:
            axis = axes_of(tensor_at(rule.stress.tensors, point, best), is_plane)[0]
            for pole in range(poles):
                is_seen |= resolved(tensor_at(rule.stress.tensors, point, chosen[pole]), axis, axis) > 0
        chosen[count] = best
        if not is_seen:
            chosen[count], chosen[poles], poles = chosen[poles], best, poles + 1
        count += 1
    return poles, count, levels[worst]


@helper
def _roundness(rule: _Rule, point: int, worst: float, pole: Vector, u: Vector, v: Vector) -> float:
    """From 0 to 1: how much the stress on a plane changes as its normal goes round the pole."""
    most = 0.0
    for k in range(rule.levels.shape[1]):
        below = worst - rule.levels[point, k]
        if below < rule.depth:
            t = tensor_at(rule.stress.tensors, point, k)
            change = abs(resolved(t, u, u) - resolved(t, v, v))
            change += 2 * (abs(resolved(t, u, v)) + abs(resolved(t, pole, u)) + abs(resolved(t, pole, v)))
            most = max(most, change / rule.stress.largest[point, k] * min(1 - below / rule.depth, 1.0))
    return min(most, 1.0)


@helper
def _is_ever_open(rule: _Rule, point: int, worst: float, normal: Vector) -> bool:
    for k in range(rule.start, rule.levels.shape[1]):
        counts = rule.levels[point, k] > worst - _OF_NO_ACCOUNT
        if counts and resolved(tensor_at(rule.stress.tensors, point, k), normal, normal) > 0:
            return True
    return False


@helper
def _normal_stress(forms: Floats, row: int, t: float) -> float:
    """σn·(1 + t²)², from the pole's, the mixed and the meridian's component in a row of `forms`."""
    cos, sin = 1 - t * t, 2 * t
    return float(forms[row, 0] * cos * cos + 2 * forms[row, 1] * cos * sin + forms[row, 2] * sin * sin)


@helper
def _cut_meridian(forms: Floats, first: int, count: int, cuts: Floats) -> int:
    """0, the t at which σn changes sign for the rows first..count of `forms`, and 1: sorted into `cuts`."""
    cuts[0], found = 0.0, 1
    for row in range(first, count):
        a, b, c = forms[row, 0], forms[row, 1], forms[row, 2]
        if b * b > a * c:
            q = -(b + math.copysign(math.sqrt(b * b - a * c), b))
            for tangent in (a / q, q / c):
                if 0 < tangent < 1e12:
                    t, place = tangent / (1 + math.sqrt(1 + tangent * tangent)), found
                    while cuts[place - 1] > t:
                        cuts[place], place = cuts[place - 1], place - 1
                    cuts[place], found = t, found + 1
    cuts[found] = 1.0
    return found + 1


@helper
def _along_meridian(
    rule: _Rule,
    point: int,
    worst: float,
    own: int,
    poles: int,
    count: int,
    is_cut: bool,
    forms: Floats,
    cuts: Floats,
    pole: Vector,
    side: Vector,
    weight: float,
    out: CrackNormals,
    filled: int,
) -> int:
    """Add the flaws of one meridian about the pole `own`. Returns the new number of flaws, or −1 if `out` is full."""
    is_plane = len(rule.stress.principal) == 2
    found, arc = _cut_meridian(forms, 0 if is_cut or poles > 1 else 1, count, cuts), 0.0
    for panel in range(found - 1):
        arc += (cuts[panel + 1] - cuts[panel]) * (
            _normal_stress(forms, own, (cuts[panel] + cuts[panel + 1]) / 2) > 0
        )
    arc, order = arc if is_cut and arc > 0 else 1.0, rule.orders[point] * (1.5 if is_plane else 1.0)
    for panel in range(found - 1):
        start, width = cuts[panel], cuts[panel + 1] - cuts[panel]
        opened = 0  # the first of the chosen samples at which these cracks are open
        while opened < count and _normal_stress(forms, opened, start + width / 2) <= 0:
            opened += 1
        if width <= 1e-14 * arc or opened < own or (opened > own and own < poles - 1):
            continue  # they belong to another pole
        share = min(width / arc, 1.0)
        points = math.ceil(order * share + 0.5 * math.sqrt(order) * (1 - share) * min(10 * share, 1.0) - 1e-9)
        if is_plane:  # a narrow panel too must change from order to order, or the rules agree on its error
            points = max(points, math.ceil(order / 4))
        parts = -(-max(points, 1) // _MOST_GAUSS_POINTS)
        points = -(-max(points, 1) // parts)
        if filled + parts * points > len(out.weight):
            return -1
        for part in range(parts):
            for node in range(points):
                t = start + width * (part + rule.gauss[points - 1, 0, node]) / parts
                turn = 2 / (1 + t * t)  # dθ/dt
                normal = mixed(turn - 1, pole, turn * t, side)
                if (opened < poles and is_cut) or _is_ever_open(rule, point, worst, normal):
                    out.point[filled] = point
                    out.normal[0, filled], out.normal[1, filled], out.normal[2, filled] = normal
                    size = weight * width / parts * rule.gauss[points - 1, 1, node] * turn
                    out.weight[filled], filled = size if is_plane else size * turn * t, filled + 1
    return filled


@helper
def _at_point(
    rule: _Rule,
    point: int,
    chosen: Ints,
    jumps: Floats,
    forms: Floats,
    cuts: Floats,
    out: CrackNormals,
    filled: int,
) -> int:
    tensors, values = rule.stress.tensors, rule.stress.principal
    is_plane = len(values) == 2
    poles, count, worst = _choose_samples(rule, point, chosen, jumps)
    for own in range(poles):
        first, second = values[0, point, chosen[own]], values[1, point, chosen[own]]
        last = values[len(values) - 1, point, chosen[own]]
        pole, u, v = axes_of(tensor_at(tensors, point, chosen[own]), is_plane)
        is_cut = -last > _SLIGHT_COMPRESSION * first
        along_u = along_v = 1.0
        if (
            not is_plane and second < 0
        ):  # a cap about the first axis: its meridians are spread as on an ellipse
            along_u, along_v = math.sqrt(first / (first - second)), math.sqrt(first / (first - last))
        elif not is_plane and (is_cut or second > first / 2):  # a belt about the third
            pole, v = v, pole
        meridians = 2
        if not is_plane:
            meridians = 2 * math.ceil(
                rule.orders[point] * (0.25 + 0.95 * math.sqrt(_roundness(rule, point, worst, pole, u, v)))
            )
        step = 2 * math.pi / meridians
        cos, sin = (1.0, 0.0) if is_plane else (math.cos(step / 2), math.sin(step / 2))
        step_cos, step_sin = math.cos(step), math.sin(step)
        for _ in range(meridians):
            square = (along_u * cos) ** 2 + (along_v * sin) ** 2
            side = mixed(along_u * cos / math.sqrt(square), u, along_v * sin / math.sqrt(square), v)
            for row in range(count):
                t = tensor_at(tensors, point, chosen[row])
                forms[row, 0], forms[row, 1] = resolved(t, pole, pole), resolved(t, pole, side)
                forms[row, 2] = resolved(t, side, side)
            weight = 1 / math.pi if is_plane else along_u * along_v / (square * meridians)
            filled = _along_meridian(
                rule, point, worst, own, poles, count, is_cut, forms, cuts, pole, side, weight, out, filled
            )
            if filled < 0:
                return -1
            cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
    return filled


@kernel
def _fill(rule: _Rule, first: int, out: CrackNormals) -> tuple[int, int]:
    """The flaws of as many points from `first` on as fit: the next point, and the number of flaws."""
    chosen, jumps = np.empty(_MOST_SAMPLES, dtype=np.int64), np.empty(rule.levels.shape[1])
    forms, cuts, filled = np.empty((_MOST_SAMPLES, 3)), np.empty(2 * _MOST_SAMPLES + 2), 0
    for point in range(first, len(rule.orders)):
        if rule.orders[point] > 0:
            more = _at_point(rule, point, chosen, jumps, forms, cuts, out, filled)
            if more < 0:
                return point, filled
            filled = more
    return len(rule.orders), filled


def crack_normals(
    stress: SampleStress,
    levels: Floats,
    orders: Floats,
    service_start: int,
    criterion: Criterion,
    exponent: float,
    tolerance: float,
) -> Iterator[CrackNormals]:
    """The cracks that open in service, a batch of points at a time.

    Parameters
    ----------
    stress : SampleStress
        At points that are under tension in service.
    levels : (point, sample) array
        About ln H of each sample's worst flaw.
    orders : (point,) array
        The number of Gauss points across the worst sample's open cracks. The meridians follow. 0 leaves a point out.
    service_start : int
        The first sample after the last proof test.
    criterion : Criterion
    exponent : float
        Of the stress in the risk.
    tolerance : float
        Relative, on the risk.
    """
    edge = (1 - criterion.normal_share) * math.sqrt(criterion.shear_factor)
    rule = _Rule(
        stress,
        levels,
        orders,
        service_start,
        edge,
        float(exponent),
        -math.log(min(tolerance, 0.05)),
        gauss_table(_MOST_GAUSS_POINTS),
    )
    first, size = 0, _BATCH
    while first < len(orders):
        out = CrackNormals(np.empty(size, dtype=np.int64), np.empty((3, size)), np.empty(size))
        first, filled = _fill(rule, before := first, out)
        size *= 4 if first == before else 1
        if filled:
            yield CrackNormals(out.point[:filled], out.normal[:, :filled], out.weight[:filled])
