"""A real sparse matrix, with the one product that a proof needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from robustcheck.solvers.proof.disc import EPS, Disc, up

from robustcheck.base.arrays import AnyArray, RealArray


@dataclass(frozen=True, eq=False)
class Sparse:
    """Its entries, in any order. No place is listed twice."""

    rows: AnyArray
    columns: AnyArray
    values: RealArray
    shape: tuple[int, int]

    @property
    def T(self) -> "Sparse":
        return Sparse(self.columns, self.rows, self.values, self.shape[::-1])

    @cached_property
    def counts(self) -> AnyArray:
        """How many entries each row has."""
        return np.bincount(self.rows, minlength=self.shape[0])

    def row_sums(self, terms: RealArray) -> RealArray:
        return np.bincount(self.rows, terms, self.shape[0]).astype(float, copy=False)

    def __matmul__(self, vector: RealArray) -> RealArray:
        return self.row_sums(self.values * vector[self.columns])

    def affine(self, vector: Disc, offset: RealArray) -> Disc:
        """Return matrix · vector + offset. A row with no entries gives its offset exactly."""
        terms = self.values * vector.mid[self.columns]
        rad = (self.counts + 2) * EPS * (self.row_sums(np.abs(terms)) + np.abs(offset))
        if np.ndim(vector.rad):
            rad += self.row_sums(np.abs(self.values) * vector.rad[self.columns])
        return Disc(self.row_sums(terms) + offset, np.where(self.counts, up(rad), 0))

    def only(self, rows: AnyArray) -> "Sparse":
        """Return the rows that a mask marks."""
        kept, numbers = rows[self.rows], np.cumsum(rows) - 1
        shape = int(np.count_nonzero(rows)), self.shape[1]
        return Sparse(numbers[self.rows[kept]], self.columns[kept], self.values[kept], shape)

    def without(self, entries: AnyArray) -> "Sparse":
        """Return the matrix with zeros for the entries that a mask marks."""
        kept = ~entries
        return Sparse(self.rows[kept], self.columns[kept], self.values[kept], self.shape)

    def packed(self) -> tuple[RealArray, AnyArray]:
        """Return the columns that have entries as a dense matrix, and their numbers."""
        used = np.bincount(self.columns, minlength=self.shape[1]) > 0
        dense = np.zeros((self.shape[0], np.count_nonzero(used)))
        dense[self.rows, (np.cumsum(used) - 1)[self.columns]] = self.values
        return dense, np.flatnonzero(used)
