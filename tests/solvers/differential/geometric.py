"""Geometric programs with a planted optimum.

They are convex in the logarithms of their variables, where a monomial is linear. So a monomial
factor in the objective does what the linear term does in `planting`.
"""

import cvxpy as cp
import numpy as np

from tests.solvers.differential.atoms import geo_mean, p_norm, quad_over_lin
from tests.solvers.differential.draws import any_unit, chance, pick, reduction
from tests.solvers.differential.planting import Redraw, derivative
from tests.solvers.differential.terms import Case, Rule, Term, at_most, both, equal, named, variable

SHAPE = (2, 3)


class Program:
    """One positive matrix variable, its planted value, and random functions of it."""

    def __init__(self, rng):
        self.rng, self.unit = rng, any_unit(rng)
        self.best = self.unit * rng.uniform(0.6, 1.6, SHAPE)
        # The multipliers of the limits: positive at an upper one, and negative at a lower one.
        self.sides = rng.choice([-0.4, 0, 0, 0, 0.7], SHAPE) * chance(rng)
        low = self.best / np.where(self.sides < 0, 1, rng.uniform(1.5, 3, SHAPE))
        high = self.best * np.where(self.sides > 0, 1, rng.uniform(1.5, 3, SHAPE))
        is_declared = chance(rng, 0.3)
        self.x = variable(SHAPE, pos=True, **({"bounds": [low, high]} if is_declared else {}))
        self.rules = [at_most(low, self.x, 0), at_most(self.x, high, 0)]
        if is_declared:
            self.rules = [Rule("bounds", None, each.violation) for each in self.rules]

    def value(self, term, shift=0.0):
        return term.at({self.x.expression.id: self.best * np.exp(shift)})

    def coefficients(self, shape, with_zeros=False):
        values = self.rng.uniform(0.3, 1.2, shape)
        if with_zeros:
            values[np.eye(*shape, dtype=bool)] = 0
        elif chance(self.rng, 0.15):
            return Term(cp.Parameter(shape, pos=True, value=values), lambda point: values)
        return values

    def monomials(self):
        """Return a matrix of monomials of order 1."""
        rng, x = self.rng, self.x / self.unit
        for _ in range(rng.integers(3)):
            x = pick(
                rng,
                x * self.coefficients(SHAPE),
                x ** pick(rng, 0.5, -1, 1.3, -np.sqrt(0.5)),
                x * (self.x[::-1] / self.unit) ** 0.3,
                x / (self.x[:, ::-1] * (0.9 / self.unit)) ** 0.5,
            )
        return x

    def posynomials(self):
        x = self.monomials()
        return pick(
            self.rng,
            lambda: x,
            lambda: 0.3 * x + self.monomials() / 3,
            lambda: self.coefficients((2, 2)) @ x / 1.7,
            lambda: x @ self.coefficients((3, 3)) * 0.3 + 0.1,
        )()

    def scaled(self, term, low, high):
        """Scale each entry of the term to a value between `low` and `high`."""
        return term * (self.rng.uniform(low, high, term.shape) / self.value(term))

    def gradient(self, function):
        """Return the gradient in log x of a function of a shift in log x."""
        units = np.eye(self.best.size).reshape(-1, *SHAPE)
        slopes = [derivative(lambda step, e=each: function(step * e)) for each in units]
        return np.reshape(slopes, SHAPE)

    def gmatmul(self, A):
        """CVXPY takes only a variable here, so its unit is divided out afterwards."""
        product = both(cp.gmatmul, lambda A, X: np.exp(A @ np.log(X)), A, self.x)
        return product / (self.unit ** A.sum(axis=1, keepdims=True) * np.ones(product.shape))

    def monomial(self, exponents):
        # Rounded, or an exponent that is meant to be 1 would differ from it in the last digits.
        exponents, x = np.round(exponents, 11), self.x / self.unit
        if chance(self.rng, 0.3):
            return named("prod", named("diag", self.gmatmul(exponents.T)))
        product = x[0, 0] ** exponents[0, 0] if exponents[0, 0] else x[0, 0] / x[0, 0]
        for place in list(np.ndindex(SHAPE))[1:]:
            if exponents[place]:
                product = product * x[place] ** exponents[place]
        return product

    def case(self, cost, constraint_terms):
        """Return the problem with a factor in the cost that makes the planted point optimal."""

        def lagrangian(shift):
            return constraint_terms(shift) + (np.log(self.value(cost, shift)) if cost else 0)

        factor = self.monomial(-self.gradient(lagrangian) - self.sides)
        objective, maximizes = factor * cost if cost else factor, chance(self.rng, 0.3)
        objective = any_unit(self.rng) * (objective**-1 if maximizes else objective)
        optimum = float(self.value(objective))
        solution = {self.x.expression.id: self.best}
        return Case(objective, self.rules, optimum, optimum, maximizes, solution)


