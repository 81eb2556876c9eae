"""From the unknowns and products that were read to a quadratic program in a vector z.

Unknowns that occur in a product are lifted into z, and the rest stay linear. z is complex if every
product is a Hermitian form, as in a lifting by hand. Otherwise it holds real and imaginary parts.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from robustcheck.solvers.canonicalize.affine import Affine, end_to_end
from robustcheck.solvers.canonicalize.builder import require_at_most
from robustcheck.solvers.canonicalize.convex import evaluated, require_problem
from robustcheck.solvers.canonicalize.products import Products
from robustcheck.solvers.canonicalize.quadratic import ABOVE, BELOW, NotQuadratic, QuadraticReader
from robustcheck.solvers.presolve.elimination import eliminated, settled_rows
from robustcheck.solvers.presolve.rescaling import repeats, rescaled, without_idle_directions
from robustcheck.solvers.presolve.single_entries import with_completed_squares
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.quadratic_program import (
    MAX_FORMS,
    MAX_LIFTED,
    MAX_ROWS,
    MAX_TERMS,
    MAX_UNLIFTED,
    QuadraticProgram,
)
from robustcheck.solvers.proof.quadratic_rows import Rows, scattered

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError

_IDLE = "a direction in which nothing changes, up to rounding, was left out"
# The error in a factorised `quad_form` that still counts as rounding in the reading.
_SPREAD = 1e-9
# An implied row is eased by this, in units of its terms, so that it never keeps a point from proof.
_ROOM = 1e-11


@dataclass(frozen=True, eq=False)
class Lifted:
    """A quadratic program, and the user's variables in it.

    Attributes:
        unknowns: Those of the variables are the real part of this matrix times z followed by t.
        has_one: Whether z[0] stands for the constant 1.
        levels: The values to which an entry of z is kept.
        implied: Marks the rows that follow from the others.
    """

    program: QuadraticProgram
    variables: dict[Any, Affine]
    unknowns: Any
    has_one: bool
    levels: dict[int, RealArray]
    implied: AnyArray
    notes: tuple[str, ...]

    def point(self, z: AnyArray, t: RealArray) -> dict[Any, AnyArray]:
        unknowns = (self.unknowns @ np.concatenate([z, t])).real
        return {key: evaluated(form, unknowns[1:]) for key, form in self.variables.items()}

    def units(self) -> dict[Any, RealArray]:
        sizes = abs(self.unknowns).sum(axis=1)[1:]
        return {key: np.abs(evaluated(form, sizes)) for key, form in self.variables.items()}


@np.errstate(all="ignore")
def lift(problem: Any, *, strengthened: bool = False) -> Lifted:
    """Raise NotQuadratic, naming the term, if the problem cannot be read.

    Args:
        strengthened: Add the products of the linear constraints, which bound more directions.
    """
    require_problem(problem)
    reader, goal = QuadraticReader(problem), problem.objective.expr
    maximizes, where = isinstance(problem.objective, cp.Maximize), "the objective"
    try:
        root = bool(goal.variables()) and reader.is_root(goal)
        objective = (reader.squared if root else reader.value)(goal, BELOW if maximizes else ABOVE)
        for index, constraint in enumerate(problem.constraints):
            where = f"constraints[{index}]"
            reader.constrain(constraint)
    except NotQuadratic as error:
        raise NotQuadratic(f"In {where}, {error}.") from None
    except RecursionError:
        raise InputError(f"The expressions in {where} are nested too deeply. Use arrays.") from None
    products, variables = reader.products, reader.convex.forms
    mates = _imaginary_mates(variables, reader.builder.count)
    if not (strengthened and products.multiply_constraints()):
        real = np.setdiff1d(products.factors().columns, [0, *np.flatnonzero(mates), *mates])
        products.multiply_bounds(real)
    flat = reader.builder.program(
        Affine.of(objective).real.merged(), maximizes=maximizes, logarithmic=False
    )
    if flat.spread.max() > _SPREAD:
        raise InputError(
            "A quad_form inside a convex constraint is too ill-conditioned. Factor it."
        )
    count = len(flat.offsets) + 1
    priced = np.flatnonzero(flat.costs)
    entries = Affine(
        (count,),
        np.append(0 * priced, flat.rows + 1),
        np.append(priced, flat.columns) + 1,
        np.append(flat.costs[priced], flat.entries),
    )
    mates = np.pad(mates, (0, reader.builder.count + 1 - len(mates)))
    lifting = _Lifting(products, entries, mates)
    rows = lifting.rows(np.append(flat.constant, flat.offsets))
    cones = replace(flat.cones, zero=flat.zero + lifting.has_one)
    last, number = cones.zero + cones.nonnegative, np.arange(rows.count)
    implied, idle = (number > last - products.implied) & (number <= last), repeats(rows, cones)
    entries_of = {column: int(lifting.places[column]) for column in products.levels}
    basis: Any = scipy.sparse.eye_array(rows.order, format="csr")
    left = np.arange(rows.order)  # the entry that each remaining one was at first
    if lifting.has_one and not rows.is_complex:
        rows = with_completed_squares(rows, cones)
    if lifting.has_one and (solved := eliminated(rows, cones, list(entries_of.values()))):
        rows, left, basis = solved.rows, left[solved.kept], scipy.sparse.csr_array(solved.basis)
        idle[solved.met] = True
    idle |= settled_rows(rows, cones, has_one=lifting.has_one)
    gone = int(idle[: cones.zero + 1].sum())
    cones = replace(
        cones, zero=cones.zero - gone, nonnegative=cones.nonnegative - int(idle.sum()) + gone
    )
    rows, kept = without_idle_directions(rows.only(~idle))
    rows, units, scale = rescaled(rows, cones, has_one=lifting.has_one)
    rows, left = replace(rows, offsets=rows.offsets + _ROOM * implied[~idle]), left[kept].tolist()
    basis = scipy.sparse.block_diag(
        [basis[:, kept], scipy.sparse.eye_array(rows.linear.shape[1])], "csr"
    )
    try:
        parts = {f.name: getattr(each, f.name) for each in (rows, cones) for f in fields(each)}
        program = QuadraticProgram(**parts, sign=flat.sign, scale=scale, root=root)
    except ProofError:
        raise InputError(
            "The problem's coefficients are infinite, or differ by more than 1e40 in any units. "
            "Check its data."
        ) from None
    levels = {
        left.index(entry): products.levels[column] / units[left.index(entry)]
        for column, entry in entries_of.items()
        if entry in left
    }
    notes = (*reader.builder.notes, *[_IDLE] * (not kept.all()))
    unknowns = (
        scipy.sparse.diags_array(lifting.factors)
        @ basis[lifting.places]
        @ scipy.sparse.diags_array(units)
    )
    return Lifted(program, variables, unknowns, lifting.has_one, levels, implied[~idle], notes)


def _imaginary_mates(variables: dict[Any, Affine], count: int) -> AnyArray:
    """Return, at the column of each complex entry's real part, that of its imaginary part."""
    mates = np.zeros(count + 1, int)
    for variable, form in variables.items():
        if variable.attributes["complex"]:
            mates[form.real.columns] = form.imag.columns
    return mates


