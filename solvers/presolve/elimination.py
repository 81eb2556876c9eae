"""Solving the linear equations of a quadratic program for some entries. Entry 0 is the constant 1.

Left as rows they would limit only the mean of the SDR's solution, and not its spread. This is
Gauss-Jordan elimination with partial pivoting.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.quadratic_rows import Rows

from robustcheck.base.arrays import AnyArray

# Terms that cancel to the first share of their size count as 0, and above the second as a number.
CANCELLED, _CLEARLY_NONZERO = 1e-14, 1e-9
# Each costs a product of dense matrices. More equations than this stay as rows.
_MOST_EQUATIONS = 256


class _Unclear(Exception):
    """A sum is too near 0 to tell whether it is. Taken for a number, it would add a constraint."""


class Solved(NamedTuple):
    """The rows in the `kept` entries. z is `basis` times those, and meets the rows `met`.

    Attributes:
        is_exact: Whether each entry was only fixed at 0 or at a unit, which rounds nothing.
    """

    rows: Rows
    kept: AnyArray
    basis: AnyArray
    met: list[int]
    is_exact: bool


def fixed_moduli(rows: Rows, cones: Cones) -> AnyArray:
    """Mark the terms that are a whole equation, which fixes one modulus."""
    is_alone = (np.bincount(rows.rows, minlength=rows.count) == 1) & ~rows.linear.any(axis=1)
    is_equation = (rows.rows > 0) & (rows.rows <= cones.zero)
    return np.asarray(is_alone[rows.rows] & is_equation & (rows.left == rows.right))


def eliminated(rows: Rows, cones: Cones, discrete: list[int]) -> Solved | None:
    """Return None if nothing is solved for.

    An entry with a fixed modulus or with few values is solved for only where it is alone in its
    equation, because the rounding of the SDR's solution needs to see it.
    """
    if not (equations := _linear_equations(rows, cones)):
        return None
    is_protected = np.isin(np.arange(rows.order), discrete) | _has_fixed_modulus(rows, cones)
    try:
        basis, kept = _null_space_basis(list(equations.values()), is_protected)
        if kept.all():
            return None
        met = [row for row, a in equations.items() if not _product(a, basis).any()]
        changed = _substituted(rows, basis, kept)
    except _Unclear:
        return None
    is_exact = not basis[~kept, 1:].any() and np.isin(basis[~kept, 0], [0, 1, -1, 1j, -1j]).all()
    return Solved(changed, kept, basis, met, bool(is_exact))


def _without_cancelled(sums: AnyArray, sizes: AnyArray) -> AnyArray:
    is_left = np.abs(sums) > CANCELLED * sizes
    if np.any(is_left & (np.abs(sums) < _CLEARLY_NONZERO * sizes)):
        raise _Unclear
    return np.where(is_left, sums, 0)


def _product(left: AnyArray, right: AnyArray) -> AnyArray:
    return _without_cancelled(left @ right, np.abs(left) @ np.abs(right))


def _linear_equations(rows: Rows, cones: Cones) -> dict[int, AnyArray]:
    """Return, by its row, each a with a·z = 0."""
    number, order = np.arange(rows.count), rows.order
    is_linear = (rows.sums(1.0 * (rows.left > 0)) == 0) & ~rows.linear.any(axis=1)
    chosen = number[is_linear & (number > 1) & (number <= cones.zero)]
    if not 0 < len(chosen) <= _MOST_EQUATIONS:
        return {}
    origin = np.eye(order, 1)[:, 0]
    slopes = rows.gradients(rows.extended(origin))[chosen]
    slopes[:, 0] = rows.at(origin, np.zeros(rows.linear.shape[1]))[chosen]
    real_equations = dict(zip(chosen.tolist(), slopes, strict=True))
    return _complex_equations(real_equations) if rows.is_complex else real_equations


def _complex_equations(parts: dict[int, AnyArray]) -> dict[int, AnyArray]:
    """Each part says Re(a·z) = 0. It is complex-linear if another says the same of ∓j·a."""
    constant_of = {(a[1:] + 0).tobytes(): a[0] for a in parts.values()}
    equations = {}
    for row, a in parts.items():
        for sign in (1, -1):
            other = constant_of.get((-sign * 1j * a[1:] + 0).tobytes())
            if other is not None and row not in equations:
                equations[row] = np.append(a[0] + sign * 1j * other, a[1:])
    return equations


def _has_fixed_modulus(rows: Rows, cones: Cones) -> AnyArray:
    """Mark each entry x for which an equation fixes |x| or |x − c|."""
    is_fixed = np.zeros(rows.order, bool)
    for form in rows.left[fixed_moduli(rows, cones)].tolist():
        if form < rows.order:
            is_fixed[form] = True
        elif np.count_nonzero((entries := rows.forms[form - rows.order])[1:]) == 1:
            is_fixed |= entries != 0
    return is_fixed


def _null_space_basis(
    equations: list[AnyArray], is_protected: AnyArray
) -> tuple[AnyArray, AnyArray]:
    """Return z as a matrix times the entries that are kept, and a mask of those."""
    basis = np.eye(len(is_protected), dtype=equations[0].dtype)
    kept = np.ones(len(is_protected), bool)
    for equation in equations:
        row = _product(equation, basis)
        is_alone = np.count_nonzero(row[1:]) == 1
        candidates = np.where(is_alone | ~is_protected, np.abs(row), 0)[1:]
        if candidates.any():
            pivot = 1 + int(candidates.argmax())
            change = np.outer(basis[:, pivot], row / row[pivot])
            basis = _without_cancelled(basis - change, np.abs(change))
            kept[pivot] = False
    return basis[:, kept], kept


def _substituted(rows: Rows, basis: AnyArray, kept: AnyArray) -> Rows:
    """Each entry that was solved for becomes a form, after those that there are."""
    forms = np.vstack([_product(rows.forms, basis), basis[~kept]])
    order, old_forms = int(kept.sum()), len(rows.forms)
    of_entries = np.where(kept, np.cumsum(kept), order + old_forms + np.cumsum(~kept)) - 1
    numbers = np.append(of_entries, order + np.arange(old_forms))
    first, second = numbers[rows.left], numbers[rows.right]
    is_zero = np.append(np.zeros(order, bool), ~forms.any(axis=1))
    is_left = ~(is_zero[first] | is_zero[second])
    return replace(
        rows,
        forms=forms,
        rows=rows.rows[is_left],
        left=np.minimum(first, second)[is_left],
        right=np.maximum(first, second)[is_left],
        weights=np.where(first > second, rows.weights.conj(), rows.weights)[is_left],
    )
