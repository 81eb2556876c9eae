"""A loop of constraints on single entries is one block, and each keeps its own multiplier."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.solvers.canonicalize.convex import canonicalize_convex

from robustcheck import solvers
from tests.helpers import gaussian

N = 8
LIMITS = np.linspace(0.5, 2, N)
h = gaussian(np.random.default_rng(0), N)

LOOPS = {
    "equation": lambda V, n: V[n, n] == LIMITS[n],
    "from the end": lambda V, n: V[n - N, n - N] == LIMITS[n],
    "real part": lambda V, n: cp.real(V[n, n]) <= LIMITS[n],
    "number first": lambda V, n: -LIMITS[n] <= -cp.real(V[n, n]),
    "of the diagonal": lambda V, n: cp.diag(V)[n] == LIMITS[n],
    "of a row": lambda V, n: V[n][n] == LIMITS[n],
    "less the limit": lambda V, n: V[n, n] - LIMITS[n] == 0,
    "plus its negative": lambda V, n: cp.real(V[n, n]) + -LIMITS[n] <= 0,
}


def gain_problem(rule):
    V = cp.Variable((N, N), hermitian=True)
    rules = [rule(V, n) for n in range(N)]
    return cp.Problem(cp.Maximize(cp.real(h.conj() @ V @ h)), [*rules, V >> 0])


@pytest.mark.parametrize("name", LOOPS)
def test_a_loop_is_one_block_with_the_known_optimum_and_multipliers(name):
    problem = gain_problem(LOOPS[name])
    assert len(canonicalize_convex(problem).blocks) == 2
    found, amplitude = solvers.enclose(problem), np.abs(h) @ np.sqrt(LIMITS)
    assert found.lower <= amplitude**2 <= found.upper <= found.lower * (1 + 1e-6)
    multipliers = [found.multipliers[each] for each in problem.constraints[:N]]
    assert all(np.isscalar(each) for each in multipliers)
    np.testing.assert_allclose(multipliers, amplitude * np.abs(h) / np.sqrt(LIMITS), rtol=1e-3)


def test_interleaved_loops_keep_their_entries_sides_and_variables_apart():
    X, Y = cp.Variable((2, N)), cp.Variable(N)
    rules = []
    for n, limit in enumerate(LIMITS):
        rules += [X.T[n, 0] <= limit, X[1, n] >= -limit, Y[N - 1 - n] <= 3 * limit, X[1, n] <= 9]
    weights = np.arange(1.0, N + 1)
    found = solvers.enclose(cp.Problem(cp.Maximize(weights @ (X[0] - X[1] + Y)), rules))
    np.testing.assert_allclose(found.point[X], [LIMITS, -LIMITS], rtol=1e-6)
    np.testing.assert_allclose(found.point[Y], 3 * LIMITS[::-1], rtol=1e-6)
    expected = np.column_stack([weights, weights, weights[::-1], 0 * weights]).ravel()
    np.testing.assert_allclose([found.multipliers[each] for each in rules], expected, atol=1e-5)


def test_a_zero_beside_the_diagonal_of_a_diagonal_matrix_is_no_entry_of_the_variable():
    x = cp.Variable(N)
    rules = [x[n] <= 2 for n in range(N)] + [cp.diag(x)[0, 1] <= 1]
    found = solvers.enclose(cp.Problem(cp.Maximize(cp.sum(x)), rules))
    assert found.lower <= 2 * N <= found.upper < 2 * N + 1e-5


def test_only_the_limit_of_zero_that_confines_the_matrix_loses_its_multiplier():
    problem = gain_problem(lambda V, n: V[n, n] == (1.0 if n else 0.0))
    found = solvers.enclose(problem)
    is_lost = [np.isnan(found.multipliers[each]) for each in problem.constraints[:N]]
    assert is_lost == [True] + [False] * (N - 1)


def test_a_complex_number_keeps_its_imaginary_part():
    x = cp.Variable(N, complex=True)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.imag(x))), [x[n] == 1 + 2j for n in range(N)])
    found = solvers.enclose(problem)
    assert found.lower <= 2 * N <= found.upper < 2 * N + 1e-5
