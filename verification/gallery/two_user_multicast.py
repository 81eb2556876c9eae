"""The least power with |h^H w| ≥ 1 and |g^H w| ≥ 1 is (a + b − 2ρ)/(ab − ρ²), or 1/a if ρ ≥ a.

Valid where neither channel is 0. Here a ≤ b are ‖h‖² and ‖g‖², and ρ = |h^H g|.

If ρ ≥ a, the weaker user's matched filter serves the other too. Else both constraints are active,
and the least norm is smallest when the two gains have the phase of h^H g between them.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(h: Any, g: Any) -> Any:
    (a, b), rho = sorted(np.linalg.norm([h, g], axis=1) ** 2), abs(np.vdot(h, g))
    if rho >= a * (1 - 1e-9):  # the two expressions meet there, and the second may be 0/0
        return 1 / a
    return (a + b - 2 * rho) / (a * b - rho**2)


def least_power(h: Any, g: Any) -> Any:
    w = cp.Variable(len(h), complex=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(w)), [cp.abs(np.conj([h, g]) @ w) >= 1])


channels = strategies.complex_vectors(strategies.dimensions("N", most=4), nonzero=True)
problem = problems.quadratic({"h": channels, "g": channels}, least_power)
