"""The Enclosure that every solver returns, and the steps that turn proofs into one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from robustcheck.solvers.judging.discrepancy import relative_width
from robustcheck.solvers.judging.resolution import NEGLIGIBLE, error_floor
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.statement import Dual, Optimum, Statement

# We prove with twice the margin that a recheck asks for, because another machine rounds otherwise.
MARGIN = 2.0
# A relative width at which no further engine is tried: a tenth of what a verdict needs.
NARROW = 1e-7

_Proof = TypeVar("_Proof")


@dataclass(frozen=True, eq=False)
class Enclosure:
    """lower ≤ optimum ≤ upper, with the evidence for both sides.

    A solver that fails, or reports a wrong point, only makes the enclosure wide.

    Attributes:
        point: The feasible point behind one side.
        dual: The multipliers behind the other side, by name.
        rigorous: Whether both sides are proven with all rounding accounted for.
        engine: What found the dual.
        statement: The problem, with its inputs. It is None unless the enclosure is rigorous.
        floor: Where the optimum can cancel to 0, relative errors are measured against this.
        notes: What was taken up to rounding, and why a side is missing.
        witness: What a certificate stores in place of `point`, where that is not its own.
        multipliers: For a convex or geometric CVXPY problem, a map from each constraint to what
            its `dual_value` would be. It is empty where no dual was proven.
        worst_errors: A map from each `supremum` and `infimum` of a CVXPY problem to the worst
            errors of `point`, as a map from each error variable to its value.
        rough_point: A solver's own solution of a convex problem, if the first solve was not enough.
            Nothing is proven of it.
    """

    lower: float
    upper: float
    point: Any = field(repr=False)
    dual: Dual = field(repr=False)
    rigorous: bool
    engine: str
    statement: Statement | None = field(default=None, repr=False)
    floor: float = field(default=NEGLIGIBLE, repr=False)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    witness: Any = field(default=None, repr=False, kw_only=True)
    multipliers: Mapping[Any, Any] = field(default_factory=dict, repr=False, kw_only=True)
    worst_errors: Mapping[Any, Any] = field(default_factory=dict, repr=False, kw_only=True)
    rough_point: Any = field(default=None, repr=False, kw_only=True)

    @classmethod
    def unproven(cls, lower: float = -np.inf, upper: float = np.inf) -> "Enclosure":
        """Return limits that rest on no certificate. By default they say nothing."""
        return cls(lower, upper, None, {}, False, "none")

    @property
    def relative_width(self) -> float:
        """The width over the least modulus between the ends, or over the floor."""
        return relative_width(self.lower, self.upper, self.floor)


def outer_ends(lower: Disc, upper: Disc) -> tuple[float, float]:
    """Return ends that a recheck will reach, although its midpoints may differ by two radii."""
    low, high = (
        float(Disc(lower.mid, 4 * lower.rad).low),
        float(Disc(upper.mid, 4 * upper.rad).high),
    )
    return (low if low < np.inf else -np.inf), (high if high > -np.inf else np.inf)


def enclose(statement: Optimum, point: Any, dual: Dual, bound: Disc, engine: str) -> Enclosure:
    """Return the enclosure from a feasible point and from a dual that has proven `bound`."""
    attained = statement.primal_bound(point)
    lower, upper = (
        outer_ends(attained, bound) if statement.maximizes else outer_ends(bound, attained)
    )
    floor = error_floor(statement, point, lower, upper)
    return Enclosure(lower, upper, point, dual, True, str(engine), statement, floor)


def narrowest(attempts: Iterable[Enclosure]) -> Enclosure:
    """Intersect enclosures of one optimum, and stop as soon as the result is narrow."""
    remaining = iter(attempts)
    best = next(remaining)
    while best.relative_width > NARROW and (other := next(remaining, None)) is not None:
        below = other if other.lower > best.lower else best
        above = other if other.upper < best.upper else best
        maximizes = isinstance(best.statement, Optimum) and best.statement.maximizes
        primal, dual = (below, above) if maximizes else (above, below)
        best = replace(dual, lower=below.lower, upper=above.upper, point=primal.point)
    return best


def attempt(prove: Callable[..., _Proof], *arguments: Any) -> _Proof | None:
    try:
        return prove(*arguments)
    except (ProofError, np.linalg.LinAlgError):
        return None


def with_least_shift(prove: Callable[[float], _Proof], needed: float, pad: float) -> _Proof | None:
    """Return the first proof that succeeds at a shift of `needed` plus a growing pad."""
    for growth in 8.0 ** np.arange(20):
        if (proof := attempt(prove, max(needed, 0) + pad * growth)) is not None:
            return proof
    return None


def into_ball(vector: Any, radius: float) -> Any:
    """Shrink `vector`, if need be, until rounding cannot put it outside the ball."""
    limit = radius * (1 - 4 * (vector.size + 8) * np.finfo(float).eps)
    norm = np.linalg.norm(vector)
    # Squares of smaller radii are lost in the allowance for underflow.
    if not np.isfinite(norm) or not 1e-65 < radius < 1e150:
        return np.zeros_like(vector)
    return vector * (limit / norm) if norm > limit else vector
