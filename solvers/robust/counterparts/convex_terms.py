"""Two suprema of convex functions that need no matrix inequality."""

from collections.abc import Callable

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, total
from robustcheck.solvers.robust.counterparts.design import Design
from robustcheck.solvers.robust.parts import Part, Term
from robustcheck.solvers.robust.terms import Kind

from robustcheck.base.arrays import AnyArray

ROUNDED_VERTICES = (
    "the vertices of a polytope were computed in double precision, and taken as exact"
)


def bound_at_vertices(part: Part, vertices: AnyArray, design: Design) -> Affine:
    """A convex function is largest at a vertex."""
    monomials, builder, count = part.errors.reader.monomials, design.builder, len(vertices)
    values = np.ones((count, len(monomials.conjugates)), vertices.dtype)
    values[:, part.symbols] = vertices

    def at_each_vertex(affine: Affine) -> Affine:
        terms = affine.reshape(-1).broadcast((count, affine.size))
        factors = values[terms.rows // affine.size, monomials.factors[terms.columns, 0]]
        fixed = terms.scaled_terms(factors)
        return design.affine(fixed.placed(terms.shape, terms.rows, monomials.design_factors(terms)))

    sums = [at_each_vertex(part.polynomial).reshape(count)]
    for term in part.terms:
        bound, rows = builder.unknowns((count,)), at_each_vertex(term.rows)
        if term.atom.kind is Kind.NORM:
            builder.second_order(bound, rows)
        elif term.atom.kind is Kind.SQUARE:
            builder.rotated(bound, 1.0, rows)
        else:
            builder.nonnegative(bound.reshape(count, 1) - rows)
        sums.append(term.times(bound))
    builder.nonnegative((t := builder.unknowns()) - total(sums))
    builder.notes[ROUNDED_VERTICES] = None
    return t


def bound_on_modulus(
    part: Part, term: Term, design: Design, supremum: Callable[[Affine], Affine]
) -> Affine:
    """Take a `Part.modulus`, b + aᵀδ under the bars, and what bounds a linear function.

    If that is real, the larger of its supremum and that of its negative is wanted. Otherwise the
    error can take any phase, so the largest modulus is |b| plus the supremum of Re aᵀδ.
    """
    monomials, builder, value = part.errors.reader.monomials, design.builder, term.rows.reshape()
    modulus = builder.unknowns()
    if monomials.is_real(value):
        for signed in (value, -value):
            builder.nonnegative(modulus - supremum(signed))
    else:
        has_error = monomials.factors[value.columns, 0] > 0
        reach = supremum(monomials.real(value.terms(has_error)))
        builder.second_order(modulus - reach, design.affine(value.terms(~has_error)))
    if term.atom.kind is Kind.NORM:
        return term.times(modulus).real
    builder.rotated(square := builder.unknowns(), 1.0, modulus)
    return term.times(square).real
