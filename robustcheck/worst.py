"""The worst channel error for a given design: Theorem 1, in a form defined everywhere."""

from dataclasses import dataclass

import numpy as np

from robustcheck.arrays import ComplexArray, RealArray, divide, frozen, phase, row_blocks
from robustcheck.model import Design, Scenario, require_feasible, residuals, total_mse


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The inner maximum of problem (7).

    Attributes:
        mse: The largest MSE over the error balls.
        errors: (K, N), rows Δ_k that attain it. They are not unique where e = 0 or t̂ = 0.
        multipliers: (K,), the λ_k of ‖Δ_k‖² ≤ ε_k². At ε_k = 0 no finite multiplier exists
            unless t̂e = 0, and the entry is inf.
    """

    mse: float
    errors: ComplexArray
    multipliers: RealArray


def error_reach(scenario: Scenario) -> RealArray:
    """Return b = ε√N, the most that an error can move a sensor's gain."""
    reach: RealArray = scenario.error_radius * np.sqrt(scenario.elements)
    return reach


def worst_mse(scenario: Scenario, design: Design) -> float:
    """Return Σ(|e| + b|t̂|)² + σ²|m|², whether or not the design keeps the power limit."""
    return _worst_mse(scenario, design, residuals(scenario, design))


def _worst_mse(scenario: Scenario, design: Design, residual: ComplexArray) -> float:
    shift = error_reach(scenario) * np.abs(design.effective_scales)
    return total_mse(scenario, design, np.abs(residual) + shift)


def worst_case(scenario: Scenario, design: Design) -> WorstCase:
    """Return the worst error, its multiplier and its MSE, in O(KN).

        Δ = (ε/√N) · phase(e) · conj(phase(t̂)) · v^H,    λ = |t̂|²N + |t̂|√N |e| / ε

    These agree with the paper's appendix, but are also defined at e = 0, t̂ = 0 and ε = 0.
    """
    require_feasible(scenario, design)
    residual = residuals(scenario, design)
    mse = _worst_mse(scenario, design, residual)
    radius, root_n = scenario.error_radius, np.sqrt(scenario.elements)

    weights = radius / root_n * phase(residual) * phase(design.effective_scales).conj()
    errors = np.empty_like(design.reflections)
    for rows in row_blocks(errors):
        np.conjugate(design.reflections[rows], out=errors[rows])
        errors[rows] *= weights[rows, None]

    leverage = np.abs(design.effective_scales) * root_n
    pull = leverage * np.abs(residual)
    multipliers = leverage**2 + np.where(pull == 0, 0, divide(pull, radius, at_zero=np.inf))
    return WorstCase(mse, frozen(errors), frozen(multipliers))
