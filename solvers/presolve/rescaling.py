"""Ridding a quadratic program of what is idle, and scaling its entries to near 1, exactly."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
from robustcheck.solvers.presolve.units import least_squares
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.disc import EPS
from robustcheck.solvers.proof.quadratic_rows import Rows

from robustcheck.base.arrays import AnyArray, RealArray


def _used(rows: Rows) -> AnyArray:
    return np.bincount(np.append(rows.left, rows.right), minlength=sum(rows.forms.shape)) > 0


def _keeping(rows: Rows, kept: AnyArray) -> Rows:
    numbers, n = np.cumsum(kept) - 1, rows.order
    forms = rows.forms[np.ix_(kept[n:], kept[:n])]
    return replace(rows, forms=forms, left=numbers[rows.left], right=numbers[rows.right])


def without_idle_directions(rows: Rows) -> tuple[Rows, AnyArray]:
    """Fix at 0 the entries of z that the others can stand in for, and return which are kept.

    Along a direction that no form sees, every dual matrix is singular, and so proves nothing.
    """
    kept, n = _used(rows), rows.order
    if not kept[:n].all() and np.isfinite(rows.forms).all():
        hidden = np.flatnonzero(~kept[:n])
        forms = rows.forms[np.ix_(kept[n:], hidden)]
        for axis in (0, 1):
            sizes = np.abs(forms).max(axis=axis, keepdims=True, initial=0)
            forms = forms / np.where(sizes, sizes, 1)
        if forms.size:
            triangle, order = scipy.linalg.qr(forms, mode="r", pivoting=True)
            pivots = np.abs(triangle.diagonal())
            kept[hidden[order[: np.sum(pivots > 8 * max(forms.shape) * EPS * pivots[0])]]] = True
    kept[0] |= not kept[:n].any()
    return _keeping(rows, kept), kept[:n]


def repeats(rows: Rows, cones: Cones) -> AnyArray:
    """Mark each equation that is an earlier one or its negative, as half of W^H W = I is.

    A point is proven feasible only where the equations are independent.
    """
    ends, kept, seen = (
        rows.rows.searchsorted(np.arange(cones.zero + 2)),
        np.ones(rows.count, bool),
        set(),
    )
    for row in range(1, cones.zero + 1):
        own = slice(ends[row], ends[row + 1])
        values = np.concatenate([rows.weights[own], rows.linear[row], rows.offsets[row : row + 1]])
        places = rows.left[own].tobytes() + rows.right[own].tobytes()
        kept[row] = (places, (values + 0).tobytes()) not in seen and values.any()
        seen |= {(places, (values + 0).tobytes()), (places, (0 - values).tobytes())}
    return ~kept


def _factor_of_each_row(cones: Cones) -> AnyArray:
    """Number the factors by which rows are scaled. The rows of one cone share theirs."""
    is_first = np.arange(cones.size + 2) <= cones.zero + cones.nonnegative
    for starts in cones.starts.values():
        is_first[starts + 1] = True
    return np.asarray(np.cumsum(is_first[:-1]) - 1)


def rescaled(rows: Rows, cones: Cones, *, has_one: bool) -> tuple[Rows, RealArray, float]:
    """Return the rows, the units of z followed by t, and the unit of the objective."""
    n, size, p = rows.order, sum(rows.forms.shape), rows.linear.shape[1]
    of_row = size + p + _factor_of_each_row(cones)
    form, entry = np.nonzero(rows.forms)
    row, column = np.nonzero(rows.linear)
    given = np.flatnonzero(rows.offsets)
    demands = given[
        (given > cones.zero) & (given <= cones.zero + cones.nonnegative) & (rows.offsets[given] < 0)
    ]
    lengths = np.bincount(form, minlength=1)[form]
    counts = np.bincount(rows.rows, minlength=1)[rows.rows]
    # In logarithms: the size of a form or of a row, less the units that an entry multiplies.
    groups: list[tuple[Any, ...]] = [
        (
            n + form,
            entry,
            entry,
            0.5,
            np.abs(rows.forms[form, entry]) * np.sqrt(lengths),
            1 / lengths,
        ),
        (of_row[rows.rows], rows.left, rows.right, 1.0, np.abs(rows.weights) * counts, 1 / counts),
        (of_row[row], size + column, size + column, 0.5, np.abs(rows.linear[row, column]), 1.0),
        (of_row[given], given * 0, given * 0, 0.0, np.abs(rows.offsets[given]), 1.0),
    ]
    whole = np.hstack([np.array(np.broadcast_arrays(*group), float) for group in groups])
    unknowns, logs = whole[:3].astype(int), np.log(np.nan_to_num(whole[4]) + 1e-300)
    slopes = np.array([1 + 0 * logs, -whole[3], -whole[3]])
    slopes[(unknowns == 0) & has_one] = 0
    # An objective's constant says little about its variables.
    weights = prior = whole[5] * np.where((unknowns[0] == of_row[0]) & (whole[3] == 0), 1e-3, 1)
    for _ in range(4):  # a small entry does no harm, so it loses weight
        fitted = least_squares(unknowns, slopes, logs, weights, int(of_row[-1]) + 1)
        residuals = logs - (slopes * fitted[unknowns]).sum(axis=0)
        if np.abs(residuals).max(initial=0) < 5:
            break
        weights = prior / (1 + np.minimum(residuals / 2, 0) ** 2)
    is_demand = (whole[3] == 0) & np.isin(unknowns[0], of_row[demands])
    for _ in range(3 * is_demand.any()):  # the row that asks for most sets the size of the solution
        residuals = logs - (slopes * fitted[unknowns]).sum(axis=0)
        lags = residuals[is_demand].max() - residuals[is_demand]
        if lags.max() < 2:
            break
        weights = np.where(
            is_demand,
            prior
            * np.exp(np.maximum(-4 * (residuals[is_demand].max() - residuals), -12).clip(max=0)),
            weights,
        )
        fitted = least_squares(unknowns, slopes, logs, weights, int(of_row[-1]) + 1)
    units = np.ldexp(1.0, np.clip(np.round(fitted / np.log(2)), -400, 400).astype(int))
    of_t, sizes = units[size : size + p], units[of_row]
    scaled = replace(
        rows,
        forms=rows.forms * units[:n] / units[n:size, None],
        weights=rows.weights * (units[rows.left] / sizes[rows.rows] * units[rows.right]),
        linear=rows.linear * of_t / sizes[:, None],
        offsets=rows.offsets / sizes,
    )
    return scaled, np.append(units[:n], of_t), float(sizes[0])
