"""The ball problem projected onto a growing Krylov space, at O(N²) a vector."""

import numpy as np
from robustcheck.solvers.ball import secular
from robustcheck.solvers.linalg import cholesky, slack

from robustcheck.base.arrays import AnyArray

# On ‖Ax + b − λx‖, for a problem scaled to norm 1. λ and the value are off by its square.
_RESIDUAL_TOLERANCE = 1e-7
_FIRST_DIMENSION = 24


def solve(matrix: AnyArray, vector: AnyArray) -> tuple[AnyArray, float]:
    """Return the maximiser on the unit ball, and its multiplier.

    The space that grows from b lacks the top eigenvector in the hard case. Then λI − A is
    indefinite, and a second space grows from b and from a random vector.
    """
    rng = np.random.default_rng(0)
    point, multiplier = _project(matrix, vector, [vector], rng)
    if cholesky(slack(matrix, np.full(len(vector), multiplier + 1e-10))) is not None:
        return point, multiplier
    return _project(matrix, vector, [vector, rng.normal(size=len(vector))], rng)


def _project(
    matrix: AnyArray, vector: AnyArray, seeds: list[AnyArray], rng: np.random.Generator
) -> tuple[AnyArray, float]:
    size, basis, images = len(vector), np.empty_like(matrix), np.empty_like(matrix)
    filled, dimension = 0, min(_FIRST_DIMENSION, size)
    while True:
        for k in range(filled, dimension):
            source = seeds[k] if k < len(seeds) else images[k - len(seeds)]
            basis[k] = _orthonormal(source, basis[:k], rng)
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
        energy = np.vdot(vector, vector).real
        for _ in range(2):  # the second pass removes what rounding left in the first
            vector = vector - (basis @ vector.conj()).conj() @ basis
        if (rest := np.vdot(vector, vector).real) > 1e-26 * energy + 1e-280:
            return np.asarray(vector * rest**-0.5)
        vector = rng.normal(size=len(vector))
