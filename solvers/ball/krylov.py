"""The ball problem projected onto a growing Krylov space, at O(N²) a vector."""

import numpy as np

from robustcheck.arrays import AnyArray
from robustcheck.solvers.ball import secular

# On ‖Ax + b − λx‖, for a problem scaled to norm 1. The value's error is about its square.
_RESIDUAL_TOLERANCE = 1e-9
_FIRST_DIMENSION = 16


def solve(matrix: AnyArray, vector: AnyArray) -> tuple[AnyArray, float]:
    """Return the maximiser on the unit ball within the space, and its multiplier.

    The space grows from b and from a random vector. The second finds the top eigenvector in the
    hard case, where b has no part in it.
    """
    size, rng = len(vector), np.random.default_rng(0)
    basis, images = np.empty_like(matrix), np.empty_like(matrix)
    seeds = [vector, rng.normal(size=size)]
    filled, dimension = 0, min(_FIRST_DIMENSION, size)
    while True:
        for k in range(filled, dimension):
            basis[k] = _orthonormal(seeds[k] if k < 2 else images[k - 2], basis[:k], rng)
            images[k] = matrix @ basis[k]
        filled = dimension
        adjoint = basis[:filled].conj()
        small, multiplier = secular.solve(adjoint @ images[:filled].T, adjoint @ vector)
        point = small @ basis[:filled]
        residual = small @ images[:filled] + vector - multiplier * point
        if filled == size or np.linalg.norm(residual) <= _RESIDUAL_TOLERANCE:
            return point, multiplier
        dimension = min(size, dimension * 3 // 2)


def _orthonormal(vector: AnyArray, basis: AnyArray, rng: np.random.Generator) -> AnyArray:
    """Return the unit part of `vector` outside the basis, or of a random one if there is none."""
    while True:
        length = np.linalg.norm(vector)
        for _ in range(2):  # the second pass removes what rounding left in the first
            vector = vector - (basis @ vector.conj()).conj() @ basis
        if (rest := np.linalg.norm(vector)) > 1e-13 * length + 1e-140:
            return np.asarray(vector / rest)
        vector = rng.normal(size=len(vector))
