"""The rows' matrices, as the interior-point method needs them.

Row 0 gives C and the other rows the A_i, so that the dual's matrix is Z(y) = C − Σ y_i A_i.
"""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse
from robustcheck.solvers.linalg import row_products
from robustcheck.solvers.proof.quadratic_rows import Rows, scattered
from robustcheck.solvers.quadratic.thin import Thin

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError

# The most entries of one work array: 320 MB, if complex.
_MOST_ENTRIES = 2 * 10**7


class Pencil(ABC):
    """`shift` is taken off the diagonal, to leave room for the proof."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.shift = rows, np.zeros(rows.order)

    @abstractmethod
    def combined(self, factors: RealArray) -> AnyArray:
        """Return the Hermitian matrix of the rows' sum, with these factors."""

    @abstractmethod
    def traces(self, matrix: AnyArray) -> RealArray:
        """Return each Re tr(A_i · matrix)."""

    @abstractmethod
    def coupling(self, first: AnyArray, second: AnyArray) -> RealArray:
        """Return each Re tr(A_i · first · A_j · second), for Hermitian matrices."""


def matrices(rows: Rows) -> AnyArray:
    """Return each row's Hermitian matrix, flattened."""
    every = np.vstack([np.eye(rows.order), rows.forms])
    size = len(every)
    by_form = scattered(
        (rows.count * size, size), rows.rows * size + rows.left, rows.right, rows.weights
    )
    half = every.conj().T @ (by_form @ every).reshape(rows.count, size, -1)
    return np.asarray((half + half.conj().swapaxes(1, 2)) / 2).reshape(rows.count, -1)


class Stacked(Pencil):
    """Every matrix in full, which is quickest for small problems."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._flat = matrices(rows)
        self._real = self._flat.view(float)

    def combined(self, factors: RealArray) -> AnyArray:
        return np.asarray(factors @ self._real).view(self._flat.dtype).reshape(self.rows.order, -1)

    def traces(self, matrix: AnyArray) -> RealArray:
        return np.asarray(self._real[1:] @ matrix.ravel().view(float))

    def coupling(self, first: AnyArray, second: AnyArray) -> RealArray:
        n = self.rows.order
        images = first @ (self._flat[1:].reshape(-1, n) @ second).reshape(-1, n, n)
        return np.asarray(self._real[1:] @ images.reshape(-1, n * n).view(float).T)


class LowRank(Pencil):
    """The terms as they are: one of rank 1 costs a row of the Hessian, not a matrix."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        n, varies = rows.order, rows.rows > 0
        owners, left, right = rows.rows[varies] - 1, rows.left[varies], rows.right[varies]
        seen, places = np.unique(np.append(left, right), return_inverse=True)
        self._entries, self._forms = seen[seen < n], rows.forms[seen[seen >= n] - n]
        self._left, self._right = places.reshape(2, -1)
        self._weights, self._are_squares = rows.weights[varies], np.array_equal(left, right)
        # Sums the terms of each row. Where all are squares, it sums the forms' squares at once.
        columns = self._left if self._are_squares else np.arange(len(owners))
        values = self._weights.real if self._are_squares else np.ones(len(owners))
        self._sums = scipy.sparse.csr_array(
            (values, (owners, columns)),
            (rows.count - 1, len(seen) if self._are_squares else len(owners)),
        )

        self._on_diagonal = (rows.left == rows.right) & (rows.left < n)
        ends = border(rows)
        self._places = [
            ends.searchsorted(side[~self._on_diagonal]) for side in (rows.left, rows.right)
        ]
        units = np.equal.outer(np.arange(n), ends[ends < n])
        self.columns = np.hstack([units, rows.forms[ends[ends >= n] - n].conj().T])

    def split(self, factors: RealArray) -> tuple[RealArray, AnyArray]:
        """Return d and W, such that the sum is Diag(d) + columns·W·columns^H."""
        weights, own = self.rows.weights * factors[self.rows.rows], self._on_diagonal
        diagonal = np.bincount(self.rows.left[own], weights.real[own], self.rows.order)
        rank, (left, right) = self.columns.shape[1], self._places
        half = scattered((rank, rank), left, right, weights[~own] / 2)
        return diagonal.astype(float, copy=False), half + half.conj().T

    def combined(self, factors: RealArray) -> AnyArray:
        diagonal, middle = self.split(factors)
        matrix: AnyArray = self.columns @ (middle @ self.columns.conj().T)
        matrix.flat[:: len(matrix) + 1] += diagonal
        return matrix

    def _seen(self, columns: AnyArray) -> AnyArray:
        """Return the entries and forms that the rows use, for each column."""
        return np.concatenate((columns[self._entries], self._forms @ columns))

    def _gram(self, matrix: AnyArray | Thin) -> AnyArray:
        """Return a Hermitian matrix between each two of those entries and forms."""
        if not isinstance(matrix, Thin):
            return self._seen(self._seen(matrix).conj().T)
        gram: AnyArray = self._seen(matrix.left) @ self._seen(matrix.right).conj().T
        k, side = len(self._entries), self._seen(matrix.diagonal[:, None] * self._forms.conj().T)
        gram[:, k:] += side
        gram[k:, :k] += side[:k].conj().T
        np.einsum("ii->i", gram)[:k] += matrix.diagonal[self._entries]
        return gram

    def traces(self, matrix: AnyArray | Thin) -> RealArray:
        if not self._are_squares:
            gram = self._gram(
                matrix.hermitian() if isinstance(matrix, Thin) else (matrix + matrix.conj().T) / 2
            )
            return np.asarray(self._sums @ (gram[self._right, self._left] * self._weights).real)
        own = (
            matrix.diagonal + row_products(matrix.left, matrix.right)
            if isinstance(matrix, Thin)
            else matrix.diagonal().real
        )
        dense = row_products(self._forms.conj(), (matrix @ self._forms.conj().T).T)
        return np.asarray(self._sums @ np.concatenate((own[self._entries], dense)))

    def coupling(self, first: AnyArray, second: AnyArray) -> RealArray:
        x = self._gram(first)
        p = self._gram(second)
        if self._are_squares:
            pairs = x.real * p.real + x.imag * p.imag if np.iscomplexobj(x) else x * p
        else:  # a term's matrix is half of w·e_left e_right^H and half of its conjugate transpose
            halves = (
                (self._left, self._right, self._weights / 2),
                (self._right, self._left, self._weights.conj() / 2),
            )
            pairs = sum(
                (x[np.ix_(b, c)] * p[np.ix_(a, d)].conj() * np.outer(v, w)).real
                for a, b, v in halves
                for c, d, w in halves
            )
        return np.asarray(self._sums @ (self._sums @ pairs).T)


