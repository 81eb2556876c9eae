"""Over two simplices, min max x^T A y equals max min.

Valid where A is real.

Source: von Neumann's minimax theorem, Mathematische Annalen 100, 1928.
"""

from typing import Any

import cvxpy as cp
from robustcheck.solvers import infimum, supremum
from robustcheck.verification import problems, strategies


def formula(A: Any) -> Any:
    x, y = (cp.Variable(size, nonneg=True) for size in A.shape)
    least = infimum(x @ A @ y, over=[cp.sum(x) == 1])
    return cp.Problem(cp.Maximize(least), [cp.sum(y) == 1])


def min_max(A: Any) -> Any:
    x, y = (cp.Variable(size, nonneg=True) for size in A.shape)
    largest = supremum(x @ A @ y, over=[cp.sum(y) == 1])
    return cp.Problem(cp.Minimize(largest), [cp.sum(x) == 1])


inputs = {"A": strategies.real_matrices(strategies.dimensions("m"), strategies.dimensions("n"))}
problem = problems.convex(inputs, min_max)
