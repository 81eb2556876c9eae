"""Linear atoms with many entries, which are multiplied out only as far as they are used.

C @ X has N³ terms, but its diagonal has N². So has tr(C X B), once the weights on the entries of
C @ X are carried back to those of X, as in the reverse mode of automatic differentiation (Griewank
and Walther, Evaluating Derivatives, 2008, chapter 3).
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.canonicalize import linear
from robustcheck.solvers.canonicalize.affine import (
    Affine,
    dense,
    is_sparse,
    nonzeros,
    require_terms,
    total,
)
from robustcheck.solvers.canonicalize.rounding import (
    error_of_matrix_product,
    part_moduli,
    product_of_bounds,
)

from robustcheck.base.arrays import AnyArray, RealArray

# An atom with fewer entries than this is multiplied out at once, which takes fewer steps.
_MANY_ENTRIES = 200
# The most atoms that wait on each other. It keeps the recursion shallow in a long chain.
_DEEPEST = 12


class Weights(NamedTuple):
    """A constant matrix that was computed. `errors` and `sizes` are as in `Affine`."""

    values: AnyArray
    errors: AnyArray
    sizes: RealArray

    @property
    def T(self) -> Weights:
        return Weights(self.values.T, self.errors.T, self.sizes.T)

    def after(self, left: AnyArray) -> Weights:
        """Return left @ self."""
        errors = error_of_matrix_product(left, self.values, self.errors)
        return Weights(left @ self.values, errors, np.abs(left) @ self.sizes)


class Deferred:
    """A linear atom of two axes. Each argument is a constant, an `Affine` or a `Deferred`."""

    def __init__(self, atom: Any, arguments: list[Any]) -> None:
        self.atom, self.arguments, self.shape = atom, arguments, atom.shape
        self.name = type(atom).__name__
        waiting = [each for each in arguments if isinstance(each, Deferred) and each.is_waiting]
        self.depth: int = 1 + max((each.depth for each in waiting), default=0)
        self.has_matrix_product: bool = self.name == "MulExpression" or any(
            each.has_matrix_product for each in waiting
        )

    @cached_property
    def whole(self) -> Affine:
        return self.computed()

    def computed(self) -> Affine:
        return linear.applied(self.atom, list(map(multiplied_out, self.arguments)))

    @property
    def is_waiting(self) -> bool:
        return "whole" not in vars(self)

    @cached_property
    def _sources(self) -> AnyArray:
        return linear.sources(self.atom)

    def take(self, index: AnyArray) -> Affine:
        """As `Affine.take`."""
        if not self.is_waiting or 2 * index.size > self.atom.size:
            return self.whole.take(index)
        if self.name in linear.MOVES:
            entries: Affine = _taken(
                self.arguments[0], _taken(self._sources, index).astype(int) - 1
            )
            return entries
        if self.name == "MulExpression":
            return self._entries_of_product(index)
        return linear.entrywise(self.atom, [_taken(each, index) for each in self.arguments])

    def _entries_of_product(self, index: AnyArray) -> Affine:
        left, right = self.arguments
        inner, width = right.shape
        require_terms(index.size * inner)
        (rows, columns), along = np.divmod(index[..., None], width), np.arange(inner)
        products: Affine = _taken(left, rows * inner + along) * _taken(
            right, along * width + columns
        )
        return products.sum()

    def weighted_sum(self, weights: Weights) -> Affine | None:
        """Return the sum of its entries times the weights, if that avoids a product of matrices."""
        if not (self.is_waiting and self.has_matrix_product):
            return None
        first = self.arguments[0]
        if self.name == "transpose" and self.atom.axes is None:
            return _weighted_sum(first, weights.T)
        if self.name == "conj":
            return _weighted_sum(first, weights._replace(values=weights.values.conj())).conj()
        if self.name == "NegExpression":
            return -_weighted_sum(first, weights)
        if self.name == "AddExpression":
            return total([_weighted_sum(each, weights) for each in self.arguments])
        if self.name != "MulExpression":
            return None
        constant, other = _factors(self.arguments)
        if other is first:
            return _weighted_sum(other, weights.T.after(constant).T)
        return _weighted_sum(other, weights.after(constant.T))


def has_unknowns(value: Any) -> bool:
    return isinstance(value, (Affine, Deferred))


def multiplied_out(value: Any) -> Any:
    return value.whole if isinstance(value, Deferred) else value


def applied(atom: Any, arguments: list[Any]) -> Affine | Deferred:
    """As `linear.applied`, but the arguments and the result may be deferred."""
    name, first = type(atom).__name__, arguments[0]
    if name == "multiply" and (product := _sparse_product(*_factors(arguments))):
        return product
    if _is_worth_deferring(atom, name, arguments):
        deferred = Deferred(atom, arguments)
        return deferred if deferred.depth <= _DEEPEST else deferred.whole
    if isinstance(first, Deferred):
        if name in linear.MOVES and len(arguments) == 1:
            return first.take(linear.sources(atom).astype(int) - 1)
        if name == "Trace":
            return first.take(linear.diagonals(first.shape)).sum()
        if name == "Sum" and atom.axis is None and first.is_waiting:
            return _sum(first).reshape(*atom.shape)
    return linear.applied(atom, list(map(multiplied_out, arguments)))


def _is_worth_deferring(atom: Any, name: str, arguments: list[Any]) -> bool:
    if len(atom.shape) != 2 or atom.size < _MANY_ENTRIES:
        return False
    if name == "MulExpression":  # with a sparse matrix it has few terms anyway
        return all(len(each.shape) == 2 and not is_sparse(each) for each in arguments)
    if name in linear.MOVES:  # diag_vec adds zeros, which `Deferred.take` cannot be asked for
        return len(arguments) == 1 and name != "diag_vec"
    return name in linear.ENTRYWISE and all(each.shape == atom.shape for each in arguments)


def _factors(arguments: list[Any]) -> tuple[Any, Any]:
    """Return the constant of a product, and its other argument."""
    left, right = arguments
    return (right, left) if has_unknowns(left) else (left, right)


def _sparse_product(constant: Any, other: Any) -> Affine | None:
    """Only the entries at the places of a sparse factor are needed."""
    if not (is_sparse(constant) and constant.shape == other.shape):
        return None
    places, factors = nonzeros(constant)
    products: Affine = other.take(places) * factors
    return products.placed(constant.shape, places[products.rows])


def _taken(value: Any, index: AnyArray) -> Any:
    if has_unknowns(value):
        return value.take(index)
    return dense(value).flat[index.ravel()].reshape(index.shape)


def _sum(value: Deferred) -> Affine:
    """CVXPY writes tr(A @ B) as the sum of multiply(A, B.T)."""
    if value.has_matrix_product:
        is_product = value.name == "multiply"
        constant, other = _factors(value.arguments) if is_product else (np.ones(value.shape), value)
        weights = Weights(constant, np.zeros_like(constant), np.abs(constant))
        found: Affine | None = other.weighted_sum(weights)
        if found:
            return found
    return value.computed().reshape(-1).sum()  # kept whole, each trace would hold N² terms more


def _weighted_sum(value: Any, weights: Weights) -> Affine:
    if isinstance(value, Deferred) and (found := value.weighted_sum(weights)):
        return found
    whole = Affine.of(multiplied_out(value))
    factors, errors, sizes = (each.ravel()[whole.rows] for each in weights)
    products = whole.scaled_terms(factors)
    errors = products.errors + product_of_bounds(part_moduli(whole.values) + whole.errors, errors)
    rows = np.zeros(len(factors), int)
    return Affine((), rows, whole.columns, products.values, errors, whole.sizes * sizes).merged()
