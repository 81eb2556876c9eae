"""The least power for SINR targets is an SDP in the covariances W_k, once their rank is free.

Valid where the target γ is a constant.

Each received power hᴴWh is linear in W, and so is a target once it is multiplied out.
"""

from typing import Any

import cvxpy as cp
from robustcheck.verification import problems, strategies


def formula(H: Any, noise: float, target: float) -> Any:
    covariances, constraints = [cp.Variable((3, 3), hermitian=True) for _ in H], []
    for h, own in zip(H, covariances, strict=True):
        signal, received = (cp.real(h.conj() @ W @ h) for W in (own, sum(covariances)))
        constraints += [own >> 0, signal >= target * (received - signal + noise)]
    return cp.Problem(cp.Minimize(cp.real(cp.trace(sum(covariances)))), constraints)


inputs = {
    "H": strategies.scaled(strategies.complex_matrices(2, 3), 1e-6, 1e-5),
    "noise": strategies.positive_numbers(1e-14, 1e-12),
    "target": strategies.positive_numbers(0.1, 10),
}
problem = problems.problem_class(inputs, "SDP")
