"""Judging by the proven optimum of a problem that a user builds in CVXPY."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.discrepancy import Discrepancy, compare
from robustcheck.solvers.judging.resolution import is_unresolved
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.answers import MOST_NODES, read_array
from robustcheck.verification.engine.calling import Asked, Inputs, call, defining
from robustcheck.verification.engine.case import Case, Judgement
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.blocks import read_blocks, split
from robustcheck.verification.problems.optimum import OptimumProblem
from robustcheck.verification.problems.reformulation import summary, with_safety
from robustcheck.verification.problems.tightness import margin_of_tightness

from robustcheck.base.errors import InputError

if TYPE_CHECKING:
    from robustcheck.solvers.guards.points import PointTester

# Within the feasibility tolerance, a point can beat the optimum by a few times that tolerance.
_ALLOWED_LEAD = 10
# A case with worst cases costs several times as much, so only this share is drawn.
EFFORT_ON_WORST_CASES = 0.3
# A variable that is 0 at the solution is taken to have this share of its unit for its size.
_SIZE_OF_ZERO = 1e-2


@dataclass(frozen=True, eq=False, kw_only=True)
class Solved(Enclosure):
    """An enclosure whose `point` lists the values of `variables`, in the formula's order."""

    variables: list[Any] = field(repr=False)
    tester: PointTester = field(repr=False)

    @cached_property
    def solution(self) -> dict[Any, Any]:
        return dict(zip(self.variables, self.point, strict=True))

    @property
    def is_geometric(self) -> bool:
        return bool(getattr(self.statement, "logarithmic", False))


def solved(program: Any, inputs: Inputs, engine: str, most_nodes: int, goal: float) -> Solved:
    """Build the problem and enclose it. See `Effort` for the last three."""
    from robustcheck.solvers.canonicalize.convex import NotConvex  # imports CVXPY
    from robustcheck.solvers.effort import Effort
    from robustcheck.solvers.general import enclose_any

    with defining(program, inputs):
        problem, variables = problem_and_variables(call(program, inputs))
        try:
            found, tester = enclose_any(
                problem, Effort(engine=engine, most_nodes=most_nodes, goal=goal)
            )
        except NotConvex as error:
            if most_nodes:
                raise
            raise InputError(
                f"{error} Rewrite it, or use problems.quadratic, which branches. It takes "
                "nonconvex quadratics, and also rates, ratios and products of variables."
            ) from None
    parts: dict[str, Any] = {each.name: getattr(found, each.name) for each in fields(Enclosure)}
    parts["point"] = None if found.point is None else [found.point[each] for each in variables]
    return Solved(**parts, variables=variables, tester=tester)


def has_worst_cases(problem: Problem, formula: Asked) -> bool:
    """Whether its program has any, on the first inputs that the formula admits."""
    from robustcheck.solvers.general import has_worst_case  # imports CVXPY

    for inputs in problem.first_admitted(formula):
        with defining(problem.function, inputs):
            return has_worst_case(problem_and_variables(call(problem.function, inputs))[0])
    return False


def around_the_solution(truth: Solved, copies: dict[Any, Any] | None = None) -> list[Any]:
    """Return constraints that keep each variable, or its copy, within its size of the solution."""
    import cvxpy as cp

    rules = []
    for variable, size in truth.tester.sizes(truth.solution, _SIZE_OF_ZERO).items():
        x, value = copies[variable] if copies else variable, truth.solution[variable]
        if truth.is_geometric:
            rules += [x <= 2 * value, x >= value / 2]
        else:
            steps = cp.multiply(x - value, 1 / np.where(size, size, size.max() or 1))
            rules.append(cp.norm(cp.vec(steps, "C")) <= x.size**0.5)
    return rules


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

    def truth(self, inputs: Inputs, engine: str) -> Enclosure:
        return solved(self.function, inputs, engine, self.most_nodes, self.tolerance / 10)

    def prepared(self, formula: Asked) -> Problem:
        is_costly = has_worst_cases(self, formula)
        return replace(self, effort=EFFORT_ON_WORST_CASES) if is_costly else self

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
            and tester.is_behind(point, truth.solution)
        ):
            doubt = np.inf
        return Discrepancy(value, beyond_rounding(behind.gap), doubt)


class Quadratic(InCvxpy):
    kind = "quadratic"
    most_nodes = MOST_NODES
    further_rounds = 3

    def judge_reformulation(
        self, inputs: Inputs, truth: Any, claimed: Enclosure, design: Any
    ) -> Judgement:
        found = super().judge_reformulation(inputs, truth, claimed, design)
        if self.claims is not Claims.VALUE:
            return found
        return replace(found, margin=margin_of_tightness(truth))
