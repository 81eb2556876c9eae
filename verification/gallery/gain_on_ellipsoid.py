"""The least beamforming gain |(h + Su)^H w|² over ‖u‖ ≤ 1 is max(|h^H w| − ‖S^H w‖, 0)².

Valid where S has as many rows as h, square or not, singular or not.

(Su)^H w ranges over the disc of radius ‖S^H w‖.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(h: Any, w: Any, shape: Any) -> Any:
    return max(abs(np.vdot(h, w)) - np.linalg.norm(shape.conj().T @ w), 0) ** 2


def gain(h: Any, w: Any, shape: Any) -> tuple[Any, ...]:
    weighted = shape.conj().T @ np.outer(w, w.conj())
    matrix = weighted @ shape
    return (matrix + matrix.conj().T) / 2, weighted @ h, 1, abs(np.vdot(h, w)) ** 2


n = strategies.dimensions("n")
shapes = strategies.complex_matrices(n, strategies.dimensions("axes")).map(lambda shape: shape / 4)
vectors = strategies.complex_vectors(n)
problem = problems.on_ball({"h": vectors, "w": vectors, "shape": shapes}, gain, minimize=True)
