"""Arrays that jitter the result of every operation on them.

Jittering only a function's inputs would miss a term that is absorbed whole, as x is in log(1 + x).
"""

from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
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
# These are exact where they take whole numbers to a whole number, which code then counts with.
_COUNTING = {"divide", "sqrt", "log2", "log10"}


@dataclass
class Source:
    """The jitter of one run, and what was seen of the code on the way."""

    size: float
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    operations: int = 0
    met_singular: bool = False
    has_escaped: bool = False
    stand_ins: dict[int, Any] = field(default_factory=dict)  # by the id of the original

    def jittered(self, array: AnyArray, *, by_norm: bool = False) -> AnyArray:
        steps = self.size * self.rng.uniform(-1, 1, (2, *array.shape))
        step = steps[0] + 1j * steps[1] * (array.imag != 0) if array.dtype.kind == "c" else steps[0]
        scale = np.abs(array).max(initial=0) / 16 if by_norm else 0
        return np.asarray(np.where(np.isfinite(array), array + (array + scale) * step, array))


SOURCE: ContextVar[Source] = ContextVar("source of jitter")


def untraced(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(untraced, value))
    return value.view(np.ndarray) if isinstance(value, Noisy) else value


def noisy(value: Any, operation: Any = None) -> Any:
    if isinstance(value, tuple):
        parts = [noisy(part, operation) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    if not is_continuous(value):
        return value
    array = np.asarray(value)
    if operation and operation.__name__ not in _EXACT and (source := SOURCE.get(None)):
        source.operations += 1
        # A decomposition is accurate relative to the whole matrix, not to each entry.
        by_norm = operation.__name__ in ("eigh", "eigvalsh", "eig", "eigvals", "svd", "pinv", "qr")
        array = source.jittered(array, by_norm=by_norm)
    return array.view(Noisy)


def is_singular(matrix: AnyArray) -> bool:
    """Rows and columns may each have units of their own."""
    for axis in (-1, -2):
        matrix = matrix / (np.abs(matrix).max(axis, keepdims=True, initial=0) + 1e-300)
    return not (np.isfinite(matrix).all() and np.all(np.linalg.cond(matrix) < _SINGULAR))


def is_count(function: Any, operands: tuple[Any, ...], result: Any) -> bool:
    return (
        function.__name__ in _COUNTING
        and isinstance(result, float)
        and result.is_integer()
        and all(np.asarray(each).dtype.kind in "iu" for each in operands)
    )


class Noisy(np.ndarray[Any, Any]):
    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        out = options.pop("out", (None,))[0]
        if out is not None and out.ndim:  # a number must not change in place
            options["out"] = (untraced(out),)
        plain = {name: untraced(value) for name, value in options.items()}
        if ufunc in (np.add, np.subtract) and method == "__call__":
            # A plain term may have been rounded out of our sight, and is about to cancel.
            inputs = tuple(x if isinstance(x, Noisy) else noisy(x, ufunc) for x in inputs)
        result = getattr(ufunc, method)(*untraced(inputs), **plain)
        if isinstance(result, np.integer) or is_count(ufunc, inputs, result):
            return np.array(result).view(Noisy)  # k − 1 passes the tracing on, as k does
        result = noisy(result, ufunc)
        if "out" not in options:
            return result
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        plain = {name: untraced(value) for name, value in kwargs.items()}
        if function.__name__ in _INVERTING and args and (source := SOURCE.get(None)):
            source.met_singular |= not source.size and is_singular(np.asarray(args[0]))
        result = function(*untraced(args), **plain)
        if function.__name__ == "det" and args and (source := SOURCE.get(None)) and source.size:
            # Rounding alone makes such a determinant, so it might as well be 0.
            result = result * (source.rng.random() < 0.5 or not is_singular(np.asarray(args[0])))
        return noisy(result, function)

    def __getitem__(self, key: Any) -> Any:
        return noisy(untraced(self)[untraced(key)])

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __float__(self) -> float:
        if source := SOURCE.get(None):
            source.has_escaped = True
        return float(untraced(self))


def traced(inputs: tuple[Any, ...], *, widely: bool) -> tuple[Any, ...]:
    """Return the inputs as such arrays. If `widely`, whole numbers pass it on to their results."""

    def wrapped(_: str, value: Any) -> Any:
        return np.array(value).view(Noisy) if widely and type(value) is int else noisy(value)

    return tuple(mapped("", inputs, wrapped))
