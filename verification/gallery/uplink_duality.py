"""The multipliers of the downlink SDR's constraints S_k/γ_k − I_k ≥ 1 are the virtual uplink
powers, and they sum to the least downlink power.

Valid where the targets can be met, as they can if the channels are independent.

Source: Yu and Lan, IEEE Transactions on Signal Processing 55(6), 2007. The uplink powers are the
fixed point below. Their sum is the dual value, which the check compares with the optimum.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(H: Any, targets: Any) -> Any:
    q = np.zeros(len(H))
    for _ in range(1000):
        for k, h in enumerate(H):
            others = np.arange(len(H)) != k
            disturbance = np.eye(len(h)) + (H[others].T * q[others]) @ H[others].conj()
            q[k] = targets[k] / np.vdot(h, np.linalg.solve(disturbance, h)).real
    return [*q] + [None] * len(H)  # None keeps each W_k ⪰ 0 as a constraint


def sdr(H: Any, targets: Any) -> Any:
    W = [cp.Variable((H.shape[1],) * 2, hermitian=True) for _ in H]
    rules = []
    for k, h in enumerate(H):
        power = [cp.real(h.conj() @ each @ h) for each in W]
        rules.append(power[k] / targets[k] - (sum(power) - power[k]) >= 1)
    return cp.Problem(cp.Minimize(cp.real(cp.trace(sum(W)))), rules + [each >> 0 for each in W])


users = strategies.dimensions("K", most=3)
inputs = {
    "H": strategies.full_rank_matrices(users, strategies.dimensions("N", least=users, most=4)),
    "targets": strategies.positive_vectors(users, 0.1, 10),
}
problem = problems.convex(inputs, sdr, claims="multipliers")
