"""Noticing that one call of a user's function has outlasted its time limit.

A thread in the worker looks at the stack several times a second, so no function is wrapped and no
call is slowed. It only reports: the parent then ends the worker. Compiled code can keep that thread
from running. The stack then comes as text from `faulthandler`, and the parent reads it.
"""

import re
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import NamedTuple

from robustcheck.verification.audit.claim import Claim
from robustcheck.verification.engine.calling import call
from robustcheck.verification.workers.isolated import dump_stacks_after, tell

# Seconds. A formula takes milliseconds, and a reference that runs a solver up to a few seconds.
DEFAULT_TIME_LIMIT = 30.0
_SECONDS_BETWEEN_LOOKS = 0.1
# A year: `faulthandler` refuses much longer waits.
_LONGEST_WAIT = 3e7
_DUMPED_FRAME = re.compile(r'\s+File "(.*)", line (\d+) in (.*)')
# The file in which a call waits for Octave. It is not imported, since few claims need it.
_OCTAVE = Path(__file__).parents[1] / "matlab" / "octave.py"
# The file that cloudpickle gives to code which it sends by value, such as that of a notebook.
_PICKLED = "<dynamic-code>"
_ENGINE_CALL = call.__code__.co_filename, call.__name__


class Frame(NamedTuple):
    file: str
    line: int
    function: str


class Overdue(NamedTuple):
    """What the worker tells its parent."""

    message: str


def _is_users(frame: Frame, claim: Claim) -> bool:
    """Python names generated code, such as Hypothesis's wrappers, in angle brackets."""
    folders = Path(claim.made_at.file).parent, Path(claim.place.file).parent
    if frame.file.startswith("<"):
        return frame.file == _PICKLED
    return Path(frame.file).parent in folders


def _start_of_call(stack: Sequence[Frame], claim: Claim) -> int | None:
    """Return the depth at which a call of the user's begins, in a stack with the outermost first.

    Most go through the engine's `call`. A function inside a strategy is known by its file.
    """
    if any(Path(frame.file) == _OCTAVE for frame in stack):
        return None  # a MATLAB function has the same limit, and there it is Octave that is ended
    starts = (
        depth
        for depth, frame in enumerate(stack)
        if (frame.file, frame.function) == _ENGINE_CALL or _is_users(frame, claim)
    )
    return next(starts, None)


def _overdue(inside: Sequence[Frame], claim: Claim, seconds: float) -> Overdue:
    calls = [depth for depth, f in enumerate(inside) if (f.file, f.function) == _ENGINE_CALL]
    called = inside[calls[0] + 1 :] if calls else inside
    own = [frame for frame in called if _is_users(frame, claim)] or called
    name, place = own[0].function if own else "a compiled function", ""
    if own and own[-1].file != _PICKLED:
        place = f", and was at {Path(own[-1].file).name}:{own[-1].line}"
    return Overdue(
        f"{name} did not return within the time limit of {seconds:g} s{place}. Look for an "
        "endless loop, or raise the limit with --time-limit."
    )


@contextmanager
def watched(claim: Claim, seconds: float) -> Iterator[None]:
    """In a worker: tell the parent of a call in this block that is overdue."""
    thread, finished = threading.get_ident(), threading.Event()

    def watch() -> None:
        current: FrameType | None = None
        began = 0.0
        while not finished.is_set():
            dump_stacks_after(min(seconds + _SECONDS_BETWEEN_LOOKS, _LONGEST_WAIT))
            frames = list(traceback.walk_stack(sys._current_frames()[thread]))[::-1]
            stack = [Frame(f.f_code.co_filename, line, f.f_code.co_name) for f, line in frames]
            if (depth := _start_of_call(stack, claim)) is None:
                current = None
            elif frames[depth][0] is not current:
                current, began = frames[depth][0], time.monotonic()
            elif time.monotonic() - began > seconds:
                tell(_overdue(stack[depth:], claim, seconds))
                break
            finished.wait(_SECONDS_BETWEEN_LOOKS)
        dump_stacks_after(None)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()


class DumpedStacks:
    """In the parent: the lines of `faulthandler`, with each thread's innermost frame first."""

    def __init__(self, claim: Claim, seconds: float) -> None:
        self._claim, self._seconds = claim, seconds
        self._stack: list[Frame] = []

    def read(self, line: str) -> Overdue | None:
        """Return a report once a thread's stack is whole, unless it is our own solver that runs."""
        if found := _DUMPED_FRAME.fullmatch(line):
            self._stack.insert(0, Frame(_unescaped(found[1]), int(found[2]), _unescaped(found[3])))
            if (found[1], found[3]) != ("<string>", "<module>"):  # a worker's outermost frame
                return None
        stack, self._stack = self._stack, []
        if (depth := _start_of_call(stack, self._claim)) is None:
            return None
        return _overdue(stack[depth:], self._claim, self._seconds)


def _unescaped(text: str) -> str:
    """`faulthandler` writes a letter outside ASCII as its code."""
    code = r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})"
    return re.sub(code, lambda found: chr(int(found[1][1:], 16)), text)
