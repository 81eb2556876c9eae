"""A problem past a limit is refused before it takes much memory."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from robustcheck.solvers.canonicalize import builder
from robustcheck.solvers.canonicalize.problem import canonicalize
from robustcheck.solvers.presolve.conic import stacked_with_null_spaces

from robustcheck import InputError


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda: cp.Variable(10**7) >= 0, "10,000,000 real variables"),
        (lambda: cp.Variable((3000, 3000), symmetric=True) >> 0, "4,501,500 real variables"),
        (lambda: cp.Variable((1001, 1001), hermitian=True) >> 0, "1,002,001 real variables"),
        (lambda: cp.Variable((600, 600), hermitian=True) >> 0, "order 600, and the limit is 512"),
        (lambda: cp.Variable((1100, 1100), symmetric=True) >> 0, "order 1100.*limit is 1024"),
        (lambda: cp.Variable((10**5, 10**5), diag=True) >> 0, "10,000,000,000 terms"),
        (lambda: cp.Variable() * scipy.sparse.eye_array(10**5) >> 0, "10,000,000,000 terms"),
        (lambda: np.ones((400, 400)) @ cp.Variable((400, 400)) >= 0, "64,000,000 terms"),
    ],
)
def test_a_problem_past_a_limit_is_refused_before_its_large_arrays_exist(rule, message):
    problem = cp.Problem(cp.Minimize(0), [rule()])
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            canonicalize(problem)
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()


def test_many_constraints_are_refused_once_their_terms_pass_the_limit(monkeypatch):
    monkeypatch.setattr(builder, "MAX_TERMS", 100)
    x = cp.Variable(30)
    with pytest.raises(InputError, match="120 terms in its constraints"):
        canonicalize(cp.Problem(cp.Minimize(0), [cp.sum(x) >= 0 for _ in range(50)]))


def test_a_complex_block_of_the_largest_order_is_read():
    V = cp.Variable((512, 512), hermitian=True)
    canonical = canonicalize(cp.Problem(cp.Minimize(0), [V >> 0, cp.diag(V) == 1]))
    program = stacked_with_null_spaces(canonical)[0].program
    assert (program.semidefinite.tolist(), program.zero) == ([1024], 512)
