"""From a geometric program to conic form, in the logarithms of its variables and of its values.

The rules are those of disciplined geometric programming (Agrawal, Diamond and Boyd, Optim. Lett.
13, 2019). Here an entry may also be 0, so a matrix of gains may have zeros, and each entry has a
curvature of its own. A linear atom is read as for a convex problem, which gives the coefficients
of a posynomial in the entries of its arguments.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize import linear, variables
from robustcheck.solvers.canonicalize.affine import Affine, numbered
from robustcheck.solvers.canonicalize.builder import Builder
from robustcheck.solvers.canonicalize.canonical import Canonical, distinct_constraints
from robustcheck.solvers.canonicalize.constants import value_of
from robustcheck.solvers.canonicalize.constraints import AFFINE, CONCAVE, CONVEX
from robustcheck.solvers.canonicalize.log_space import (
    Logs,
    NotGeometric,
    joined,
    largest,
    log_of_constant,
    log_of_sums,
    monomials,
    placeholders,
)
from robustcheck.solvers.canonicalize.trees import (
    bottom_up,
    exponent,
    has_no_terms,
    is_even_power,
    lanes_of,
    name_of,
    short,
    weighted_lanes,
)
from robustcheck.solvers.canonicalize.values import numeric
from robustcheck.solvers.proof.disc import EPS

POSITIVE_LOGARITHMS = "as in any geometric program, only points at which each log is positive count"
# A rule takes the builder, the atom and its arguments, and returns the atom's logarithm.
Rule = Callable[..., Logs]
LOG_GRAPHS: dict[str, Rule] = {}


def _rule(*names: str) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        LOG_GRAPHS.update(dict.fromkeys(names, rule))
        return rule

    return register


def _lane_sums(builder: Builder, x: Logs) -> Logs:
    """Sum along the last axis."""
    return log_of_sums(builder, placeholders([x])[0].sum(), x)


def _matrix_product(builder: Builder, left: Logs, right: Logs) -> Logs:
    if () in (left.shape, right.shape):
        return left * right
    if max(len(left.shape), len(right.shape)) > 2:
        raise NotGeometric("it multiplies stacks of matrices")
    inner = left.shape[-1]
    rows = left.take(numbered(left.shape).reshape(-1, 1, inner))
    columns = right.take(numbered(right.shape).reshape(inner, -1).T)
    return _lane_sums(builder, rows * columns).reshape(*left.shape[:-1], *right.shape[1:])


@_rule("MulExpression")
def _matmul(builder: Builder, atom: Any, left: Logs, right: Logs) -> Logs:
    return _matrix_product(builder, left, right)


@_rule("multiply")
def _multiply(builder: Builder, atom: Any, left: Logs, right: Logs) -> Logs:
    return left * right


@_rule("DivExpression")
def _divide(builder: Builder, atom: Any, left: Logs, right: Logs) -> Logs:
    return left * right**-1.0


@_rule("Power")
def _power(builder: Builder, atom: Any, x: Logs) -> Logs:
    return x ** exponent(atom)


@_rule("abs")
def _modulus(builder: Builder, atom: Any, x: Logs) -> Logs:
    return x


@_rule("Prod")
def _product(builder: Builder, atom: Any, x: Logs) -> Logs:
    return monomials(placeholders([x])[0].take(lanes_of(atom, x.shape)).sum(), x)


@_rule("cumprod")
def _running_product(builder: Builder, atom: Any, x: Logs) -> Logs:
    index = numbered(x.shape).ravel() if atom.axis is None else numbered(x.shape)
    lanes = np.moveaxis(index, atom.axis or 0, -1)
    is_earlier = np.tri(lanes.shape[-1], dtype=bool)
    factors = np.moveaxis(
        np.where(is_earlier, lanes[..., None, :], -1), -2, (atom.axis or 0) % index.ndim
    )
    return monomials(placeholders([x])[0].take(factors).sum(), x)


@_rule("GeoMean")
def _geometric_mean(builder: Builder, atom: Any, x: Logs) -> Logs:
    lanes, weights = weighted_lanes(atom)
    exponents = placeholders([x])[0].take(lanes) * (weights / weights.sum())
    return monomials(exponents.with_relative_error(len(weights) * EPS).sum(), x)


@_rule("gmatmul")
def _powers_by_matrix(builder: Builder, atom: Any, x: Logs) -> Logs:
    return monomials(value_of(atom.A) @ placeholders([x])[0], x)


@_rule("norm1")
def _norm_1(builder: Builder, atom: Any, x: Logs) -> Logs:
    return _lane_sums(builder, x.take(lanes_of(atom, x.shape)))


@_rule("Pnorm")
def _p_norm(builder: Builder, atom: Any, x: Logs) -> Logs:
    p = exponent(atom)
    return _lane_sums(builder, x.take(lanes_of(atom, x.shape)) ** p).root(p)


@_rule("quad_over_lin")
def _quad_over_lin(builder: Builder, atom: Any, x: Logs, y: Logs) -> Logs:
    return _lane_sums(builder, x.take(lanes_of(atom, x.shape)) ** 2.0) * y**-1.0


@_rule("QuadForm")
def _quadratic_form(builder: Builder, atom: Any, x: Logs, matrix: Logs) -> Logs:
    index = np.arange(x.value.size)
    terms = x.take(index[:, None]) * matrix * x.take(index)
    return _lane_sums(builder, terms.reshape(-1))


@_rule("max", "norm_inf", "min")
def _extreme(builder: Builder, atom: Any, x: Logs) -> Logs:
    sign = -1 if name_of(atom) == "min" else 1
    return largest(builder, x.take(lanes_of(atom, x.shape)), sign)


@_rule("maximum", "minimum")
def _extremum(builder: Builder, atom: Any, *arguments: Logs) -> Logs:
    candidates = joined([each.broadcast(atom.shape) for each in arguments])
    lanes = candidates.take(numbered((len(arguments), atom.size)).T)
    return largest(builder, lanes, -1 if name_of(atom) == "minimum" else 1)


@_rule("exp")
def _exp(builder: Builder, atom: Any, x: Logs) -> Logs:
    """log exp(x) is exp(log x), and 0 where x is 0."""
    t = builder.patterned(~x.is_zero)
    present = np.flatnonzero(~x.is_zero)
    builder.exponential(x.bound(CONVEX).take(present), 1.0, t.take(present))
    return Logs(t, np.zeros(x.shape, bool), np.where(x.is_zero, AFFINE, CONVEX))


@_rule("xexp")
def _xexp(builder: Builder, atom: Any, x: Logs) -> Logs:
    return x * _exp(builder, atom, x)


@_rule("log")
def _log(builder: Builder, atom: Any, x: Logs) -> Logs:
    builder.notes[POSITIVE_LOGARITHMS] = None
    builder.exponential(t := builder.unknowns(x.shape), 1.0, x.positive().bound(CONCAVE))
    return Logs.curved(t, CONCAVE)


@_rule("one_minus_pos")
def _one_minus(builder: Builder, atom: Any, x: Logs) -> Logs:
    """t ≤ 1 − x says that t + x ≤ 1."""
    t = Logs.curved(builder.unknowns(x.shape), AFFINE)
    both = joined([t, x]).take(numbered((2, x.value.size)).T)
    builder.nonnegative(-_lane_sums(builder, both).bound(CONVEX))
    return Logs.curved(t.value, CONCAVE)


@_rule("pf_eigenvalue")
def _perron_eigenvalue(builder: Builder, atom: Any, x: Logs) -> Logs:
    """It is the least t with Xv ≤ tv for some v > 0 (Collatz and Wielandt). Here v[0] = 1."""
    t = Logs.curved(builder.unknowns(), AFFINE)
    v = Logs.curved(builder.patterned(np.arange(x.shape[0]) > 0), AFFINE)
    _add_inequality(builder, _matrix_product(builder, x, v), t * v)
    return Logs.curved(t.value, CONVEX)


@_rule("eye_minus_inv")
def _inverse_of_eye_minus(builder: Builder, atom: Any, x: Logs) -> Logs:
    """(I − X)⁻¹ = I + X + X² + … is the least Y ≥ 0 with YX + I ≤ Y."""
    eye = np.eye(x.shape[0])
    has_path = (eye != 0) | ~x.is_zero
    for _ in range(x.shape[0].bit_length()):
        has_path = has_path @ has_path
    y = Logs(builder.patterned(has_path), ~has_path, np.full(x.shape, AFFINE))
    both = joined([_matrix_product(builder, y, x), log_of_constant(eye)])
    sums = _lane_sums(builder, both.take(numbered((2, eye.size)).T))
    _add_inequality(builder, sums.reshape(*x.shape), y)
    return Logs(y.value, y.is_zero, np.where(has_path, CONVEX, AFFINE))


def _add_inequality(builder: Builder, low: Logs, high: Logs) -> None:
    """0 ≤ anything needs no row, and something positive ≤ 0 gets the row −1 ≥ 0."""
    is_open, is_broken = ~low.is_zero & ~high.is_zero, ~low.is_zero & high.is_zero
    gaps = high.only(is_open).bound(CONCAVE) - low.only(is_open).bound(CONVEX)
    builder.nonnegative(gaps - 1.0 * is_broken)


def _add_constraint(builder: Builder, constraint: Any, *sides: Logs) -> None:
    name = name_of(constraint)
    if name not in ("Inequality", "Equality"):
        raise NotGeometric(f"it has a constraint of the kind {name}")
    left, right = (each.broadcast(constraint.shape) for each in sides)
    if name == "Inequality":
        _add_inequality(builder, left, right)
        return
    is_open, is_broken = ~left.is_zero & ~right.is_zero, left.is_zero != right.is_zero
    gaps = left.only(is_open).bound(AFFINE) - right.only(is_open).bound(AFFINE)
    builder.zero(gaps + 1.0 * is_broken)


class _Translator:
    """Translates each expression once. A constant stays an array until an atom needs its log."""

    def __init__(self) -> None:
        self.builder = Builder()
        self.forms: dict[Any, Affine] = {}
        self._terms: dict[int, Any] = {}
        self._may_be_negative: set[int] = set()

    def logs(self, expression: Any) -> Logs:
        for node in bottom_up(expression, self._terms):
            try:
                self._terms[id(node)] = self._translate(node)
            except NotGeometric as error:
                raise NotGeometric(
                    f"{short(node)} is not log-log convex or concave: {error}"
                ) from None
        term = self._terms[id(expression)]
        return term if isinstance(term, Logs) else log_of_constant(term)

    def _translate(self, node: Any) -> Any:
        if isinstance(node, cp.Variable):
            return self._variable(node)
        if isinstance(node, cp.Constant | cp.Parameter):
            return value_of(node)
        name = name_of(node)
        if not isinstance(node, cp.atoms.atom.Atom):
            raise NotGeometric(f"it uses {name}")
        if has_no_terms(node):
            return np.zeros(node.shape)
        terms = [self._terms[id(each)] for each in node.args]
        if not any(isinstance(each, Logs) for each in terms):
            return numeric(node, terms)
        arguments = [each if isinstance(each, Logs) else log_of_constant(each) for each in terms]
        self._follow_signs(node, arguments)
        with self.builder.on_behalf_of(node, is_atom=True):
            if name in LOG_GRAPHS:
                return LOG_GRAPHS[name](self.builder, node, *arguments).reshape(*node.shape)
            if (
                name in linear.MOVES and len(arguments) == 1 and name != "diag_vec"
            ):  # which adds zeros
                return arguments[0].take(numeric(node, [numbered(arguments[0].shape)]).astype(int))
            if name in linear.PRODUCTS and not all(isinstance(each, Logs) for each in terms):
                (x,) = (each for each in terms if isinstance(each, Logs))
                factors = [placeholders([x])[0] if each is x else each for each in terms]
                return log_of_sums(self.builder, linear.applied(node, factors), x)
            if name in linear.LINEAR - linear.PRODUCTS:
                posynomials = linear.applied(node, placeholders(arguments))
                return log_of_sums(self.builder, posynomials, joined(arguments))
        raise NotGeometric(f"it uses {name}")

    def _follow_signs(self, atom: Any, arguments: list[Logs]) -> None:
        """A logarithm is kept above 0. Refuse where a negative one would do the user no harm."""
        name = name_of(atom)
        has_signed = any(id(each) in self._may_be_negative for each in atom.args)
        if has_signed or name == "log":
            self._may_be_negative.add(id(atom))
        hides_sign = name == "abs" or (name == "Power" and is_even_power(atom))
        drops_entries = name in linear.MOVES and atom.size < sum(each.size for each in atom.args)
        has_zeros = name in linear.PRODUCTS and any(each.is_zero.any() for each in arguments)
        if has_signed and (hides_sign or drops_entries or has_zeros):
            raise NotGeometric(
                "it would hide a negative logarithm. Apply cp.log only to the entries that you use"
            )

    def _variable(self, variable: Any) -> Logs:
        is_structured = variables.definite_sign(variable) or variables.pattern(variable) is not None
        if not variable.attributes["pos"] or is_structured:
            raise NotGeometric("a variable must have pos=True, and no pattern or definiteness")
        if variable not in self.forms:
            self.forms[variable] = variables.unknowns_of(self.builder, variable)
            with self.builder.on_behalf_of(variable):
                self._add_bounds(variable)
        return Logs.curved(self.forms[variable], AFFINE)

    def _add_bounds(self, variable: Any) -> None:
        x = Logs.curved(self.forms[variable], AFFINE)
        for sign, limit in variables.limits(variable):
            is_given = limit < np.inf
            bound = log_of_constant(np.where(is_given, limit, 1).clip(min=0))
            if sign > 0 and bound.is_zero.all():
                continue
            if sign > 0:
                _add_inequality(self.builder, bound, x)
            else:
                _add_inequality(self.builder, x.only(is_given), bound)


@np.errstate(all="ignore")
def canonicalize_geometric(problem: Any) -> Canonical:
    """Raise NotGeometric, naming the part, if the problem breaks the rules."""
    translator, maximizes = _Translator(), isinstance(problem.objective, cp.Maximize)
    builder, where = translator.builder, "the objective"
    try:
        goal = translator.logs(problem.objective.expr).positive()
        objective = goal.bound(CONCAVE if maximizes else CONVEX)
        for constraint, index in distinct_constraints(problem).items():
            where = f"constraints[{index}]"
            sides = list(map(translator.logs, constraint.args))
            with builder.on_behalf_of(constraint):
                _add_constraint(builder, constraint, *sides)
    except NotGeometric as error:
        raise NotGeometric(f"Nor is it a geometric program: in {where}, {error}.") from None
    return Canonical.of(builder, objective, translator.forms, maximizes=maximizes, logarithmic=True)
