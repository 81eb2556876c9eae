"""The best m and t for fixed reflections, with the sum-power constraint kept explicit.

In t̂ = m t and m ≥ 0 the constraint is the cone ‖t̂‖ ≤ √P m. Nothing here assumes that it is active,
or that the problem splits by sensor.
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from robustcheck.model import Scenario, gains, unit_reflections
from robustcheck.solvers.conic import Program, compiled
from robustcheck.solvers.enclosure import Enclosure, narrowest
from robustcheck.solvers.engines import Engine, conic_solvers, numerics, require_size
from robustcheck.solvers.joint.repair import enclose_design, feasible_design, sensor_units
from robustcheck.solvers.proof.joint import BestScales


def _parametrised(sensors: int) -> Program:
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
    sum_power = cp.norm(cp.multiply(noise, magnitudes)) <= rx_noise
    problem = cp.Problem(
        cp.Minimize(cp.norm(cp.hstack([worst, rx_noise]))),
        [defines_residuals, bounds_worst, sum_power, cp.SOC(magnitudes, scales)],
    )
    return Program(
        problem,
        {"scales": scales, "rx": rx_noise, "prices": defines_residuals, "weights": bounds_worst},
    )


def enclose_best_scales(
    scenario: Scenario, reflections: ArrayLike, *, engine: Engine | str = Engine.AUTO
) -> Enclosure:
    """Enclose the least worst-case MSE with these reflections. `point` is a Design."""
    statement = BestScales(scenario, unit_reflections(reflections, scenario))
    require_size(scenario.sensors)
    with numerics():
        return narrowest(_solve(statement, solver) for solver in conic_solvers(engine))


def _solve(statement: BestScales, solver: Engine) -> Enclosure:
    scenario, reflections = statement.scenario, statement.reflections
    gain = gains(scenario.channels, reflections)
    unit, reach, noise = sensor_units(scenario, np.abs(gain))
    found = compiled(_parametrised, solver, scenario.sensors)(
        real=gain.real / unit, imag=gain.imag / unit, reach=reach, noise=noise
    )
    if found is None:
        zeros = np.zeros(scenario.sensors)
        return enclose_design(
            statement, feasible_design(scenario, zeros, reflections), zeros, zeros, solver
        )
    rx_scale = found["rx"].item() / np.sqrt(scenario.noise_power)
    design = feasible_design(scenario, [1, 1j] @ found["scales"] / unit, reflections, rx_scale)
    prices = np.linalg.norm(found["prices"], axis=0)
    return enclose_design(statement, design, prices, found["weights"], solver)
