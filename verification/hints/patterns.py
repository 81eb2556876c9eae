"""Hints from the kinds of input on which a formula holds."""

from collections.abc import Callable
from functools import partial
from itertools import islice, product, takewhile

import numpy as np
from robustcheck.solvers.judging.verdicts import Evidence
from robustcheck.verification.engine.calling import Fault
from robustcheck.verification.engine.case import Case, fails, holds
from robustcheck.verification.engine.hint import Hint, HintKind
from robustcheck.verification.hints.prober import EXACT, Prober
from robustcheck.verification.hints.variations import InputRestriction

# A few cases are enough for a costly test. A pattern must be seen on several, and must cure more
# than a few failures, which can vanish under a variation by luck.
_FEW, _SEVERAL = 4, 12
# Stands for 0, which many problems refuse as a radius or a noise power.
_FAINT = 1e-24
# A restricted value tells nothing if it all but vanishes, or grows so that it swamps the error.
_LEAST, _MOST = 1e-9, 100
# The factors at which a threshold is looked for, and how often its bracket is then halved.
_LADDER, _BISECTIONS = 4.0 ** np.arange(1, 5), 4
# A wrong term fades gradually. A missing case is plainly wrong within this factor of its edge.
_NEAR = 1.25


def numerical(prober: Prober) -> Hint | None:
    """Called when the formula holds on every ordinary case."""
    count = len(prober.refutations)
    rescaled = list(prober.vary(prober.refutations, prober.variations.of_order_one))
    # A condition that rescaling makes false on both sides, or a set that it empties, is not cured.
    cured = sum(case is not None and holds(case) and not case.constant for case in rescaled)
    ordinary = f"holds on all {len(prober.pool)} ordinary inputs tried"
    if cured > count / 2:
        return Hint(
            HintKind.SCALE,
            f"{ordinary}, and on {cured} of {count} failing ones once rescaled to order 1. Look "
            "for an absolute threshold or a guard term, or a slip in a term that fades there",
        )
    if any(map(holds, rescaled)) or len(prober.near_refutations) < count / 2:
        return None
    return Hint(
        HintKind.CORNER,
        f"{ordinary}, including the failing ones moved by a few per cent. It fails only in a "
        "corner: look for 0/0, cancellation or a special case where something is 0 or tied",
    )


def opposite(prober: Prober) -> Hint | None:
    # The smallest cases are the least likely to mix the two ends.
    cases, matches = prober.failing[-_SEVERAL:], []
    for case in cases:
        if case.fault is Fault.WRONG and (found := prober.adapter.opposite_optimum(case)):
            far, centre = found
            # Unless the two differ, a formula that ignores the error would match too.
            if abs(case.value - far) < prober.problem.tolerance * abs(centre - far):
                matches.append(far < centre)
    if len(matches) < _FEW:
        return None
    given, wanted = ("minimum", "maximum") if all(matches) else ("maximum", "minimum")
    return Hint(
        HintKind.OPPOSITE,
        f"gives the {given} in place of the {wanted} on {len(matches)} of {len(cases)} failing "
        "inputs: look for a flipped sign, or the other root",
    )


def other_claim(prober: Prober) -> Hint | None:
    """The formula holds for a problem that is easily taken for this one."""
    for kind, problem, finding, variation in prober.adapter.other_claims(prober.failing[0]):
        other = prober.with_problem(problem)
        probes = (other.probe(case, variation) for case in prober.pool)
        unrefuted = list(takewhile(lambda case: not fails(case), probes))
        count = sum(case is not None and not case.is_blank for case in unrefuted)
        if len(unrefuted) == len(prober.pool) and count >= _SEVERAL:
            return Hint(kind, f"holds on all {count} ordinary inputs tried {finding}")
    return None


def _influential(prober: Prober, cases: list[Case]) -> set[str]:
    """Return the quantities that the formula's value visibly depends on, in these cases."""

    def is_moved(case: Case, quantity: str) -> bool:
        scaling = prober.variations.scaling(quantity, _NEAR)
        found = prober.rejudged(case, lambda *inputs: prober.formula(*scaling(inputs)))
        return bool(found and abs(found.value - case.value) > prober.plain_gap * abs(case.value))

    quantities = prober.variations.quantities
    return {each for each in quantities if any(is_moved(case, each) for case in cases[:_FEW])}


