"""Choosing, for each semidefinite block, the quickest way to its part of the Schur complement."""

from collections import defaultdict
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse
from robustcheck.solvers.conic.interior_point.cones.packing import Packing
from robustcheck.solvers.conic.interior_point.schur.dense import DenseBlocks
from robustcheck.solvers.conic.interior_point.schur.lyapunov import (
    Grid,
    LyapunovBlock,
    lyapunov_grid,
)
from robustcheck.solvers.conic.interior_point.schur.structured import (
    DenseColumns,
    TermBlock,
    TermBlocks,
)
from robustcheck.solvers.conic.interior_point.schur.terms import (
    Entries,
    single_terms,
    terms_of_entries,
)

from robustcheck.base.arrays import AnyArray, RealArray

# Times in nanoseconds, measured on one core. Only their ratios matter. They are for a real
# multiplication in BLAS, for one in a sparse product, for an entry that is gathered or packed, and
# for the calls that a block of terms needs in each step, with its share of finding the terms.
_BLAS, _SPARSE, _ENTRY, _TERM_OVERHEAD = 0.06, 0.7, 4.0, 1e5
# Structure is looked for if a block costs more than this, since the search may be in vain.
_WORTH_A_SEARCH = 2.5 * _TERM_OVERHEAD
# The most doubles in the work arrays of one block: 800 MB.
_MAX_DOUBLES = 10**8
# A matrix with no more coordinates than this is as cheap as one complex term.
_FEW_COORDINATES = 2


class Part(Protocol):
    def add(self, factors: AnyArray, schur: RealArray) -> None: ...


class _Split(NamedTuple):
    """The structure that was found in a block, and a mask of the matrices that stay dense."""

    structure: TermBlock | Grid
    is_dense: AnyArray


