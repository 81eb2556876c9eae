"""w = h/‖h‖ maximises |h^H w|² over ‖w‖ ≤ 1, with the value ‖h‖².

Valid where h is not 0.

This is the Cauchy–Schwarz inequality.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(h: Any) -> Any:
    return h / np.linalg.norm(h)


def gain(h: Any) -> Any:
    return np.outer(h, h.conj()), np.zeros(len(h)), 1


problem = problems.on_ball(
    {"h": strategies.complex_vectors(strategies.dimensions(), nonzero=True)}, gain, claims="point"
)
