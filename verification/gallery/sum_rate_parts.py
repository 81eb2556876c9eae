"""The sum rate of two links is not concave in their powers, but is the difference of two functions
that are: Σ log(S + I + σ²) and Σ log(I + σ²).

Valid where the powers, the gains and the noise are positive.

Each term is the logarithm of an affine function. Return the difference, and it is refuted.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(p: Any, gains: Any, noise: float) -> Any:
    received = np.log2(gains @ p + noise).sum()
    interference = np.log2((gains * (1 - np.eye(2))) @ p + noise).sum()
    return received, interference


inputs = {
    "p": strategies.positive_vectors(2, 1e-3, 1),
    "gains": strategies.positive_matrices(2, 2, 1e-13, 1e-9),
    "noise": strategies.positive_numbers(1e-14, 1e-12),
}
problem = problems.shape(inputs, "concave", wrt="p")
