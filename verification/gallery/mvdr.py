"""The MVDR beamformer w = R⁻¹a / (a^H R⁻¹ a) minimises w^H R w subject to a^H w = 1.

Valid where R is positive definite and a is not 0.

By Cauchy–Schwarz, 1 = |a^H w|² ≤ (a^H R⁻¹ a)(w^H R w), with equality for this w.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(covariance: Any, steering: Any) -> Any:
    direction = np.linalg.solve(covariance, steering)
    return direction / np.vdot(steering, direction)


def output_power(covariance: Any, steering: Any) -> Any:
    w, root = cp.Variable(len(steering), complex=True), np.linalg.cholesky(covariance).conj().T
    return cp.Problem(cp.Minimize(cp.sum_squares(root @ w)), [steering.conj() @ w == 1])


n = strategies.dimensions()
inputs = {
    "covariance": strategies.psd_matrices(n, definite=True),
    "steering": strategies.complex_vectors(n, nonzero=True),
}
problem = problems.convex(inputs, output_power, claims="point")
