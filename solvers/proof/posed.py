"""A user's quadratic: maximised or minimised, with a constant term."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.layout import (
    Layout,
    one_of,
    reals,
)
from robustcheck.solvers.proof.quadratics import Ball, UnitModulus
from robustcheck.solvers.proof.statement import NEGLIGIBLE, Dual, Optimum, is_unresolved

from robustcheck.base.arrays import AnyArray

# The optimum may be far smaller than the terms that cancel in it, and neither the user's matrices
# nor the solver resolve it to six digits then. Errors count against this share of those terms.
_SHARE_OF_TERMS = 1e-3
# The most that rounding costs a proof, relative to the largest value that the terms can take.
_RESOLUTION = 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class Posed(Optimum):
    """The optimum is constant + sign · (the maximum of sign · the quadratic).

    Attributes:
        sign: 1 to maximise, −1 to minimise.
        least_unit: What `unit` gave, for a reader. A recheck computes it afresh.
    """

    matrix: AnyArray
    constant: float
    sign: float
    least_unit: float = NEGLIGIBLE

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

    def terms(self, moduli: AnyArray) -> float:
        """Return the sum of the moduli of the objective's terms, at a point with these moduli."""
        return float(moduli @ np.abs(self.matrix) @ moduli + abs(self.constant))

    def reach(self) -> float:
        return 1.0

    def unit(self, point: Any, lower: float, upper: float) -> float:
        unit = max(_SHARE_OF_TERMS * self.terms(np.abs(point)), NEGLIGIBLE)
        # An optimum of 0 has no size of its own, so take the resolution that arithmetic allows.
        resolution = _RESOLUTION * self.terms(np.full(len(point), self.reach()))
        resolution = resolution if resolution < np.inf else 0.0
        return max(unit, 1e7 * (upper - lower)) if is_unresolved(lower, upper, resolution) else unit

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

    def terms(self, moduli: AnyArray) -> float:
        return super().terms(moduli) + float(2 * np.abs(self.vector) @ moduli)

    def reach(self) -> float:
        return self.radius
