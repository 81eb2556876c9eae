"""Convex problems with a planted optimum: every atom, cone and attribute of a variable."""

import cvxpy as cp
import numpy as np

from tests.solvers.differential import chains, draws
from tests.solvers.differential.atoms import ATOMS, CONVEX, p_norm
from tests.solvers.differential.draws import any_unit, chance, pick
from tests.solvers.differential.linear_atoms import LINEAR_ATOMS, WRAPS, wrapped
from tests.solvers.differential.planting import Draft, Redraw, complementary, inner
from tests.solvers.differential.terms import (
    Case,
    Rule,
    Term,
    at_most,
    both,
    dominates,
    equal,
    least_eigenvalue,
    named,
    variable,
)

# An atom far larger than its argument would make the linear term cancel too many digits.
LARGEST_VALUE = 100


def argument(draft, unknown, domain, shape, is_complex, unit):
    """Return an affine argument whose value at the planted point is well inside the domain."""
    rng = draft.rng
    if domain in ("hermitian", "definite"):
        X = chains.hermitian(draft, shape[0], is_complex, unit)
        is_inside = domain == "hermitian" or least_eigenvalue(draft.value(X)) > 0.3 * unit
        if is_inside and chance(rng):
            return X
        return chains.through(draft, X, unit * draws.definite(rng, shape[0], is_complex))
    if domain == "divisor":
        shape, is_complex = (), False
    if domain == "broadcast":
        shape = pick(rng, shape, ())
    x = chains.general(draft, unknown, shape, is_complex, unit)
    if domain in ("any", "broadcast"):
        target = draws.normal(rng, shape, is_complex)
        return x if chance(rng, 0.3) else chains.through(draft, x, unit * target)
    lowest = -0.6 if domain == "above_minus_one" else 0.4
    return chains.through(draft, x, unit * rng.uniform(lowest, 1.6, shape))


def applied(draft, name, unknown=None, only_real=False):
    """Return the atom of a random argument, and the unit of its value."""
    rng, atom = draft.rng, ATOMS[name]
    shape, is_complex = pick(rng, *atom.shapes), atom.takes_complex and chance(rng)
    is_complex = is_complex and not only_real
    options, domains = atom.options(rng, shape), atom.domains.split()
    degree = options["p"] if atom.degree == "p" else atom.degree
    unit = any_unit(rng) ** (1 / max(1, abs(degree))) if degree else 1.0
    if unknown is None and domains[0] not in ("hermitian", "definite"):
        unknown = chains.source(draft, chance(rng, 0.8 if is_complex else 0.15))
    arguments = [argument(draft, unknown, each, shape, is_complex, unit) for each in domains]
    term, unit = both(atom.in_cvxpy, atom.in_numpy, *arguments, **options), unit ** (degree or 1)
    if np.max(np.abs(draft.value(term))) > LARGEST_VALUE * unit:
        raise Redraw
    return term, unit


def weighted_sum(rng, term, factor):
    """Unequal weights tell the entries apart, so that a wrong axis or order shows."""
    return (factor * rng.uniform(0.3, 1.5, term.shape) * term).sum()


def minimize_atom(draft, name, unknown=None, only_real=False):
    term, unit = applied(draft, name, unknown, only_real)
    draft.minimize(weighted_sum(draft.rng, term, ATOMS[name].curvature / unit))


def atom_in_objective(rng, name):
    draft = Draft(rng)
    minimize_atom(draft, name)
    return draft.case()


def atom_in_constraint(rng, name):
    """Slater's condition comes from a free slack, or from one active entry that has a gradient."""
    draft, sign = Draft(rng), ATOMS[name].curvature
    term, unit = applied(draft, name)
    is_active = np.zeros(term.shape, bool)
    is_active.flat[rng.integers(is_active.size)] = True
    if chance(rng):
        is_active |= rng.random(term.shape) < 0.5
        term = term - draft.slack(unit)
    limit = draft.value(term) + sign * unit * rng.uniform(0.05, 0.5, term.shape) * ~is_active
    rule = at_most(term, limit, unit) if sign == CONVEX else at_most(limit, term, unit)
    draft.require(rule, term, sign / unit * rng.uniform(0.5, 1.5, term.shape) * is_active)
    return draft.case(least_gradient=0.05)


def composition(rng, outer):
    """A convex increasing function of a convex atom."""
    draft = Draft(rng)
    name = pick(rng, *ATOMS)
    term, unit = applied(draft, name)
    term = ATOMS[name].curvature / unit * term
    term = chains.through(draft, term, draws.normal(rng, term.shape))
    draft.minimize(weighted_sum(rng, both(ATOMS[outer].in_cvxpy, ATOMS[outer].in_numpy, term), 1))
    return draft.case()


def perspective(rng, name):
    draft = Draft(rng)
    minimize_atom(draft, name, chains.source(draft, False), only_real=True)
    function, scale = draft.costs.pop(), draft.unknown(kind="nonneg", unit=1.0)
    # The scale is 1 at x*, so that the function's argument is where it was planted.
    draft.point[scale.id] = np.ones(())
    draft.lagrangian.clear()

    def at(point):
        s = point[scale.id]
        return s * function.at({key: value / s for key, value in point.items()})

    draft.minimize(Term(cp.perspective(function.expression, scale.term.expression), at))
    draft.rules.append(at_most(0.5, scale.term, 1.0))
    return draft.case()


