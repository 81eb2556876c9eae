"""What the form of an expression shows of its sign, with no solver."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.factorable.model import Definition, Model, terms_of
from robustcheck.solvers.canonicalize.implied_signs import ranges_of_single_unknowns
from robustcheck.solvers.proof.curves import Function
from robustcheck.solvers.proof.regions import Range
from robustcheck.solvers.proof.relations import EVERYTHING, product, reciprocal

from robustcheck.base.arrays import AnyArray

TAKEN_AS_SEMIDEFINITE = (
    "a power that is never negative, up to its rounding, was taken as exactly so"
)
# An eigenvalue counts as 0 above this share of the largest, on the negative side.
_ROUNDING = 1e-14
# The most real unknowns of a quadratic whose eigenvalues are computed.
_MAX_ORDER = 1024


class Intervals:
    """Interval arithmetic on the limits of single unknowns, and on squares.

    Only signs are read from it. They are safe from rounding, or else the builder gets a note.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._ranges: dict[int, Range] = {0: (1.0, 1.0)}
        blocks = [each.rows() for each in model.builder.blocks if each.kind == "nonnegative"]
        for column, limits in ranges_of_single_unknowns(end_to_end(blocks).pruned()).items():
            if column not in model.definitions:  # its row may be rewritten on the strength of this
                self._ranges[column] = limits
        for column in model.products.squares().tolist():
            low, high = self._ranges.get(column, EVERYTHING)
            self._ranges[column] = max(low, 0.0), high

    def of_unknown(self, column: int) -> Range:
        if column not in self._ranges and column in self._model.definitions:
            self._ranges[column] = self._of_definition(self._model.definitions[column])
        return self._ranges.get(column, EVERYTHING)

    def _of_definition(self, definition: Definition) -> Range:
        first, second = self.of(definition.first), self.of(definition.second)
        if definition.is_limit or definition.function in (Function.EXP, Function.POWER):
            return 0.0, math.inf
        if definition.function is Function.LOG:
            return 0.0 if first[0] >= 1 else -math.inf, math.inf
        is_product = definition.function is Function.PRODUCT
        return product(first, second if is_product else reciprocal(second))

    def of(self, value: Affine) -> Range:
        terms = terms_of(value)
        low, high = (self._end(terms, end) for end in (0, 1))
        if low == -math.inf:
            low = self._end(self._without_semidefinite(terms), 0)
        return low, high

    def _end(self, terms: dict[int, float], end: int) -> float:
        """A sum that cancels to its rounding counts as 0."""
        parts = [
            slope * self.of_unknown(column)[end if slope > 0 else 1 - end]
            for column, slope in terms.items()
        ]
        total = sum(parts)
        return 0.0 if abs(total) < _ROUNDING * sum(map(abs, parts)) else float(total)

    def sign(self, value: Affine) -> int:
        """Return 1 if it is never negative, −1 if it is never positive, and otherwise 0."""
        low, high = self.of(value)
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def is_positive(self, value: Affine) -> bool:
        return self.of(value)[0] > 0

    def _without_semidefinite(self, terms: dict[int, float]) -> dict[int, float]:
        """Leave out a semidefinite quadratic, and each tr(CX) with C and X semidefinite."""
        products, terms = self._model.products, dict(terms)
        groups = [(np.append(products.real, products.imag), self._quadratic_matrix)]
        groups += [(X.columns, lambda own, X=X: _coefficient_of(X, own)) for X in self._matrices]
        for columns, matrix_of in groups:
            own = {column: terms[column] for column in terms.keys() & set(columns.tolist())}
            if own and _is_semidefinite(matrix_of(own)):
                self._model.builder.notes[TAKEN_AS_SEMIDEFINITE] = None
                terms = {column: slope for column, slope in terms.items() if column not in own}
        return terms

    def _quadratic_matrix(self, terms: dict[int, float]) -> AnyArray:
        matrix = self._model.products.matrix_of(terms).real
        used = np.union1d(*matrix.nonzero())
        return matrix[used][:, used].toarray() if len(used) <= _MAX_ORDER else -np.ones((1, 1))

    @cached_property
    def _matrices(self) -> list[Affine]:
        """The semidefinite matrices in which each unknown is one entry and its mirror image."""
        found = []
        for block in self._model.builder.blocks:
            if block.kind == "semidefinite" and len((X := block.value.pruned()).shape) == 2:
                order = X.shape[0]
                pairs = np.sort(np.divmod(X.rows, order), axis=0)
                places = 2 * (pairs[0] * order + pairs[1]) + (X.values.real == 0)
                count = len(set(zip(places.tolist(), X.columns.tolist(), strict=True)))
                is_plain = count == len(set(places.tolist())) == len(set(X.columns.tolist()))
                if is_plain and X.columns.all() and np.isin(X.values, [1, 1j, -1j]).all():
                    found.append(X)
        return found


def _coefficient_of(X: Affine, terms: dict[int, float]) -> Any:
    """Return the Hermitian C for which Re⟨C, X⟩ has these terms."""
    rows, columns = np.divmod(X.rows, X.shape[0])
    slopes = np.array([terms.get(column, 0.0) for column in X.columns.tolist()])
    values = X.values * slopes / np.where(rows == columns, 1, 2)
    return scipy.sparse.coo_array((values, (rows, columns)), X.shape).toarray()


def _is_semidefinite(matrix: AnyArray) -> bool:
    """It is scaled to a unit diagonal, so that the units of its entries hide nothing."""
    matrix = (matrix + matrix.conj().T) / 2
    diagonal = matrix.diagonal().real
    if not np.isfinite(matrix).all() or diagonal.min(initial=0) < 0 or matrix[diagonal == 0].any():
        return False
    roots = np.sqrt(np.where(diagonal, diagonal, 1))
    values = np.linalg.eigvalsh(matrix / np.outer(roots, roots))
    return bool(values.min(initial=0) >= -_ROUNDING * values.max(initial=0))
