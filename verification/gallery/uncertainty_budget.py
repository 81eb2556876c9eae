"""The largest z^T x over ‖z‖_∞ ≤ 1 and ‖z‖₁ ≤ Γ is the least Γλ + Σ max(|x_i| − λ, 0) over λ ≥ 0.

Valid where Γ is positive.

Source: Bertsimas and Sim, The Price of Robustness, Operations Research 52(1), 2004.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers import supremum
from robustcheck.verification import problems, strategies


def formula(x: Any, budget: float) -> Any:
    level = cp.Variable(nonneg=True)
    return cp.Problem(cp.Minimize(budget * level + cp.sum(cp.pos(np.abs(x) - level))))


def largest(x: Any, budget: float) -> Any:
    z = cp.Variable(len(x))
    allowed = [cp.norm(z, "inf") <= 1, cp.norm(z, 1) <= budget]
    return cp.Problem(cp.Minimize(supremum(z @ x, over=allowed)))


inputs = {
    "x": strategies.real_vectors(strategies.dimensions()),
    "budget": strategies.positive_numbers(0.1, 10),
}
problem = problems.convex(inputs, largest)
