"""The Lagrangian |1 − hᴴw|² + μ‖w‖² is stationary at w = (hhᴴ + μI)⁻¹h.

Valid where μ is positive.

Its derivative in w* is (hhᴴ + μI)w − h.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def lagrangian(w: Any, h: Any, mu: float) -> Any:
    return abs(1 - np.vdot(h, w)) ** 2 + mu * np.linalg.norm(w) ** 2


def formula(h: Any, mu: float) -> Any:
    return np.linalg.solve(np.outer(h, h.conj()) + mu * np.eye(len(h)), h)


inputs = {"h": strategies.complex_vectors(3), "mu": strategies.positive_numbers(0.01, 10)}
problem = problems.stationary(inputs, lagrangian)
