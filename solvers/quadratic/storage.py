"""How the interior-point method stores X and Z: dense, or as a diagonal plus a low rank.

If the data have low rank apart from their diagonals, so has Z. Its inverse then comes from a small
matrix, as in the Sherman-Morrison-Woodbury formula, and the length of a step from the Rayleigh-Ritz
method. For both, see G. H. Golub and C. F. Van Loan, "Matrix Computations".
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from robustcheck.solvers.linalg import (
    UNDERFLOW_GUARD,
    cholesky,
    diagonal_view,
    inverse_from,
    least_eigenvalue,
    orthonormal,
    triangular_inverse,
)
from robustcheck.solvers.proof.quadratic_rows import Rows
from robustcheck.solvers.quadratic.diagonal_plus_low_rank import DiagonalPlusLowRank
from robustcheck.solvers.quadratic.pencils import LowRank, Pencil, low_rank_forms, pencil_for

from robustcheck.base.arrays import AnyArray, RealArray

# Up to this order an eigenvalue gives a step's length sooner than trial factorisations do.
_SMALL_ORDER = 40
# The lengths of those trials. The first is above 1, so that a fraction of it is still a full step.
_TRIAL_LENGTHS = (1.1, 1.0, 0.94, *0.8 ** np.arange(1, 60))
# A diagonal entry of Z below this share of the median is too small to divide by.
_SMALL_PIVOT = 1e-3
# With a rank above this share of the order, little is saved over dense matrices.
MAX_RANK_SHARE = 1 / 4
# Added to the diagonal of a Gram matrix that may be singular, as a share of its trace.
_GRAM_REGULARISATION = 1e-12


class Storage(ABC):
    """The matrix operations that the method needs beside sums and products."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil

    @abstractmethod
    def identity(self) -> Any: ...

    @abstractmethod
    def weighted_sum(self, factors: RealArray) -> Any:
        """Return the sum of the rows' matrices, with the pencil's shift taken off row 0."""

    @abstractmethod
    def factorise(self, X: Any, Z: Any) -> tuple[Any, Any]:
        """Return X as it is stored, and Z⁻¹. Raise LinAlgError unless Z is positive definite."""

    @abstractmethod
    def hermitian_part(self, matrix: Any) -> Any: ...

    @abstractmethod
    def inner(self, X: Any, Z: Any) -> float:
        """Return Re tr(XZ)."""

    @abstractmethod
    def least_eigenvalues(self, X: Any, dX: Any, Z: Any, dZ: Any) -> tuple[float, float]:
        """Estimate those of X⁻¹ΔX and Z⁻¹ΔZ, for the X and Z that were last factorised."""


class Dense(Storage):
    def identity(self) -> AnyArray:
        return np.eye(self.pencil.rows.order, dtype=self.pencil.rows.forms.dtype)

    def weighted_sum(self, factors: RealArray) -> AnyArray:
        matrix = self.pencil.weighted_sum(factors)
        if factors[0]:
            matrix.flat[:: len(matrix) + 1] -= factors[0] * self.pencil.shift
        return matrix

    def factorise(self, X: AnyArray, Z: AnyArray) -> tuple[AnyArray, AnyArray]:
        return X, inverse_from(_cholesky_or_raise(Z))

    def hermitian_part(self, matrix: AnyArray) -> AnyArray:
        return np.asarray((matrix + matrix.conj().T) * 0.5)

    def inner(self, X: AnyArray, Z: AnyArray) -> float:
        return float(np.vdot(X, Z).real)

    def least_eigenvalues(
        self, X: AnyArray, dX: AnyArray, Z: AnyArray, dZ: AnyArray
    ) -> tuple[float, float]:
        least = least_eigenvalue if len(X) <= _SMALL_ORDER else _least_eigenvalue_by_trials
        return least(dX, X), least(dZ, Z)


def _cholesky_or_raise(matrix: AnyArray) -> AnyArray:
    if (factor := cholesky(matrix)) is None:
        raise np.linalg.LinAlgError
    return factor


def _least_eigenvalue_by_trials(change: AnyArray, matrix: AnyArray) -> float:
    """If matrix + α·change is positive definite, no eigenvalue is below −1/α."""
    for length in _TRIAL_LENGTHS:
        if cholesky(matrix + length * change) is not None:
            break
    return float(-1 / length)


