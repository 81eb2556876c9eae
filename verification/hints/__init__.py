"""After a refutation: where does the formula hold, and what does that suggest?

Each test either finds a pattern that every one of its probes follows, or gives no hint.
"""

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
    prober = Prober(trial, seed)
    if not prober.is_usable:
        return None
    if not prober.failing:
        return patterns.numerical(prober)
    return next((hint for test in _ALGEBRAIC if (hint := test(prober))), None)
