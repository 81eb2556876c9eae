"""Arrays of balls, a midpoint with many digits and a radius, on which NumPy code runs unchanged.

The arithmetic is Arb's (Johansson, IEEE Trans. Comput. 66, 2017). Whatever these arrays do not know
raises TypeError, as does any way back to a float, so no digit is lost unseen.
"""

import itertools
import math
import operator
import sys
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb
from numpy.lib.mixins import NDArrayOperatorsMixin

from robustcheck.base.array_list import ArrayList
from robustcheck.base.arrays import AnyArray, RealArray

# The entries that one run may compute, about 0.1 s of work. An array costs as much as 20 more.
_BUDGET, _COST_OF_AN_ARRAY = 150_000, 20
# A float of up to this many bits is taken to be meant exactly. Any other was rounded.
_EXACT_BITS = 24


def _each(function: Callable[..., Any], *arrays: Any) -> AnyArray:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def is_short(value: float) -> bool:
    """Whether a float has so few bits that it is taken to be meant exactly."""
    return math.ldexp(math.frexp(value)[0], _EXACT_BITS).is_integer()


def _require_apart(first: Any, second: Any) -> None:
    if first.overlaps(second) and not (first.is_exact() and second.is_exact()):
        raise TypeError("the balls are too wide to be compared")


def _radius(ball: Any) -> float:
    """One that lies beyond all floats is infinite for certain."""
    radius = float(ball.rad())
    return 0.0 if radius == math.inf and abs(ball) > sys.float_info.max else radius


def _power(base: Any, exponent: Any) -> Any:
    """Arb's own has no value on a ball around 0."""
    if isinstance(exponent, arb) and exponent.is_exact() and exponent in (1, 2, 3, 4):
        return reduce(operator.mul, [base] * int(float(exponent)))
    return base**exponent


_ELEMENTARY = "sqrt exp expm1 log log1p sin cos tan sinh cosh tanh asin acos atan erf erfc gamma"
# By their names in NumPy, SciPy and `math`.
ENTRYWISE: dict[str, Callable[..., Any]] = {
    **{name: operator.methodcaller(name) for name in _ELEMENTARY.split()},
    **{f"arc{name}": operator.methodcaller(f"a{name}") for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("absolute", "fabs"), abs),
    **dict.fromkeys(("power", "pow"), _power),
    "conjugate": lambda x: x.conjugate() if isinstance(x, acb) else x,
    "exp2": lambda x: arb(2) ** x,
    "log2": lambda x: x.log() / arb(2).log(),
    "log10": lambda x: x.log() / arb(10).log(),
    "maximum": arb.max,
    "minimum": arb.min,
}
# NumPy does these with the operators of any objects. Balls are compared by their midpoints.
_OPERATORS = {"add", "subtract", "multiply", "divide", "negative", "square", "reciprocal", "matmul"}
_COMPARISONS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
# NumPy does these on any objects, since they only move, add and multiply entries.
_STRUCTURAL = {
    *("sum", "prod", "mean", "cumsum", "trace", "dot", "inner", "outer", "kron", "einsum", "copy"),
    *("diag", "diagonal", "transpose", "reshape", "ravel", "squeeze", "flip", "delete", "where"),
    *("concatenate", "stack", "hstack", "vstack", "column_stack", "atleast_1d", "atleast_2d"),
}
# These choose by comparing, which is done on the midpoints.
_CHOOSING = {"max", "min", "amax", "amin", "sort", "argmax", "argmin", "argsort"}


