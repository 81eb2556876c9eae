"""With T = |z|² + I, the least value of e(u) = |u|²T − 2 Re(u* z) + 1 is 1/(1 + |z|²/I), at u =
z/T.

Valid where I > 0.

The formula's two entries are e(z/T) and that least value, and the reference gives the second
twice.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(z: Any, interference: Any) -> Any:
    total = abs(z) ** 2 + interference
    u = z / total
    return [
        abs(u) ** 2 * total - 2 * (u.conjugate() * z).real + 1,
        1 / (1 + abs(z) ** 2 / interference),
    ]


def least_error(z: Any, interference: Any) -> Any:
    rows = np.array([[z.conjugate()], [np.sqrt(interference)]])  # e(u) = ‖rows · u − (1, 0)‖²
    return 2 * [np.linalg.lstsq(rows, np.eye(2)[0])[1][0]]


inputs = {
    "z": strategies.scaled(strategies.complex_numbers(), 1e-8, 1e-4),
    "interference": strategies.positive_numbers(1e-15, 1e-9),
}
problem = problems.expression(inputs, least_error)
