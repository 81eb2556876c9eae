"""The dual function of the least ‖x‖² with Ax = b is −‖A^T ν‖²/4 − b^T ν.

Valid where A, b and ν are real.

Source: Boyd and Vandenberghe, Convex Optimization, section 5.1.5.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers import lagrangian
from robustcheck.verification import problems, strategies


def formula(A: Any, b: Any, nu: Any) -> Any:
    return -(np.linalg.norm(A.T @ nu) ** 2) / 4 - b @ nu


def dual_function(A: Any, b: Any, nu: Any) -> Any:
    x = cp.Variable(A.shape[1])
    return lagrangian(cp.Problem(cp.Minimize(cp.sum_squares(x)), [A @ x == b]), [nu])


m = strategies.dimensions("m")
inputs = {
    "A": strategies.real_matrices(m, strategies.dimensions("n")),
    "b": strategies.real_vectors(m),
    "nu": strategies.real_vectors(m),
}
problem = problems.convex(inputs, dual_function)
