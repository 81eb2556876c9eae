"""The enclosure of a convex or geometric problem: presolve, solve, prove, and guard."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.canonical import Canonical
from robustcheck.solvers.canonicalize.geometric import POSITIVE_LOGARITHMS
from robustcheck.solvers.conic.choice import solvers_to_try
from robustcheck.solvers.conic.evidence import DUAL, PRIMAL
from robustcheck.solvers.conic.multipliers import dual_fault, multipliers_found, without_unattained
from robustcheck.solvers.conic.search import GOAL, Search
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine, numerics
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.primal import dropped, guarded
from robustcheck.solvers.judging.resolution import error_floor
from robustcheck.solvers.presolve.cancellation import ROUNDED_COEFFICIENTS, has_only_small_radii
from robustcheck.solvers.presolve.conic import Presolved, presolved
from robustcheck.solvers.proof.cone_program import ConeProgram

_CAUSES = {
    PRIMAL: "no point could be proven feasible: the constraints may leave no room inside them",
    DUAL: "no multipliers could be proven feasible: the optimal points may be unbounded, or no "
    "point may attain the optimum",
}
# A ray is followed to this many times the size of the point at which it starts.
_FAR = 1e3


def enclose_compiled(
    problem: Any,
    canonical: Canonical,
    engine: Engine | str,
    *,
    time_limit: float = np.inf,
    goal: float = GOAL,
    is_guarded: bool = True,
) -> tuple[Enclosure, PointTester]:
    """Return the enclosure, and what tests other points as it tested its own.

    Args:
        goal: The relative width at which the first solve is enough.
        is_guarded: False if the conic form is not meant to be the problem itself.
    """
    deadline = time.monotonic() + time_limit
    with numerics():
        reduced = presolved(canonical)
        search = _searched(reduced.program, engine, deadline, goal)
        enclosure = _enclosure(problem, reduced, search)
        tester = PointTester(problem, reduced.units())
        return _guarded(enclosure, reduced, search, tester) if is_guarded else enclosure, tester


def _guarded(
    enclosure: Enclosure, reduced: Presolved, search: Search, tester: PointTester
) -> Enclosure:
    """Hold both sides to the user's own expressions."""
    if enclosure.point is not None and not search.rays:
        enclosure = guarded(enclosure, tester)
    elif "ray" in search.rays and (fault := _fault_along_ray(reduced, search, tester)):
        enclosure = dropped(enclosure, f"at a point on their ray {fault}")
    elif "infeasible" in search.rays and POSITIVE_LOGARITHMS in enclosure.notes:
        enclosure = dropped(enclosure, "a point with a negative log may be feasible")
    if not enclosure.rigorous:
        return enclosure
    if fault := dual_fault(enclosure, reduced, search, tester):
        return dropped(enclosure, fault)
    if not reduced.confinements:
        return enclosure
    return replace(enclosure, multipliers=without_unattained(dict(enclosure.multipliers), reduced))


def _fault_along_ray(reduced: Presolved, search: Search, tester: PointTester) -> str | None:
    """If the problem is unbounded, a point far along the ray is feasible too."""
    start, ray = search.witnesses[PRIMAL], search.rays["ray"]
    assert start is not None
    if search.program.logarithmic:  # a long step would overflow
        step = 1 / np.abs(ray.values).max()
    else:
        step = _FAR * max(np.abs(start.values / ray.units).max(), 1)
    points = (reduced.point(start.values + length * ray.values) for length in (0, step))
    return next(filter(None, map(tester.violation, points)), None)


def _searched(program: ConeProgram, engine: Engine | str, deadline: float, goal: float) -> Search:
    """Where constraints leave no room, some of the programs within the radii may be infeasible.

    So if a side is missing, the coefficients are taken as they were computed.
    """
    solvers = solvers_to_try(engine, program)
    search = Search(program, deadline, goal)
    search.run(solvers)
    is_worth_repeating = search.missing_sides and program.radii is not None and not search.is_late
    if is_worth_repeating and has_only_small_radii(program):
        again = Search(replace(program, radii=None), deadline, goal)
        again.run(solvers)
        if len(again.missing_sides) < len(search.missing_sides):
            return again
    return search


def _enclosure(problem: Any, reduced: Presolved, search: Search) -> Enclosure:
    program, witness = search.program, search.witnesses[PRIMAL]
    dual = {"multipliers": search.witnesses[DUAL], **search.rays}
    lower, upper = program.restored(search.bounds[DUAL], search.bounds[PRIMAL])
    notes = list(reduced.restriction.notes)
    if program is not reduced.program:
        notes.append(ROUNDED_COEFFICIENTS)
    return Enclosure(
        lower,
        upper,
        None if witness is None else reduced.point(witness.values),
        {name: each for name, each in dual.items() if each is not None},
        True,
        search.engine,
        program,
        error_floor(program, witness, lower, upper),
        notes=(*notes, *(_why_missing(search, side) for side in search.missing_sides)),
        witness=witness,
        multipliers=multipliers_found(problem, reduced, search),
        rough_point=None if search.rough_x is None else reduced.point(search.rough_x),
    )


def _why_missing(search: Search, side: int) -> str:
    if search.is_late:
        cause = "the time limit was reached"
    elif search.has_answer:
        cause = _CAUSES[side]
    else:
        cause = "the solvers found neither a solution nor a ray that proves there is none"
    which = "upper" if (side == PRIMAL) != search.program.maximizes else "lower"
    return f"there is no {which} bound, because {cause}"
