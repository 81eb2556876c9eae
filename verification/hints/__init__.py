"""After a refutation: where does the formula hold, and what does that suggest?

Each test either finds a pattern that every one of its probes follows, or gives no hint.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress

from robustcheck.verification.engine.calling import Undecided
from robustcheck.verification.engine.hint import Hint, HintKind
from robustcheck.verification.engine.trial import Trial
from robustcheck.verification.hints import dependence, editing, patterns, repairs, threshold
from robustcheck.verification.hints.prober import Prober


def _narrowed(prober: Prober) -> Hint | None:
    """A term that sums over the others is gone at length 1 too, so the term says more."""
    term = dependence.neutral(prober) or dependence.ignored(prober)
    size = patterns.collapsed(prober)
    if term and size and size.kind is HintKind.ONE_SENSOR:
        return Hint(size.kind, f"{size}. It also {term}")
    return term or size


# These name a repair of the answer.
_EXACT = repairs.usual_slip, repairs.factor
# These say what an edit of the text, if one is found, has in common with every other repair.
_GENERAL = patterns.opposite, patterns.conjugate, patterns.restricted, repairs.infeasible
# From the most specific: a wrong index may also stop mattering past a threshold, and at N = 1.
_BROAD = dependence.order, threshold.threshold, _narrowed


def _first(tests: Iterable[Callable[[Prober], Hint | None]], prober: Prober) -> Hint | None:
    return next((hint for test in tests if (hint := test(prober))), None)


def _or_opposite(hint: Hint | None, prober: Prober) -> Hint | None:
    """A flipped sign that gives the other optimum is named as that."""
    if hint and hint.kind is HintKind.SIGN:
        return patterns.opposite(prober) or hint
    return hint


def _algebraic(prober: Prober) -> Hint | None:
    if hint := _first(_EXACT, prober):
        return _or_opposite(hint, prober)
    hint = _or_opposite(repairs.misread_input(prober), prober)
    if not (edit := editing.edited(prober)):
        return hint or _first((*_GENERAL, *_BROAD), prober)
    if hint:  # the edit is nearer to the cause than a change of an input that happens to match it
        return Hint(hint.kind, f"{edit}. It also {hint}")
    alike = {HintKind.THRESHOLD: threshold.threshold, HintKind.ONE_ELEMENT: patterns.collapsed}
    tests = [*_GENERAL, *(test for kind, test in alike.items() if kind is edit.kind)]
    return Hint(hint.kind, f"{hint}. It {edit}") if (hint := _first(tests, prober)) else edit


def find_hint(trial: Trial, seed: int) -> Hint | None:
    with suppress(Undecided):  # a hint is not worth waiting for another timeout
        prober = Prober(trial, seed)
        if prober.is_usable and not prober.failing:
            return patterns.numerical(prober)
        if prober.is_usable:
            return _algebraic(prober)
    return None
