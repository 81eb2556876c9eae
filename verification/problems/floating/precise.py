"""Arrays of balls with many digits, on which plain NumPy code runs unchanged.

Whatever they do not know raises TypeError, as does any way back to a float, so no digit is lost
unseen.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb
from numpy.lib.mixins import NDArrayOperatorsMixin

from robustcheck.base.arrays import AnyArray, RealArray


@dataclass
class Run:
    """What the arrays of one run share.

    Attributes:
        doubt: Gives how far a float operand may have been rounded, in the size of its array.
        has_counted: Whether one of them was taken for a plain whole number.
    """

    doubt: Callable[[float], float] = lambda _: 0.0
    has_counted: bool = False


def _each(function: Callable[..., Any], *arrays: Any) -> AnyArray:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def _power(base: Any, exponent: Any) -> Any:
    """Arb's own has no value on a ball around 0."""
    if isinstance(exponent, arb) and exponent.is_exact() and exponent in (1, 2, 3, 4):
        return reduce(operator.mul, [base] * int(float(exponent)))
    return base**exponent


def _by_midpoints(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], bool]:
    return lambda a, b: bool(compare(a.mid(), b.mid()))


_METHODS = "sqrt exp expm1 log log1p sin cos tan sinh cosh tanh erf erfc"
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: operator.methodcaller(name) for name in _METHODS.split()},
    **{f"arc{name}": operator.methodcaller(f"a{name}") for name in ("sin", "cos", "tan")},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "absolute": abs,
    "power": _power,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "conjugate": lambda x: x.conjugate() if isinstance(x, acb) else x,
    "exp2": lambda x: arb(2) ** x,
    "log2": lambda x: x.log() / arb(2).log(),
    "log10": lambda x: x.log() / arb(10).log(),
    "maximum": arb.max,
    "minimum": arb.min,
}
_COMPARISONS = {
    "less": _by_midpoints(operator.lt),
    "less_equal": _by_midpoints(operator.le),
    "greater": _by_midpoints(operator.gt),
    "greater_equal": _by_midpoints(operator.ge),
}
# NumPy does these on any objects, since they only move, add and multiply entries.
_STRUCTURAL = {
    *("sum", "prod", "mean", "cumsum", "trace", "dot", "inner", "outer", "kron", "einsum", "copy"),
    *("diag", "diagonal", "transpose", "reshape", "ravel", "squeeze", "flip", "delete", "where"),
    *("concatenate", "stack", "hstack", "vstack", "column_stack", "atleast_1d", "atleast_2d"),
}


def _square(matrix: "Precise") -> Any:
    if matrix.ndim != 2:
        raise TypeError("only one matrix at a time")
    return acb_mat(matrix.entries.tolist())


def _solve(matrix: "Precise", right: "Precise") -> "Precise":
    found = _square(matrix).solve(acb_mat(right.entries.reshape(len(right), -1).tolist()))
    solution = right.like(np.array(found.tolist(), object).reshape(right.shape))
    return solution if matrix.is_complex or right.is_complex else solution.real


def _determinant(matrix: "Precise") -> "Precise":
    found = matrix.like(_square(matrix).det())
    return found if matrix.is_complex else found.real


def _signed_log(matrix: "Precise") -> Any:
    found = _determinant(matrix)
    return type(np.linalg.slogdet(np.eye(1)))(found / abs(found), np.log(abs(found)))


def _norm(x: "Precise", ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if not (ord in (None, "fro") or (ord == 2 and (x.ndim == 1 or isinstance(axis, int)))):
        raise TypeError("only the Euclidean norm")
    return np.sqrt((abs(x) ** 2).sum(axis=axis, keepdims=keepdims))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "real": lambda x: x.real,
    "imag": lambda x: x.imag,
    "angle": lambda x: x.like(_each(lambda z: acb(z).arg(), x.entries)),
    "vdot": lambda a, b: (np.conj(a.ravel()) * b.ravel()).sum(),
    "solve": _solve,
    "inv": lambda x: _solve(x, x.like(np.eye(len(x)))),
    "det": _determinant,
    "slogdet": _signed_log,
}
_QUESTIONS = {"shape": "shape", "ndim": "ndim", "iscomplexobj": "is_complex"}


