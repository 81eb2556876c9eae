"""A sensor's least worst-case MSE is (1 − τd)² + ρτ², with a = ‖h‖₁, d = max(a − ε√N, 0) and
τ = min(d/(d² + ρ), 1/a).

Valid where ε and ρ are positive, and h is not 0.

Source: problem (7) of Zhang, Xu, Xu, You and Fu, arXiv:2206.06936, which separates by sensor. Here
w is the scale times the reflections, so its entries share one modulus, and ρ is σ²/P.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers import supremum
from robustcheck.verification import problems, strategies


def formula(h: Any, radius: float, noise: float) -> Any:
    a = np.sum(abs(h))
    d = max(a - radius * np.sqrt(len(h)), 0)
    scale = min(d / (d**2 + noise), 1 / a)
    return (1 - scale * d) ** 2 + noise * scale**2


def printed(h: Any, radius: float, noise: float) -> Any:
    w, scale = cp.Variable(len(h), complex=True), cp.Variable()
    delta = cp.Variable(len(h), complex=True)
    error = supremum(cp.abs((h + delta) @ w - 1) ** 2, over=[cp.norm(delta) <= radius])
    return cp.Problem(cp.Minimize(error + noise * scale**2), [cp.abs(w) == scale])


inputs = {
    "h": strategies.complex_vectors(strategies.dimensions("N", most=4), nonzero=True),
    "radius": strategies.positive_numbers(0.01, 2),
    "noise": strategies.positive_numbers(0.01, 10),
}
problem = problems.quadratic(inputs, printed)
