"""Taking a cone program at its numerical rank.

Equations that follow from the others, and directions that no row and no cost depends on, are that
only up to rounding. Taken exactly, they would make the program infeasible or unbounded.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg
from robustcheck.solvers.presolve.units import natural_units
from robustcheck.solvers.proof.cone_program import ConeProgram
from robustcheck.solvers.proof.equations import MAX_DENSE, own_entries
from robustcheck.solvers.proof.sparse import Sparse

from robustcheck.base.arrays import AnyArray, RealArray

# What rounding leaves of a dependent row, with all rows of length 1.
_DEPENDENT = 2e-14
# Forming the right side of consistent equations loses more digits than forming the left.
_CONSISTENT = 1e-12
DEPENDENT_EQUATIONS = "equations that follow from the others, up to rounding, were left out"
FLAT_DIRECTIONS = "directions in which nothing changes, up to rounding, were left out"


def _dependent(matrix: Sparse, right: RealArray, units: RealArray) -> tuple[AnyArray, bool]:
    """Mark the equations that follow from the others, and say if any does so only inexactly."""
    dependent, coupled = (matrix.counts == 0) & (right == 0), matrix.counts > 0
    coupled[matrix.rows[own_entries(matrix, units)]] = False
    block = matrix.only(coupled)
    if not 1 < block.shape[0] <= MAX_DENSE / max(1, int(np.count_nonzero(block.T.counts))):
        return dependent, False
    dense, used = block.packed()
    scaled = dense * units[used]
    # Balancing the columns too keeps a large one from hiding what the others tell apart.
    scaled /= np.abs(scaled / np.abs(scaled).max(axis=1)[:, None]).max(axis=0).clip(1e-6)
    lengths = np.linalg.norm(scaled, axis=1)
    triangle, order = scipy.linalg.qr(
        (scaled / lengths[:, None]).T, mode="r", pivoting=True, check_finite=False
    )
    rank = int(np.sum(np.abs(triangle.diagonal()) > _DEPENDENT))
    if rank == len(order):
        return dependent, False
    mixing = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    kept, rest = np.split((right[coupled] / lengths)[order], [rank])
    size = np.abs(kept).max() * np.abs(mixing).max(axis=0) + np.abs(rest)
    found = order[rank:][np.abs(kept @ mixing - rest) <= _CONSISTENT * size]
    dependent[np.flatnonzero(coupled)[found]] = True
    whole = np.column_stack([dense, right[coupled]]) + 0.0
    repeats = {
        (sign * row + 0.0).tobytes() for row in np.delete(whole, found, 0) for sign in (1, -1)
    }
    return dependent, any(row.tobytes() not in repeats for row in whole[found])


def at_numerical_rank(program: ConeProgram) -> tuple[ConeProgram, AnyArray, list[str]]:
    """Return the program without them, a mask of the unknowns that are left, and notes."""
    units, matrix, notes = natural_units(program), program.matrix, []
    is_equation = np.arange(len(program.offsets)) < program.zero
    surplus, is_inexact = _dependent(
        matrix.only(is_equation), program.offsets[is_equation], units.columns
    )
    notes += [DEPENDENT_EQUATIONS] * is_inexact
    rows = np.append(~surplus, np.ones(len(is_equation) - program.zero, bool))
    row_units = units.rows(program.cones)
    if surplus.any():
        matrix = matrix.only(rows)
    flat, is_inexact = _dependent(matrix.T, program.costs, 1 / row_units[rows])
    notes += [FLAT_DIRECTIONS] * is_inexact
    flat[0] &= not flat.all()  # a solver needs an unknown
    if surplus.any() or flat.any():
        matrix = matrix.T.only(~flat).T
        program = replace(
            program,
            rows=matrix.rows,
            columns=matrix.columns,
            entries=matrix.values,
            offsets=program.offsets[rows],
            spread=program.spread[rows],
            costs=program.costs[~flat],
            zero=int(np.count_nonzero(~surplus)),
        )
    return program, ~flat, notes
