"""The gradient of ln det(I + Z Q Z^H) in the Hermitian Q is Z^H (I + Z Q Z^H)⁻¹ Z.

Valid where Q ⪰ 0.

Source: Perović, Tran, Di Renzo and Flanagan, IEEE Trans. Wireless Commun. 20(6), 2021, as coded
in PGM_opt.m of tranlenam/RateMaxMIMORIS on GitHub.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(Q: Any, Z: Any) -> Any:
    return Z.conj().T @ np.linalg.solve(np.eye(len(Z)) + Z @ Q @ Z.conj().T, Z)


def rate(Q: Any, Z: Any) -> Any:
    return np.linalg.slogdet(np.eye(len(Z)) + Z @ Q @ Z.conj().T).logabsdet


n = strategies.dimensions("transmit", most=4)
inputs = {
    "Q": strategies.psd_matrices(n),
    "Z": strategies.complex_matrices(strategies.dimensions("receive", most=4), n),
}
problem = problems.gradient(inputs, rate, wrt="Q")
