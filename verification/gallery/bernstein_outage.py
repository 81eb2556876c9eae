"""With δ = ln(1/ρ) and c = −tr Q + √(2δ(‖Q‖_F² + 2‖r‖²)) + δ max(λ_max(−Q), 0), P(x^H Q x + 2
Re(r^H x) + c < 0) ≤ ρ.

Valid where x ~ CN(0, I), Q is Hermitian and 0 < ρ < 1.

It turns an outage constraint into a convex one.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(Q: Any, r: Any, rho: Any) -> Any:
    return rho


def outage(rng: Any, count: int, Q: Any, r: Any, rho: Any) -> Any:
    delta, norm = np.log(1 / rho), np.linalg.norm
    c = np.sqrt(2 * delta * (norm(Q) ** 2 + 2 * norm(r) ** 2)) - np.trace(Q).real
    c += delta * max(np.linalg.eigvalsh(-Q)[-1], 0)
    x = rng.normal(scale=0.5**0.5, size=(count, 2 * len(r))).view(complex)
    return np.vecdot(x, x @ Q.T + 2 * r).real + c < 0


n = strategies.dimensions(most=4)
inputs = {
    "Q": strategies.hermitian_matrices(n),
    "r": strategies.complex_vectors(n),
    "rho": strategies.probabilities(),
}
problem = problems.expectation(inputs, outage, claims="upper-bound")
