"""For the estimate ĥ = RΨ⁻¹(h + g + n), with Ψ = R + Q + σ²I, E[ĥ^H g] = tr(Ψ⁻¹RQ).

Valid where h ~ CN(0, R), g ~ CN(0, Q) and n ~ CN(0, σ²I) are independent.

The mean is complex in general.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(R: Any, Q: Any, noise: Any) -> Any:
    return np.trace(np.linalg.solve(R + Q + noise * np.eye(len(R)), R @ Q))


def overlap(rng: Any, count: int, R: Any, Q: Any, noise: Any) -> Any:
    white = rng.normal(scale=0.5**0.5, size=(3, count, 2 * len(R))).view(complex)
    h, g = white[0] @ np.linalg.cholesky(R).T, white[1] @ np.linalg.cholesky(Q).T
    estimator = R @ np.linalg.inv(R + Q + noise * np.eye(len(R)))
    return np.vecdot((h + g + np.sqrt(noise) * white[2]) @ estimator.T, g)


covariances = strategies.definite_matrices(strategies.dimensions(most=3))
problem = problems.expectation(
    {"R": covariances, "Q": covariances, "noise": strategies.positive_numbers(0.1, 10)}, overlap
)
