"""Water-filling, p_k = max(μ − 1/g_k, 0) with Σp_k = P, maximises Σ log(1 + g_k p_k).

Valid where the gains and the power are positive.

These are the KKT conditions. Filling any other number of the best channels gives a higher μ.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(gains: Any, power: float) -> Any:
    levels = (power + np.cumsum(np.sort(1 / gains))) / np.arange(1, len(gains) + 1)
    return np.maximum(levels.min() - 1 / gains, 0)


def sum_rate(gains: Any, power: float) -> Any:
    p = cp.Variable(len(gains), nonneg=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.log1p(cp.multiply(gains, p)))), [cp.sum(p) <= power])


inputs = {
    "gains": strategies.positive_vectors(strategies.dimensions(), 0.1, 10),
    "power": strategies.positive_numbers(0.1, 10),
}
problem = problems.convex(inputs, sum_rate, claims="point")
