"""A good unit-modulus vector from the SDR: Gaussian randomisation, then local ascent."""

import numpy as np

from robustcheck.arrays import AnyArray, ComplexArray, RealArray, phase
from robustcheck.solvers.linalg import cholesky, slack, solve_from
from robustcheck.solvers.unit_modulus.ascent import ascend

# Samples are drawn in batches, to bound memory. The best eighth of each batch is improved.
_BATCH = 128
_ASCENT_STEPS = 40
_MAX_NEWTON_STEPS = 100
# On the gradient in the angles, for rows of norm 1.
_GRADIENT_TOLERANCE = 1e-10


def round_factor(
    matrix: AnyArray, factor: AnyArray, samples: int, rng: np.random.Generator
) -> ComplexArray:
    """Return the best vector found from F, whose columns are orthogonal and largest first."""
    best = phase(factor[:, :1])
    for drawn in range(0, samples if factor.shape[1] > 1 else 0, _BATCH):
        count = min(_BATCH, samples - drawn)
        draws = phase(factor @ rng.normal(size=(factor.shape[1], 2 * count)).view(complex))
        chosen = _best(matrix, draws, 1 + count // 8)
        improved = ascend(matrix, chosen, lambda v: v * (1 / np.abs(v)), steps=_ASCENT_STEPS)
        best = _best(matrix, np.hstack([best, chosen[:, :1], improved]), 1)
    return _polish(matrix, best[:, 0])


def _best(matrix: AnyArray, columns: ComplexArray, count: int) -> ComplexArray:
    values: RealArray = np.sum(columns.conj() * (matrix @ columns), axis=0).real
    return columns[:, np.argsort(-values)[:count]]


def _polish(matrix: AnyArray, point: ComplexArray) -> ComplexArray:
    """Climb to a local maximum by damped Newton steps in the angles."""
    damping, rounding = 1.0, 1e-15 * len(point)
    for _ in range(_MAX_NEWTON_STEPS):
        pull = point.conj() * (matrix @ point)
        steepness = np.linalg.norm(pull.imag) / np.sqrt(len(point))
        if steepness <= _GRADIENT_TOLERANCE:
            break
        coupling = (point.conj()[:, None] * matrix * point).real
        while (root := cholesky(slack(coupling, pull.real + damping * steepness))) is None:
            damping *= 4
        moved = point * np.exp(1j * solve_from(root, pull.imag))
        if np.vdot(moved, matrix @ moved).real >= pull.real.sum() - rounding:
            point, damping = moved, max(damping / 4, 1e-2)
        else:
            damping *= 8
    return phase(point)
