"""With ‖w‖ ≤ 1 and |g^H w| ≤ ε‖g‖, the largest |h^H w| is ‖h‖cos(α − θ), or ‖h‖ if θ ≥ α.

Valid where 0 < ε < 1 and neither channel is 0. Here cos α = ε, and θ is the angle between h and g.

The beam lies in the plane of h and g, and turns away from h only until it is at the angle α from g.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(h: Any, g: Any, leakage: float) -> Any:
    unit = g / np.linalg.norm(g)
    along = np.vdot(unit, h)
    theta = np.arctan2(np.linalg.norm(h - along * unit), abs(along))
    return np.linalg.norm(h) * np.cos(max(np.arccos(leakage) - theta, 0))


def largest_gain(h: Any, g: Any, leakage: float) -> Any:
    w = cp.Variable(len(h), complex=True)
    limits = [cp.norm(w) <= 1, cp.abs(g.conj() @ w) <= leakage * np.linalg.norm(g)]
    return cp.Problem(cp.Maximize(cp.abs(h.conj() @ w)), limits)


channels = strategies.complex_vectors(strategies.dimensions("N", most=4), nonzero=True)
inputs = {"h": channels, "g": channels, "leakage": strategies.positive_numbers(0.01, 0.9)}
problem = problems.quadratic(inputs, largest_gain)
