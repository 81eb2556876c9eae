"""A convex or a quadratic problem that a user builds in CVXPY, judged by its proven optimum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.discrepancy import Discrepancy, compare
from robustcheck.solvers.judging.resolution import is_unresolved
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.answers import MOST_NODES, read_array
from robustcheck.verification.engine.calling import Inputs, call, defining
from robustcheck.verification.engine.case import Case, Judgement
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.blocks import read_blocks, split
from robustcheck.verification.problems.definition import Strategies, described
from robustcheck.verification.problems.optimum import OptimumProblem
from robustcheck.verification.problems.reformulation import summary, with_safety

from robustcheck.base.arrays import choice
from robustcheck.base.errors import InputError

if TYPE_CHECKING:
    from robustcheck.solvers.guards.points import PointTester

# Within the feasibility tolerance, a point can beat the optimum by a few times that tolerance.
_ALLOWED_LEAD = 10


def convex(
    inputs: Strategies, program: Callable[..., Any], *, claims: Claims | str = "value"
) -> Problem:
    """Return the convex or geometric problem that `program` builds in CVXPY.

    The truth is what `solvers.enclose` proves. An infeasible or unbounded problem is worth ±inf.

    Args:
        inputs: As for `on_ball`.
        program: Returns an unsolved `cvxpy.Problem`. A point is the value of its one variable, or
            a tuple in the order in which its variables were created. To set another order,
            return `(problem, [variables])`.
        claims: As for `on_ball`.
    """
    return InCvxpy(
        claims=choice("claims", claims, Claims),
        advice="Draw inputs on which the problem is strictly feasible and attains its optimum, or "
        "leave the others out with `where`.",
        **described(inputs, program),
    )


def quadratic(
    inputs: Strategies, program: Callable[..., Any], *, claims: Claims | str = "value"
) -> Problem:
    """Return the nonconvex quadratic problem that `program` builds in CVXPY.

    The truth is its global optimum, proven by branching on its SDR. The arguments are those of
    `convex`. A case whose gap is still open after 1,000 SDRs is judged by the bounds reached.
    """
    return _Quadratic(
        claims=choice("claims", claims, Claims),
        advice="Draw smaller inputs, on which the problem is strictly feasible and bounded, or "
        "leave the others out with `where`.",
        **described(inputs, program),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Solved(Enclosure):
    """An enclosure whose `point` lists the values of `variables`, in the formula's order."""

    variables: list[Any] = field(repr=False)
    tester: PointTester = field(repr=False)


def assigned(variables: list[Any], answer: Any) -> dict[Any, Any]:
    return dict(zip(variables, split(np.ravel(answer), variables), strict=True))


def problem_and_variables(built: Any) -> tuple[Any, list[Any]]:
    """Accept a Problem, or a pair of a Problem and its variable or variables."""
    import cvxpy as cp

    problem, chosen = built if isinstance(built, tuple) and len(built) == 2 else (built, [])
    if not isinstance(problem, cp.Problem):
        raise InputError(
            f"The function returned a {type(problem).__name__}, but must return an unsolved "
            "cvxpy.Problem, or a pair of it and its variables."
        )
    listed = list(chosen) if isinstance(chosen, list | tuple) else [chosen] * (chosen is not None)
    if listed and {id(v) for v in listed} != {id(v) for v in problem.variables()}:
        raise InputError(
            "The variables returned must be exactly those of the problem, so that a point can "
            "be evaluated. List them all, or write the problem without auxiliary variables."
        )
    return problem, listed or sorted(problem.variables(), key=lambda v: v.id)


def read_point(variables: list[Any], raw: Any) -> Any:
    """Return one variable's value in its shape, or several laid end to end."""
    if len(variables) == 1:
        return read_array(raw, variables[0].shape)
    return read_blocks(raw, variables)


class InCvxpy(OptimumProblem):
    kind = "convex"
    most_nodes: ClassVar[int] = 0

    def enclosed(self, problem: Any, engine: str) -> tuple[Enclosure, PointTester]:
        from robustcheck.solvers.canonicalize.convex import NotConvex  # imports CVXPY
        from robustcheck.solvers.effort import Effort
        from robustcheck.solvers.general import enclose_any

        effort = Effort(engine=engine, most_nodes=self.most_nodes, goal=self.tolerance / 10)
        try:
            return enclose_any(problem, effort)
        except NotConvex as error:
            if self.most_nodes:
                raise
            raise InputError(
                f"{error} Rewrite it, or use problems.quadratic, problems.on_ball or "
                "problems.unit_modulus, which take nonconvex quadratics."
            ) from None

    def truth(self, inputs: Inputs, engine: str) -> Enclosure:
        with defining(self.function, inputs):
            problem, variables = problem_and_variables(call(self.function, inputs))
            found, tester = self.enclosed(problem, engine)
        parts: dict[str, Any] = {f.name: getattr(found, f.name) for f in fields(Enclosure)}
        parts["point"] = found.point and [found.point[each] for each in variables]
        return Solved(**parts, variables=variables, tester=tester)

    def judge_reformulation(
        self, inputs: Inputs, truth: Any, claimed: Enclosure, design: Any
    ) -> Judgement:
        from robustcheck.solvers.robust.tester import RobustTester

        found = super().judge_reformulation(inputs, truth, claimed, design)
        if not isinstance(truth.tester, RobustTester):
            return found
        return with_safety(found, claimed, design, truth, self.claims, self.tolerance)

    def remarks(self, cases: list[Case]) -> list[str]:
        return summary(cases)

    def read_point(self, inputs: Inputs, truth: Any, raw: Any) -> Any:
        return read_point(truth.variables, raw)

    def violation(self, inputs: Inputs, truth: Any, point: Any) -> str:
        return str(truth.tester.violation(assigned(truth.variables, point)))

    def discrepancy(self, inputs: Inputs, truth: Any, answer: Any) -> Discrepancy:
        if self.claims is not Claims.POINT:
            return super().discrepancy(inputs, truth, answer)
        point, tester = assigned(truth.variables, answer), truth.tester
        value, width = tester.objective(point), truth.relative_width
        if tester.violation(point):
            # Where nothing is proven, there may be no feasible point to ask for.
            known = truth.point is not None or not width
            return Discrepancy(value, np.inf if known else 0.0, width, infeasible=known)

        def compared(claims: Claims) -> Discrepancy:
            return compare(truth.statement, truth.lower, truth.upper, truth.floor, claims, value)

        def beyond_rounding(gap: float) -> float:
            if not self.tolerance < gap < np.inf:
                return gap
            return max(0.0, gap - tester.rounding(point) / max(abs(value), truth.floor))

        sides = Claims.UPPER_BOUND, Claims.LOWER_BOUND
        behind, ahead = map(compared, sides if tester.maximizes else sides[::-1])
        doubt = max(width, tester.doubt(point), beyond_rounding(ahead.gap) / _ALLOWED_LEAD)
        if not behind.gap:
            doubt = max(doubt, beyond_rounding(behind.doubt))
        if tester.violation(point, strict=True) or (
            is_unresolved(truth.lower, truth.upper, np.inf)
            and truth.point is not None
            and tester.is_behind(point, dict(zip(truth.variables, truth.point, strict=True)))
        ):
            doubt = np.inf
        return Discrepancy(value, beyond_rounding(behind.gap), doubt)


class _Quadratic(InCvxpy):
    kind = "quadratic"
    most_nodes = MOST_NODES
