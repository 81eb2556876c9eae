"""A good unit-modulus vector from the SDR: Gaussian randomisation, then local ascent."""

import numpy as np
from robustcheck.solvers.linalg import cholesky, row_products, slack, solve_from

from robustcheck.base.arrays import AnyArray, ComplexArray, RealArray, gaussian, phase

# Samples are drawn in batches, to bound memory. The best quarter of each batch is improved.
_BATCH = 64
# Annealing, tuned on random matrices with rows of norm 1.
_STEP, _MOMENTUM, _FIRST_PENALTY, _LARGEST_NOISE = 0.4, 0.96, 0.9, 3.0
_MAX_NEWTON_STEPS = 100
# On the gradient in the angles. The value's error is about its square.
_GRADIENT_TOLERANCE = 1e-8


def round_factor(
    matrix: AnyArray, factor: AnyArray, samples: int, rng: np.random.Generator
) -> ComplexArray:
    """Return the best vector found from F, whose columns are orthogonal and largest first."""
    matrix, factor = matrix.astype(complex, copy=False), np.ascontiguousarray(factor, complex)
    best, dual = phase(factor[:, :1]), row_products(matrix @ factor, factor)
    for drawn in range(0, samples if factor.shape[1] > 1 else 0, _BATCH):
        count = min(_BATCH, samples - drawn)
        draws = phase(factor @ gaussian(rng, factor.shape[1], count))
        chosen = _best(matrix, draws, -(-count // 4))
        # The samples share the factor's few directions. Noise lets some reach other maxima.
        noise = np.linspace(0, _LARGEST_NOISE, chosen.shape[1]) * gaussian(rng, *chosen.shape)
        improved = _anneal(matrix, phase(chosen + noise), dual)
        best = _best(matrix, np.hstack([best, chosen[:, :1], improved]), 1)
    return _polish(matrix, best[:, 0])


def _best(matrix: AnyArray, columns: ComplexArray, count: int) -> ComplexArray:
    values: RealArray = row_products(columns.T, (matrix @ columns).T)
    return columns[:, np.argsort(-values)[:count]]


def _anneal(matrix: AnyArray, starts: ComplexArray, dual: RealArray) -> ComplexArray:
    """Ascend v^H (C − p Diag y) v over |v_n| ≤ 1 while the penalty p falls to 0.

    At p = 1 the SDR's dual y makes this concave, so entries can shrink and turn past poor maxima.
    """
    steps = int(np.clip(0.5 * len(matrix) - 28, 32, 200))
    update = (_STEP * matrix).astype(np.complex64)
    current = previous = np.ascontiguousarray(starts, np.complex64)
    for step in range(steps):
        penalty = _FIRST_PENALTY * max(0, 1 - step / (0.7 * steps))
        update.flat[:: len(matrix) + 1] = 1 - _STEP * penalty * dual
        moved = update @ (current + min(_MOMENTUM, step / (step + 3)) * (current - previous))
        previous, current = current, moved * (1 / np.maximum(np.abs(moved), 1))
    return phase(current.astype(complex))


def _polish(matrix: AnyArray, point: ComplexArray) -> ComplexArray:
    """Climb to a local maximum by damped Newton steps in the angles."""
    damping, rounding = 1.0, 1e-15 * len(point)
    root, steepness = None, np.inf
    for _ in range(_MAX_NEWTON_STEPS):
        pull = point.conj() * (matrix @ point)
        earlier, steepness = steepness, float(np.linalg.norm(pull.imag) / np.sqrt(len(point)))
        if steepness <= _GRADIENT_TOLERANCE:
            break
        if root is None or steepness > earlier / 2:  # an old factorisation serves while it works
            coupling = (matrix * np.outer(point.conj(), point)).real
            while (root := cholesky(slack(coupling, pull.real + damping * steepness))) is None:
                damping *= 4
        moved = point * np.exp(1j * solve_from(root, pull.imag))
        if np.vdot(moved, matrix @ moved).real >= pull.real.sum() - rounding:
            point, damping = moved, max(damping / 2, 1e-2)
        else:
            damping *= 8
    return phase(point)
