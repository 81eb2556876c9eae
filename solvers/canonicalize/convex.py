"""From a convex CVXPY problem to a cone program, by the rules of disciplined convex programming."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize import linear, variables
from robustcheck.solvers.canonicalize.affine import Affine, numbered
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.constants import (
    AT_NUMERICAL_RANK,
    ROUNDING,
    root_of,
    value_of,
)
from robustcheck.solvers.canonicalize.graphs import GRAPHS, TAKES_COMPLEX, exponent, is_even_power
from robustcheck.solvers.canonicalize.values import lower_limits, numeric
from robustcheck.solvers.presolve.units import natural_units
from robustcheck.solvers.proof.cone_program import ConeProgram

from robustcheck.base.arrays import AnyArray, RealArray
from robustcheck.base.errors import InputError

CONVEX, AFFINE, CONCAVE = 1, 0, -1
# What `psd_wrap` and `assume_PSD` may vouch for, in double and in single precision.
_VOUCHED, _VOUCHED_SINGLE = 1e-8, 1e-6


class NotConvex(InputError):
    """A part of a problem breaks the rules."""


class Term(NamedTuple):
    """An expression: an array if it is constant. Where it is curved, `value` is a bound on it."""

    value: Any
    curvature: int = AFFINE


@dataclass(frozen=True, eq=False)
class Compiled:
    """A cone program, and the user's variables in its unknowns."""

    program: ConeProgram
    forms: dict[Any, Affine]
    notes: tuple[str, ...]

    def point(self, x: RealArray) -> dict[Any, AnyArray]:
        values = {variable: evaluated(form, x) for variable, form in self.forms.items()}
        return {k: np.exp(v) for k, v in values.items()} if self.program.logarithmic else values

    def units(self) -> dict[Any, RealArray]:
        """Return the natural size of each entry of each variable."""
        columns, scale = natural_units(self.program).columns, not self.program.logarithmic
        return {
            variable: scale * np.abs(evaluated(form, columns))
            for variable, form in self.forms.items()
        }


def evaluated(form: Affine, x: RealArray) -> AnyArray:
    terms, value = (
        form.values * np.append(1, x)[form.columns],
        np.zeros(form.size, form.values.dtype),
    )
    np.add.at(value, form.rows, terms)
    return value.reshape(form.shape)


def short(expression: Any) -> str:
    text = " ".join(str(expression).split())
    return text if len(text) <= 60 else f"{text[:57]}..."


