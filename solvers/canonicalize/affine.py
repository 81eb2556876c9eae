"""Arrays whose entries are affine in real unknowns, with real or complex coefficients.

Multiplying out constants rounds. So each coefficient carries a bound on its error, and the proof
covers every program within those bounds. Nothing is dropped here unless it is exactly 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.canonicalize.rounding import (
    LEAST_NORMAL,
    error_of_matrix_product,
    error_of_product,
    part_moduli,
    sum_with_error,
)
from robustcheck.solvers.proof.disc import EPS
from robustcheck.solvers.proof.quadratic_rows import scattered

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError

Shape = tuple[int, ...]

# The most coefficients that one step may produce before equal ones are merged: about 2 GB.
MAX_TERMS = 15_000_000
# A product of more terms than this is formed densely, if at least 1 in _SPARSEST entries is there.
_MANY_TERMS, _SPARSEST = 20_000, 32
# The user's data is rounded too. Of terms that cancel on paper, it leaves up to this share.
_DATA_ROUNDING = 4 * EPS
# Keys that fall more often than this are not worth sorting by merging their rising runs.
_FEW_RUNS = 16


def numbered(shape: Shape) -> AnyArray:
    return np.arange(math.prod(shape)).reshape(shape)


def sorting_order(keys: AnyArray) -> AnyArray:
    """Return the stable order of whole numbers that are not negative."""
    bits = len(keys).bit_length()
    has_many_runs = len(keys) > _FEW_RUNS**2 and np.count_nonzero(keys[1:] < keys[:-1]) > _FEW_RUNS
    if has_many_runs and int(keys.max()).bit_length() + bits < 64:
        # NumPy sorts numbers several times as fast as it finds a stable order.
        return np.asarray(np.sort((keys << bits) + np.arange(len(keys))) & (2**bits - 1))
    return keys.argsort(kind="stable")


def require_terms(count: int) -> None:
    if count > MAX_TERMS:
        raise InputError(
            f"The problem is too large: one of its expressions has {count:,} terms, and the limit "
            f"is {MAX_TERMS:,}. Use smaller inputs."
        )


def is_sparse(constant: Any) -> bool:
    is_array = type(constant) is np.ndarray  # a far quicker test
    return not is_array and scipy.sparse.issparse(constant)


def dense(constant: Any) -> Any:
    """Return a SciPy-sparse matrix as an array, and anything else as it is."""
    if not is_sparse(constant):
        return constant
    require_terms(math.prod(constant.shape))
    return constant.toarray()


def nonzeros(constant: Any) -> tuple[AnyArray, AnyArray]:
    """Return the numbers, in C order, and the values of the entries that are not 0."""
    if is_sparse(constant):
        listed = constant.tocoo()
        kept = listed.data != 0
        return np.ravel_multi_index(listed.coords, listed.shape)[kept], listed.data[kept]
    flat = np.asarray(constant).ravel()
    places = flat.nonzero()[0]
    return places, flat[places]


class Affine:
    """Entry `rows[i]`, counted in C order, has the term `values[i]` times unknown `columns[i]`.

    Unknown 0 is the constant 1. A place may be listed more than once until it is `merged`.

    Attributes:
        errors: Bounds on how far the exact coefficients lie from `values`, part by part.
        sizes: The sum of the moduli of the numbers that were added up to each value.
        is_merged: Whether it is known that `merged` would change nothing.
    """

    __array_ufunc__ = None  # NumPy must leave arithmetic with arrays to us

    def __init__(
        self,
        shape: Shape,
        rows: AnyArray,
        columns: AnyArray,
        values: AnyArray,
        errors: AnyArray | None = None,
        sizes: RealArray | None = None,
        is_merged: bool = False,
    ) -> None:
        self.shape, self.rows, self.columns, self.values = shape, rows, columns, values
        self.errors = np.zeros(len(values), values.dtype) if errors is None else errors
        self.sizes = np.abs(values) if sizes is None else sizes
        self.is_merged = is_merged
        self._lookup: tuple[AnyArray | None, AnyArray] | None = None

    @staticmethod
    def of(value: Any) -> Affine:
        if isinstance(value, Affine):
            return value
        rows, values = nonzeros(value)
        columns, is_in_order = np.zeros(len(rows), int), not is_sparse(value)
        return Affine(np.shape(value), rows, columns, values * 1.0, is_merged=is_in_order)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        return self.values.dtype.kind == "c"

    def at(self, unknowns: RealArray) -> AnyArray:
        """Return the value, for the unknowns from 1 on."""
        value = np.zeros(self.size, self.values.dtype)
        np.add.at(value, self.rows, self.values * np.concatenate([[1], unknowns])[self.columns])
        return value.reshape(self.shape)

    def placed(self, shape: Shape, rows: AnyArray, columns: AnyArray | None = None) -> Affine:
        """Return the same coefficients in other places."""
        columns = self.columns if columns is None else columns
        return Affine(shape, rows, columns, self.values, self.errors, self.sizes)

    def shifted(self, count: int) -> Affine:
        """Return the same array in the unknowns that come `count` later. It has no constant."""
        coefficients = self.values, self.errors, self.sizes
        return Affine(self.shape, self.rows, self.columns + count, *coefficients, self.is_merged)

    def terms(self, chosen: AnyArray) -> Affine:
        """Return only the terms that a mask or a list of numbers chooses."""
        is_mask = chosen.dtype == bool
        numbers = chosen.nonzero()[0] if is_mask else chosen
        if is_mask and len(numbers) == len(chosen):
            return self
        return self._gathered(numbers, self.shape, self.rows[numbers], is_mask and self.is_merged)

    def _gathered(self, numbers: AnyArray, shape: Shape, rows: AnyArray, is_merged: bool) -> Affine:
        """Return the terms with these numbers, in other rows."""
        coefficients = self.values[numbers], self.errors[numbers], self.sizes[numbers]
        return Affine(shape, rows, self.columns[numbers], *coefficients, is_merged)

    def _with(self, values: AnyArray, errors: AnyArray) -> Affine:
        return Affine(
            self.shape, self.rows, self.columns, values, errors, self.sizes, self.is_merged
        )

    def _without_zeros(self) -> Affine:
        """Finish merging terms that are in order, and list each place once."""
        is_kept = self.values.astype(bool)
        kept = self if is_kept.all() else self.terms(is_kept | self.errors.astype(bool))
        kept.is_merged = True
        return kept

    def with_relative_error(self, share: Any) -> Affine:
        """Allow for a real factor that was itself rounded, such as a reciprocal."""
        return self._with(self.values, self.errors + share * part_moduli(self.values))

    def is_rounding(self) -> AnyArray:
        """Mark the merged terms that rounding, ours or that of the data, could account for."""
        allowance = np.abs(self.errors) + _DATA_ROUNDING * self.sizes
        return np.asarray((np.abs(self.values) <= allowance) & np.isfinite(self.values))

    def pruned(self) -> Affine:
        """Return the merged terms that are more than rounding, for a program that has no radii."""
        whole = self.merged()
        return whole.terms(~whole.is_rounding())

    def reshape(self, *shape: int) -> Affine:
        if -1 in shape:
            shape = tuple(self.size // -math.prod(shape) if n == -1 else n for n in shape)
        if shape == self.shape:
            return self
        coefficients = self.values, self.errors, self.sizes
        return Affine(shape, self.rows, self.columns, *coefficients, self.is_merged)

    def take(self, index: Any) -> Affine:
        """Return the entries with these numbers, in the shape of `index`. −1 stands for a 0.

        After the first call, the time depends only on how many terms are taken.
        """
        index = np.asarray(index)
        if self.is_merged and index.size == self.size and (index == numbered(index.shape)).all():
            return self.reshape(*index.shape)
        if self._lookup is None:
            is_in_order = self.is_merged or (self.rows[1:] >= self.rows[:-1]).all()
            bounds = np.zeros(self.size + 2, int)  # entry −1 has no terms
            np.bincount(self.rows, minlength=self.size + 1).cumsum(out=bounds[1:])
            self._lookup = None if is_in_order else sorting_order(self.rows), bounds
        (order, bounds), flat = self._lookup, index.ravel()
        ends = bounds[1:][flat]
        lengths = ends - bounds[:-1][flat]
        taken_ends = lengths.cumsum()
        require_terms(count := int(taken_ends[-1]) if len(flat) else 0)
        rows = np.arange(len(flat)).repeat(lengths)
        numbers = np.arange(count) + (ends - taken_ends)[rows]
        numbers = numbers if order is None else order[numbers]
        return self._gathered(numbers, index.shape, rows, self.is_merged)

    def __getitem__(self, key: Any) -> Affine:
        return self.take(numbered(self.shape)[key])

    def broadcast(self, shape: Shape) -> Affine:
        if self.size == math.prod(shape):
            return self.reshape(*shape)
        return self.take(np.broadcast_to(numbered(self.shape), shape))

    def sum(self) -> Affine:
        """Sum along the last axis."""
        return self.placed(self.shape[:-1], self.rows // (self.shape[-1] or 1)).merged()

    @cached_property
    def in_pairs(self) -> tuple[Affine, ...]:
        """Split it in two, each with one term for each unknown, if none has more than two.

        That is so for a Hermitian variable. Weighted sums of the halves then merge with no sorting.
        Where an unknown has one term, they share it equally.
        """
        whole = self.merged()
        counts = np.bincount(whole.columns)
        if counts.max(initial=0) != 2:
            return (whole,)
        order, counts = sorting_order(whole.columns), counts[counts > 0]
        first, second = (whole.terms(order[counts.cumsum() - back]) for back in (counts, 1))
        is_single = counts == 1
        for own, other in ((first.values, second.values), (first.sizes, second.sizes)):
            own[is_single] /= 2
            other[is_single] -= own[is_single]  # exact, even if that half has underflowed
        second.errors[is_single] = 0
        return first, second

    def merged(self) -> Affine:
        """List each place once, in order. The terms of a place are summed in pairs."""
        if self.is_merged:
            return self
        places = self.rows * (self.columns.max(initial=0) + 1) + self.columns
        if (places[1:] > places[:-1]).all():
            return self._without_zeros()
        order = sorting_order(places)
        places, whole = places[order], self
        while len(repeats := (places[1:] == places[:-1]).nonzero()[0] + 1):
            seconds = _every_other(repeats)
            is_kept = np.ones(len(places), bool)
            is_kept[seconds] = False
            kept = is_kept.nonzero()[0]
            halved = whole.terms(order[kept])
            sums = whole._sums(order[seconds - 1], whole, order[seconds])
            firsts = seconds - np.arange(1, len(seconds) + 1)
            halved.values[firsts], halved.errors[firsts], halved.sizes[firsts] = sums
            places, whole, order = places[kept], halved, np.arange(len(kept))
        return (whole.terms(order) if whole is self else whole)._without_zeros()

    def _sums(self, own: Any, other: Affine, others: Any) -> tuple[AnyArray, AnyArray, RealArray]:
        """Return the values, errors and sizes of some of its terms plus some of the other's."""
        values, errors = sum_with_error(self.values[own], other.values[others])
        errors += self.errors[own]
        errors += other.errors[others]
        return values, errors, self.sizes[own] + other.sizes[others]

    def _part(self, which: Callable[[AnyArray], AnyArray]) -> Affine:
        whole = self.merged()
        return whole._with(which(whole.values), which(whole.errors))._without_zeros()

    @property
    def real(self) -> Affine:
        return self._part(np.real) if self.is_complex else self

    @property
    def imag(self) -> Affine:
        return self._part(np.imag)

    def conj(self) -> Affine:
        return self._with(self.values.conj(), self.errors) if self.is_complex else self

    @property
    def T(self) -> Affine:
        """The transpose in the last two axes."""
        if self.is_merged:  # and so it stays
            return self.take(numbered(self.shape).swapaxes(-1, -2))
        shape = (*self.shape[:-2], self.shape[-1], self.shape[-2])
        return self.placed(shape, numbered(shape).swapaxes(-1, -2).ravel()[self.rows])

    @property
    def H(self) -> Affine:
        return self.conj().T

    def __neg__(self) -> Affine:
        return self._with(-self.values, self.errors)

    def __add__(self, other: Any) -> Affine:
        return total([self, other])

    __radd__ = __add__

    def __sub__(self, other: Any) -> Affine:
        return total([self, -other])

    def __rsub__(self, other: Any) -> Affine:
        return total([-self, other])

    @cached_property
    def part_bounds(self) -> AnyArray:
        """Bounds on the moduli of the exact coefficients, part by part."""
        return np.asarray(part_moduli(self.values) + self.errors)

    @cached_property
    def joint_bounds(self) -> AnyArray:
        """Bounds on each part of an exact coefficient times any number with parts of at most 1."""
        return np.asarray((self.part_bounds.real + self.part_bounds.imag) * (1 + 1j))

    def scaled_terms(self, factors: Any) -> Affine:
        """Multiply each term by its factor."""
        values, sizes = self.values * factors, self.sizes * np.abs(factors)
        errors = error_of_product(self.values, self.errors, factors)
        if is_tiny := not sizes.min(initial=1) >= LEAST_NORMAL:
            underflows = (sizes < LEAST_NORMAL) & (self.sizes != 0) & (factors != 0)
            errors += underflows * LEAST_NORMAL * (1 + 1j if values.dtype.kind == "c" else 1)
        is_merged = self.is_merged and not is_tiny
        return Affine(self.shape, self.rows, self.columns, values, errors, sizes, is_merged)

    def __mul__(self, factor: Any) -> Affine:
        if not np.ndim(factor):
            return self.scaled_terms(factor) if factor else Affine.of(np.zeros(self.shape))
        whole, factor = self, dense(factor)
        if factor.shape != self.shape:
            whole = self.broadcast(np.broadcast_shapes(self.shape, factor.shape))
            factor = np.broadcast_to(factor, whole.shape)
        factors = factor.ravel()[whole.rows]
        if factor.all():
            return whole.scaled_terms(factors)
        return whole.terms(factors != 0).scaled_terms(factors[factors != 0])

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Affine:
        if np.iscomplexobj(divisor):
            numerator: Affine = self * np.conj(divisor)
            return numerator.__truediv__(np.abs(divisor) ** 2).with_relative_error(4 * EPS)
        quotient: Affine = self * (1 / divisor)
        is_exact = np.all(np.abs(np.frexp(divisor)[0]) == 0.5)
        return quotient if is_exact else quotient.with_relative_error(EPS)

    def __rmatmul__(self, matrix: Any) -> Affine:
        """Multiply by a constant vector or matrix, which may be sparse, from the left."""
        shape = matrix.shape[:-1] + self.shape[1:]
        width = math.prod(self.shape[1:])
        if not is_sparse(matrix):
            left = np.atleast_2d(matrix)
            if len(left) == 1 and left.all():  # each term is used once
                inner = self.rows // (width or 1)
                scaled = self.scaled_terms(left[0][inner])
                return scaled.placed(shape, self.rows - inner * width).merged()
            is_large = len(self.rows) * np.count_nonzero(left) > _MANY_TERMS * left.shape[1]
            if is_large and (product := self._dense_product(left, width)):
                return product.reshape(*shape)
        places, factors = nonzeros(matrix)
        (outer, inner), across = np.divmod(places, matrix.shape[-1] or 1), np.arange(width)
        require_terms(len(outer) * width)
        terms = self.take(inner[:, None] * width + across) * factors[:, None]
        targets = (outer[:, None] * width + across).ravel()
        return terms.placed(shape, targets[terms.rows]).merged()

    def _dense_product(self, left: AnyArray, width: int) -> Affine | None:
        """Multiply with BLAS, where many rows hold the same unknowns, as after another product."""
        whole = self.merged()
        inner, across = np.divmod(whole.rows, width)
        places, column = np.unique((across << 32) + whole.columns, return_inverse=True)
        shape = left.shape[1], len(places)
        most_entries = min(len(inner) * min(_SPARSEST, 4 * len(left)), MAX_TERMS)
        if shape[0] * shape[1] > most_entries or len(inner) == len(places):
            return None
        require_terms(len(left) * len(places))
        values, errors, sizes = (
            scattered(shape, inner, column, each)
            for each in (whole.values, whole.errors, whole.sizes)
        )
        rows = (np.arange(len(left))[:, None] * width + (places >> 32)).ravel()
        return Affine(
            (len(left) * width,),
            rows,
            np.tile(places & (2**32 - 1), len(left)),
            (left @ values).ravel(),
            error_of_matrix_product(left, values, errors).ravel(),
            (np.abs(left) @ sizes).ravel(),
        )._without_zeros()

    def __matmul__(self, matrix: Any) -> Affine:
        if len(self.shape) == 1:
            return self.__rmatmul__(matrix.T)
        product = self.T.__rmatmul__(matrix.T)
        return product.T if matrix.ndim == 2 else product


