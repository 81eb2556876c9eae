"""What one draw leaves behind. It is all that a comparison stores."""

import math
from dataclasses import dataclass
from enum import StrEnum

BASELINE = "SDR + randomisation"


class Status(StrEnum):
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    CRASHED = "crashed"
    TIMED_OUT = "timed out"
    MALFORMED = "malformed"


@dataclass(frozen=True)
class Outcome:
    """One method on one draw. `value` is the objective at its point, if that is feasible."""

    status: Status
    value: float | None = None
    seconds: float | None = None
    reason: str = ""


@dataclass(frozen=True)
class Draw:
    """The proven bounds of one draw, and each method's outcome.

    Attributes:
        setting: The swept parameter's value, or None.
        digest: Of the inputs, to tell on resuming that they are the same.
        sdr_bound: None for a convex problem.
        lower, upper: They enclose the optimum. It is `proven` if they agree to 1e-6.
        floor: A gap is relative to its bound, or to this if that is nearer to 0.
    """

    setting: float | None
    number: int
    digest: str
    maximizes: bool
    sdr_bound: float | None
    lower: float
    upper: float
    floor: float
    proven: bool
    tight: bool
    seconds: float
    notes: tuple[str, ...]
    outcomes: dict[str, Outcome]

    @property
    def bound(self) -> float:
        """What no feasible point can beat."""
        return self.upper if self.maximizes else self.lower

    @property
    def is_infeasible(self) -> bool:
        return self.bound == (-math.inf if self.maximizes else math.inf)

    def gap(self, method: str, bound: float | None) -> float | None:
        value = self.outcomes[method].value
        if value is None or bound is None or not math.isfinite(bound):
            return None
        return (bound - value if self.maximizes else value - bound) / max(abs(bound), self.floor)
