"""log det(I + ρ H H^H)/log ρ tends to the rank of H as ρ grows.

Valid where H is any matrix.

Each nonzero singular value s adds log(1 + ρs²), which is log ρ and a constant.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(H: Any) -> Any:
    return np.linalg.matrix_rank(H)


def rate_over_log(snr: Any, H: Any) -> Any:
    return np.linalg.slogdet(np.eye(len(H)) + snr * H @ H.conj().T).logabsdet / np.log(snr)


receive, transmit = (strategies.dimensions(name, most=4) for name in ("receive", "transmit"))
problem = problems.limit({"H": strategies.complex_matrices(receive, transmit)}, rate_over_log)
