"""The pair of problems that the interior-point method solves.

minimise   c·y + d                    maximise   d − h·z − f·ν
such that  s = Cy + h in K            such that  Cᵀz + Eᵀν = c
           Ey + f = 0                            z in the dual of K
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from robustcheck.solvers.conic.interior_point.cones.product import Product

from robustcheck.base.arrays import RealArray


@dataclass(frozen=True, eq=False)
class Problem:
    """C is `matrix`, in CSR format, and E is `equations`, which is dense."""

    matrix: Any
    offsets: RealArray
    equations: RealArray
    equation_offsets: RealArray
    costs: RealArray
    constant: float
    cones: Product


class Point(NamedTuple):
    """The primal (y, s) and the dual (ν, z), or a step in them."""

    y: RealArray
    s: RealArray
    nu: RealArray
    z: RealArray

    def moved(self, step: "Point", primal_length: float, dual_length: float) -> "Point":
        return Point(
            self.y + primal_length * step.y,
            self.s + primal_length * step.s,
            self.nu + dual_length * step.nu,
            self.z + dual_length * step.z,
        )
