"""As the noise vanishes, a sensor's least worst-case MSE tends to (b/a)², with a = ‖h‖₁ and
b = ε√N.

Valid where b < a.

Source: the model of Zhang, Xu, Xu, You and Fu, arXiv:2206.06936. The optimum is the one that the
claim `optimum` checks, and `noise` is σ²/P.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(h: Any, radius: float) -> Any:
    return len(h) * radius**2 / np.sum(abs(h)) ** 2


def least_mse(noise: Any, h: Any, radius: float) -> Any:
    a = np.sum(abs(h))
    d = a - radius * np.sqrt(len(h))
    scale = np.minimum(d / (d**2 + noise), 1 / a)
    return (1 - scale * d) ** 2 + noise * scale**2


def where(h: Any, radius: float) -> Any:
    return radius * np.sqrt(len(h)) < np.sum(abs(h))


inputs = {
    "h": strategies.scaled(strategies.complex_vectors(strategies.dimensions("N")), 1e-7, 1e-5),
    "radius": strategies.positive_numbers(1e-9, 1e-5),
}
problem = problems.limit(inputs, least_mse, to=0)
