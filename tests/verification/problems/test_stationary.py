"""A point at which a derivative is set to 0."""

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, problems, replay, strategies

from robustcheck import solvers

INPUTS = {"A": strategies.definite_matrices(2), "b": strategies.complex_vectors(2)}
A = np.array([[2, 1j], [-1j, 1]])
QUADRATIC = problems.stationary(INPUTS, lambda w, A, b: np.vdot(w, A @ w - 2 * b).real)


@pytest.mark.parametrize("scale", [1e-14, 1, 1e8])
@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        (lambda A, b: np.linalg.solve(A, b), "holds"),
        (lambda A, b: np.linalg.solve(A.T, b), "refuted"),
        (lambda A, b: 1.0001 * np.linalg.solve(A, b), "refuted"),
        (lambda b: 0 * b, "refuted"),
    ],
)
def test_the_verdict_is_the_same_in_any_unit(formula, verdict, scale):
    assert replay(formula, QUADRATIC, A, scale * np.array([1, 2 - 1j])).verdict == verdict


def test_a_hermitian_point_stays_hermitian():
    problem = problems.stationary(
        INPUTS, lambda W, A: np.log(np.linalg.eigvalsh(W)).sum() - np.trace(W @ A).real
    )
    assert check(lambda A: np.linalg.inv(A), problem, examples=10).verdict == "holds"


def test_a_point_that_is_lost_in_the_formula_s_rounding_is_not_refuted():
    problem = problems.stationary({"c": strategies.real_numbers()}, lambda x, c: (x - c) ** 2)
    assert replay(lambda c: (1 + c) - 1, problem, 1.2345e-14).verdict == "inconclusive"


def test_a_function_that_ignores_the_point_confirms_nothing():
    problem = problems.stationary(INPUTS, lambda w, b: np.vdot(b, b).real)
    assert check(lambda b: b, problem, examples=5).verdict == "inconclusive"


@pytest.mark.parametrize(("error", "is_refuted"), [(3e-5, False), (3e-2, True)])
def test_a_point_from_enclose_has_only_a_solver_s_digits(error, is_refuted):
    def solved(a):
        x = cp.Variable()
        return solvers.enclose(cp.Problem(cp.Minimize(cp.square(x - a * (1 + error))))).point[x]

    inputs = {"a": strategies.positive_numbers(1, 2)}
    case = replay(solved, problems.stationary(inputs, lambda x, a: (x - a) ** 2), 1.5)
    assert (case.verdict == "refuted") == is_refuted
    assert any("the solution from enclose" in note for note in case.notes)
