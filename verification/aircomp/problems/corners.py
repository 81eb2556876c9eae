"""One small input from each region in which derivations break. No seed can miss these."""

import numpy as np

from robustcheck.model import Design, Scenario


def _pair(scenario: Scenario, rx_scale: complex, *tx_scales: complex) -> tuple[Scenario, Design]:
    return scenario, Design(rx_scale, tx_scales, np.ones(scenario.channels.shape))


_PLAIN = Scenario([[1]], 0.5, 1, 1)
_UNEQUAL = Scenario([[1, 2j, -1], [3, 1 + 1j, 0.5]], [0.25, 0.5], 4, 0.25)

PAIRS = (
    _pair(_PLAIN, 2, 1),
    _pair(_PLAIN, 1, 1j),  # complex t̂
    _pair(_PLAIN, 1, 1),  # the hard case, e = 0
    _pair(_PLAIN, 1, 0),  # a silent sensor
    _pair(_PLAIN, 0, 1),  # a receiver that is switched off
    _pair(Scenario([[2]], 0, 1, 1), 1, 1),  # no error
    _pair(Scenario([[1]], 0, 1, 1), 1, 1),  # no error and no residual
    _pair(Scenario([[0]], 1, 1, 1), 1, 1),  # no channel
    _pair(Scenario([[1]], 2, 1, 1), 0.5, 1),  # a radius beyond the channel
    _pair(Scenario([[1]], 1, 1, 1), 0.5, 1),  # a radius that just cancels it
    _pair(Scenario([[1, 0]], 0.5, 4, 0.01), 1, 2),  # a zero entry, at a high SNR
    _pair(Scenario([[1, -1]], 0.5, 1, 4), 1, 1),  # reflections that null the channel
    _pair(Scenario([[4, 1, 1, 1]], 0.25, 1, 1), 1, 0.5),  # a dominant element
    _pair(Scenario([[2], [1]], [0.5, 2], 4, 1), 0.5, 1, 0),  # exact beside silent
    _pair(Scenario([[1e-9, 2e-9j]], 5e-10, 1, 1e-18), 1e9, 1),  # a real system's scale
    _pair(Scenario([[1e3, 2e3j]], 500, 1, 1e6), 1e-3, 1),
    (_UNEQUAL, Design(0.5j, [1, 1 - 1j], [[1, 1j, -1], [-1j, 1, 1j]])),
)
SCENARIOS = tuple(dict.fromkeys(scenario for scenario, _ in PAIRS))
