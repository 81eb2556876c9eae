"""A lower bound on the least singular value of a large matrix M, from its Gram matrix M Mᵀ.

The method is that of Rump, Validated solution of large linear systems, Computing Suppl. 9, 1993:
factorise M Mᵀ − sI in floating point, for a shift s just below its least eigenvalue, and bound the
residual. Nothing is assumed about how the shift or the factor was found.

A dense column would fill M Mᵀ. So let M = [S D], with k dense columns in D, and factorise

    B = [S Sᵀ − sI   D  ]  =  L J Lᵀ + E,    J diagonal with entries ±1.
        [    Dᵀ     −2I ]

Let e bound the row sums of |E|. By Gershgorin's theorem B + Diag(e) ⪰ L J Lᵀ. If e ≤ 1 in the last
k rows, and λ ≤ s − e in the others, then also C = [S Sᵀ − λI, D; Dᵀ, −I] ⪰ L J Lᵀ. So if J has at
most k entries −1, C has at most k negative eigenvalues. Its block −I has k already, and by
Haynsworth's inertia formula the Schur complement of that block, M Mᵀ − λI, has none. Hence
σ_min(M) ≥ √λ.

The products are assumed to sum their terms in some order, as in disc.py. SciPy is imported where it
is used, so that a small certificate rechecks without it.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import EPS, up
from robustcheck.solvers.proof.ldl import (
    MAX_FILL,
    Factor,
    Factorization,
    factorized,
    fills_too_much,
)
from robustcheck.solvers.proof.sparse import Sparse

from robustcheck.base.arrays import AnyArray, RealArray

# A column is dense if it has more entries than this, and than the root of the number of rows.
_SHORT_COLUMN = 40
# With this share of its entries, a matrix is quicker to factorise as a dense one.
_DENSE_SHARE = 0.1
# For rows of length about 1, this is just above rounding. It lets a singular matrix be factorised.
_REGULARIZATION = 1e-13
# Inverse iteration then overestimates the least eigenvalue by a small factor at most.
_INVERSE_ITERATIONS = 6
# The shifts that are tried, as shares of that estimate.
_SHIFTS = 1 / 2, 1 / 8, 1 / 32
_MOST_REFINEMENTS = 12


class Gram:
    """M Mᵀ, for the midpoints of a matrix whose rows have lengths of about 1.

    Only `proven_by` is trusted. The other methods solve with the Schur complement of −2I in B,
    which is M W Mᵀ for a diagonal W that is ½ in the columns of D, and otherwise 1.
    """

    def __init__(self, matrix: Sparse) -> None:
        self.count = count = matrix.shape[0]
        self._matrix = matrix.in_scipy().tocsc()
        self._transpose, lengths = self._matrix.T, matrix.T.counts
        is_dense = lengths > max(_SHORT_COLUMN, count**0.5)
        self._sparse, self._border = self._matrix[:, ~is_dense], self._matrix[:, is_dense]
        entries = np.sum(lengths[~is_dense] ** 2) + self._border.nnz
        self._is_dense = _DENSE_SHARE * count**2 <= entries and count**2 <= MAX_FILL
        self._may_fit = self._is_dense or entries <= 2 * MAX_FILL
        self._border_width = 0 if self._is_dense else self._border.shape[1]
        self._weights = np.where(is_dense & (not self._is_dense), 0.5, 1.0)

    @cached_property
    def _product(self) -> Any:
        """S Sᵀ in floating point. As a dense matrix it has no border, and then S is all of M."""
        product = self._sparse @ self._sparse.T
        if not self._is_dense:
            return product
        product, width = product.toarray(), MAX_FILL // self.count
        for start in range(0, self._border.shape[1], width):
            columns = self._border[:, start : start + width].toarray()
            product += columns @ columns.T
        return product

    def shifted(self, shift: float) -> Any:
        """Return B in floating point."""
        from scipy.sparse import block_array, eye_array

        if self._is_dense:
            return self._product - np.diag(np.full(self.count, shift))
        shifted = self._product - shift * eye_array(self.count, format="csc")
        if not self._border_width:
            return shifted
        corner = -2 * eye_array(self._border_width)
        return block_array([[shifted, self._border], [self._border.T, corner]], format="csc")

    @cached_property
    def factorization(self) -> Factorization | None:
        """Of B with next to no shift. None if that is too large, or breaks down."""
        if not self._may_fit or not np.isfinite(self._matrix.data).all():
            return None
        matrix = self.shifted(-_REGULARIZATION)
        return factorized(matrix) if self._is_dense or not fills_too_much(matrix) else None

    def _solve(self, right: RealArray) -> RealArray:
        """Return about (M W Mᵀ)⁻¹ · right."""
        assert self.factorization is not None
        padded = np.append(right, np.zeros(self._border_width))
        return self.factorization.solve(padded)[: self.count]

    def short_solution(self, right: RealArray) -> RealArray:
        """Return a short u with Mu ≈ right."""
        return _refined(
            lambda rest: self._weights * (self._transpose @ self._solve(rest)), self._matrix, right
        )

    def nearest_combination(self, row: RealArray) -> RealArray:
        """Return the y for which Mᵀy is about nearest to `row`."""
        return _refined(
            lambda rest: self._solve(self._matrix @ (self._weights * rest)), self._transpose, row
        )

    @cached_property
    def least_eigenvector(self) -> RealArray:
        """Of M W Mᵀ, roughly, by inverse iteration. Its length is that of the last iterate."""
        vector = np.random.default_rng(0).normal(size=self.count)
        for _ in range(_INVERSE_ITERATIONS):
            vector = self._solve(vector / np.linalg.norm(vector))
        return vector

    @property
    def estimate(self) -> float:
        """About the least eigenvalue of M W Mᵀ, or 0 if there is no factorisation."""
        if self.factorization is None:
            return 0.0
        return float(1 / np.linalg.norm(self.least_eigenvector)) - _REGULARIZATION

    def least_singular_value(self) -> float:
        """Return a proven lower bound, which is 0 if nothing more could be proven."""
        if not self.estimate > 0:
            return 0.0
        for share in _SHIFTS:
            shift = share * self.estimate
            found = factorized(self.shifted(shift))
            if found is not None and (bound := self.proven_by(shift, found.factor())) > 0:
                return bound
        return 0.0

    def proven_by(self, shift: float, factor: Factor) -> float:
        """Return a lower bound on the least singular value, for any shift and any factor."""
        errors = residual_row_sums(self.shifted(shift), factor)
        # An entry of S Sᵀ sums no more products than its row of S has entries.
        moduli = abs(self._matrix if self._is_dense else self._sparse)
        terms = np.bincount(moduli.indices, minlength=self.count)
        rounding = (terms + 2) * EPS * (moduli @ (moduli.T @ np.ones(self.count)))
        eigenvalue = shift - np.max(up(errors[: self.count] + rounding))
        is_proven = (
            eigenvalue > 0
            and np.all(errors[self.count :] <= 1)
            and np.count_nonzero(factor.is_negative) <= self._border_width
        )
        return float(np.sqrt(eigenvalue)) * (1 - 2 * EPS) if is_proven else 0.0


def _refined(solve: Callable[[RealArray], RealArray], matrix: Any, right: RealArray) -> RealArray:
    """Apply iterative refinement, for as long as each step halves the residual."""
    solution, rest = np.zeros(matrix.shape[1]), right
    for _ in range(_MOST_REFINEMENTS):
        solution = solution + solve(rest)
        before, rest = rest, right - matrix @ solution
        if not np.abs(rest).max() < np.abs(before).max() / 2:
            break
    return solution


def residual_row_sums(matrix: Any, factor: Factor) -> RealArray:
    """Return upper bounds on the row sums of |B − L J Lᵀ|, where `matrix` is B, rounded once."""
    from scipy.sparse import diags_array

    order: AnyArray = np.argsort(factor.places)  # a permutation, whatever the places are
    head, tail, split = factor.head.tocoo().tocsr(), factor.tail, factor.head.shape[1]
    signs = np.where(factor.is_negative, -1.0, 1.0)
    matrix = matrix[order][:, order]
    sums, corner = np.zeros(len(order)), matrix
    if split:
        rest = (matrix - head @ diags_array(signs[:split]) @ head.T).tocsr()
        sums[:split] = abs(rest[:split]).sum(axis=1)
        sums[split:] = abs(rest[split:, :split]).sum(axis=1)
        corner = rest[split:, split:]
    sums[split:] += np.abs(corner - (tail * signs[split:]) @ tail.T).sum(axis=1)

    # An entry of L J Lᵀ sums no more products than its row of L has entries. One EPS·|B| covers
    # the rounding of B and of the first difference, and `up` that of the second, and underflow.
    head, tail = abs(head), np.abs(tail)
    terms, sizes = np.diff(head.indptr), head @ head.sum(axis=0)
    terms[split:] += np.count_nonzero(tail, axis=1)
    sizes[split:] += tail @ tail.sum(axis=0)
    rounding = EPS * ((terms + 2) * sizes + 2 * abs(matrix).sum(axis=1))
    return np.asarray(up(sums + rounding))[np.argsort(order)]
