"""One function of the user's, and the Octave process that runs it."""

import os
import re
import threading
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from robustcheck.verification.engine.calling import DISTURBED_RUN, CannotRun
from robustcheck.verification.matlab.cvx.library import is_part_of_cvx
from robustcheck.verification.matlab.doubts import doubtful_line
from robustcheck.verification.matlab.failures import (
    CVX_REFUSAL,
    CVX_UNDECIDED,
    failure_of,
    message_of,
)
from robustcheck.verification.matlab.mirror import COPY, header_of, methods_of, text_of
from robustcheck.verification.matlab.process import Octave, OnBlock, Request, as_bytes, as_text

from robustcheck.base.arrays import positive_number
from robustcheck.base.errors import InputError
from robustcheck.base.storage import existing_file

DEFAULT_TIME_LIMIT = 10.0
_START_UP_SECONDS = 60.0
_TARGET = re.compile(r"(?P<file>.*?\.m)(?::(?P<choice>[\w,: ]*))?", re.DOTALL)


class Target(NamedTuple):
    """FILE.m, and what follows its colon: outputs or, for a class, a method and then outputs."""

    file: str
    choice: str

    @classmethod
    def of(cls, text: str | Path) -> "Target | None":
        """Return None unless it names a .m file."""
        match = _TARGET.fullmatch(str(text))
        return cls(match["file"], match["choice"] or "") if match else None


def existing_folders(folders: Iterable[str | Path]) -> tuple[Path, ...]:
    for each in (folders := [folders] if isinstance(folders, str | Path) else list(folders)):
        if not Path(each).is_dir():
            raise InputError(f"{each} is no folder. Give one that holds .m files.")
    return tuple(Path(each).resolve() for each in folders)


