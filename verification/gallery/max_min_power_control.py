"""Setting every p_k ← (Cp + n)_k/b_k, and scaling p to max p_k = P, never lowers the least SINR
b_k p_k/(Cp + n)_k.

Valid where b, n > 0, C ≥ 0 and 0 < p_k ≤ P.

It is a power method on the interference.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(p: Any, b: Any, cross: Any, noise: Any, limit: Any) -> Any:
    needed = (cross @ p + noise) / b
    return limit * needed / needed.max()


def least_sinr(p: Any, b: Any, cross: Any, noise: Any, limit: Any) -> Any:
    return np.min(b * p / (cross @ p + noise))


def feasible(p: Any, b: Any, cross: Any, noise: Any, limit: Any) -> Any:
    return np.all((p > 0) & (p <= limit))


n = strategies.dimensions(most=4)
amounts, limits = strategies.positive_vectors(n, 0.1, 2), strategies.positive_numbers(1, 10)
inputs = {
    "p": amounts,
    "b": amounts,
    "cross": strategies.positive_matrices(n, n, 0.01, 2),
    "noise": amounts,
    "limit": limits,
}
problem = problems.iteration(inputs, least_sinr, wrt="p", feasible=feasible)
