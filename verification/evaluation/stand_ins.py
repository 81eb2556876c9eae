"""What a private copy sees in place of a library's function, in either arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from robustcheck.verification.evaluation import routines
from robustcheck.verification.evaluation.directed_rounding import NEAREST, rounding
from robustcheck.verification.evaluation.private_copy import SOLVES, StandIn, origin_of
from robustcheck.verification.evaluation.ties import Ties

from robustcheck.base.arrays import AnyArray

# In units of the machine epsilon, so that a few runs all but surely stray further than rounding.
_JITTER = 16
# These approximate nothing, and their results may serve as counts or be compared for equality.
_EXACT = {
    *("floor", "ceil", "trunc", "rint", "round", "around", "sign", "negative", "conjugate"),
    *("maximum", "minimum", "fmax", "fmin", "remainder", "fmod", "fabs"),
}
# These are exact where they take whole numbers to a whole number, which code then counts with.
_COUNTING = {"divide", "sqrt", "log2", "log10"}
# These turn the rounding of π, as in sin(πk), into a value that should be 0.
_PERIODIC = {"sin", "cos", "tan", "exp", "sinc"}
# A decomposition is accurate relative to the whole matrix, not to each entry.
_NORMWISE = {
    *("eig", "eigh", "eigvals", "eigvalsh", "svd", "svdvals", "qr", "pinv", "pinvh", "lstsq"),
    *("sqrtm", "expm", "logm", "schur", "polar", "null_space", "orth", "fft", "ifft", "roots"),
}
# Of a matrix that is singular up to its rounding, these give a number that bounds nothing.
_INVERTING, _SINGULAR = {"solve", "inv", "det", "slogdet", "cholesky", "cho_factor"}, 1e15
_SINGLE = "single precision, which can need a larger tolerance"
_SEEDED = {"default_rng", "RandomState", "Random"}
_MAKERS = {
    "array",
    "asarray",
    "zeros",
    "ones",
    "eye",
    "zeros_like",
    "ones_like",
    "float",
    "complex",
}


@dataclass
class Disturbance:
    """Moves each number that a library computes by its likely error, and records what was met.

    Attributes:
        causes: The errors other than rounding, in words.
        is_unbounded: Whether some result may be off by any amount.
    """

    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    causes: set[str] = field(default_factory=set)
    ties: Ties = field(default_factory=Ties)
    is_random: bool = False
    is_unbounded: bool = False
    is_first_run: bool = True

    def steps(self, array: AnyArray) -> AnyArray:
        """Return random numbers up to 1, which keep a real entry real and a matrix Hermitian."""
        steps = self.rng.uniform(-1, 1, array.shape)
        if array.dtype.kind == "c":
            steps = steps + 1j * self.rng.uniform(-1, 1, array.shape) * (array.imag != 0)
        is_hermitian = array.ndim == 2 and np.array_equal(array, array.conj().T)
        return np.asarray((steps + steps.conj().T) / 2 if is_hermitian else steps)

    def jittered(self, value: Any, *, normwise: bool = False) -> Any:
        """Move each float in a number, an array or a tuple by a few units of its own precision."""
        if isinstance(value, tuple):
            parts = [self.jittered(part, normwise=normwise) for part in value]
            return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
        is_number = isinstance(value, float | complex | np.generic | np.ndarray)
        if not is_number or (array := np.asarray(value)).dtype.kind not in "fc":
            return value
        if array.dtype in (np.float32, np.complex64):
            self.causes.add(_SINGLE)
        sizes = np.abs(array) + (np.abs(array).max(initial=0) if normwise else 0)
        change = _JITTER * np.finfo(array.dtype).eps * sizes * self.steps(array)
        moved = np.where(np.isfinite(change), array + change, array).astype(array.dtype)
        return moved if isinstance(value, np.ndarray) else type(value)(moved[()])

    def stand_in(self, value: Any) -> Any:
        origin, name = origin_of(value), getattr(value, "__name__", "")
        if origin.startswith(("numpy.random", "random")):
            return self._random(value, name)
        if test_for_equality := self.ties.stand_in(value):
            return test_for_equality
        if value is np.float32 or value is np.complex64:
            self.causes.add(_SINGLE)
        if origin.startswith("cvxpy"):
            return routines.disturbed_cvxpy(value, self)
        if origin == SOLVES and name in ("enclose", "relax"):
            return StandIn(value, self.stand_in, self._call)
        if _approximates(value) or origin.startswith("scipy.stats"):
            return StandIn(value, self.stand_in, self._call)  # it may have parts, as `add.outer`
        return value

    def _random(self, value: Any, name: str) -> Any:
        """A sample mean is as uncertain with a fixed seed as without, so each run gets its own."""
        self.is_random = True
        if name in _SEEDED:
            return lambda *_, **__: value(int(self.rng.integers(2**31)))
        return (lambda *_: None) if name == "seed" else value

    def _call(self, function: Any, *args: Any, **options: Any) -> Any:
        name = getattr(function, "__name__", "")
        with rounding(NEAREST):  # which the libraries' algorithms assume
            if name in routines.TOLERANCES and origin_of(function).startswith("scipy"):
                return routines.disturbed(function, self, args, options)
            if origin_of(function) == SOLVES:
                return routines.disturbed_enclosure(function(*args, **options), name, self)
            if name in _INVERTING and args and is_singular(args[0]):
                self.is_unbounded = True
            if "linalg" in origin_of(function) and args:  # its backward error
                args = self.jittered(args[0], normwise=name in _NORMWISE), *args[1:]
            if name in _PERIODIC:
                args = self.jittered(np.multiply(args[0], 1.0)), *args[1:]
            result = function(*args, **options)
        self.is_random |= name == "rvs"
        if origin_of(result).startswith("scipy.stats"):  # a frozen distribution
            return self.stand_in(result)
        is_count = name in _COUNTING and all(np.asarray(x).dtype.kind in "iu" for x in args)
        if name in _EXACT or "out" in options or (is_count and np.all(result % 1 == 0)):
            return result
        return self.jittered(result, normwise=name in _NORMWISE)


def _approximates(value: Any) -> bool:
    """The rest of NumPy only moves, adds and multiplies, which directed rounding disturbs."""
    if not callable(value) or isinstance(value, type):
        return False
    inexact = "scipy", "math", "cmath", "numpy.linalg", "numpy.fft"
    is_listed = getattr(value, "__name__", "") in _EXACT | _PERIODIC | _NORMWISE
    return isinstance(value, np.ufunc) or origin_of(value).startswith(inexact) or is_listed


def is_singular(matrix: Any) -> bool:
    """Whether it is so up to its rounding, but not by a row of zeros. Each row has its own unit."""
    matrix = np.asarray(matrix)
    if matrix.ndim < 2 or not (np.isfinite(matrix).all() and matrix.any(axis=-1).all()):
        return False
    for axis in (-1, -2):
        matrix = matrix / (np.abs(matrix).max(axis, keepdims=True, initial=0) + 1e-300)
    return not np.all(np.linalg.cond(matrix) < _SINGULAR)


def ball_stand_in(value: Any, balls: Callable[[Any], Any]) -> Any:
    """NumPy passes balls on by itself. Here they are made, and `math` is told of them."""
    from robustcheck.verification.evaluation.balls import ENTRYWISE, with_whole_numbers

    name = getattr(value, "__name__", "")

    def make(_: Any, first: Any, *args: Any, **options: Any) -> Any:
        kind = getattr(options.get("dtype", next(iter(args), None)), "__name__", None)
        if kind not in (None, "float", "float64", "complex", "complex128") or (args and not kind):
            raise TypeError("only arrays of doubles are followed")
        others = {key: with_whole_numbers(x) for key, x in options.items() if key != "dtype"}
        if name in ("zeros", "ones", "eye"):
            first = value(with_whole_numbers(first), **others)
        elif others:
            raise TypeError("only the option dtype is followed")
        made = balls(first).copy() if name == "array" else balls(first)
        if name.endswith("_like"):
            made = made * 0 + int(name == "ones_like")
        return made + 0j if "complex" in f"{name}{kind}" else made

    def compute(_: Any, *args: Any, **options: Any) -> Any:
        if name in ("comb", "factorial") and origin_of(value) == "math":  # in whole numbers
            return balls(value(*with_whole_numbers(args)))
        if name in ENTRYWISE and not options:
            return balls(args[0]).__array_ufunc__(value, "__call__", *args)
        return value(balls(args[0]), *args[1:], **options)

    if origin_of(value).startswith(("numpy.random", "random", "cvxpy", "scipy.stats", SOLVES)):
        return None  # whatever is done with it fails
    if name in _MAKERS or _approximates(value):
        return StandIn(value, lambda each: each, make if name in _MAKERS else compute)
    return value
