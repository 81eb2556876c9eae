"""Affine arguments as users build them: by chains of products, scalings and sums.

So they are Hermitian, real or singular only up to rounding.
"""

import numpy as np

from tests.solvers.differential import draws
from tests.solvers.differential.draws import chance, constant, pick
from tests.solvers.differential.terms import adjoint, named


def source(draft, is_complex):
    """Add a variable that has no limits of its own."""
    shape = pick(draft.rng, (3,), (4,), (2, 2), (3, 2))
    return draft.unknown(shape, "complex" if is_complex else "plain")


def _step(rng, x, is_complex):
    order = x.shape[0]
    A, B = (draws.matrix(rng, order, order, is_complex) for _ in range(2))
    banded = np.triu(np.tril(A, 1)) + np.eye(order) / 3
    return pick(
        rng,
        lambda: constant(rng, 0.3 * A) @ x * 3,
        lambda: constant(rng, A) @ (constant(rng, 6 * B) @ x) / 7,
        lambda: np.linalg.inv(A) @ (constant(rng, A) @ x),
        lambda: 0.7 * (constant(rng, A) @ x) - constant(rng, B) @ x / 3,
        lambda: constant(rng, banded) @ x,
        lambda: constant(rng, rng.uniform(0.5, 1.5, x.shape)) * x,
        lambda: x / rng.uniform(0.7, 1.5, x.shape),
    )()


def general(draft, unknown, shape, is_complex=False, unit=1.0):
    """Return a linear function of the variable, with entries of about `unit`."""
    rng, x, scale = draft.rng, unknown.term, unit / unknown.unit
    has_complex_data = is_complex or np.iscomplexobj(unknown.basis)
    if chance(rng):
        x, scale = x * scale, 1.0
    if len(x.shape) == len(shape) == 2:
        left = draws.matrix(rng, shape[0], x.shape[0], has_complex_data)
        right = draws.matrix(rng, x.shape[1], shape[1], has_complex_data)
        x = constant(rng, scale * left) @ x @ constant(rng, right)
    else:
        if len(x.shape) != 1:
            x = x.reshape((x.expression.size,), pick(rng, "C", "F"))
        first = draws.matrix(rng, int(np.prod(shape)), x.shape[0], has_complex_data)
        x = constant(rng, scale * first) @ x
    for _ in range(rng.integers(3)):
        x = _step(rng, x, has_complex_data)
    if x.shape != shape:
        x = x.reshape(shape, pick(rng, "C", "F"))
    return pick(rng, x.real, x.imag) if has_complex_data and not is_complex else x


def _congruence(rng, X, is_complex):
    order = X.shape[0]
    A, B = (draws.matrix(rng, order, order, is_complex) for _ in range(2))
    R = draws.definite(rng, order, is_complex)
    return pick(
        rng,
        lambda: constant(rng, 0.3 * A) @ X @ constant(rng, adjoint(A)) * 3,
        lambda: constant(rng, 6 * A) @ (X @ adjoint(A)) / 7,
        lambda: np.linalg.inv(R) @ X @ np.linalg.inv(R),
        lambda: 0.7 * A @ X @ adjoint(A) + B @ X @ adjoint(B) / 3,
        lambda: 0.3 * A @ X + X @ adjoint(A) * 0.3 + X,
    )()


def hermitian(draft, order, is_complex=False, unit=1.0):
    """Return a Hermitian matrix that is linear in a new variable."""
    rng, way = draft.rng, pick(draft.rng, "declared", "declared", "weights", "sum")
    if way == "declared":
        unknown = draft.unknown((order, order), "hermitian" if is_complex else "symmetric")
        if chance(rng):
            best = draws.definite(rng, order, is_complex)
            draft.point[unknown.id] = unknown.unit * (best + adjoint(best)) / 2
        X = unknown.term * (unit / unknown.unit)
    elif way == "weights":
        unknown = draft.unknown((order + 1,))
        B = draws.matrix(rng, order, order + 1, is_complex)
        X = unit / unknown.unit * B @ named("diag", unknown.term) @ adjoint(B)
    else:
        half = general(draft, source(draft, is_complex), (order, order), is_complex, unit / 2)
        X = half + (half.H if is_complex else half.T)
    for _ in range(rng.integers(3)):
        X = _congruence(rng, X, is_complex)
    return X


def through(draft, term, target):
    """Add the constant with which the term takes the value `target` at the planted point."""
    return term + constant(draft.rng, target - draft.value(term))
