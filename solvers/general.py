"""`enclose` and `relax`: proven bounds on any problem that a user writes in CVXPY."""

import math
import time
from typing import Any

from robustcheck.solvers.canonicalize.trees import refusing_deep_trees, require_problem
from robustcheck.solvers.effort import Effort
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.quadratic.bounds import QuadraticEnclosure, as_relaxed
from robustcheck.solvers.robust.bounds import enclose_robust
from robustcheck.solvers.robust.tester import worst_cases_in

from robustcheck.base.arrays import positive_number, whole_number

# Branching can take for ever, so it has a limit where none is given.
BRANCHING_SECONDS = 60.0


@refusing_deep_trees
def has_worst_case(problem: Any) -> bool:
    require_problem(problem)
    return bool(worst_cases_in(problem))


def enclose_any(problem: Any, effort: Effort) -> tuple[Enclosure, PointTester]:
    """Return the enclosure, and what tests other points as it tested its own."""
    return enclose_robust(problem, effort) if has_worst_case(problem) else effort.on_either(problem)


def _deadline(time_limit: float | None, default: float = math.inf) -> float:
    seconds = default if time_limit is None else positive_number("time_limit", time_limit)
    return time.monotonic() + seconds


def enclose(
    problem: Any,
    *,
    engine: Engine | str = Engine.AUTO,
    time_limit: float | None = None,
    gap: float | None = None,
) -> Enclosure:
    """Enclose the optimum of a `cvxpy.Problem`.

    It may be convex, geometric or nonconvex quadratic, or have rates, ratios, products of two
    blocks of variables, or bounded whole numbers.

    The problem is left untouched. `point` maps each variable to its value. As in CVXPY, an
    infeasible minimisation has the value +inf and an unbounded one −inf; `lower` and `upper` both
    have it when that is proven. `notes` says why a side is missing, and what was taken up to its
    rounding. A nonconvex problem is branched on, and its result has the attributes of `relax` too.

    Args:
        engine: "clarabel" or "scs" for that solver alone.
        time_limit: Seconds after which the search stops, by default 60 where it branches. The
            bounds are valid whenever it does.
        gap: A relative gap, such as 1e-3, at which branching may stop. By default it goes to 1e-6.
    """
    deadlines = _deadline(time_limit), _deadline(time_limit, BRANCHING_SECONDS)
    effort = Effort(
        engine=engine,
        deadline=deadlines[0],
        branching_deadline=deadlines[1],
        enough_gap=0.0 if gap is None else positive_number("gap", gap),
    )
    return enclose_any(problem, effort)[0]


def relax(
    problem: Any,
    *,
    engine: Engine | str = Engine.AUTO,
    time_limit: float | None = None,
    seed: int = 0,
) -> QuadraticEnclosure:
    """Enclose a nonconvex `cvxpy.Problem` between its SDR and a feasible point.

    The result is as for `enclose`, and also has `sdr_bound`, `rank` and `tight`. Where no feasible
    point is found, that side is infinite: only two infinite sides of one sign show infeasibility.

    Args:
        engine: "cvxpy", "clarabel" or "scs" to solve the SDR there, as a cross-check.
        time_limit: Seconds after which the SDR's bound is taken as it stands.
        seed: Of the Gaussian randomisation.
    """
    seed = whole_number("seed", seed, least=0)
    effort = Effort(engine=engine, deadline=_deadline(time_limit), most_nodes=1, seed=seed)
    found, tester = (
        enclose_robust(problem, effort) if has_worst_case(problem) else effort.on_quadratic(problem)
    )
    return as_relaxed(found, maximizes=tester.maximizes)
