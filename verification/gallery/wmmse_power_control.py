"""The update √p_k ← min(√P, w_k u_k g_k/(w_k u_k² g_k² + Σ_j w_j u_j² c_jk)), with w_k = 1 + g_k²
p_k/I_k and u_k = g_k √p_k/(g_k² p_k + I_k), never lowers Σ ln(1 + g_k² p_k/I_k).

Valid where I_k = Σ_j c_kj p_j + n_k, with g, n > 0 and c ≥ 0, and 0 < p_k ≤ P.

All users are updated at once.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(p: Any, g: Any, cross: Any, noise: Any, limit: Any) -> Any:
    interference = cross @ p + noise
    w, u = 1 + g**2 * p / interference, g * np.sqrt(p) / (g**2 * p + interference)
    return np.minimum(limit, (w * u * g / (w * u**2 * g**2 + (w * u**2) @ cross)) ** 2)


def sum_rate(p: Any, g: Any, cross: Any, noise: Any, limit: Any) -> Any:
    return np.sum(np.log1p(g**2 * p / (cross @ p + noise)))


def feasible(p: Any, g: Any, cross: Any, noise: Any, limit: Any) -> Any:
    return np.all((p >= 0) & (p <= limit))


n = strategies.dimensions(most=4)
amounts, limits = strategies.positive_vectors(n, 0.1, 2), strategies.positive_numbers(1, 10)
inputs = {
    "p": amounts,
    "g": amounts,
    "cross": strategies.positive_matrices(n, n, 0.01, 2),
    "noise": amounts,
    "limit": limits,
}
problem = problems.iteration(inputs, sum_rate, wrt="p", feasible=feasible)
