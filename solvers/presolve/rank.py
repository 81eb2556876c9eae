"""Taking a cone program at its numerical rank.

Equations that follow from the others, and directions that no row and no cost depends on, are that
only up to rounding. Taken exactly, they would make the program infeasible or unbounded. Both are
found by a QR factorisation with column pivoting (Businger and Golub, Numer. Math. 7, 1965).

That is dense, and slow. So a large system is first screened by the least eigenvalue of its Gram
matrix, which usually shows that it has full rank. If not, it is split into connected components.
In a large one, the rows with small pivots in the Gram matrix are fitted to the others by least
squares, and the QR factorisation is the last resort.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from robustcheck.solvers.presolve.restriction import Restriction
from robustcheck.solvers.presolve.units import natural_units
from robustcheck.solvers.proof.equations import MAX_DENSE
from robustcheck.solvers.proof.gram import Gram
from robustcheck.solvers.proof.sparse import Sparse
from scipy.sparse.csgraph import connected_components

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
# Rows squared times columns, up to which the QR factorisation takes no longer than the screen.
_SMALL = 4 * 10**6
# A least eigenvalue of the Gram matrix that is a hundred times its rounding.
_INDEPENDENT = 1e-12
# Where k rows of equal weight cancel, the last one's pivot is k times the regularisation of the
# Gram matrix. This is that for a million rows.
_SMALL_PIVOT = 1e-7
# Limits on the fit: factorisations, rows times entries (about a minute), and numbers held at once.
_ROUNDS, _MOST_FITTING, _BATCH = 8, 10**9, 10**6
_NONE = np.zeros(0, int)
DEPENDENT_EQUATIONS = "equations that follow from the others, up to rounding, were left out"
FLAT_DIRECTIONS = "directions in which nothing changes, up to rounding, were left out"


class _System(NamedTuple):
    """Equations with rows of length 1.

    Attributes:
        largest: The largest right side, also of the other components. Rounding is relative to it.
    """

    matrix: Sparse
    right: RealArray
    largest: float

    @property
    def dense_entries(self) -> int:
        return len(self.right) * int(np.count_nonzero(self.matrix.T.counts))

    @property
    def is_small(self) -> bool:
        return len(self.right) * self.dense_entries <= _SMALL

    def for_gram(self) -> "_System":
        """An unknown that many rows share makes them look alike, so it gets a smaller unit."""
        units = self.matrix.T.counts.clip(1) ** -0.5
        return _in_units(self.matrix, self.right, units)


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
    whole = matrix

    def is_exact(is_dependent: AnyArray) -> bool:
        if not is_dependent.any():
            return True
        return not (right_radii[is_dependent].any() or np.any(whole.only(is_dependent).radii))

    if not matrix.values.all():
        matrix = matrix.without(matrix.values == 0)
    is_dependent, is_coupled = (matrix.counts == 0) & (right == 0), matrix.counts > 0
    is_coupled[_rows_with_own_unknown(matrix, units)] = False
    if np.count_nonzero(is_coupled) < 2:
        return is_dependent, is_exact(is_dependent)
    is_repeat = _repeats(matrix.only(is_coupled), right[is_coupled])
    repeats = np.flatnonzero(is_coupled)[is_repeat]
    is_dependent[repeats], is_coupled[repeats] = True, False
    found = _dependent_rows(_balanced(matrix.only(is_coupled), right[is_coupled], units))
    is_dependent[np.flatnonzero(is_coupled)[found]] = True
    return is_dependent, not len(found) and is_exact(is_dependent)


def _rows_with_own_unknown(matrix: Sparse, units: RealArray) -> AnyArray:
    """Such a row takes no part in a combination that cancels, unless that entry is faint."""
    sizes, largest = np.abs(matrix.values) * units[matrix.columns], np.zeros(matrix.shape[0])
    np.maximum.at(largest, matrix.rows, sizes)
    alone = np.flatnonzero((np.bincount(matrix.columns) == 1)[matrix.columns])
    rows = matrix.rows[alone]
    return np.asarray(rows[sizes[alone] >= _LEAST_COLUMN * largest[rows]])


def _repeats(matrix: Sparse, right: RealArray) -> AnyArray:
    """Mark each equation that is an earlier one, or its negative."""
    is_repeat = np.zeros(len(right), bool)
    # Only rows that agree at some arbitrary point need to be compared.
    values = np.abs(matrix @ np.cos(np.arange(matrix.shape[1])) + right)
    _, group, sizes = np.unique(values, return_inverse=True, return_counts=True)
    if sizes.max() == 1:
        return is_repeat
    order, starts = np.lexsort((matrix.columns, matrix.rows)), np.append(0, matrix.counts.cumsum())
    columns, entries, seen = matrix.columns[order], matrix.values[order], set()
    for row in np.flatnonzero(sizes[group] > 1).tolist():
        own = slice(starts[row], starts[row + 1])
        sign = np.sign(entries[own.start])
        equation = columns[own].tobytes(), (sign * entries[own]).tobytes(), sign * right[row]
        is_repeat[row] = equation in seen
        seen.add(equation)
    return is_repeat


def _balanced(matrix: Sparse, right: RealArray, units: RealArray) -> _System:
    """Balancing the columns too keeps a large one from hiding what the others tell apart."""
    sizes = np.abs(matrix.values) * units[matrix.columns]
    of_rows, of_columns = np.zeros(len(right)), np.full(len(units), _LEAST_COLUMN)
    np.maximum.at(of_rows, matrix.rows, sizes)
    np.maximum.at(of_columns, matrix.columns, sizes / of_rows[matrix.rows])
    return _in_units(matrix, right, units / of_columns)


def _in_units(matrix: Sparse, right: RealArray, units: RealArray) -> _System:
    values = matrix.values * units[matrix.columns]
    lengths = np.sqrt(matrix.row_sums(values**2))
    scaled = Sparse(matrix.rows, matrix.columns, values / lengths[matrix.rows], matrix.shape)
    return _System(scaled, right / lengths, np.abs(right / lengths).max())


def _dependent_rows(system: _System) -> AnyArray:
    """Return rows that are combinations of the others, as their right sides are."""
    if system.is_small:
        return _by_pivoted_qr(system)
    if Gram(system.for_gram().matrix).estimate > _INDEPENDENT:
        return _NONE
    return np.concatenate([rows[_in_component(part)] for rows, part in _components(system)])


def _components(system: _System) -> Iterator[tuple[AnyArray, _System]]:
    """Yield the sets of rows that share no unknown with the others."""
    matrix, count = system.matrix, len(system.right)
    edges = np.ones(len(matrix.rows), bool), (matrix.rows, count + matrix.columns)
    graph = scipy.sparse.coo_array(edges, (sum(matrix.shape),) * 2)
    labels = connected_components(graph, directed=False)[1][:count]
    for rows, entries in zip(_grouped(labels), _grouped(labels[matrix.rows]), strict=True):
        used, columns = np.unique(matrix.columns[entries], return_inverse=True)
        numbers, shape = rows.searchsorted(matrix.rows[entries]), (len(rows), len(used))
        part = Sparse(numbers, columns, matrix.values[entries], shape)
        yield rows, system._replace(matrix=part, right=system.right[rows])


def _grouped(labels: AnyArray) -> list[AnyArray]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _in_component(system: _System) -> AnyArray:
    if system.is_small:
        return _by_pivoted_qr(system)
    found, is_complete = _by_least_squares(system.for_gram())
    return found if is_complete or system.dense_entries > MAX_DENSE else _by_pivoted_qr(system)


def _by_least_squares(system: _System) -> tuple[AnyArray, bool]:
    """Set rows aside until the rest are independent, and fit each as a combination of the rest.

    Return the dependent rows, and whether there can be no others.
    """
    is_kept, found = np.ones(len(system.right), bool), _NONE
    for _ in range(_ROUNDS):
        gram = Gram(system.matrix.only(is_kept))
        if gram.factorization is None:
            break
        if not gram.estimate > _INDEPENDENT:
            is_suspect = gram.factorization.pivots()[: gram.count] < _SMALL_PIVOT
            if is_suspect.all():  # all columns are dense, so the pivots say nothing
                break
            if not is_suspect.any():  # without pivoting, no pivot need be small
                is_suspect[np.abs(gram.least_eigenvector).argmax()] = True
            is_kept[np.flatnonzero(is_kept)[is_suspect]] = False
            continue
        suspects = np.flatnonzero(~is_kept)
        if len(suspects) * len(system.matrix.values) > _MOST_FITTING:
            break
        distances, is_dependent = _fitted(system, gram, is_kept)
        found = suspects[is_dependent]
        if np.count_nonzero(distances > _DEPENDENT) < 2:
            return found, True
        if distances.max() ** 2 < _SMALL_PIVOT:
            break
        is_kept[suspects[distances.argmax()]] = True  # the others may depend on this one
    return found, False


def _fitted(system: _System, gram: Gram, is_kept: AnyArray) -> tuple[RealArray, AnyArray]:
    """For each other row: how far it is from a combination of the kept ones, and if it follows."""
    matrix = system.matrix
    whole = matrix.in_scipy().tocsr()
    suspects, at_once = np.flatnonzero(~is_kept), 1 + _BATCH // sum(matrix.shape)
    distances, is_dependent = np.zeros(len(suspects)), np.zeros(len(suspects), bool)
    for start in range(0, len(suspects), at_once):
        batch = slice(start, start + at_once)
        targets = whole[suspects[batch]].toarray()
        weights = np.zeros((len(targets), len(is_kept)))
        weights[:, is_kept] = [gram.nearest_combination(target) for target in targets]
        weights[range(len(targets)), suspects[batch]] = -1
        # The rounding of many rows adds up, so both tests are relative to the weights' length.
        lengths = np.linalg.norm(weights, axis=1)
        distances[batch] = np.linalg.norm(weights @ whole, axis=1) / lengths
        is_consistent = np.abs(weights @ system.right) <= _CONSISTENT * system.largest * lengths
        is_dependent[batch] = is_consistent & _cancel_in_each_column(weights, whole)
    return distances, is_dependent & (distances <= _DEPENDENT)


def _by_pivoted_qr(system: _System) -> AnyArray:
    if len(system.right) < 2:
        return _NONE
    matrix = system.matrix.packed()[0]
    triangle, pivots = scipy.linalg.lapack.dgeqp3(matrix.T, lwork=64 * len(matrix) + 64)[:2]
    order = pivots - 1  # LAPACK counts from 1, and leaves its reflectors below the diagonal
    rank = int(np.sum(np.abs(triangle.diagonal()) > _DEPENDENT))
    if rank == len(order):
        return _NONE
    # Each later row is a combination of the first ones. Its right side must be the same one.
    combinations = scipy.linalg.solve_triangular(
        np.triu(triangle[:rank, :rank]), triangle[:rank, rank:]
    )
    first, later = np.split(system.right[order], [rank])
    size = system.largest * np.abs(combinations).max(axis=0) + np.abs(later)
    is_consistent = np.abs(first @ combinations - later) <= _CONSISTENT * size
    weights = np.zeros((len(later), len(order)))
    weights[:, order] = np.hstack([combinations.T, -np.eye(len(later))])
    return np.asarray(order[rank:][is_consistent & _cancel_in_each_column(weights, matrix)])


def _cancel_in_each_column(weights: RealArray, matrix: Any) -> AnyArray:
    """Whether each combination of rows cancels term by term, and not only in norm.

    Along x[k+1] = 2·x[k], fifty steps leave 1e-15 of a combination. But what is left is the whole
    of its first term, so it is data. The weights' own rounding is cut off first.
    """
    moduli, cancels = abs(matrix), np.zeros(len(weights), bool)
    largest = moduli.max(axis=0)
    largest = largest if isinstance(matrix, np.ndarray) else largest.toarray()
    for cutoff in _CUTOFFS:
        kept = weights * (np.abs(weights) > cutoff * np.abs(weights).max(axis=1, keepdims=True))
        rounding = _CONSISTENT * largest * (np.abs(kept) @ (moduli > 0))
        allowed = _LEFT_OF_A_TERM * (np.abs(kept) @ moduli) + rounding
        cancels |= (np.abs(kept @ matrix) <= allowed).all(axis=1)
        if cancels.all():
            break
    return cancels
