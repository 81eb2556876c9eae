"""An interior-point method for the SDR.

The only constraints are on the diagonal, so its Newton system has order N, not N².
"""

import numpy as np
from robustcheck.solvers.linalg import cholesky, inverse_from, psd_factor, slack, solve_from

from robustcheck.base.arrays import AnyArray, RealArray

# On the duality gap over N, for rows of norm 1. Rounding stops progress not far below.
_GAP_TOLERANCE = 1e-11
_MAX_STEPS = 100


def solve(matrix: AnyArray) -> tuple[AnyArray, RealArray]:
    """Follow the path V (Diag y − C) = μI, with diag V = 1, to μ = 0."""
    size = len(matrix)
    lifted, diagonal = np.eye(size, dtype=matrix.dtype), 1.1 * np.abs(matrix).sum(axis=1) + 0.1
    centring = 0.5
    for _ in range(_MAX_STEPS):
        dual = slack(matrix, diagonal)
        gap = np.vdot(dual, lifted).real / size
        if gap < _GAP_TOLERANCE or (dual_factor := cholesky(dual)) is None:
            break
        inverse = inverse_from(dual_factor)
        if (system := cholesky((inverse * lifted.conj()).real)) is None:
            break
        target = centring * gap
        dual_step = solve_from(system, target * inverse.diagonal().real - 1)
        step = target * inverse - lifted - (inverse * dual_step) @ lifted
        step = (step + step.conj().T) / 2
        length, dual_length = _step_length(lifted, step), _step_length(dual, np.diag(dual_step))
        lifted, diagonal = lifted + length * step, diagonal + dual_length * dual_step
        # Long steps show that the iterate is well centred, and can aim lower.
        centring = max(0.05, (1 - min(length, dual_length)) / 1.5)
    return psd_factor(lifted), diagonal


def _step_length(matrix: AnyArray, step: AnyArray) -> float:
    """Return a length up to 1 that keeps the matrix safely positive definite."""
    length = 1.0
    while length > 1e-8 and cholesky(matrix + length / 0.97 * step) is None:
        length *= 0.8
    return length
