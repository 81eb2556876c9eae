"""A cone program as a solver should see it, and the way back from the solver's answer.

The solver gets numbers of order 1, in its standard form min c·x with Ax + s = b. The change is
undone before the proof, so a poor scaling can lose a bound but cannot make one wrong.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from robustcheck.solvers.presolve.units import (
    Units,
    natural_units,
    row_scaling,
    units_for_row_sizes,
)
from robustcheck.solvers.proof.cone_program import ConeProgram
from robustcheck.solvers.proof.cones import Cones

from robustcheck.base.arrays import AnyArray, RealArray

NO_ROWS = np.zeros(0, int)
# An ignored exponential cone has its x this many times y below the boundary: exp(−30) ≈ 1e-13.
_DEEP_IN_EXPONENTIAL_CONE = 30
# After a ray that proves nothing, the units grow by this factor.
_ENLARGEMENT = 1e6
# A row's unit follows a ray only if that changes it by more than the first factor. A ray has too
# few digits to show more than the second.
_LEAST_GROWTH, _MOST_GROWTH = 10, 1e10
# Keeps a division by a multiplier of 0 finite.
_TINY = 1e-300
# Up to this many entries, sorting them is quicker than SciPy's checks.
_FEW_ENTRIES = 2000


class Variant(NamedTuple):
    """A change to the program that is solved.

    Attributes:
        primal_step, dual_step: How far inside their cones s and z must lie, in the solver's units.
        keeps_offsets, keeps_costs: Without the costs, an interior-point solver's x is merely
            feasible, and as far inside as it can be. So is its z without the offsets.
    """

    primal_step: float = 0.0
    dual_step: float = 0.0
    keeps_offsets: bool = True
    keeps_costs: bool = True


class SolverData(NamedTuple):
    """Rotated cones have been turned into second-order ones, and triangles scaled by √2."""

    matrix: Any
    b: RealArray
    c: RealArray
    cones: Cones


class _RowMap(NamedTuple):
    """The matrix T, whose row i is diagonal[i] at column i and other[i] at column partner[i]."""

    diagonal: RealArray
    other: RealArray
    partner: AnyArray


def dual_heads(program: ConeProgram) -> AnyArray:
    """Return `RowScaling.heads` for a z. In an exponential cone x and y exchange their roles."""
    heads = row_scaling(program.cones).heads
    return np.asarray(heads - np.isin(heads, program.cones.starts["exponential"] + 1))


@dataclass(frozen=True, eq=False)
class Scaled:
    """The solver's unknown is (x − origin) / units.columns, and its rows are T(Ax + b).

    Attributes:
        ignored: Rows that are replaced by constants inside their cones, so that z is 0 there.
        as_equations: Whether those rows must also be 0. They then come first, as equations.
    """

    program: ConeProgram
    units: Units
    origin: RealArray
    ignored: AnyArray = field(default_factory=lambda: NO_ROWS)
    as_equations: bool = False

    @cached_property
    def row_units(self) -> RealArray:
        return self.units.rows(self.program.cones)

    @cached_property
    def dual_units(self) -> RealArray:
        return np.asarray(self.units.objective / self.row_units)

    def solver_data(self, variant: Variant) -> SolverData:
        (matrix, b, c), cones = self._data, self.program.cones
        added = len(b) - cones.size
        interior = np.append(np.zeros(added), self._interior)
        b = (b if variant.keeps_offsets else np.zeros_like(b)) - variant.primal_step * interior
        c = c if variant.keeps_costs else np.zeros_like(c)
        if variant.dual_step:
            c = c + variant.dual_step * (interior @ matrix)
        return SolverData(matrix, b, c, replace(cones, zero=cones.zero + added) if added else cones)

    def restored(
        self, x: RealArray, z: RealArray, variant: Variant, *, is_ray: bool
    ) -> tuple[RealArray, RealArray]:
        """Return the solver's x and z in the program's own terms."""
        x, z = x * self.units.columns, z[len(z) - self.program.cones.size :]
        if not is_ray:
            x, z = x + self.origin, z + variant.dual_step * self._interior
        diagonal, other, partner = self._row_map
        z = (diagonal * z + np.bincount(partner, other * z, len(z))) * self.units.objective
        z[self.ignored] = 0
        return x, z

    @cached_property
    def _row_map(self) -> _RowMap:
        cones, diagonal = self.program.cones, 1 / self.row_units
        other, partner = np.zeros(len(diagonal)), np.arange(len(diagonal))
        if len(u := cones.starts["rotated"]):  # uv = ((u + v)/2)² − ((u − v)/2)²
            v = u + 1
            partner[u], partner[v] = v, u
            other[u], other[v] = diagonal[v] / 2, diagonal[u] / 2
            diagonal[u], diagonal[v] = diagonal[u] / 2, -diagonal[v] / 2
        if len(starts := cones.starts["semidefinite"]):
            rows = slice(starts[0], cones.size - 3 * (cones.exponential + len(cones.power)))
            scaling = row_scaling(cones)
            diagonal[rows] *= np.where(scaling.first[rows] == scaling.second[rows], 1, 2**0.5)
        if len(x := cones.starts["exponential"]):  # z has its own unit, and x makes up for it
            partner[x] = x + 1
            other[x] = diagonal[x] * np.log(diagonal[x + 2] / diagonal[x])
        return _RowMap(diagonal, other, partner)

    @cached_property
    def _interior(self) -> RealArray:
        """A vector of order 1 inside the solver's cones, and inside their duals."""
        cones = self.program.cones
        interior = np.zeros(cones.size)
        interior[row_scaling(cones).heads] = 1
        interior[: cones.zero] = 0
        interior[cones.starts["rotated"] + 1] = 0
        interior[cones.starts["exponential"]] = -1
        return interior

    @cached_property
    def _data(self) -> tuple[Any, RealArray, RealArray]:
        """Return the solver's A, b and c."""
        program, (diagonal, other, partner) = self.program, self._row_map
        offsets = program.matrix @ self.origin + program.offsets
        rows, columns = program.rows, program.columns
        values = program.entries * self.units.columns[columns]
        equations = self.ignored if self.as_equations else NO_ROWS
        first_offsets = offsets[equations] / self.row_units[equations]
        triplets = []
        if len(self.ignored):
            place = np.full(len(offsets), -1)
            place[self.ignored] = range(len(self.ignored))
            is_ignored = place[rows] >= 0
            if self.as_equations:
                own_rows = rows[is_ignored]
                entries = values[is_ignored] / self.row_units[own_rows]
                triplets.append((place[own_rows], columns[is_ignored], entries))
            rows, columns, values = rows[~is_ignored], columns[~is_ignored], values[~is_ignored]
            offsets[self.ignored] = self._unrestrictive_values[self.ignored]
        triplets.append((rows + len(equations), columns, values * diagonal[rows]))
        if len(mixed := other.nonzero()[0]):
            target = np.full(len(offsets), -1)
            target[partner[mixed]] = mixed
            is_used = target[rows] >= 0
            targets = target[rows[is_used]]
            entries = values[is_used] * other[targets]
            triplets.append((targets + len(equations), columns[is_used], entries))
        rows, columns, values = map(np.concatenate, zip(*triplets, strict=True))
        shape = len(equations) + len(offsets), len(program.costs)
        return (
            _compressed(rows, columns, -values, shape),
            np.append(first_offsets, diagonal * offsets + other * offsets[partner]),
            program.costs * self.units.columns / self.units.objective,
        )

    @property
    def _unrestrictive_values(self) -> RealArray:
        """Values for rows that leave the other rows of their cones as free as they can be."""
        cones, values = self.program.cones, np.zeros(len(self.row_units))
        heads, x = row_scaling(cones).heads, cones.starts["exponential"]
        values[heads] = self.row_units[heads]
        y, z = values[x + 1], values[x + 2]
        values[x] = y * (np.log(z / y) - _DEEP_IN_EXPONENTIAL_CONE)
        return values


