"""The nearest Q ⪰ 0 with tr Q = P to a Hermitian A has A's eigenvectors, and its eigenvalues less
a common level, cut off at 0.

Valid where P > 0.

Source: Perović, Tran, Di Renzo and Flanagan, IEEE Trans. Wireless Commun. 20(6), 2021, as coded
in PGM_opt.m of tranlenam/RateMaxMIMORIS on GitHub.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(A: Any, power: Any) -> Any:
    values, vectors = np.linalg.eigh(A)
    level = np.max((np.cumsum(values[::-1]) - power) / np.arange(1, len(A) + 1))
    return vectors * np.maximum(values - level, 0) @ vectors.conj().T


def nearest(A: Any, power: Any) -> Any:
    Q = cp.Variable(A.shape, hermitian=True)
    return cp.Problem(cp.Minimize(cp.norm(Q - A, "fro")), [Q >> 0, cp.real(cp.trace(Q)) == power])


inputs = {
    "A": strategies.hermitian_matrices(strategies.dimensions(most=4)),
    "power": strategies.positive_numbers(0.1, 10),
}
problem = problems.convex(inputs, nearest, claims="point")
