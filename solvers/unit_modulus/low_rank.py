"""The SDR in the Burer–Monteiro form V = F F^H, with unit rows in F.

Cheap first-order steps come close, and a few regularised Newton steps finish. Each of those
factorises Diag(y + δ) − C, so it also shows that y + δ is dual feasible.

S. Burer and R. D. C. Monteiro, "A nonlinear programming algorithm for solving semidefinite programs
via low-rank factorization", Math. Program. 95(2), 2003.
M. Journée, F. Bach, P.-A. Absil and R. Sepulchre, "Low-rank optimization on the cone of positive
semidefinite matrices", SIAM J. Optim. 20(5), 2010, for raising the rank at a saddle.
"""

import math

import numpy as np
from robustcheck.solvers.linalg import (
    cholesky,
    inverse_from,
    normalize_rows,
    row_products,
    slack,
    solve_from,
)

from robustcheck.base.arrays import AnyArray, RealArray

# On δ, for rows of norm 1: the duality gap is Nδ, and the value is usually near 2N.
_GAP_TOLERANCE = 4e-9
_LEAST_GRADIENT_NORM = _GAP_TOLERANCE / 4
_MAX_STEPS = 150
# For rows of norm 1, this much of the identity keeps the power steps from oscillating.
_POWER_SHIFT = 1.0
# Their momentum follows Nesterov's schedule, up to this.
_MAX_MOMENTUM = 0.9
# They number this many, and one more for every few rows: larger problems converge more slowly.
_LEAST_POWER_STEPS = 30
_ROWS_PER_POWER_STEP = 5
# δ is the damping times the gradient's norm, as in the Levenberg-Marquardt method.
_FIRST_DAMPING = 2.0
# A step that has been halved this often is a millionth of its length, and is given up.
_MAX_HALVINGS = 20
# What rounding may take from the value, for each row.
_VALUE_ROUNDING = 1e-14
# New columns need only point roughly along negative curvature.
_INVERSE_ITERATIONS = 8
# A δ this far above the gradient means that F is near a saddle, and lacks a column.
_SADDLE_RATIO = 1e3


class _Iterate:
    """A factor F, with y = Re diag(C F F^H) and the gradient on the rows' spheres."""

    def __init__(self, matrix: AnyArray, factor: AnyArray) -> None:
        image = matrix @ factor
        self.matrix, self.factor = matrix, factor
        self.diagonal = row_products(image, factor)
        self.gradient = image - self.diagonal[:, None] * factor
        self.value = float(self.diagonal.sum())
        gradient_norm = math.sqrt(np.vdot(self.gradient, self.gradient).real / len(matrix))
        self.gradient_norm = max(gradient_norm, _LEAST_GRADIENT_NORM)

    def line_search(self, step: AnyArray) -> "_Iterate":
        """Return the first point along `step`, halving it, that is no worse but for rounding."""
        for _ in range(_MAX_HALVINGS):
            moved = _Iterate(self.matrix, normalize_rows(self.factor + step))
            if moved.value >= self.value - _VALUE_ROUNDING * len(step):
                return moved
            step = step / 2
        return self


def solve(matrix: AnyArray, *, rank: int | None = None) -> tuple[AnyArray, RealArray]:
    """Return F and y. The rank starts above that of typical solutions, and rises if need be."""
    size = len(matrix)
    rng = np.random.default_rng(0)
    reals_per_entry = 2 if np.iscomplexobj(matrix) else 1
    # Random complex problems have a rank near √N / 3, and BLAS is fastest on multiples of 8.
    rank = rank or min(size, 8 * math.ceil(np.sqrt(size) / (8 * reals_per_entry)))
    start = rng.normal(size=(size, rank * reals_per_entry)).view(matrix.dtype)
    current = _Iterate(matrix, _power_steps(matrix, start))

    damping = _FIRST_DAMPING
    for _ in range(_MAX_STEPS):
        while True:
            shift = damping * current.gradient_norm
            if (dual_factor := cholesky(slack(matrix, current.diagonal + shift))) is not None:
                break
            damping *= 4
        diagonal = current.diagonal + shift
        if shift <= _GAP_TOLERANCE:
            break
        if damping > _SADDLE_RATIO and current.factor.shape[1] < size:
            current = _raise_rank(current, dual_factor, rng)
            damping = _FIRST_DAMPING
        elif (moved := _newton_steps(current, inverse_from(dual_factor))) is not current:
            current = moved
            damping = max(damping / 2, 1.0)
        else:
            break
    return current.factor, diagonal


def _power_steps(matrix: AnyArray, start: AnyArray) -> AnyArray:
    """Take projected power steps with momentum, in single precision."""
    single = np.complex64 if np.iscomplexobj(start) else np.float32
    shifted = matrix.astype(single)
    np.fill_diagonal(shifted, _POWER_SHIFT)
    current = previous = normalize_rows(start.astype(single))
    for step in range(_LEAST_POWER_STEPS + len(matrix) // _ROWS_PER_POWER_STEP):
        extrapolated = current + min(_MAX_MOMENTUM, step / (step + 3)) * (current - previous)
        previous, current = current, normalize_rows(shifted @ extrapolated)
    # A row can land exactly on zero, which has no direction.
    return normalize_rows(current.astype(start.dtype) if np.isfinite(current).all() else start)


def _newton_steps(current: _Iterate, inverse: AnyArray) -> _Iterate:
    """Solve (Diag(y + δ) − C) X + Diag(z) F = gradient, with each row of X tangent to F's.

    The factorisations are the cost, so they serve again for as long as the gradient halves.
    """
    first_factor = current.factor
    if (system := cholesky((inverse * (first_factor.conj() @ first_factor.T)).real)) is None:
        return current
    for taken in range(_MAX_STEPS):
        unconstrained = inverse @ current.gradient
        correction = solve_from(system, row_products(unconstrained, first_factor))
        moved = current.line_search(unconstrained - inverse @ (correction[:, None] * first_factor))
        slowed = taken and moved.gradient_norm > current.gradient_norm / 2
        if slowed or moved is current or moved.gradient_norm == _LEAST_GRADIENT_NORM:
            break
        current = moved
    return moved


def _raise_rank(current: _Iterate, dual_factor: AnyArray, rng: np.random.Generator) -> _Iterate:
    """Add columns along the most negative curvature, found by inverse iteration."""
    size, rank = current.factor.shape
    added = min(size - rank, max(2, rank // 2))
    directions = rng.normal(size=(size, added)).astype(dual_factor.dtype)
    for _ in range(_INVERSE_ITERATIONS):
        directions = np.linalg.qr(solve_from(dual_factor, directions)).Q
    step = np.zeros((size, rank + added), dual_factor.dtype)
    step[:, rank:] = directions * np.sqrt(size / added) / 2
    return _Iterate(current.matrix, np.pad(current.factor, ((0, 0), (0, added)))).line_search(step)
