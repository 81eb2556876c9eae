"""Array types, the phase of a complex number, and validation of numbers from outside."""

from collections.abc import Iterator
from enum import StrEnum
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from robustcheck.base.errors import InputError

RealArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
AnyArray = NDArray[Any]

_Array = TypeVar("_Array", bound=AnyArray)
_Choice = TypeVar("_Choice", bound=StrEnum)

# Below this, 1/|z| overflows or |z| has lost digits to underflow.
SMALLEST_DIVISOR = 1e-300
# A block of this many entries and its temporaries stay in the processor's cache.
_BLOCK_ENTRIES = 2**15


def phase(values: AnyArray) -> ComplexArray:
    """Return z/|z|, with 1 at z = 0."""
    moduli = np.abs(values)
    small = moduli <= SMALLEST_DIVISOR
    phases = np.array(values * (1 / np.where(small, 1, moduli)), dtype=np.complex128)
    # Adding 0.0 turns −0.0, whose angle is π, into 0.0.
    phases[small] = np.exp(1j * np.angle(values[small] + 0.0))
    return phases


def divide(numerator: AnyArray | float, denominator: RealArray, *, at_zero: float) -> RealArray:
    """Return the quotient, with `at_zero` where the denominator is 0 and inf on overflow."""
    with np.errstate(all="ignore"):
        return np.where(denominator == 0, at_zero, numerator / denominator)


def gaussian(rng: np.random.Generator, *shape: int, deviation: float = 1.0) -> ComplexArray:
    """Return complex entries whose real and imaginary parts are independent N(0, deviation²)."""
    return rng.normal(scale=deviation, size=(*shape, 2)).view(np.complex128)[..., 0]


@cache
def retain_freed_memory() -> None:
    """Have glibc reuse up to 60 MB of freed arrays, as it does in any process that frees one of 30.

    Otherwise each call returns its temporaries to the system and spends a quarter of its time
    faulting them in again. The block is never touched, so it costs nothing.
    """
    np.empty(30 * 2**20, np.uint8)


def row_blocks(matrix: AnyArray) -> Iterator[slice]:
    """Yield slices of rows that are small enough to work on in cache."""
    retain_freed_memory()
    step = max(1, _BLOCK_ENTRIES // matrix.shape[1])
    return (slice(start, start + step) for start in range(0, len(matrix), step))


def frozen(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def first_entry(name: str, array: AnyArray, wrong: AnyArray) -> str:
    """Return "name[i, j] is value" for the first entry that `wrong` marks."""
    index = tuple(int(i) for i in np.argwhere(wrong)[0])
    return f"{name}{list(index) if index else ''} is {array[index]:.10g}"


def finite_array(name: str, value: object) -> AnyArray:
    """Return a read-only copy in float64 or complex128, or say why there is none."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill or remove them.")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a rectangular array. Give rows of equal length.") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must be numeric, but is {value!r:.60}.")
    array = np.array(array, np.complex128 if array.dtype.kind == "c" else np.float64, order="C")
    finite = np.isfinite(array)
    if not finite.all():
        raise InputError(f"{first_entry(name, array, ~finite)}, but must be finite.")
    return frozen(array)


def complex_array(name: str, value: object, axes: tuple[str, ...]) -> ComplexArray:
    """Return a read-only complex array with one non-empty axis for each name in `axes`."""
    array = finite_array(name, value)
    if array.ndim != len(axes) or array.size == 0:
        advice = " Write a single row as [row]." if (array.ndim, len(axes)) == (1, 2) else ""
        raise InputError(
            f"{name} has shape {array.shape}, but must have shape ({', '.join(axes)}), "
            f"with no empty axis.{advice}"
        )
    return frozen(array.astype(np.complex128, copy=False))


def nonnegative_array(name: str, value: object) -> RealArray:
    array = finite_array(name, value)
    if array.imag.any():
        raise InputError(f"{first_entry(name, array, array.imag != 0)}, but must be real.")
    if (array.real < 0).any():
        raise InputError(f"{first_entry(name, array, array.real < 0)}, but cannot be negative.")
    return frozen(array.real.copy())


def number(name: str, value: object) -> complex:
    """Return one finite number: a float if it was given as real."""
    array = finite_array(name, value)
    if array.size != 1:
        raise InputError(f"{name} has shape {array.shape}, but must be one number.")
    scalar: complex = array.item()
    return scalar


def nonnegative_number(name: str, value: object) -> float:
    return float(nonnegative_array(name, number(name, value)))


def positive_number(name: str, value: object) -> float:
    scalar = number(name, value)
    if scalar.imag or scalar.real <= 0:
        raise InputError(f"{name} is {scalar:g}, but must be positive (in linear units, not dB).")
    return scalar.real


def whole_number(name: str, value: object, *, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number of at least {least}.")
    if most is not None and value > most:
        raise InputError(f"{name} is {value}, above the limit of {most}.")
    return int(value)


def choice(name: str, value: object, options: type[_Choice]) -> _Choice:
    try:
        return options(str(value))
    except ValueError:
        raise InputError(f"{name} is {value!r}. Choose from: {', '.join(options)}.") from None


def generator(rng: object) -> np.random.Generator:
    if not isinstance(rng, np.random.Generator):
        raise InputError(f"rng is {rng!r}. Pass numpy.random.default_rng(seed).")
    return rng
