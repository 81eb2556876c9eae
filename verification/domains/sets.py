"""Each domain draws points, lists them if they are few, and projects anything onto itself."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.base.arrays import (
    AnyArray,
    RealArray,
    finite_array,
    gaussian,
    nonnegative_number,
    phase,
    positive_number,
    whole_number,
)
from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import FEASIBILITY_TOLERANCE

# The most points that are enumerated for one case, and the most entries of a point.
MAX_LISTED, MAX_ENTRIES = 4096, 1000
# A ball is searched as the shadow of a sphere, from at least this height: the rim is stationary.
_LEAST_HEIGHT = 0.01

Shape = int | tuple[int, ...]


class Chart(NamedTuple):
    """Real coordinates of order 1 around a point, in which a local search moves.

    Attributes:
        bounds: The two limits of each coordinate, which may be infinite.
        point: Takes coordinates, and returns a point of the domain.
    """

    start: RealArray
    bounds: RealArray
    point: Callable[[RealArray], AnyArray]

    @classmethod
    def unbounded(cls, start: RealArray, point: Callable[[RealArray], AnyArray]) -> "Chart":
        return cls(start, np.tile([-np.inf, np.inf], (len(start), 1)), point)


class Domain(ABC):
    shape: tuple[int, ...]
    is_mixed = False  # whether it has both discrete and continuous factors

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

    def chart(self, x: AnyArray) -> Chart:
        def point(flat: RealArray) -> AnyArray:
            return self.nearest(np.array(flat).view(complex).reshape(self.shape))

        return Chart.unbounded(np.array(x, complex).ravel().view(float), point)

    def tangent(self, x: AnyArray, vector: AnyArray) -> AnyArray:
        """Project onto the tangent space at x, in the Euclidean metric of the space around it."""
        raise InputError("A discrete domain has no gradient. Give a continuous one as `on`.")

    def given(self, x: AnyArray) -> Any:
        """Return a point as a user's function takes it."""
        return x.copy() if x.ndim else x.item()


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

    def chart(self, x: AnyArray) -> Chart:
        width = self.high - self.low
        scales = np.ravel(np.where(x, np.minimum(np.abs(x), width), width) + (width == 0))
        return Chart(
            np.ravel(x.real) / scales,
            np.column_stack([np.ravel(self.low) / scales, np.ravel(self.high) / scales]),
            lambda flat: self.nearest((flat * scales).reshape(self.shape)),
        )

    def tangent(self, x: AnyArray, vector: AnyArray) -> AnyArray:
        return vector


@dataclass
class Ball(Domain):
    shape: tuple[int, ...]
    radius: float
    is_real: bool

    def nearest(self, x: AnyArray) -> AnyArray:
        x = x.real if self.is_real else x + 0j
        length = np.linalg.norm(x / self.radius)
        return np.asarray(x / length if length > 1 else x)

    def draw(self, rng: np.random.Generator) -> AnyArray:
        """On the boundary, at any radius, or on a log scale from the centre."""
        x: AnyArray = gaussian(rng, *self.shape)
        x = x.real if self.is_real else x
        share = (1, 1, rng.random(), 10 ** rng.uniform(-6, 0))[rng.integers(4)]
        return self.nearest(x * (share * self.radius / np.linalg.norm(x)))

    def room(self, x: AnyArray) -> Any:
        return FEASIBILITY_TOLERANCE * self.radius

    def chart(self, x: AnyArray) -> Chart:
        """A sphere with one more axis is smooth everywhere, and its shadow is the ball."""
        kind = float if self.is_real else complex
        inside = np.array(self.nearest(x) / self.radius, kind).ravel().view(float)
        height = np.sqrt(max(1 - inside @ inside, _LEAST_HEIGHT**2))

        def point(flat: RealArray) -> AnyArray:
            shadow = self.radius * flat[:-1] / (np.linalg.norm(flat) or 1)
            return np.asarray(shadow.view(kind).reshape(self.shape))

        return Chart.unbounded(np.append(inside, height), point)

    def tangent(self, x: AnyArray, vector: AnyArray) -> AnyArray:
        return vector


@dataclass
class Simplex(Domain):
    shape: tuple[int, ...]
    total: float

    def nearest(self, x: AnyArray) -> AnyArray:
        """By sorting (Held, Wolfe and Crowder, Math. Program. 6, 1974)."""
        levels = (np.cumsum(np.sort(x.real)[::-1]) - self.total) / np.arange(1, len(x) + 1)
        return np.asarray(np.maximum(x.real - levels.max(), 0))

    def draw(self, rng: np.random.Generator) -> AnyArray:
        """Evenly, or near a face or a vertex."""
        weights = rng.exponential(size=self.shape) ** rng.choice([1, 1, 4, 16])
        return np.asarray(self.total * (weights / weights.sum()))

    def room(self, x: AnyArray) -> Any:
        return FEASIBILITY_TOLERANCE * self.total

    def chart(self, x: AnyArray) -> Chart:
        def point(weights: RealArray) -> AnyArray:
            weights = weights + (not weights.any())
            return np.asarray(self.total * (weights / weights.sum()))

        return Chart(x.real / self.total, np.tile([0.0, 1.0], (len(x), 1)), point)

    def tangent(self, x: AnyArray, vector: AnyArray) -> AnyArray:
        return np.asarray(vector - vector.mean())


