"""The units in which a cone program's entries are nearest to 1.

This is the least-squares scaling of Curtis and Reid (J. Inst. Maths Applics 10, 1972), on the
logarithms of the entries, restricted to row scalings that map each cone onto itself.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from robustcheck.solvers.presolve.least_squares import RowAndColumnFit, RowTerms
from robustcheck.solvers.proof.cone_program import ConeProgram
from robustcheck.solvers.proof.cones import Cones, square, triangle

from robustcheck.base.arrays import AnyArray, RealArray

# Of reweighting. Where the entries of one cone span many decades, the weights settle slowly.
_ROUNDS, _ROUNDS_FOR_WIDE_RANGES = 4, 30
# Beside 1 for an ordinary row: of one that says little about the units, and of one that follows.
_LOW_WEIGHT, _WEIGHT_OF_AN_EPIGRAPH = 0.03, 1e-4
# The product of two units must not overflow.
_LARGEST_LOG = 300
# The natural logarithm of the factor at which a small entry starts to count for less.
_FAINT = 2.0
# The natural logarithm of an entry that no solver could take beside those of order 1.
_HUGE = 18.0
# Reweighting ends once it would move the logarithm of no unit, taken alone, by more than this.
_SETTLED = 0.5
# Beyond this ratio of two units they may have drifted, and each is pulled with this weight.
_WIDE_SPREAD, _PULL = 1e6, 0.01
# Ratios of units. Those that are fitted to a Gaussian vector's squared entries scatter this much.
_WIDE_GAP, _NARROW_GROUP = 20, 1000


class RowScaling(NamedTuple):
    """How rows can be scaled and stay in their cones: row i by f[first]^share f[second]^(1−share).

    Attributes:
        heads: For each factor f, the row that it scales alone. If that is 0, so are all it scales.
    """

    first: AnyArray
    second: AnyArray
    share: RealArray
    heads: AnyArray


_ROW_SCALINGS: WeakKeyDictionary[Cones, RowScaling] = WeakKeyDictionary()
_NATURAL_UNITS: WeakKeyDictionary[ConeProgram, "Units"] = WeakKeyDictionary()


def row_scaling(cones: Cones) -> RowScaling:
    if cones not in _ROW_SCALINGS:
        _ROW_SCALINGS[cones] = _row_scaling(cones)
    return _ROW_SCALINGS[cones]


def _row_scaling(cones: Cones) -> RowScaling:
    first, second = np.arange(cones.size), np.arange(cones.size)
    share, starts = np.full(cones.size, 0.5), cones.starts
    for start, length in zip(starts["second_order"], cones.second_order, strict=True):
        first[start : start + length] = second[start : start + length] = start
    for start, length in zip(starts["rotated"], cones.rotated, strict=True):
        first[start + 2 : start + length], second[start + 2 : start + length] = start, start + 1
    for start, order in zip(starts["semidefinite"], cones.semidefinite, strict=True):
        # Entry (i, j) is scaled by the roots of the factors of the entries (i, i) and (j, j).
        diagonal = start + square(order).diagonal()
        for factors, index in zip((first, second), triangle(order), strict=True):
            factors[start : start + len(index)] = diagonal[index]
    x, z = starts["exponential"], starts["power"] + 2
    first[x] = second[x] = x + 1
    first[z], second[z], share[z] = z - 2, z - 1, cones.power
    is_head = (first == second) & (first == np.arange(cones.size))
    numbers = np.cumsum(is_head) - 1
    return RowScaling(numbers[first], numbers[second], share, np.flatnonzero(is_head))


class Units(NamedTuple):
    """One for each factor of the cones' `RowScaling`, for each variable, and for the objective."""

    factors: RealArray
    columns: RealArray
    objective: float

    def rows(self, cones: Cones) -> RealArray:
        first, second, share, _ = row_scaling(cones)
        roots, z = np.sqrt(self.factors), cones.starts["power"] + 2
        rows: RealArray = roots[first] * roots[second]  # only a power cone has other shares
        rows[z] = self.factors[first[z]] ** share[z] * self.factors[second[z]] ** (1 - share[z])
        return rows


def levelled(units: RealArray) -> RealArray:
    """Split the units at each wide gap, and give each narrow group its geometric mean.

    Rows of a matrix that a symmetry mixes must have one unit, or the solver cannot find it.
    """
    order, units = units.argsort(), units.copy()
    rising = units[order]
    for group in np.split(order, np.flatnonzero(rising[1:] > _WIDE_GAP * rising[:-1]) + 1):
        if len(group) and units[group[-1]] <= _NARROW_GROUP * units[group[0]]:
            units[group] = np.exp(np.log(units[group]).mean())
    return units


def natural_units(program: ConeProgram) -> Units:
    if program not in _NATURAL_UNITS:
        _NATURAL_UNITS[program] = _without_drift(program)
    return _NATURAL_UNITS[program]


