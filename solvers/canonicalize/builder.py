"""Collecting the unknowns and the blocks of rows of a cone program."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from robustcheck.solvers.canonicalize.affine import (
    MAX_TERMS,
    Affine,
    Shape,
    numbered,
    side_by_side,
    total,
)
from robustcheck.solvers.canonicalize.blocks import Block
from robustcheck.solvers.proof.cone_program import MAX_ORDER, MAX_VARIABLES
from robustcheck.solvers.proof.disc import EPS

from robustcheck.base.errors import InputError


def require_at_most(what: str, count: int, limit: int) -> None:
    """The count may stop as soon as it passes the limit."""
    if count > limit:
        least = "at least " * (count == limit + 1)
        raise InputError(
            f"The problem is too large: it needs {least}{count:,} {what}, and the limit is "
            f"{limit:,}. Use smaller inputs."
        )


def require_order(order: int, is_complex: bool) -> None:
    limit = MAX_ORDER // 2 if is_complex else MAX_ORDER
    if order > limit:
        raise InputError(
            f"The problem has a semidefinite matrix of order {order}, and the limit is {limit}. "
            "Use smaller inputs."
        )


class Builder:
    """In each cone, the first argument has an entry for every cone, and the others their share.

    Attributes:
        count: How many unknowns there are.
        notes: What has been taken as exact, for the user. A dict keeps them in order, once each.
    """

    def __init__(self) -> None:
        self.count = 0
        self.notes: dict[str, None] = {}
        self.blocks: list[Block] = []
        self._hermitian_matrices: set[Affine] = set()
        self._term_count = 0
        self._origin: Any = None
        self._count_before_atom: int | None = None

    @contextmanager
    def on_behalf_of(self, origin: Any, *, is_atom: bool = False) -> Iterator[None]:
        """Record this constraint, atom or variable as the origin of the rows that are added."""
        outer = self._origin, self._count_before_atom
        self._origin, self._count_before_atom = origin, self.count if is_atom else None
        try:
            yield
        finally:
            self._origin, self._count_before_atom = outer

    def add(self, kind: str, value: Affine, **details: Any) -> None:
        if self._count_before_atom is None:
            is_domain = self._origin is None
        else:  # rows that use none of the atom's own unknowns can only restrict its arguments
            is_domain = value.columns.max(initial=0) <= self._count_before_atom
        self._term_count += len(value.rows)
        require_at_most("terms in its constraints", self._term_count, MAX_TERMS)
        self.blocks.append(Block(kind, value, self._origin, bool(is_domain), **details))

    def _require_room(self, unknowns: int) -> None:
        require_at_most("real variables", self.count + unknowns, MAX_VARIABLES)

    def unknowns(self, shape: Shape = ()) -> Affine:
        size = math.prod(shape)
        self._require_room(size)
        rows = np.arange(size)
        fresh = Affine(shape, rows, rows + (self.count + 1), np.ones(size), is_merged=True)
        self.count += size
        return fresh

    def complex_unknowns(self, shape: Shape) -> Affine:
        """All the real parts come first, and then the imaginary ones."""
        size = math.prod(shape)
        columns = self.unknowns((2, size)).columns.reshape(2, size).T.ravel()
        return Affine(
            shape, np.arange(2 * size) // 2, columns, np.tile([1, 1j], size), is_merged=True
        )

    def patterned(self, mask: Any) -> Affine:
        """Return new unknowns where the mask is true, and zeros elsewhere."""
        rows = np.flatnonzero(mask)
        return self.unknowns(rows.shape).placed(mask.shape, rows).merged()

    def symmetric(self, shape: Shape, *, skew: bool = False) -> Affine:
        """Return a real matrix of new unknowns with Xᵀ = X, or with Xᵀ = −X, or a stack of them."""
        return self._structured(shape, (-1.0 if skew else 1.0,))

    def hermitian(self, shape: Shape, *, is_complex: bool) -> Affine:
        matrix = self._structured(shape, (1.0, -1.0) if is_complex else (1.0,))
        if shape[-1] > 1:  # of order 1, its Hermitian part is also real
            self._hermitian_matrices.add(matrix)
        return matrix

    def _structured(self, shape: Shape, signs: tuple[float, ...]) -> Affine:
        count = sum(math.prod(shape[:-1]) * (shape[-1] + int(sign)) // 2 for sign in signs)
        self._require_room(count)
        matrix, self.count = _mirrored(shape, signs).shifted(self.count), self.count + count
        return matrix

    def zero(self, value: Affine) -> None:
        self.add("zero", value)

    def nonnegative(self, value: Affine) -> None:
        self.add("nonnegative", value.real)

    def _cones(self, kind: str, count: int, *parts: Any, **details: Any) -> None:
        real_parts = []
        for part in map(Affine.of, parts):
            real_parts += [part.real, part.imag] if part.is_complex else [part]
        self.add(kind, side_by_side(count, *real_parts), **details)

    def second_order(self, t: Affine, w: Any) -> None:
        """t ≥ ‖w‖."""
        self._cones("second_order", t.size, t.real, w)

    def rotated(self, u: Affine, v: Any, w: Any, *, spread: float = 0.0) -> None:
        """uv ≥ ‖w‖² and u, v ≥ 0, where u may be off by the factor 1 ± spread."""
        self._cones("rotated", u.size, u.real, v.real, w, spread=spread)

    def exponential(self, x: Affine, y: Any, z: Any) -> None:
        """y·exp(x/y) ≤ z."""
        self._cones("exponential", x.size, x.real, y.real, z.real)

    def power(self, x: Affine, y: Any, z: Any, alpha: Any) -> None:
        """x^α y^(1−α) ≥ |z|. Each α is exact: a Fraction, or a float that the user gave."""
        if np.all(alpha == Fraction(1, 2)):
            self.rotated(x, y, z)
            return
        if isinstance(z, Affine) and z.is_complex:
            self.second_order(modulus := self.unknowns(z.shape), z)
            z = modulus
        exponents = np.broadcast_to(np.asarray(alpha, float), x.shape).ravel()
        if not np.all((exponents >= 2 * EPS) & (exponents <= 1 - 2 * EPS)):
            raise InputError(
                "An exponent or a weight of the problem is too close to 0 or 1, or too large, for "
                "double precision. Round it."
            )
        self._cones("power", x.size, x.real, y.real, z, exponents=exponents)

    def semidefinite(self, matrix: Affine) -> None:
        """The Hermitian part of the matrix, or of each in a stack, is positive semidefinite."""
        require_order(matrix.shape[-1], is_complex=False)  # before the work that shows if it is
        if matrix not in self._hermitian_matrices:
            matrix = hermitian_form(matrix)
        require_order(matrix.shape[-1], matrix.is_complex)
        self.add("semidefinite", matrix)


@lru_cache(maxsize=4)
def _mirrored(shape: Shape, signs: tuple[float, ...]) -> Affine:
    """Return matrices in the first unknowns. Each part, Re and then any Im, has Xᵀ = sign · X."""
    builder, index, parts = Builder(), numbered(shape), []
    mirrored = np.minimum(index, index.swapaxes(-1, -2))
    for sign, unit in zip(signs, (1.0, 1j), strict=False):
        upper = np.triu(np.ones(shape[-2:], bool), k=int(sign < 0))
        part = builder.patterned(np.broadcast_to(upper, shape)).take(mirrored)
        parts.append(part * (unit * np.where(upper, 1.0, sign)))
    return total(parts).merged()


def hermitian_form(matrix: Affine) -> Affine:
    """Return the Hermitian part, as a real matrix if it is one."""
    whole = matrix.merged()
    part = (whole + whole.H).merged() * 0.5
    if not part.is_complex:
        return part
    if part.errors.imag.any():
        # The diagonal is exactly real, whatever the errors of the terms that cancel there.
        is_diagonal = np.broadcast_to(np.eye(part.shape[-1], dtype=bool), part.shape).ravel()
        is_on_diagonal = is_diagonal[part.rows]
        part.errors.imag[is_on_diagonal] = 0
        part = part.terms(~is_on_diagonal | (part.values != 0) | (part.errors != 0))
    return part if part.values.imag.any() or part.errors.imag.any() else part.real
