"""Problem (7) as one SOCP for each sensor: put w = t̂v, and relax |w_n| = τ to |w_n| ≤ τ."""

import cvxpy as cp
import numpy as np

from robustcheck.arrays import phase
from robustcheck.model import Scenario, gains
from robustcheck.solvers.conic import Program, compiled, real_form
from robustcheck.solvers.enclosure import Enclosure, narrowest
from robustcheck.solvers.engines import Engine, conic_solvers, numerics, require_size
from robustcheck.solvers.joint.repair import (
    enclose_design,
    feasible_design,
    sensor_units,
    typical_gains,
)
from robustcheck.solvers.proof.joint import BestDesign


def _parametrised(size: int) -> Program:
    """Minimise the root of (|ĥ^H w − 1| + bτ)² + ρτ², which keeps its digits when it is small."""
    row = cp.Parameter((2, 2 * size), name="row")
    reach, noise = cp.Parameter(name="reach"), cp.Parameter(name="noise")
    weights, residual = cp.Variable((2, size)), cp.Variable(2)
    magnitude, worst = cp.Variable(), cp.Variable()
    defines_residual = residual == row @ cp.vec(weights, order="C") - np.array([1, 0])
    bounds_worst = cp.norm(residual) + reach * magnitude <= worst
    problem = cp.Problem(
        cp.Minimize(cp.norm(cp.hstack([worst, noise * magnitude]))),
        [defines_residual, bounds_worst, cp.SOC(magnitude * np.ones(size), weights)],
    )
    return Program(
        problem,
        {"w": weights, "magnitude": magnitude, "price": defines_residual, "weight": bounds_worst},
    )


def enclose_optimum(scenario: Scenario, *, engine: Engine | str = Engine.AUTO) -> Enclosure:
    """Enclose the optimum of problem (7) by its SOCP. `point` is a Design that attains `upper`."""
    statement = BestDesign(scenario)
    require_size(scenario.elements)
    with numerics():
        return narrowest(_solve(statement, solver) for solver in conic_solvers(engine))


def _solve(statement: BestDesign, solver: Engine) -> Enclosure:
    scenario = statement.scenario
    unit, reach, noise = sensor_units(scenario, typical_gains(scenario))
    lifted = np.zeros_like(scenario.channels)
    magnitudes, prices, weights = np.zeros((3, scenario.sensors))
    for k, row in enumerate(scenario.channels):
        found = compiled(_parametrised, solver, scenario.elements)(
            row=real_form(row[None] / unit[k]), reach=reach[k], noise=noise[k]
        )
        if found is not None:
            lifted[k], magnitudes[k] = [1, 1j] @ found["w"], found["magnitude"] / unit[k]
            prices[k], weights[k] = np.linalg.norm(found["price"]), found["weight"]
    reflections = phase(lifted)
    # An entry that adds under a millionth of the gain can be left near 0, on either side of it.
    undecided = np.abs(lifted) < (magnitudes * unit)[:, None] / 2
    total = gains(scenario.channels, reflections)[:, None]
    reflections[undecided & (abs(total - 2 * scenario.channels * reflections) > abs(total))] *= -1
    scales = magnitudes * phase(gains(scenario.channels, reflections)).conj()
    design = feasible_design(scenario, scales, reflections)
    return enclose_design(statement, design, prices, weights, solver)
