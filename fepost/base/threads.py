"""Spreading work over threads, within one limit however deeply the work is nested."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from fepost.base.errors import InputError

Item = TypeVar("Item")
Value = TypeVar("Value")

_limit: ContextVar[int | None] = ContextVar("thread limit", default=None)


def thread_count() -> int:
    """The threads in force: `use_threads`, else NUMBA_NUM_THREADS, else the cores this process may use."""
    if limit := _limit.get():
        return limit
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    if asked.isdecimal() and int(asked):
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_threads(threads: int | None) -> None:
    """Refuse a user's limit that leaves no thread to work."""
    if threads is not None and threads < 1:
        raise InputError(f"{threads} threads cannot work. Give 1 or more.")


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Run the enclosed work on `count` threads. None keeps the limit that is in force."""
    token = _limit.set(count or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def in_threads(function: Callable[[Item], Value], items: Iterable[Item]) -> Iterator[Value]:
    """Map over threads. Results come in the order of `items`, so sums do not depend on the thread count.

    Each thread gets its share of the limit for any work that `function` spreads in turn.
    """
    work, limit = list(items), thread_count()
    count = min(limit, len(work))
    if count <= 1:
        yield from map(function, work)
        return
    pool = ThreadPoolExecutor(count, initializer=_limit.set, initargs=(limit // count,))
    try:
        yield from pool.map(function, work)
    finally:
        pool.shutdown(cancel_futures=True)


def chunks(count: int, size: int) -> list[slice]:
    """Cut range(count) into slices of at most `size`: alike, and an even number, so that threads end together."""
    parts = -(-count // max(size, 1))
    parts += parts % 2 if 1 < parts < count else 0
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
