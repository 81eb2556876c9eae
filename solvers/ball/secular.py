"""The ball problem through one eigendecomposition and the secular equation ‖x(λ)‖ = 1.

Newton's method is applied to 1/‖x(λ)‖ = 1, which is nearly linear in λ, as in J. J. Moré and
D. C. Sorensen, "Computing a trust region step", SIAM J. Sci. Stat. Comput. 4(3), 1983. In their
*hard case* b has no part along the top eigenvector, and λ = λ_max(A).
"""

import numpy as np

from robustcheck.base.arrays import AnyArray, phase

# The problem is scaled to norm 1, so λ cannot be told from λ_max(A) at a smaller distance.
_LEAST_DISTANCE = 1e-18
_MAX_STEPS = 100
# ‖x‖ is computed only to this.
_NORM_ROUNDING = 1e-15


def solve(matrix: AnyArray, vector: AnyArray) -> tuple[AnyArray, float]:
    """Return the maximiser on the unit ball, x = (λI − A)⁻¹ b, and λ."""
    values, vectors = np.linalg.eigh(matrix)
    coordinates = vector @ vectors.conj()
    weights = np.abs(coordinates)
    gaps = values[-1] - values

    # The unknown is λ − λ_max, which keeps its digits near the hard case. 1/‖x‖ is concave in it,
    # so Newton's method approaches the root from the left without overshooting.
    distance = max(-values[-1], np.max(weights - gaps), _LEAST_DISTANCE)
    for _ in range(_MAX_STEPS):
        shifted = gaps + distance
        squares = (weights / shifted) ** 2
        norm = np.sqrt(squares.sum())
        if norm <= 1 + _NORM_ROUNDING:
            break
        distance += (norm - 1) * norm**2 / np.sum(squares / shifted)

    point = coordinates / (gaps + distance)
    if distance == _LEAST_DISTANCE:  # the hard case: the top eigenvector fills the rest of the norm
        rest = np.sqrt(max(1 - np.sum(np.abs(point[:-1]) ** 2), 0))
        direction = phase(point[-1:])[0]
        point[-1] = rest * (direction if np.iscomplexobj(point) else direction.real)
    return vectors @ point, float(values[-1] + distance)
