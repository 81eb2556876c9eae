"""Calling a user's algorithm so that it can be timed, and can hang or crash without harm."""

import inspect
import random
import threading
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.engines import numerics
from robustcheck.verification.comparing.records import Status
from robustcheck.verification.comparing.sources import InFile, Source, file_of, is_matlab, loaded
from robustcheck.verification.comparing.user_code import Code, Watcher, digest_of
from robustcheck.verification.engine.calling import CannotRun, Ended, TimedOut, Undecided, call
from robustcheck.verification.matlab.failures import MatlabError
from robustcheck.verification.matlab.function import DEFAULT_TIME_LIMIT, MatlabFunction
from robustcheck.verification.matlab.octave import MatlabFormula, Signature
from robustcheck.verification.matlab.outputs import Part
from robustcheck.verification.workers.isolated import Isolated, tell

from robustcheck.base.errors import InputError

_LOADING_SECONDS = 300.0
# Each thread keeps its helper processes from one draw to the next.
_OWN = threading.local()


class Answer(NamedTuple):
    """`failure` is None if the algorithm returned. Then `reason` may say what was read."""

    point: Any
    seconds: float | None
    failure: Status | None = None
    reason: str = ""


def arguments_for(
    role: str, function: Any, names: tuple[str, ...], spare: tuple[str, ...] = ()
) -> Callable[[Mapping[str, Any]], Any]:
    """Return what calls `function` on the values that it names, or else on `names` in order."""
    if not callable(function):
        raise InputError(
            f"{role} is {function!r:.60}, but must be a function of ({', '.join(names)})."
        )
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:  # some built-in functions have none
        return lambda values: function(*(values[name] for name in names))
    named = [p for p in parameters.values() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    known = [p.name for p in named if p.name in (*names, *spare)]
    unknown = [
        p.name
        for p in parameters.values()
        if p.name not in known and p.default is p.empty and p.kind is not p.VAR_KEYWORD
    ]
    if not unknown:
        known += [
            name for name in names if any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        ]
        return lambda values: function(**{name: values[name] for name in known})
    # Other names are matched by their place, unless a known one would then get the wrong value.
    extra, order = [name for name in known if name not in names], list(parameters)
    try:
        inspect.signature(function).bind(*names, **dict.fromkeys(extra))
        fits = all(order.index(name) == names.index(name) for name in known if name in names)
    except TypeError:
        fits = False
    if not fits:
        raise InputError(
            f"{role} takes ({', '.join(parameters)}), but the inputs are "
            f"({', '.join((*names, *spare))}). Use some of those names."
        )
    return lambda values: function(
        *(values[name] for name in names), **{name: values[name] for name in extra}
    )


class Helpers:
    """The processes in which one thread runs the algorithms of one run.

    Attributes:
        code: The user's files that they have loaded, each as it was then.
    """

    def __init__(self, run: str) -> None:
        self.run_name, self._python = run, Isolated()
        self._matlab: dict[tuple[InFile, tuple[str, ...]], MatlabFormula] = {}
        self.code: Code = {}

    def run(
        self,
        source: Source,
        values: Mapping[str, Any],
        names: tuple[str, ...],
        seed: list[int],
        limit: float,
        parts: list[Part],
    ) -> Answer:
        """`names` are the problem's arguments. A function may ask for the other values by name.

        `parts` are the variables of a point.
        """
        try:
            if isinstance(source, InFile) and is_matlab(source):
                return self._in_matlab(source, values, names, seed, limit, parts)
            return self._in_python(source, values, names, seed, limit)
        except (TimedOut, TimeoutError):
            return Answer(None, limit, Status.TIMED_OUT, f"no answer within {limit:g} s")

    def load(self, source: Source) -> None:
        try:
            self._python.call(partial(_load, source), _LOADING_SECONDS, self.code.update)
        except Exception as error:
            raise CannotRun(
                f"An algorithm cannot be loaded in a new process: {error or type(error).__name__}."
            ) from None

    def _in_python(
        self,
        source: Source,
        values: Mapping[str, Any],
        names: tuple[str, ...],
        seed: list[int],
        limit: float,
    ) -> Answer:
        self.load(source)
        timed = partial(_timed, source, dict(values), names, seed)
        try:
            answer: Answer = self._python.call(timed, limit, self.code.update)
        except TimeoutError:
            raise
        except Exception as error:
            return Answer(None, None, Status.CRASHED, str(error))
        return answer

    def _in_matlab(
        self,
        source: InFile,
        values: Mapping[str, Any],
        names: tuple[str, ...],
        seed: list[int],
        limit: float,
        parts: list[Part],
    ) -> Answer:
        names += tuple(each for each in matlab_inputs(source) if each in values.keys() - names)
        if (source, names) not in self._matlab:
            signature = Signature("the problem", names)
            self._matlab[source, names] = MatlabFormula(
                source.target(), signature, time_limit=limit, folders=source.folders
            ).taking_rough_solves()
        formula = self._matlab[source, names].seeded(seed).for_point(parts)
        # Octave runs on copies that are made when it starts, so only then does an edit count.
        self._note_folders(source, formula, afresh=not formula.function.is_running)
        try:
            point = formula.leniently(*(values[name] for name in names))
            return Answer(point, formula.seconds, None, formula.outputs_read())
        except TimedOut:
            raise
        except (Ended, MatlabError, Undecided) as error:
            return Answer(None, None, Status.CRASHED, str(error))
        finally:
            self._note_folders(source, formula, afresh=False)

    def _note_folders(self, source: InFile, formula: MatlabFormula, *, afresh: bool) -> None:
        """The folder of a function's temporary copy holds nothing else."""
        of_copy = {source.located().parent.resolve()} - {source.path.parent}
        for folder in formula.function.reached - of_copy:
            if afresh or str(folder) not in self.code:
                self.code[str(folder)] = digest_of(folder)

    def close(self) -> None:
        self._python.close()
        for formula in self._matlab.values():
            formula.close()


def helpers_of(run: str) -> Helpers:
    """Return this thread's. Those of another run are ended, since they hold its code."""
    if not hasattr(_OWN, "helpers") or _OWN.helpers.run_name != run:
        close_helpers()
        _OWN.helpers = Helpers(run)
    helpers: Helpers = _OWN.helpers
    return helpers


@cache
def matlab_inputs(source: InFile) -> list[str]:
    """Return the names that it takes, as inputs or as global variables."""
    header = MatlabFunction(source.target(), DEFAULT_TIME_LIMIT).header
    return [*header.inputs, *header.globals] if header else []


def close_helpers() -> None:
    if helpers := vars(_OWN).pop("helpers", None):
        helpers.close()


# The rest runs in the helper process.


@cache
def _watcher() -> Watcher:
    """It tells of each file at once, since the call may never end."""
    return Watcher(tell)


def _load(source: Source) -> None:
    """The function's own file is in its fingerprint."""
    watcher = _watcher()
    if file := file_of(source):
        watcher.pass_over(file)
    loaded(source)


def _timed(
    source: Source, values: dict[str, Any], names: tuple[str, ...], seed: list[int]
) -> Answer:
    spare = (*(name for name in values if name not in names), "rng")
    function, values = (
        arguments_for("It", loaded(source), names, spare),
        {"rng": np.random.default_rng(seed), **values},
    )
    np.random.seed(seed)  # noqa: NPY002  (for code that uses the global generators)
    random.seed(str(seed))
    with numerics():
        start = time.perf_counter()
        try:
            return Answer(call(partial(function, values), ()), time.perf_counter() - start)
        except (Exception, SystemExit) as error:
            return Answer(None, None, Status.CRASHED, f"{type(error).__name__}: {error}")
