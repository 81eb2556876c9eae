"""Linear constraints on whole numbers alone, which a point may meet only up to rounding.

In doubles, 0.1·u + 0.2·v ≤ 0.3 fails at u = v = 1, where it holds on paper. Continuous variables
could move by as little, but whole numbers cannot, and no branching could cut that point off either.
So such a row is eased by its rounding, and such an equation becomes two eased inequalities.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.blocks import Block
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.variables import whole_entries

from robustcheck.base.arrays import AnyArray, RealArray

EASED_ROWS = "linear constraints on whole numbers alone were eased by the rounding of their data"
# The share of the sum of a row's moduli: about 50 roundings of each.
_EASING = 1e-14
# Data with at most this many significant bits is taken to be meant exactly, as 3 or 0.25 is.
_EXACT_BITS = 32


def ease_whole_rows(builder: Builder, forms: dict[Any, Affine]) -> None:
    is_whole = np.arange(builder.count + 1) == 0  # the constant 1 is whole too
    for variable, form in forms.items():
        is_whole[form.take(np.flatnonzero(whole_entries(variable))).columns] = True
    blocks = []
    for block in builder.blocks:
        is_linear = block.kind in ("zero", "nonnegative") and not block.value.is_complex
        if not is_linear or not (room := _room(block.value.merged(), is_whole)).any():
            blocks.append(block)
            continue
        builder.notes[EASED_ROWS] = None
        if block.kind == "nonnegative":
            blocks.append(replace(block, value=block.value + room))
            continue
        eased, own_room = block.value[room > 0], room[room > 0]
        blocks.append(replace(block, value=block.value * (1.0 * (room == 0))))
        both_sides = end_to_end([own_room + eased, own_room - eased])
        blocks.append(Block("nonnegative", both_sides, block.origin))
    builder.blocks[:] = blocks


def _room(value: Affine, is_whole: AnyArray) -> RealArray:
    """Return by how much each entry is eased, which is 0 for most."""

    def sums(terms: AnyArray) -> AnyArray:
        return np.bincount(value.rows, terms, value.size).reshape(value.shape)

    scaled = np.ldexp(np.frexp(value.values)[0], _EXACT_BITS)
    is_rounded = sums(scaled != np.round(scaled)) > 0
    is_eased = is_rounded & (sums(~is_whole[value.columns]) == 0) & (sums(value.columns > 0) > 0)
    sizes = sums(value.sizes)
    return np.where(is_eased & np.isfinite(sizes), _EASING * sizes, 0.0)
