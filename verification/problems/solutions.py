"""The solution that a formula is given, and the others that it could as well have been given."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.verification.engine.answers import (
    MOST_NODES,
)
from robustcheck.verification.problems.in_cvxpy import Solved

from robustcheck.base.array_list import ArrayList
from robustcheck.base.errors import InputError
from robustcheck.base.records import Record
from robustcheck.base.tolerances import TOLERANCE

# The share by which a solution is blurred, and by which a problem is tilted.
BLUR, TILT = 1e-7, 1e-5
# A tilt that moves something by this many times its own size has crossed an optimal set.
NOT_UNIQUE = 3000
# The relative width to which each problem is solved.
GOAL = 1e-10


@dataclass(frozen=True, eq=False)
class Solution(Record):
    point: list[Any]
    multipliers: list[Any]
    value: float


class Solutions:
    """The solver's solution, and those that are as good, which are found when they are needed."""

    def __init__(self, found: Solved, engine: str) -> None:
        from robustcheck.solvers.perturbations import Perturbations  # imports CVXPY

        self.found, self._engine, self._problem = found, engine, found.tester.problem
        self._perturbations = Perturbations(
            found.tester, found.solution, found.floor, is_geometric=found.is_geometric
        )
        self._multipliers = _in_order(found, self._problem)
        self.own = self._solution(found.solution, self._multipliers)

    def _solution(self, point: Any, multipliers: list[Any]) -> Solution:
        values = [np.asarray(point[each])[()] for each in self.found.variables]
        listed = [each if isinstance(each, list) else np.asarray(each)[()] for each in multipliers]
        return Solution(
            ArrayList(values), ArrayList(listed), (self.found.lower + self.found.upper) / 2
        )

    @cached_property
    def cleaned(self) -> Solution:
        """With exact zeros, as a test of a rank or of an active set needs them."""
        return self._solution(*self._perturbations.cleaned(self._multipliers, TOLERANCE))

    @cached_property
    def blurred(self) -> list[Solution]:
        perturbations = self._perturbations
        return [
            self._solution(point, perturbations.blurred_multipliers(self._multipliers, BLUR))
            for point in perturbations.blurred_points(BLUR)
        ]

    @cached_property
    def without_multipliers(self) -> Solution:
        return replace(
            self.own,
            multipliers=ArrayList(
                np.multiply(x, np.nan) for x in self._multipliers if not isinstance(x, list)
            ),
        )

    @cached_property
    def tilted(self) -> list[Solution | None]:
        return list(map(self._of, self._perturbations.tilted(TILT)))

    @cached_property
    def shifted(self) -> list[Solution | None]:
        return [self._of(self._perturbations.shifted(TILT)) for _ in range(3)]

    def is_unique(self, others: list[Solution | None], *, with_multipliers: bool) -> bool:
        """Whether these solutions of nearby problems are all near the solver's."""
        own, distance = self._multipliers * with_multipliers, self._perturbations.distance
        return all(
            each is not None
            and distance(
                dict(zip(self.found.variables, each.point, strict=True)), own, each.multipliers
            )
            <= NOT_UNIQUE * TILT
            for each in others
        )

    def _of(self, problem: Any) -> Solution | None:
        from robustcheck.solvers.effort import Effort
        from robustcheck.solvers.general import enclose_any

        try:
            found, _ = enclose_any(
                problem, Effort(engine=self._engine, most_nodes=MOST_NODES, goal=GOAL)
            )
        except InputError:  # as a norm that is maximised, with a linear term beside it, may be
            return None
        is_solved = found.point is not None and found.relative_width <= TOLERANCE
        return self._solution(found.point, _in_order(found, problem)) if is_solved else None


def _in_order(found: Enclosure, problem: Any) -> list[Any]:
    return [found.multipliers[each] for each in problem.constraints] if found.multipliers else []
