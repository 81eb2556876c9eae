"""A problem that a user defines by building any convex CVXPY problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.proof.discrepancy import Discrepancy, compare_value
from robustcheck.solvers.proof.verdicts import Claims
from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.answers import read_array
from robustcheck.verification.problems.definition import Strategies, build, described
from robustcheck.verification.problems.optimum import OptimumProblem

from robustcheck.base.arrays import choice
from robustcheck.base.errors import InputError
from robustcheck.base.tolerances import TOLERANCE

if TYPE_CHECKING:
    from robustcheck.solvers.conic.agreement import Convex


# Within the feasibility tolerance, a point can beat the optimum by a few times that tolerance.
_ALLOWED_LEAD = 10


def convex(
    inputs: Strategies, program: Callable[..., Any], *, claims: Claims | str = "value"
) -> Problem:
    """Return the problem that `program` builds in CVXPY.

    The truth is what Clarabel and SCS agree on, at points that we find feasible. That is weaker
    evidence than the certificates of the other problems.

    Args:
        inputs: As for `on_ball`.
        program: Returns an unsolved `cvxpy.Problem`. A point is the value of its one variable, or
            a tuple in the order in which its variables were created. To set another order,
            return `(problem, [variables])`.
        claims: As for `on_ball`.
    """
    from robustcheck.solvers.conic.agreement import (
        LARGEST_DATA,
        SMALLEST_DATA,
        Convex,  # imports CVXPY
    )

    return _Convex(
        claims=choice("claims", claims, Claims),
        built=lambda drawn: build(program, drawn, Convex.of),
        least_tolerance=TOLERANCE,
        advice="Clarabel and SCS must both reach a feasible point and agree. "
        "Check that the problem is feasible and bounded there, "
        f"with data between {SMALLEST_DATA:g} and {LARGEST_DATA:g}.",
        caveat="the truth here is what Clarabel and SCS agree on: "
        "weaker evidence than a certificate",
        **described(inputs, program),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Convex(OptimumProblem):
    built: Callable[[Inputs], Convex] = field(repr=False)

    def truth(self, inputs: Inputs, engine: str) -> Enclosure:
        return self.built(inputs).enclose()

    def read_point(self, inputs: Inputs, truth: Enclosure, raw: Any) -> Any:
        return _read(self.built(inputs), raw)

    def violation(self, inputs: Inputs, truth: Enclosure, point: Any) -> str:
        posed = self.built(inputs)
        return posed.violation(_unpack(posed, point)) or ""

    def discrepancy(self, inputs: Inputs, truth: Enclosure, answer: Any) -> Discrepancy:
        if self.claims is Claims.POINT:
            return _compare_point(self.built(inputs), truth, answer)
        found = _between_solvers(truth, self.claims, answer)
        # A feasible point refutes a worse value. Only the solvers speak against a better one.
        if (
            found.gap > TOLERANCE
            and (posed := self.built(inputs)).has_faint_entries
            and (answer > truth.upper) == posed.maximizes
        ):
            return Discrepancy(answer, 0.0, np.inf)
        return found

    def made_feasible(self, case: Case) -> Any:
        """Match the length of the solvers' point."""
        solved = np.concatenate([np.ravel(part) for part in case.enclosure.point])
        return case.answer * np.linalg.norm(solved) / np.linalg.norm(case.answer)


def _read(posed: Convex, raw: Any) -> Any:
    """Return one variable's value in its shape, or several laid end to end."""
    if len(posed.variables) == 1:
        return read_array(raw, posed.variables[0].shape)
    if not isinstance(raw, tuple | list) or len(raw) != len(posed.variables):
        raise InputError(
            f"{len(posed.variables)} values were expected, in a tuple or a MATLAB cell array"
        )
    pairs = zip(raw, posed.variables, strict=True)
    return np.concatenate([read_array(value, variable.shape).ravel() for value, variable in pairs])


def _unpack(posed: Convex, answer: Any) -> list[Any]:
    parts = np.split(np.ravel(answer), np.cumsum([variable.size for variable in posed.variables]))
    return [part.reshape(v.shape) for part, v in zip(parts, posed.variables, strict=False)]


def _between_solvers(truth: Enclosure, claims: Claims, value: float) -> Discrepancy:
    """Solvers that disagree bound nothing, so they can neither confirm nor refute."""
    found = compare_value(truth.lower, truth.upper, truth.floor, claims, value)
    if truth.relative_width > TOLERANCE:
        return Discrepancy(value, 0.0, np.inf)
    return found


@np.errstate(all="ignore")
def _compare_point(posed: Convex, truth: Enclosure, answer: Any) -> Discrepancy:
    point = _unpack(posed, answer)
    value = posed.objective(point)
    if posed.violation(point):
        # A problem that the solvers could not solve may have no feasible point to ask for.
        solved = truth.point is not None
        return Discrepancy(
            value, np.inf if solved else 0.0, truth.relative_width, infeasible=solved
        )
    side = Claims.UPPER_BOUND if posed.maximizes else Claims.LOWER_BOUND
    found = _between_solvers(truth, side, value)
    # A feasible point that beats both solvers shows that they stopped short.
    lead = _between_solvers(truth, Claims.VALUE, value).gap - found.gap
    return replace(
        found, doubt=max(_between_solvers(truth, Claims.VALUE, value).doubt, lead / _ALLOWED_LEAD)
    )
