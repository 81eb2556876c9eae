"""The sum of the ellipsoids {Au: ‖u‖ ≤ 1} and {Bv: ‖v‖ ≤ 1} lies inside the ellipsoid
{x: xᵀ(AAᵀ/p + BBᵀ/(1 − p))⁻¹x ≤ 1}.

Valid where A and B are invertible, and 0 < p < 1.

Source: R. G. Lorenz and S. P. Boyd, "Robust minimum variance beamforming", IEEE Trans. Signal
Process. 53(5), 2005, where it joins two sources of error in an array's response.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(A: Any, B: Any, p: float) -> Any:
    x, shape = cp.Variable(len(A)), A @ A.T / p + B @ B.T / (1 - p)
    return x, [cp.quad_form(x, np.linalg.inv(shape)) <= 1]


def sum_of_errors(A: Any, B: Any) -> Any:
    u, v = cp.Variable(len(A)), cp.Variable(len(B))
    return A @ u + B @ v, [cp.norm(u) <= 1, cp.norm(v) <= 1]


n = strategies.dimensions(most=3)
inputs = {
    "A": strategies.full_rank_matrices(n, n, real=True),
    "B": strategies.full_rank_matrices(n, n, real=True),
    "p": strategies.real_numbers(0.1, 0.9),
}
problem = problems.feasible_set(inputs, sum_of_errors, claims="superset")