class Reader:
    """Reads each expression once, and adds its cones to the builder."""

    def __init__(self, problem: Any) -> None:
        self.builder, self._problem = Builder(), problem
        self.forms: dict[Any, Affine] = {}
        self._terms: dict[int, tuple[Any, Term]] = {}

    def term(self, expression: Any) -> Term:
        if id(expression) not in self._terms:  # which keeps it alive, so that its id stays its own
            self._terms[id(expression)] = expression, self._read(expression)
        return self._terms[id(expression)][1]

    def forget_all_but_variables(self) -> None:
        """After cones were taken back, what rested on them must be read again."""
        self._terms = {id(each): (each, Term(form)) for each, form in self.forms.items()}

    def bound(self, expression: Any, curvature: int) -> Affine:
        """Return an expression that may be curved only this way."""
        value, own = self.term(expression)
        if own not in (AFFINE, curvature):
            wanted = {CONVEX: "convex", AFFINE: "affine", CONCAVE: "concave"}[curvature]
            raise NotConvex(f"{short(expression)} is not {wanted}")
        return Affine.of(value)

    def _read(self, atom: Any) -> Term:
        if isinstance(atom, cp.Variable):
            self.forms[atom] = form = variables.unknowns_of(self.builder, atom)
            variables.constrain(self.builder, atom, form)
            return Term(form)
        if isinstance(atom, cp.Constant | cp.Parameter):
            return Term(value_of(atom, self._problem))
        name = type(atom).__name__
        if not isinstance(atom, cp.atoms.atom.Atom):
            raise unsupported(name)
        if name == "perspective":
            return self._perspective(atom)
        values, curvatures = zip(*map(self.term, atom.args), strict=True)
        if not any(isinstance(value, Affine) for value in values):
            return Term(numeric(atom, list(values)))
        if name in linear.LINEAR:
            curvature = _linear_curvature(atom, values, curvatures)
            return Term(linear.applied(atom, list(values)), curvature)
        if name == "QuadForm":
            return self._quadratic_form(atom, self.bound(atom.args[0], AFFINE), values[1])
        if name not in GRAPHS:
            raise unsupported(name)
        return self._graph(atom, list(map(Affine.of, values)), curvatures)

    def _graph(self, atom: Any, arguments: list[Affine], curvatures: tuple[int, ...]) -> Term:
        name, own = type(atom).__name__, _own_curvature(atom)
        if name not in TAKES_COMPLEX or ("Pnorm" in name and own == CONCAVE):
            if any(each.is_complex and each.imag.values.size for each in arguments):
                raise InputError(f"{short(atom)} has a complex argument. Take cp.real or cp.abs.")
            arguments = [each.real for each in arguments]
        for index, curvature in enumerate(curvatures):
            own = own or curvature  # a first power is its argument
            if curvature and not _is_monotone(atom, index, rising=curvature == own):
                raise NotConvex(f"{short(atom)} is not known to be convex or concave")
        if not any(each.columns.any() for each in arguments):  # such as a channel of zeros leaves
            value = numeric(atom, [evaluated(each, np.zeros(0)) for each in arguments])
            if np.isfinite(value).all() and not any(lower_limits(atom)):
                return Term(value)
        return Term(GRAPHS[name](self.builder, atom, *arguments).reshape(*atom.shape), own)

    def _quadratic_form(self, atom: Any, x: Affine, matrix: Any) -> Term:
        vouched = type(atom.args[1]).__name__ in ("psd_wrap", "nsd_wrap")
        if isinstance(matrix, Affine) or not np.isfinite(matrix).all():
            raise NotConvex(f"the matrix of {short(atom)} is not a finite constant")
        if not x.is_complex:
            matrix = matrix.real
        slack = _VOUCHED_SINGLE if (matrix.astype(np.complex64) == matrix).all() else _VOUCHED
        if (root := root_of(matrix, slack if vouched else ROUNDING)) is None:
            raise NotConvex(f"the matrix of {short(atom)} is indefinite")
        if root.is_truncated:
            self.builder.notes[AT_NUMERICAL_RANK] = None
        if not len(root.factor):
            return Term(np.zeros(atom.shape))
        t = self.builder.unknowns(atom.shape)
        self.builder.rotated(t, 1.0, root.factor @ x.reshape(-1), spread=root.spread)
        return Term(t * root.sign, root.sign)

    def _perspective(self, atom: Any) -> Term:
        """s·f(x/s) has the cones of f, with s in place of the constant 1."""
        scale = self.bound(atom.args[0], AFFINE).merged()
        if scale.values.tolist() != [1] or not scale.columns[0]:
            raise unsupported("perspective, with a scale that is not a variable,")
        known = {id(each): (each, self.term(each)) for each in atom.args[1:]}
        outer, self._terms, blocks = self._terms, known, self.builder.blocks
        starts = {kind: len(each) for kind, each in blocks.items()}
        value, curvature = self.term(atom.f)
        self._terms = outer

        def homogeneous(form: Affine) -> Affine:
            columns = np.where(form.columns, form.columns, scale.columns[0])
            return Affine(form.shape, form.rows, columns, form.values)

        for kind, start in starts.items():
            blocks[kind][start:] = map(homogeneous, blocks[kind][start:])
        return Term(homogeneous(Affine.of(value)).reshape(*atom.shape), curvature)

    def constrain(self, constraint: Any) -> None:
        name, builder, parts = type(constraint).__name__, self.builder, constraint.args
        if name == "Inequality":
            builder.nonnegative(self.bound(parts[1], CONCAVE) - self.bound(parts[0], CONVEX))
        elif name in ("NonNeg", "NonPos"):
            sign = 1 if name == "NonNeg" else -1
            builder.nonnegative(self.bound(parts[0], -sign) * sign)
        elif name in _CONES:
            _CONES[name](builder, constraint, *(self.bound(part, AFFINE) for part in parts))
        elif name == "FiniteSet":
            raise NotConvex(f"{short(parts[0])} is kept to a finite set")
        else:
            raise unsupported(name)


def _lanes(constraint: Any, matrix: Affine) -> Affine:
    """Return a row for each cone of a constraint that has an `axis`."""
    index = numbered(matrix.shape)
    return matrix.take(np.atleast_2d(index.T if constraint.axis == 0 else index))


def _power_cones(builder: Builder, constraint: Any, w: Affine, z: Affine) -> None:
    w, weights = _lanes(constraint, w), value_of(constraint.alpha)
    weights = np.atleast_2d(weights.T if constraint.axis == 0 else weights)
    mean, totals = w[:, 0], weights.cumsum(axis=1)
    for k in range(1, w.shape[1]):
        following = z if k == w.shape[1] - 1 else builder.unknowns(mean.shape)
        builder.power(mean, w[:, k], following, totals[:, k - 1] / totals[:, k])
        mean = following


def _power_cone(builder: Builder, constraint: Any, x: Affine, y: Affine, z: Affine) -> None:
    builder.power(x.reshape(-1), y, z, value_of(constraint.alpha).ravel())


