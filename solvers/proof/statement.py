"""A statement names one quantity, and turns a point and a dual into bounds on it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.layout import Layout
from robustcheck.solvers.proof.psd import ProofError

from robustcheck.base.arrays import AnyArray

Dual = Mapping[str, Any]

# A double cannot lie exactly on the unit circle. One this close stands for the point of its phase.
CIRCLE_ROUNDING = 1e-12

# Each statement that has been imported, by its kind.
STATEMENTS: dict[str, type["Statement"]] = {}


class Statement(ABC):
    """Subclasses are frozen dataclasses whose fields are the inputs.

    Attributes:
        version: Of the format in which certificates of this kind are written.
    """

    kind: ClassVar[str]
    version: ClassVar[int] = 1
    may_be_infinite: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            STATEMENTS[cls.kind] = cls

    @classmethod
    @abstractmethod
    def layout(cls) -> Layout:
        """Return what its entries in a certificate must be."""

    @abstractmethod
    def bounds(self, point: Any, dual: Dual, margin: float) -> tuple[float, float]:
        """Return a lower and an upper bound, or raise ProofError. See require_psd for `margin`."""

    def slower(self) -> "Statement | None":
        """Return the same statement with a slower proof that can succeed where its own does not."""
        return None

    def largest_value(self) -> float | None:
        """Return the most that a quantity can be, if it is one that is often exactly 0."""
        return None


class Optimum(Statement):
    """The optimal value of a problem: a feasible point bounds one side, a dual the other."""

    @property
    @abstractmethod
    def maximizes(self) -> bool: ...

    @abstractmethod
    def objective(self, point: Any) -> Disc:
        """Return the value at a point, feasible or not."""

    @abstractmethod
    def excess(self, point: Any, allowance: float) -> list[Disc]:
        """Return by how much each constraint is broken, with limits wider by `allowance`."""

    @abstractmethod
    def dual_bound(self, dual: Dual, margin: float) -> Disc: ...

    def primal_bound(self, point: Any) -> Disc:
        if not all(np.all(excess.high <= 0) for excess in self.excess(point, 0)):
            raise ProofError("the point is not provably feasible")
        return self.objective(point)

    def bounds(self, point: Any, dual: Dual, margin: float) -> tuple[float, float]:
        attained, bound = self.primal_bound(point), self.dual_bound(dual, margin)
        lower, upper = (attained, bound) if self.maximizes else (bound, attained)
        return float(lower.low), float(upper.high)


def norm_excess(rows: AnyArray, limit_squared: Disc, allowance: float) -> Disc:
    """Return ‖row‖² − limit², or just its sign: a row of zeros fits even a limit of zero."""
    excess = Disc(rows).abs2().sum() - limit_squared * Disc(1 + allowance).abs2()
    # An entry far beyond the limit settles it, even where the squares overflow or underflow.
    largest = np.abs(rows).max(axis=-1, initial=0)
    beyond = largest > 2 * (1 + allowance) * np.sqrt(limit_squared.high)
    is_settled, sign = beyond | (largest == 0), np.where(beyond, 1.0, -1.0)
    return Disc(np.where(is_settled, sign, excess.mid), np.where(is_settled, 0, excess.rad))


def circle_excess(values: AnyArray, allowance: float) -> Disc:
    """Return how much further from the unit circle each value lies than it may."""
    return abs(abs(Disc(values)) - 1.0) - (allowance + CIRCLE_ROUNDING)
