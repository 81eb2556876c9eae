"""Running independent tasks on a Dask cluster."""

import asyncio
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from robustcheck.base.errors import InputError

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")

_CONNECT_SECONDS = 10


def on_cluster(
    function: Callable[[_Task], _Outcome], tasks: Iterable[_Task], address: str
) -> Iterator[tuple[_Task, _Outcome]]:
    """Like `as_completed`, on a Dask cluster, which itself repeats the tasks of a lost worker."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In a clone, run: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    waiting = iter(tasks)
    running: dict[Any, _Task] = {}
    try:
        if not client.nthreads():
            print(f"Waiting for a worker: run `dask worker {address}`.", file=sys.stderr)
        while True:
            # Asked afresh each time, since workers come and go.
            capacity = 2 * max(1, sum(client.nthreads().values()))
            for task in islice(waiting, max(0, capacity - len(running))):
                running[client.submit(function, task, pure=False)] = task
            if not running:
                return
            with client.as_current():
                done = distributed.wait(list(running), return_when="FIRST_COMPLETED").done
            for future in done:
                outcome = future.result()
                yield running.pop(future), outcome
    except InputError:
        raise
    except (Exception, asyncio.CancelledError) as error:
        raise InputError(
            f"The cluster failed ({type(error).__name__}: {error}). Check that it is up and that "
            "its workers have this version of robustcheck; the same command then resumes."
        ) from None
    finally:
        client.close()