class MatlabFunction:
    """Octave starts at the first call, and ends with `close` or the program.

    Attributes:
        header: What its first line declares, or None if that cannot be read.
        chosen: The places of the outputs that the user has named, or none.
        wanted: The first line that it should have, for messages.
        counts: Octave's `nargin` and `nargout` of it, once it has started.
        seconds: What the last call took inside Octave.
        doubt: Why any wrong answer of its may be Octave's fault, or nothing.
        solver_doubt: Why the last answer may be our solvers' fault, or nothing.
        reached: The folders from which its calls so far may have run code.
    """

    def __init__(
        self, target: str | Path, time_limit: float, folders: Iterable[str | Path] = ()
    ) -> None:
        file, choice = Target.of(target) or (target, "")
        self.path = existing_file(file).absolute()
        self._time_limit = min(positive_number("time_limit", time_limit), threading.TIMEOUT_MAX)
        self._octave: Octave | None = None
        self._lock = threading.RLock()
        self._folders = [self.path.parent.resolve(), *existing_folders(folders)]
        self.reached, self.counts, self.files = set(self._folders), (0, 0), [self.path]
        self.seconds, self.doubt, self.solver_doubt = 0.0, "", ""
        if not re.fullmatch(r"[A-Za-z]\w*\.m", self.path.name, re.ASCII):
            raise InputError(
                f"MATLAB cannot call {self.path.name}. Name the file after its function: a "
                "letter, then letters, digits or underscores, then .m."
            )
        self.header, self._method = header_of(self.path), ""
        if methods := methods_of(self.path):
            self._method, _, choice = choice.partition(":")
            if self._method not in methods:
                raise InputError(
                    f"{self.path.name} holds a class. Name one of its static methods, as in "
                    f"{self.path.name}:METHOD. It has {', '.join(methods)}."
                )
            self.header = methods[self._method]
        self.name = self.path.name + f":{self._method}" * bool(self._method)
        self.wanted = f"{self.path.stem}({', '.join(self.header.inputs if self.header else [])})"
        self.chosen = self._places_of([each.strip() for each in choice.split(",") if choice])

    @property
    def outputs(self) -> list[str]:
        return self.header.outputs if self.header else []

    @property
    def globals(self) -> tuple[str, ...]:
        """The global variables that the function itself declares."""
        return self.header.globals if self.header else ()

    def _places_of(self, names: list[str]) -> tuple[int, ...]:
        if unknown := [each for each in names if each not in self.outputs]:
            raise InputError(
                f"{self.name} has no output {unknown[0]!r}. It has "
                f"{', '.join(self.outputs) or 'none'}."
            )
        return tuple(map(self.outputs.index, names))

    @property
    def is_running(self) -> bool:
        return self._octave is not None

    def start(self) -> Octave:
        if self._octave:
            return self._octave
        called = COPY + self.path.stem + f".{self._method}" * bool(self._method)
        try:
            octave = Octave(self.path, called, self._folders)
            reply = octave.receive(_START_UP_SECONDS)
        except InputError as error:
            raise CannotRun(str(error)) from None
        if "answer" not in reply:
            message = message_of(reply, octave.originals)
            raise CannotRun(f"Octave cannot load {self.name} as `{self.wanted}`: {message}")
        takes, returns = map(int, reply["answer"].ravel())
        if self._method and self.header:  # Octave does not count those of a method
            takes = len(self.header.inputs) * (-1 if "varargin" in self.header.inputs else 1)
            returns = len(self.outputs)
        self.counts, self.files = (takes, returns), list(octave.originals.values())
        for original in self.files:
            if line := doubtful_line(text_of(original)):
                self.doubt = (
                    f"{original.name} does not hold here, but its call of {line[1]} on line "
                    f"{line[0]} may give another result in MATLAB. Take that out, and check it "
                    "again."
                )
        self._octave = octave
        return octave

    def __call__(
        self, request: Request, seed: Sequence[int], on_block: OnBlock | None = None
    ) -> list[Any]:
        """Return the values that are asked for. By default, each CVX block is solved."""
        with self._lock:
            octave, self.solver_doubt = self.start(), ""
            try:
                reply = octave.call(request, list(seed), self._time_limit, on_block or self._solved)
            except BaseException:  # after an interrupt, its reply would answer the next call
                self.close()
                raise
            self.reached |= octave.reached()
            if added := self._added(reply):  # they are to be rewritten too
                self._folders += added
                self.reached.update(added)
                self.close()
                return self(request, seed, on_block)
        if "caught" in reply:
            caught = {name: reply["caught"][name].item() for name in reply["caught"].dtype.names}
            if type(gap := self._failure(caught, octave)) is CannotRun:
                self.doubt = f"The function caught this error, and went on. {gap}"
        if "answer" not in reply:
            raise self._failure(reply, octave)
        self.seconds = float(reply["seconds"].item())
        return list(reply["answer"].ravel())

    def _failure(self, reply: dict[str, Any], octave: Octave) -> Exception:
        return failure_of(reply, octave.originals, self.name, self.wanted)

    def _added(self, reply: dict[str, Any]) -> list[Path]:
        names = as_text(reply["added"]).split(os.pathsep)
        on_path = [(self.path.parent / each).resolve() for each in names]
        return [each for each in on_path if not (each in self._folders or is_part_of_cvx(each))]

    def _solved(self, block: dict[str, Any], deadline: float) -> dict[str, Any]:
        from robustcheck.verification.matlab.cvx.model import NotFinite  # imports CVXPY
        from robustcheck.verification.matlab.cvx.solving import solved

        try:
            solution = solved(block, deadline, DISTURBED_RUN.get())
        except InputError as error:
            return as_error(CVX_UNDECIDED if isinstance(error, NotFinite) else CVX_REFUSAL, error)
        except (ArithmeticError, ValueError, TypeError, np.linalg.LinAlgError) as error:
            return as_error(CVX_REFUSAL, f"CVXPY does not take it: {error}")
        self.solver_doubt = self.solver_doubt or solution.doubt
        return solution.reply

    def close(self) -> None:
        if self._octave:
            self.reached |= self._octave.reached()
            self._octave.stop()
        self._octave = None


def as_error(identifier: str, message: object) -> dict[str, Any]:
    """Return what makes `cvx_end` raise this error."""
    return {"identifier": as_bytes(identifier), "message": as_bytes(message)}
