"""The SDR in the Burer–Monteiro form V = F F^H, with unit rows in F.

Cheap first-order steps come close, and a few regularised Newton steps finish. Each of those
factorises Diag(y + δ) − C, so it also shows that y + δ is dual feasible.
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
_LEAST_STEEPNESS = _GAP_TOLERANCE / 4
_MAX_STEPS = 150
# For rows of norm 1, this much of the identity keeps the first-order steps from oscillating.
_INERTIA, _MOMENTUM = 1.0, 0.9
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
        steepness = math.sqrt(np.vdot(self.gradient, self.gradient).real / len(matrix))
        self.steepness = max(steepness, _LEAST_STEEPNESS)

    def advanced(self, step: AnyArray) -> "_Iterate":
        """Return the first point along `step`, halving it, that is no worse but for rounding."""
        for _ in range(20):
            moved = _Iterate(self.matrix, normalize_rows(self.factor + step))
            if moved.value >= self.value - 1e-14 * len(step):
                return moved
            step = step / 2
        return self


def solve(matrix: AnyArray, *, rank: int | None = None) -> tuple[AnyArray, RealArray]:
    """Return F and y. The rank starts above that of typical solutions, and rises if need be."""
    size, rng = len(matrix), np.random.default_rng(0)
    parts = matrix.itemsize // 8
    # Random complex problems have a rank near √N / 3, and BLAS is fastest on multiples of 8.
    rank = rank or min(size, 8 * math.ceil(np.sqrt(size) / (8 * parts)))
    start = rng.normal(size=(size, rank * parts)).view(matrix.dtype)
    current = _Iterate(matrix, _warm_up(matrix, start))

    damping = 2.0
    for _ in range(_MAX_STEPS):
        while True:
            shift = damping * current.steepness
            if (root := cholesky(slack(matrix, current.diagonal + shift))) is not None:
                break
            damping *= 4
        diagonal = current.diagonal + shift
        if shift <= _GAP_TOLERANCE:
            break
        if damping > _SADDLE_RATIO and current.factor.shape[1] < size:
            current, damping = _raise_rank(current, root, rng), 2.0
        elif (moved := _newton_steps(current, inverse_from(root))) is not current:
            current, damping = moved, max(damping / 2, 1.0)
        else:
            break
    return current.factor, diagonal


def _warm_up(matrix: AnyArray, start: AnyArray) -> AnyArray:
    """Take projected power steps with momentum, in single precision."""
    single = np.complex64 if np.iscomplexobj(start) else np.float32
    shifted = matrix.astype(single)
    np.fill_diagonal(shifted, _INERTIA)
    current = previous = normalize_rows(start.astype(single))
    for step in range(30 + len(matrix) // 5):
        ahead = current + min(_MOMENTUM, step / (step + 3)) * (current - previous)
        previous, current = current, normalize_rows(shifted @ ahead)
    # A row can land exactly on zero, which has no direction.
    return normalize_rows(current.astype(start.dtype) if np.isfinite(current).all() else start)


def _newton_steps(current: _Iterate, inverse: AnyArray) -> _Iterate:
    """Solve (Diag(y + δ) − C) X + Diag(z) F = gradient, with each row of X tangent to F's.

    The factorisations are the cost, so they serve again for as long as the gradient halves.
    """
    anchor = current.factor
    if (system := cholesky((inverse * (anchor.conj() @ anchor.T)).real)) is None:
        return current
    for taken in range(_MAX_STEPS):
        free = inverse @ current.gradient
        correction = solve_from(system, row_products(free, anchor))
        moved = current.advanced(free - inverse @ (correction[:, None] * anchor))
        slowed = taken and moved.steepness > current.steepness / 2
        if slowed or moved is current or moved.steepness == _LEAST_STEEPNESS:
            break
        current = moved
    return moved


def _raise_rank(current: _Iterate, root: AnyArray, rng: np.random.Generator) -> _Iterate:
    """Add columns along the most negative curvature, found by inverse iteration."""
    size, rank = current.factor.shape
    added = min(size - rank, max(2, rank // 2))
    directions = rng.normal(size=(size, added)).astype(root.dtype)
    for _ in range(8):
        directions = np.linalg.qr(solve_from(root, directions)).Q
    step = np.zeros((size, rank + added), root.dtype)
    step[:, rank:] = directions * np.sqrt(size / added) / 2
    return _Iterate(current.matrix, np.pad(current.factor, ((0, 0), (0, added)))).advanced(step)
