"""A good unit-modulus vector from the SDR: Gaussian randomisation, then local ascent.

The best samples are improved by graduated nonconvexity, and the winner by Newton's method.

A. M.-C. So, J. Zhang and Y. Ye, "On approximating complex quadratic optimization problems via
semidefinite programming relaxations", Math. Program. 110(1), 2007, for the randomisation.
A. Blake and A. Zisserman, "Visual Reconstruction", 1987, for graduated nonconvexity.
"""

import math

import numpy as np
from robustcheck.solvers.linalg import cholesky, row_products, slack, solve_from

from robustcheck.base.arrays import AnyArray, ComplexArray, RealArray, gaussian, phase

# Samples are drawn in batches, to bound memory. The best quarter of each batch is improved.
_BATCH = 64
# The graduated ascent, tuned on random matrices with rows of norm 1.
_STEP = 0.4
_MAX_MOMENTUM = 0.96
_LARGEST_NOISE = 3.0
_FIRST_PENALTY = 0.9
_PENALISED_SHARE = 0.7  # of the steps
_LEAST_STEPS = 32  # up to order 120, and then one more for every two rows
_SMALL_ORDER = 120
_MAX_STEPS = 200

_MAX_NEWTON_STEPS = 100
# Newton's method adds the damping times the gradient's norm to the Hessian's diagonal.
_LEAST_DAMPING = 1e-2
# What rounding may take from the value, for each entry.
_VALUE_ROUNDING = 1e-15
# On the gradient in the angles. The value's error is about its square.
_GRADIENT_TOLERANCE = 1e-8


def round_factor(
    matrix: AnyArray, factor: AnyArray, samples: int, rng: np.random.Generator
) -> ComplexArray:
    """Return the best vector found from F, whose columns are orthogonal and largest first."""
    matrix = matrix.astype(complex, copy=False)
    factor = np.ascontiguousarray(factor, complex)
    best = phase(factor[:, :1])
    if factor.shape[1] <= 1:  # every sample would be this one
        return _newton_ascent(matrix, best[:, 0])
    dual = row_products(matrix @ factor, factor)
    for drawn in range(0, samples, _BATCH):
        count = min(_BATCH, samples - drawn)
        draws = phase(factor @ gaussian(rng, factor.shape[1], count))
        chosen = _best(matrix, draws, math.ceil(count / 4))
        # The samples share the factor's few directions. Noise lets some reach other maxima.
        noise = np.linspace(0, _LARGEST_NOISE, chosen.shape[1]) * gaussian(rng, *chosen.shape)
        improved = _graduated_ascent(matrix, phase(chosen + noise), dual)
        best = _best(matrix, np.hstack([best, chosen[:, :1], improved]), 1)
    return _newton_ascent(matrix, best[:, 0])


def _best(matrix: AnyArray, columns: ComplexArray, count: int) -> ComplexArray:
    values: RealArray = row_products(columns.T, (matrix @ columns).T)
    return columns[:, np.argsort(-values)[:count]]


def _graduated_ascent(matrix: AnyArray, starts: ComplexArray, dual: RealArray) -> ComplexArray:
    """Ascend v^H (C − p Diag y) v over |v_n| ≤ 1 while the penalty p falls to 0.

    At p = 1 the SDR's dual y makes this concave, so entries can shrink and turn past poor maxima.
    """
    steps = min(_LEAST_STEPS + max(len(matrix) - _SMALL_ORDER, 0) // 2, _MAX_STEPS)
    update = (_STEP * matrix).astype(np.complex64)
    current = previous = np.ascontiguousarray(starts, np.complex64)
    for step in range(steps):
        penalty = _FIRST_PENALTY * max(0, 1 - step / (_PENALISED_SHARE * steps))
        update.flat[:: len(matrix) + 1] = 1 - _STEP * penalty * dual
        momentum = min(_MAX_MOMENTUM, step / (step + 3))  # Nesterov's schedule
        moved = update @ (current + momentum * (current - previous))
        previous, current = current, moved * (1 / np.maximum(np.abs(moved), 1))
    return phase(current.astype(complex))


def _newton_ascent(matrix: AnyArray, point: ComplexArray) -> ComplexArray:
    """Return a nearby local maximum, by damped Newton steps in the angles."""
    rounding = _VALUE_ROUNDING * len(point)
    damping = 1.0
    hessian_factor = None
    gradient_norm = np.inf
    for _ in range(_MAX_NEWTON_STEPS):
        # The real parts sum to the value, and the imaginary parts are half its gradient.
        terms = point.conj() * (matrix @ point)
        previous_norm = gradient_norm
        gradient_norm = float(np.linalg.norm(terms.imag) / np.sqrt(len(point)))
        if gradient_norm <= _GRADIENT_TOLERANCE:
            break
        # An old factorisation serves for as long as the gradient halves.
        if hessian_factor is None or gradient_norm > previous_norm / 2:
            off_diagonal = (matrix * np.outer(point.conj(), point)).real
            while True:
                hessian_factor = cholesky(slack(off_diagonal, terms.real + damping * gradient_norm))
                if hessian_factor is not None:
                    break
                damping *= 4
        moved = point * np.exp(1j * solve_from(hessian_factor, terms.imag))
        if np.vdot(moved, matrix @ moved).real >= terms.real.sum() - rounding:
            point = moved
            damping = max(damping / 2, _LEAST_DAMPING)
        else:
            damping *= 8
    return phase(point)
