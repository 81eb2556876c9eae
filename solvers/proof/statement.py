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

# Values below this count as zero. Enclosures of an exact zero are far narrower.
NEGLIGIBLE = 1e-100
# A double cannot lie exactly on the unit circle. One this close stands for the point of its phase.
CIRCLE_ROUNDING = 1e-12

# Each statement that has been imported, by its kind.
STATEMENTS: dict[str, type["Statement"]] = {}


class Statement(ABC):
    """Subclasses are frozen dataclasses whose fields are the inputs."""

    kind: ClassVar[str]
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

    def unit(self, point: Any, lower: float, upper: float) -> float:
        """Errors are relative to the quantity, or to this if it is larger."""
        return NEGLIGIBLE

    def blind_spot(self, lower: float, upper: float) -> float:
        """An answer up to this size may be a formula's rounding of 0, so it is not refuted."""
        return 0.0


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


def is_unresolved(lower: float, upper: float, resolution: float) -> bool:
    """Whether bounds no further apart than `resolution` cannot tell the quantity from 0."""
    return max(lower, -upper) <= upper - lower <= resolution


def norm_excess(rows: AnyArray, limit_squared: Disc, allowance: float) -> Disc:
    """Return ‖row‖² − limit², or just its sign: a row of zeros fits even a limit of zero."""
    excess = Disc(rows).abs2().sum() - limit_squared * Disc(1 + allowance).abs2()
    # An entry far beyond the limit settles it, even where the squares overflow or underflow.
    largest = np.abs(rows).max(axis=-1, initial=0)
    beyond = largest > 2 * (1 + allowance) * np.sqrt(limit_squared.high)
    open_ = (largest != 0) & ~beyond
    return Disc(np.where(open_, excess.mid, 2.0 * beyond - 1), np.where(open_, excess.rad, 0))


def circle_excess(values: AnyArray, allowance: float) -> Disc:
    return abs(abs(Disc(values)) - 1.0) - (allowance + CIRCLE_ROUNDING)
