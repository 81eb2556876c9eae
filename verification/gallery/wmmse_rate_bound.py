"""With T(V) = σ² + Σ_i |h^H v_i|², and u = h^H v_k/T and w = 1 + SINR taken at V₀, ln(1 + SINR(V))
≥ ln w + 1 − w(|u|²T(V) − 2 Re(u* h^H v_k) + 1), with equality at V₀.

Valid where σ > 0.

This is the bound that the WMMSE algorithm maximises.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(V: Any, h: Any, k: int, noise: Any, x0: Any) -> Any:
    before, now = h.conj() @ x0, h.conj() @ V
    u, w = before[k] / (noise + np.sum(abs(before) ** 2)), np.exp(rate(x0, h, k, noise))
    error = abs(u) ** 2 * (noise + np.sum(abs(now) ** 2)) - 2 * (u.conj() * now[k]).real + 1
    return np.log(w) + 1 - w * error


def rate(V: Any, h: Any, k: int, noise: Any) -> Any:
    powers = abs(h.conj() @ V) ** 2
    return np.log1p(powers[k] / (noise + np.delete(powers, k).sum()))


n, users = strategies.dimensions("antennas", most=4), strategies.dimensions("users", most=3)
inputs = {
    "V": strategies.complex_matrices(n, users),
    "h": strategies.complex_vectors(n),
    "k": strategies.indices(users),
    "noise": strategies.positive_numbers(),
}
problem = problems.surrogate(inputs, rate, wrt="V")
