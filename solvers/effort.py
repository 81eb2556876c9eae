"""Enclosing a convex or a nonconvex problem, with a given effort."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
from robustcheck.solvers.bracketing import enclose_between, share_of_time
from robustcheck.solvers.canonicalize.canonical import Canonical
from robustcheck.solvers.canonicalize.convex import NotConvex
from robustcheck.solvers.canonicalize.problem import canonicalize
from robustcheck.solvers.canonicalize.quadratic import NotQuadratic
from robustcheck.solvers.conic.bounds import enclose_compiled
from robustcheck.solvers.conic.search import GOAL
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import Engine, numerics
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.values import Point
from robustcheck.solvers.local_search import local_optimum
from robustcheck.solvers.mixed_integer import enclose_mixed_integer, is_convex_but_for_whole_numbers
from robustcheck.solvers.presolve.quadratic import lift
from robustcheck.solvers.quadratic.bounds import (
    NODE_LIMIT,
    QuadraticEnclosure,
    as_relaxed,
    finish_search,
    solve_root,
)
from robustcheck.solvers.quadratic.branching import Search
from robustcheck.solvers.quadratic.factorable.search import FactorableSearch
from robustcheck.solvers.work import count_solves

from robustcheck.base.errors import InputError

# Past this relative gap at the root, so many local searches get this share of the time.
_WIDE_GAP, _STARTS, _SHARE_FOR_A_POINT = 1.0, 2, 0.25
# Reading a nonconvex problem, and rounding its first SDR, take as long as about so many more.
_SOLVES_FOR_A_ROOT = 10
# A limit on the objective lies this share beyond a value that is attained.
_ROOM_OF_A_LIMIT = 0.1


@dataclass(frozen=True, kw_only=True)
class Effort:
    """Who searches, and for how long.

    Attributes:
        deadline, branching_deadline: By `time.monotonic`. The second is for a nonconvex problem.
        most_nodes: How many SDRs a nonconvex problem may take. With 0 it is refused.
        goal: The relative width at which the first solve of a convex problem is enough.
        after_root: Gets the search of a nonconvex problem once its SDR is solved, unless the
            problem was rewritten in other variables. It may move `relaxer.deadline`.
        start: A point from which a nonconvex problem's first local search starts.
        enough_gap: Branching may stop at this relative gap.
    """

    engine: Engine | str = Engine.AUTO
    deadline: float = math.inf
    branching_deadline: float = math.inf
    most_nodes: int = NODE_LIMIT
    goal: float = GOAL
    seed: int = 0
    after_root: Callable[[Search], None] | None = None
    start: Point | None = None
    enough_gap: float = 0.0

    def on_convex(
        self, problem: Any, canonical: Canonical, *, is_guarded: bool = True
    ) -> tuple[Enclosure, PointTester]:
        seconds = self.deadline - time.monotonic()
        count_solves(1)
        return enclose_compiled(
            problem,
            canonical,
            self.engine,
            time_limit=seconds,
            goal=self.goal,
            is_guarded=is_guarded,
        )

    def on_quadratic(
        self, problem: Any, *, is_guarded: bool = True
    ) -> tuple[Enclosure, PointTester]:
        with numerics():
            lifted = lift(problem)
        if lifted.losses.causes:
            return enclose_between(problem, lifted, replace(self, after_root=None))
        is_mixed = is_guarded and is_convex_but_for_whole_numbers(problem, lifted)
        if is_mixed and (mixed := enclose_mixed_integer(problem, lifted, self)):
            count_solves(mixed[0].nodes + _SOLVES_FOR_A_ROOT)
            return mixed
        search = solve_root(problem, self.engine, self.deadline, self.seed, lifted)
        search.relaxer.deadline = min(self.deadline, self.branching_deadline)
        search.incumbent.settle_for(self.enough_gap)
        if self.start:
            with numerics():
                search.incumbent.start_from(*search.lifted.entries_for(self.start))
        if self.after_root:
            self.after_root(search)
        if not self.start:
            self._offer_local_search(problem, search)
        found = finish_search(problem, search, most_nodes=self.most_nodes, is_guarded=is_guarded)
        count_solves(search.nodes + _SOLVES_FOR_A_ROOT)
        return found

    def _offer_local_search(self, problem: Any, search: Search) -> None:
        """Where the SDR says little, a search on the user's own expressions finds better points.

        It may cost more than all the branching, so it waits until that is seen to be slow.
        """

        def search_locally() -> None:
            bound, value = search.relaxed.bound, search.incumbent.upper
            if bound == math.inf or value - bound < _WIDE_GAP * abs(value):
                return
            deadline = share_of_time(search.relaxer.deadline, _SHARE_FOR_A_POINT)
            if point := local_optimum(problem, count=_STARTS, seed=self.seed, deadline=deadline):
                search.incumbent.start_from(*search.lifted.entries_for(point))

        if self.most_nodes > 1 and search.relaxed.bound > -math.inf:
            search.when_slow(
                search_locally, share_of_time(search.relaxer.deadline, _SHARE_FOR_A_POINT)
            )
        elif isinstance(search, FactorableSearch):
            with numerics(search.lifted.program.system.order):
                search.round_root()
                search_locally()

    def on_either(self, problem: Any) -> tuple[Enclosure, PointTester]:
        """Return the enclosure, and what tests other points as it tested its own."""
        try:
            canonical = canonicalize(problem)
        except NotConvex as error:
            with self.after(error):
                found, tester = self.on_quadratic(problem)
            return self._with_limited_objective(problem, found, tester.maximizes), tester
        found, tester = self.on_convex(problem, canonical)
        if canonical.has_quotients:  # its result offers what that of any other ratio does
            found = as_relaxed(found, maximizes=tester.maximizes)
        return found, tester

    def _with_limited_objective(self, problem: Any, found: Enclosure, maximizes: bool) -> Enclosure:
        """Where the SDR gave no bound, keep to the points that are nearly as good as the best.

        That leaves the optimum as it is, and often limits a variable that nothing else does.
        """
        attained, bound = (found.lower, found.upper) if maximizes else (found.upper, found.lower)
        is_late = time.monotonic() > min(self.deadline, self.branching_deadline)
        has_one_side = 0 < abs(attained) < math.inf and math.isinf(bound)
        if is_late or self.most_nodes == 1 or not has_one_side:
            return found
        objective, room = problem.objective.expr, _ROOM_OF_A_LIMIT * abs(attained)
        limit = objective >= attained - room if maximizes else objective <= attained + room
        with suppress(InputError):
            limited = cp.Problem(problem.objective, [*problem.constraints, limit])
            second, _ = replace(self, after_root=None).on_quadratic(limited)
            if isinstance(second, QuadraticEnclosure) and second.upper - second.lower < math.inf:
                return replace(second, sdr_bound=bound, tight=False)
        return found

    @contextmanager
    def after(self, error: NotConvex) -> Iterator[None]:
        """Within this a problem is tried as a quadratic one. A refusal gives both causes."""
        if not self.most_nodes:
            raise error
        try:
            yield
        except NotQuadratic as refusal:
            raise NotConvex(
                f"{error} Nor can it be bounded as a nonconvex one. {refusal}"
            ) from None
