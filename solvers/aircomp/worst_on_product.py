"""The worst error over a product of balls, by the S-procedure with a multiplier for each ball.

For the S-procedure, see S. Boyd, L. El Ghaoui, E. Feron and V. Balakrishnan, "Linear Matrix
Inequalities in System and Control Theory", 1994.
"""

import numpy as np
from robustcheck.solvers.aircomp.proof import options
from robustcheck.solvers.aircomp.proof.worst_on_product import WorstMseOnProduct
from robustcheck.solvers.enclosure import MARGIN, Enclosure, enclose, narrowest, with_least_shift
from robustcheck.solvers.engines import Engine, numerics, sdp_solvers
from robustcheck.solvers.linalg import slack
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.psd import rounding_shift
from robustcheck.solvers.unit_modulus import sdr

from robustcheck.base.arrays import AnyArray, ComplexArray, RealArray, divide
from robustcheck.model import Design, Scenario

# An error on the boundary is shrunk by this share, a few roundings, to be provably inside its set.
_FIRST_SHRINKAGE = 1e-14
# Safely above what the proofs allow for underflow, and a number whose square is still normal.
_ABOVE_UNDERFLOW = 1e-140


def enclose_on_product(scenario: Scenario, design: Design, engine: Engine | str) -> Enclosure:
    statement = WorstMseOnProduct(scenario, design)
    solvers = sdp_solvers(engine, scenario.elements + 2, "Use fewer elements with this error set.")
    with numerics():
        return narrowest(_solve(statement, solver) for solver in solvers)


def _solve(statement: WorstMseOnProduct, solver: Engine) -> Enclosure:
    scenario = statement.scenario
    rows = statement.rows()
    parts = [_solve_sensor(statement, rows[k], solver) for k in range(scenario.sensors)]
    points, multipliers = map(np.array, zip(*parts, strict=True))
    dual = {"multipliers": multipliers}
    u = points[:, :-1] * points[:, -1:].conj()  # the last entry stands for 1
    errors = scenario.error_radius[:, None] * u[:, :-1]
    if scenario.ellipsoid is not None:
        errors = (errors[:, None, :] @ scenario.ellipsoid)[:, 0]
    if scenario.element_bounds is not None:
        errors = errors * scenario.element_bounds
    if scenario.direct_link is not None:
        errors = np.column_stack([errors, options.direct_reach(scenario) * u[:, -1]])
    bound = statement.dual_bound(dual, MARGIN) if np.isfinite(multipliers).all() else Disc(np.inf)

    def shrunk(share: float) -> Enclosure:
        return enclose(statement, errors * max(1 - share, 0), dual, bound, solver)

    return with_least_shift(shrunk, 0, _FIRST_SHRINKAGE) or enclose(
        statement, np.zeros_like(errors), dual, bound, solver
    )


def _solve_sensor(
    statement: WorstMseOnProduct, row: Disc, solver: Engine
) -> tuple[ComplexArray, RealArray]:
    """Return a feasible u, and multipliers that are proven, or infinite."""
    groups = statement.groups()
    unit = np.linalg.norm(row.mid) + row.rad.sum()
    matrix = np.outer(row.mid.conj() / unit, row.mid / unit)
    factor, multipliers = sdr.solve(matrix, solver, groups) or (
        np.ones((len(groups), 1)),
        np.zeros(groups[-1] + 1),
    )
    point = _onto_spheres(factor[:, -1], groups)
    for _ in range(2):  # power steps settle the groups that are too light for the solver
        point = _onto_spheres(matrix @ point, groups)

    def prove(shift: float) -> RealArray:
        shifted = (multipliers + shift) * unit**2 + _ABOVE_UNDERFLOW
        statement.sensor_bound(row, shifted, MARGIN)
        return np.asarray(shifted)

    needed = -np.linalg.eigvalsh(slack(matrix, multipliers[groups]))[0] if np.isfinite(unit) else 0
    proven = with_least_shift(prove, needed, 8 * rounding_shift(len(groups)))
    return point, np.full(len(multipliers), np.inf) if proven is None else proven


def _onto_spheres(vector: AnyArray, groups: AnyArray) -> ComplexArray:
    vector = np.where(
        np.bincount(groups, np.abs(vector))[groups] > _ABOVE_UNDERFLOW, vector, 1 + 0j
    )
    return np.asarray(
        vector * divide(1, np.sqrt(np.bincount(groups, np.abs(vector) ** 2)), at_zero=0)[groups]
    )