def _reducing(in_cvxpy, in_numpy, argument=Program.posynomials, **options):
    return lambda p: both(in_cvxpy, in_numpy, argument(p), **options, **reduction(p.rng, SHAPE))


def _square(p):
    return p.posynomials()[:, :2]


def _spectral_radius(X):
    return np.max(np.abs(np.linalg.eigvals(X)))


def _eye_minus_inv(X):
    return np.linalg.inv(np.eye(len(X)) - X) * (1 if _spectral_radius(X) < 1 else np.nan)


def _quad_form(p):
    half = p.rng.uniform(0.2, 1, (3, 3))
    return both(cp.quad_form, lambda x, P: x @ P @ x, p.posynomials()[0], half + half.T)


LOG_LOG_CONVEX = {
    "add": lambda p: p.posynomials() + p.monomials()[0, 1],
    "multiply": lambda p: p.posynomials() * p.posynomials(),
    "divide": lambda p: p.posynomials() / p.monomials(),
    "power": lambda p: p.posynomials() ** pick(p.rng, 0.4, 2, np.e),
    "matmul": lambda p: p.posynomials() @ pick(p.rng, p.posynomials().T, p.monomials()[0]),
    "zero coefficients": lambda p: p.coefficients((3, 3), with_zeros=True) @ p.posynomials().T,
    "zero weights": lambda p: (p.coefficients(SHAPE, with_zeros=True) * p.posynomials()).sum(
        axis=1
    ),
    "sum": _reducing(cp.sum, np.sum),
    "max": _reducing(cp.max, np.max),
    "prod": _reducing(cp.prod, np.prod),
    "norm1": _reducing(cp.norm1, np.sum),
    "norm_inf": _reducing(cp.norm_inf, np.max),
    "two-norm": _reducing(cp.pnorm, p_norm, p=2),
    "geo_mean": _reducing(cp.geo_mean, geo_mean),
    "weighted geo_mean": lambda p: both(
        cp.geo_mean, geo_mean, p.posynomials()[0], p=pick(p.rng, [1, 2, 4], [1, 0, 2])
    ),
    "pnorm": lambda p: both(
        cp.pnorm, p_norm, p.posynomials(), p=pick(p.rng, 1.5, 3, np.pi), approx=chance(p.rng)
    ),
    "maximum": lambda p: named("maximum", p.scaled(p.posynomials(), 0.5, 2), p.posynomials()),
    "cumprod": lambda p: named("cumprod", p.posynomials(), axis=pick(p.rng, 0, 1)),
    "quad_over_lin": lambda p: both(
        cp.quad_over_lin,
        quad_over_lin,
        p.posynomials(),
        p.monomials()[1, 1],
        **reduction(p.rng, SHAPE),
    ),
    "quad_form": _quad_form,
    "exp": lambda p: named("exp", p.scaled(p.posynomials(), 0.3, 1.5)),
    "xexp": lambda p: both(cp.xexp, lambda x: x * np.exp(x), p.scaled(p.posynomials(), 0.3, 1.5)),
    "eye_minus_inv": lambda p: both(
        cp.eye_minus_inv, _eye_minus_inv, p.scaled(p.monomials()[:, :2], 0.1, 0.35)
    ),
    "pf_eigenvalue": lambda p: both(cp.pf_eigenvalue, _spectral_radius, _square(p)),
    "gmatmul": lambda p: p.gmatmul(p.rng.uniform(-1, 1, (3, 2))),
    "trace": lambda p: named("trace", _square(p)),
    "diag of a matrix": lambda p: named("diag", _square(p)),
    "diag of a vector": lambda p: named("diag", p.posynomials()[0]).sum(
        axis=pick(p.rng, None, 0, 1)
    ),
    "stack": lambda p: both(
        lambda *x: cp.vstack(x), lambda *x: np.vstack(x), p.posynomials(), p.monomials()[0]
    ),
}
LOG_LOG_CONCAVE = {
    "min": _reducing(cp.min, np.min, lambda p: p.scaled(p.monomials(), 0.5, 2)),
    "minimum": lambda p: named("minimum", p.scaled(p.monomials(), 0.5, 2), p.monomials()),
    "log": lambda p: named("log", p.scaled(p.monomials(), 2, 5)),
    "one_minus_pos": lambda p: both(
        cp.one_minus_pos, lambda x: 1 - x, p.scaled(p.posynomials(), 0.2, 0.6)
    ),
    "diff_pos": lambda p: both(
        cp.diff_pos, np.subtract, p.scaled(p.monomials(), 1, 2), p.scaled(p.posynomials(), 0.2, 0.6)
    ),
}
LOG_LOG_ATOMS = LOG_LOG_CONVEX | LOG_LOG_CONCAVE


