"""The minimum of x^H A x + 2 Re(b^H x) + c over ‖x‖ ≤ ε is the largest t for which some μ ≥ 0
gives [A + μI, b; b^H, c − t − με²] ⪰ 0.

Valid where A is Hermitian and ε > 0.

The formula is itself a CVXPY problem, and stands for its proven optimum.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(A: Any, b: Any, c: Any, radius: Any) -> Any:
    t, mu, column = cp.Variable((1, 1)), cp.Variable(nonneg=True), b[:, None]
    lmi = cp.bmat([[A + mu * np.eye(len(b)), column], [column.conj().T, c - t - mu * radius**2]])
    return cp.Problem(cp.Maximize(t), [lmi >> 0])


def quadratic(A: Any, b: Any, c: Any, radius: Any) -> Any:
    return A, b, radius, c


n = strategies.dimensions(most=4)
inputs = {
    "A": strategies.hermitian_matrices(n),
    "b": strategies.complex_vectors(n),
    "c": strategies.real_numbers(),
    "radius": strategies.positive_numbers(0.1, 4),
}
problem = problems.on_ball(inputs, quadratic, minimize=True)