def total(terms: Sequence[Any]) -> Affine:
    """Return the sum, with broadcasting."""
    parts = list(map(Affine.of, terms))
    shape = parts[0].shape
    if any(part.shape != shape for part in parts):
        shape = np.broadcast_shapes(*(part.shape for part in parts))
        parts = [part.broadcast(shape) for part in parts]
    # A complex 0 stays, since it makes the sum complex.
    parts = [part for part in parts if len(part.rows) or part.is_complex] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    if len(parts) == 2 and _have_the_same_places(*parts):
        return sum_of_alike(*parts)
    if not shape:  # most scalars are then in order, and merge without being moved
        parts.sort(key=lambda part: part.columns[:1].tolist())
    return _joined(shape, [part.rows for part in parts], parts)


def sum_of_alike(first: Affine, second: Affine) -> Affine:
    """Add two that list the same places, in order and each once."""
    sums = first._sums(slice(None), second, slice(None))
    return Affine(first.shape, first.rows, first.columns, *sums)._without_zeros()


def _have_the_same_places(first: Affine, second: Affine) -> bool:
    """Then no sorting is needed to merge them, as for most matrices and their transposes."""
    are_alike = first.is_merged and second.is_merged and len(first.rows) == len(second.rows)
    return are_alike and bool(
        ((first.rows == second.rows) & (first.columns == second.columns)).all()
    )


