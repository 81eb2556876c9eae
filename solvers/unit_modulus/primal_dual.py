"""A feasible primal-dual interior-point method for the SDR.

The only constraints are on the diagonal, so its Newton system has order N, not N². Its matrix is
the entrywise product of V and the inverse of Z = Diag(y) − C.

C. Helmberg, F. Rendl, R. J. Vanderbei and H. Wolkowicz, "An interior-point method for semidefinite
programming", SIAM J. Optim. 6(2), 1996.
"""

import numpy as np
from robustcheck.solvers.linalg import cholesky, inverse_from, psd_factor, slack, solve_from

from robustcheck.base.arrays import AnyArray, RealArray

# On the duality gap over N, for rows of norm 1. Rounding stops progress not far below.
_GAP_TOLERANCE = 1e-11
_MAX_STEPS = 100
# Each step aims at σ times the present μ. Long steps show that the iterate is well centred, so σ
# is then (1 − length) over the divisor, but not below the least.
_FIRST_CENTRING = 0.5
_LEAST_CENTRING = 0.05
_CENTRING_DIVISOR = 1.5
# A step goes at most this fraction of the way to the boundary.
_BOUNDARY_FRACTION = 0.97
# Its length shrinks by this factor until it does, or until it is too short to matter.
_BACKTRACKING = 0.8
_LEAST_LENGTH = 1e-8


def solve(matrix: AnyArray) -> tuple[AnyArray, RealArray]:
    """Follow the central path VZ = μI, with diag V = 1, to μ = 0. Return a factor of V, and y."""
    size = len(matrix)
    V = np.eye(size, dtype=matrix.dtype)
    y = 1.1 * np.abs(matrix).sum(axis=1) + 0.1  # makes Z strictly diagonally dominant
    centring = _FIRST_CENTRING
    for _ in range(_MAX_STEPS):
        Z = slack(matrix, y)
        mu = np.vdot(Z, V).real / size
        if mu < _GAP_TOLERANCE or (Z_factor := cholesky(Z)) is None:
            break
        Z_inverse = inverse_from(Z_factor)
        if (schur_factor := cholesky((Z_inverse * V.conj()).real)) is None:
            break
        target = centring * mu
        dy = solve_from(schur_factor, target * Z_inverse.diagonal().real - 1)
        dV = target * Z_inverse - V - (Z_inverse * dy) @ V
        dV = (dV + dV.conj().T) / 2
        primal_length = _step_length(V, dV)
        dual_length = _step_length(Z, np.diag(dy))
        V = V + primal_length * dV
        y = y + dual_length * dy
        shortfall = 1 - min(primal_length, dual_length)
        centring = max(_LEAST_CENTRING, shortfall / _CENTRING_DIVISOR)
    return psd_factor(V), y


def _step_length(matrix: AnyArray, step: AnyArray) -> float:
    """Return a length up to 1 that keeps the matrix safely positive definite."""
    length = 1.0
    while length > _LEAST_LENGTH and cholesky(matrix + length / _BOUNDARY_FRACTION * step) is None:
        length *= _BACKTRACKING
    return length
