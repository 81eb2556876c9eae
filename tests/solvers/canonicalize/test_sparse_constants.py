"""A SciPy-sparse constant is read and evaluated as its dense twin is, but is never made dense."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.canonicalize.convex import NotConvex, Translator
from robustcheck.solvers.canonicalize.sparse_roots import sparse_root
from robustcheck.solvers.guards.values import Values

from robustcheck import InputError, solvers
from tests.helpers import gaussian

WITH_A_VECTOR = {
    "A @ x": lambda A, x: A @ x,
    "x @ A": lambda A, x: x @ A,
    "A.T @ x": lambda A, x: A.T @ x,
    "A.H @ x": lambda A, x: A.H @ x,
    "scaled": lambda A, x: (-A * 3 + 2 * A.T / 7) @ x,
    "A @ A @ x": lambda A, x: A @ A @ x,
    "parts": lambda A, x: cp.real(A) @ x + cp.imag(A) @ x + cp.sum(A),
}
WITH_A_MATRIX = {
    "multiply": lambda A, X: cp.multiply(A, X) - cp.multiply(X, A.T),
    "trace": lambda A, X: cp.trace(A @ X),
    "both sides": lambda A, X: A @ X @ A,
    "sum": lambda A, X: A + X,
    "scalar": lambda A, X: X[0, 1] * A,
    "stack": lambda A, X: cp.hstack([A, X]),
    "kron": lambda A, X: cp.kron(A, X),
    "slice": lambda A, X: A[1:3] @ X + A[0] @ X,
    "modulus": lambda A, X: cp.abs(A) @ X,
    "broadcast": lambda A, X: cp.multiply(A, X[:1]),
}


def read_and_evaluated(expression, variable, rng):
    """Return the reading's value and the guards' at a random point, and that point."""
    translator = Translator()
    value = Affine.of(translator.term(expression).value)
    unknowns = rng.normal(size=translator.builder.count)
    point = translator.forms[variable].at(unknowns)
    return value.at(unknowns), Values({variable: point}, {})(expression), point


@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, scipy.sparse.coo_matrix])
@pytest.mark.parametrize("name", [*WITH_A_VECTOR, *WITH_A_MATRIX])
def test_a_sparse_constant_gives_the_value_of_its_dense_twin(name, kind):
    rng, build = np.random.default_rng(0), (WITH_A_VECTOR | WITH_A_MATRIX)[name]
    A = gaussian(rng, 4, 4) * (rng.random((4, 4)) < 0.5)
    x = cp.Variable(4 if name in WITH_A_VECTOR else (4, 4), complex=True)
    read, evaluated, x.value = read_and_evaluated(build(cp.Constant(kind(A)), x), x, rng)
    expected = build(cp.Constant(A), x).value
    np.testing.assert_allclose(read, expected, atol=1e-13)
    np.testing.assert_allclose(evaluated, expected, atol=1e-13)


@pytest.mark.parametrize("name", WITH_A_VECTOR)
def test_a_sparse_constant_too_large_to_be_dense_is_read_and_evaluated(name):
    rng, n = np.random.default_rng(0), 50_000
    A, x = cp.Constant(scipy.sparse.diags_array(rng.normal(size=n - 1), offsets=1)), cp.Variable(n)
    read, evaluated, _ = read_and_evaluated(WITH_A_VECTOR[name](A, x), x, rng)
    assert read.any()
    np.testing.assert_allclose(read, evaluated, atol=1e-12)


def test_a_sparse_constant_that_would_have_to_be_dense_is_refused():
    A, x = cp.Constant(scipy.sparse.eye_array(50_000)), cp.Variable(50_000)
    with pytest.raises(InputError, match="2,500,000,000 terms"):
        solvers.enclose(cp.Problem(cp.Minimize(cp.sum(cp.exp(A) @ x))))


def test_a_nonconvex_problem_may_have_sparse_constants():
    A, x = scipy.sparse.csr_array([[0, 1.0], [1, 0]]), cp.Variable(2)
    goal = cp.quad_form(x, A) + cp.sum_squares(A @ x)
    found = solvers.relax(cp.Problem(cp.Maximize(goal), [cp.square(A @ x) <= 1]))
    assert found.lower <= 4 <= found.upper < found.lower + 1e-5


def banded(n, middle):
    return scipy.sparse.diags_array([-1.0, middle, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def exact_image(matrix, x):
    listed, image = matrix.tocoo(), [Fraction(0)] * matrix.shape[0]
    for row, column, entry in zip(listed.row, listed.col, listed.data, strict=True):
        image[row] += Fraction(entry) * x[column]
    return np.array(image)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("fills_in", [False, True])
def test_a_sparse_root_gives_the_exact_form_to_within_its_spread(sign, fills_in):
    rng, n = np.random.default_rng(0), 300
    extra = scipy.sparse.random_array((n // 3, n), density=0.02 * fills_in, rng=rng)
    scales = 10.0 ** rng.integers(-6, 7, n) * (np.arange(n) != 7)
    units = scipy.sparse.diags_array(scales)
    matrix = sign * units @ (banded(n, 2.0) + extra.T @ extra) @ units
    root = sparse_root(matrix)
    assert (root.sign, root.factor.shape) == (sign, (n - 1, n))
    for direction in (rng.normal(size=n), np.sin(np.linspace(0, np.pi, n))):
        x = np.array([Fraction(each) for each in direction / np.where(scales, scales, 1)])
        ratio = sign * (x @ exact_image(matrix, x)) / np.sum(exact_image(root.factor, x) ** 2)
        assert 0 < abs(ratio - 1) <= root.spread < 1e-8


@pytest.mark.parametrize("least", [-1e-3, 0.0])
def test_a_sparse_matrix_that_is_not_clearly_definite_gets_no_sparse_root(least):
    assert sparse_root(banded(300, 2 * np.cos(np.pi / 301) + least)) is None


def test_a_sparse_form_that_is_indefinite_is_not_convex():
    form = cp.quad_form(cp.Variable(300), banded(300, 1.99), assume_PSD=True)
    with pytest.raises(NotConvex, match="indefinite"):
        Translator().term(form)


@pytest.mark.parametrize("vouched", [False, True])
def test_a_sparse_form_too_large_to_be_dense_is_enclosed(vouched):
    x, matrix = cp.Variable(5000), banded(5000, 3.0)
    best = np.random.default_rng(0).normal(size=5000)
    goal = cp.quad_form(x, matrix, assume_PSD=vouched) - 2 * (matrix @ best) @ x
    found, optimum = solvers.enclose(cp.Problem(cp.Minimize(goal))), -best @ matrix @ best
    assert found.lower <= optimum <= found.upper < found.lower + 1e-6 * abs(optimum)
