"""Hints from how a formula depends on its inputs: on their order, and on each quantity."""

from functools import partial

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims, Verdict
from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.engine.hint import Hint, HintKind
from robustcheck.verification.hints.prober import FEWEST_FAILURES, Prober, inputs_of
from robustcheck.verification.hints.variations import Variation

from robustcheck.base.structure import each_array

_CASES = 12
# Stands for 0, which many problems refuse as a radius or a noise power.
_FAINT = 1e-13
_SMALL = 0.01


def _reversed(inputs: Inputs) -> Inputs:
    return each_array(inputs, lambda value: np.flip(value).copy())


def order(prober: Prober) -> Hint | None:
    """The truth follows when all entries are reversed, and the formula does not."""
    if not prober.variations.can_reorder(prober.typical) or prober.is_lenient:
        return None
    lopsided, tried = 0, 0
    for case in sorted(prober.failing, key=lambda case: -case.size)[:_CASES]:
        turned = prober.probe(inputs_of(case), _reversed)
        # Where an answer is compared entry by entry, a case's value is that of one entry only.
        if (
            turned
            and np.isfinite([case.value, turned.value]).all()
            and (np.size(case.answer) == 1 or prober.problem.claims is Claims.POINT)
        ):
            unit = (
                10
                * case.tolerance
                * max(abs(case.value), abs(case.enclosure.upper), case.enclosure.floor)
            )
            if not abs(case.enclosure.upper - turned.enclosure.upper) <= unit:
                return None
            tried += 1
            lopsided += abs(case.value - turned.value) > 10 * unit
    if lopsided < max(FEWEST_FAILURES, tried / 2):
        return None
    return Hint(
        HintKind.INDEX,
        f"on {lopsided} of {tried} failing inputs, reversing the order of all entries changes its "
        "result, but not the true one: look for a wrong index, or a missing sort",
    )


def _fades(prober: Prober, quantity: str) -> bool:
    """A wrong term still shows where it is small. A missing case is gone by then."""

    def lowered(inputs: Inputs) -> Inputs:
        return prober.variations.changed(inputs, quantity, lambda value: value * _SMALL)

    cases = prober.vary(map(inputs_of, prober.failing[:_CASES]), lowered)
    return sum(case.verdict is Verdict.REFUTED for case in cases) > 2 / 3 * len(cases)


def neutral(prober: Prober) -> Hint | None:
    """It holds where one quantity is 0, or 1, although the others still matter there."""
    variations, first = prober.variations, prober.typical
    if len(prober.failing) < FEWEST_FAILURES or prober.is_lenient or prober.adapter.admits_many:
        return None

    def at(level: float, quantity: str, inputs: Inputs) -> Inputs:
        return variations.changed(inputs, quantity, lambda value: value * _FAINT + level)

    for level, kind in ((1, HintKind.FACTOR), (0, HintKind.TERM)):
        found: dict[str, int] = {}
        for quantity in variations.quantities(first):
            variation: Variation = partial(at, level, quantity)
            if level and not variations.is_scalar(first, quantity):
                continue
            if (count := prober.cured_by(variation)) and prober.could_fail(
                variation, besides=quantity, every=bool(level)
            ):
                found |= {quantity: count} if level or _fades(prober, quantity) else {}
        if 0 < len(found) < len(variations.quantities(first)):  # to name them all says nothing
            where, names = (
                " and with ".join(f"{each} = {level}" for each in found),
                " and ".join(found),
            )
            advice = (
                f"look at where {names} enters: it may be left out, or have the wrong power"
                if level
                else f"look for a term with {names} that is dropped, or wrong in sign or form"
            )
            return Hint(
                kind, f"holds on all {min(found.values())} inputs tried with {where}: {advice}"
            )
    return None


def ignored(prober: Prober) -> Hint | None:
    """The truth moves with a quantity, and the formula's answer does not."""
    if prober.problem.claims is not Claims.VALUE:
        return None

    def tripled(quantity: str, inputs: Inputs) -> Inputs:
        return prober.variations.changed(inputs, quantity, lambda value: 3 * value)

    def is_ignored(quantity: str) -> bool:
        moves = 0
        for case in sorted(prober.failing, key=lambda case: -case.size)[:_CASES]:
            if varied := prober.probe(inputs_of(case), partial(tripled, quantity)):
                if case.answer is None or not np.array_equal(case.answer, varied.answer):
                    return False
                old, new = case.enclosure, varied.enclosure
                distance = max(new.lower - old.upper, old.lower - new.upper)
                moves += distance > 10 * case.tolerance * abs(old.upper)
        return moves >= FEWEST_FAILURES

    quantities = prober.variations.quantities(prober.typical)
    if not 0 < len(found := list(filter(is_ignored, quantities))) < len(quantities):
        return None
    names = " or ".join(found)
    return Hint(
        HintKind.TERM,
        f"gives the same answer when {names} is tripled, although the true value changes: look "
        f"for a dropped term or factor with {names}",
    )