def norm_at_its_kink(rng, p):
    """At 0, any vector in the dual norm's unit ball is a subgradient."""
    draft, is_complex, unit = Draft(rng), chance(rng), any_unit(rng)
    x = chains.general(draft, chains.source(draft, is_complex), (3,), is_complex, unit)
    x = chains.through(draft, x, np.zeros(3))
    subgradient = draws.normal(rng, 3, is_complex)
    subgradient *= 0.8 / np.sum(np.abs(subgradient))
    draft.costs.append(both(cp.norm, np.linalg.norm, x, p) / unit)
    draft.lagrangian.append(lambda point: inner(subgradient, x.at(point)) / unit)
    return draft.case()


ON_NONNEGATIVE = {
    "x**6": (lambda x: x**6, lambda x: x**6),
    "x**3": (lambda x: x**3, lambda x: x**3),
    "exact x**3": (lambda x: cp.power(x, 3, approx=False), lambda x: x**3),
    "exact x**1.5": (lambda x: cp.power(x, 1.5, approx=False), lambda x: np.abs(x) ** 1.5),
}


def edge_of_a_domain(rng, name):
    """min f(x) + slope · x is at x = 0 only because f is defined for x ≥ 0 alone."""
    x, unit, edge, slope = variable(2), any_unit(rng), rng.normal(size=2), rng.uniform(0.5, 2, 2)
    inside = draws.matrix(rng, 2, 2) / unit @ x - edge
    value = both(*ON_NONNEGATIVE[name], inside)
    domain = Rule("domain", None, lambda point: -np.min(inside.at(point)))
    return Case(value.sum() + slope @ inside + 1, [domain], 1.0, 1 + slope @ np.abs(edge))


def implied_symmetry(rng, name):
    """These atoms constrain their argument to be symmetric, which needs a multiplier too."""
    draft, atom = Draft(rng), ATOMS[name]
    unknown = draft.unknown((3, 3))
    best = draws.definite(rng, 3)
    draft.point[unknown.id] = unknown.unit * (best + best.T) / 2
    A, X = draws.matrix(rng, 3, 3), unknown.term / unknown.unit
    M = 0.7 * A @ X @ A.T
    cost = both(atom.in_cvxpy, lambda M: atom.in_numpy((M + M.T) / 2), M)
    draft.minimize(atom.curvature * cost)
    symmetry = Rule("symmetry", None, equal(X, X.T, 1.0).violation)
    draft.require(symmetry, X - X.T, rng.normal(size=(3, 3)))
    return draft.case()


def nested_in_a_loop(rng):
    """The least peak of a load that can be shifted is its mean."""
    slots, unit = int(rng.integers(10, 40)), any_unit(rng)
    load, shift = unit * rng.uniform(1, 2, slots), variable(slots)
    peak = load[0] + shift[0]
    for slot in range(1, slots):
        peak = named("maximum", peak, load[slot] + shift[slot])
    return Case(peak, [equal(shift.sum(), 0, unit)], load.mean(), load.mean())


def _use_linearly(draft, term, unit):
    """Put a linear term into a least-squares cost, or into inequalities."""
    rng = draft.rng
    is_complex = np.iscomplexobj(draft.value(term))
    if chance(rng):
        residual = chains.through(draft, term / unit, draws.normal(rng, term.shape, is_complex))
        draft.minimize(weighted_sum(rng, named("abs", residual) ** 2, 1))
        return
    term = (pick(rng, term.real, term.imag) if is_complex else term) - draft.slack(unit)
    is_active = rng.random(term.shape) < 0.6
    rule = at_most(term, draft.value(term) + 0.3 * unit * ~is_active, unit)
    draft.require(rule, term, rng.uniform(0.5, 1.5, term.shape) * is_active / unit)


def linear_atom(rng, name):
    draft, is_complex, unit = Draft(rng), chance(rng, 0.4), any_unit(rng)
    if name in WRAPS:
        unknown = draft.unknown((3, 3), WRAPS[name], unit)
        term = wrapped(name, unknown.term)
    else:
        X = chains.general(draft, chains.source(draft, is_complex), (3, 3), is_complex, unit)
        term = LINEAR_ATOMS[name](rng, X)
    _use_linearly(draft, term, unit)
    return draft.case()


def attribute(rng, kind):
    draft = Draft(rng)
    is_square = set(kind.split()) & {"symmetric", "hermitian", "diag", "PSD", "NSD"}
    shape = (
        pick(rng, (2, 2), (3, 3)) if is_square or kind == "sparsity" else pick(rng, (3,), (2, 3))
    )
    name = pick(rng, "sum_squares", "two-norm", "log_sum_exp", "norm1", "log", "sigma_max")
    minimize_atom(draft, name, draft.unknown(shape, kind))
    return draft.case()


