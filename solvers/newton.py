"""The linear system of a Newton step on an SDP, solved by block elimination.

With the Schur complement matrix H, and the coefficients G of the free variables t, it is

    H·Δy + G·Δt = f,    Gᵀ·Δy = h.

H and GᵀH⁻¹G are each factorised once, by Cholesky's method.
"""

import numpy as np
from robustcheck.solvers.linalg import diagonal_view, solve_from
from scipy.linalg import blas, lapack

from robustcheck.base.arrays import RealArray

# Constraints that depend on each other leave H singular. Its diagonal is then raised by these
# shares for each of its rows, in turn, starting from what rounding alone accounts for.
_REGULARISATIONS = 1e-16, 1e-14, 1e-12, 1e-9
# The columns that LAPACK's QR factorisation takes at a time.
_QR_BLOCK = 32


class NewtonSystem:
    def __init__(
        self, schur: RealArray, linear: RealArray, *, may_be_singular: bool = False
    ) -> None:
        """Take H ⪰ 0, of which the upper triangle is read and all may be overwritten, and G.

        Raise LinAlgError if factorisation fails.

        Args:
            may_be_singular: Whether H may be singular other than by rows of zeros.
        """
        self._linear = linear
        self._weights: RealArray | None = None
        diagonal = diagonal_view(schur)
        if (may_be_singular and linear.size) or not diagonal.all():
            self._weights = _weights_of_equations(diagonal, linear)
            schur += (linear * self._weights) @ linear.T
            diagonal[diagonal == 0] = 1
        self._take_factor(_regularised_cholesky(schur))

    @classmethod
    def from_root(cls, root: RealArray, linear: RealArray) -> "NewtonSystem":
        """Take J with H = JJᵀ, and G. The factor comes from a QR factorisation of Jᵀ."""
        system, diagonal = cls.__new__(cls), np.einsum("ij,ij->i", root, root)
        system._linear, system._weights = linear, None
        if linear.size:
            system._weights = _weights_of_equations(diagonal, linear)
            root = np.hstack([root, linear * np.sqrt(system._weights)])
        if root.shape[1] < len(root):
            raise np.linalg.LinAlgError
        factor = lapack.dgeqrt(min(_QR_BLOCK, len(root)), root.T, overwrite_a=True)[0][: len(root)]
        if not (factor.diagonal().all() and np.isfinite(factor[-1, -1])):
            raise np.linalg.LinAlgError
        system._take_factor(np.asfortranarray(factor.T))
        return system

    def _take_factor(self, factor: RealArray) -> None:
        self._factor, linear = factor, self._linear
        if linear.size:
            self._solved_linear = solve_from(self._factor, linear)
            self._reduced_factor = _regularised_cholesky(linear.T @ self._solved_linear)

    def solve(self, f: RealArray, h: RealArray) -> tuple[RealArray, RealArray]:
        """Return Δy and Δt."""
        if self._weights is not None:
            f = f + self._linear @ (self._weights * h.T).T
        if not self._linear.size:
            return _solved(self._factor, f), h
        # H⁻¹f and H⁻¹G must come from one routine, so that their large errors cancel in Δy.
        dy = solve_from(self._factor, f)
        dt = solve_from(self._reduced_factor, self._linear.T @ dy - h)
        dy -= self._solved_linear @ dt
        # One step of iterative refinement, since the proof needs the second equation to hold.
        correction = solve_from(self._reduced_factor, self._linear.T @ dy - h)
        return dy - self._solved_linear @ correction, dt


def _weights_of_equations(diagonal: RealArray, linear: RealArray) -> RealArray:
    """Adding G·Diag(w)·(GᵀΔy − h) to the first equation changes no solution, and makes H definite.

    These weights add no more to a diagonal entry than it already holds.
    """
    least = np.min(diagonal[diagonal > 0], initial=1)
    sums = 1 / np.where(diagonal > 0, diagonal, least) @ linear**2
    return np.asarray(1 / np.where(sums > 0, sums, 1))


def _regularised_cholesky(matrix: RealArray) -> RealArray:
    """Return the lower factor, with entries above its diagonal that mean nothing."""
    for share in _REGULARISATIONS:
        diagonal_view(matrix)[:] *= 1 + share * len(matrix)
        # The transpose is the same matrix in LAPACK's order, which saves a slow copy.
        factor, failure = lapack.dpotrf(matrix.T, lower=True, clean=False)
        if not failure and np.isfinite(factor[-1, -1]):
            return np.asarray(factor)
    raise np.linalg.LinAlgError


def _solved(factor: RealArray, vector: RealArray) -> RealArray:
    """For one right side, two triangular solves are quicker than LAPACK's routine."""
    half = blas.dtrsv(factor, vector, lower=True)
    return np.asarray(blas.dtrsv(factor, half, lower=True, trans=1, overwrite_x=True))
