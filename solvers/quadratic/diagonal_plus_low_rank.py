"""Matrices that are diagonal but for a low rank, with sums and products in O(N)."""

from typing import Any

import numpy as np

from robustcheck.base.arrays import AnyArray, RealArray


class DiagonalPlusLowRank:
    """Diag(diagonal) + left·right^H. Ranks add up, unless two summands share one `right`."""

    __array_ufunc__ = None  # so that a NumPy scalar leaves the product to us

    def __init__(self, diagonal: RealArray, left: AnyArray, right: AnyArray) -> None:
        self.diagonal = diagonal
        self.left = left
        self.right = right

    def __len__(self) -> int:
        return len(self.diagonal)

    def __add__(self, other: "DiagonalPlusLowRank") -> "DiagonalPlusLowRank":
        diagonal = self.diagonal + other.diagonal
        if self.right is other.right:
            return DiagonalPlusLowRank(diagonal, self.left + other.left, self.right)
        if not self.left.size:
            return DiagonalPlusLowRank(diagonal, other.left, other.right)
        left = np.concatenate((self.left, other.left), axis=1)
        right = np.concatenate((self.right, other.right), axis=1)
        return DiagonalPlusLowRank(diagonal, left, right)

    def __rmul__(self, factor: float) -> "DiagonalPlusLowRank":
        return DiagonalPlusLowRank(factor * self.diagonal, factor * self.left, self.right)

    def __sub__(self, other: "DiagonalPlusLowRank") -> "DiagonalPlusLowRank":
        return self + -1.0 * other

    def __matmul__(self, other: Any) -> Any:
        """The product with a dense matrix is dense."""
        if not isinstance(other, DiagonalPlusLowRank):
            product = self.left @ (self.right.conj().T @ other)
            product += self.diagonal[:, None] * other
            return product
        return DiagonalPlusLowRank(
            self.diagonal * other.diagonal,
            np.concatenate((self.left, self @ other.left), axis=1),
            np.concatenate((other.diagonal[:, None] * self.right, other.right), axis=1),
        )

    def hermitian_part(self) -> "DiagonalPlusLowRank":
        half = self.left / 2
        return DiagonalPlusLowRank(
            self.diagonal, np.hstack([half, self.right]), np.hstack([self.right, half])
        )

    def in_basis(self, basis: AnyArray) -> AnyArray:
        """Return the Hermitian part of basis^H · self · basis."""
        product = basis.conj().T @ (self @ basis)
        return np.asarray((product + product.conj().T) / 2)

    def inner(self, other: "DiagonalPlusLowRank") -> float:
        """Return Re tr(self · other)."""
        whole_diagonal = self.diagonal + np.vecdot(self.right, self.left).real
        return float(whole_diagonal @ other.diagonal + np.vdot(other.right, self @ other.left).real)
