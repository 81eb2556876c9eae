"""The largest real t with g_i b_i = t c_i and |b_i|² ≤ P is √P min |g_i|/c_i, with b_i = t c_i
g_i*/|g_i|².

Valid where every g_i is not 0, and c and P are positive.

In over-the-air computation, the weakest sensor sets the common scale.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(g: Any, c: Any, power: Any) -> Any:
    t = np.sqrt(power) * np.min(abs(g) / c)
    return t, t * c * g.conj() / abs(g) ** 2


def common_scale(g: Any, c: Any, power: Any) -> Any:
    t, b = cp.Variable(), cp.Variable(len(g), complex=True)
    return cp.Problem(cp.Maximize(t), [cp.multiply(g, b) == t * c, cp.abs(b) ** 2 <= power])


def where(g: Any, c: Any, power: Any) -> Any:
    return g.all()


n = strategies.dimensions()
inputs = {
    "g": strategies.complex_vectors(n),
    "c": strategies.positive_vectors(n, 0.1, 10),
    "power": strategies.positive_numbers(),
}
problem = problems.convex(inputs, common_scale, claims="point")
