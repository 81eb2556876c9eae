"""The maximum of |d + α Σ g_n θ_n h_n|² over |θ_n| = 1 is (|d| + α Σ |g_n h_n|)².

Valid where α > 0.

A common phase changes nothing, so d gets a coordinate of its own.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(d: Any, alpha: Any, g: Any, h: Any) -> Any:
    return (abs(d) + alpha * np.sum(abs(g * h))) ** 2


def gain(d: Any, alpha: Any, g: Any, h: Any) -> Any:
    paths = np.append(alpha * g * h, d)
    return np.outer(paths.conj(), paths)


vectors = strategies.complex_vectors(strategies.dimensions())
inputs = {
    "d": strategies.complex_numbers(),
    "alpha": strategies.positive_numbers(0.1, 1),
    "g": vectors,
    "h": vectors,
}
problem = problems.unit_modulus(inputs, gain)
