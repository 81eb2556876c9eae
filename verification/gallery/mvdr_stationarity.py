"""At the optimum of MVDR, Rw is a multiple of a.

Valid where R is positive definite and a is not 0.

This is the stationarity of the Lagrangian. With a^H w = 1, the multiple is the optimum w^H R w.
"""

from typing import Any

import cvxpy as cp
from robustcheck.verification import problems, strategies


def formula(R: Any, a: Any, solution: Any) -> Any:
    (w,) = solution.point
    return R @ w, solution.value * a


def output_power(R: Any, a: Any) -> Any:
    w = cp.Variable(len(a), complex=True)
    return cp.Problem(cp.Minimize(cp.quad_form(w, R)), [a.conj() @ w == 1])


n = strategies.dimensions()
inputs = {"R": strategies.definite_matrices(n), "a": strategies.complex_vectors(n, nonzero=True)}
problem = problems.at_optimum(inputs, output_power)
