"""At the optimum of the downlink SDR, every W_k has rank one.

Valid where the targets can be met, as they can if the channels are independent.

Source: Bengtsson and Ottersten, Optimal downlink beamforming using semidefinite optimization,
Allerton Conference, 1999.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(solution: Any) -> Any:
    return [np.linalg.matrix_rank(W) for W in solution.point], 1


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
problem = problems.at_optimum(inputs, sdr)
