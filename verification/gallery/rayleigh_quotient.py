"""The maximum of |a^H b|²/(a^H C a) over a ≠ 0 is b^H C⁻¹ b, at a = C⁻¹b.

Valid where C is positive definite and b is not 0.

The quotient does not depend on ‖a‖, so the search keeps to the sphere.
"""

from typing import Any

import numpy as np
from robustcheck.verification import domains, problems, strategies


def formula(C: Any, b: Any) -> Any:
    return np.vdot(b, np.linalg.solve(C, b)).real


def quotient(a: Any, C: Any, b: Any) -> Any:
    return abs(np.vdot(a, b)) ** 2 / np.vdot(a, C @ a).real


n = strategies.dimensions(most=4)
inputs = {"C": strategies.definite_matrices(n), "b": strategies.complex_vectors(n, nonzero=True)}
problem = problems.nonconvex(inputs, quotient, over=lambda C, b: domains.sphere(len(b)))
