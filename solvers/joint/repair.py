"""Rescaling problem (7) for a solver, and turning the solver's answer into proven bounds."""

from typing import Any

import numpy as np

from robustcheck.arrays import AnyArray, ComplexArray, RealArray, divide
from robustcheck.model import Design, Scenario, gains
from robustcheck.solvers.enclosure import MARGIN, Enclosure, enclose, into_ball
from robustcheck.solvers.proof.joint import BestDesign

# A repair mends a solver's rounding, and moves its answer by no more than this, relatively.
_LARGEST_REPAIR = 1e-3
_NUDGES = np.concatenate(
    [[0], *(sign * _LARGEST_REPAIR / 2.0 ** np.arange(30) for sign in (1, -1))]
)


def typical_gains(scenario: Scenario) -> RealArray:
    """Return ‖ĥ‖√N, which bounds a gain without regard to phases."""
    return np.asarray(np.linalg.norm(scenario.channels, axis=1) * np.sqrt(scenario.elements))


def sensor_units(scenario: Scenario, gain: RealArray) -> tuple[RealArray, RealArray, RealArray]:
    """Return a unit of gain for each sensor, and in that unit its reach ε√N and √ρ."""
    reach = scenario.error_radius * np.sqrt(scenario.elements)
    noise = np.sqrt(scenario.noise_power) / np.sqrt(scenario.total_power)
    unit = gain + reach + noise
    return unit, reach / unit, noise / unit


def feasible_design(
    scenario: Scenario, scales: AnyArray, reflections: ComplexArray, rx_scale: float = 0.0
) -> Design:
    """Return a design with about these t̂. It raises `rx_scale` only as the power limit demands."""
    gain = gains(scenario.channels, reflections)
    reach = scenario.error_radius * np.sqrt(scenario.elements)

    def cost(trial: AnyArray) -> Any:
        size = np.abs(trial)
        return (np.abs(trial * gain - 1) + reach * size) ** 2 + scenario.noise_ratio * size**2

    # A solver stops just short of the kinks e = 0 and t̂ = 0, where the cost is steep.
    for kink in (1 / gain, np.zeros_like(gain)):
        near = np.abs(kink - scales) * np.abs(gain) <= _LARGEST_REPAIR
        scales = np.where(near & (cost(kink) < cost(scales)), kink, scales)

    amplitude = np.sqrt(scenario.total_power)
    rx_scale = max(rx_scale, float(np.linalg.norm(scales)) / amplitude)
    if not 0 < rx_scale < np.inf:
        return Design(0.0, np.zeros(scenario.sensors), reflections)
    return Design(rx_scale, into_ball(scales / rx_scale, amplitude), reflections)


def enclose_design(
    statement: BestDesign, design: Design, prices: RealArray, weights: RealArray, engine: str
) -> Enclosure:
    """Prove bounds from a design and from the duals of each residual and of its worst modulus."""
    ratios = np.clip(divide(prices, weights, at_zero=0) * (1 + _NUDGES[:, None]), 0, 1)
    # At a high SNR the bound falls steeply on one side of the best ratio.
    best = np.nan_to_num(statement.sensor_bounds(ratios).low).argmax(axis=0)
    dual = {"ratios": ratios[best, np.arange(len(best))]}
    return enclose(statement, design, dual, statement.dual_bound(dual, MARGIN), engine)
