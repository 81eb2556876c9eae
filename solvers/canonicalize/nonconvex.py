"""The conic form of a nonconvex problem, as a quadratic one or, failing that, a factorable one."""

from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.canonicalize.canonical import Canonical
from robustcheck.solvers.canonicalize.factorable.standard_form import StandardForm, standard_form
from robustcheck.solvers.canonicalize.factorable.translator import FactorableTranslator
from robustcheck.solvers.canonicalize.lifting import imaginary_columns
from robustcheck.solvers.canonicalize.products import Products
from robustcheck.solvers.canonicalize.quadratic import NotQuadratic, QuadraticTranslator
from robustcheck.solvers.canonicalize.trees import expressions_of, variables_of
from robustcheck.solvers.canonicalize.variables import has_whole_entries
from robustcheck.solvers.canonicalize.whole_rows import ease_whole_rows


class Nonconvex(NamedTuple):
    """The rows in the unknowns and their products, and what is not quadratic, if anything is.

    Attributes:
        is_root: Whether the user's objective is the square root of this one.
    """

    canonical: Canonical
    products: Products
    is_root: bool
    beyond: StandardForm | None


@np.errstate(all="ignore")
def canonicalize_nonconvex(problem: Any, *, strengthened: bool, tightened: bool) -> Nonconvex:
    """Raise NotQuadratic, naming the term, if the problem cannot be read.

    Args:
        strengthened: Add the products of all linear constraints, and not only of pairs of bounds.
        tightened: Add the bounds that fixed moduli put on norms, and the products of the linear
            inequalities on lifted entries. The result is no longer the usual SDR.
    """
    maximizes = isinstance(problem.objective, cp.Maximize)
    if not any(map(has_whole_entries, variables_of(*expressions_of(problem)))):
        with suppress(NotQuadratic):
            plain = QuadraticTranslator(tightened=tightened)
            objective, is_root = plain.read(problem)
            canonical = _finished(plain, objective, maximizes, strengthened)
            return Nonconvex(canonical, plain.products, is_root, None)

    translator = FactorableTranslator(problem, tightened=tightened)
    model = translator.model
    objective, is_root = translator.read(problem)
    model.objective, model.maximizes = objective.real, maximizes
    ease_whole_rows(translator.builder, translator.convex.forms)
    beyond = standard_form(
        model, translator.convex.forms, translator.losses(), may_peel=not is_root
    )
    # Products of constraints would lift the entries of t that the relations are about.
    strengthened &= not (beyond.relations or beyond.whole)
    canonical = _finished(translator, model.objective, maximizes, strengthened)
    return Nonconvex(canonical, translator.products, is_root, beyond)


def _finished(
    translator: QuadraticTranslator, objective: Affine, maximizes: bool, strengthened: bool
) -> Canonical:
    """Add the inequalities that follow from the others, and that tighten the SDR."""
    products, forms, builder = translator.products, translator.convex.forms, translator.builder
    if products.moduli:
        products.moduli.bound_norms()
    if not (strengthened and products.multiply_constraints()):
        imaginary = imaginary_columns(forms, builder.count)
        not_real = [0, *np.flatnonzero(imaginary), *imaginary]
        lifted = np.setdiff1d(products.factors().columns, not_real)
        if isinstance(translator, FactorableTranslator):
            products.imply_bounds(lifted)
        products.multiply_bounds(lifted)
        if products.moduli:
            products.multiply_inequalities(lifted)
    return Canonical.of(builder, objective, forms, maximizes=maximizes)
