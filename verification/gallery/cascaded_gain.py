"""Over ‖Δ‖_F ≤ ε, the least |v^H (G + Δ) w| is max(|v^H G w| − ε‖v‖‖w‖, 0).

Valid where ε is positive.

The term v^H Δ w fills the disc of radius ε‖v‖‖w‖, and Δ ∝ v w^H reaches its edge.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers import infimum
from robustcheck.verification import problems, strategies


def formula(G: Any, v: Any, w: Any, radius: float) -> Any:
    return max(abs(v.conj() @ G @ w) - radius * np.linalg.norm(v) * np.linalg.norm(w), 0)


def least_gain(G: Any, v: Any, w: Any, radius: float) -> Any:
    error = cp.Variable(G.shape, complex=True)
    gain = cp.abs(v.conj() @ (G + error) @ w)
    return cp.Problem(cp.Maximize(infimum(gain, over=[cp.norm(error, "fro") <= radius])))


n, m = strategies.dimensions("N", most=4), strategies.dimensions("M", most=4)
inputs = {
    "G": strategies.complex_matrices(n, m),
    "v": strategies.phases(n),
    "w": strategies.complex_vectors(m),
    "radius": strategies.positive_numbers(0.01, 2),
}
problem = problems.convex(inputs, least_gain)
