"""The largest residual ‖(A + Δ)x − b‖² over ‖Δ‖_F ≤ ρ is (‖Ax − b‖ + ρ‖x‖)².

Valid where ρ ≥ 0, for any A, b and x. So robust least squares minimises ‖Ax − b‖ + ρ‖x‖.

Δx ranges over the ball of radius ρ‖x‖.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(matrix: Any, target: Any, x: Any, radius: float) -> Any:
    return (np.linalg.norm(matrix @ x - target) + radius * np.linalg.norm(x)) ** 2


def residual(matrix: Any, target: Any, x: Any, radius: float) -> tuple[Any, ...]:
    nominal = matrix @ x - target
    lift = np.kron(np.eye(len(target)), x)  # lift @ Δ.ravel() is Δx
    return lift.conj().T @ lift, lift.conj().T @ nominal, radius, np.vdot(nominal, nominal).real


rows, columns = strategies.dimensions("rows", most=4), strategies.dimensions("columns", most=4)
inputs = {
    "matrix": strategies.complex_matrices(rows, columns),
    "target": strategies.complex_vectors(rows),
    "x": strategies.complex_vectors(columns),
    "radius": strategies.positive_numbers(),
}
problem = problems.on_ball(inputs, residual)
