"""Means and probabilities, judged by sequential sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

import numpy as np
from robustcheck.solvers.enclosure import Enclosure
from robustcheck.solvers.judging.verdicts import Claims, Evidence, verdict_of
from robustcheck.verification.engine.calling import Asked, Inputs, Undecidable, own_function
from robustcheck.verification.engine.case import Case, Judgement, fails, holds
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.engine.trial import fingerprint
from robustcheck.verification.evaluation.sampling import Look, Sample
from robustcheck.verification.evaluation.value import (
    Evaluation,
    evaluate_answer,
)
from robustcheck.verification.problems.definition import (
    Strategies,
    choose_claims,
    described,
)

from robustcheck.base.arrays import AnyArray, positive_number
from robustcheck.base.errors import InputError
from robustcheck.base.literal import literal, outline

FALSE_ALARM = 1e-6
# More cases than any check judges, shrinking and confirming included. Each has its share of risk.
_MOST_CASES = 250_000
# Draws for a case, and for one that is to confirm a refutation.
_MOST_DRAWS, _CONFIRMING_DRAWS = 2**18, 2**21
# Sampling stops at intervals of this relative half-width, and a case needs the second to count.
_SHARP, _BLUNT = 0.02, 0.1


def expectation(
    inputs: Strategies,
    sample: Callable[..., Any],
    claims: Claims | str = "value",
    *,
    false_alarm: float = FALSE_ALARM,
) -> Problem:
    """Return the problem whose answer is the mean of `sample(rng, count, *inputs)`, or a bound.

    Args:
        inputs: As for `on_ball`.
        sample: Returns `count` independent truth values, numbers or arrays, with the draws first.
        claims: "value", "upper-bound" or "lower-bound".
        false_alarm: The chance that a whole check refutes a right formula.
    """
    if (false_alarm := positive_number("false_alarm", false_alarm)) >= 1:
        raise InputError(f"false_alarm is {false_alarm:g}, but must be a probability below 1.")
    return _Expectation(
        claims=choose_claims(claims, Claims.VALUE, Claims.UPPER_BOUND, Claims.LOWER_BOUND),
        false_alarm=false_alarm,
        evidence=Evidence.SAMPLE,
        undecided_share=0.5,
        effort=0.2,
        advice="The tails are too heavy, or the event too rare, for a sample to settle the mean. "
        "Draw milder inputs, return truth values for a probability, or use importance weights.",
        **described(inputs, sample, after=2),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Expectation(Problem):
    kind = "expectation"
    false_alarm: float

    def truth(self, inputs: Inputs, engine: str) -> Sample:
        return self._sampled(inputs, stream=0)

    def _sampled(self, inputs: Inputs, stream: int) -> Sample:
        rng = np.random.default_rng([int.from_bytes(fingerprint(inputs)), stream])

        @wraps(self.function)
        def with_generator(count: int, *copies: Any) -> Any:  # the generator must not be copied
            return self.function(rng, count, *copies)

        def draw(count: int) -> AnyArray:
            draws = np.asarray(own_function(with_generator, count, *inputs))
            if draws.dtype.kind in "fc" and not np.isfinite(draws).all():
                raise Undecidable(f"{self.name} gives values that are not finite there")
            if draws.dtype.kind not in "biufc" or draws.shape[:1] != (count,):
                raise InputError(
                    f"{self.name} was asked for {count} draws, and returned {outline(draws)}. "
                    "It must return them along the first axis."
                )
            return draws

        return Sample(draw, self.false_alarm / _MOST_CASES)

    def judge(self, inputs: Inputs, truth: Sample, formula: Asked) -> Judgement:
        answer = evaluate_answer(formula, inputs, truth.shape)
        for look in truth.looks(_MOST_DRAWS):
            found = self._at(look, answer)
            if fails(found) or found.width <= _SHARP:
                break
        if self.is_quick or not fails(found):
            return found
        # A rare, large value that a sample misses would refute a right mean.
        *_, look = self._sampled(inputs, stream=1).looks(_CONFIRMING_DRAWS)
        return self._at(look, answer)

    def _at(self, look: Look, answer: Evaluation) -> Judgement:
        flat = answer.value.ravel()
        claimed = np.array([flat.real, flat.imag])
        mean, low, high = (np.pad(each, ((0, 2 - len(each)), (0, 0))) for each in look[1:4])
        size = np.maximum(look.size, 1e-300)
        below, above = (low - claimed) / size, (claimed - high) / size
        doubt = np.maximum(high - mean, mean - low) / size
        if self.claims is Claims.UPPER_BOUND:
            above[0], doubt[0] = 0, np.minimum(doubt[0], np.maximum(high - claimed, 0)[0] / size)
        elif self.claims is Claims.LOWER_BOUND:
            below[0], doubt[0] = 0, np.minimum(doubt[0], np.maximum(claimed - low, 0)[0] / size)
        # An entry that is the same in every draw, among others that vary, is taken as constant.
        is_settled = (doubt == np.inf) & (np.abs(claimed - mean) <= self.tolerance * size)
        doubt[is_settled & ~is_settled[0].all()] = 0
        gaps = np.maximum(np.maximum(below, above) - self.absolute_tolerance / size, 0)
        if gaps.max() > self.tolerance:
            error = answer.bound().error.ravel() / size
            gaps, doubt = np.maximum(gaps - error, 0), doubt + error
        part, entry = np.unravel_index((gaps if gaps.any() else doubt).argmax(), gaps.shape)
        gap, width = float(gaps.max()), float(doubt.max())
        place = f"at {list(map(int, np.unravel_index(entry, answer.value.shape)))} " * (
            flat.size > 1
        )
        sampled = literal(complex(*mean[:, entry]), 4)
        reach = (high - low)[part, entry] / 2
        spread = f" ± {reach:.2g}" if reach < np.inf else ", but too few of them carry its variance"
        return Judgement(
            verdict=verdict_of(gap, width, self.tolerance, widest=_BLUNT),
            reason=f"{place}the formula gives {literal(flat[entry], 7)}; the mean of "
            f"{look.draws:,} draws is {sampled}{spread}",
            answer=answer.value,
            value=float(claimed[part, entry]),
            enclosure=Enclosure.unproven(float(low[part, entry]), float(high[part, entry])),
            gap=gap,
            width=width,
            constant=None if claimed.any() or mean.any() else "0",
        )

    def remarks(self, cases: list[Case]) -> list[str]:
        risk = (
            f"the chance of a false refutation is at most {self.false_alarm:g} for the whole check"
        )
        if not cases or not all(map(holds, cases)):
            return [risk]
        if self.claims is not Claims.VALUE:
            return [
                f"{risk}; the samples bear the bound out to within "
                f"{max(c.width for c in cases):.1%}"
            ]
        least, most = (2 * end(case.width for case in cases) for end in (min, max))
        return [
            f"{risk}; it would have seen an error of {least:.1%} in its sharpest case and of "
            f"{most:.1%} in every one, relative to the mean or, where signs differ, to the spread"
        ]
