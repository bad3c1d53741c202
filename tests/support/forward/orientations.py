"""The risk density at one point: the flaws of a criterion, summed or averaged."""

import numpy as np

from .flaw import ONE_SECOND
from .growth import JUMP, densities
from .quadrature import integrate

TOLERANCE = 5e-5
MOST_CLOSING_LINES = 8
ROW, COLUMN = [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]


class Point:
    """A timeline with the tensors (cell, 3, d, d) that its flaws feel: d is 2 on a surface and 3 within."""

    def __init__(self, timeline, tensors, questions, stride):
        self.timeline, self.tensors, self.questions, self.stride = timeline, tensors, questions, stride
        self.size = tensors.shape[-1]
        full = np.zeros(tensors.shape[:2] + (3, 3))
        full[..., : self.size, : self.size] = tensors
        self.cells = timeline.cells.copy()
        self.cells["stress"] = full[..., ROW, COLUMN]
        rules, steady = timeline.rules, not np.ptp(self.cells["parameters"][..., ::2], axis=1).any()
        jumps_over_threshold = len(timeline.cycles) and rules["rest"].any()
        closed_form = steady and (rules["law"] <= ONE_SECOND).all() and not jumps_over_threshold
        self.work, self.cost = 0, 1 if closed_form else 10

    def _follow(self, flaws, criterion, questions):
        line = self.timeline
        self.work += len(flaws) * (len(self.cells) + 50) * self.cost
        return densities(
            flaws, criterion, self.cells, line.rules, line.steps, line.cycles, questions, self.stride
        )

    def normal_to(self, normals, criterion=(0, 1.0), questions=None):
        flaws = np.zeros((len(normals), 4))
        flaws[:, : self.size] = normals
        return self._follow(flaws, criterion, self.questions if questions is None else questions)

    def by_rank(self, count, questions):
        flaws = np.zeros((count, 4))
        flaws[:, 3] = 1 + np.arange(count)
        return self._follow(flaws, (0, 1.0), questions)

    def followed(self, start, end):
        """The cells of those steps that are no jumps."""
        steps = self.timeline.steps[start:end]
        return steps["cell"][steps["kind"] != JUMP]

    def best(self, cells, measure):
        """The tensor at the first moment at which a measure is largest, and that value."""
        tensors = self.tensors[cells]
        values = measure(tensors)
        bend, rise = values[:, 0] - 2 * values[:, 1] + values[:, 2], values[:, 2] - values[:, 0]
        turns = (np.abs(rise) < -2 * bend) & (bend < -1e-9 * np.abs(values[:, 1]))
        if turns.any():
            at = (-rise[turns] / (2 * bend[turns]))[:, None, None]
            first, middle, last = np.moveaxis(tensors[turns], 1, 0)
            tensors[turns, 1] = middle + at * (last - first) / 2 + at**2 * (first - 2 * middle + last) / 2
            values[turns, 1] = measure(tensors[turns, 1])
        index = np.argmax(values.ravel() >= values.max() - 1e-11 * abs(values.max()))
        return tensors.reshape(-1, self.size, self.size)[index], values.max()


def _largest(tensors):
    return np.linalg.eigvalsh(tensors)[..., -1]


def _spread(tensors):
    """In proportion to the von Mises stress, or in a plane to the largest shear."""
    size = tensors.shape[-1]
    mean = np.trace(tensors, axis1=-2, axis2=-1) / size
    return np.linalg.norm(tensors - mean[..., None, None] * np.eye(size), axis=(-2, -1))


def _shear(tensors, frame):
    turned = frame.T @ tensors @ frame
    return np.linalg.norm(np.triu(turned, 1), axis=(-2, -1))


def _frame(point, tensor, everything, peak):
    """Principal axes as columns. Where they are not distinct, the rest of the history settles them."""
    values, axes = np.linalg.eigh(tensor)
    close = np.diff(values) < 1e-3 * peak
    if close.all():
        values, axes = np.linalg.eigh(point.best(everything, _spread)[0])
        close = np.diff(values) < 1e-3 * peak
        if close.all():
            return axes
    if close.any():
        pair = slice(np.argmax(close), np.argmax(close) + 2)
        plane = axes[:, pair].copy()
        sheared = point.best(everything, lambda each: _spread(plane.T @ each @ plane))[0]
        axes[:, pair] = plane @ np.linalg.eigh(plane.T @ sheared @ plane)[1]
    return axes


