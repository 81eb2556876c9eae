"""The matrix pencil Z(y) = C − Σ y_i A_i of the rows, as the interior-point method needs it.

Row 0 gives C, and the other rows the A_i. The main cost is the Schur complement matrix, with the
entries tr(A_i X A_j Z⁻¹). For A_i = a_i a_i^H such an entry is (a_i^H X a_j)(a_j^H Z⁻¹ a_i), so no
A_i need be formed. That use of rank 1 follows S. J. Benson, Y. Ye and X. Zhang, "Solving
large-scale sparse semidefinite programs for combinatorial optimization", SIAM J. Optim. 10(2),
2000.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.linalg import diagonal_view, row_products
from robustcheck.solvers.proof.quadratic_rows import Rows, scattered
from robustcheck.solvers.quadratic.diagonal_plus_low_rank import DiagonalPlusLowRank

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError

# The most entries of one work array: 320 MB, if complex.
_MAX_ENTRIES = 2 * 10**7
# What `LowRank` costs, in the multiplications of a dense product: for its many small calls, and for
# each pair of terms, which it handles entry by entry.
_LOW_RANK_OVERHEAD = 2e5
_COST_PER_PAIR = 20


class Pencil(ABC):
    """`shift` is taken off the diagonal of C, so that Z stays definite despite rounding."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.shift = np.zeros(rows.order)

    @abstractmethod
    def weighted_sum(self, factors: RealArray) -> AnyArray:
        """Return the sum of the rows' Hermitian matrices, with a factor for each."""

    @abstractmethod
    def traces(self, matrix: AnyArray) -> RealArray:
        """Return each Re tr(A_i · matrix)."""

    @abstractmethod
    def schur_complement(self, X: AnyArray, Z_inverse: AnyArray) -> RealArray:
        """Return each Re tr(A_i X A_j Z⁻¹)."""


def flat_matrices(rows: Rows) -> AnyArray:
    """Return each row's Hermitian matrix, flattened."""
    forms = np.vstack([np.eye(rows.order), rows.forms])
    size = len(forms)
    weights = scattered(
        (rows.count * size, size), rows.rows * size + rows.left, rows.right, rows.weights
    )
    matrices = forms.conj().T @ (weights @ forms).reshape(rows.count, size, -1)
    return np.asarray((matrices + matrices.conj().swapaxes(1, 2)) / 2).reshape(rows.count, -1)


