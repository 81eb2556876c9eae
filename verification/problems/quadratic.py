"""A nonconvex quadratic problem that a user builds in CVXPY, judged by its proven optimum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.answers import MOST_NODES
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.convex import InCvxpy
from robustcheck.verification.problems.definition import Strategies, described

from robustcheck.base.arrays import choice

if TYPE_CHECKING:
    from robustcheck.solvers.guards.points import PointTester


def quadratic(
    inputs: Strategies, program: Callable[..., Any], *, claims: Claims | str = "value"
) -> Problem:
    """Return the nonconvex quadratic problem that `program` builds in CVXPY.

    The truth is its global optimum, proven by branching on its SDR. The arguments are those of
    `convex`. A case whose gap is still open after 1,000 SDRs is judged by the bounds reached.
    """
    return Quadratic(
        claims=choice("claims", claims, Claims),
        program=program,
        advice="Draw smaller inputs, on which the problem is strictly feasible and bounded, or "
        "leave the others out with `where`.",
        **described(inputs, program),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Quadratic(InCvxpy):
    kind = "quadratic"

    def enclosed(self, problem: Any, engine: str) -> tuple[Enclosure, PointTester]:
        from robustcheck.solvers.general import enclose_any  # imports CVXPY

        return enclose_any(problem, engine, most_nodes=MOST_NODES, goal=self.tolerance / 10)
