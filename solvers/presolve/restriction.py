"""A program with some rows and columns left out, and the way back to the whole one."""

from dataclasses import dataclass, replace

import numpy as np
from robustcheck.solvers.proof.cone_program import ConeProgram

from robustcheck.base.arrays import AnyArray, RealArray


@dataclass(frozen=True, eq=False)
class Restriction:
    """Row i of `program` is row `rows[i]` of the whole, and so for the columns.

    An unknown that is left out is 0, and so is the multiplier of a row that is left out.
    """

    program: ConeProgram
    rows: AnyArray
    columns: AnyArray
    whole_shape: tuple[int, int]
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(program: ConeProgram) -> "Restriction":
        """Return the whole program, with nothing left out yet."""
        shape = len(program.offsets), len(program.costs)
        return Restriction(program, np.arange(shape[0]), np.arange(shape[1]), shape)

    def whole_x(self, x: RealArray) -> RealArray:
        whole = np.zeros(self.whole_shape[1])
        whole[self.columns] = x
        return whole

    def whole_z(self, z: RealArray) -> RealArray:
        whole = np.zeros(self.whole_shape[0])
        whole[self.rows] = z
        return whole

    def noting(self, note: str) -> "Restriction":
        return replace(self, notes=(*self.notes, note))

    def without_columns(self, is_dropped: AnyArray) -> "Restriction":
        program = _restricted(self.program, np.ones(len(self.rows), bool), ~is_dropped)
        return replace(self, program=program, columns=self.columns[~is_dropped])

    def without_rows(self, is_dropped: AnyArray) -> "Restriction":
        """Leave out linear rows, whole cones, and rows with their columns of a matrix."""
        program = _restricted(self.program, ~is_dropped, np.ones(len(self.columns), bool))
        return replace(self, program=program, rows=self.rows[~is_dropped])


def cone_of_rows(program: ConeProgram) -> AnyArray:
    """Return the first row of each row's cone."""
    numbers = np.arange(len(program.offsets))
    is_first = numbers < program.zero + program.nonnegative
    for kind in ("second_order", "rotated", "semidefinite", "exponential", "power"):
        is_first[program.cones.starts[kind]] = True
    return np.maximum.accumulate(numbers * is_first)


def _restricted(program: ConeProgram, rows: AnyArray, columns: AnyArray) -> ConeProgram:
    """Keep the rows and columns that the masks mark."""
    entries = rows[program.rows] & columns[program.columns]
    starts, radii = program.cones.starts, None
    powers = rows[starts["power"]]
    if program.radii is not None:
        own = program.radius_of
        radii = own._replace(
            entries=own.entries[entries],
            offsets=own.offsets[rows],
            costs=own.costs[columns],
            power=own.power[powers],
        )
    orders = []
    for start, order in zip(starts["semidefinite"], program.semidefinite, strict=True):
        index = np.arange(order)
        orders.append(np.count_nonzero(rows[start + index * (index + 3) // 2]))  # on the diagonal
    return replace(
        program,
        rows=(np.cumsum(rows) - 1)[program.rows[entries]],
        columns=(np.cumsum(columns) - 1)[program.columns[entries]],
        entries=program.entries[entries],
        offsets=program.offsets[rows],
        spread=program.spread[rows],
        costs=program.costs[columns],
        zero=int(np.count_nonzero(rows[: program.zero])),
        nonnegative=int(np.count_nonzero(rows[program.zero :][: program.nonnegative])),
        semidefinite=np.array([order for order in orders if order], int),
        second_order=program.second_order[rows[starts["second_order"]]],
        rotated=program.rotated[rows[starts["rotated"]]],
        exponential=int(np.count_nonzero(rows[starts["exponential"]])),
        power=program.power[powers],
        radii=radii,
    )
