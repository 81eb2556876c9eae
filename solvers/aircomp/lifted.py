"""A lower bound on problem (7) that lifts w = t̂v to W ⪰ w w^H inside the S-lemma inequality."""

from functools import reduce
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.aircomp.proof.best_design import BestDesignLifted
from robustcheck.solvers.aircomp.repair import sensor_units, typical_gains
from robustcheck.solvers.aircomp.scales import enclose_best_scales
from robustcheck.solvers.conic.in_cvxpy import Outputs, Program, complex_dual
from robustcheck.solvers.enclosure import MARGIN, Enclosure, enclose, into_ball, with_least_shift
from robustcheck.solvers.engines import Engine, numerics, sdp_solvers
from robustcheck.solvers.linalg import psd_factor
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.psd import rounding_shift
from robustcheck.solvers.proof.statement import Dual

from robustcheck.base.arrays import ComplexArray, phase
from robustcheck.model import Scenario

# If proving a bound loses more than this share of it, the solver had not converged.
_LARGEST_LOSS = 1e-4


def _program(row: ComplexArray, radius: float, noise: float) -> Program:
    """The error is `radius` times a point of the unit ball, so radius 0 is no special case."""
    size = len(row)
    moments = cp.Variable((size + 1, size + 1), hermitian=True)  # E[(w, 1)(w, 1)^H]
    multiplier, worst, power = cp.Variable(nonneg=True), cp.Variable(), cp.Variable()
    # For x in the unit ball, the residual is (x, 1)^H mixing (w, 1).
    mixing = np.diag(np.append(np.full(size, radius), 0j))
    mixing[-1] = np.append(row, -1)
    corner = np.diag(np.arange(size + 1) == size).astype(float)
    form = mixing @ moments @ mixing.conj().T
    slack = multiplier * (np.eye(size + 1) - 2 * corner) + worst * corner - form
    # CVXPY would read a complex dual from half of the real one, which Clarabel leaves unbalanced.
    s_lemma = cp.bmat([[cp.real(slack), -cp.imag(slack)], [cp.imag(slack), cp.real(slack)]]) >> 0
    diagonal = cp.real(cp.diag(moments))
    equal_moduli, is_one = diagonal[:-1] == power, diagonal[-1] == 1
    problem = cp.Problem(
        cp.Minimize(worst + noise**2 * power), [moments >> 0, s_lemma, equal_moduli, is_one]
    )
    return Program(
        problem, {"moments": moments, "errors": s_lemma, "weights": equal_moduli, "level": is_one}
    )


def enclose_optimum_lifted(scenario: Scenario, *, engine: Engine | str = Engine.AUTO) -> Enclosure:
    """Enclose the optimum of problem (7) by its lifted SDR.

    `lower` is the SDR's bound, which is not tight in general: expect a wide enclosure. `upper` is
    the worst-case MSE of the Design in `point`, which has the phases of the SDR's w.
    """
    statement = BestDesignLifted(scenario)
    # Two coupled inequalities of order N cost about as much as one of order 2N.
    solvers = sdp_solvers(engine, 2 * scenario.elements, "Use enclose_optimum, the SOCP.")
    with numerics():
        parts = [_solve_sensor(statement, k, solvers) for k in range(scenario.sensors)]
        dual = {name: np.array([part.dual[name] for part in parts]) for name in parts[0].dual}
        bound = reduce(Disc.__add__, (part.bound for part in parts))
        reflections = phase(np.array([part.weights for part in parts]))
        design = enclose_best_scales(scenario, reflections, engine=engine).point
        return enclose(statement, design, dual, bound, "+".join(sorted({p.solver for p in parts})))


class _Part(NamedTuple):
    dual: Dual
    bound: Disc
    weights: ComplexArray
    solver: Engine


def _solve_sensor(statement: BestDesignLifted, sensor: int, solvers: list[Engine]) -> _Part:
    scenario = statement.scenario
    row, radius = scenario.channels[sensor], scenario.error_radius[sensor]
    units, _, noises = sensor_units(statement, typical_gains(scenario))
    program = _program(row / units[sensor], radius / units[sensor], noises[sensor])
    parts = []
    for solver in solvers:
        found = program.solve(solver)
        dual, bound = _prove(statement, sensor, found, units[sensor])
        parts.append(_Part(dual, bound, found["moments"][:-1, -1] if found else 0 * row, solver))
        if found and bound.low >= -found["level"] * (1 - _LARGEST_LOSS):
            break
    return max(parts, key=lambda part: float(part.bound.low))


def _prove(
    statement: BestDesignLifted, sensor: int, found: Outputs, unit: float
) -> tuple[Dual, Disc]:
    size, radius = statement.scenario.elements, statement.scenario.error_radius[sensor]
    nothing = {
        "errors": np.zeros((size + 1, size), complex),
        "weights": np.zeros(size),
        "level": 0.0,
    }
    if found is None:
        return nothing, Disc(0.0)
    # The S-lemma's dual holds the mean and the covariance of a worst error.
    moments = complex_dual(found["errors"])
    mean = moments[:-1, -1]
    spread = psd_factor(moments[:-1, :-1] - np.outer(mean, mean.conj()))
    errors = into_ball(radius * np.vstack([mean, spread.T]).conj(), radius)

    def prove(shift: float) -> tuple[Dual, Disc]:
        dual = {
            "errors": errors,
            "weights": (found["weights"] + shift / size) * unit**2,
            "level": max(-float(found["level"]) - shift, 0.0),
        }
        return dual, statement.sensor_bound(sensor, dual, MARGIN)

    return with_least_shift(prove, 0, 1e2 * rounding_shift(size)) or (nothing, Disc(0.0))
