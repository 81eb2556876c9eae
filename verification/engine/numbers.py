"""The numbers that our strategies draw, recorded so that a draw can be repeated with others.

Whatever a strategy builds from them, such as a unit vector or a definite matrix, is then built
again. So nearby inputs, and inputs in shorter numbers, are as valid as the first.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from robustcheck.base.arrays import AnyArray, gaussian

# Entries of order 1 stay below this modulus, as drawn ones nearly always do.
_LARGEST_ENTRY = 5.0


class Span(NamedTuple):
    """The range of a scalar. Its role tells the entries of a vector from a number beside it."""

    least: float
    most: float
    is_logarithmic: bool
    role: str = "scalar"

    def at(self, share: float) -> float:
        if self.is_logarithmic:
            return float(self.least * (self.most / self.least) ** share)
        return self.least + share * (self.most - self.least)

    def clip(self, value: float) -> float:
        return float(min(max(value, self.least), self.most))

    def recorded(self, value: float) -> float:
        return float(recorded(Number(value, self)))


class Number(NamedTuple):
    """A scalar with its span, or a vector of entries of order 1."""

    value: Any
    span: Span | None = None
    is_real: bool = True

    def moved(self, rng: np.random.Generator, step: float) -> Any:
        """Return a random value that is about this share of the range away."""
        if span := self.span:
            ratio = span.at(step * rng.normal())
            is_product = span.is_logarithmic
            return (
                self.value * ratio / span.least if is_product else self.value + ratio - span.least
            )
        change = _LARGEST_ENTRY * step * gaussian(rng, len(self.value))
        moved = self.value + (change.real if self.is_real else change)
        return moved / np.maximum(np.abs(moved) / _LARGEST_ENTRY, 1)

    def rounded(self, digits: int) -> Any:
        if self.span:
            return float(f"{self.value:.{digits}g}")
        largest = np.abs(self.value).max() or 1.0
        return np.round(self.value, digits - 1 - int(np.floor(np.log10(largest))))


# Takes a number as it is drawn, and those before it. Returns the value that it is to have instead.
Replacement = Callable[[Number, list[Number]], Any]


def in_order(values: list[Any]) -> Replacement:
    """A number keeps its own value where the list has none that fits."""

    def replacement(number: Number, earlier: list[Number]) -> Any:
        value = values[len(earlier)] if len(earlier) < len(values) else number.value
        return value if np.shape(value) == np.shape(number.value) else number.value

    return replacement


@dataclass
class Record:
    """The numbers that one draw used, and its dimensions by name."""

    replacement: Replacement | None = None
    numbers: list[Number] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)


# A strategy reaches this only through the functions below, which lets it be sent to a worker.
_RECORD: ContextVar[Record | None] = ContextVar("record", default=None)


@contextmanager
def recording(replacement: Replacement | None) -> Iterator[Record]:
    token = _RECORD.set(record := Record(replacement))
    try:
        yield record
    finally:
        _RECORD.reset(token)


def recorded(number: Number) -> Any:
    """Return the value that the strategy is to go on with."""
    record = _RECORD.get() or Record()
    if record.replacement:
        value = record.replacement(number, record.numbers)
        number = number._replace(value=number.span.clip(value) if number.span else value)
    record.numbers.append(number)
    return number.value if number.span else number.value.copy()


def record_size(name: str, size: int) -> int:
    if record := _RECORD.get():
        record.sizes[name] = size
    return size


def without_last_digit_noise(value: Any) -> AnyArray:
    """Return 0.3 for 0.30000000000000004. No entry moves by more than its rounding."""
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return without_last_digit_noise(array.real) + 1j * without_last_digit_noise(array.imag)
    short = np.reshape([float(f"{each:.12g}") for each in array.flat], array.shape)
    return np.where(np.abs(short - array) <= 4 * np.spacing(np.abs(array)), short, array)
