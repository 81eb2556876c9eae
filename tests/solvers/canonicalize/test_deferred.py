"""Large linear atoms are multiplied out only as far as they are used, and to the same values."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from robustcheck.solvers.canonicalize import affine, deferred
from robustcheck.solvers.canonicalize.convex import Translator

from tests.helpers import gaussian

N = 24
A, B, C = gaussian(np.random.default_rng(0), 3, N, N)
h, CORNER = A[0], scipy.sparse.coo_array(([2.0], ([1], [3])), shape=(N, N))

OF_SQUARE_COST = {
    "trace": lambda X: cp.trace(A @ X),
    "trace on the right": lambda X: cp.trace(X @ A),
    "trace of both sides": lambda X: cp.trace(A @ X @ B),
    "trace of a chain": lambda X: cp.trace(C @ (A @ X @ B)),
    "trace of a sum": lambda X: cp.trace(A @ X + X @ B - C),
    "trace of a real part": lambda X: cp.trace(cp.real(A @ X) / 3),
    "trace of an adjoint": lambda X: cp.trace(C @ (B - A @ X).H),
    "diagonal": lambda X: cp.diag(A @ X),
    "second diagonal": lambda X: cp.diag((X @ A).T * 2j, 1),
    "diagonal of a thin product": lambda X: cp.diag(A[:1] @ X @ B[:, :1]),
    "entry": lambda X: cp.imag(cp.multiply(B, A @ X))[2, 5],
    "row": lambda X: (X @ A)[3],
    "form": lambda X: h.conj() @ X @ h,
    "form from the right": lambda X: h.conj() @ (X @ h),
    "form of a row and a column": lambda X: A[:1] @ X @ B[:, :1],
    "form of a product": lambda X: h @ (A @ X + X.H) @ B[0],
    "entry of an image": lambda X: (h @ X)[3] + cp.sum(X @ h),
    "quad_form": lambda X: cp.quad_form(h, X),
    "inner product": lambda X: cp.sum(cp.multiply(C, X)),
    "weighted product": lambda X: cp.sum(cp.multiply(A @ X, C)),
    "sum": lambda X: cp.sum(A @ X @ B),
    "sparse weights": lambda X: cp.multiply(CORNER, A @ X),
    "reshaped": lambda X: cp.reshape(A @ X, (N // 2, 2 * N), order="F")[1, :3],
}
OTHERS = {
    "rectangular form": lambda X: h[:12] @ X[:12, :20] @ B[0, :20],
    "whole product": lambda X: A @ X @ B + (A @ X).H,
    "rectangular": lambda X: cp.trace(A[:12] @ X @ B[:, :20] @ C[:20, :12]),
    "rectangular entries": lambda X: (A[:12] @ X)[3:5, 20] + (X @ B[:, :12])[20, 3:5],
    "diagonal of both sides": lambda X: cp.diag(A @ X @ B),
    "weights on a real part": lambda X: cp.trace(cp.real(A @ X) @ B),
    "diagonal matrix": lambda X: (cp.diag(cp.diag(A @ X)) + X)[:2, :2],
    "broadcast": lambda X: (X[:1] + A @ X + X[0, 1])[4, 1:3],
    "sums that are alike": lambda X: sum([X, X.T]) - 2 * sum([X, X.T]) + 3 * sum([X, X]),
    "sum along an axis": lambda X: cp.sum(A @ X, axis=0),
}


def assert_reads_as_cvxpy_evaluates(build, **attributes):
    X, translator = cp.Variable((N, N), **attributes), Translator()
    value = translator.term(expression := build(X)).value
    unknowns = np.random.default_rng(1).normal(size=translator.builder.count)
    X.value = translator.forms[X].at(unknowns)
    expected = affine.dense(expression.value)
    assert value.shape == expression.shape
    np.testing.assert_allclose(value.at(unknowns), expected, atol=1e-12 * np.abs(expected).max())


@pytest.mark.parametrize("kind", ["hermitian", "complex", "symmetric"])
@pytest.mark.parametrize("name", OF_SQUARE_COST)
def test_a_trace_or_a_diagonal_of_a_product_never_has_n_cubed_terms(name, kind, monkeypatch):
    monkeypatch.setattr(affine, "MAX_TERMS", 8 * N**2)
    assert_reads_as_cvxpy_evaluates(OF_SQUARE_COST[name], **{kind: True})


@pytest.mark.parametrize("name", OTHERS)
def test_an_atom_that_is_needed_whole_is_multiplied_out(name):
    assert_reads_as_cvxpy_evaluates(OTHERS[name], hermitian=True)


def test_a_long_chain_of_large_atoms_needs_no_deep_recursion():
    X = chain = cp.Variable((N, N))
    for _ in range(2000):
        chain = chain.T
    value = Translator().term(chain[0, 1]).value
    assert value.columns.tolist() == Translator().term(X[0, 1]).value.columns.tolist()


@pytest.mark.parametrize(
    "entry",
    [lambda X: cp.real(X.T)[1, 3], lambda X: cp.trace(CORNER @ X), lambda X: X[0, 0] * CORNER],
)
def test_one_entry_of_a_large_matrix_costs_only_its_own_terms(entry, monkeypatch):
    X, translator = cp.Variable((N, N), hermitian=True), Translator()
    translator.term(X)
    monkeypatch.setattr(affine.Affine, "_gathered", counting(affine.Affine._gathered, counts := []))
    translator.term(entry(X))
    assert 0 < max(counts) <= 2


def counting(gather, counts):
    def counted(self, numbers, *rest):
        counts.append(len(numbers))
        return gather(self, numbers, *rest)

    return counted


def test_a_sum_that_is_built_twice_is_translated_once():
    W, translator = [cp.Variable((2, 2)) for _ in range(3)], Translator()
    first, second, other = (translator.term(2 * sum(each)).value for each in (W, W, W[:2]))
    assert first is second
    assert other is not first


G = A[:3]
FEW_ENTRIES_OF_BOTH_SIDES = {
    "diagonal": lambda X: cp.diag(G @ X @ G.conj().T),
    "from the right": lambda X: cp.diag(G @ (X @ B[:, :3])),
    "of a scaled real part": lambda X: cp.diag(cp.real(G @ X @ G.conj().T + C[:3, :3]) / 3),
    "entry": lambda X: (G @ X @ B[:, :4]).T[3, 1],
    "trace": lambda X: cp.trace(G @ X @ G.conj().T),
    "sums of rows": lambda X: cp.sum(cp.multiply(G @ X, G.conj()), axis=1),
    "sums of columns": lambda X: cp.sum(cp.multiply(G.T, X @ B[:, :3]), axis=0, keepdims=True),
}


@pytest.fixture
def every_matrix_is_large(monkeypatch):
    monkeypatch.setattr(deferred, "_MANY_ENTRIES_FOR_EACH", 1)
    monkeypatch.setattr(deferred, "_MANY_ENTRIES", 3 * N)


@pytest.mark.parametrize("kind", ["hermitian", "complex", "symmetric"])
@pytest.mark.parametrize("name", FEW_ENTRIES_OF_BOTH_SIDES)
def test_a_few_entries_of_a_two_sided_product_cost_only_their_own_terms(
    name, kind, monkeypatch, every_matrix_is_large
):
    monkeypatch.setattr(affine, "MAX_TERMS", 7 * N**2)
    assert_reads_as_cvxpy_evaluates(FEW_ENTRIES_OF_BOTH_SIDES[name], **{kind: True})


@pytest.mark.parametrize("name", OF_SQUARE_COST | OTHERS)
def test_a_large_matrix_is_read_to_the_same_values(name, every_matrix_is_large):
    assert_reads_as_cvxpy_evaluates((OF_SQUARE_COST | OTHERS)[name], hermitian=True)


@pytest.mark.parametrize(
    "entry", [lambda X, e: cp.trace(np.diag(e) @ X), lambda X, e: e @ X @ e], ids=["trace", "form"]
)
def test_an_entry_chosen_by_a_unit_vector_costs_at_most_a_row(entry, monkeypatch):
    X, translator = cp.Variable((N, N), hermitian=True), Translator()
    translator.term(X)
    monkeypatch.setattr(affine, "MAX_TERMS", N**2)
    monkeypatch.setattr(affine.Affine, "_gathered", counting(affine.Affine._gathered, counts := []))
    value = translator.term(entry(X, np.eye(N)[5])).value
    assert max(counts) <= 2 * N
    assert value.columns.tolist() == translator.term(X[5, 5]).value.columns.tolist()
