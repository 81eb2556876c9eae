"""A real sparse matrix of intervals, with the one product that a proof needs.

A sum of k products and an offset is off by at most about (k + 1)·EPS/2 times the sum of their
moduli (Higham, Accuracy and Stability of Numerical Algorithms, 2nd ed., 2002, section 3.1).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from robustcheck.solvers.proof.disc import EPS, Disc, up

from robustcheck.base.arrays import AnyArray, RealArray


@dataclass(frozen=True, eq=False)
class Sparse:
    """Its entries, in any order. No place is listed twice.

    Attributes:
        radii: How far each exact entry may lie from its value. None if all are exact.
    """

    rows: AnyArray
    columns: AnyArray
    values: RealArray
    shape: tuple[int, int]
    radii: RealArray | None = None

    @property
    def T(self) -> "Sparse":
        return Sparse(self.columns, self.rows, self.values, self.shape[::-1], self.radii)

    @cached_property
    def counts(self) -> AnyArray:
        """How many entries each row has."""
        return np.bincount(self.rows, minlength=self.shape[0])

    def row_sums(self, terms: RealArray) -> RealArray:
        return np.bincount(self.rows, terms, self.shape[0]).astype(float, copy=False)

    def __matmul__(self, vector: RealArray) -> RealArray:
        return self.row_sums(self.values * vector[self.columns])

    def affine(self, vector: Disc, offset: Disc) -> Disc:
        """Return matrix · vector + offset. A row with no entries gives its offset as it is."""
        terms = self.values * vector.mid[self.columns]
        rad = (self.counts + 2) * EPS * (self.row_sums(np.abs(terms)) + np.abs(offset.mid))
        if np.any(vector.rad):
            rad += self.row_sums(np.abs(self.values) * vector.radii[self.columns])
        if self.radii is not None:
            rad += self.row_sums(self.radii * (np.abs(vector.mid) + vector.rad)[self.columns])
        rad = np.where(self.counts, up(rad + offset.rad), offset.rad)
        return Disc(self.row_sums(terms) + offset.mid, rad)

    def only(self, rows: AnyArray) -> "Sparse":
        """Return the rows that a mask marks."""
        kept, numbers = self.without(~rows[self.rows]), np.cumsum(rows) - 1
        shape = int(np.count_nonzero(rows)), self.shape[1]
        return Sparse(numbers[kept.rows], kept.columns, kept.values, shape, kept.radii)

    def without(self, entries: AnyArray) -> "Sparse":
        """Return the matrix with exact zeros for the entries that a mask marks."""
        kept = ~entries
        radii = None if self.radii is None else self.radii[kept]
        return Sparse(self.rows[kept], self.columns[kept], self.values[kept], self.shape, radii)

    def packed(self) -> tuple[RealArray, AnyArray]:
        """Return the columns that have entries as a dense matrix, and their numbers."""
        used = np.bincount(self.columns, minlength=self.shape[1]) > 0
        dense = np.zeros((self.shape[0], np.count_nonzero(used)))
        dense[self.rows, (np.cumsum(used) - 1)[self.columns]] = self.values
        return dense, np.flatnonzero(used)
