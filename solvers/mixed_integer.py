"""The enclosure of a problem that is convex but for its whole numbers, as in antenna selection.

This is branch and bound on those numbers (Gupta and Ravindran, Management Science 31, 1985). Each
point comes from the convex problem in which they are fixed. Its proof copes with what they switch
off, such as ‖w‖ ≤ 0, where the constraints leave no room.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from robustcheck.solvers.bracketing import attained, joined, restriction_at
from robustcheck.solvers.canonicalize.convex import canonicalize_convex
from robustcheck.solvers.canonicalize.variables import whole_entries
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.engines import numerics
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.guards.primal import guarded
from robustcheck.solvers.guards.values import Point
from robustcheck.solvers.presolve.quadratic import Lifted
from robustcheck.solvers.proof.factorable_program import FactorableProgram
from robustcheck.solvers.proof.regions import Region
from robustcheck.solvers.quadratic.bounds import QuadraticEnclosure, finish_search, why_open
from robustcheck.solvers.quadratic.engine_choice import engines_for
from robustcheck.solvers.quadratic.factorable.search import FactorableSearch
from robustcheck.solvers.quadratic.relaxation import Relaxed

from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import TOLERANCE

if TYPE_CHECKING:
    from robustcheck.solvers.effort import Effort

# A relaxed number this near to a whole one stands for it.
_NEARLY_WHOLE = 1e-4
# A solution that is not whole is rounded at the root, and then once in so many regions.
_ROUNDING_PERIOD = 16
# A region is solved again if its bound is this near to the cutoff, relatively.
_NEARLY_CLOSED = 1e-4
_NO_POINT = "there is no {} bound, because no whole numbers were found at which a point is proven"


def is_convex_but_for_whole_numbers(problem: Any, lifted: Lifted) -> bool:
    """It must also have a continuous variable, and no square or product of a whole number."""
    program, marks = lifted.program, [whole_entries(each) for each in lifted.variables]
    if not isinstance(program, FactorableProgram) or program.root or len(program.outer_steps):
        return False
    is_pure = all(each.all() or not each.any() for each in marks)
    is_mixed = any(each.any() for each in marks) and not all(each.any() for each in marks)
    if not (is_pure and is_mixed and len(program.whole) == sum(each.sum() for each in marks)):
        return False
    try:
        canonicalize_convex(problem, takes_whole_numbers=True)
    except InputError:
        return False
    return True


class _Search(FactorableSearch):
    """`best` is the best enclosure so far of a problem with fixed whole numbers."""

    may_tighten = False

    def __init__(self, problem: Any, lifted: Lifted, effort: Effort) -> None:
        self._problem, self._effort, self._tried = problem, effort, set[bytes]()
        self._whole = tuple(x for x in lifted.variables if whole_entries(x).any())
        self.tester, self.best = PointTester(problem, lifted.units()), Enclosure.unproven()
        engines = engines_for(effort.engine, lifted.program)
        super().__init__(lifted, engines, effort.deadline, effort.seed)

    def round_root(self) -> None:
        if own := self.incumbent.point:
            self._try(self.lifted.point(own.z, own.t), np.round)
        self.improve_from(self.relaxed, 1)

    def _solve_region(self, region: Region) -> tuple[Relaxed, float]:
        """Where only its last digits keep a region open, the other solver may close it."""
        relaxed, ceiling = super()._solve_region(region)
        if relaxed.bound < self.incumbent.cutoff:
            self.improve_from(relaxed, 0)
        cutoff = self.incumbent.cutoff
        if 0 < cutoff - relaxed.bound < _NEARLY_CLOSED * abs(cutoff):
            self.relaxer.engines.reverse()
            again = super()._solve_region(region)
            self.relaxer.engines.reverse()
            return max((relaxed, ceiling), again, key=lambda each: each[0].bound)
        return relaxed, ceiling

    def improve_from(self, relaxed: Relaxed, local_searches: int) -> None:
        if relaxed.t is None:
            return
        point = self.lifted.point(np.zeros(self.lifted.program.system.order), relaxed.t)
        if all(np.abs(point[x] - point[x].round()).max() <= _NEARLY_WHOLE for x in self._whole):
            self._try(point, np.round)
        elif self.nodes % _ROUNDING_PERIOD == 1:
            self._try(point, np.round)
            # Rounding up switches on all that the relaxation uses, which is most often feasible.
            self._try(point, lambda x: np.ceil(x - _NEARLY_WHOLE))

    def _try(self, point: Point, rounded: Any) -> None:
        point = {**point, **{x: rounded(point[x].real) + 0.0 for x in self._whole}}
        if (key := b"".join(point[x].tobytes() for x in self._whole)) in self._tried:
            return
        self._tried.add(key)
        effort = replace(self._effort, deadline=self.relaxer.deadline, most_nodes=0)
        found = restriction_at(self._problem, self._whole, point, effort)
        if (value := attained(found, self.tester)) < attained(self.best, self.tester):
            self.best, scale = found, self.lifted.program.scale
            self.incumbent.take_value(value / scale, found.floor / scale)


def enclose_mixed_integer(
    problem: Any, lifted: Lifted, effort: Effort
) -> tuple[QuadraticEnclosure, PointTester] | None:
    """Return None if the relaxation has no bound."""
    with numerics(lifted.program.system.order):
        search = _Search(problem, lifted, effort)
    if search.relaxed.bound == -math.inf:
        return None
    search.relaxer.deadline = min(effort.deadline, effort.branching_deadline)
    search.incumbent.settle_for(effort.enough_gap)
    if effort.after_root:
        effort.after_root(search)
    relaxed, _ = finish_search(problem, search, most_nodes=effort.most_nodes, is_exact=False)
    found, tester = joined(search.best, relaxed, search.tester), search.tester

    if found.point is None:
        note = _NO_POINT.format("lower" if tester.maximizes else "upper")
        return replace(found, notes=(*found.notes, *[note] * (found.lower < found.upper))), tester
    if effort.most_nodes > 1 and found.relative_width > TOLERANCE:
        found = replace(found, notes=(*found.notes, why_open(search, found)))
    held = guarded(found, tester)
    return (found if held.rigorous else replace(found, **vars(held))), tester
