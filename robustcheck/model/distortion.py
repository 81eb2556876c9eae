"""Gains, residuals, and the MSE of equation (6)."""

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.base import arrays
from robustcheck.base.arrays import ComplexArray, RealArray
from robustcheck.base.errors import InputError
from robustcheck.model.design import Design
from robustcheck.model.feasibility import require_feasible, require_matching
from robustcheck.model.scenario import Scenario


def gains(rows: ComplexArray, reflections: ComplexArray) -> ComplexArray:
    """Return ĥ_k^H v_k for each sensor."""
    return (rows[:, None, :] @ reflections[:, :, None])[:, 0, 0]


def without_direct_link(scenario: Scenario, phases: ComplexArray) -> ComplexArray:
    """Turn rows with a phase for each path until the direct link's is 1, and drop that one."""
    return phases if scenario.direct_link is None else phases[:, :-1] * phases[:, -1:].conj()


def true_gains(
    scenario: Scenario, reflections: ComplexArray, errors: ArrayLike | None = None
) -> ComplexArray:
    """Return each sensor's gain when its true paths are `scenario.paths + errors`."""
    gain = gains(scenario.channels, reflections)
    if scenario.direct_link is not None:
        gain = gain + scenario.direct_link
    if errors is None:
        return gain
    rows, size = arrays.complex_array("errors", errors, ("sensors", "paths")), scenario.elements
    if rows.shape != scenario.paths.shape:
        raise InputError(
            f"errors has shape {rows.shape}, but must have shape {scenario.paths.shape}: a column "
            "for each element, and one more if there is a direct link."
        )
    return np.asarray(gain + gains(rows[:, :size], reflections) + rows[:, size:].sum(axis=1))


def residuals(scenario: Scenario, design: Design) -> ComplexArray:
    """Return each sensor's residual on the estimated channel: e = t̂ ĥ^H v − 1."""
    require_matching(scenario, design)
    return design.effective_scales * true_gains(scenario, design.reflections) - 1


def total_mse(scenario: Scenario, design: Design, residual_moduli: RealArray) -> float:
    """Return Σ_k residual_k² + σ²|m|²."""
    with np.errstate(over="ignore"):
        noise = np.square(np.sqrt(scenario.noise_power) * abs(design.rx_scale))
        total = float(np.sum(residual_moduli**2) + noise)
    if not np.isfinite(total):
        raise InputError("The MSE overflows. Check the units of the channels and the scales.")
    return total


def mse(scenario: Scenario, design: Design, errors: ArrayLike | None = None) -> float:
    """Return the MSE of (6) when the true rows are `channels + errors`; by default no error."""
    require_feasible(scenario, design)
    residual = design.effective_scales * true_gains(scenario, design.reflections, errors) - 1
    return total_mse(scenario, design, np.abs(residual))
