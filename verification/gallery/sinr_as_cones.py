"""The least ‖W‖_F² with |h_k^H w_k|² ≥ γ_k(1 + Σ_{i≠k} |h_k^H w_i|²) is also the least with
Im(h_k^H w_k) = 0 and Re(h_k^H w_k) ≥ √γ_k ‖(1, h_k^H w_i for i ≠ k)‖.

Valid where γ > 0 and H has full column rank.

The reference is the SDR, a lower bound on the first problem, which the cones bound from above.
"""

from typing import Any

import cvxpy as cp
from robustcheck.verification import problems, strategies


def formula(H: Any, targets: Any) -> Any:
    W, rules = cp.Variable(H.shape, complex=True), []
    for k, h in enumerate(H.T.conj()):
        others = cp.hstack([1, *(h @ W[:, i] for i in range(len(targets)) if i != k)])
        rules += [
            cp.imag(h @ W[:, k]) == 0,
            cp.real(h @ W[:, k]) >= targets[k] ** 0.5 * cp.norm(others),
        ]
    return cp.Problem(cp.Minimize(cp.sum_squares(W)), rules)


def relaxation(H: Any, targets: Any) -> Any:
    lifts = [cp.Variable((len(H), len(H)), hermitian=True) for _ in targets]
    rules = [lift >> 0 for lift in lifts]
    for k, h in enumerate(H.T):
        powers = [cp.real(h.conj() @ lift @ h) for lift in lifts]
        rules.append(powers[k] >= targets[k] * (1 + sum(powers[:k] + powers[k + 1 :])))
    return cp.Problem(cp.Minimize(cp.real(cp.trace(sum(lifts)))), rules)


users = strategies.dimensions("users", most=3)
channels = strategies.full_rank_matrices(
    strategies.dimensions("antennas", least=users, most=3), users
)
problem = problems.expression(
    {"H": channels, "targets": strategies.positive_vectors(users, 0.1, 10)}, relaxation
)
