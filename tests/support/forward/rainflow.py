"""Rainflow counting by the three-point rule of ASTM E1049."""

import numpy as np
from numba import njit

SAME = 1e-10  # stresses that differ by less, relatively, are equal


@njit(cache=True)
def rainflow(values, closed):
    """The ranges of a sequence as (earlier index, later index, 1 or 1/2). A plateau has its first index.

    `closed` is for one period of an endless sequence, from its highest value to the same: it has no half cycles.
    """
    turns = np.zeros(len(values), np.int64)
    count, direction = 1, 0.0
    for i in range(1, len(values)):
        change = values[i] - values[turns[count - 1]]
        if abs(change) > SAME * values[i]:
            if change * direction <= 0:
                count += 1
            turns[count - 1], direction = i, np.sign(change)
    ranges = []
    stack, low, top = np.zeros(count, np.int64), 0, 0
    for i in range(count):
        stack[top] = turns[i]
        top += 1
        while top - low >= 3:
            a, b, c = stack[top - 3], stack[top - 2], stack[top - 1]
            if abs(values[c] - values[b]) < abs(values[b] - values[a]) - SAME * max(values[a], values[b]):
                break
            if top - low == 3 and not closed:
                ranges.append((a, b, 0.5))
                low += 1
            else:
                ranges.append((a, b, 1.0))
                stack[top - 3] = c
                top -= 2
    for i in range(low, top - 1):
        ranges.append((stack[i], stack[i + 1], 0.5))
    return ranges
