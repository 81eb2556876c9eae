"""Small nonconvex quadratic problems, solved in closed form or by trying a few points."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np

from tests.solvers.differential import draws
from tests.solvers.differential.atoms import singular_values
from tests.solvers.differential.draws import any_unit, chance, constant, pick
from tests.solvers.differential.terms import (
    Case,
    Rule,
    adjoint,
    at_most,
    both,
    equal,
    named,
    squared_norm,
    variable,
)

SECONDS = 2.0


def _largest_gain(rng):
    is_complex, unit, gain = chance(rng), any_unit(rng), np.sqrt(any_unit(rng))
    A, B = gain * draws.matrix(rng, 2, 3, is_complex), draws.matrix(rng, 3, 3, is_complex)
    x = variable(3, complex=is_complex)
    objective = squared_norm(constant(rng, A) @ (B @ x) / 7)
    optimum = (unit * singular_values(A @ B / 7)[0]) ** 2
    return Case(objective, [at_most(squared_norm(x), unit**2, 0)], optimum, optimum, True)


def _indefinite_form(rng):
    is_complex, unit = chance(rng), any_unit(rng)
    A, x = draws.matrix(rng, 3, 3, is_complex), variable(3, complex=is_complex)
    P = 0.3 * A @ np.diag([1, -1, 0.5]) @ adjoint(A)
    objective = both(cp.quad_form, lambda x, P: np.vdot(x, P @ x).real, x, P)
    optimum = unit**2 * np.linalg.eigvalsh(P)[0]
    return Case(objective, [equal(squared_norm(x), unit**2, 0)], optimum, -optimum)


def _least_power(rng):
    h, target = np.sqrt(any_unit(rng)) * draws.normal(rng, 3, True), any_unit(rng)
    w = variable(3, complex=True)
    optimum = target / np.sum(np.abs(h) ** 2)
    return Case(squared_norm(w), [at_most(target, named("abs", h @ w) ** 2, 0)], optimum, optimum)


def _aligned_phases(rng):
    h, v = any_unit(rng) * draws.normal(rng, 4, True), variable(3, complex=True)
    objective, optimum = named("abs", h[1:] @ v + h[0]) ** 2, np.sum(np.abs(h)) ** 2
    return Case(objective, [equal(named("abs", v), 1, 0)], optimum, optimum, True)


def _finite_set(rng):
    x, unit = variable(3), any_unit(rng)
    levels = pick(rng, (-1, 1), (0, 1), (-1, 0.5, 2))
    if len(levels) == 2:
        rule = equal(x**2, x if levels == (0, 1) else 1, 1)
    else:
        rule = Rule(
            "FiniteSet",
            cp.FiniteSet(x.expression, list(levels)),
            lambda point: np.abs(x.at(point)[:, None] - levels).min(axis=1).max(),
        )
    objective = squared_norm(unit * draws.matrix(rng, 4, 3) @ x - unit * rng.normal(size=4))
    points = itertools.product(levels, repeat=3)
    optimum = min(objective.at({x.expression.id: np.array(each)}) for each in points)
    return Case(objective, [rule], optimum, optimum + unit**2)


def _bilinear_on_a_box(rng):
    """A function that is linear in each entry is least at a vertex."""
    x, unit, A = variable(4), any_unit(rng), draws.matrix(rng, 2, 2)
    low, high = unit * rng.uniform(-2, -0.5, 4), unit * rng.uniform(0.5, 2, 4)
    objective = (x[:2] * (0.3 * A @ x[2:])).sum() + unit * rng.normal(size=4) / 7 @ x
    vertices = itertools.product(*zip(low, high, strict=True))
    optimum = min(objective.at({x.expression.id: np.array(each)}) for each in vertices)
    return Case(objective, [at_most(low, x, 0), at_most(x, high, 0)], optimum, unit**2)


PROBLEMS = {
    "largest gain": _largest_gain,
    "indefinite form": _indefinite_form,
    "least power": _least_power,
    "aligned phases": _aligned_phases,
    "finite set": _finite_set,
    "bilinear on a box": _bilinear_on_a_box,
}


def nonconvex(rng, name):
    return replace(PROBLEMS[name](rng), time_limit=SECONDS)
