"""The least w^H R w with |(a + δ)^H w| ≥ 1 for all ‖δ‖ ≤ ε equals the least with
Re(a^H w) ≥ 1 + ε‖w‖.

Valid where R is positive definite and 0 < ε < ‖a‖.

Source: Vorobyov, Gershman and Luo, IEEE Transactions on Signal Processing 51(2), 2003.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers import infimum
from robustcheck.verification import problems, strategies


def formula(R: Any, a: Any, radius: float) -> Any:
    w = cp.Variable(len(a), complex=True)
    protected = cp.real(a.conj() @ w) >= 1 + radius * cp.norm(w)
    return cp.Problem(cp.Minimize(cp.quad_form(w, R)), [protected]), [w]


def printed(R: Any, a: Any, radius: float) -> Any:
    w, delta = cp.Variable(len(a), complex=True), cp.Variable(len(a), complex=True)
    gain = infimum(cp.abs((a + delta).conj() @ w), over=[cp.norm(delta) <= radius])
    return cp.Problem(cp.Minimize(cp.quad_form(w, R)), [gain >= 1])


def where(a: Any, radius: float) -> Any:
    # As ε nears ‖a‖ the optimum grows without bound, and its SDR loses its digits.
    return radius < 0.95 * np.linalg.norm(a)


n = strategies.dimensions(most=4)
inputs = {
    "R": strategies.definite_matrices(n),
    "a": strategies.complex_vectors(n, nonzero=True),
    "radius": strategies.positive_numbers(0.01, 2),
}
problem = problems.quadratic(inputs, printed)
