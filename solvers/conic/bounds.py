"""The enclosure of a convex or geometric problem."""

from dataclasses import replace
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.convex import Compiled
from robustcheck.solvers.conic.backends import able_solvers
from robustcheck.solvers.conic.search import DUAL, GOAL, PRIMAL, Search
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine, numerics
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.judging.resolution import NEGLIGIBLE, error_floor, is_unresolved
from robustcheck.solvers.presolve.rank import at_numerical_rank

from robustcheck.base.tolerances import TOLERANCE

_CAUSES = {
    PRIMAL: "no point could be proven feasible: the constraints may leave no room inside them",
    DUAL: "no multipliers could be proven feasible: the optimal points may be unbounded, or no "
    "point may attain the optimum",
}


def enclose_compiled(
    problem: Any,
    compiled: Compiled,
    engine: Engine | str,
    *,
    time_limit: float = np.inf,
    goal: float = GOAL,
) -> tuple[Enclosure, PointTester]:
    """Return the enclosure, and what tests other points as it tested its own.

    Args:
        goal: The relative width at which the first solve is enough.
    """
    solvers = able_solvers(engine, compiled.program.cones)
    with numerics():
        program, kept, notes = at_numerical_rank(compiled.program)
        search = Search(program, time_limit, goal)
        search.run(solvers)
        witness, point = search.witnesses[PRIMAL], None
        if witness is not None:
            x = np.zeros(len(kept))
            x[kept] = witness.values
            point = compiled.point(x)
        dual = {"multipliers": search.witnesses[DUAL], **search.rays}
        lower, upper = program.restored(*search.bounds[::-1])
        enclosure = Enclosure(
            lower,
            upper,
            point,
            {name: each for name, each in dual.items() if each is not None},
            True,
            search.engine,
            program,
            error_floor(program, witness, lower, upper),
            notes=(*compiled.notes, *notes, *_missing(search)),
            witness=witness,
        )
        tester = PointTester(problem, compiled.units())
        return (enclosure if point is None or search.rays else guarded(enclosure, tester)), tester


def _missing(search: Search) -> list[str]:
    """Say why a side is missing."""
    if search.rays:
        return []
    notes = []
    for side, cause in _CAUSES.items():
        if search.witnesses[side] is None:
            if not search.has_answer:
                cause = "the solvers found neither a solution nor a ray that proves there is none"
            which = "upper" if (side == PRIMAL) != search.program.maximizes else "lower"
            notes.append(
                f"there is no {which} bound, because "
                + ("the time limit was reached" if search.is_late else cause)
            )
    return notes


def guarded(enclosure: Enclosure, tester: PointTester) -> Enclosure:
    """Hold the result to the user's own expressions, which share no arithmetic with the program."""
    point, lower, upper = enclosure.point, enclosure.lower, enclosure.upper
    value, fault = tester.objective(point), tester.violation(point)
    outside = max(lower - value, value - upper) - TOLERANCE / 10 * max(abs(value), enclosure.floor)
    if not (outside <= 0 or outside <= 10 * tester.rounding(point)):
        fault = f"the objective is {value:.9g}, outside [{lower:.9g}, {upper:.9g}]"
    if fault:
        note = f"the bounds were dropped: by the problem's own expressions, at their point {fault}"
        return replace(Enclosure.unproven(), notes=(*enclosure.notes, note))
    # A point that does better than 0 shows that the optimum is not 0, however small it is.
    lead = value if tester.maximizes else -value
    if is_unresolved(lower, upper, enclosure.floor) and 0 < lead > 10 * tester.rounding(point):
        return replace(enclosure, floor=NEGLIGIBLE)
    return enclosure
