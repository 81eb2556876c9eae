"""The linear system of a Newton step on the SDR, whose unlifted variables are free."""

import numpy as np
from robustcheck.solvers.linalg import cholesky, solve_from

from robustcheck.base.arrays import RealArray


class System:
    """H·Δ + G·ν = f and GᵀΔ = h, for a positive semidefinite H, which it overwrites."""

    def __init__(self, hessian: RealArray, linear: RealArray) -> None:
        """Raise LinAlgError if it cannot be factorised."""
        diagonal, self._linear, self._weight = np.einsum("ii->i", hessian), linear, 0.0
        if not diagonal.all():  # an equation in t alone, whose multiplier only G holds in place
            self._weight = np.min(diagonal[diagonal > 0], initial=1)
            hessian += self._weight * linear @ linear.T
            diagonal[diagonal == 0] = 1
        self._root = _damped_root(hessian)
        if linear.size:
            self._images = solve_from(self._root, linear)
            self._inner = _damped_root(linear.T @ self._images)

    def solved(self, f: RealArray, h: RealArray) -> tuple[RealArray, RealArray]:
        step = solve_from(self._root, f + self._weight * self._linear @ h if self._weight else f)
        if not self._linear.size:
            return step, h
        nu = solve_from(self._inner, self._linear.T @ step - h)
        step -= self._images @ nu
        return step - self._images @ solve_from(self._inner, self._linear.T @ step - h), nu


def _damped_root(matrix: RealArray) -> RealArray:
    """Constraints that depend on each other leave the matrix singular."""
    for damping in (1e-16, 1e-14, 1e-12, 1e-9):
        np.einsum("ii->i", matrix)[:] *= 1 + damping * len(matrix)
        if (root := cholesky(matrix)) is not None:
            return root
    raise np.linalg.LinAlgError
