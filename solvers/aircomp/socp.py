"""Problem (7) as one SOCP for each sensor: put w = t̂v, and relax |w_n| = τ to |w_n| ≤ τ.

A direct link is one more entry of w. The relaxation is tight unless the error set is an ellipsoid.
"""

import cvxpy as cp
import numpy as np
from robustcheck.solvers.aircomp.proof.best_design import BestDesign
from robustcheck.solvers.aircomp.repair import (
    enclose_design,
    feasible_design,
    sensor_units,
    typical_gains,
)
from robustcheck.solvers.conic.in_cvxpy import Program, compiled, real_form
from robustcheck.solvers.enclosure import Enclosure, into_ball
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.linalg import psd_factor
from robustcheck.solvers.proof.psd import rounding_shift
from robustcheck.solvers.proof.quadratics import UnitModulus
from robustcheck.solvers.unit_modulus import enclose_unit_modulus

from robustcheck.base.arrays import ComplexArray, RealArray, phase
from robustcheck.model import gains, without_direct_link


def _parametrised(size: int, axes: int) -> Program:
    """Minimise the root of (|ĥ^H w − 1| + bτ)² + ρτ², which keeps its digits when it is small.

    An ellipsoid adds the norm of a linear map of (w, τ), with this many rows, to bτ.
    """
    row = cp.Parameter((2, 2 * size), name="row")
    reach, noise = cp.Parameter(name="reach"), cp.Parameter(name="noise")
    weights, residual = cp.Variable((2, size)), cp.Variable(2)
    magnitude, worst = cp.Variable(), cp.Variable()
    flat = cp.vec(weights, order="C")
    spread = reach * magnitude
    named = {"residual": residual == row @ flat - np.array([1, 0])}
    if axes:
        image = cp.Variable(2 * axes)
        shape = cp.Parameter((2 * axes, 2 * size + 1), name="shape")
        named["error"] = image == shape @ cp.hstack([flat, magnitude])
        spread = spread + cp.norm(image)
    named["worst"] = cp.norm(residual) + spread <= worst
    problem = cp.Problem(
        cp.Minimize(cp.norm(cp.hstack([worst, noise * magnitude]))),
        [*named.values(), cp.SOC(magnitude * np.ones(size), weights)],
    )
    return Program(problem, {"w": weights, "magnitude": magnitude, **named})


def _split(shape: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """Return T and y with S^H S ⪰ T^H T + Diag(y), and Σy as large as the SDR of min ‖Sv‖² allows.

    On the circles, Diag(y) adds the constant τ²Σy, which relaxing |w_n| = τ cannot shrink.
    """
    gram = shape.conj().T @ shape
    diagonal = -enclose_unit_modulus(UnitModulus(-gram), Engine.AUTO, samples=0).dual["diagonal"]
    room = 100 * rounding_shift(len(shape)) * np.linalg.norm(gram)
    return psd_factor(gram - np.diag(diagonal)).conj().T, diagonal - room


def _error_map(factor: ComplexArray, diagonal: RealArray, size: int) -> RealArray:
    """Return the real matrix that takes (Re w, Im w, τ) to (Tw, τ√Σy), for a w of this size."""
    padded = np.pad(factor, ((0, 1), (0, size - len(factor))))
    matrix = np.pad(real_form(padded), ((0, 0), (0, 1)))
    matrix[len(factor), -1] = np.sqrt(max(diagonal.sum(), 0))
    return matrix


def solve(statement: BestDesign, solver: Engine) -> Enclosure:
    scenario = statement.scenario
    paths, shapes = scenario.paths, scenario.ellipsoid
    unit, reach, noise = sensor_units(statement, typical_gains(scenario))
    program = compiled(
        _parametrised, solver, paths.shape[1], 0 if shapes is None else scenario.elements + 1
    )
    lifted = np.zeros_like(paths)
    errors = np.zeros((scenario.sensors, scenario.elements + 1), complex)
    splits = [] if shapes is None else [_split(shape) for shape in shapes]
    magnitudes, residual_duals, worst_duals = np.zeros((3, scenario.sensors))
    for k, row in enumerate(paths):
        inputs = {"row": real_form(row[None] / unit[k]), "reach": reach[k], "noise": noise[k]}
        if shapes is not None:
            inputs["shape"] = _error_map(*splits[k], len(row)) * (
                scenario.error_radius[k] / unit[k]
            )
        if (found := program(**inputs)) is None:
            continue
        lifted[k] = [1, 1j] @ found["w"]
        magnitudes[k] = found["magnitude"] / unit[k]
        residual_duals[k] = np.linalg.norm(found["residual"])
        worst_duals[k] = found["worst"]
        if shapes is not None:
            errors[k] = into_ball([-1, 1j] @ found["error"].reshape(2, -1) / worst_duals[k], 1.0)

    phases = phase(lifted)
    # An entry that adds under a millionth of the gain can be left near 0, on either side of it.
    undecided = (np.abs(lifted) < (magnitudes * unit)[:, None] / 2) & (shapes is None)
    total = gains(paths, phases)[:, None]
    phases[undecided & (abs(total - 2 * paths * phases) > abs(total))] *= -1
    reflections = without_direct_link(scenario, phases)
    scales = magnitudes * phase(statement.gains(reflections).mid).conj()
    design = feasible_design(statement, scales, reflections)
    other_duals = {}
    if splits:
        factors, diagonals = map(np.array, zip(*splits, strict=True))
        other_duals = {"errors": errors, "factors": factors, "diagonals": diagonals}
    return enclose_design(statement, design, residual_duals, worst_duals, solver, other_duals)
