"""A user's quadratic: maximised or minimised, with a constant term."""

from dataclasses import dataclass
from typing import Any

from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.quadratics import Ball, UnitModulus
from robustcheck.solvers.proof.statement import NEGLIGIBLE, Dual, Optimum, shaped

from robustcheck.base.arrays import AnyArray


@dataclass(frozen=True, eq=False, kw_only=True)
class Posed(Optimum):
    """The optimum is constant + sign · (the maximum of sign · the quadratic).

    Attributes:
        sign: 1 to maximise, −1 to minimise.
        least_unit: The floor of relative errors. It bears on a verdict, not on a bound.
    """

    matrix: AnyArray
    constant: float
    sign: float
    least_unit: float = NEGLIGIBLE

    def __post_init__(self) -> None:
        shaped("the constant", self.constant, (), real=True)
        if self.sign not in (1, -1):
            raise ProofError("the sign is neither 1 nor -1")

    def maximized(self) -> Ball | UnitModulus:
        return UnitModulus(self.sign * self.matrix)

    @property
    def maximizes(self) -> bool:
        return self.sign > 0

    @property
    def floor(self) -> float:
        return max(self.least_unit, NEGLIGIBLE)

    def restore(self, maximum: Disc) -> Disc:
        return maximum * self.sign + self.constant

    def objective(self, point: Any) -> Disc:
        return self.restore(self.maximized().objective(point))

    def excess(self, point: Any, allowance: float) -> list[Disc]:
        return self.maximized().excess(point, allowance)

    def dual_bound(self, dual: Dual, margin: float) -> Disc:
        return self.restore(self.maximized().dual_bound(dual, margin))


class PosedUnitModulus(Posed):
    kind = "posed-unit-modulus"


@dataclass(frozen=True, eq=False, kw_only=True)
class PosedBall(Posed):
    kind = "posed-ball"
    vector: AnyArray
    radius: float

    def maximized(self) -> Ball:
        return Ball(self.sign * self.matrix, self.sign * self.vector, self.radius)
