"""Solving a block: its status, its optimum, the values of its coordinates and its multipliers.

A status is never a solver's. "Solved", "Infeasible" and "Unbounded" are each proven.
"""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.effort import Effort
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import numerics
from robustcheck.solvers.general import enclose_any
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.values import Point
from robustcheck.solvers.judging.resolution import floor_of_terms
from robustcheck.solvers.perturbations import Perturbations
from robustcheck.verification.matlab.cvx.forms import items_of
from robustcheck.verification.matlab.cvx.model import Model
from robustcheck.verification.matlab.mirror import COPY
from robustcheck.verification.matlab.process import as_text

from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import TOLERANCE

# A tilt of this share moves a solution as far as a gap of its square, 1e-8, leaves it uncertain.
_TILT = 1e-4
# A shift of this share is enough to choose among multipliers that are not unique.
_SHIFT = 1e-7
# Of so many disturbed runs, the last shifts the constraints, if a multiplier is asked for.
_SHIFT_PERIOD = 3
# A search leaves this share of the call's time, so that the code can go on with what was found.
_SHARE_FOR_THE_REST = 0.2


class Solution(NamedTuple):
    """`doubt` says why its values may be wrong, or is empty."""

    reply: dict[str, Any]
    doubt: str


def solved(block: Mapping[str, Any], deadline: float, disturbed_run: int | None) -> Solution:
    """Raise InputError if it cannot be read.

    Args:
        disturbed_run: If given, return another solution that is about as good. How far the user's
            answer then moves shows what it owes to the solver.
    """
    deadline -= _SHARE_FOR_THE_REST * (deadline - time.monotonic())
    model, effort = Model(items_of(block)), Effort(deadline=deadline, branching_deadline=deadline)
    problem = model.problem
    found, tester = _enclosed(problem, effort)
    point, value, multipliers = found.point, math.nan, _listed(problem, found)
    is_zero_in_logarithms = found.upper == 0 and _is_logarithmic(found)
    if found.lower == found.upper and (math.isinf(found.lower) or is_zero_in_logarithms):
        # A geometric program is unbounded below at 0, where its logarithm is −inf.
        status = "Infeasible" if (found.lower > 0) != tester.maximizes else "Unbounded"
        point, value = None, found.lower
    elif point is not None and found.relative_width <= TOLERANCE:
        status = "Solved"
    else:
        point = _best_unproven(found, tester)
        status = "Failed" if point is None else "Inaccurate/Solved"

    wanted = model.multipliers(multipliers)
    if point is not None:
        value = tester.objective(point)
    if status == "Solved" and point and disturbed_run is not None:
        nearby = Perturbations(tester, point, found.floor, is_geometric=_is_logarithmic(found))
        if other := _disturbed(nearby, effort, disturbed_run, has_multipliers=bool(wanted)):
            point, wanted = other[1].point, model.multipliers(_listed(*other))
            value = (found.lower, found.upper)[disturbed_run % 2]

    reply = {
        "status": np.frombuffer(status.encode(), np.uint8),
        "value": value,
        "bound": found.upper if tester.maximizes else found.lower,
        "width": found.relative_width,
        "coordinates": _coordinates(model, tester, point, int(block["count"].item())),
    }
    reply |= {f"dual{number}": each for number, each in wanted.items()}
    doubt = ""
    if status in ("Failed", "Inaccurate/Solved"):
        outcome = f"{_named(block)} was not solved to {TOLERANCE:g}, and has the status {status}"
        doubt = ": ".join([outcome, *found.notes[-1:]])
    elif status == "Solved" and not all(np.isfinite(each).all() for each in wanted.values()):
        doubt = f"the multipliers of {_named(block)} could not be found"
    return Solution(reply, doubt)


def _named(block: Mapping[str, Any]) -> str:
    function = as_text(block["function"]).replace(COPY, "")
    return f"the CVX block that ends on line {block['line'].item():.0f} of {function}"


def _enclosed(problem: Any, effort: Effort) -> tuple[Enclosure, PointTester]:
    """An optimum that cancels to nearly 0, as in Dinkelbach's method, is held to its terms."""
    found, tester = enclose_any(problem, effort)
    floor = max(found.floor, floor_of_terms(found.statement, found.witness))
    return replace(found, floor=floor), tester


def _is_logarithmic(found: Enclosure) -> bool:
    return bool(getattr(found.statement, "logarithmic", False))


def _listed(problem: Any, found: Enclosure) -> list[Any] | None:
    return [found.multipliers[each] for each in problem.constraints] if found.multipliers else None


def _best_unproven(found: Enclosure, tester: PointTester) -> Point | None:
    """A solver's own point may meet constraints that leave no room, or beat the proven point."""
    points = [found.point] if found.point else []
    with numerics():
        if found.rough_point and not tester.violation(found.rough_point):
            points.append(found.rough_point)
    return (max if tester.maximizes else min)(points, key=tester.objective, default=None)


def _disturbed(
    nearby: Perturbations, effort: Effort, run: int, *, has_multipliers: bool
) -> tuple[Any, Enclosure] | None:
    with numerics(), suppress(InputError):
        for _ in range(run // 2 + 1):  # each pair of runs has a direction of its own
            problem = list(nearby.tilted(_TILT))[run % 2]
        if has_multipliers and run % _SHIFT_PERIOD == _SHIFT_PERIOD - 1:
            problem = nearby.shifted(_SHIFT)
        found, _ = _enclosed(problem, effort)
        if found.point is not None and found.relative_width <= TOLERANCE:
            return problem, found
    return None


def _coordinates(model: Model, tester: PointTester, point: Point | None, count: int) -> Any:
    if point is None:
        return np.append(1, np.full(count - 1, math.nan))
    with numerics():
        return model.coordinates(tester.values(point))