class Arithmetic:
    """What the balls of one run share.

    Args:
        jitter: The relative error to assume in a constant, since it was rounded before we saw it.
        is_strict: Whether to refuse a comparison of balls that overlap. Otherwise their midpoints
            decide, which is sound only while the balls are narrow.
    """

    def __init__(self, jitter: float, rng: np.random.Generator, *, is_strict: bool = False) -> None:
        self.is_strict = is_strict
        self._jitter, self._rng, self._errors = jitter, rng, dict[float, float]()
        self._budget = _BUDGET

    def spend(self, entries: int) -> None:
        self._budget -= entries + _COST_OF_AN_ARRAY
        if self._budget < 0:
            raise TypeError("it is too much work for ball arithmetic")

    def balls(self, values: Any, *, is_exact: bool = False) -> "Balls":
        """Take numbers, balls, or nested lists of both."""
        if isinstance(values, Balls):
            return values
        if isinstance(values, list | tuple):
            return self.balls(np.array([self.balls(each).entries[()] for each in values], object))
        if getattr(values, "dtype", None) in (np.float32, np.complex64):
            raise TypeError("single precision is not followed")
        self.spend(np.size(values))
        entries = np.asarray(values, object)
        if not (kinds := set(map(type, entries.flat))) <= {arb} and kinds != {acb}:
            floats = (abs(each) for each in entries.flat if isinstance(each, float | complex))
            size = 0.0 if is_exact else max(floats, default=0.0)
            entries = _each(partial(self._ball, size), entries)
            if acb in map(type, entries.flat):
                entries = _each(acb, entries)
        return Balls(entries, self)

    def _ball(self, size: float, value: Any) -> Any:
        """A constant's error is relative to its array, and the same wherever it occurs."""
        if isinstance(value, arb | acb):
            return value
        if isinstance(value, complex):
            return acb(self._ball(size, value.real), self._ball(size, value.imag))
        if not isinstance(value, float):
            return arb(operator.index(value))
        if not (size and self._jitter) or is_short(value):
            return arb(value)
        if value not in self._errors:
            self._errors[value] = self._jitter * self._rng.uniform(-1, 1)
        return arb(value) + size * self._errors[value]


def _matrix(x: "Balls") -> Any:
    if x.ndim != 2:
        raise TypeError("only one matrix at a time")
    return acb_mat(x.entries.tolist())


def _solve(matrix: "Balls", right: "Balls") -> "Balls":
    found = _matrix(matrix).solve(_matrix(right.reshape(len(right), -1)))
    solution = right.like(np.array(found.tolist(), object).reshape(right.shape))
    return solution if matrix.is_complex or right.is_complex else solution.real


def _determinant(matrix: "Balls") -> "Balls":
    found = matrix.like(_matrix(matrix).det())
    return found if matrix.is_complex else found.real


def _signed_log(matrix: "Balls") -> Any:
    found = _determinant(matrix)
    return type(np.linalg.slogdet(np.eye(1)))(found / abs(found), np.log(abs(found)))


def _norm(x: "Balls", ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if not (ord in (None, "fro") or (ord == 2 and (x.ndim == 1 or isinstance(axis, int)))):
        raise TypeError("only the Euclidean norm")
    return np.sqrt((abs(x) ** 2).sum(axis=axis, keepdims=keepdims))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "real": lambda x: x.real,
    "imag": lambda x: x.imag,
    "angle": lambda x: x.like(_each(lambda z: acb(z).arg(), x.entries)),
    "vdot": lambda a, b: (np.conj(a.ravel()) * b.ravel()).sum(),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "solve": _solve,
    "inv": lambda x: _solve(x, x.like(np.eye(len(x)))),
    "det": _determinant,
    "slogdet": _signed_log,
    "shape": lambda x: x.shape,
    "ndim": lambda x: x.ndim,
    "iscomplexobj": lambda x: x.is_complex,
}


