"""With Z = D + G diag(θ) H, the derivative of ln det(I + Z Q Z^H) in θ* is the diagonal of G^H (I
+ Z Q Z^H)⁻¹ Z Q H^H.

Valid where Q ⪰ 0.

Source: Perović, Tran, Di Renzo and Flanagan, IEEE Trans. Wireless Commun. 20(6), 2021, as coded
in PGM_opt.m of tranlenam/RateMaxMIMORIS on GitHub.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(theta: Any, D: Any, G: Any, H: Any, Q: Any) -> Any:
    Z = D + G * theta @ H
    inner = np.linalg.solve(np.eye(len(Z)) + Z @ Q @ Z.conj().T, Z @ Q)
    return np.diag(G.conj().T @ inner @ H.conj().T)


def rate(theta: Any, D: Any, G: Any, H: Any, Q: Any) -> Any:
    Z = D + G @ np.diag(theta) @ H
    return np.linalg.slogdet(np.eye(len(Z)) + Z @ Q @ Z.conj().T).logabsdet


r, n, t = (strategies.dimensions(name, most=3) for name in ("receive", "elements", "transmit"))
inputs = {
    "theta": strategies.phases(n),
    "D": strategies.complex_matrices(r, t),
    "G": strategies.complex_matrices(r, n),
    "H": strategies.complex_matrices(n, t),
    "Q": strategies.psd_matrices(t),
}
problem = problems.gradient(inputs, rate, wrt="theta", convention="conjugate")
