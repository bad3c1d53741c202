"""The limit on threads holds however deeply work is nested, and whatever the environment allows."""

import threading

import pytest
from support.samples import POWER, assess, bend_bar, material

from fepost.base.threads import in_threads, thread_count, use_threads
from fepost.base.workers import map_tasks

ENVIRONMENT = 8
NEVER_S = 60  # a barrier waits this long only in a test that fails


@pytest.fixture(autouse=True)
def _a_higher_limit_in_the_environment(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", str(ENVIRONMENT))


@pytest.fixture
def at_work(monkeypatch):
    """The number of threads at work, noted whenever one starts. One that waits for threads of its own is not."""
    counts, parents, lock, start = [1], {}, threading.Lock(), threading.Thread.start

    def counted_start(thread):
        with lock:
            start(thread)
            parents[thread] = threading.current_thread()
            alive = {each for each in parents if each.is_alive()}
            counts.append(len(alive - {parents[each] for each in alive}))

    monkeypatch.setattr(threading.Thread, "start", counted_start)
    return counts


def on_threads(function, items):
    return list(in_threads(function, items))


@pytest.mark.parametrize("outer", [on_threads, map_tasks])
@pytest.mark.parametrize("inner", [on_threads, map_tasks])
@pytest.mark.parametrize(("limit", "tasks"), [(1, 1), (2, 1), (2, 2), (4, 2), (6, 3)])
def test_nested_work_uses_the_limit_and_no_more(outer, inner, limit, tasks):
    """The barrier opens only if `limit` threads are at work at once, and no others ever take part."""
    together, workers = threading.Barrier(limit, timeout=NEVER_S), set()

    def step(number):
        workers.add(threading.current_thread())
        together.wait()
        return number

    with use_threads(limit):
        results = outer(lambda task: inner(step, range(task, task + 6)), range(tasks))
    assert len(workers) == limit
    assert results == [list(range(task, task + 6)) for task in range(tasks)]


@pytest.mark.parametrize("spread", [on_threads, map_tasks])
@pytest.mark.parametrize("limit", [1, 2, 3, 5])
def test_three_levels_of_uneven_work_stay_within_the_limit(at_work, spread, limit):
    def level(sizes):
        return sum(spread(level, [sizes[1:]] * sizes[0])) if sizes else thread_count()

    with use_threads(limit):
        assert level((2, 3, 7)) == 42  # each of the innermost tasks has one thread
    assert max(at_work) <= limit


def test_the_limit_ends_with_its_block_even_after_an_error():
    with use_threads(3):
        with use_threads(None):
            assert thread_count() == 3
        with pytest.raises(ZeroDivisionError), use_threads(2):
            on_threads(lambda number: 1 / number, [1, 0])
        assert thread_count() == 3
    assert thread_count() == ENVIRONMENT


@pytest.mark.parametrize("threads", [1, 2])
def test_assess_keeps_to_its_threads(at_work, threads):
    """The confidence bounds spread the times over threads, and under this law each spreads its flaws in turn."""
    flaws = material(growth={**POWER, "threshold": 0.2}, uncertainty={"specimens": 15})
    sine = {"ratio": 0.1, "period": "1 s"}
    assess(bend_bar(100), flaws, [10.0, 20.0], sine=sine, samples=200, threads=threads)
    assert max(at_work) == threads
