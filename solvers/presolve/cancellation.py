"""Coefficients that cancel on paper, and of which rounding has left a trace.

Such a coefficient becomes 0 and keeps the trace as its radius, so the proof still covers it. That
is not enough where a whole linear row, or all of an unknown, is such a trace: taken exactly,
0.1x + 0.2x − 0.3x = 0 would force x = 0. There the terms are dropped, and a note says so.
"""

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.canonicalize.constants import ROUNDING
from robustcheck.solvers.proof.cone_program import ConeProgram

from robustcheck.base.arrays import AnyArray

CANCELLED_TERMS = "terms that cancel up to their rounding were taken as exactly 0"
ROUNDED_COEFFICIENTS = "constants were multiplied out in double precision, and then taken as exact"
# A coefficient that has lost more than this share to cancellation is never taken as exact.
_LARGEST_IGNORED_RADIUS = 1e-9


def without_cancelled_terms(
    rows: Affine, is_equation: AnyArray, is_linear: AnyArray, variable_of: AnyArray
) -> tuple[Affine, bool]:
    """Return the merged real rows without them, and whether any term was dropped.

    Args:
        is_equation, is_linear: Mark the rows that are equations, and those that are in no
            larger cone.
        variable_of: A number for each column, the same for all entries of one variable.
    """
    # A screen: where nothing is this faint, as in most problems, nothing below applies.
    is_faint = ~(np.abs(rows.values) > rows.errors + ROUNDING * rows.sizes)
    if not is_faint.any():
        return rows, False
    is_trace = rows.is_rounding() | _in_vanishing_equation(rows, is_equation, variable_of)
    is_left, traces = ~is_trace & (rows.columns > 0), np.flatnonzero(is_trace)
    has_unknown, is_used = np.zeros(rows.size, bool), np.arange(len(variable_of)) == 0
    has_unknown[rows.rows[is_left]] = is_used[rows.columns[is_left]] = True
    is_dropped, is_empty = np.zeros(len(is_trace), bool), is_linear & ~has_unknown
    is_dropped[traces] = is_empty[rows.rows[traces]] | ~is_used[rows.columns[traces]]
    values, errors = rows.values.copy(), rows.errors.copy()
    errors[traces] += np.abs(values[traces])
    values[traces] = 0
    cleaned = Affine(rows.shape, rows.rows, rows.columns, values, errors, rows.sizes)
    return cleaned.terms(~is_dropped), bool(is_dropped.any())


def _in_vanishing_equation(rows: Affine, is_equation: AnyArray, variable_of: AnyArray) -> AnyArray:
    """Mark the terms of equations such as Im tr(HX) = 0, for an H that came out of an inverse.

    Data of that kind is off by a share of its largest entry, not of each entry. So a coefficient
    is compared with the largest that its variable has in the row.
    """
    is_marked = is_equation[rows.rows]
    rows = rows.terms(is_marked)
    _, group = np.unique((rows.rows << 32) + variable_of[rows.columns], return_inverse=True)
    largest = np.zeros(len(group))
    np.maximum.at(largest, group, rows.sizes)
    is_clear = ~(np.abs(rows.values) <= rows.errors + ROUNDING * largest[group])
    vanishes = np.bincount(rows.rows, is_clear, rows.size) == 0
    is_marked[np.flatnonzero(is_marked)] = vanishes[rows.rows] & np.isfinite(rows.values)
    return np.asarray(is_marked)


def has_only_small_radii(program: ConeProgram) -> bool:
    """Whether the coefficients may be taken as exact. One that cancels to 0 always may."""
    if program.radii is None:
        return True
    radii = program.radius_of
    values = np.concatenate([program.entries, program.offsets, program.costs])
    errors = np.concatenate([radii.entries, radii.offsets, radii.costs])
    return bool(np.all((values == 0) | (errors <= _LARGEST_IGNORED_RADIUS * np.abs(values))))
