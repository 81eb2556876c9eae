"""A problem that a user defines by building any convex CVXPY problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from robustcheck.arrays import choice
from robustcheck.errors import InputError
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.proof.comparison import Claims, Comparison, compare_value
from robustcheck.verification.answers import read_array, read_number
from robustcheck.verification.problem import TOLERANCE, Inputs, Problem
from robustcheck.verification.problems.custom import Strategies, build, described

if TYPE_CHECKING:
    from robustcheck.solvers.convex import Convex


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
    from robustcheck.solvers.convex import LARGEST_DATA, SMALLEST_DATA, Convex  # imports CVXPY

    claims = choice("claims", claims, Claims)

    def built(drawn: Inputs) -> Convex:
        posed: Convex = build(program, drawn, Convex.of)
        return posed

    def compare(drawn: Inputs, truth: Enclosure, claims: Claims, answer: Any) -> Comparison:
        if claims is Claims.POINT:
            return _compare_point(built(drawn), truth, answer)
        found = _between_solvers(truth, claims, answer)
        # A feasible point refutes a worse value. Only the solvers speak against a better one.
        if (
            found.gap > TOLERANCE
            and (posed := built(drawn)).has_faint_entries
            and (answer > truth.upper) == posed.maximizes
        ):
            return Comparison(answer, 0.0, np.inf)
        return found

    return Problem(
        claims=claims,
        enclose=lambda drawn, engine: built(drawn).enclose(),
        read=(lambda drawn, raw: _read(built(drawn), raw))
        if claims is Claims.POINT
        else read_number,
        compare=compare,
        least_tolerance=TOLERANCE,
        violation=lambda drawn, answer: (
            (posed := built(drawn)).violation(_unpack(posed, answer)) or ""
        ),
        advice="Clarabel and SCS must both reach a feasible point and agree. "
        "Check that the problem is feasible and bounded there, "
        f"with data between {SMALLEST_DATA:g} and {LARGEST_DATA:g}.",
        **described(inputs, program),
    )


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


def _between_solvers(truth: Enclosure, claims: Claims, value: float) -> Comparison:
    """Solvers that disagree bound nothing, so they can neither confirm nor refute."""
    found = compare_value(truth.lower, truth.upper, truth.floor, claims, value)
    if truth.relative_width > TOLERANCE:
        return Comparison(value, 0.0, np.inf)
    return found


@np.errstate(all="ignore")
def _compare_point(posed: Convex, truth: Enclosure, answer: Any) -> Comparison:
    point = _unpack(posed, answer)
    value = posed.objective(point)
    if posed.violation(point):
        # A problem that the solvers could not solve may have no feasible point to ask for.
        solved = truth.point is not None
        return Comparison(value, np.inf if solved else 0.0, truth.relative_width, infeasible=solved)
    side = Claims.UPPER_BOUND if posed.maximizes else Claims.LOWER_BOUND
    found = _between_solvers(truth, side, value)
    # A feasible point that beats both solvers shows that they stopped short.
    lead = _between_solvers(truth, Claims.VALUE, value).gap - found.gap
    return replace(
        found, doubt=max(_between_solvers(truth, Claims.VALUE, value).doubt, lead / _ALLOWED_LEAD)
    )
