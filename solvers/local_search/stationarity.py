"""How far a point is from the KKT conditions: what the linearised problem gains within its reach.

The gain is 0 exactly at a KKT point. See Conn, Gould and Toint, Trust-Region Methods, 2000, section
12.1. Convex parts are kept as they are, so their kinks and their cones need no gradient.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.trees import name_of, short
from robustcheck.solvers.convexity import is_convex
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.general import enclose
from robustcheck.solvers.guards.lagrangian import into_domain
from robustcheck.solvers.guards.values import Point, Values
from robustcheck.solvers.local_search.epigraphs import without_kinks
from robustcheck.solvers.local_search.gradients import Tape

from robustcheck.base.arrays import gaussian
from robustcheck.base.errors import InputError

# The objective's slope nearby is measured by so many random steps, of this share of the reach.
_PROBES, _PROBE_STEP = 6, 0.1


@np.errstate(all="ignore")
def first_order_gain(problem: Any, point: Point, reach: dict[Any, float]) -> tuple[float, float]:
    """Return bounds on that gain, in shares of the objective's slope a little way from the point.

    Args:
        reach: For each variable, the norm of the steps that count.
    """
    objective = problem.objective.expr
    objective = -objective if isinstance(problem.objective, cp.Maximize) else objective
    if not (slope := _slope_nearby(objective, point, reach)):
        return 0.0, np.inf
    found = _least_linearised(objective, problem.constraints, point, reach, slope)
    return max(-found.upper, 0.0), -found.lower if found.lower < np.inf else np.inf


def _slope_nearby(objective: Any, point: Point, reach: dict[Any, float]) -> float:
    rng, changes = np.random.default_rng(0), []
    for _ in range(_PROBES):
        steps = {x: reach[x] / x.size**0.5 * gaussian(rng, *x.shape) for x in point}
        moved = {x: into_domain(x, point[x] + _PROBE_STEP * steps[x]) for x in point}
        changes.append(abs(Values(moved, {})(objective) - Values(point, {})(objective)).item())
    finite = [each for each in changes if np.isfinite(each)]
    return float(np.median(finite)) / _PROBE_STEP if finite else 0.0


def _least_linearised(
    objective: Any, constraints: list[Any], point: Point, reach: dict[Any, float], unit: float
) -> Enclosure:
    """Enclose the least change in the objective, in this unit."""
    rules = [cp.norm(cp.vec(x - point[x], "C")) <= reach[x] for x in point]
    inequalities, equations = list[Any](), list[Any]()
    for each in constraints:
        if is_convex(each):
            rules.append(each)
        elif name_of(each) in ("Inequality", "Equality"):
            (inequalities if name_of(each) == "Inequality" else equations).append(each.expr)
        else:
            raise InputError(
                f"The constraint on {short(each.args[0])} is not convex, and only == and <= can "
                "be linearised. Write it with those."
            )
    value, point = Values(point, {})(objective).real, dict(point)
    (smooth, *inequalities), definitions = without_kinks([objective, *inequalities], equations)
    for variable, expression in definitions.items():
        point[variable] = Values(point, {})(expression)

    def convex_model(expression: Any) -> Any:
        return expression if is_convex(expression <= 0) else _linearised(expression, point)

    rules += [convex_model(each) <= 0 for each in inequalities]
    for each in equations:
        parts = (cp.real(each), cp.imag(each)) if each.is_complex() else (each,)
        rules += [_linearised(part, point) == 0 for part in parts]
    return enclose(cp.Problem(cp.Minimize((cp.sum(convex_model(smooth)) - value) / unit), rules))


def _linearised(expression: Any, point: Point) -> Any:
    """Return the first-order Taylor polynomial of a real array, as a vector."""
    recording, size = Tape([expression]).at(point), expression.size
    total = cp.Constant(recording(expression).real.ravel())
    for x, slopes in recording.gradients([np.eye(size).reshape(size, *expression.shape)]).items():
        slopes = slopes.reshape(size, x.size)
        change = (slopes.conj() if x.is_complex() else slopes.real) @ cp.vec(x - point[x], "C")
        total = total + (cp.real(change) if change.is_complex() else change)
    return total