class _Lifting:
    """Sorts the unknowns into z and t, and the products into terms.

    Attributes:
        places, factors: Unknown k is Re(factors[k] · entry places[k] of z followed by t).
    """

    def __init__(self, products: Products, entries: Affine, mates: AnyArray) -> None:
        count, owners = len(products.real), np.full(len(mates) + 1, -1)
        owners[products.real] = owners[products.imag] = np.arange(count)
        turns = np.ones(len(mates) + 1, complex)
        turns[products.imag] = -1j
        is_term = owners[entries.columns] >= 0
        terms = Affine(
            entries.shape,
            entries.rows[is_term],
            owners[entries.columns[is_term]],
            (entries.values * turns[entries.columns])[is_term],
        ).merged()
        used, terms.columns = np.unique(terms.columns, return_inverse=True)
        sides = products.factors().take(np.append(used, used + count))
        is_lifted = np.zeros(len(mates), bool)
        is_lifted[sides.columns] = True
        if not (hermitian := self._as_hermitian(sides, terms, is_lifted, mates)):
            self._number(is_lifted, 0 * mates)
        self._sides, self._terms = hermitian or _as_real(self._renumbered(sides), terms)
        is_linear = ~is_term & self._is_lifted[entries.columns]
        self._linear, self._unlifted = (
            Affine(entries.shape, entries.rows[part], entries.columns[part], entries.values[part])
            for part in (is_linear, ~is_term & ~is_linear)
        )
        self.has_one = bool(is_lifted[0] or is_linear.any() or not len(used))

    def _number(self, is_lifted: AnyArray, mates: AnyArray) -> None:
        """Give each lifted unknown its place in z, after the constant, and its mate the same."""
        self._is_lifted, real = is_lifted.copy(), np.flatnonzero(mates)
        self._is_lifted[real] = self._is_lifted[mates[real]] = (
            is_lifted[real] | is_lifted[mates[real]]
        )
        leads = self._is_lifted.copy()
        leads[mates[real]], leads[0] = False, True
        self.places, self.factors = np.cumsum(leads) - 1, self._is_lifted * (1 + 0j)
        self.places[mates[real]] = self.places[real]
        self.factors[mates[real]] *= -1j
        self.factors[0], self._order = 1, int(leads.sum())

    def _renumbered(self, value: Affine, factors: Any = 1) -> Affine:
        return Affine(
            value.shape, value.rows, self.places[value.columns], value.values * factors
        ).merged()

    def _as_hermitian(
        self, sides: Affine, terms: Affine, is_lifted: AnyArray, mates: AnyArray
    ) -> tuple[Affine, Affine] | None:
        """Return each product as conj(c)·c′, where c and c′ are linear in the complex entries."""
        is_paired = mates > 0
        is_paired[mates] = True
        if not is_paired[is_lifted].all() or not is_lifted[1:].any():
            return None
        self._number(is_lifted, mates)
        # αx + βy = (α − jβ)/2 · z + (α + jβ)/2 · conj(z)
        halves = self.factors[sides.columns] * np.where(sides.columns, 0.5, 1)
        plain, mirrored = (
            self._renumbered(sides, halves),
            self._renumbered(sides, halves.conj()).conj(),
        )
        has_plain, has_mirrored = (
            np.bincount(each.rows, each.columns > 0, sides.size).reshape(2, -1) > 0
            for each in (plain, mirrored)
        )
        in_order = ~(has_plain[0] | has_mirrored[1])
        if not np.all(in_order | ~(has_mirrored[0] | has_plain[1])):
            return None
        left, right = np.arange(sides.size).reshape(2, -1)
        chosen = np.where(in_order, left, right) + sides.size, np.where(in_order, right, left)
        return end_to_end([plain, mirrored]).take(np.concatenate(chosen)), terms

    def rows(self, offsets: RealArray) -> Rows:
        is_complex, skipped = self._sides.is_complex, int(not self.has_one)
        order, terms, count = self._order - skipped, self._terms, self._sides.size // 2
        require_at_most("lifted entries", order, MAX_LIFTED)
        require_at_most("rows of constraints", len(offsets) + 1, MAX_ROWS)
        factors = self.factors[self._linear.columns]
        linear = self._renumbered(self._linear, factors if is_complex else factors.real)
        owners = np.unique(linear.rows)
        every = end_to_end([self._sides, linear.take(owners)]).merged()
        every.columns = every.columns - skipped
        forms, numbers, scales = _distinct(every, order)
        first, second, third = (
            terms.columns,
            terms.columns + count,
            np.arange(2 * count, every.size),
        )
        left, right = np.append(numbers[first], 0 * owners), numbers[np.append(second, third)]
        weights = np.append(terms.values * scales[first].conj() * scales[second], scales[third])
        weights = np.where(
            left < right, weights, np.where(left > right, weights.conj(), weights.real)
        )
        size = order + len(forms)
        pairs = np.minimum(left, right) * size + np.maximum(left, right)
        rows, unlifted = np.append(terms.rows, owners), self._unlifted
        if self.has_one:  # |z[0]|² = 1 becomes row 1
            rows, unlifted.rows = rows + (rows > 0), unlifted.rows + (unlifted.rows > 0)
            rows, pairs, weights = np.append(rows, 1), np.append(pairs, 0), np.append(weights, 1)
            offsets = np.insert(offsets, 1, -1)
        terms = Affine(offsets.shape, rows, pairs, weights).merged()
        require_at_most("quadratic terms", len(terms.rows), MAX_TERMS)

        columns, numbered = np.unique(unlifted.columns, return_inverse=True)
        require_at_most("variables that occur only linearly", len(columns), MAX_UNLIFTED)
        self.places = np.maximum(self.places - skipped, 0)
        self.places[columns], self.factors[columns] = order + np.arange(len(columns)), 1
        matrix = scattered((len(offsets), len(columns)), unlifted.rows, numbered, unlifted.values)
        dtype = complex if is_complex else float
        left, right = np.divmod(terms.columns, size)
        return Rows(
            forms.astype(dtype),
            terms.rows,
            left,
            right,
            terms.values.astype(dtype),
            matrix,
            offsets,
        )


