"""Matrices that are diagonal but for a low rank, with sums and products in O(N)."""

from typing import Any

import numpy as np

from robustcheck.base.arrays import AnyArray, RealArray


class Thin:
    """Diag(diagonal) + left·right^H. Ranks add up, unless two summands share one `right`."""

    __array_ufunc__ = None  # so that a NumPy scalar leaves the product to us

    def __init__(self, diagonal: RealArray, left: AnyArray, right: AnyArray) -> None:
        self.diagonal, self.left, self.right = diagonal, left, right

    def __len__(self) -> int:
        return len(self.diagonal)

    def __add__(self, other: "Thin") -> "Thin":
        diagonal = self.diagonal + other.diagonal
        if self.right is other.right:
            return Thin(diagonal, self.left + other.left, self.right)
        if not self.left.size:
            return Thin(diagonal, other.left, other.right)
        left = np.concatenate((self.left, other.left), axis=1)
        return Thin(diagonal, left, np.concatenate((self.right, other.right), axis=1))

    def __rmul__(self, factor: float) -> "Thin":
        return Thin(factor * self.diagonal, factor * self.left, self.right)

    def __sub__(self, other: "Thin") -> "Thin":
        return self + -1.0 * other

    def __matmul__(self, other: Any) -> Any:
        if not isinstance(other, Thin):
            product = self.left @ (self.right.conj().T @ other)
            product += self.diagonal[:, None] * other
            return product
        return Thin(
            self.diagonal * other.diagonal,
            np.concatenate((self.left, self @ other.left), axis=1),
            np.concatenate((other.diagonal[:, None] * self.right, other.right), axis=1),
        )

    def hermitian(self) -> "Thin":
        half, right = self.left / 2, self.right
        return Thin(self.diagonal, np.hstack([half, right]), np.hstack([right, half]))

    def between(self, basis: AnyArray) -> AnyArray:
        """Return the Hermitian part of basis^H · self · basis."""
        half = basis.conj().T @ (self @ basis)
        return np.asarray((half + half.conj().T) / 2)

    def inner(self, other: "Thin") -> float:
        """Return Re tr(self · other)."""
        own = self.diagonal + np.vecdot(self.right, self.left).real
        return float(own @ other.diagonal + np.vdot(other.right, self @ other.left).real)
