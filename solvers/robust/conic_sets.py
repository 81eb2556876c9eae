"""The set of a part in conic form, and its vertices if it is a small polytope."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import scipy.optimize
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.blocks import Block
from robustcheck.solvers.canonicalize.convex import Translator
from robustcheck.solvers.proof.quadratic_rows import scattered
from robustcheck.solvers.robust.components import component_labels
from robustcheck.solvers.robust.parts import Part

from robustcheck.base.arrays import AnyArray, RealArray

# The most choices of active constraints that are tried, and the most vertices that are used.
_MAX_CHOICES, _MAX_VERTICES = 50_000, 256
# With rows and columns of size 1: the determinant below which constraints meet in no single point,
# and the share of their terms by which a vertex may break the others.
_SINGULAR, _ROUNDING = 1e-11, 1e-11


def symbols_in_unknowns(part: Part, translator: Translator) -> Affine:
    """Return each symbol of the reader in the translator's unknowns: 0 unless it is an error's."""
    reader = part.errors.reader
    forms = [own.of_form(Affine.of(translator.term(x).value)) for x, own in reader.errors.items()]
    table = end_to_end([1.0, *forms])  # the errors have the first symbols
    return table.placed((len(reader.monomials.conjugates),), table.rows)


def blocks_on(translator: Translator, unknowns: AnyArray) -> list[Block]:
    """Return the cones that bear on these unknowns, with one in each row of a block's value."""
    blocks = [_with_a_cone_in_each_row(each) for each in translator.builder.blocks]
    starts = np.cumsum([0, *(each.value.shape[0] for each in blocks)])
    cones = [each.value.rows // math.prod(each.value.shape[1:]) for each in blocks]
    groups = np.concatenate([np.zeros(0, int), *map(np.add, cones, starts)])
    members = np.concatenate([np.zeros(0, int), *(each.value.columns for each in blocks)])
    is_linked = members > 0
    labels = component_labels(groups[is_linked], members[is_linked], translator.builder.count + 1)
    is_wanted = np.isin(labels, labels[unknowns[unknowns > 0]])
    kept = []
    for block, own in zip(blocks, cones, strict=True):
        value = block.value
        numbers = np.setdiff1d(own[is_wanted[value.columns]], own[np.isinf(value.values)])
        if len(numbers):
            exponents = None if block.exponents is None else block.exponents[numbers]
            kept.append(replace(block, value=value[numbers], exponents=exponents))
    return kept


def _with_a_cone_in_each_row(block: Block) -> Block:
    if block.kind in ("zero", "nonnegative"):
        return replace(block, value=block.rows().merged().reshape(-1, 1))
    return replace(
        block,
        value=block.value.merged().reshape(
            -1, *block.value.shape[-2:][block.kind != "semidefinite" :]
        ),
    )


def vertices_of(part: Part) -> AnyArray | None:
    """Return the values of the part's symbols at each vertex, if its set has a few."""
    return part.errors.kept((vertices_of, part.symbols.tobytes()), lambda: _vertices_of(part))


def _vertices_of(part: Part) -> AnyArray | None:
    translator = part.errors.in_cones
    symbols = symbols_in_unknowns(part, translator).take(part.symbols)
    blocks = blocks_on(translator, symbols.columns)
    if not blocks or any(each.kind not in ("zero", "nonnegative") for each in blocks):
        return None
    blocks.sort(key=lambda each: each.kind != "zero")
    rows = end_to_end([each.value for each in blocks])
    equations = sum(each.value.size for each in blocks if each.kind == "zero")
    unknowns = np.union1d(np.append(rows.columns, symbols.columns), 0)
    free = len(unknowns) - 1 - equations
    if free < 0 or math.comb(rows.size - equations, free) > _MAX_CHOICES:
        return None
    data, to_symbols = (
        scattered(
            (each.size, len(unknowns)), each.rows, unknowns.searchsorted(each.columns), each.values
        )
        for each in (rows, symbols)
    )
    if (points := _vertices(data[:, 1:], data[:, 0], equations)) is None:
        return None
    values = points @ to_symbols[:, 1:].T + to_symbols[:, 0]
    sizes = np.abs(values).max(axis=0)
    distinct = np.unique(
        (values / np.where(sizes, sizes, 1)).round(12) + 0, axis=0, return_index=True
    )[1]
    return values[distinct] if 0 < len(distinct) <= _MAX_VERTICES else None


def _vertices(matrix: RealArray, offsets: RealArray, equations: int) -> RealArray | None:
    """The first rows of matrix·u + offsets are 0, and the others at least 0. None if unbounded."""
    units = np.abs(matrix).max(axis=0)
    if not units.all():
        return None
    lengths = np.linalg.norm(matrix / units, axis=1)
    matrix, offsets = matrix / units / lengths[:, None], offsets / lengths
    count, size = matrix.shape
    # By Stiemke's lemma it is bounded if positive weights on the inequalities cancel all rows.
    columns = np.vstack([matrix, -matrix[:equations]]).T
    if scipy.optimize.nnls(columns, -matrix[equations:].sum(axis=0))[1] > _ROUNDING * count:
        return None
    choices = combinations(range(equations, count), size - equations)
    active = np.array([(*range(equations), *choice) for choice in choices], int).reshape(-1, size)
    active = active[np.abs(np.linalg.det(matrix[active])) > _SINGULAR]
    points = np.linalg.solve(matrix[active], -offsets[active][..., None])[..., 0]
    terms = np.abs(points) @ np.abs(matrix).T + np.abs(offsets)
    allowed = _ROUNDING * terms.max(axis=1, keepdims=True, initial=0)
    return np.asarray(points[(points @ matrix.T + offsets >= -allowed).all(axis=1)] / units)
