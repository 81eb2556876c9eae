"""Rescaling problem (7) for a solver, and turning the solver's answer into proven bounds."""

import numpy as np
from robustcheck.solvers.aircomp.proof.best_design import BestDesign
from robustcheck.solvers.enclosure import MARGIN, Enclosure, enclose, into_ball
from robustcheck.solvers.proof.statement import Dual

from robustcheck.base.arrays import AnyArray, ComplexArray, RealArray, divide
from robustcheck.model import Design, Scenario

# A repair mends a solver's rounding, and moves its answer by no more than this, relatively.
_LARGEST_REPAIR = 1e-3
# The changes that are tried on each dual ratio.
_RELATIVE_CHANGES = np.concatenate(
    [[0], *(sign * _LARGEST_REPAIR / 2.0 ** np.arange(30) for sign in (1, -1))]
)


def typical_gains(scenario: Scenario) -> RealArray:
    """Return ‖ĥ‖√N, which bounds a gain without regard to phases."""
    return np.asarray(np.linalg.norm(scenario.paths, axis=1) * np.sqrt(scenario.paths.shape[1]))


def sensor_units(statement: BestDesign, gain: RealArray) -> tuple[RealArray, RealArray, RealArray]:
    """Return a unit of gain for each sensor, and in that unit its reach and its √ρ."""
    scenario, reach = statement.scenario, statement.reach().mid
    powers = scenario.total_power if scenario.sensor_powers is None else scenario.sensor_powers
    noise = np.sqrt(scenario.noise_power) / np.sqrt(powers)
    unit = gain + reach + noise
    return unit, reach / unit, noise / unit


def feasible_design(
    statement: BestDesign, scales: AnyArray, reflections: ComplexArray, rx_scale: float = 0.0
) -> Design:
    """Return a design with about these t̂. It raises `rx_scale` only as the power limits demand."""
    scenario = statement.scenario
    limits = scenario.sensor_powers
    gain, reach = statement.gains(reflections).mid, statement.reach(reflections).mid
    amplitude = np.sqrt(scenario.total_power)

    def least_rx_scale(trial: AnyArray) -> float:
        each = 0 if limits is None else np.max(np.abs(trial) / np.sqrt(limits))
        return float(max(np.linalg.norm(trial) / amplitude, each))

    def value(trial: AnyArray) -> float:
        worst = np.abs(trial * gain - 1) + reach * np.abs(trial)
        return float(worst @ worst + scenario.noise_power * least_rx_scale(trial) ** 2)

    # A solver stops just short of the kinks e = 0 and t̂ = 0, where the cost is steep.
    for kink in (1 / gain, np.zeros_like(gain)):
        for k in np.flatnonzero(np.abs(kink - scales) * np.abs(gain) <= _LARGEST_REPAIR):
            scales = min(scales, np.where(np.arange(len(gain)) == k, kink, scales), key=value)

    rx_scale = max(rx_scale, least_rx_scale(scales))
    if not 0 < rx_scale < np.inf:
        return Design(0.0, np.zeros(scenario.sensors), reflections)
    inside = 1 - 32 * np.finfo(float).eps
    return Design(rx_scale, into_ball(scales / rx_scale * inside, amplitude), reflections)


def enclose_design(
    statement: BestDesign,
    design: Design,
    residual_duals: RealArray,
    worst_duals: RealArray,
    engine: str,
    other_duals: Dual,
) -> Enclosure:
    """Prove bounds from a design and from the duals of each residual and of its worst modulus."""
    ratios = np.clip(
        divide(residual_duals, worst_duals, at_zero=0) * (1 + _RELATIVE_CHANGES[:, None]), 0, 1
    )
    # At a high SNR the bound falls steeply on one side of the best ratio.
    best = np.nan_to_num(statement.sensor_bounds(ratios, other_duals, MARGIN).low).argmax(axis=0)
    dual = {"ratios": ratios[best, np.arange(len(best))], **other_duals}
    return enclose(statement, design, dual, statement.dual_bound(dual, MARGIN), engine)
