"""Arrays that jitter the result of every operation on them.

Jittering only a function's inputs would miss a term that is absorbed whole, as x is in log(1 + x).
"""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

import numpy as np

from robustcheck.base.arrays import AnyArray
from robustcheck.base.structure import is_continuous, mapped

# These do not round, and their results may serve as counts or be compared for equality.
_EXACT = {
    *("floor", "ceil", "rint", "trunc", "round", "around", "sign", "negative", "conjugate", "real"),
    *("imag", "maximum", "minimum", "max", "min", "amax", "amin", "clip", "where", "sort", "copy"),
    *("ones_like", "full_like", "transpose", "reshape", "ravel", "squeeze", "diagonal"),
}
# Of a matrix that is singular up to its rounding, these give a number that bounds nothing.
_INVERTING, _SINGULAR = {"solve", "inv", "slogdet", "cholesky"}, 1e15
# These turn our arrays into plain numbers, so they are wrapped for as long as a run lasts.
_OF_MATH = (
    *("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "pow", "erf", "erfc", "gamma"),
    *("lgamma", "sin", "cos", "tan", "sinh", "cosh", "tanh", "acos", "asin", "atan"),
    *("comb", "factorial"),
)
_OF_DISTRIBUTIONS = "cdf", "sf"
# These give plain arrays, and with these a term is most often lost, in log(1 + x) or 1 − exp(−x).
_MAKERS, _NEAR_ONE = ("array", "asarray", "zeros", "ones"), ("log", "log2", "log10", "exp", "cos")
_LIBRARIES = "numpy", "scipy", "cvxpy", "robustcheck"


@dataclass
class Source:
    """The jitter of one run, and what was seen of the code on the way."""

    size: float
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    operations: int = 0
    met_singular: bool = False
    has_escaped: bool = False

    def jittered(self, array: AnyArray, *, by_norm: bool = False) -> AnyArray:
        steps = self.size * self.rng.uniform(-1, 1, (2, *array.shape))
        step = steps[0] + 1j * steps[1] * (array.imag != 0) if array.dtype.kind == "c" else steps[0]
        scale = np.abs(array).max(initial=0) / 16 if by_norm else 0
        return np.asarray(np.where(np.isfinite(array), array + (array + scale) * step, array))


_SOURCE: ContextVar[Source] = ContextVar("source of jitter")


def _plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return value.view(np.ndarray) if isinstance(value, _Noisy) else value


def _noisy(value: Any, operation: Any = None) -> Any:
    if isinstance(value, tuple):
        parts = [_noisy(part, operation) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    if not is_continuous(value):
        return value
    array = np.asarray(value)
    if operation and operation.__name__ not in _EXACT and (source := _SOURCE.get(None)):
        source.operations += 1
        # A decomposition is accurate relative to the whole matrix, not to each entry.
        by_norm = operation.__name__ in ("eigh", "eigvalsh", "eig", "eigvals", "svd", "pinv", "qr")
        array = source.jittered(array, by_norm=by_norm)
    return array.view(_Noisy)


def is_singular(matrix: AnyArray) -> bool:
    """Rows and columns may each have units of their own."""
    for axis in (-1, -2):
        matrix = matrix / (np.abs(matrix).max(axis, keepdims=True, initial=0) + 1e-300)
    return not (np.isfinite(matrix).all() and np.all(np.linalg.cond(matrix) < _SINGULAR))


def _is_count(result: Any, operands: tuple[Any, ...]) -> bool:
    """`np.arange` divides its ends by its step, and a jittered quotient would add an entry."""
    is_whole = isinstance(result, np.floating) and result.is_integer()
    return is_whole and all(np.asarray(each).dtype.kind in "iu" for each in operands)


class _Noisy(np.ndarray[Any, Any]):
    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        out = options.pop("out", (None,))[0]
        if out is not None and out.ndim:  # a number must not change in place
            options["out"] = (_plain(out),)
        plain = {name: _plain(value) for name, value in options.items()}
        result = getattr(ufunc, method)(*_plain(inputs), **plain)
        if isinstance(result, np.integer) or (ufunc is np.divide and _is_count(result, inputs)):
            return np.array(result).view(_Noisy)  # k − 1 passes the tracing on, as k does
        result = _noisy(result, ufunc)
        if "out" not in options:
            return result
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        plain = {name: _plain(value) for name, value in kwargs.items()}
        if function.__name__ in _INVERTING and args and (source := _SOURCE.get(None)):
            source.met_singular |= not source.size and is_singular(np.asarray(args[0]))
        result = function(*_plain(args), **plain)
        if function.__name__ == "det" and args and (source := _SOURCE.get(None)) and source.size:
            # Rounding alone makes such a determinant, so it might as well be 0.
            result = result * (source.rng.random() < 0.5 or not is_singular(np.asarray(args[0])))
        return _noisy(result, function)

    def __getitem__(self, key: Any) -> Any:
        return _noisy(_plain(self)[_plain(key)])

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __float__(self) -> float:
        if source := _SOURCE.get(None):
            source.has_escaped = True
        return float(_plain(self))


def traced(inputs: tuple[Any, ...], *, widely: bool) -> tuple[Any, ...]:
    """Return the inputs as such arrays. If `widely`, whole numbers pass it on to their results."""

    def wrapped(_: str, value: Any) -> Any:
        return np.array(value).view(_Noisy) if widely and type(value) is int else _noisy(value)

    return tuple(mapped("", inputs, wrapped))


def watched(result: Any) -> Any:
    """Return a function's result, and note if it has left our arrays on the way."""
    for part in result if isinstance(result, tuple | list) else [result]:
        if (source := _SOURCE.get(None)) and is_continuous(part) and not isinstance(part, _Noisy):
            source.has_escaped = True
    return result


def _jittering(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        # The libraries' own calls, and those of other threads, must get what they expect.
        caller = sys._getframe(1).f_globals.get("__name__", "").partition(".")[0]
        if _SOURCE.get(None) is None or caller in _LIBRARIES or "out" in options:
            return function(*args, **options)
        if function.__name__ in _MAKERS:
            return _noisy(function(*_plain(args), **options))
        if function.__name__ in _NEAR_ONE:  # its argument may have been formed untraced
            args = _noisy(args[0], function), *args[1:]
        return _noisy(function(*_plain(args), **options) * 1.0, function)

    return call


@contextmanager
def jitter(source: Source, *, widely: bool) -> Iterator[None]:
    """If `widely`, so are `math`, SciPy's distributions, and plain arrays that the code makes."""
    places: list[tuple[Any, str]] = [(math, name) for name in _OF_MATH]
    places += [(np, name) for name in (*_MAKERS, *_NEAR_ONE)]
    if stats := sys.modules.get("scipy.stats"):
        frozen = stats.distributions.rv_frozen
        kinds = stats.rv_continuous, stats.rv_discrete, frozen
        places += [(kind, name) for kind in kinds for name in _OF_DISTRIBUTIONS]
    with ExitStack() as stack:
        stack.callback(_SOURCE.reset, _SOURCE.set(source))
        for owner, name in places if widely else ():
            stack.callback(setattr, owner, name, original := getattr(owner, name))
            setattr(owner, name, _jittering(original))
        yield