def atom_in_objective(rng, name):
    program = Program(rng)
    term = LOG_LOG_ATOMS[name](program)
    term = term**-1 if name in LOG_LOG_CONCAVE else term
    return program.case(program.scaled(term, 0.3, 1.5).sum(), lambda shift: 0)


def atom_in_constraint(rng, name):
    program, sign, unit = Program(rng), -1 if name in LOG_LOG_CONCAVE else 1, any_unit(rng)
    term = unit * LOG_LOG_ATOMS[name](program)
    is_active = np.zeros(term.shape, bool)
    is_active.flat[rng.integers(is_active.size)] = True
    limit = program.value(term) * np.where(is_active, 1, rng.uniform(1.05, 1.5, term.shape)) ** sign
    program.rules.append(at_most(term, limit, 0) if sign > 0 else at_most(limit, term, 0))

    def active(shift):
        return sign * np.log(np.sum(program.value(term, shift) * is_active) / unit)

    # Slater's condition: the active entry must depend on an entry of x that is not at a limit.
    if np.linalg.norm(program.gradient(active)[program.sides == 0]) < 0.05:
        raise Redraw
    return program.case(None, lambda shift: 0.8 * active(shift))


def monomial_equation(rng):
    program = Program(rng)
    if np.count_nonzero(program.sides == 0) < 2:
        raise Redraw
    exponents = rng.uniform(0.3, 1.5, SHAPE) * rng.choice([-1, 1], SHAPE)
    term = program.monomial(exponents)
    program.rules.append(equal(term, program.value(term), 0))
    cost = program.posynomials().sum()
    return program.case(cost, lambda shift: 0.6 * np.sum(exponents * shift))


def max_min_sinr(rng):
    """Without noise, the least largest ratio (G p)_i / p_i is the Perron root of G."""
    order, unit = pick(rng, 2, 3, 4), any_unit(rng)
    cross, p = rng.uniform(0.1, 1, (order, order)) * (1 - np.eye(order)), variable(order, pos=True)
    optimum = _spectral_radius(cross)
    return Case(named("max", cross @ p / p), [equal(p[0], unit, 0)], optimum, optimum)
