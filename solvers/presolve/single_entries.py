"""The rows of a real quadratic program that involve one entry alone. Entry 0 is the constant 1."""

from dataclasses import replace

import numpy as np
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.disc import EPS
from robustcheck.solvers.proof.quadratic_rows import Rows

from robustcheck.base.arrays import AnyArray, RealArray

# Where r² is below this share of m², its rounding is too coarse.
_LEAST_SHARE = 1e-6


def sole_entries(rows: Rows) -> AnyArray:
    """Return, for each row, the one entry besides the constant that it involves, or −1."""
    touched = np.vstack([np.eye(rows.order, dtype=bool), rows.forms != 0])[:, 1:]
    involved = np.zeros((rows.count, rows.order - 1), bool)
    np.logical_or.at(involved, rows.rows, touched[rows.left] | touched[rows.right])
    return np.where(involved.sum(axis=1) == 1, involved @ np.arange(1, rows.order), -1)


def coefficients(rows: Rows) -> RealArray:
    """Return (a, b, c) for each row, such that it is ax² + bx + c in its sole entry x."""
    rest = np.arange(rows.order) > 0
    at_zero, plus, minus = (rows.quadratic(np.where(rest, x, 1.0)) for x in (0.0, 1.0, -1.0))
    return np.column_stack(
        [(plus + minus) / 2 - at_zero, (plus - minus) / 2, at_zero + rows.offsets]
    )


def with_completed_squares(rows: Rows, cones: Cones) -> tuple[Rows, bool]:
    """Write each row that keeps x from between two values as (x − m)² = r², or ≥ r².

    The sign of x − m then tells the two sides apart, so one split settles x in {0, 1}. Also say
    whether that rounded nothing.
    """
    number, entries, (a, b, c) = np.arange(rows.count), sole_entries(rows), coefficients(rows).T
    middles = -b / (2 * a)
    squares = middles**2 - c / a
    is_equation = (number > 0) & (number <= cones.zero)
    is_inequality = (number > cones.zero) & (number <= cones.zero + cones.nonnegative)
    chosen = (is_equation | (is_inequality & (a > 0))) & ~rows.linear.any(axis=1)
    chosen &= (entries > 0) & (b != 0) & np.isfinite(squares)
    chosen &= squares > _LEAST_SHARE * middles**2
    chosen &= rows.sums(1.0 + (rows.left != rows.right)) > 1  # else it is a square already
    if not (count := np.count_nonzero(chosen)):
        return rows, True
    # Numbers that fit single precision have exact products in double precision.
    numbers = np.array([a, b, c, middles, squares])[:, chosen]
    is_exact = bool((numbers == numbers.astype(np.float32)).all())
    # The two values must still meet an inequality after rounding.
    squares -= np.where(is_equation, 0, 16 * EPS * (middles**2 + np.abs(c / a)))
    forms = np.zeros((count, rows.order))
    forms[:, 0] = -middles[chosen]
    forms[range(count), entries[chosen]] = 1
    kept, added = ~chosen[rows.rows], sum(rows.forms.shape) + np.arange(count)
    completed = replace(
        rows,
        forms=np.vstack([rows.forms, forms]),
        rows=np.append(rows.rows[kept], number[chosen]),
        left=np.append(rows.left[kept], added),
        right=np.append(rows.right[kept], added),
        weights=np.append(rows.weights[kept], a[chosen]),
        offsets=np.where(chosen, -a * squares, rows.offsets),
    )
    return completed, is_exact
