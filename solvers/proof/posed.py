"""A user's quadratic: maximised or minimised, with a constant term."""

from dataclasses import dataclass, replace
from typing import Any

from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.layout import Layout, one_of, reals
from robustcheck.solvers.proof.quadratics import Ball, UnitModulus
from robustcheck.solvers.proof.statement import Dual, Optimum

from robustcheck.base.arrays import AnyArray


@dataclass(frozen=True, eq=False, kw_only=True)
class Posed(Optimum):
    """The optimum is constant + sign · (the maximum of sign · the quadratic).

    Attributes:
        sign: 1 to maximise, −1 to minimise.
        least_unit: The floor of relative errors, for a reader. A recheck computes it afresh.
    """

    matrix: AnyArray
    constant: float
    sign: float
    least_unit: float = 0.0

    @classmethod
    def layout(cls) -> Layout:
        inner = (Ball if issubclass(cls, PosedBall) else UnitModulus).layout()
        own = {"constant": reals(), "sign": one_of(1.0, -1.0), "least_unit": reals(least=0)}
        return replace(inner, inputs={**inner.inputs, **own})

    def maximized(self) -> Ball | UnitModulus:
        return UnitModulus(self.sign * self.matrix)

    @property
    def maximizes(self) -> bool:
        return self.sign > 0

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
