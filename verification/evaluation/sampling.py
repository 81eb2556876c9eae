"""Confidence intervals for a mean, from a sample that grows for as long as it is asked to."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from robustcheck.base.arrays import AnyArray, RealArray

FIRST_LOOK = 2**12
# Bounds the memory of one call, in the numbers that it returns.
_BATCH, _BATCH_ENTRIES = 2**14, 2**20
# The variance counts as known once it rests on about this many draws: (Σd²)² / Σd⁴.
_FEWEST_EFFECTIVE = 200


class Look(NamedTuple):
    """The mean and its ends have the real parts in row 0, and the imaginary parts in row 1.

    Attributes:
        size: What the interval's width is relative to: the mean, or the spread if signs differ.
    """

    draws: int
    mean: RealArray
    low: RealArray
    high: RealArray
    size: RealArray


class Sample:
    """Takes `draw(count)`, which gives an array with the draws first.

    Args:
        risk: The chance that any interval, at any look, misses its mean.
    """

    def __init__(self, draw: Callable[[int], AnyArray], risk: float) -> None:
        self._draw, self._risk, self._looks = draw, risk, list[Look]()
        first = draw(FIRST_LOOK)
        self.shape, self._is_boolean = first.shape[1:], first.dtype == bool
        # Sums are taken around this, and in this unit, so that they neither cancel nor overflow.
        self._centre = (parts := self._parts(first)).mean(axis=-1)
        self._unit = np.abs(parts - self._centre[..., None]).max(axis=-1)
        self._unit[~(self._unit > 0)] = np.abs(self._centre).max() or 1
        self._count, self._sums = 0, np.zeros((4, *self._centre.shape))
        self._least, self._most = self._centre + np.inf, self._centre - np.inf
        self._add(first)

    @staticmethod
    def _parts(draws: AnyArray) -> RealArray:
        flat = draws.reshape(len(draws), -1).T
        return np.array([flat.real, flat.imag] if np.iscomplexobj(flat) else [flat], float)

    def _add(self, draws: AnyArray) -> None:
        self._is_boolean &= draws.dtype == bool
        parts = self._parts(draws.astype(complex) if len(self._centre) == 2 else draws.real)
        self._least = np.minimum(self._least, parts.min(axis=-1))
        self._most = np.maximum(self._most, parts.max(axis=-1))
        first = (parts - self._centre[..., None]) / self._unit[..., None]
        second = first * first
        sums = first.sum(-1), second.sum(-1), np.vecdot(first, second), np.vecdot(second, second)
        self._count, self._sums = self._count + len(draws), self._sums + sums

    def looks(self, most: int) -> Iterator[Look]:
        """Yield the intervals after each doubling of the sample, up to `most` draws."""
        batch = max(1, min(_BATCH, _BATCH_ENTRIES // self._centre.size))
        for number in range(int(math.log2(most / FIRST_LOOK)) + 1):
            if number == len(self._looks):
                while (missing := (FIRST_LOOK << number) - self._count) > 0:
                    self._add(self._draw(min(batch, missing)))
                # These shares of the risk sum to 1 over all looks, entries and both ends.
                risk = self._risk / ((number + 1) * (number + 2) * self._centre.size * 2)
                self._looks.append(
                    self._binomial(risk) if self._is_boolean else self._bernstein(risk)
                )
            yield self._looks[number]

    def _binomial(self, risk: float) -> Look:
        """Clopper and Pearson's interval, which is exact."""
        from scipy.special import betaincinv

        n = self._count
        hits = np.round(self._centre * n + self._sums[0] * self._unit)
        low = np.where(hits > 0, betaincinv(hits, n - hits + 1, risk), 0)
        high = np.where(hits < n, 1 - betaincinv(n - hits, hits + 1, risk), 1)
        return Look(n, hits / n, low, high, hits[0] / n)

    def _bernstein(self, risk: float) -> Look:
        """The empirical Bernstein interval, with the range that was seen for the true one."""
        n, (shift, second, third, fourth) = self._count, self._sums / self._count
        variance = np.maximum(second - shift**2, 0)
        fourth = fourth - 4 * shift * third + 6 * shift**2 * second - 3 * shift**4
        mean, spread = self._centre + shift * self._unit, np.sqrt(variance) * self._unit
        level, extent = math.log(2 / risk), self._most - self._least
        reach = spread * math.sqrt(2 * level / n) + 7 * extent * level / (3 * (n - 1))
        # A part that never moves, beside others that do, is constant, as Im |z|² is.
        largest = np.maximum(np.abs(self._most), np.abs(self._least)).max(axis=0)
        is_constant = (extent <= 1e-12 * largest) & (extent.max(axis=0) > 1e-12 * largest)
        # Where a few draws carry the variance, the interval is the whole line.
        is_heavy = ~(n * variance**2 > _FEWEST_EFFECTIVE * fourth) & ~is_constant
        is_heavy |= (extent <= 1e-12 * largest) & ~is_constant
        reach = np.where(is_heavy, np.inf, reach + 1e-12 * largest)
        sizes = np.maximum(np.abs(mean), spread * (self._least * self._most < 0))
        return Look(n, mean, mean - reach, mean + reach, np.linalg.norm(sizes, axis=0))
