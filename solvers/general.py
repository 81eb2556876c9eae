"""`enclose`: proven bounds on any problem that a user writes in CVXPY."""

from typing import Any

import numpy as np
from robustcheck.solvers.conic.bounds import enclose_compiled
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine
from robustcheck.solvers.reading.convex import read

from robustcheck.base.arrays import positive_number


def enclose(
    problem: Any, *, engine: Engine | str = Engine.AUTO, time_limit: float | None = None
) -> Enclosure:
    """Enclose the optimum of a convex or geometric `cvxpy.Problem`, which is left untouched.

    `point` maps each variable to its value. As in CVXPY, an infeasible minimisation has the value
    +inf and an unbounded one −inf; `lower` and `upper` both have it when that is proven. `notes`
    says why a side is missing, and what was taken up to its rounding.

    Args:
        engine: "clarabel" or "scs" for that solver alone.
        time_limit: Seconds after which the search stops. The bounds are valid whenever it does.
    """
    seconds = np.inf if time_limit is None else positive_number("time_limit", time_limit)
    return enclose_compiled(problem, read(problem), engine, time_limit=seconds)[0]