def _compressed(
    rows: AnyArray, columns: AnyArray, values: RealArray, shape: tuple[int, int]
) -> Any:
    """Return a small matrix by columns, as Clarabel takes it, and a large one by rows, as we do."""
    if len(values) > _FEW_ENTRIES:
        if (np.diff(rows * shape[1] + columns) > 0).all():
            pointers = np.append(0, np.bincount(rows, minlength=shape[0]).cumsum())
            return scipy.sparse.csr_array((values, columns, pointers), shape)
        return scipy.sparse.csr_array((values, (rows, columns)), shape)
    places = columns * shape[0] + rows
    order = places.argsort()
    places = places[order]
    starts = np.flatnonzero(np.append(True, places[1:] != places[:-1])[: len(places)])
    columns, rows = np.divmod(places[starts], shape[0])
    pointers = columns.searchsorted(np.arange(shape[1] + 1))
    return scipy.sparse.csc_array((np.add.reduceat(values[order], starts), rows, pointers), shape)


def from_solution(scaled: Scaled, x: RealArray, z: RealArray, objective: float) -> Scaled:
    """Return the scaling that a solution suggests, where the entries alone did not tell it.

    A step of one unit inside a cone should cost no more than the objective's unit, on either side.
    So a row's unit lies between its s and the objective over its z, and otherwise stays as it was.
    """
    program = scaled.program
    matrix, cones = program.matrix, program.cones
    least = np.abs(matrix @ x + program.offsets)[row_scaling(cones).heads]
    most = objective / (np.abs(z[dual_heads(program)]) + _TINY)
    factors = np.where(
        least > most, np.sqrt(least * most), np.clip(scaled.units.factors, least, most)
    )
    rows = Units(factors, scaled.units.columns, objective).rows(cones)
    largest = np.abs(program.costs) / objective
    np.maximum.at(largest, matrix.columns, np.abs(matrix.values) / rows[matrix.rows])
    columns = np.where(largest > 0, 1 / largest, scaled.units.columns)
    return Scaled(program, Units(factors, columns, objective), x)


