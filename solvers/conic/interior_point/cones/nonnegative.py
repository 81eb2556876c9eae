"""The nonnegative orthant, whose scaling is the diagonal matrix √(z/s)."""

from typing import Any

import numpy as np
from robustcheck.solvers.conic.interior_point.cones.base import Cone, Scaling, SchurTerm
from robustcheck.solvers.conic.interior_point.cones.vectors import VectorRows

from robustcheck.base.arrays import RealArray


class _Diagonal(Scaling):
    def __init__(self, s: RealArray, z: RealArray) -> None:
        if not min(s.min(), z.min()) > 0:
            raise np.linalg.LinAlgError("the point has left the orthant")
        self.diagonal = np.sqrt(z / s)
        self.point = self.diagonal * s

    def apply(self, vector: RealArray) -> RealArray:
        return self.diagonal * vector

    def corrector_target(self, mu: float, primal: RealArray, dual: RealArray) -> RealArray:
        return (mu - primal * dual) / self.point - self.point

    def boundary_rates(self, primal: RealArray, dual: RealArray) -> tuple[float, float]:
        return -(primal / self.point).min(), -(dual / self.point).min()


class Nonnegative(Cone):
    def __init__(self, count: int) -> None:
        self.size = self.degree = count

    def centre(self) -> RealArray:
        return np.ones(self.size)

    def scaling(self, s: RealArray, z: RealArray) -> Scaling:
        return _Diagonal(s, z)

    def schur_term(self, rows: Any) -> SchurTerm:
        held = VectorRows(rows)
        return lambda scaling, schur: held.add_weighted_gram(scaling.diagonal**2, schur)

    def inward(self, sizes: RealArray, *, dual: bool) -> RealArray:
        return sizes
