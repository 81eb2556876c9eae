"""N = max(∛(2c/(e b²)) − a/b, 0) minimises c/(a + bN)² + eN over real N ≥ 0.

Valid where a, b, c and e are positive.

More elements lower the transmit power, and each consumes e of its own.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(a: Any, b: Any, c: Any, e: Any) -> Any:
    return max(np.cbrt(2 * c / (e * b**2)) - a / b, 0)


def total_power(a: Any, b: Any, c: Any, e: Any) -> Any:
    elements = cp.Variable(nonneg=True)
    return cp.Problem(cp.Minimize(c * cp.power(a + b * elements, -2) + e * elements))


inputs = {
    "a": strategies.positive_numbers(1e-6, 1e-4),
    "b": strategies.positive_numbers(1e-8, 1e-6),
    "c": strategies.positive_numbers(1e-13, 1e-9),
    "e": strategies.positive_numbers(1e-3, 1e-2),
}
problem = problems.convex(inputs, total_power, claims="point")
