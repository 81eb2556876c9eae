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
from robustcheck.verification.comparing.sources import InFile, Source, loaded
from robustcheck.verification.engine.calling import CannotRun, Ended, TimedOut, Undecided, call
from robustcheck.verification.matlab.failures import MatlabError
from robustcheck.verification.matlab.mirror import header_of
from robustcheck.verification.matlab.octave import MatlabFormula, Signature
from robustcheck.verification.workers.isolated import Isolated

from robustcheck.base.errors import InputError

_LOADING_SECONDS = 300.0
# Each thread keeps its helper processes from one draw to the next.
_OWN = threading.local()


class Answer(NamedTuple):
    """`failure` is None if the algorithm returned."""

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


def run(
    source: Source,
    values: Mapping[str, Any],
    names: tuple[str, ...],
    seed: list[int],
    limit: float,
    parts: int,
) -> Answer:
    """`names` are the problem's arguments. A function may ask for the other values by name.

    `parts` is the number of variables in a point.
    """
    helpers, late = vars(_OWN).setdefault("helpers", {}), f"no answer within {limit:g} s"
    if isinstance(source, InFile) and source.path.suffix == ".m":
        names = (
            *names,
            *(each for each in matlab_inputs(source) if each in values and each not in names),
        )
        if (key := (source, names, limit)) not in helpers:
            signature = Signature("the problem", names)
            helpers[key] = MatlabFormula(source.located(), signature, time_limit=limit)
        try:
            return Answer(
                helpers[key]
                .seeded(seed)
                .returning(parts)
                .leniently(*(values[name] for name in names)),
                helpers[key].seconds,
            )
        except TimedOut:
            return Answer(None, limit, Status.TIMED_OUT, late)
        except (Ended, MatlabError, Undecided) as error:
            return Answer(None, None, Status.CRASHED, str(error))
    helper = helpers.setdefault("python", Isolated())
    try:
        helper.call(partial(_load, source), _LOADING_SECONDS)
    except Exception as error:
        raise CannotRun(
            f"An algorithm cannot be loaded in a new process: {error or type(error).__name__}."
        ) from None
    try:
        answer: Answer = helper.call(partial(_timed, source, dict(values), names, seed), limit)
    except TimeoutError:
        return Answer(None, limit, Status.TIMED_OUT, late)
    except Exception as error:
        return Answer(None, None, Status.CRASHED, str(error))
    return answer


@cache
def matlab_inputs(source: InFile) -> list[str]:
    header = header_of(source.located())
    return header.inputs if header else []


def close_helpers() -> None:
    for helper in vars(_OWN).pop("helpers", {}).values():
        helper.close()


def _load(source: Source) -> None:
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
