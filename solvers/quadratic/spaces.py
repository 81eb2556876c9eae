"""How the interior-point method keeps X and Z: in full, or as thin matrices."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from robustcheck.solvers.linalg import (
    cholesky,
    inverse_from,
    least_eigenvalue,
    orthonormal,
    triangular_inverse,
)
from robustcheck.solvers.proof.quadratic_rows import Rows
from robustcheck.solvers.quadratic.pencils import LowRank, Pencil, border, pencil_for
from robustcheck.solvers.quadratic.thin import Thin

from robustcheck.base.arrays import AnyArray, RealArray

# Up to this order an eigenvalue gives a step's length sooner than trial factorisations do.
_SMALL_ORDER = 40
# A diagonal entry of Z below this share of the typical one is not divided by.
_WEAK = 1e-3
# Compression keeps each eigenvalue of XZ above this share of their level.
_LEAST_SHARE = 0.02


class Space(ABC):
    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil

    @abstractmethod
    def identity(self) -> Any: ...

    @abstractmethod
    def combined(self, factors: RealArray) -> Any:
        """Return the rows' sum. Row 0 comes less the pencil's shift."""

    @abstractmethod
    def settled(self, X: Any, Z: Any) -> tuple[Any, Any]:
        """Return X as it is kept, and Z⁻¹. Raise LinAlgError unless Z is positive definite."""

    @abstractmethod
    def hermitian(self, matrix: Any) -> Any: ...

    @abstractmethod
    def inner(self, X: Any, Z: Any) -> float: ...

    @abstractmethod
    def shrinkage(self, X: Any, dX: Any, Z: Any, dZ: Any) -> tuple[float, float]:
        """Return about the least eigenvalues of X⁻¹ΔX and Z⁻¹ΔZ, at the last point settled."""


class Full(Space):
    def identity(self) -> AnyArray:
        return np.eye(self.pencil.rows.order, dtype=self.pencil.rows.forms.dtype)

    def combined(self, factors: RealArray) -> AnyArray:
        matrix = self.pencil.combined(factors)
        if factors[0]:
            matrix.flat[:: len(matrix) + 1] -= factors[0] * self.pencil.shift
        return matrix

    def settled(self, X: AnyArray, Z: AnyArray) -> tuple[AnyArray, AnyArray]:
        if (root := cholesky(Z)) is None:
            raise np.linalg.LinAlgError
        return X, inverse_from(root)

    def hermitian(self, matrix: AnyArray) -> AnyArray:
        return np.asarray((matrix + matrix.conj().T) * 0.5)

    def inner(self, X: AnyArray, Z: AnyArray) -> float:
        return float(np.vdot(X, Z).real)

    def shrinkage(
        self, X: AnyArray, dX: AnyArray, Z: AnyArray, dZ: AnyArray
    ) -> tuple[float, float]:
        least = least_eigenvalue if len(X) <= _SMALL_ORDER else _by_trials
        return least(dX, X), least(dZ, Z)


def _by_trials(change: AnyArray, matrix: AnyArray) -> float:
    for length in (1.1, 1.0, 0.94, *0.8 ** np.arange(1, 60)):
        if cholesky(matrix + length * change) is not None:
            break
    return float(-1 / length)


class _Projected:
    """A positive definite thin matrix, as it is on a span. Across that it is taken as diagonal."""

    def __init__(self, matrix: Thin, diagonal: RealArray, columns: AnyArray) -> None:
        roots = np.sqrt(diagonal)[:, None]
        basis = orthonormal(columns / roots)
        self._diagonal, self.inward, self.outward = diagonal, basis / roots, basis * roots
        self._core = matrix.between(self.inward)
        if (root := cholesky(self._core)) is None:
            raise np.linalg.LinAlgError
        self._back = triangular_inverse(root).conj().T

    def matrix(self) -> Thin:
        return Thin(self._diagonal, self.outward @ self._core - self.outward, self.outward)

    def inverse(self) -> Thin:
        inward = self.inward
        return Thin(
            1 / self._diagonal, inward @ (self._back @ self._back.conj().T) - inward, inward
        )

    def bordered(self, matrix: Thin) -> Thin:
        """Return the Hermitian part, without what lies across the span on both sides."""
        left, right, back = matrix.left, matrix.right, self.inward.conj().T
        half = (left @ (back @ right).conj().T + right @ (back @ left).conj().T) * 0.5
        half -= self.outward @ ((back @ half) * 0.5)
        parts = half, self.outward
        return Thin(matrix.diagonal, np.concatenate(parts, 1), np.concatenate(parts[::-1], 1))

    def shrinkage(self, change: Thin, strong: AnyArray) -> float:
        """Return the least Ritz value, on the span and on what the change makes of it."""
        tests = self.inward @ self._back
        images = change @ tests
        own = tests.conj().T @ images
        images -= self.outward @ (self.inward.conj().T @ images)
        # Across the span the change is about its diagonal, which is taken at its worst.
        worst = float((change.diagonal / self._diagonal)[strong].min())
        across = images.conj().T @ (images / self._diagonal[:, None])
        k, whole = len(own), np.zeros((2 * len(own),) * 2, own.dtype)
        across.flat[:: k + 1] += 1e-12 * across.trace().real + 1e-300
        if (root := cholesky(across)) is None:
            raise np.linalg.LinAlgError
        whole[:k, :k], whole[k:, :k] = own, root.conj().T
        np.einsum("ii->i", whole)[k:] = worst
        return float(np.linalg.eigvalsh(whole)[0])


class Compressed(Space):
    """For Z = D + a matrix of rank k, on the span of the pencil's columns B.

    On the central path X = μZ⁻¹ is diagonal but for a matrix on the span of D⁻¹B. After each step
    X is cut to that span and X's image of it. X only steers the steps, so the bound stays valid.
    """

    pencil: LowRank

    def identity(self) -> Thin:
        nothing = self.pencil.columns[:, :0]
        return Thin(np.ones(len(nothing)), nothing, nothing)

    def combined(self, factors: RealArray) -> Thin:
        diagonal, middle = self.pencil.split(factors)
        columns = self.pencil.columns
        return Thin(diagonal - factors[0] * self.pencil.shift, columns @ middle, columns)

    def settled(self, X: Thin, Z: Thin) -> tuple[Thin, Thin]:
        diagonal, columns, own = Z.diagonal, Z.right, X.diagonal
        typical = float(np.median(diagonal))
        self._strong = strong = diagonal > _WEAK * typical
        if not strong.all():  # those entries join the span
            if not typical > 0 or np.count_nonzero(~strong) > len(Z) / 4:
                raise np.linalg.LinAlgError
            units = np.equal.outer(np.arange(len(Z)), np.flatnonzero(~strong))
            diagonal, columns = np.where(strong, diagonal, typical), np.hstack([columns, units])
            own = np.where(strong, own, np.median(own))
        if not own.min() > 0:
            raise np.linalg.LinAlgError
        self._dual = dual = _Projected(Z, diagonal, columns)
        self._primal = _Projected(X, own, np.hstack([dual.inward, X @ dual.outward]))
        return self._primal.matrix(), dual.inverse()

    def hermitian(self, matrix: Thin) -> Thin:
        return self._primal.bordered(matrix)

    def inner(self, X: Thin, Z: Thin) -> float:
        return X.inner(Z)

    def shrinkage(self, X: Thin, dX: Thin, Z: Thin, dZ: Thin) -> tuple[float, float]:
        return self._primal.shrinkage(dX, self._strong), self._dual.shrinkage(dZ, self._strong)


def space_for(rows: Rows, *, thin: bool) -> Space | None:
    """Return None where thin matrices are asked for, and the rows' rank is too high for them."""
    if not thin:
        return Full(pencil_for(rows))
    if not 0 < len(border(rows)) <= rows.order / 4:
        return None
    pencil = pencil_for(rows, stacking=False)
    return Compressed(pencil)
