"""Whether some point meets a set of constraints, as a proof of either outcome shows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims, Evidence
from robustcheck.verification.engine.answers import is_cvxpy_problem, optimum_of
from robustcheck.verification.engine.calling import Asked, Inputs, Unsolved, call, defining
from robustcheck.verification.engine.case import Judgement
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.comparison import EvaluatedProblem
from robustcheck.verification.evaluation.value import evaluate_answer, exactly
from robustcheck.verification.problems.definition import Strategies, described

from robustcheck.base.errors import InputError

# The share of cases that may lack a proof. Round inputs can lie exactly on the edge of feasibility,
# but a larger share could be just the cases in which the formula is wrong.
MOST_UNPROVEN = 0.03


def feasibility(inputs: Strategies, program: Callable[..., Any]) -> Problem:
    """Return the problem whose answer is whether the constraints of `program` can be met.

    Args:
        inputs: As for `on_ball`.
        program: Returns a list of CVXPY constraints, or a `cvxpy.Problem`, whose objective is
            ignored. They may be nonconvex, and may hold worst cases.
    """
    return _Feasibility(
        evidence=Evidence.CERTIFICATE,
        undecided_share=MOST_UNPROVEN,
        advice="Neither a point nor a proof that there is none was found. Draw smaller inputs, "
        "or bound each variable of a nonconvex constraint.",
        **described(inputs, program),
    )


def constraints_of(given: Any) -> list[Any]:
    """Take a problem, a constraint or a list of them."""
    import cvxpy as cp

    listed = given.constraints if is_cvxpy_problem(given) else given
    listed = list(listed) if isinstance(listed, list | tuple) else [listed]
    if wrong := [each for each in listed if not isinstance(each, cp.Constraint)]:
        raise InputError(f"it gave {wrong[0]!r:.60} where a CVXPY constraint was expected")
    return listed


class _Feasibility(EvaluatedProblem):
    kind = "feasibility"

    def truth(self, inputs: Inputs, engine: str) -> bool:
        import cvxpy as cp

        with defining(self.function, inputs):
            problem = cp.Problem(cp.Minimize(0), constraints_of(call(self.function, inputs)))
        found = optimum_of(problem)
        if found.upper == np.inf and found.lower < np.inf:
            doubt = f"it is not proven whether {self.name} is feasible"
            raise Unsolved(": ".join([doubt, *found.notes[-1:]]))
        return bool(found.upper < np.inf)

    def judge(self, inputs: Inputs, truth: bool, formula: Asked) -> Judgement:
        answer = evaluate_answer(formula, inputs, ())
        found = self.compare(answer, exactly(np.array(complex(truth))), Claims.VALUE)
        proven = f"{'a' if truth else 'no'} point meets the constraints of {self.name}"
        reason = f"the formula gives {answer}; it is proven that {proven}"
        # That it is always feasible, or never, is a finding.
        return replace(found, reason=reason, constant=None, is_blank=False)
