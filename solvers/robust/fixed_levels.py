"""The value of a monotone function of worst cases with no design, such as a robust sum rate.

The function need not be convex. On one side each worst case is proven to stay within a constant,
just beyond the value that a search found. The worst errors themselves give the other side.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.trees import replaced
from robustcheck.solvers.effort import Effort
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.robust.bisection import Solve
from robustcheck.solvers.robust.only_safe import with_relaxation
from robustcheck.solvers.robust.rewriting import within_level, worst_cases_under
from robustcheck.solvers.robust.tester import RobustTester

# The constants are tried at these shares beyond the values, until the proof has room.
_ROOMS = 1e-9, 3e-8, 1e-6


def enclose_at_fixed_levels(expression: Any, effort: Effort, solve: Solve) -> Enclosure | None:
    """Return None unless every worst case moves the expression the same way, and is proven."""
    uses = list(worst_cases_under(expression, 1))
    signs = {side * atom.sign_of_extreme for atom, side in uses}
    values = {atom: atom.worst({}).value for atom, _ in uses}
    if signs not in ({1}, {-1}) or not all(np.isfinite(each).all() for each in values.values()):
        return None
    sense = cp.Minimize if signs == {1} else cp.Maximize
    for room in _ROOMS:
        levels = {atom: x + atom.sign_of_extreme * room * np.abs(x) for atom, x in values.items()}
        value = replaced(expression, {id(atom): cp.Constant(x) for atom, x in levels.items()})
        limits = [within_level(atom, level) for atom, level in levels.items()]
        safe, _ = solve(cp.Problem(sense(value), limits), effort)
        if safe.witness is not None:
            whole = cp.Problem(sense(expression))
            return with_relaxation(whole, safe, RobustTester(whole, {}), effort)
    return None
