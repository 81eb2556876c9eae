"""From the cases of a trial to one verdict, by one rule for every kind of check."""

import numpy as np
from robustcheck.solvers.judging.verdicts import Evidence, Verdict
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.coverage import what_was_tried
from robustcheck.verification.engine.result import Result, Sample
from robustcheck.verification.engine.signatures import doubts_about
from robustcheck.verification.engine.trial import Trial

# If `where` excludes more than this share of the draws, the rest say too little about a formula.
_MOST_EXCLUDED = 0.9
# A search that ran out of solves with fewer decided cases than this says too little as well.
_FEWEST_CASES = 20
# Where floats would refute and ball arithmetic would not, one of them misreads the code.
_MOST_DISPUTED = 0.03
_DISPUTED = (
    "in {} cases the sides differ in floating point, and a function gives yet another value in "
    "ball arithmetic. Look at such a case by hand, or write that function in plainer NumPy"
)
# Why a check could not have failed, by what all of its cases gave.
_VACUOUS = {
    "0": "both sides are exactly 0 in every case, perhaps by underflow or rounding. If they should "
    "be, move a term to the other side, or give absolute_tolerance",
    "true": "both sides are true in every case. Draw inputs on which the condition can fail, or "
    "state it as a bound with claims='upper-bound'",
    "false": "both sides are false in every case. Draw inputs on which the condition can hold",
    "false premise": "the premise is false in every case, so it implies anything. Draw inputs on "
    "which it can hold",
    "infinite": "the formula is infinite in every case, which bounds nothing",
    "empty": "both sides are empty in every case",
    "empty set": "the set that is to lie inside the other is empty in every case",
    "flat": "the formula never changes with the variable by more than the tolerance. Draw it over "
    "a wider range, or leave out a large constant term",
    "unchanged": "the objective never changes. Draw starts from which the update can move it",
}


def _verdict(trial: Trial, decided: list[Case]) -> tuple[Verdict, str]:
    """Return the verdict and, if no one case shows why it is inconclusive, the reason."""
    if trial.having(Verdict.REFUTED):
        return Verdict.REFUTED, ""
    cases, excluded = trial.cases.values(), len(trial.excluded)
    constants = {case.constant for case in decided}
    if len(constants) == 1 and (constant := constants.pop()):
        is_the_main_cause = 2 * len(decided) > len(cases)
        return Verdict.INCONCLUSIVE, _VACUOUS[constant] if is_the_main_cause else ""
    telling = sum(not case.is_blank for case in cases)
    is_open = len(cases) - len(decided) > trial.problem.undecided_share * telling
    is_too_narrow = excluded > _MOST_EXCLUDED * (excluded + len(cases))
    is_too_short = trial.spent_solves and len(decided) < _FEWEST_CASES
    if is_open or is_too_narrow or is_too_short or trial.unanswered or not decided:
        return Verdict.INCONCLUSIVE, ""
    disputed = sum(case.is_disputed for case in trial.having(Verdict.INCONCLUSIVE))
    if disputed > _MOST_DISPUTED * len(cases):
        return Verdict.INCONCLUSIVE, _DISPUTED.format(disputed)
    return Verdict.HOLDS, ""


def _worst(trial: Trial, verdict: Verdict) -> Case | None:
    cases = trial.having(verdict)
    if verdict is Verdict.INCONCLUSIVE:
        return max(cases, key=lambda case: case.width, default=None)
    if verdict is Verdict.REFUTED:
        return max(cases, key=lambda case: case.gap if np.isfinite(case.gap) else -1)
    return max(cases, key=lambda case: (case.gap, case.width))


def conclude(trial: Trial, name: str, seed: int) -> Result:
    cases, problem = list(trial.cases.values()), trial.problem
    decided = [case for case in cases if case.verdict is not Verdict.INCONCLUSIVE]
    verdict, vacuity = _verdict(trial, decided)
    counterexample, worst = trial.counterexample(), _worst(trial, verdict)
    shown = counterexample or worst
    quoted = [shown] if shown and verdict is not Verdict.HOLDS else decided
    measured = cases if verdict is Verdict.INCONCLUSIVE else decided
    notes = [*(note for case in quoted for note in case.notes), vacuity]
    notes += doubts_about(*vars(trial.asked).values(), *vars(problem).values())
    if trial.unanswered:
        notes.append(f"{len(trial.unanswered)} input(s) got no answer, first {trial.unanswered[0]}")
    if trial.spent_solves:
        notes.append(
            f"the search ended after {len(cases)} cases, which took {trial.spent_solves:,} solves. "
            "Draw smaller inputs, or allow more with a larger `examples`"
        )
    kinds = [case.evidence or problem.evidence for case in quoted]
    needs_advice = verdict is Verdict.INCONCLUSIVE and not (trial.unanswered or vacuity)
    gaps = [worst.gap] if worst and counterexample else [case.gap for case in cases]
    sizes = (draw.record.sizes for draw in map(trial.draws.get, decided) if draw)
    return Result(
        verdict=verdict,
        formula=name,
        problem=problem.name,
        seed=seed,
        tolerance=problem.tolerance,
        absolute_tolerance=problem.absolute_tolerance,
        cases=len(cases),
        undecided=len(cases) - len(decided),
        excluded=len(trial.excluded),
        largest_gap=max(gaps, default=0.0),
        widest_enclosure=max((case.width for case in measured), default=0.0),
        counterexample=counterexample,
        worst=worst,
        rigorous=all(case.enclosure.rigorous for case in cases),
        samples=tuple(
            Sample(c.value, c.enclosure.lower, c.enclosure.upper, c.verdict) for c in cases
        ),
        evidence=max(kinds, key=list(Evidence).index, default=problem.evidence),
        notes=tuple(filter(None, dict.fromkeys([*notes, *problem.remarks(measured)]))),
        tried=what_was_tried(decided, sizes, problem.formula_arguments),
        advice=problem.advice if needs_advice else "",
    )
