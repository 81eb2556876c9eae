"""Convex problems that are singular, real or redundant up to rounding, or span many decades.

The optimum is that of the problem as it is meant, where those facts hold exactly.
"""

import cvxpy as cp
import numpy as np

from tests.solvers.differential import chains, draws
from tests.solvers.differential.atoms import eigenvalues, singular_values
from tests.solvers.differential.draws import any_unit, chance, constant, pick
from tests.solvers.differential.planting import Draft, complementary
from tests.solvers.differential.terms import (
    Case,
    adjoint,
    at_most,
    both,
    dominates,
    equal,
    named,
    variable,
)


def _self_adjoint(order, is_complex):
    return variable((order, order), **{"hermitian" if is_complex else "symmetric": True})


def _real_trace(X, is_complex):
    return named("trace", X).real if is_complex else named("trace", X)


def least_eigenvalue_on_unit_trace(rng):
    """A X Aᴴ ⪰ t I means X ⪰ t (Aᴴ A)⁻¹, whose trace is t Σ 1/σ²."""
    order, is_complex, unit = pick(rng, 3, 4), chance(rng, 0.3), any_unit(rng)
    A, X = draws.matrix(rng, order, order, is_complex), _self_adjoint(order, is_complex)
    objective = both(cp.lambda_min, lambda M: eigenvalues(M)[0], 0.3 * A @ X @ adjoint(A))
    rules = [dominates(X, 0, unit), equal(named("trace", X), unit, unit)]
    optimum = 0.3 * unit / np.sum(singular_values(A) ** -2.0)
    solution = {X.expression.id: optimum / 0.3 * np.linalg.inv(adjoint(A) @ A)}
    return Case(objective, rules, optimum, optimum, maximizes=True, solution=solution)


def connectivity_of_a_ring(rng):
    """The objective is concave and no rotation changes it, so equal weights are optimal."""
    order, unit, gain = pick(rng, 3, 4, 5, 6), any_unit(rng), rng.uniform(0.3, 3)
    B = np.eye(order) - np.roll(np.eye(order), 1, axis=0)
    weights, level = variable(order), variable()
    laplacian = constant(rng, gain * B) @ named("diag", weights) @ B.T
    rules = [
        dominates(laplacian, level * (np.eye(order) - 1 / order), unit),
        at_most(0, weights, unit),
        equal(weights.sum(), order * unit, unit),
    ]
    optimum = gain * unit * (2 - 2 * np.cos(2 * np.pi / order))
    return Case(level, rules, optimum, optimum, maximizes=True)


def congruence_with_a_tall_matrix(rng):
    """For Q of full column rank, Q X Qᴴ ⪰ Q L Qᴴ means X ⪰ L."""
    draft, order, is_complex, unit = Draft(rng), pick(rng, 2, 3), chance(rng), any_unit(rng)
    value, multiplier = complementary(rng, order, is_complex)
    X = chains.hermitian(draft, order, is_complex, unit) + draft.slack(unit) * np.eye(order)
    Q, limit = draws.matrix(rng, order + 1, order, is_complex), draft.value(X) - unit * value
    rule = dominates(0.3 * Q @ X @ adjoint(Q), 0.3 * Q @ limit @ adjoint(Q), unit)
    draft.require(rule, X, -multiplier / unit)
    return draft.case()


def _on_a_face(rng, confined):
    """With tr Z = 1 and Z h = 0, max tr(C Z) is the top eigenvalue of C on h's complement."""
    order, is_complex, unit = pick(rng, 3, 4), chance(rng), any_unit(rng)
    basis, nulls = draws.unitary(rng, order, is_complex), pick(rng, 1, 1, 2)
    h = basis[:, :nulls] @ draws.matrix(rng, nulls, nulls, is_complex)
    C, Z = draws.definite(rng, order, is_complex), _self_adjoint(order, is_complex)
    gain = np.sqrt(any_unit(rng))
    rules = [dominates(Z, 0, unit), equal(named("trace", Z), unit, unit)]
    rules.append(confined(Z, gain * h, gain, unit))
    optimum = unit * eigenvalues(adjoint(basis[:, nulls:]) @ C @ basis[:, nulls:])[-1]
    return Case(_real_trace(C @ Z, is_complex), rules, optimum, optimum, maximizes=True)


def null_vector(rng):
    return _on_a_face(rng, lambda Z, h, gain, unit: equal(Z @ h.squeeze(), 0, gain * unit))


def zero_trace(rng):
    return _on_a_face(
        rng, lambda Z, h, gain, unit: equal(named("trace", h @ adjoint(h) @ Z), 0, gain**2 * unit)
    )


def _hermitian_equations(rng, equations):
    """Plant an optimum under `equations(A, X)`, which returns a left side and how to read it."""
    draft, is_complex = Draft(rng), chance(rng, 0.7)
    unknown = draft.unknown((3, 3), "hermitian" if is_complex else "symmetric")
    A = draws.matrix(rng, 2, 3, is_complex)
    left, as_given = equations(A, unknown.term)
    rule = equal(left, as_given(draft.value(left)), unknown.unit)
    draft.require(rule, left, draws.normal(rng, left.shape, is_complex) / unknown.unit)
    return draft.case()


def congruence_equation(rng):
    return _hermitian_equations(rng, lambda A, X: (0.3 * A @ X @ adjoint(A), np.asarray))


