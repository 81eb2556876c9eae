"""X_mn = exp(j arg T_mn) minimises ‖T − X‖_F² over |X_mn| = 1, with the value Σ (|T_mn| − 1)².

Valid where T is any complex matrix.

The problem's vector is (vec X, 1).
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(target: Any) -> Any:
    return np.append(np.exp(1j * np.angle(target)), 1)


def distance(target: Any) -> Any:
    rows = np.column_stack([np.eye(target.size), -target.ravel()])
    return rows.conj().T @ rows


targets = strategies.complex_matrices(
    strategies.dimensions("m", most=3), strategies.dimensions("n", most=3)
)
problem = problems.unit_modulus({"target": targets}, distance, claims="point", minimize=True)
