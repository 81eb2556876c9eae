"""Judging an answer by an enclosure of an optimum."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.discrepancy import Discrepancy, compare, compare_value
from robustcheck.solvers.judging.resolution import NEGLIGIBLE
from robustcheck.solvers.judging.verdicts import Claims, Evidence, Verdict
from robustcheck.verification.engine.answers import (
    in_words,
    is_cvxpy_problem,
    optimum_of,
    read_array,
    read_number,
    reading,
    real_part,
    require_finite,
)
from robustcheck.verification.engine.calling import Asked, Fault, Inputs, NoAnswer
from robustcheck.verification.engine.case import Judgement
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.comparison import notes_on
from robustcheck.verification.evaluation.runs import Bound, estimated
from robustcheck.verification.evaluation.value import evaluated

from robustcheck.base.arrays import AnyArray
from robustcheck.base.literal import brief


@dataclass(frozen=True, kw_only=True, eq=False)
class OptimumProblem(Problem):
    """Its truth is an Enclosure. A formula gives the value, a bound on it, or a point."""

    evidence: Evidence = Evidence.CERTIFICATE

    @abstractmethod
    def truth(self, inputs: Inputs, engine: str) -> Enclosure: ...

    def read_point(self, inputs: Inputs, truth: Enclosure, raw: Any) -> Any:
        """Return a claimed point in standard form, or raise InputError."""
        return raw

    def violation(self, inputs: Inputs, truth: Enclosure, point: Any) -> str:
        """Say which constraint a point breaks."""
        return "it breaks a constraint"

    def discrepancy(self, inputs: Inputs, truth: Enclosure, answer: Any) -> Discrepancy:
        return compare(truth.statement, truth.lower, truth.upper, truth.floor, self.claims, answer)

    def judge(self, inputs: Inputs, truth: Enclosure, formula: Asked) -> Judgement:
        truth = self._with_absolute_tolerance(truth)
        raw, is_point = formula(*inputs), self.claims is Claims.POINT
        if is_cvxpy_problem(raw) and not is_point:
            return self._judge_reformulation(truth, optimum_of(raw))
        with reading():
            if is_point:
                answer = self.read_point(inputs, truth, raw)
            else:
                answer = real_part(read_number(raw), truth.floor)
        if is_point or np.isnan(answer) or not _may_be_infinite(truth):
            require_finite(answer)
        found, fault, notes = self.discrepancy(inputs, truth, answer), None, []
        is_finite = is_point or np.isfinite(answer)
        if found.verdict(self.tolerance) is Verdict.REFUTED and is_finite and not formula.quick:
            explain = self._with_error_of_point if is_point else self._with_error_of_value
            found, bound = explain(inputs, truth, formula, found, raw)
            if bound.causes or found.verdict(self.tolerance) is not Verdict.REFUTED:
                answer, notes = (
                    answer if is_point else found.value,
                    notes_on({"the formula": bound}),
                )
        if found.verdict(self.tolerance) is Verdict.REFUTED:
            fault = Fault.INFEASIBLE if found.infeasible else Fault.WRONG
            fault = fault if is_finite else Fault.NOT_FINITE
        point = f"{brief(answer)}, which attains " if is_point else ""
        finding = f"the formula gives {point}{found.value:.7g}"
        if found.infeasible:
            finding += f" and is infeasible ({self.violation(inputs, truth, answer)})"
        judgement = self._judgement(truth, answer, found, fault, finding)
        return replace(judgement, notes=(*judgement.notes, *notes))

    def _with_error_of_value(
        self, inputs: Inputs, truth: Enclosure, formula: Asked, found: Discrepancy, raw: Any
    ) -> tuple[Discrepancy, Bound]:
        """A value is refuted only if the nearest one within its own error is."""
        read = partial(read_array, shape=())
        bound = evaluated(formula.formula, inputs, read, raw, are_exact=True).bound(with_balls=True)
        value, error = float(bound.value.real), float(bound.error)
        nearest = float(
            np.clip(np.clip(value, truth.lower, truth.upper), value - error, value + error)
        )
        if self.discrepancy(inputs, truth, nearest).verdict(self.tolerance) is Verdict.REFUTED:
            return found, bound
        found = self.discrepancy(inputs, truth, value)
        doubt = max(found.doubt, found.gap, error / max(abs(value), truth.floor))
        return Discrepancy(value, 0.0, doubt), bound

    def _with_error_of_point(
        self, inputs: Inputs, truth: Enclosure, formula: Asked, found: Discrepancy, raw: Any
    ) -> tuple[Discrepancy, Bound]:
        """A point is refuted only if its gap is more than its own error moves that gap."""

        def gap_of(other: Any) -> AnyArray:
            moved = self.discrepancy(inputs, truth, self.read_point(inputs, truth, other))
            return np.array(1.0 if moved.infeasible else min(moved.gap, 1.0))

        bound = estimated(formula.formula, inputs, gap_of, gap_of(raw), are_exact=True)
        if bound.is_random or bound.value - bound.error > self.tolerance:
            return found, bound
        return Discrepancy(found.value, 0.0, float(bound.value + bound.error)), bound

    def _with_absolute_tolerance(self, truth: Enclosure) -> Enclosure:
        floor = self.absolute_tolerance / self.tolerance
        return replace(truth, floor=floor) if floor > truth.floor else truth

    def _judge_reformulation(self, truth: Enclosure, claimed: Enclosure) -> Judgement:
        """Its optimum is known only to lie between two ends. Both must fit, and either may."""
        floor = max(truth.floor, claimed.floor)
        nearest = float(
            np.clip(
                truth.upper if truth.lower == -np.inf else truth.lower, claimed.lower, claimed.upper
            )
        )
        near, *ends = (
            compare_value(truth.lower, truth.upper, floor, self.claims, value)
            for value in (nearest, claimed.lower, claimed.upper)
        )
        found = replace(
            near, doubt=max(max(each.gap - near.gap, each.doubt) for each in (near, *ends))
        )
        fault = Fault.WRONG if found.verdict(self.tolerance) is Verdict.REFUTED else None
        finding = f"the optimum of the formula's problem {in_words(claimed)}"
        judgement = self._judgement(truth, nearest, found, fault, finding)
        return replace(judgement, notes=(*truth.notes, *claimed.notes))

    def judge_failure(self, truth: Enclosure, failure: NoAnswer) -> Judgement:
        # The problem may have no solution for the formula to give.
        if truth.point is None or truth.upper == -np.inf or truth.lower == np.inf:
            found, fault = Discrepancy(np.nan, 0.0, np.inf), None
        else:
            found, fault = Discrepancy(np.nan, np.inf, truth.relative_width), failure.fault
        return self._judgement(truth, failure.answer, found, fault, str(failure))

    def _constant(self, truth: Enclosure, value: float) -> str | None:
        if self.claims is Claims.POINT or self.absolute_tolerance:
            return None
        if self.claims is not Claims.VALUE and np.isinf(value):
            return "infinite"
        return "0" if max(-truth.lower, truth.upper, abs(value)) <= NEGLIGIBLE else None

    def _judgement(
        self, truth: Enclosure, answer: Any, found: Discrepancy, fault: Fault | None, finding: str
    ) -> Judgement:
        is_bound = self.claims in (Claims.UPPER_BOUND, Claims.LOWER_BOUND)
        margin = abs(found.value - truth.upper) / max(abs(truth.upper), truth.floor)
        return Judgement(
            verdict=found.verdict(self.tolerance),
            reason=f"{finding}; the true value {in_words(truth)}",
            answer=answer,
            value=found.value,
            enclosure=truth,
            gap=found.gap,
            width=found.doubt,
            fault=fault,
            notes=truth.notes,
            margin=margin if is_bound and margin > self.tolerance else np.inf,
            constant=self._constant(truth, found.value),
        )


def _may_be_infinite(truth: Enclosure) -> bool:
    return truth.statement is None or truth.statement.may_be_infinite
