"""Spreading independent tasks over the local cores, or over a Dask cluster."""

import asyncio
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any, TypeVar

from robustcheck.arrays import whole_number
from robustcheck.errors import InputError

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")

MAX_WORKERS = 256
# Each worker holds a few hundred megabytes, so more than this must be asked for.
_MOST_BY_DEFAULT = 8
_CONNECT_SECONDS = 10


def worker_count(requested: int | None) -> int:
    if requested is not None:
        return whole_number("workers", requested, most=MAX_WORKERS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def as_completed(
    function: Callable[[_Task], _Outcome], tasks: Iterable[_Task], workers: int
) -> Iterator[tuple[_Task, _Outcome]]:
    """Yield each task with its outcome, in any order. One worker means this process."""
    if workers == 1:
        yield from ((task, function(task)) for task in tasks)
        return
    others, waiting = set(multiprocessing.active_children()), iter(tasks)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
    running: dict[Future[_Outcome], _Task] = {}
    try:
        while True:
            for task in islice(waiting, 2 * workers - len(running)):
                running[pool.submit(function, task)] = task
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    except BrokenProcessPool:
        raise InputError(
            "A worker process died, perhaps for lack of memory. Try again with --workers 1."
        ) from None
    finally:
        if running:
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
        pool.shutdown(cancel_futures=True)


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
