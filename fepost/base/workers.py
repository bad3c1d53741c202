"""Tasks, in this process or on the workers of a Dask cluster.

A task keeps no state and does not change its inputs, so a scheduler can repeat those of a worker that dies. On a
cluster its function and its result must be picklable.
"""

import pickle
import secrets
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from fepost.base import progress, worker_entry
from fepost.base.errors import InputError
from fepost.base.threads import in_threads
from fepost.base.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

Item = TypeVar("Item")
Value = TypeVar("Value")
Value_co = TypeVar("Value_co", covariant=True)

_CONNECT_S = 10  # a scheduler that runs answers well within this
_WAIT_FOR_WORKER_S = 60  # long enough for a worker to start, or to restart after it has died
_POLL_S = 1  # before the first look at whether any worker is left
_FETCH_S = 600  # for one result to arrive, before it is asked for again
_JOINED_AT_ONCE = 8
_FOLD_SHARE = 0.7  # of the progress that is left: more work follows a fold


class Task(Protocol[Value_co]):
    """Work that has been handed out. Its result stays where it was made until it is asked for."""

    def wait(self) -> None:
        """Return once it is done, or raise what it raised."""

    def result(self) -> Value_co:
        """Wait, and fetch the result."""


@dataclass
class _Done(Generic[Value]):
    value: Value

    def wait(self) -> None:
        pass

    def result(self) -> Value:
        return self.value


class Packed(Generic[Value]):
    """A value that many tasks share. It is pickled once, and unpickled only where it is used."""

    def __init__(self, value: Value) -> None:
        self._held, self._pickled = [value], b""

    @property
    def value(self) -> Value:
        if not self._held:
            self._held = [pickle.loads(self._pickled)]
        return self._held[0]

    def __getstate__(self) -> bytes:
        self._pickled = self._pickled or pickle.dumps(self.value)
        return self._pickled

    def __setstate__(self, pickled: bytes) -> None:
        self._held, self._pickled = [], pickled


class Workers:
    """Runs tasks in this process, one after another. `open_workers` also gives those of a cluster."""

    def submit(self, function: Callable[..., Value], *inputs: Task[object]) -> Task[Value]:
        """Have `function` called with the results of earlier tasks."""
        return _Done(function(*(each.result() for each in inputs)))

    def _finished(
        self, function: Callable[[Item], Value], items: Sequence[Item], large: bool
    ) -> Iterator[Task[Value]]:
        return (self.submit(partial(function, item)) for item in items)

    def map(
        self, function: Callable[[Item], Value], items: Sequence[Item], what: str, *, large: bool = False
    ) -> Iterator[Value]:
        """Apply a function to each item.

        Parameters
        ----------
        function : callable
        items : sequence
            One for each task.
        what : str
            Names the work in the progress line; "" keeps the name that it has.
        large : bool
            The results are large, so the workers must not run far ahead of their use.

        Returns
        -------
        iterator
            The results, in the order of `items`.
        """
        results = (task.result() for task in self._finished(function, items, large))
        return progress.counted(results, len(items), what)

    def fold(
        self,
        function: Callable[[Item], Value],
        items: Sequence[Item],
        join: Callable[..., Value],
        what: str,
    ) -> Task[Value]:
        """Apply a function to each item, and join the results into one without fetching them.

        Parameters
        ----------
        function, items, what
            As for `map`. There is at least one item.
        join : callable
            Takes some results, or earlier joins, in the order of `items`. The groups depend only on the number
            of items, so a cluster gives the same bits as one process.
        """
        levels: list[list[Task[Value]]] = []
        for task in progress.counted(self._finished(function, items, False), len(items), what, _FOLD_SHARE):
            for level in levels:
                if len(level) < _JOINED_AT_ONCE - 1:
                    level.append(task)
                    break
                task = self.submit(join, *level, task)
                level.clear()
            else:
                levels.append([task])
        return self.submit(join, *(task for level in reversed(levels) for task in level))


@dataclass
class _RemoteTask(Generic[Value]):
    future: "Future[Value]"
    cluster: "_Cluster"

    def wait(self) -> None:
        if self.cluster.patiently(self.future.exception, _POLL_S) is not None:
            self.result()  # raises it

    def result(self) -> Value:
        self.cluster.patiently(self.future.exception, _POLL_S)
        value: Value = self.cluster.patiently(self.future.result, _FETCH_S)
        return value


@cache
def _program() -> tuple[str, str]:
    """The text of `worker_entry`, and the digest of this fepost."""
    entry = Path(worker_entry.__file__)
    return entry.read_text(encoding="utf-8"), worker_entry.source_digest(entry.parents[1])