def parts_of_blocks(packing: Packing, rows: Any) -> list[Part]:
    """Take the packed rows of a cone's blocks, as one CSR matrix."""
    parts: list[Part] = []
    term_blocks: list[TermBlock] = []
    dense_by_width = defaultdict(list)
    for number in range(rows.shape[0] // packing.size):
        columns, entries = _entries_of_block(rows, number * packing.size, packing.size)
        if not len(columns):
            continue
        if (split := _split(packing, entries, len(columns))) is None:
            coefficients = np.zeros((len(columns), packing.size))
            coefficients[entries.matrices, entries.coordinates] = entries.values
            dense_by_width[len(columns)].append((number, columns, coefficients))
            continue
        structure, is_dense = split
        if isinstance(structure, Grid):
            parts.append(LyapunovBlock(number, structure, columns[structure.matrices]))
        elif len((terms := structure.terms).matrices):
            terms = terms._replace(matrices=columns[terms.matrices])
            term_blocks.append(TermBlock(number, structure.vectors, terms))
        if is_dense.any():
            shape = len(columns), packing.size
            by_rows = scipy.sparse.csr_array((entries.values, entries[:2]), shape)
            parts.append(DenseColumns(packing, number, by_rows, columns, is_dense))
    for blocks in dense_by_width.values():
        parts.append(DenseBlocks(packing, *map(np.array, zip(*blocks, strict=True))))
    return [*parts, *map(TermBlocks, _bundles(term_blocks))]


def _entries_of_block(rows: Any, start: int, size: int) -> tuple[AnyArray, Entries]:
    """Return the unknowns that these rows of a CSR matrix depend on, and their matrices."""
    pointers = rows.indptr[start : start + size + 1]
    own = slice(pointers[0], pointers[-1])
    is_used = np.bincount(rows.indices[own]) > 0
    matrices = (np.cumsum(is_used) - 1)[rows.indices[own]]
    coordinates = np.arange(size).repeat(np.diff(pointers))
    return np.flatnonzero(is_used), Entries(matrices, coordinates, rows.data[own])


def _dense_cost(packing: Packing, width: int) -> float:
    """Return the time for scaling `width` dense matrices, and for their Gram matrix."""
    if 4 * width * packing.size > _MAX_DOUBLES:
        return np.inf
    products = 2 * packing.order**3 * (4 if packing.is_complex else 1)
    return width * (_BLAS * (products + width * packing.size / 2) + _ENTRY * packing.size)


def _term_cost(distinct: int, count: int, width: int) -> float:
    """Return the time for `count` real terms in `width` matrices, of which some are the same."""
    if 3 * distinct**2 + 2 * distinct * width > _MAX_DOUBLES:
        return np.inf
    return _ENTRY * distinct * (distinct + width) + _SPARSE * count * (distinct + width)


def _cost_of_rest(packing: Packing, entries: Entries, is_dense: AnyArray) -> float:
    """Return the time for the rows and columns of the matrices that stay dense."""
    if not (count := int(np.count_nonzero(is_dense))):
        return 0.0
    crossing = count * int(np.count_nonzero(~is_dense[entries.matrices]))
    return _TERM_OVERHEAD + 1.5 * _dense_cost(packing, count) + _SPARSE * crossing


def _split(packing: Packing, entries: Entries, width: int) -> _Split | None:
    """Return the quickest, or None if that is to keep all matrices dense."""
    options: list[tuple[float, _Split | None]] = [(_dense_cost(packing, width), None)]
    if options[0][0] > _WORTH_A_SEARCH:
        options.append(_split_into_terms(packing, entries, width))
    grid_cost = _TERM_OVERHEAD + _ENTRY * width**2 * 2  # twice, to pay for finding the grid
    may_gain = not packing.is_complex and min(cost for cost, _ in options) > max(
        grid_cost, _WORTH_A_SEARCH
    )
    if may_gain and (grid := lyapunov_grid(packing, entries, width)):
        is_dense = np.ones(width, bool)
        is_dense[grid.matrices] = False
        options.append(
            (grid_cost + _cost_of_rest(packing, entries, is_dense), _Split(grid, is_dense))
        )
    cost, split = min(options, key=lambda option: option[0])
    if cost == np.inf:
        raise np.linalg.LinAlgError("the work arrays of a block would not fit in memory")
    return split


def _split_into_terms(packing: Packing, entries: Entries, width: int) -> tuple[float, _Split]:
    """Return the quickest with its time. Of the matrices that are not one term, the sparsest are
    taken entry by entry.
    """
    is_off_diagonal = entries.coordinates >= packing.order
    is_candidate = np.bincount(entries.matrices, is_off_diagonal, width) > _FEW_COORDINATES - 1
    is_candidate &= np.bincount(entries.matrices) > _FEW_COORDINATES
    vectors, singles = single_terms(packing, entries.only(is_candidate), width)
    is_left = np.ones(width, bool)
    is_left[singles.matrices] = False
    rest = entries.only(is_left)
    counts = np.bincount(rest.matrices, minlength=width)

    pairs = len(np.unique(singles.left * sum(vectors.shape) + singles.right))
    distinct_singles = 2 * pairs - len(vectors) if packing.is_complex else pairs

    def cost(limit: float) -> float:
        chosen = rest.coordinates[counts[rest.matrices] <= limit]
        distinct = distinct_singles + int(np.count_nonzero(np.bincount(chosen)))
        of_terms = _term_cost(distinct, len(singles.matrices) + len(chosen), width)
        return _TERM_OVERHEAD + of_terms + _cost_of_rest(packing, entries, counts > limit)

    limits = np.unique(np.append(0, 2 ** np.ceil(np.log2(counts[is_left]))))
    least_cost, limit = min((cost(each), each) for each in limits)
    terms = singles.followed_by(terms_of_entries(packing, rest.only(counts <= limit)))
    return least_cost, _Split(TermBlock(0, vectors, terms), counts > limit)


def _bundles(blocks: list[TermBlock]) -> list[list[TermBlock]]:
    """A block joins the one before it if they share more than half of their unknowns."""
    bundles: list[list[TermBlock]] = []
    unknowns, doubles = np.zeros(0, int), 0
    for block in blocks:
        own = np.unique(block.terms.matrices)
        both = np.union1d(unknowns, own)
        needed = len(both) * min(len(block.terms.matrices), sum(block.vectors.shape) ** 2)
        is_alike = 2 * (len(unknowns) + len(own) - len(both)) > len(both)
        if is_alike and doubles + needed <= _MAX_DOUBLES / 4:
            bundles[-1].append(block)
            unknowns, doubles = both, doubles + needed
        else:
            bundles.append([block])
            unknowns, doubles = own, needed
    return bundles
