"""Comparing two evaluations entry by entry, so that no error of either refutes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Claims, Evidence, Verdict, verdict_of
from robustcheck.verification.engine.case import Judgement, holds
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.evaluation.runs import BITS, UNTRACED_ZERO_ERROR, Bound
from robustcheck.verification.evaluation.value import Evaluation

# At extreme scales many cases are lost in rounding. A check holds if at least the rest agree.
MOST_UNDECIDED = 0.75
# A value below this share of its estimated error counts as 0. One on a jump is a larger share.
_ZERO_SHARE = 1 / 8
_RANDOM = (
    "draws random numbers, so it is held only to ten times its scatter. For a mean, use "
    "problems.expectation"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Judgement):
    """A judgement that still lacks its words, and the entry that it is about."""

    reason: str = ""
    entry: tuple[int, ...] = ()

    def unconfirmed(self) -> "Comparison":
        """A search or a path that falls short of a claim does not refute it."""
        return replace(self, verdict=Verdict.INCONCLUSIVE, gap=0.0, width=self.gap)


@dataclass(frozen=True, kw_only=True, eq=False)
class EvaluatedProblem(Problem):
    """A kind of check that compares evaluations."""

    undecided_share: float = field(default=MOST_UNDECIDED, repr=False)

    def compare(
        self, answer: Evaluation, truth: Evaluation, claims: Claims, floor: Any = 0.0
    ) -> Comparison:
        """Errors are bounded only where the computed values differ, or are both 0.

        Args:
            floor: Differences are relative to the truth, or to this if it is larger.
        """
        floor = np.maximum(floor, self.absolute_tolerance / self.tolerance)
        sides = answer, truth
        ours, theirs = (Bound(each.computed, np.zeros(each.computed.shape)) for each in sides)
        found = _compared(ours, theirs, sides, claims, self.tolerance, floor)
        # With an absolute tolerance, the user expects a 0.
        were_zero = found.constant == "0" and not self.absolute_tolerance
        constant = found.constant if found.constant != "0" else None
        if holds(found) and not (were_zero or answer.proven or truth.proven):
            return replace(found, constant=constant)
        if holds(found) and not were_zero:  # then only the width of a proven side is in doubt
            ours, theirs = (
                x.bound() if x.proven else y for x, y in ((answer, ours), (truth, theirs))
            )
            if holds(found := _compared(ours, theirs, sides, claims, self.tolerance, floor)):
                return replace(found, constant=constant)
        for with_balls in (False, True) if self.is_quick and not were_zero else (True,):
            ours, theirs = answer.bound(with_balls), truth.bound(with_balls)
            found = _compared(ours, theirs, sides, claims, self.tolerance, floor)
            if found.verdict is not Verdict.INCONCLUSIVE:
                break
        # A residual that is 0 only with many digits could have been anything else.
        is_blank = were_zero and found.constant == "0"
        named = zip(("the formula", "the reference"), (ours, theirs), sides, strict=True)
        bounds = {
            name: bound for name, bound, side in named if not (side.proven or bound.is_described)
        }
        notes = (*notes_on(bounds), *found.notes)
        return replace(
            found,
            constant="0" if is_blank else constant,
            is_blank=is_blank,
            is_disputed=ours.is_disputed or theirs.is_disputed,
            notes=notes,
        )


def _relative(amounts: Any, unit: Any) -> Any:
    return np.where(amounts > 0, np.where(amounts < np.inf, amounts / unit, np.inf), 0)


def _compared(
    ours: Bound,
    theirs: Bound,
    sides: tuple[Evaluation, Evaluation],
    claims: Claims,
    tolerance: float,
    floor: Any,
) -> Comparison:
    if not theirs.value.size:
        return Comparison(verdict=Verdict.HOLDS, constant="empty")
    difference = np.where(ours.value == theirs.value, 0, ours.value - theirs.value)
    excess, slack = np.abs(difference), np.zeros(difference.shape)
    if sign := {Claims.UPPER_BOUND: -1, Claims.LOWER_BOUND: 1}.get(claims):
        excess = np.maximum(sign * difference.real, np.abs(difference.imag))
        slack = np.maximum(-sign * difference.real, 0)
    has_size = np.isfinite(theirs.value) & (theirs.value != 0)
    size = np.maximum(np.abs(np.where(has_size, theirs.value, ours.value)), floor)
    error = ours.error + theirs.error
    gaps = _relative(np.where(error < np.inf, excess - error, 0), size)

    # Errors matter in an entry in which the computed values differed, or were all 0.
    proven = [each.proven for each in sides if each.proven]
    is_zero = not any(each.computed.any() for each in sides)
    matters = (
        ~np.isclose(sides[0].computed, sides[1].computed, tolerance, 0) | bool(proven) | is_zero
    )
    doubt = np.where(matters & ~_are_both_zero(ours, theirs, bool(proven)), error - slack, 0)
    unit = max([size.max(), *(10 * each.floor for each in proven)])
    gap, width = float(gaps.max()), float(_relative(doubt, unit).max())

    index = np.unravel_index((gaps if gaps.any() else excess).argmax(), gaps.shape)
    part = np.imag if abs(difference[index].imag) > abs(difference[index].real) else np.real
    middle, radius = float(part(theirs.value[index])), float(theirs.error[index])
    enclosure = sides[1].proven or Enclosure.unproven(middle - radius, middle + radius)
    margins = _relative(slack, np.maximum(size, np.abs(ours.value)))
    return Comparison(
        verdict=verdict_of(gap, width, tolerance),
        entry=tuple(map(int, index)),
        answer=ours.value,
        value=float(part(ours.value[index])),
        enclosure=enclosure,
        gap=gap,
        width=width,
        notes=enclosure.notes,
        evidence=Evidence.CERTIFICATE if enclosure.rigorous else None,
        margin=float(margins[margins > tolerance].min(initial=np.inf)),
        constant=None if proven else _constant(ours, theirs, sides, claims),
    )


def _are_both_zero(ours: Bound, theirs: Bound, is_proven: bool) -> Any:
    """Two sides that are 0 to within their errors agree, if one of them is known to be 0."""
    share = 1 if is_proven else _ZERO_SHARE
    is_small = [np.abs(each.value) <= share * each.error for each in (ours, theirs)]
    is_known = [np.isin(each.error, (0, UNTRACED_ZERO_ERROR)) for each in (ours, theirs)]
    is_rounding = not any(each.is_random for each in (ours, theirs))
    is_finite = ours.error + theirs.error < np.inf
    return (
        is_small[0]
        & is_small[1]
        & (is_known[0] | is_known[1] | is_proven)
        & is_finite
        & is_rounding
    )


def _constant(
    ours: Bound, theirs: Bound, sides: tuple[Evaluation, Evaluation], claims: Claims
) -> str | None:
    is_truth_value = sides[1].is_truth_value
    premise = {Claims.LOWER_BOUND: ours, Claims.UPPER_BOUND: theirs}.get(claims)
    if premise and is_truth_value and sides[0].is_truth_value:  # a bound is then an implication
        return None if premise.value.any() else "false premise"
    if not (ours.value.any() or theirs.value.any()):
        return "false" if is_truth_value else "0"
    if is_truth_value and ours.value.all() and theirs.value.all():
        return "true"
    return "infinite" if np.isinf(ours.value).all() else None


def notes_on(bounds: dict[str, Bound]) -> list[str]:
    """Say how the errors were bounded, and name each routine whose tolerance they cover."""
    notes = []
    for name, bound in bounds.items():
        if bound.is_by_balls:
            notes.append(f"the rounding of {name} was bounded in ball arithmetic of {BITS} bits")
        else:
            notes.append(f"the error of {name} is an estimate, from disturbed runs")
        notes += [f"{name} uses {cause}, and may itself be off" for cause in bound.causes]
        notes += [f"{name} {_RANDOM}"] if bound.is_random else []
    return notes
