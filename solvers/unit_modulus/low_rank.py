"""The SDR in the Burer–Monteiro form V = F F^H, with unit rows in F.

Cheap first-order steps come close, and a few regularised Newton steps finish. Each of those
factorises Diag(y + δ) − C, so it also shows that y + δ is dual feasible.
"""

import numpy as np

from robustcheck.arrays import AnyArray, RealArray
from robustcheck.solvers.linalg import (
    cholesky,
    inverse_from,
    normalize_rows,
    row_products,
    slack,
    solve_from,
)
from robustcheck.solvers.unit_modulus.ascent import ascend

# On δ, for rows of norm 1: the duality gap is Nδ, and the value is usually near 2N.
_GAP_TOLERANCE = 1e-9
_MAX_STEPS = 150
# A δ this far above the gradient means that F is near a saddle, and lacks a column.
_SADDLE_RATIO = 1e3


def solve(matrix: AnyArray, *, rank: int | None = None) -> tuple[AnyArray, RealArray]:
    """Return F and y. The rank starts above that of typical solutions, and rises if need be."""
    size, rng = len(matrix), np.random.default_rng(0)
    rank = rank or min(size, int(np.sqrt(size) * 0.75) + 3)
    start = rng.normal(size=(size, rank * matrix.itemsize // 8)).view(matrix.dtype)
    factor = ascend(matrix, start, normalize_rows, steps=30 + size // 6)

    damping = 1.0
    for _ in range(_MAX_STEPS):
        image = matrix @ factor
        diagonal = row_products(image, factor)
        gradient = image - diagonal[:, None] * factor
        steepness = max(float(np.linalg.norm(gradient)) / np.sqrt(size), _GAP_TOLERANCE / 8)
        while (root := cholesky(slack(matrix, diagonal + damping * steepness))) is None:
            damping *= 4
        shift = damping * steepness
        if shift <= _GAP_TOLERANCE:
            break
        if damping > _SADDLE_RATIO and factor.shape[1] < size:
            factor, damping = _raise_rank(matrix, factor, diagonal, root, rng), 1.0
        elif (step := _newton_step(inverse_from(root), factor, gradient)) is not None:
            factor = _line_search(matrix, factor, step, diagonal.sum())
            damping = max(damping / 2, 1.0)
        else:
            break
    return factor, diagonal + shift


def _newton_step(inverse: AnyArray, factor: AnyArray, gradient: AnyArray) -> AnyArray | None:
    """Solve (Diag(y + δ) − C) X + Diag(z) F = gradient, with each row of X tangent to F's."""
    if (system := cholesky((inverse * (factor.conj() @ factor.T)).real)) is None:
        return None
    free = inverse @ gradient
    correction = solve_from(system, row_products(free, factor))
    step: AnyArray = free - inverse @ (correction[:, None] * factor)
    return step


def _line_search(matrix: AnyArray, factor: AnyArray, step: AnyArray, value: float) -> AnyArray:
    rounding = 1e-14 * len(matrix)
    for length in 0.5 ** np.arange(20):
        moved = normalize_rows(factor + length * step)
        if np.vdot(moved, matrix @ moved).real >= value - rounding:
            return moved
    return factor


def _raise_rank(
    matrix: AnyArray,
    factor: AnyArray,
    diagonal: RealArray,
    root: AnyArray,
    rng: np.random.Generator,
) -> AnyArray:
    """Add columns along the most negative curvature, found by inverse iteration."""
    size, rank = factor.shape
    added = min(size - rank, max(2, rank // 2))
    directions = rng.normal(size=(size, added)).astype(matrix.dtype)
    for _ in range(8):
        directions = np.linalg.qr(solve_from(root, directions)).Q
    directions *= np.sqrt(size / added) / 2
    padded = np.hstack([factor, np.zeros((size, added))])
    step = np.ascontiguousarray(np.hstack([np.zeros_like(factor), directions]))
    return _line_search(matrix, padded, step, diagonal.sum())
