"""A symbol-level simulation of equation (2), which shares no algebra with the MSE of (6)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.base.arrays import gaussian, generator, whole_number
from robustcheck.model import Design, Scenario, require_feasible, true_gains

MAX_SYMBOLS = 10**9
_BATCH_ENTRIES = 2**18


class Simulated(NamedTuple):
    mse: float
    standard_error: float


def simulate(
    scenario: Scenario,
    design: Design,
    rng: np.random.Generator,
    errors: ArrayLike | None = None,
    *,
    symbols: int = 100_000,
) -> Simulated:
    """Send unit-variance real symbols over `channels + errors`, and measure |y − Σx|²."""
    require_feasible(scenario, design)
    symbols, rng = whole_number("symbols", symbols, least=2, most=MAX_SYMBOLS), generator(rng)
    links = true_gains(scenario, design.reflections, errors)
    batch, total, squares = max(1, _BATCH_ENTRIES // scenario.sensors), 0.0, 0.0
    for sent in range(0, symbols, batch):
        x = rng.normal(size=(min(batch, symbols - sent), scenario.sensors))
        noise = gaussian(rng, len(x), deviation=np.sqrt(scenario.noise_power / 2))
        received = design.rx_scale * ((x * design.tx_scales) @ links + noise)
        distortion = np.abs(received - x.sum(axis=1)) ** 2
        total, squares = total + distortion.sum(), squares + distortion @ distortion
    mean = float(total / symbols)
    return Simulated(mean, float(np.sqrt(max(squares / symbols - mean**2, 0) / (symbols - 1))))
