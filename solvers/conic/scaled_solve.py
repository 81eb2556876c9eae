"""A cone program as a solver should see it: of order 1, and stepped inside its cones."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic import backends
from robustcheck.solvers.conic.backends import Answer
from robustcheck.solvers.presolve.units import Units, row_scaling
from robustcheck.solvers.proof.cone_program import ConeProgram

from robustcheck.base.arrays import AnyArray, RealArray

NO_ROWS = np.zeros(0, int)


def dual_heads(program: ConeProgram) -> AnyArray:
    """Return `heads` for a z. In an exponential cone the roles of x and y are exchanged."""
    heads = row_scaling(program.cones).heads
    return np.asarray(heads - np.isin(heads, program.cones.starts["exponential"] + 1))


@dataclass(frozen=True, eq=False)
class Scaled:
    """The solver's unknown is (x − origin) / units.columns, and its rows are T(Ax + b).

    Attributes:
        ignored: Rows that are replaced by constants inside their cones, so that z is 0 there.
        equal: Whether those rows must also be 0.
    """

    program: ConeProgram
    units: Units
    origin: RealArray
    ignored: AnyArray = field(default_factory=lambda: NO_ROWS)
    equal: bool = False

    @cached_property
    def row_units(self) -> RealArray:
        return self.units.rows(self.program.cones)

    @cached_property
    def dual_units(self) -> RealArray:
        return np.asarray(self.units.objective / self.row_units)

    @cached_property
    def _mixing(self) -> tuple[RealArray, RealArray, AnyArray]:
        """Return T as its diagonal, and one more entry in each row with its column."""
        cones, own = self.program.cones, 1 / self.row_units
        other, partner = np.zeros(len(own)), np.arange(len(own))
        if len(u := cones.starts["rotated"]):  # uv = ((u + v)/2)² − ((u − v)/2)²
            partner[u], partner[u + 1] = u + 1, u
            other[u], other[u + 1] = own[u + 1] / 2, own[u] / 2
            own[u], own[u + 1] = own[u] / 2, -own[u + 1] / 2
        if len(starts := cones.starts["semidefinite"]):
            rows = slice(starts[0], cones.size - 3 * (cones.exponential + len(cones.power)))
            own[rows] *= np.where(row_scaling(cones).first == row_scaling(cones).second, 1, 2**0.5)[
                rows
            ]
        if len(x := cones.starts["exponential"]):  # z has its own unit, and x makes up for it
            partner[x], other[x] = x + 1, own[x] * np.log(own[x + 2] / own[x])
        return own, other, partner

    @cached_property
    def _inside(self) -> RealArray:
        """A vector of order 1 inside the solver's cones, and inside their duals."""
        cones = self.program.cones
        inside = np.zeros(cones.size)
        inside[row_scaling(cones).heads] = 1
        inside[: cones.zero] = inside[cones.starts["rotated"] + 1] = 0
        inside[cones.starts["exponential"]] = -1
        return inside

    @cached_property
    def _data(self) -> tuple[Any, RealArray, RealArray]:
        """Return the matrix, b and c, with the equations of ignored rows in front."""
        program, (own, other, partner) = self.program, self._mixing
        matrix, offsets = program.matrix, program.matrix @ self.origin + program.offsets
        values = matrix.values * self.units.columns[matrix.columns]
        rows, columns, extra = matrix.rows, matrix.columns, len(self.ignored) * self.equal
        parts, front = [], offsets[self.ignored[:extra]] / self.row_units[self.ignored[:extra]]
        if len(self.ignored):
            place = np.full(len(offsets), -1)
            place[self.ignored] = range(len(self.ignored))
            if (moved := place[rows] >= 0).any() and self.equal:
                entries = values[moved] / self.row_units[rows[moved]]
                parts.append((place[rows[moved]], columns[moved], entries))
            rows, columns, values = rows[~moved], columns[~moved], values[~moved]
            offsets[self.ignored] = self._harmless[self.ignored]
        parts.append((rows + extra, columns, values * own[rows]))
        if len(mixed := other.nonzero()[0]):
            target = np.full(len(offsets), -1)
            target[partner[mixed]] = mixed
            used = target[rows] >= 0
            targets = target[rows[used]]
            parts.append((targets + extra, columns[used], values[used] * other[targets]))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        shape = extra + len(offsets), len(program.costs)
        return (
            scipy.sparse.csc_array((-values, (rows, columns)), shape),
            np.append(front, own * offsets + other * offsets[partner]),
            program.costs * self.units.columns / self.units.objective,
        )

    @property
    def _harmless(self) -> RealArray:
        """Values for rows that leave the other rows of their cones as free as they can be."""
        cones, values = self.program.cones, np.zeros(len(self.row_units))
        values[row_scaling(cones).heads] = self.row_units[row_scaling(cones).heads]
        x = cones.starts["exponential"]
        values[x] = values[x + 1] * (np.log(values[x + 2] / values[x + 1]) - 30)
        return values

    def solve(
        self,
        attempt: backends.Attempt,
        steps: tuple[float, float] = (0, 0),
        weights: tuple[float, float] = (1, 1),
    ) -> Answer | None:
        """Return x and z in the program's own terms.

        Args:
            steps: How far inside their cones s and z must lie.
            weights: Factors for b and c. Without the other side's data, a side's solution is
                merely feasible, and as far inside as it can be.
        """
        (matrix, b, c), cones = self._data, self.program.cones
        extra = len(b) - cones.size
        inside = np.append(np.zeros(extra), self._inside)
        b, c = weights[0] * b - steps[0] * inside, weights[1] * c
        if steps[1]:
            c = c + steps[1] * (inside @ matrix)
        if extra:
            cones = replace(cones, zero=cones.zero + extra)
        if (found := backends.run(attempt, matrix, b, c, cones)) is None:
            return None
        own, other, partner = self._mixing
        z = (found.z + (0 if found.ray else steps[1]) * inside)[extra:]
        z = (own * z + np.bincount(partner, other * z, len(z))) * self.units.objective
        z[self.ignored] = 0
        x = found.x * self.units.columns + (0 if found.ray else self.origin)
        return Answer(x, z, found.ray)


def rescaled(scaled: Scaled, x: RealArray, z: RealArray, objective: float) -> Scaled:
    """Return the scaling that a solution suggests, where the entries alone did not tell it.

    A step of one unit inside a cone should cost no more than the objective's unit, on either side.
    So a row's unit lies between its s and the objective over its z, and otherwise stays as it was.
    """
    program = scaled.program
    matrix, cones = program.matrix, program.cones
    least = np.abs(matrix @ x + program.offsets)[row_scaling(cones).heads]
    most = objective / (np.abs(z[dual_heads(program)]) + 1e-300)
    factors = np.where(
        least > most, np.sqrt(least * most), np.clip(scaled.units.factors, least, most)
    )
    rows = Units(factors, scaled.units.columns, objective).rows(cones)
    largest = np.abs(program.costs) / objective
    np.maximum.at(largest, matrix.columns, np.abs(matrix.values) / rows[matrix.rows])
    columns = np.where(largest > 0, 1 / largest, scaled.units.columns)
    return Scaled(program, Units(factors, columns, objective), x)
