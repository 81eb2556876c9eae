"""The least beamforming gain |(h + δ)^H w|² over ‖δ‖ ≤ ε is max(|h^H w| − ε‖w‖, 0)².

Valid where ε ≥ 0, for any h and w.

δ^H w ranges over the disc of radius ε‖w‖, which may or may not reach −h^H w.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(h: Any, w: Any, radius: float) -> Any:
    return max(abs(np.vdot(h, w)) - radius * np.linalg.norm(w), 0) ** 2


def gain(h: Any, w: Any, radius: float) -> tuple[Any, ...]:
    matrix = np.outer(w, w.conj())
    return matrix, matrix @ h, radius, abs(np.vdot(h, w)) ** 2


vectors = strategies.complex_vectors(strategies.dimensions())
problem = problems.on_ball(
    {"h": vectors, "w": vectors, "radius": strategies.positive_numbers(0.01, 4)},
    gain,
    minimize=True,
)
