"""The multipliers of the user's constraints, and the points at which their Lagrangian is tested."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.canonical import multipliers_of
from robustcheck.solvers.conic.search import DUAL, PRIMAL, Search
from robustcheck.solvers.guards.lagrangian import Lagrangian, into_domain, steps_around
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.values import Point
from robustcheck.solvers.presolve.conic import Presolved
from robustcheck.solvers.proof.cone_program import Witness

from robustcheck.base.arrays import RealArray

# A row holds the solution back if its multiplier is above this many units. Those of other rows
# are about as large as the step inside the cones.
_ACTIVE = 1e-8


def _dual_witness(search: Search) -> Witness | None:
    return search.rays.get("infeasible") or (None if search.rays else search.witnesses[DUAL])


def reported_multipliers(problem: Any, reduced: Presolved, search: Search) -> dict[Any, Any]:
    """A constraint that confines a matrix to a face has no finite multiplier, so it gets NaN."""
    if (witness := _dual_witness(search)) is None:
        return {}
    duals = reduced.block_multipliers(witness.values)
    for confinement in reduced.confinements:
        for block in duals:
            is_replaced = any(block.origin is each for each in confinement.constraints)
            if is_replaced or block is confinement.matrix:
                duals[block] = np.asarray(duals[block] * np.nan)
    return multipliers_of(problem.constraints, duals)


def dual_fault(reduced: Presolved, search: Search, tester: PointTester) -> str | None:
    """Say how the user's own Lagrangian contradicts the dual bound, if it does."""
    if (witness := _dual_witness(search)) is None:
        return None
    program, z, primal = search.program, witness.values, search.witnesses[PRIMAL]
    x = np.zeros(len(program.costs)) if primal is None else primal.values
    is_ray = bool(search.rays)
    terms = np.abs(z) @ np.abs(program.offsets) + np.abs(program.costs) @ np.abs(x)
    terms += np.abs(z[program.rows] * program.entries) @ np.abs(x[program.columns])
    lagrangian = Lagrangian(
        tester,
        multipliers_of(tester.problem.constraints, reduced.block_multipliers(z)),
        weight=0.0 if is_ray else program.sign,
        bound=float(-program.offsets @ z) if is_ray else search.bounds[DUAL],
        terms=float(terms) + abs(program.constant),
        logarithmic=program.logarithmic,
    )
    for point in _trial_points(reduced, search, tester, witness, x):
        if shortfall := lagrangian.shortfall(point):
            return (
                f"the Lagrangian passes the dual bound by {shortfall:.3g}, so the cone program has "
                "a constraint that the problem does not"
            )
    return None


def _trial_points(
    reduced: Presolved, search: Search, tester: PointTester, dual: Witness, x: RealArray
) -> Iterator[Point]:
    """Yield the solution, its neighbours, and the solution without the atoms' domains.

    The Lagrangian may have kinks, along which no random step descends. But where rows that only
    restrict an atom's arguments hold the solution back, solving without them finds the descent. If
    they do state the atom's domain, that point is outside it and shows nothing.
    """
    point, sizes = reduced.point(x), tester.sizes(reduced.point(x))
    if reduced.confinements and search.witnesses[PRIMAL] is None:
        return
    for confinement in reduced.confinements:  # its equations have no term in the Lagrangian
        for variable, form in reduced.canonical.forms.items():
            if np.isin(form.columns, confinement.matrix.value.columns).any():
                sizes.pop(variable, None)
    if search.witnesses[PRIMAL] is not None:
        yield point
    yield from steps_around(point, sizes, logarithmic=search.program.logarithmic)

    is_domain = reduced.is_domain_row()
    shares = np.abs(dual.values) / dual.units
    if not (shares[is_domain] > _ACTIVE * shares.max()).any():
        return
    relaxed = reduced.restriction.without_rows(is_domain)
    if (solution := search.rough_solution(relaxed.program, x)) is not None:
        yield {key: into_domain(key, value) for key, value in reduced.point(solution).items()}
