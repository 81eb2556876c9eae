import shutil

import cvxpy as cp
import numpy as np
import pytest
from robustcheck.verification import check, problems, strategies
from robustcheck.verification.matlab.octave import MatlabFormula

from robustcheck.base.errors import InputError

A = {"a": strategies.positive_numbers(0.5, 2)}


def result(program, formula, inputs=A, **options):
    problem = problems.convex(inputs, program, claims="multipliers")
    return check(formula, problem, examples=5, diagnose=False, **options)


def repeated(a):
    x = cp.Variable()
    return cp.Problem(cp.Minimize(a * x), [x >= 1, 2 * x >= 2, x <= 5])


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        (lambda a: [a, 0, 0], "holds"),
        (lambda a: [0, a / 2, 0], "holds"),
        (lambda a: [a / 3, a / 3, None], "holds"),
        (lambda a: [a / 2, a / 2, 0], "refuted"),
        (lambda a: [1.001 * a, 0, 0], "refuted"),
        (lambda a: [2 * a, 0, a], "refuted"),  # stationary, but not complementary
    ],
)
def test_any_optimal_multipliers_hold_and_no_others(formula, verdict):
    assert result(repeated, formula).verdict == verdict


def test_a_negative_multiplier_is_named_although_its_dual_value_is_right():
    found = result(repeated, lambda a: [3 * a, -a, 0])
    assert found.counterexample.fault == "infeasible"
    assert "constraints[1] is negative" in found.counterexample.reason


def test_the_rounding_of_a_linear_programs_multipliers_refutes_nothing():
    def program(M, y):
        x = cp.Variable(len(y))
        return cp.Problem(cp.Minimize((M.T @ y) @ x), [M @ x >= 1])

    inputs = {
        "M": strategies.definite_matrices(3, real=True),
        "y": strategies.positive_vectors(3, 0.1, 10),
    }
    assert result(program, lambda M, y: [np.linalg.solve(M.T, M.T @ y)], inputs)
    assert result(program, lambda y: [y[::-1]], inputs).verdict == "refuted"


@pytest.mark.parametrize("unit", [1e-12, 1, 1e8])
def test_the_units_do_not_matter(unit):
    def program(a):
        x = cp.Variable(2)
        return cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) == a * unit])

    assert result(program, lambda a: [-a * unit])
    assert result(program, lambda a: [a * unit]).verdict == "refuted"
    assert result(program, lambda a: [-1.02 * a * unit]).verdict == "refuted"


def test_a_matrix_inequality_has_a_matrix():
    def program(R):
        X = cp.Variable(R.shape, hermitian=True)
        return cp.Problem(
            cp.Maximize(cp.real(cp.trace(R @ X))), [cp.real(cp.trace(X)) <= 1, X >> 0]
        )

    def formula(R, transposes=False):
        top = np.linalg.eigvalsh(R)[-1]
        return [top, top * np.eye(len(R)) - (R.T if transposes else R)]

    inputs = {"R": strategies.definite_matrices(3)}
    assert result(program, formula, inputs)
    assert result(program, lambda R: formula(R, True), inputs).verdict == "refuted"


def test_a_geometric_program_has_the_multipliers_of_its_logarithm():
    def program(a):
        x, y = cp.Variable(pos=True), cp.Variable(pos=True)
        return cp.Problem(cp.Minimize(x + y), [a / (x * y) <= 1])

    assert result(program, lambda a: [0.5])
    assert result(program, lambda a: [1.0]).verdict == "refuted"


def test_a_list_that_keeps_every_constraint_shows_nothing():
    assert result(repeated, lambda a: [None] * 3).verdict == "inconclusive"


def test_an_infeasible_problem_refutes_nothing():
    def program(a):
        x = cp.Variable()
        return cp.Problem(cp.Minimize(x), [x >= a, x <= 0])

    found = result(program, lambda a: [1, 0])
    assert found.verdict == "inconclusive"
    assert "has no multipliers" in str(found)


def test_a_list_of_another_length_is_explained():
    assert "there are 2 multiplier(s)" in str(result(repeated, lambda a: [a, 0]))


def test_only_a_convex_problem_takes_the_claim():
    with pytest.raises(InputError, match="multipliers"):
        problems.convex(A, repeated, claims="duals")
    with pytest.raises(InputError, match="claims"):
        problems.quadratic(A, repeated, claims="multipliers")


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="GNU Octave is not installed")
def test_matlab_keeps_a_constraint_by_an_empty_matrix(tmp_path):
    problem, file = problems.convex(A, repeated, claims="multipliers"), tmp_path / "dual.m"
    file.write_text("function y = dual(a)\ny = {a / 2, a / 4, []};\nend\n")
    with MatlabFormula(file, problem) as formula:
        assert check(formula, problem, examples=5).verdict == "holds"
