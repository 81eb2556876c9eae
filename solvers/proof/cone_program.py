"""Bounds on a cone program: minimise c·x + d such that s = Ax + b lies in the cones K.

A feasible x proves the upper bound c·x + d. A z in the dual cones with Aᵀz = c proves the lower
bound d − b·z, since z·s ≥ 0. With c = 0 and b·z < 0 that leaves no feasible x. With b = 0 and
c·x < 0, x is a ray along which any feasible point improves without end.

Each number of A, b, c and d may be known only to within a radius. The bounds then hold for every
program with data in those intervals (Jansson, Chaykin and Keil, SIAM J. Numer. Anal. 46, 2007).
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
from robustcheck.solvers.proof.statement import Dual, Statement

from robustcheck.base.arrays import AnyArray, RealArray

# A sum runs along one row or one column, and `up` needs it to have fewer than 2²⁰ terms.
MAX_ROWS, MAX_VARIABLES, MAX_ENTRIES = 1_000_000, 1_000_000, 10_000_000
# Of a real matrix. A complex one counts double.
MAX_ORDER = 1024

# More precise sums pay from this many entries in the average row, and up to this many in all.
_LONG_ROW, _MOST_PRECISE = 8, 500_000


class Witness(NamedTuple):
    """An x or a z, near which an exactly feasible one lies.

    Attributes:
        units: The units in which it is corrected to meet its equations.
        pinned: The rows in which s or z is exactly 0, where the cones leave no room inside.
    """

    values: RealArray
    units: RealArray
    pinned: AnyArray


class Radii(NamedTuple):
    """How far the exact data may lie from the fields of `ConeProgram` that have these names."""

    entries: Any
    offsets: RealArray
    costs: RealArray
    constant: float
    power: Any


@dataclass(frozen=True, eq=False, kw_only=True)
class ConeProgram(Statement):
    """The quantity is sign · the minimum or, if `logarithmic`, the exponential of that.

    Attributes:
        rows, columns, entries: A. The other fields are b, c, d and those of `Cones`.
        spread: Each row is known only up to a factor within this distance of 1.
        radii: The fields of `Radii`, or None if all data is exact.
    """

    kind = "cone-program"
    version = 2
    may_be_infinite = True
    prefers_inverse = False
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
    radii: tuple[Any, ...] | None = None

    @classmethod
    def layout(cls) -> Layout:
        def witness(length: str) -> Rule:
            values, units = reals(length), reals(length, least=0)
            return optional(parts(values, units, wholes(None, below="m")))

        count = wholes(most=MAX_ROWS)
        shapes_of_radii = ("entries",), ("m",), ("n",), (), ("power cones",)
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
                "power": reals("power cones", least=EPS, most=1 - EPS),
                "sign": one_of(1.0, -1.0),
                "logarithmic": one_of(True, False),
                "radii": optional(parts(*(reals(*shape, least=0) for shape in shapes_of_radii))),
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
    def radius_of(self) -> Radii:
        if self.radii is not None:
            return Radii(*self.radii)
        return Radii(None, np.zeros(len(self.offsets)), np.zeros(len(self.costs)), 0.0, 0.0)

    @cached_property
    def matrix(self) -> Sparse:
        """A, with its radii. An entry of 0 is listed if it has one."""
        shape = len(self.offsets), len(self.costs)
        return Sparse(self.rows, self.columns, self.entries, shape, self.radius_of.entries)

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

    def slower(self) -> Statement:
        return _WithInverses(**{each.name: getattr(self, each.name) for each in fields(self)})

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
        if math.isfinite(upper):
            high = math.nextafter(high, math.inf)
        return low, high


class _WithInverses(ConeProgram):
    """Earlier releases verified all equations by a dense inverse, and their files may need it."""

    prefers_inverse = True


class Side(ABC):
    """Proves the value of an x or a z, or of a ray, for one choice of units and pinned rows."""

    def __init__(
        self, program: ConeProgram, units: RealArray, pinned: AnyArray, *, ray: bool = False
    ) -> None:
        self.program, self.units, self.pinned, self.ray = program, units, pinned, ray

    @property
    @abstractmethod
    def equations(self) -> Equations: ...

    def value(self, values: RealArray, margin: float) -> Disc:
        """Where rows are long, a proof that fails is repeated with more precise sums."""
        try:
            return self._value(values, margin, is_precise=False)
        except ProofError:
            count = len(self.program.entries)
            if not _LONG_ROW * len(self.program.offsets) <= count <= _MOST_PRECISE:
                raise
        return self._value(values, margin, is_precise=True)

    @abstractmethod
    def _value(self, values: RealArray, margin: float, *, is_precise: bool) -> Disc: ...

    @property
    def _b(self) -> Disc:
        return Disc(self.program.offsets, self.program.radius_of.offsets)

    @property
    def _c(self) -> Disc:
        return Disc(self.program.costs, self.program.radius_of.costs)

    def _unless_ray(self, data: Disc) -> Disc:
        """A ray meets the homogeneous constraints."""
        return Disc(np.zeros(len(data.mid))) if self.ray else data

    def _require(self, box: Disc, margin: float, *, dual: bool) -> None:
        """Prove that s lies in the cones, or z in their duals."""
        if (spread := self.program.spread).any():
            # A factor f multiplies s and divides z. Both |f − 1| and |1/f − 1| are at most this.
            change, moduli = spread / (1 - spread), np.abs(box.mid) + box.rad
            is_exact = (spread == 0) | (moduli == 0)
            box = Disc(box.mid, np.where(is_exact, box.rad, up(box.rad + change * moduli)))
        self.program.cones.require(box, margin, dual=dual, power_radii=self.program.radius_of.power)

    def _sum(self, weights: Disc, box: Disc) -> Disc:
        """Return weights · box + d. A ray has no constant term."""
        constant = Disc(self.program.constant, self.program.radius_of.constant)
        total = weights @ box + (0.0 if self.ray else constant)
        if not np.isfinite(total.mid + total.rad):
            raise ProofError("the evidence overflows")
        return total


class PrimalSide(Side):
    """An x must make s = Ax + b exactly 0 in the zero cone and in the pinned rows."""

    @cached_property
    def _equal(self) -> AnyArray:
        equal = np.arange(len(self.program.offsets)) < self.program.zero
        equal[self.pinned] = True
        return equal

    @cached_property
    def equations(self) -> Equations:
        matrix = self.program.matrix.only(self._equal)
        offset = self._unless_ray(self._b)[self._equal]
        return Equations(matrix, offset, self.units, prefers_inverse=self.program.prefers_inverse)

    def _value(self, values: RealArray, margin: float, *, is_precise: bool) -> Disc:
        x, matrix = self.equations.solution_near(values, is_precise=is_precise), self.program.matrix
        s = (matrix.precise_affine if is_precise else matrix.affine)(x, self._unless_ray(self._b))
        s.mid[self._equal] = s.rad[self._equal] = 0
        self._require(s, margin, dual=False)
        return self._sum(self._c, x)


class DualSide(Side):
    """A z must meet Aᵀz = c exactly, with its pinned rows left as they are."""

    @cached_property
    def equations(self) -> Equations:
        units = self.units.copy()
        units[self.pinned] = 0
        matrix, offset = self.program.matrix.T, self._unless_ray(-self._c)
        return Equations(matrix, offset, units, prefers_inverse=self.program.prefers_inverse)

    def _value(self, values: RealArray, margin: float, *, is_precise: bool) -> Disc:
        z = self.equations.solution_near(values, is_precise=is_precise)
        self._require(z, margin, dual=True)
        return self._sum(-self._b, z)
