"""The largest a^T x over a = ā + Pu with ‖u‖ ≤ 1 is ā^T x + ‖P^T x‖, so a robust linear constraint
is a cone.

Valid where ā, P and x are real. P may have any shape and rank.

This is the Cauchy–Schwarz inequality, which u ∝ P^T x attains.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers import supremum
from robustcheck.verification import problems, strategies


def formula(nominal: Any, P: Any, x: Any) -> Any:
    return nominal @ x + np.linalg.norm(P.T @ x)


def largest(nominal: Any, P: Any, x: Any) -> Any:
    u = cp.Variable(P.shape[1])
    return cp.Problem(cp.Minimize(supremum((nominal + P @ u) @ x, [cp.norm(u) <= 1])))


n = strategies.dimensions()
inputs = {
    "nominal": strategies.real_vectors(n),
    "P": strategies.real_matrices(n, strategies.dimensions("m")),
    "x": strategies.real_vectors(n),
}
problem = problems.convex(inputs, largest)