def _every_other(numbers: AnyArray) -> AnyArray:
    """Of each run of consecutive numbers, return the first, the third and so on."""
    follows = numbers[1:] - numbers[:-1] == 1
    if not follows.any():
        return numbers
    starts = np.maximum.accumulate(np.where(np.concatenate([[False], follows]), 0, numbers))
    return np.asarray(numbers[(numbers - starts) & 1 == 0])


def end_to_end(terms: Sequence[Any]) -> Affine:
    """Return the entries of all of them as one vector."""
    parts, rows, start = list(map(Affine.of, terms)) or [Affine.of(np.zeros(0))], [], 0
    for part in parts:
        rows.append(part.rows + start)
        start += part.size
    return _joined((start,), rows, parts, all(part.is_merged for part in parts))


def side_by_side(count: int, *terms: Any) -> Affine:
    """Return `count` rows, each with its share of every term. A single number serves all rows."""
    parts = [Affine.of(term) for term in terms]
    parts = [part.broadcast((count,)) if part.size == 1 else part for part in parts]
    widths, rows, start = [part.size // (count or 1) for part in parts], [], 0
    for part, width in zip(parts, widths, strict=True):
        row, column = np.divmod(part.rows, width or 1)
        rows.append(row * sum(widths) + (column + start))
        start += width
    return _joined((count, start), rows, parts)


def arranged(arrange: Any, terms: Sequence[Any]) -> Affine:
    """Apply a function of a list of arrays that only moves, repeats or zeroes their entries."""
    numbers, start = [], 1
    for term in terms:
        numbers.append(numbered(term.shape) + start)
        start += term.size
    whole = end_to_end(terms) if len(terms) > 1 else Affine.of(terms[0])
    return whole.take(np.asarray(arrange(numbers)).astype(int) - 1)


def _joined(
    shape: Shape, rows: list[AnyArray], parts: list[Affine], is_merged: bool = False
) -> Affine:
    require_terms(sum(map(len, rows)))
    return Affine(
        shape,
        np.concatenate(rows),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.errors for part in parts]),
        np.concatenate([part.sizes for part in parts]),
        is_merged,
    )
