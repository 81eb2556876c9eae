"""The Hessian of log(1 + p/(q + σ²)) in (p, q) is −11ᵀ/(p + q + σ²)² + e₂e₂ᵀ/(q + σ²)².

Valid where the signal p, the interference q and the noise σ² are positive.

The rate is log(p + q + σ²) − log(q + σ²), a difference of concave functions.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def rate(p: float, q: float, noise: float) -> Any:
    return np.log(1 + p / (q + noise))


def formula(p: float, q: float, noise: float) -> Any:
    ones = np.ones((2, 2)) / (p + q + noise) ** 2
    return -ones + np.diag([0, 1]) / (q + noise) ** 2


inputs = dict.fromkeys(("p", "q", "noise"), strategies.positive_numbers(1e-13, 1e-11))
problem = problems.gradient(inputs, rate, wrt=("p", "q"), order=2)
