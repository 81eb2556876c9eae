"""Diagonal loading, w ∝ u = (R + γI)⁻¹a with γ‖u‖ = ε, minimises w^H R w subject to
|(a + δ)^H w| ≥ 1 for all ‖δ‖ ≤ ε.

Valid where R is positive definite and 0 < ε < ‖a‖.

After a rotation of w the constraint is Re(a^H w) ≥ 1 + ε‖w‖. Its KKT condition is the loaded
equation, and γ‖u‖ rises from 0 to ‖a‖, so exactly one γ fits.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies
from scipy.optimize import brentq


def formula(covariance: Any, steering: Any, radius: float) -> Any:
    def loaded(loading: float) -> Any:
        return np.linalg.solve(covariance + loading * np.eye(len(steering)), steering)

    enough = 2 * radius * np.trace(covariance).real / (np.linalg.norm(steering) - radius)
    u = loaded(
        brentq(lambda loading: loading * np.linalg.norm(loaded(loading)) - radius, 0, enough)
    )
    return u / (np.vdot(steering, u).real - radius * np.linalg.norm(u))


def where(covariance: Any, steering: Any, radius: float) -> Any:
    # As ε nears ‖a‖ the optimum grows without bound, and the formula loses its digits.
    return radius < 0.95 * np.linalg.norm(steering)


def output_amplitude(covariance: Any, steering: Any, radius: float) -> Any:
    w, root = cp.Variable(len(steering), complex=True), np.linalg.cholesky(covariance).conj().T
    protected = cp.real(steering.conj() @ w) >= 1 + radius * cp.norm(w)
    return cp.Problem(cp.Minimize(cp.norm(root @ w)), [protected])


n = strategies.dimensions()
inputs = {
    "covariance": strategies.psd_matrices(n, definite=True),
    "steering": strategies.complex_vectors(n, nonzero=True),
    "radius": strategies.positive_numbers(0.01, 2),
}
problem = problems.convex(inputs, output_amplitude, claims="point")
