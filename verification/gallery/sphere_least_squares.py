"""The minimum of ‖f − Ex‖² over ‖x‖² = c equals that of tr(CY), with C = [E, −f]^H [E, −f], over Y
⪰ 0 whose first n diagonal entries sum to c and whose last is 1.

Valid where c > 0.

On the sphere, subtracting λ(‖x‖² − c) changes nothing. A large λ makes the cost concave, so
that its minimum on the ball lies on the sphere.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(E: Any, f: Any, c: Any) -> Any:
    rows, Y = np.column_stack([E, -f]), cp.Variable((E.shape[1] + 1,) * 2, hermitian=True)
    rules = [Y >> 0, cp.trace(Y[:-1, :-1]) == c, Y[-1, -1] == 1]
    return cp.Problem(cp.Minimize(cp.real(cp.trace(rows.conj().T @ rows @ Y))), rules)


def on_sphere(E: Any, f: Any, c: Any) -> Any:
    shift = 2 * np.linalg.norm(E) ** 2
    A = E.conj().T @ E - shift * np.eye(E.shape[1])
    return A, -E.conj().T @ f, np.sqrt(c), np.linalg.norm(f) ** 2 + shift * c


m = strategies.dimensions("m", most=4)
inputs = {
    "E": strategies.complex_matrices(m, strategies.dimensions("n", most=3)),
    "f": strategies.complex_vectors(m),
    "c": strategies.positive_numbers(0.1, 10),
}
problem = problems.on_ball(inputs, on_sphere, minimize=True)
