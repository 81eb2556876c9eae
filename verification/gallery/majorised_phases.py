"""The update x ← exp(j arg((λI − U) x − v)), with λ the largest eigenvalue of U, never raises x^H
U x + 2 Re(x^H v).

Valid where U ⪰ 0 and every |x_i| = 1.

Source: MMAlgorithm.m of gitarthagogoi/Joint-Beamforming-and-Optimization-for-Hybrid-IRS-
assisted-Wireless-Communication-System on GitHub.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(x: Any, U: Any, v: Any) -> Any:
    return np.exp(1j * np.angle(np.linalg.eigvalsh(U)[-1] * x - U @ x - v))


def cost(x: Any, U: Any, v: Any) -> Any:
    return np.vdot(x, U @ x + 2 * v).real


def feasible(x: Any, U: Any, v: Any) -> Any:
    return np.allclose(abs(x), 1)


n = strategies.dimensions()
inputs = {
    "x": strategies.phases(n),
    "U": strategies.psd_matrices(n),
    "v": strategies.complex_vectors(n),
}
problem = problems.iteration(inputs, cost, minimize=True, feasible=feasible)
