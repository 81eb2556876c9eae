"""The designs to compare with: the paper's two baselines, and random phases."""

import numpy as np

from robustcheck.alternating import alternating_design
from robustcheck.arrays import generator, phase, whole_number
from robustcheck.channels import rayleigh_channels
from robustcheck.model import Design, Scenario, require_scenario
from robustcheck.optimum import best_magnitudes, full_power_design, optimal_scales
from robustcheck.phases import align


def non_robust_design(scenario: Scenario) -> Design:
    """Return the design that is best if the estimate is exact: τ = a / (a² + ρ)."""
    require_scenario(scenario)
    reflections, gain = align(scenario.channels)
    return full_power_design(scenario, best_magnitudes(gain, 0, scenario.noise_ratio), reflections)


def multi_start_design(scenario: Scenario, rng: np.random.Generator, *, starts: int = 20) -> Design:
    """Return the best end point of the repaired alternation over random feasible starts."""
    require_scenario(scenario)
    runs = (
        alternating_design(scenario, start=_random_design(scenario, generator(rng)))
        for _ in range(whole_number("starts", starts))
    )
    return min(runs, key=lambda run: run.history[-1]).design


def random_phase_design(scenario: Scenario, rng: np.random.Generator) -> Design:
    """Return uniformly random reflections, with the best scales for them."""
    require_scenario(scenario)
    return optimal_scales(scenario, _random_design(scenario, rng).reflections)


def _random_design(scenario: Scenario, rng: np.random.Generator) -> Design:
    draws = rayleigh_channels(rng, scenario.sensors, scenario.elements + 1)
    return full_power_design(scenario, draws[:, 0], phase(draws[:, 1:]))
