"""Judging an answer by an enclosure of an optimum."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.discrepancy import Discrepancy, compare
from robustcheck.solvers.judging.resolution import NEGLIGIBLE
from robustcheck.solvers.judging.verdicts import Claims, Evidence, Verdict
from robustcheck.verification.engine.answers import (
    in_words,
    is_cvxpy_problem,
    optimum_of,
    read_array,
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

    def read_point(self, inputs: Inputs, truth: Enclosure, raw: Any) -> Any:
        """Return a claimed point in standard form, or raise InputError."""
        return read_array(raw, truth.point.shape)

    def violation(self, inputs: Inputs, truth: Enclosure, point: Any) -> str:
        """Say which constraint a point breaks."""
        return "it breaks a constraint"

    def discrepancy(self, inputs: Inputs, truth: Enclosure, answer: Any) -> Discrepancy:
        return compare(truth.statement, truth.lower, truth.upper, truth.floor, self.claims, answer)

    def judge(self, inputs: Inputs, truth: Enclosure, formula: Asked) -> Judgement:
        truth = self.with_absolute_floor(truth)
        raw, is_point = formula(*inputs), self.claims is Claims.POINT
        problem, design = raw if isinstance(raw, tuple) and len(raw) == 2 else (raw, None)
        if is_cvxpy_problem(problem) and not is_point:
            return self.judge_reformulation(inputs, truth, optimum_of(problem), design)
        with reading():
            if is_point:
                answer = self.read_point(inputs, truth, raw)
            else:
                answer = real_part(read_array(raw, ()).item(), truth.floor)
        may_be_infinite = truth.statement is None or truth.statement.may_be_infinite
        if is_point or np.isnan(answer) or not may_be_infinite:
            require_finite(answer)
        found, notes = self.discrepancy(inputs, truth, answer), []
        is_finite = is_point or np.isfinite(answer)
        if self.refutes(found) and is_finite and not self.is_quick:
            with_error = self.with_error_of_point if is_point else self._with_error_of_value
            lenient, bound = with_error(inputs, truth, formula, raw)
            if not self.refutes(lenient):
                found, answer = lenient, answer if is_point else lenient.value
            if bound.causes or not self.refutes(lenient):
                notes = notes_on({"the formula": bound})
        point = f"{brief(answer)}, which attains " if is_point else ""
        finding, fault = f"the formula gives {point}{found.value:.7g}", Fault.WRONG
        if found.infeasible:
            finding += f" and is infeasible ({self.violation(inputs, truth, answer)})"
            fault = Fault.INFEASIBLE
        judgement = self.judgement(truth, answer, found, finding, *notes)
        return replace(judgement, fault=fault if is_finite else Fault.NOT_FINITE)

    def with_absolute_floor(self, truth: Enclosure) -> Enclosure:
        return replace(truth, floor=max(truth.floor, self.absolute_tolerance / self.tolerance))

    def refutes(self, found: Discrepancy) -> bool:
        return found.verdict(self.tolerance) is Verdict.REFUTED

    def _between(self, inputs: Inputs, truth: Enclosure, low: float, high: float) -> Discrepancy:
        """Compare a value that is known only to lie between two ends. All between must fit."""
        nearest = float(np.clip(truth.upper if truth.lower == -np.inf else truth.lower, low, high))
        near, *ends = (self.discrepancy(inputs, truth, value) for value in (nearest, low, high))
        return replace(near, doubt=max(max(x.gap - near.gap, x.doubt) for x in (near, *ends)))

    def _with_error_of_value(
        self, inputs: Inputs, truth: Enclosure, formula: Asked, raw: Any
    ) -> tuple[Discrepancy, Bound]:
        """A value is refuted only if the nearest one within its own error is."""
        read = partial(read_array, shape=())
        bound = evaluated(formula.formula, inputs, read, raw, are_exact=True).bound(with_balls=True)
        value, error = float(bound.value.real), float(bound.error)
        found = self._between(inputs, truth, value - error, value + error)
        return replace(found, value=value), bound

    def with_error_of_point(
        self, inputs: Inputs, truth: Enclosure, formula: Asked, raw: Any
    ) -> tuple[Discrepancy, Bound]:
        """A point is refuted only if its gap is more than its own error moves that gap."""

        def compared(other: Any) -> Discrepancy:
            return self.discrepancy(inputs, truth, self.read_point(inputs, truth, other))

        def gap_of(other: Any) -> AnyArray:
            return np.array(1.0 if (moved := compared(other)).infeasible else min(moved.gap, 1.0))

        found = compared(raw)
        bound = estimated(formula.formula, inputs, gap_of, gap_of(raw), are_exact=True)
        if bound.is_random or bound.value - bound.error > self.tolerance:
            return found, bound
        return Discrepancy(found.value, 0.0, float(bound.value + bound.error)), bound

    def judge_reformulation(
        self, inputs: Inputs, truth: Enclosure, claimed: Enclosure, design: Any
    ) -> Judgement:
        """Take the optimum of a problem that a formula returned, and any variables beside it."""
        wider = replace(truth, floor=max(truth.floor, claimed.floor))
        found = self._between(inputs, wider, claimed.lower, claimed.upper)
        finding = f"the optimum of the formula's problem {in_words(claimed)}"
        return self.judgement(truth, found.value, found, finding, *claimed.notes)

    def judge_failure(self, truth: Enclosure, failure: NoAnswer) -> Judgement:
        # The problem may have no solution for the formula to give.
        if truth.point is None or truth.upper == -np.inf or truth.lower == np.inf:
            found = Discrepancy(np.nan, 0.0, np.inf)
        else:
            found = Discrepancy(np.nan, np.inf, truth.relative_width)
        judgement = self.judgement(truth, failure.answer, found, str(failure))
        return replace(judgement, fault=failure.fault)

    def _constant(self, truth: Enclosure, value: float) -> str | None:
        if self.claims is Claims.POINT or self.absolute_tolerance:
            return None
        if self.claims is not Claims.VALUE and np.isinf(value):
            return "infinite"
        return "0" if max(-truth.lower, truth.upper, abs(value)) <= NEGLIGIBLE else None

    def judgement(
        self, truth: Enclosure, answer: Any, found: Discrepancy, finding: str, *notes: str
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
            notes=(*truth.notes, *notes),
            margin=margin if is_bound and margin > self.tolerance else np.inf,
            constant=self._constant(truth, found.value),
        )
