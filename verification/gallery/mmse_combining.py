"""v = (p Σ_i h_i h_i^H + pC + I)⁻¹ h_k maximises p|v^H h_k|²/(p Σ_{i≠k} |v^H h_i|² + v^H(pC + I)v)
over v ≠ 0.

Valid where C ⪰ 0, p > 0 and h_k is not 0.

The SINR does not depend on ‖v‖, so the formula's point is normalised.
"""

from typing import Any

import numpy as np
from robustcheck.verification import domains, problems, strategies


def formula(H: Any, C: Any, p: Any, k: int) -> Any:
    v = np.linalg.solve(p * (H @ H.conj().T + C) + np.eye(len(H)), H[:, k])
    return v / np.linalg.norm(v)


def sinr(v: Any, H: Any, C: Any, p: Any, k: int) -> Any:
    powers = p * abs(v.conj() @ H) ** 2
    return powers[k] / (powers.sum() - powers[k] + np.vdot(v, p * C @ v + v).real)


def where(H: Any, C: Any, p: Any, k: int) -> Any:
    return H[:, k].any()


n, users = strategies.dimensions("antennas", most=4), strategies.dimensions("users", most=3)
inputs = {
    "H": strategies.complex_matrices(n, users),
    "C": strategies.psd_matrices(n),
    "p": strategies.positive_numbers(0.1, 10),
    "k": strategies.indices(users),
}
problem = problems.nonconvex(
    inputs, sinr, over=lambda H, C, p, k: domains.sphere(len(H)), claims="point"
)
