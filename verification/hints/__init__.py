"""After a refutation: where does the formula hold, and what does that suggest?

Each test either finds a pattern that every one of its probes follows, or gives no hint.
"""

from contextlib import suppress

from robustcheck.verification.engine.calling import Undecided
from robustcheck.verification.engine.hint import Hint
from robustcheck.verification.engine.trial import Trial
from robustcheck.verification.hints import patterns, repairs, threshold
from robustcheck.verification.hints.prober import Prober

# From the most specific: a wrong factor √N, say, also holds at N = 1 and may be infeasible.
_ALGEBRAIC = (
    repairs.usual_slip,
    repairs.factor,
    patterns.opposite,
    patterns.conjugate,
    repairs.infeasible,
    threshold.threshold,
    patterns.collapsed,
)


def find_hint(trial: Trial, seed: int) -> Hint | None:
    with suppress(Undecided):  # a hint is not worth waiting for another timeout
        prober = Prober(trial, seed)
        if prober.is_usable and not prober.failing:
            return patterns.numerical(prober)
        if prober.is_usable:
            return next((hint for test in _ALGEBRAIC if (hint := test(prober))), None)
    return None
