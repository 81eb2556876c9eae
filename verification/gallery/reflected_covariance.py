"""For R = Σ v_k v_k^H, diag(θ) R diag(θ)^H = Σ diag(v_k) θθ^H diag(v_k)^H.

Valid where θ and the v_k are any vectors of one length.

So a reflected covariance is linear in θθ^H, which an SDR lifts.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(V: Any, theta: Any) -> Any:
    lifted = np.outer(theta, theta.conj())
    return sum(np.diag(v) @ lifted @ np.diag(v).conj().T for v in V.T)


def covariance(V: Any, theta: Any) -> Any:
    return np.diag(theta) @ V @ V.conj().T @ np.diag(theta).conj().T


n = strategies.dimensions()
inputs = {
    "V": strategies.complex_matrices(n, strategies.dimensions("rank")),
    "theta": strategies.phases(n),
}
problem = problems.expression(inputs, covariance)
