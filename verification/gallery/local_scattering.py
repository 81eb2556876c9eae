"""If the angle of arrival is φ plus a Gaussian deviation, the first row of a linear array's
correlation matrix is the integral of exp(jπ m sin(φ + δ)) over the density of δ.

Valid where the spacing is half a wavelength.

Source: Björnson, Hoydis and Sanguinetti, Massive MIMO Networks, 2017, (2.23), as coded in
functionRlocalscattering.m of emilbjornson/massivemimobook on GitHub.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies
from scipy import special


def formula(angle: Any, spread: Any, antennas: Any) -> Any:
    nodes, weights = special.roots_hermitenorm(80)
    phases = np.pi * np.outer(np.sin(angle + spread * nodes), np.arange(antennas))
    return weights @ np.exp(1j * phases) / np.sqrt(2 * np.pi)


def responses(rng: Any, count: int, angle: Any, spread: Any, antennas: Any) -> Any:
    return np.exp(
        1j * np.pi * np.outer(np.sin(rng.normal(angle, spread, count)), np.arange(antennas))
    )


inputs = {
    "angle": strategies.angles(),
    "spread": strategies.positive_numbers(0.02, 0.4),
    "antennas": strategies.integers(2, 4),
}
problem = problems.expectation(inputs, responses)
