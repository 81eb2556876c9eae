"""The global optimum of problem (7), and the best scales for fixed reflections.

docs/findings.md has the proof.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.arrays import AnyArray, ComplexArray, RealArray, divide, phase
from robustcheck.model import (
    Design,
    Scenario,
    adopt_design,
    gains,
    require_scenario,
    unit_reflections,
)
from robustcheck.phases import align
from robustcheck.worst import error_reach


def best_magnitudes(gain: RealArray, reach: RealArray | float, noise_ratio: float) -> RealArray:
    """Return τ = min(d / (d² + ρ), 1/a) with d = max(a − b, 0), for gains a and reaches b."""
    margin = np.maximum(gain - reach, 0)
    root = np.hypot(margin, math.sqrt(noise_ratio))  # d² may overflow where τ does not
    unclipped = divide(divide(margin, root, at_zero=0), root, at_zero=0)
    return np.minimum(unclipped, divide(1, gain, at_zero=np.inf))


def full_power_design(scenario: Scenario, scales: AnyArray, reflections: ComplexArray) -> Design:
    """Split t̂ by (17) and (18): m = √(Σ|t̂|²/P), t = t̂/m. If all are silent, m = 0 and t = 0."""
    rx_scale = math.hypot(*np.abs(scales).tolist()) / math.sqrt(scenario.total_power)
    return adopt_design(rx_scale, scales / (rx_scale or 1), reflections)


def optimal_scales(scenario: Scenario, reflections: ArrayLike) -> Design:
    """Return the design with the least worst-case MSE among those with these reflections."""
    surface = unit_reflections(reflections, scenario)
    gain = gains(scenario.channels, surface)
    magnitudes = best_magnitudes(np.abs(gain), error_reach(scenario), scenario.noise_ratio)
    return full_power_design(scenario, magnitudes * phase(gain).conj(), surface)


def optimal_design(scenario: Scenario) -> Design:
    """Return a global minimiser of the worst-case MSE, in O(KN).

    A sensor whose error can cancel its whole gain (a ≤ b) stays silent and costs 1.
    """
    require_scenario(scenario)
    reflections, gain = align(scenario.channels)
    magnitudes = best_magnitudes(gain, error_reach(scenario), scenario.noise_ratio)
    return full_power_design(scenario, magnitudes, reflections)
