"""Progress of long work. The library reports it; only the command line shows it."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_S = 2.0
_next_line: float | None = None


def report(text: str, *, at_once: bool = False) -> None:
    """Say what is going on. Shown only once the work has lasted, and then at a readable pace."""
    global _next_line
    now = time.monotonic()
    if _next_line is None or (now < _next_line and not at_once):
        return
    if sys.stderr.isatty() and not at_once:
        print(f"\r\x1b[K{text}\r", end="", file=sys.stderr, flush=True)
        _next_line = now + 0.2
    else:
        clear()
        print(text, file=sys.stderr, flush=True)
        _next_line = now + 5.0


def clear() -> None:
    """Remove the progress line from a terminal."""
    if _next_line is not None and sys.stderr.isatty():
        print("\x1b[K", end="", file=sys.stderr, flush=True)


def counted(items: Iterable[Item], count: int, what: str) -> Iterator[Item]:
    """Pass the items on, reporting the share that is done once this loop itself has lasted."""
    start = time.monotonic()
    for number, item in enumerate(items, 1):
        if number < count and time.monotonic() - start > 0.5:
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
