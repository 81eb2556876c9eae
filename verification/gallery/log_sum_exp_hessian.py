"""The Hessian of log Σ exp(x) is diag(p) − p p^T, with p the softmax of x.

Valid where x is real.

A Hessian is the Jacobian of the gradient, and the gradient of log Σ exp(x) is p.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def softmax(x: Any) -> Any:
    return np.exp(x) / np.sum(np.exp(x))


def formula(x: Any) -> Any:
    p = softmax(x)
    return np.diag(p) - np.outer(p, p)


problem = problems.gradient({"x": strategies.real_vectors(strategies.dimensions())}, softmax)
