"""In AirComp with a power limit P for each sensor, the weakest sensors use full power and the rest
invert their channels: m t_k = min(m√P, 1/h_k).

Valid where the channel moduli h_k, P and σ² are positive, and the channels are known.

For a fixed m that is each sensor's best choice. The MSE is then convex and piecewise quadratic in
m, and its minimiser is the largest of the pieces' minimisers.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(moduli: Any, power: float, noise: float) -> tuple[Any, Any]:
    amplitudes = np.sort(moduli) * np.sqrt(power)
    m = np.max(np.cumsum(amplitudes) / (np.cumsum(amplitudes**2) + noise))
    return m, np.minimum(m * np.sqrt(power), 1 / moduli)


def root_mse(moduli: Any, power: float, noise: float) -> Any:
    m, effective = cp.Variable(), cp.Variable(len(moduli))
    errors = cp.hstack([cp.multiply(moduli, effective) - 1, np.sqrt(noise) * m])
    return cp.Problem(cp.Minimize(cp.norm(errors)), [cp.abs(effective) <= m * np.sqrt(power)])


inputs = {
    "moduli": strategies.positive_vectors(strategies.dimensions(), 0.1, 10),
    "power": strategies.positive_numbers(0.1, 10),
    "noise": strategies.positive_numbers(0.01, 10),
}
problem = problems.convex(inputs, root_mse, claims="point")