def from_primal_ray(scaled: Scaled, ray: RealArray) -> Scaled:
    """An x that almost shows unboundedness points to a solution far larger than its units."""
    program, units = scaled.program, scaled.units
    x = ray * _ENLARGEMENT / np.abs(ray / units.columns).max()
    terms = program.matrix.row_sums(np.abs(program.entries * ray[program.columns]))[: program.zero]
    shares = terms / scaled.row_units[: program.zero]
    is_first_try = units is natural_units(program)
    if is_first_try and program.zero and shares.max() > _LEAST_GROWTH * shares.min():
        # Along a state that grows, the equation with the least terms keeps its unit.
        sizes = np.zeros(len(program.offsets))
        sizes[: program.zero] = terms / max(shares.min(), shares.max() / _MOST_GROWTH)
        sizes[sizes < _LEAST_GROWTH * scaled.row_units] = 0
        return Scaled(program, units_for_row_sizes(program, sizes), scaled.origin)
    objective = max(abs(float(program.costs @ x)), units.objective)
    enlarged = from_solution(scaled, x, np.zeros(len(program.offsets)), objective)
    return replace(enlarged, origin=scaled.origin)


def from_dual_ray(scaled: Scaled, ray: RealArray) -> Scaled:
    """A z that almost shows infeasibility points to rows, or multipliers, far above their units.

    It sums the rows to almost 0 ≥ |b·z|. So a feasible x makes the terms of row i as large as
    |b·z| / |z_i|. For x[k+1] = a·x[k] + u[k], that is a^k.
    """
    program, units = scaled.program, scaled.row_units
    sizes = np.minimum(abs(program.offsets @ ray) / (np.abs(ray) + _TINY), _MOST_GROWTH * units)
    is_larger = sizes > _LEAST_GROWTH * units
    # An inequality may have a small multiplier just because it is slack, so equations come first.
    end = program.zero if is_larger[: program.zero].any() else program.zero + program.nonnegative
    is_larger[end:] = False
    if is_larger.any():
        return Scaled(program, units_for_row_sizes(program, sizes * is_larger), scaled.origin)
    z = ray * _ENLARGEMENT / np.abs(ray / scaled.dual_units)[dual_heads(program)].max()
    return from_solution(scaled, scaled.origin, z, scaled.units.objective * _ENLARGEMENT)
