"""An expression in errors and a design, as polynomials in which each nonlinear atom is a symbol."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise
from robustcheck.solvers.canonicalize import linear
from robustcheck.solvers.canonicalize.affine import (
    Affine,
    dense,
    end_to_end,
    numbered,
    side_by_side,
    total,
)
from robustcheck.solvers.canonicalize.constants import AT_NUMERICAL_RANK, root_of, stored_value
from robustcheck.solvers.canonicalize.substitution import substituted, weighted
from robustcheck.solvers.canonicalize.trees import (
    bottom_up,
    exponent,
    has_no_terms,
    is_worst_case,
    name_of,
    short,
)
from robustcheck.solvers.canonicalize.values import sparse_numeric
from robustcheck.solvers.proof.disc import EPS
from robustcheck.solvers.robust.polynomials import DegreeTooHigh, Monomials, VariableSymbols

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError

WHAT_IS_READ = (
    "A worst case is read if, in the error, it is concave, quadratic, a norm or a modulus of an "
    "affine term, the largest of those, or a ratio of them."
)
_ONE_BLOCK = (
    "The design may enter linearly or quadratically. Where two blocks of it multiply each other, "
    "such as phases and beams, fix one as a constant, as a step of alternating optimisation does."
)


class NotRead(InputError):
    """A worst case has no form that is read."""


def too_high(subject: str, cause: DegreeTooHigh) -> str:
    """Return the words of that refusal, with the nearest form that is read."""
    way_out = _ONE_BLOCK if cause.args == ("the design",) else WHAT_IS_READ
    return f"the degree of {subject} in {cause} is above 2. {way_out}"


class Kind(Enum):
    NORM = auto()  # of each row
    SQUARE = auto()  # of that norm
    MAX = auto()  # of each row
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class Nonlinear:
    """Symbol i is `sign` times entry i of the node, and a function of row i of `rows`.

    An atom of another kind that is not entrywise has one row, with all of its arguments. Of a
    square only the rows count, since it may be one of the terms of its node.
    """

    node: Any
    kind: Kind
    symbols: AnyArray
    rows: Affine
    sign: int = 1

    @property
    def first(self) -> int:
        return int(self.symbols[0])


class Reader:
    """Reads each node once.

    Args:
        centres: For each error variable, the value at which its symbols are 0.
        fixed: For some of them, a mask of the entries that are always at their centre.

    Attributes:
        atom_of: For each symbol, its place in `atoms`, or −1 if it is a variable's.
    """

    def __init__(self, centres: dict[Any, Any], fixed: dict[Any, AnyArray]) -> None:
        self.monomials, self.atoms, self.notes = Monomials(), list[Nonlinear](), dict[str, None]()
        self.errors = {
            each: VariableSymbols(each, self.monomials, is_error=True, centre=centre)
            for each, centre in centres.items()
        }
        self.design: dict[Any, VariableSymbols] = {}
        self._atom_of, self._tables = np.full(1, -1), dict[tuple[Nonlinear, str], Affine]()
        # By id: the node, which keeps its id, its value, and whether it has errors and a design.
        self._known: dict[int, tuple[Any, Any, bool, bool]] = {
            id(each): (each, own.polynomial(fixed.get(each, False)), True, False)
            for each, own in self.errors.items()
        }

    @property
    def atom_of(self) -> AnyArray:
        missing = len(self.monomials.conjugates) - len(self._atom_of)
        if missing:
            self._atom_of = np.append(self._atom_of, np.full(missing, -1))
        return self._atom_of

    def read(self, expression: Any) -> Affine:
        for node in bottom_up(expression, self._known):
            known = [self._known[id(each)] for each in node.args]
            has_errors = any(each[2] for each in known)
            has_design = any(each[3] for each in known) or isinstance(node, cp.Variable)
            try:
                value = self._value(node, [each[1] for each in known], has_errors)
            except DegreeTooHigh as cause:
                raise NotRead(too_high(short(node), cause)) from None
            self._known[id(node)] = node, value, has_errors, has_design
        return Affine.of(self._known[id(expression)][1])

    def is_sum_of_squares(self, expression: Any) -> bool:
        """Whether it sums squares, norms and constants, all with positive weights."""
        value = self.read(expression).merged()
        is_positive = value.columns == 0
        for atom, is_own in self.atoms_in(self.lone_symbols(value)):
            is_positive |= is_own & (atom.kind in (Kind.NORM, Kind.SQUARE))
        return bool((is_positive & (value.values.real >= 0)).all())

    def has_design(self, atom: Nonlinear) -> bool:
        return self._known[id(atom.node)][3]

    def _value(self, node: Any, values: list[Any], has_errors: bool) -> Any:
        name, monomials = name_of(node), self.monomials
        if isinstance(node, cp.Variable):
            self.design[node] = VariableSymbols(node, monomials, is_error=False)
            return self.design[node].polynomial()
        if not node.args:
            return stored_value(node)
        if is_worst_case(node):
            raise NotRead(
                f"it holds another worst case, {short(node)}. Take one over both sets, or write "
                "the other outside it."
            )
        if has_no_terms(node):
            return np.zeros(node.shape)
        varying = [isinstance(each, Affine) for each in values]
        if not any(varying):
            return sparse_numeric(node, values)
        if name in ("real", "imag", "conj"):
            return getattr(monomials, name)(values[0])
        if name in ("multiply", "MulExpression") and all(varying):
            return self._product(node, *values)
        is_product, is_divided = name in linear.PRODUCTS, name == "DivExpression" and varying[1]
        if name in linear.LINEAR and not (is_product and (all(varying) or is_divided)):
            return linear.applied(node, values)
        if name == "Power" and exponent(node) == 1:
            return values[0]
        return self._nonlinear(node, values, has_errors)

    def _product(self, node: Any, left: Affine, right: Affine) -> Affine:
        left, right = self.expanded(left), self.expanded(right)
        if name_of(node) == "multiply" or () in (left.shape, right.shape):
            product = self.monomials.product(
                left.broadcast(node.shape), right.broadcast(node.shape)
            )
        elif max(len(left.shape), len(right.shape)) > 2:
            raise NotRead(f"{short(node)} multiplies stacks of matrices. Write a loop over them.")
        else:
            inner = left.shape[-1]
            places = np.broadcast_arrays(
                numbered(left.shape).reshape(-1, 1, inner),
                numbered(right.shape).reshape(inner, -1).T,
            )
            product = self.monomials.product(left.take(places[0]), right.take(places[1])).sum()
        # An atom of the errors may still be weighted by the design, as in x·log(δ).
        factors = self.monomials.factors_of(product)
        is_atom = self.atom_of[factors] >= 0
        if is_atom[:, 2:].any() or (is_atom[:, :2].any(axis=1) & (factors[:, 1] > 0)).any():
            raise NotRead(f"{short(node)} has a factor that is no polynomial. {WHAT_IS_READ}")
        return product.reshape(*node.shape)

    def _nonlinear(self, node: Any, values: list[Any], has_errors: bool) -> Affine:
        name, first = name_of(node), Affine.of(values[0])
        if name in ("norm1", "norm_inf") and self.is_affine(first):
            reduce = cp.sum if name == "norm1" else cp.max
            return self.read(reduce(cp.abs(node.args[0]), axis=node.axis, keepdims=node.keepdims))
        if name == "QuadForm":
            return self._quadratic_form(node, first.reshape(-1), values[1], has_errors)
        if name in ("max", "min", "maximum", "minimum"):
            sign = 1 if name.startswith("max") else -1
            rows = (
                _by_entry(node, values) if name.endswith("imum") else linear.by_lanes(node, first)
            )
            return self._new_atom(node, Kind.MAX, rows * sign, sign, has_errors)
        if (found := _under_norm_or_square(node, first, values)) is not None:
            kind, rows = found[0], self._under_norms(found[1])
            if self.is_affine(rows):
                return self._new_atom(node, kind, rows, 1, has_errors)
        is_entrywise = isinstance(node, Elementwise) or name == "DivExpression"
        rows = _by_entry(node, values) if is_entrywise else end_to_end(values).reshape(1, -1)
        return self._new_atom(node, Kind.OTHER, rows, 1, has_errors)

    def _quadratic_form(self, node: Any, x: Affine, matrix: Any, has_errors: bool) -> Affine:
        matrix = np.atleast_2d(dense(matrix))
        if not self.is_affine(x):
            raise DegreeTooHigh("the error")
        if (root := root_of(matrix)) is None or not len(root.factor):
            products = self.monomials.product(self.monomials.conj(x), matrix @ x)
            return self.monomials.real(products.sum()).reshape(*node.shape)
        if root.is_truncated:
            self.notes[AT_NUMERICAL_RANK] = None
        rows = (root.factor @ x).reshape(1, -1).with_relative_error(root.spread)
        return self._new_atom(node, Kind.SQUARE, rows, root.sign, has_errors)

    def is_affine(self, value: Affine) -> bool:
        """Whether it is a polynomial of degree at most 1 in the errors."""
        factors = self.monomials.factors_of(value)
        return not (factors[:, 1].any() or (self.atom_of[factors] >= 0).any())

    def _under_norms(self, rows: Affine) -> Affine:
        """A norm of moduli, or of norms, is that of all the entries under them."""
        rows = rows.merged()
        symbols = self.lone_symbols(rows)
        places = np.unique(self.atom_of[symbols])
        if not np.array_equal(rows.rows, np.arange(rows.size)) or len(places) > 1 or places[0] < 0:
            return rows
        if (atom := self.atoms[places[0]]).kind is not Kind.NORM:
            return rows
        under = atom.rows[symbols - atom.first]
        weights = rows.terms(np.arange(rows.size).repeat(under.shape[1]))
        return weighted(under, weights).reshape(rows.shape[0], -1)

    def _new_atom(self, node: Any, kind: Kind, rows: Affine, sign: int, has_errors: bool) -> Affine:
        """Return the node in its new symbols."""
        symbols = self.monomials.new_symbols(node.size, is_error=has_errors)
        value = self._listed(Nonlinear(node, kind, symbols, rows.merged(), sign)).reshape(
            *node.shape
        )
        return value if sign > 0 else -value

    def _listed(self, atom: Nonlinear) -> Affine:
        self.atom_of[atom.symbols] = len(self.atoms)
        self.atoms.append(atom)
        return self.monomials.of_symbols(atom.symbols)

    def lone_symbols(self, value: Affine) -> AnyArray:
        """Return the symbol of each term that has just one, and otherwise 0."""
        error, second_error, design, second_design = self.monomials.factors_of(value).T
        return np.where(second_error | second_design | (error * design), 0, error + design)

    def atoms_in(self, symbols: AnyArray) -> Iterator[tuple[Nonlinear, AnyArray]]:
        """Yield each atom that has some of these symbols, with a mask of those."""
        places = self.atom_of[symbols]
        for place in np.bincount(places + 1)[1:].nonzero()[0].tolist():
            yield self.atoms[place], places == place

    def expanded(self, value: Affine) -> Affine:
        """Multiply out the squares."""
        return self._with_squares(value, self._multiplied_out)

    def with_single_squares(self, value: Affine) -> Affine:
        """Write each squared norm in the errors as a sum of squared moduli."""
        return self._with_squares(value, self._single_squares)

    def _with_squares(self, value: Affine, table_of: Callable[[Nonlinear], Affine]) -> Affine:
        if not any(atom.kind is Kind.SQUARE for atom in self.atoms):
            return value
        symbols, is_left, parts = self.lone_symbols(value), np.ones(len(value.rows), bool), []
        for atom, is_own in self.atoms_in(symbols):
            if atom.kind is Kind.SQUARE:
                if (key := (atom, table_of.__name__)) not in self._tables:
                    self._tables[key] = table_of(atom)
                entries = symbols[is_own] - atom.first
                parts.append(substituted(value.terms(is_own), self._tables[key], entries))
                is_left &= ~is_own
        return total([value.terms(is_left), *parts]).merged() if parts else value

    def _multiplied_out(self, atom: Nonlinear) -> Affine:
        return self.monomials.squared_norms(atom.rows)

    def _single_squares(self, atom: Nonlinear) -> Affine:
        if atom.rows.shape[1] == 1 or not self.monomials.is_error[atom.first]:
            return self.monomials.of_symbols(atom.symbols)
        symbols = self.monomials.new_symbols(atom.rows.size, is_error=True)
        singles = replace(atom, symbols=symbols, rows=atom.rows.reshape(-1, 1))
        return self._listed(singles).reshape(*atom.rows.shape).sum()

    def errors_in(self, value: Affine) -> tuple[AnyArray, AnyArray]:
        """Return pairs of a term and the symbol of an error variable that it depends on."""
        terms, slots = self.monomials.factors_of(value)[:, :2].nonzero()
        symbols = self.monomials.factors[value.columns[terms], slots]
        is_variable = self.atom_of[symbols] < 0
        pairs = [(terms[is_variable], symbols[is_variable])]
        for atom, is_own in self.atoms_in(symbols):
            rows = atom.rows[(symbols[is_own] - atom.first) % atom.rows.shape[0]]
            inner_terms, inner_symbols = self.errors_in(rows)
            pairs.append((terms[is_own][rows.rows[inner_terms] // rows.shape[1]], inner_symbols))
        all_terms, all_symbols = map(np.concatenate, zip(*pairs, strict=True))
        return all_terms, all_symbols

    def symbol_values(self, point: Mapping[Any, AnyArray]) -> AnyArray:
        """Return those of the design's symbols at this point, and 0 for all others."""
        values = np.zeros(len(self.monomials.conjugates), complex)
        values[0] = 1
        for variable, own in self.design.items():
            values[own.symbols] = own.of_value(point.get(variable, own.centre))
        return values

    def error_values(self, symbol_values: AnyArray) -> dict[Any, AnyArray]:
        """Return each error variable, for these values of the symbols."""
        values = {}
        for variable in self.errors:
            value = self.monomials.at(self.read(variable), symbol_values)
            values[variable] = value if variable.is_complex() else value.real
        return values


def _by_entry(node: Any, values: list[Any]) -> Affine:
    """Return a row for each entry of the node, with that entry of each argument."""
    return side_by_side(node.size, *(Affine.of(each).broadcast(node.shape) for each in values))


def _under_norm_or_square(
    node: Any, first: Affine, values: list[Any]
) -> tuple[Kind, Affine] | None:
    name = name_of(node)
    if name == "abs":
        return Kind.NORM, first.reshape(-1, 1)
    if name in ("Pnorm", "Power") and exponent(node) == 2:
        if name == "Pnorm":
            return Kind.NORM, linear.by_lanes(node, first)
        return Kind.SQUARE, first.reshape(-1, 1)
    if name == "quad_over_lin" and not isinstance(values[1], Affine) and values[1].real > 0:
        rows, divisor = linear.by_lanes(node, first), values[1].real.item()
        return Kind.SQUARE, rows if divisor == 1 else (rows / divisor**0.5).with_relative_error(EPS)
    return None
