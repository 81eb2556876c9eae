"""The sparse least-squares problems by which units are fitted.

Both are solved through their normal equations: directly if those are small, and otherwise by
conjugate gradients with a diagonal preconditioner (Hestenes and Stiefel, J. Res. Nat. Bur.
Standards 49, 1952).
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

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
        self, counts: AnyArray, columns: AnyArray, targets: RealArray, terms: RowTerms, width: int
    ) -> None:
        """The entries are listed row by row, and `counts` says how many each row has."""
        self._counts, self._columns, self._targets, self._terms = counts, columns, targets, terms
        self.factors, self.columns = np.zeros(terms.first.max() + 1), np.zeros(width)
        self._bounds, count = np.concatenate([[0], counts.cumsum()]), len(self.factors)
        operations = count**2 * (count + width)
        self._is_direct = operations <= _DIRECT**3 + _OPERATIONS_PER_ENTRY * len(targets)

    def residuals(self) -> RealArray:
        residuals = self.columns[self._columns]
        residuals += self._targets
        residuals -= self._row_values(self.factors).repeat(self._counts)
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
        if self._is_direct:
            coupling = self._coupling(weights)
            half = coupling * np.sqrt(inverse)
            normal = self._row_block(row_weights) - half @ half.T
            target = self._by_factor(row_targets) - coupling @ (inverse * column_targets)
            self.factors = np.linalg.solve(normal + _RIDGE * np.eye(len(normal)), target).astype(
                float
            )
            self.columns = inverse * (self.factors @ coupling - column_targets)
            return

        diagonal = self._by_factor(row_weights - self._matrices(weights**2)[0] @ inverse) + _RIDGE
        (matrix, transposed), (row_values, by_factor) = (
            self._matrices(weights),
            self._factor_matrices,
        )

        def product(factors: RealArray) -> RealArray:
            rows = row_values @ factors
            image = row_weights * rows - matrix @ (inverse * (transposed @ rows))
            return np.asarray(by_factor @ image + _RIDGE * factors)

        target = self._by_factor(row_targets - matrix @ (inverse * column_targets))
        self.factors = _conjugate_gradients(product, target, diagonal, self.factors)
        self.columns = inverse * (transposed @ (row_values @ self.factors) - column_targets)

    def _sums(self, values: RealArray) -> tuple[AnyArray, AnyArray]:
        """Return the sums along each row, and along each column."""
        if self._is_direct:
            in_rows, has_entries = np.zeros(len(self._counts)), self._counts > 0
            in_rows[has_entries] = np.add.reduceat(values, self._bounds[:-1][has_entries])
            return in_rows, np.bincount(self._columns, values, len(self.columns))
        matrix, transposed = self._matrices(values)
        return matrix @ np.ones(len(self.columns)), transposed @ np.ones(len(self._counts))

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
        (first, second, share), counts = self._terms, self._counts
        count, width = len(self.factors), len(self.columns)
        of_first = weights * share.repeat(counts)
        coupling = np.zeros(count * width)
        for factor, part in ((first, of_first), (second, weights - of_first)):
            places = (factor * width).repeat(counts) + self._columns
            coupling += np.bincount(places, part, count * width)
        return coupling.reshape(count, width)

    def _row_block(self, row_weights: RealArray) -> RealArray:
        """Return the block of the normal equations that joins the factors to each other."""
        (first, second, share), count = self._terms, len(self.factors)
        factors, slopes = np.array([first, second]), np.array([share, 1 - share])
        places, products = factors[:, None] * count + factors, slopes[:, None] * slopes
        block = np.bincount(places.ravel(), (products * row_weights).ravel(), count**2)
        return np.asarray(block.reshape(count, count), float)

    def _matrices(self, values: RealArray) -> tuple[Any, Any]:
        """Return the matrix with these values, and its transpose. Each call overwrites the last."""
        matrix, transposed = self._pattern
        matrix.data = transposed.data = values
        return matrix, transposed

    @cached_property
    def _pattern(self) -> tuple[Any, Any]:
        return _sparse_and_transpose(self._targets, self._columns, self._bounds, len(self.columns))

    @cached_property
    def _factor_matrices(self) -> tuple[Any, Any]:
        """`_row_values` and `_by_factor` as matrices, which are quicker to apply many times."""
        (first, second, share), height = self._terms, len(self._counts)
        slopes, factors = np.column_stack([share, 1 - share]), np.column_stack([first, second])
        bounds = 2 * np.arange(height + 1)
        return _sparse_and_transpose(slopes.ravel(), factors.ravel(), bounds, len(self.factors))


def _sparse_and_transpose(
    values: RealArray, columns: AnyArray, bounds: AnyArray, width: int
) -> tuple[Any, Any]:
    import scipy.sparse  # only here, so that rechecking a small certificate does without SciPy

    matrix = scipy.sparse.csr_array((values, columns, bounds), shape=(len(bounds) - 1, width))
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
