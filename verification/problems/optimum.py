"""Judging an answer by an enclosure of an optimum."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.discrepancy import Discrepancy, compare, compare_value
from robustcheck.solvers.judging.verdicts import Claims, Evidence, Verdict
from robustcheck.verification.engine.calling import Asked, Fault, Inputs, NoAnswer
from robustcheck.verification.engine.case import Judgement
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.answers import (
    is_cvxpy_problem,
    optimum_of,
    read_number,
    reading,
    real_part,
    require_finite,
)

from robustcheck.base.literal import brief
from robustcheck.base.tolerances import TOLERANCE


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
        found, fault = self.discrepancy(inputs, truth, answer), None
        if found.verdict(self.tolerance) is Verdict.REFUTED:
            fault = Fault.INFEASIBLE if found.infeasible else Fault.WRONG
            fault = fault if is_point or np.isfinite(answer) else Fault.NOT_FINITE
        point = f"{brief(answer)}, which attains " if is_point else ""
        finding = f"the formula gives {point}{found.value:.7g}"
        if found.infeasible:
            finding += f" and is infeasible ({self.violation(inputs, truth, answer)})"
        return self._judgement(truth, answer, found, fault, finding)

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
        finding = f"the optimum of the formula's problem {described(claimed)}"
        judgement = self._judgement(truth, nearest, found, fault, finding)
        return replace(judgement, notes=(*truth.notes, *claimed.notes))

    def judge_failure(self, truth: Enclosure, failure: NoAnswer) -> Judgement:
        # The problem may have no solution for the formula to give.
        if truth.point is None or truth.upper == -np.inf or truth.lower == np.inf:
            found, fault = Discrepancy(np.nan, 0.0, np.inf), None
        else:
            found, fault = Discrepancy(np.nan, np.inf, truth.relative_width), failure.fault
        return self._judgement(truth, failure.answer, found, fault, str(failure))

    def _judgement(
        self, truth: Enclosure, answer: Any, found: Discrepancy, fault: Fault | None, finding: str
    ) -> Judgement:
        return Judgement(
            verdict=found.verdict(self.tolerance),
            reason=f"{finding}; the true value {described(truth)}",
            answer=answer,
            value=found.value,
            enclosure=truth,
            gap=found.gap,
            width=found.doubt,
            fault=fault,
            notes=truth.notes,
        )


def _may_be_infinite(truth: Enclosure) -> bool:
    return truth.statement is None or truth.statement.may_be_infinite


def described(enclosure: Enclosure) -> str:
    lower, upper = f"{enclosure.lower:.7g}", f"{enclosure.upper:.7g}"
    if lower == upper:
        if np.isinf(enclosure.lower):
            cause = "infeasible" if enclosure.point is None else "unbounded"
            return f"is {lower}: the problem is {cause}"
        return f"is {lower}"
    if lower == "-inf" and upper == "inf":
        return "could not be bounded"
    if (size := max(-enclosure.lower, enclosure.upper)) <= TOLERANCE * enclosure.floor:
        return f"is 0, to within {size:.0e}"
    return f"lies in [{enclosure.lower:.9g}, {enclosure.upper:.9g}]"