class _Projection:
    """A positive definite matrix M, kept exactly on a subspace and as a diagonal D beside it.

    With Q an orthonormal basis of D^(−1/2)·columns, it is D + V (U^H M U − I) V^H.

    Attributes:
        basis: U = D^(−1/2) Q.
        dual_basis: V = D^(1/2) Q, so that U^H V = I.
    """

    def __init__(self, matrix: DiagonalPlusLowRank, diagonal: RealArray, columns: AnyArray) -> None:
        roots = np.sqrt(diagonal)[:, None]
        inverse_roots = 1 / roots  # a complex quotient takes twice as long as a product
        orthonormal_basis = orthonormal(columns * inverse_roots)
        self.basis = orthonormal_basis * inverse_roots
        self.dual_basis = orthonormal_basis * roots
        self._diagonal, self._inverse_roots = diagonal, inverse_roots
        self._core = matrix.in_basis(self.basis)
        self._inverse_factor = triangular_inverse(_cholesky_or_raise(self._core)).conj().T
        self._basis_adjoint = self.basis.conj().T
        self._conjugate_directions = self.basis @ self._inverse_factor  # orthonormal under M

    def matrix(self) -> DiagonalPlusLowRank:
        V = self.dual_basis
        return DiagonalPlusLowRank(self._diagonal, V @ self._core - V, V)

    def inverse(self) -> DiagonalPlusLowRank:
        U = self.basis
        core_inverse = self._inverse_factor @ self._inverse_factor.conj().T
        return DiagonalPlusLowRank(1 / self._diagonal, U @ core_inverse - U, U)

    def truncated_hermitian_part(self, matrix: DiagonalPlusLowRank) -> DiagonalPlusLowRank:
        """Drop the block of the low-rank part that lies outside the subspace on both sides."""
        left, right = matrix.left, matrix.right
        adjoint, V = self._basis_adjoint, self.dual_basis
        half = (left @ (adjoint @ right).conj().T + right @ (adjoint @ left).conj().T) * 0.5
        half -= V @ ((adjoint @ half) * 0.5)
        return DiagonalPlusLowRank(
            matrix.diagonal, np.concatenate((half, V), 1), np.concatenate((V, half), 1)
        )

    def least_ritz_value(self, change: DiagonalPlusLowRank, is_pivot: AnyArray) -> float:
        """Return that of M⁻¹·change, on the subspace together with its image under the change."""
        images = change @ self._conjugate_directions
        coordinates = self._basis_adjoint @ images
        inside = self._inverse_factor.conj().T @ coordinates
        images -= self.dual_basis @ coordinates
        images *= self._inverse_roots
        gram = images.conj().T @ images
        rank = len(inside)
        gram.flat[:: rank + 1] += _GRAM_REGULARISATION * gram.trace().real + UNDERFLOW_GUARD

        lower_triangle = np.zeros((2 * rank, 2 * rank), inside.dtype)
        lower_triangle[:rank, :rank] = inside
        lower_triangle[rank:, :rank] = _cholesky_or_raise(gram).conj().T
        # Outside the subspace the change is about its diagonal, which is taken at its worst.
        diagonal_view(lower_triangle)[rank:] = (change.diagonal / self._diagonal)[is_pivot].min()
        return least_eigenvalue(lower_triangle)


class Compressed(Storage):
    """For Z = D + a matrix of low rank, on the span of the pencil's columns B.

    On the central path X = μZ⁻¹ is diagonal but for a matrix on the span of D⁻¹B. After each step
    X is truncated to that span and X's image of it. The bound rests on y alone, so it stays valid.
    """

    pencil: LowRank

    def identity(self) -> DiagonalPlusLowRank:
        no_columns = self.pencil.columns[:, :0]
        return DiagonalPlusLowRank(np.ones(len(no_columns)), no_columns, no_columns)

    def weighted_sum(self, factors: RealArray) -> DiagonalPlusLowRank:
        diagonal, core = self.pencil.diagonal_and_core(factors)
        columns = self.pencil.columns
        return DiagonalPlusLowRank(
            diagonal - factors[0] * self.pencil.shift, columns @ core, columns
        )

    def factorise(
        self, X: DiagonalPlusLowRank, Z: DiagonalPlusLowRank
    ) -> tuple[DiagonalPlusLowRank, DiagonalPlusLowRank]:
        primal_diagonal, dual_diagonal = X.diagonal, Z.diagonal
        columns = Z.right
        median = float(np.sort(dual_diagonal)[len(Z) // 2])
        self._is_pivot = dual_diagonal > _SMALL_PIVOT * median
        if not self._is_pivot.all():
            # The small entries join the subspace, where the diagonal may be chosen freely.
            small = np.flatnonzero(~self._is_pivot)
            if not median > 0 or len(small) > MAX_RANK_SHARE * len(Z):
                raise np.linalg.LinAlgError
            columns = np.hstack([columns, np.equal.outer(np.arange(len(Z)), small)])
            dual_diagonal = np.where(self._is_pivot, dual_diagonal, median)
            primal_diagonal = np.where(self._is_pivot, primal_diagonal, np.median(primal_diagonal))
        if not primal_diagonal.min() > 0:
            raise np.linalg.LinAlgError
        self._dual = _Projection(Z, dual_diagonal, columns)
        primal_columns = np.hstack([self._dual.basis, X @ self._dual.dual_basis])
        self._primal = _Projection(X, primal_diagonal, primal_columns)
        return self._primal.matrix(), self._dual.inverse()

    def hermitian_part(self, matrix: DiagonalPlusLowRank) -> DiagonalPlusLowRank:
        return self._primal.truncated_hermitian_part(matrix)

    def inner(self, X: DiagonalPlusLowRank, Z: DiagonalPlusLowRank) -> float:
        return X.inner(Z)

    def least_eigenvalues(
        self, X: Any, dX: DiagonalPlusLowRank, Z: Any, dZ: DiagonalPlusLowRank
    ) -> tuple[float, float]:
        return (
            self._primal.least_ritz_value(dX, self._is_pivot),
            self._dual.least_ritz_value(dZ, self._is_pivot),
        )


def storage_for(rows: Rows, *, low_rank: bool) -> Storage | None:
    """Return None where a low rank is asked for, and that of the rows is too high."""
    if not low_rank:
        return Dense(pencil_for(rows))
    if not 0 < len(low_rank_forms(rows)) <= MAX_RANK_SHARE * rows.order:
        return None
    return Compressed(pencil_for(rows, may_stack=False))
