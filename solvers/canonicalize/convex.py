"""From a convex CVXPY problem to conic form, by the rules of disciplined convex programming.

Each convex atom is replaced by a new unknown that bounds it from above, and each concave atom by
one that bounds it from below. The rules make sure that the bounds are tight at the optimum (Grant,
Boyd and Ye, Disciplined convex programming, 2006).
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize import deferred, linear, variables
from robustcheck.solvers.canonicalize.affine import (
    Affine,
    dense,
    is_sparse,
    nonzeros,
    require_terms,
)
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.canonical import Canonical, distinct_constraints
from robustcheck.solvers.canonicalize.constants import (
    AT_NUMERICAL_RANK,
    Root,
    root_of,
    stored_value,
)
from robustcheck.solvers.canonicalize.constraints import AFFINE, CONCAVE, CONVEX, RULES
from robustcheck.solvers.canonicalize.entry_loops import EntryLoop, with_entry_loops
from robustcheck.solvers.canonicalize.graphs import GRAPHS, TAKES_COMPLEX
from robustcheck.solvers.canonicalize.sparse_roots import sparse_root
from robustcheck.solvers.canonicalize.trees import (
    bottom_up,
    exponent,
    has_no_terms,
    is_atom,
    is_even_power,
    is_nonnegative,
    is_worst_case,
    name_of,
    short,
)
from robustcheck.solvers.canonicalize.values import HERMITIAN, lower_limits, numeric, sparse_numeric

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError

# What `psd_wrap` and `assume_PSD` may vouch for, in double and in single precision.
_VOUCHED, _VOUCHED_SINGLE = 1e-8, 1e-6
# A wider spread of a quad_form would by itself keep the bounds from deciding a verdict.
_LARGEST_SPREAD = 2e-9
_SETTLED_BY_ARGUMENTS = {*linear.ENTRYWISE, "Promote", "Trace"}
CURVATURES = {CONVEX: "convex", AFFINE: "affine", CONCAVE: "concave"}


class NotConvex(InputError):
    """A part of a problem breaks the rules."""


class Term(NamedTuple):
    """An expression: a dense or sparse array if it is constant, and a bound if it is curved."""

    value: Any
    curvature: int = AFFINE


class Translator:
    """Translates each expression once, and adds its cones to the builder.

    Attributes:
        forms: The variables so far, in the builder's unknowns.
    """

    def __init__(self, *, takes_whole_numbers: bool = False) -> None:
        self._takes_whole_numbers = takes_whole_numbers
        self.builder = Builder()
        self.forms: dict[Any, Affine] = {}
        # By id. The expression is kept with its term, so that its id stays its own.
        self._terms: dict[int, tuple[Any, Term]] = {}
        # By `_structure`. The terms of the arguments are kept too, for the same reason.
        self._alike: dict[Hashable, tuple[Term, list[Term]]] = {}

    def term(self, expression: Any) -> Term:
        for node in bottom_up(expression, self._terms):
            self._terms[id(node)] = node, self._shared_term(node)
        value, curvature = self._terms[id(expression)][1]
        return Term(deferred.multiplied_out(value), curvature)

    def substitute(self, node: Any, equal: Any) -> None:
        """From now on, read this node as an expression that equals it."""
        self._terms[id(node)] = node, self.term(cp.reshape(equal, node.shape, "C"))

    def take_back_blocks(self, count: int) -> None:
        """Keep only the first blocks, and those of variables. The unknowns stay, unused."""
        blocks = self.builder.blocks
        blocks[count:] = [each for each in blocks[count:] if isinstance(each.origin, cp.Variable)]
        self._terms = {id(each): (each, Term(form)) for each, form in self.forms.items()}

    def bound(self, expression: Any, curvature: int) -> Affine:
        """Return an expression that may be curved only this way."""
        value, own = self.term(expression)
        if own not in (AFFINE, curvature):
            raise NotConvex(f"{short(expression)} is not {CURVATURES[curvature]}")
        return Affine.of(value)

    def constrain(self, origin: Any) -> None:
        """Take a constraint or an `EntryLoop`."""
        constraint = origin.vector if isinstance(origin, EntryLoop) else origin
        name = name_of(constraint)
        if name == "FiniteSet":
            raise NotConvex(f"{short(constraint.args[0])} is kept to a finite set")
        if name not in RULES:
            raise unsupported(name)
        arguments = list(map(self.bound, constraint.args, RULES[name].curvatures))
        with self.builder.on_behalf_of(origin):
            RULES[name].add(self.builder, constraint, *arguments)

    def _shared_term(self, node: Any) -> Term:
        """A loop over users builds sum(W) anew each time, but it is translated once."""
        is_leaf = not is_atom(node)
        arguments = [] if is_leaf else [self._terms[id(each)][1] for each in node.args]
        key = _structure(node, arguments)
        if key in self._alike:
            return self._alike[key][0]
        term = self._leaf(node) if is_leaf else self._translate(node, arguments)
        if key is not None:
            self._alike[key] = term, arguments
        return term

    def _leaf(self, node: Any) -> Term:
        if isinstance(node, cp.Variable):
            return Term(self._variable(node))
        if isinstance(node, cp.Constant | cp.Parameter):
            return Term(stored_value(node))
        raise unsupported(type(node).__name__)

    def _translate(self, node: Any, arguments: list[Term]) -> Term:
        name = type(node).__name__
        if has_no_terms(node):
            return Term(np.zeros(node.shape))
        if name == "perspective":
            return self._perspective(node)
        if is_worst_case(node):
            return Term(node.counterpart(self.builder, self.bound, None), node.sign_of_extreme)
        values, curvatures = zip(*arguments, strict=True)
        if not any(map(deferred.has_unknowns, values)):
            return Term(sparse_numeric(node, list(values)))
        require_terms(node.size)
        if name in linear.LINEAR:
            curvature = _linear_curvature(node, values, curvatures)
            return Term(deferred.applied(node, list(values)), curvature)
        values = tuple(map(deferred.multiplied_out, values))
        with self.builder.on_behalf_of(node, is_atom=True):
            if name == "QuadForm":
                return self._quadratic_form(node, self.bound(node.args[0], AFFINE), values[1])
            if name not in GRAPHS:
                raise unsupported(name)
            return self._graph(node, list(map(Affine.of, values)), curvatures)

    def _variable(self, variable: Any) -> Affine:
        if variable not in self.forms:
            if variables.has_whole_entries(variable) and not self._takes_whole_numbers:
                raise NotConvex(f"{variable.name()} is an integer variable")
            self.forms[variable] = form = variables.unknowns_of(self.builder, variable)
            with self.builder.on_behalf_of(variable):
                variables.constrain(self.builder, variable, form)
        return self.forms[variable]

    def _graph(self, atom: Any, arguments: list[Affine], curvatures: tuple[int, ...]) -> Term:
        name, own = type(atom).__name__, own_curvature(atom)
        if name not in TAKES_COMPLEX or (name_of(atom) == "Pnorm" and own == CONCAVE):
            if any(each.is_complex and not each.imag.is_rounding().all() for each in arguments):
                raise InputError(f"{short(atom)} has a complex argument. Take cp.real or cp.abs.")
            arguments = [each.real for each in arguments]
        for index, curvature in enumerate(curvatures):
            own = own or curvature  # a first power is its argument
            if curvature and not is_monotone(atom, index, rising=curvature == own):
                raise NotConvex(f"{short(atom)} is not known to be convex or concave")
        if not any(each.columns.any() for each in arguments):  # as a channel of zeros leaves it
            value = numeric(atom, [each.at(np.zeros(0)) for each in arguments])
            has_domain = name in HERMITIAN or any(lower_limits(atom))
            if np.isfinite(value).all() and not has_domain:
                return Term(value)
        return Term(GRAPHS[name](self.builder, atom, *arguments).reshape(*atom.shape), own)

    def _quadratic_form(self, atom: Any, x: Affine, matrix: Any) -> Term:
        if isinstance(matrix, Affine) or not np.isfinite(nonzeros(matrix)[1]).all():
            raise NotConvex(f"the matrix of {short(atom)} is not a finite constant")
        matrix = matrix if x.is_complex else matrix.real
        root = sparse_root(matrix) if is_sparse(matrix) else None
        if (root := root or _dense_root(atom, np.atleast_2d(dense(matrix)))) is None:
            raise NotConvex(f"the matrix of {short(atom)} is indefinite")
        if root.is_truncated:
            self.builder.notes[AT_NUMERICAL_RANK] = None
        if not root.factor.shape[0]:
            return Term(np.zeros(atom.shape))
        t, x, spread = self.builder.unknowns(atom.shape), x.reshape(-1), root.spread
        image = x.__rmatmul__(root.factor)
        if spread > _LARGEST_SPREAD and root.errors is not None:
            image, spread = image + _error_of_image(x, root.errors, image.is_complex), 0.0
        self.builder.rotated(t, 1.0, image, spread=spread)
        return Term(t * root.sign, root.sign)

    def _perspective(self, atom: Any) -> Term:
        """s·f(x/s) has the cones of f, with s in place of the constant 1."""
        scale = self.bound(atom.args[0], AFFINE).merged()
        if scale.values.tolist() != [1] or not scale.columns[0]:
            raise unsupported("perspective, with a scale that is not a variable,")
        outer_terms, blocks = self._terms, self.builder.blocks
        self._terms, start = {}, len(blocks)  # f needs cones of its own, even if it occurs outside
        value, curvature = self.term(atom.f)
        self._terms = outer_terms

        def homogeneous(form: Affine) -> Affine:
            columns = np.where(form.columns, form.columns, scale.columns[0])
            return form.placed(form.shape, form.rows, columns)

        blocks[start:] = [replace(each, value=homogeneous(each.value)) for each in blocks[start:]]
        return Term(homogeneous(Affine.of(value)).reshape(*atom.shape), curvature)


def _structure(node: Any, arguments: list[Term]) -> Hashable:
    """Return what settles the term of a number or of a simple linear atom, and otherwise None."""
    name = type(node).__name__
    if name == "Constant" and not node.shape:
        return repr(node.value.item())
    if name in _SETTLED_BY_ARGUMENTS or (name == "transpose" and node.axes is None):
        return name, node.shape, *map(id, arguments)
    return None


def unsupported(name: str) -> InputError:
    return InputError(
        f"The problem uses {name}, for which there is no exact form in cones here. Rewrite it "
        "with the atoms that docs/convex.md lists."
    )


def _dense_root(form: Any, matrix: AnyArray) -> Root | None:
    if name_of(form.args[1]) not in ("psd_wrap", "nsd_wrap"):
        return root_of(matrix)
    is_single = (matrix.astype(np.complex64) == matrix).all()
    return root_of(matrix, _VOUCHED_SINGLE if is_single else _VOUCHED)


def _error_of_image(x: Affine, errors: AnyArray, is_complex: bool) -> Affine:
    """Return 0, with the errors that a matrix with these errors leaves in its product with x."""
    moduli = Affine(x.shape, x.rows, x.columns, np.abs(x.part_bounds)).__rmatmul__(errors)
    bounds = (moduli.values + moduli.errors) * (1 + 1j if is_complex else 1)
    return Affine(moduli.shape, moduli.rows, moduli.columns, np.zeros_like(bounds), bounds)


def own_curvature(atom: Any) -> int:
    if name_of(atom) == "Power":
        p = exponent(atom)
        if p in (0, 1):
            return AFFINE
        return CONCAVE if 0 < p < 1 else CONVEX
    if name_of(atom) == "Pnorm":
        return CONVEX if exponent(atom) > 1 else CONCAVE
    return CONCAVE if atom.is_atom_concave() else CONVEX


def is_monotone(atom: Any, index: int, *, rising: bool) -> bool:
    if name_of(atom) != "Power":
        return bool(atom.is_incr(index) if rising else atom.is_decr(index))
    if is_even_power(atom):
        return is_nonnegative(atom.args[0], 1 if rising else -1)
    return exponent(atom) == 0 or rising == (exponent(atom) > 0)


def _linear_curvature(atom: Any, values: tuple[Any, ...], curvatures: tuple[int, ...]) -> int:
    name, curved = type(atom).__name__, set(curvatures) - {AFFINE}
    direction = -1 if name == "NegExpression" else 1
    if name in linear.PRODUCTS:
        left, right = values
        is_left = deferred.has_unknowns(left)
        if deferred.has_unknowns(right) and (name == "DivExpression" or is_left):
            raise NotConvex(f"{short(atom)} multiplies or divides by a variable")
        factor = right if is_left else left
        if not (curved and len(nonzeros(factor)[0])):
            return AFFINE
        direction = linear.sign_of(factor)
    if not curved:
        return AFFINE
    if len(curved) > 1 or not direction:
        raise NotConvex(f"{short(atom)} is neither convex nor concave")
    return direction * curved.pop()


def canonicalize_convex(problem: Any, *, takes_whole_numbers: bool = False) -> Canonical:
    """Raise NotConvex, naming the part, if the problem breaks the rules."""
    return translated(problem, Translator(takes_whole_numbers=takes_whole_numbers))


@np.errstate(all="ignore")
def translated(problem: Any, translator: Translator) -> Canonical:
    maximizes = isinstance(problem.objective, cp.Maximize)
    where = "the objective"
    try:
        objective = translator.bound(problem.objective.expr, CONCAVE if maximizes else CONVEX)
        for constraint, index in with_entry_loops(distinct_constraints(problem)).items():
            where = f"constraints[{index}]"
            translator.constrain(constraint)
    except NotConvex as error:
        raise NotConvex(
            f"The problem is not convex by CVXPY's rules: in {where}, {error}."
        ) from None
    return Canonical.of(translator.builder, objective, translator.forms, maximizes=maximizes)