class Balls(NDArrayOperatorsMixin):
    """Its entries are all real or all complex, as in NumPy. They have flint's current precision."""

    def __init__(self, entries: AnyArray, arithmetic: Arithmetic) -> None:
        self.entries, self.like, self._spend = entries, arithmetic.balls, arithmetic.spend
        self._is_strict = arithmetic.is_strict
        self.is_complex = bool(entries.size) and isinstance(entries.flat[0], acb)
        self.shape, self.ndim, self.size = entries.shape, entries.ndim, entries.size

    def __repr__(self) -> str:
        raise TypeError("code that writes a number into a log or a file's name must see the number")

    def midpoints(self) -> AnyArray:
        return _each(complex, self.entries).astype(complex)

    def radii(self) -> RealArray:
        return _each(_radius, self.entries).astype(float)

    def _operand(self, value: Any) -> Any:
        if type(value) in (list, tuple, ArrayList):
            return type(value)(map(self._operand, value))
        is_inexact = isinstance(value, float | complex | np.ndarray) and (
            np.asarray(value).dtype.kind in "fc"
        )
        return self.like(value).entries if is_inexact or isinstance(value, Balls) else value

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None) -> Any:
        name, arrays = ufunc.__name__, [self.like(each).entries for each in inputs]
        if method != "__call__" or name not in (*ENTRYWISE, *_OPERATORS, *_COMPARISONS):
            return NotImplemented
        if name in _COMPARISONS:
            if self._is_strict:
                _each(_require_apart, *arrays)
            return ufunc(*(_each(operator.methodcaller("mid"), each) for each in arrays))
        if name == "matmul":
            self._spend(arrays[0].size * arrays[1].size // len(arrays[1]))
        found = self.like(ufunc(*arrays) if name in _OPERATORS else _each(ENTRYWISE[name], *arrays))
        if not (out and out[0].ndim):  # `a += b` makes a new number, but changes an array
            return found
        out[0][...] = found
        return out[0]

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = function.__name__
        if name == "norm":
            return _norm(*args, **kwargs)
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](*map(self.like, args), **kwargs)
        if name in _CHOOSING:
            entries = self.like(args[0]).entries
            if self._is_strict and name.startswith("arg"):
                for pair in itertools.combinations(entries.flat, 2):
                    _require_apart(*pair)
            chosen = function(_each(arb.mid, entries), *args[1:], **kwargs)
            radius = arb(0, max(each.rad() for each in entries.flat))
            return chosen if name.startswith("arg") else self.like(chosen + radius)
        if name in _STRUCTURAL and "out" not in kwargs:
            return self.like(function(*self._operand(args), **kwargs))
        return NotImplemented

    def __getattr__(self, name: str) -> Any:
        if name in ("reshape", "transpose", "ravel", "flatten", "copy"):
            return lambda *args, **options: self.like(getattr(self.entries, name)(*args, **options))
        if name in (*_STRUCTURAL, *_CHOOSING, "conj", "conjugate") and name != "sort":
            return partial(getattr(np, name), self)
        raise AttributeError(name)

    @property
    def real(self) -> "Balls":
        return self.like(_each(lambda z: z.real, self.entries)) if self.is_complex else self

    @property
    def imag(self) -> "Balls":
        return self.like(_each(lambda each: each.imag, self.entries))

    @property
    def T(self) -> "Balls":
        return self.like(self.entries.T)

    def __getitem__(self, key: Any) -> "Balls":
        return self.like(self.entries[with_whole_numbers(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        if (value := self.like(value)).is_complex and not self.is_complex:
            raise TypeError("NumPy would drop the imaginary part")
        entries = _each(acb, value.entries) if self.is_complex else value.entries
        self.entries[with_whole_numbers(key)] = entries[()]

    def __len__(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Iterator["Balls"]:
        return (self[index] for index in range(len(self)))

    def __index__(self) -> int:
        if self.is_complex or self.ndim or not self.entries.item().is_integer():
            raise TypeError("it is no whole number")
        return int(self.entries.item().unique_fmpz())

    def __deepcopy__(self, memo: Any) -> "Balls":
        return self.like(self.entries.copy())

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("it would lose its digits")

    __array__ = __float__ = __complex__ = __int__ = __bool__ = _refuse


def with_whole_numbers(value: Any) -> Any:
    """Return an index, a size or a tuple of them, with plain whole numbers in place of balls."""
    if isinstance(value, tuple):
        return tuple(map(with_whole_numbers, value))
    return operator.index(value) if isinstance(value, Balls) else value
