"""A real sparse matrix of intervals, with the products that a proof needs.

A sum of k products and an offset is off by at most about (k + 1)·EPS/2 times the sum of their
moduli (Higham, Accuracy and Stability of Numerical Algorithms, 2nd ed., 2002, section 3.1).
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import EPS, Disc, up

from robustcheck.base.arrays import AnyArray, RealArray

# From this many entries on, SciPy's products repay their setup. Smaller proofs never import it.
_MANY = 20_000
# Clears the last 27 bits of a double. Two numbers of the 26 bits that are left multiply exactly.
_LEADING_BITS = -(2**27)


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

    @cached_property
    def T(self) -> "Sparse":
        return Sparse(self.columns, self.rows, self.values, self.shape[::-1], self.radii)

    @cached_property
    def counts(self) -> AnyArray:
        """How many entries each row has."""
        return np.bincount(self.rows, minlength=self.shape[0])

    def row_sums(self, terms: RealArray) -> RealArray:
        return np.bincount(self.rows, terms, self.shape[0]).astype(float, copy=False)

    def __matmul__(self, vector: RealArray) -> RealArray:
        if len(self.values) < _MANY:
            return self.row_sums(self.values * vector[self.columns])
        return np.atleast_1d(self._for_products @ vector)

    def in_scipy(self) -> Any:
        from scipy.sparse import coo_array

        return coo_array((self.values, (self.rows, self.columns)), self.shape)

    @cached_property
    def _for_products(self) -> Any:
        """Compressed rows or columns are twice as quick, and entries in order need no copy."""
        from scipy.sparse import csc_array, csr_array

        for compressed, major, minor, count in (
            (csr_array, self.rows, self.columns, self.shape[0]),
            (csc_array, self.columns, self.rows, self.shape[1]),
        ):
            if (major[1:] >= major[:-1]).all():
                starts = np.append(0, np.bincount(major, minlength=count).cumsum())
                return compressed((self.values, minor, starts), self.shape)
        return self.in_scipy()

    @cached_property
    def moduli(self) -> "Sparse":
        return self._with(np.abs(self.values))

    @cached_property
    def radius_matrix(self) -> "Sparse | None":
        return None if self.radii is None else self._with(self.radii)

    def _with(self, values: RealArray) -> "Sparse":
        """Return other values in the same places."""
        other = Sparse(self.rows, self.columns, values, self.shape)
        if len(values) >= _MANY:
            vars(other)["_for_products"] = operator = copy(self._for_products)
            operator.data = values
        return other

    def affine(self, vector: Disc, offset: Disc) -> Disc:
        """Return matrix · vector + offset. A row with no entries gives its offset as it is."""
        moduli = np.abs(vector.mid)
        rad = (self.counts + 2) * EPS * (self.moduli @ moduli + np.abs(offset.mid))
        if np.any(vector.rad):
            rad += self.moduli @ vector.radii
        if self.radius_matrix is not None:
            rad += self.radius_matrix @ (moduli + vector.rad)
        rad = np.where(self.counts, up(rad + offset.rad), offset.rad)
        return Disc(self @ vector.mid + offset.mid, rad)

    def precise_affine(self, vector: Disc, offset: Disc) -> Disc:
        """As `affine`, in ten times as long, but with no error that grows with a row's length."""
        found, change = self.residual(vector.mid, offset), self.moduli @ vector.radii
        if self.radius_matrix is not None:
            change += self.radius_matrix @ vector.radii
        mid = np.where(self.counts, found.mid, offset.mid)
        return Disc(mid, np.where(self.counts, up(found.rad + up(change)), offset.rad))

    def residual(self, vector: RealArray, offset: Disc) -> Disc:
        """As `affine`, but with about 26 more bits, for a result that cancels.

        The leading bits of the factors multiply exactly. Let σ be a power of two above twice the
        sum of the moduli of these products p in a row. Then (σ + p) − σ is a multiple of σ·EPS/2,
        such multiples sum exactly in any order, and what they leave of p is exact too (Rump, Ogita
        and Oishi, Accurate floating-point summation I, SIAM J. Sci. Comput. 31, 2008, section 3).
        Only the small parts that remain are rounded. Underflow is covered by `up`.
        """
        factors = vector[self.columns]
        entries, leading = _leading(self.values), _leading(factors)
        products = entries * leading
        totals = self.row_sums(np.abs(products))
        sigma = np.where(totals < np.inf, np.ldexp(4.0, np.frexp(totals)[1]), np.nan)[self.rows]
        large = (sigma + products) - sigma
        small = products - large, entries * (factors - leading), (self.values - entries) * factors
        exact_part = Disc(self.row_sums(large)) + offset
        rad = (self.counts + 3) * EPS * self.row_sums(np.abs(small).sum(axis=0))
        if self.radius_matrix is not None:
            rad += self.radius_matrix @ np.abs(vector)
        return exact_part + Disc(self.row_sums(np.sum(small, axis=0)), rad)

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


def _leading(numbers: RealArray) -> RealArray:
    return (np.asarray(numbers, float).view(np.int64) & _LEADING_BITS).view(float)
