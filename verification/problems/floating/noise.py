"""Measuring what rounding can do to a function's value, by running it with more rounding.

The inputs become arrays that jitter the result of every operation on them. Jittering the inputs
alone would miss a term that is absorbed whole, as x is in log(1 + x).
"""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from robustcheck.verification.engine.calling import CannotRun, Inputs, NoAnswer

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError
from robustcheck.base.structure import each_array, is_continuous, mapped

# Sixteen units in the last place, so that six runs all but surely stray further than one rounding.
_JITTER, _RUNS, _SAFETY = 2.0**-48, 6, 3.0
# These do not round, and their results may serve as counts or be compared for equality.
_EXACT = {
    *("floor", "ceil", "rint", "trunc", "round", "around", "sign", "negative", "conjugate", "real"),
    *("imag", "maximum", "minimum", "max", "min", "amax", "amin", "clip", "where", "sort", "copy"),
    *("ones_like", "full_like", "transpose", "reshape", "ravel", "squeeze", "diagonal"),
}
# Of a matrix that is singular up to its rounding, these give a number that bounds nothing.
_INVERTING, _SINGULAR = {"solve", "inv", "slogdet"}, 1e15
# A function of the inputs that returns an array, or raises NoAnswer.
Evaluate = Callable[[Inputs], AnyArray]


class Undecidable(Exception):
    """Nothing can be told on these inputs. The message says why."""


@dataclass
class _Source:
    size: float
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    operations: int = 0
    met_singular: bool = False

    def jittered(self, array: AnyArray, *, by_norm: bool = False) -> AnyArray:
        steps = self.size * self.rng.uniform(-1, 1, (2, *array.shape))
        step = steps[0] + 1j * steps[1] * (array.imag != 0) if array.dtype.kind == "c" else steps[0]
        scale = np.abs(array).max(initial=0) / 16 if by_norm else 0
        return np.asarray(np.where(np.isfinite(array), array + (array + scale) * step, array))


_SOURCE: ContextVar[_Source] = ContextVar("source of jitter")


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


def _is_singular(matrix: AnyArray) -> bool:
    """Rows and columns may each have units of their own."""
    for axis in (-1, -2):
        matrix = matrix / (np.abs(matrix).max(axis, keepdims=True, initial=0) + 1e-300)
    return not (np.isfinite(matrix).all() and np.all(np.linalg.cond(matrix) < _SINGULAR))


class _Noisy(np.ndarray[Any, Any]):
    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        out = options.pop("out", (None,))[0]
        if out is not None and out.ndim:  # a number must not change in place
            options["out"] = (_plain(out),)
        plain = {name: _plain(value) for name, value in options.items()}
        result = _noisy(getattr(ufunc, method)(*_plain(inputs), **plain), ufunc)
        if "out" not in options:
            return result
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        plain = {name: _plain(value) for name, value in kwargs.items()}
        if function.__name__ in _INVERTING and args and (source := _SOURCE.get(None)):
            source.met_singular |= not source.size and _is_singular(np.asarray(args[0]))
        return _noisy(function(*_plain(args), **plain), function)

    def __getitem__(self, key: Any) -> Any:
        return _noisy(_plain(self)[_plain(key)])

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))


def _attempt(evaluate: Evaluate, inputs: Callable[[], Inputs]) -> AnyArray | None:
    try:
        return np.asarray(evaluate(inputs()))
    except CannotRun:
        raise
    except (NoAnswer, InputError, Undecidable):
        return None


def _run(evaluate: Evaluate, inputs: Inputs, source: _Source, *, traced: bool) -> AnyArray | None:
    def jittered() -> Inputs:
        moved = each_array(
            inputs, lambda value: _mirrored(value, source.jittered(np.asarray(value)))
        )
        return tuple(mapped("", moved, lambda _, value: _noisy(value))) if traced else moved

    token = _SOURCE.set(source)
    try:
        return _attempt(evaluate, jittered)
    finally:
        _SOURCE.reset(token)


