"""The maximum over α > −1 of ln(1 + α) − α + (1 + α)S/(S + I) is ln(1 + S/I), at α = S/I.

Valid where S ≥ 0 and I > 0.

This takes a ratio out of a logarithm, in fractional programming.
"""

from typing import Any

import cvxpy as cp
from robustcheck.verification import problems, strategies


def formula(signal: Any, interference: Any) -> Any:
    return signal / interference


def transformed(signal: Any, interference: Any) -> Any:
    alpha = cp.Variable()
    share = signal / (signal + interference)
    return cp.Problem(cp.Maximize(cp.log1p(alpha) - alpha + (1 + alpha) * share))


inputs = {
    "signal": strategies.positive_numbers(0.1, 100),
    "interference": strategies.positive_numbers(0.01, 10),
}
problem = problems.convex(inputs, transformed, claims="point")
