"""Stacking the blocks of a problem in conic form into the matrices of a cone program."""

from itertools import groupby
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.blocks import KINDS, Block
from robustcheck.solvers.canonicalize.builder import require_at_most
from robustcheck.solvers.canonicalize.canonical import Canonical
from robustcheck.solvers.presolve.cancellation import CANCELLED_TERMS, without_cancelled_terms
from robustcheck.solvers.presolve.restriction import Restriction
from robustcheck.solvers.proof.cone_program import MAX_ENTRIES, MAX_ROWS, ConeProgram, Radii
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError

# Error bounds are themselves computed in floating point. This covers 2³² roundings of each, far
# more than a sum of MAX_TERMS terms has.
_ROUNDING_OF_ERRORS = 1 + 2.0**-20
# From this many terms on, moving them takes longer than a call of `merged` does.
_MANY_TERMS = 2000


class NotFinite(InputError):
    """The data hold an infinite number or a NaN, or their products overflow."""


def stacked(canonical: Canonical, blocks: list[Block]) -> tuple[Restriction, dict[Block, slice]]:
    """Return the program without the rows that always hold, and each block's place in the whole."""
    ordered = sorted(blocks, key=lambda block: KINDS.index(block.kind))
    parts = [block.rows() for block in ordered]
    lengths = [part.size for part in parts]
    ends = np.cumsum(lengths, dtype=int).tolist()
    place_of = {
        block: slice(end - length, end)
        for block, end, length in zip(ordered, ends, lengths, strict=True)
    }
    # The objective comes last, so that it is cleaned with the rows.
    objective = -canonical.objective if canonical.maximizes else canonical.objective
    kinds = np.repeat([KINDS.index(block.kind) for block in ordered] + [len(KINDS)], [*lengths, 1])
    is_equation, is_inequality = kinds == KINDS.index("zero"), kinds == KINDS.index("nonnegative")
    is_linear = is_equation | is_inequality | (kinds == len(KINDS))
    whole, has_dropped = without_cancelled_terms(
        _merged([*parts, objective]), is_equation, is_linear, _variable_of(canonical)
    )

    is_needed = ~_always_holds(whole, is_equation, is_inequality)
    if not is_needed.all():
        whole = whole.terms(is_needed[whole.rows])
        whole = whole.placed((int(is_needed.sum()),), (np.cumsum(is_needed) - 1)[whole.rows])
    spread = np.zeros(len(kinds))
    for block in ordered:
        if block.spread:
            spread[place_of[block].start] = block.spread
    program = ConeProgram(
        **_data(whole, canonical.count, exponents := _exponents(ordered)),
        spread=spread[is_needed][:-1],
        zero=int(np.count_nonzero(is_equation & is_needed)),
        nonnegative=int(np.count_nonzero(is_inequality & is_needed)),
        second_order=_cone_sizes(ordered, "second_order"),
        rotated=_cone_sizes(ordered, "rotated"),
        semidefinite=_cone_sizes(ordered, "semidefinite"),
        exponential=len(_cone_sizes(ordered, "exponential")),
        power=exponents,
        sign=-1.0 if canonical.maximizes else 1.0,
        logarithmic=canonical.logarithmic,
    )
    rows, shape = np.flatnonzero(is_needed[:-1]), (len(kinds) - 1, canonical.count)
    notes = (*canonical.notes, CANCELLED_TERMS) if has_dropped else canonical.notes
    restriction = Restriction(program, rows, np.arange(canonical.count), shape, notes)
    return restriction, {block: place_of[block] for block in blocks}


def _merged(parts: list[Affine]) -> Affine:
    """Join them. Small parts are merged together, and a large one alone: it may be so already."""
    groups: list[Affine] = []
    for is_large, run in groupby(parts, key=lambda part: len(part.rows) > _MANY_TERMS):
        alike = list(run)
        groups += alike if is_large else [end_to_end(alike)]
    return end_to_end([group.merged() for group in groups])


def _variable_of(canonical: Canonical) -> AnyArray:
    """Number each column by the first column of its variable."""
    numbers = np.arange(canonical.count + 1)
    for form in canonical.forms.values():
        numbers[form.columns] = form.columns[:1]
    return numbers


def _always_holds(rows: Affine, is_equation: AnyArray, is_inequality: AnyArray) -> AnyArray:
    """Mark the rows that hold whatever the unknowns are, such as 0 = 0, 1 ≥ 0 and x ≤ inf."""
    is_constant = rows.columns == 0
    constants = np.bincount(rows.rows[is_constant], rows.values[is_constant], rows.size)
    has_no_unknown = np.ones(rows.size, bool)
    has_no_unknown[rows.rows[~is_constant]] = False
    is_met = (is_equation & (constants == 0)) | (is_inequality & (constants >= 0))
    return np.asarray((is_met & has_no_unknown) | (is_inequality & (constants == np.inf)))


def _cone_sizes(blocks: list[Block], kind: str) -> AnyArray:
    return np.array([size for each in blocks if each.kind == kind for size in each.cone_sizes], int)


def _exponents(blocks: list[Block]) -> RealArray:
    given = [block.exponents for block in blocks if block.exponents is not None]
    return np.concatenate([np.zeros(0), *given])


def _data(whole: Affine, count: int, exponents: RealArray) -> dict[str, Any]:
    """Split [A b; cᵀ d] into the fields of a cone program."""
    last = whole.size - 1
    require_at_most("rows of constraints", last, MAX_ROWS)
    require_at_most("coefficients", len(whole.values), MAX_ENTRIES)
    if not (np.isfinite(whole.values).all() and np.isfinite(whole.errors).all()):
        raise NotFinite("A coefficient of the problem is infinite or NaN. Check its data.")
    is_cost, is_constant = whole.rows == last, whole.columns == 0
    is_entry = ~is_cost & ~is_constant

    def split(numbers: RealArray) -> tuple[RealArray, RealArray, RealArray, float]:
        offsets, costs = np.zeros(last + 1), np.zeros(count + 1)
        offsets[whole.rows[is_constant]] = numbers[is_constant]
        costs[whole.columns[is_cost]] = numbers[is_cost]
        return numbers[is_entry], offsets[:-1], costs[1:], float(costs[0])

    entries, offsets, costs, constant = split(whole.values)
    radii = None
    if whole.errors.any() or len(exponents):
        radii = Radii(*split(whole.errors * _ROUNDING_OF_ERRORS), power=EPS / 2 * exponents)
    return {
        "rows": whole.rows[is_entry],
        "columns": whole.columns[is_entry] - 1,
        "entries": entries,
        "offsets": offsets,
        "costs": costs,
        "constant": constant,
        "radii": radii,
    }
