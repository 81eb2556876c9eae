"""The derivative of the water-filling rate in the power limit is the reciprocal of the water level.

Valid where the gains and the power are positive, and rates are in nats.

Source: Boyd and Vandenberghe, Convex Optimization, section 5.6.3. It is the limit's multiplier.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(gains: Any, power: float) -> Any:
    levels = (power + np.cumsum(np.sort(1 / gains))) / np.arange(1, len(gains) + 1)
    return 1 / levels.min()


def sum_rate(gains: Any, power: float) -> Any:
    p = cp.Variable(len(gains), nonneg=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.log1p(cp.multiply(gains, p)))), [cp.sum(p) <= power])


inputs = {
    "gains": strategies.positive_vectors(strategies.dimensions(), 0.1, 10),
    "power": strategies.positive_numbers(0.1, 10),
}
problem = problems.gradient(inputs, sum_rate, wrt="power")
