"""Bounds on a cone program: minimise c·x + d such that s = Ax + b lies in the cones K.

A feasible x proves the upper bound c·x + d. A z in the dual cones with Aᵀz = c proves the lower
bound d − b·z, since z·s ≥ 0. With c = 0 and b·z < 0 that leaves no feasible x. With b = 0 and
c·x < 0, x is a ray along which any feasible point improves without end.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.disc import EPS, Disc, up
from robustcheck.solvers.proof.equations import Equations
from robustcheck.solvers.proof.layout import Layout, Rule, one_of, optional, parts, reals, wholes
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.sparse import Sparse
from robustcheck.solvers.proof.statement import NEGLIGIBLE, Dual, Statement, is_unresolved
from robustcheck.solvers.proof.units import Units, fitted_units

from robustcheck.base.arrays import AnyArray, RealArray

MAX_ROWS, MAX_VARIABLES, MAX_ENTRIES = 200_000, 50_000, 5_000_000
# Of a real matrix. A complex one counts double.
MAX_ORDER = 256
# Where the objective's own terms cancel, errors count against this share of them.
_SHARE_OF_TERMS = 1e-5
# An optimum counts as 0 if it is that to within this share of the objective's natural size.
_RESOLUTION = 1e-7


class Witness(NamedTuple):
    """An x or a z, near which an exactly feasible one lies.

    Attributes:
        units: The units in which it is corrected to meet its equations.
        pinned: The rows in which s or z is exactly 0, where the cones leave no room inside.
    """

    values: RealArray
    units: RealArray
    pinned: AnyArray


@dataclass(frozen=True, eq=False, kw_only=True)
class ConeProgram(Statement):
    """The quantity is sign · the minimum or, if `logarithmic`, the exponential of that.

    Attributes:
        rows, columns, entries: A. The other fields are b, c, d and those of `Cones`.
        spread: Each row is known only up to a factor within this distance of 1.
    """

    kind = "cone-program"
    may_be_infinite = True
    rows: AnyArray
    columns: AnyArray
    entries: RealArray
    offsets: RealArray
    costs: RealArray
    constant: float
    spread: RealArray
    zero: int
    nonnegative: int
    second_order: AnyArray
    rotated: AnyArray
    semidefinite: AnyArray
    exponential: int
    power: RealArray
    sign: float
    logarithmic: bool

    @classmethod
    def layout(cls) -> Layout:
        def witness(length: str) -> Rule:
            values, units = reals(length), reals(length, least=0)
            return optional(parts(values, units, wholes(None, below="m")))

        count = wholes(most=MAX_ROWS)
        return Layout(
            inputs={
                "offsets": reals("m"),
                "costs": reals("n"),
                "rows": wholes("entries", below="m"),
                "columns": wholes("entries", below="n"),
                "entries": reals("entries"),
                "constant": reals(),
                "spread": reals("m", least=0, most=0.5),
                "zero": count,
                "nonnegative": count,
                "second_order": wholes(None, least=1, most=MAX_ROWS),
                "rotated": wholes(None, least=2, most=MAX_ROWS),
                "semidefinite": wholes(None, least=1, most=MAX_ORDER),
                "exponential": count,
                "power": reals(None, least=EPS, most=1 - EPS),
                "sign": one_of(1.0, -1.0),
                "logarithmic": one_of(True, False),
            },
            point=witness("n"),
            dual={"multipliers": witness("m"), "infeasible": witness("m"), "ray": witness("n")},
            limits={"m": MAX_ROWS, "n": MAX_VARIABLES, "entries": MAX_ENTRIES},
        )

    def __post_init__(self) -> None:
        places = self.rows * len(self.costs) + self.columns
        if self.cones.size != len(self.offsets) or (places[1:] <= places[:-1]).any():
            raise ProofError("the cones do not fill the rows, or the entries are out of order")

    @cached_property
    def cones(self) -> Cones:
        return Cones(**{each.name: getattr(self, each.name) for each in fields(Cones)})

    @cached_property
    def matrix(self) -> Sparse:
        return Sparse(self.rows, self.columns, self.entries, (len(self.offsets), len(self.costs)))

    @cached_property
    def natural_units(self) -> Units:
        return fitted_units(self.matrix, self.offsets, self.costs, self.cones)

    @property
    def maximizes(self) -> bool:
        return self.sign < 0

    def bounds(self, point: Any, dual: Dual, margin: float) -> tuple[float, float]:
        def value(side: type["Side"], witness: Any, *, ray: bool = False) -> Disc:
            return side(self, *witness[1:], ray=ray).value(witness[0], margin)

        lower, upper = -math.inf, math.inf
        if point is not None:
            upper = float(value(PrimalSide, point).high)
        if (multipliers := dual.get("multipliers")) is not None:
            lower = float(value(DualSide, multipliers).low)
        if (ray := dual.get("infeasible")) is not None:
            if not value(DualSide, ray, ray=True).low > 0:
                raise ProofError("the multipliers do not show that no point is feasible")
            lower = math.inf
        if (ray := dual.get("ray")) is not None:
            if point is None or not value(PrimalSide, ray, ray=True).high < 0:
                raise ProofError("the ray does not improve a feasible point")
            upper = -math.inf
        return self.restored(lower, upper)

    def restored(self, lower: float, upper: float) -> tuple[float, float]:
        """Turn bounds on the minimum into bounds on the quantity."""
        is_infeasible = lower == math.inf
        if self.maximizes:
            lower, upper = -upper, -lower
        if not self.logarithmic or is_infeasible:
            return lower, upper
        from flint import arb

        # A maximum is −inf, not 0, for as long as no point is known to be feasible.
        low = lower if self.maximizes and math.isinf(lower) else float(arb(lower).exp().lower())
        high = float(arb(upper).exp().upper())
        if math.isfinite(lower):
            low = max(math.nextafter(low, 0), 0.0)
        return low, math.nextafter(high, math.inf) if math.isfinite(upper) else high

    def unit(self, point: Any, lower: float, upper: float) -> float:
        if self.logarithmic:
            return NEGLIGIBLE
        terms = 0 if point is None else np.abs(self.costs) @ np.abs(point[0]) + abs(self.constant)
        unit = max(_SHARE_OF_TERMS * float(terms), NEGLIGIBLE)
        if not is_unresolved(lower, upper, np.inf):
            return unit
        # The optimum may be 0, which has no size of its own to be relative to.
        is_zero = upper - lower <= _RESOLUTION * self._size_of_objective(point)
        return max(unit, 1e7 * (upper - lower) if is_zero else 0)

    def _size_of_objective(self, point: Any) -> float:
        """Return its natural unit or, if that is less, the size of the terms that do not vanish.

        A heavy penalty inflates the unit, and would hide the rest of the objective.
        """
        units = self.natural_units
        if point is None or not self.costs.any():
            return 0.0
        sizes, x = np.abs(self.costs) * units.columns, np.abs(point[0])
        is_live = (x > 1e-4 * units.columns) & (sizes > 1e-14 * sizes.max())
        live = float(np.abs(self.costs) @ (x * is_live)) + abs(self.constant)
        return min(units.objective, live or np.inf)

    def blind_spot(self, lower: float, upper: float) -> float:
        is_zero = not self.logarithmic and is_unresolved(lower, upper, np.inf)
        return 1e-12 * self.natural_units.objective if is_zero and self.costs.any() else 0.0


class Side(ABC):
    """Proves the value of an x or a z, or of a ray, for one choice of units and pinned rows."""

    def __init__(
        self, program: ConeProgram, units: RealArray, pinned: AnyArray, *, ray: bool = False
    ) -> None:
        self.program, self.units, self.pinned, self.ray = program, units, pinned, ray

    @property
    @abstractmethod
    def equations(self) -> Equations: ...

    @abstractmethod
    def value(self, values: RealArray, margin: float) -> Disc: ...

    def _require(self, box: Disc, margin: float, *, dual: bool) -> None:
        if (spread := self.program.spread).any():
            widened = up(box.rad + spread / (1 - spread) * (np.abs(box.mid) + box.rad))
            box = Disc(box.mid, np.where(spread * (np.abs(box.mid) + box.rad), widened, box.rad))
        self.program.cones.require(box, margin, dual=dual)

    def _sum(self, weights: RealArray, box: Disc) -> Disc:
        total = Disc(weights) @ box + (0.0 if self.ray else self.program.constant)
        if not np.isfinite(total.mid + total.rad):
            raise ProofError("the evidence overflows")
        return total


class PrimalSide(Side):
    @cached_property
    def _offsets(self) -> RealArray:
        return np.zeros_like(self.program.offsets) if self.ray else self.program.offsets

    @cached_property
    def _equal(self) -> AnyArray:
        equal = np.arange(len(self._offsets)) < self.program.zero
        equal[self.pinned] = True
        return equal

    @cached_property
    def equations(self) -> Equations:
        matrix = self.program.matrix.only(self._equal)
        return Equations(matrix, self._offsets[self._equal], self.units)

    def value(self, values: RealArray, margin: float) -> Disc:
        x = self.equations.solution_near(values)
        s = self.program.matrix.affine(x, self._offsets)
        s.mid[self._equal] = s.rad[self._equal] = 0
        self._require(s, margin, dual=False)
        return self._sum(self.program.costs, x)


class DualSide(Side):
    @cached_property
    def equations(self) -> Equations:
        costs, units = self.program.costs, self.units.copy()
        units[self.pinned] = 0
        return Equations(self.program.matrix.T, 0 * costs if self.ray else -costs, units)

    def value(self, values: RealArray, margin: float) -> Disc:
        z = self.equations.solution_near(values)
        self._require(z, margin, dual=True)
        return self._sum(-self.program.offsets, z)
