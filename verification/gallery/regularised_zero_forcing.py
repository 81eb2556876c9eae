"""(H^H H + αI)⁻¹ H^H tends to the pseudo-inverse of H as α falls to 0.

Valid where H is any matrix, of any rank.

A singular value s becomes s/(s² + α), which tends to 1/s, or stays 0.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(H: Any) -> Any:
    return np.linalg.pinv(H)


def regularised(alpha: Any, H: Any) -> Any:
    return np.linalg.solve(H.conj().T @ H + alpha * np.eye(H.shape[1]), H.conj().T)


users, antennas = (strategies.dimensions(name, most=4) for name in ("users", "antennas"))
problem = problems.limit({"H": strategies.complex_matrices(antennas, users)}, regularised, to=0)
