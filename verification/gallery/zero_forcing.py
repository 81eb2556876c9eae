"""Column k of H(H^H H)⁻¹, normalised, maximises Re(h_k^H w) subject to h_i^H w = 0 for i ≠ k and
‖w‖ ≤ 1.

Valid where H has full column rank.

The value is 1/√[(H^H H)⁻¹]_kk.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(H: Any, k: int) -> Any:
    column = (H @ np.linalg.inv(H.conj().T @ H))[:, k]
    return column / np.linalg.norm(column)


def useful_signal(H: Any, k: int) -> Any:
    w = cp.Variable(len(H), complex=True)
    nulls = [h.conj() @ w == 0 for h in np.delete(H.T, k, axis=0)]
    return cp.Problem(cp.Maximize(cp.real(H[:, k].conj() @ w)), [*nulls, cp.norm(w) <= 1])


users = strategies.dimensions("users", most=4)
inputs = {
    "H": strategies.full_rank_matrices(strategies.dimensions("antennas", least=users), users),
    "k": strategies.indices(users),
}
problem = problems.convex(inputs, useful_signal, claims="point")
