"""With k = π(cos φ cos ψ, sin φ cos ψ, sin ψ) and B = exp(−jSk) exp(−jRk)^T, the derivative of B
in φ is −j(diag(Sk′) B + B diag(Rk′)).

Valid where the rows of R and S are real positions.

For ψ, put its own k′ and name it in `wrt`.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(phi: Any, psi: Any, R: Any, S: Any) -> Any:
    slope = np.pi * np.cos(psi) * np.array([-np.sin(phi), np.cos(phi), 0])
    return -1j * np.add.outer(S @ slope, R @ slope) * response(phi, psi, R, S)


def response(phi: Any, psi: Any, R: Any, S: Any) -> Any:
    k = np.pi * np.array([np.cos(phi) * np.cos(psi), np.sin(phi) * np.cos(psi), np.sin(psi)])
    return np.outer(np.exp(-1j * S @ k), np.exp(-1j * R @ k))


R, S = (
    strategies.real_matrices(strategies.dimensions(name), 3) for name in ("transmit", "receive")
)
problem = problems.gradient(
    {"phi": strategies.angles(), "psi": strategies.angles(), "R": R, "S": S}, response, wrt="phi"
)