def _first_restricted(prober: Prober, restrictions: list[InputRestriction]) -> Hint | None:
    """The formula must hold on the restricted inputs, and not because its error is swamped."""
    usual = np.median(np.nan_to_num([abs(case.value) for case in prober.pool], nan=1))
    for kind, variation, finding in restrictions if len(prober.failing) > _FEW else ():
        probes = (prober.probe(case, variation) for case in prober.pool)
        unrefuted = list(takewhile(lambda case: not fails(case), probes))
        cases = [case for case in unrefuted if case]
        if (
            len(unrefuted) == len(prober.pool)
            and len(cases) >= _SEVERAL
            and _LEAST * usual <= np.median([abs(x.value) for x in cases]) <= _MOST * usual
            and _influential(prober, cases)
            # Near x0 a wrong curvature is small by design. Elsewhere, small is not gone.
            and (kind is HintKind.CURVATURE or prober.is_exact(prober.formula, cases[:_FEW]))
        ):
            return Hint(kind, f"holds on all {len(cases)} {finding}")
    return None


def usual_restriction(prober: Prober) -> Hint | None:
    real = InputRestriction(
        HintKind.CONJUGATE,
        prober.variations.made_real,
        "real inputs tried, but not on complex ones: look for a missing or extra conjugate, a "
        "transpose in place of ^H, or a square in place of |·|²",
    )
    return _first_restricted(prober, [real, *prober.adapter.restrictions()])


def narrowed(prober: Prober) -> Hint | None:
    """It holds where one quantity is 0, or where a length is 1."""
    variations, found = prober.variations, prober.variations.restrictions()
    for name in dict.fromkeys(variations.scalars + variations.quantities):
        finding = f"inputs tried with {name} = 0: look for a term with it that is dropped or wrong"
        found.append(InputRestriction(HintKind.TERM, variations.scaling(name, _FAINT), finding))
    # A wrong term that sums over other entries is gone at length 1 too, so the term says more.
    found.sort(key=lambda each: each.kind is HintKind.ONE_ELEMENT)
    return _first_restricted(prober, found)


def threshold(prober: Prober) -> Hint | None:
    """The formula becomes exactly right, abruptly, as one quantity is scaled."""
    if prober.problem.evidence is Evidence.SAMPLE:  # which cannot tell what is exactly right
        return None
    cases = prober.failing[-_FEW:]  # the smallest have the fewest entries to cross the threshold

    def dial(case: Case, quantity: str, direction: int, factor: float) -> Case | None:
        scaling = prober.variations.scaling(quantity, factor**direction)
        return prober.probe(case, scaling, EXACT)

    for direction, quantity in product((-1, 1), prober.variations.quantities):
        past = (_past_an_edge(prober, partial(dial, x, quantity, direction)) for x in cases)
        right = list(filter(None, islice(past, _FEW // 2)))
        right += filter(None, past if right else ())  # the rest only if the first half gives hope
        # Where the error is only swamped, the inputs of the wrong term cease to matter.
        if len(right) >= _FEW / 2 and _influential(prober, cases) <= _influential(prober, right):
            return Hint(
                HintKind.THRESHOLD,
                f"{len(right)} of {len(cases)} failing inputs become exactly right once {quantity} "
                f"is {'raised' if direction > 0 else 'lowered'} past a threshold: look for a "
                "missing case or clip, or a slip in the case that applies before it",
            )
    return None


def _past_an_edge(prober: Prober, dial: Callable[[float], Case | None]) -> Case | None:
    """Return a case on the right side of an abrupt edge, if there is one."""
    if not (right := next((float(factor) for factor in _LADDER if holds(dial(factor))), 0)):
        return None
    wrong = right / _LADDER[0]
    for _ in range(_BISECTIONS):
        middle = (wrong * right) ** 0.5
        wrong, right = (wrong, middle) if holds(dial(middle)) else (middle, right)
    before, after = dial(wrong / _NEAR), dial(right * _NEAR**2)
    return after if before and before.gap > prober.plain_gap and holds(after) else None
