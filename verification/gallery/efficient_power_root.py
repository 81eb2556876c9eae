"""The derivative of the energy efficiency log(1 + gp)/(p + c) has one root in p > 0, so bisection
finds the best power.

Valid where the gain g and the circuit power c are positive.

The derivative's numerator is gc at p = 0, and then falls strictly and without bound.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula() -> int:
    return 1


def numerator(p: float, g: float, c: float) -> Any:
    return g * (p + c) / (1 + g * p) - np.log1p(g * p)


inputs = {"g": strategies.positive_numbers(1e-2, 1e6), "c": strategies.positive_numbers(1e-3, 10)}
problem = problems.roots(inputs, numerator, between=(0, np.inf))
