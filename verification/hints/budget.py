"""What one hint may cost. Work is counted, so that a seed repeats; a clock is the last resort."""

import time
from dataclasses import dataclass
from typing import Any

from robustcheck.verification.engine.calling import Formula

# A unit is about 0.2 ms: one call of a short formula in Python, with the work around it.
_UNITS = 12_000
_SECONDS = 3.0


class Spent(BaseException):
    """Ends the search. It is no Exception, so no probe can take it for a formula's failure."""


class Budget:
    def __init__(self, call_cost: int) -> None:
        self.call_cost, self._units = call_cost, 0.0
        self._started, self.waited = time.thread_time(), 0.0

    @property
    def share_spent(self) -> float:
        """The clock runs while we compute or wait for the formula, not while other programs do."""
        seconds = max(time.thread_time() - self._started, self.waited)
        return max(self._units / _UNITS, seconds / _SECONDS)

    def spend(self, units: float) -> None:
        self._units += units
        if self.share_spent > 1:
            raise Spent


@dataclass
class Counted:
    """A formula whose calls are charged. As an object, it is not copied by the evaluator."""

    formula: Formula
    budget: Budget

    def __call__(self, *inputs: Any) -> Any:
        self.budget.spend(self.budget.call_cost)
        started = time.perf_counter()
        try:
            return self.formula(*inputs)
        finally:
            self.budget.waited += time.perf_counter() - started
