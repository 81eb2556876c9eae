"""The ball problem projected onto a growing Krylov space, at O(N²) a vector.

This is the Lanczos method with full reorthogonalisation, and `secular` solves the projected
problem. See N. I. M. Gould, S. Lucidi, M. Roma and Ph. L. Toint, "Solving the trust-region
subproblem using the Lanczos method", SIAM J. Optim. 9(2), 1999.
"""

import numpy as np
from robustcheck.solvers.ball import secular
from robustcheck.solvers.linalg import cholesky, slack

from robustcheck.base.arrays import AnyArray

# On ‖Ax + b − λx‖, for a problem scaled to norm 1. λ and the value are off by its square.
_RESIDUAL_TOLERANCE = 1e-7
# The space starts with this many vectors, and grows by half until the residual is small.
_FIRST_DIMENSION = 24
# λI − A is singular in the hard case, so its test for being semidefinite adds this to λ.
_DEFINITENESS_SHIFT = 1e-10
# Less than this share of a squared norm is left by rounding alone, and less than the second number
# may have underflowed.
_ROUNDING_SHARE = 1e-26
_LEAST_SQUARED_NORM = 1e-280


def solve(matrix: AnyArray, vector: AnyArray) -> tuple[AnyArray, float]:
    """Return the maximiser on the unit ball, and its multiplier.

    The space that grows from b lacks the top eigenvector in the hard case. Then λI − A is
    indefinite, and a second space grows from b and from a random vector.
    """
    rng = np.random.default_rng(0)
    point, multiplier = _project(matrix, vector, [vector], rng)
    shifted = np.full(len(vector), multiplier + _DEFINITENESS_SHIFT)
    if cholesky(slack(matrix, shifted)) is not None:
        return point, multiplier
    return _project(matrix, vector, [vector, rng.normal(size=len(vector))], rng)


def _project(
    matrix: AnyArray, vector: AnyArray, seeds: list[AnyArray], rng: np.random.Generator
) -> tuple[AnyArray, float]:
    """Solve on the space that grows from the seeds. Its basis, and A times that, are rows."""
    size = len(vector)
    basis, images = np.empty_like(matrix), np.empty_like(matrix)
    filled = 0
    dimension = min(_FIRST_DIMENSION, size)
    while True:
        for k in range(filled, dimension):
            source = seeds[k] if k < len(seeds) else images[k - len(seeds)]
            basis[k] = _orthonormal(source, basis[:k], rng)
            images[k] = matrix @ basis[k]
        filled = dimension
        adjoint = basis[:filled].conj()
        coordinates, multiplier = secular.solve(adjoint @ images[:filled].T, adjoint @ vector)
        point = coordinates @ basis[:filled]
        residual = coordinates @ images[:filled] + vector - multiplier * point
        if filled == size or np.linalg.norm(residual) <= _RESIDUAL_TOLERANCE:
            return point, multiplier
        dimension = min(size, dimension * 3 // 2)


def _orthonormal(vector: AnyArray, basis: AnyArray, rng: np.random.Generator) -> AnyArray:
    """Return the unit part of `vector` outside the basis, or of a random one if there is none."""
    while True:
        before = np.vdot(vector, vector).real
        for _ in range(2):  # the second pass removes what rounding left in the first
            vector = vector - (basis @ vector.conj()).conj() @ basis
        after = np.vdot(vector, vector).real
        if after > _ROUNDING_SHARE * before + _LEAST_SQUARED_NORM:
            return np.asarray(vector * after**-0.5)
        vector = rng.normal(size=len(vector))
