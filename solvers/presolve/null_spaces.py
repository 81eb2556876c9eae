"""Constraints such as tr(h h^H X) = 0, which confine a semidefinite X to a null space.

For P ⪰ 0 and X ⪰ 0, tr(PX) = 0 holds exactly when XP = 0. With P taken exactly, its rounding would
decide which X are feasible. So the row is replaced by those equations, at the numerical rank of P.
They in turn let `singular_inequalities` reduce X to its face of the cone (Permenter and Parrilo,
Partial facial reduction, Math. Program. 171, 2018).
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end, total
from robustcheck.solvers.canonicalize.blocks import Block
from robustcheck.solvers.canonicalize.constants import ROUNDING, Root, root_of
from robustcheck.solvers.canonicalize.linear import diagonals, sign_of

from robustcheck.base.arrays import AnyArray

# What rounding leaves of a direction that the others span, with all directions of length 1.
_DEPENDENT = 1e-13


class Confinement(NamedTuple):
    """The origin of the equations that confine a matrix.

    Attributes:
        matrix: Its block.
        constraints: The origins of the rows that the equations replace.
    """

    matrix: Block
    constraints: list[Any]


def with_null_space_equations(blocks: list[Block], count: int) -> list[Block]:
    """Return the blocks with such rows emptied, and with the equations after them."""
    matrices = [each for each in blocks if each.kind == "semidefinite" and _is_variable(each.value)]
    if not matrices:
        return blocks
    # For each unknown, its matrix, and its coefficient there if it is on the diagonal.
    matrix_of, diagonal = np.full(count + 1, -1), np.zeros(count + 1)
    for index, matrix in enumerate(matrices):
        matrix_of[matrix.value.columns], diagonal[matrix.value.columns] = index, 0
        on_diagonal = matrix.value.take(diagonals(matrix.value.shape))
        diagonal[on_diagonal.columns] = on_diagonal.values.real
    ranges: dict[int, list[AnyArray]] = {}
    origins: dict[int, list[Any]] = {}
    changed, is_ignored = list(blocks), _held_at_zero(blocks, count) & (matrix_of < 0)
    for place, block in enumerate(blocks):
        if block.kind not in ("zero", "nonnegative"):
            continue
        rest = replace(block, value=block.value.terms(~is_ignored[block.value.columns]))
        for row, roots in _confining_rows(rest, matrices, matrix_of, diagonal).items():
            value = changed[place].value
            changed[place] = replace(block, value=_without_real_part(value, row))
            for index, root in roots.items():
                ranges.setdefault(index, []).extend(root.factor)
                origins.setdefault(index, []).append(block.origin)
    for index, directions in ranges.items():
        equations = _equations(matrices[index].value, np.array(directions))
        changed.append(Block("zero", equations, Confinement(matrices[index], origins[index])))
    return changed


def _held_at_zero(blocks: list[Block], count: int) -> AnyArray:
    """Mark the unknowns that are alone in an equation, as those of imag(X) = 0 are."""
    is_zero = np.zeros(count + 1, bool)
    for block in blocks:
        if block.kind == "zero" and block.value.size > 1:
            rows = block.rows().merged()
            is_alone = np.bincount(rows.rows)[rows.rows] == 1
            is_zero[rows.columns[is_alone & ~rows.is_rounding()]] = True
    is_zero[0] = False
    return is_zero


def _is_variable(matrix: Affine) -> bool:
    """Whether it is one Hermitian matrix with an unknown of its own for each part of an entry."""
    order, terms = matrix.shape[0], len(matrix.values)
    return (
        len(matrix.shape) == 2
        and terms == (2 * order**2 - order if matrix.is_complex else order**2)
        and bool(matrix.columns.all() and (np.abs(matrix.values) == 1).all())
        and 2 * np.count_nonzero(np.bincount(matrix.columns)) == terms + order
    )


def _confining_rows(
    block: Block, matrices: list[Block], matrix_of: AnyArray, diagonal: AnyArray
) -> dict[int, dict[int, Root]]:
    """Return each row Σ tr(P X) that only XP = 0 can meet, with the root of the P of each X."""
    value, found = block.value, {}
    is_inside = matrix_of[value.columns] >= 0
    if not is_inside.any():
        return {}
    is_possible = np.ones(value.size, bool)
    is_possible[value.terms(~is_inside).real.pruned().rows] = False
    if not is_possible.any():
        return {}
    rows = value.terms(is_inside).real.merged()
    # A semidefinite P has a diagonal of one sign, and not all of it is 0.
    signed = rows.values * diagonal[rows.columns]
    has_positive, has_negative = (
        np.bincount(rows.rows[each], minlength=rows.size) > 0 for each in (signed > 0, signed < 0)
    )
    is_possible &= (
        has_positive != has_negative if block.kind == "zero" else has_negative & ~has_positive
    )
    for row in np.flatnonzero(is_possible).tolist():
        terms = rows.take(row)
        if not (np.abs(terms.values) > ROUNDING * terms.sizes.max(initial=0)).any():
            continue
        weights = np.bincount(terms.columns, terms.values, len(matrix_of))
        used = np.unique(matrix_of[terms.columns]).tolist()
        # An unknown that several matrices share counts in one of them only.
        roots = {i: _root(matrices[i].value, weights * (matrix_of == i)) for i in used}
        signs = {root.sign if root else 0 for root in roots.values()}
        if signs == {-1} or (signs == {1} and block.kind == "zero"):
            found[row] = {index: root for index, root in roots.items() if root and root.factor.size}
    return found


def _root(matrix: Affine, weights: AnyArray) -> Root | None:
    """Return the root of the P for which tr(PX) has these weights on the unknowns of X."""
    if not np.isfinite(weights).all():
        return None
    shares = weights[matrix.columns] / np.bincount(matrix.columns)[matrix.columns]
    entries = np.zeros(matrix.size, matrix.values.dtype)
    np.add.at(entries, matrix.rows, shares * matrix.values)
    entries = entries.reshape(matrix.shape)
    # However small, a diagonal entry of the other sign is data in other units.
    return root_of(entries) if sign_of(entries.diagonal().real) else None


def _without_real_part(value: Affine, row: int) -> Affine:
    is_row = np.arange(value.size).reshape(value.shape) == row
    rest: Affine = value * (1.0 * ~is_row)
    return total([rest, value.imag * (1j * is_row)]) if value.is_complex else rest


def _equations(matrix: Affine, directions: AnyArray) -> Affine:
    """Return independent real equations that say directions · X = 0."""
    directions = directions / np.linalg.norm(directions, axis=1)[:, None]
    _, lengths, basis = np.linalg.svd(directions)
    span = basis[: np.count_nonzero(lengths > _DEPENDENT)]
    # In this basis the equations are independent once their mirror images are left out.
    vanishing = span @ matrix @ basis.conj().T
    upper, strictly_upper = (np.triu_indices(len(span), k, len(basis)) for k in (0, 1))
    return end_to_end([vanishing[upper].real, vanishing[strictly_upper].imag])
