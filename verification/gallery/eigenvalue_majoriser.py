"""With λ the largest eigenvalue of U, x^H U x is at most λ‖x‖² − 2 Re(x^H (λI − U) x₀) + x₀^H (λI
− U) x₀, with equality at x₀.

Valid where U is Hermitian.

Source: MMAlgorithm.m of gitarthagogoi/Joint-Beamforming-and-Optimization-for-Hybrid-IRS-
assisted-Wireless-Communication-System on GitHub.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(x: Any, U: Any, x0: Any) -> Any:
    top = np.linalg.eigvalsh(U)[-1]
    return (top * np.vdot(x, x) - np.vdot(2 * x - x0, top * x0 - U @ x0)).real


def quadratic(x: Any, U: Any) -> Any:
    return np.vdot(x, U @ x).real


n = strategies.dimensions(most=4)
problem = problems.surrogate(
    {"x": strategies.complex_vectors(n), "U": strategies.hermitian_matrices(n)},
    quadratic,
    claims="upper-bound",
)
