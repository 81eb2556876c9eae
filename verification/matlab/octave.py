"""One Octave process that serves every case of a check."""

import io
import os
import queue
import re
import secrets
import shutil
import subprocess
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

import scipy.io
from robustcheck.verification.engine.calling import CannotRun, Ended, TimedOut
from robustcheck.verification.engine.matlab_values import (
    Conventions,
    arguments_to_matlab,
    from_matlab,
)
from robustcheck.verification.engine.problem import Problem

from robustcheck.base.arrays import positive_number
from robustcheck.base.errors import InputError
from robustcheck.base.literal import outline
from robustcheck.base.storage import existing_file

DEFAULT_TIME_LIMIT = 10.0
_START_UP_SECONDS = 60.0
_SERVER = Path(__file__).with_name("robustcheck_serve.m")
# A toolbox function that Octave lacks says nothing against a derivation.
_UNDEFINED = "Octave:undefined-function"


class MatlabError(Exception):
    """The function raised an error. The message is MATLAB's own."""


class Signature(NamedTuple):
    """All that a call needs to know of a problem."""

    name: str
    arguments: tuple[str, ...]
    conventions: Conventions = Conventions()


class MatlabFormula:
    """The function in a .m file, as a formula for `problem`.

    Octave starts at the first call, and ends with `close`, a `with` block or the program.

    Args:
        time_limit: Seconds for each call.

    Attributes:
        seconds: What the last call took inside Octave.
    """

    def __init__(
        self,
        path: str | Path,
        problem: Problem | Signature,
        *,
        time_limit: float = DEFAULT_TIME_LIMIT,
    ) -> None:
        self._path, self._problem = existing_file(path).absolute(), problem
        self._time_limit = min(positive_number("time_limit", time_limit), threading.TIMEOUT_MAX)
        self._server: _Server | None = None
        self._seed: list[int] = []
        self.__name__, self.seconds = self._path.name, 0.0
        if not re.fullmatch(r"[A-Za-z]\w*\.m", self._path.name, re.ASCII):
            raise InputError(
                f"MATLAB cannot call {self._path.name}. Name the file after its function: a "
                "letter, then letters, digits or underscores, then .m."
            )

    def __call__(self, *inputs: Any) -> Any:
        server = self._server or self._start()
        named = dict(zip(self._problem.arguments, inputs, strict=True))
        try:
            values = list(arguments_to_matlab(named, self._problem.conventions).values())
            reply = server.call(values, self._seed, self._time_limit)
        except InputError as error:
            self.close()
            given = "; ".join(map(outline, inputs))
            kind = type(error) if isinstance(error, CannotRun) else CannotRun
            raise kind(f"{self.__name__}, on ({given}): {error}") from None
        if "answer" in reply:
            self.seconds = float(reply["seconds"].item())
            return from_matlab(reply["answer"], self._problem.conventions.answer)
        if _UNDEFINED in reply["identifier"]:
            raise CannotRun(
                f"{self.__name__}: {_message(reply)}. Check the spelling. If it is a toolbox "
                "function, load its Octave package with `pkg load`, or put a copy beside the file."
            )
        raise MatlabError(_message(reply))

    def seeded(self, seed: Sequence[int]) -> Self:
        """Seed `rand` and `randn` afresh before each call."""
        self._seed = list(seed)
        return self

    def _start(self) -> "_Server":
        try:
            server = _Server(self._path)
            reply = server.receive(_START_UP_SECONDS)
        except InputError as error:
            raise CannotRun(str(error)) from None
        wanted = f"function answer = {self._path.stem}({', '.join(self._problem.arguments)})"
        if "answer" not in reply:
            raise CannotRun(f"Octave cannot load {self.__name__} as `{wanted}`: {_message(reply)}")
        takes, returns = reply["answer"].ravel()
        if not returns or 0 <= takes != len(self._problem.arguments):
            raise CannotRun(
                f"{self.__name__} takes {takes:g} argument(s) and returns {returns:g}, but "
                f"{self._problem.name} needs `{wanted}`."
            )
        self._server = server
        return server

    def close(self) -> None:
        if self._server:
            self._server.stop()
        self._server = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _message(reply: dict[str, Any]) -> str:
    return bytes(reply["message"].ravel().astype("uint8")).decode(errors="replace").strip()


class _Server:
    def __init__(self, path: Path) -> None:
        if not (octave := shutil.which("octave-cli") or shutil.which("octave")):
            raise InputError(
                f"Running {path.name} needs GNU Octave, which is not on the PATH. Install it, for "
                "instance with `apt install octave` or `brew install octave`."
            )
        self._folder, token = Path(tempfile.mkdtemp(prefix="robustcheck-")), secrets.token_hex()
        settings = {"FUNCTION": path.stem, "FOLDER": str(self._folder), "TOKEN": token}
        self._process = subprocess.Popen(
            [octave, "--norc", "--no-history", "--no-window-system", "--quiet", _SERVER],
            cwd=path.parent,  # Octave looks there first, for the function and for its helpers
            env=os.environ | {f"ROBUSTCHECK_{name}": value for name, value in settings.items()},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
        )
        self.stop = weakref.finalize(self, _stop, self._process, self._folder)
        self._events: queue.Queue[str | None] = queue.Queue()
        arguments = self._process.stdout, token.encode(), self._events
        threading.Thread(target=_listen, args=arguments, daemon=True).start()

    def call(self, values: list[Any], seed: list[int], time_limit: float) -> dict[str, Any]:
        variables = {f"argument{index:03}": value for index, value in enumerate(values)}
        scipy.io.savemat(
            self._folder / "request.mat", variables | {"seed": [float(each) for each in seed]}
        )
        with suppress(BrokenPipeError):  # `receive` reports that Octave has ended
            if self._process.stdin:
                self._process.stdin.write(b"c")
        return self.receive(time_limit)

    def receive(self, time_limit: float) -> dict[str, Any]:
        try:
            last_words = self._events.get(timeout=time_limit)
        except queue.Empty:
            raise TimedOut(
                f"no answer within the time limit of {time_limit:g} s. Look for an endless loop or "
                "a prompt for input, or raise the limit with --time-limit."
            ) from None
        if last_words is not None:
            raise Ended(f"Octave ended unexpectedly. Does the code call exit? {last_words}")
        return dict(scipy.io.loadmat(self._folder / "reply.mat"))


def _listen(stream: IO[bytes], token: bytes, events: "queue.Queue[str | None]") -> None:
    """Discard what the function prints. Post None for each reply, and the last words at the end."""
    recent: deque[bytes] = deque(maxlen=5)
    with io.BufferedReader(stream) as lines:  # type: ignore[type-var]
        while line := lines.readline(1000):
            if line.strip() == token:
                events.put(None)
            else:
                recent.append(line)
    events.put(b"".join(recent).decode(errors="replace").strip())


def _stop(process: "subprocess.Popen[bytes]", folder: Path) -> None:
    process.kill()
    process.wait()
    if process.stdin:
        process.stdin.close()
    shutil.rmtree(folder, ignore_errors=True)
