"""Limits and asymptotes, judged by following the function itself."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.answers import is_cvxpy_problem
from robustcheck.verification.engine.calling import Asked, Inputs, Undecidable, own_function
from robustcheck.verification.engine.case import Judgement, fails
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.signatures import fitted
from robustcheck.verification.evaluation.comparison import EvaluatedProblem
from robustcheck.verification.evaluation.runs import Bound
from robustcheck.verification.evaluation.sequences import Limit, first_argument, limit_of
from robustcheck.verification.evaluation.value import Evaluation, evaluate_answer
from robustcheck.verification.problems.definition import Strategies, described

from robustcheck.base.errors import InputError
from robustcheck.base.literal import literal

# One limit takes 10 to 50 calls, which are solves if the function returns a cvxpy.Problem.
_EFFORT, _EFFORT_OF_AN_OPTIMUM = 0.4, 0.1


def limit(
    inputs: Strategies, function: Callable[..., Any], to: float | Callable[..., float] = np.inf
) -> Problem:
    """Return the problem whose answer is the limit of `function(x, *inputs)` as x goes to `to`.

    An asymptote is the limit of a ratio or a difference. The answer may be ±inf.

    Args:
        inputs: As for `on_ball`. x is not among them.
        function: Returns a number, an array, or a `cvxpy.Problem` for its optimum.
        to: ±inf, or a number to which x falls from above. Or a function of inputs that gives one.
    """
    fields = described(inputs, function, after=1)
    if callable(to):
        point = fitted("to", to, fields["name"], fields["arguments"])
    else:
        point = constant_point(_real_number(to))
    return LimitProblem(
        to=point,
        effort=_EFFORT,
        advice="The function may have no limit there, or rounding hides it. Write it with NumPy's "
        "elementary functions, solve and slogdet, which run in ball arithmetic, or draw inputs "
        "nearer to 1.",
        **fields,
    )


def constant_point(to: float) -> Callable[..., float]:
    return lambda *_: to


def _real_number(to: Any) -> float:
    if not isinstance(to, Real) or np.isnan(float(to)):
        raise InputError(f"to is {to!r:.60}, but must be a real number, np.inf or -np.inf.")
    return float(to)


@dataclass(frozen=True, kw_only=True, eq=False)
class LimitProblem(EvaluatedProblem):
    kind = "limit"
    to: Callable[..., Any] = field(repr=False)

    def point(self, inputs: Inputs) -> float:
        return _real_number(own_function(self.to, *inputs))

    def prepared(self, formula: Asked) -> Problem:
        with suppress(InputError):  # the check reports that, with its inputs
            for inputs in self.first_admitted(formula):
                x = first_argument(self.point(inputs))
                if is_cvxpy_problem(own_function(self.function, x, *inputs)):
                    return replace(self, effort=_EFFORT_OF_AN_OPTIMUM)
        return self

    def truth(self, inputs: Inputs, engine: str) -> Limit:
        return limit_of(self.function, self.to, self.point(inputs), inputs)

    def judge(self, inputs: Inputs, truth: Limit, formula: Asked) -> Judgement:
        answer = evaluate_answer(formula, inputs, truth.value.shape, infinite=True)
        bound = Bound(truth.value, truth.error, is_described=True)
        # A limit of 0 is held to its own error, since any small number may be a real floor.
        floor = np.where(truth.value == 0, truth.error / self.tolerance, 0)
        found = self.compare(answer, Evaluation(truth.value, lambda _: bound), Claims.VALUE, floor)
        claimed, true, last = (x[found.entry] for x in (answer.value, truth.value, truth.last))
        if fails(found) and np.isinf(true) and claimed.real / last.real >= 1:
            raise Undecidable(
                f"{self.name} still grows at {literal(last, 4)}, and may yet stop at "
                f"{literal(claimed, 4)}"
            )
        given = f"the formula gives {answer}"
        if truth.value.size > 1:
            given = f"at {list(found.entry)} the formula gives {literal(claimed, 7)}"
        approach = f"as x → {self.point(inputs):g}, {self.name} tends to {literal(true, 7)}"
        return replace(
            found,
            reason=f"{given}; {approach}",
            notes=(*found.notes, f"a limit was found {truth.method}"),
            # A limit of 0 is a finding, unless the function is 0 all the way.
            constant="0" if truth.is_blank else None,
            is_blank=truth.is_blank,
        )
