"""With maximum-ratio combining on M antennas, Rayleigh fading and one interferer of relative
strength β, the mean rate is at least log₂(1 + (M − 1) SNR/(β SNR + 1)).

Valid where M ≥ 1.

Source: Björnson, Hoydis and Sanguinetti, Massive MIMO Networks, 2017, (1.32), as coded in
section1_figure14.m of emilbjornson/massivemimobook on GitHub.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(antennas: Any, snr: Any, beta: Any) -> Any:
    return np.log2(1 + (antennas - 1) * snr / (beta * snr + 1))


def rates(rng: Any, count: int, antennas: Any, snr: Any, beta: Any) -> Any:
    h, g = rng.normal(scale=0.5**0.5, size=(2, count, 2 * antennas)).view(complex)
    gain = np.vecdot(h, h).real
    return np.log2(1 + snr * gain / (beta * snr * abs(np.vecdot(h, g)) ** 2 / gain + 1))


inputs = {
    "antennas": strategies.integers(1, 16),
    "snr": strategies.positive_numbers(),
    "beta": strategies.positive_numbers(1e-3, 1),
}
problem = problems.expectation(inputs, rates, claims="lower-bound")
