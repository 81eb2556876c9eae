"""The best m and t for fixed reflections, with the sum-power constraint kept explicit.

In t̂ = m t and m ≥ 0 the constraint is the cone ‖t̂‖ ≤ √P m. Nothing here assumes that it is active,
or that the problem splits by sensor.
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from robustcheck.solvers.aircomp.proof.best_design import BestDesign, BestScales
from robustcheck.solvers.aircomp.repair import enclose_design, feasible_design, sensor_units
from robustcheck.solvers.conic.in_cvxpy import Program, compiled
from robustcheck.solvers.enclosure import Enclosure, narrowest
from robustcheck.solvers.engines import Engine, conic_solvers, numerics, require_size
from robustcheck.solvers.proof.statement import CIRCLE_ROUNDING

from robustcheck.base.arrays import ComplexArray, phase
from robustcheck.model import Scenario, nearest_on_grid, require_scenario, unit_reflections

# The proof needs a positive multiplier for each power limit, even for one that is not active.
_LEAST_SHARE = 1e-30


def _parametrised(sensors: int, limit_each: bool) -> Program:
    real, imag, reach, noise = (
        cp.Parameter(sensors, name=name) for name in ("real", "imag", "reach", "noise")
    )
    scales, residuals = cp.Variable((2, sensors)), cp.Variable((2, sensors))
    magnitudes, worst = cp.Variable(sensors), cp.Variable(sensors)
    rx_noise = cp.Variable(1)  # σm
    defines_residuals = residuals == cp.vstack(
        [
            cp.multiply(real, scales[0]) - cp.multiply(imag, scales[1]) - 1,
            cp.multiply(real, scales[1]) + cp.multiply(imag, scales[0]),
        ]
    )
    bounds_worst = cp.norm(residuals, axis=0) + cp.multiply(reach, magnitudes) <= worst
    amplitudes = cp.multiply(noise, magnitudes)
    power = (amplitudes if limit_each else cp.norm(amplitudes)) <= rx_noise
    problem = cp.Problem(
        cp.Minimize(cp.norm(cp.hstack([worst, rx_noise]))),
        [defines_residuals, bounds_worst, power, cp.SOC(magnitudes, scales)],
    )
    return Program(
        problem,
        {
            "scales": scales,
            "rx": rx_noise,
            "residuals": defines_residuals,
            "worst": bounds_worst,
            "power": power,
        },
    )


def enclose_best_scales(
    scenario: Scenario, reflections: ArrayLike, *, engine: Engine | str = Engine.AUTO
) -> Enclosure:
    """Enclose the least worst-case MSE with these reflections. `point` is a Design."""
    require_scenario(scenario)
    chosen = unit_reflections(reflections, scenario)
    if scenario.phase_bits is not None:  # they may be off by the feasibility tolerance
        chosen = nearest_on_grid(chosen, scenario.phase_bits)
    if scenario.shared_surface:
        chosen = np.tile(chosen[0], (scenario.sensors, 1))
    with numerics():
        return narrowest(
            solve(scenario, phase(chosen) if _is_rough(chosen) else chosen, solver)
            for solver in conic_solvers(engine)
        )


def _is_rough(reflections: ComplexArray) -> bool:
    return bool(np.abs(np.abs(reflections) - 1).max() > CIRCLE_ROUNDING / 2)


def solve(
    scenario: Scenario, reflections: ComplexArray, solver: Engine, about: BestDesign | None = None
) -> Enclosure:
    """Return the enclosure for these reflections or, from the same answer, `about` all of them."""
    require_size(scenario.sensors)
    statement = BestScales(scenario, reflections)
    enclosed = about or statement
    limit_each = scenario.sensor_powers is not None
    gain = statement.gains(reflections).mid
    unit, reach, noise = sensor_units(statement, np.abs(gain))
    found = compiled(_parametrised, solver, scenario.sensors, limit_each)(
        real=gain.real / unit, imag=gain.imag / unit, reach=reach, noise=noise
    )
    if found is None:
        zeros = np.zeros(scenario.sensors)
        silent = feasible_design(statement, zeros, reflections)
        return enclose_design(enclosed, silent, zeros, zeros, solver, {})
    rx_scale = found["rx"].item() / np.sqrt(scenario.noise_power)
    design = feasible_design(statement, [1, 1j] @ found["scales"] / unit, reflections, rx_scale)
    residual_duals = np.linalg.norm(found["residuals"], axis=0)
    other_duals = {"shares": np.maximum(found["power"], _LEAST_SHARE)} if limit_each else {}
    return enclose_design(enclosed, design, residual_duals, found["worst"], solver, other_duals)
