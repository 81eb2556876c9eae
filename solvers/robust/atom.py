"""`supremum` and `infimum`: the worst case of an expression, as an atom of CVXPY."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.constants import value_of
from robustcheck.solvers.canonicalize.products import Products
from robustcheck.solvers.canonicalize.trees import (
    exponent,
    is_nonnegative,
    name_of,
    nodes_of,
    short,
    variables_of,
)
from robustcheck.solvers.engines import numerics
from robustcheck.solvers.robust.counterparts import bound_on
from robustcheck.solvers.robust.counterparts.design import Design, Translate
from robustcheck.solvers.robust.error_sets import ErrorSet
from robustcheck.solvers.robust.maximisers import maximisers_of
from robustcheck.solvers.robust.monotone import Peeled, peeled
from robustcheck.solvers.robust.outer_sets import acting_on_one_vector
from robustcheck.solvers.robust.parts import Sum, split
from robustcheck.solvers.robust.polynomials import DegreeTooHigh
from robustcheck.solvers.robust.separable import term_by_term
from robustcheck.solvers.robust.terms import NotRead, too_high
from robustcheck.solvers.robust.worst_errors import Worst, WorstErrorSearch

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError

# The worst errors of this many designs are kept, since a guard returns to a point's neighbours.
_REMEMBERED = 8
# Sets are compared if they have only these nodes, norms, powers, and constants of up to this size.
_WITHOUT_DATA, _SMALL = {"Inequality", "abs", "Promote", "MulExpression", "QuadForm"}, 10_000


def supremum(expression: Any, over: list[Any]) -> Any:
    """Return the largest value of a real CVXPY expression over a set of errors, entry by entry.

    The result can stand in the objective or a constraint of any problem that robustcheck takes.
    CVXPY's own `solve` does not read it. Once the other variables have values, so has it.

    Args:
        over: Constraints that state the set. The variables in them are the errors.
    """
    return _validated_worst_case(expression, over, 1)


def infimum(expression: Any, over: list[Any]) -> Any:
    """As `supremum`, for the least value."""
    return _validated_worst_case(expression, over, -1)


def _validated_worst_case(expression: Any, over: Any, sign: int) -> Any:
    listed = list(over) if isinstance(over, list | tuple) else [over]
    wrong = [each for each in listed if not isinstance(each, cp.Constraint)]
    if wrong or not listed:
        found = f"holds {wrong[0]!r:.60}" if wrong else "is empty"
        raise InputError(
            f"over {found}, but must be a list of CVXPY constraints on the errors, such as "
            "[cp.norm(delta) <= radius]."
        )
    if not isinstance(expression, cp.Expression):
        raise InputError(f"expression is {expression!r:.60}, but must be a CVXPY expression.")
    if expression.is_complex():
        raise InputError(
            f"{short(expression)} is complex, so it has no largest or least value. Take cp.real or "
            "cp.abs of it."
        )
    return worst_case(expression, listed, sign)


def worst_case(expression: Any, over: list[Any], sign: int) -> Any:
    if (total := term_by_term(expression, over, sign, worst_case)) is not None:
        return total
    return WorstCase(expression, sign, _Shared(over, expression))


def share_equal_sets(atoms: list[WorstCase]) -> None:
    """A loop over users usually states one set again and again, and it need be read only once."""
    first: dict[Hashable, _Shared] = {}
    for atom in atoms:
        atom._shared = first.setdefault(atom._shared.signature(), atom._shared)


def _data_of(node: Any) -> Hashable:
    if isinstance(node, cp.Variable):
        return int(node.id)
    if isinstance(node, cp.Constant):
        return value_of(node).astype(complex).tobytes() if node.size <= _SMALL else id(node)
    if name_of(node) in ("Pnorm", "Power"):
        return exponent(node), getattr(node, "axis", None)
    return None if name_of(node) in _WITHOUT_DATA else id(node)  # which equals no other


class _Shared:
    """What an atom shares with those that are derived from it: above all, the reading of the set.

    That holds the values of any parameters, so it is made anew once they have changed.
    """

    def __init__(self, over: list[Any], expression: Any) -> None:
        self.over, self._expression = over, expression
        sides = [side for constraint in over for side in constraint.args]
        self.errors = variables_of(*sides)
        bounds = [x for each in self.errors for x in each.attributes["bounds"] or ()]
        nodes = nodes_of(expression, *sides, *(x for x in bounds if isinstance(x, cp.Expression)))
        self._parameters = [each for each in nodes if isinstance(each, cp.Parameter)]
        self.lock = threading.RLock()
        self._latest: tuple[list[Any], ErrorSet] | None = None

    def __reduce__(self) -> Any:
        return _Shared, (self.over, self._expression)

    def signature(self) -> Any:
        """Return the same value for two that are still unread, and that would be read alike."""
        nodes = nodes_of(*(side for constraint in self.over for side in constraint.args))
        if self._latest or self._parameters:
            return id(self)
        places = {id(node): place for place, node in enumerate(nodes)}
        return frozenset(acting_on_one_vector(self.over, self.errors, self._expression)), *(
            (type(node), node.shape, *(places[id(each)] for each in node.args), _data_of(node))
            for node in (*nodes, *self.over)
        )

    @property
    def parameter_values(self) -> list[bytes]:
        return [
            b"" if each.value is None else value_of(each).tobytes() for each in self._parameters
        ]

    @property
    def error_set(self) -> ErrorSet:
        values = self.parameter_values
        if self._latest is None or self._latest[0] != values:
            self._latest = values, ErrorSet(self.over, self._expression)
        return self._latest[1]


class WorstCase(cp.atoms.atom.Atom):  # type: ignore[misc]
    """Its arguments are the variables of the design, and the errors are hidden from CVXPY.

    Attributes:
        sign_of_extreme: 1 for a supremum, and −1 for an infimum.
    """

    _allow_complex = True

    def __init__(self, expression: Any, sign: int, shared: _Shared) -> None:
        self.expression, self.sign_of_extreme, self._shared = expression, sign, shared
        self.over, self.errors = shared.over, shared.errors
        self.design = [
            x for x in variables_of(expression) if not any(x is each for each in self.errors)
        ]
        self._reading: _Reading | None = None
        self._peeled: tuple[list[bytes], Peeled] | None = None
        super().__init__(*(self.design or [0.0]))

    def derived(self, expression: Any, sign: int) -> WorstCase:
        """Return the worst case of another expression, in the same nodes, over the same set."""
        return WorstCase(expression, sign, self._shared)

    @property
    def peeled(self) -> Peeled:
        """Its steps hold the values of parameters."""
        values = self._shared.parameter_values
        if self._peeled is None or self._peeled[0] != values:
            self._peeled = values, self._peel()
        return self._peeled[1]

    def _peel(self) -> Peeled:
        """With no design, a concave expression is read as it stands."""
        expression, sign = self.expression, self.sign_of_extreme
        if not self.design and (expression.is_concave() if sign > 0 else expression.is_convex()):
            return Peeled([], expression, sign)
        return peeled(expression, sign)

    @contextmanager
    def reading(self) -> Iterator[_Reading]:
        with self._shared.lock:
            try:
                errors = self._shared.error_set
                if self._reading is None or self._reading.errors is not errors:
                    self._reading = _Reading(self, errors)
                yield self._reading
            except NotRead as cause:
                raise InputError(f"{short(self)} cannot be read: {cause}") from None
            except DegreeTooHigh as cause:
                raise InputError(
                    f"{short(self)} cannot be read: {too_high('its expression', cause)}"
                ) from None

    def counterpart(
        self, builder: Builder, translate: Translate, products: Products | None
    ) -> Affine:
        """Return a bound in the builder's unknowns: from above for a supremum, else from below."""
        with self.reading() as reading:
            sums, reader = reading.sums, reading.errors.reader
            design = Design(reader, self.design, builder, translate, products)
            with builder.on_behalf_of(self, is_atom=True):
                bounds = end_to_end([bound_on(each, design) for each in sums])
            builder.notes.update(reader.notes)
        return (bounds if self.sign_of_extreme > 0 else -bounds).reshape(*self.shape)

    def worst(self, point: Any) -> Worst:
        """Return the worst errors of the design in a map from variables to values."""
        design = {x: np.asarray(point[x]) if x in point else np.zeros(x.shape) for x in self.design}
        key = b"".join(np.asarray(each, complex).tobytes() for each in design.values())
        with self.reading() as reading:
            if key not in reading.remembered:
                if len(reading.remembered) >= _REMEMBERED:
                    del reading.remembered[next(iter(reading.remembered))]
                with numerics():
                    reading.remembered[key] = reading.search.at(design)
            return reading.remembered[key]

    def numeric(self, values: list[AnyArray]) -> AnyArray:
        return self.worst(dict(zip(self.design, values, strict=False))).value

    def name(self) -> str:
        return f"{'supremum' if self.sign_of_extreme > 0 else 'infimum'}({short(self.expression)})"

    def copy(self, args: Any = None, id_objects: Any = None) -> WorstCase:
        if args is not None and any(
            new is not old for new, old in zip(args, self.design, strict=False)
        ):
            raise InputError(
                f"CVXPY cannot transform {short(self)}. Give the problem to robustcheck."
            )
        return self

    def __getstate__(self) -> dict[str, Any]:
        """A reading knows its nodes by their ids."""
        return vars(self) | {"_reading": None, "_peeled": None}

    def shape_from_args(self) -> tuple[int, ...]:
        return tuple(self.expression.shape)

    def sign_from_args(self) -> tuple[bool, bool]:
        return is_nonnegative(self.expression), is_nonnegative(self.expression, -1)

    def is_complex(self) -> bool:
        return False

    is_imag = is_atom_convex = is_atom_concave = is_complex

    def is_incr(self, index: int) -> bool:
        return False

    is_decr = is_incr

    def _grad(self, values: list[AnyArray]) -> list[None]:
        return [None] * len(values)


class _Reading:
    """What is known of one atom, for one set of the parameters' values."""

    def __init__(self, atom: WorstCase, errors: ErrorSet) -> None:
        self._atom, self.errors = atom, errors
        self.remembered: dict[bytes, Worst] = {}

    @cached_property
    def sums(self) -> list[Sum]:
        """For each entry, the function that is maximised."""
        value = self.errors.reader.read(self._atom.expression)
        value = value if self._atom.sign_of_extreme > 0 else -value
        return [split(self.errors, value.take(k)) for k in range(value.size)]

    def require_a_member(self) -> None:
        """Over an empty set, a counterpart would prove anything."""
        maximisers_of(self.errors).member  # noqa: B018

    @cached_property
    def search(self) -> WorstErrorSearch:
        return WorstErrorSearch(self._atom, self.errors)
