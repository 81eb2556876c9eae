"""Arrays whose entries are affine in real unknowns, with real or complex coefficients.

Multiplying out constants rounds. So each coefficient carries a bound on its error, and the proof
covers every program within those bounds. Nothing is dropped here unless it is exactly 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.canonicalize.rounding import (
    error_of_matrix_product,
    error_of_product,
    part_moduli,
    sums_with_errors,
)
from robustcheck.solvers.proof.disc import EPS
from robustcheck.solvers.proof.quadratic_rows import scattered

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError

Shape = tuple[int, ...]

# The most coefficients that one step may produce before equal ones are merged: about 2 GB.
MAX_TERMS = 15_000_000
# A product of more terms than this is formed densely, if at least 1 in _SPARSEST entries is there.
_MANY_TERMS, _SPARSEST = 20_000, 8
# The user's data is rounded too. Of terms that cancel on paper, it leaves up to this share.
_DATA_ROUNDING = 4 * EPS
# A product smaller than this has lost digits, or all of itself, to underflow.
_LEAST_NORMAL = np.finfo(float).tiny


def numbered(shape: Shape) -> AnyArray:
    return np.arange(math.prod(shape)).reshape(shape)


def require_terms(count: int) -> None:
    if count > MAX_TERMS:
        raise InputError(
            f"The problem is too large: one of its expressions has {count:,} terms, and the limit "
            f"is {MAX_TERMS:,}. Use smaller inputs."
        )


def is_sparse(constant: Any) -> bool:
    return scipy.sparse.issparse(constant)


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
    flat = np.ravel(constant)
    places = flat.nonzero()[0]
    return places, flat[places]


class Affine:
    """Entry `rows[i]`, counted in C order, has the term `values[i]` times unknown `columns[i]`.

    Unknown 0 is the constant 1. A place may be listed more than once until it is `merged`.

    Attributes:
        errors: Bounds on how far the exact coefficients lie from `values`, part by part.
        sizes: The sum of the moduli of the numbers that were added up to each value.
    """

    __slots__ = ("columns", "errors", "rows", "shape", "sizes", "values")
    __array_ufunc__ = None  # NumPy must leave arithmetic with arrays to us

    def __init__(
        self,
        shape: Shape,
        rows: AnyArray,
        columns: AnyArray,
        values: AnyArray,
        errors: AnyArray | None = None,
        sizes: RealArray | None = None,
    ) -> None:
        self.shape, self.rows, self.columns, self.values = shape, rows, columns, values
        self.errors = np.zeros(len(values), values.dtype) if errors is None else errors
        self.sizes = np.abs(values) if sizes is None else sizes

    @staticmethod
    def of(value: Any) -> Affine:
        if isinstance(value, Affine):
            return value
        rows, values = nonzeros(value)
        return Affine(np.shape(value), rows, np.zeros(len(rows), int), values * 1.0)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        return self.values.dtype.kind == "c"

    def at(self, unknowns: RealArray) -> AnyArray:
        """Return the value, for the unknowns from 1 on."""
        value = np.zeros(self.size, self.values.dtype)
        np.add.at(value, self.rows, self.values * np.append(1, unknowns)[self.columns])
        return value.reshape(self.shape)

    def placed(self, shape: Shape, rows: AnyArray, columns: AnyArray | None = None) -> Affine:
        """Return the same coefficients in other places."""
        columns = self.columns if columns is None else columns
        return Affine(shape, rows, columns, self.values, self.errors, self.sizes)

    def terms(self, chosen: AnyArray) -> Affine:
        """Return only the terms that a mask or a list of numbers chooses."""
        rows, columns, values = self.rows[chosen], self.columns[chosen], self.values[chosen]
        return Affine(self.shape, rows, columns, values, self.errors[chosen], self.sizes[chosen])

    def _with(self, values: AnyArray, errors: AnyArray) -> Affine:
        return Affine(self.shape, self.rows, self.columns, values, errors, self.sizes)

    def _without_zeros(self) -> Affine:
        if self.values.all():
            return self
        return self.terms((self.values != 0) | (self.errors != 0))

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
        return self.placed(shape, self.rows)

    def take(self, index: Any) -> Affine:
        """Return the entries with these numbers, in the shape of `index`. −1 stands for a 0."""
        flat, counts = np.ravel(index), np.bincount(self.rows, minlength=self.size + 1)
        lengths = counts[flat]
        require_terms(total := int(lengths.sum()))
        skips = (counts.cumsum()[flat] - lengths.cumsum()).repeat(lengths)
        taken = self.terms(self.rows.argsort(kind="stable")[np.arange(total) + skips])
        return taken.placed(np.shape(index), np.arange(len(flat)).repeat(lengths))

    def __getitem__(self, key: Any) -> Affine:
        return self.take(numbered(self.shape)[key])

    def broadcast(self, shape: Shape) -> Affine:
        if self.size == math.prod(shape):
            return self.reshape(*shape)
        return self.take(np.broadcast_to(numbered(self.shape), shape))

    def sum(self) -> Affine:
        """Sum along the last axis."""
        return self.placed(self.shape[:-1], self.rows // (self.shape[-1] or 1)).merged()

    def merged(self) -> Affine:
        """List each place once, in order."""
        places = (self.rows << 32) + self.columns
        if (places[1:] > places[:-1]).all():
            return self._without_zeros()
        order = places.argsort(kind="stable")
        places = places[order]
        starts = np.flatnonzero(np.append(True, places[1:] != places[:-1]))
        values, errors = sums_with_errors(self.values[order], starts)
        errors += np.add.reduceat(self.errors[order], starts)
        first, sizes = order[starts], np.add.reduceat(self.sizes[order], starts)
        merged = Affine(self.shape, self.rows[first], self.columns[first], values, errors, sizes)
        return merged._without_zeros()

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
        return self._with(self.values.conj(), self.errors)

    @property
    def T(self) -> Affine:
        """The transpose in the last two axes."""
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

    def scaled_terms(self, factors: Any) -> Affine:
        """Multiply each term by its factor."""
        values, sizes = self.values * factors, self.sizes * np.abs(factors)
        errors = error_of_product(self.values, self.errors, factors)
        if sizes.min(initial=1) < _LEAST_NORMAL:
            errors += ((sizes < _LEAST_NORMAL) & (self.sizes != 0) & (factors != 0)) * _LEAST_NORMAL
        return Affine(self.shape, self.rows, self.columns, values, errors, sizes)

    def __mul__(self, factor: Any) -> Affine:
        if not np.ndim(factor):
            return self.scaled_terms(factor) if factor else Affine.of(np.zeros(self.shape))
        if is_sparse(factor) and factor.shape == self.shape:
            places, factors = nonzeros(factor)
            products: Affine = self.take(places) * factors
            return products.placed(self.shape, places[products.rows])
        whole, factor = self, dense(factor)
        if factor.shape != self.shape:
            whole = self.broadcast(np.broadcast_shapes(self.shape, factor.shape))
            factor = np.broadcast_to(factor, whole.shape)
        factors = factor.ravel()[whole.rows]
        if factors.all():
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
        places, factors = nonzeros(matrix)
        outer, inner = np.divmod(places, matrix.shape[-1] or 1)
        across = np.arange(width := math.prod(self.shape[1:]))
        require_terms(len(outer) * width)
        if not is_sparse(matrix):
            left = np.atleast_2d(matrix)
            is_large = len(self.rows) * len(left) > _MANY_TERMS
            if is_large and (product := self._dense_product(left, width)):
                return product.reshape(*shape)
        terms = self.take(inner[:, None] * width + across) * factors[:, None]
        targets = (outer[:, None] * width + across).ravel()
        return terms.placed(shape, targets[terms.rows]).merged()

    def _dense_product(self, left: AnyArray, width: int) -> Affine | None:
        """Multiply with BLAS, where many rows hold the same unknowns, as after another product."""
        whole = self.merged()
        inner, across = np.divmod(whole.rows, width)
        places, column = np.unique((across << 32) + whole.columns, return_inverse=True)
        shape = left.shape[1], len(places)
        if shape[0] * shape[1] > _SPARSEST * len(inner) or len(inner) == len(places):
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
    return _joined(shape, [part.rows for part in parts], parts)


def end_to_end(terms: Sequence[Any]) -> Affine:
    """Return the entries of all of them as one vector."""
    parts, rows, start = list(map(Affine.of, terms)) or [Affine.of(np.zeros(0))], [], 0
    for part in parts:
        rows.append(part.rows + start)
        start += part.size
    return _joined((start,), rows, parts)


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


def _joined(shape: Shape, rows: list[AnyArray], parts: list[Affine]) -> Affine:
    require_terms(sum(map(len, rows)))
    return Affine(
        shape,
        np.concatenate(rows),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.errors for part in parts]),
        np.concatenate([part.sizes for part in parts]),
    )
