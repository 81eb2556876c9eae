"""A helper process for calls that may hang or end their interpreter.

It is a plain subprocess, because a Dask worker is a daemon and may not use `multiprocessing`.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import cloudpickle

# It takes our import path before it imports anything of ours.
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


class Isolated:
    """Starts at the first call, and again after one that it did not survive."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def is_running(self) -> bool:
        return self._process is not None

    def call(self, function: Callable[[], Any], seconds: float) -> Any:
        """Return what the function does. Raise TimeoutError, or EOFError if the process ends."""
        request = cloudpickle.dumps(function)
        process = self._process or self._start()
        _send(process.stdin, request)
        try:
            reply = self._replies.get(timeout=min(seconds, threading.TIMEOUT_MAX))
        except (
            BaseException
        ) as error:  # after an interrupt the late reply would answer the next call
            self.close()
            raise TimeoutError if isinstance(error, queue.Empty) else error from None
        if reply is None:
            self.close()
            raise EOFError(f"it ended the interpreter, with status {process.returncode}")
        failed, outcome = pickle.loads(reply)
        if failed:
            raise outcome
        return outcome

    def _start(self) -> "subprocess.Popen[bytes]":
        self._process = process = subprocess.Popen(
            [sys.executable, "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={"MPLBACKEND": "agg"} | dict(os.environ),
        )
        self._stop = weakref.finalize(self, _stop, process)
        self._replies: queue.Queue[bytes | None] = queue.Queue()
        threading.Thread(target=_relay, args=(process.stdout, self._replies), daemon=True).start()
        _send(process.stdin, sys.path)
        self._replies.get()  # until it greets us, it may read ahead of the import path
        return process

    def close(self) -> None:
        if self._process:
            self._stop()
        self._process = None


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    with suppress(OSError):
        if process.stdin:
            process.stdin.close()


def _send(stream: Any, message: object) -> None:
    with suppress(OSError):  # the reader reports that the other side has ended
        pickle.dump(message, stream)
        stream.flush()


def _relay(stream: IO[bytes], messages: "queue.Queue[bytes | None]") -> None:
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    messages.put(None)


def serve() -> None:
    """The pipes move aside, so that the function's own printing and prompts cannot reach them."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    _send(outgoing, pickle.dumps((False, None)))
    for number in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), number)
    requests: queue.Queue[bytes | None] = queue.Queue()

    def listen() -> None:
        _relay(incoming, requests)
        os._exit(0)  # the parent has ended, perhaps in the middle of a call

    threading.Thread(target=listen, daemon=True).start()
    while request := requests.get():
        try:
            reply = cloudpickle.dumps((False, pickle.loads(request)()))
        except Exception as error:
            reply = cloudpickle.dumps((True, error))
        _send(outgoing, reply)