@dataclass
class Covariances(Domain):
    """They are drawn and searched as X = LLᴴ, with L in the ball `roots`."""

    shape: tuple[int, ...]
    roots: Ball

    def nearest(self, x: AnyArray) -> AnyArray:
        return self._square(self._root(x))

    def _root(self, x: AnyArray) -> AnyArray:
        """Return that of the nearest point, whose eigenvalues are projected onto their own set."""
        x = x.real if self.roots.is_real else x + 0j
        levels, vectors = np.linalg.eigh((x + x.conj().T) / 2)
        total, powers = self.roots.radius**2, levels.clip(min=0)
        if powers.sum() > total:
            powers = Simplex(levels.shape, total).nearest(levels)
        return np.asarray(vectors * np.sqrt(powers))

    @staticmethod
    def _square(root: AnyArray) -> AnyArray:
        matrix = root @ root.conj().T
        return np.asarray((matrix + matrix.conj().T) / 2)

    def draw(self, rng: np.random.Generator) -> AnyArray:
        """Of any rank, with the trace that the ball's draw had."""
        root = self.roots.draw(rng)
        kept = root[:, : rng.integers(len(root)) + 1]
        return self._square(kept * (np.linalg.norm(root) / np.linalg.norm(kept)))

    def room(self, x: AnyArray) -> Any:
        return FEASIBILITY_TOLERANCE * self.roots.radius**2

    def chart(self, x: AnyArray) -> Chart:
        """A column of zeros is stationary, so the search starts at full rank."""
        start = self._root(x + _LEAST_HEIGHT**2 * np.abs(x).max() * np.eye(len(x)))
        inner = self.roots.chart(np.ascontiguousarray(start))
        return inner._replace(point=lambda flat: self._square(inner.point(flat)))

    def tangent(self, x: AnyArray, vector: AnyArray) -> AnyArray:
        return np.asarray((vector + vector.conj().T) / 2)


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

    def tangent(self, x: AnyArray, vector: AnyArray) -> AnyArray:
        columns = x.reshape(len(x), -1)
        overlap = columns.conj().T @ vector.reshape(columns.shape)
        return np.asarray(vector - (columns @ (overlap + overlap.conj().T) / 2).reshape(x.shape))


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
        if self.levels is None or len(self.levels) ** math.prod(self.shape) > MAX_LISTED:
            return None
        every = itertools.product(self.levels, repeat=math.prod(self.shape))
        return [np.reshape(each, self.shape) for each in every]

    def tangent(self, x: AnyArray, vector: AnyArray) -> AnyArray:
        if self.levels is not None:
            return super().tangent(x, vector)
        return np.asarray(vector - (vector * x.conj()).real * x)

    def neighbours(self, x: AnyArray) -> Iterable[AnyArray] | None:
        if self.levels is None:
            return None
        # Steps of every power of two reach any level in a few moves.
        steps = self.levels[
            [sign * 2**k for k in range(int(np.log2(len(self.levels)))) for sign in (1, -1)]
        ]
        entries = np.eye(x.size, dtype=bool).reshape(-1, *x.shape)
        changes = itertools.product(entries, np.unique(steps))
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


def _shape(n: Shape) -> tuple[int, ...]:
    lengths: Any = n if isinstance(n, tuple) and n else (n,)
    shape = tuple(_length("n", each) for each in lengths)
    _length("the number of entries", math.prod(shape))
    return shape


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


def ball(n: Shape, radius: float = 1.0, *, real: bool = False) -> Domain:
    """Return the complex vectors of length n and norm at most `radius`, or the real ones.

    If n is a shape, such as (m, n), they are arrays, and the norm is Frobenius's.
    """
    if nonnegative_number("radius", radius) == 0:
        return finite([np.zeros(_shape(n), float if real else complex)])
    return Ball(_shape(n), positive_number("radius", radius), real)


def simplex(n: int, total: float = 1.0) -> Domain:
    """Return the real vectors of n entries that are at least 0 and sum to `total`."""
    return Simplex((_length("n", n),), positive_number("total", total))


def covariances(n: int, power: float = 1.0, *, real: bool = False) -> Domain:
    """Return the positive semidefinite n×n matrices whose trace is at most `power`."""
    shape = _shape((n, n))
    return Covariances(shape, Ball(shape, math.sqrt(positive_number("power", power)), real))


def sphere(n: int) -> Domain:
    """Return the complex vectors of length n and norm 1."""
    return Orthonormal((_length("n", n),))


def phases(n: Shape, bits: int | None = None) -> Domain:
    """Return the vectors of n entries of modulus 1: any, or on a grid of 2^bits phases.

    If n is a shape, such as (m, n), they are arrays.
    """
    if bits is None:
        return Phases(_shape(n), None)
    count = 2 ** whole_number("bits", bits, most=16)
    levels = np.exp(2j * np.pi * np.arange(count) / count)
    return Phases(_shape(n), np.where(np.arange(count) * 4 % count, levels, levels.round()))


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
