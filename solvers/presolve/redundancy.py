"""The rows and the entries of a quadratic program that add nothing to it, but hinder a proof."""

from dataclasses import replace

import numpy as np
import scipy.linalg
from robustcheck.solvers.presolve.elimination import CANCELLED, fixed_moduli
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.disc import EPS
from robustcheck.solvers.proof.quadratic_rows import Rows

from robustcheck.base.arrays import AnyArray

# A pivot below this share of the largest, times the matrix's order, is rounding.
_DEPENDENT = 8 * EPS


def repeated_equations(rows: Rows, cones: Cones) -> AnyArray:
    """Mark each equation that is an earlier one or its negative, as half of W^H W = I is.

    A point is proven feasible only where the equations are independent.
    """
    starts = rows.rows.searchsorted(np.arange(cones.zero + 2))
    is_repeated = np.zeros(rows.count, bool)
    seen: set[tuple[bytes, bytes]] = set()
    for row in range(1, cones.zero + 1):
        own = slice(starts[row], starts[row + 1])
        places = rows.left[own].tobytes() + rows.right[own].tobytes()
        values = np.concatenate([rows.weights[own], rows.linear[row], rows.offsets[row : row + 1]])
        # Adding 0 turns −0.0 into 0.0.
        as_it_is, negated = (places, (values + 0).tobytes()), (places, (0 - values).tobytes())
        is_repeated[row] = as_it_is in seen or not values.any()
        seen |= {as_it_is, negated}
    return is_repeated


def implied_by_moduli(rows: Rows, cones: Cones, *, has_one: bool) -> tuple[AnyArray, AnyArray]:
    """Mark the constraints that the fixed moduli meet by themselves, as ‖v‖² ≤ N under |v| = 1.

    They may leave no room, so that no point could be proven to meet them. The second mask marks
    those of them that are met only up to rounding.
    """
    order, number = rows.order, np.arange(rows.count)
    is_fixing = fixed_moduli(rows, cones) & (rows.left < order)
    # The square of each form's modulus, and its value, where these are known. NaN elsewhere.
    squares = np.full(sum(rows.forms.shape), np.nan)
    squares[rows.left[is_fixing]] = (
        -rows.offsets[rows.rows[is_fixing]] / rows.weights[is_fixing].real
    )
    values = np.full(len(squares), np.nan, rows.forms.dtype)
    if has_one:
        values[0] = 1
        values[order:] = np.where(rows.forms[:, 1:].any(axis=1), np.nan, rows.forms[:, 0])
    products = values[rows.left].conj() * values[rows.right]
    is_square = (rows.left == rows.right) & np.isnan(products)
    terms = rows.weights * np.where(is_square, squares[rows.left], products)

    sums = rows.sums(terms) + rows.offsets
    rounding = CANCELLED * (rows.sums(np.abs(terms)) + np.abs(rows.offsets))
    is_inequality = (number > cones.zero) & (number <= cones.zero + cones.nonnegative)
    is_equation = (number > 0) & (number <= cones.zero)
    is_tight = np.abs(sums) <= rounding
    is_met = (is_equation & is_tight) | (is_inequality & (sums >= -rounding))
    is_met &= ~rows.linear.any(axis=1)
    first_for_each_entry = np.unique(rows.left[is_fixing], return_index=True)[1]
    is_met[rows.rows[is_fixing][first_for_each_entry]] = False
    # A sum of numbers that fit single precision is exact enough to be 0 only if it is.
    is_exact = (sums == 0) & (rows.sums(1.0 * (terms != terms.astype(np.complex64))) == 0)
    return is_met, is_met & is_tight & ~is_exact


def without_flat_entries(rows: Rows) -> tuple[Rows, AnyArray]:
    """Fix at 0 the entries of z that the others can stand in for, and return which are kept.

    Along a direction that no form depends on, every dual matrix is singular, and so proves nothing.
    """
    order = rows.order
    is_kept = np.bincount(np.append(rows.left, rows.right), minlength=sum(rows.forms.shape)) > 0
    only_in_forms = np.flatnonzero(~is_kept[:order])
    if len(only_in_forms) and np.isfinite(rows.forms).all():
        forms = rows.forms[np.ix_(is_kept[order:], only_in_forms)]
        is_kept[only_in_forms[_independent_columns(forms)]] = True
    if not is_kept[:order].any():
        is_kept[0] = True
    numbers = np.cumsum(is_kept) - 1
    forms = rows.forms[np.ix_(is_kept[order:], is_kept[:order])]
    smaller = replace(rows, forms=forms, left=numbers[rows.left], right=numbers[rows.right])
    return smaller, is_kept[:order]


def _independent_columns(matrix: AnyArray) -> AnyArray:
    if not matrix.size:
        return np.zeros(0, int)
    for axis in (0, 1):
        sizes = np.abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.where(sizes, sizes, 1)
    triangle, order = scipy.linalg.qr(matrix, mode="r", pivoting=True)
    pivots = np.abs(triangle.diagonal())
    return np.asarray(order[: np.sum(pivots > _DEPENDENT * max(matrix.shape) * pivots[0])])