def border(rows: Rows) -> AnyArray:
    """Return the entries and forms of the terms that are not the square of an entry."""
    is_off = (rows.left != rows.right) | (rows.left >= rows.order)
    return np.union1d(rows.left[is_off], rows.right[is_off])


def pencil_for(rows: Rows, *, stacking: bool = True) -> Pencil:
    """Return the one that needs the less work for a Hessian."""
    n, size, varies = rows.order, sum(rows.forms.shape), rows.rows > 0
    terms = (
        size
        if np.array_equal(rows.left[varies], rows.right[varies])
        else max(int(varies.sum()), size)
    )
    stacked = (
        rows.count * n * n * (n + rows.count / 8)
        if stacking and rows.count * size**2 <= _MOST_ENTRIES
        else np.inf
    )
    low_rank = 2e5 + 20 * terms**2 + size**2 * n / 2 if terms**2 <= _MOST_ENTRIES else np.inf
    if min(stacked, low_rank) == np.inf:
        raise InputError(
            f"The problem is too large: its constraints have {terms:,} quadratic terms in "
            f"{n} entries, and the limit is {int(_MOST_ENTRIES**0.5):,}. Write a matrix of low "
            "rank by its factor, as in cp.sum_squares(F @ x)."
        )
    return Stacked(rows) if stacked < low_rank else LowRank(rows)


def row_sums(rows: Rows, factors: RealArray) -> RealArray:
    """Return a bound on the sum of moduli in each row of the matrix, for factors of any sign."""
    moduli, n = rows.absolute, rows.order
    sizes, weights = moduli.extended(np.ones(n)), moduli.weights * np.abs(factors)[rows.rows] / 2
    sums = np.bincount(rows.left, weights * sizes[rows.right], len(sizes))
    sums = sums + np.bincount(rows.right, weights * sizes[rows.left], len(sizes))
    return np.asarray(sums[:n] + sums[n:] @ moduli.forms, float)
