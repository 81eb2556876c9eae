"""The hint that a formula is right on one side of a threshold."""

import math
from collections.abc import Callable
from functools import partial
from itertools import chain, product

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims, Verdict
from robustcheck.verification.engine.calling import Fault
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.hint import Hint, HintKind
from robustcheck.verification.hints.prober import Prober, inputs_of

_CASES = 6
_LADDER = 4.0 ** np.arange(1, 6)
# A missing term fades gradually, like a power of the quantity. A missing case ends abruptly: its
# gap grows a hundredfold within this factor of where it first shows.
_NEAR, _GROWTH = 1.3, 100

Dial = Callable[[float], Case | None]


def threshold(prober: Prober) -> Hint | None:
    problem = prober.problem
    # This takes hundreds of probes, and a loose tolerance cannot tell what is exactly right.
    if problem.effort < 1 or problem.tolerance * _GROWTH >= 1:
        return None
    # Any wrong bound starts to hold somewhere, and so does any step that is too long.
    if problem.claims in (Claims.UPPER_BOUND, Claims.LOWER_BOUND) or prober.adapter.admits_many:
        return None
    plain = [case for case in prober.failing if case.fault in (Fault.WRONG, Fault.INFEASIBLE)]
    cases = sorted(plain or prober.failing, key=lambda case: -case.gap / case.size)
    # The worst cases may lie too deep in the missing case for the ladder to reach its edge.
    batches = [cases[:_CASES], cases[_CASES:][-_CASES:]]
    return next((hint for each in batches if (hint := _among(prober, each))), None)


def _among(prober: Prober, cases: list[Case]) -> Hint | None:
    variations = prober.variations

    def dial(case: Case, quantity: str, direction: int, factor: float) -> Case | None:
        return prober.probe(
            inputs_of(case),
            lambda inputs: variations.changed(inputs, quantity, lambda x: x * factor**direction),
        )

    quantities = [variations.quantities(inputs_of(case)) for case in cases]
    needed, hint = max(2, math.ceil(len(cases) / 2)), None
    for quantity, direction in product(dict.fromkeys(chain(*quantities)), (-1, 1)):
        waiting = [case for case, own in zip(cases, quantities, strict=True) if quantity in own]
        count = 0
        while waiting and count + len(waiting) >= needed:  # each case takes up to 13 probes
            count += _ends_abruptly(partial(dial, waiting.pop(), quantity, direction))
        if count >= needed:
            needed = count + 1
            hint = Hint(
                HintKind.THRESHOLD,
                f"{count} of {len(cases)} failing inputs become exactly right once {quantity} is "
                f"{'raised' if direction > 0 else 'lowered'} past a threshold: look for a missing "
                "case or clip, or a slip in the case that applies before it",
            )
    return hint


def _holds(case: Case | None) -> bool:
    return case is not None and case.verdict is Verdict.HOLDS


def _ends_abruptly(dial: Dial) -> bool:
    right = next((float(factor) for factor in _LADDER if _holds(dial(factor))), None)
    if right is None:
        return False
    wrong = right / _LADDER[0]
    for _ in range(5):
        middle = np.sqrt(wrong * right)
        wrong, right = (wrong, middle) if _holds(dial(middle)) else (middle, right)
    before, after, beyond = dial(wrong / _NEAR), dial(right * _NEAR), dial(right * 4)
    if not (before and after and beyond and _holds(after) and _holds(beyond)):
        return False
    # Where the truth no longer moves, as when all sensors are silent, almost anything is right.
    unit = max(abs(after.value), after.enclosure.floor, beyond.enclosure.floor)
    moves = abs(after.enclosure.upper - beyond.enclosure.upper) > after.tolerance * unit
    return moves and (before.gap > _GROWTH * before.tolerance or before.fault is Fault.INFEASIBLE)