def _mirrored(original: Any, moved: AnyArray) -> AnyArray:
    """Keep a Hermitian matrix Hermitian."""
    is_hermitian = moved.ndim == 2 and np.array_equal(original, np.conj(original).T)
    return np.asarray((moved + moved.conj().T) / 2) if is_hermitian else moved


def jittered_values(evaluate: Evaluate, inputs: Inputs, value: Any) -> tuple[list[AnyArray], bool]:
    """Return the values of several runs, and whether the operations themselves were jittered.

    They are not in MATLAB, nor in code that acts otherwise on our arrays than on plain ones.
    """
    still = _run(evaluate, inputs, probe := _Source(0.0), traced=True)
    if probe.met_singular and value is not None:
        return [np.full(value.shape, np.inf)], True
    is_same = value is None or (
        still is not None
        and still.shape == value.shape
        and np.allclose(still, value, 1e-9, 0, True)
    )
    traced, source = bool(probe.operations) and is_same, _Source(_JITTER)
    runs = (_run(evaluate, inputs, source, traced=traced) for _ in range(_RUNS))
    return [run for run in runs if run is not None], traced


@np.errstate(all="ignore")
def noise(evaluate: Evaluate, inputs: Inputs, value: AnyArray, gap: float = 1e-3) -> RealArray:
    """Return how far rounding may have moved each entry of `value`, which is `evaluate(inputs)`.

    Args:
        gap: The relative error that rounding is suspected of.
    """
    runs, traced = jittered_values(evaluate, inputs, value)
    strays = [np.abs(run - value) for run in runs if run.shape == value.shape]
    # A value that more rounding shrinks was divided by rounding, and the truth may be any size.
    sizes = [np.abs(run).max(initial=0) for run in runs]
    if sizes and 2 * np.median(sizes) < np.abs(value).max(initial=0):
        return np.full(value.shape, np.inf)
    if not traced:
        strays.append(_staircase(evaluate, inputs, value, min(4 * gap, 0.03)))
    return np.asarray(_SAFETY * np.fmax.reduce([np.zeros(value.shape), *strays]))


def _staircase(evaluate: Evaluate, inputs: Inputs, value: AnyArray, reach: float) -> RealArray:
    """A term that is partly absorbed makes the value climb in steps as the inputs are scaled."""
    places = np.sin(np.arange(1.0, 10))  # uneven, so that no step size fits them

    def at(place: float) -> AnyArray | None:
        rates = iter(np.random.default_rng(0).uniform(0.3, 1, 1000))
        scaled = each_array(inputs, lambda each: each * (1 + reach * place * next(rates, 1)))
        return _attempt(evaluate, lambda: scaled)

    found = [at(place) for place in places]
    if any(each is None or each.shape != value.shape for each in found):
        return np.zeros(value.shape)
    values, basis = (
        np.reshape(np.array(found), (len(places), -1)),
        np.linalg.qr(np.vander(places, 4)).Q,
    )
    rough = np.abs(values - basis @ (basis.T @ values)).max(axis=0).reshape(value.shape)
    # Where a value does not move at all, it may be a term that was absorbed whole beside a 1.
    return np.asarray(rough + _JITTER / 16 * ~values.any(axis=0).reshape(value.shape))


def is_lost_to_rounding(evaluate: Evaluate, inputs: Inputs, function: Callable[..., Any]) -> bool:
    """Whether a failure on these inputs is one of floating point: overflow, or a singular sum.

    Args:
        function: The bare function behind `evaluate`, to be run with overflow trapped.
    """
    runs, _ = jittered_values(evaluate, inputs, None)
    if any(np.isfinite(run).all() for run in runs):
        return True
    try:
        with np.errstate(all="ignore", over="raise", under="raise"):
            function(*each_array(inputs, np.copy))
    except (FloatingPointError, OverflowError):
        return True
    except (Exception, SystemExit):
        return False
    return False