class Stacked(Pencil):
    """Every matrix is dense, which is quickest for small problems."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._flat = flat_matrices(rows)
        self._real = self._flat.view(float)  # Re tr(A^H B) is the dot product of two such views

    def weighted_sum(self, factors: RealArray) -> AnyArray:
        return np.asarray(factors @ self._real).view(self._flat.dtype).reshape(self.rows.order, -1)

    def traces(self, matrix: AnyArray) -> RealArray:
        return np.asarray(self._real[1:] @ matrix.ravel().view(float))

    def schur_complement(self, X: AnyArray, Z_inverse: AnyArray) -> RealArray:
        n = self.rows.order
        products = X @ (self._flat[1:].reshape(-1, n) @ Z_inverse).reshape(-1, n, n)
        return np.asarray(self._real[1:] @ products.reshape(-1, n * n).view(float).T)


class LowRank(Pencil):
    """Every matrix stays a sum of terms of rank 1.

    Attributes:
        columns: They span all terms but the squares of single entries, which lie on the diagonal.
    """

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._index_constraints(rows)

        n = rows.order
        forms = low_rank_forms(rows)
        self._is_diagonal = (rows.left == rows.right) & (rows.left < n)
        self._core_rows = forms.searchsorted(rows.left[~self._is_diagonal])
        self._core_columns = forms.searchsorted(rows.right[~self._is_diagonal])
        unit_vectors = np.equal.outer(np.arange(n), forms[forms < n])
        self.columns = np.hstack([unit_vectors, rows.forms[forms[forms >= n] - n].conj().T])

    def _index_constraints(self, rows: Rows) -> None:
        """Number the forms that the constraints use, and list their terms by those numbers."""
        n = rows.order
        in_constraint = rows.rows > 0
        left, right = rows.left[in_constraint], rows.right[in_constraint]
        used, numbers = np.unique(np.append(left, right), return_inverse=True)
        self._used_entries = used[used < n]
        self._used_forms = rows.forms[used[used >= n] - n]
        self._left, self._right = numbers.reshape(2, -1)
        self._weights = rows.weights[in_constraint]
        self._all_squares = np.array_equal(left, right)

        # This matrix sums the terms of each constraint. Where all are squares, it takes a value
        # for each form instead, and applies the weights too.
        constraints = rows.rows[in_constraint] - 1
        if self._all_squares:
            values, columns, width = self._weights.real, self._left, len(used)
        else:
            values, columns, width = np.ones(len(left)), np.arange(len(left)), len(left)
        self._summation = scipy.sparse.csr_array(
            (values, (constraints, columns)), (rows.count - 1, width)
        )

    def diagonal_and_core(self, factors: RealArray) -> tuple[RealArray, AnyArray]:
        """Return d and W, such that the weighted sum is Diag(d) + columns·W·columns^H."""
        rows, is_diagonal = self.rows, self._is_diagonal
        weights = rows.weights * factors[rows.rows]
        diagonal = np.bincount(rows.left[is_diagonal], weights.real[is_diagonal], rows.order)
        rank = self.columns.shape[1]
        half = scattered(
            (rank, rank), self._core_rows, self._core_columns, weights[~is_diagonal] / 2
        )
        return diagonal.astype(float, copy=False), half + half.conj().T

    def weighted_sum(self, factors: RealArray) -> AnyArray:
        diagonal, core = self.diagonal_and_core(factors)
        matrix: AnyArray = self.columns @ (core @ self.columns.conj().T)
        matrix.flat[:: len(matrix) + 1] += diagonal
        return matrix

    def _apply_forms(self, columns: AnyArray) -> AnyArray:
        """Return the value of each used form at each column."""
        return np.concatenate((columns[self._used_entries], self._used_forms @ columns))

    def _gram(self, matrix: AnyArray | DiagonalPlusLowRank) -> AnyArray:
        """Return each a_i^H · matrix · a_j over the used forms, for a Hermitian matrix."""
        if not isinstance(matrix, DiagonalPlusLowRank):
            return self._apply_forms(self._apply_forms(matrix).conj().T)
        gram: AnyArray = self._apply_forms(matrix.left) @ self._apply_forms(matrix.right).conj().T
        entries = len(self._used_entries)
        border = self._apply_forms(matrix.diagonal[:, None] * self._used_forms.conj().T)
        gram[:, entries:] += border
        gram[entries:, :entries] += border[:entries].conj().T
        diagonal_view(gram)[:entries] += matrix.diagonal[self._used_entries]
        return gram

    def traces(self, matrix: AnyArray | DiagonalPlusLowRank) -> RealArray:
        if self._all_squares:
            return np.asarray(self._summation @ self._gram_diagonal(matrix))
        if isinstance(matrix, DiagonalPlusLowRank):
            gram = self._gram(matrix.hermitian_part())
        else:
            gram = self._gram((matrix + matrix.conj().T) / 2)
        return np.asarray(self._summation @ (gram[self._right, self._left] * self._weights).real)

    def _gram_diagonal(self, matrix: AnyArray | DiagonalPlusLowRank) -> RealArray:
        if isinstance(matrix, DiagonalPlusLowRank):
            diagonal = matrix.diagonal + row_products(matrix.left, matrix.right)
        else:
            diagonal = matrix.diagonal().real
        forms = self._used_forms
        of_forms = row_products(forms.conj(), (matrix @ forms.conj().T).T)
        return np.concatenate((diagonal[self._used_entries], of_forms))

    def schur_complement(self, X: AnyArray, Z_inverse: AnyArray) -> RealArray:
        first, second = self._gram(X), self._gram(Z_inverse)
        pairs: Any
        if not self._all_squares:
            # A term's matrix is half of w·a_left a_right^H, plus the adjoint of that.
            halves = (
                (self._left, self._right, self._weights / 2),
                (self._right, self._left, self._weights.conj() / 2),
            )
            pairs = sum(
                (first[np.ix_(b, c)] * second[np.ix_(a, d)].conj() * np.outer(v, w)).real
                for a, b, v in halves
                for c, d, w in halves
            )
        elif np.iscomplexobj(first):
            pairs = first.real * second.real + first.imag * second.imag
        else:
            pairs = first * second
        return np.asarray(self._summation @ (self._summation @ pairs).T)


def low_rank_forms(rows: Rows) -> AnyArray:
    """Return the numbers of the forms in those terms that are not the square of an entry."""
    is_off_diagonal = (rows.left != rows.right) | (rows.left >= rows.order)
    return np.union1d(rows.left[is_off_diagonal], rows.right[is_off_diagonal])


def pencil_for(rows: Rows, *, may_stack: bool = True) -> Pencil:
    """Return the one that needs less work for a Schur complement, of those that fit in memory."""
    n, forms = rows.order, sum(rows.forms.shape)
    in_constraint = rows.rows > 0
    all_squares = np.array_equal(rows.left[in_constraint], rows.right[in_constraint])
    terms = forms if all_squares else max(int(in_constraint.sum()), forms)

    stacked_cost = low_rank_cost = np.inf
    if may_stack and rows.count * forms**2 <= _MAX_ENTRIES:
        stacked_cost = rows.count * n * n * (n + rows.count / 8)
    if terms**2 <= _MAX_ENTRIES:
        low_rank_cost = _LOW_RANK_OVERHEAD + _COST_PER_PAIR * terms**2 + forms**2 * n / 2
    if min(stacked_cost, low_rank_cost) == np.inf:
        raise InputError(
            f"The problem is too large: its constraints have {terms:,} quadratic terms in "
            f"{n} entries, and the limit is {int(_MAX_ENTRIES**0.5):,}. Write a matrix of low "
            "rank by its factor, as in cp.sum_squares(F @ x)."
        )
    return Stacked(rows) if stacked_cost < low_rank_cost else LowRank(rows)


def absolute_row_sums(rows: Rows, factors: RealArray) -> RealArray:
    """Bound the sum of moduli in each row of the weighted sum's matrix, for factors of any sign."""
    absolute = rows.absolute
    form_norms = absolute.extended(np.ones(rows.order))
    weights = absolute.weights * np.abs(factors)[rows.rows] / 2
    sums = np.bincount(rows.left, weights * form_norms[rows.right], len(form_norms))
    sums = sums + np.bincount(rows.right, weights * form_norms[rows.left], len(form_norms))
    return np.asarray(sums[: rows.order] + sums[rows.order :] @ absolute.forms, float)
