"""On the circles |v_n| = 1, the Riemannian gradient of v^H A v is g − Re(g ⊙ v*) ⊙ v, with g = 2Av.

Valid where A is Hermitian.

g is the gradient in the space around the circles, and the second term is its radial part.
"""

from typing import Any

import numpy as np
from robustcheck.verification import domains, problems, strategies


def formula(v: Any, A: Any) -> Any:
    g = 2 * A @ v
    return g - (g * v.conj()).real * v


def quadratic(v: Any, A: Any) -> Any:
    return np.vdot(v, A @ v).real


n = strategies.dimensions("N", least=2)
inputs = {"v": strategies.phases(n), "A": strategies.hermitian_matrices(n)}
problem = problems.gradient(inputs, quadratic, wrt="v", on=lambda v: domains.phases(len(v)))
