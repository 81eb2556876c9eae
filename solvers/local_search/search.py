"""The best of the local optima that given starts and random ones lead to."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.trees import (
    expressions_of,
    refusing_deep_trees,
    require_problem,
    variables_of,
)
from robustcheck.solvers.engines import numerics
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.values import Point
from robustcheck.solvers.local_search.continuous import descend
from robustcheck.solvers.local_search.discrete import dive
from robustcheck.solvers.local_search.program import Program
from robustcheck.solvers.local_search.rows import rows_of
from robustcheck.solvers.local_search.starts import equilibrated, start_near
from robustcheck.solvers.local_search.units import units_of
from robustcheck.solvers.robust.tester import RobustTester, worst_cases_in

from robustcheck.base.arrays import AnyArray

STARTS = 8


@refusing_deep_trees
def local_optimum(
    problem: Any,
    *,
    starts: Iterable[Point] = (),
    count: int = STARTS,
    seed: int = 0,
    deadline: float = math.inf,
) -> dict[Any, AnyArray] | None:
    """Return the best point found that passes the problem's own constraints, or None.

    The problem is left untouched. The same arguments give the same point, unless time runs out.

    Args:
        starts: Points to begin from, which need not be feasible. The variables that one leaves out
            are drawn. The result is no worse than a start that is feasible.
        count: How many random starts follow them.
        deadline: By `time.monotonic`. The search that it ends still makes its point feasible.
    """
    require_problem(problem)
    with numerics():
        program = Program(rows_of(problem))
        tester = _tester(problem, program.units)
        variables, sign = variables_of(*expressions_of(problem)), -1 if tester.maximizes else 1
        best, record = None, math.inf
        for candidate in _candidates(program, list(starts), count, seed, deadline):
            if not all(each in candidate for each in variables):
                continue
            point = {each: np.array(candidate[each]).reshape(each.shape) for each in variables}
            value = sign * tester.objective(point)
            if -math.inf < value < record and not tester.violation(point, strict=True):
                best, record = point, value
        return best


@refusing_deep_trees
def tester_of(problem: Any) -> PointTester:
    """Return what tests points of a problem that no solver reads, and so none gives units to."""
    require_problem(problem)
    with numerics():
        return _tester(problem, units_of(rows_of(problem)))


def _tester(problem: Any, units: dict[Any, float]) -> PointTester:
    sizes = {variable: np.full(variable.shape, unit) for variable, unit in units.items()}
    return (RobustTester if worst_cases_in(problem) else PointTester)(problem, sizes)


def _candidates(
    program: Program, starts: list[Point], count: int, seed: int, deadline: float
) -> Iterator[Point]:
    coordinates, rng = program.coordinates, np.random.default_rng(seed)
    yield from starts
    units = equilibrated(program, rng, deadline)
    for number, given in enumerate([*starts, *[{}] * count]):
        if number and time.monotonic() > deadline:
            return
        x = start_near(given, program, units, rng, deadline)
        if coordinates.choices:
            found = dive(program, x, units, rng if number > len(starts) else None, deadline)
        else:
            found = descend(program, x, units, (coordinates.low, coordinates.high), deadline)
        yield coordinates.point(found.x)
