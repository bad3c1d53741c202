"""How finely waves and cycles must be represented."""

from collections.abc import Callable
from typing import TypeVar

from fepost.fracture.timeline import Timeline

Measure = TypeVar("Measure")

_SHARE = 0.07  # of the tolerance
_SAFETY = 1.5  # the finest of three levels has an error of its own
_MOST_LEVEL, _MOST_LEVEL_IF_SHORT = 256, 2048
_SHORT = 10_000  # samples of a timeline that costs little
_MOST_SAMPLES = 400_000  # of a timeline; past this it is refined no further


def settle_level(
    timeline: Callable[[int], Timeline],
    measure: Callable[[int], Measure],
    difference: Callable[[Measure, Measure], float],
    tolerance: float,
    level: int = 1,
) -> tuple[int, float]:
    """The least level, from `level` on, that agrees with both of the next two; and its relative error.

    One doubling can change nothing by chance, so it takes two. `difference` is relative to its second argument.
    """
    if timeline(level).is_exact:
        return level, 0.0
    own, finer, error = measure(level), measure(2 * level), 0.0
    while True:
        if timeline(2 * level).is_exact:
            return 2 * level, 0.0
        samples = len(timeline(2 * level))
        if 4 * level > (_MOST_LEVEL_IF_SHORT if samples < _SHORT else _MOST_LEVEL) or samples > _MOST_SAMPLES:
            return 2 * level, max(_SAFETY * difference(own, finer), error / 2)
        finest = measure(4 * level)
        error = _SAFETY * max(difference(own, finer), difference(own, finest))
        if error <= _SHARE * tolerance:
            return level, error
        level, own, finer = 2 * level, finer, finest
