"""Arrays whose entries are affine in real unknowns, with real or complex coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError

Shape = tuple[int, ...]

# The most coefficients that one step may produce before equal ones are merged: about 1 GB.
MAX_TERMS = 15_000_000
# What is left of terms that cancel, or of a part beside the other, is rounding below this share.
_NOISE = 4 * EPS


def numbered(shape: Shape) -> AnyArray:
    return np.arange(math.prod(shape)).reshape(shape)


def require_terms(count: int) -> None:
    if count > MAX_TERMS:
        raise InputError(
            f"The problem is too large: one of its expressions has {count:,} terms, and the limit "
            f"is {MAX_TERMS:,}. Use smaller inputs."
        )


class Affine:
    """Entry `rows[i]`, counted in C order, has the term `values[i]` times unknown `columns[i]`.

    Unknown 0 is the constant 1. A place may be listed more than once until it is `merged`.
    """

    __slots__ = ("columns", "rows", "shape", "values")
    __array_ufunc__ = None  # NumPy must leave arithmetic with arrays to us

    def __init__(self, shape: Shape, rows: AnyArray, columns: AnyArray, values: AnyArray) -> None:
        self.shape, self.rows, self.columns, self.values = shape, rows, columns, values

    @staticmethod
    def of(value: Any) -> Affine:
        if isinstance(value, Affine):
            return value
        flat = np.ravel(value)
        rows = flat.nonzero()[0]
        return Affine(np.shape(value), rows, np.zeros(len(rows), int), flat[rows] * 1.0)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        return self.values.dtype.kind == "c"

    def _with(self, values: AnyArray) -> Affine:
        kept = values != 0
        return Affine(self.shape, self.rows[kept], self.columns[kept], values[kept])

    def reshape(self, *shape: int) -> Affine:
        if -1 in shape:
            shape = tuple(self.size // -math.prod(shape) if n == -1 else n for n in shape)
        return Affine(shape, self.rows, self.columns, self.values)

    def take(self, index: Any) -> Affine:
        """Return the entries with these numbers, in the shape of `index`. −1 stands for a 0."""
        flat, counts = np.ravel(index), np.bincount(self.rows, minlength=self.size + 1)
        lengths = counts[flat]
        require_terms(total := int(lengths.sum()))
        skips = (counts.cumsum()[flat] - lengths.cumsum()).repeat(lengths)
        chosen = self.rows.argsort(kind="stable")[np.arange(total) + skips]
        rows = np.arange(len(flat)).repeat(lengths)
        return Affine(np.shape(index), rows, self.columns[chosen], self.values[chosen])

    def __getitem__(self, key: Any) -> Affine:
        return self.take(numbered(self.shape)[key])

    def broadcast(self, shape: Shape) -> Affine:
        if self.size == math.prod(shape):
            return self.reshape(*shape)
        return self.take(np.broadcast_to(numbered(self.shape), shape))

    def gathered(self, targets: AnyArray, shape: Shape) -> Affine:
        """Add each entry to the one that `targets` names, in an array of this shape."""
        return Affine(shape, targets.ravel()[self.rows], self.columns, self.values).merged()

    def sum(self) -> Affine:
        """Sum along the last axis."""
        rows = self.rows // self.shape[-1]
        return Affine(self.shape[:-1], rows, self.columns, self.values).merged()

    def merged(self) -> Affine:
        """List each place once, in order, without the terms that cancel to rounding."""
        places = (self.rows << 32) + self.columns
        if (places[1:] > places[:-1]).all():
            return self if self.values.all() else self._with(self.values)
        order = places.argsort(kind="stable")
        places, values = places[order], self.values[order]
        starts = np.concatenate(([True], places[1:] != places[:-1])).nonzero()[0]
        sums, noise = np.add.reduceat(values, starts), np.add.reduceat(np.abs(values), starts)
        for part in (sums.real, sums.imag) if self.is_complex else (sums,):
            part[np.abs(part) < _NOISE * noise] = 0
        first = order[starts]
        return Affine(self.shape, self.rows[first], self.columns[first], sums)._with(sums)

    def _part(self, which: Any) -> Affine:
        whole = self.merged()
        values = which(whole.values)
        return whole._with(np.where(np.abs(values) < _NOISE * np.abs(whole.values), 0, values))

    @property
    def real(self) -> Affine:
        return self._part(np.real) if self.is_complex else self

    @property
    def imag(self) -> Affine:
        return self._part(np.imag)

    def conj(self) -> Affine:
        return Affine(self.shape, self.rows, self.columns, self.values.conj())

    @property
    def H(self) -> Affine:
        """The conjugate transpose in the last two axes."""
        return self.conj().take(numbered(self.shape).swapaxes(-1, -2))

    def __neg__(self) -> Affine:
        return Affine(self.shape, self.rows, self.columns, -self.values)

    def __add__(self, other: Any) -> Affine:
        return total([self, other])

    __radd__ = __add__

    def __sub__(self, other: Any) -> Affine:
        return total([self, -other])

    def __rsub__(self, other: Any) -> Affine:
        return total([-self, other])

    def __mul__(self, factor: Any) -> Affine:
        if not np.ndim(factor):
            return Affine(self.shape, self.rows, self.columns, self.values * factor)
        whole = self
        if factor.shape != self.shape:
            whole = self.broadcast(np.broadcast_shapes(self.shape, factor.shape))
            factor = np.broadcast_to(factor, whole.shape)
        return whole._with(whole.values * factor.ravel()[whole.rows])

    __rmul__ = __mul__

    def __rmatmul__(self, matrix: AnyArray) -> Affine:
        """Multiply by a constant vector or matrix from the left."""
        left = np.atleast_2d(matrix)
        outer, inner = left.nonzero()
        width = self.size // left.shape[1]
        require_terms(len(outer) * width)
        across = np.arange(width)
        terms = self.take(inner[:, None] * width + across) * left[outer, inner][:, None]
        return terms.gathered(outer[:, None] * width + across, matrix.shape[:-1] + self.shape[1:])

    def __matmul__(self, matrix: AnyArray) -> Affine:
        if len(self.shape) == 1:
            return self.__rmatmul__(matrix.T)
        product = self.H.__rmatmul__(matrix.conj().T)
        return product.H if matrix.ndim == 2 else product.conj()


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
    parts, rows, start = list(map(Affine.of, terms)), [], 0
    for part in parts:
        rows.append(part.rows + start)
        start += part.size
    return _joined((start,), rows, parts)


def side_by_side(count: int, *terms: Any) -> Affine:
    """Return `count` rows, each with its share of every term. A single number serves all rows."""
    parts = [Affine.of(term) for term in terms]
    parts = [part.broadcast((count,)) if part.size == 1 else part for part in parts]
    widths, rows, start = [part.size // count for part in parts], [], 0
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
    columns, values = [part.columns for part in parts], [part.values for part in parts]
    return Affine(shape, np.concatenate(rows), np.concatenate(columns), np.concatenate(values))
