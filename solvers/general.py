"""`enclose` and `relax`: proven bounds on any problem that a user writes in CVXPY."""

from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.canonical import Canonical
from robustcheck.solvers.canonicalize.convex import NotConvex
from robustcheck.solvers.canonicalize.problem import canonicalize
from robustcheck.solvers.canonicalize.quadratic import NotQuadratic
from robustcheck.solvers.conic.bounds import enclose_compiled
from robustcheck.solvers.conic.search import GOAL
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.presolve.quadratic import lift
from robustcheck.solvers.quadratic.bounds import QuadraticEnclosure, enclose_quadratic

from robustcheck.base.arrays import positive_number, whole_number

# Branching can take for ever, so it has a limit where none is given.
BRANCHING_SECONDS = 60.0


def compiled_if_convex(problem: Any) -> Canonical | None:
    """Return None for a nonconvex quadratic problem. One that is neither is refused by name."""
    try:
        return canonicalize(problem)
    except NotConvex as error:
        try:
            lift(problem)
        except NotQuadratic as refusal:
            raise NotConvex(f"{error} Nor is it quadratic. {refusal}") from None
    return None


def enclose_any(
    problem: Any, engine: Engine | str, *, most_nodes: int, goal: float = GOAL
) -> tuple[Enclosure, PointTester]:
    """As `enclose`, but limited by a count and not by the clock, so that results repeat."""
    if compiled := compiled_if_convex(problem):
        return enclose_compiled(problem, compiled, engine, goal=goal)
    return enclose_quadratic(problem, engine, most_nodes=most_nodes)


def enclose(
    problem: Any, *, engine: Engine | str = Engine.AUTO, time_limit: float | None = None
) -> Enclosure:
    """Enclose the optimum of a convex, geometric or nonconvex quadratic `cvxpy.Problem`.

    The problem is left untouched. `point` maps each variable to its value. As in CVXPY, an
    infeasible minimisation has the value +inf and an unbounded one −inf; `lower` and `upper` both
    have it when that is proven. `notes` says why a side is missing, and what was taken up to its
    rounding. A nonconvex problem is branched on, and its result has the attributes of `relax` too.

    Args:
        engine: "clarabel" or "scs" for that solver alone.
        time_limit: Seconds after which the search stops, by default 60 where it branches. The
            bounds are valid whenever it does.
    """
    seconds = None if time_limit is None else positive_number("time_limit", time_limit)
    if compiled := compiled_if_convex(problem):
        return enclose_compiled(problem, compiled, engine, time_limit=seconds or np.inf)[0]
    return enclose_quadratic(problem, engine, time_limit=seconds or BRANCHING_SECONDS)[0]


def relax(
    problem: Any,
    *,
    engine: Engine | str = Engine.AUTO,
    time_limit: float | None = None,
    seed: int = 0,
) -> QuadraticEnclosure:
    """Enclose a nonconvex quadratic `cvxpy.Problem` between its SDR and a feasible point.

    The result is as for `enclose`, and also has `sdr_bound`, `rank` and `tight`. Where no feasible
    point is found, that side is infinite: only two infinite sides of one sign show infeasibility.

    Args:
        engine: "cvxpy", "clarabel" or "scs" to solve the SDR there, as a cross-check.
        time_limit: Seconds after which the SDR's bound is taken as it stands.
        seed: Of the Gaussian randomisation.
    """
    seconds = np.inf if time_limit is None else positive_number("time_limit", time_limit)
    seed = whole_number("seed", seed, least=0)
    return enclose_quadratic(problem, engine, time_limit=seconds, most_nodes=1, seed=seed)[0]
