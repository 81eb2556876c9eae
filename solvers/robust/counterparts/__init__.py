"""The robust counterpart: a new unknown that bounds a supremum, and the cones that make it so.

Each part takes the first method that is exact for it. Failing that it takes one that is only safe:
the bound is then valid, but may lie above the supremum, and a note says so.

design          the unknowns of the surrounding problem
conic_dual      for a concave function
convex_terms    for one modulus, and for a convex function on a small polytope
s_procedure     for a quadratic, or one norm
"""

import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine, total
from robustcheck.solvers.canonicalize.trees import name_of, short
from robustcheck.solvers.robust.conic_sets import vertices_of
from robustcheck.solvers.robust.counterparts.conic_dual import bound_by_duality, concave_form
from robustcheck.solvers.robust.counterparts.convex_terms import bound_at_vertices, bound_on_modulus
from robustcheck.solvers.robust.counterparts.design import Design
from robustcheck.solvers.robust.counterparts.s_procedure import SProcedure, lifts_squares
from robustcheck.solvers.robust.parts import Cases, Part, Sum, Term, split
from robustcheck.solvers.robust.terms import WHAT_IS_READ, Kind, NotRead

ONLY_SAFE = (
    "the reformulation of a worst case is only safe, as the S-procedure is on several constraints"
)


def bound_on(whole: Sum, design: Design) -> Affine:
    bounds = [design.upper_bound(whole.certain)] if len(whole.certain.rows) else []
    for part in whole.parts:
        if isinstance(part, Cases):
            bounds.append(largest := design.builder.unknowns())
            for option in part.options:
                design.builder.nonnegative(largest - bound_on(option, design))
        else:
            bounds.append(_bound_on_part(part, design).real)
    return total(bounds or [0.0])


def _bound_on_part(part: Part, design: Design) -> Affine:
    def supremum(value: Affine) -> Affine:
        return bound_on(split(part.errors, value), design)

    if concave := concave_form(part):
        return bound_by_duality(part, *concave, design)
    _require_readable(part)
    if any(term.number < 0 and part.errors.reader.has_design(term.atom) for term in part.terms):
        design.require_lifting()
    lone, modulus = part.lone_term, part.modulus
    if lone and lone.atom.kind is Kind.NORM and not lone.is_convex:
        return _bound_on_negative_norm(part, lone, design)
    if modulus and (design.bounds_norms or not lifts_squares(part, design)):
        return bound_on_modulus(part, modulus, design, supremum)

    others = [term for term in part.terms if term.atom.kind is not Kind.SQUARE]
    procedure = SProcedure(part, design) if lone or not others else None
    if procedure and procedure.set.has_exact_s_procedure:
        return procedure.bound()
    may_have_vertices = part.is_convex and not lifts_squares(part, design)
    if may_have_vertices and (vertices := vertices_of(part)) is not None:
        return bound_at_vertices(part, vertices, design)
    design.builder.notes[ONLY_SAFE] = None
    if procedure:
        if not procedure.set.inequalities.shape[0]:
            raise NotRead(
                "it is not concave in the error, so its set must have a ball, an ellipsoid or "
                "linear limits among its constraints. Add one that the set lies in."
            )
        return procedure.bound()
    # Each norm or maximum is taken at its own worst error.
    is_other = np.isin(part.value.columns, [term.value.columns[0] for term in others])
    return total(
        list(map(supremum, (part.value.terms(~is_other), *(term.value for term in others))))
    )


def _require_readable(part: Part) -> None:
    """Take a part that is not concave."""
    for term in part.terms:
        node, kind = term.atom.node, term.atom.kind
        if name_of(node) == "DivExpression":
            raise NotRead(
                f"the ratio {short(node)} stands beside other terms. A ratio is read alone, or "
                "under a monotone function such as log(1 + ·), against a constant."
            )
        if name_of(node) == "lambda_max":
            raise NotRead(
                f"{short(node)} is an eigenvalue of an uncertain matrix. If that LMI is a Schur "
                "complement, bound the norm that it stands for. For a fixed design, "
                "problems.nonconvex searches the errors."
            )
        if kind is Kind.OTHER or term.has_design_factor or (kind is Kind.MAX and term.number < 0):
            raise NotRead(
                f"with {short(node)} it is neither concave in the error, with the design as mere "
                f"weights, nor quadratic. {WHAT_IS_READ}"
            )


def _bound_on_negative_norm(part: Part, term: Term, design: Design) -> Affine:
    """A norm is at least s wherever its square is at least s²."""
    square = part.errors.reader.monomials.squared_norms(term.rows)
    least_square = -bound_on(split(part.errors, -square), design)
    design.builder.rotated(least_square, 1.0, root := design.builder.unknowns())
    return term.times(root)
