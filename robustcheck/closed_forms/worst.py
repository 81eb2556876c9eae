"""The worst channel error for a given design: Theorem 1, in a form defined everywhere."""

from dataclasses import dataclass

import numpy as np

from robustcheck.base.arrays import ComplexArray, RealArray, divide, frozen, phase
from robustcheck.closed_forms.error_sets import error_reach, error_set
from robustcheck.model import Design, Scenario, require_feasible, residuals, total_mse


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The inner maximum of problem (7).

    Attributes:
        mse: The largest MSE over the error balls.
        errors: (K, N), rows Δ_k that attain it. They are not unique where e = 0 or t̂ = 0.
            With a direct link, its error is one more column.
        multipliers: (K,), the λ_k of ‖Δ_k‖² ≤ ε_k², which is the derivative of the MSE in
            ε_k². At ε_k = 0 no finite multiplier exists unless t̂e = 0, and the entry is inf.
    """

    mse: float
    errors: ComplexArray
    multipliers: RealArray


def worst_mse(scenario: Scenario, design: Design) -> float:
    """Return Σ(|e| + b|t̂|)² + σ²|m|², whether or not the design keeps the power limit."""
    return _worst_mse(scenario, design, residuals(scenario, design))


def _worst_mse(scenario: Scenario, design: Design, residual: ComplexArray) -> float:
    shift = error_reach(scenario, design.reflections) * np.abs(design.effective_scales)
    return total_mse(scenario, design, np.abs(residual) + shift)


def worst_case(scenario: Scenario, design: Design) -> WorstCase:
    """Return the worst error, its multiplier and its MSE. In the paper's model,

        Δ = (ε/√N) · phase(e) · conj(phase(t̂)) · v^H,    λ = |t̂|²N + |t̂|√N |e| / ε

    These agree with the paper's appendix, but are also defined at e = 0, t̂ = 0 and ε = 0.
    """
    require_feasible(scenario, design)
    residual = residuals(scenario, design)
    mse = _worst_mse(scenario, design, residual)
    radius, shape = scenario.error_radius, error_set(scenario)
    scales, moduli = design.effective_scales, np.abs(design.effective_scales)

    outward = phase(residual) * phase(scales).conj()
    errors = shape.worst(design.reflections, radius * outward)
    if scenario.direct_radius is not None:
        errors = np.column_stack([errors, scenario.direct_radius * outward])

    leverage = moduli * shape.reach(design.reflections)
    direct = 0 if scenario.direct_radius is None else moduli * scenario.direct_radius
    pull = leverage * (np.abs(residual) + direct)
    multipliers = leverage**2 + np.where(pull == 0, 0, divide(pull, radius, at_zero=np.inf))
    return WorstCase(mse, frozen(errors), frozen(multipliers))
