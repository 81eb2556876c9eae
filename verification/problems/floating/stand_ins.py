"""Stand-ins for the library functions that would end the tracing, for as long as a run lasts."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from types import FunctionType
from typing import Any

import numpy as np
from robustcheck.verification.problems.floating.tracing import (
    SOURCE,
    Noisy,
    Source,
    is_count,
    noisy,
    untraced,
)

from robustcheck.base.structure import is_continuous

# These turn our arrays into plain numbers.
_OF_MATH = (
    *("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "pow", "erf", "erfc", "gamma"),
    *("lgamma", "sin", "cos", "tan", "sinh", "cosh", "tanh", "acos", "asin", "atan", "atan2"),
    *("comb", "factorial", "hypot", "dist"),
)
_OF_DISTRIBUTIONS, _OF_SPECIAL = ("cdf", "sf"), ("comb", "factorial")
# These make plain arrays.
_MAKERS = "array", "asarray", "zeros", "ones"
# These show the rounding of an argument that was formed untraced, as in log(1 + x) or sin(πn).
_REVEALING = "log", "log2", "log10", "exp", "cos", "sin", "sinc"
_LIBRARIES = "numpy", "scipy", "cvxpy", "robustcheck"


def _stand_in(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        # The libraries' own calls, and those of other threads, must get what they expect.
        caller = sys._getframe(1).f_globals.get("__name__", "").partition(".")[0]
        if SOURCE.get(None) is None or caller in _LIBRARIES or "out" in options:
            return function(*args, **options)
        result = function(*untraced(args), **options)
        if function.__name__ in _MAKERS or is_count(function, args, result):
            return noisy(result)
        if function.__name__ in _REVEALING:
            first = noisy(np.asarray(args[0]) * 1.0, function)
            result = function(*untraced((first, *args[1:])), **options)
        return noisy(result * 1.0, function)

    return call


def _places() -> list[tuple[Any, str]]:
    places: list[tuple[Any, str]] = [(math, name) for name in _OF_MATH]
    places += [(np, name) for name in (*_MAKERS, *_REVEALING)]
    if special := sys.modules.get("scipy.special"):
        places += [(special, name) for name in _OF_SPECIAL]
    if stats := sys.modules.get("scipy.stats"):
        kinds = stats.rv_continuous, stats.rv_discrete, stats.distributions.rv_frozen
        places += [(kind, name) for kind in kinds for name in _OF_DISTRIBUTIONS]
    return places


@contextmanager
def jitter(source: Source, *, widely: bool) -> Iterator[None]:
    """Jitter the operations on our arrays and, if `widely`, those functions too."""
    with ExitStack() as stack:
        stack.callback(SOURCE.reset, SOURCE.set(source))
        stack.callback(source.stand_ins.clear)
        for owner, name in _places() if widely else ():
            stack.callback(setattr, owner, name, original := getattr(owner, name))
            setattr(owner, name, source.stand_ins.setdefault(id(original), _stand_in(original)))
        yield


def watched(run: Callable[[], Any], function: Any) -> Any:
    """Run a user's function, with stand-ins also for what its file imports by name."""
    if (source := SOURCE.get(None)) is None:
        return run()
    function = getattr(function, "unfitted", function)
    names = function.__globals__ if isinstance(function, FunctionType) else {}
    imported = {name: each for name, each in names.items() if id(each) in source.stand_ins}
    names.update({name: source.stand_ins[id(each)] for name, each in imported.items()})
    try:
        result = run()
    finally:
        names.update(imported)
    parts = result if isinstance(result, tuple | list) else [result]
    source.has_escaped |= any(is_continuous(x) and not isinstance(x, Noisy) for x in parts)
    return result
