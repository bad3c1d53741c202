"""Progress of long work. The library reports it; only the command line shows it."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_S = 2.0  # a run that is over by then shows nothing
_QUIET_LOOP_S = 0.5  # nor does a loop, so that the many short ones of a long run do not flicker
_TERMINAL_PAUSE_S = 0.2  # between lines that overwrite each other
_LOG_PAUSE_S = 5.0  # between lines that stay, as in a batch job's log
_ERASE_LINE = "\x1b[K"  # the terminal's code for it

_next_line: float | None = None  # the monotonic time from which a line may be shown; None outside `shown`


def report(text: str, *, at_once: bool = False) -> None:
    """Say what is going on. Shown only once the work has lasted, and then at a readable pace.

    Parameters
    ----------
    text : str
        One line.
    at_once : bool
        Show it without waiting, on a line that stays. Outside `shown` there is still no output.
    """
    global _next_line
    now = time.monotonic()
    if _next_line is None or (now < _next_line and not at_once):
        return
    if sys.stderr.isatty() and not at_once:
        print(f"\r{_ERASE_LINE}{text}\r", end="", file=sys.stderr, flush=True)
        _next_line = now + _TERMINAL_PAUSE_S
    else:
        clear()
        print(text, file=sys.stderr, flush=True)
        _next_line = now + _LOG_PAUSE_S


def clear() -> None:
    """Remove the progress line from a terminal."""
    if _next_line is not None and sys.stderr.isatty():
        print(_ERASE_LINE, end="", file=sys.stderr, flush=True)


def counted(items: Iterable[Item], count: int, what: str) -> Iterator[Item]:
    """Pass the `count` items on. Once this loop itself has lasted, report the share done, as "`what`: 40 %"."""
    start = time.monotonic()
    for number, item in enumerate(items, 1):
        if number < count and time.monotonic() - start > _QUIET_LOOP_S:
            report(f"{what}: {100 * number // count} %")
        yield item


@contextmanager
def shown() -> Iterator[None]:
    """Show progress on standard error during the enclosed work."""
    global _next_line
    _next_line = time.monotonic() + _QUIET_S
    try:
        yield
    finally:
        clear()
        _next_line = None