def _as_real(sides: Affine, terms: Affine) -> tuple[Affine, Affine]:
    """Re(w(a + jb)(c + jd)) = Re w·(ac − bd) − Im w·(ad + bc)."""
    left, right = np.arange(sides.size).reshape(2, -1)
    a, b, c, d = left, left + sides.size, right, right + sides.size
    parts = end_to_end([sides.real, sides.imag]).take(np.concatenate([a, b, a, b, c, d, d, c]))
    w = terms.values
    return parts, Affine(
        terms.shape,
        np.tile(terms.rows, 4),
        np.concatenate([terms.columns + k * len(left) for k in range(4)]),
        np.concatenate([w.real, -w.real, -w.imag, -w.imag]),
    )


def _distinct(every: Affine, order: int) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Return the forms with several entries, once each, and each form as a multiple of one."""
    counts = np.bincount(every.rows, minlength=every.size)
    numbers, scales = np.zeros(every.size, int), (counts > 1).astype(every.values.dtype)
    alone = counts[every.rows] == 1
    numbers[every.rows[alone]], scales[every.rows[alone]] = (
        every.columns[alone],
        every.values[alone],
    )
    known: dict[bytes, int] = {}
    forms, ends = list[AnyArray](), np.cumsum(counts)
    for index in np.flatnonzero(counts > 1).tolist():
        own = slice(ends[index] - counts[index], ends[index])
        form = np.zeros(order, every.values.dtype)
        form[every.columns[own]] += every.values[own]  # adding turns −0.0 into 0.0
        numbers[index] = known.setdefault(form.tobytes(), order + len(known))
        if len(known) > len(forms):
            forms.append(form)
            require_at_most("distinct linear forms", len(forms), MAX_FORMS)
    return np.reshape(forms, (-1, order)), numbers, scales
