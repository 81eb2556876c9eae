"""Pressing on an inequality where it is tightest, by a (1+1) evolution strategy.

A random step is kept if it narrows the margin. Its length grows after a success and shrinks after a
failure, so that about one in five succeeds (Rechenberg's rule; see Beyer and Schwefel, Natural
Computing 1, 2002).
"""

from collections.abc import Callable

import numpy as np
from robustcheck.verification.engine.calling import Inputs
from robustcheck.verification.engine.case import Case, fails, holds
from robustcheck.verification.engine.numbers import in_order
from robustcheck.verification.engine.search import Draw

# In shares of each number's range.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.03, 0.3, 1e-5
_GROWTH = 1.5


def violation_near(
    draw: Draw, margin: float, judge: Callable[[Inputs], Case | None], steps: int, seed: int
) -> Draw | None:
    """Return a draw that refutes the inequality, if one is found from this one."""
    rng, step = np.random.default_rng(seed), _FIRST_STEP
    for _ in range(steps if draw.record.numbers else 0):
        moved = draw.again(in_order([number.moved(rng, step) for number in draw.record.numbers]))
        case = judge(moved.inputs) if moved else None
        if fails(case):
            return moved
        if moved and case and holds(case) and case.margin < margin:
            draw, margin, step = moved, case.margin, min(step * _GROWTH, _LONGEST_STEP)
        elif (step := step / _GROWTH**0.25) < _SHORTEST_STEP:
            break
    return None