def lyapunov_equation(rng):
    """Aᴴ X + X A = −Q has one solution, which is drawn first."""
    order, is_complex, unit = pick(rng, 2, 3), chance(rng), any_unit(rng)
    A = draws.matrix(rng, order, order, is_complex) - 2 * np.eye(order)
    best, X = unit * draws.definite(rng, order, is_complex), _self_adjoint(order, is_complex)
    rules = [equal(adjoint(A) @ X + X @ A, adjoint(A) @ best + best @ A, unit)]
    optimum = np.trace(best).real
    return Case(_real_trace(X, is_complex), [*rules, dominates(X, 0, unit)], optimum, optimum)


def least_trace_with_a_congruence(rng):
    """The equation fixes X on the row space of A, and the least trace leaves the rest 0."""
    is_complex, unit = chance(rng), any_unit(rng)
    A, B = draws.matrix(rng, 2, 3, is_complex), unit * draws.definite(rng, 2, is_complex)
    X, inverse = _self_adjoint(3, is_complex), np.linalg.pinv(A)
    rules = [equal(A @ X @ adjoint(A), B, unit), dominates(X, 0, unit)]
    optimum = np.trace(inverse @ B @ adjoint(inverse)).real
    return Case(_real_trace(X, is_complex), rules, optimum, optimum)


def real_trace(rng):
    return _hermitian_equations(
        rng, lambda A, X: (named("trace", 0.3 * adjoint(A) @ A @ X), np.real)
    )


def real_form(rng):
    return _hermitian_equations(rng, lambda A, X: (0.3 * A[0].conj() @ X @ A[0], np.real))


def real_diagonal(rng):
    return _hermitian_equations(rng, lambda A, X: (named("diag", A @ X @ adjoint(A) / 7), np.real))


def _redundant(rng, sides):
    draft, is_complex, unit = Draft(rng), chance(rng, 0.3), any_unit(rng)
    unknown = draft.unknown((4,), "complex" if is_complex else "plain")
    A = unit / unknown.unit * draws.matrix(rng, 2, 4, is_complex)
    for left in sides(A, draws.matrix(rng, 3, 2, is_complex), unknown.term):
        multiplier = draws.normal(rng, left.shape, is_complex) / unit
        draft.require(equal(left, draft.value(left), unit), left, multiplier)
    return draft.case()


def equations_of_low_rank(rng):
    return _redundant(rng, lambda A, B, x: [pick(rng, B @ A @ x, B @ (A @ x) / 7)])


def repeated_equations(rng):
    return _redundant(rng, lambda A, B, x: [A @ x, pick(rng, 0.3 * A, B[0] @ A) @ x])


def transport(rng):
    """Row sums and column sums share their total. The costs u_i + v_j make a plan optimal."""
    unit, is_used = any_unit(rng), np.eye(3, 4, dtype=bool) | np.eye(3, 4, 1, dtype=bool)
    best, X = unit * rng.uniform(0.5, 2, (3, 4)) * is_used, variable((3, 4))
    costs = (
        rng.uniform(1, 2, (3, 1)) + rng.uniform(1, 2, 4) + rng.uniform(0.2, 1, (3, 4)) * ~is_used
    )
    rules = [equal(X.sum(axis=axis), best.sum(axis), unit) for axis in (0, 1)]
    optimum = np.sum(costs * best)
    return Case((costs * X).sum(), [*rules, at_most(0, X, unit)], optimum, optimum)


def growing_state(rng):
    """The input is too weak to turn the state round, so it is best at its lower limit."""
    steps, unit = int(rng.integers(15, 50)), any_unit(rng)
    rate, start = 10 ** (rng.uniform(3, 10) / steps), unit * rng.uniform(2, 6)
    x, u, reach = variable(steps + 1), variable(steps), 0.3 * (rate - 1) * unit
    rules = [
        equal(x[0], start, unit),
        equal(x[1:], rate * x[:-1] + u, unit),
        at_most(named("abs", u), reach, reach),
    ]
    rest = reach / (rate - 1)
    optimum = np.sum(rest + (start - rest) * rate ** np.arange(steps + 1))
    return Case(both(cp.norm1, lambda x: np.sum(np.abs(x)), x), rules, optimum, optimum)


def _positive_system(rng, decades):
    """All gains are positive, so the last state is largest with every input at its limit."""
    steps, unit = int(rng.integers(10, 25)), any_unit(rng)
    rate, A = 10 ** (decades / steps), rng.uniform(0.2, 1, (2, 2))
    A *= rate / np.max(np.abs(np.linalg.eigvals(A)))
    sizes, b = unit * rate ** np.arange(steps + 1), rng.uniform(0.5, 1, (2, 1))
    limits = 0.1 * np.minimum(sizes[None, 1:], unit)
    x, u, state = variable((2, steps + 1)), variable((1, steps)), unit * rng.uniform(1, 2, 2)
    rules = [
        equal(x[:, 0], state, unit),
        equal(x[:, 1:], constant(rng, A) @ x[:, :-1] + b @ u, sizes[1:]),
        at_most(named("abs", u), limits, limits),
    ]
    for limit in limits.T:
        state = A @ state + b @ limit
    return Case(x[:, -1].sum(), rules, state.sum(), state.sum(), maximizes=True)


def growing_system(rng):
    return _positive_system(rng, rng.uniform(3, 10))


def decaying_system(rng):
    return _positive_system(rng, -rng.uniform(3, 10))
