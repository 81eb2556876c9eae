"""The sparse least-squares problems by which units are fitted.

Both are solved through their normal equations: directly if those are small, and otherwise by
conjugate gradients with a diagonal preconditioner (Hestenes and Stiefel, J. Res. Nat. Bur.
Standards 49, 1952).
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from robustcheck.base.arrays import AnyArray, RealArray

# Settles what the entries leave open, such as the common unit of a program with no constants.
_RIDGE = 1e-10
# Up to this many unknowns the normal equations are solved directly.
_DIRECT = 400
# Conjugate gradients take about as long for each entry as this many operations in BLAS do.
_OPERATIONS_PER_ENTRY = 300


class RowTerms(NamedTuple):
    """Row i has the value share · f[first] + (1 − share) · f[second], for some unknown f."""

    first: AnyArray
    second: AnyArray
    share: RealArray


class RowAndColumnFit:
    """Fits each entry of a sparse matrix by the value of its row less that of its column.

    The last column has the value 0. The others are eliminated from the normal equations, in which
    their block is diagonal, as Curtis and Reid do. That leaves a far smaller system for f.

    Attributes:
        factors, columns: The latest fit: f, and the value of each column.
    """

    def __init__(
        self, rows: AnyArray, columns: AnyArray, targets: RealArray, terms: RowTerms, width: int
    ) -> None:
        self._rows, self._columns, self._targets, self._terms = rows, columns, targets, terms
        self._shape = len(terms.first), width
        self.factors, self.columns = np.zeros(terms.first.max() + 1), np.zeros(width)

    def residuals(self) -> RealArray:
        residuals = self._targets - self._row_values(self.factors)[self._rows]
        residuals += self.columns[self._columns]
        return np.asarray(residuals)

    def largest_mean(self, values: RealArray, weights: RealArray) -> float:
        """Return the largest weighted mean along the rows of one factor, or along one column."""
        (in_rows, in_columns), totals = self._sums(values * weights), self._sums(weights)
        of_factors = self._by_factor(in_rows) / (self._by_factor(totals[0]) + _RIDGE)
        of_columns = (in_columns / (totals[1] + _RIDGE))[:-1]
        return float(np.abs(np.append(of_factors, of_columns)).max())

    def solve(self, weights: RealArray) -> None:
        row_weights, column_weights = self._sums(weights)
        row_targets, column_targets = self._sums(weights * self._targets)
        inverse = np.append(1 / (column_weights[:-1] + _RIDGE), 0)
        count, width = len(self.factors), len(self.columns)
        if count**2 * (count + width) <= _DIRECT**3 + _OPERATIONS_PER_ENTRY * len(weights):
            coupling = self._coupling(weights)
            normal = self._row_block(row_weights) - (coupling * inverse) @ coupling.T
            target = self._by_factor(row_targets) - coupling @ (inverse * column_targets)
            self.factors = np.linalg.solve(normal + _RIDGE * np.eye(count), target).astype(float)
            self.columns = inverse * (self.factors @ coupling - column_targets)
            return

        matrix, (row_values, by_factor) = self._matrix(weights), self._factor_matrices
        transposed = matrix.T

        def product(factors: RealArray) -> RealArray:
            rows = row_values @ factors
            image = row_weights * rows - matrix @ (inverse * (transposed @ rows))
            return np.asarray(by_factor @ image + _RIDGE * factors)

        target = self._by_factor(row_targets - matrix @ (inverse * column_targets))
        diagonal = self._by_factor(row_weights - self._matrix(weights**2) @ inverse) + _RIDGE
        self.factors = _conjugate_gradients(product, target, diagonal, self.factors)
        self.columns = inverse * (transposed @ (row_values @ self.factors) - column_targets)

    def _sums(self, values: RealArray) -> tuple[AnyArray, AnyArray]:
        """Return the sums along each row, and along each column."""
        height, width = self._shape
        return np.bincount(self._rows, values, height), np.bincount(self._columns, values, width)

    def _row_values(self, factors: RealArray) -> RealArray:
        first, second, share = self._terms
        return np.asarray(share * factors[first] + (1 - share) * factors[second])

    def _by_factor(self, rows: RealArray) -> AnyArray:
        """The transpose of `_row_values`."""
        (first, second, share), count = self._terms, len(self.factors)
        return np.bincount(first, share * rows, count) + np.bincount(
            second, (1 - share) * rows, count
        )

    def _coupling(self, weights: RealArray) -> RealArray:
        """Return the block of the normal equations that joins the factors to the columns."""
        (first, second, share), rows = self._terms, self._rows
        count, width = len(self.factors), len(self.columns)
        of_first = weights * share[rows]
        coupling = np.zeros(count * width)
        for factor, part in ((first, of_first), (second, weights - of_first)):
            coupling += np.bincount((factor * width)[rows] + self._columns, part, count * width)
        return coupling.reshape(count, width)

    def _row_block(self, row_weights: RealArray) -> RealArray:
        """Return the block of the normal equations that joins the factors to each other."""
        (first, second, share), count = self._terms, len(self.factors)
        factors, slopes = np.array([first, second]), np.array([share, 1 - share])
        places, products = factors[:, None] * count + factors, slopes[:, None] * slopes
        block = np.bincount(places.ravel(), (products * row_weights).ravel(), count**2)
        return np.asarray(block.reshape(count, count), float)

    def _matrix(self, values: RealArray) -> Any:
        return scipy.sparse.coo_array((values, (self._rows, self._columns)), shape=self._shape)

    @cached_property
    def _factor_matrices(self) -> tuple[Any, Any]:
        """`_row_values` and `_by_factor` as matrices, which are quicker to apply many times."""
        (first, second, share), height = self._terms, self._shape[0]
        slopes, factors = np.column_stack([share, 1 - share]), np.column_stack([first, second])
        parts = slopes.ravel(), factors.ravel(), 2 * np.arange(height + 1)
        matrix = scipy.sparse.csr_array(parts, shape=(height, len(self.factors)))
        return matrix, matrix.T


def least_squares(
    unknowns: AnyArray, slopes: RealArray, targets: RealArray, weights: RealArray, size: int
) -> RealArray:
    """Each equation is the sum of three slopes times their unknowns."""
    weighted = slopes * weights

    def gathered(values: RealArray) -> RealArray:
        return np.bincount(unknowns.ravel(), (weighted * values).ravel(), size).astype(float)

    if size > _DIRECT:
        return _conjugate_gradients(
            lambda x: gathered((slopes * x[unknowns]).sum(axis=0)) + _RIDGE * x,
            gathered(targets),
            gathered(slopes) + _RIDGE,
            np.zeros(size),
        )
    places = (unknowns[:, None] * size + unknowns).ravel()
    normal = np.bincount(places, (weighted[:, None] * slopes).ravel(), size * size)
    matrix = normal.reshape(size, size) + _RIDGE * np.eye(size)
    return np.asarray(np.linalg.solve(matrix, gathered(targets)), float)


def _conjugate_gradients(
    product: Callable[[RealArray], RealArray], target: RealArray, diagonal: RealArray, x: RealArray
) -> RealArray:
    """Improve on the guess x."""
    residual, direction, before = target - product(x) if x.any() else target, 0 * target, 1.0
    for _ in range(200):
        if not (energy := float(residual @ (residual / diagonal))) > 1e-8:
            break
        direction = residual / diagonal + energy / before * direction
        image, before = product(direction), energy
        step = energy / (direction @ image)
        x, residual = x + step * direction, residual - step * image
    return x
