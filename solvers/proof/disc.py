"""Midpoint-radius arithmetic on arrays: each exact result lies in the disc that is returned.

The method is that of Rump, Fast and parallel interval arithmetic, BIT 39, 1999, but with no change
of rounding mode: each radius includes an a priori bound on the rounding error. Those bounds are
from Higham, Accuracy and Stability of Numerical Algorithms, 2nd ed., 2002, chapter 3.

It assumes IEEE doubles rounded to nearest, and matrix products that sum the ordinary products in
some order. After an overflow a disc's ends are infinite or NaN, and so bound nothing.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from robustcheck.base.arrays import AnyArray

# Twice the relative error of one rounding.
EPS = 2.0**-52
# Far above all that underflow can lose in one operation, and its square is still normal.
TINY = 2.0**-500


def up(radius: Any) -> Any:
    """Cover the rounding in a radius itself, which sums fewer than 2²⁰ terms of one sign."""
    return radius * (1 + 2.0**-30) + TINY


class Disc:
    """The numbers within `rad` of `mid`, entry by entry. Plain numbers count as exact."""

    __array_ufunc__ = None  # NumPy must not take a Disc for an array of objects

    def __init__(self, mid: Any, rad: Any = 0.0) -> None:
        self.mid: AnyArray = np.asarray(mid)
        self.rad = rad

    @cached_property
    def size(self) -> Any:
        """|mid|, kept clear of the subnormal range, where its relative error is unbounded."""
        return np.abs(self.mid) + TINY * (self.mid != 0)

    @property
    def radii(self) -> AnyArray:
        return np.broadcast_to(self.rad, self.mid.shape)

    @property
    def _finite(self) -> Any:
        """The real part, or NaN where it overflowed: its radius may have stayed finite."""
        real = self.mid.real
        if not real.ndim:  # the same result, only quicker
            return float(real) if math.isfinite(real) else math.nan
        return np.where(np.isfinite(real), real, np.nan)

    @property
    def low(self) -> Any:
        """A lower bound on the real part."""
        return np.nextafter(self._finite - self.rad, -np.inf)

    @property
    def high(self) -> Any:
        """An upper bound on the real part."""
        return np.nextafter(self._finite + self.rad, np.inf)

    @property
    def H(self) -> Disc:
        return Disc(self.mid.conj().T, np.transpose(self.rad))

    def conj(self) -> Disc:
        return Disc(self.mid.conj(), self.rad)

    def __getitem__(self, index: Any) -> Disc:
        return Disc(self.mid[index], self.radii[index])

    def __neg__(self) -> Disc:
        return Disc(-self.mid, self.rad)

    def __add__(self, other: Any) -> Disc:
        other = disc(other)
        return _sum(self.mid + other.mid, self.rad + other.rad)

    def __sub__(self, other: Any) -> Disc:
        other = disc(other)
        return _sum(self.mid - other.mid, self.rad + other.rad)

    def __mul__(self, other: Any) -> Disc:
        other = disc(other)
        # A complex product is off by at most √2 EPS, relatively.
        from_midpoint = self.size * (2 * EPS * other.size + other.rad)
        from_radius = self.rad * (other.size + other.rad)
        return Disc(self.mid * other.mid, up(from_midpoint + from_radius))

    def __matmul__(self, other: Any) -> Disc:
        other = disc(other)
        # Each part of an entry sums 2n real products: at most about √2 n EPS in all.
        rad = 2 * (self.mid.shape[-1] + 2) * EPS * (self.size @ other.size)
        if np.any(other.rad):
            rad = rad + self.size @ other.radii
        if np.any(self.rad):
            rad = rad + self.radii @ (other.size + other.rad)
        return Disc(self.mid @ other.mid, up(rad))

    def __truediv__(self, other: Any) -> Disc:
        """Divide by a real disc. The result is NaN unless that disc is certainly positive."""
        other = disc(other)
        low = np.where(other.low > 0, other.low, np.nan)
        return self * _between(1 / other.high, 1 / low)

    def __abs__(self) -> Disc:
        # One TINY is for the shift in `size`, and the one in `up` for underflow.
        return Disc(self.size, up(self.rad + 4 * EPS * self.size + TINY))

    def sqrt(self) -> Disc:
        """Return the root of a quantity that is known to be real and not negative."""
        return _between(np.sqrt(np.maximum(self.low, 0)), np.sqrt(self.high))

    def abs2(self) -> Disc:
        square = self * self.conj()
        return Disc(square.mid.real, square.rad)

    def sum(self) -> Disc:
        """Sum along the last axis."""
        rad = np.sum(self.rad + self.mid.shape[-1] * EPS * self.size, axis=-1)
        return Disc(self.mid.sum(axis=-1), up(rad))


def disc(value: Any) -> Disc:
    return value if isinstance(value, Disc) else Disc(value)


def _sum(mid: Any, rad: Any) -> Disc:
    """Return the disc of a sum that has been rounded once to `mid`."""
    return Disc(mid, up(rad + EPS * np.abs(mid)))


def _between(low: Any, high: Any) -> Disc:
    """Return the disc over [low, high] ≥ 0, whose ends have each been rounded once."""
    return Disc((low + high) / 2, up((high - low) / 2 + 2 * EPS * high))


def bordered(matrix: Disc, column: Disc, corner: float) -> Disc:
    """Return [[matrix, column], [column^H, corner]]."""
    mid = np.full((len(column.mid) + 1,) * 2, corner, np.result_type(matrix.mid, column.mid))
    rad = np.zeros(mid.shape)
    mid[:-1, :-1], mid[:-1, -1], mid[-1, :-1] = matrix.mid, column.mid, column.mid.conj()
    rad[:-1, :-1], rad[:-1, -1], rad[-1, :-1] = matrix.rad, column.rad, column.rad
    return Disc(mid, rad)


def unit_rows(matrix: AnyArray) -> Disc:
    """Return the rows of `matrix`, along its last axis, each divided exactly by its norm."""
    return Disc(matrix) / Disc(matrix).abs2().sum().sqrt()[..., None]


def unit_entries(array: AnyArray) -> Disc:
    """Return the points on the unit circle that have the phases of `array`."""
    return Disc(array) / abs(Disc(array))
