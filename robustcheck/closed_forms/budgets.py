"""The limits on transmit power. Each knows its best scales for given gains a and reaches b."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from robustcheck.base.arrays import RealArray, divide
from robustcheck.model import Scenario


def best_magnitudes(gain: RealArray, reach: RealArray | float, noise_ratio: float) -> RealArray:
    """Return τ = min(d / (d² + ρ), 1/a) with d = max(a − b, 0), the best |t̂| under a sum limit."""
    margin = np.maximum(gain - reach, 0)
    root = np.hypot(margin, math.sqrt(noise_ratio))  # d² may overflow where τ does not
    unclipped = divide(divide(margin, root, at_zero=0), root, at_zero=0)
    return np.minimum(unclipped, divide(1, gain, at_zero=np.inf))


class Budget(Protocol):
    def best_scales(self, gain: RealArray, reach: RealArray) -> tuple[float, RealArray]:
        """Return m and each τ = |m t|."""


@dataclass(frozen=True)
class SumLimit:
    """Σ|t_k|² ≤ P."""

    power: float
    noise: float

    def best_scales(self, gain: RealArray, reach: RealArray) -> tuple[float, RealArray]:
        magnitudes = best_magnitudes(gain, reach, self.noise / self.power)
        return math.hypot(*magnitudes.tolist()) / math.sqrt(self.power), magnitudes


@dataclass(frozen=True)
class SensorLimits:
    """|t_k|² ≤ P_k."""

    powers: RealArray
    noise: float

    def best_scales(self, gain: RealArray, reach: RealArray) -> tuple[float, RealArray]:
        """For a given m, τ = min(1/a, m√P_k) where a > b, and 0 elsewhere.

        The MSE is then convex in m, and quadratic between the points at which a sensor reaches
        1/a. Its minimiser is the largest of the pieces' vertices, each cut off at its piece's end.
        """
        active, amplitudes = gain > reach, np.sqrt(self.powers)
        ends, slopes = 1 / (gain * amplitudes)[active], ((gain - reach) * amplitudes)[active]
        order = np.argsort(-ends)
        vertices = np.cumsum(slopes[order]) / (np.cumsum(slopes[order] ** 2) + self.noise)
        rx_scale = float(np.minimum(vertices, ends[order]).max(initial=0))
        return rx_scale, np.where(
            active, np.minimum(divide(1, gain, at_zero=0), rx_scale * amplitudes), 0
        )


def budget(scenario: Scenario) -> Budget:
    if scenario.sensor_powers is None:
        return SumLimit(scenario.total_power, scenario.noise_power)
    return SensorLimits(scenario.sensor_powers, scenario.noise_power)
