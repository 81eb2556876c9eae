"""Comparing two readings, so that rounding in either never refutes."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Claims, Evidence, Verdict
from robustcheck.verification.engine.calling import Asked, Fault, Inputs
from robustcheck.verification.engine.case import Judgement
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.problems.floating.noise import OF_A_FLAT_ZERO, Undecidable
from robustcheck.verification.problems.floating.reading import Reading
from robustcheck.verification.problems.floating.refining import BITS

# At extreme scales many cases drown in rounding. A check holds if at least the rest agree.
MOST_BLURRED = 0.75
# Jitter dwarfs a value that is only rounding. One that it merely flips, as π to −π, is no zero.
_SHARE_OF_NOISE = 1 / 8
_REFINED = f"where rounding hid the result, each side that allows it was run with {BITS} bits"


class Contrast(NamedTuple):
    """How an answer differs from the truth, at the entry where it does so most.

    Attributes:
        gap: The relative difference that no uncertainty accounts for.
        width: The relative uncertainty, where it was needed to account for a difference.
    """

    verdict: Verdict
    gap: float
    width: float
    entry: tuple[int, ...]
    value: float
    enclosure: Enclosure

    def judgement(self, reason: str, answer: Any, **more: Any) -> Judgement:
        proven: dict[str, Any] = {"notes": self.enclosure.notes, "evidence": Evidence.CERTIFICATE}
        return Judgement(
            verdict=self.verdict,
            reason=reason,
            answer=answer,
            value=self.value,
            enclosure=self.enclosure,
            gap=self.gap,
            width=self.width,
            fault=Fault.WRONG if self.verdict is Verdict.REFUTED else None,
            **(proven if self.enclosure.rigorous else {}) | more,
        )


def verdict_of(gap: float, width: float, tolerance: float) -> Verdict:
    if gap > tolerance:
        return Verdict.REFUTED
    return Verdict.HOLDS if width <= tolerance else Verdict.INCONCLUSIVE


@np.errstate(all="ignore")
def contrast(
    answer: Reading, truth: Reading, claims: Claims, tolerance: float, floor: Any = 0.0
) -> Contrast:
    """Entry by entry. Uncertainty is measured only where the two differ, or are both 0."""
    ours, theirs = answer.value, truth.value
    difference = np.where(ours == theirs, 0, ours - theirs)
    sign = {Claims.UPPER_BOUND: -1, Claims.LOWER_BOUND: 1}.get(claims)
    excess = (
        np.abs(difference)
        if sign is None
        else np.maximum(sign * difference.real, np.abs(difference.imag))
    )
    size = np.maximum(np.abs(np.where(np.isfinite(theirs) & (theirs != 0), theirs, ours)), floor)

    def relative(amounts: Any, unit: Any = size) -> Any:
        return np.where(amounts > 0, np.where(amounts < np.inf, amounts / unit, np.inf), 0)

    gaps, width, radius = relative(excess), 0.0, np.zeros(theirs.shape)
    is_blank = not (ours.any() or theirs.any() or truth.is_truth_value)
    if (
        (suspected := float(gaps.max(initial=0))) > tolerance
        or is_blank
        or answer.proven
        or truth.proven
    ):
        radius, own = truth.radius(suspected or 1), answer.radius(suspected or 1)
        # Two sides that are 0 to within their rounding agree, if one of them is known to be 0.
        is_known = answer.proven or truth.proven
        is_flat = np.isin(radius, (0, OF_A_FLAT_ZERO)) | np.isin(own, (0, OF_A_FLAT_ZERO))
        share = 1 if is_known else _SHARE_OF_NOISE
        is_zero = (np.abs(ours) <= share * own) & (np.abs(theirs) <= share * radius)
        is_zero &= is_flat | bool(is_known)
        slack = 0 if sign is None else np.maximum(-sign * difference.real, 0)
        doubt = np.where(is_zero, 0, radius + own - slack)
        if not (is_blank or is_known):
            doubt = np.where(gaps > tolerance, doubt, 0)
        floors = [each.proven.floor * 10 for each in (answer, truth) if each.proven]
        width = float(relative(doubt, max([size.max(), *floors])).max(initial=0))
        gaps = relative(
            np.where(
                excess < np.inf, excess - radius - own, np.where(radius + own < np.inf, excess, 0)
            )
        )
    if not gaps.size:
        return Contrast(Verdict.HOLDS, 0.0, 0.0, (), np.nan, Enclosure.unproven())
    index = tuple(map(int, np.unravel_index((gaps if gaps.any() else excess).argmax(), gaps.shape)))
    part = np.imag if abs(difference[index].imag) > abs(difference[index].real) else np.real
    middle, gap = float(part(theirs[index])), float(gaps[index])
    enclosure = truth.proven or Enclosure.unproven(
        middle - float(radius[index]), middle + float(radius[index])
    )
    return Contrast(
        verdict_of(gap, width, tolerance), gap, width, index, float(part(ours[index])), enclosure
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class FloatingProblem(Problem):
    """A kind of check in which a case can be Undecidable, at either stage."""

    undecided_share: float = field(default=MOST_BLURRED, repr=False)

    @abstractmethod
    def known(self, inputs: Inputs) -> Any:
        """As `truth`."""

    @abstractmethod
    def compare(self, inputs: Inputs, truth: Any, formula: Asked) -> Judgement:
        """As `judge`."""

    def truth(self, inputs: Inputs, engine: str) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self.known(inputs)
        except Undecidable as cause:
            return cause

    def judge(self, inputs: Inputs, truth: Any, formula: Asked) -> Judgement:
        if not isinstance(truth, Undecidable):
            try:
                with np.errstate(all="ignore"):
                    return self.compare(inputs, truth, formula)
            except Undecidable as cause:
                truth = cause
        return Judgement(verdict=Verdict.INCONCLUSIVE, reason=str(truth), width=np.inf)


def _refinable(sides: tuple[Reading, ...]) -> list[Reading]:
    """An exact 0 would refute any rounding that was missed in a side that cannot be refined."""
    found = [(each, estimate) for each in sides if (estimate := each.finer_estimate)]
    return [each for each, estimate in found if len(found) == len(sides) or np.any(estimate)]


@dataclass(frozen=True, kw_only=True, eq=False)
class RefiningProblem(FloatingProblem):
    """A kind of check that runs its two sides with many digits where floats do not settle it."""

    confirms: bool = field(default=False, repr=False)

    def stricter(self) -> Problem | None:
        return None if self.confirms else replace(self, confirms=True)

    def refining(self, judge: Callable[[], Judgement], *sides: Reading) -> Judgement:
        """`judge` must read the sides afresh at each call."""

        def is_blank() -> bool:
            return not any(each.value.any() or each.is_truth_value or each.proven for each in sides)

        was_blank, found = is_blank(), judge()
        is_open = found.verdict is Verdict.INCONCLUSIVE or (
            found.verdict is Verdict.HOLDS and any(each.is_lost for each in sides)
        )
        if is_open and sum(each.refine() for each in _refinable(sides)):
            found = judge()
        if found.verdict is not Verdict.INCONCLUSIVE and any(each.is_refined for each in sides):
            found = replace(found, notes=(*found.notes, _REFINED))
        if (
            self.confirms
            and found.verdict is Verdict.REFUTED
            and sum(each.refine(regardless=True) for each in _refinable(sides))
            and judge().verdict is not Verdict.REFUTED
        ):
            raise Undecidable(f"{found.reason}, but with {BITS} bits they are not seen to differ")
        return replace(found, is_blank=was_blank and is_blank() and found.verdict is Verdict.HOLDS)
