"""log det(I + H Q H^H) is concave in Q.

Valid where Q ⪰ 0.

log det is concave on the definite matrices, and its argument is affine in Q.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(Q: Any, H: Any) -> Any:
    return np.linalg.slogdet(np.eye(len(H)) + H @ Q @ H.conj().T).logabsdet


n = strategies.dimensions("transmit", most=4)
inputs = {
    "Q": strategies.psd_matrices(n),
    "H": strategies.complex_matrices(strategies.dimensions("receive", most=4), n),
}
problem = problems.shape(inputs, "concave", wrt="Q")
