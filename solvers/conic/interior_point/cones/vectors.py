"""Weighted Gram matrices of the rows of the cones that hold vectors."""

from typing import Any

import numpy as np

from robustcheck.base.arrays import AnyArray, RealArray

# BLAS does about this many multiplications in the time that a sparse product takes for one.
_SPEED_OF_BLAS = 100
# What calling a sparse product costs, in multiplications by BLAS.
_SPARSE_OVERHEAD = 5e6
# A sparse matrix is made dense up to this size, 400 MB, or if that takes little more memory.
_MAX_DOUBLES = 5 * 10**7
# Up to this factor, it is quicker to carry unused columns along than to leave them out.
_WIDEST_SPAN = 1.3


class Columns:
    """The columns of the Schur complement that some rows touch, and perhaps a few between them."""

    def __init__(self, touched: AnyArray, *, exactly: bool = False) -> None:
        """Take their numbers in rising order."""
        first, end = (touched[0], touched[-1] + 1) if len(touched) else (0, 0)
        self._is_range = end - first <= (1 if exactly else _WIDEST_SPAN) * len(touched)
        self.numbers = np.arange(first, end) if self._is_range else touched
        self._first = int(first)

    def add(self, block: RealArray, schur: RealArray) -> None:
        self.add_panel(block, 0, schur)

    def add_panel(self, panel: RealArray, start: int, schur: RealArray) -> None:
        """Add to the first rows, from the column at this place on."""
        (height, width), first = panel.shape, self._first
        if self._is_range:
            schur[first : first + height, first + start : first + start + width] += panel
        else:
            rows, columns = self.numbers[:height, None], self.numbers[start : start + width]
            schur.ravel()[rows * len(schur) + columns] += panel


def touched_columns(rows: Any) -> AnyArray:
    return np.flatnonzero(np.bincount(rows.indices, minlength=rows.shape[1]))


def _is_blas_quicker(matrix: Any) -> bool:
    """Whether the Gram matrix of a CSR matrix is better formed densely."""
    sparse_work = _SPEED_OF_BLAS * np.sum(np.diff(matrix.indptr).astype(float) ** 2)
    size = matrix.shape[0] * float(matrix.shape[1])
    fits = size <= max(_MAX_DOUBLES, 4 * matrix.nnz)
    return bool(fits and size * matrix.shape[1] <= sparse_work + _SPARSE_OVERHEAD)


class VectorRows:
    """The rows C of a cone, held densely unless sparse products are quicker."""

    def __init__(self, rows: Any) -> None:
        self.columns = Columns(touched_columns(rows))
        self.matrix = rows[:, self.columns.numbers]
        if _is_blas_quicker(self.matrix):
            self.matrix = self.matrix.toarray()

    def add_weighted_gram(self, weights: RealArray, schur: RealArray) -> None:
        """Add Cᵀ Diag(weights) C."""
        self._add(self.matrix.T @ (self.matrix * weights[:, None]), schur)

    def add_gram_of_product(self, factor: Any, schur: RealArray) -> None:
        """Add (PC)ᵀ(PC), for a sparse P."""
        product = factor @ self.matrix
        if not isinstance(product, np.ndarray) and _is_blas_quicker(product):
            product = product.toarray()
        self._add(product.T @ product, schur)

    def _add(self, block: Any, schur: RealArray) -> None:
        self.columns.add(block if isinstance(block, np.ndarray) else block.toarray(), schur)
