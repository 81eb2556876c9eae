"""A set of errors, as quadratic and linear conditions on their symbols."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from robustcheck.solvers.canonicalize import variables
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.convex import NotConvex, Translator
from robustcheck.solvers.canonicalize.substitution import weighted
from robustcheck.solvers.canonicalize.trees import is_empty, name_of, nodes_of, variables_of
from robustcheck.solvers.robust.convex_quadratics import FACTORISED_SET, as_sum_of_squares
from robustcheck.solvers.robust.outer_sets import Condition, outer_conditions
from robustcheck.solvers.robust.terms import Kind, NotRead, Reader

from robustcheck.base.arrays import AnyArray

_Kept = TypeVar("_Kept")
_NONE = Affine.of(np.zeros(0))


class Conditions(NamedTuple):
    """Vectors of real polynomials. The first two are at least 0 on the set, and the third is 0.

    Attributes:
        inexact: Its entries depend on the errors of which the others do not say all.
        unread: Those of the inexact ones of which they say nothing.
    """

    quadratic: Affine = _NONE
    linear: Affine = _NONE
    equations: Affine = _NONE
    inexact: Affine = _NONE
    unread: Affine = _NONE


class ErrorSet:
    """The set that some constraints leave to the variables in them.

    Attributes:
        reader: In its symbols, each ball ‖δ − c‖ ≤ r is centred, and has no symbols if r = 0.
        outer: The constraints as `outer_sets` gives them.
        has_real_parts: Whether they treat the two parts of a complex error apart. A circular outer
            set then says nothing of their own shape.
    """

    def __init__(self, over: list[Any], expression: Any) -> None:
        self.over = [each for each in over if not is_empty(each)]
        self.variables = variables_of(*(side for each in over for side in each.args))
        self.outer = outer_conditions(self.over, self.variables, expression)
        self._kept: dict[Hashable, Any] = {}
        self._is_factorised = False
        nodes = nodes_of(*(side for each in self.over for side in each.args))
        self.has_real_parts = any(name_of(each) in ("real", "imag", "conj") for each in nodes)
        self._read(dict.fromkeys(self.variables, 0.0), {})
        centres, fixed = self._centres_and_fixed_entries()
        if any(each.any() for each in (*centres.values(), *fixed.values())):
            self._read(centres, fixed)
        if self._may_be_nonconvex:
            given = self.over
            self.over = [each if each.is_dcp() else as_sum_of_squares(each) for each in given]
            self._is_factorised = any(
                new is not old for new, old in zip(self.over, given, strict=True)
            )
            self.in_cones  # noqa: B018  (it refuses a set that is not convex)

    def _read(self, centres: dict[Any, Any], fixed: dict[Any, AnyArray]) -> None:
        self.reader, self._may_be_nonconvex = Reader(centres, fixed), False
        # For each ball, what is under its norm, and whether its radius is 0.
        self._balls_read: list[tuple[Affine, AnyArray]] = []
        found = [self._conditions(each) for each in self.outer]
        if len(found) != 1:
            found = [Conditions(*map(end_to_end, zip(Conditions(), *found, strict=True)))]
        self.conditions = found[0]

    def _conditions(self, condition: Condition) -> Conditions:
        monomials = self.reader.monomials
        rows = self.reader.read(condition.slack).reshape(-1).merged()
        if condition.is_equation:
            parts = end_to_end([monomials.real(rows), monomials.imag(rows)])
            return Conditions(equations=_with_symbols(parts), inexact=rows)
        inexact = _NONE if condition.is_exact else rows
        if (balls := self._balls(rows)) is not None:
            return Conditions(quadratic=_with_symbols(balls), inexact=inexact)
        expanded = self.reader.expanded(rows)
        factors = monomials.factors_of(expanded)
        has_atoms, is_quadratic = (self.reader.atom_of[factors] >= 0).any(), factors[:, 1].any()
        if not (has_atoms or is_quadratic):
            return Conditions(linear=_with_symbols(expanded), inexact=inexact)
        self._may_be_nonconvex = True
        if has_atoms:
            return Conditions(inexact=rows, unread=rows)
        return Conditions(quadratic=_with_symbols(expanded), inexact=inexact)

    def _balls(self, rows: Affine) -> Affine | None:
        """If each entry is r − c‖f‖ or r − c‖f‖², with c > 0 and r ≥ 0, return quadratics."""
        monomials, is_constant = self.reader.monomials, rows.columns == 0
        radii, norms = rows.terms(is_constant), rows.terms(~is_constant)
        symbols = self.reader.lone_symbols(norms)
        atoms = [atom for atom, is_own in self.reader.atoms_in(symbols) if is_own.all()]
        if not (atoms and atoms[0].kind in (Kind.NORM, Kind.SQUARE)):
            return None
        has_one_each = np.array_equal(norms.rows, np.arange(rows.size))
        if not (has_one_each and (norms.values.real < 0).all() and (radii.values.real > 0).all()):
            return None
        under = atoms[0].rows[symbols - atoms[0].first]
        self._balls_read.append((under, np.bincount(radii.rows, minlength=rows.size) == 0))
        squares = monomials.squared_norms(under)
        for _ in range(2 if atoms[0].kind is Kind.NORM else 1):
            if (norms.values != -1).any() or norms.errors.any():
                squares = weighted(squares, -norms)
        if atoms[0].kind is Kind.NORM:
            radii = weighted(
                radii.placed(radii.rows.shape, np.arange(len(radii.rows))), radii
            ).placed(radii.shape, radii.rows)
        return (radii - squares).merged()

    def _centres_and_fixed_entries(self) -> tuple[dict[Any, AnyArray], dict[Any, AnyArray]]:
        """Where each term under a norm is aδ + b for one entry δ, that one is centred at −b/a."""
        centres = {
            x: np.zeros(x.shape, complex if x.is_complex() else float) for x in self.variables
        }
        fixed = {x: np.zeros(x.shape, bool) for x in self.variables}
        for under, is_point in self._balls_read:
            slopes, offsets = under.terms(under.columns > 0), under.terms(under.columns == 0)
            if not (len(offsets.rows) or is_point.any()) or (np.diff(slopes.rows) == 0).any():
                continue
            places = -offsets.at(np.zeros(0)).ravel()[slopes.rows] / slopes.values
            symbols = self.reader.lone_symbols(slopes)
            for variable in filter(variables.has_independent_entries, self.variables):
                entries = symbols - self.reader.errors[variable].symbols[0]
                is_own = (entries >= 0) & (entries < variable.size)
                is_own[is_own] = ~fixed[variable].flat[entries[is_own]]
                own = places[is_own] if variable.is_complex() else places[is_own].real
                centres[variable].flat[entries[is_own]] = own
                fixed[variable].flat[entries[is_own]] = is_point[
                    slopes.rows[is_own] // under.shape[1]
                ]
        return centres, fixed

    def kept(self, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
        """Return something that was derived from the set, and is made only once for each key."""
        if key not in self._kept:
            self._kept[key] = make()
        found: _Kept = self._kept[key]
        return found

    @property
    def implied(self) -> list[Any]:
        """The quadratic constraints that stand in for others."""
        return [
            each.slack >= 0 for each in self.outer if not each.is_exact and each.slack.is_concave()
        ]

    @cached_property
    def in_cones(self) -> Translator:
        return self.translated()

    def translated(self) -> Translator:
        """Return a new translator, whose blocks state the set in unknowns of its own."""
        translator = Translator()
        if self._is_factorised:
            translator.builder.notes[FACTORISED_SET] = None
        try:
            for constraint in self.over:
                translator.constrain(constraint)
        except NotConvex as error:
            raise NotRead(
                f"its set is not convex by CVXPY's rules: {error}. Write it with cp.norm, "
                "cp.abs, cp.quad_form and linear inequalities."
            ) from None
        return translator

    @cached_property
    def links(self) -> tuple[AnyArray, AnyArray]:
        """Pairs of a condition and a symbol in it, with the conditions numbered end to end."""
        rows = end_to_end(self.conditions)
        terms, symbols = self.reader.errors_in(rows)
        return rows.rows[terms], symbols

    def restricted(self, is_kept: AnyArray) -> Conditions:
        """Return the conditions on the marked symbols, which share none with the others."""
        rows, symbols = self.links
        has_kept = np.zeros(sum(each.size for each in self.conditions), bool)
        has_kept[rows[is_kept[symbols]]] = True
        if has_kept.all():
            return self.conditions
        ends = np.cumsum([each.size for each in self.conditions])
        masks = np.split(has_kept, ends[:-1])
        return Conditions(
            *(
                each.take(np.flatnonzero(mask))
                for each, mask in zip(self.conditions, masks, strict=True)
            )
        )

    @property
    def may_be_a_product(self) -> bool:
        return sum(each.size for each in self.conditions[:3]) > 1

    @property
    def plainly_holds_its_centre(self) -> bool:
        quadratic, linear, _, inexact, _ = self.conditions
        constants = (each.values[each.columns == 0].real for each in (quadratic, linear))
        return not inexact.size and all((each >= 0).all() for each in constants)


def empty_set() -> NotRead:
    return NotRead("its set is empty. Check the signs of its radii, and the order of its limits.")


def _with_symbols(rows: Affine) -> Affine:
    """Leave out the entries that are constants, or that are always met by an infinite one."""
    is_kept = np.bincount(rows.rows[rows.columns > 0], minlength=rows.size) > 0
    is_kept[rows.rows[(rows.columns == 0) & (rows.values == np.inf)]] = False
    if is_kept.all():
        return rows
    constants = rows.terms(~is_kept[rows.rows] & (rows.columns == 0)).pruned()
    if (constants.values.real < 0).any():
        raise empty_set()
    return rows.take(np.flatnonzero(is_kept))
