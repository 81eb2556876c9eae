"""Linear atoms with many entries, which are multiplied out only as far as they are used.

C @ X has N³ terms, but its diagonal has N². So has tr(C X B), once the weights on the entries of
C @ X are carried back to those of X, as in the reverse mode of automatic differentiation (Griewank
and Walther, Evaluating Derivatives, 2008, chapter 3).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from robustcheck.solvers.canonicalize import linear
from robustcheck.solvers.canonicalize.affine import (
    Affine,
    dense,
    end_to_end,
    is_sparse,
    nonzeros,
    numbered,
    require_terms,
    sum_of_alike,
    total,
)
from robustcheck.solvers.canonicalize.rounding import (
    error_of_matrix_product,
)
from robustcheck.solvers.canonicalize.trees import lanes_of

from robustcheck.base.arrays import AnyArray

# An atom with fewer entries than this is multiplied out at once, which takes fewer steps.
_MANY_ENTRIES = 200
# The most atoms that wait on each other. It keeps the recursion shallow in a long chain.
_DEEPEST = 12
# From this many entries of X on, a few entries of G @ X @ H are best found one at a time.
_MANY_ENTRIES_FOR_EACH = 2000


class Weights(NamedTuple):
    """A constant matrix. If it was computed, it has `errors` and `sizes` as in `Affine`."""

    values: AnyArray
    errors: Any = None
    sizes: Any = None

    def rearranged(self, arrange: Callable[[AnyArray], AnyArray]) -> Weights:
        return Weights(*(arrange(each) for each in self if each is not None))

    def reshape(self, *shape: int) -> Weights:
        return self.rearranged(lambda each: each.reshape(shape))

    @property
    def T(self) -> Weights:
        return self.rearranged(np.transpose)

    def after(self, left: AnyArray) -> Weights:
        """Return left @ self."""
        values, errors, sizes = self
        if errors is None:
            errors, sizes = np.zeros_like(values), np.abs(values)
        errors = error_of_matrix_product(left, values, errors)
        return Weights(left @ values, errors, np.abs(left) @ sizes)


class Deferred:
    """A linear atom of two axes, or a matrix times a vector.

    Each argument is a constant, an `Affine` or a `Deferred`.
    """

    def __init__(self, atom: Any, arguments: list[Any]) -> None:
        self.atom, self.arguments, self.shape = atom, arguments, atom.shape
        self.name = type(atom).__name__
        waiting = [each for each in arguments if isinstance(each, Deferred) and each.is_waiting]
        self.depth: int = 1 + max((each.depth for each in waiting), default=0)
        # The most products of matrices on one path through the atoms that wait.
        self.product_count: int = (self.name == "MulExpression") + max(
            (each.product_count for each in waiting), default=0
        )
        # The size of the largest array that it is computed from, through atoms that wait.
        self.source_size: int = max(
            each.source_size if each in waiting else math.prod(each.shape)
            for each in filter(has_unknowns, arguments)
        )

    @cached_property
    def whole(self) -> Affine:
        return self.computed()

    def computed(self) -> Affine:
        return linear.applied(self.atom, list(map(multiplied_out, self.arguments)))

    @property
    def is_waiting(self) -> bool:
        return "whole" not in vars(self)

    @property
    def has_long_entries(self) -> bool:
        """Whether each entry has the terms of a whole large matrix, as in G @ X @ H."""
        is_large = self.source_size >= _MANY_ENTRIES_FOR_EACH
        return self.is_waiting and self.product_count > 1 and is_large

    @cached_property
    def _sources(self) -> AnyArray:
        return linear.sources(self.atom)

    def take(self, index: AnyArray) -> Affine:
        """As `Affine.take`."""
        if not self.is_waiting or 2 * index.size > self.atom.size or len(self.shape) < 2:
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
        if self.has_long_entries and index.size:
            require_terms(index.size * self.source_size)
            masks = (1.0 * (numbered(self.shape) == place) for place in index.ravel())
            return _weighted_sums(self, masks).reshape(*index.shape)
        (rows, columns), along = np.divmod(index[..., None], width), np.arange(inner)
        products: Affine = _taken(left, rows * inner + along) * _taken(
            right, along * width + columns
        )
        return products.sum()

    def weighted_sum(self, weights: Weights) -> Affine | None:
        """Return the sum of its entries times the weights, if that avoids a product of matrices."""
        if not (self.is_waiting and self.product_count):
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
        height, width = other.shape
        if other is first:
            weights = weights.reshape(height, -1).T.after(constant.reshape(width, -1)).T
        else:
            weights = weights.reshape(-1, width).after(constant.reshape(-1, height).T)
        return _weighted_sum(other, weights)


def has_unknowns(value: Any) -> bool:
    return isinstance(value, (Affine, Deferred))


def multiplied_out(value: Any) -> Any:
    return value.whole if isinstance(value, Deferred) else value


def applied(atom: Any, arguments: list[Any]) -> Affine | Deferred:
    """As `linear.applied`, but the arguments and the result may be deferred."""
    name, first = type(atom).__name__, arguments[0]
    if name == "multiply" and (product := _sparse_product(*_factors(arguments))):
        return product
    if name == "MulExpression" and atom.size == 1 and (form := _bilinear_form(*arguments)):
        return form.reshape(*atom.shape)
    if _is_worth_deferring(atom, name, arguments):
        deferred = Deferred(atom, arguments)
        return deferred if deferred.depth <= _DEEPEST else deferred.whole
    if isinstance(first, Deferred):
        if name in linear.MOVES and len(arguments) == 1:
            return first.take(linear.sources(atom).astype(int) - 1)
        if name == "Trace":
            return first.take(linear.diagonals(first.shape)).sum()
        if name == "Sum" and atom.axis is None and first.is_waiting:
            return _weighted_sum(*_summands(first)).reshape(*atom.shape)
        if name == "Sum" and _has_few_long_sums(atom, first):
            value, (weights, *_) = _summands(first)
            masks = (np.isin(numbered(first.shape), lane) for lane in lanes_of(atom, first.shape))
            return _weighted_sums(value, (weights * mask for mask in masks)).reshape(*atom.shape)
    return linear.applied(atom, list(map(multiplied_out, arguments)))


def _is_worth_deferring(atom: Any, name: str, arguments: list[Any]) -> bool:
    if name == "MulExpression":
        constant, other = _factors(arguments)
        if is_sparse(constant) or len(other.shape) != 2:  # it has few terms anyway
            return False
        is_by_vector = constant.ndim in (1, 2) and atom.size * constant.size == math.prod(
            other.shape
        )
        if is_by_vector:
            return atom.size > 1 and math.prod(other.shape) >= _MANY_ENTRIES
        is_costly = atom.size > 1 and _is_product_of_large_matrix(other)
        return bool(constant.ndim == 2 and (atom.size >= _MANY_ENTRIES or is_costly))
    is_costly = any(map(_has_long_entries, arguments))
    if len(atom.shape) != 2 or not (atom.size >= _MANY_ENTRIES or (is_costly and atom.size > 1)):
        return False
    if name in linear.MOVES:  # diag_vec adds zeros, which `Deferred.take` cannot be asked for
        return len(arguments) == 1 and name != "diag_vec"
    return name in linear.ENTRYWISE and all(each.shape == atom.shape for each in arguments)


def _is_product_of_large_matrix(value: Any) -> bool:
    is_product = isinstance(value, Deferred) and value.is_waiting and value.product_count > 0
    return is_product and value.source_size >= _MANY_ENTRIES_FOR_EACH


def _has_few_long_sums(atom: Any, value: Deferred) -> bool:
    """As for the sum along the rows of multiply(H @ X, conj(H)), which is diag(H X Hᴴ)."""
    return _is_product_of_large_matrix(value) and atom.size**2 < atom.args[0].size


def _factors(arguments: list[Any]) -> tuple[Any, Any]:
    """Return the constant of a product, and its other argument."""
    left, right = arguments
    return (right, left) if has_unknowns(left) else (left, right)


def _bilinear_form(left: Any, right: Any) -> Affine | None:
    """gᴴXh is the sum of the entries of X, weighted by one matrix of rank 1."""
    constant, other = _factors([left, right])
    if not isinstance(other, Deferred) or is_sparse(constant):
        return None
    weights = Weights(constant.reshape(other.shape))
    return _sum_of_few(other, weights) or other.weighted_sum(weights)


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


def _summands(value: Deferred) -> tuple[Any, Weights]:
    """CVXPY writes tr(A @ B) as the sum of multiply(A, B.T)."""
    is_product = value.name == "multiply"
    constant, other = _factors(value.arguments) if is_product else (np.ones(value.shape), value)
    return other, Weights(constant)


def _weighted_sums(value: Any, all_weights: Iterable[AnyArray]) -> Affine:
    return end_to_end([_weighted_sum(value, Weights(weights)) for weights in all_weights])


def _sum_of_few(value: Any, weights: Weights) -> Affine | None:
    """Take only the entries that are needed, if the weights are nearly all 0, as in tr(Eₙ X)."""
    if weights.errors is not None or _has_long_entries(value):
        return None
    most = 1 if _is_product_of_large_matrix(value) else math.isqrt(weights.values.size)
    if not 0 < np.count_nonzero(weights.values) <= most or not has_unknowns(value):
        return None
    places, factors = nonzeros(weights.values)
    products: Affine = value.take(places) * factors
    return products.sum()


def _has_long_entries(value: Any) -> bool:
    return isinstance(value, Deferred) and value.has_long_entries


def _weighted_sum(value: Any, weights: Weights) -> Affine:
    if found := _sum_of_few(value, weights):
        return found
    if isinstance(value, Deferred) and (found := value.weighted_sum(weights)):
        return found
    # Kept whole, each trace of a product would hold N² terms more.
    is_waiting = isinstance(value, Deferred) and value.is_waiting and value.name == "multiply"
    whole = Affine.of(value.computed() if is_waiting else multiplied_out(value))
    halves = [_weighted_terms(half, weights) for half in whole.in_pairs]
    return sum_of_alike(*halves) if len(halves) == 2 else halves[0].merged()


def _weighted_terms(value: Affine, weights: Weights) -> Affine:
    """Return each term times the weight of its entry, all in one scalar."""
    products = value.scaled_terms(weights.values.ravel()[value.rows])
    if weights.errors is not None:
        # The error of a complex weight has one bound for both parts, so either part will do.
        errors, sizes = (each.real.ravel()[value.rows] for each in weights[1:])
        is_complex = weights.errors.dtype.kind == "c"
        products.errors += (value.joint_bounds if is_complex else value.part_bounds) * errors
        products.sizes = value.sizes * sizes
    return products.placed((), np.zeros(len(value.rows), int))
