"""Polynomials of degree at most 2 in the errors, and at most 2 in the design.

An array of them is an `Affine` whose columns number monomials, so its coefficients keep their error
bounds. A complex entry z has one symbol for z and one for conj(z). `Affine.real` and `Affine.conj`
take the columns for real, and must not be used here.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.builder import Builder, require_at_most
from robustcheck.solvers.canonicalize.substitution import weighted
from robustcheck.solvers.canonicalize.variables import unknowns_of

from robustcheck.base.arrays import AnyArray

# Four symbols are packed into one 64-bit integer.
_MAX_SYMBOLS = 55_000
_PLACE_VALUES = _MAX_SYMBOLS ** np.arange(4, dtype=np.int64)


class DegreeTooHigh(Exception):
    """Its argument says in what: "the error" or "the design"."""


class Monomials:
    """Numbers symbols and their products. Symbol 0 and monomial 0 are the constant 1.

    Attributes:
        conjugates, is_error: By symbol.
        factors: For each monomial two symbols of errors, and two of the design, the larger first.
    """

    def __init__(self) -> None:
        self.conjugates, self.is_error = np.zeros(1, int), np.zeros(1, bool)
        self.factors, self._of_symbols = np.zeros((1, 4), int), np.zeros(1, int)
        self._keys = np.zeros(1, np.int64)
        self._sorted: tuple[AnyArray, AnyArray] | None = None

    def new_symbols(self, count: int, *, is_error: bool, in_pairs: bool = False) -> AnyArray:
        """With `in_pairs`, the second half are the conjugates of the first."""
        first, numbers = len(self.conjugates), np.arange(count)
        require_at_most("symbols in one worst case", first + count, _MAX_SYMBOLS)
        partners = (numbers + count // 2) % count if in_pairs else numbers
        self.conjugates = np.concatenate([self.conjugates, first + partners])
        self.is_error = np.concatenate([self.is_error, np.full(count, is_error)])
        self._of_symbols = np.concatenate([self._of_symbols, len(self._keys) + numbers])
        self._add((first + numbers) * _PLACE_VALUES[0 if is_error else 2])
        return first + numbers

    def _add(self, keys: AnyArray) -> None:
        self._keys, self._sorted = np.concatenate([self._keys, keys]), None
        self.factors = np.concatenate([self.factors, keys[:, None] // _PLACE_VALUES % _MAX_SYMBOLS])

    def numbers(self, factors: AnyArray) -> AnyArray:
        """Return the monomial of each row of factors."""
        if self._sorted is None:
            order = self._keys.argsort(kind="stable")
            self._sorted = self._keys[order], order
        keys, (known, order) = factors @ _PLACE_VALUES, self._sorted
        places = known.searchsorted(keys, "right") - 1
        numbers, is_new = order[places], known[places] != keys
        if is_new.any():
            new, inverse = np.unique(keys[is_new], return_inverse=True)
            numbers[is_new] = len(self._keys) + inverse
            self._add(new)
        return np.asarray(numbers)

    def of_symbols(self, symbols: AnyArray) -> Affine:
        """Return the polynomials that are these symbols, in their shape."""
        rows, columns = np.arange(symbols.size), self._of_symbols[symbols.ravel()]
        return Affine(symbols.shape, rows, columns, np.ones(symbols.size), is_merged=True)

    def factors_of(self, value: Affine) -> AnyArray:
        """Return the row of `factors` for each term. `take` is far faster than an index."""
        return self.factors.take(value.columns, axis=0)

    def design_factors(self, value: Affine) -> AnyArray:
        """Return the monomial of each term, without its errors."""
        return self.numbers(self.factors_of(value) * (0, 0, 1, 1))

    def conj(self, value: Affine) -> Affine:
        factors = self.conjugates[self.factors_of(value)]
        factors = np.column_stack([*_in_order(*factors.T[:2]), *_in_order(*factors.T[2:])])
        return value.conj().placed(value.shape, value.rows, self.numbers(factors))

    def real(self, value: Affine) -> Affine:
        return (value + self.conj(value)).merged() * 0.5

    def imag(self, value: Affine) -> Affine:
        return (value - self.conj(value)).merged() * -0.5j

    def is_real(self, value: Affine) -> bool:
        return bool(self.imag(value).is_rounding().all())

    def product(self, left: Affine, right: Affine) -> Affine:
        """Multiply two arrays of one shape, entry by entry."""
        left = left.merged()
        products = weighted(right.merged().take(left.rows), left)
        first = self.factors_of(left).take(products.rows, axis=0).T
        second = self.factors_of(products).T
        factors = np.column_stack(
            [
                *_joined(first[:2], second[:2], "the error"),
                *_joined(first[2:], second[2:], "the design"),
            ]
        )
        return products.placed(left.shape, left.rows[products.rows], self.numbers(factors))

    def squared_norms(self, rows: Affine) -> Affine:
        return self.product(self.conj(rows), rows).sum()

    def at(self, value: Affine, symbol_values: AnyArray) -> AnyArray:
        terms = value.values * symbol_values[self.factors_of(value)].prod(axis=1)
        real, imag = (
            np.bincount(value.rows, part, value.size) for part in (terms.real, terms.imag)
        )
        return np.asarray(real + 1j * imag).reshape(value.shape)


def _in_order(first: AnyArray, second: AnyArray) -> tuple[AnyArray, AnyArray]:
    return np.maximum(first, second), np.minimum(first, second)


def _joined(left: AnyArray, right: AnyArray, what: str) -> tuple[AnyArray, AnyArray]:
    """Return the two symbols of the product of two pairs of them."""
    if (left[1] * right[0]).any() or (left[0] * right[1]).any():
        raise DegreeTooHigh(what)
    larger, smaller = _in_order(left[0], right[0])
    return larger, smaller + left[1] + right[1]


class VariableSymbols:
    """The symbols of one variable, which is `centre` plus a linear function of them.

    Attributes:
        symbols: One for each real unknown or, if it is plainly complex, its entries and then
            their conjugates.
    """

    def __init__(
        self, variable: Any, monomials: Monomials, *, is_error: bool, centre: Any = 0.0
    ) -> None:
        self.variable, self.centre = variable, np.broadcast_to(centre, variable.shape)
        form = unknowns_of(builder := Builder(), variable)
        self.is_paired = builder.count == 2 * variable.size and form.is_complex
        self.symbols = monomials.new_symbols(
            builder.count, is_error=is_error, in_pairs=self.is_paired
        )
        if self.is_paired:
            self._linear = monomials.of_symbols(self.symbols[: variable.size].reshape(form.shape))
        else:
            first = np.unique(form.columns, return_index=True)[1]
            self._entries, self._turns = form.rows[first], form.values[first].conj()
            columns = monomials.of_symbols(self.symbols).columns[form.columns - 1]
            self._linear = form.placed(form.shape, form.rows, columns)

    def polynomial(self, is_fixed: Any = False) -> Affine:
        """Return the variable, with the marked entries at their centre."""
        is_free = ~np.broadcast_to(is_fixed, self.centre.shape).ravel()
        linear = self._linear.terms(is_free[self._linear.rows])
        return linear + self.centre if self.centre.any() else linear

    def of_value(self, value: AnyArray) -> AnyArray:
        flat = (value - self.centre).ravel()
        if self.is_paired:
            return np.append(flat, flat.conj())
        return np.asarray((flat[self._entries] * self._turns).real)

    def of_form(self, form: Affine) -> Affine:
        """Take the variable in the unknowns of a cone program, and return each symbol in them."""
        flat = (form - self.centre if self.centre.any() else form).reshape(-1)
        if self.is_paired:
            return end_to_end([flat, flat.conj()])
        symbols: Affine = flat.take(self._entries) * self._turns
        return symbols.real

    def of_expression(self) -> Any:
        """Return the symbols as a CVXPY vector."""
        flat = cp.vec(self.variable - self.centre, "C")
        if self.is_paired:
            return cp.hstack([flat, cp.conj(flat)])
        return cp.real(cp.multiply(flat[self._entries], self._turns))
