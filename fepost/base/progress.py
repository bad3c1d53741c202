"""Progress of long work, as one line. The library reports it; only the command line shows it.

The outermost `part` is the whole work. Each part within it takes a share of what its parent has left, so rounds
whose number is unknown take a falling share, and the share done can neither fall nor pass the whole. Outside
`shown`, and in threads that were not given a share by `side_by_side`, nothing here does anything.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TextIO, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_QUIET_S = 2.0  # work that is over by then shows nothing
_REDRAW_S = 0.25
_LOG_GROWTH = 4.0  # in a log, each line comes at this many times the age of the one before
_NO_WORK_S = 0.05  # a part that is over by then hands its share on to those after it
_LEAST_FOR_ESTIMATE = 0.03  # of the whole: less says nothing about the time left
_USUAL_COLUMNS = 80
_COMPILING = "Compiling the kernels (only once, about a minute)"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    return f"{round(seconds / 60)} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


def _columns(stream: TextIO) -> int:
    with suppress(OSError, ValueError):
        return os.get_terminal_size(stream.fileno()).columns or _USUAL_COLUMNS
    return _USUAL_COLUMNS


class _Line:
    """One piece of work on the screen. Any thread may use it."""

    def __init__(self, stream: TextIO, clock: Callable[[], float]) -> None:
        self.clock, self.lock, self.stage = clock, threading.RLock(), ""
        self._stream, self._is_terminal = stream, stream.isatty()
        self._start, self._due, self._done = clock(), _QUIET_S, 0.0
        self._width = 0  # of the text last shown
        self._compilers, self._compiling_since, self._compiled_s = 0, 0.0, 0.0

    def advance(self, share: float) -> None:
        with self.lock:
            self._done += share
            self.draw()

    def count_compiler(self, change: int) -> None:
        with self.lock:
            now = self.clock()
            self._compiled_s += now - self._compiling_since if self._compilers else 0.0
            self._compilers, self._compiling_since = max(self._compilers + change, 0), now

    @property
    def _percent(self) -> str:
        return f"{min(int(100 * self._done + 1e-9), 99)} %"

    def draw(self) -> None:
        """Show how things stand, if that is due."""
        with self.lock:
            age = self.clock() - self._start
            if age < self._due:
                return
            self._due = age + _REDRAW_S if self._is_terminal else age * _LOG_GROWTH
            figures = self._percent
            if not self._compilers and self._done >= _LEAST_FOR_ESTIMATE:
                left = (age - self._compiled_s) * max(1 - self._done, 0.0) / self._done
                figures += f", about {_duration(5 * math.ceil(left / 5))} left"
            self._write(_COMPILING if self._compilers else self.stage, f": {figures}", "\r")

    def end(self, is_done: bool) -> None:
        """Finish the line, if it was ever shown."""
        with self.lock:
            self._due, took = math.inf, _duration(self.clock() - self._start)
            if self._width:
                self._write(
                    "", f"Done in {took}." if is_done else f"Stopped at {self._percent} after {took}.", "\n"
                )

    def _write(self, stage: str, figures: str, ending: str) -> None:
        text = stage + figures
        if self._is_terminal:
            room = _columns(self._stream) - 1  # some terminals wrap on the last column
            text = (stage[: max(room - len(figures), 0)] + figures).removeprefix(": ")
            output = "\r" + text.ljust(self._width)[:room] + ending
        else:
            output = text + "\n"
        self._width = len(text)
        with suppress(OSError, ValueError):  # the work is worth more than its progress
            self._stream.write(output)
            self._stream.flush()


@dataclass
class _Span:
    """A stretch of the whole work."""

    line: _Line
    left: float  # the share of the whole that it has not yet handed out
    names_stage: bool = True

    def take(self, share: float) -> "_Span":
        with self.line.lock:
            taken = self.left * share
            self.left -= taken
        return _Span(self.line, taken, self.names_stage)

    def finish(self) -> None:
        self.line.advance(self.take(1.0).left)


@dataclass
class _Display:
    stream: TextIO
    clock: Callable[[], float]
    line: _Line | None = None
    has_said_compiling: bool = False


_current: ContextVar[_Span | _Display | None] = ContextVar("progress", default=None)
_display: _Display | None = None  # for the compiler, which any thread may start


@contextmanager
def shown(stream: TextIO | None = None, clock: Callable[[], float] = time.monotonic) -> Iterator[None]:
    """Show the progress of the enclosed work.

    Parameters
    ----------
    stream : text stream, optional
        The default is standard error. On a terminal the line is rewritten in place. Elsewhere whole lines are
        written, ever more rarely.
    clock : callable
        Gives the time in s.
    """
    global _display
    stream = stream or sys.stderr
    _display = _Display(stream, clock) if stream else None
    token = _current.set(_display)
    try:
        yield
    finally:
        _current.reset(token)
        _display = None


@contextmanager
def _whole(display: _Display, stage: str) -> Iterator[None]:
    """A line of its own, which a thread keeps fresh while the work reports nothing."""
    line = display.line = _Line(display.stream, display.clock)
    line.stage, is_done, stop = stage or "Working", False, threading.Event()

    def keep_fresh() -> None:
        while not stop.wait(_REDRAW_S):
            line.draw()

    try:
        threading.Thread(target=keep_fresh, name="progress", daemon=True).start()
        with _within(_Span(line, 1.0)):
            yield
        is_done = True
    finally:
        stop.set()
        display.line = None
        line.end(is_done)


@contextmanager
def _within(span: _Span, stage: str = "") -> Iterator[None]:
    token, before, renames = _current.set(span), span.line.stage, bool(stage) and span.names_stage
    if renames:
        span.line.stage = stage
    try:
        yield
    finally:
        _current.reset(token)
        if renames:
            span.line.stage = before


@contextmanager
def part(share: float = 1.0, stage: str = "") -> Iterator[None]:
    """The enclosed work is a part of the work around it. The outermost one has the line, and ends it.

    Parameters
    ----------
    share : float
        Of what the work around it has left, from 0 to 1.
    stage : str
        In plain words. By default the stage stays what it is.
    """
    parent = _current.get()
    if parent is None:
        yield
    elif isinstance(parent, _Display):
        with _whole(parent, stage):
            yield
    else:
        span, start = parent.take(share), parent.line.clock()
        with _within(span, stage):
            yield
            if span.line.clock() - start < _NO_WORK_S:
                with span.line.lock:
                    parent.left += span.take(1.0).left
            span.finish()


def shares(weights: Sequence[float]) -> list[float]:
    """The `share` of each of some parts that follow one another, from the work in each."""
    found, left = [], 0.0
    for weight in reversed(weights):
        left += weight
        found.append(weight / left if left else 0.0)
    return found[::-1]


def counted(items: Iterable[Item], count: int, stage: str = "", share: float = 1.0) -> Iterator[Item]:
    """Pass the `count` items on. Making each is an equal part of a `part(share, stage)`."""
    parent = _current.get()
    if not isinstance(parent, _Span):
        return iter(items)
    return _counted(iter(items), count, stage, parent.take(share))


def _counted(items: Iterator[Item], count: int, stage: str, span: _Span) -> Iterator[Item]:
    while True:
        own, count = span.take(1 / max(count, 1)), count - 1
        with _within(own, stage):  # never across the yield: the caller may not come back
            try:
                item = next(items)
            except StopIteration:
                break
            own.finish()
        yield item
    own.finish()
    span.finish()


def side_by_side(function: Callable[[Item], Value], count: int) -> Callable[[Item], Value]:
    """Make each of `count` calls, in whatever thread, an equal part of what is left. None of them names the stage."""
    parent = _current.get()
    if not isinstance(parent, _Span):
        return function
    line, each = parent.line, parent.take(1.0).left / max(count, 1)

    def call(item: Item) -> Value:
        span = _Span(line, each, names_stage=False)
        with _within(span):
            value = function(item)
        span.finish()
        return value

    return call


def compiling(has_begun: bool) -> None:
    """The compiler starts or ends. The line says so meanwhile, and its estimate leaves that time out."""
    if (display := _display) is None:
        return
    if (line := display.line) is not None:
        line.count_compiler(1 if has_begun else -1)
    elif not display.has_said_compiling:
        print(f"{_COMPILING}.", file=display.stream, flush=True)
    display.has_said_compiling = True
