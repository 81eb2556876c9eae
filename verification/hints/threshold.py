"""The hint that a formula is right on one side of a threshold."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
from robustcheck.solvers.proof.verdicts import Claims, Verdict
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
    if prober.problem.effort < 1:  # this takes hundreds of probes
        return None
    if (
        prober.problem.claims in (Claims.UPPER_BOUND, Claims.LOWER_BOUND)
        or prober.problem.admits_many
    ):
        return (
            None  # any wrong bound starts to hold somewhere, and so does any step that is too long
        )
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

    crossings = Counter(
        (quantity, direction)
        for case in cases
        for quantity in variations.quantities(inputs_of(case))
        for direction in (-1, 1)
        if _ends_abruptly(partial(dial, case, quantity, direction))
    )
    for (quantity, direction), count in crossings.most_common(1):
        if count >= max(2, len(cases) / 2):
            return Hint(
                HintKind.THRESHOLD,
                f"{count} of {len(cases)} failing inputs become exactly right once {quantity} is "
                f"{'raised' if direction > 0 else 'lowered'} past a threshold: look for a missing "
                "case or clip, or a slip in the case that applies before it",
            )
    return None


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
