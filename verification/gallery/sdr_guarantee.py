"""The maximum of v^H C v over |v_n| = 1 is at least π/4 times its SDR bound.

Valid where C is positive semidefinite and v is complex.

The phases of a Gaussian vector with covariance V have a covariance of at least (π/4)V.
"""

from typing import Any

import numpy as np
from robustcheck.solvers import maximize_unit_modulus
from robustcheck.verification import problems, strategies


def formula(matrix: Any) -> Any:
    return np.pi / 4 * maximize_unit_modulus(matrix, samples=0).upper


def form(matrix: Any) -> Any:
    return matrix


matrices = strategies.psd_matrices(strategies.dimensions(most=16))
problem = problems.unit_modulus({"matrix": matrices}, form, claims="lower-bound")
