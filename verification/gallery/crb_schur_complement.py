"""tr((A − BD⁻¹B^T)⁻¹) is the minimum of tr(Q⁻¹) over Q ≻ 0 with [A − Q, B; B^T, D] ⪰ 0.

Valid where the real matrix [A, B; B^T, D] is positive definite.

It makes a Cramér–Rao bound with nuisance parameters convex in the Fisher matrix.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(fisher: Any, k: int) -> Any:
    Q, corner = cp.Variable((k, k), symmetric=True), np.eye(len(fisher), k)
    return cp.Problem(cp.Minimize(cp.tr_inv(Q)), [fisher - corner @ Q @ corner.T >> 0])


def bound(fisher: Any, k: int) -> Any:
    A, B, D = fisher[:k, :k], fisher[:k, k:], fisher[k:, k:]
    return np.trace(np.linalg.inv(A - B @ np.linalg.solve(D, B.T)))


n = strategies.dimensions(least=2, most=5)
inputs = {
    "fisher": strategies.definite_matrices(n, real=True),
    "k": strategies.integers(1, n.map(lambda n: n - 1)),
}
problem = problems.expression(inputs, bound)
