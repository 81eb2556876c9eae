"""Each domain draws points, lists them if they are few, and projects anything onto itself."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.base.arrays import AnyArray, RealArray, finite_array, gaussian, phase, whole_number
from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import FEASIBILITY_TOLERANCE

# The most points that are enumerated for one case, and the most entries of a point.
MAX_LISTED, MAX_ENTRIES = 4096, 1000


class Domain(ABC):
    shape: tuple[int, ...]

    @abstractmethod
    def nearest(self, x: AnyArray) -> AnyArray: ...

    def draw(self, rng: np.random.Generator) -> AnyArray:
        return self.nearest(gaussian(rng, *self.shape))

    def listed(self) -> list[AnyArray] | None:
        """Return every point, if they are few."""
        return None

    def neighbours(self, x: AnyArray) -> Iterable[AnyArray] | None:
        """Return the points one move away, if the domain is discrete."""
        return None

    def room(self, x: AnyArray) -> Any:
        """Return how far each entry may lie from its nearest point and count as inside."""
        return FEASIBILITY_TOLERANCE


@dataclass
class Box(Domain):
    low: RealArray
    high: RealArray
    shape: tuple[int, ...]

    def nearest(self, x: AnyArray) -> AnyArray:
        return np.asarray(np.clip(x.real, self.low, self.high))

    def draw(self, rng: np.random.Generator) -> AnyArray:
        """Evenly, at corners, or on a log scale from the point nearest to 0."""
        share, style = rng.random(self.shape), rng.integers(4)
        x = self.low + (np.round(share) if style == 0 else share) * (self.high - self.low)
        if style == 1:
            origin = self.nearest(np.zeros(self.shape))
            x = origin + (x - origin) * 10 ** rng.uniform(-12, 0)
        return self.nearest(np.asarray(x))

    def room(self, x: AnyArray) -> Any:
        return FEASIBILITY_TOLERANCE * np.abs(x) + 1e-12 * (self.high - self.low)


@dataclass
class Orthonormal(Domain):
    shape: tuple[int, ...]

    def nearest(self, x: AnyArray) -> AnyArray:
        if x.ndim == 1:
            return np.asarray(
                x / length if (length := np.linalg.norm(x)) else np.eye(1, len(x))[0] + 0j
            )
        left, _, right = np.linalg.svd(x, full_matrices=False)
        return np.asarray(left @ right)


@dataclass
class Phases(Domain):
    shape: tuple[int, ...]
    levels: AnyArray | None

    def nearest(self, x: AnyArray) -> AnyArray:
        if self.levels is None:
            return phase(x)
        turns = np.round(np.angle(x) / (2 * np.pi) * len(self.levels)).astype(int)
        return np.asarray(self.levels[turns % len(self.levels)])

    def listed(self) -> list[AnyArray] | None:
        if self.levels is None or len(self.levels) ** self.shape[0] > MAX_LISTED:
            return None
        return list(map(np.array, itertools.product(self.levels, repeat=self.shape[0])))

    def neighbours(self, x: AnyArray) -> Iterable[AnyArray] | None:
        if self.levels is None:
            return None
        # Steps of every power of two reach any level in a few moves.
        steps = self.levels[
            [sign * 2**k for k in range(int(np.log2(len(self.levels)))) for sign in (1, -1)]
        ]
        changes = itertools.product(np.eye(len(x), dtype=bool), np.unique(steps))
        return (self.nearest(np.where(entry, x * step, x)) for entry, step in changes)


@dataclass
class Finite(Domain):
    points: AnyArray
    shape: tuple[int, ...]

    def nearest(self, x: AnyArray) -> AnyArray:
        distances = np.abs(self.points - x).reshape(len(self.points), -1).max(axis=1)
        return np.asarray(self.points[distances.argmin()])

    def listed(self) -> list[AnyArray]:
        return list(map(np.asarray, self.points))

    def room(self, x: AnyArray) -> Any:
        return FEASIBILITY_TOLERANCE * np.abs(x).max() + 1e-12 * np.abs(self.points).max()


def _length(name: str, value: int) -> int:
    return whole_number(name, value, most=MAX_ENTRIES)


def box(low: ArrayLike, high: ArrayLike) -> Domain:
    """Return the real numbers or arrays between two finite limits, entry by entry."""
    limits = finite_array("low", low), finite_array("high", high)
    try:
        lower, upper = np.broadcast_arrays(*limits)
    except ValueError:
        raise InputError(f"low has shape {limits[0].shape}, and high {limits[1].shape}.") from None
    if np.iscomplexobj(lower + upper) or np.any(lower > upper):
        raise InputError("A box needs real limits, with low at most high in every entry.")
    _length("the number of entries", lower.size)
    return Box(lower, upper, lower.shape)


def sphere(n: int) -> Domain:
    """Return the complex vectors of length n and norm 1."""
    return Orthonormal((_length("n", n),))


def phases(n: int, bits: int | None = None) -> Domain:
    """Return the vectors of n entries of modulus 1: any, or on a grid of 2^bits phases."""
    if bits is None:
        return Phases((_length("n", n),), None)
    count = 2 ** whole_number("bits", bits, most=16)
    levels = np.exp(2j * np.pi * np.arange(count) / count)
    return Phases(
        (_length("n", n),), np.where(np.arange(count) * 4 % count, levels, levels.round())
    )


def orthonormal(m: int, n: int) -> Domain:
    """Return the complex m×n matrices with orthonormal columns."""
    _length("m × n", whole_number("m", m, least=whole_number("n", n)) * n)
    return Orthonormal((m, n))


def finite(points: Iterable[Any]) -> Domain:
    """Return the given numbers, or arrays of one shape. They are all tried."""
    listed = list(itertools.islice(points, 16 * MAX_LISTED + 1))
    whole_number("the number of points", len(listed), most=16 * MAX_LISTED)
    finite_array("points", listed)
    array = np.array(listed)  # whole numbers stay whole, so that they can serve as indices
    return Finite(array, array.shape[1:])