_CONES: dict[str, Any] = {
    "Equality": lambda b, _, left, right: b.zero(left - right),
    "Zero": lambda b, _, value: b.zero(value),
    "PSD": lambda b, _, matrix: b.semidefinite(matrix),
    "SOC": lambda b, constraint, t, w: b.second_order(t, _lanes(constraint, w)),
    "ExpCone": lambda b, _, x, y, z: b.exponential(x, y, z),
    "PowCone3D": _power_cone,
    "PowCone3DApprox": _power_cone,
    "PowConeND": _power_cones,
}


def unsupported(name: str) -> InputError:
    return InputError(
        f"The problem uses {name}, for which there is no exact form in cones here. Rewrite it "
        "with the atoms that docs/convex.md lists."
    )


def _own_curvature(atom: Any) -> int:
    name = type(atom).__name__
    if name.startswith("Power"):
        p = exponent(atom)
        return AFFINE if p in (0, 1) else CONCAVE if 0 < p < 1 else CONVEX
    if name.startswith("Pnorm"):
        return CONVEX if exponent(atom) > 1 else CONCAVE
    return CONCAVE if atom.is_atom_concave() else CONVEX


def _is_monotone(atom: Any, index: int, *, rising: bool) -> bool:
    if not type(atom).__name__.startswith("Power"):
        return bool(atom.is_incr(index) if rising else atom.is_decr(index))
    if is_even_power(p := exponent(atom)):
        return bool(atom.args[0].is_nonneg() if rising else atom.args[0].is_nonpos())
    return p == 0 or rising == (p > 0)


def _linear_curvature(atom: Any, values: tuple[Any, ...], curvatures: tuple[int, ...]) -> int:
    name, curved = type(atom).__name__, set(curvatures) - {AFFINE}
    is_product = name in linear.PRODUCTS
    if (
        is_product
        and isinstance(values[1], Affine)
        and (name == "DivExpression" or isinstance(values[0], Affine))
    ):
        raise NotConvex(f"{short(atom)} multiplies or divides by a variable")
    if not curved:
        return AFFINE
    direction = -1 if name == "NegExpression" else 1
    if is_product:
        (factor,) = (value for value in values if not isinstance(value, Affine))
        signs = set(np.sign(factor).ravel().tolist()) - {0}
        if not signs:
            return AFFINE
        direction = 1 if signs == {1} else -1 if signs == {-1} else 0
    if len(curved) > 1 or not direction:
        raise NotConvex(f"{short(atom)} is neither convex nor concave")
    return direction * curved.pop()


def require_problem(problem: Any) -> None:
    if not isinstance(problem, cp.Problem):
        raise InputError(f"problem is a {type(problem).__name__}, but must be a cvxpy.Problem.")


@np.errstate(all="ignore")
def read_convex(problem: Any, *, logarithmic: bool = False) -> Compiled:
    """Raise NotConvex, naming the part, if the problem breaks the rules."""
    reader, maximizes, where = (
        Reader(problem),
        isinstance(problem.objective, cp.Maximize),
        "the objective",
    )
    try:
        objective = reader.bound(problem.objective.expr, CONCAVE if maximizes else CONVEX)
        for index, constraint in enumerate(problem.constraints):
            where = f"constraints[{index}]"
            reader.constrain(constraint)
    except NotConvex as error:
        raise NotConvex(
            f"The problem is not convex by CVXPY's rules: in {where}, {error}."
        ) from None
    except RecursionError:
        raise InputError(f"The expressions in {where} are nested too deeply. Use arrays.") from None
    builder = reader.builder
    program = builder.program(objective.real.merged(), maximizes=maximizes, logarithmic=logarithmic)
    return Compiled(program, reader.forms, tuple(builder.notes))


def read_geometric(problem: Any) -> Compiled:
    """CVXPY's change to logarithms keeps exponents and weights exact, so it is used as it is."""
    for leaf in problem.parameters():
        value_of(leaf)
    reduction = cp.reductions.Dgp2Dcp()
    compiled = read_convex(reduction.apply(problem)[0], logarithmic=True)
    logarithm_of = reduction.canon_methods[cp.Variable]
    forms = {each: compiled.forms[logarithm_of(each, [])[0]] for each in problem.variables()}
    return Compiled(compiled.program, forms, compiled.notes)


def read(problem: Any) -> Compiled:
    """Read a convex problem or, failing that, a geometric one."""
    require_problem(problem)
    try:
        return read_convex(problem)
    except InputError:
        if not (problem.variables() and all(each.is_pos() for each in problem.variables())):
            raise
        if not problem.is_dgp():
            raise
    return read_geometric(problem)
