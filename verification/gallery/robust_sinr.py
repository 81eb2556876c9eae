"""One LMI for each user gives the SDR of the least power under SINR targets that hold for every
error in a ball.

Valid where the radius is positive and the targets can be met. The noise has power 1.

Source: Zheng, Wong and Ng, EURASIP Journal on Advances in Signal Processing, 2008. It is the
S-lemma.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers import infimum
from robustcheck.verification import problems, strategies


def formula(H: Any, target: float, radius: float) -> Any:
    N = H.shape[1]
    W, multipliers = [cp.Variable((N, N), hermitian=True) for _ in H], cp.Variable(len(H))
    rules = [multipliers >= 0, *(each >> 0 for each in W)]
    for k, h in enumerate(H[:, :, None]):
        Q = (1 + 1 / target) * W[k] - sum(W)
        corner = h.conj().T @ Q @ h - 1 - multipliers[k] * radius**2
        rows = [[Q + multipliers[k] * np.eye(N), Q @ h], [h.conj().T @ Q, corner]]
        rules.append(cp.bmat(rows) >> 0)
    return cp.Problem(cp.Minimize(cp.real(cp.trace(sum(W)))), rules)


def relaxation(H: Any, target: float, radius: float) -> Any:
    N = H.shape[1]
    W, delta = [cp.Variable((N, N), hermitian=True) for _ in H], cp.Variable(N, complex=True)
    rules = [each >> 0 for each in W]
    for k, h in enumerate(H):
        power = [cp.real((h + delta).conj() @ each @ (h + delta)) for each in W]
        sinr = power[k] / (1 + sum(power) - power[k])
        rules.append(infimum(sinr, over=[cp.norm(delta) <= radius]) >= target)
    return cp.Problem(cp.Minimize(cp.real(cp.trace(sum(W)))), rules)


def where(H: Any, target: float, radius: float) -> Any:
    # Zero forcing then meets the targets. Where nothing does, there may be no proof of that.
    return radius * (1 + np.sqrt(target)) < np.linalg.svd(H, compute_uv=False).min()


inputs = {
    "H": strategies.full_rank_matrices(2, strategies.dimensions("N", least=2, most=3)),
    "target": strategies.positive_numbers(0.1, 10),
    "radius": strategies.positive_numbers(0.001, 0.1),
}
problem = problems.convex(inputs, relaxation)