def _one_field_of_one_sign(tensors):
    rows = tensors.reshape(-1, tensors.shape[-1] ** 2)
    sizes = np.linalg.norm(rows, axis=1)
    return np.allclose(
        rows * sizes.max(), np.outer(sizes, rows[sizes.argmax()]), rtol=0, atol=1e-10 * sizes.max() ** 2
    )


def _weight(shear):
    return min(max((shear - 0.01) / 0.02, 0.0), 1.0)


def principal(point, summed):
    """(2, question) under `pia` if the flaws are summed, else under `max-principal`."""
    if _one_field_of_one_sign(point.tensors):
        return point.by_rank(point.size if summed else 1, point.questions).sum(axis=0)
    found, combine = np.zeros((2, len(point.questions))), np.sum if summed else np.max
    for index, (end, proved) in enumerate(point.questions):
        question = point.questions[index : index + 1]
        service, everything = point.followed(proved, end), point.followed(0, end)
        tensor, peak = point.best(service, _largest)
        if peak <= 1e-13 * np.abs(point.tensors).max():
            continue
        first = _frame(point, tensor, everything, peak)
        tensor, shear = point.best(service, lambda each, frame=first: _shear(each, frame))
        risk = combine(point.normal_to(first.T, questions=question), axis=0)
        if not summed:
            risk = np.maximum(risk, point.by_rank(1, question)[0])
        if weight := _weight(shear / peak):
            second = _frame(point, tensor, everything, peak)
            other = combine(point.normal_to(second.T, questions=question), axis=0)
            if summed:
                risk += weight * np.maximum(other - risk, 0)
                left = point.best(service, lambda each, frame=second: _shear(each, frame))[1]
                if weight := _weight(min(shear, left) / peak):
                    risk += weight * np.maximum(point.by_rank(point.size, question).sum(axis=0) - risk, 0)
            else:
                risk = np.maximum(risk, weight * other)
        found[:, index] = risk[:, 0]
    return found


def _closing_tensors(point):
    """The largest distinct tensors at corners of the history. Where they close a crack, its risk may jump."""
    cells = point.followed(0, None)
    tensors = point.tensors[cells][:, ::2][point.timeline.corners[cells]]
    values = np.linalg.eigvalsh(tensors)
    tensors = tensors[(values[:, 0] < 0) & (values[:, -1] > 0)]
    sizes = np.linalg.norm(tensors, axis=(1, 2))
    order = np.argsort(-sizes)
    tensors = tensors[order] / sizes[order, None, None]
    distinct = np.unique(
        tensors.round(8).reshape(len(tensors), point.size**2) + 0.0, axis=0, return_index=True
    )[1]
    return tensors[np.sort(distinct)[:MOST_CLOSING_LINES]]


def averaged(point, criterion):
    """(2, question): the mean over all orientations, along great circles through the direction of most tension."""
    end, proved = point.questions[point.questions[:, 0].argmax()]
    tensor, peak = point.best(point.followed(proved, end), _largest)
    size = np.abs(point.tensors).max()
    axes = _frame(point, tensor, point.followed(0, None), max(peak, 1e-3 * size))[:, ::-1]
    mirrored = _shear(point.tensors, axes).max() <= 1e-12 * size
    reach, pole = np.pi / 2 if mirrored else np.pi, axes[:, 0]
    closing = _closing_tensors(point) if criterion[0] else np.zeros((0, point.size, point.size))

    def circle(across):
        def density(angles):
            found = point.normal_to(
                np.outer(np.cos(angles), pole) + np.outer(np.sin(angles), across), criterion
            )
            return found * (np.pi / 2 * np.sin(angles)[:, None, None] if point.size == 3 else 1)

        a, b, c = closing @ pole @ pole, closing @ across @ across, closing @ pole @ across
        swing = np.hypot((a - b) / 2, c)
        closes = swing > np.abs(a + b) / 2
        middle, half = np.arctan2(c, (a - b) / 2)[closes], np.arccos(-(a + b)[closes] / (2 * swing[closes]))
        edges = np.concatenate(
            [(middle + half) / 2 % np.pi, (middle - half) / 2 % np.pi, [0, np.pi / 2, reach]]
        )
        edges = np.unique(edges[edges <= reach])
        return integrate(density, edges[np.diff(edges, prepend=-1) > 1e-12], TOLERANCE, 30) / reach

    if point.size == 2:
        return circle(axes[:, 1])

    def circles(angles):
        return np.array([circle(np.cos(each) * axes[:, 1] + np.sin(each) * axes[:, 2]) for each in angles])

    return integrate(circles, np.arange(0, reach + 1, np.pi / 2), 2 * TOLERANCE, 16) / reach
