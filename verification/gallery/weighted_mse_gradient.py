"""The gradient of Σ_k w_k (|u_k|²(σ² + Σ_i |h_k^H v_i|²) − 2 Re(u_k* h_k^H v_k) + 1) in v_k is 2(A
v_k − w_k u_k h_k), with A = Σ_i w_i |u_i|² h_i h_i^H.

Valid where the weights are real.

The convention is ∂f/∂Re v + j ∂f/∂Im v.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(V: Any, H: Any, u: Any, w: Any, noise: Any) -> Any:
    return 2 * ((H * w * abs(u) ** 2) @ H.conj().T @ V - H * w * u)


def weighted_mse(V: Any, H: Any, u: Any, w: Any, noise: Any) -> Any:
    gains = H.conj().T @ V
    received = noise + np.sum(abs(gains) ** 2, axis=1)
    return w @ (abs(u) ** 2 * received - 2 * (u.conj() * gains.diagonal()).real + 1)


users = strategies.dimensions("users", most=4)
matrices = strategies.complex_matrices(strategies.dimensions("antennas", most=4), users)
inputs = {
    "V": matrices,
    "H": matrices,
    "u": strategies.complex_vectors(users),
    "w": strategies.real_vectors(users),
    "noise": strategies.positive_numbers(),
}
problem = problems.gradient(inputs, weighted_mse, wrt="V")
