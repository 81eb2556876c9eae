"""A local search for inputs that violate an inequality, by a (1+1) evolution strategy.

A random step is kept if it narrows the margin. Its length grows after a success and shrinks after a
failure, so that about one in five succeeds (Rechenberg's rule; see Beyer and Schwefel, Natural
Computing 1, 2002).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from robustcheck.solvers.work import solves_so_far
from robustcheck.verification.engine.case import Case, fails, holds
from robustcheck.verification.engine.numbers import in_order
from robustcheck.verification.engine.search import Draw

# The length of a step, in shares of each number's range, and its growth after a success.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP, _GROWTH = 0.03, 0.3, 1e-5, 1.5
# A margin below this is that of a bound which is attained there.
_ATTAINED = 1e-3
# A search has stalled if a round leaves this share of its margin.
_STALLED = 0.9

# Returns None for a draw that is not to be judged.
Judge = Callable[[Draw], Case | None]
# A draw, and its margin.
Start = tuple[Draw, float]


@dataclass
class _Search:
    draw: Draw
    margin: float
    rng: np.random.Generator
    step: float = _FIRST_STEP

    def _moved(self, moves_all: bool) -> Draw | None:
        numbers = self.draw.record.numbers
        chosen = np.arange(len(numbers))
        if not moves_all:
            chosen = self.rng.permutation(chosen)[: round(len(numbers) ** self.rng.random())]
        step = self.step * np.sqrt(len(numbers) / len(chosen))
        values = [
            each.moved(self.rng, step) if place in chosen else each.value
            for place, each in enumerate(numbers)
        ]
        return self.draw.again(in_order(values))

    def run(self, judged: Judge, steps: int, *, moves_all: bool) -> Draw | None:
        """Take one round of steps, and return a draw that refutes."""
        for _ in range(steps if self.draw.record.numbers else 0):
            moved = self._moved(moves_all)
            case = judged(moved) if moved else None
            if fails(case):
                return moved
            if moved and case and holds(case) and case.margin < self.margin:
                self.draw, self.margin = moved, case.margin
                self.step = min(self.step * _GROWTH, _LONGEST_STEP)
            else:
                self.step /= _GROWTH**0.25
                if self.step < _SHORTEST_STEP:
                    break
        return None


def violation_near(
    starts: list[Start],
    reserves: list[Start],
    judged: Judge,
    seed: int,
    steps: int,
    *,
    may_solve: bool,
) -> Draw | None:
    """Take one round from each start. Then take a further round for each reserve.

    The further rounds go on with the best search, and begin anew from a reserve where it stalls.
    They move a random part of the numbers, since a step that suits one number may ruin another.
    Without `may_solve` they are left out if a case takes a solve.
    """
    searches = [_Search(*start, np.random.default_rng(seed)) for start in starts]
    solves = solves_so_far()
    for search in searches:
        if found := search.run(judged, steps, moves_all=True):
            return found
    if not searches or (solves_so_far() > solves and not may_solve):
        return None
    search = min(searches, key=lambda each: each.margin)
    for reserve in reserves:
        if (before := search.margin) < _ATTAINED:
            break
        if found := search.run(judged, steps, moves_all=False):
            return found
        if search.margin > _STALLED * before:
            search = _Search(*reserve, search.rng)
    return None
