"""The errors at which one part of a worst case is largest, for a given design."""

from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.effort import Effort
from robustcheck.solvers.guards.points import PointTester
from robustcheck.solvers.robust.conic_sets import vertices_of
from robustcheck.solvers.robust.error_sets import ErrorSet, empty_set
from robustcheck.solvers.robust.parts import Part, Term
from robustcheck.solvers.robust.terms import Kind, NotRead
from robustcheck.solvers.robust.trust_region import OnEllipsoid, maximiser, on_ellipsoid

from robustcheck.base.arrays import AnyArray, phase
from robustcheck.base.errors import InputError

# A guard compares worst cases to more digits than a verdict does.
_EFFORT = Effort(most_nodes=300, goal=1e-10)


class Unbounded(Exception):
    """The supremum is infinite."""


class Maximisers:
    """Each vector here has a value for every symbol of the set's reader, or for its first ones.

    Attributes:
        doubt: The largest relative gap that a search has left open since this was set to 0.
    """

    def __init__(self, errors: ErrorSet) -> None:
        self._errors, self._reader, self._monomials = errors, errors.reader, errors.reader.monomials
        self._on_ellipsoids: dict[Part, OnEllipsoid | None] = {}
        self.doubt = 0.0

    @cached_property
    def member(self) -> AnyArray:
        """One point of the set. An empty set is refused."""
        errors = self._errors
        point = {x: np.array(own.centre) for x, own in self._reader.errors.items()}
        problem = cp.Problem(cp.Minimize(0), errors.over)
        if not errors.plainly_holds_its_centre and PointTester(problem, {}).violation(point):
            found, _ = _EFFORT.on_either(problem)
            if found.lower == np.inf:
                raise empty_set()
            if (point := found.point) is None:
                raise NotRead("no point of its set was found. Give the set some room inside.")
        return self._symbols_at(point)

    def _symbols_at(self, point: Any) -> AnyArray:
        """The errors have the first symbols."""
        return np.concatenate(
            [[1], *(own.of_value(point[x]) for x, own in self._reader.errors.items())]
        )

    def candidates(self, part: Part, symbols: AnyArray) -> list[AnyArray]:
        """Return copies of `symbols` with other errors in this part. The best is among them."""
        if not len(part.symbols) or not np.isfinite(symbols).all():
            return [symbols]
        if (found := self._by_trust_region(part, symbols)) is not None:
            return [found]
        if part.is_convex and (vertices := vertices_of(part)) is not None:
            options = np.tile(symbols, (len(vertices), 1))
            options[:, part.symbols] = vertices
            return list(options)
        if modulus := part.modulus:
            return [self._solved(part, each, symbols) for each in self._aligned(modulus, symbols)]
        return [self._solved(part, self._objective(part, symbols), symbols)]

    def _by_trust_region(self, part: Part, symbols: AnyArray) -> AnyArray | None:
        if part not in self._on_ellipsoids:
            lone, quadratic = part.lone_term, part.value
            if lone and lone.atom.kind is Kind.NORM and not lone.has_design_factor:
                quadratic = self._monomials.squared_norms(lone.rows) * np.sign(lone.number)
            self._on_ellipsoids[part] = on_ellipsoid(part, quadratic.reshape(1))
        if (region := self._on_ellipsoids[part]) is None:
            return None
        return region.with_errors(symbols, maximiser(region.forms(symbols)[0]))

    @cached_property
    def _expressions(self) -> Any:
        """The constant 1 and the errors' symbols, as one CVXPY vector."""
        return cp.hstack(
            [np.ones(1), *(own.of_expression() for own in self._reader.errors.values())]
        )

    def _slopes(self, affine: Affine, symbols: AnyArray) -> AnyArray:
        """Return the matrix that takes `_expressions` to a vector that is affine in the errors."""
        count = self._expressions.size
        places = affine.rows * count + self._monomials.factors[affine.columns, 0]
        spread = affine.placed((affine.size, count), places, self._monomials.design_factors(affine))
        slopes = self._monomials.at(spread, symbols)
        return slopes if slopes.imag.any() else slopes.real

    def _aligned(self, modulus: Term, symbols: AnyArray) -> list[Any]:
        """Return linear functions, of which one has the maximiser of |b + aᵀδ|."""
        (slopes,) = self._slopes(modulus.rows, symbols)
        is_real = self._monomials.is_real(modulus.rows)
        turns = (1, -1) if is_real else phase(slopes[:1]).conj()
        return [cp.real((turn * slopes) @ self._expressions) for turn in turns]

    def _objective(self, part: Part, symbols: AnyArray) -> Any:
        monomials, errors, polynomial = self._monomials, self._expressions, part.polynomial
        is_linear = monomials.factors[polynomial.columns, 1] == 0
        total = cp.real(self._slopes(polynomial.terms(is_linear), symbols)[0] @ errors)
        if not is_linear.all():
            quadratic = polynomial.terms(~is_linear)
            pairs, places = np.unique(
                monomials.factors_of(quadratic)[:, :2], axis=0, return_inverse=True
            )
            spread = quadratic.placed((len(pairs),), places, monomials.design_factors(quadratic))
            products = cp.multiply(errors[pairs[:, 0]], errors[pairs[:, 1]])
            total += cp.real(monomials.at(spread, symbols) @ products)
        for term in part.terms:
            design = term.value.placed((), term.value.rows, monomials.design_factors(term.value))
            total += float(monomials.at(design, symbols).real) * self._atom(term, symbols)
        return total

    def _atom(self, term: Term, symbols: AnyArray) -> Any:
        atom = term.atom
        if atom.kind in (Kind.NORM, Kind.SQUARE):
            rows = self._slopes(term.rows, symbols) @ self._expressions
            if atom.kind is Kind.SQUARE:
                return cp.sum_squares(rows)
            return cp.norm(rows) if rows.size > 1 else cp.abs(rows[0])  # CVXPY's would be a 1-norm
        if self._reader.has_design(atom):
            raise NotRead("it has too many maxima of one error. Write a constraint for each case.")
        return atom.sign * cp.vec(atom.node, "C")[term.entry]

    def _solved(self, part: Part, objective: Any, symbols: AnyArray) -> AnyArray:
        """A nonconvex search gets the implied quadratics too, or its SDR would have no bound."""
        constraints = self._errors.over + ([] if objective.is_concave() else self._errors.implied)
        try:
            found, _ = _EFFORT.on_either(cp.Problem(cp.Maximize(objective), constraints))
        except InputError:
            self.doubt = np.inf
            return symbols
        if found.lower == np.inf:
            raise Unbounded
        self.doubt = max(self.doubt, found.relative_width)
        if found.point is None:
            return symbols
        moved = symbols.copy()
        moved[part.symbols] = self._symbols_at(found.point)[part.symbols]
        return moved


def maximisers_of(errors: ErrorSet) -> Maximisers:
    return errors.kept(Maximisers, lambda: Maximisers(errors))
