"""With c = (h^H + e^H G)f, δ = vec(Δ) and q = f* ⊗ e, |(h^H + e^H(G + Δ))f|² is δ^H (f* f^T ⊗ e
e^H) δ + 2 Re(c δ^H q) + |c|².

Valid where vec stacks the columns.

This puts a channel error in the form that the S-procedure needs.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(h: Any, e: Any, G: Any, error: Any, f: Any) -> Any:
    c, delta = (h.conj() + e.conj() @ G) @ f, error.ravel(order="F")
    form = np.kron(np.outer(f.conj(), f), np.outer(e, e.conj()))
    linear = c * np.vdot(delta, np.kron(f.conj(), e))
    return np.vdot(delta, form @ delta).real + 2 * linear.real + abs(c) ** 2


def received_power(h: Any, e: Any, G: Any, error: Any, f: Any) -> Any:
    return abs((h.conj() + e.conj() @ (G + error)) @ f) ** 2


m, n = strategies.dimensions("elements", most=4), strategies.dimensions("antennas", most=4)
vectors, matrices = strategies.complex_vectors(n), strategies.complex_matrices(m, n)
inputs = {"h": vectors, "e": strategies.phases(m), "G": matrices, "error": matrices, "f": vectors}
problem = problems.expression(inputs, received_power)