class Precise(NDArrayOperatorsMixin):
    """Its entries are all real or all complex, as in NumPy. They have flint's current precision."""

    def __init__(self, values: Any, run: Run) -> None:
        self._run = run
        entries = np.asarray(values, object)  # a view stays one, so that it is spoilt with its base
        if not (kinds := set(map(type, entries.flat))) <= {arb} and kinds != {acb}:
            floats = (abs(each) for each in entries.flat if isinstance(each, float | complex))
            entries = _each(partial(self._lifted, max(floats, default=0.0)), entries)
            if acb in map(type, entries.flat):
                entries = _each(acb, entries)
        self.entries, self.is_complex = entries, acb in map(type, entries.flat)
        self.shape, self.ndim, self.size = entries.shape, entries.ndim, entries.size

    def _lifted(self, size: float, value: Any) -> Any:
        if isinstance(value, arb | acb):
            return value
        if isinstance(value, complex):
            return acb(self._lifted(size, value.real), self._lifted(size, value.imag))
        if isinstance(value, float):
            return arb(value) + size * self._run.doubt(value)
        return arb(operator.index(value))

    def like(self, values: Any) -> "Precise":
        return values if isinstance(values, Precise) else Precise(values, self._run)

    def rounded(self) -> AnyArray:
        return _each(complex, self.entries).astype(complex)

    def radii(self) -> RealArray:
        return _each(lambda each: float(each.rad()), self.entries).astype(float)

    def _operand(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(self._operand, value))
        is_inexact = isinstance(value, float | complex | np.ndarray) and (
            np.asarray(value).dtype.kind in "fc"
        )
        return self.like(value).entries if is_inexact or isinstance(value, Precise) else value

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None) -> Any:
        name, arrays = ufunc.__name__, [self.like(each).entries for each in inputs]
        if method != "__call__" or name not in (*_UFUNCS, *_COMPARISONS, "matmul"):
            return NotImplemented
        if name in _COMPARISONS:
            return _each(_COMPARISONS[name], *arrays).astype(bool)
        found = self.like(np.matmul(*arrays) if name == "matmul" else _each(_UFUNCS[name], *arrays))
        # `a += b` takes the result. Any other name for the old array must not be used again.
        if out and isinstance(out[0], np.ndarray):
            out[0][...] = np.nan
        elif out and out[0].ndim:
            out[0].entries[...] = arb("nan")
        return found

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = function.__name__
        if name in _QUESTIONS:
            return getattr(self, _QUESTIONS[name])
        if name == "norm":
            return _norm(*args, **kwargs)
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](*map(self.like, args), **kwargs)
        if name in _STRUCTURAL and "out" not in kwargs:
            return self.like(function(*self._operand(args), **kwargs))
        return NotImplemented

    def __getattr__(self, name: str) -> Any:
        if name in ("reshape", "transpose", "ravel", "flatten", "copy"):
            return lambda *args, **options: self.like(getattr(self.entries, name)(*args, **options))
        if name in (*_STRUCTURAL, "conj", "conjugate"):
            return partial(getattr(np, name), self)
        raise AttributeError(name)

    @property
    def real(self) -> "Precise":
        return self.like(_each(lambda z: z.real, self.entries)) if self.is_complex else self

    @property
    def imag(self) -> "Precise":
        return self.like(_each(lambda each: each.imag, self.entries))

    @property
    def T(self) -> "Precise":
        return self.like(self.entries.T)

    def __getitem__(self, key: Any) -> "Precise":
        keys = key if isinstance(key, tuple) else (key,)
        plain = tuple(operator.index(each) if isinstance(each, Precise) else each for each in keys)
        return self.like(self.entries[plain])

    def __len__(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Iterator["Precise"]:
        return (self[index] for index in range(len(self)))

    def __index__(self) -> int:
        if self.is_complex or self.ndim or not self.entries.item().is_integer():
            raise TypeError("it is no whole number")
        self._run.has_counted = True
        return int(self.entries.item().unique_fmpz())

    def __deepcopy__(self, memo: Any) -> "Precise":
        return self.like(self.entries.copy())

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("it would lose its digits")

    __array__ = __float__ = __complex__ = __int__ = __bool__ = _refuse
