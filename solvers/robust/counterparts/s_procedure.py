"""The supremum of a quadratic or of a norm, by the S-procedure.

g(ξ) ≤ t wherever all q_i(ξ) ≥ 0, if t − g − Σ λ_i q_i is a semidefinite form for some λ ≥ 0. Where
g has ‖A(x)ξ‖² or is ‖A(x)ξ‖, a Schur complement keeps that linear in the design x. See S. Boyd and
L. Vandenberghe, Convex Optimization, 2004, appendices A.5.5 and B.2.
"""

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, arranged, end_to_end, total
from robustcheck.solvers.proof.disc import EPS
from robustcheck.solvers.robust.counterparts.design import Design
from robustcheck.solvers.robust.parts import Part, Term
from robustcheck.solvers.robust.quadratics import quadratic_set
from robustcheck.solvers.robust.terms import Kind

from robustcheck.base.arrays import RealArray

# A lifted inequality of a larger real order has more rows than a quadratic program may have.
_MAX_LIFTED_ORDER = 64


def lifts_squares(part: Part, design: Design) -> bool:
    """A square of the design that is lifted bounds its products too, which a cone would not."""
    squares = [term for term in part.terms if term.atom.kind is Kind.SQUARE]
    if not (design.is_lifted and any(part.errors.reader.has_design(term.atom) for term in squares)):
        return False
    return len(part.symbols) < _MAX_LIFTED_ORDER or not all(term.is_convex for term in squares)


class SProcedure:
    """Takes a part that is a polynomial plus squares, or one norm with a positive weight."""

    def __init__(self, part: Part, design: Design) -> None:
        self._part, self._design, reader = part, design, part.errors.reader
        self._is_norm = any(term.atom.kind is Kind.NORM for term in part.terms)
        is_lifted = lifts_squares(part, design)
        self._kept = [
            term
            for term in part.terms
            if self._is_norm or (term.is_convex and reader.has_design(term.atom) and not is_lifted)
        ]
        is_kept = np.isin(part.value.columns, [term.value.columns[0] for term in self._kept])
        self._quadratic = reader.expanded(part.value.terms(~is_kept))
        self.set = quadratic_set(
            part, end_to_end([self._quadratic, *map(self._pattern, self._kept)])
        )

    def _pattern(self, term: Term) -> Affine:
        """Return polynomials in the errors alone, with the monomials of the term's square."""
        monomials, rows = self._part.errors.reader.monomials, term.rows
        errors = monomials.numbers(monomials.factors_of(rows) * (1, 1, 0, 0))
        pattern = Affine(rows.shape, rows.rows, errors, np.ones(len(errors))).merged()
        return monomials.product(monomials.conj(pattern), pattern)

    def bound(self) -> Affine:
        builder, coordinates = self._design.builder, self.set.coordinates
        size, t = coordinates.size, builder.unknowns()
        corner = t.placed((size, size), t.rows + size**2 - 1)
        terms = [corner, -self._design.affine(coordinates.matrices(self._quadratic))]
        for matrices, is_signed in ((self.set.inequalities, True), (self.set.equations, False)):
            if count := matrices.shape[0]:
                multipliers = builder.unknowns((count,))
                if is_signed:
                    builder.nonnegative(multipliers)
                which, places = np.divmod(matrices.rows, size**2)
                terms.append(-matrices.placed((size, size), places, multipliers.columns[which]))
        matrix = total(terms) if coordinates.is_complex else total(terms).real
        # The solvers scale a matrix well, but a lifting has one unit for all of its entries.
        matrix = matrix * np.outer(units := self.set.units, units)
        builder.semidefinite(
            self._with_schur_complement(matrix, t, units) if self._kept else matrix
        )
        return t

    def _with_schur_complement(self, matrix: Affine, t: Affine, units: RealArray) -> Affine:
        rows = end_to_end(list(map(self._weighted_rows, self._kept)))
        factor = self._design.affine(self.set.coordinates.rows(rows)) * units
        if factor.is_complex and not self.set.coordinates.is_complex:
            factor = end_to_end([factor.real, factor.imag]).reshape(2 * rows.size, -1)
        factor = factor[np.unique(factor.rows // factor.shape[1])]
        identity = np.eye(factor.shape[0]) * (t if self._is_norm else 1.0)
        return arranged(lambda p: np.block([p[:2], p[2:]]), [matrix, factor.H, factor, identity])

    def _weighted_rows(self, term: Term) -> Affine:
        if self._is_norm:
            return term.times(term.rows)
        share = np.abs(term.value.errors[0]) / term.number + EPS * (term.number != 1)
        rows: Affine = term.rows * term.number**0.5
        return rows.with_relative_error(share)
