"""The energy efficiency log(1 + gp)/(p + c) is quasiconcave in the power p.

Valid where g, p and the circuit power c are positive.

It is at least t ≥ 0 where log(1 + gp) − t(p + c) ≥ 0, and that function is concave.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(p: float, g: float, c: float) -> Any:
    return np.log(1 + g * p) / (p + c)


inputs = {
    "p": strategies.positive_numbers(1e-4, 100),
    "g": strategies.positive_numbers(0.01, 1e6),
    "c": strategies.positive_numbers(1e-3, 10),
}
problem = problems.shape(inputs, "quasiconcave", wrt="p")
