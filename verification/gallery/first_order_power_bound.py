"""With a(f) = (h^H + e^H G)f, |a(f)|² ≥ 2 Re(a(f₀)* a(f)) − |a(f₀)|², with equality at f₀.

Valid where f and f₀ are any vectors.

The difference is |a(f) − a(f₀)|².
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(f: Any, h: Any, e: Any, G: Any, x0: Any) -> Any:
    row = h.conj() + e.conj() @ G
    return 2 * (np.conj(row @ x0) * (row @ f)).real - abs(row @ x0) ** 2


def signal_power(f: Any, h: Any, e: Any, G: Any) -> Any:
    return abs((h.conj() + e.conj() @ G) @ f) ** 2


m, n = strategies.dimensions("elements", most=4), strategies.dimensions("antennas", most=4)
inputs = {
    "f": strategies.complex_vectors(n),
    "h": strategies.complex_vectors(n),
    "e": strategies.phases(m),
    "G": strategies.complex_matrices(m, n),
}
problem = problems.surrogate(inputs, signal_power, wrt="f")