def _without_drift(program: ConeProgram) -> Units:
    """Along a chain of equations, a slight gain at each link adds up to units that are decades off.

    So units that lie far apart are fitted again with a pull toward a common one. That fit is taken
    if the scaled entries stay much the same, which they do not where the data ask for the spread.
    """
    emphasis = np.ones(len(program.offsets))
    free = _fitted_units(program, program.offsets, emphasis, _ROUNDS)
    if not free.columns.max() > _WIDE_SPREAD * free.columns.min():
        return free
    pulled = _fitted_units(program, program.offsets, emphasis, _ROUNDS, pull=_PULL)
    rows = np.log(pulled.rows(program.cones) / free.rows(program.cones))
    columns = np.log(pulled.columns / free.columns)
    changes = np.append(columns[program.columns] - rows[program.rows], rows[program.offsets != 0])
    return pulled if np.abs(changes).max(initial=0) <= _FAINT else free


def units_for_row_sizes(program: ConeProgram, sizes: RealArray) -> Units:
    """Return units in which each row with a size above 0 has terms of that size.

    The other cones that hold a term of the objective only define it, so they follow.
    """
    offsets = np.where(sizes > 0, sizes, program.offsets)
    first, second, _, _ = row_scaling(program.cones)
    priced = first[program.rows[program.costs[program.columns] != 0]]
    follows = (np.isin(first, priced) | np.isin(second, priced)) & (offsets == 0)
    follows[: program.zero] = False
    emphasis = np.where(follows, _WEIGHT_OF_AN_EPIGRAPH, 1.0)
    return _fitted_units(program, offsets, emphasis, _ROUNDS_FOR_WIDE_RANGES)


def _fitted_units(
    program: ConeProgram, offsets: RealArray, emphasis: RealArray, rounds: int, *, pull: float = 0.0
) -> Units:
    """Fit the logarithms of the entries of [A b; cᵀ 0] by iteratively reweighted least squares.

    A small entry does no harm and may be mere rounding, so it loses weight. A large one does not.
    """
    matrix, costs = program.matrix, program.costs
    if not program.entries.all():
        matrix = matrix.without(program.entries == 0)
    first, second, share, heads = row_scaling(program.cones)
    # Each entry of b gets a row of its own after those of A, in a last column whose unit is 1.
    # Then comes the objective, with a factor of its own, and a row of ones that is the pull.
    given, priced = np.flatnonzero(offsets), np.flatnonzero(costs)
    pulled, own_factors = np.arange(len(costs) if pull else 0), [len(heads), len(heads) + 1]
    of_last_rows = (first, own_factors), (second, own_factors), (share, [1, 1])
    values = np.concatenate([matrix.values, offsets[given], costs[priced], np.ones(len(pulled))])
    fit = RowAndColumnFit(
        np.concatenate([matrix.counts, np.ones(len(given), int), [len(priced), len(pulled)]]),
        np.concatenate([matrix.columns, np.full(len(given), len(costs)), priced, pulled]),
        np.log(np.maximum(np.abs(values, out=values), 1e-300, out=values), out=values),
        RowTerms(*(np.concatenate([each, each[given], last]) for each, last in of_last_rows)),
        len(costs) + 1,
    )

    # In log(1 + u), u may be of any size. So those rows follow the units that the others set.
    row_weights = emphasis.copy()
    row_weights[program.cones.starts["exponential"] + 2] = _LOW_WEIGHT
    # A dense row says no more than a sparse one, and the objective less than a constraint.
    entry_weights = (row_weights / np.maximum(matrix.counts, 1)).repeat(matrix.counts)
    cost_weights = np.full(len(priced), _LOW_WEIGHT / (len(priced) or 1))
    weights = prior = np.concatenate(
        [entry_weights, row_weights[given], cost_weights, np.full(len(pulled), pull)]
    )
    for _ in range(rounds):
        fit.solve(weights)
        residuals = fit.residuals()
        residuals[len(residuals) - len(pulled) :] = 0
        has_large_entry = residuals.max(initial=0) >= 2 * _FAINT
        if not has_large_entry and residuals.min(initial=0) > -2 * _FAINT:
            break
        weights = prior / (1 + np.minimum(residuals / _FAINT, 0) ** 2)
        if not has_large_entry and fit.largest_mean(residuals, weights) < _SETTLED:
            break
    else:
        _shrink_huge_entries(fit, prior)
    factors, columns = (
        np.exp(np.clip(each, -_LARGEST_LOG, _LARGEST_LOG)) for each in (fit.factors, fit.columns)
    )
    return Units(factors[:-2], columns[:-1], float(factors[-2]))


def _shrink_huge_entries(fit: RowAndColumnFit, prior: RealArray) -> None:
    """Rows that hold only rounding may outvote the true entries of a column, and leave those huge.

    Then large entries gain weight too. That fit is kept if it removes most of the excess.
    """
    residuals, before = fit.residuals(), (fit.factors, fit.columns)
    if (excess := residuals.max(initial=0)) < _HUGE:
        return
    for _ in range(_ROUNDS_FOR_WIDE_RANGES):
        fit.solve(prior * (1 + (residuals / _FAINT) ** 2) ** np.sign(residuals))
        if (residuals := fit.residuals()).max() < excess / 4:
            return
    fit.factors, fit.columns = before
