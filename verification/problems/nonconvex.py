"""The optimum of any function on a simple set, judged by a search for a better point."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims, Evidence
from robustcheck.verification.domains.climbing import Climb
from robustcheck.verification.domains.sets import Domain
from robustcheck.verification.engine.answers import read_array
from robustcheck.verification.engine.calling import (
    Asked,
    Fault,
    Inputs,
    NoAnswer,
    Undecidable,
    fitted,
    own_function,
)
from robustcheck.verification.engine.case import Judgement, fails
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.comparison import EvaluatedProblem
from robustcheck.verification.evaluation.value import (
    Evaluation,
    evaluate_answer,
    evaluate_attained,
    evaluate_real,
)
from robustcheck.verification.problems.definition import (
    Strategies,
    described,
)

from robustcheck.base.arrays import AnyArray, choice
from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief


def nonconvex(
    inputs: Strategies,
    objective: Callable[..., Any],
    over: Callable[..., Domain] | Domain,
    minimize: bool = False,
    claims: Claims | str = "value",
) -> Problem:
    """Return the problem: maximise, or minimise, `objective(x, *inputs)` over x in a domain.

    A better point refutes. Finding none is no proof, unless the domain is small and finite.

    Args:
        inputs: As for `on_ball`.
        over: Takes the inputs and returns one of `domains`; or is one.
        claims: As for `on_ball`.
    """
    fields = described(inputs, objective, after=1)
    names = fields["name"], fields["arguments"]
    return _Nonconvex(
        claims=choice("claims", claims, Claims),
        over=(lambda *_: over) if isinstance(over, Domain) else fitted("over", over, *names),
        sign=-1 if minimize else 1,
        evidence=Evidence.SEARCH,
        undecided_share=0.0,
        effort=1 / 3,
        advice="The search fell short of the claim, which may be too good, or hard to reach. With "
        "claims='point' the formula shows its own point.",
        **fields,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Nonconvex(EvaluatedProblem):
    kind = "nonconvex"
    over: Callable[..., Any] = field(repr=False)
    sign: int

    def _value(self, point: AnyArray, inputs: Inputs) -> Evaluation:
        return evaluate_real(self.function, (_given(point), *inputs))

    def truth(self, inputs: Inputs, engine: str) -> Climb:
        if not isinstance(domain := own_function(self.over, *inputs), Domain):
            raise InputError(f"over returned {domain!r:.60}, but must return one of `domains`.")
        copies = copy.deepcopy(inputs)

        def gain(point: AnyArray) -> float:
            try:  # without the copies and the guards of other calls, since there are thousands
                return self.sign * complex(self.function(_given(point), *copies)).real
            except Exception:
                try:
                    return self.sign * float(self._value(point, inputs).value)
                except Undecidable:
                    return np.nan

        climb = Climb(gain, domain)
        if climb.point is None:
            raise Undecidable(f"{self.name} is not finite at any point tried")
        return climb

    def _claimed(self, inputs: Inputs, climb: Climb, formula: Asked) -> tuple[Any, Evaluation, str]:
        """Return the answer, the value that it claims or attains, and both in words."""
        if self.claims is not Claims.POINT:
            answer = evaluate_answer(formula, inputs, ())
            return answer.value, answer, f"the formula gives {answer}"
        domain, answer = climb.domain, evaluate_answer(formula, inputs, climb.domain.shape)
        point, given = domain.nearest(answer.value), f"the formula gives {answer}"
        distance = np.abs(point - answer.computed) - domain.room(point)
        bound = answer.bound() if np.any(distance > 0) else None
        # A point that was drawn at random counts as it fell.
        if bound and (bound.is_random or np.any(distance > bound.error)):
            reason = f"{given}, which lies outside the domain"
            raise NoAnswer(Fault.INFEASIBLE, reason, answer.value)

        def value_at(point: AnyArray) -> Evaluation:
            return self._value(domain.nearest(point), inputs)

        read = partial(read_array, shape=domain.shape)
        value = evaluate_attained(formula, inputs, answer.value, read, value_at)
        if not climb.is_exhaustive:  # a point that is nearly right has a better one close by
            climb.climb_from(point)
        return answer.value, value, f"{given}, which attains {value}"

    def judge(self, inputs: Inputs, truth: Climb, formula: Asked) -> Judgement:
        answer, claimed, given = self._claimed(inputs, truth, formula)
        # Only a better point refutes, unless every point was tried.
        beats = Claims.UPPER_BOUND if self.sign > 0 else Claims.LOWER_BOUND
        claims = beats if self.claims is Claims.POINT else self.claims
        # An optimum of 0 is held to the function's usual size.
        floor = 1e-3 * truth.typical * bool(abs(claimed.value) <= 1e-14 * truth.typical)
        while True:
            assert truth.point is not None
            best = self._value(truth.point, inputs)
            found = self.compare(claimed, best, claims, floor)
            is_short = self.sign * (claimed.value.real - best.value) > 0 and not truth.is_exhaustive
            is_out_of_reach = is_short and fails(found)
            if not (is_out_of_reach and truth.go_on()):
                break
        how = "the best of all points" if truth.is_exhaustive else "the best point found"
        reason = f"{given}; {how}, {brief(truth.point)}, attains {best}"
        evidence = Evidence.REFERENCE if truth.is_exhaustive else Evidence.SEARCH
        found = replace(
            found.unconfirmed() if is_out_of_reach else found, reason=reason, answer=answer
        )
        # An optimum of 0 is a finding, unless the function is 0 everywhere.
        constant = None if truth.typical or best.value else found.constant
        return replace(found, evidence=evidence, constant=constant, is_blank=False, margin=np.inf)


def _given(point: AnyArray) -> Any:
    return point.copy() if point.ndim else point.item()
