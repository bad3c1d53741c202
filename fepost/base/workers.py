"""Independent tasks, on this machine's threads or on a Dask cluster."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from fepost.base import progress
from fepost.base.errors import InputError
from fepost.base.threads import in_threads

Item = TypeVar("Item")
Value = TypeVar("Value")

_CONNECT_S = 10  # a scheduler that runs answers well within this
_WAIT_FOR_WORKER_S = 60  # long enough for a worker to start, or to restart after it has died
_POLL_S = 1  # between looks at the progress, and at whether any worker is left


def map_tasks(
    function: Callable[[Item], Value], items: Iterable[Item], scheduler: str | None = None
) -> list[Value]:
    """Apply a function to each item, side by side.

    Parameters
    ----------
    function : callable
        Keeps no state between calls. On threads, any work that it spreads in turn shares their limit.
    items : iterable
        One for each task.
    scheduler : str, optional
        The address of a Dask scheduler. Then the function, the items and the results must be picklable.
        By default the tasks run on this machine's threads.

    Returns
    -------
    list
        The results, in the order of `items`.

    Raises
    ------
    InputError
        If Dask is not installed, the scheduler cannot be reached, it has no worker, or a task kills its workers.
    """
    work = list(items)
    if scheduler is not None:
        return _on_cluster(function, work, scheduler)
    return list(in_threads(function, work))


def _on_cluster(function: Callable[[Item], Value], work: list[Item], scheduler: str) -> list[Value]:
    """Tasks keep no state, so the scheduler repeats those of a worker that dies."""
    try:
        from distributed import Client, KilledWorker, wait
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
    with client, client.as_current():
        futures = [client.submit(function, item, pure=False) for item in work]
        while not all(future.done() for future in futures):
            progress.report(
                f"Cluster: {sum(future.done() for future in futures)} of {len(futures)} tasks done"
            )
            try:
                client.wait_for_workers(1, timeout=_WAIT_FOR_WORKER_S)
            except TimeoutError:
                raise InputError(f"The cluster at {scheduler} has no worker. Start `dask worker`.") from None
            try:
                wait(futures, timeout=_POLL_S)
            except TimeoutError:
                continue
        try:
            return [future.result() for future in futures]
        except KilledWorker:
            raise InputError(
                "One task killed every worker that tried it. Give the workers more memory, or use smaller pieces."
            ) from None
