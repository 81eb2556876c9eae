"""Solving the linear equations of a quadratic program for some entries. Entry 0 is the constant 1.

Left as rows they would limit only the mean of the SDR's solution, and not its spread.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.quadratic_rows import Rows

from robustcheck.base.arrays import AnyArray

# Terms that cancel to the first share of their size count as 0, and above the second as a number.
_CANCELLED, _CLEAR = 1e-14, 1e-9
_MOST_EQUATIONS = 256


class _Unclear(Exception):
    """A sum is too near 0 to tell whether it is. Taken for a number, it would add a constraint."""


def _cleaned(sums: AnyArray, sizes: AnyArray) -> AnyArray:
    is_left = np.abs(sums) > _CANCELLED * sizes
    if np.any(is_left & (np.abs(sums) < _CLEAR * sizes)):
        raise _Unclear
    return np.where(is_left, sums, 0)


class Solved(NamedTuple):
    """The rows in the `kept` entries. z is `basis` times those, and meets the rows `met`."""

    rows: Rows
    kept: AnyArray
    basis: AnyArray
    met: list[int]


def _sole_squares(rows: Rows, cones: Cones) -> AnyArray:
    """Mark the terms that are a whole equation, which fixes one modulus."""
    is_alone = (np.bincount(rows.rows, minlength=rows.count) == 1) & ~rows.linear.any(axis=1)
    is_equation = (rows.rows > 0) & (rows.rows <= cones.zero)
    return np.asarray(is_alone[rows.rows] & is_equation & (rows.left == rows.right))


def _equations(rows: Rows, cones: Cones) -> dict[int, AnyArray]:
    """Return, by its row, each a with a·z = 0. A complex one has a row for each part."""
    number, n = np.arange(rows.count), rows.order
    is_linear = (rows.sums(1.0 * (rows.left > 0)) == 0) & ~rows.linear.any(axis=1)
    chosen = number[is_linear & (number > 1) & (number <= cones.zero)]
    if not 0 < len(chosen) <= _MOST_EQUATIONS:
        return {}
    first = rows.extended(np.eye(n, 1)[:, 0])
    slopes = rows.gradients(first)[chosen]
    slopes[:, 0] = rows.at(first[:n], np.zeros(rows.linear.shape[1]))[chosen]
    if not rows.is_complex:
        return dict(zip(chosen.tolist(), slopes, strict=True))
    known = {(each[1:] + 0).tobytes(): each[0] for each in slopes}
    mates = [known.get((-1j * each[1:] + 0).tobytes()) for each in slopes]
    turned = [known.get((1j * each[1:] + 0).tobytes()) for each in slopes]
    imags = [
        -other if mate is None and other is not None else mate
        for mate, other in zip(mates, turned, strict=True)
    ]
    return {
        row: np.append(each[0] + 1j * imag, each[1:])
        for row, each, imag in zip(chosen.tolist(), slopes, imags, strict=True)
        if imag is not None
    }


def eliminated(rows: Rows, cones: Cones, discrete: list[int]) -> Solved | None:
    """An entry with a fixed modulus or few values is solved for only where it is alone.

    Rounding needs to see it. Return None if nothing is solved for.
    """
    with suppress(_Unclear):
        return _eliminated(rows, cones, discrete)
    return None


def _eliminated(rows: Rows, cones: Cones, discrete: list[int]) -> Solved | None:
    if not (equations := _equations(rows, cones)):
        return None
    n, basis = rows.order, np.eye(rows.order, dtype=rows.forms.dtype)
    is_held = np.isin(np.arange(n), discrete)
    for form in rows.left[_sole_squares(rows, cones)].tolist():
        is_held |= (
            np.arange(n) == form
            if form < n
            else (rows.forms[form - n] != 0) * (np.count_nonzero(rows.forms[form - n, 1:]) == 1)
        )
    kept = np.ones(n, bool)
    for equation in equations.values():
        row = _cleaned(equation @ basis, np.abs(equation) @ np.abs(basis))
        sizes = np.abs(row) * (~is_held | (np.count_nonzero(row[1:]) == 1))
        if sizes[1:].any():
            pivot = 1 + int(sizes[1:].argmax())
            change = np.outer(basis[:, pivot], row / row[pivot])
            basis, kept[pivot] = _cleaned(basis - change, np.abs(change)), False
    if kept.all():
        return None
    basis = basis[:, kept]
    met = [
        row
        for row, a in equations.items()
        if not _cleaned(a @ basis, np.abs(a) @ np.abs(basis)).any()
    ]
    forms = np.vstack(
        [_cleaned(rows.forms @ basis, np.abs(rows.forms) @ np.abs(basis)), basis[~kept]]
    )
    left = int(kept.sum())
    numbers = np.append(
        np.where(kept, np.cumsum(kept) - 1, left + len(rows.forms) + np.cumsum(~kept) - 1),
        left + np.arange(len(rows.forms)),
    )
    first, second = numbers[rows.left], numbers[rows.right]
    is_zero = np.append(np.zeros(left, bool), ~forms.any(axis=1))
    alive = ~(is_zero[first] | is_zero[second])
    changed = replace(
        rows,
        forms=forms,
        rows=rows.rows[alive],
        left=np.minimum(first, second)[alive],
        right=np.maximum(first, second)[alive],
        weights=np.where(first > second, rows.weights.conj(), rows.weights)[alive],
    )
    return Solved(changed, kept, basis, met)


def settled_rows(rows: Rows, cones: Cones, *, has_one: bool) -> AnyArray:
    """Mark the constraints that the fixed moduli meet by themselves, as ‖v‖² ≤ N under |v| = 1.

    They leave no room, so no point could be proven to meet them.
    """
    n, sole, number = rows.order, _sole_squares(rows, cones), np.arange(rows.count)
    sole &= rows.left < n
    squares = np.full(sum(rows.forms.shape), np.nan)
    squares[rows.left[sole]] = -rows.offsets[rows.rows[sole]] / rows.weights[sole].real
    values = np.full(len(squares), np.nan, rows.forms.dtype)
    if has_one:
        values[0], values[n:] = 1, np.where(rows.forms[:, 1:].any(axis=1), np.nan, rows.forms[:, 0])
    products = values[rows.left].conj() * values[rows.right]
    terms = rows.weights * np.where(
        (rows.left == rows.right) & np.isnan(products), squares[rows.left], products
    )
    sums, room = (
        rows.sums(terms) + rows.offsets,
        _CANCELLED * (rows.sums(np.abs(terms)) + np.abs(rows.offsets)),
    )
    is_met = (sums >= -room) & ((sums <= room) | (number > cones.zero)) & ~rows.linear.any(axis=1)
    is_met[rows.rows[sole][np.unique(rows.left[sole], return_index=True)[1]]] = False
    return np.asarray(is_met & (number > 0) & (number <= cones.zero + cones.nonnegative))
