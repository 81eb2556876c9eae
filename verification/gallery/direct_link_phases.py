"""Co-phasing with a direct link, v_n = exp(j(arg d − arg h_n)), maximises |d + Σ h_n v_n|².

Valid where the phases are continuous, for any d and h.

It meets the triangle inequality. The problem's last coordinate, which multiplies d, is set to 1.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(direct: complex, row: Any) -> Any:
    return np.append(np.exp(1j * (np.angle(direct) - np.angle(row))), 1)


def gain(direct: complex, row: Any) -> Any:
    paths = np.append(row, direct)
    return np.outer(paths.conj(), paths)


inputs = {
    "direct": strategies.complex_vectors(1).map(lambda vector: complex(vector[0])),
    "row": strategies.complex_vectors(strategies.dimensions(most=12)),
}
problem = problems.unit_modulus(inputs, gain, claims="point")
