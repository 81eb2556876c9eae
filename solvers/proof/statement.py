"""A statement names one quantity, and turns a point and a dual into bounds on it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from robustcheck.solvers.proof.disc import Disc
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

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            STATEMENTS[cls.kind] = cls

    @abstractmethod
    def sides(self, point: Any, dual: Dual, margin: float) -> tuple[Disc, Disc]:
        """Return a lower and an upper bound, or raise ProofError. See require_psd for `margin`."""

    @property
    def floor(self) -> float:
        """Errors are relative to the quantity, or to this if it is larger."""
        return NEGLIGIBLE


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

    def sides(self, point: Any, dual: Dual, margin: float) -> tuple[Disc, Disc]:
        attained, bound = self.primal_bound(point), self.dual_bound(dual, margin)
        return (attained, bound) if self.maximizes else (bound, attained)


def shaped(name: str, value: Any, shape: tuple[int, ...], *, real: bool = False) -> AnyArray:
    """Return `value` as an array. Broadcasting, a complex λ or single precision voids a proof."""
    array = np.asarray(value)
    if array.shape != shape or array.dtype not in ((float,) if real else (float, complex)):
        raise ProofError(f"{name} is not a {'real ' * real}floating-point array of shape {shape}")
    return array


def norm_excess(rows: AnyArray, limit_squared: Disc, allowance: float) -> Disc:
    """Return ‖row‖² − limit², or −1 for a row of zeros, which fits even a limit of zero."""
    excess = Disc(rows).abs2().sum() - limit_squared * Disc(1 + allowance).abs2()
    nonzero = rows.any(axis=-1)
    return Disc(np.where(nonzero, excess.mid, -1), np.where(nonzero, excess.rad, 0))


def circle_excess(values: AnyArray, allowance: float) -> Disc:
    return abs(abs(Disc(values)) - 1.0) - (allowance + CIRCLE_ROUNDING)
