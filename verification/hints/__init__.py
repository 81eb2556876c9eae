"""After a refutation: which small change makes the formula right, and where does it hold?

Each search either finds a pattern that every one of its probes follows, or gives no hint.
"""

from contextlib import suppress

from robustcheck.verification.engine.calling import CannotRun
from robustcheck.verification.engine.hint import Hint, HintKind
from robustcheck.verification.engine.trial import Trial
from robustcheck.verification.hints import editing, patterns, repairs
from robustcheck.verification.hints.budget import Budget, Spent
from robustcheck.verification.hints.prober import FEWEST_PROBES, Prober

# These are cheap, and say what all the edits that repair the formula have in common.
_SPECIFIC = patterns.opposite, repairs.changed, patterns.usual_restriction, repairs.infeasible
# These need many new truths. Each follows an edit only if that is of the kind given here.
_BROAD = (patterns.threshold, HintKind.THRESHOLD), (patterns.narrowed, HintKind.ONE_ELEMENT)


def find_hint(trial: Trial, seed: int, call_cost: int) -> Hint | None:
    """Return a hint for a refuted trial. `call_cost` is 1 for a formula in Python."""
    finding = edit = None
    # The budget may run out, or a probe may fail to run. What was found until then stands.
    with suppress(Spent, CannotRun):
        prober = Prober(trial, seed, Budget(call_cost))
        if len(prober.pool) < FEWEST_PROBES:
            return None
        if not prober.failing:
            return patterns.numerical(prober)
        if misstated := patterns.other_claim(prober):  # then the formula needs no repair
            return misstated
        for search in _SPECIFIC:
            finding = finding or search(prober)
        # If it holds on real inputs, the edit that was meant changes nothing there.
        cases = prober.failing if finding and finding.kind is HintKind.CONJUGATE else []
        real = [prober.variations.made_real(prober.given(case)) for case in cases[:FEWEST_PROBES]]
        edit = editing.edited(prober, [] if prober.has_one_answer else real)
        for search, kind in _BROAD if prober.has_one_answer else ():
            if edit is None or edit.kind is kind:
                finding = finding or search(prober)
    if finding and edit:
        return Hint(finding.kind, f"{finding}. It also {edit}", edit.diff)
    return finding or edit
