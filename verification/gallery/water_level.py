"""In water-filling, the multiplier of the power limit is the reciprocal of the water level.

Valid where the gains and the power are positive, and rates are in nats.

Each channel that is used has g_k/(1 + g_k p_k) = λ. The entry `rate-per-power` continues this.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(gains: Any, power: float) -> Any:
    levels = (power + np.cumsum(np.sort(1 / gains))) / np.arange(1, len(gains) + 1)
    return [1 / levels.min(), None]  # None keeps p ≥ 0 as a constraint


def sum_rate(gains: Any, power: float) -> Any:
    p = cp.Variable(len(gains))
    rate = cp.sum(cp.log1p(cp.multiply(gains, p)))
    return cp.Problem(cp.Maximize(rate), [cp.sum(p) <= power, p >= 0])


inputs = {
    "gains": strategies.positive_vectors(strategies.dimensions(), 0.1, 10),
    "power": strategies.positive_numbers(0.1, 10),
}
problem = problems.convex(inputs, sum_rate, claims="multipliers")
