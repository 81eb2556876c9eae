"""The designs to compare with: the paper's two baselines, and random phases."""

import numpy as np

from robustcheck.base.arrays import generator, phase, whole_number
from robustcheck.closed_forms.alternating import alternating_design
from robustcheck.closed_forms.optimum import largest_gains, optimal_scales, scaled_design
from robustcheck.closed_forms.surfaces import surface
from robustcheck.model import Design, Scenario, require_scenario
from robustcheck.model.channels import rayleigh_channels


def non_robust_design(scenario: Scenario) -> Design:
    """Return the design that is best if the estimate is exact: τ = a / (a² + ρ)."""
    return scaled_design(scenario, *largest_gains(scenario), reach=np.zeros(scenario.sensors))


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
    return optimal_scales(
        scenario, surface(scenario).nearest(_random_design(scenario, rng).reflections)
    )


def _random_design(scenario: Scenario, rng: np.random.Generator) -> Design:
    draws = rayleigh_channels(rng, scenario.sensors, scenario.elements + 1)
    rx_scale = float(np.linalg.norm(draws[:, 0]) / np.sqrt(scenario.total_power))
    return Design(rx_scale, draws[:, 0] / rx_scale, phase(draws[:, 1:]))
