"""The steps from a nonconvex CVXPY problem to the quadratic program that is solved and proven.

A quadratic program has no radii, so whatever these steps round is taken as exact, with a note.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import scipy.sparse
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.factorable.standard_form import Losses
from robustcheck.solvers.canonicalize.lifting import Lifting, imaginary_columns
from robustcheck.solvers.canonicalize.nonconvex import canonicalize_nonconvex
from robustcheck.solvers.canonicalize.trees import (
    is_worst_case,
    refusing_deep_trees,
    require_problem,
)
from robustcheck.solvers.presolve.cancellation import ROUNDED_COEFFICIENTS, has_only_small_radii
from robustcheck.solvers.presolve.conic import stacked_with_null_spaces
from robustcheck.solvers.presolve.elimination import eliminated
from robustcheck.solvers.presolve.redundancy import (
    implied_by_moduli,
    repeated_equations,
    without_flat_entries,
)
from robustcheck.solvers.presolve.relations import fields_of, in_entries_of_t
from robustcheck.solvers.presolve.rescaling import rescaled
from robustcheck.solvers.presolve.single_entries import with_completed_squares
from robustcheck.solvers.presolve.singular_inequalities import without_singular_directions
from robustcheck.solvers.presolve.stacking import NotFinite
from robustcheck.solvers.proof.cone_program import ConeProgram
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.factorable_program import FactorableProgram
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.quadratic_program import QuadraticProgram
from robustcheck.solvers.proof.quadratic_rows import Rows
from scipy.sparse.linalg import lsqr

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError

FLAT_DIRECTION = "a direction in which nothing changes, up to rounding, was left out"
SOLVED_EQUATIONS = "linear equations were solved for some variables, and the result taken as exact"
MET_CONSTRAINTS = "constraints that the equations meet, up to rounding, were left out"
# The error in a factorised `quad_form` that still counts as rounding.
_LARGEST_SPREAD = 1e-9
# An implied row is eased by this, in units of its terms, so that it never keeps a point from proof.
_EASING = 1e-11


@dataclass(frozen=True, eq=False)
class Lifted:
    """A quadratic program, and the user's variables in it.

    Attributes:
        unknowns: Those of the variables are the real part of this matrix times z followed by t.
        has_one: Whether z[0] stands for the constant 1.
        levels: The values to which an entry of z is kept.
        implied: Marks the rows that follow from the others.
        may_wait: Marks those of them without which the SDR is still the usual one.
        is_tightened: Whether any was added.
        losses: Where the program is only a relaxation of the problem.
    """

    program: QuadraticProgram
    variables: dict[Any, Affine]
    unknowns: Any
    has_one: bool
    levels: dict[int, RealArray]
    implied: AnyArray
    may_wait: AnyArray
    notes: tuple[str, ...]
    is_tightened: bool
    losses: Losses

    def point(self, z: AnyArray, t: RealArray) -> dict[Any, AnyArray]:
        unknowns = (self.unknowns @ np.concatenate([z, t])).real
        return {variable: form.at(unknowns[1:]) for variable, form in self.variables.items()}

    def entries_for(self, point: Mapping[Any, AnyArray]) -> tuple[AnyArray, RealArray]:
        """Return the z and t that come nearest to a point. Unknowns that it leaves open are 0."""
        order, is_complex = self.program.system.order, self.program.system.is_complex
        forms = end_to_end(
            [part for form in self.variables.values() for part in (form.real, form.imag)]
        )
        values = np.concatenate(
            [np.ravel(part(point[x])) for x in self.variables for part in (np.real, np.imag)]
        )
        shape = forms.size, self.unknowns.shape[0]
        matrix: Any = (
            scipy.sparse.csr_array((forms.values, (forms.rows, forms.columns)), shape)
            @ self.unknowns
        )
        matrix = scipy.sparse.hstack([matrix.real, -matrix.imag], format="csc")
        if self.has_one:
            values = values - matrix[:, [0]].toarray()[:, 0]
            matrix = matrix * (np.arange(matrix.shape[1]) % (matrix.shape[1] // 2) > 0)
        # Each value is taken in its own unit.
        matrix = scipy.sparse.csr_array(matrix)
        sizes = abs(matrix).sum(axis=1)
        sizes[sizes == 0] = np.inf
        solution = lsqr(matrix / sizes[:, None], values / sizes, atol=1e-15, btol=1e-15)[0]
        real, imag = np.split(solution, 2)
        z = real[:order] + 1j * imag[:order] if is_complex else real[:order]
        z[0] = 1 if self.has_one else z[0]
        return z, real[order:]

    def units(self) -> dict[Any, RealArray]:
        sizes = abs(self.unknowns).sum(axis=1)[1:]
        return {variable: np.abs(form.at(sizes)) for variable, form in self.variables.items()}


@dataclass(frozen=True, eq=False)
class _Reduced:
    """Quadratics in fewer entries and fewer rows.

    Attributes:
        basis: The first z is this matrix times the new one.
        entries: The entry of the first z that each new one stands for.
        is_kept: Marks the rows that are left.
    """

    rows: Rows
    cones: Cones
    basis: Any
    entries: list[int]
    is_kept: AnyArray
    notes: list[str]


@refusing_deep_trees
@np.errstate(all="ignore")
def lift(problem: Any, *, strengthened: bool = False, tightened: bool = False) -> Lifted:
    """Raise NotQuadratic, naming the term, if the problem cannot be read.

    Args:
        strengthened: Add the products of the linear constraints, which bound more directions.
        tightened: Add the bounds that fixed moduli put on norms, and the products of the linear
            inequalities on lifted entries. The result is no longer the usual SDR.
    """
    require_problem(problem)
    canonical, products, is_root, beyond = canonicalize_nonconvex(
        problem, strengthened=strengthened, tightened=tightened
    )
    # In the unknowns and the products, the problem is a cone program.
    restriction = stacked_with_null_spaces(canonical)[0]
    # A multiplier of the S-procedure, and a new unknown in the corner, keep its matrix regular.
    matrices = [each for each in canonical.blocks if each.kind == "semidefinite"]
    if not all(is_worst_case(each.origin) for each in matrices):
        restriction = without_singular_directions(restriction)
    linearised = restriction.program
    _require_accuracy(linearised)
    imaginary = imaginary_columns(canonical.forms, canonical.count)
    lifting = Lifting(products, _entries(linearised), imaginary)
    rows = lifting.rows(np.append(linearised.constant, linearised.offsets))
    cones = replace(linearised.cones, zero=linearised.zero + lifting.has_one)
    last, number = cones.zero + cones.nonnegative, np.arange(rows.count)
    is_implied = (number > last - products.implied) & (number <= last)

    levels = {int(lifting.places[column]): values for column, values in products.levels.items()}
    reduced = _reduced(rows, cones, list(levels), has_one=lifting.has_one)
    is_implied = is_implied[reduced.is_kept]
    placed = in_entries_of_t(beyond, lifting.unlifted)
    rows, units, scale = rescaled(
        reduced.rows, reduced.cones, placed.relations, placed.whole, has_one=lifting.has_one
    )
    rows = replace(rows, offsets=rows.offsets + _EASING * is_implied)
    notes = [*restriction.notes, *reduced.notes]
    if linearised.radii is not None or linearised.spread.any() or not lifting.is_exact or beyond:
        notes.append(ROUNDED_COEFFICIENTS)
    return Lifted(
        _program(
            rows,
            reduced.cones,
            fields_of(placed, rows, units[rows.order :]),
            sign=linearised.sign,
            scale=scale,
            root=is_root,
        ),
        canonical.forms,
        _unknowns_in_entries(lifting, reduced.basis, units),
        lifting.has_one,
        {new: levels[old] / units[new] for new, old in enumerate(reduced.entries) if old in levels},
        is_implied,
        (number > last - products.pairs)[reduced.is_kept] & is_implied,
        tuple(dict.fromkeys(notes)),
        bool(products.moduli and (products.moduli.added or products.pairs)),
        placed.losses,
    )


def _unknowns_in_entries(lifting: Lifting, basis: Any, units: RealArray) -> Any:
    """Return the matrix of `Lifted.unknowns`. The basis is for z, and t stays as it is."""
    (height, width), of_t = basis.shape, np.arange(len(units) - basis.shape[1])
    whole = scipy.sparse.csr_array(
        (
            np.append(basis.data * units[basis.indices], units[width:]),
            np.append(basis.indices, width + of_t),
            np.append(basis.indptr, basis.nnz + 1 + of_t),
        ),
        shape=(height + len(of_t), len(units)),
    )[lifting.places]
    whole.data = whole.data * lifting.factors.repeat(np.diff(whole.indptr))
    return whole


def _require_accuracy(program: ConeProgram) -> None:
    if program.spread.max(initial=0) > _LARGEST_SPREAD:
        raise InputError(
            "A quad_form inside a convex constraint is too ill-conditioned. Factor it."
        )
    if not has_only_small_radii(program):
        raise InputError(
            "Constants of the problem nearly cancel, or a quad_form is too ill-conditioned, so "
            "that rounding changes a coefficient by more than 1e-9 of itself. Combine them, or "
            "factor it, before you build the problem."
        )


def _entries(program: ConeProgram) -> Affine:
    """Return the objective as row 0 and then the rows, without their constants."""
    priced = np.flatnonzero(program.costs)
    entries = Affine(
        (len(program.offsets) + 1,),
        np.append(np.zeros_like(priced), program.rows + 1),
        np.append(priced, program.columns) + 1,
        np.append(program.costs[priced], program.entries),
    )
    return entries.terms(entries.values != 0)


def _reduced(rows: Rows, cones: Cones, discrete: list[int], *, has_one: bool) -> _Reduced:
    """Solve the linear equations, and leave out the rows and the entries that add nothing."""
    is_redundant, notes = repeated_equations(rows, cones), []
    basis: Any = scipy.sparse.eye_array(rows.order, format="csr")
    entries = np.arange(rows.order)
    if has_one and not rows.is_complex:
        rows, is_exact = with_completed_squares(rows, cones)
        if not is_exact:
            notes.append(ROUNDED_COEFFICIENTS)
    if has_one and (solved := eliminated(rows, cones, discrete)):
        rows, entries = solved.rows, entries[solved.kept]
        basis = scipy.sparse.csr_array(solved.basis)
        is_redundant[solved.met] = True
        if not solved.is_exact:
            notes.append(SOLVED_EQUATIONS)
    is_met, is_only_just = implied_by_moduli(rows, cones, has_one=has_one)
    if (is_only_just & ~is_redundant).any():
        notes.append(MET_CONSTRAINTS)
    is_redundant |= is_met

    equations = int(is_redundant[: cones.zero + 1].sum())
    inequalities = int(is_redundant.sum()) - equations
    cones = replace(
        cones, zero=cones.zero - equations, nonnegative=cones.nonnegative - inequalities
    )
    rows, is_used = without_flat_entries(rows.only(~is_redundant))
    if not is_used.all():
        notes.append(FLAT_DIRECTION)
        basis = basis[:, is_used]
    return _Reduced(rows, cones, basis, entries[is_used].tolist(), ~is_redundant, notes)


def _program(rows: Rows, cones: Cones, beyond: dict[str, Any], **quantity: Any) -> QuadraticProgram:
    parts = {each.name: getattr(part, each.name) for part in (rows, cones) for each in fields(part)}
    try:
        return (FactorableProgram if beyond else QuadraticProgram)(**parts, **beyond, **quantity)
    except ProofError:
        raise NotFinite(
            "The problem's coefficients are infinite, or differ by more than 1e40 in any units. "
            "Check its data."
        ) from None