class _Cluster(Workers):
    """Dask is given only built-in functions and plain data, which any scheduler and worker can unpickle."""

    def __init__(self, client: "Client", address: str, reads: list[str], writes: list[str]) -> None:
        self._client, self._address = client, address
        self._expected = worker_entry.Expected(
            connection=secrets.token_hex(8),
            version=__version__,
            source=_program()[1],
            reads=reads,
            writes=writes,
        )

    def _entry(self, name: str, *arguments: object) -> tuple[str, dict[str, object]]:
        """The arguments with which `eval` calls a function of `worker_entry`."""
        scope: dict[str, object] = {
            "__name__": "entry",
            "text": _program()[0],
            "arguments": [self._expected, *arguments],
        }
        return f"exec(text, globals()) or {name}(*arguments)", scope

    def _need_worker(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_WAIT_FOR_WORKER_S)
        except TimeoutError:
            raise InputError(f"The cluster at {self._address} has no worker. Start `dask worker`.") from None
        except OSError:
            raise self._stopped() from None

    def _stopped(self) -> InputError:
        return InputError(
            f"The scheduler at {self._address} has stopped, or has cancelled the work. Run the job again."
        )

    def check_workers(self) -> None:
        """Refuse the cluster if any worker is unfit. One that joins later is checked by its first task."""
        self._need_worker()
        answers = self._client.run(eval, *self._entry("objection"), on_error="ignore")
        if unfit := sorted((address, reason) for address, reason in answers.items() if reason):
            others = f" {len(unfit)} of the {len(answers)} workers are unfit." * (len(unfit) > 1)
            raise InputError("The worker {} {}".format(*unfit[0]) + others)

    def submit(self, function: Callable[..., Value], *inputs: Task[object]) -> Task[Value]:
        futures = [each.future for each in inputs if isinstance(each, _RemoteTask)]
        assert len(futures) == len(inputs)
        name = getattr(getattr(function, "func", function), "__name__", "task").strip("_<>")
        call = self._entry("run_task", pickle.dumps(function), *futures)
        return _RemoteTask(self._client.submit(eval, *call, key=f"{name}-{secrets.token_hex(16)}"), self)

    def _finished(
        self, function: Callable[[Item], Value], items: Sequence[Item], large: bool
    ) -> Iterator[Task[Value]]:
        ahead = 2 * max(sum(self._client.nthreads().values()), 1) if large else len(items)
        running: deque[Task[Value]] = deque()
        for number, item in enumerate(items, 1):
            running.append(self.submit(partial(function, item)))
            while running and (len(running) > ahead or number == len(items)):
                running[0].wait()
                yield running.popleft()

    def patiently(self, ask: Callable[[float], Value], seconds: float) -> Value:
        """Repeat a call that has this time limit for as long as there are workers, and put its errors in words."""
        from distributed import KilledWorker

        while True:
            try:
                return ask(seconds)
            except TimeoutError:
                seconds += _POLL_S
                self._need_worker()
            except KilledWorker:
                raise InputError(
                    "One task killed every worker that tried it. Give the workers more memory, or use smaller pieces."
                ) from None
            except CancelledError:
                raise self._stopped() from None
            except RuntimeError as error:
                if error.args[:1] == (worker_entry.REFUSAL,):
                    raise InputError(error.args[1]) from None
                raise


@contextmanager
def open_workers(
    scheduler: str | None, *, reads: Iterable[Path] = (), writes: Iterable[Path] = ()
) -> Iterator[Workers]:
    """The workers of a cluster, or this process. On leaving, tasks that have not started are dropped.

    Parameters
    ----------
    scheduler : str or None
        The address of a Dask scheduler; None for this process.
    reads, writes : iterable of Path
        A few files that each worker must see, and folders in which it must be able to write.

    Raises
    ------
    InputError
        If Dask is not installed, the scheduler cannot be reached or has no worker, a task kills its workers, or a
        worker runs another fepost or does not see the paths. That is checked at once, and again by each task.
    """
    if scheduler is None:
        yield Workers()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the fepost folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Start `dask scheduler`, or check the address."
        ) from None
    try:
        inputs, folders = ([str(path.absolute()) for path in paths] for paths in (reads, writes))
        cluster = _Cluster(client, scheduler, inputs, folders)
        cluster.check_workers()
        yield cluster
    finally:
        client.close()


def map_tasks(
    function: Callable[[Item], Value], items: Iterable[Item], scheduler: str | None = None
) -> list[Value]:
    """Apply a function to each item, side by side.

    Parameters
    ----------
    function : callable
        On threads, any work that it spreads in turn shares their limit.
    items : iterable
        One for each task.
    scheduler : str, optional
        The address of a Dask scheduler. By default the tasks run on this machine's threads.

    Returns
    -------
    list
        The results, in the order of `items`.

    Raises
    ------
    InputError
        As `open_workers` does.
    """
    work = list(items)
    if scheduler is None:
        return list(in_threads(progress.side_by_side(function, len(work)), work))
    with open_workers(scheduler) as workers:
        return list(workers.map(function, work, ""))
