"""The multipliers of the user's constraints, and the points at which their Lagrangian is tested."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.canonical import multipliers_of
from robustcheck.solvers.conic.evidence import DUAL, PRIMAL
from robustcheck.solvers.conic.search import Search
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.guards.lagrangian import Lagrangian, into_domain, steps_around
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.values import Point
from robustcheck.solvers.presolve.conic import Presolved
from robustcheck.solvers.proof.cone_program import ConeProgram, Witness
from robustcheck.solvers.proof.sparse import Sparse

from robustcheck.base.arrays import RealArray

# A row holds the solution back if its multiplier is above this many units. Those of other rows
# are about as large as the step inside the cones.
_ACTIVE = 1e-8


def _dual_witness(search: Search) -> Witness | None:
    return search.rays.get("infeasible") or (None if search.rays else search.witnesses[DUAL])


def multipliers_found(problem: Any, reduced: Presolved, search: Search) -> dict[Any, Any]:
    if (witness := _dual_witness(search)) is None:
        return {}
    return multipliers_of(problem.constraints, reduced.block_multipliers(witness.values))


def without_unattained(multipliers: dict[Any, Any], reduced: Presolved) -> dict[Any, Any]:
    """A constraint that confines a matrix to a face has no finite multiplier, so it gets NaN."""
    origins = [
        origin
        for confinement in reduced.confinements
        for origin in (*confinement.constraints, confinement.matrix.origin)
    ]
    unattained = set(map(id, origins))
    return {
        key: each * np.nan if id(key) in unattained else each for key, each in multipliers.items()
    }


def dual_fault(
    enclosure: Enclosure, reduced: Presolved, search: Search, tester: PointTester
) -> str | None:
    """Say how the user's own Lagrangian contradicts the dual bound, if it does."""
    if (witness := _dual_witness(search)) is None:
        return None
    program, z, primal = search.program, witness.values, search.witnesses[PRIMAL]
    x = np.zeros(len(program.costs)) if primal is None else primal.values
    is_ray = bool(search.rays)
    lagrangian = Lagrangian(
        tester,
        enclosure.multipliers,
        weight=0.0 if is_ray else program.sign,
        bound=float(-program.offsets @ z) if is_ray else search.bounds[DUAL],
        terms=_size_of_terms(program, x, z),
        rounding=_effect_of_radii(program, x, z * ~reduced.is_domain_row()),
        logarithmic=program.logarithmic,
        scales=reduced.canonical.scales,
    )
    for point in _trial_points(reduced, search, tester, witness, x, enclosure.point):
        if shortfall := lagrangian.shortfall(point):
            return (
                f"the Lagrangian passes the dual bound by {shortfall:.3g}, so the cone program has "
                "a constraint that the problem does not"
            )
    return None


def _size_of_terms(program: ConeProgram, x: RealArray, z: RealArray) -> float:
    data = program.offsets, program.costs, program.constant
    return _weighted_moduli(x, z, program.matrix.moduli, *data)


def _effect_of_radii(program: ConeProgram, x: RealArray, z: RealArray) -> float:
    """Constants that cancel in the translation cancel in the user's expressions too."""
    if (radii := program.matrix.radius_matrix) is None:
        return 0.0
    return _weighted_moduli(x, z, radii, *program.radius_of[1:4])


def _weighted_moduli(x: RealArray, z: RealArray, moduli: Sparse, *data: Any) -> float:
    """Return |z|·(|A||x| + |b|) + |c|·|x| + |d|, for these |A|, b, c and d."""
    x, z, offsets, costs, constant = map(np.abs, (x, z, *data))
    return float(z @ (moduli @ x + offsets) + costs @ x + constant)


def _trial_points(
    reduced: Presolved,
    search: Search,
    tester: PointTester,
    dual: Witness,
    x: RealArray,
    solution: Point | None,
) -> Iterator[Point]:
    """Yield the solution, its neighbours, and the solution without the atoms' domains.

    The Lagrangian may have kinks, along which no random step descends. But where rows that only
    restrict an atom's arguments hold the solution back, solving without them finds the descent. If
    they do state the atom's domain, that point is outside it and shows nothing.
    """
    if solution is not None:
        yield solution
    elif reduced.confinements:
        return
    point = reduced.point(x) if solution is None else solution
    sizes = tester.sizes(point)
    for confinement in reduced.confinements:  # its equations have no term in the Lagrangian
        for variable, form in reduced.canonical.forms.items():
            if np.isin(form.columns, confinement.matrix.value.columns).any():
                sizes.pop(variable, None)
    yield from steps_around(point, sizes, logarithmic=search.program.logarithmic)

    if not (is_domain := reduced.is_domain_row()).any():
        return
    shares = np.abs(dual.values) / dual.units
    if not (shares[is_domain] > _ACTIVE * shares.max()).any():
        return
    relaxed = reduced.restriction.without_rows(is_domain)
    if (relaxed_x := search.rough_solution(relaxed.program, x)) is not None:
        yield {key: into_domain(key, value) for key, value in reduced.point(relaxed_x).items()}
