"""Helper processes that share one queue of replies, and of which any one can be ended alone."""

import queue
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, Self

from robustcheck.verification.workers.isolated import Isolated, Kind, Reply

# On Windows, Ctrl-C does not interrupt a wait, so each is kept short.
_WAIT_SECONDS = 0.2
# For an idle process to leave by itself.
_EXIT_SECONDS = 3.0


class Pool:
    """Each process takes one function at a time. All end with the `with` block."""

    def __init__(self) -> None:
        self._replies: queue.Queue[Reply] = queue.Queue()
        self._idle: list[Isolated] = []
        self._busy: set[Isolated] = set()
        self._preparing: set[Isolated] = set()

    def prepare(self, module: str) -> None:
        """Start a process that imports this module, while the caller makes its own imports."""
        worker = Isolated(self._replies, quiet=False)
        self._idle.append(worker)
        self._preparing.add(worker)
        worker.submit(partial(_imported, module))

    def submit(self, function: Callable[[], Any]) -> Isolated:
        """Return the process that calls it: an idle one, or else a new one."""
        worker = self._idle.pop() if self._idle else Isolated(self._replies, quiet=False)
        self._busy.add(worker)
        worker.submit(function)
        return worker

    def reply(self, *, wait: bool = True) -> Reply | None:
        """Return the next reply to `submit`, or None if there is none for the moment.

        The value of a reply of the kind ENDED is the exit status.
        """
        with suppress(queue.Empty):
            while True:
                reply = self._replies.get(wait, _WAIT_SECONDS)
                worker, is_done = reply.sender, reply.kind in (Kind.RETURNED, Kind.RAISED)
                is_awaited = worker in self._busy
                if reply.kind is Kind.ENDED:
                    reply = reply._replace(value=self.end(worker))
                elif is_done and worker in self._preparing:
                    self._preparing.remove(worker)
                    continue
                elif is_done and is_awaited:
                    self._busy.remove(worker)
                    self._idle.append(worker)
                if is_awaited:
                    return reply
        return None

    def end(self, worker: Isolated) -> int | None:
        """Return its exit status. Whatever else it has sent is dropped."""
        self._busy.discard(worker)
        self._idle = [each for each in self._idle if each is not worker]
        return worker.close()

    def close(self) -> None:
        """Idle processes exit as a script does, so that the files they wrote are flushed."""
        leaving = [worker for worker in self._idle if worker not in self._preparing]
        try:
            for worker in leaving:
                worker.submit(sys.exit)
            for worker in leaving:
                worker.wait_for_exit(_EXIT_SECONDS)
        finally:
            for worker in [*self._idle, *self._busy]:
                self.end(worker)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _imported(module: str) -> None:
    import_module(module)
