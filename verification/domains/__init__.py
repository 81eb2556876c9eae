"""The sets over which `problems.nonconvex` searches, and on which a gradient may be taken."""

from robustcheck.verification.domains.cartesian import product
from robustcheck.verification.domains.sets import (
    ball,
    box,
    covariances,
    finite,
    orthonormal,
    phases,
    simplex,
    sphere,
)

__all__ = [
    "ball",
    "box",
    "covariances",
    "finite",
    "orthonormal",
    "phases",
    "product",
    "simplex",
    "sphere",
]
