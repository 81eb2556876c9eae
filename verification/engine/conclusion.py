"""From the cases of a trial to one verdict."""

import numpy as np
from robustcheck.solvers.judging.verdicts import Evidence, Verdict
from robustcheck.verification.engine.calling import Fault
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.result import Result, Sample
from robustcheck.verification.engine.trial import Trial

from robustcheck.base.literal import literal

# If `where` excludes more than this share of the draws, the rest say too little about a formula.
_MOST_EXCLUDED = 0.9
_ALL_BLANK = (
    "both sides are exactly 0 in every case, perhaps by underflow or rounding. If they should be, "
    "move a term to the other side"
)


def _simplicity(case: Case) -> tuple[bool, int, int, int]:
    """Prefer a wrong number to a failure: it shows a fault in the algebra, not in a corner."""
    failed = case.fault not in (Fault.WRONG, Fault.INFEASIBLE)
    text = "".join(map(literal, case.inputs.values()))
    return failed, case.size, len(text), sum(int(each) for each in text if each.isdecimal())


def conclude(trial: Trial, name: str, seed: int) -> Result:
    cases, refuted = list(trial.cases.values()), trial.having(Verdict.REFUTED)
    undecided, excluded = trial.having(Verdict.INCONCLUSIVE), len(trial.excluded)
    telling = sum(not case.is_blank for case in cases)
    is_open = len(undecided) > trial.problem.undecided_share * telling or trial.unanswered
    decided = [case for case in cases if case.verdict is not Verdict.INCONCLUSIVE]
    worst: Case | None
    if refuted:
        verdict = Verdict.REFUTED
        worst = max(refuted, key=lambda case: case.gap if np.isfinite(case.gap) else -1)
    elif is_open or not telling or excluded > _MOST_EXCLUDED * (excluded + len(cases)):
        verdict = Verdict.INCONCLUSIVE
        worst = max(undecided, key=lambda case: case.width, default=None)
    else:
        verdict, worst = Verdict.HOLDS, max(decided, key=lambda case: (case.gap, case.width))
    counterexample = min(refuted, key=_simplicity, default=None)
    quoted = decided if verdict is Verdict.HOLDS else [c for c in (counterexample, worst) if c]
    notes = [note for case in quoted for note in case.notes]
    if trial.unanswered:
        notes.append(f"{len(trial.unanswered)} input(s) got no answer, first {trial.unanswered[0]}")
    if cases and not telling:
        notes.append(_ALL_BLANK)
    kinds = [case.evidence or trial.problem.evidence for case in quoted]
    measured = cases if verdict is Verdict.INCONCLUSIVE else decided
    return Result(
        verdict=verdict,
        formula=name,
        problem=trial.problem.name,
        seed=seed,
        tolerance=trial.problem.tolerance,
        absolute_tolerance=trial.problem.absolute_tolerance,
        cases=len(cases),
        undecided=len(undecided),
        excluded=excluded,
        largest_gap=worst.gap if worst and refuted else max((c.gap for c in cases), default=0.0),
        widest_enclosure=max((case.width for case in measured), default=0.0),
        counterexample=counterexample,
        worst=worst,
        rigorous=all(case.enclosure.rigorous for case in cases),
        samples=tuple(
            Sample(c.value, c.enclosure.lower, c.enclosure.upper, c.verdict) for c in cases
        ),
        evidence=max(kinds, key=list(Evidence).index, default=trial.problem.evidence),
        notes=tuple(dict.fromkeys([*notes, *trial.problem.remarks(measured)])),
        advice=trial.problem.advice
        if verdict is Verdict.INCONCLUSIVE and not trial.unanswered
        else "",
    )
