"""Taking a cone program at its numerical rank.

Equations that follow from the others, and directions that no row and no cost depends on, are that
only up to rounding. Taken exactly, they would make the program infeasible or unbounded. Both are
found by a QR factorisation with column pivoting (Businger and Golub, Numer. Math. 7, 1965).
"""

import numpy as np
import scipy.linalg
from robustcheck.solvers.presolve.restriction import Restriction
from robustcheck.solvers.presolve.units import natural_units
from robustcheck.solvers.proof.equations import MAX_DENSE
from robustcheck.solvers.proof.sparse import Sparse

from robustcheck.base.arrays import AnyArray, RealArray

# What rounding leaves of a dependent row, with all rows of length 1.
_DEPENDENT = 2e-14
# Forming the right side of consistent equations loses more digits than forming the left.
_CONSISTENT = 1e-12
# A column is scaled up by at most the inverse of this, or its rounding would count as data.
_LEAST_COLUMN = 1e-6
# The shares of the largest weight below which the others may be rounding. It depends on the
# condition number, so each is tried. A weight just above has only a few correct digits.
_CUTOFFS, _LEFT_OF_A_TERM = (1e-13, 1e-15, 1e-11, 1e-9, 1e-7), 1e-2
DEPENDENT_EQUATIONS = "equations that follow from the others, up to rounding, were left out"
FLAT_DIRECTIONS = "directions in which nothing changes, up to rounding, were left out"


def without_dependent_equations(restriction: Restriction) -> Restriction:
    program = restriction.program
    if program.zero < 2:
        return restriction
    is_equation = np.arange(len(program.offsets)) < program.zero
    is_dependent, is_exact = _dependent(
        program.matrix.only(is_equation),
        program.offsets[is_equation],
        program.radius_of.offsets[is_equation],
        natural_units(program).columns,
    )
    if not is_dependent.any():
        return restriction
    is_equation[: program.zero] = is_dependent
    smaller = restriction.without_rows(is_equation)
    return smaller if is_exact else smaller.noting(DEPENDENT_EQUATIONS)


def without_flat_directions(restriction: Restriction) -> Restriction:
    """A flat direction is a dependent equation of the dual, Aᵀz = c."""
    program = restriction.program
    row_units = natural_units(program).rows(program.cones)
    is_flat, is_exact = _dependent(
        program.matrix.T, program.costs, program.radius_of.costs, 1 / row_units
    )
    if is_flat.all():  # a solver needs an unknown
        is_flat[0] = False
    if not is_flat.any():
        return restriction
    smaller = restriction.without_columns(is_flat)
    return smaller if is_exact else smaller.noting(FLAT_DIRECTIONS)


def _dependent(
    matrix: Sparse, right: RealArray, right_radii: RealArray, units: RealArray
) -> tuple[AnyArray, bool]:
    """Mark the equations that follow from the others, and say whether all do so exactly."""
    is_inexact = right_radii > 0
    if matrix.radii is not None:
        is_inexact |= matrix.row_sums(matrix.radii) > 0
        matrix = matrix.without(matrix.values == 0)
    is_dependent, is_coupled = (matrix.counts == 0) & (right == 0), matrix.counts > 0
    is_coupled[_rows_with_own_unknown(matrix, units)] = False
    if np.count_nonzero(is_coupled) < 2:
        return is_dependent, not is_inexact[is_dependent].any()
    block, are_repeats = matrix.only(is_coupled), True
    if block.shape[0] <= MAX_DENSE / max(1, int(np.count_nonzero(block.T.counts))):
        dense, used = block.packed()
        found = _dependent_rows(dense * units[used], right[is_coupled])
        is_dependent[np.flatnonzero(is_coupled)[found]] = True
        are_repeats = _are_repeats(np.column_stack([dense, right[is_coupled]]), found)
    return is_dependent, are_repeats and not is_inexact[is_dependent].any()


def _rows_with_own_unknown(matrix: Sparse, units: RealArray) -> AnyArray:
    """Such a row takes no part in a combination that cancels, unless that entry is faint."""
    sizes, largest = np.abs(matrix.values) * units[matrix.columns], np.zeros(matrix.shape[0])
    np.maximum.at(largest, matrix.rows, sizes)
    is_alone = np.bincount(matrix.columns)[matrix.columns] == 1
    return np.asarray(matrix.rows[is_alone & (sizes >= _LEAST_COLUMN * largest[matrix.rows])])


def _dependent_rows(matrix: RealArray, right: RealArray) -> AnyArray:
    # Balancing the columns too keeps a large one from hiding what the others tell apart.
    balanced = np.abs(matrix / np.abs(matrix).max(axis=1)[:, None])
    matrix = matrix / balanced.max(axis=0).clip(_LEAST_COLUMN)
    lengths = np.linalg.norm(matrix, axis=1)
    matrix = matrix / lengths[:, None]
    triangle, pivots = scipy.linalg.lapack.dgeqp3(matrix.T, lwork=64 * len(matrix) + 64)[:2]
    order = pivots - 1  # LAPACK counts from 1, and leaves its reflectors below the diagonal
    rank = int(np.sum(np.abs(triangle.diagonal()) > _DEPENDENT))
    if rank == len(order):
        return np.zeros(0, int)
    # Each later row is a combination of the first ones. Its right side must be the same one.
    combinations = scipy.linalg.solve_triangular(
        np.triu(triangle[:rank, :rank]), triangle[:rank, rank:]
    )
    first, later = np.split((right / lengths)[order], [rank])
    size = np.abs(first).max() * np.abs(combinations).max(axis=0) + np.abs(later)
    is_consistent = np.abs(first @ combinations - later) <= _CONSISTENT * size
    weights = np.zeros((len(later), len(order)))
    weights[:, order] = np.hstack([combinations.T, -np.eye(len(later))])
    return np.asarray(order[rank:][is_consistent & _cancel_in_each_column(weights, matrix)])


def _cancel_in_each_column(weights: RealArray, matrix: RealArray) -> AnyArray:
    """Whether each combination of rows cancels term by term, and not only in norm.

    Along x[k+1] = 2·x[k], fifty steps leave 1e-15 of a combination. But what is left is the whole
    of its first term, so it is data. The weights' own rounding is cut off first.
    """
    moduli, cancels = np.abs(matrix), np.zeros(len(weights), bool)
    for cutoff in _CUTOFFS:
        kept = weights * (np.abs(weights) > cutoff * np.abs(weights).max(axis=1, keepdims=True))
        rounding = _CONSISTENT * moduli.max(axis=0) * (np.abs(kept) @ (moduli > 0))
        allowed = _LEFT_OF_A_TERM * (np.abs(kept) @ moduli) + rounding
        cancels |= (np.abs(kept @ matrix) <= allowed).all(axis=1)
        if cancels.all():
            break
    return cancels


def _are_repeats(rows: RealArray, chosen: AnyArray) -> bool:
    """Whether each chosen row is one of the others, or its negative."""
    if not len(chosen):
        return True
    # Adding 0.0 turns −0.0 into 0.0.
    others = {
        (sign * row + 0.0).tobytes() for row in np.delete(rows, chosen, 0) for sign in (1, -1)
    }
    return all((row + 0.0).tobytes() in others for row in rows[chosen])
