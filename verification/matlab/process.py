"""Finding Octave, and one Octave process that answers requests."""

import io
import os
import queue
import re
import secrets
import shutil
import subprocess
import tempfile
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.io
from robustcheck.verification.engine.calling import Ended, TimedOut
from robustcheck.verification.matlab.mirror import mirrored

from robustcheck.base.errors import InputError

# Takes a CVX block and the call's deadline, and returns what `cvx_end` gets.
OnBlock = Callable[[dict[str, Any], float], dict[str, Any]]

_SERVER = Path(__file__).with_name("robustcheck_serve.m")
# Where Octave's installer for Windows puts it. It does not change the PATH.
_INSTALLED = {
    "PROGRAMFILES": "GNU Octave",
    "LOCALAPPDATA": "Programs/GNU Octave",
    "SYSTEMDRIVE": "/Octave",
}


def find_octave() -> str:
    if chosen := os.environ.get("ROBUSTCHECK_OCTAVE"):
        if found := shutil.which(chosen):
            return str(Path(found).absolute())
        raise InputError(
            f"ROBUSTCHECK_OCTAVE is {chosen}, which is no program. Give the path of octave-cli."
        )
    if found := shutil.which("octave-cli") or shutil.which("octave"):
        return found
    roots = [
        Path(os.environ[name], below) for name, below in _INSTALLED.items() if name in os.environ
    ]
    if installed := [each for root in roots for each in root.glob("*/mingw*/bin/octave-cli.exe")]:
        return str(max(installed, key=lambda each: [*map(int, re.findall(r"\d+", each.parts[-4]))]))
    raise InputError(
        "Running a .m file needs GNU Octave, which is not on the PATH. Install it, for instance "
        "with `apt install octave` or `brew install octave`, or set ROBUSTCHECK_OCTAVE to the "
        "path of octave-cli."
    )


def as_bytes(text: object) -> Any:
    """Text passes as bytes, because MAT files and Octave disagree on its encoding."""
    return np.frombuffer(str(text).encode(errors="surrogateescape"), np.uint8)


def as_text(array: Any) -> str:
    return bytes(array.ravel().astype("uint8")).decode(errors="replace").strip()


class Request(NamedTuple):
    """One call. The values of `read_globals` are returned after the outputs."""

    inputs: Sequence[Any]
    outputs: int
    set_globals: Mapping[str, Any] = {}
    read_globals: Sequence[str] = ()


class Octave:
    """It runs in the function's folder, but on rewritten copies of the files in `folders`.

    Attributes:
        originals: The user's file for each copy.
    """

    def __init__(self, path: Path, called: str, folders: list[Path]) -> None:
        program, token = find_octave(), secrets.token_hex()
        self._folder = Path(tempfile.mkdtemp(prefix="robustcheck-")).resolve()
        settings = {"ROBUSTCHECK_FOLDER": str(self._folder), "ROBUSTCHECK_TOKEN": token}
        try:
            mirror = mirrored(path, folders, self._folder)
            self.originals = mirror.originals
            self._write(
                name=as_bytes(called),
                library=as_bytes("\n".join(map(str, mirror.library))),
                folders=as_bytes("\n".join(map(str, [*mirror.folders, *folders[1:]]))),
                copies=as_bytes("\n".join(map(str, self.originals))),
                originals=as_bytes("\n".join(map(str, self.originals.values()))),
            )
            self._process = subprocess.Popen(
                [program, "--norc", "--no-history", "--no-window-system", "--quiet", _SERVER],
                cwd=path.parent,
                env=_home_of(program) | dict(os.environ) | settings,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                bufsize=0,
            )
        except (OSError, InputError) as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise InputError(f"Cannot start {program} on {path.name}: {error}") from None
        self.stop = weakref.finalize(self, _stop, self._process, self._folder)
        self._events: queue.Queue[str | None] = queue.Queue()
        arguments = self._process.stdout, token.encode(), self._events
        threading.Thread(target=_listen, args=arguments, daemon=True).start()

    def _write(self, **variables: Any) -> None:
        scipy.io.savemat(self._folder / "request.mat", variables, long_field_names=True)

    def call(
        self, request: Request, seed: list[int], time_limit: float, on_block: OnBlock
    ) -> dict[str, Any]:
        values = [*request.inputs, *request.set_globals.values()]
        self._write(
            **{f"argument{index:03}": value for index, value in enumerate(values)},
            outputs=float(request.outputs),
            seed=np.array(seed, float),
            set_globals=as_bytes(" ".join(request.set_globals)),
            read_globals=as_bytes(" ".join(request.read_globals)),
        )
        deadline, seconds_in_blocks = time.monotonic() + time_limit, 0.0
        while True:
            with suppress(OSError):  # `receive` reports that Octave has ended
                if self._process.stdin:
                    self._process.stdin.write(b"c")
            try:
                reply = self.receive(time_limit, deadline)
            except TimedOut:
                if seconds_in_blocks < time_limit / 2:
                    raise
                raise TimedOut(
                    f"no answer within the time limit of {time_limit:g} s, most of which went to "
                    "solving CVX blocks. Use smaller inputs, or raise the limit with --time-limit."
                ) from None
            if "layout" not in reply:
                return reply
            start = time.monotonic()
            self._write(**on_block(reply, deadline))
            seconds_in_blocks += time.monotonic() - start

    def reached(self) -> set[Path]:
        """Return the folders that `addpath`, `cd` and `run` have named since the last such call."""
        notes = self._folder / "reached"
        if not notes.exists():
            return set()
        lines = set(notes.read_bytes().splitlines())
        with suppress(OSError):  # a call that has not ended may have it open
            notes.unlink()
        return {Path(os.fsdecode(each)).resolve() for each in lines}

    def receive(self, time_limit: float, deadline: float | None = None) -> dict[str, Any]:
        seconds = time_limit if deadline is None else max(deadline - time.monotonic(), 0)
        try:
            last_words = self._events.get(timeout=seconds)
        except queue.Empty:
            raise TimedOut(
                f"no answer within the time limit of {time_limit:g} s. Look for an endless loop, "
                "or raise the limit with --time-limit."
            ) from None
        if last_words is not None:
            raise Ended(f"Octave ended unexpectedly. Does the code call exit? {last_words}")
        return dict(scipy.io.loadmat(self._folder / "reply.mat"))


def _home_of(program: str) -> dict[str, str]:
    """Conda's Octave finds its own files only through this, which activation would have set."""
    prefix = Path(program).resolve().parent.parent
    return {"OCTAVE_HOME": str(prefix)} if (prefix / "conda-meta").is_dir() else {}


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
