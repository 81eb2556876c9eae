"""Dependent equations in systems that are too large for a dense factorisation."""

import numpy as np
import pytest
import scipy.sparse
from robustcheck.solvers.presolve import rank
from robustcheck.solvers.proof.sparse import Sparse


@pytest.fixture
def no_large_qr(monkeypatch):
    monkeypatch.setattr(rank, "MAX_DENSE", 0)


def dependent(matrix, right=None):
    """Return the rows that are left out, and whether they follow exactly."""
    matrix = scipy.sparse.csr_array(matrix).sorted_indices().tocoo()
    matrix.eliminate_zeros()
    count, width = matrix.shape
    right = matrix @ np.random.default_rng(1).normal(size=width) if right is None else right
    system = Sparse(matrix.row.astype(int), matrix.col.astype(int), matrix.data, matrix.shape)
    marks, is_exact = rank._dependent(system, right, np.zeros(count), np.ones(width))
    return np.flatnonzero(marks), is_exact


def grid(side):
    """The incidence matrix of a square grid, whose rows sum to 0."""
    steps = scipy.sparse.eye_array(side, side - 1) - scipy.sparse.eye_array(side, side - 1, k=-1)
    same = scipy.sparse.eye_array(side)
    return scipy.sparse.hstack(
        [scipy.sparse.kron(steps, same), scipy.sparse.kron(same, steps)], "csr"
    )


def test_independent_equations_are_screened_with_no_qr(monkeypatch):
    monkeypatch.delattr(rank, "_by_pivoted_qr")
    monkeypatch.delattr(rank, "_components")
    assert not len(dependent(grid(20)[1:])[0])
    assert not len(dependent(np.random.default_rng(0).normal(size=(200, 300)))[0])


def test_each_network_loses_one_balance_of_nodes(no_large_qr):
    networks = scipy.sparse.block_diag([grid(20), grid(3), grid(15)[1:], grid(16)], "csr")
    rng = np.random.default_rng(0)
    order, factors = rng.permutation(889), 10.0 ** rng.uniform(-9, 9, (889, 1))
    found, is_exact = dependent(networks[order].multiply(factors))
    assert sorted(np.searchsorted([400, 409, 633], order[found], "right")) == [0, 1, 3]
    assert not is_exact


def test_supplies_that_do_not_balance_leave_all_equations_in(no_large_qr):
    supplies = np.zeros(400)
    supplies[[0, -1]] = 1, -1
    assert len(dependent(grid(20), supplies)[0]) == 1
    supplies[0] += 1e-9
    assert not len(dependent(grid(20), supplies)[0])


@pytest.mark.parametrize(("change", "count"), [(0, 30), (1e-11, 29)])
def test_combinations_are_found_unless_they_differ_by_more_than_rounding(
    no_large_qr, change, count
):
    independent = grid(20)[1:]
    combined = 0.3 * independent[:30] + 0.7 * independent[100:130]
    combined.data[0] *= 1 + change
    matrix = scipy.sparse.vstack([independent, combined], "csr")
    found = dependent(matrix, np.zeros(429))[0]
    assert len(found) == count
    assert np.linalg.matrix_rank(np.delete(matrix.toarray(), found, 0), 1e-13) == 429 - count


def test_repeated_equations_follow_exactly(no_large_qr):
    independent = grid(20)[1:]
    matrix, right = scipy.sparse.vstack([independent, -independent]), np.arange(399.0)
    found, is_exact = dependent(matrix, np.append(right, -right))
    assert (found.tolist(), is_exact) == (list(range(399, 798)), True)


def test_rows_that_agree_only_in_modulus_are_no_repeats():
    assert not len(dependent(np.array([[1.0, 0], [-1, 0], [0, 1]]), np.array([0.0, 2, 1]))[0])


@pytest.mark.parametrize("networks", [1, 2, 3])
def test_a_dense_column_makes_up_for_one_dependence(no_large_qr, networks):
    blocks = scipy.sparse.block_diag([grid(15)] * networks)
    column = np.random.default_rng(0).uniform(1, 2, (225 * networks, 1))
    assert len(dependent(scipy.sparse.hstack([blocks, column]))[0]) == networks - 1


def test_a_dependence_whose_weights_decay_is_found(no_large_qr):
    """The weights are largest in the middle, so no row at an end follows from the others."""
    rates = np.where(np.arange(400) < 200, 0.9, 1 / 0.9)
    chain = scipy.sparse.diags_array([np.ones(400), -rates], offsets=[0, -1], shape=(401, 400))
    (found,) = dependent(chain)[0]
    assert abs(found - 200) < 70


def test_a_long_chain_that_grows_is_not_dependent(no_large_qr):
    chain = np.eye(300) - 2 * np.eye(300, k=-1)
    chain = np.hstack([chain[:, :-1], np.eye(300)[:, -1:] + 0.5 * np.eye(300)[:, -2:-1]])
    assert not len(dependent(chain, np.zeros(300))[0])


def test_the_qr_settles_what_the_fit_leaves_open(monkeypatch):
    monkeypatch.setattr(rank, "_MOST_FITTING", 0)
    assert len(dependent(grid(15))[0]) == 1
    monkeypatch.setattr(rank, "MAX_DENSE", 0)
    assert not len(dependent(grid(15))[0])


def test_many_equations_in_a_few_unknowns_are_reduced_to_as_many():
    assert len(dependent(np.random.default_rng(0).normal(size=(700, 12)))[0]) == 700 - 12
