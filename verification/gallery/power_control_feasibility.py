"""Some powers give every link the SINR γ exactly when the spectral radius of γF is below 1, where
F_kj = G_kj/G_kk off the diagonal, and 0 on it.

Valid where all gains and the noise are positive.

The constraints are (I − γF)p ≥ γσ²/G_kk. By the Perron–Frobenius theorem, (I − γF)⁻¹ exists and
has no negative entry just in that case.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(G: Any, target: float) -> Any:
    F = G / np.diag(G)[:, None] - np.eye(len(G))
    return target * np.abs(np.linalg.eigvals(F)).max() < 1


def sinr_targets(G: Any, noise: float, target: float) -> Any:
    p = cp.Variable(len(G), nonneg=True)
    signals = cp.multiply(np.diag(G), p)
    return [signals >= target * (G @ p - signals + noise)]


inputs = {
    "G": strategies.positive_vectors(9, 1e-11, 1e-9).map(lambda gains: gains.reshape(3, 3)),
    "noise": strategies.positive_numbers(1e-14, 1e-12),
    "target": strategies.positive_numbers(0.03, 3),
}
problem = problems.feasibility(inputs, sinr_targets)
