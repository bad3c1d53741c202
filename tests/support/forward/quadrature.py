"""Adaptive Clenshaw-Curtis quadrature of several integrands at once, whose values have errors of their own."""

import numpy as np
from numpy.polynomial import chebyshev

DEGREE = 12
_POINTS = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, DEGREE))
_WEIGHTS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(DEGREE + 1)]) @ _TO_SERIES
_SHARES = np.clip((_POINTS + 1) / 2, 1e-9, 1 - 1e-9)  # a jump may lie at either end


def integrate(function, edges, tolerance, most):
    """The integrals (2, integrand) with their errors in the second row.

    `function` maps points to (point, 2, integrand) likewise. Stretches are halved until each integral is within the
    relative tolerance, or until there are `most` of them.
    """

    def rule(starts, widths):
        values = function((starts[:, None] + widths[:, None] * _SHARES).ravel())
        values = values.reshape(len(starts), DEGREE + 1, 2, -1)
        tail = np.abs(np.einsum("kp,spq->skq", _TO_SERIES[-3:], values[:, :, 0])).mean(axis=1)
        return np.einsum("p,speq,s->seq", _WEIGHTS, values, widths), tail * widths[:, None]

    starts, widths = np.asarray(edges[:-1], float), np.diff(edges)
    sums, errors = rule(starts, widths)
    while len(starts) < most:
        allowed = np.maximum(tolerance * np.abs(sums[:, 0]).sum(axis=0), sums[:, 1].sum(axis=0) / 2)
        missed = errors.sum(axis=0) > allowed
        if not missed.any():
            break
        excess = (errors[:, missed] / allowed[missed]).max(axis=1)
        halved = excess >= excess.max() / 4
        halves = (
            np.concatenate([starts[halved], starts[halved] + widths[halved] / 2]),
            np.tile(widths[halved] / 2, 2),
        )
        starts, widths, sums, errors = (
            np.concatenate([old[~halved], new])
            for old, new in zip((starts, widths, sums, errors), halves + rule(*halves), strict=True)
        )
    total = sums.sum(axis=0)
    total[1] += errors.sum(axis=0)
    return total