def _in_cone(draft, build, excess, boundary, inward):
    """Keep affine terms in the cone excess ≤ 0. At x* they are at `boundary`, where that is smooth.

    A slack moves them along `inward`, which gives Slater's condition.
    """
    unit, unknown = any_unit(draft.rng), chains.source(draft, chance(draft.rng, 0.2))
    slack, terms = draft.slack(unit), []
    for target, direction in zip(boundary, inward, strict=True):
        term = chains.general(draft, unknown, np.shape(target), unit=unit)
        term = chains.through(draft, term, unit * target)
        terms.append(term + direction * slack if direction else term)

    def excesses(point):
        return excess(*(each.at(point) / unit for each in terms))

    multipliers = draft.rng.uniform(0.5, 1.5, np.shape(excesses(draft.point)))
    constraint = build(*(each.expression for each in terms))
    draft.rules.append(Rule("cone", constraint, lambda point: np.max(excesses(point))))
    draft.lagrangian.append(lambda point: inner(multipliers, excesses(point)))


def _second_order_cone(draft, rng):
    X, axis = pick(rng, (rng.normal(size=3), 0), *((rng.normal(size=(2, 3)), k) for k in (0, 1)))
    _in_cone(
        draft,
        lambda t, X: cp.SOC(t, X, axis=axis),
        lambda t, X: p_norm(X, 2, axis=axis) - t,
        (p_norm(X, 2, axis=axis), X),
        (1, 0),
    )


def _exponential_cone(draft, rng):
    shape = pick(rng, (), (2,), (2, 2))
    x, y = rng.uniform(-1, 0.7, shape), rng.uniform(0.6, 1.5, shape)
    boundary = x, y, y * np.exp(x / y)
    _in_cone(draft, cp.ExpCone, lambda x, y, z: x - y * np.log(z / y), boundary, (0, 0, 1))


def _power_cone(draft, rng):
    shape = pick(rng, (), (2,))
    (x, y), share = rng.uniform(0.5, 1.5, (2, *shape)), rng.uniform(0.1, 0.9, shape)
    _in_cone(
        draft,
        lambda x, y, z: cp.PowCone3D(x, y, z, share if shape else float(share)),
        lambda x, y, z: np.abs(z) - x**share * y ** (1 - share),
        (x, y, rng.choice([-1, 1], shape) * x**share * y ** (1 - share)),
        (1, 1, 0),
    )


def _power_cone_of_many(draft, rng):
    shape, axis = pick(rng, ((3,), 0), ((3, 2), 0), ((2, 3), 1))
    W, shares = rng.uniform(0.5, 1.5, (2, *shape))
    shares /= shares.sum(axis, keepdims=True)
    _in_cone(
        draft,
        lambda W, z: cp.PowConeND(W, z, shares, axis=axis),
        lambda W, z: np.abs(z) - np.prod(W**shares, axis),
        (W, pick(rng, -1, 1) * np.prod(W**shares, axis)),
        (1, 0),
    )


def _semidefinite_cone(draft, rng):
    order, is_complex, unit = pick(rng, 2, 3), chance(rng), any_unit(rng)
    value, multiplier = complementary(rng, order, is_complex)
    X = chains.hermitian(draft, order, is_complex, unit) + draft.slack(unit) * np.eye(order)
    limit = draft.value(X) - unit * value
    draft.require(dominates(X, limit, unit), X, -multiplier / unit)


def _unsymmetric_semidefinite_cone(draft, rng):
    unit, (value, multiplier) = any_unit(rng), complementary(rng, 3, False)
    X = chains.general(draft, chains.source(draft, False), (3, 3), unit=unit)
    skew = np.triu(rng.normal(size=(3, 3)), 1)
    X = chains.through(draft, X + draft.slack(unit) * np.eye(3), unit * (value + skew - skew.T))
    draft.require(dominates(X, 0, unit), X, -multiplier / unit)


def _signs(draft, rng):
    _in_cone(draft, cp.NonNeg, lambda x: -x, [np.zeros(2)], [1])
    _in_cone(draft, cp.NonPos, lambda x: x, [np.zeros(2)], [1])


def _equations(draft, rng):
    is_complex, unit = chance(rng), any_unit(rng)
    unknown = draft.unknown((4,), "complex" if is_complex else "plain")
    x = chains.general(draft, unknown, (2,), is_complex, unit)
    first, second = (equal(x[row], draft.value(x[row]), unit) for row in (0, 1))
    second = Rule("Zero", cp.Zero(second.constraint.expr), second.violation)
    for row, rule in enumerate((first, second)):
        draft.require(rule, x[row], draws.normal(rng, (), is_complex) / unit)


CONES = {
    "SOC": _second_order_cone,
    "ExpCone": _exponential_cone,
    "PowCone3D": _power_cone,
    "PowConeND": _power_cone_of_many,
    "PSD": _semidefinite_cone,
    "PSD of an unsymmetric matrix": _unsymmetric_semidefinite_cone,
    "signs": _signs,
    "equations": _equations,
}


def cone(rng, name):
    draft = Draft(rng)
    CONES[name](draft, rng)
    return draft.case()
